//! Finds the states of a Markov process that a program gives as a step, or as moves with rates.
//!
//! A step is taken for moves whose rates are its chances, which has the same long run. A process may have endlessly many
//! states. Then ever longer prefixes of its states are solved, until little enough weight passes beyond one.

use super::super::{Called, Ending, NIL, Result, Solver};
use super::{misuse, stationary, transient};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::explore::{EARLY_TRIAL, FIRST_TRIAL, SHORTEST_PREFIX};
use crate::tuning::process::*;
use indexmap::IndexSet;
use pel_calculus::builtin::Misuse;
use pel_distributions::{Fault, Objects};
use pel_ir::query::Query;
use pel_support::Span;
use rustc_hash::FxBuildHasher;

/// The moves out of each state, as the index of another state and a rate. The index may be beyond the last state.
pub type Rates<W> = [Vec<(u32, W)>];

/// The target of weight that a step has cut.
const BEYOND: u32 = u32::MAX;

/// The chance of each state, and the chance that is in doubt.
pub type Spread<W> = (Vec<W>, W);

impl<W: Mass> Solver<'_, '_, W> {
    /// The draw that a query about a process makes.
    pub(super) fn process(&mut self, query: Query, args: &[Datum], span: Span) -> Result<Called> {
        let (function, start) = (args[args.len() - 2], args[args.len() - 1]);
        if query == Query::RatesAfter && W::EXACT {
            let fault = self.fault(Fault::inexact("Rates.after"), span);
            return self.one_of([(fault, W::ONE)]);
        }
        let mut states = IndexSet::<Datum, FxBuildHasher>::from_iter([start]);
        let mut rates = Vec::new();
        let mut wanted = if self.depth.is_endless {
            EARLY_TRIAL
        } else {
            FIRST_TRIAL
        };
        let mut prefix = SHORTEST_PREFIX;
        let mut bytes = 0;
        let (chances, doubt) = 'search: loop {
            while let Some(&state) = states
                .get_index(rates.len())
                .filter(|_| rates.len() < wanted)
            {
                let mut row = Vec::new();
                for (ending, rate) in self.moves(function, state, query == Query::LongRun, span)? {
                    match ending {
                        Ending::Value(next) if next == state => {}
                        Ending::Value(next) => row.push((states.insert_full(next).0 as u32, rate)),
                        Ending::Cut => {
                            // The answer cannot be whole, so there is no need to hope for an end of the states.
                            wanted = wanted.min(prefix);
                            row.push((BEYOND, rate));
                        }
                        fault => return self.one_of([(fault, W::ONE)]),
                    }
                }
                bytes += STATE_BYTES + MOVE_BYTES * row.len();
                self.budget.hold(STATE_BYTES + MOVE_BYTES * row.len())?;
                self.spend(3 * (1 + row.len()))?;
                self.states[self.owner.index()] += 1;
                rates.push(row);
            }
            let is_whole = rates.len() == states.len();
            while is_whole || prefix <= rates.len() {
                let part = if is_whole {
                    &rates[..]
                } else {
                    &rates[..prefix]
                };
                let spread = match query {
                    Query::RatesAfter => transient::solve(
                        part,
                        self.store.reals.float(self.store.word(args[0])),
                        self.budget,
                    )?,
                    _ => stationary::solve(part, self.budget)?,
                };
                if is_whole || spread.1.log2() < self.depth.floor {
                    break 'search spread;
                }
                prefix *= 2;
            }
            wanted = prefix;
        };
        self.budget.held -= bytes;
        self.has_cut |= !doubt.is_zero();
        self.uses("processes");
        self.one_of(
            states
                .into_iter()
                .map(Ending::Value)
                .zip(chances)
                .chain([(Ending::Cut, doubt)]),
        )
    }

    /// The moves out of a state with their rates, or a fault.
    fn moves(
        &mut self,
        function: Datum,
        state: Datum,
        is_step: bool,
        span: Span,
    ) -> Result<Vec<(Ending, W)>> {
        let called = self.call_closure(function, state)?;
        let ends = self.ends_of(called)?;
        if let Some(fault) = ends.iter().find(|end| matches!(end.0, Ending::Fault(_))) {
            return Ok(vec![fault.clone()]);
        }
        if ends
            .iter()
            .any(|end| !matches!(end.0, Ending::Value(_) | Ending::Cut))
        {
            let hint = "put evidence inside an `infer`, and draw from its result with `choose`";
            return Err(misuse(
                span,
                "a step of this process has evidence in it, or may never end",
                hint,
            ));
        }
        if is_step {
            return Ok(ends);
        }
        let mut lists = ends.iter().filter(|end| end.0 != Ending::Cut);
        let (Some(&(Ending::Value(mut list), _)), None) = (lists.next(), lists.next()) else {
            let hint = "give each outcome as a move of its own, with the rate times its chance";
            return Err(misuse(
                span,
                "the moves of a state must not be random",
                hint,
            ));
        };
        let mut moves = Vec::new();
        while list != NIL {
            let pair = self.store.field(list, 0);
            let word = self.store.word(self.store.field(pair, 1));
            if !(0.0..f64::INFINITY).contains(&self.store.reals.float(word)) {
                return Ok(vec![(self.fault(Misuse::BadRates.fault(), span), W::ONE)]);
            }
            moves.push((
                Ending::Value(self.store.field(pair, 0)),
                W::real(word, &self.store.reals),
            ));
            list = self.store.field(list, 1);
        }
        moves.retain(|(_, rate)| !rate.is_zero());
        Ok(moves)
    }
}
