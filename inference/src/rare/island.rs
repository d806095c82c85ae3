//! One independent estimate through a fixed nest of sets. Every state of a chain counts, as in Dau and Chopin's
//! waste-free sequential Monte Carlo.

use super::Estimate;
use super::ladder::Ladder;
use super::walker::{State, Walker};
use super::ways::{Score, Scorer, Way};
use crate::draws::{Faults, Group, Keys};
use crate::tuning::rare::*;
use crate::weights::Weights;
use pel_support::limits::Overrun;
use std::rc::Rc;

pub struct Nest {
    ladders: Vec<Ladder>,
    /// For each set, the score that each way must reach. The first set holds every run, and the last is the event.
    bars: Vec<Vec<Score>>,
}

impl Nest {
    pub fn new(ladders: Vec<Ladder>) -> Nest {
        let best = ladders
            .iter()
            .map(|each| each.log_chance)
            .fold(f64::MIN, f64::max);
        let count = (best / libm::log(SHARE)).ceil().max(1.0);
        // The rarer ways go on alone once the likeliest has reached the event.
        let step = (best / count).min(libm::log(SHARE) / 2.0);
        let mut bars = vec![vec![Score::LEAST; ladders.len()]];
        for level in 1.. {
            let own = Vec::from_iter(ladders.iter().map(|each| each.bar(f64::from(level) * step)));
            let is_last = own.iter().all(|&bar| bar == Score::EVENT) || f64::from(level) > count;
            if is_last {
                break;
            }
            bars.extend(Some(own).filter(|own| bars.last() != Some(own)));
        }
        bars.push(vec![Score::EVENT; ladders.len()]);
        Nest { ladders, bars }
    }

    /// The runs in each set of an island that may do this much work. The variance of an island grows with the number
    /// of sets, and a large one would make the islands' own distribution too skewed to give an error.
    pub fn island_size(&self, work: u64) -> usize {
        let each = self.ladders.iter().map(|each| each.work_per_run).max();
        let affordable = work / (self.bars.len() as u64 * each.unwrap_or(1).max(1));
        let wanted = (RUNS_PER_SET * self.bars.len()).min(affordable as usize);
        wanted.max(MOST_PILOT / 2).next_multiple_of(CHAIN_LENGTH)
    }
}

pub struct Island {
    log_chance: f64,
    /// The log of the correction for sets that reach outside the ones before, which only widening can cause.
    log_overhang: f64,
    runs: u64,
    work: u64,
    faults: Faults,
    has_lost_runs: bool,
    pub group: Option<Group>,
}

/// A state within a set, and whether it is in the sets before and after that.
struct Member {
    state: State,
    is_in_last: bool,
    is_in_next: bool,
}

struct Judge<'a, 'w> {
    walker: &'a mut Walker<'w>,
    nest: &'a Nest,
    scorer: Scorer,
    /// The score of the present noise by each way that has margins.
    scores: Vec<Score>,
}

impl Judge<'_, '_> {
    /// The present noise as a member of a set, if it is one.
    fn member(&mut self, level: usize) -> Result<Option<Member>, Overrun> {
        let happens = self.walker.happens()?;
        if !happens {
            self.walker.read_margins(&mut self.scorer);
            self.scores.clear();
            self.scores
                .extend(self.nest.ladders.iter().map(|each| match &each.way {
                    Way::Turns(turns) => self.scorer.score(turns),
                    Way::Widening => Score::LEAST,
                }));
        }
        if !(happens || self.is_in(level)?) {
            return Ok(None);
        }
        Ok(Some(Member {
            is_in_last: happens || level == 0 || self.is_in(level - 1)?,
            is_in_next: happens || self.is_in(level + 1)?,
            state: self.walker.state(),
        }))
    }

    fn is_in(&mut self, level: usize) -> Result<bool, Overrun> {
        let bars = &self.nest.bars[level];
        if self
            .scores
            .iter()
            .zip(bars)
            .any(|(score, bar)| score >= bar)
        {
            return Ok(true);
        }
        // Widening is the last way, if it is one.
        match self.nest.ladders.last().zip(bars.last()) {
            Some((
                Ladder {
                    way: Way::Widening, ..
                },
                &bar,
            )) if bar < Score::EVENT => self.walker.would_happen(-bar.1),
            _ => Ok(false),
        }
    }

