//! Fusion (deforestation) of `map` with a function that immediately consumes its whole result.
//!
//! In `maximum [count (== face) rolls | face <- [1..10]]` the list has far more possible values than its maximum, so
//! the items are produced one at a time, on demand. Nothing else holds the list and all of it is consumed, so each call
//! is still made once. The only difference is that a fault of the consumer may now precede evidence that would have
//! rejected the run. A program that faults is therefore solved again without fusion.

use super::super::{Ending, NIL, Result, Shortcut, Solver, WeightId};
use super::{HOLE, SUSPENDED};
use crate::Mass;
use crate::store::Datum;
use pel_distributions::Objects;
use pel_ir::law::Law;
use pel_ir::{Atom, Inst, Op, Program};

/// In a suspended call, this stands in place of the code of `map`.
pub const FUSED: Datum = Datum::Word(u64::MAX);

/// The law of the second instruction, if the first is a `map` and the second is the only consumer of its result.
pub fn consumer(program: &Program, insts: &[Inst], uses: &[u32]) -> Option<Law> {
    let law = |inst: &Inst| match inst.op {
        Op::Call(callee) => Law::of(&program.functions[callee.index()]),
        _ => None,
    };
    let [made, used, ..] = insts else { return None };
    let is_handed_on = law(made) == Some(Law::Map)
        && used.args[..] == [Atom::Var(made.out)]
        && uses[made.out.index()] == 1;
    law(used).filter(|law| is_handed_on && matches!(law, Law::Sum | Law::Extreme | Law::Concat))
}

impl<W: Mass> Solver<'_, '_, W> {
    /// Suspends `map closure list`, unless the resulting list would be a pool or would not be random.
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

    /// Computes the first item of a fused list.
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
