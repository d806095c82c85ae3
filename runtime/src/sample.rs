//! Forward sampling, with rejection and likelihood weighting for evidence.
//!
//! Runs are divided into blocks, and a block's size depends only on its index. Each block has its own random stream,
//! and the blocks' tallies are merged in order. A result therefore depends on the seed, but not on the engine or the
//! number of threads.

use crate::blocks::Blocks;
use crate::context::{Context, Mode, Stop, reservable_space};
use crate::lanes::Lanes;
use crate::tally::{Draws, Tally};
use crate::tuning::sample::*;
use crate::{Engine, Located};
use pel_distributions::inverse::Inverses;
use pel_distributions::random::Random;
use pel_distributions::sobol::Points;
use pel_support::limits::{Bounds, Overrun};
use pel_support::platform::{Instant, threads};
use pel_vector::Plan;
use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

pub struct Job {
    pub seed: u64,
    /// The number of runs in the whole job. This call makes only the runs in `blocks`.
    pub runs: u64,
    pub blocks: Range<u64>,
    /// Sobol points need `lanes`.
    pub division: Blocks,
    pub threads: usize,
    /// The mode that the engine was compiled for.
    pub mode: Mode,
    /// Whether the watcher is given each run. This requires [`Mode::Record`].
    pub keep_draws: bool,
    /// Whether the watcher reads the outcomes of the tally, which must then be settled after each block.
    pub watches_outcomes: bool,
    /// See [`Tally::max_words`].
    pub max_words: Option<usize>,
    /// Whether to collect garbage at every allocation, which tests the collector.
    pub stress: bool,
    /// The program's form for vector lanes, if it has one.
    pub lanes: Option<Arc<Lanes>>,
}

impl Job {
    /// The plan, if the job runs in lanes. If a limit interrupts the pilot, the first block meets that limit too.
    fn plan(&self, bounds: &Bounds) -> Option<&Plan> {
        let lanes = self.lanes.as_ref()?;
        match self.division {
            Blocks::Independent => lanes.plan(self.runs, bounds).ok()?,
            Blocks::Sobol { .. } => lanes.any_plan(bounds).ok()?,
        }
    }

    /// The runs that a block makes. Of the small independent blocks that together fill a batch of lanes, the first makes
    /// them all.
    fn size(&self, block: u64, plan: Option<&Plan>) -> u64 {
        let first_run = |block| self.division.first_run(block);
        let own = first_run(block + 1) - first_run(block);
        let plan = plan.filter(|_| self.division == Blocks::Independent);
        let together = plan.map_or(1, |plan| (plan.width as u64 / own).max(1));
        match block % together {
            0 => first_run(block + together).min(self.runs) - first_run(block),
            _ => 0,
        }
    }
}

/// A callback that gets all the draws, in order. At the end of each block it also gets the tally so far.
pub type Watcher<'a> = dyn FnMut(Option<&Tally>, &Draws) -> ControlFlow<()> + Send + 'a;

/// The tally, and the limit that ended it early, if one did.
pub fn sample(
    engine: &dyn Engine,
    job: &Job,
    bounds: &Bounds,
    watcher: &mut Watcher,
) -> Result<(Tally, Option<Overrun>), Located> {
    let first = job.blocks.start;
    let merger = Merger {
        total: Tally::new(engine.program(), job.max_words),
        handed_out: first,
        merged: first,
        waiting: BTreeMap::new(),
        end: Ok(None),
        watcher,
    };
    let shared = Shared {
        plan: job.plan(bounds),
        engine,
        job,
        bounds,
        merger: Mutex::new(merger),
        room: Condvar::new(),
        done: AtomicBool::new(false),
        inverses: Arc::default(),
    };
    let space = reservable_space();
    let threads = job
        .threads
        .min(space / LEAST_SPACE)
        .min((job.blocks.end - first) as usize)
        .max(1);
    let bytes_in_lanes = shared.plan.map_or(0, Plan::bytes);
    let mut contexts = Vec::new();
    // Where memory is short, fewer threads run, so that each has room to work.
    while contexts.len() < threads
        && (contexts.is_empty()
            || bounds.room() > bounds.max_memory / 2 + contexts.len() * bytes_in_lanes)
    {
        match Context::new(engine, job.mode, bounds, space / threads, job.stress) {
            Ok(context) => contexts.push(context),
            Err(limit) if contexts.is_empty() => {
                return Ok((Tally::new(engine.program(), job.max_words), Some(limit)));
            }
            Err(_) => break,
        }
    }
    threads::together(contexts, |mut context| {
        shared.work(&mut context);
        pel_vector::free_columns();
    });
    let mut merger = shared
        .merger
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    merger.total.settle();
    Ok((merger.total, merger.end?))
}

/// How a block ended.
pub(crate) type BlockEnd = Result<Option<Overrun>, Located>;

struct Merger<'a, 'w> {
    total: Tally,
    handed_out: u64,
    merged: u64,
    waiting: BTreeMap<u64, (Tally, BlockEnd)>,
    end: BlockEnd,
    watcher: &'a mut Watcher<'w>,
}

struct Shared<'a, 'w> {
    engine: &'a dyn Engine,
    job: &'a Job,
    bounds: &'a Bounds,
    merger: Mutex<Merger<'a, 'w>>,
    room: Condvar,
    done: AtomicBool,
    plan: Option<&'a Plan>,
    inverses: Arc<Inverses>,
}

