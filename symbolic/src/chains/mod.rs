//! Exact inference by function summaries and Markov chains.
//!
//! A call is solved once for each distinct list of arguments. Its *summary*, the probability of each way in which it
//! ends, then acts as a single draw in its callers. Within a call, a *state* is a point where the code is about to
//! fork, with the values that are live there. Equal states are merged and a tail call is just a transition, so a call
//! is a Markov chain.
//!
//! - `code` prepares the program, `run` and `direct` interpret it between forks, and `explore` finds the states.
//! - `calls` remembers summaries, and `recursion` solves the calls that need each other's.
//! - `counters` keeps running totals out of the states.
//! - `flow`, `cycle` and `levels` solve a chain, and `moments` finds a mean without the distribution.
//! - `pools` delays dice rolls and card deals until the program inspects them, and makes long lists on demand.
//! - `symmetry` merges the states that the rest of the program cannot tell apart.
//! - `queries` solves `infer`, `best` and the other questions that a program asks about its own functions.
//! - `goals` forgets a list as soon as it cannot equal the list that it will be compared with.
//!
//! Some of these modules discard information that the program will probably not use. If the program does use it, the
//! engine restarts with that [`Shortcut`] disabled, so no shortcut ever changes an answer.

mod calls;
mod code;
mod counters;
mod cycle;
mod direct;
mod explore;
mod flow;
mod goals;
mod growth;
mod keys;
mod levels;
mod moments;
mod pools;
mod queries;
mod recursion;
mod run;
mod symmetry;

pub use growth::Grown;
pub use moments::Moments;
pub use queries::{Caution, Decision, Oracle};

use crate::store::{Datum, Store};
use crate::{Budget, Depth, End, GiveUp, Mass, Solved};
use code::Code;
use indexmap::IndexSet;
use pel_distributions::Fault;
use pel_ir::{FunctionId, Program};
use pel_runtime::Located;
use pel_runtime::enumerate::Weighed;
use pel_support::limits::{Bounds, Overrun};
use pel_support::{Span, index_type};
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::rc::Rc;

const STATES: &str = "the number of states";
const NIL: Datum = Datum::Word(0);

index_type!(WeightId);
index_type!(SummaryId);

/// The weight at index 0 is always one.
const CERTAIN: WeightId = WeightId(0);

/// How a call ends. The weights of its endings, less what is `Gained`, add up to one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Ending {
    Value(Datum),
    /// An index into the engine's faults.
    Fault(u32),
    Cut,
    Endless,
    /// Weight that evidence has taken away.
    Lost,
    /// Weight that a score has added.
    Gained,
    /// A function that was being run speculatively has inspected a pool.
    Blocked,
}

/// Each ending with its weight.
type Ends<W> = Vec<(Ending, W)>;
type Summary = Rc<[(Ending, WeightId)]>;

/// What a call or a draw gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Called {
    Sure(Datum),
    /// A summary, and an Int to add to each of its values.
    Random(SummaryId, i64),
}

/// An optimistic assumption about the program, which is dropped if it turns out to be false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Shortcut {
    Counters,
    /// No call of this function needs its own summary, or nests without end.
    Summary(FunctionId),
    /// No cycle of calls passes through a law, so each has equations.
    Equations,
    /// Nothing looks at the order of what `map` or `filter` makes with this function.
    Unordered(FunctionId),
    /// Nothing asks again about the values of a pool that have been counted.
    Counted,
    /// Nothing asks how often a pool has a value that it has been searched for.
    Searched,
    /// Nothing asks which values a suspended call has passed in a sorted pool, but only how many.
    Passed,
    /// Nothing reads more of a set that is made of a pool than its size.
    Sizes,
    /// Nothing inspects this function's results, except to compare them with their goal.
    Goal(FunctionId),
    /// Nothing is appended to a list that has a goal, so only suffixes of the goal need to be kept.
    Suffixes,
    /// No loop passes a list through this library function again and again, so its calls may be suspended.
    Stream(FunctionId),
    /// This producer has few results, so its lists may be made in full.
    Eager(FunctionId),
    /// This producer's lists can be made on demand, once `Eager` has failed.
    Demand(FunctionId),
    /// No Int overflows, and the lists that proofs take to be equally long are so.
    Symmetry,
}

/// The shortcuts that have been disabled.
type Shortcuts = FxHashSet<Shortcut>;

enum Stop {
    GiveUp(GiveUp),
    Without(Shortcut),
    /// The recursion of these functions cannot be solved one summary at a time.
    Recursive(Vec<FunctionId>),
    /// New rules have been found that merge states.
    Again,
}

