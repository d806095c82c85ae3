//! The Markov kernel: NUTS, then Metropolis-Hastings. It runs the program's value form and its gradient form.

use crate::adaptation::Adaptations;
use crate::draws::Faults;
use crate::nuts::{Point, Target, Trajectory};
use crate::reference::Reference;
use pel_distributions::random::Random;
use pel_runtime::Engine;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::{Refusal, Run, Tracer};
use pel_support::limits::{Bounds, Overrun};

/// A compiled program, and the settings that all inference on it shares.
#[derive(Clone, Copy)]
pub struct Posterior<'a> {
    pub values: &'a dyn Engine,
    /// The gradient form of the program, or `None` if no event is continuous.
    pub gradient: Option<&'a dyn Engine>,
    pub is_standardised: bool,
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

pub fn is_continuous(event: &Event) -> bool {
    event.family.is_continuous()
}

pub fn coordinates(run: &Run) -> Vec<f64> {
    run.events
        .iter()
        .filter(|event| is_continuous(event))
        .map(|event| f64::from_bits(event.word))
        .collect()
}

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

pub struct MarkovKernel<'a> {
    values: Tracer<'a>,
    gradients: Option<Tracer<'a>>,
    /// The power to which the likelihood is raised.
    pub inverse_temperature: f64,
    /// If set, the reference takes the place of the prior, and posterior / reference that of the likelihood.
    pub reference: Option<&'a Reference>,
    pub proposal: Run,
    pub faults: Faults,
    pub divergences: u64,
    /// The leapfrog steps of all trajectories.
    pub leapfrogs: u64,
}

impl<'a> MarkovKernel<'a> {
    pub fn new(posterior: &Posterior<'a>, stream: u64) -> Result<Self, Overrun> {
        let count = 2 * posterior.threads;
        let tracer =
            |engine| Tracer::new(engine, posterior.is_standardised, posterior.bounds, count);
        let mut values = tracer(posterior.values)?;
        *values.random() = Random::new(posterior.seed, stream);
        let gradients = posterior.gradient.map(tracer).transpose()?;
        Ok(MarkovKernel {
            values,
            gradients,
            inverse_temperature: 1.0,
            reference: None,
            proposal: Run::default(),
            faults: Faults::default(),
            divergences: 0,
            leapfrogs: 0,
        })
    }

    pub fn work(&self) -> u64 {
        self.values.work + self.gradients.as_ref().map_or(0, |tracer| tracer.work)
    }

    /// Applies `change` to `events`, runs the program into `proposal`, and returns whether the run has positive weight.
    /// Without continuous events a fault cannot be blamed on overflow, so it is returned as an error.
    pub fn propose(&mut self, events: &[Event], change: Change) -> Result<bool, Halt> {
        self.values.remember(events);
        match self.values.run(change, &mut self.proposal)? {
            Ok(()) => Ok(self.proposal.log_likelihood.is_finite()),
            Err(Refusal::Fault(fault)) if self.gradients.is_none() => Err(Halt::Fault(fault)),
            Err(refusal) => {
                self.note(refusal);
                Ok(false)
            }
        }
    }

    fn note(&mut self, refusal: Refusal) {
        if let Refusal::Fault(fault) = refusal {
            self.faults.count += 1;
            self.faults.first.get_or_insert(fault);
        }
    }
}

impl Target for MarkovKernel<'_> {
    fn random(&mut self) -> &mut Random {
        self.values.random()
    }

    /// The discrete events are those of the state last passed to `locate`.
    fn point(&mut self, position: Vec<f64>) -> Result<Option<Point>, Overrun> {
        let Some(tracer) = &mut self.gradients else {
            return Ok(None);
        };
        let mut gradient = Vec::with_capacity(position.len());
        let power = self.reference.map_or(self.inverse_temperature, |_| 1.0);
        let mut log_density = match tracer.gradient(&position, power, &mut gradient)? {
            Ok(log_density) => log_density,
            Err(refusal) => {
                self.note(refusal);
                return Ok(None);
            }
        };
        if let Some(reference) = self.reference {
            let (other, slopes) = reference.density(&position);
            let between = |own: f64, other: f64| {
                self.inverse_temperature * own + (1.0 - self.inverse_temperature) * other
            };
            for (own, other) in gradient.iter_mut().zip(slopes) {
                *own = between(*own, other);
            }
            log_density = between(log_density, other);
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
        if let Some(tracer) = &mut self.gradients {
            tracer.remember(&state.run.events);
        }
        if state.point.is_none() && state.run.events.iter().any(is_continuous) {
            state.point = self.point(coordinates(&state.run))?;
        }
        Ok(())
    }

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
            let mut trajectory = Trajectory::new(self, &adaptation.metric, step);
            let point = trajectory.follow(point, settings.max_depth)?;
            let acceptance = trajectory.mean_acceptance();
            let (has_diverged, leapfrogs) = (trajectory.has_diverged, trajectory.leapfrogs);
            self.divergences += u64::from(has_diverged);
            self.leapfrogs += leapfrogs;
            if settings.is_learning {
                adaptation.adapt(acceptance, settings.acceptance);
            }
            let continuous = events.iter_mut().filter(|event| is_continuous(event));
            continuous
                .zip(&point.position)
                .for_each(|(event, coordinate)| event.word = coordinate.to_bits());
            next = Some(point);
        }
        self.values.remember(&events);
        match self.values.run(Change::Replay, &mut self.proposal)? {
            Ok(()) => {
                std::mem::swap(&mut state.run, &mut self.proposal);
                state.point = next;
            }
            Err(Refusal::Fault(fault)) if !settings.is_learning || self.gradients.is_none() => {
                return Err(Halt::Fault(fault));
            }
            Err(refusal) => self.note(refusal),
        }
        (0..settings.moves).try_for_each(|_| self.move_events(state))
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
