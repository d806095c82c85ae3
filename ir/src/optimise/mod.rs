//! The optimiser. Each pass has a file, and debug builds verify a function after every pass.
//!
//! A function is optimised after those that it calls, so that what is inlined is already small. A
//! pass may drop work only if it can neither fault, diverge nor weigh the run, and never merges two
//! draws, copies one, or moves one across a lambda.

mod counters;
mod dead;
pub mod draws;
mod evaluate;
mod events;
mod fold;
mod hoist;
mod inline;
mod loops;
mod prune;
mod ranges;
mod recursion;
mod select;
mod specialise;
mod thread;
mod thunks;
pub mod tidy;
mod unbox;
mod unroll;

use crate::verify::verify_function;
use crate::{Function, FunctionId, Op, Options, Program, Target};
use pel_calculus::support::deep;

/// How often the passes run on one function, if they go on changing it.
const MAX_ROUNDS: usize = 12;

/// A pass changes `function`, a working copy of the function `id`, and says whether it did.
type Pass = fn(optimiser: &mut Optimiser, id: FunctionId, function: &mut Function) -> bool;

const PASSES: [(&str, Pass); 12] = [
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
    ("specialise", specialise::run),
    ("dead", |_, _, function| dead::run(function)),
];

pub fn run(program: &mut Program, options: Options) {
    check(program, "lowering");
    if options.optimise {
        prune::run(program);
        let size: usize = program.functions.iter().map(Function::size).sum();
        let mut callers = vec![0; program.functions.len()];
        for inst in program.functions.iter().flat_map(Function::insts) {
            if let Op::Call(callee) = inst.op {
                callers[callee.index()] += 1;
            }
        }
        let small = program
            .functions
            .iter()
            .enumerate()
            .filter(|(_, function)| unroll::is_small(function));
        let lowered = small
            .map(|(index, function)| (FunctionId::new(index), function.clone()))
            .collect();
        let mut optimiser = Optimiser {
            allowance: evaluate::Allowance::new(program, options.target),
            program,
            lowered,
            options,
            states: Vec::new(),
            callers,
            copies: specialise::Copies::new(size),
        };
        optimiser.optimise(optimiser.program.main);
        // What is left is reached only through closures, thunks and events.
        while let Some(rest) = Some(prune::live_functions(optimiser.program)).filter(|live| {
            live.iter()
                .any(|&id| *optimiser.state(id) == State::Waiting)
        }) {
            rest.into_iter().for_each(|id| optimiser.optimise(id));
        }
    }
    if options.target != Target::Symbolic {
        if options.optimise {
            prune::run(program);
            recursion::run(program);
        }
        thunks::run(program);
    }
    prune::run(program);
    check(program, "optimisation");
}

fn check(program: &Program, stage: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = crate::verify(program)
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
    /// The small functions, as they were before optimisation.
    lowered: rustc_hash::FxHashMap<FunctionId, Function>,
    states: Vec<State>,
    /// How many direct calls each function had at first.
    callers: Vec<u32>,
    copies: specialise::Copies,
    allowance: evaluate::Allowance,
}

impl Optimiser<'_> {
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
                // Copies are made only of calls that nothing cheaper can remove.
                if (name != "specialise" || !changed) && deep(|| pass(self, id, &mut function)) {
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

    /// Restores the invariants after a pass, and folds what it has exposed.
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
