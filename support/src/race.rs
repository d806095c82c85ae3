//! An algorithm portfolio: engines, called runners, race by taking turns on one core.
//!
//! Each runner has its own thread, which keeps its state between turns. The turn passes to the runner that has done the
//! least work. Work is counted rather than timed, so the winner is deterministic.

use crate::platform::threads::{lock, together};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

/// A runner yields once its lead exceeds both `LEAD` units of work and 1 / `LEAD_SHARE` of its own work.
const LEAD: u64 = 40_000;
const LEAD_SHARE: u64 = 16;

/// A runner's clock starts at `start`. Each unit of work is charged `lasting` more units, and also `extra` more until
/// those extra charges total `most`. The favoured runner is thus hardly slowed in a short race.
#[derive(Clone, Copy, Debug, Default)]
pub struct Handicap {
    pub start: u64,
    pub extra: u64,
    pub most: u64,
    pub lasting: u64,
}

#[derive(Debug)]
struct Track {
    /// The work of each runner that has not finished, with its handicap.
    clocks: Vec<Option<u64>>,
    /// The part of each handicap that has not yet been charged.
    handicaps: Vec<Handicap>,
    /// The memory that each runner holds.
    bytes: Vec<usize>,
    has_given_way: [bool; 2],
    turn: usize,
    /// For each runner, the work at which it must stop.
    horizons: Vec<u64>,
}

impl Track {
    fn hindmost(&self) -> Option<(u64, usize)> {
        self.clocks
            .iter()
            .enumerate()
            .filter_map(|(index, clock)| Some(((*clock)?, index)))
            .min()
    }
}

#[derive(Clone, Debug)]
pub struct Runner {
    race: Arc<(Mutex<Track>, Condvar)>,
    index: usize,
}

impl Runner {
    fn track(&self) -> MutexGuard<'_, Track> {
        lock(&self.race.0)
    }

    /// Reports work and memory, and waits while other runners catch up. Returns the memory that the others hold, or
    /// `None` if this runner must stop.
    pub fn pace(&self, work: u64, bytes: usize) -> Option<usize> {
        let mut track = self.track();
        let handicap = &mut track.handicaps[self.index];
        let extra = handicap.most.min(work.saturating_mul(handicap.extra));
        handicap.most -= extra;
        let counted = work
            .saturating_mul(1 + handicap.lasting)
            .saturating_add(extra);
        let clock = track.clocks[self.index]
            .unwrap_or(0)
            .saturating_add(counted);
        track.clocks[self.index] = Some(clock);
        track.bytes[self.index] = bytes;
        if let Some((least, other)) = track.hindmost().filter(|_| track.turn == self.index)
            && clock - least > LEAD.max(clock / LEAD_SHARE)
        {
            track.turn = other;
            self.race.1.notify_all();
        }
        let track = self
            .race
            .1
            .wait_while(track, |track| track.turn != self.index)
            .unwrap_or_else(PoisonError::into_inner);
        (clock < track.horizons[self.index]).then(|| track.bytes.iter().sum::<usize>() - bytes)
    }

    /// Lets the other runners continue only up to `times` this runner's work. If this is runner 0 or 1, only the other
    /// of that pair may continue, and only if it has not given way; the rest stop at once.
    pub fn call_time(&self, times: u64) {
        let track = &mut *self.track();
        let grace = track.clocks[self.index].unwrap_or(0).saturating_mul(times);
        for (index, horizon) in track.horizons.iter_mut().enumerate() {
            let has_hope = self.index >= 2 || track.has_given_way.get(index) == Some(&false);
            // A runner whose handicap has kept it from starting still gets one turn.
            let first_turn = track.clocks[index]
                .unwrap_or(0)
                .saturating_add(times.min(1));
            *horizon = if has_hope {
                grace.max(first_turn).min(*horizon)
            } else {
                0
            };
        }
    }

    /// For runner 0 or 1: takes the larger of the pair's handicaps, and clears the other runner's handicap. If both
    /// give way, neither has a handicap.
    pub fn give_way(&self) {
        let track = &mut *self.track();
        let (0 | 1, [first, second, ..]) = (self.index, &mut track.handicaps[..]) else {
            return;
        };
        if std::mem::replace(&mut track.has_given_way[self.index], true) {
            return;
        }
        let larger = if first.extra > second.extra {
            *first
        } else {
            *second
        };
        let has_both = track.has_given_way == [true; 2];
        [*first, *second] = track.has_given_way.map(|has| {
            if has && !has_both {
                larger
            } else {
                Handicap::default()
            }
        });
    }

    /// Whether this runner was stopped because another had finished.
    pub fn is_beaten(&self) -> bool {
        let track = self.track();
        track.clocks[self.index].is_some_and(|clock| clock >= track.horizons[self.index])
    }
}

/// Passes the turn on when a runner ends, even by a panic.
struct Finish(Runner);

impl Drop for Finish {
    fn drop(&mut self) {
        let mut track = self.0.track();
        track.clocks[self.0.index] = None;
        track.bytes[self.0.index] = 0;
        if let Some((_, next)) = track.hindmost().filter(|_| track.turn == self.0.index) {
            track.turn = next;
        }
        self.0.race.1.notify_all();
    }
}

/// Calls `run` for each runner, starting with runner 0. A runner that never got a turn has no result. A runner for
/// which no thread could be spawned runs last.
pub fn race<T: Send>(
    handicaps: &[Handicap],
    run: impl Fn(usize, &Runner) -> T + Sync,
) -> Vec<Option<T>> {
    let track = Track {
        clocks: handicaps
            .iter()
            .map(|handicap| Some(handicap.start))
            .collect(),
        handicaps: handicaps.into(),
        bytes: vec![0; handicaps.len()],
        has_given_way: [false; 2],
        turn: 0,
        horizons: vec![u64::MAX; handicaps.len()],
    };
    let race = Arc::new((Mutex::new(track), Condvar::new()));
    let runner = |index| Runner {
        race: race.clone(),
        index,
    };
    let take_part = |finish: Finish| finish.0.pace(0, 0).map(|_| run(finish.0.index, &finish.0));
    let starters = (0..handicaps.len()).map(|index| Finish(runner(index)));
    let or_alone = |(index, result): (usize, Option<Option<T>>)| {
        result.unwrap_or_else(|| {
            runner(index).track().turn = index;
            take_part(Finish(runner(index)))
        })
    };
    together(starters, take_part)
        .into_iter()
        .enumerate()
        .map(or_alone)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_runner_with_the_least_work_wins_and_stops_the_others() {
        let needs = [u64::MAX, 50, 400];
        let results = race(&[Handicap::default(); 3], |index, runner| {
            let done = (0..needs[index])
                .take_while(|_| runner.pace(LEAD, 0).is_some())
                .count() as u64;
            runner.call_time(0);
            done
        });
        assert_eq!(results[1], Some(50));
        assert!(
            results.iter().all(|done| (40..60).contains(&done.unwrap())),
            "{results:?}"
        );
    }
}
