//! Runs a program for its values and for its gradient, by its graph where it has one.
//!
//! A graph only says that a density is not finite. The program itself is then run on the same events, to say why.

use crate::kernel::Posterior;
use crate::signature::is_continuous;
use pel_distributions::random::Random;
use pel_graph::{Coordinates, Evaluator, Graph};
use pel_runtime::Engine;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::{RUN_WORK, Refusal, Run, Tracer};
use pel_support::limits::{Bounds, Overrun};
use std::sync::Arc;

/// A program's graph, and its residual program if it has one.
pub struct Unrolled {
    pub graph: Graph,
    pub residual: Option<Arc<dyn Engine>>,
}

pub struct Runner<'a> {
    original: Tracer<'a>,
    residual: Option<Tracer<'a>>,
    /// The gradient form, for a program that has continuous events and no graph.
    tape: Option<Tracer<'a>>,
    pub evaluator: Option<Evaluator<'a>>,
    graph: Option<&'a Graph>,
    bounds: &'a Bounds,
    /// What the positions of gradients stand for.
    pub coordinates: Coordinates,
    /// The events of the state whose gradients are being taken.
    fixed: Vec<Event>,
    gradients: u64,
}

impl<'a> Runner<'a> {
    pub fn new(posterior: &Posterior<'a>) -> Result<Self, Overrun> {
        let count = 2 * posterior.threads + 4;
        let tracer =
            |engine| Tracer::new(engine, posterior.is_standardised, posterior.bounds, count);
        let graph = posterior.unrolled.map(|unrolled| &unrolled.graph);
        let residual = posterior
            .unrolled
            .and_then(|unrolled| unrolled.residual.as_deref());
        Ok(Runner {
            original: tracer(posterior.values)?,
            residual: residual.map(tracer).transpose()?,
            tape: posterior.gradient.map(tracer).transpose()?,
            evaluator: graph.map(Evaluator::new),
            graph,
            bounds: posterior.bounds,
            coordinates: if posterior.is_standardised {
                Coordinates::Standardised
            } else {
                Coordinates::Centred
            },
            fixed: Vec::new(),
            gradients: 0,
        })
    }

