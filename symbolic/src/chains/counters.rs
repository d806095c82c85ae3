//! Counters: numbers that are only added to and returned, and can therefore be left out of the states.
//!
//! `1 + go x` is treated as a tail call that adds 1 to the result. The same holds for `go x (n + 1)` if `n` is an
//! *accumulator*: every path only adds to `n` and then returns it or passes it on as an accumulator. Then `go x n` is
//! `n + go x 0`. An Int may also be returned as a field of a tuple, a record or a constructor, as in
//! `{winner, rounds}`. This reorders sums, so it applies only to Ints that are far from overflowing, and to Reals only
//! when just their mean is wanted.

use super::pools::RETURNED;
use super::run::Cursor;
use super::{Result, Shortcut, Solver, Stop};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::counters::*;
use pel_distributions::Objects;
use pel_ir::eval::eval;
use pel_ir::{Atom, Exit, Function, Inst, IntOp, Kind, Op, Program, RealOp, Repr, Var};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
pub struct Addend {
    pub atom: Atom,
    pub is_negated: bool,
}

/// What an instruction adds to the operand that `is_it` selects, if the instruction does nothing else.
fn addend(inst: &Inst, is_it: impl Fn(Atom) -> bool) -> Option<Addend> {
    let is_negated = match inst.op {
        Op::Int(IntOp::Add) | Op::Real(RealOp::Add) => false,
        Op::Int(IntOp::Subtract) | Op::Real(RealOp::Subtract) => true,
        _ => return None,
    };
    let atom = match [is_it(inst.args[0]), is_it(inst.args[1])] {
        [true, false] => inst.args[1],
        [false, true] if !is_negated => inst.args[0],
        _ => return None,
    };
    Some(Addend { atom, is_negated })
}

/// The addends that are added to an instruction's result, if the sum is then returned and nothing else happens.
pub fn addends(function: &Function, mut block: usize, index: usize) -> Option<Vec<Addend>> {
    let mut result = Atom::Var(function.blocks[block].insts[index].out);
    let mut later = vec![result];
    let mut addends = Vec::new();
    let mut skipped = index + 1;
    loop {
        for inst in &function.blocks[block].insts[skipped..] {
            addends.push(
                addend(inst, |atom| atom == result)
                    .filter(|addend| !later.contains(&addend.atom))?,
            );
            result = Atom::Var(inst.out);
            later.push(result);
        }
        let Exit::Jump(target, args) = &function.blocks[block].exit else {
            return matches!(function.blocks[block].exit, Exit::Return(value) if value == result)
                .then_some(addends);
        };
        block = target.index();
        skipped = 0;
        let params = &function.blocks[block].params;
        later.extend(params.iter().copied().map(Atom::Var));
        result = Atom::Var(params[args.iter().position(|&arg| arg == result)?]);
    }
}

/// The accumulator of each function, and the field, common to all functions, in which objects hold an accumulator.
pub fn accumulators(program: &Program) -> (Vec<Option<usize>>, usize) {
    let mut fields = std::collections::BTreeSet::from([0]);
    for inst in program.functions.iter().flat_map(Function::insts) {
        if matches!(inst.op, Op::Alloc(Kind::Product | Kind::Variant(_))) {
            let is_number = |&field: &usize| {
                inst.args[field]
                    .var()
                    .is_some_and(|var| var.repr == Repr::Int)
            };
            fields.extend((0..inst.args.len()).filter(is_number));
        }
    }
    let found = fields
        .into_iter()
        .take(MAX_FIELDS)
        .rev()
        .map(|field| (accumulators_for(program, field), field));
    found
        .max_by_key(|(found, _)| found.iter().flatten().count())
        .unwrap_or_default()
}

/// A greatest fixed point: every numeric parameter starts as a candidate, and is dropped once it fails the test.
fn accumulators_for(program: &Program, field: usize) -> Vec<Option<usize>> {
    let numbers = |function: &Function| -> Vec<usize> {
        let params = function.params().iter().enumerate();
        let wanted = if function.result == Repr::Real {
            Repr::Real
        } else {
            Repr::Int
        };
        params
            .filter(|(_, param)| param.repr == wanted)
            .map(|(index, _)| index)
            .collect()
    };
    let mut candidates: Vec<Vec<usize>> = program.functions.iter().map(numbers).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (index, function) in program.functions.iter().enumerate() {
            let mut kept = candidates[index].clone();
            kept.retain(|&param| {
                accumulates(function, function.params()[param], field, &candidates)
            });
            has_changed |= kept.len() != candidates[index].len();
            candidates[index] = kept;
        }
    }
    candidates
        .into_iter()
        .map(|found| found.last().copied())
        .collect()
}

