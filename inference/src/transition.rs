//! One transition of the Markov kernel: NUTS, then Metropolis-Hastings.

use crate::adaptation::Adaptations;
use crate::kernel::{MarkovKernel, State};
use crate::nuts::{Target, Trajectory};
use crate::signature::set_coordinates;
use pel_runtime::particle_set::Halt;
use pel_runtime::tracer::Refusal;

/// The settings of one transition.
#[derive(Clone, Copy)]
pub struct StepSettings {
    /// The target acceptance rate of NUTS.
    pub acceptance: f64,
    pub max_depth: u32,
    /// How many Metropolis-Hastings moves follow NUTS.
    pub moves: usize,
    /// Whether the step size is still being adapted. The chain may then be where the posterior has negligible mass.
    pub is_learning: bool,
}

impl StepSettings {
    /// The settings of a chain that is still on its way up. Trajectories grow as its metric improves.
    pub fn for_climbing(round: usize) -> StepSettings {
        StepSettings {
            acceptance: 0.7,
            max_depth: (3 + round as u32).min(6),
            moves: 0,
            is_learning: true,
        }
    }
}

impl MarkovKernel<'_> {
    /// One NUTS transition, then some Metropolis-Hastings moves. Draws that are not events are sampled afresh.
    pub fn step(
        &mut self,
        state: &mut State,
        adaptations: &mut Adaptations,
        settings: StepSettings,
    ) -> Result<(), Halt> {
        self.locate(state)?;
        let mut events = state.run.events.clone();
        let mut next = None;
        if let Some(point) = state.point.take() {
            let adaptation = adaptations.at(&point, settings.is_learning);
            // Jitter the step size, so that trajectories cannot resonate with a period of the dynamics.
            let step = adaptation.step * (0.9 + 0.2 * self.random().unit());
            self.runner.explains = !settings.is_learning;
            let mut trajectory = Trajectory::new(self, &adaptation.metric, step);
            let point = trajectory.follow(point, settings.max_depth)?;
            let (has_diverged, statistics) =
                (trajectory.has_diverged, trajectory.statistics(&point));
            // Where the first step meets a wall, the step may be too long. But beside an `observe` that happens however short
            // it is, so a high target must not make more of it.
            let at_wall = (1.0 - 5.0 * (1.0 - settings.acceptance)).max(0.0);
            let acceptance = if trajectory.points == 0 {
                at_wall
            } else {
                statistics.acceptance
            };
            self.latest = statistics;
            self.runner.explains = true;
            self.divergences += u64::from(has_diverged);
            self.leapfrogs += statistics.leapfrogs;
            if settings.is_learning {
                adaptation.adapt(acceptance, settings.acceptance);
            }
            set_coordinates(&mut events, &point.position);
            next = Some(point);
        }
        let is_measuring = !settings.is_learning && self.inverse_temperature == 1.0;
        let known = next
            .as_ref()
            .map(|point| point.log_density)
            .filter(|_| self.inverse_temperature == 1.0);
        match self.runner.replay(&events, known, &mut self.proposal)? {
            Ok(()) if !self.admits_proposal() => {}
            Ok(()) => {
                std::mem::swap(&mut state.run, &mut self.proposal);
                state.point = next;
            }
            Err(Refusal::Fault(fault)) if is_measuring || !self.runner.has_gradient() => {
                return Err(Halt::Fault(fault));
            }
            Err(refusal) => self.note(refusal),
        }
        if self.may_have_funnel && !self.runner.is_fitted() {
            self.interweave(state)?;
        }
        (0..settings.moves).try_for_each(|_| self.move_events(state))
    }
}