    fn tracers(&mut self) -> impl Iterator<Item = &mut Tracer<'a>> {
        self.residual.iter_mut().chain([&mut self.original])
    }

    pub fn random(&mut self) -> &mut Random {
        self.residual
            .as_mut()
            .unwrap_or(&mut self.original)
            .random()
    }

    pub fn work(&self) -> u64 {
        let others = self
            .residual
            .iter()
            .chain(&self.tape)
            .map(|tracer| tracer.work);
        let of_graph = self
            .evaluator
            .as_ref()
            .map_or(0, |evaluator| evaluator.work);
        self.original.work
            + others.sum::<u64>()
            + of_graph
            + self.gradients * (RUN_WORK + self.fixed.len() as u64)
    }

    pub fn has_gradient(&self) -> bool {
        self.tape.is_some() || self.graph.is_some()
    }

    /// Whether gradients have the discrete events summed out.
    pub fn is_summed(&self) -> bool {
        self.graph
            .is_some_and(|graph| graph.is_summed(self.coordinates))
    }

    /// See [`Tracer::cap`].
    pub fn cap(&mut self, steps: Option<u64>) {
        self.original.cap(steps);
    }

    /// See [`Tracer::switch_centring`].
    pub fn switch_centring(&mut self) {
        self.tracers().for_each(Tracer::switch_centring);
    }

    /// Runs the program on the events that `change` derives from `events`.
    pub fn run(
        &mut self,
        events: &[Event],
        change: Change,
        run: &mut Run,
    ) -> Result<Result<(), Refusal>, Overrun> {
        let (Some(residual), Some(evaluator)) = (&mut self.residual, &mut self.evaluator) else {
            self.original.remember(events);
            return self.original.run(change, run);
        };
        residual.remember(events);
        let ending = residual.run(change, run)?;
        run.is_interleaved = self.graph.is_some_and(Graph::is_interleaved);
        if ending.is_ok()
            && let Some(log_likelihood) = evaluator.log_likelihood(residual.outcomes())
        {
            run.log_likelihood = log_likelihood;
            return Ok(ending);
        }
        let mut again = Run::default();
        self.original.remember(&run.events);
        let reason = self.original.run(Change::Replay, &mut again)?;
        run.log_likelihood = again.log_likelihood;
        run.events.truncate(again.events.len());
        Ok(reason.and(ending))
    }

    /// Fixes the discrete events for the gradients that follow.
    pub fn fix(&mut self, events: &[Event]) {
        self.tape.iter_mut().for_each(|tape| tape.remember(events));
        if let Some(evaluator) = &mut self.evaluator {
            evaluator.fix(
                events
                    .iter()
                    .filter(|event| !is_continuous(event))
                    .map(|event| event.word),
            );
            events.clone_into(&mut self.fixed);
        }
    }

    /// See [`Tracer::gradient`].
    pub fn gradient(
        &mut self,
        position: &[f64],
        power: f64,
        gradient: &mut Vec<f64>,
    ) -> Result<Result<f64, Refusal>, Overrun> {
        let Some(evaluator) = &mut self.evaluator else {
            return self
                .tape
                .as_mut()
                .map_or(Ok(Err(Refusal::Rejected)), |tape| {
                    tape.gradient(position, power, gradient)
                });
        };
        self.gradients += 1;
        if self.gradients.is_multiple_of(64) {
            self.bounds.poll()?;
        }
        if let Some(log_density) = evaluator.gradient(self.coordinates, position, power, gradient) {
            return Ok(Ok(log_density));
        }
        let events = self.events_at(position);
        self.original.remember(&events);
        let reason = self.original.run(Change::Replay, &mut Run::default())?;
        Ok(reason.and(Err(Refusal::Rejected)))
    }

    /// The log prior of the last gradient.
    pub fn log_prior(&self) -> f64 {
        let of_graph = self.evaluator.as_ref().map(|evaluator| evaluator.log_prior);
        of_graph
            .or(self.tape.as_ref().map(Tracer::log_prior))
            .unwrap_or(0.0)
    }

    /// The position of a run.
    pub fn position_of(&mut self, run: &Run) -> Vec<f64> {
        let mut position = crate::signature::coordinates(run);
        if let (Some(evaluator), Coordinates::Fitted) = (&mut self.evaluator, self.coordinates) {
            evaluator.to_fitted(&mut position);
        }
        position
    }

    /// The fixed events, moved to the position of the last gradient.
    fn events_at(&self, position: &[f64]) -> Vec<Event> {
        let mut position = position.to_vec();
        if let (Some(evaluator), Coordinates::Fitted) = (&self.evaluator, self.coordinates) {
            evaluator.to_centred(&mut position);
        }
        let mut events = self.fixed.clone();
        set_words(&mut events, true, position.into_iter().map(f64::to_bits));
        events
    }

    /// Moves the events of the fixed state to a position, and draws the summed events given that position.
    pub fn move_to(
        &mut self,
        events: &mut Vec<Event>,
        position: &[f64],
        power: f64,
    ) -> Result<(), Overrun> {
        let is_summed = self.is_summed();
        if !is_summed && self.coordinates != Coordinates::Fitted {
            set_words(events, true, position.iter().copied().map(f64::to_bits));
        } else if self.gradient(position, power, &mut Vec::new())?.is_ok() {
            *events = self.events_at(position);
            let random = self
                .residual
                .as_mut()
                .unwrap_or(&mut self.original)
                .random();
            let drawn = self
                .evaluator
                .as_ref()
                .map(|evaluator| evaluator.draw_summed(random));
            set_words(events, false, drawn.into_iter().flatten());
        }
        Ok(())
    }
}

fn set_words(events: &mut [Event], are_continuous: bool, words: impl Iterator<Item = u64>) {
    let own = events
        .iter_mut()
        .filter(|event| is_continuous(event) == are_continuous);
    own.zip(words).for_each(|(event, word)| event.word = word);
}
