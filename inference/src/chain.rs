//! One Markov chain: its warm-up and its draws. Extending a chain does not change its earlier draws.

use crate::adaptation::Adaptations;
use crate::climbs::Climb;
use crate::draws::{Faults, Keys};
use crate::kernel::{MarkovKernel, Posterior, State, StepSettings, coordinates};
use crate::matrix::combination;
use crate::metric::Metric;
use crate::moves::moves_for;
use crate::nuts::Target;
use crate::streams;
use crate::tuning::chain::*;
use pel_distributions::random::Random;
use pel_runtime::particle_set::Halt;
use pel_support::limits::Overrun;
use std::sync::atomic::Ordering::Relaxed;

/// What a chain has found since its warm-up.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Record {
    pub keys: Keys,
    pub log_densities: Vec<f64>,
    pub warmup: u64,
    pub divergences: u64,
    pub faults: Faults,
    /// The work done, including the warm-up.
    pub work: u64,
}

pub(crate) struct Chain {
    state: State,
    adaptations: Adaptations,
    settings: StepSettings,
    warmup: Option<u64>,
    random: Box<Random>,
    pub record: Record,
}

impl Chain {
    /// `acceptance` is the target acceptance rate of NUTS.
    pub fn new(
        climb: &Climb,
        seed: u64,
        number: u64,
        warmup: Option<u64>,
        acceptance: f64,
    ) -> Chain {
        Chain {
            state: climb.state.clone(),
            adaptations: climb.adaptations.clone(),
            settings: StepSettings {
                acceptance,
                max_depth: MAX_DEPTH,
                moves: moves_for(&climb.state.run.events),
                is_learning: true,
            },
            warmup,
            random: Random::new(seed, streams::CHAINS + number).into(),
            record: Record::default(),
        }
    }

    /// Extends the chain to `draws` draws. If a limit is reached, the draws made so far are kept.
    pub fn extend(&mut self, posterior: &Posterior, draws: u64) -> Result<(), Halt> {
        if self.record.keys.ends.len() as u64 >= draws {
            return Ok(());
        }
        let mut kernel = MarkovKernel::new(posterior, 0)?;
        std::mem::swap(kernel.random(), &mut self.random);
        if self.settings.is_learning {
            self.warm_up(&mut kernel, posterior)?;
        }
        kernel.divergences = 0;
        kernel.faults = Faults::default();
        let end = (self.record.keys.ends.len() as u64..draws)
            .try_for_each(|_| self.draw(&mut kernel, posterior));
        self.record.divergences += kernel.divergences;
        self.record.faults.merge(&kernel.faults);
        self.record.work += kernel.work();
        std::mem::swap(kernel.random(), &mut self.random);
        end
    }

    /// The mean and the metric of a normal approximation to the mode that the chain is in.
    pub(crate) fn approximate(
        mut self,
        posterior: &Posterior,
    ) -> Result<Option<(Vec<f64>, Metric)>, Halt> {
        const STEPS: usize = 100;
        let mut kernel = MarkovKernel::new(posterior, 0)?;
        std::mem::swap(kernel.random(), &mut self.random);
        self.warm_up(&mut kernel, posterior)?;
        let mut positions = Vec::new();
        let settings = StepSettings {
            moves: 0,
            ..self.settings
        };
        for _ in 0..STEPS {
            kernel.step(&mut self.state, &mut self.adaptations, settings)?;
            positions.push(coordinates(&self.state.run));
        }
        let centre = combination(&[1.0 / STEPS as f64; STEPS], &positions);
        Ok(self
            .adaptations
            .metric(centre.len())
            .map(|metric| (centre, metric.clone())))
    }

    fn warm_up(&mut self, kernel: &mut MarkovKernel, posterior: &Posterior) -> Result<(), Halt> {
        let is_easy = self.learn(kernel, posterior, self.warmup.unwrap_or(WARMUPS[0]))?;
        if !is_easy && self.warmup.is_none() {
            self.learn(kernel, posterior, WARMUPS[1])?;
        }
        self.adaptations.settle();
        self.settings.is_learning = false;
        Ok(())
    }

    /// Runs warm-up. Returns whether it ended with short trajectories, no divergences and no discrete events.
    fn learn(
        &mut self,
        kernel: &mut MarkovKernel,
        posterior: &Posterior,
        steps: u64,
    ) -> Result<bool, Halt> {
        let ends = WINDOW_ENDS.map(|share| (share * steps as f64) as u64);
        for index in 0..steps {
            let mut settings = self.settings;
            // Before the metric is first fitted, long trajectories are costly and tell little.
            if index < ends[0] {
                settings.max_depth -= 3;
            }
            kernel.step(&mut self.state, &mut self.adaptations, settings)?;
            kernel.observe(&mut self.state, &mut self.adaptations)?;
            if ends.contains(&index) {
                self.adaptations.fit();
                kernel.leapfrogs = 0;
                kernel.divergences = 0;
                self.settings.moves = self.settings.moves.max(moves_for(&self.state.run.events));
            }
            posterior.bounds.control.progress.fetch_add(1, Relaxed);
        }
        self.record.warmup += steps;
        let is_short = kernel.leapfrogs <= SHORT * (steps - ends[2]);
        Ok(is_short && kernel.divergences == 0 && self.settings.moves <= 1)
    }

    fn draw(&mut self, kernel: &mut MarkovKernel, posterior: &Posterior) -> Result<(), Halt> {
        kernel.step(&mut self.state, &mut self.adaptations, self.settings)?;
        let run = &self.state.run;
        posterior
            .bounds
            .claim(BYTES_PER_WORD * (run.key.len() + 1))
            .map_err(|_| Overrun::Memory)?;
        self.record.keys.push(&run.key);
        self.record.log_densities.push(run.log_density());
        posterior.bounds.control.progress.fetch_add(1, Relaxed);
        Ok(())
    }
}
