//! An SMC sampler (Del Moral, Doucet and Jasra), which brings in the likelihood by raising its power from 0 to 1.
//!
//! After each rise in this inverse temperature, the particles are resampled and moved by the Markov kernel. Choices
//! that depend on the particles would bias the evidence. So a pilot run makes them all: each rise is the largest that
//! keeps the effective sample size high enough, and the kernel is fitted to the particles. The islands then follow that
//! fixed schedule, and their estimates are unbiased.

use crate::adaptation::Adaptations;
use crate::draws::{Faults, Island, Keys};
use crate::kernel::{MarkovKernel, Posterior, State};
use crate::moves::moves_for;
use crate::nuts::Target;
use crate::strata::{Strata, Stratum};
use crate::streams;
use crate::transition::StepSettings;
use crate::tuning::strata::PRIOR_SHARE;
use crate::tuning::tempering::*;
use crate::weights::{Weights, log_add};
use pel_distributions::{exp, log};
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::Event;
use pel_support::limits::Overrun;
use pel_support::platform::threads;
use std::sync::atomic::Ordering::Relaxed;

/// What the pilot has chosen for each stratum in which it found runs.
pub struct Schedule {
    pub strata: Strata,
    paths: Vec<Path>,
    /// The transitions after each rise. There are twice as many after the last.
    steps: usize,
    pub work: u64,
    pub faults: Faults,
}

struct Path {
    stratum: usize,
    /// The initial runs that are tried for each particle.
    tries: f64,
    stages: Vec<Stage>,
    log_evidence: f64,
}

struct Stage {
    inverse_temperature: f64,
    adaptations: Adaptations,
    moves: usize,
}

impl Schedule {
    pub fn new(
        posterior: &Posterior,
        strata: Strata,
        particles: usize,
        steps: usize,
    ) -> Result<Schedule, Halt> {
        let pilots = threads::map(strata.all(), posterior.threads, |stratum| {
            let stream = streams::PILOTS + ((steps as u64) << 24) + stratum.number as u64;
            let mut population = Population::new(posterior, stratum, stream)?;
            let path = population.pilot(particles.clamp(LEAST_PILOT, MAX_PILOT), steps)?;
            Ok((path, population.kernel.work(), population.faults))
        });
        let pilots = pilots.into_iter().collect::<Result<Vec<_>, Halt>>()?;
        Ok(Schedule {
            strata,
            steps,
            work: pilots.iter().map(|pilot| pilot.1).sum(),
            faults: Faults::total(pilots.iter().map(|pilot| &pilot.2)),
            paths: pilots.into_iter().filter_map(|pilot| pilot.0).collect(),
        })
    }

    /// The pilot's estimate of the log evidence.
    pub fn log_evidence(&self) -> f64 {
        self.paths
            .iter()
            .map(|path| path.log_evidence)
            .fold(f64::MIN, log_add)
    }

    /// Whether the particles start too far from a part of the posterior, and have too few rises in which to move there.
    pub fn falls_short(&self) -> bool {
        self.strata.falls_short()
            && self
                .paths
                .first()
                .is_some_and(|path| path.stages.len() <= FEW_RISES)
    }

    /// How many particles each path has, if a heavy one has `particles`.
    fn sizes(&self, particles: usize) -> impl Iterator<Item = usize> {
        let least = self.log_evidence() + log(LIGHT);
        let size = move |path: &Path| {
            if path.log_evidence < least {
                particles.div_ceil(4)
            } else {
                particles
            }
        };
        self.paths.iter().map(size)
    }

    /// The particles of one island.
    pub fn size(&self, particles: usize) -> usize {
        self.sizes(particles).sum()
    }

    pub fn island(
        &self,
        posterior: &Posterior,
        number: u64,
        particles: usize,
    ) -> Result<Island, Halt> {
        let mut island = Island::default();
        for (path, particles) in self.paths.iter().zip(self.sizes(particles)) {
            let stratum = Stratum {
                strata: &self.strata,
                number: path.stratum,
            };
            let stream = streams::ISLANDS + ((path.stratum as u64) << 48) + number;
            let mut population = Population::new(posterior, stratum, stream)?;
            population.follow(path, particles, self.steps)?;
            island.work += population.kernel.work();
            island.faults.merge(&population.faults);
            island.faults.merge(&population.kernel.faults);
            let mut keys = Keys::default();
            population
                .states
                .iter()
                .for_each(|state| keys.push(&state.run.key));
            island.add(keys, population.log_evidence);
        }
        Ok(island)
    }
}

/// The particles of one stratum.
struct Population<'a> {
    posterior: &'a Posterior<'a>,
    kernel: MarkovKernel<'a>,
    stratum: Stratum<'a>,
    states: Vec<State>,
    log_evidence: f64,
    /// The faults among the first runs, if those came from the prior.
    faults: Faults,
}

impl<'a> Population<'a> {
    fn new(posterior: &'a Posterior<'a>, stratum: Stratum<'a>, stream: u64) -> Result<Self, Halt> {
        let mut kernel = MarkovKernel::new(posterior, stream)?;
        kernel.stratum = Some(stratum);
        kernel.inverse_temperature = 0.0;
        Ok(Population {
            posterior,
            kernel,
            stratum,
            states: Vec::new(),
            log_evidence: 0.0,
            faults: Faults::default(),
        })
    }