/// Whether every result of the function is `param` plus something that does not depend on it.
fn accumulates(function: &Function, param: Var, field: usize, candidates: &[Vec<usize>]) -> bool {
    let mut sums = FxHashSet::from_iter([Atom::Var(param)]);
    let mut is_entered = vec![false; function.blocks.len()];
    for block in &function.blocks {
        for inst in &block.insts {
            let mut uses = (0..inst.args.len()).filter(|&index| sums.contains(&inst.args[index]));
            let Some(position) = uses.next() else {
                continue;
            };
            let is_passed = matches!(inst.op, Op::Call(callee) if candidates[callee.index()].contains(&position));
            // List cells are excluded, since a goal may replace a list by `OTHER`.
            let is_cell = inst.op == Op::Alloc(Kind::Variant(1)) && inst.args.len() == 2;
            let is_stored = matches!(inst.op, Op::Alloc(Kind::Product | Kind::Variant(_)))
                && !is_cell
                && position == field
                && inst.args[field].repr() == Repr::Int;
            if uses.next().is_some()
                || !(is_passed || is_stored || addend(inst, |atom| sums.contains(&atom)).is_some())
            {
                return false;
            }
            sums.insert(Atom::Var(inst.out));
        }
        match &block.exit {
            Exit::Return(value) if !sums.contains(value) => return false,
            Exit::Branch(condition, ..) if sums.contains(condition) => return false,
            Exit::Jump(target, args) => {
                let is_first = !std::mem::replace(&mut is_entered[target.index()], true);
                for (&param, arg) in function.blocks[target.index()].params.iter().zip(args) {
                    if is_first && sums.contains(arg) {
                        sums.insert(Atom::Var(param));
                    } else if sums.contains(arg) != sums.contains(&Atom::Var(param)) {
                        return false;
                    }
                }
            }
            _ => {}
        }
    }
    true
}

impl<W: Mass> Solver<'_, '_, W> {
    /// Whether this number may be kept in a counter instead of in the state.
    #[inline]
    pub(super) fn counts(&self, number: Datum, repr: Repr, cursor: Option<&Cursor>) -> bool {
        let counts_reals = cursor.is_some_and(|cursor| cursor.counts_reals);
        // A game needs its counters whatever has become of the others.
        let is_deciding = cursor.is_some_and(|cursor| cursor.is_deciding);
        let is_small = (self.store.word(number) as i64).unsigned_abs() <= MAX_AMOUNT;
        (if repr == Repr::Int {
            is_small
        } else {
            counts_reals
        }) && (is_deciding || self.allows(Shortcut::Counters))
    }

    /// Adds a number to the amount that will be added to the cursor's result.
    #[inline]
    pub(super) fn count(
        &mut self,
        cursor: &mut Cursor,
        repr: Repr,
        word: u64,
        is_negated: bool,
    ) -> Result<()> {
        let op = match (repr, is_negated) {
            (Repr::Real, false) => Op::Real(RealOp::Add),
            (Repr::Real, true) => Op::Real(RealOp::Subtract),

            (_, false) => Op::Int(IntOp::Add),
            (_, true) => Op::Int(IntOp::Subtract),
        };
        let sum = eval(op, &[cursor.added, word], &mut self.store.reals).and_then(|sum| sum.ok());
        cursor.added = sum.ok_or(Stop::Without(Shortcut::Counters))?;
        Ok(())
    }

    /// A call's result with an Int added to it.
    pub(super) fn shifted(&mut self, value: Datum, amount: i64) -> Result<Datum> {
        if amount == 0 {
            return Ok(value);
        }
        if let Some((RETURNED, &[kept, result])) = self.store.get(value) {
            let result = self.shifted(result, amount)?;
            return Ok(self.store.object(RETURNED, [kept, result].into()));
        }
        if let Some((kind, fields)) = self.store.get(value) {
            let mut fields = super::run::Values::from_slice(fields);
            let field = self.code.counted_field;
            fields[field] = self.shifted(fields[field], amount)?;
            return Ok(self.store.object_of(kind, &fields));
        }
        let number = self.store.word(value) as i64;
        if number.unsigned_abs().max(amount.unsigned_abs()) > MAX_TOTAL {
            return Err(Stop::Without(Shortcut::Counters));
        }
        Ok(Datum::Word((number + amount) as u64))
    }
}