impl Shared<'_, '_> {
    fn work(&self, context: &mut Context) {
        let lock = || threads::lock(&self.merger);
        let ahead = if self.job.keep_draws { 2 } else { 16 } * self.job.threads as u64;
        let mut merger = lock();
        let mut batch = 1;
        loop {
            let too_far = |merger: &mut Merger| {
                merger.handed_out - merger.merged > ahead && !self.done.load(Relaxed)
            };
            merger = self
                .room
                .wait_while(merger, too_far)
                .unwrap_or_else(PoisonError::into_inner);
            let block = merger.handed_out;
            if block >= self.job.blocks.end
                || self.done.load(Relaxed)
                || merger.waiting.values().any(|(_, end)| *end != Ok(None))
            {
                return;
            }
            merger.handed_out += 1;
            context.tally = Tally {
                defers: true,
                draws: self.job.keep_draws.then(Draws::default),
                ..Tally::new(context.program, self.job.max_words)
            };
            let is_summarised = merger.total.summarised;
            drop(merger);
            let end = self.block(context, block, &mut batch);
            context.empty_window();
            context.tally.seal();
            if is_summarised {
                context.tally.summarise_block();
            }
            merger = lock();
            merger
                .waiting
                .insert(block, (std::mem::take(&mut context.tally), end));
            self.merge(&mut merger);
        }
    }

    fn merge(&self, merger: &mut Merger) {
        while !self.done.load(Relaxed)
            && let Some((mut tally, end)) = merger.waiting.remove(&merger.merged)
        {
            let draws = tally.draws.take().unwrap_or_default();
            merger.total.merge(tally);
            if self.job.watches_outcomes {
                merger.total.settle();
            }
            if let Some(replicate) = self.job.division.replicate(merger.merged) {
                merger.total.close_block(replicate);
            }
            merger.merged += 1;
            let enough = (merger.watcher)(Some(&merger.total), &draws).is_break();
            self.done.store(enough || end != Ok(None), Relaxed);
            merger.end = end;
        }
        self.room.notify_all();
    }

    /// Runs a block, in batches that take a few milliseconds, between which the limits are polled.
    fn block(&self, context: &mut Context, block: u64, batch: &mut u64) -> BlockEnd {
        let plan = self.plan;
        let size = self.job.size(block, plan);
        context.random = Random::new(self.job.seed, block);
        context.window_start = 0;
        context.window_is_placed = false;
        if let (Some(lanes), Some(plan)) = (&self.job.lanes, plan) {
            let start = || Random::new(self.job.seed, block);
            let is_done = |context: &mut Context| self.is_done(context, block);
            let end = match self.job.division.points(block) {
                Some((scrambling, first)) => {
                    let mut random = Random::new(self.job.seed, !scrambling);
                    let points = Points::scrambled(&mut random, self.inverses.clone());
                    lanes.run_on(&points.from(first), plan, context, size, is_done)
                }
                None => lanes.run(plan, context, size, start, is_done),
            };
            if end != Ok(None) {
                return end;
            }
        }
        while context.tally.runs < size && !self.is_done(context, block) {
            if let Err(limit) = self.bounds.poll() {
                return Ok(Some(limit));
            }
            let started = Instant::now();
            let runs = (*batch).min(size - context.tally.runs);
            let end = run_batch(self.engine, context, runs);
            if end != Ok(None) {
                return end;
            }
            *batch = if started.elapsed() < Duration::from_millis(4) {
                (*batch).max(2 * runs)
            } else {
                runs.div_ceil(2)
            };
        }
        Ok(None)
    }

    /// Whether the job has ended. The draws of the block are first handed over, if they have piled up.
    fn is_done(&self, context: &mut Context, block: u64) -> bool {
        let draws = context.tally.draws.as_mut();
        if let Some(draws) = draws.filter(|draws| draws.size() > MAX_WAITING_WORDS) {
            self.hand_over(block, std::mem::take(draws));
        }
        self.done.load(Relaxed)
    }

    /// Gives the watcher the draws of a block that is still running, once the earlier blocks have been merged.
    fn hand_over(&self, block: u64, draws: Draws) {
        let is_early = |merger: &mut Merger| merger.merged < block && !self.done.load(Relaxed);
        let merger = self.room.wait_while(threads::lock(&self.merger), is_early);
        let mut merger = merger.unwrap_or_else(PoisonError::into_inner);
        if !self.done.load(Relaxed) && (merger.watcher)(None, &draws).is_break() {
            self.done.store(true, Relaxed);
            self.room.notify_all();
        }
    }
}

/// Makes this many runs one after another, and counts them in the context's tally.
pub(crate) fn run_batch(engine: &dyn Engine, context: &mut Context, runs: u64) -> BlockEnd {
    context.runs_left = runs;
    let end = make_runs(engine, context);
    context.tally.runs += runs - context.runs_left;
    context.bounds.control.progress.fetch_add(runs, Relaxed);
    end
}

fn make_runs(engine: &dyn Engine, context: &mut Context) -> BlockEnd {
    while context.runs_left > 0 {
        engine.start(context);
        let Some(stop) = context.outcome(engine, std::iter::empty) else {
            break;
        };
        context.runs_left -= 1;
        let weight = context.take_weight();
        match stop {
            Stop::Fault(fault) => return Err(fault),
            Stop::Limit(limit) => {
                context.tally.record_unresolved(weight);
                if !(limit == Overrun::Steps && context.program.count_every_call) {
                    return Ok(Some(limit));
                }
            }
            _ => {}
        }
    }
    Ok(None)
}
