//! The optimiser. Each pass has a file, and debug builds verify a function after every pass.
//!
//! A function is optimised after its callees, so that inlined code is already small. A pass may drop a computation only
//! if it cannot fault, diverge or weigh the run. No pass merges two draws, duplicates a draw, or moves a draw across a
//! lambda.

mod alias;
mod columns;
mod counters;
mod dead;
mod draws;
mod effects;
mod evaluate;
mod evaluator;
mod events;
mod fold;
mod fuse;
mod hoist;
mod in_place;
mod inline;
mod interpret;
mod invariants;
mod ir_builder;
mod lanes;
mod lists;
mod logarithms;
mod loops;
pub mod multisets;
mod peel;
mod prune;
mod ranges;
mod recursion;
mod select;
mod separate;
mod sink;
mod specialise;
mod stretches;
mod tables;
#[cfg(test)]
mod tests;
mod thread;
mod thunks;
pub mod traced;
mod unbox;
mod unroll;
mod vectorise;
mod versions;

use crate::tuning::optimise::*;
use crate::verify::{verify, verify_function};
use crate::{Dialect, Function, FunctionId, Op, Options, Program, Target, tidy};
use pel_support::deep;
use pel_support::limits::{Bounds, Overrun};

/// A pass changes `function`, a working copy of the function `id`, and says whether it did.
type Pass = fn(optimiser: &mut Optimiser, id: FunctionId, function: &mut Function) -> bool;

/// The passes that leave draws, densities and recursion as they are, for the steps that need to see those.
const EARLY: [&str; 7] = [
    "logarithms",
    "evaluate",
    "events",
    "inline",
    "select",
    "specialise",
    "dead",
];
/// These passes are skipped in any round in which an earlier, cheaper pass has changed the function.
const PATIENT: [&str; 6] = ["specialise", "fuse", "peel", "columns", "lists", "sink"];

const PASSES: [(&str, Pass); 19] = [
    ("logarithms", logarithms::run),
    ("draws", draws::run),
    ("evaluate", evaluate::run),
    ("events", events::run),
    ("unroll", unroll::run),
    ("hoist", hoist::run),
    ("inline", inline::run),
    ("loops", loops::run),
    ("unbox", unbox::run),
    ("select", select::run),
    ("thread", thread::run),
    ("invariants", invariants::run),
    ("specialise", specialise::run),
    ("fuse", fuse::run),
    ("peel", peel::run),
    ("columns", columns::run),
    ("lists", lists::run),
    ("sink", sink::run),
    ("dead", |_, _, function| dead::run(function)),
];

pub fn run(program: &mut Program, options: Options, bounds: &Bounds) -> Result<(), Overrun> {
    check(program, "lowering");
    if program.statics.bytes() > bounds.room() {
        return Err(Overrun::Memory);
    }
    let samples = options.target == Target::Sampler;
    prune::run(program);

    if options.optimise {
        program.dialect = if samples {
            Dialect::Expanded
        } else {
            Dialect::Abstract
        };
        let tabulates = samples
            && options.tabulate
            && !options.count_every_call
            && !program.by_name
            && program.size() <= MAX_TABULATED;
        if samples && !tabulates && logarithms::may_apply(program) {
            run_early(program, options, bounds);
        }
        let mut optimiser = Optimiser::new(program, options, bounds);
        if tabulates {
            optimiser.tabulate();
        }
        optimiser.optimise_all();
        // Reaching a limit stops the passes early, which would make the code depend on timing, so report the overrun.
        bounds.poll()?;
        prune::run(program);
    }
    if options.optimise && samples && options.lanes && lanes::may_suit(program) {
        program.for_lanes = Some(lanes::form_of(program).into());
    }
    if options.target == Target::Chains {
        stretches::run(program);
        separate::run(program);
    }
    if options.target.is_symbolic() {
        return Ok(());
    }
    for_machine(program, samples, options.optimise, bounds)
}

/// Turns the form for lanes into a program that repeats the draws of one lane.
pub fn for_replay(program: &mut Program, optimise: bool, bounds: &Bounds) -> Result<(), Overrun> {
    lanes::replay_draws(program);
    for_machine(program, true, optimise, bounds)
}

/// The last passes for the VM and the JIT, which bring in mutable objects.
fn for_machine(
    program: &mut Program,
    samples: bool,
    optimise: bool,
    bounds: &Bounds,
) -> Result<(), Overrun> {
    program.dialect = Dialect::Machine { samples };
    if optimise && samples {
        vectorise::run(program, bounds);
        lists::spell_draws(program);
        bounds.poll()?;
    }
    if optimise {
        recursion::run(program);
    }
    if optimise && samples {
        in_place::run(program);
    }
    thunks::run(program);
    prune::run(program);
    Ok(())
}

fn run_early(program: &mut Program, options: Options, bounds: &Bounds) {
    let mut optimiser = Optimiser::new(program, options, bounds);
    optimiser.is_early = true;
    optimiser.optimise_all();
    prune::run(program);
}

