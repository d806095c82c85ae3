//! Code generation for arithmetic. When a check fails, the code calls the runtime, which reports the fault.

use crate::function::Translator;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use pel_calculus::builtin::Comparison;
use pel_distributions::{Native, NumberFunction, Slot};
use pel_ir::{Atom, Inst, IntOp, Op, RealOp};

impl Translator<'_> {
    pub fn checked(&mut self, op: IntOp, inst: &Inst) -> Value {
        let a = self.word(inst.args[0]);
        let b = self.word(inst.args[1]);
        let (result, overflowed) = match (op, inst.args[1]) {
            // Overflow is detected by a comparison, which Cranelift fuses with the branch, unlike the overflow flag.
            (IntOp::Add, Atom::Int(constant)) => {
                let sum = self.ins().iadd(a, b);
                let wrapped = if constant < 0 {
                    IntCC::SignedGreaterThan
                } else {
                    IntCC::SignedLessThan
                };
                (sum, self.ins().icmp(wrapped, sum, a))
            }
            (IntOp::Add, _) => self.ins().sadd_overflow(a, b),
            (IntOp::Subtract, _) => self.ins().ssub_overflow(a, b),
            (IntOp::Multiply, _) => self.ins().smul_overflow(a, b),
            (_, Atom::Int(divisor)) if divisor > 0 && divisor.count_ones() == 1 => {
                let ins = self.ins();
                return if op == IntOp::Quotient {
                    ins.sshr_imm_u(a, i64::from(divisor.ilog2()))
                } else {
                    ins.band_imm_s(a, divisor - 1)
                };
            }
            _ => return self.divide(op, a, b, inst),
        };
        self.fail_if(overflowed, inst);
        result
    }

    /// Division that rounds down. The runtime handles divisors below 1.
    fn divide(&mut self, op: IntOp, a: Value, b: Value, inst: &Inst) -> Value {
        let unusual = self.ins().icmp_imm_s(IntCC::SignedLessThan, b, 1);
        let one = self.constant(1);
        let divisor = self.ins().select(unusual, one, b);
        // For a negative dividend, floor(a / b) is !(!a / b).
        let sign = self.ins().sshr_imm_u(a, 63);
        let folded = self.ins().bxor(a, sign);
        let quotient = self.ins().udiv(folded, divisor);
        let mut result = self.ins().bxor(quotient, sign);
        if op == IntOp::Modulo {
            let multiple = self.ins().imul(result, divisor);
            result = self.ins().isub(a, multiple);
        }
        if matches!(inst.args[1], Atom::Int(1..)) {
            result
        } else {
            self.unless(unusual, result, |this| this.delegate(inst))
        }
    }

    pub fn wrapping(&mut self, op: IntOp, inst: &Inst) -> Value {
        let a = self.word(inst.args[0]);
        let b = self.word(inst.args[1]);
        let ins = self.ins();
        match op {
            IntOp::Add => ins.iadd(a, b),
            IntOp::Subtract => ins.isub(a, b),
            IntOp::Multiply => ins.imul(a, b),
            IntOp::Quotient => ins.udiv(a, b),
            IntOp::Modulo => ins.urem(a, b),
        }
    }

    /// The same as [`pel_ir::eval::mix`].
    pub fn mix(&mut self, inst: &Inst) -> Value {
        let seed = self.word(inst.args[0]);
        let word = self.word(inst.args[1]);
        let mut hash = self.ins().iadd(seed, word);
        for factor in pel_ir::eval::MIXERS {
            let high = self.ins().ushr_imm_u(hash, 32);
            let folded = self.ins().bxor(hash, high);
            hash = self.ins().imul_imm_s(folded, factor as i64);
        }
        hash
    }

    pub fn compare(&mut self, comparison: Comparison, inst: &Inst) -> Value {
        let a = self.word(inst.args[0]);
        let b = self.word(inst.args[1]);
        self.ins().icmp(conditions(comparison).0, a, b)
    }

    pub fn on_bits(&mut self, inst: &Inst) -> Value {
        let a = self.word(inst.args[0]);
        match inst.op {
            Op::CountBits => self.ins().popcnt(a),
            Op::OneBit => {
                let is_inside = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, a, 64);
                let one = self.ins().uextend(I64, is_inside);
                self.ins().ishl(one, a)
            }
            _ => {
                let b = self.word(inst.args[1]);
                self.ins().band(a, b)
            }
        }
    }

    /// If `inst` selects the minimum or maximum of two floats, emits the pattern that becomes one machine instruction.
    fn extreme(&mut self, inst: &Inst) -> Option<Value> {
        let test = self.definitions[inst.args[0].var()?.index()]?;
        let [low, high] = match (test.op, &test.args[..]) {
            (Op::Real(RealOp::Compare(Comparison::Less)), &[a, b]) => [a, b],
            (Op::Real(RealOp::Compare(Comparison::Greater)), &[a, b]) => [b, a],
            _ => return None,
        };
        let takes_low = inst.args[1..] == [low, high];
        if self.machine_type(inst.out) != F64 || !(takes_low || inst.args[1..] == [high, low]) {
            return None;
        }
        let [low, high] = [low, high].map(|atom| self.real(atom));
        let is_less = self.ins().fcmp(FloatCC::LessThan, low, high);
        let [yes, no] = if takes_low { [low, high] } else { [high, low] };
        Some(self.ins().select(is_less, yes, no))
    }

    /// Except for a minimum or maximum, Reals are selected as integer words, since x86-64 selects floats by a branch.
    pub fn select(&mut self, inst: &Inst) -> Value {
        if let Some(extreme) = self.extreme(inst) {
            return extreme;
        }
        let condition = self.value(inst.args[0]);
        let (other, is_or) = match inst.args[1..] {
            [Atom::ONE, other] => (Some(self.value(other)), true),
            [other, Atom::ZERO] => (Some(self.value(other)), false),
            _ => (None, false),
        };
        if let Some(other) = other
            && self.type_of(other) == I8
            && self.type_of(condition) == I8
        {
            return if is_or {
                self.ins().bor(condition, other)
            } else {
                self.ins().band(condition, other)
            };
        }
        if let [_, Atom::Int(yes), Atom::Int(no)] = inst.args[..]
            && self.type_of(condition) == I64
        {
            let bit = self.word(inst.args[0]);
            let scaled = self.ins().imul_imm_s(bit, yes.wrapping_sub(no));
            return self.ins().iadd_imm_s(scaled, no);
        }
        let yes = self.word(inst.args[1]);
        let no = self.word(inst.args[2]);
        self.ins().select(condition, yes, no)
    }

    pub fn float(&mut self, op: RealOp, inst: &Inst) -> Option<Value> {
        if op == RealOp::FromInt {
            let number = self.word(inst.args[0]);
            return Some(self.ins().fcvt_from_sint(F64, number));
        }
        let a = self.real(inst.args[0]);
        let b = self.real(inst.args[inst.args.len() - 1]);
        let zero = self.ins().f64const(0.0);
        let is_nonzero = |atom: Atom| atom.word().is_some_and(|word| f64::from_bits(word) != 0.0);
        let failure = match op {
            RealOp::Divide if is_nonzero(inst.args[1]) => None,
            RealOp::Divide => Some(self.ins().fcmp(FloatCC::Equal, b, zero)),
            RealOp::Defined => Some(self.ins().fcmp(FloatCC::Unordered, a, b)),
            RealOp::Add
            | RealOp::Subtract
            | RealOp::Multiply
            | RealOp::Ratio
            | RealOp::Compare(_)
            | RealOp::FromInt => None,
        };
        if let Some(failed) = failure {
            self.fail_if(failed, inst);
        }
        let ins = self.ins();
        Some(match op {
            RealOp::Add => ins.fadd(a, b),
            RealOp::Subtract => ins.fsub(a, b),
            RealOp::Multiply => ins.fmul(a, b),
            RealOp::Divide | RealOp::Ratio => ins.fdiv(a, b),

            RealOp::Compare(comparison) => ins.fcmp(conditions(comparison).1, a, b),
            RealOp::Defined | RealOp::FromInt => return None,
        })
    }

    /// A number function. The float result is NaN exactly when the operands are invalid.
    pub fn function(&mut self, function: NumberFunction, inst: &Inst) -> Value {
        let x = self.real(inst.args[0]);
        let y = self.real(inst.args[inst.args.len() - 1]);
        let result = match function.native() {
            Some(Native::Kernel(kernel)) => return self.kernel(kernel, inst),
            Some(Native::SquareRoot) => self.ins().sqrt(x),
            Some(Native::Floor) => self.ins().floor(x),
            Some(Native::Round) => {
                // Adding the float just below a half, and then truncating, rounds halves away from
                // zero.
                let half = self.ins().f64const(0.5f64.next_down());
                let half = self.ins().fcopysign(half, x);
                self.ins().fadd(x, half)
            }
            None => {
                let number = self.ins().iconst(I32, i64::from(function.number()));
                let entry = NumberFunction::unchecked as *const ();
                self.call_rust(CallConv::SystemV, entry, &[number, x, y], Some(F64))
                    .expect("the signature has a result")
            }
        };
        if function.result() == Slot::Int {
            return self.truncate(result, inst);
        }
        if inst.op == Op::Function(function) {
            let failed = self.ins().fcmp(FloatCC::Unordered, result, result);
            self.fail_if(failed, inst);
        }
        result
    }

    pub fn confirm(&mut self, inst: &Inst) -> Value {
        let guess = self.real(inst.args[inst.args.len() - 1]);
        if self.is_scored[inst.out.index()] {
            return guess;
        }
        let zero = self.ins().fsub(guess, guess);
        let is_not_finite = self.ins().fcmp(FloatCC::Unordered, zero, zero);
        self.unless(is_not_finite, guess, |this| this.delegate_for_real(inst))
    }

    /// The integer part of `number`. The runtime handles numbers that may not fit in an Int.
    fn truncate(&mut self, number: Value, inst: &Inst) -> Value {
        let size = self.ins().fabs(number);
        let limit = self.ins().f64const(1e18);
        let unusual = self
            .ins()
            .fcmp(FloatCC::UnorderedOrGreaterThan, size, limit);
        let result = self.ins().fcvt_to_sint_sat(I64, number);
        self.unless(unusual, result, |this| this.delegate(inst))
    }
}

fn conditions(comparison: Comparison) -> (IntCC, FloatCC) {
    match comparison {
        Comparison::Equal => (IntCC::Equal, FloatCC::Equal),
        Comparison::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
        Comparison::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
        Comparison::LessOrEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        Comparison::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        Comparison::GreaterOrEqual => {
            (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual)
        }
    }
}
