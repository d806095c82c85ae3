//! All the state of one thread's runs. Compiled code reads and writes the public fields in place.
#![allow(unsafe_code)]

use crate::heap::{Heap, Live};
use crate::slots::Slots;
use crate::stack::Stack;
use crate::tally::Tally;
use crate::trace::Trace;
use crate::tuning::context::*;
use crate::value::read_key;
use crate::witness::Witness;
use crate::{Engine, Located};
use pel_distributions::Reals;
use pel_distributions::random::Random;
use pel_distributions::weight::{Scaled, Weight};
use pel_ir::shape::ShapeId;
use pel_ir::{MAX_OPERANDS, Op, Program};
use pel_support::Span;
use pel_support::limits::{Bounds, Overrun};
use rustc_hash::FxHashMap;

/// The size of `window`, in which compiled code counts results from a range of consecutive integers, or buffers Reals.
pub const WINDOW: usize = 4096;

/// The address space that all the contexts of one call may reserve. If the system limits address space, half is left
/// for everything else.
pub(crate) fn reservable_space() -> usize {
    pel_support::platform::memory::address_space().map_or(usize::MAX, |space| space / 2)
}

/// The operands of a request. Unused trailing words are arbitrary.
pub type Operands = [u64; MAX_OPERANDS];

/// Why an engine has returned in the middle of a run.
#[derive(Debug)]
pub enum Stop {
    /// A particle has paused, at its start or after evidence.
    Paused,
    /// Unless sampling: the run has this result.
    Finished(u64),
    /// When enumerating: the run needs the outcome of a draw, or has a score. The operands follow.
    Ask(Op, Operands, Span),
    /// The run has weight 0.
    Rejected,
    /// The heap has no room for this many words.
    Full(usize),
    /// The run asks a query. That may need a deep stack, which the run's own is not.
    Query,
    Fault(Located),
    Limit(Overrun),
}

#[repr(C)]
pub struct Context<'a> {
    /// The steps that the run may take before it must request more fuel, which it does once this is negative.
    pub fuel: i64,
    /// What `fuel` starts from in a new run.
    pub first_fuel: i64,
    /// The fuel that the run has been given beyond `first_fuel`.
    pub refuelled: u64,
    pub clock: u64,
    /// When sampling: how many runs to make before returning, including the current run.
    pub runs_left: u64,
    /// The operands of a request from machine code, and the result of any request.
    pub operands: Operands,
    pub result: u64,
    /// Whether a request has stopped the run.
    pub stopped: bool,
    /// Whether a particle has just paused. To pause, machine code sets only this field.
    pub is_paused: bool,
    /// The thread's own stack pointer, while machine code runs on `stack`.
    pub host_stack: usize,
    /// When sampling: the product of the run's scores, and the sum of its log scores.
    pub weight: Scaled,
    pub log_weight: f64,
    /// The integer that `window[0]` counts.
    pub window_start: u64,
    /// How many Reals the window holds, in `Mode::Gather`.
    pub gathered: usize,
    pub heap: Heap<'a>,
    pub stack: Stack<'a>,
    pub trace: Trace,
    pub random: Random,
    pub window: [u64; WINDOW],
    pub mode: Mode,
    pub(crate) stop: Option<Stop>,
    /// The request that is to be served again once a collection has made room for it.
    pub(crate) postponed: Option<(crate::Site, Operands)>,
    /// The words that operations on arrays have written, since this was last reset.
    pub(crate) copied: usize,
    pub(crate) window_is_placed: bool,
    /// The most steps in one run, which is at most the user's limit.
    max_steps: u64,
    /// The score that rejected the run, if a score did.
    pub(crate) zero_score: Option<Span>,
    /// Watches the log densities that the VM asks for, while an error is being explained.
    pub(crate) witness: Option<Box<Witness>>,
    pub(crate) noise: Option<Box<crate::noise::Noise>>,
    /// The draws that a replayed lane has yet to repeat.
    pub(crate) script: std::vec::IntoIter<u64>,
    /// The addresses that the heap and the stack may reserve.
    pub(crate) space: usize,
    pub(crate) spines: crate::lists::Spines,
    pub(crate) sorting: pel_ir::sort::Scratch,
    pub(crate) sort_keys: FxHashMap<ShapeId, pel_ir::sort::Keys>,
    pub(crate) slots: Slots,
    pub(crate) vectors: crate::vector::Workspace,
    pub(crate) tally: Tally,
    pub(crate) key: Vec<u64>,
    pub(crate) reals: Reals,
    pub(crate) answers: crate::query::Answers,
    pub(crate) image: &'a crate::image::Image,
    pub(crate) program: &'a Program,
    pub(crate) bounds: &'a Bounds,
}

/// How draws and results are handled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Draws and results both stop the run.
    Enumerate,
    /// Results are integers of weight 1, and are counted in the window where they fit.
    Count,
    /// Results are Reals of weight 1, and wait in the window until it is full.
    Gather,
    /// Each result is passed to the runtime by a request, and recorded in the tally.
    Record,
    /// Draws are sampled, and a result or any request may stop the run, so compiled code saves its state first.
    Stepwise,
}

impl Mode {
    /// The mode for sampling `program` when the individual results are not needed.
    pub fn for_sampling(program: &Program) -> Mode {
        use pel_ir::shape::Shape;

        match program.shapes[program.result] {
            _ if program.has(|op| matches!(op, Op::Score | Op::LogScore)) => Mode::Record,
            Shape::Real => Mode::Gather,
            Shape::Int | Shape::Text | Shape::Data { count: Some(_), .. } => Mode::Count,
            _ => Mode::Record,
        }
    }
}