fn check(program: &Program, stage: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = verify(program)
    {
        panic!("after {stage}: {problem}");
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Open,
    Done,
}

struct Optimiser<'a> {
    program: &'a mut Program,
    options: Options,
    bounds: &'a Bounds,
    /// The small functions, as they were before optimisation.
    lowered: rustc_hash::FxHashMap<FunctionId, Function>,
    states: Vec<State>,
    /// The number of direct calls of each function before optimisation.
    callers: Vec<u32>,
    copies: specialise::Copies,
    allowance: evaluate::Allowance,
    has_evidence: bool,
    /// Whether the solver will run the queries of this program itself.
    has_queries: bool,
    /// Whether only the [`EARLY`] passes run.
    is_early: bool,
    /// Whether each event must be drawn exactly where it is now, so that a trace keeps its order.
    is_traced: bool,
}

fn small_functions(program: &Program) -> rustc_hash::FxHashMap<FunctionId, Function> {
    let functions = (0..).map(FunctionId).zip(&program.functions);
    let small = functions.filter(|(_, function)| unroll::is_small(function));
    small.map(|(id, function)| (id, function.clone())).collect()
}

impl<'a> Optimiser<'a> {
    fn new(program: &'a mut Program, options: Options, bounds: &'a Bounds) -> Self {
        let size = program.size();
        let mut callers = vec![0; program.functions.len()];
        for inst in program.functions.iter().flat_map(Function::insts) {
            if let Op::Call(callee) = inst.op {
                callers[callee.index()] += 1;
            }
        }
        Optimiser {
            lowered: small_functions(program),
            has_evidence: program.has(|op| matches!(op, Op::Observe | Op::Score | Op::LogScore)),
            has_queries: options.target.is_symbolic()
                && program.has(|op| matches!(op, Op::Query(_))),
            is_early: false,
            is_traced: false,
            allowance: evaluate::Allowance::new(program, options.target),
            program,
            options,
            bounds,
            states: Vec::new(),
            callers,
            copies: specialise::Copies::new(size),
        }
    }

    fn tabulate(&mut self) {
        self.is_early = true;
        self.optimise_all();
        tables::run(self);
        check(self.program, "tabulation");
        self.is_early = false;
        self.states.clear();
        self.lowered = small_functions(self.program);
    }

    fn optimise_all(&mut self) {
        let mut waiting = vec![self.program.main];
        while !waiting.is_empty() {
            for id in waiting {
                self.optimise(id);
            }
            // The remaining functions are reached only through closures, thunks and events.
            waiting = prune::live_functions(self.program);
            waiting.retain(|&id| *self.state(id) == State::Waiting);
        }
    }

    /// Whether calls of a function must be left intact, because the chain engine or a graph treats the function specially.
    fn is_opaque(&self, id: FunctionId) -> bool {
        let function = &self.program.functions[id.index()];
        let known = function.origin.library_function();
        let has_law = || {
            known.is_some_and(|known| known.hides_representation())
                || crate::law::Law::of(function).is_some()
        };
        (self.options.target == Target::Chains && has_law())
            || (self.is_early && known.is_some_and(|known| known.has_dense_kernel()))
            || (self.has_queries && function.has(|op| matches!(op, Op::Query(_))))
    }

    fn state(&mut self, id: FunctionId) -> &mut State {
        self.states
            .resize(self.program.functions.len(), State::Waiting);
        &mut self.states[id.index()]
    }

    fn optimise(&mut self, id: FunctionId) {
        if *self.state(id) != State::Waiting {
            return;
        }
        *self.state(id) = State::Open;
        let mut function = self.program.functions[id.index()].clone();
        self.clean(&mut function, "lowering");
        for _ in 0..MAX_ROUNDS {
            let mut changed = false;
            for (name, pass) in PASSES {
                if self.bounds.poll().is_err() {
                    break;
                }
                let is_due = (!self.is_early || EARLY.contains(&name))
                    && !(changed && PATIENT.contains(&name));
                if is_due && deep(|| pass(self, id, &mut function)) {
                    self.clean(&mut function, name);
                    changed = true;
                }
            }
            if !changed {
                break;
            }
        }
        self.program.functions[id.index()] = function;
        *self.state(id) = State::Done;
    }

    /// Restores the invariants after a pass, and folds the constants that the pass has exposed.
    fn clean(&mut self, function: &mut Function, pass: &str) {
        tidy::run(function);
        self.check(function, pass);
        for _ in 0..MAX_ROUNDS {
            let reshaped = fold::run(self.program, function);
            dead::run(function);
            let reshaped = tidy::run(function) || reshaped;
            self.check(function, "fold");
            if !reshaped {
                break;
            }
        }
    }

    fn check(&self, function: &Function, pass: &str) {
        if cfg!(debug_assertions)
            && let Err(problem) = verify_function(self.program, function)
        {
            panic!("after {pass}: {problem}");
        }
    }
}
