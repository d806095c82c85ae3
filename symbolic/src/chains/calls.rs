//! Memoisation of calls and draws.
//!
//! A call first runs deterministically. If it reaches a fork, the state there is the key of its summary, so calls that
//! differ only in dead values share a summary. If a call needs its own summary, the engine restarts and leaves the
//! functions on that cycle to `recursion`. A cycle through a pool law has no equations. It is solved by Kleene
//! iteration: a call gets its previous estimate, which starts with all weight cut and rises to the least solution.

use super::code::{Address, Code, Instruction};
use super::keys::{Key, Keys};
use super::run::{Cursor, Halt};
use super::{Called, Ending, NIL, Result, Shortcut, Solver, Stop, SummaryId};
use crate::draws::{self, Listed};
use crate::store::Datum;
use crate::tuning::calls::*;
use crate::tuning::demand::MANY_LISTS;
use crate::{GiveUp, Mass};
use pel_distributions::{Fault, Objects, Parameters};
use pel_ir::{FunctionId, Inst, Op};
use pel_runtime::score;
use pel_support::deep;
use pel_support::limits::Overrun;
use rustc_hash::{FxHashMap, FxHashSet};

const NO_CYCLE: u64 = u64::MAX;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Unsolved,
    /// The call at this stack depth is computing the summary.
    Open(usize),
    /// The summary is an estimate. It depends on the summary begun at this `clock` time, which is still open.
    Estimated(u64),
    Solved,
}

#[derive(Default)]
pub struct Memory {
    /// The memo table of calls, keyed by their arguments. `results` has what each call gives.
    calls: Keys,
    results: Vec<Called>,
    /// For each entry address, whether the memo table has any call to it.
    is_known: Vec<bool>,
    /// The state at each call's first fork. `summaries` has the summary or estimate for each state.
    starts: Keys,
    summaries: Vec<(Status, Option<SummaryId>)>,
    /// The estimates to recompute in the next round.
    estimated: Vec<usize>,
    clock: u64,
    /// The earliest open summary whose estimate has been used.
    earliest: u64,
    /// The largest relative change of an estimate in this round.
    change: f64,
    /// The function of each call that is under way.
    stack: Vec<FunctionId>,
    deepest: usize,
    open_summaries: usize,
    /// The depth of each call whose recursion is being explored.
    open_recursions: Vec<usize>,
    /// The entry addresses of recursions that had too many states to explore completely.
    pub endless: FxHashSet<Address>,
}

impl Memory {
    pub fn new(code: &Code) -> Memory {
        Memory {
            is_known: vec![false; code.steps.len()],
            earliest: NO_CYCLE,
            ..Memory::default()
        }
    }

    pub fn depth(&self) -> usize {
        self.stack.len()
    }

    /// Forgets that estimates have been used, and gives what `restore_estimates` needs.
    pub fn set_estimates_aside(&mut self) -> u64 {
        std::mem::replace(&mut self.earliest, NO_CYCLE)
    }

    pub fn restore_estimates(&mut self, earliest: u64) {
        self.earliest = earliest;
    }

    fn find(&self, key: &Key) -> Option<Called> {
        self.calls.find(key).map(|index| self.results[index])
    }
}

pub fn key_of(place: Address, values: &[Datum], kept: Datum, goal: Datum) -> Key {
    let mut key = Key::new(place);
    values.iter().for_each(|&value| key.push(value));
    if kept != NIL || goal != NIL {
        key.push(kept);
        key.push(goal);
    }
    key
}

