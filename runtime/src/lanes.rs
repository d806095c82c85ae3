//! Samples a block in vector lanes, a batch at a time, and replays the lanes of a batch that stops.
//!
//! A batch stops at a fault, or at a run that is far longer or larger than the pilot's. Those are the very runs that must
//! not be lost. So the batch is made again while its draws are recorded, and each lane then runs alone on an ordinary
//! engine. It repeats its recorded draws, and goes on with new ones. The rest of that block runs without lanes,
//! unless it is one of Sobol points.

use crate::context::{Context, Mode, WINDOW};
use crate::sample::{BlockEnd, run_batch};
use crate::tuning::lanes::*;
use crate::value::read_key;
use crate::{Engine, Located};
use pel_distributions::Reals;
use pel_distributions::random::Random;
use pel_distributions::sobol::Points;
use pel_distributions::weight::{Scaled, Weight};
use pel_ir::Program;
use pel_support::Span;
use pel_support::limits::{Bounds, Overrun};
use pel_vector::{GROUP, Mask, Operand, Plan, Results, Scripts};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

/// Compiles the [program that replays](pel_ir::for_replay) a lane, for [`Mode::Record`].
pub type Compiler =
    Box<dyn Fn(&Program, &Bounds) -> Result<Arc<dyn Engine>, Overrun> + Send + Sync>;

/// A program's form for lanes, and what is made of it on first use.
pub struct Lanes {
    program: Arc<Program>,
    is_forced: bool,
    plan: OnceLock<Option<Plan>>,
    forced: OnceLock<Plan>,
    compiler: Compiler,
    replayer: OnceLock<Arc<dyn Engine>>,
}

/// A batch that could not be finished, and the most draws that a lane of it made.
struct Stopped {
    draws: usize,
}

impl Lanes {
    /// With `is_forced`, every block runs in lanes whatever that costs.
    pub fn new(program: Arc<Program>, is_forced: bool, compiler: Compiler) -> Lanes {
        Lanes {
            program,
            is_forced,
            plan: OnceLock::new(),
            forced: OnceLock::new(),
            compiler,
            replayer: OnceLock::new(),
        }
    }

    /// The plan, if a job of this many runs is made in lanes. A small one is not, so it needs no pilot.
    pub fn plan(&self, runs: u64, bounds: &Bounds) -> Result<Option<&Plan>, Overrun> {
        if runs < LEAST_RUNS && !self.is_forced {
            return Ok(None);
        }
        Ok(self.piloted(bounds)?.filter(|plan| plan.slowdown < 1.0))
    }

    /// The plan that a pilot has made, whether or not lanes are quicker than machine code.
    pub fn piloted(&self, bounds: &Bounds) -> Result<Option<&Plan>, Overrun> {
        if self.plan.get().is_none() {
            let plan = match self.is_forced {
                true => Some(Plan::forced(&self.program)),
                false => Plan::new(&self.program, bounds),
            };
            bounds.poll()?;
            _ = self.plan.set(plan);
        }
        let plan = self.plan.get().and_then(Option::as_ref);
        Ok(plan.filter(|plan| plan.bytes() <= bounds.max_memory / MEMORY_SHARE))
    }

    /// A plan even where the pilot has stopped, unless memory is short.
    pub fn any_plan(&self, bounds: &Bounds) -> Result<Option<&Plan>, Overrun> {
        let forced = || {
            let plan = self.forced.get_or_init(|| Plan::forced(&self.program));
            (plan.bytes() <= bounds.max_memory / MEMORY_SHARE).then_some(plan)
        };
        Ok(self.piloted(bounds)?.or_else(forced))
    }

    fn replayer(&self, bounds: &Bounds) -> Result<&dyn Engine, Overrun> {
        if self.replayer.get().is_none() {
            _ = self.replayer.set((self.compiler)(&self.program, bounds)?);
        }
        Ok(&**self.replayer.get().expect("the replayer has been set"))
    }

    /// Makes runs until the tally has `size`, or a batch has stopped. `start` gives the block's random stream anew.
    pub(crate) fn run(
        &self,
        plan: &Plan,
        context: &mut Context,
        size: u64,
        start: impl Fn() -> Random,
        is_done: impl Fn(&mut Context) -> bool,
    ) -> BlockEnd {
        while context.tally.runs < size && !is_done(context) {
            let width = (size - context.tally.runs).min(plan.width as u64) as usize;
            match self.batch(plan, context, width) {
                Ok(Ok(None)) => {}
                Ok(end) => return end,
                Err(Stopped { draws }) => {
                    let mut random = start();
                    for _ in 0..context.tally.runs / plan.width as u64 {
                        if let Err(limit) = context.bounds.poll() {
                            return Ok(Some(limit));
                        }
                        _ = plan.machine(plan.width, &mut random, context.bounds).run();
                    }
                    return self.replay(plan, context, width, draws, random);
                }
            }
        }
        Ok(None)
    }