    /// Runs chains within a set, and gives each of their states to `visit`.
    fn spread(
        &mut self,
        seeds: &[Rc<Member>],
        level: usize,
        size: usize,
        mut visit: impl FnMut(&Rc<Member>, &Walker),
    ) -> Result<(), Overrun> {
        for start in self.walker.starts(seeds.len(), size / CHAIN_LENGTH) {
            self.walker.load(&seeds[start].state);
            // Scores that the seed's runs did not read are drawn afresh, and a table may since have replaced a search.
            let Some(mut member) = self.member(level)?.map(Rc::new) else {
                continue;
            };
            for _ in 0..CHAIN_LENGTH {
                self.walker.propose(&member.state);
                let moved = self.member(level)?;
                self.walker.note(moved.is_some());
                member = moved.map_or(member, Rc::new);
                visit(&member, self.walker);
            }
            self.walker.adapt();
        }
        Ok(())
    }
}

impl Island {
    pub fn run(
        walker: &mut Walker,
        nest: &Nest,
        size: usize,
        number: usize,
    ) -> Result<Island, Overrun> {
        let mut judge = Judge {
            walker,
            nest,
            scorer: Scorer::default(),
            scores: Vec::new(),
        };
        let mut seeds = Vec::new();
        for _ in 0..size {
            judge.walker.load(&State::default());
            seeds.extend(judge.member(0)?.filter(|each| each.is_in_next).map(Rc::new));
        }
        let mut log_chance = libm::log(seeds.len() as f64 / size as f64);
        let mut log_overhang = 0.0;
        let last = nest.bars.len() - 1;
        for level in 1..last {
            if seeds.is_empty() {
                break;
            }
            let (mut count, mut inside) = (0.0, 0.0);
            judge.spread(&std::mem::take(&mut seeds), level, size, |member, _| {
                count += 1.0;
                inside += f64::from(member.is_in_last);
                seeds.extend(member.is_in_next.then(|| member.clone()));
            })?;
            // P(next) / P(last) = P(next | this) P(this | last) / P(last | this).
            log_chance += libm::log(seeds.len() as f64 / f64::max(inside, 1.0));
            log_overhang += libm::log(f64::max(count, 1.0) / f64::max(inside, 1.0));
        }
        let mut keys = Keys::default();
        if judge.walker.job.wants_draws && !seeds.is_empty() {
            let mut steps = 0;
            judge.spread(&seeds, last, size * THINNING, |_, walker| {
                steps += 1;
                if steps % THINNING == 0 {
                    keys.push(&walker.key);
                }
            })?;
        }
        let group = (!keys.ends.is_empty()).then(|| Group {
            log_weight: log_chance - libm::log(keys.ends.len() as f64),
            keys,
            source: number,
        });
        Ok(Island {
            log_chance,
            log_overhang,
            runs: walker.runs,
            work: walker.prober.work(),
            faults: std::mem::take(&mut walker.faults),
            has_lost_runs: walker.has_lost_runs,
            group,
        })
    }

    /// The mean of the islands, without their draws. Returns `None` if few have reached the event, or runs were cut short.
    pub fn combine(islands: &[Island]) -> Option<Estimate> {
        let logs = Vec::from_iter(islands.iter().map(|island| island.log_chance));
        let arrived = logs.iter().filter(|log| log.is_finite()).count();
        if 4 * arrived < islands.len() || islands.iter().any(|island| island.has_lost_runs) {
            return None;
        }
        let (weights, count) = (Weights::new(&logs), logs.len() as f64);
        let mean = weights.total / count;
        let squares: f64 = weights
            .each
            .iter()
            .map(|each| (each / mean - 1.0).powi(2))
            .sum();
        let error = CAUTION * (squares / (count * (count - 1.0))).sqrt();
        let overhang = islands.iter().map(|each| each.log_overhang).sum::<f64>() / count;
        Some(Estimate {
            log_chance: logs.iter().copied().fold(f64::MIN, f64::max) + libm::log(mean),
            error,
            islands: islands.len(),
            runs: islands.iter().map(|island| island.runs).sum(),
            work: islands.iter().map(|island| island.work).sum(),
            is_unreliable: error > DOUBTFUL_ERROR || overhang > DOUBTFUL_OVERHANG,
            faults: Faults::total(islands.iter().map(|island| &island.faults)),
            groups: Vec::new(),
        })
    }
}