impl<W: Mass> Solver<'_, '_, W> {
    /// Calls the function at `entry`. Any pools in the arguments and in `kept` must have canonical names.
    pub(super) fn call(
        &mut self,
        entry: Address,
        args: &[Datum],
        kept: Datum,
        goal: Datum,
    ) -> Result<Called> {
        let id = self.code.function_at(entry);
        let is_counted = |&index: &usize| {
            let params = self.program.functions[id.index()].params();
            args[index] != NIL && self.counts(args[index], params[index].repr, None)
        };
        if let Some(index) = self.code.facts[id.index()].accumulator.filter(is_counted) {
            let mut args = args.to_vec();
            let amount = self.store.word(std::mem::replace(&mut args[index], NIL)) as i64;
            return match self.call(entry, &args, kept, goal)? {
                Called::Sure(value) => self.shifted(value, amount).map(Called::Sure),
                Called::Random(summary, shift) => {
                    let total = self.shifted(Datum::Word(shift as u64), amount)?;
                    Ok(Called::Random(summary, self.store.word(total) as i64))
                }
            };
        }
        if let Some(called) = self.recall(entry, args, kept, goal) {
            return Ok(called);
        }
        let before = self.steps;
        if kept == NIL
            && let Some(value) = self.try_directly(id, args)
        {
            if self.steps - before >= WORTH_REMEMBERING {
                self.remember(entry, &key_of(entry, args, kept, goal), Called::Sure(value));
            }
            return Ok(Called::Sure(value));
        }
        self.calls.stack.push(id);
        if self.calls.stack.len() > self.calls.deepest {
            self.calls.deepest = self.calls.stack.len();
            self.budget.hold(FRAME_BYTES)?;
            if self.calls.deepest > MAX_NESTING {
                return Err(match self.allows(Shortcut::Equations) {
                    true => self.recursion_from(MAX_NESTING / 2),
                    false => Overrun::Work("the depth of the recursion").into(),
                });
            }
        }
        let outer = std::mem::replace(&mut self.calls.earliest, NO_CYCLE);
        let before = self.steps;
        let called = deep(|| self.evaluate(entry, args, kept, goal))?;
        let is_worth_it =
            matches!(called, Called::Random(..)) || self.steps - before >= WORTH_REMEMBERING;
        if is_worth_it && self.calls.earliest == NO_CYCLE {
            self.remember(entry, &key_of(entry, args, kept, goal), called);
        }
        self.calls.earliest = self.calls.earliest.min(outer);
        self.calls.stack.pop();
        Ok(called)
    }

    #[inline]
    pub(super) fn recall(
        &mut self,
        entry: Address,
        args: &[Datum],
        kept: Datum,
        goal: Datum,
    ) -> Option<Called> {
        self.calls.is_known[entry as usize].then_some(())?;
        self.steps += 4;
        self.calls.find(&key_of(entry, args, kept, goal))
    }

    /// Whether calls of a function are left to `recursion`.
    #[inline]
    pub(super) fn is_recursive(&self, function: FunctionId) -> bool {
        !self.allows(Shortcut::Summary(function)) && self.allows(Shortcut::Equations)
    }

    /// The request to restart because the calls from this stack depth on have turned out to be recursive.
    fn recursion_from(&self, depth: usize) -> Stop {
        let cycle = &self.calls.stack[depth..];
        let is_direct = cycle.iter().all(|&function| function == cycle[0]);
        let demand = self.demand(cycle[0]).filter(|_| is_direct);
        demand.unwrap_or_else(|| Stop::Recursive(cycle.to_vec()))
    }

    /// Whether the latest result may depend on an estimate.
    pub(super) fn is_estimating(&self) -> bool {
        self.calls.earliest != NO_CYCLE
    }

    pub(super) fn remember(&mut self, place: Address, key: &Key, called: Called) {
        if !self.calls.calls.is_full() && self.calls.calls.insert(key).1 {
            self.calls.results.push(called);
            self.calls.is_known[place as usize] = true;
            self.store.new_bytes += 40 + key.len();
        }
    }

    fn evaluate(
        &mut self,
        entry: Address,
        args: &[Datum],
        kept: Datum,
        goal: Datum,
    ) -> Result<Called> {
        let id = self.code.function_at(entry);
        if self.is_recursive(id) && kept == NIL && !args.iter().any(|&arg| self.store.is_lazy(arg))
        {
            let first = self.open_query().map_or(0, |query| query.1);
            let Memory {
                stack,
                open_recursions,
                ..
            } = &mut self.calls;
            if let Some(&depth) = open_recursions
                .iter()
                .find(|&&depth| depth >= first && stack[depth] == id)
            {
                return Err(self.recursion_from(depth));
            }
            open_recursions.push(stack.len() - 1);
            let called = self.solve_recursion(entry, args, goal)?;
            self.calls.open_recursions.pop();
            return Ok(called);
        }
        let mut cursor = Cursor {
            start: entry,
            owner: self.owner,
            kept,
            goal,
            ..self.cursor()
        };
        self.enter(&mut cursor, entry, args);
        let halt = self.run(&mut cursor, false)?;
        let shift = cursor.added as i64;
        let called = match halt {
            Halt::End(Ending::Value(value)) => Called::Sure(self.shifted(value, shift)?),
            Halt::End(ending) => self.one_of([(ending, W::ONE)])?,
            _ => {
                let summary = self.summarise(&mut cursor)?;
                self.called(summary, shift)?
            }
        };
        self.release(cursor);
        Ok(called)
    }