impl Stop {
    /// Disables the shortcuts that have failed, so that the engine can restart. Fails if that disables nothing new.
    fn refuse(self, refused: &mut Shortcuts) -> std::result::Result<(), GiveUp> {
        let before = refused.len();
        match self {
            Stop::GiveUp(reason) => return Err(reason),
            Stop::Again => return Ok(()),
            Stop::Without(shortcut) => _ = refused.insert(shortcut),
            Stop::Recursive(functions) => {
                refused.extend(functions.into_iter().map(Shortcut::Summary));
                refused.extend((refused.len() == before).then_some(Shortcut::Equations));
            }
        }
        if refused.len() > before {
            Ok(())
        } else {
            Err(GiveUp::Unsupported)
        }
    }
}

impl From<GiveUp> for Stop {
    fn from(reason: GiveUp) -> Stop {
        Stop::GiveUp(reason)
    }
}

impl From<Overrun> for Stop {
    fn from(limit: Overrun) -> Stop {
        Stop::GiveUp(limit.into())
    }
}

type Result<T> = std::result::Result<T, Stop>;

/// What is asked of the engine.
#[derive(Clone, Copy, Default)]
pub struct Request {
    pub tolerance: f64,
    pub work: u64,
    /// Whether the mean and the variance are enough. Only the total weight of the outcomes is then meaningful.
    pub wants_mean: bool,
    pub wants_policy: bool,
    /// Whether an earlier answer, for a larger tolerance, had to truncate something.
    pub is_endless: bool,
    /// Whether to use the mechanisms for large programs at once, in order to test them.
    pub is_eager: bool,
}

/// What the engine did, and where its work went.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The function with the most states, and how many it has.
    pub largest: Option<(FunctionId, u64)>,
    /// The values in the busiest functions.
    pub grown: Vec<Grown>,
    /// The names of the mechanisms that were used to find the answer.
    pub mechanisms: std::collections::BTreeSet<&'static str>,
    /// The query that was being solved when the engine stopped.
    pub open_query: Option<Span>,
    pub cautions: Vec<(Caution, Span)>,
}

pub struct Solution<W> {
    pub weighed: Weighed<W>,
    /// The mean and the variance, if equations gave them.
    pub moments: Option<Moments>,
    /// The decisions that best play reaches, if they were wanted.
    pub policy: Option<Vec<Decision>>,
}

struct Solver<'a, 'b, W: Mass> {
    program: &'a Program,
    code: &'a Code<'a>,
    budget: &'a mut Budget<'b>,
    refused: &'a Shortcuts,
    report: &'a mut Report,
    store: Store,
    weights: Vec<W>,
    summaries: Vec<Summary>,
    faults: IndexSet<Located, FxBuildHasher>,
    calls: calls::Memory,
    pools: pools::Pools<W>,
    goals: goals::Memory,
    answers: queries::Answers<W>,
    queries: queries::Progress,
    symmetries: symmetry::Symmetries,
    watches: symmetry::Watches,
    is_eager: bool,
    depth: Depth,
    /// Whether any weight has been cut. If so, `may_prune` allows states of negligible probability to be cut too.
    has_cut: bool,
    may_prune: bool,
    /// The number of instructions run so far. `paid` is how many of them have been charged to the budget.
    steps: u64,
    paid: u64,
    spare_frames: Vec<Vec<Datum>>,
    /// For each step, a saturating counter that is positive if the step has usually forked in its recent runs.
    fork_tendency: Vec<i8>,
    /// Whether this is an oracle's solver, whose counters stay as they are.
    has_fixed_forks: bool,
    /// For each function, how many of its next calls are not to be tried directly.
    pauses: Vec<u8>,
    /// For each function, the number of its states.
    states: Vec<u64>,
    /// The owner of the cursor that last made a call.
    owner: FunctionId,
}

