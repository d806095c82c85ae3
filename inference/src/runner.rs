//! Runs a program for its values and for its gradient, by its graph where it has one.
//!
//! A graph only says that a density is not finite. The program itself is then run on the same events, to say why.

use crate::kernel::Posterior;
use crate::signature::{is_continuous, set_coordinates};
use pel_distributions::coordinates::Centring;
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
    coordinates: Coordinates,
    /// Whether to find out why a run has no weight. If not, it counts as rejected.
    pub explains: bool,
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
        let mut runner = Runner {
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
            explains: true,
        };
        runner.set_centrings(posterior.centrings);
        Ok(runner)
    }

    /// Sets what defines the fitted coordinates. With nothing, the runs that are not standardised are centred.
    pub fn set_centrings(&mut self, centrings: &[Option<Centring>]) {
        self.tracers()
            .for_each(|tracer| tracer.set_centrings(centrings));
        self.evaluator
            .iter_mut()
            .for_each(|evaluator| evaluator.set_centrings(centrings));
        if self.coordinates != Coordinates::Standardised {
            self.coordinates = if centrings.is_empty() {
                Coordinates::Centred
            } else {
                Coordinates::Fitted
            };
        }
    }

    pub fn is_summed(&self) -> bool {
        self.graph.is_some_and(Graph::is_summed)
    }

    pub fn is_fitted(&self) -> bool {
        self.coordinates == Coordinates::Fitted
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
            if self.graph.is_some_and(|graph| graph.has_result) {
                return Ok(ending);
            }
            let (events, mut whole) = (self.with_summed(&run.events), Run::default());
            self.original.remember(&events);
            let ending = self.original.run(Change::Replay, &mut whole)?;
            run.key = whole.key;
            return Ok(ending);
        }
        let mut again = Run::default();
        let reason = self.explain(&run.events, &mut again)?;
        run.log_likelihood = again.log_likelihood;
        // The search for a start repairs the events that came last before the refusal.
        if reason.is_err() {
            run.events.truncate(again.events.len());
        }
        Ok(reason.and(ending))
    }

    /// Replays events whose log density is known from a gradient, which spares a graph the likelihood.
    pub fn replay(
        &mut self,
        events: &[Event],
        log_density: Option<f64>,
        run: &mut Run,
    ) -> Result<Result<(), Refusal>, Overrun> {
        if let (Some(residual), Some(graph), Some(log_density)) =
            (&mut self.residual, self.graph, log_density)
            && graph.has_result
        {
            residual.remember(events);
            if residual.run(Change::Replay, run)?.is_ok() {
                (run.log_likelihood, run.is_interleaved) =
                    (log_density - run.log_prior, graph.is_interleaved());
                return Ok(Ok(()));
            }
        }
        self.run(events, Change::Replay, run)
    }

    /// Runs the program itself on events whose density the graph finds not to be finite.
    fn explain(&mut self, events: &[Event], run: &mut Run) -> Result<Result<(), Refusal>, Overrun> {
        if !self.explains {
            return Ok(Err(Refusal::Rejected));
        }
        self.original.remember(events);
        if !self.is_summed() {
            return self.original.run(Change::Replay, run);
        }
        // This keeps the events that it is given, and draws the summed ones. Only a fault then says anything.
        let reason = self
            .original
            .run(Change::Scatter { salt: 1, most: 0 }, run)?;
        Ok(reason.and(Err(Refusal::Rejected)))
    }

    /// The events of the last run, followed by a draw of the summed events given those.
    fn with_summed(&mut self, events: &[Event]) -> Vec<Event> {
        let random = self
            .residual
            .as_mut()
            .unwrap_or(&mut self.original)
            .random();
        let drawn = self
            .evaluator
            .iter()
            .flat_map(|evaluator| evaluator.draw_summed(random));
        events
            .iter()
            .copied()
            .chain(drawn.map(|word| Event::for_replay(false, word)))
            .collect()
    }

    /// All the events of a run that has weight, including a draw of those that are summed out.
    pub fn all_events(&mut self, events: &[Event]) -> Result<Vec<Event>, Overrun> {
        if self.is_summed()
            && self
                .run(events, Change::Replay, &mut Run::default())?
                .is_ok()
        {
            return Ok(self.with_summed(events));
        }
        Ok(events.to_vec())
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
        let mut events = self.fixed.clone();
        set_coordinates(&mut events, position);
        Ok(self
            .explain(&events, &mut Run::default())?
            .and(Err(Refusal::Rejected)))
    }

    /// The log prior of the last gradient.
    pub fn log_prior(&self) -> f64 {
        let of_graph = self.evaluator.as_ref().map(|evaluator| evaluator.log_prior);
        of_graph
            .or(self.tape.as_ref().map(Tracer::log_prior))
            .unwrap_or(0.0)
    }
}
