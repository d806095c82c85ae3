//! The chance of a rare event, by subset simulation (Au and Beck, 2001), which is also called splitting.
//!
//! The event is reached through a nest of ever smaller sets of runs, each with about a fifth of the chance of the one
//! before. Markov chains move within each set, and the shares that fall in the next multiply to the chance.
//!
//! - `ways` finds which comparisons must turn for the event to happen, by forcing them. Each way scores a run by its
//!   margins.
//! - `ladder` climbs each way alone in a pilot, which shows the chance that goes with each score. That puts ways with
//!   unlike units on one scale, and each set of the nest is the union of theirs.
//! - `island` is one independent estimate through that fixed nest, so the spread of the islands gives the error.
//! - `walker` runs the program and moves its noise.
//!
//! A margin can hide several ways, as that of `min a b < 0` does. So one more way needs no margins: it scores a run by
//! how little its noise must be widened for the event to happen.

mod island;
mod ladder;
mod walker;
mod ways;

use crate::draws::{Faults, Group};
use crate::streams;
use crate::tuning::rare::*;
use island::{Island, Nest};
use ladder::Ladder;
use pel_distributions::inverse::Inverses;
use pel_runtime::Engine;
use pel_support::limits::{Bounds, Overrun};
use pel_support::platform::threads;
use std::sync::Arc;
use walker::Walker;
use ways::{Habits, Way};

/// Whether a finished run with this result is in the event.
pub type Test<'a> = dyn Fn(&[u64]) -> bool + Sync + 'a;

pub struct Job<'a> {
    /// The program's form for margins.
    pub engine: &'a dyn Engine,
    pub is_event: &'a Test<'a>,
    /// Whether runs from within the event are wanted too.
    pub wants_draws: bool,
    pub seed: u64,
    pub threads: usize,
    pub bounds: &'a Bounds,
    pub inverses: Arc<Inverses>,
}

pub struct Estimate {
    pub log_chance: f64,
    /// The standard error, as a share of the chance.
    pub error: f64,
    pub islands: usize,
    pub runs: u64,
    pub work: u64,
    /// Whether the islands or the sets are too uneven for the error to be trusted.
    pub is_unreliable: bool,
    /// The runs near the event that ended in a fault.
    pub faults: Faults,
    pub groups: Vec<Group>,
}

impl Job<'_> {
    /// Returns `None` if no way to the event is found, or none can be followed within the work that is allowed.
    pub fn estimate(&self) -> Result<Option<Estimate>, Overrun> {
        let Some(habits) = Habits::learn(&mut Walker::new(self, streams::RARE, None)?)? else {
            return Ok(None);
        };
        let ways = ways::find(
            &mut Walker::new(self, streams::RARE, Some(&habits))?,
            &habits,
        )?;
        let ladders = self.ladders(ways, &habits)?;
        if ladders.is_empty() {
            return Ok(None);
        }
        self.by_islands(&Nest::new(ladders), &habits)
    }

    /// The ladders of the ways that matter. Each batch of pilots gives up well below the best chance so far.
    fn ladders(&self, ways: Vec<Way>, habits: &Habits) -> Result<Vec<Ladder>, Overrun> {
        let deepest = if self.wants_draws {
            DEEPEST_EVIDENCE
        } else {
            DEEPEST
        };
        let size = (PILOT_RUNS / ways.len().max(1)).clamp(LEAST_PILOT, MOST_PILOT);
        let (mut ladders, mut best, mut work) = (Vec::new(), deepest + NEGLIGIBLE, 0);
        let climb = |(way, stream): (Way, u64), size, best: f64| {
            let mut walker = Walker::new(self, streams::RARE + stream, Some(habits))?;
            let ladder = Ladder::climb(&mut walker, way, size, best - NEGLIGIBLE)?;
            Ok((ladder, walker.prober.work()))
        };
        let numbered = Vec::from_iter(ways.into_iter().zip(2..));
        for batch in numbered.chunks(PILOTS_AT_ONCE) {
            // A way that is left out could hold most of the chance.
            if work > PILOTS_WORK {
                return Ok(Vec::new());
            }
            for found in threads::map(batch.to_vec(), self.threads, |way| climb(way, size, best)) {
                let (ladder, own): (Option<Ladder>, u64) = found?;
                best = ladder
                    .iter()
                    .fold(best, |best, own| best.max(own.log_chance));
                ladders.extend(ladder);
                work += own;
            }
        }
        if let (Some(widened), _) = climb((Way::Widening, 1), MOST_PILOT, best)? {
            let mut walker = Walker::new(self, streams::RARE, Some(habits))?;
            if !widened.is_covered_by(&ladders, &mut walker)? {
                best = best.max(widened.log_chance);
                ladders.push(widened);
            }
        }
        ladders.retain(|ladder| ladder.log_chance >= best - NEGLIGIBLE);
        Ok(ladders)
    }

    /// Adds islands until the error is small or the work is spent.
    fn by_islands(&self, nest: &Nest, habits: &Habits) -> Result<Option<Estimate>, Overrun> {
        let size = nest.island_size(ISLANDS_WORK / LEAST_ISLANDS as u64);
        let island = |number: usize| {
            let mut walker =
                Walker::new(self, streams::RARE_ISLANDS + number as u64, Some(habits))?;
            Island::run(&mut walker, nest, size, number)
        };
        let work = ISLANDS_WORK * self.bounds.deadline.map_or(1, |_| TIMEOUT_FACTOR);
        let mut islands: Vec<Island> = Vec::new();
        let mut count = LEAST_ISLANDS;
        loop {
            let more = threads::map(islands.len()..count, self.threads, island);
            let is_late = match more.into_iter().collect::<Result<Vec<_>, _>>() {
                Err(Overrun::Time) if !islands.is_empty() => true,
                more => {
                    islands.extend(more?);
                    false
                }
            };
            let Some(mut estimate) = Island::combine(&islands) else {
                return Ok(None);
            };
            let wanted = (1.1 * count as f64 * (estimate.error / WANTED_ERROR).powi(2)) as usize;
            let affordable = (count as u64 * work / estimate.work) as usize;
            if is_late || estimate.error <= WANTED_ERROR || affordable < count + LEAST_ISLANDS / 4 {
                estimate.groups = islands.into_iter().filter_map(|each| each.group).collect();
                return Ok(Some(estimate));
            }
            count = wanted
                .max(count + LEAST_ISLANDS / 4)
                .min(affordable)
                .min(4 * count);
        }
    }
}
