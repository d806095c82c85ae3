//! Code for numbers. Each check sends the failing case to the runtime, which words the fault.

use crate::function::Translator;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use pel_calculus::builtin::Comparison;
use pel_ir::{Atom, Exit, Function, Inst, IntOp, Op, Program, RealOp};

/// Which variables are made or used by floating-point arithmetic, or passed to and from those that
/// are.
pub fn real_variables(program: &Program, function: &Function) -> Vec<bool> {
    let mut is_real = vec![false; function.vars as usize];
    if program.reals.is_exact() {
        return is_real;
    }
    for inst in function.insts() {
        is_real[inst.out.index()] |= inst.op.gives_real();
        if matches!(inst.op, Op::Real(op) if op != RealOp::FromInt) {
            inst.args
                .iter()
                .filter_map(|arg| arg.var())
                .for_each(|var| is_real[var.index()] = true);
        }
    }
    for block in function.blocks.iter().chain(function.blocks.iter().rev()) {
        let Exit::Jump(target, args) = &block.exit else {
            continue;
        };
        for (param, arg) in function.blocks[target.index()]
            .params
            .iter()
            .zip(args)
            .filter_map(|(param, arg)| Some((param, arg.var()?)))
        {
            let either = is_real[param.index()] || is_real[arg.index()];
            (is_real[param.index()], is_real[arg.index()]) = (either, either);
        }
    }
    is_real
}

extern "C" fn exp(x: f64) -> f64 {
    x.exp()
}

extern "C" fn log(x: f64) -> f64 {
    x.ln()
}

