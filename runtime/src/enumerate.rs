//! Exact inference by enumeration of runs: depth-first search with iterative deepening on weight.
//!
//! A round prunes each branch that weighs less than the round's floor, so it terminates even on an infinite tree, and
//! starves no branch. The floor is lowered until the pruned weight is within the tolerance. Each round aims at about
//! eight times the work of the last, so repeating earlier rounds costs little.
//!
//! A fork is a draw whose outcomes are tried in turn. For each, the run is resumed from a copy of its stack. If the
//! stack is so deep that copying would cost more than running, the fork has no copy, and the run is replayed from the
//! nearest fork that has a copy.
#![allow(unsafe_code)]

use crate::context::{Context, Mode, Stop, reservable_space};
use crate::heap::{Live, Mark};
pub use crate::tuning::enumerate::UNCUT_RUNS;
use crate::tuning::enumerate::*;
use crate::{Engine, Located, score};
use pel_distributions::Outcomes;
use pel_distributions::Parameters;
use pel_distributions::weight::Weight;
use pel_distributions::{Fault, Reals};
use pel_ir::Op;
use pel_support::limits::{Bounds, Overrun};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy, Debug)]
pub struct Enumeration {
    pub tolerance: f64,
    /// The most work that may be done.
    pub budget: u64,
    /// Whether each run stands for many. A race then charges a part of the estimated work in advance, and the rest not at all.
    pub is_favoured: bool,
    /// Whether to collect garbage at every allocation, which tests the collector.
    pub stress: bool,
}

/// What an exact engine has found. Weights are not normalised.
#[derive(Debug)]
pub struct Weighed<W> {
    pub outcomes: Vec<(Box<[u64]>, W)>,
    pub unresolved: W,
    /// The limit that left more unresolved than the tolerance allows, if one did.
    pub limit: Option<Overrun>,
    /// What the Reals in the keys stand for.
    pub reals: Reals,
}

pub fn enumerate<W: Weight>(
    engine: &dyn Engine,
    enumeration: Enumeration,
    bounds: &Bounds,
) -> Result<Weighed<W>, Located> {
    let stopped_by = |limit| Weighed {
        outcomes: Vec::new(),
        unresolved: W::ONE,
        limit: Some(limit),
        reals: Reals::Float,
    };
    let space = reservable_space();
    let context = match Context::new(engine, Mode::Enumerate, bounds, space, enumeration.stress) {
        Ok(context) => context,
        Err(limit) => return Ok(stopped_by(limit)),
    };
    let mut search = Search::<W> {
        engine,
        context,
        forks: Vec::new(),
        bytes: 0,
        work: 0,
        next_poll: 64,
        prepaid: 0,
        expected: u64::MAX,
        unreported_runs: 0,
        endless: FxHashSet::default(),
        round: Round::new(0.0),
        log_chance: 0.0,
    };
    if bounds.runner.is_some() {
        // In a race, charge the estimated work in advance, so that the other engines run first.
        let runs = search.estimate()?;
        let mut needed = runs * RACE_UNITS as f64;
        let work = runs * search.work as f64;
        search.expected = (OVERDUE as f64 * work) as u64;
        if enumeration.is_favoured {
            needed = needed.max(work / FAVOUR);
            search.prepaid = (2.0 * work) as u64;
        }
        let waited = bounds.pace(needed.min(1e15) as u64, 0);
        bounds.work.store(0, Relaxed);
        if let Err(limit) = waited {
            return Ok(stopped_by(limit));
        }
    }
    let mut best: Round<W> = Round {
        cut: W::ONE,
        ..Round::new(0.0)
    };
    // `stride` is how many bits the floor lies below the heaviest pruned branch. `last_work` is the work of the last
    // round.
    let mut stride = 14.0_f64;
    let mut last_work = 1000;
    let limit = loop {
        let before = search.work;
        // A round with a long stride may prove far too large. It is then abandoned, and retried with a shorter stride.
        let allowance = if stride > 2.0 {
            enumeration.budget.min(before + 200_000 + 64 * last_work)
        } else {
            enumeration.budget
        };
        let end = search.explore(best.heaviest_cut - stride, allowance)?;
        let round = std::mem::replace(&mut search.round, Round::new(0.0));
        if end.is_ok() {
            best = round;
        } else if round.share(&round.unresolved()) < best.share(&best.unresolved()) {
            best = Round {
                heaviest_cut: best.heaviest_cut,
                ..round
            };
        }
        match end {
            Err(Overrun::Work(_)) if allowance < enumeration.budget => stride /= 2.5,
            Err(limit) => break Some(limit),
            Ok(())
                if best.cut.is_zero()
                    || (best.runs >= UNCUT_RUNS
                        && best.share(&best.cut) <= libm::log2(enumeration.tolerance)) =>
            {
                break (!best.endless.is_zero()).then_some(Overrun::Steps);
            }
            Ok(()) => {
                let growth = libm::log2((search.work - before) as f64 / last_work as f64);
                stride = (stride * (3.0 / growth.max(1.5))).max(1.0);
                last_work = search.work - before;
            }
        }
    };
    Ok(Weighed {
        unresolved: best.unresolved(),
        outcomes: best.outcomes.into_iter().collect(),
        limit,
        reals: search.context.reals.clone(),
    })
}

