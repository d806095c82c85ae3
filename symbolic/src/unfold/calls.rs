//! The calls that unfolding leaves to the chain engine, and a cache of their summaries.

use super::Unfolder;
use crate::chains;
use crate::store::Datum;
use crate::tuning::unfold_calls::*;
use crate::{End, GiveUp, Mass, Solved};
use pel_ir::{FunctionId, Op, Program};
use rustc_hash::{FxHashMap, FxHashSet};

/// The cache of summaries, which is kept from one attempt at a program to the next.
pub struct Summaries<'a, W> {
    /// The functions whose recursion depends on random values, and those that ask a query.
    pub functions: FxHashSet<FunctionId>,
    solver: chains::Calls<'a>,
    known: FxHashMap<(FunctionId, Vec<Datum>), Solved<W>>,
}

impl<W> Summaries<'_, W> {
    pub fn new(program: &Program) -> Self {
        let functions = (0..).map(FunctionId).zip(&program.functions);
        let asking =
            functions.filter(|(_, function)| function.has(|op| matches!(op, Op::Query(_))));
        Summaries {
            functions: asking.map(|(id, _)| id).collect(),
            solver: chains::Calls::default(),
            known: FxHashMap::default(),
        }
    }

    /// Forgets each truncated summary, so that a deeper attempt computes it again.
    pub fn deepen(&mut self) {
        self.known
            .retain(|_, solved| solved.ends.iter().all(|end| end.0 != End::Cut));
    }
}

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    /// How a function ends on each list of known arguments.
    pub(super) fn summarise(
        &mut self,
        function: FunctionId,
        lists: Vec<Vec<Datum>>,
    ) -> Result<Vec<Solved<W>>, GiveUp> {
        let Summaries { solver, known, .. } = self.summaries;
        let keys: Vec<_> = lists.into_iter().map(|args| (function, args)).collect();
        let new = keys.iter().filter(|key| !known.contains_key(key));
        let new: Vec<&[Datum]> = new.map(|key| &key.1[..]).collect();
        if !new.is_empty() {
            let found = solver.solve(
                self.program,
                self.store,
                function,
                &new,
                self.depth,
                self.budget,
            )?;
            for (args, mut solved) in new.into_iter().zip(found) {
                trim(&mut solved.ends, self.depth.floor);
                let bytes = solved.ends.iter().map(|end: &(End, W)| 32 + end.1.bytes());
                self.budget.hold(bytes.sum())?;
                known.insert((function, args.to_vec()), solved);
            }
        }
        Ok(keys.iter().map(|key| known[key].clone()).collect())
    }
}

/// If a summary is already truncated, also cuts its values with less than 2^`floor` times the greatest weight. Such
/// values are many, and would make all later tables much larger.
fn trim<W: Mass>(ends: &mut Vec<(End, W)>, floor: f64) {
    if ends.len() <= UNTRIMMED_ENDS || ends.iter().all(|end| end.0 != End::Cut) {
        return;
    }
    let mut sizes: Vec<f64> = ends.iter().map(|end| end.1.log2()).collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    let least = (sizes[0] + floor).min(sizes[UNTRIMMED_ENDS]);
    let is_slight = |end: &mut (End, W)| {
        end.0 == End::Cut || (matches!(end.0, End::Value(_)) && end.1.log2() < least)
    };
    let slight: Vec<W> = ends.extract_if(.., is_slight).map(|end| end.1).collect();
    ends.push((End::Cut, W::total(&slight)));
}