impl Translator<'_> {
    pub fn checked(&mut self, op: IntOp, inst: &Inst) -> Value {
        let (a, b) = (self.word(inst.args[0]), self.word(inst.args[1]));
        let (result, overflowed) = match (op, inst.args[1]) {
            // A comparison fuses with its branch, which Cranelift's overflow flag does not.
            (IntOp::Add, Atom::Int(constant)) => {
                let sum = self.builder.ins().iadd(a, b);
                (
                    sum,
                    self.builder.ins().icmp(
                        if constant < 0 {
                            IntCC::SignedGreaterThan
                        } else {
                            IntCC::SignedLessThan
                        },
                        sum,
                        a,
                    ),
                )
            }
            (IntOp::Add, _) => self.builder.ins().sadd_overflow(a, b),
            (IntOp::Subtract, _) => self.builder.ins().ssub_overflow(a, b),
            (IntOp::Multiply, _) => self.builder.ins().smul_overflow(a, b),
            (_, Atom::Int(divisor)) if divisor > 0 && divisor.count_ones() == 1 => {
                let ins = self.builder.ins();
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

    /// Division that rounds down. The runtime takes the divisors below 1.
    fn divide(&mut self, op: IntOp, a: Value, b: Value, inst: &Inst) -> Value {
        let (unusual, one) = (
            self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, b, 1),
            self.constant(1),
        );
        let divisor = self.builder.ins().select(unusual, one, b);
        // For a negative dividend, floor(a / b) is !(!a / b).
        let sign = self.builder.ins().sshr_imm_u(a, 63);
        let folded = self.builder.ins().bxor(a, sign);
        let quotient = self.builder.ins().udiv(folded, divisor);
        let mut result = self.builder.ins().bxor(quotient, sign);
        if op == IntOp::Modulo {
            let multiple = self.builder.ins().imul(result, divisor);
            result = self.builder.ins().isub(a, multiple);
        }
        if matches!(inst.args[1], Atom::Int(1..)) {
            result
        } else {
            self.unless(unusual, result, |this| this.delegate(inst))
        }
    }

    pub fn wrapping(&mut self, op: IntOp, inst: &Inst) -> Value {
        let (a, b) = (self.word(inst.args[0]), self.word(inst.args[1]));
        let ins = self.builder.ins();
        match op {
            IntOp::Add => ins.iadd(a, b),
            IntOp::Subtract => ins.isub(a, b),
            IntOp::Multiply => ins.imul(a, b),
            IntOp::Quotient => ins.udiv(a, b),
            IntOp::Modulo => ins.urem(a, b),
        }
    }

    pub fn compare(&mut self, comparison: Comparison, inst: &Inst) -> Value {
        let (a, b) = (self.word(inst.args[0]), self.word(inst.args[1]));
        self.builder.ins().icmp(conditions(comparison).0, a, b)
    }

    /// Reals are selected as words too, since x86-64 selects floats by a branch.
    pub fn select(&mut self, inst: &Inst) -> Value {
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
                self.builder.ins().bor(condition, other)
            } else {
                self.builder.ins().band(condition, other)
            };
        }
        if let [_, Atom::Int(yes), Atom::Int(no)] = inst.args[..]
            && self.type_of(condition) == I64
        {
            let bit = self.word(inst.args[0]);
            let scaled = self.builder.ins().imul_imm_s(bit, yes.wrapping_sub(no));
            return self.builder.ins().iadd_imm_s(scaled, no);
        }
        let (yes, no) = (self.word(inst.args[1]), self.word(inst.args[2]));
        self.builder.ins().select(condition, yes, no)
    }

    pub fn float(&mut self, op: RealOp, inst: &Inst) -> Option<Value> {
        if op == RealOp::FromInt {
            let number = self.word(inst.args[0]);
            return Some(self.builder.ins().fcvt_from_sint(F64, number));
        }
        let (a, b) = (
            self.real(inst.args[0]),
            self.real(inst.args[inst.args.len() - 1]),
        );
        let zero = self.builder.ins().f64const(0.0);
        let failure = match op {
            RealOp::Divide
                if inst.args[1]
                    .word()
                    .is_some_and(|word| f64::from_bits(word) != 0.0) =>
            {
                None
            }
            RealOp::Divide => Some((FloatCC::Equal, b, zero)),
            RealOp::Defined | RealOp::Exp => Some((FloatCC::Unordered, a, b)),
            RealOp::Sqrt | RealOp::Log => Some((FloatCC::UnorderedOrLessThan, a, zero)),
            _ => None,
        };
        if let Some((condition, left, right)) = failure {
            let failed = self.builder.ins().fcmp(condition, left, right);
            self.fail_if(failed, inst);
        }
        let ins = self.builder.ins();
        Some(match op {
            RealOp::Add => ins.fadd(a, b),
            RealOp::Subtract => ins.fsub(a, b),
            RealOp::Multiply => ins.fmul(a, b),
            RealOp::Divide => ins.fdiv(a, b),
            RealOp::Sqrt => ins.sqrt(a),
            RealOp::Compare(comparison) => ins.fcmp(conditions(comparison).1, a, b),
            RealOp::Defined => return None,
            RealOp::Exp | RealOp::Log => {
                return self.call_rust(
                    CallConv::SystemV,
                    if op == RealOp::Exp {
                        exp as *const ()
                    } else {
                        log as *const ()
                    },
                    &[a],
                    Some(F64),
                );
            }
            RealOp::Floor | RealOp::Round => self.whole(op, a, inst),
            RealOp::Pow | RealOp::FromInt => self.delegate(inst),
        })
    }

    fn whole(&mut self, op: RealOp, number: Value, inst: &Inst) -> Value {
        let rounded = if op == RealOp::Floor {
            self.builder.ins().floor(number)
        } else {
            // Adding the float just below a half, and then truncating, rounds halves away from
            // zero.
            let half = self.builder.ins().f64const(0.5f64.next_down());
            let half = self.builder.ins().fcopysign(half, number);
            self.builder.ins().fadd(number, half)
        };
        let (size, limit) = (
            self.builder.ins().fabs(number),
            self.builder.ins().f64const(1e18),
        );
        let (unusual, result) = (
            self.builder
                .ins()
                .fcmp(FloatCC::UnorderedOrGreaterThan, size, limit),
            self.builder.ins().fcvt_to_sint_sat(I64, rounded),
        );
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
