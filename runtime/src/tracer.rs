//! Runs a program's traced forms (for values or for gradients), one run at a time, from given events.

use crate::context::{Context, Mode, Stop};
use crate::trace::{Change, Event, Observations};
pub use crate::tuning::tracer::RUN_WORK;
use crate::tuning::tracer::*;
use crate::{Engine, Located};
use pel_distributions::coordinates::Centring;
use pel_distributions::random::Random;
use pel_support::Span;
use pel_support::limits::{Bounds, Overrun};

#[derive(Clone, Debug, Default)]
pub struct Run {
    pub events: Vec<Event>,
    pub log_prior: f64,
    pub log_likelihood: f64,
    /// The log prior of the kept events in this run, minus their log prior in the old run.
    pub log_ratio: f64,
    /// Whether an event came after a score.
    pub is_interleaved: bool,
    /// The key of its result.
    pub key: Vec<u64>,
}

impl Run {
    #[inline]
    pub fn log_density(&self) -> f64 {
        self.log_prior + self.log_likelihood
    }
}

/// Why a run has no weight.
#[derive(Clone, Debug)]
pub enum Refusal {
    Rejected,
    /// The score at this place was 0.
    Zero(Span),
    Fault(Located),
}

pub struct Tracer<'a> {
    engine: &'a dyn Engine,
    context: Box<Context<'a>>,
    /// The approximate cost of all runs so far, in steps.
    pub work: u64,
    next_poll: u64,
    /// Whether a run that is too long or too large is rejected, and does not end the work.
    is_capped: bool,
}

impl<'a> Tracer<'a> {
    /// `count` is the most tracers that may exist at once. They divide the address space between them.
    pub fn new(
        engine: &'a dyn Engine,
        is_standardised: bool,
        bounds: &'a Bounds,
        count: usize,
    ) -> Result<Self, Overrun> {
        let space = crate::context::reservable_space() / count;
        let mut context = Context::new(engine, Mode::Stepwise, bounds, space, false)?;
        context.trace.is_standardised = is_standardised;
        Ok(Tracer {
            engine,
            context,
            work: 0,
            next_poll: 0,
            is_capped: false,
        })
    }

    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.context.random
    }

    /// Rejects the following runs if they take more than `steps`, or too much memory. `None` lifts the cap.
    pub fn cap(&mut self, steps: Option<u64>) {
        self.is_capped = steps.is_some();
        self.context.limit_steps(steps.unwrap_or(u64::MAX));
    }

    /// Makes the following runs standardised if they were not, and the reverse. Only the value form can do both.
    pub fn switch_centring(&mut self) {
        self.context.trace.is_standardised ^= true;
    }

    /// Gives each event that has a centring its fitted coordinates, in the runs that are not standardised.
    pub fn set_centrings(&mut self, centrings: &[Option<Centring>]) {
        centrings.clone_into(&mut self.context.trace.centrings);
    }

    /// The log prior of the last run.
    pub fn log_prior(&self) -> f64 {
        self.context.trace.log_prior
    }

    /// What each event of the last run gave. A draw from a list gives its index.
    pub fn outcomes(&self) -> &[u64] {
        &self.context.trace.outcomes
    }

    pub fn observations(&self) -> &Observations {
        &self.context.trace.observations
    }

    /// Sets the old events from which the following runs are derived.
    pub fn remember(&mut self, events: &[Event]) {
        events.clone_into(&mut self.context.trace.old);
    }

    /// Runs the program's value form. `run` receives the events even if the run is refused.
    pub fn run(&mut self, change: Change, run: &mut Run) -> Result<Result<(), Refusal>, Overrun> {
        let ending = self.finish(change)?;
        let context = &mut *self.context;
        std::mem::swap(&mut run.events, &mut context.trace.new);
        run.log_prior = context.trace.log_prior;
        run.log_ratio = context.trace.log_ratio;
        run.is_interleaved = context.trace.is_interleaved;
        run.log_likelihood = context.take_log_weight();
        Ok(ending.and_then(|value| {
            if change == Change::Replay && run.events.len() < context.trace.old.len() {
                return Err(Refusal::Rejected);
            }
            context.read_result(value).map_err(Refusal::Fault)?;
            std::mem::swap(&mut run.key, &mut context.key);
            Ok(())
        }))
    }

    /// Runs the program's gradient form at `position`, with the old discrete events. Returns the log prior plus
    /// `inverse_temperature` times the log likelihood. A gradient component that is not finite is set to 0.
    pub fn gradient(
        &mut self,
        position: &[f64],
        inverse_temperature: f64,
        gradient: &mut Vec<f64>,
    ) -> Result<Result<f64, Refusal>, Overrun> {
        let trace = &mut self.context.trace;
        trace.tape.begin(position, self.context.bounds)?;
        trace.dimension = position.len() as u64;
        trace.temperature = 1.0 / inverse_temperature;
        let ending = self.finish(Change::Replay)?;
        let log_density =
            self.context.trace.log_prior + inverse_temperature * self.context.take_log_weight();
        let trace = &mut self.context.trace;
        self.work += (trace.tape.edges.length + 2 * position.len()) as u64 / 2;
        Ok(ending.and_then(|_| {
            if trace.taken < trace.dimension
                || trace.next_in_order(false).is_some()
                || !log_density.is_finite()
            {
                return Err(Refusal::Rejected);
            }
            let part = |adjoint: f64| {
                if adjoint.is_finite() {
                    inverse_temperature * adjoint
                } else {
                    0.0
                }
            };
            gradient.clear();
            gradient.extend(trace.tape.adjoints().take(position.len()).map(part));
            Ok(log_density)
        }))
    }

    fn finish(&mut self, change: Change) -> Result<Result<u64, Refusal>, Overrun> {
        let context = &mut *self.context;
        if self.work >= self.next_poll {
            self.next_poll = self.work + POLL_INTERVAL;
            context.bounds.poll()?;
        }
        context.trace.begin(change);
        context.runs_left = 1;
        self.engine.start(context);
        let stop = context.outcome(self.engine, std::iter::empty);
        self.work += RUN_WORK + context.steps() + EVENT_WORK * context.trace.new.len() as u64;
        match stop {
            Some(Stop::Finished(value)) => Ok(Ok(value)),
            Some(Stop::Fault(fault)) => Ok(Err(Refusal::Fault(fault))),
            Some(Stop::Limit(Overrun::Steps | Overrun::Stack | Overrun::Memory))
                if self.is_capped =>
            {
                Ok(Err(Refusal::Rejected))
            }
            Some(Stop::Limit(limit)) => Err(limit),
            _ => Ok(Err(context
                .zero_score
                .take()
                .map_or(Refusal::Rejected, Refusal::Zero))),
        }
    }
}

impl Drop for Tracer<'_> {
    fn drop(&mut self) {
        self.context.bounds.release(self.context.trace.tape.bytes());
    }
}