struct Round<W> {
    /// The base-2 logarithm of the least weight that is explored.
    floor: f64,
    heaviest_cut: f64,
    outcomes: FxHashMap<Box<[u64]>, W>,
    cut: W,
    /// The weight of the runs that reached the step limit.
    endless: W,
    runs: u64,
}

impl<W: Weight> Round<W> {
    fn new(floor: f64) -> Self {
        Round {
            floor,
            heaviest_cut: floor,
            outcomes: FxHashMap::default(),
            cut: W::ZERO,
            endless: W::ZERO,
            runs: 0,
        }
    }

    fn unresolved(&self) -> W {
        self.cut.plus(&self.endless)
    }

    /// The base-2 logarithm of the share that `part` has of the round's whole weight.
    fn share(&self, part: &W) -> f64 {
        let mut whole = self.unresolved().scaled();
        self.outcomes
            .values()
            .for_each(|weight| whole.add(&weight.scaled()));
        if part.is_zero() {
            f64::NEG_INFINITY
        } else {
            part.log2() - whole.log2()
        }
    }
}

struct Fork<W> {
    /// The weight of the run when it came to the fork.
    weight: W,
    outcomes: Outcomes<W>,
    chosen: u64,
    /// What `pick` or `choose` chooses from, in the run that last came here.
    values: Vec<u64>,
    copy: Option<Snapshot>,
}

struct Snapshot {
    stack: Vec<u64>,
    heap: Mark,
    counters: (i64, u64, u64),
}

impl<W: Weight> Fork<W> {
    fn bytes(&self) -> usize {
        2 * size_of::<Self>()
            + self.weight.bytes()
            + 8 * (self.values.len() + self.copy.as_ref().map_or(0, |copy| copy.stack.len()))
    }

    fn outcome(&self) -> u64 {
        if self.values.is_empty() {
            self.chosen
        } else {
            self.values[self.chosen as usize]
        }
    }
}

struct Search<'a, W> {
    engine: &'a dyn Engine,
    context: Box<Context<'a>>,
    forks: Vec<Fork<W>>,
    /// The memory that the forks and the outcomes take.
    bytes: usize,
    work: u64,
    next_poll: u64,
    /// The work for which a race is not charged.
    prepaid: u64,
    /// The work beyond which the estimate has proved wrong, so that a race is charged more.
    expected: u64,
    unreported_runs: u64,
    /// The choices of each run that reached the step limit, so that later rounds need not repeat those runs.
    endless: FxHashSet<Vec<u64>>,
    round: Round<W>,
    /// The base-2 logarithm of the product of the chances of the outcomes chosen in the first run.
    log_chance: f64,
}

