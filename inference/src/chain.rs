//! One Markov chain: its warm-up and its draws. Extending a chain does not change its earlier draws.

use crate::adaptation::Adaptations;
use crate::climbs::Climb;
use crate::draws::{Faults, Keys};
use crate::kernel::{MarkovKernel, Posterior, State};
use crate::modes::Modes;
use crate::moves::moves_for;
use crate::nuts::{Statistics, Target};
use crate::pointwise::Events;
use crate::streams;
use crate::transition::StepSettings;
use crate::tuning::chain::*;
use crate::tuning::chains::ACCEPTANCE;
use pel_distributions::random::Random;
use pel_runtime::particle_set::Halt;
use pel_support::limits::Overrun;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// What a chain has found since its warm-up.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Record {
    pub keys: Keys,
    pub statistics: Vec<Statistics>,
    pub events: Events,
    pub warmup: u64,
    /// The numbers of the draws whose transitions diverged.
    pub divergent: Vec<usize>,
    pub faults: Faults,
    /// If the posterior has several modes: each of them, and whether there seem to be more.
    pub modes: Vec<Visits>,
    pub has_many_modes: bool,
    /// The work done, including the warm-up.
    pub work: u64,
}

/// How often a chain was in a mode, and what else is known of that mode.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Visits {
    pub count: u64,
    pub log_mass: f64,
    pub keys: Keys,
}

pub(crate) struct Chain {
    pub state: State,
    modes: Arc<Modes>,
    /// How many jumps between the modes follow each transition.
    pub jumps: usize,
    /// Whether moves with a refitted centring follow each draw.
    pub is_refitted: bool,
    /// For the runs of each mode, and then for all other runs.
    adaptations: Vec<Adaptations>,
    settings: StepSettings,
    warmup: Option<u64>,
    random: Box<Random>,
    pub record: Record,
}

impl Chain {
    /// `acceptance` is the target acceptance rate of NUTS.
    pub fn new(
        climb: &Climb,
        modes: &Arc<Modes>,
        seed: u64,
        number: u64,
        warmup: Option<u64>,
        acceptance: f64,
    ) -> Chain {
        let of_modes = modes.all.iter().map(|mode| &mode.adaptations);
        let visits = modes.all.iter().map(|mode| Visits {
            count: 0,
            log_mass: mode.mass_above(f64::NEG_INFINITY).log,
            keys: mode.keys.clone(),
        });
        Chain {
            state: climb.state.clone(),
            modes: modes.clone(),
            jumps: modes.all.len().min(MAX_JUMPS),
            is_refitted: false,
            adaptations: of_modes.chain([&climb.adaptations]).cloned().collect(),
            settings: StepSettings {
                acceptance,
                max_depth: MAX_DEPTH,
                moves: moves_for(&climb.state.run.events),
                is_learning: true,
            },
            warmup,
            random: Random::new(seed, streams::CHAINS + number).into(),
            record: Record {
                modes: visits.collect(),
                ..Record::default()
            },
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
        kernel.faults = Faults::default();
        let end = (self.record.keys.ends.len() as u64..draws)
            .try_for_each(|_| self.draw(&mut kernel, posterior));
        self.record.faults.merge(&kernel.faults);
        self.record.work += kernel.work();
        std::mem::swap(kernel.random(), &mut self.random);
        end
    }

    fn warm_up(&mut self, kernel: &mut MarkovKernel, posterior: &Posterior) -> Result<(), Halt> {
        let is_easy = self.learn(kernel, posterior, self.warmup.unwrap_or(WARMUPS[0]))?;
        if !is_easy && self.warmup.is_none() {
            self.learn(kernel, posterior, WARMUPS[1])?;
        }
        self.adaptations.iter_mut().for_each(Adaptations::settle);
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
            self.step(kernel, settings)?;
            let own = self.adaptations_index();
            kernel.observe(&mut self.state, &mut self.adaptations[own])?;
            if ends.contains(&index) {
                self.adaptations.iter_mut().for_each(Adaptations::fit);
                kernel.leapfrogs = 0;
                kernel.divergences = 0;
                self.settings.moves = self.settings.moves.max(moves_for(&self.state.run.events));
            }
            posterior.bounds.control.progress.fetch_add(1, Relaxed);
        }
        self.record.warmup += steps;
        // Even for a standard normal, a trajectory's steps grow as the fourth root of the dimension.
        let usual =
            (SHORT_IN_ONE_DIMENSION * (self.state.run.events.len() as f64).sqrt().sqrt()) as u64;
        let care = 1 + u64::from(self.settings.acceptance > ACCEPTANCE);
        let is_short = kernel.leapfrogs <= care * SHORT.max(usual) * (steps - ends[2]);
        Ok(is_short && kernel.divergences == 0 && self.settings.moves <= 1)
    }

    fn adaptations_index(&self) -> usize {
        self.modes
            .nearest(&self.state.run)
            .unwrap_or(self.modes.all.len())
    }

    fn step(&mut self, kernel: &mut MarkovKernel, settings: StepSettings) -> Result<(), Halt> {
        let own = self.adaptations_index();
        // Each mode has its own metric, so NUTS would not be reversible if it could leave one for another.
        kernel.within = (own < self.modes.all.len()).then(|| (self.modes.clone(), own));
        kernel.step(
            &mut self.state,
            &mut self.adaptations[own],
            StepSettings {
                moves: 0,
                ..settings
            },
        )?;
        kernel.within = None;
        (0..settings.moves).try_for_each(|_| kernel.move_events(&mut self.state))?;
        (0..self.jumps).try_for_each(|_| kernel.jump(&self.modes, &mut self.state))
    }

    fn draw(&mut self, kernel: &mut MarkovKernel, posterior: &Posterior) -> Result<(), Halt> {
        kernel.divergences = 0;
        self.step(kernel, self.settings)?;
        if self.is_refitted {
            kernel.move_refitted(&mut self.state, posterior.centrings)?;
        }
        let run = &self.state.run;
        posterior
            .bounds
            .claim(BYTES_PER_WORD * (run.key.len() + 1))
            .map_err(|_| Overrun::Memory)?;
        if kernel.divergences > 0 {
            self.record.divergent.push(self.record.keys.ends.len());
        }
        if let Some(mode) = self.modes.nearest(run) {
            self.record.modes[mode].count += 1;
        }
        self.record.keys.push(&run.key);
        self.record.statistics.push(Statistics {
            log_density: run.log_density(),
            ..kernel.latest
        });
        if self.record.events.has_room() {
            self.record
                .events
                .push(&kernel.runner.all_events(&run.events)?);
        }
        posterior.bounds.control.progress.fetch_add(1, Relaxed);
        Ok(())
    }
}