    /// The summary of the rest of a call that is at a fork.
    fn summarise(&mut self, cursor: &mut Cursor) -> Result<SummaryId> {
        let start = self.state(cursor)?;
        let mut key = start.clone();
        key.push(cursor.goal);
        let (index, is_new) = self.calls.starts.insert(&key);
        if is_new {
            self.calls.summaries.push((Status::Unsolved, None));
            self.store.new_bytes += 48 + key.len();
            if self.calls.starts.is_full() {
                return Err(Overrun::Memory.into());
            }
        }
        match self.calls.summaries[index] {
            (Status::Solved, Some(summary)) => Ok(summary),
            (Status::Open(depth), _) if self.open_query().is_some_and(|query| depth < query.1) => {
                Err(self.circular())
            }
            (Status::Open(depth), _) => Err(self.recursion_from(depth)),
            _ if self.allows(Shortcut::Equations) => self.solve_once(index, &start, cursor),
            (Status::Estimated(_), _) if W::EXACT => Err(GiveUp::Unsupported.into()),
            (Status::Estimated(begun), estimate) => {
                self.calls.earliest = self.calls.earliest.min(begun);
                Ok(estimate.unwrap_or_else(|| self.summary([(Ending::Cut, W::ONE)])))
            }
            _ => self.iterate(index, &start, cursor),
        }
    }

    fn solve_once(&mut self, index: usize, start: &Key, cursor: &mut Cursor) -> Result<SummaryId> {
        let depth = self.calls.stack.len() - 1;
        self.calls.summaries[index].0 = Status::Open(depth);
        self.calls.open_summaries += 1;
        if self.calls.open_summaries > MAX_OPEN_SUMMARIES {
            return Err(self.recursion_from(depth / 2));
        }
        // A law has its own way to keep its results few.
        let is_law = matches!(self.code.steps[cursor.place as usize], Instruction::Law(_));
        let ends = self.solve_from(start, cursor)?;
        if ends.len() > if self.is_eager { 2 } else { MANY_LISTS }
            && !is_law
            && let Some(restart) = self.demand(self.code.function_at(cursor.start))
        {
            return Err(restart);
        }
        let summary = self.summary(ends);
        self.calls.open_summaries -= 1;
        self.calls.summaries[index] = (Status::Solved, Some(summary));
        Ok(summary)
    }

    fn iterate(&mut self, index: usize, start: &Key, cursor: &mut Cursor) -> Result<SummaryId> {
        let outer = self.calls.earliest;
        let outer_change = self.calls.change;
        let mark = self.calls.estimated.len();
        for _ in 0..MAX_ROUNDS {
            self.calls.clock += 1;
            let begun = self.calls.clock;
            self.calls.summaries[index].0 = Status::Estimated(begun);
            self.calls.earliest = NO_CYCLE;
            self.calls.change = 0.0;
            let mut ends = self.solve_from(start, cursor)?;
            let earliest = self.calls.earliest;
            if earliest != NO_CYCLE {
                self.calls.change = self
                    .calls
                    .change
                    .max(self.change(self.calls.summaries[index].1, &ends));
            }
            if earliest < begun {
                let estimate = self.summary(ends);
                self.calls.summaries[index] = (Status::Estimated(earliest), Some(estimate));
                self.calls.estimated.push(index);
                self.calls.earliest = earliest.min(outer);
                self.calls.change = self.calls.change.max(outer_change);
                return Ok(estimate);
            }
            for other in self.calls.estimated.drain(mark..) {
                self.calls.summaries[other].0 = Status::Unsolved;
            }
            let is_settled =
                earliest == NO_CYCLE || self.has_settled(&mut ends, cursor.goal != NIL);
            if !is_settled && cursor.goal == NIL && ends.len() > MANY_RESULTS {
                self.budget.give_way();
            }
            let summary = self.summary(ends);
            self.calls.summaries[index].1 = Some(summary);
            if is_settled {
                self.calls.summaries[index].0 = Status::Solved;
                self.calls.earliest = outer;
                self.calls.change = outer_change;
                return Ok(summary);
            }
        }
        Err(GiveUp::Unsupported.into())
    }

