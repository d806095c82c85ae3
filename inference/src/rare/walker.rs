//! Runs the program on some noise, and proposes moves that leave the standard normal distribution of the noise as it is.

use super::Job;
use super::ways::Habits;
use crate::draws::Faults;
use crate::tuning::rare::*;
use pel_distributions::random::Random;
use pel_runtime::noise::{Ending, Prober};
use pel_support::limits::Overrun;

/// The scores that a run has read, stream after stream. Any others are drawn when they are first needed.
#[derive(Clone, Default)]
pub struct State {
    scores: Vec<f64>,
    /// Each site that has any, and their number.
    counts: Vec<(u32, u32)>,
}

pub struct Walker<'a> {
    pub job: &'a Job<'a>,
    pub prober: Prober<'a>,
    /// Unknown until the first runs have been made.
    pub habits: Option<&'a Habits>,
    pub runs: u64,
    /// Those of runs that were neither forced nor widened.
    pub faults: Faults,
    pub has_lost_runs: bool,
    /// The result of the last run that was in the event.
    pub key: Vec<u64>,
    /// The logarithm of the usual step of a Crank-Nicolson move.
    log_step: f64,
    /// The moves of that kind since it was last adapted, and how many of them were accepted.
    tried: f64,
    accepted: f64,
    is_crank_nicolson: bool,
}

impl<'a> Walker<'a> {
    pub fn new(job: &'a Job, stream: u64, habits: Option<&'a Habits>) -> Result<Self, Overrun> {
        let random = Random::new(job.seed, stream);
        let inverses = job.inverses.clone();
        Ok(Walker {
            job,
            prober: Prober::new(job.engine, random, inverses, job.bounds, job.threads)?,
            habits,
            runs: 0,
            faults: Faults::default(),
            has_lost_runs: false,
            key: Vec::new(),
            log_step: libm::log(FIRST_STEP),
            tried: 0.0,
            accepted: 0.0,
            is_crank_nicolson: false,
        })
    }

    pub fn random(&mut self) -> &mut Random {
        &mut self.prober.noise().random
    }

    /// Whether the present noise leads to the event. The prober then has the run's margins.
    pub fn happens(&mut self) -> Result<bool, Overrun> {
        let steps = self
            .habits
            .map_or(u64::MAX, |habits| habits.steps * PATIENCE);
        self.attempt(1.0, steps, true)
    }

    /// The same for a run that is forced or widened, and so may fail or never end where no real run does.
    pub fn would_happen(&mut self, widening: f64) -> Result<bool, Overrun> {
        let steps = self.habits.map_or(u64::MAX, |habits| habits.steps);
        self.attempt(widening, steps, false)
    }

    fn attempt(&mut self, widening: f64, steps: u64, is_real: bool) -> Result<bool, Overrun> {
        self.runs += 1;
        match self.prober.run(widening, steps)? {
            Ending::Finished(key) if (self.job.is_event)(key) => {
                if is_real {
                    key.clone_into(&mut self.key);
                }
                return Ok(true);
            }
            Ending::Fault(fault) if is_real => {
                self.faults.count += 1;
                self.faults.first.get_or_insert(fault);
            }
            Ending::TooLong => self.has_lost_runs |= is_real,
            _ => {}
        }
        Ok(false)
    }

    /// Makes the present noise that of a state. The empty state gives a fresh run.
    pub fn load(&mut self, state: &State) {
        self.load_with(state, |score, _| score);
    }

    #[inline]
    fn load_with(&mut self, state: &State, change: impl Fn(f64, &mut Random) -> f64) {
        let noise = self.prober.noise();
        for stream in &mut noise.streams {
            stream.scores.clear();
            stream.used = 0;
        }
        let mut rest = &state.scores[..];
        for &(site, count) in &state.counts {
            let own = rest.split_off(..count as usize).unwrap_or_default();
            let changed = own.iter().map(|&score| change(score, &mut noise.random));
            noise.streams[site as usize].scores.extend(changed);
        }
    }

    /// The present noise, as far as the runs since it was loaded have read it.
    pub fn state(&mut self) -> State {
        let streams = &self.prober.noise().streams;
        let mut state = State {
            scores: Vec::with_capacity(streams.iter().map(|stream| stream.used).sum()),
            counts: Vec::new(),
        };
        for (stream, site) in streams.iter().zip(0..).filter(|pair| pair.0.used > 0) {
            state.scores.extend(&stream.scores[..stream.used]);
            state.counts.push((site, stream.used as u32));
        }
        state
    }

    /// Makes the present noise a neighbour of a state's.
    ///
    /// Most moves are preconditioned Crank-Nicolson steps, which shift every score a little. The others draw a few scores
    /// afresh, or exchange two of one site, so that an extreme draw can pass from one item to another. Which scores they
    /// touch must not depend on the state, so they are chosen among those that ordinary runs have.
    pub fn propose(&mut self, state: &State) {
        let places = self.habits.map_or(&[][..], |habits| &habits.places);
        let kind = self.random().unit();
        self.is_crank_nicolson = kind < CRANK_NICOLSON_SHARE || places.is_empty();
        if self.is_crank_nicolson {
            let step =
                (pel_distributions::exp(self.log_step) * (0.5 + self.random().unit())).min(1.0);
            let kept = (1.0 - step * step).sqrt();
            return self.load_with(state, |score, random| kept * score + step * random.normal());
        }
        self.load(state);
        let noise = self.prober.noise();
        let random = &mut noise.random;
        let place = |random: &mut Random| places[random.below(places.len() as u64) as usize];
        if kind < 1.0 - EXCHANGE_SHARE {
            for _ in 0..libm::pow(places.len() as f64, random.unit()) as usize {
                let (site, index, _) = place(random);
                if let Some(score) = noise.streams[site].scores.get_mut(index) {
                    *score = random.normal();
                }
            }
            return;
        }
        let (site, first, count) = place(random);
        let second = random.below(count as u64) as usize;
        let scores = &mut noise.streams[site].scores;
        while scores.len() <= first.max(second) {
            scores.push(random.normal());
        }
        scores.swap(first, second);
        if first == second {
            scores[first] = -scores[first];
        }
    }

    /// Records whether the last proposal was accepted.
    pub fn note(&mut self, is_accepted: bool) {
        if self.is_crank_nicolson {
            self.tried += 1.0;
            self.accepted += f64::from(is_accepted);
        }
    }

    /// Adapts the step between one chain and the next.
    pub fn adapt(&mut self) {
        let excess =
            std::mem::take(&mut self.accepted) - ACCEPTANCE * std::mem::take(&mut self.tried);
        self.log_step = (self.log_step + ADAPTATION * excess).min(libm::log(2.0));
    }

    /// This many starts of chains, spread evenly over the seeds, in random order.
    pub fn starts(&mut self, seeds: usize, count: usize) -> Vec<usize> {
        let random = self.random();
        let phase = random.unit();
        let start = |chain: usize| ((chain as f64 + phase) * seeds as f64 / count as f64) as usize;
        let mut starts = Vec::from_iter((0..count).map(|chain| start(chain).min(seeds - 1)));
        for last in 1..count {
            starts.swap(last, random.below(last as u64 + 1) as usize);
        }
        starts
    }
}