impl<'a> Context<'a> {
    /// Its heap and stack together reserve at most `space` addresses.
    pub(crate) fn new(
        engine: &'a dyn Engine,
        mode: Mode,
        bounds: &'a Bounds,
        space: usize,
        stress: bool,
    ) -> Result<Box<Self>, Overrun> {
        let program = engine.program();
        let stack = Stack::new(engine.frame_size(), space / 2, bounds)?;
        let heap = Heap::new(space / 2, stress, bounds)?;

        Ok(Box::new(Context {
            fuel: 0,
            first_fuel: bounds.max_steps.min(FUEL) as i64,
            refuelled: 0,
            clock: 0,
            runs_left: 1,
            operands: [0; MAX_OPERANDS],
            result: 0,
            stopped: false,
            is_paused: false,
            host_stack: 0,
            weight: Scaled::ONE,
            log_weight: 0.0,
            window_start: 0,
            gathered: 0,
            stack,
            heap,
            trace: Trace::default(),
            random: Random::new(0, 0),
            window: [0; WINDOW],
            mode,
            stop: None,
            postponed: None,
            copied: 0,
            window_is_placed: false,
            max_steps: bounds.max_steps,
            zero_score: None,
            witness: None,
            noise: None,
            script: Default::default(),
            space,
            spines: Default::default(),
            sorting: Default::default(),
            sort_keys: Default::default(),
            slots: Slots::default(),
            vectors: Default::default(),
            tally: Tally::default(),
            key: Vec::new(),
            reals: program.reals.clone(),
            answers: Default::default(),
            image: engine.image(),
            program,
            bounds,
        }))
    }

    /// Whether this context was made for `engine`, so that its stack has room for the engine's
    /// frames.
    pub fn belongs_to(&self, engine: &dyn Engine) -> bool {
        std::ptr::eq(self.program, engine.program())
    }

    #[inline(always)]
    pub fn begin_run(&mut self) {
        self.fuel = self.first_fuel;
        self.refuelled = 0;
        self.heap.reset();
    }

    /// Limits the steps of the following runs. The user's limit still holds.
    pub(crate) fn limit_steps(&mut self, steps: u64) {
        self.max_steps = steps.min(self.bounds.max_steps);
        self.first_fuel = self.max_steps.min(FUEL) as i64;
    }

    /// The steps that the run has taken.
    pub(crate) fn steps(&self) -> u64 {
        (self.first_fuel as u64 + self.refuelled).saturating_add_signed(-self.fuel)
    }

    /// Gives the run the fuel that it would have after this many steps.
    #[inline]
    pub(crate) fn set_steps(&mut self, steps: u64) {
        self.refuelled = steps.saturating_sub(self.first_fuel as u64);
        self.fuel = self.first_fuel - (steps - self.refuelled) as i64;
    }

    pub(crate) fn refuel(&mut self) -> Result<(), Overrun> {
        self.bounds.poll()?;
        let more = FUEL.min(self.max_steps - self.first_fuel as u64 - self.refuelled);
        self.refuelled += more;
        self.fuel += more as i64;
        if self.fuel < 0 {
            Err(Overrun::Steps)
        } else {
            Ok(())
        }
    }

    /// Overwrites `key` with the key of a run's result.
    #[inline]
    pub(crate) fn read_result(&mut self, value: u64) -> Result<(), Located> {
        let span = Span::default();
        read_key(self.program, &self.reals, value, &Live(()), &mut self.key)
            .map_err(|fault| Located { fault, span })
    }

    /// Why the engine stopped. If the heap is full or a query is asked, sees to that and resumes first; `forks` gives the extra roots.
    /// Returns `None` if the sampler has no runs left.
    pub(crate) fn outcome<'r, Roots: Iterator<Item = &'r [u64]>>(
        &mut self,
        engine: &dyn Engine,
        forks: impl Fn() -> Roots,
    ) -> Option<Stop> {
        loop {
            self.stopped = false;
            let words = match self.stop.take() {
                Some(Stop::Full(words)) => words,
                Some(Stop::Query) if let Some((site, operands)) = self.postponed.take() => {
                    let answer = self.solve(&site, operands);
                    self.accept(&site, answer);
                    if !self.stopped {
                        // SAFETY: this run of `engine` has just stopped for the query.
                        unsafe { engine.resume(self) };
                    }
                    continue;
                }
                other => return other,
            };
            let postponed = self.postponed.take();
            let operands = postponed.iter().map(|request| &request.1[..]);
            let mut roots: Vec<&[u64]> = operands.collect();
            for saved in forks() {
                roots.push(saved);
            }
            let collected = self
                .heap
                .collect(words, self.stack.words(), roots.into_iter());
            if let Err(limit) = collected.and_then(|()| self.bounds.poll()) {
                return Some(Stop::Limit(limit));
            }
            if let Some((site, operands)) = postponed {
                // SAFETY: the engine made this request, and the collector has kept its operands.
                unsafe { self.serve(&site, operands) };
                if self.stopped {
                    continue;
                }
            }
            // SAFETY: this run of `engine` has just stopped for the collection.
            unsafe { engine.resume(self) };
        }
    }
}
