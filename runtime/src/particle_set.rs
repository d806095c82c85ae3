//! The particles of a particle filter. They take turns on one stack and heap, each running to its next evidence.
//!
//! A particle is a saved stack, so a copy costs nothing until it runs again. Copies share their heap objects. Only
//! events among those objects change, and an event that two copies share behaves as if it was drawn before the copy.

#![allow(unsafe_code)]

use crate::context::{Context, Mode, Stop, reservable_space};
use crate::tuning::particle_set::*;
use crate::{Engine, Located};
use pel_distributions::random::Random;
use pel_support::limits::{Bounds, Overrun};

#[derive(Clone, Copy)]
enum Particle {
    Running {
        start: usize,
        length: u32,
        steps: u32,
    },
    /// Holds the index of the particle's result in `words`.
    Finished(usize),
    Rejected,
}

/// Why a particle set or a Markov chain cannot continue.
#[derive(Clone, Debug)]
pub enum Halt {
    Limit(Overrun),
    Fault(Located),
}

impl From<Overrun> for Halt {
    fn from(limit: Overrun) -> Halt {
        Halt::Limit(limit)
    }
}

pub struct ParticleSet<'a> {
    engine: &'a dyn Engine,
    context: Box<Context<'a>>,
    particles: Vec<Particle>,
    words: Vec<u64>,
    /// Buffers for the next `particles` and `words`.
    spare_particles: Vec<Particle>,
    spare_words: Vec<u64>,
    pub work: u64,
}

impl<'a> ParticleSet<'a> {
    /// Makes `size` particles at the start of a program in `Form::Particles`. Up to `count` sets may exist at once.
    pub fn new(
        engine: &'a dyn Engine,
        size: usize,
        bounds: &'a Bounds,
        count: usize,
    ) -> Result<Self, Halt> {
        if 64 * size > bounds.room() / count {
            return Err(Overrun::Memory.into());
        }
        let space = reservable_space() / count;
        let mut context = Context::new(engine, Mode::Stepwise, bounds, space, false)?;
        engine.start(&mut context);
        let mut set = ParticleSet {
            engine,
            context,
            particles: vec![Particle::Rejected],
            words: Vec::new(),
            spare_particles: Vec::new(),
            spare_words: Vec::new(),
            work: 0,
        };
        set.save(0)?;
        set.particles.resize(size, set.particles[0]);
        std::mem::swap(&mut set.words, &mut set.spare_words);
        Ok(set)
    }

    pub fn random(&mut self) -> &mut Random {
        &mut self.context.random
    }

    /// Runs each particle to its next pause, adding its scores to its log weight. Returns whether any is unfinished.
    pub fn advance(&mut self, log_weights: &mut [f64]) -> Result<bool, Halt> {
        let mut is_running = false;
        self.spare_words.clear();
        for (index, log_weight) in log_weights.iter_mut().enumerate() {
            if index % 1024 == 0 {
                self.context.bounds.poll()?;
                if 16 * (self.words.len() + self.spare_words.len()) > self.context.bounds.room() {
                    return Err(Overrun::Memory.into());
                }
            }
            match self.particles[index] {
                Particle::Running {
                    start,
                    length,
                    steps,
                } => {
                    let context = &mut *self.context;
                    context
                        .stack
                        .restore(&self.words[start..][..length as usize]);
                    context.set_steps(steps.into());
                    // Compiled code may rely on random bytes that it checked for before pausing.
                    context.random.top_up();
                    // SAFETY: these words are a run of this engine that stopped at a pause, and the collector has kept
                    // all that they reach.
                    unsafe { self.engine.resume(context) };
                    is_running |= self.save(index)?;
                    self.work += TURN_WORK + self.context.steps() - u64::from(steps)
                        + u64::from(length) / 32;
                    *log_weight += self.context.take_log_weight();
                }
                Particle::Finished(place) => {
                    self.particles[index] = Particle::Finished(self.spare_words.len());
                    self.spare_words.push(self.words[place]);
                }
                Particle::Rejected => {}
            }
            if let Particle::Rejected = self.particles[index] {
                *log_weight = f64::NEG_INFINITY;
            }
        }
        std::mem::swap(&mut self.words, &mut self.spare_words);
        Ok(is_running)
    }

    /// Saves the current run as particle `index`, after any garbage collection. Returns whether the run is unfinished.
    #[inline(always)]
    fn save(&mut self, index: usize) -> Result<bool, Halt> {
        let context = &mut *self.context;
        let start = self.spare_words.len();
        if !context.is_paused {
            let stop = context.outcome(self.engine, || {
                [&self.words[..], &self.spare_words[..]].into_iter()
            });
            if !context.is_paused {
                self.particles[index] = self.end(stop)?;
                return Ok(false);
            }
        }
        context.is_paused = false;
        context.stopped = false;
        context.stack.save(&mut self.spare_words);
        self.particles[index] = Particle::Running {
            start,
            length: (self.spare_words.len() - start)
                .try_into()
                .map_err(|_| Overrun::Stack)?,
            steps: context.steps().try_into().map_err(|_| Overrun::Steps)?,
        };
        Ok(true)
    }

    #[inline(never)]
    fn end(&mut self, stop: Option<Stop>) -> Result<Particle, Halt> {
        match stop {
            Some(Stop::Finished(value)) => {
                self.spare_words.push(value);
                Ok(Particle::Finished(self.spare_words.len() - 1))
            }
            Some(Stop::Fault(fault)) => Err(Halt::Fault(fault)),
            Some(Stop::Limit(limit)) => Err(limit.into()),
            _ => Ok(Particle::Rejected),
        }
    }

    /// Replaces the particles by copies of the particles at `ancestors`.
    pub fn resample(&mut self, ancestors: &[u32]) {
        self.spare_particles.clear();
        self.spare_particles.extend(
            ancestors
                .iter()
                .map(|&ancestor| self.particles[ancestor as usize]),
        );
        std::mem::swap(&mut self.particles, &mut self.spare_particles);
    }

    /// The key of a particle's result, if it has finished.
    pub fn key(&mut self, index: usize) -> Result<Option<&[u64]>, Halt> {
        let Particle::Finished(place) = self.particles[index] else {
            return Ok(None);
        };
        let value = self.words[place];
        self.context.read_result(value).map_err(Halt::Fault)?;
        Ok(Some(&self.context.key))
    }
}
