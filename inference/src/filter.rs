//! The bootstrap particle filter: runs pause at evidence, and are resampled when the effective sample size is low.

use crate::draws::{Island, Keys};
use crate::streams;
use crate::tuning::filter::*;
use crate::weights::Weights;
use pel_distributions::random::Random;
use pel_runtime::Engine;
use pel_runtime::particle_set::{Halt, ParticleSet};
use pel_support::limits::Bounds;
use std::sync::atomic::Ordering::Relaxed;

pub struct Filter<'a> {
    /// The program, compiled in `Form::Particles`.
    pub engine: &'a dyn Engine,
    pub bounds: &'a Bounds,
    pub seed: u64,
    pub threads: usize,
}

impl Filter<'_> {
    /// Runs one filter. The island has `kept` results, unless every particle is rejected.
    pub fn island(&self, number: u64, particles: usize, kept: usize) -> Result<Island, Halt> {
        let mut set = ParticleSet::new(self.engine, particles, self.bounds, self.threads)?;
        *set.random() = Random::new(self.seed, streams::ISLANDS + number);
        let mut log_weights = vec![0.0; particles];
        let mut weights = Weights::default();
        let mut log_evidence = 0.0;
        loop {
            let is_running = set.advance(&mut log_weights)?;
            weights.read(&log_weights);
            if !is_running || weights.total == 0.0 {
                break;
            }
            if weights.effective() < LEAST_SHARE * particles as f64 {
                log_evidence += weights.log_mean();
                let ancestors = weights.resample(particles, set.random());
                set.resample(&ancestors);
                log_weights.fill(0.0);
            }
        }
        let mut keys = Keys::default();
        if weights.total > 0.0 {
            for index in weights.resample(kept, set.random()) {
                set.key(index as usize)?
                    .into_iter()
                    .for_each(|key| keys.push(key));
            }
        }
        self.bounds
            .control
            .progress
            .fetch_add(particles as u64, Relaxed);
        let mut island = Island {
            work: set.work,
            ..Island::default()
        };
        island.add(keys, log_evidence + weights.log_mean());
        Ok(island)
    }
}