/// The distribution of a program compiled for [`pel_ir::Target::Chains`], or for `Symbolic` with call-by-name.
pub(crate) fn infer<W: Mass>(
    program: &Program,
    request: Request,
    bounds: &Bounds,
    report: &mut Report,
) -> std::result::Result<Solution<W>, GiveUp> {
    let store = Store::new(program);
    let code = Code::new(program, &store, !program.by_name);
    let mut budget = Budget::new(request.work, bounds);
    let mut refused = Shortcuts::default();
    let mut depth = Depth::first(request, 1e3);
    let mut best: Option<Solution<W>> = None;
    let mut symmetries = symmetry::Symmetries::default();
    // The answers to queries outlive a restart, with the store that they refer to.
    let mut kept: Option<(Store, queries::Answers<W>)> = None;
    loop {
        budget.held = kept
            .as_ref()
            .map_or(0, |(store, answers)| store.bytes() + answers.bytes());
        report.mechanisms.retain(|_| kept.is_some());
        let (own, answers) = kept
            .take()
            .unwrap_or_else(|| (store.clone(), Default::default()));
        let mut solver = Solver::<W>::new(&code, &mut budget, &refused, report, own, depth);
        (solver.symmetries, solver.is_eager, solver.answers) =
            (symmetries, request.is_eager, answers);
        solver.restore_rules();
        let found = solver.solve_main(request.wants_mean);
        solver.note_growth();
        solver.note_rules();
        symmetries = std::mem::take(&mut solver.symmetries);
        let (ends, moments) = match found {
            Ok(found) => found,
            Err(Stop::GiveUp(GiveUp::Limit(limit))) if let Some(mut best) = best => {
                best.weighed.limit = Some(limit);
                return Ok(best);
            }
            Err(stop) => {
                kept = Some(solver.into_answers()).filter(|(_, answers)| answers.bytes() > 0);
                stop.refuse(&mut refused)?;
                continue;
            }
        };
        let ends = ends
            .into_iter()
            .filter_map(|(ending, weight)| Some((solver.end(ending)?, weight)));
        let (weighed, cut) = crate::weigh(program, &solver.store, ends.collect())?;
        if crate::is_within(&weighed, &cut, request.tolerance) {
            let evidence = W::total(weighed.outcomes.iter().map(|outcome| &outcome.1))
                .plus(&weighed.unresolved);
            let kept = solver.into_answers();
            let listed = || policy(program, kept, &evidence, depth, &mut budget, report);
            let policy = request.wants_policy.then(listed).transpose()?;
            return Ok(Solution {
                weighed,
                moments,
                policy,
            });
        }
        let is_no_better =
            |best: &Solution<W>| best.weighed.unresolved.log2() <= weighed.unresolved.log2();
        if best.as_ref().is_some_and(is_no_better) && depth.floor < -4000.0 {
            return Err(GiveUp::Unsupported);
        }
        best = Some(Solution {
            weighed,
            moments,
            policy: None,
        });
        depth = depth.deeper();
    }
}

/// The decisions that best play reaches in a program that has been solved.
fn policy<W: Mass>(
    program: &Program,
    mut kept: (Store, queries::Answers<W>),
    evidence: &W,
    depth: Depth,
    budget: &mut Budget,
    report: &mut Report,
) -> std::result::Result<Vec<Decision>, GiveUp> {
    let code = Code::new(program, &kept.0, false);
    let mut refused = Shortcuts::default();
    loop {
        budget.held = kept.0.bytes() + kept.1.bytes();
        let mut solver = Solver::<W>::new(&code, budget, &refused, report, kept.0, depth);
        solver.answers = kept.1;
        let found = solver.policy(evidence);
        kept = solver.into_answers();
        match found {
            Ok(decisions) => return Ok(decisions),
            Err(stop) => stop.refuse(&mut refused)?,
        }
    }
}

/// Solves single calls for the unfolding engine, using that engine's store.
#[derive(Default)]
pub(crate) struct Calls<'a> {
    code: Option<Code<'a>>,
    refused: Shortcuts,
}

impl<'a> Calls<'a> {
    /// How a function ends on each list of arguments.
    pub fn solve<W: Mass>(
        &mut self,
        program: &'a Program,
        store: &mut Store,
        function: FunctionId,
        lists: &[&[Datum]],
        depth: Depth,
        budget: &mut Budget,
    ) -> std::result::Result<Vec<Solved<W>>, GiveUp> {
        let code = self
            .code
            .get_or_insert_with(|| Code::new(program, store, false));
        let entry = code.facts[function.index()].entry;
        let held = budget.held;
        loop {
            budget.spend(code.steps.len() / 64, STATES)?;
            let report = &mut Report::default();
            let lent = std::mem::take(store);
            let mut solver = Solver::<W>::new(code, budget, &self.refused, report, lent, depth);
            let found: Result<Vec<_>> = lists
                .iter()
                .map(|args| solver.solved(entry, args))
                .collect();
            *store = std::mem::take(&mut solver.store);
            drop(solver);
            budget.held = held;
            match found {
                Ok(found) => return Ok(found),
                Err(stop) => stop.refuse(&mut self.refused)?,
            }
        }
    }
}