    /// Makes `size` runs from consecutive Sobol points. Lanes go on after a replay, since leaving the sequence on
    /// account of its earlier points would bias the estimate.
    pub(crate) fn run_on(
        &self,
        points: &Points,
        plan: &Plan,
        context: &mut Context,
        size: u64,
        is_done: impl Fn(&mut Context) -> bool,
    ) -> BlockEnd {
        while context.tally.runs < size && !is_done(context) {
            let width = (size - context.tally.runs).min(plan.width as u64) as usize;
            context.random.points = Some(points.from(points.first + context.tally.runs as u32));
            let before = context.random.clone();
            let batch = self.batch(plan, context, width);
            context.random.points = None;
            let end = batch.unwrap_or_else(|Stopped { draws }| {
                self.replay(plan, context, width, draws, before)
            });
            if end != Ok(None) {
                return end;
            }
        }
        Ok(None)
    }

    fn batch(&self, plan: &Plan, context: &mut Context, width: usize) -> Result<BlockEnd, Stopped> {
        let mut machine = plan.machine(width, &mut context.random, context.bounds);
        let outcome = machine.run();
        let draws = machine.draws;
        drop(machine);
        let is_stressed = self.is_forced && context.heap.stress;
        let results = outcome.ok().filter(|_| !is_stressed);
        let recorded = context.record_batch(plan, &results.ok_or(Stopped { draws })?, width);
        Ok(recorded.map(|()| {
            context.tally.runs += width as u64;
            let progress = &context.bounds.control.progress;
            progress.fetch_add(width as u64, Relaxed);
            context.bounds.poll().err()
        }))
    }

    /// Replays the batch that began with `random`, whose lanes made at most this many `draws`.
    fn replay(
        &self,
        plan: &Plan,
        context: &mut Context,
        width: usize,
        draws: usize,
        random: Random,
    ) -> BlockEnd {
        let bounds = context.bounds;
        let alone = self.replayer(bounds).and_then(|engine| {
            bounds.poll()?;
            Ok((
                engine,
                Context::new(engine, Mode::Record, bounds, context.space, false)?,
            ))
        });
        let (engine, mut alone) = match alone {
            Ok(found) => found,
            Err(limit) => return Ok(Some(limit)),
        };
        context.empty_window();
        std::mem::swap(&mut context.tally, &mut alone.tally);
        std::mem::swap(&mut context.random, &mut alone.random);
        let together = (bounds.max_memory / RECORDED_SHARE / draws.max(1)).max(1);
        let mut end = Ok(None);
        'lanes: for first in (0..width).step_by(together) {
            let lanes = first..(first + together).min(width);
            let mut random = random.clone();
            let mut machine = plan.machine(width, &mut random, bounds);
            machine.scripts = Some(Scripts {
                outcomes: vec![Vec::new(); lanes.len()],
                lanes,
            });
            _ = machine.run();
            if let Err(limit) = bounds.poll() {
                end = Ok(Some(limit));
                break;
            }
            for script in machine
                .scripts
                .take()
                .into_iter()
                .flat_map(|scripts| scripts.outcomes)
            {
                alone.script = script.into_iter();
                end = run_batch(engine, &mut alone, 1);
                if end != Ok(None) {
                    break 'lanes;
                }
            }
        }
        std::mem::swap(&mut context.tally, &mut alone.tally);
        std::mem::swap(&mut context.random, &mut alone.random);
        end
    }
}

impl Context<'_> {
    fn record_batch(
        &mut self,
        plan: &Plan,
        results: &Results,
        width: usize,
    ) -> Result<(), Located> {
        let mut lanes = results.lanes;
        match (self.mode, results.bits(), results.words()) {
            (Mode::Count, Some(ones), _) => {
                self.count(0, (lanes & !ones).count() as u64);
                self.count(1, (lanes & ones).count() as u64);
                lanes = Mask::NONE;
            }
            (Mode::Count, _, Some(words)) => {
                lanes.lanes().for_each(|lane| self.count(words.at(lane), 1));
                lanes = Mask::NONE;
            }
            (Mode::Gather, _, Some(Operand::Each(words)))
                if lanes == Mask::first(width) && !has_nan(words, lanes, width) =>
            {
                if self.gathered + width > WINDOW {
                    self.empty_window();
                }
                self.window[self.gathered..][..width].copy_from_slice(&words[..width]);
                self.gathered += width;
                lanes = Mask::NONE;
            }
            _ => {}
        }
        for lane in lanes.lanes() {
            let (value, objects) = results.lane(plan, lane);
            let span = Span::default();
            read_key(self.program, &Reals::Float, value, &objects, &mut self.key)
                .map_err(|fault| Located { fault, span })?;
            match self.mode {
                Mode::Gather => self.gather(self.key[0]),
                _ => self.tally.record(&self.key, 1, results.weight(lane)),
            }
        }
        Ok(())
    }

    /// Counts runs of weight 1 with one result, in the window if it fits.
    #[inline(always)]
    fn count(&mut self, word: u64, runs: u64) {
        match self
            .window
            .get_mut(word.wrapping_sub(self.window_start) as usize)
        {
            Some(count) => *count += runs,
            None if runs > 0 => {
                self.place_window(word);
                self.tally.record(&[word], runs, Scaled::ONE);
            }
            None => {}
        }
    }
}

fn has_nan(words: &[u64], lanes: Mask, width: usize) -> bool {
    !(pel_vector::kernels::undefined(
        Operand::Each(words),
        Operand::Same(0),
        width.next_multiple_of(GROUP),
    ) & lanes)
        .is_empty()
}
