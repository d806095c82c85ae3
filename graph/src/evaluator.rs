//! A program's graph, with its plans, and one thread's evaluations of them.

use crate::density::{Density, Model, Summed};
use crate::plan::{Memory, Plan};
use crate::run::{ALWAYS, Id, Run, Source};
use crate::{Coordinates, centring, residual, unroll};
use pel_distributions::coordinates::Centring;
use pel_distributions::random::Random;
use pel_ir::{Op, Program};
use pel_support::limits::Bounds;
use std::sync::OnceLock;

/// A step of work stands for about this many nanoseconds.
const NANOSECONDS_PER_STEP: usize = 4;

pub struct Graph {
    model: Model,
    /// The indices of the continuous events, and of the discrete ones.
    continuous: Vec<usize>,
    discrete: Vec<usize>,
    /// For each kind of coordinates: the plan with shortcuts, and the careful one. Each is made when it is first needed.
    plans: [[OnceLock<Plan>; 2]; 4],
    /// The centred density, from which centrings are fitted.
    centred: OnceLock<Density>,
    /// Whether the residual program makes the result. If not, the program itself must be run for that.
    pub has_result: bool,
}

impl Graph {
    /// The graph of a program in the outlined form, and its residual program if it has one.
    pub fn new(program: &Program, bounds: &Bounds) -> Option<(Graph, Option<Program>)> {
        let unroll::Unrolled { run, heap, result } = unroll::unroll(program, bounds)?;
        let (continuous, discrete): (Vec<usize>, Vec<usize>) =
            (0..run.events.len()).partition(|&index| run.events[index].family.is_continuous());
        if continuous.is_empty() {
            return None;
        }
        let needs = needed_by_density(&run);
        let is_checked = |&id: &Id| {
            let node = run.node(id);
            let has_fixed_path = node.path == ALWAYS || !run.node(node.path).is_fresh;
            let is_validation = matches!(node.source, Source::Apply(Op::Validate(_)));
            !node.is_fresh
                && has_fixed_path
                && (needs[id as usize] || is_validation || node.path != ALWAYS)
        };
        let (checked, unseen): (Vec<Id>, Vec<Id>) =
            run.hidden_faults().into_iter().partition(is_checked);
        let is_discrete = depends_on_discrete(&run);
        let is_scaled = |&index: &usize| {
            let parameters = &run.events[index].parameters;
            run.events[index].family.can_be_standardised()
                && parameters.iter().any(|&id| run.constant(id).is_none())
                && !parameters.iter().any(|&id| is_discrete[id as usize])
        };
        let scaled = continuous.iter().copied().filter(is_scaled).collect();
        let mut model = Model {
            run,
            checked,
            scaled,
            is_discrete,
            summed: None,
        };
        model.summed = model.plan_sum();
        let residual =
            |result| residual::program(program, &model.run, &heap, model.summed.is_some(), result);
        let whole = result.and_then(|result| residual(Some((result, &unseen))));
        let has_result = whole.is_some();
        let residual = whole.or_else(|| model.summed.as_ref().and_then(|_| residual(None)));
        // Only a residual program can leave the summed events out of a run.
        model.summed = model.summed.filter(|_| residual.is_some());
        Some((
            Graph {
                model,
                continuous,
                discrete,
                plans: Default::default(),
                centred: OnceLock::new(),
                has_result,
            },
            residual,
        ))
    }

    /// Whether an event comes after a score.
    pub fn is_interleaved(&self) -> bool {
        self.model.run.is_interleaved
    }

    /// The steps that a run of the program itself takes.
    pub fn steps(&self) -> u64 {
        self.model.run.steps
    }

    pub fn has_scaled_events(&self) -> bool {
        !self.model.scaled.is_empty()
    }

    /// Whether the discrete events are summed out. The likelihood is then the sum, and the residual program lacks them.
    pub fn is_summed(&self) -> bool {
        self.model.summed.is_some()
    }

    fn plan(&self, coordinates: Coordinates, is_careful: bool) -> &Plan {
        self.plans[coordinates as usize][usize::from(is_careful)].get_or_init(|| {
            let density = self.model.density(coordinates, is_careful);
            Plan::new(
                &density.expression,
                self.model.inputs(),
                density.sum.as_slice(),
            )
        })
    }
}

fn needed_by_density(run: &Run) -> Vec<bool> {
    let mut is_needed = vec![false; run.nodes.len()];
    let parameters = run.events.iter().flat_map(|event| &event.parameters);
    run.scores
        .iter()
        .chain(parameters)
        .for_each(|&id| is_needed[id as usize] = true);
    for (id, node) in run.nodes.iter().enumerate().rev() {
        if is_needed[id] {
            node.args
                .iter()
                .for_each(|&arg| is_needed[arg as usize] = true);
        }
    }
    is_needed
}

fn depends_on_discrete(run: &Run) -> Vec<bool> {
    let mut found: Vec<bool> = Vec::with_capacity(run.nodes.len());
    for node in &run.nodes {
        found.push(match node.source {
            Source::Event(index) => {
                let event = &run.events[index as usize];
                let support = event.family.support();
                let has_moving_end = [support.low, support.high]
                    .iter()
                    .any(|end| matches!(end, pel_distributions::Bound::Parameter(_)));
                !event.family.is_continuous()
                    || (has_moving_end && event.parameters.iter().any(|&id| found[id as usize]))
            }
            _ => node.args.iter().any(|&arg| found[arg as usize]),
        });
    }
    found
}

/// The state that one thread needs to evaluate a graph.
pub struct Evaluator<'a> {
    graph: &'a Graph,
    inputs: Vec<f64>,
    memories: [[Memory; 2]; 4],
    /// The plan that ran last.
    last: (Coordinates, bool),
    /// The log prior of the last evaluation.
    pub log_prior: f64,
    /// The approximate cost of all evaluations so far, in steps.
    pub work: u64,
}

