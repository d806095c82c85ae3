//! Abstraction of lists that are only tested for equality with a known list, the *goal*.
//!
//! During the call that builds such a list, a list that a random function returns is kept only if it is a contiguous
//! sublist of the goal. All other lists become the single value `OTHER`. Adding items before or after `OTHER` gives
//! `OTHER` again, so a grammar has few results however many sentences it has. All the code still runs, so faults and
//! non-termination are still found. If any other operation inspects `OTHER`, the function that returned it loses this
//! shortcut.

use super::code::reaches;
use super::run::Cursor;
use super::{Called, Ending, NIL, Result, Shortcut, Solver, Stop};
use crate::Mass;
use crate::store::{CELL, Datum, lazy_kind};
use pel_calculus::builtin::Comparison::{Equal, NotEqual};
use pel_distributions::Objects;
use pel_ir::{Atom, Function, FunctionId, Inst, Kind, LibraryFunction, Op, Program, Var};
use rustc_hash::FxHashMap;

/// A list that cannot be part of the goal. Its field is the index of the function that returned the list.
pub const OTHER: Kind = lazy_kind(0);

#[derive(Default)]
pub struct Memory {
    /// For a goal and a list, whether the list may still be part of the goal.
    fits: FxHashMap<(Datum, Datum), bool>,
}

/// The results of calls that are only tested for being equal to something known before the call.
pub fn comparisons(program: &Program, function: &Function) -> FxHashMap<Var, Atom> {
    let mut found = FxHashMap::default();
    let is_order = |inst: &Inst| program.library_call(inst.op) == Some(LibraryFunction::Order);
    if !function.insts().any(is_order) {
        return found;
    }
    // Equal Reals, and equal collections, need not be the same object.
    let is_loose = reaches(program, |inst| {
        matches!(inst.op, Op::Real(_))
            || program.library_call(inst.op) == Some(LibraryFunction::Gather)
    });
    let uses = function.use_counts();
    let mut times = vec![0; function.vars as usize];
    let definitions = function.blocks.iter().flat_map(|block| block.definitions());
    definitions
        .enumerate()
        .for_each(|(time, var)| times[var.index()] = time);
    for pair in function
        .blocks
        .iter()
        .flat_map(|block| block.insts.windows(2))
    {
        let [order, test] = pair else { continue };
        let is_equality = matches!(test.op, Op::Compare(Equal | NotEqual))
            && test.args[..] == [Atom::Var(order.out), Atom::ZERO];
        if !is_order(order)
            || !is_equality
            || uses[order.out.index()] > 1
            || matches!(order.op, Op::Call(callee) if is_loose[callee.index()])
        {
            continue;
        }
        for (made, goal) in [
            (order.args[0], order.args[1]),
            (order.args[1], order.args[0]),
        ] {
            if let Some(made) = made.var().filter(|made| uses[made.index()] == 1)
                && goal
                    .var()
                    .is_none_or(|goal| times[goal.index()] < times[made.index()])
            {
                found.insert(made, goal);
            }
        }
    }
    found
}

impl<W: Mass> Solver<'_, '_, W> {
    /// The goal, or `NIL` if this value cannot be one.
    pub(super) fn goal(&self, value: Datum) -> Datum {
        let is_list = matches!(self.store.get(value), Some((CELL, [_, _])));
        if is_list && !self.store.is_lazy(value) {
            value
        } else {
            NIL
        }
    }

    /// The items of a list's leading cells, and the tail that follows the last cell.
    fn spine(&self, mut list: Datum) -> (Vec<Datum>, Datum) {
        let mut items = Vec::new();
        while let Some((CELL, &[item, rest])) = self.store.get(list) {
            items.push(item);
            list = rest;
        }
        (items, list)
    }

    pub(super) fn is_other(&self, value: Datum) -> bool {
        matches!(self.store.get(value), Some((OTHER, _)))
    }

    /// The ending of a random call, with its value replaced by `OTHER` if the value cannot be part of the goal.
    #[inline]
    pub(super) fn abstracted(&mut self, ending: Ending, cursor: &Cursor) -> Ending {
        match ending {
            Ending::Value(value) if cursor.goal != NIL => {
                Ending::Value(self.kept_for_goal(value, cursor))
            }
            _ => ending,
        }
    }

    fn kept_for_goal(&mut self, value: Datum, cursor: &Cursor) -> Datum {
        if self.store.is_lazy(value) {
            let end = self.spine(value).1;
            return if self.is_other(end) { end } else { value };
        }
        let key = (cursor.goal, value);
        if !self.goals.fits.contains_key(&key) {
            let (items, end) = self.spine(value);
            let goal = self.spine(cursor.goal).0;
            let is_stretch = || goal.windows(items.len()).any(|stretch| stretch == items);
            let fits = end != NIL
                || goal.ends_with(&items)
                || (!self.allows(Shortcut::Suffixes) && is_stretch());
            self.steps += (items.len() + goal.len()) as u64;
            self.store.new_bytes += 48;
            self.goals.fits.insert(key, fits);
        }
        let function = self.code.function_at(cursor.start);
        if self.goals.fits[&key] || !self.allows(Shortcut::Goal(function)) {
            return value;
        }
        self.uses("goals");
        self.store
            .object(OTHER, [Datum::Word(function.0.into())][..].into())
    }

    /// The operand for the comparison. `OTHER` becomes the empty list, which also differs from every goal.
    pub(super) fn compared(&mut self, called: Called) -> Result<Called> {
        let mut ends = Vec::new();
        let mut has_changed = false;
        for &(mut ending, weight) in &*self.endings(called)? {
            if let Ending::Value(value) = ending
                && self.is_other(self.spine(value).1)
            {
                ending = Ending::Value(NIL);
                has_changed = true;
            }
            ends.push((ending, self.weights[weight.index()].clone()));
        }
        self.spend(ends.len())?;
        if has_changed {
            self.one_of(ends)
        } else {
            Ok(called)
        }
    }

    /// The request to restart because an operation has inspected `OTHER`.
    pub(super) fn looked_into(&self, other: Datum) -> Stop {
        let function = self.store.word(self.store.field(other, 0));
        Stop::Without(Shortcut::Goal(FunctionId(function as u32)))
    }
}