    /// Runs with every choice adapted to the particles, and returns those choices, unless it found no run.
    fn pilot(&mut self, particles: usize, steps: usize) -> Result<Option<Path>, Halt> {
        let most = if self.stratum.strata.has_modes() {
            TRIES_BESIDE_MODES
        } else {
            TRIES
        };
        let tries = self.begin(most * particles as u64, particles)?;
        if self.states.is_empty() {
            return Ok(None);
        }
        let tries = (tries as f64 / self.states.len() as f64).min(most as f64);
        let mode = self.stratum.mode();
        let mut adaptations =
            mode.map_or_else(Adaptations::default, |mode| mode.adaptations.clone());
        let mut stages = Vec::new();
        while self.kernel.inverse_temperature < 1.0 {
            let gains = self.log_gains();
            let inverse_temperature = match stages.len() {
                MAX_RISES => 1.0,
                _ => next_inverse_temperature(&gains, self.kernel.inverse_temperature),
            };
            self.rise(inverse_temperature, &gains, particles);
            for state in &mut self.states {
                self.kernel.observe(state, &mut adaptations)?;
            }
            adaptations.fit();
            let moves = self.states.iter().map(|state| moves_for(&state.run.events));
            let moves = moves.max().filter(|_| mode.is_none()).unwrap_or(0);
            self.shake(&mut adaptations, moves, steps, true)?;
            let mut adaptations = adaptations.clone();
            adaptations.settle();
            stages.push(Stage {
                inverse_temperature,
                adaptations,
                moves,
            });
        }
        Ok(Some(Path {
            stratum: self.stratum.number,
            tries,
            stages,
            log_evidence: self.log_evidence,
        }))
    }

    fn follow(&mut self, path: &Path, particles: usize, steps: usize) -> Result<(), Halt> {
        self.begin((path.tries * particles as f64).ceil() as u64, usize::MAX)?;
        for stage in &path.stages {
            if self.states.is_empty() {
                break;
            }
            self.rise(stage.inverse_temperature, &self.log_gains(), particles);
            self.shake(&mut stage.adaptations.clone(), stage.moves, steps, false)?;
        }
        Ok(())
    }

    /// Draws the first runs, and keeps those that are in the stratum, up to `enough`. Returns how many it tried.
    fn begin(&mut self, most_tries: u64, enough: usize) -> Result<u64, Halt> {
        let kernel = &mut self.kernel;
        let mut tries = 0;
        let mut bytes = 0;
        while self.states.len() < enough && tries < most_tries {
            tries += 1;
            let has_weight = match self.stratum.mode() {
                Some(mode) if kernel.random().unit() >= PRIOR_SHARE => kernel.draw_from(mode)?,
                _ => kernel.draw_from_prior()?,
            };
            if has_weight && self.stratum.contains(&kernel.proposal) {
                let run = kernel.proposal.clone();
                bytes += 4
                    * (size_of::<State>()
                        + size_of::<Event>() * run.events.len()
                        + 8 * run.key.len());
                self.states.push(State { run, point: None });
            }
            if bytes > self.posterior.bounds.room() / self.posterior.threads {
                return Err(Overrun::Memory.into());
            }
        }
        let faults = std::mem::take(&mut kernel.faults);
        if self.stratum.mode().is_none() {
            self.faults = faults;
        }
        self.log_evidence = log(self.states.len() as f64 / tries as f64);
        Ok(tries)
    }

    fn log_gains(&self) -> Vec<f64> {
        self.states
            .iter()
            .map(|state| self.stratum.log_gain(&state.run))
            .collect()
    }

    /// Weighs the particles for a higher inverse temperature, and resamples them.
    fn rise(&mut self, inverse_temperature: f64, gains: &[f64], particles: usize) {
        let weights = raised(gains, inverse_temperature - self.kernel.inverse_temperature);
        self.log_evidence += weights.log_mean();
        self.kernel.inverse_temperature = inverse_temperature;
        self.kernel.faults = Faults::default();
        let copy = |index: u32| State {
            run: self.states[index as usize].run.clone(),
            point: None,
        };
        self.states = weights
            .resample(particles, self.kernel.random())
            .into_iter()
            .map(copy)
            .collect();
    }

    /// Moves each particle by the Markov kernel.
    fn shake(
        &mut self,
        adaptations: &mut Adaptations,
        moves: usize,
        steps: usize,
        is_learning: bool,
    ) -> Result<(), Halt> {
        let settings = StepSettings {
            acceptance: 0.75,
            max_depth: MAX_DEPTH,
            moves,
            is_learning,
        };
        let repeats = if self.kernel.inverse_temperature == 1.0 {
            2
        } else {
            1
        };
        for _ in 0..repeats * steps {
            for state in &mut self.states {
                self.kernel.step(state, adaptations, settings)?;
            }
        }
        let progress = &self.posterior.bounds.control.progress;
        progress.fetch_add(self.states.len() as u64, Relaxed);
        Ok(())
    }
}

fn raised(gains: &[f64], power: f64) -> Weights {
    Weights::new(&Vec::from_iter(gains.iter().map(|gain| power * gain)))
}

/// Finds the next inverse temperature, by bisection on the logarithm of the rise.
fn next_inverse_temperature(gains: &[f64], inverse_temperature: f64) -> f64 {
    let is_enough = |rise: f64| raised(gains, rise).effective() >= SHARE * gains.len() as f64;
    if is_enough(1.0 - inverse_temperature) {
        return 1.0;
    }
    let mut low = -60.0;
    let mut high = log(1.0 - inverse_temperature);
    for _ in 0..12 {
        let middle = 0.5 * (low + high);
        if is_enough(exp(middle)) {
            low = middle;
        } else {
            high = middle;
        }
    }
    (inverse_temperature + exp(low)).min(1.0)
}
