//! What every move of the Markov kernel needs: runs of the program's value form and of its gradient form.

use crate::adaptation::Adaptations;
use crate::draws::Faults;
use crate::modes::Modes;
use crate::nuts::{Point, Statistics, Target};
use crate::runner::{Runner, Unrolled};
use crate::signature::{coordinates, is_continuous};
use crate::strata::{Stratum, defended};
use crate::tuning::kernel::*;
use pel_distributions::coordinates::Centring;
use pel_distributions::random::Random;
use pel_runtime::Engine;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::{Refusal, Run};
use pel_support::limits::{Bounds, Overrun};
use std::sync::Arc;

/// A compiled program, and the settings that all inference on it shares.
#[derive(Clone, Copy)]
pub struct Posterior<'a> {
    pub values: &'a dyn Engine,
    /// The gradient form of the program, if some event is continuous and it has no graph.
    pub gradient: Option<&'a dyn Engine>,
    pub unrolled: Option<&'a Unrolled>,
    pub is_standardised: bool,
    /// What defines the fitted coordinates of each event. It is empty if no event has any.
    pub centrings: &'a [Option<Centring>],
    /// Whether some normal draw has a standard deviation that is not constant.
    pub may_have_funnel: bool,
    pub bounds: &'a Bounds,
    pub seed: u64,
    pub threads: usize,
}

#[derive(Clone, Default)]
pub struct State {
    pub run: Run,
    /// The run's coordinates and their gradient, if already computed at the current inverse temperature.
    pub point: Option<Point>,
}

pub struct MarkovKernel<'a> {
    pub runner: Runner<'a>,
    pub may_have_funnel: bool,
    /// The power to which the likelihood is raised.
    pub inverse_temperature: f64,
    /// If set, no move leaves the stratum. If that is a mode, tempering starts from it and not from the prior.
    pub stratum: Option<Stratum<'a>>,
    /// If set, no move leaves the mode with this number.
    pub within: Option<(Arc<Modes>, usize)>,
    pub proposal: Run,
    pub faults: Faults,
    pub divergences: u64,
    /// The leapfrog steps of all trajectories.
    pub leapfrogs: u64,
    pub latest: Statistics,
}

impl<'a> MarkovKernel<'a> {
    pub fn new(posterior: &Posterior<'a>, stream: u64) -> Result<Self, Overrun> {
        let mut runner = Runner::new(posterior)?;
        *runner.random() = Random::new(posterior.seed, stream);
        Ok(MarkovKernel {
            runner,
            may_have_funnel: posterior.may_have_funnel,
            inverse_temperature: 1.0,
            stratum: None,
            within: None,
            proposal: Run::default(),
            faults: Faults::default(),
            divergences: 0,
            leapfrogs: 0,
            latest: Statistics::default(),
        })
    }

    pub fn work(&self) -> u64 {
        self.runner.work()
    }

    /// Applies `change` to `events`, runs the program into `proposal`, and returns whether the run has positive weight.
    /// Without continuous events a fault cannot be blamed on overflow, so it is returned as an error.
    pub fn propose(&mut self, events: &[Event], change: Change) -> Result<bool, Halt> {
        match self.runner.run(events, change, &mut self.proposal)? {
            Ok(()) => Ok(self.proposal.log_likelihood.is_finite()),
            Err(Refusal::Fault(fault)) if !self.runner.has_gradient() => Err(Halt::Fault(fault)),
            Err(refusal) => {
                self.note(refusal);
                Ok(false)
            }
        }
    }

    /// Like `propose`, for a run that may be far in the tails, where a fault says nothing about the posterior.
    pub fn try_out(&mut self, events: &[Event], change: Change) -> Result<bool, Halt> {
        let faults = std::mem::take(&mut self.faults);
        let has_weight = self.propose(events, change);
        self.faults = faults;
        has_weight
    }

    /// See [`Runner::cap`].
    pub fn cap(&mut self, steps: Option<u64>) {
        self.runner.cap(steps);
    }

    /// Whether `proposal` is in the kernel's stratum and mode.
    pub fn admits_proposal(&self) -> bool {
        let is_within =
            |(modes, number): &(Arc<Modes>, usize)| modes.nearest(&self.proposal) == Some(*number);
        self.stratum
            .is_none_or(|stratum| stratum.contains(&self.proposal))
            && self.within.as_ref().is_none_or(is_within)
    }

    pub fn note(&mut self, refusal: Refusal) {
        if let Refusal::Fault(fault) = refusal {
            self.faults.count += 1;
            self.faults.first.get_or_insert(fault);
        }
    }
}

impl Target for MarkovKernel<'_> {
    fn random(&mut self) -> &mut Random {
        self.runner.random()
    }

    /// The discrete events are those of the state last passed to `locate`.
    fn point(&mut self, position: Vec<f64>) -> Result<Option<Point>, Overrun> {
        let mut gradient = Vec::with_capacity(position.len());
        let inverse_temperature = self.inverse_temperature;
        let mode = self
            .stratum
            .and_then(Stratum::mode)
            .filter(|_| inverse_temperature < 1.0);
        let power = mode.map_or(inverse_temperature, |_| 1.0);
        let mut log_density = match self.runner.gradient(&position, power, &mut gradient)? {
            Ok(log_density) => log_density,
            Err(Refusal::Zero(span)) => {
                self.faults.add_zeros(span, 1);
                return Ok(None);
            }
            Err(refusal) => {
                self.note(refusal);
                return Ok(None);
            }
        };
        if let Some(mode) = mode {
            let (log_mode, mut slopes) = mode.density(&position);
            let (log_start, share) = defended(log_mode, self.runner.log_prior());
            // Only the density has to be exact, so the prior's gradient is left out where it hardly counts.
            let mut of_prior = Vec::new();
            if share > FELT_SHARE
                && self
                    .runner
                    .gradient(&position, NO_LIKELIHOOD, &mut of_prior)?
                    .is_ok()
            {
                let pairs = slopes.iter_mut().zip(of_prior);
                pairs.for_each(|(slope, other)| *slope += share * (other - *slope));
            }
            let between = |own: f64, start: f64| {
                inverse_temperature * own + (1.0 - inverse_temperature) * start
            };
            let pairs = gradient.iter_mut().zip(slopes);
            pairs.for_each(|(own, start)| *own = between(*own, start));
            log_density = between(log_density, log_start);
        }
        Ok(Some(Point {
            position,
            gradient,
            log_density,
        }))
    }
}

impl MarkovKernel<'_> {
    /// Computes the state's log density and gradient, if it has coordinates, and fixes its discrete events for `point`.
    pub fn locate(&mut self, state: &mut State) -> Result<(), Overrun> {
        self.runner.fix(&state.run.events);
        if state.point.is_none() && state.run.events.iter().any(is_continuous) {
            state.point = self.point(coordinates(&state.run))?;
        }
        Ok(())
    }

    /// Records the state's position and gradient for the next fit of the metric.
    pub fn observe(
        &mut self,
        state: &mut State,
        adaptations: &mut Adaptations,
    ) -> Result<(), Overrun> {
        self.locate(state)?;
        if let Some(point) = &state.point {
            adaptations.at(point, true).observe(point);
        }
        Ok(())
    }
}
