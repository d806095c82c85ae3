//! Fusion of `map` with a function that at once goes through all of its result.
//!
//! In `maximum [count (== face) rolls | face <- [1..10]]` the list has far more values than its maximum.
//! So its items are made one at a time, as they are used up. Nothing else holds the list, and all of it
//! is used, so each call is still made once. Only a fault of the consumer may now come before evidence
//! that would have rejected the run, and so a program that faults is solved again without this.

use super::super::{Ending, NIL, Result, Shortcut, Solver, WeightId};
use super::{HOLE, SUSPENDED};
use crate::Mass;
use crate::store::Datum;
use pel_distributions::Objects;
use pel_ir::law::Law;
use pel_ir::{Atom, Inst, Op, Program};

/// In a suspended call, this stands in place of the code of `map`.
pub const FUSED: Datum = Datum::Word(u64::MAX);

/// The law of the second instruction, if it uses up the result of the first, which is a `map`.
pub fn consumer(program: &Program, insts: &[Inst], uses: &[u32]) -> Option<Law> {
    let law = |inst: &Inst| {
        if let Op::Call(callee) = inst.op {
            Law::of(&program.functions[callee.index()])
        } else {
            None
        }
    };
    let [made, used, ..] = insts else { return None };
    let is_handed_on = law(made) == Some(Law::Map)
        && used.args[..] == [Atom::Var(made.out)]
        && uses[made.out.index()] == 1;
    law(used).filter(|law| is_handed_on && matches!(law, Law::Sum | Law::Extreme | Law::Concat))
}

impl<W: Mass> Solver<'_, '_, W> {
    /// `map closure list`, put off, unless the list that it makes would be a pool or would not be random.
    pub(in super::super) fn fused(
        &mut self,
        consumer: Law,
        closure: Datum,
        list: Datum,
    ) -> Option<Datum> {
        let is_worth_it =
            self.store.is_lazy(closure) || (consumer == Law::Concat && self.may_draw(closure));
        if !is_worth_it || list == NIL || self.store.is_lazy(list) || !self.allows(Shortcut::Fusion)
        {
            return None;
        }
        self.uses("fusion");
        Some(self.store.object_of(SUSPENDED, &[FUSED, closure, list]))
    }

    /// Makes the first item of such a list.
    pub(super) fn next_fused(
        &mut self,
        bundle: Datum,
        suspended: Datum,
        closure: Datum,
        list: Datum,
    ) -> Result<Vec<(Ending, WeightId)>> {
        let rest = match self.store.field(list, 1) {
            NIL => NIL,
            rest => self.store.object_of(SUSPENDED, &[FUSED, closure, rest]),
        };
        let hole = self.store.object_of(HOLE, &[NIL]);
        let cell = self.cell(hole, rest);
        let bundle = self.replace(bundle, suspended, cell);
        let entry = self.code.facts[self.code_of(closure).index()].entry;
        self.fill_hole(bundle, entry, &[closure, self.store.field(list, 0)])
    }
}
