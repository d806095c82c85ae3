//! The pilot of one way: adaptive subset simulation, which finds the chance that goes with each score.

use super::walker::{State, Walker};
use super::ways::{Score, Scorer, Way};
use crate::tuning::rare::*;
use pel_support::limits::Overrun;
use std::rc::Rc;

pub struct Ladder {
    pub way: Way,
    /// Ascending scores, each with the log chance of reaching it. The last is that of the event.
    rungs: Vec<(Score, f64)>,
    /// The rough log chance of the event by this way.
    pub log_chance: f64,
    pub work_per_run: u64,
    /// Some runs that are near the event, and the log chance of coming so near.
    late: (Vec<State>, f64),
}

type Sample = (Score, Rc<State>);

impl Ladder {
    /// Returns `None` if the way leads nowhere, or to the event only below the log chance `deepest`.
    pub fn climb(
        walker: &mut Walker,
        way: Way,
        size: usize,
        deepest: f64,
    ) -> Result<Option<Ladder>, Overrun> {
        let mut climber = Climber {
            walker,
            way: &way,
            scorer: Scorer::default(),
        };
        let Some((mut samples, mut log_chance)) = climber.first_samples(size)? else {
            return Ok(None);
        };
        let mut rungs = Vec::new();
        let mut late = (Vec::new(), 0.0);
        loop {
            samples.sort_by(|a, b| b.0.partial_cmp(&a.0).expect("no score is NaN"));
            let count = samples.len();
            let reaching = |score: Score| samples.partition_point(|sample| sample.0 >= score);
            let log_share = |score: Score| libm::log(reaching(score) as f64 / count as f64);
            // Among many equal scores, the next greater one is taken.
            let wanted = samples[(SHARE * count as f64) as usize].0;
            let kept = match reaching(wanted) {
                kept if kept <= count * 3 / 4 || wanted == Score::EVENT => kept,
                _ => samples.partition_point(|sample| sample.0 > wanted),
            };
            if kept == 0 || log_chance < deepest || climber.walker.prober.work() > PILOT_WORK {
                return Ok(None);
            }
            let bar = samples[kept - 1].0;
            let passed = samples[kept..].iter().rev().step_by(count.div_ceil(RUNGS));
            let scores = passed.map(|sample| sample.0).chain([bar]);
            rungs.extend(scores.map(|score| (score, log_chance + log_share(score))));
            let outside = samples.iter().filter(|sample| sample.0 < Score::EVENT);
            if outside.clone().count() >= count / 2 {
                let spaced = outside.step_by(count.div_ceil(LATE_RUNS));
                late = (
                    spaced.map(|sample| (*sample.1).clone()).collect(),
                    log_chance,
                );
            }
            log_chance += log_share(bar);
            if bar == Score::EVENT {
                break;
            }
            samples = climber.spread(&samples[..kept], bar, size)?;
        }
        Ok(Some(Ladder {
            work_per_run: walker.prober.work() / walker.runs,
            way,
            rungs,
            log_chance,
            late,
        }))
    }

    /// The least score whose log chance is at most about this.
    pub fn bar(&self, log_chance: f64) -> Score {
        let rung = self.rungs.iter().find(|rung| rung.1 <= log_chance);
        rung.map_or(Score::EVENT, |rung| rung.0)
    }

    /// Whether the other ladders lead wherever this one does, so that it adds nothing.
    pub fn is_covered_by(&self, others: &[Ladder], walker: &mut Walker) -> Result<bool, Overrun> {
        let (states, log_chance) = &self.late;
        let mut scorer = Scorer::default();
        let mut missed = 0;
        for state in states {
            walker.load(state);
            walker.happens()?;
            walker.read_margins(&mut scorer);
            let reaches = |other: &Ladder| match &other.way {
                Way::Turns(turns) => scorer.score(turns) >= other.bar(log_chance + COVER_SLACK),
                Way::Widening => false,
            };
            missed += usize::from(!others.iter().any(reaches));
        }
        Ok(!others.is_empty() && missed as f64 <= UNCOVERED_SHARE * states.len() as f64)
    }
}

struct Climber<'a, 'w> {
    walker: &'a mut Walker<'w>,
    way: &'a Way,
    scorer: Scorer,
}

impl Climber<'_, '_> {
    /// Independent runs that have a score, and the log chance of having one.
    fn first_samples(&mut self, size: usize) -> Result<Option<(Vec<Sample>, f64)>, Overrun> {
        let bars = match self.way {
            Way::Turns(_) => vec![Score::LEAST],
            Way::Widening => WIDENINGS.map(|widening| Score(0, -widening)).into(),
        };
        let mut best = Vec::new();
        for bar in bars {
            let mut samples = Vec::new();
            for _ in 0..size {
                self.walker.load(&State::default());
                samples.extend(self.sample(bar)?);
            }
            if samples.len() > best.len() {
                best = samples;
            }
            if best.len() as f64 >= SHARE * SHARE * size as f64 {
                break;
            }
        }
        let log_chance = libm::log(best.len() as f64 / size as f64);
        Ok((!best.is_empty()).then_some((best, log_chance)))
    }

    /// The present noise with its score, if that reaches the bar.
    fn sample(&mut self, bar: Score) -> Result<Option<Sample>, Overrun> {
        let walker = &mut *self.walker;
        let score = match self.way {
            _ if walker.happens()? => Score::EVENT,
            Way::Turns(turns) => {
                walker.read_margins(&mut self.scorer);
                self.scorer.score(turns)
            }
            Way::Widening if !walker.would_happen(-bar.1)? => return Ok(None),
            Way::Widening => {
                let (mut low, mut high) = (1.0, -bar.1);
                for _ in 0..BISECTIONS {
                    let middle = (low * high).sqrt();
                    match walker.would_happen(middle)? {
                        true => high = middle,
                        false => low = middle,
                    }
                }
                Score(0, -high)
            }
        };
        Ok((score >= bar).then(|| (score, walker.state().into())))
    }

    /// Grows the seeds into `size` samples, by chains that stay at or above the bar.
    fn spread(
        &mut self,
        seeds: &[Sample],
        bar: Score,
        size: usize,
    ) -> Result<Vec<Sample>, Overrun> {
        let mut samples = Vec::with_capacity(size);
        for start in self.walker.starts(seeds.len(), size / CHAIN_LENGTH) {
            let mut sample = seeds[start].clone();
            for _ in 0..CHAIN_LENGTH {
                self.walker.propose(&sample.1);
                let moved = self.sample(bar)?;
                self.walker.note(moved.is_some());
                sample = moved.unwrap_or(sample);
                samples.push(sample.clone());
            }
            self.walker.adapt();
        }
        Ok(samples)
    }
}

impl Walker<'_> {
    pub(super) fn read_margins(&mut self, scorer: &mut Scorer) {
        if let Some(habits) = self.habits {
            scorer.read(self.prober.margins(), habits);
        }
    }
}
