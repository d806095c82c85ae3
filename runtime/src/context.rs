//! All the state of one thread's runs. Compiled code reads and writes the public fields in place.
#![allow(unsafe_code)]

use crate::heap::Heap;
use crate::limits::{Limit, Limits};
use crate::prepared::Prepared;
use crate::random::Random;
use crate::stack::Stack;
use crate::tally::Tally;
use crate::weight::{Scaled, Weight};
use crate::{Engine, Located};
use pel_calculus::support::Span;
use pel_ir::eval::Reals;
use pel_ir::{Function, Op, Program};

/// How many results in a row of integers compiled code can count by itself.
pub const WINDOW: usize = 4096;
/// A run gets its steps this many at a time, and the limits are polled in between.
const FUEL: u64 = 1 << 20;

/// Why an engine has returned in the middle of a run.
#[derive(Debug)]
pub enum Stop {
    /// When enumerating: the run has this result.
    Finished(u64),
    /// When enumerating: the run needs the outcome of a draw, or has a score. The operands follow.
    Ask(Op, [u64; 3], usize, Span),
    /// The run has weight 0.
    Rejected,
    /// The heap has no room for this many words.
    Full(usize),
    Fault(Located),
    Limit(Limit),
}

#[repr(C)]
pub struct Context<'a> {
    /// The steps that the run may take before it asks for more. It asks once this is negative.
    pub fuel: i64,
    /// What `fuel` starts from in a new run.
    pub first_fuel: i64,
    /// The steps that the run has been given since then.
    pub refuelled: u64,
    pub clock: u64,
    /// When sampling: how many runs to make before returning, this one too.
    pub runs_left: u64,
    /// The operands of a request from machine code, and the result of any request.
    pub operands: [u64; 3],
    pub result: u64,
    /// Whether a request has stopped the run.
    pub stopped: bool,
    /// The thread's own stack pointer, while machine code runs on `stack`.
    pub host_stack: usize,
    /// When sampling: the product of the run's scores, and the sum of its log scores.
    pub weight: Scaled,
    pub log_weight: f64,
    /// The integer that `window[0]` counts.
    pub window_start: u64,
    pub heap: Heap<'a>,
    pub stack: Stack<'a>,
    pub random: Random,
    pub window: [u64; WINDOW],
    pub mode: Mode,
    pub(crate) stop: Option<Stop>,
    pub(crate) window_is_placed: bool,
    pub(crate) prepared: Prepared,
    pub(crate) tally: Tally,
    pub(crate) key: Vec<u64>,
    pub(crate) reals: Reals,
    pub(crate) program: &'a Program,
    pub(crate) limits: &'a Limits,
}

/// What becomes of draws and results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Both stop the run.
    Enumerate,
    /// Results are integers of weight 1, and are counted in the window where they fit.
    Count,
    /// Each result is a request.
    Record,
}

impl Mode {
    /// How to sample `program`, unless each single result is wanted.
    pub fn for_sampling(program: &Program) -> Mode {
        use pel_ir::shape::Shape;
        let is_integer = matches!(
            program.shapes[program.result],
            Shape::Int | Shape::Text | Shape::Data { count: Some(_), .. }
        );
        if is_integer && !program.has(|op| matches!(op, Op::Score | Op::LogScore)) {
            Mode::Count
        } else {
            Mode::Record
        }
    }
}

impl<'a> Context<'a> {
    pub(crate) fn new(
        engine: &'a dyn Engine,
        mode: Mode,
        limits: &'a Limits,
        stress: bool,
    ) -> Result<Box<Self>, Limit> {
        let program = engine.program();
        let objects = program
            .functions
            .iter()
            .flat_map(Function::insts)
            .filter(|inst| matches!(inst.op, Op::Alloc(_)));
        let largest = objects.map(|inst| inst.args.len() + 1).max().unwrap_or(0);
        Ok(Box::new(Context {
            fuel: 0,
            first_fuel: limits.max_steps.min(FUEL) as i64,
            refuelled: 0,
            clock: 0,
            runs_left: 1,
            operands: [0; 3],
            result: 0,
            stopped: false,
            host_stack: 0,
            weight: Scaled::ONE,
            log_weight: 0.0,
            window_start: 0,
            stack: Stack::new(engine.frame_size(), limits)?,
            heap: Heap::new(largest, stress, limits)?,
            random: Random::new(0, 0),
            window: [0; WINDOW],
            mode,
            stop: None,
            window_is_placed: false,
            prepared: Prepared::default(),
            tally: Tally::default(),
            key: Vec::new(),
            reals: program.reals.clone(),
            program,
            limits,
        }))
    }

    /// Whether this context was made for `engine`, so that its stack has room for the engine's
    /// frames.
    pub fn belongs_to(&self, engine: &dyn Engine) -> bool {
        std::ptr::eq(self.program, engine.program())
    }

    #[inline(always)]
    pub fn begin_run(&mut self) {
        (self.fuel, self.refuelled) = (self.first_fuel, 0);
        self.heap.reset();
    }

    /// The steps that the run has taken.
    pub(crate) fn steps(&self) -> u64 {
        (self.first_fuel as u64 + self.refuelled).saturating_add_signed(-self.fuel)
    }

    pub(crate) fn refuel(&mut self) -> Result<(), Limit> {
        self.limits.poll()?;
        let more = FUEL.min(self.limits.max_steps - self.first_fuel as u64 - self.refuelled);
        self.refuelled += more;
        self.fuel += more as i64;
        if self.fuel < 0 {
            Err(Limit::Steps)
        } else {
            Ok(())
        }
    }

    /// Why the engine returned, once collections have been seen to. `forks` gives the collector's
    /// other roots. There is no reason if the sampler has no runs left.
    pub(crate) fn outcome<'r, Roots: Iterator<Item = &'r [u64]>>(
        &mut self,
        engine: &dyn Engine,
        forks: impl Fn() -> Roots,
    ) -> Option<Stop> {
        loop {
            self.stopped = false;
            let words = match self.stop.take() {
                Some(Stop::Full(words)) => words,
                other => return other,
            };
            let collected = self.heap.collect(words, self.stack.words(), forks());
            if let Err(limit) = collected.and_then(|()| self.limits.poll()) {
                return Some(Stop::Limit(limit));
            }
            // SAFETY: this run of `engine` has just stopped for the collection.
            unsafe { engine.resume(self) };
        }
    }
}
