//! Code generation for draws and evidence. The code consumes the same random bytes as the VM: if a draw misses the fast
//! path, the code leaves the bytes in the stream and has the runtime do the whole draw.

use crate::function::Translator;
use crate::state::{Cached, used_by_runtime};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use pel_distributions::random::{AHEAD, MEDIUM, NARROW, REFILL_AT, THRESHOLD_BITS};
use pel_distributions::standard::Batch;
use pel_distributions::weight::{ORDINARY_LOG_SCORE, Scaled};
use pel_distributions::{Recipe, Standard};
use pel_ir::{Atom, Inst, Op};
use pel_runtime::context::Mode;
use pel_runtime::{Context, Request};
use std::mem::offset_of;

const MANTISSA: usize = offset_of!(Context, weight.mantissa);
const LOG_WEIGHT: usize = offset_of!(Context, log_weight);

impl Translator<'_> {
    pub fn chance(&mut self, inst: &Inst) -> Option<Value> {
        let sampling = self.shared.mode != Mode::Enumerate;
        match inst.op {
            Op::Bit => return Some(self.bit()),
            Op::Byte => {
                let byte = self.peek(1);
                self.advance(Cached::Position, 1);
                return Some(byte);
            }
            Op::Coin => return Some(self.coin(inst)),
            Op::Below => return Some(self.below(inst)),
            Op::Unit => {
                let word = self.peek(7);
                self.advance(Cached::Position, 7);
                let bits = self.ins().band_imm_s(word, (1 << 53) - 1);
                let whole = self.ins().fcvt_from_sint(F64, bits);
                let scale = self.ins().f64const(0.5f64.powi(53));
                return Some(self.ins().fmul(whole, scale));
            }
            Op::Standard(standard) => return Some(self.standard(standard)),
            Op::Threshold => {
                let chance = self.real(inst.args[0]);
                let invalid = self.outside(chance, 0.0, 1.0);
                self.fail_if(invalid, inst);
                let scale = self.ins().f64const((1u64 << THRESHOLD_BITS) as f64);
                let scaled = self.ins().fmul(chance, scale);
                return Some(self.ins().fcvt_to_sint(I64, scaled));
            }
            Op::Width => {
                let low = self.word(inst.args[0]);
                let high = self.word(inst.args[1]);
                let invalid = self.ins().icmp(IntCC::SignedGreaterThan, low, high);
                self.fail_if(invalid, inst);
                let gap = self.ins().isub(high, low);
                return Some(self.ins().iadd_imm_s(gap, 1));
            }
            Op::Validate(family) if sampling => self.validate(family.recipe(), inst),
            Op::Draw(family) if sampling => return Some(self.direct_draw(family, inst)),
            Op::LogDensity(family) if !self.shared.program.reals.is_exact() => {
                return Some(self.direct_density(family, inst));
            }
            Op::Observe => self.observe(inst),
            Op::Score | Op::LogScore if sampling => self.score(inst),
            _ => return Some(self.delegate(inst)),
        }
        None
    }

    /// Reads the next bytes of the random stream without consuming them. The caller may consume up to `count` bytes.
    fn peek(&mut self, count: usize) -> Value {
        if self.random_bytes < count {
            self.top_up();
            self.random_bytes = AHEAD;
        }
        self.random_bytes -= count;
        self.read(count)
    }

    fn read(&mut self, count: usize) -> Value {
        let context = self.context();
        let position = self.get(Cached::Position);
        let address = self.ins().iadd(context, position);
        let flags = MemFlagsData::new().with_notrap();
        let offset =
            (offset_of!(Context, random) + pel_distributions::random::Random::BUFFER_OFFSET) as i32;
        match count {
            1 => self.ins().uload8(I64, flags, address, offset),
            2 => self.ins().uload16(I64, flags, address, offset),
            4 => self.ins().uload32(flags, address, offset),
            _ => self.ins().load(I64, flags, address, offset),
        }
    }

    fn top_up(&mut self) {
        let position = self.get(Cached::Position);
        let is_low = self.ins().icmp_imm_u(
            IntCC::UnsignedGreaterThanOrEqual,
            position,
            REFILL_AT as i64,
        );
        self.rarely(is_low, |this| {
            this.request(Request::Random, &[], Cached::Position.bit())
        });
    }

    fn bit(&mut self) -> Value {
        let bits = self.get(Cached::Bits);
        let is_empty = self.ins().icmp_imm_u(IntCC::Equal, bits, 1);
        self.rarely(is_empty, |this| {
            // The buffer has at least 8 spare bytes beyond those that `peek` may use.
            let word = this.read(8);
            let marked = this.ins().bor_imm_s(word, i64::MIN);
            this.set(Cached::Bits, marked);
            this.advance(Cached::Position, 8);
            this.top_up();
        });
        let bits = self.get(Cached::Bits);
        let rest = self.ins().ushr_imm_u(bits, 1);
        self.set(Cached::Bits, rest);
        self.ins().band_imm_s(bits, 1)
    }

    fn coin(&mut self, inst: &Inst) -> Value {
        let byte = self.peek(1);
        let threshold = self.word(inst.args[0]);
        let top = self
            .ins()
            .ushr_imm_u(threshold, i64::from(THRESHOLD_BITS - 8));
        let is_tie = self.ins().icmp(IntCC::Equal, byte, top);
        // On a tie the runtime does the draw, and the byte is replaced so that `byte < top` gives its outcome.
        let byte = self.unless(is_tie, byte, |this| {
            let heads = this.delegate(inst);
            this.advance(Cached::Position, -1);
            this.ins().isub(top, heads)
        });
        self.advance(Cached::Position, 1);
        self.ins().icmp(IntCC::SignedLessThan, byte, top)
    }

    fn below(&mut self, inst: &Inst) -> Value {
        let width = self.word(inst.args[0]);
        if let Atom::Int(known) = inst.args[0]
            && (1..=MEDIUM).contains(&(known as u64))
        {
            let size = if known as u64 <= NARROW { 2 } else { 4 };
            let number = self.peek(size);
            let doubtful = self.constant((1 << (8 * size)) % known as u64);
            return self.lemire(inst, size, number, doubtful);
        }
        let word = self.peek(4);
        let last = self.ins().iadd_imm_s(width, -1);
        let is_narrow = self
            .ins()
            .icmp_imm_u(IntCC::UnsignedLessThan, last, NARROW as i64);
        let [narrow, wide, rest] = [(); 3].map(|()| self.builder.create_block());
        let result = self.builder.append_block_param(rest, I64);
        self.ins().brif(is_narrow, narrow, &[], wide, &[]);
        self.enter(narrow);
        let short = self.ins().band_imm_s(word, 0xffff);
        let drawn = self.lemire(inst, 2, short, width);
        self.ins().jump(rest, &[drawn.into()]);
        self.enter(wide);
        let is_huge = self
            .ins()
            .icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, last, MEDIUM as i64);
        let always = self.constant(u64::MAX);
        let doubtful = self.ins().select(is_huge, always, width);
        let drawn = self.lemire(inst, 4, word, doubtful);
        self.ins().jump(rest, &[drawn.into()]);
        self.enter(rest);
        result
    }

    /// Lemire's method on `size` random bytes. If the remainder is below `doubtful`, the runtime redoes the draw.
    fn lemire(&mut self, inst: &Inst, size: usize, number: Value, doubtful: Value) -> Value {
        let width = self.word(inst.args[0]);
        let bits = 8 * size as i64;
        let product = self.ins().imul(number, width);
        let low = self.ins().band_imm_s(product, (1 << bits) - 1);
        let high = self.ins().ushr_imm_u(product, bits);
        let is_doubtful = self.ins().icmp(IntCC::UnsignedLessThan, low, doubtful);
        let result = self.unless(is_doubtful, high, |this| {
            let result = this.delegate(inst);
            this.advance(Cached::Position, -(size as i64));
            result
        });
        self.advance(Cached::Position, size as i64);
        result
    }

    /// Takes the next draw of a batch.
    fn standard(&mut self, standard: Standard) -> Value {
        let batch = offset_of!(Context, random.batches) + standard as usize * size_of::<Batch>();
        let counter = batch + offset_of!(Batch, left);
        let left = self.load(I64, counter);
        let is_empty = self.ins().icmp_imm_u(IntCC::Equal, left, 0);
        let left = self.unless(is_empty, left, |this| {
            this.request(Request::Batch(standard), &[], 0);
            this.load(I64, counter)
        });
        let index = self.ins().iadd_imm_s(left, -1);
        self.store(counter, index);
        let context = self.context();
        let address = self.shifted(context, index);
        self.read_word(F64, address, (batch + offset_of!(Batch, draws)) / 8)
    }

    /// Whether `number` is NaN or outside the range from `least` to `most`. This usually takes one integer comparison,
    /// since positive floats have the same order as their bit patterns.
    pub fn outside(&mut self, number: Value, least: f64, most: f64) -> Value {
        if least > 0.0 || least == -most {
            let bits = self.ins().bitcast(I64, MemFlagsData::new(), number);
            let (distance, limit) = if least > 0.0 {
                let distance = self.ins().iadd_imm_s(bits, -(least.to_bits() as i64));
                (distance, most.to_bits() - least.to_bits())
            } else {
                (self.ins().iadd(bits, bits), most.to_bits() << 1)
            };
            return self
                .ins()
                .icmp_imm_u(IntCC::UnsignedGreaterThan, distance, limit as i64);
        }
        let least = self.ins().f64const(least);
        let most = self.ins().f64const(most);
        let below = self.ins().fcmp(FloatCC::UnorderedOrLessThan, number, least);
        let above = self.ins().fcmp(FloatCC::GreaterThan, number, most);
        self.ins().bor(below, above)
    }

    /// Checks a draw's parameters inline, and has the runtime check any that are not clearly valid.
    fn validate(&mut self, recipe: Recipe, inst: &Inst) {
        match recipe {
            Recipe::Between(_) => {
                let ends: Vec<Value> = inst.args.iter().map(|&arg| self.real(arg)).collect();
                let width = self.ins().fsub(ends[ends.len() - 1], ends[0]);
                self.validate_outside(width, 1e-300, inst);
                for &[low, high] in ends.array_windows().filter(|_| ends.len() > 2) {
                    let gap = self.ins().fsub(high, low);
                    self.validate_outside(gap, 0.0, inst);
                }
            }
            Recipe::Through { has_location, .. } => {
                for (index, &arg) in inst.args.iter().enumerate() {
                    let least = if has_location && index == 0 {
                        -1e300
                    } else {
                        1e-300
                    };
                    if arg
                        .word()
                        .is_none_or(|word| !(least..=1e300).contains(&f64::from_bits(word)))
                    {
                        let parameter = self.real(arg);
                        self.validate_outside(parameter, least, inst);
                    }
                }
            }
            Recipe::Coin | Recipe::Die | Recipe::Table | Recipe::Call => _ = self.delegate(inst),
        }
    }

    fn validate_outside(&mut self, number: Value, least: f64, inst: &Inst) {
        let doubtful = self.outside(number, least, 1e300);
        self.rarely(doubtful, |this| _ = this.delegate(inst));
    }

    fn observe(&mut self, inst: &Inst) {
        let holds = self.value(inst.args[0]);
        let Some(next_run) = self
            .next_run
            .filter(|_| !matches!(self.shared.mode, Mode::Enumerate | Mode::Stepwise))
        else {
            let failed = self.ins().icmp_imm_u(IntCC::Equal, holds, 0);
            return self.fail_if(failed, inst);
        };
        let rest = self.builder.create_block();
        let rejected = self.builder.create_block();
        self.ins().brif(holds, rest, &[], rejected, &[]);
        self.enter(rejected);
        if self.shared.mode == Mode::Record {
            for (offset, word) in [
                (MANTISSA, 1f64.to_bits()),
                (offset_of!(Context, weight.exponent), 0),
                (LOG_WEIGHT, 0),
            ] {
                let word = self.constant(word);
                self.store(offset, word);
            }
        }
        self.ins().jump(next_run, &[]);
        self.enter(rest);
    }

    fn score(&mut self, inst: &Inst) {
        let score = self.real(inst.args[0]);
        let (offset, new, unusual) = if inst.op == Op::Score {
            let old = self.load(F64, MANTISSA);
            let product = self.ins().fmul(old, score);
            let unusual = self.outside(product, Scaled::LEAST, Scaled::MOST);
            (MANTISSA, product, unusual)
        } else {
            let old = self.get(Cached::LogWeight);
            let sum = self.ins().fadd(old, score);
            let unusual = self.outside(score, -ORDINARY_LOG_SCORE, ORDINARY_LOG_SCORE);
            (LOG_WEIGHT, sum, unusual)
        };
        let new = self.unless(unusual, new, |this| {
            let guess = inst.args[0].var().filter(|var| this.is_scored[var.index()]);
            let score = match guess.and_then(|var| this.definitions[var.index()]) {
                Some(confirm) => {
                    let span = std::mem::replace(&mut this.span, confirm.span);
                    let confirmed = this.delegate(confirm);
                    this.span = span;
                    confirmed
                }
                None => this.word(inst.args[0]),
            };
            let fields = used_by_runtime(inst.op, this.shared.program, this.shared.mode);
            this.request(Request::Op(inst.op, 1), &[score], fields);
            this.load(F64, offset)
        });
        self.store(offset, new);
        if inst.op == Op::LogScore {
            self.set(Cached::LogWeight, new);
        }
    }
}