impl<W: Weight> Search<'_, W> {
    /// Knuth's estimate of the number of runs, from the single run that takes the likeliest outcome at each fork. If
    /// that run is long, the tree is assumed to be large.
    fn estimate(&mut self) -> Result<f64, Located> {
        const LONG_RUN: u64 = 5_000;
        const MANY_RUNS: f64 = 4e6;
        self.round = Round::new(f64::NEG_INFINITY);
        let end = self.run(&mut W::ONE.clone(), LONG_RUN)?;
        self.forks.clear();
        Ok(if end.is_ok() {
            libm::exp2(-self.log_chance)
        } else {
            MANY_RUNS
        })
    }

    /// Explores one round. If a limit ends the round, all unexplored weight counts as cut.
    fn explore(&mut self, floor: f64, allowance: u64) -> Result<Result<(), Overrun>, Located> {
        self.round = Round {
            heaviest_cut: f64::NEG_INFINITY,
            ..Round::new(floor)
        };
        self.bytes = 0;
        let mut weight = W::ONE;
        loop {
            let mut end = self.run(&mut weight, allowance)?;
            self.unreported_runs += 1;
            if end.is_err() {
                self.round.cut.add(&weight);
            }
            loop {
                if self.forks.is_empty() {
                    return Ok(end);
                }
                if end.is_ok()
                    && let Some(next) = self.advance()
                {
                    end = self.check(allowance);
                    if end.is_ok() {
                        weight = next;
                        break;
                    }
                    self.round.cut.add(&next);
                }
                self.close_fork();
            }
        }
    }

    fn check(&mut self, allowance: u64) -> Result<(), Overrun> {
        self.work += 1;
        if self.work > allowance {
            return Err(Overrun::Work("the tree of runs"));
        }
        if self.bytes + 32 * self.context.heap.trail.len() > self.context.bounds.room() {
            return Err(Overrun::Memory);
        }
        if self.work < self.next_poll {
            return Ok(());
        }
        let done = self.work + 64 - self.next_poll;
        self.next_poll = self.work + 64;
        let progress = &self.context.bounds.control.progress;
        progress.fetch_add(std::mem::take(&mut self.unreported_runs), Relaxed);
        let bounds = self.context.bounds;
        let rate = match self.work {
            work if work < self.prepaid => 0,
            work if work < self.expected => 1,
            _ => OVERDUE,
        };
        let reported = bounds.work.load(Relaxed) + RACE_UNITS * done;
        let paced = bounds.pace(rate * RACE_UNITS * done, self.bytes);
        bounds.work.store(reported, Relaxed);
        paced.map(|_| ())
    }

    /// Moves the last fork to its next outcome that is above the floor, and gives that branch's
    /// weight.
    fn advance(&mut self) -> Option<W> {
        let fork = self.forks.last_mut()?;
        let weight = fork.weight.times(fork.outcomes.peek()?);
        let size = weight.log2();
        if size < self.round.floor {
            self.round.heaviest_cut = self.round.heaviest_cut.max(size);
            return None;
        }
        if self.round.floor == f64::NEG_INFINITY {
            self.log_chance += size - fork.weight.log2();
        }
        fork.chosen = fork.outcomes.next()?.0;
        self.work += weight.bytes() as u64 / 16;
        Some(weight)
    }

    fn close_fork(&mut self) {
        let Some(fork) = self.forks.pop() else { return };
        self.bytes -= fork.bytes();
        if fork.outcomes.peek().is_some() {
            self.round
                .cut
                .add(&fork.weight.times(&fork.outcomes.rest()));
        }
    }

    /// Follows the forks' choices, and then the likeliest outcomes, to the end of one run.
    fn run(&mut self, weight: &mut W, allowance: u64) -> Result<Result<(), Overrun>, Located> {
        if self.is_known_endless(weight) {
            return Ok(Ok(()));
        }
        let mut depth = self.go_back();
        let mut counted = self.context.steps();
        let mut uncopied = 0;
        self.go_on(depth);
        loop {
            let copies = || {
                self.forks
                    .iter()
                    .filter_map(|fork| Some([&fork.copy.as_ref()?.stack[..], &fork.values]))
                    .flatten()
            };
            let stop = self.context.outcome(self.engine, copies);
            let steps = self
                .context
                .steps()
                .saturating_sub(std::mem::replace(&mut counted, self.context.steps()));
            let copied = std::mem::take(&mut self.context.copied) as u64;
            self.work += (steps + copied / WORDS_PER_STEP) / STEPS_PER_UNIT;
            uncopied += 16 * steps as usize + 200;
            match stop {
                Some(Stop::Ask(Op::Draw(family), operands, span)) => {
                    let parameters = Parameters::read(family, &operands, &Live(()));
                    self.work += (parameters.values.len() + parameters.weights.len()) as u64 / 8;
                    if let Some(fork) = self.forks.get_mut(depth) {
                        fork.values = parameters.values;
                        self.work += 1;
                    } else {
                        if family == pel_distributions::Family::Binomial {
                            self.log_chance -= BELL_BITS;
                            self.work += BINOMIAL_WORK;
                        }
                        self.open_fork(parameters, weight, &mut uncopied)
                            .map_err(|fault| Located { fault, span })?;
                        let Some(next) = self.advance() else {
                            return Ok(Ok(()));
                        };
                        *weight = next;
                        if self.is_known_endless(weight) {
                            return Ok(Ok(()));
                        }
                    }
                    depth += 1;
                    self.context.result = self.forks[depth - 1].outcome();
                }
                // During a replay, skip scores: a fork's weight already includes the scores before the fork.
                Some(Stop::Ask(..)) if depth < self.forks.len() => {}
                Some(Stop::Ask(op, [word, ..], span)) => {
                    *weight = weight.times(
                        &score(op, word, &self.context.reals)
                            .map_err(|fault| Located { fault, span })?,
                    )
                }
                Some(Stop::Fault(fault)) => return Err(fault),
                Some(Stop::Limit(limit)) if limit != Overrun::Steps => return Ok(Err(limit)),
                end => return self.end_run(end, weight).map(Ok),
            }
            if weight.is_zero() {
                return self.end_run(None, weight).map(Ok);
            }
            if let Err(limit) = self.check(allowance) {
                return Ok(Err(limit));
            }
            // SAFETY: the run has just stopped to ask, and a draw has been given one of its
            // outcomes.
            unsafe { self.engine.resume(&mut self.context) };
        }
    }

    /// Restores the context to the last fork that has a stack copy. Returns the number of forks up to and including
    /// that fork.
    fn go_back(&mut self) -> usize {
        let context = &mut *self.context;
        let Some((index, copy)) = self
            .forks
            .iter()
            .enumerate()
            .rev()
            .find_map(|(index, fork)| Some((index, fork.copy.as_ref()?)))
        else {
            context.heap.trail.clear();
            context.begin_run();
            return 0;
        };
        context.stack.restore(&copy.stack);
        context.heap.rewind(&copy.heap);
        (context.fuel, context.refuelled, context.clock) = copy.counters;
        context.result = self.forks[index].outcome();
        index + 1
    }

    fn go_on(&mut self, depth: usize) {
        if depth == 0 {
            return self.engine.start(&mut self.context);
        }
        // SAFETY: `go_back` has restored a run that stopped at a fork, and the collector has kept
        // all that the copy and the fork's values reach.
        unsafe { self.engine.resume(&mut self.context) };
    }

    /// Pushes a fork. `uncopied` is the cost of the run since the last stack copy, measured in the words that could be
    /// copied in the same time.
    fn open_fork(
        &mut self,
        parameters: Parameters,
        weight: &W,
        uncopied: &mut usize,
    ) -> Result<(), Fault> {
        let context = &mut *self.context;
        let outcomes = parameters.outcomes(&context.reals)?;
        let stack = context.stack.words();
        let copy = (stack.len() <= *uncopied + 200 && self.bytes < context.bounds.max_memory / 8)
            .then(|| {
                *uncopied = 0;
                Snapshot {
                    stack: stack.to_vec(),
                    heap: context.heap.mark(),
                    counters: (context.fuel, context.refuelled, context.clock),
                }
            });
        let fork = Fork {
            weight: weight.clone(),
            outcomes,
            chosen: 0,
            values: parameters.values,
            copy,
        };
        self.bytes += fork.bytes();
        self.forks.push(fork);
        Ok(())
    }

    fn choices(&self) -> Vec<u64> {
        self.forks.iter().map(|fork| fork.chosen).collect()
    }

    fn is_known_endless(&mut self, weight: &W) -> bool {
        let known = !self.endless.is_empty()
            && self.forks.len() <= 64
            && self.endless.contains(&self.choices());
        if known {
            self.round.endless.add(weight);
            self.round.runs += 1;
        }
        known
    }

    fn end_run(&mut self, end: Option<Stop>, weight: &W) -> Result<(), Located> {
        self.round.runs += 1;
        let context = &mut *self.context;
        match end {
            Some(Stop::Finished(value)) => {
                context.read_result(value)?;
                self.work += context.key.len() as u64 / STEPS_PER_UNIT;
                if let Some(known) = self.round.outcomes.get_mut(&context.key[..]) {
                    known.add(weight);
                } else {
                    // An outcome is stored in two rounds at once, and later in the report.
                    self.bytes += 300 + 64 * context.key.len() + 3 * weight.bytes();
                    self.round
                        .outcomes
                        .insert(context.key[..].into(), weight.clone());
                }
            }
            Some(Stop::Limit(_)) => {
                self.round.endless.add(weight);
                // Remember the run only if it was slow and the program has no scores to change its weight.
                if context.steps() > 100_000
                    && self.forks.len() <= 64
                    && !context
                        .program
                        .has(|op| matches!(op, Op::Score | Op::LogScore))
                {
                    self.endless.insert(self.choices());
                }
            }
            _ => {}
        }
        Ok(())
    }
}
