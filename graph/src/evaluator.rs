//! A program's graph, with its plans, and one thread's evaluations of them.

use crate::density::{Density, Model};
use crate::expression::{Form, Kernel};
use crate::plan::{Memory, Plan};
use crate::run::{ALWAYS, Id, Run, Source};
use crate::summing::Summing;
use crate::{Coordinates, centring, residual, unroll};
use pel_distributions::random::Random;
use pel_ir::{Op, Program};
use pel_support::limits::Bounds;
use std::sync::{Arc, OnceLock};

/// A step of work stands for about this many nanoseconds.
const NANOSECONDS_PER_STEP: usize = 4;

pub struct Graph {
    model: Model,
    /// The indices of the continuous events, and of the discrete ones.
    continuous: Vec<usize>,
    discrete: Vec<usize>,
    /// For each kind of coordinates: the plan with shortcuts, and the careful one. Each is made when it is first needed.
    plans: [[OnceLock<Compiled>; 2]; 4],
    /// The centred density, from which centrings are fitted.
    centred: OnceLock<Density>,
}

struct Compiled {
    /// It keeps three nodes for each scaled event, and then the kernel that sums, if any.
    plan: Plan,
    summing: Option<(Arc<Summing>, Vec<i64>)>,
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
        let residual =
            result.and_then(|result| residual::program(program, &run, &heap, result, &unseen));
        let is_discrete = depends_on_discrete(&run);
        let is_scaled = |&index: &usize| {
            let parameters = &run.events[index].parameters;
            run.events[index].family.can_be_standardised()
                && parameters.iter().any(|&id| run.constant(id).is_none())
                && !parameters.iter().any(|&id| is_discrete[id as usize])
        };
        let scaled = continuous.iter().copied().filter(is_scaled).collect();
        let model = Model {
            run,
            checked,
            scaled,
            is_discrete,
        };
        Some((
            Graph {
                model,
                continuous,
                discrete,
                plans: Default::default(),
                centred: OnceLock::new(),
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

    /// Whether the density has its discrete events summed out.
    pub fn is_summed(&self, coordinates: Coordinates) -> bool {
        !self.discrete.is_empty() && self.compiled(coordinates, false).summing.is_some()
    }

    fn inputs(&self) -> usize {
        1 + self.model.run.events.len() + 2 * self.model.scaled.len()
    }

    fn centred(&self) -> &Density {
        self.centred
            .get_or_init(|| self.model.density(Coordinates::Centred, false))
    }

    fn compiled(&self, coordinates: Coordinates, is_careful: bool) -> &Compiled {
        let compile =
            |density: &Density| {
                let expression = &density.expression;
                let scaled = density
                    .scaled
                    .iter()
                    .flat_map(|event| event[..3].iter().copied());
                let kept: Vec<Id> = scaled
                    .chain(density.summed.as_ref().map(|summed| summed.0))
                    .collect();
                let summing = density.summed.as_ref().and_then(|(id, least)| {
                    match expression.node(*id).form {
                        Form::Kernel(index)
                            if let Kernel::Summing(summing) =
                                &expression.kernels[index as usize].0 =>
                        {
                            Some((summing.clone(), least.clone()))
                        }
                        _ => None,
                    }
                });
                Compiled {
                    plan: Plan::new(expression, self.inputs(), &kept),
                    summing,
                }
            };
        self.plans[coordinates as usize][usize::from(is_careful)].get_or_init(
            || match coordinates {
                Coordinates::Centred if !is_careful && self.has_scaled_events() => {
                    compile(self.centred())
                }
                _ => compile(&self.model.density(coordinates, is_careful)),
            },
        )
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
            inputs: vec![0.0; graph.inputs()],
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
            let plan = &self.graph.compiled(coordinates, is_careful).plan;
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
    fn latest(&self) -> (&Memory, &'a Compiled) {
        let (coordinates, is_careful) = self.last;
        (
            &self.memories[coordinates as usize][usize::from(is_careful)],
            self.graph.compiled(coordinates, is_careful),
        )
    }

    /// The centre, the scale and the centred value of each scaled event in the last evaluation.
    fn scaled(&self) -> impl Iterator<Item = [f64; 3]> {
        let (memory, compiled) = self.latest();
        compiled
            .plan
            .kept
            .as_chunks()
            .0
            .iter()
            .map(|slots| slots.map(|slot| memory.values[slot as usize]))
    }

    /// The log likelihood, given the word of each event's outcome. `None` means that it is not finite.
    pub fn log_likelihood(&mut self, outcomes: &[u64]) -> Option<f64> {
        let discrete: Vec<f64> = self
            .graph
            .discrete
            .iter()
            .map(|&index| self.inputs[1 + index])
            .collect();
        for ((input, event), &word) in self.inputs[1..]
            .iter_mut()
            .zip(&self.graph.model.run.events)
            .zip(outcomes)
        {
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

    /// Draws the summed events given the position of the last gradient, which was finite.
    pub fn draw_summed(&self, random: &mut Random) -> Vec<u64> {
        let (
            memory,
            Compiled {
                plan,
                summing: Some((summing, least)),
            },
        ) = self.latest()
        else {
            return Vec::new();
        };
        let first = plan.kept[plan.kept.len() - 1] as usize;
        let indices = summing.draw(&memory.values[first..], random);
        indices
            .into_iter()
            .zip(least)
            .map(|(index, least)| (least + index as i64) as u64)
            .collect()
    }

    /// The Gaussian approximation to each scaled event's likelihood, at a centred position. See [`centring`].
    pub fn likelihoods(&mut self, position: &[f64]) -> Vec<[f64; 2]> {
        self.place(position);
        self.inputs[0] = 1.0;
        let density = self.graph.centred();
        self.work += 2 * density.expression.nodes.len() as u64;
        centring::likelihoods(density, &self.inputs)
    }

    /// Sets the approximations that define the fitted coordinates.
    pub fn set_centring(&mut self, likelihoods: &[[f64; 2]]) {
        self.inputs[1 + self.graph.model.run.events.len()..]
            .copy_from_slice(likelihoods.as_flattened());
    }

    /// Turns a centred position into a fitted one.
    pub fn to_fitted(&mut self, position: &mut [f64]) {
        self.place(position);
        self.run(Coordinates::Centred, 1.0);
        let likelihoods = self.inputs[1 + self.graph.model.run.events.len()..]
            .as_chunks()
            .0;
        let coordinates = self
            .scaled()
            .zip(likelihoods)
            .map(|(event, &own)| centring::coordinate(event, own));
        self.replace_scaled(position, coordinates);
    }

    /// Turns the fitted position of the last gradient into a centred one.
    pub fn to_centred(&self, position: &mut [f64]) {
        self.replace_scaled(position, self.scaled().map(|event| event[2]));
    }

    /// Replaces the numbers of the scaled events, in a list with one for each continuous event.
    pub fn replace_scaled(&self, numbers: &mut [f64], new: impl Iterator<Item = f64>) {
        let mut own = self.graph.continuous.iter().zip(numbers);
        for (index, number) in self.graph.model.scaled.iter().zip(new) {
            own.find(|entry| entry.0 == index)
                .into_iter()
                .for_each(|entry| *entry.1 = number);
        }
    }
}
