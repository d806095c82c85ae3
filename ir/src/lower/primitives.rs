//! Lowers primitives and draws.

use super::Lowerer;
use super::whole_values::{Copied, Helper};
use crate::{ArrayOp, Atom, IntOp, Op, RealOp, Repr, TraceOp};
use dashu_ratio::RBig;
use pel_calculus::builtin::{Comparison, Primitive};
use pel_calculus::term::{Draw, TermId};
use pel_calculus::types::TypeId;
use pel_distributions::{Curve, Family, NumberFunction, Side, Slot};
use pel_support::Span;

impl Lowerer<'_> {
    pub(super) fn primitive(
        &mut self,
        primitive: Primitive,
        ty: TypeId,
        operands: &[TermId],
        span: Span,
    ) -> Atom {
        let mut args: Vec<Atom> = operands.iter().map(|&operand| self.atom(operand)).collect();
        let real = ty == TypeId::REAL;
        let zero = if real { Atom::Real(0) } else { Atom::ZERO };
        let number = |int, float| if real { Op::Real(float) } else { Op::Int(int) };
        let subtract = number(IntOp::Subtract, RealOp::Subtract);
        let op = match primitive {
            Primitive::Add => number(IntOp::Add, RealOp::Add),
            Primitive::Subtract => subtract,
            Primitive::Multiply => number(IntOp::Multiply, RealOp::Multiply),
            Primitive::Quotient => Op::Int(IntOp::Quotient),
            Primitive::Modulo => Op::Int(IntOp::Modulo),
            Primitive::Negate => return self.emit_at(subtract, &[zero, args[0]], span),
            Primitive::Divide => {
                if !real {
                    args.iter_mut()
                        .for_each(|arg| *arg = self.emit(Op::Real(RealOp::FromInt), &[*arg]));
                }
                Op::Real(RealOp::Divide)
            }
            Primitive::Compare(comparison) => {
                return self.compare(comparison, ty, args[0], args[1], span);
            }
            Primitive::Min | Primitive::Max => {
                let comparison = if primitive == Primitive::Min {
                    Comparison::Less
                } else {
                    Comparison::Greater
                };
                let first = self.compare(comparison, ty, args[0], args[1], span);
                return self.emit(Op::Select, &[first, args[0], args[1]]);
            }
            Primitive::Abs => {
                let negative = self.compare(Comparison::Less, ty, args[0], zero, span);
                let negated = self.emit_at(subtract, &[zero, args[0]], span);
                return self.emit(Op::Select, &[negative, negated, args[0]]);
            }
            Primitive::ToReal => Op::Real(RealOp::FromInt),
            Primitive::Function(function) => Op::Function(function),
            // As an exponential, a cdf is known to the pass that carries chances as logarithms.
            Primitive::Cumulative(function)
                if function.curve == Curve::Cdf && !self.program.reals.is_exact() =>
            {
                let log = self.emit_at(
                    Op::Cumulative(function.family.log_tail(Side::Below)),
                    &args,
                    span,
                );
                return self.emit_at(Op::Function(NumberFunction::named("exp")), &[log], span);
            }
            Primitive::Cumulative(function) => Op::Cumulative(function),
            Primitive::IsPointwise => return Atom::Int(self.replicates.into()),
            Primitive::Replicate if self.replicates => Op::Trace(TraceOp::Replicate(None)),
            Primitive::Replicate => return Atom::ZERO,
            Primitive::Entry => {
                let repr = self.types().repr(ty);
                let entry = self.fetch(self.passed(repr), Op::Index, &args);
                return self.force(entry, repr);
            }
            Primitive::LogDensity(family) | Primitive::Seen(family) => {
                for (arg, slot) in args.iter_mut().zip(family.slots()) {
                    *arg = self.draw_parameter(slot, *arg);
                }
                if primitive.is_evidence() {
                    return self.seen(family, &args, span);
                }
                Op::LogDensity(family)
            }
            Primitive::Array(ArrayOp::Get) => {
                return self.emit_as(self.types().repr(ty), Op::Array(ArrayOp::Get), &args, span);
            }
            Primitive::Array(op) => Op::Array(op),
            Primitive::Sampler(primitive) => return self.sampler_primitive(primitive, ty, &args),
            Primitive::Query(query) => return self.query(query, ty, args, span),
            Primitive::Tables => return self.tables(None),
            Primitive::SetTables => return self.tables(Some(args[0])),
            Primitive::Local => return self.boxed(args[0]),
            Primitive::Payoff => return args[0],
            Primitive::Waiting => Op::Draw(Family::Exponential),
            Primitive::InFull => {
                let shape = self.program.shapes.of(ty);
                return self.copy(Copied::InFull, shape, args[0]);
            }
            Primitive::Hash => {
                let shape = self.program.shapes.of(ty);
                return self.hash(shape, args[0], Atom::ONE);
            }
            Primitive::Observe => {
                self.emit_at(Op::Observe, &args, span);
                return Atom::ZERO;
            }
            Primitive::Score | Primitive::Chance => return self.score(Op::Score, &args, span),
            Primitive::LogScore | Primitive::Likelihood => {
                return self.score(Op::LogScore, &args, span);
            }
            Primitive::Fail(_) => unreachable!("it is lowered as an exit"),
        };
        self.emit_at(op, &args, span)
    }

    fn score(&mut self, op: Op, args: &[Atom], span: Span) -> Atom {
        self.tick();
        self.emit_at(op, args, span);
        Atom::ZERO
    }

    /// Weighs the run by the density of an outcome, the last of `args`. A log density is not rational, so with exact
    /// Reals a finite family is drawn from instead, and the draw is observed to equal the outcome.
    fn seen(&mut self, family: Family, args: &[Atom], span: Span) -> Atom {
        self.tick();
        if self.program.reals.is_exact() && family.is_finite() {
            let drawn = self.emit_at(Op::Draw(family), &args[..family.arity()], span);
            let agrees = self.emit(
                Op::Compare(Comparison::Equal),
                &[drawn, args[family.arity()]],
            );
            self.emit_at(Op::Observe, &[agrees], span);
        } else {
            let log = self.emit_at(Op::LogDensity(family), args, span);
            self.emit_at(Op::LogScore, &[log], span);
            if self.replicates {
                self.emit_at(Op::Trace(TraceOp::Replicate(Some(family))), args, span);
            }
        }
        Atom::ZERO
    }

    fn compare(
        &mut self,
        comparison: Comparison,
        ty: TypeId,
        left: Atom,
        right: Atom,
        span: Span,
    ) -> Atom {
        if ty == TypeId::REAL {
            return self.compare_reals(comparison, left, right, span);
        }
        let shape = self.program.shapes.of(ty);
        // A constructor without fields, such as `[]`, is equal only to the same word.
        let tests_constructor = !self.program.by_name
            && matches!(comparison, Comparison::Equal | Comparison::NotEqual)
            && matches!((left, right), (Atom::Bare(_), _) | (_, Atom::Bare(_)));
        if self.program.shapes.is_word(shape) || tests_constructor {
            return self.emit(Op::Compare(comparison), &[left, right]);
        }
        let order = self.call_helper(Helper::Order, shape, &[left, right]);
        self.emit(Op::Compare(comparison), &[order, Atom::ZERO])
    }

    pub(super) fn compare_reals(
        &mut self,
        comparison: Comparison,
        left: Atom,
        right: Atom,
        span: Span,
    ) -> Atom {
        self.emit_at(Op::Real(RealOp::Defined), &[left, right], span);
        self.emit(Op::Real(RealOp::Compare(comparison)), &[left, right])
    }

    /// Evaluates the parameters and draws. Under call-by-name, only the item that is picked from a list is forced.
    pub(super) fn draw(&mut self, draw: &Draw, repr: Repr) -> Atom {
        let parameters = self.draw_parameters(draw);
        let op = Op::Draw(draw.family);
        if !draw.family.gives_item() {
            return self.emit_at(op, &parameters, draw.span);
        }
        let item = self.emit_as(self.passed(repr), op, &parameters, draw.span);
        self.force(item, repr)
    }

    pub(super) fn draw_parameters(&mut self, draw: &Draw) -> Vec<Atom> {
        if draw.is_fair() {
            let half = RBig::from_parts(1.into(), 2u8.into());
            return vec![Atom::Real(self.program.reals.encode(half))];
        }
        let parameter = |(&term, slot): (&TermId, Slot)| {
            let atom = self.atom(term);
            self.draw_parameter(slot, atom)
        };
        draw.parameters
            .iter()
            .zip(draw.family.slots())
            .map(parameter)
            .collect()
    }

    fn draw_parameter(&mut self, slot: Slot, atom: Atom) -> Atom {
        if self.program.by_name && slot.is_list() {
            self.call_helper(Helper::Items(slot), Default::default(), &[atom])
        } else {
            atom
        }
    }
}