impl<'a, 'b, W: Mass> Solver<'a, 'b, W> {
    fn new(
        code: &'a Code<'a>,
        budget: &'a mut Budget<'b>,
        refused: &'a Shortcuts,
        report: &'a mut Report,
        store: Store,
        depth: Depth,
    ) -> Self {
        Solver {
            program: code.program,
            code,
            budget,
            refused,
            report,
            store,
            weights: vec![W::ONE],
            summaries: Vec::new(),
            faults: IndexSet::default(),
            calls: calls::Memory::new(code),
            pools: pools::Pools::default(),
            goals: goals::Memory::default(),
            answers: queries::Answers::default(),
            queries: queries::Progress::default(),
            has_fixed_forks: false,
            symmetries: symmetry::Symmetries::default(),
            watches: symmetry::Watches::default(),
            is_eager: false,
            depth,
            has_cut: false,
            may_prune: depth.is_first(),
            steps: 0,
            paid: 0,
            spare_frames: Vec::new(),
            fork_tendency: vec![0; code.steps.len()],
            owner: code.program.main,
            pauses: vec![0; code.program.functions.len()],
            states: vec![0; code.program.functions.len()],
        }
    }

    fn into_answers(self) -> (Store, queries::Answers<W>) {
        (self.store, self.answers)
    }

    fn solved(&mut self, entry: code::Address, args: &[Datum]) -> Result<Solved<W>> {
        let called = self.call(entry, args, NIL, NIL)?;
        let endings = self.endings(called)?;
        let end = |&(ending, weight): &(Ending, WeightId)| {
            Some((self.end(ending)?, self.weights[weight.index()].clone()))
        };
        let ends: Vec<(End, W)> = endings.iter().filter_map(end).collect();
        Ok(Solved {
            is_weighed: ends.len() < endings.len(),
            ends,
        })
    }

    fn uses(&mut self, mechanism: &'static str) {
        self.report.mechanisms.insert(mechanism);
    }

    fn allows(&self, shortcut: Shortcut) -> bool {
        self.refused.is_empty() || !self.refused.contains(&shortcut)
    }

    /// Charges the budget for the instructions and objects so far, plus `work` units.
    #[inline]
    fn spend(&mut self, work: usize) -> Result<()> {
        const STEPS_PER_UNIT: u64 = 3;
        self.steps += work as u64 * STEPS_PER_UNIT;
        if self.steps - self.paid > 1000 {
            let unpaid = self.steps - std::mem::replace(&mut self.paid, self.steps);
            let bytes = self.store.take_bytes();
            self.budget
                .spend((unpaid / STEPS_PER_UNIT) as usize + bytes / 24, STATES)?;
            self.budget.hold(bytes)?;
        }
        Ok(())
    }

    fn weight(&mut self, weight: W) -> WeightId {
        self.store.new_bytes += weight.bytes();
        self.weights.push(weight);
        WeightId::new(self.weights.len() - 1)
    }

    fn summary(&mut self, ends: impl IntoIterator<Item = (Ending, W)>) -> SummaryId {
        let possible = ends.into_iter().filter(|(_, weight)| !weight.is_zero());
        let summary: Summary = possible
            .map(|(ending, weight)| (ending, self.weight(weight)))
            .collect();
        self.store.new_bytes += 32 + size_of_val(&*summary);
        self.summaries.push(summary);
        SummaryId::new(self.summaries.len() - 1)
    }

    /// The `Called` for a summary, with `shift` added to each value.
    fn called(&mut self, summary: SummaryId, shift: i64) -> Result<Called> {
        match *self.summaries[summary.index()] {
            [(Ending::Value(value), _)] => self.shifted(value, shift).map(Called::Sure),
            _ => Ok(Called::Random(summary, shift)),
        }
    }

    fn one_of(&mut self, ends: impl IntoIterator<Item = (Ending, W)>) -> Result<Called> {
        let summary = self.summary(ends);
        self.called(summary, 0)
    }

    /// Each ending of a call, with its weight.
    fn endings(&mut self, called: Called) -> Result<Summary> {
        match called {
            Called::Sure(value) => Ok([(Ending::Value(value), CERTAIN)].into()),
            Called::Random(summary, 0) => Ok(self.summaries[summary.index()].clone()),
            Called::Random(summary, shift) => {
                let ends = self.summaries[summary.index()].clone();
                let moved = |&(ending, weight)| match ending {
                    Ending::Value(value) => {
                        Ok((Ending::Value(self.shifted(value, shift)?), weight))
                    }
                    other => Ok((other, weight)),
                };
                ends.iter().map(moved).collect()
            }
        }
    }

    fn fault(&mut self, fault: Fault, span: Span) -> Ending {
        Ending::Fault(self.faults.insert_full(Located { fault, span }).0 as u32)
    }

    fn end(&self, ending: Ending) -> Option<End> {
        match ending {
            Ending::Value(value) => Some(End::Value(value)),
            Ending::Fault(index) => Some(End::Fault(self.faults[index as usize].clone().into())),
            Ending::Cut => Some(End::Cut),
            Ending::Endless => Some(End::Endless),
            Ending::Lost | Ending::Gained | Ending::Blocked => None,
        }
    }
}
