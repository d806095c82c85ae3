//! Peephole rules: the rewrites of single operations.

use super::Folder;
use crate::eval::eval;
use crate::optimise::ranges::{self, Range};
use crate::{Atom, Atoms, Dialect, Effect, Inst, IntOp, Kind, Op, RealOp};
use pel_calculus::builtin::Comparison;
use pel_distributions::{Family, Kernel, Native, Parameters, Reals};

pub enum Rewrite {
    Value(Atom),
    Instead(Op, Atoms),
}

fn instead(op: Op, args: &[Atom]) -> Option<Rewrite> {
    Some(Rewrite::Instead(op, args.into()))
}

impl Folder<'_> {
    pub fn rewrite(&mut self, op: Op, args: &[Atom]) -> Option<Rewrite> {
        if let Some(constant) = self.constant(op, args) {
            return Some(Rewrite::Value(constant));
        }
        if let Some(pushed) = self.through_select(op, args) {
            return Some(pushed);
        }
        let value = |atom| Some(Rewrite::Value(atom));
        let is_sampled = self.program.dialect == Dialect::Expanded;
        match (op, args) {
            (Op::Int(_) | Op::Wrapping(_), &[a, b]) => self.arithmetic(op, a, b),
            (Op::Compare(comparison), &[a, b]) => self.comparison(comparison, a, b),
            (Op::Select, &[condition, yes, no]) => self.select(condition, yes, no),
            (Op::Real(RealOp::Defined), &[a, b])
                if self.program.reals.is_exact()
                    || (self.magnitude(a) + self.magnitude(b)).is_finite() =>
            {
                value(Atom::ZERO)
            }
            (Op::Real(RealOp::Add), &[x, Atom::Real(0)] | &[Atom::Real(0), x])
            | (Op::Real(RealOp::Subtract), &[x, Atom::Real(0)]) => value(x),
            (Op::Real(RealOp::Multiply), &[x, one] | &[one, x])
            | (Op::Real(RealOp::Divide), &[x, one])
                if self.is_real(one, 1) =>
            {
                value(x)
            }
            (Op::Real(RealOp::Divide), &[_, Atom::Real(word)])
                if is_sampled && f64::from_bits(word) != 0.0 =>
            {
                instead(Op::Real(RealOp::Ratio), args)
            }
            (Op::Function(function), &[x, two])
                if is_sampled
                    && function.native() == Some(Native::Kernel(Kernel::Power))
                    && self.is_real(two, 2) =>
            {
                self.emit(Op::Real(RealOp::Defined), &[x, x]);
                instead(Op::Real(RealOp::Multiply), &[x, x])
            }
            (Op::Draw(Family::Flip), &[chance])
                if self.is_real(chance, 0) || self.is_real(chance, 1) =>
            {
                value(Atom::Int(self.is_real(chance, 1).into()))
            }
            (Op::Observe, &[Atom::ONE]) => value(Atom::ZERO),
            (Op::Alloc(kind), _) => value(self.program.statics.intern(kind, args)?),
            (Op::Field(index), &[object]) => value(self.field(object, index as usize)?),
            (Op::Index, &[table, Atom::Int(index)]) => value(self.field(table, index as usize)?),
            (Op::Length, &[Atom::NIL]) => value(Atom::ZERO),
            (Op::Length, &[list @ Atom::Var(_)]) => {
                let rest = self.field(list, 1)?;
                let length = pel_support::deep(|| self.emit(Op::Length, &[rest]));
                instead(Op::Wrapping(IntOp::Add), &[length, Atom::ONE])
            }
            (Op::Drop | Op::Nth, &[Atom::Int(..=0), list] | &[_, list @ Atom::NIL]) => value(list),
            (Op::Drop | Op::Nth, &[Atom::Int(count), list]) => {
                instead(op, &[Atom::Int(count - 1), self.field(list, 1)?])
            }
            (Op::Tag, &[object]) => value(Atom::Int(self.kind(object)?.tag().into())),
            (Op::Force | Op::Read, &[object]) if self.kind(object) == Some(Kind::Ready) => {
                value(self.field(object, 0)?)
            }
            (Op::CallClosure, &[closure, _])
                if self.kind(closure) == Some(Kind::Closure)
                    && let Some(Atom::Code(code)) = self.field(closure, 0) =>
            {
                instead(Op::Call(code), args)
            }
            (Op::Step(_) | Op::Tick, _) => self.merge_counter(op),
            _ => None,
        }
    }

    fn constant(&mut self, op: Op, args: &[Atom]) -> Option<Atom> {
        if args.iter().any(|arg| arg.var().is_some()) {
            return None;
        }
        match op {
            Op::Validate(family) => Parameters::read(family, args, &self.program.statics)
                .validate(&self.program.reals)
                .ok()
                .map(|()| Atom::ZERO),
            _ => constant(op, args, &mut self.program.reals),
        }
    }

    /// Turns `f(if c then 1 else 2)` into `if c then f(1) else f(2)`, if `f` folds to a constant in every arm.
    fn through_select(&mut self, op: Op, args: &[Atom]) -> Option<Rewrite> {
        let mut variables = args
            .iter()
            .enumerate()
            .filter(|(_, arg)| arg.var().is_some());
        let (position, _) = variables.next().filter(|_| variables.next().is_none())?;
        let costly = matches!(
            op,
            Op::Threshold
                | Op::Real(_)
                | Op::Function(_)
                | Op::Compare(_)
                | Op::Int(_)
                | Op::Guess(_)
                | Op::LogDensity(_)
                | Op::Validate(_)
        );
        if !costly || !self.folds_at_leaves(op, args.into(), position, 4) {
            return None;
        }
        let (_, &[condition, yes, no]) = self.definition(args[position])? else {
            return None;
        };
        let [yes, no] = [yes, no].map(|arm| {
            let mut args = Atoms::from(args);
            args[position] = arm;
            self.emit(op, &args)
        });
        instead(Op::Select, &[condition, yes, no])
    }

    fn folds_at_leaves(&mut self, op: Op, mut args: Atoms, position: usize, depth: usize) -> bool {
        match self.definition(args[position]) {
            Some((Op::Select, &[_, yes, no])) if depth > 0 => [yes, no].into_iter().all(|arm| {
                args[position] = arm;
                self.folds_at_leaves(op, args.clone(), position, depth - 1)
            }),
            _ => self.constant(op, &args).is_some(),
        }
    }

    fn arithmetic(&mut self, op: Op, a: Atom, b: Atom) -> Option<Rewrite> {
        let (Op::Int(kind) | Op::Wrapping(kind)) = op else {
            return None;
        };
        let same = |kind| {
            if let Op::Int(_) = op {
                Op::Int(kind)
            } else {
                Op::Wrapping(kind)
            }
        };
        match (kind, a, b) {
            (IntOp::Add | IntOp::Multiply, Atom::Int(_), Atom::Var(_)) => instead(op, &[b, a]),
            (IntOp::Add, _, Atom::ZERO) | (IntOp::Multiply | IntOp::Quotient, _, Atom::ONE) => {
                Some(Rewrite::Value(a))
            }
            (IntOp::Multiply, _, Atom::ZERO) => Some(Rewrite::Value(b)),
            (IntOp::Subtract, _, Atom::Int(number)) if number != i64::MIN => {
                instead(same(IntOp::Add), &[a, Atom::Int(-number)])
            }
            _ if op == Op::Int(kind) => ranges::unchecked(kind, self.range(a), self.range(b))
                .and_then(|_| instead(Op::Wrapping(kind), &[a, b])),
            (IntOp::Add, _, Atom::Int(outer))
                if let Some((Op::Wrapping(IntOp::Add), &[x, Atom::Int(inner)])) =
                    self.definition(a) =>
            {
                instead(op, &[x, Atom::Int(inner.wrapping_add(outer))])
            }
            _ => None,
        }
    }

    fn comparison(&mut self, comparison: Comparison, a: Atom, b: Atom) -> Option<Rewrite> {
        let known = |holds: bool| Some(Rewrite::Value(Atom::Int(holds.into())));
        if let Some(holds) = self.range(a).decides(comparison, self.range(b)) {
            return known(holds);
        }
        match (comparison, a, b) {
            (_, Atom::Int(_) | Atom::Bare(_), _) => {
                instead(Op::Compare(comparison.mirrored()), &[b, a])
            }
            _ if a == b => known(comparison.holds(std::cmp::Ordering::Equal)),
            (Comparison::Equal, Atom::Code(_), Atom::Code(_)) => known(false),
            (Comparison::Equal | Comparison::NotEqual, _, Atom::Bare(_))
                if self.kind(a).is_some() =>
            {
                known(comparison == Comparison::NotEqual)
            }
            _ if !self.range(a).within(Range::BOOL) => None,
            (Comparison::Equal, _, Atom::ONE) | (Comparison::NotEqual, _, Atom::ZERO) => {
                Some(Rewrite::Value(a))
            }
            (Comparison::Equal, _, Atom::ZERO) => match self.definition(a)? {
                (Op::Compare(inner), args) => instead(Op::Compare(inner.negated()), args),
                _ => None,
            },
            _ => None,
        }
    }

    fn select(&mut self, condition: Atom, yes: Atom, no: Atom) -> Option<Rewrite> {
        match (condition, yes, no) {
            (Atom::Int(known), ..) => Some(Rewrite::Value(if known != 0 { yes } else { no })),
            _ if yes == no => Some(Rewrite::Value(yes)),
            (_, Atom::ONE, Atom::ZERO) => Some(Rewrite::Value(condition)),
            (_, Atom::ZERO, Atom::ONE) => {
                instead(Op::Compare(Comparison::Equal), &[condition, Atom::ZERO])
            }
            // A count goes up by its condition.
            _ if let Some((Op::Int(IntOp::Add) | Op::Wrapping(IntOp::Add), args)) =
                self.definition(yes)
                && args == [no, condition] =>
            {
                Some(Rewrite::Value(yes))
            }
            _ if let Some((Op::Select, &[inner, taken, _])) = self.definition(yes)
                && inner == condition =>
            {
                instead(Op::Select, &[condition, taken, no])
            }
            _ if let Some((Op::Select, &[inner, _, taken])) = self.definition(no)
                && inner == condition =>
            {
                instead(Op::Select, &[condition, yes, taken])
            }
            _ => None,
        }
    }

    /// Merges a `Step` or a `Tick` into a recent instruction of the same kind.
    fn merge_counter(&mut self, op: Op) -> Option<Rewrite> {
        let between = |inst: &&mut Inst| {
            matches!(inst.op.effect(), Effect::None | Effect::Random)
                || matches!(
                    (op, inst.op),
                    (Op::Tick, Op::Step(_)) | (Op::Step(_), Op::Tick)
                )
        };
        let mut recent = self.insts.iter_mut().rev().take(32);
        match (&mut recent.find(|inst| !between(inst))?.op, op) {
            (Op::Step(earlier), Op::Step(count)) if *earlier + count < 1 << 16 => *earlier += count,
            (Op::Tick, Op::Tick) => {}
            _ => return None,
        }
        Some(Rewrite::Value(Atom::ZERO))
    }
}

/// The result of an operation on constants other than addresses, or `None` if it faults.
pub fn constant(op: Op, args: &[Atom], reals: &mut Reals) -> Option<Atom> {
    match (op, args) {
        (Op::Select, _) => None,
        (Op::Tag, &[Atom::Bare(index)]) => Some(Atom::Int(index.into())),
        _ => {
            let words = args
                .iter()
                .map(|arg| arg.word())
                .collect::<Option<smallvec::SmallVec<[u64; crate::MAX_OPERANDS]>>>()?;
            let word = eval(op, &words, reals)?.ok()?;
            Some(Atom::of_word(op.result(args)?, word))
        }
    }
}