impl<'a> Evaluator<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Evaluator {
            graph,
            inputs: vec![1.0; graph.model.inputs()],
            memories: Default::default(),
            last: (Coordinates::Outcomes, false),
            log_prior: 0.0,
            work: 0,
        }
    }

    /// Runs the plan with shortcuts, and the careful one if that fails. Gives the log likelihood, if the density is finite.
    fn run(&mut self, coordinates: Coordinates, power: f64) -> Option<f64> {
        self.inputs[0] = power;
        [false, true].into_iter().find_map(|is_careful| {
            let plan = self.graph.plan(coordinates, is_careful);
            let [log_prior, log_likelihood] = plan.run(
                &self.inputs,
                &mut self.memories[coordinates as usize][usize::from(is_careful)],
            );
            self.work += (plan.cost / NANOSECONDS_PER_STEP) as u64;
            (self.last, self.log_prior) = ((coordinates, is_careful), log_prior);
            (log_prior + log_likelihood)
                .is_finite()
                .then_some(log_likelihood)
        })
    }

    /// What the last evaluation has left, and the plan that made it.
    fn latest(&self) -> (&Memory, &'a Plan) {
        let (coordinates, is_careful) = self.last;
        (
            &self.memories[coordinates as usize][usize::from(is_careful)],
            self.graph.plan(coordinates, is_careful),
        )
    }

    /// The log likelihood, given the word of each event's outcome. `None` means that it is not finite.
    pub fn log_likelihood(&mut self, outcomes: &[u64]) -> Option<f64> {
        let discrete: Vec<f64> = self
            .graph
            .discrete
            .iter()
            .map(|&index| self.inputs[1 + index])
            .collect();
        let events = self.inputs[1..]
            .iter_mut()
            .zip(&self.graph.model.run.events);
        let made =
            events.filter(|(_, event)| event.family.is_continuous() || !self.graph.is_summed());
        for ((input, event), &word) in made.zip(outcomes) {
            *input = if event.family.is_continuous() {
                f64::from_bits(word)
            } else {
                word as i64 as f64
            };
        }
        let found = self.run(Coordinates::Outcomes, 1.0);
        self.graph
            .discrete
            .iter()
            .zip(discrete)
            .for_each(|(&index, outcome)| self.inputs[1 + index] = outcome);
        found
    }

    /// Fixes the outcomes of the discrete events for the gradients that follow.
    pub fn fix(&mut self, outcomes: impl Iterator<Item = u64>) {
        self.graph
            .discrete
            .iter()
            .zip(outcomes)
            .for_each(|(&index, word)| self.inputs[1 + index] = word as i64 as f64);
    }

    fn place(&mut self, position: &[f64]) {
        self.graph
            .continuous
            .iter()
            .zip(position)
            .for_each(|(&index, &coordinate)| self.inputs[1 + index] = coordinate);
    }

    /// The log prior plus `power` times the log likelihood, if that is finite. A part of the gradient that is not is 0.
    pub fn gradient(
        &mut self,
        coordinates: Coordinates,
        position: &[f64],
        power: f64,
        gradient: &mut Vec<f64>,
    ) -> Option<f64> {
        self.place(position);
        let log_likelihood = self.run(coordinates, power)?;
        let adjoints = &self.latest().0.adjoints;
        gradient.clear();
        gradient.extend(
            self.graph
                .continuous
                .iter()
                .map(|&index| adjoints[1 + index])
                .map(|slope| if slope.is_finite() { slope } else { 0.0 }),
        );
        Some(self.log_prior + power * log_likelihood)
    }

    /// Draws the summed events, given the last evaluation, which was finite.
    pub fn draw_summed(&self, random: &mut Random) -> Vec<u64> {
        let Some(Summed {
            scopes, summing, ..
        }) = &self.graph.model.summed
        else {
            return Vec::new();
        };
        let (memory, plan) = self.latest();
        let indices = summing.draw(&memory.values[plan.kept[0] as usize..], random);
        indices
            .into_iter()
            .zip(&scopes.least)
            .map(|(index, least)| (least + index as i64) as u64)
            .collect()
    }

    /// The centring that suits a centred position, for each event that is scaled.
    pub fn centrings(&mut self, position: &[f64]) -> Vec<Option<Centring>> {
        self.place(position);
        self.inputs[0] = 1.0;
        let model = &self.graph.model;
        let density = self
            .graph
            .centred
            .get_or_init(|| model.density(Coordinates::Centred, false));
        self.work += 2 * density.expression.nodes.len() as u64;
        let mut all = vec![None; model.run.events.len()];
        for (&index, centring) in model
            .scaled
            .iter()
            .zip(centring::fit(density, &self.inputs))
        {
            all[index] = Some(centring);
        }
        all
    }

    /// Raises each term of the sum to a power, and the sum to its inverse. Below 1, that spreads each summed event more
    /// evenly over its outcomes, as in deterministic annealing.
    pub fn set_sharpness(&mut self, sharpness: f64) {
        self.inputs[self.graph.model.inputs() - 1] = sharpness;
    }

    /// Sets what defines the fitted coordinates.
    pub fn set_centrings(&mut self, centrings: &[Option<Centring>]) {
        let numbers = centrings
            .iter()
            .flatten()
            .flat_map(|centring| [centring.precision, centring.pull]);
        let inputs = &mut self.inputs[1 + self.graph.model.run.events.len()..];
        inputs
            .iter_mut()
            .zip(numbers)
            .for_each(|(input, number)| *input = number);
    }
}