    /// Whether the iteration may stop. Weight that is still cut at the fixed point belongs to runs that never end. With
    /// a goal, even the least likely result may be the one that is asked for, so a small cut is no reason to stop.
    fn has_settled(&mut self, ends: &mut [(Ending, W)], has_goal: bool) -> bool {
        self.uses("iteration");
        let is_steady = self.calls.change <= SETTLED;
        let Some((ending, cut)) = ends.iter_mut().find(|end| end.0 == Ending::Cut) else {
            return is_steady;
        };
        let is_slight = cut.log2() <= self.depth.floor;
        match (is_steady && !self.has_cut, is_slight) {
            // The remaining weight is within the rounding error of the results.
            (true, true) => *cut = W::ZERO,
            (true, false) => *ending = Ending::Endless,
            (false, _) => {}
        }
        is_steady || (is_slight && !has_goal)
    }

    /// The largest relative difference between a weight and its estimate.
    fn change(&self, estimate: Option<SummaryId>, ends: &[(Ending, W)]) -> f64 {
        let old: FxHashMap<Ending, _> = estimate
            .iter()
            .flat_map(|summary| self.summaries[summary.index()].iter().copied())
            .collect();
        let counts = |(ending, weight): &&(Ending, W)| {
            !weight.is_zero() && (*ending != Ending::Cut || weight.log2() > self.depth.floor)
        };
        let change = |(ending, weight): &(Ending, W)| {
            old.get(ending).map_or(1.0, |old| {
                (self.weights[old.index()].over(weight).scaled().float() - 1.0).abs()
            })
        };
        ends.iter().filter(counts).map(change).fold(0.0, f64::max)
    }

    /// The outcomes of a draw or a score.
    pub(super) fn draw(&mut self, place: Address, inst: &Inst, args: &[Datum]) -> Result<Called> {
        // A function may start with a draw, so the address is offset to keep the keys of draws and calls apart.
        let key = key_of(place + self.code.steps.len() as Address, args, NIL, NIL);
        self.steps += 4;
        if let Some(called) = self.calls.find(&key) {
            return Ok(called);
        }
        let ends = match inst.op {
            Op::Draw(family) if family.is_continuous() && self.open_query().is_some() => {
                Err(Fault::new(
                    format!(
                        "`{}` is continuous, so a query that draws it cannot be solved exactly",
                        family.name()
                    ),
                    "draw it outside the query and pass the value, or draw from a grid of values with `pick` or `choose`",
                ))
            }
            Op::Draw(family) => {
                let parameters = Parameters::read(family, args, &self.store);
                let floor = self.depth.floor;
                draws::outcomes::<W>(&parameters, &self.store.reals, floor, self.budget)?
                    .map(|listed| self.ends_of_draw(listed))
            }
            op => score::<W>(op, self.store.word(args[0]), &self.store.reals).map(|weight| {
                vec![
                    (Ending::Lost, W::ONE.less(&weight)),
                    (Ending::Gained, weight.less(&W::ONE)),
                    (Ending::Value(NIL), weight),
                ]
            }),
        };
        let ends = ends.unwrap_or_else(|fault| vec![(self.fault(fault, inst.span), W::ONE)]);
        let called = self.one_of(ends)?;
        self.remember(place, &key, called);
        Ok(called)
    }

    fn ends_of_draw(&mut self, listed: Listed<W>) -> Vec<(Ending, W)> {
        let mut ends = indexmap::IndexMap::<Ending, W, rustc_hash::FxBuildHasher>::default();
        for (value, chance) in listed {
            self.has_cut |= value.is_none();
            ends.entry(value.map_or(Ending::Cut, Ending::Value))
                .or_insert(W::ZERO)
                .add(&chance);
        }
        ends.into_iter().collect()
    }
}
