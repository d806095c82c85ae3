//! Finds the [`Centring`] of each normal draw whose centre or scale is unknown: a *scaled* event.
//!
//! One backward sweep finds them all. It propagates second derivatives as Becker and LeCun do, by ignoring cross
//! terms, and passes through each scaled event as a backward information filter would.

use crate::arithmetic::{Builder, Kind, padded};
use crate::density::Density;
use crate::expression::{Expression, Form};
use crate::run::Id;
use pel_distributions::coordinates::Centring;

/// The builder whose every operand is a number.
#[derive(Default)]
struct Numbers(Vec<f64>);

impl Builder for Numbers {
    fn constant(&mut self, number: f64) -> Id {
        self.0.push(number);
        self.0.len() as Id - 1
    }

    fn known(&self, id: Id) -> Option<f64> {
        Some(self.0[id as usize])
    }

    fn push(&mut self, _: Kind, _: &[Id]) -> Id {
        unreachable!("an operation on constants is worked out")
    }
}

impl Numbers {
    fn slope(&mut self, kind: Kind, args: [f64; 4], out: f64, position: usize) -> f64 {
        match kind {
            Kind::IfGreater => f64::from((args[0] > args[1]) == (position == 2)),
            Kind::Add => 1.0,
            Kind::Subtract => [1.0, -1.0][position],
            Kind::Multiply => args[1 - position],
            _ => {
                self.0.clear();
                self.0.extend(args.into_iter().chain([out, 1.0]));
                let slope = self.partial(kind, &[0, 1, 2, 3][..kind.arity()], 4, position, 5);
                self.0[slope as usize]
            }
        }
    }

    fn bend(&mut self, kind: Kind, args: [f64; 4], position: usize) -> f64 {
        if !matches!(kind, Kind::Divide | Kind::Function(_) | Kind::Word(_)) {
            return 0.0;
        }
        let step = 1e-4 * args[position].abs() + 1e-100;
        let [before, after] = [-step, step].map(|shift| {
            let mut moved = args;
            moved[position] += shift;
            let moved = padded(&moved[..kind.arity()]);
            self.slope(kind, moved, kind.value(moved), position)
        });
        (after - before) / (2.0 * step)
    }
}

/// The value of each node, and the memory of each kernel.
fn evaluate(expression: &Expression, inputs: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
    let mut values: Vec<f64> = Vec::with_capacity(expression.nodes.len());
    let mut memories: Vec<Vec<f64>> = Vec::new();
    for (id, node) in (0..).zip(&expression.nodes) {
        let args = expression.args(id);
        values.push(match node.form {
            Form::Constant => expression.known(id).unwrap_or(0.0),
            Form::Input(index) => inputs[index as usize],
            Form::Apply(kind) => kind.value(padded(args).map(|arg| values[arg as usize])),
            Form::Term(_) => 0.0,
            Form::Kernel(index) => {
                let kernel = &expression.kernels[index as usize].0;
                let mut memory = vec![0.0; kernel.width()];
                kernel.forward(
                    &Vec::from_iter(args.iter().map(|&arg| values[arg as usize])),
                    &mut memory,
                );
                memories.push(memory);
                index.into()
            }
            Form::Part(index) => memories[values[args[0] as usize] as usize][index as usize],
        });
    }
    (values, memories)
}

/// The centring of each scaled event, at these inputs of the centred density.
pub fn fit(density: &Density, inputs: &[f64]) -> Vec<Centring> {
    let expression = &density.expression;
    let (values, memories) = evaluate(expression, inputs);
    let mut kernel_adjoints: Vec<Vec<f64>> = memories
        .iter()
        .map(|memory| vec![0.0; memory.len()])
        .collect();
    // The first derivative of the log density by each node, and minus the second.
    let mut derivatives = vec![[0.0; 2]; values.len()];
    let add = |derivatives: &mut [[f64; 2]], id: Id, amounts: [f64; 2]| {
        for (own, amount) in derivatives[id as usize].iter_mut().zip(amounts) {
            *own += if amount.is_finite() { amount } else { 0.0 };
        }
    };
    let mut found = vec![Centring::default(); density.scaled.len()];
    let mut priors = density.scaled.iter().map(|event| event[3]).rev().peekable();
    let mut events = density.scaled.iter().zip(&mut found).rev().peekable();
    let mut numbers = Numbers::default();
    for (id, node) in (0..values.len() as Id).zip(&expression.nodes).rev() {
        let args = expression.args(id);
        let [adjoint, curvature] = derivatives[id as usize];
        match node.form {
            Form::Term(_) if priors.next_if_eq(&id).is_none() => {
                add(&mut derivatives, args[0], [1.0, 0.0])
            }
            Form::Input(_)
                if let Some((&[centre, scale, ..], own)) =
                    events.next_if(|event| event.0[2] == id) =>
            {
                let precision = curvature.max(0.0);
                *own = Centring {
                    precision,
                    pull: adjoint + precision * values[id as usize],
                };
                let spread = values[scale as usize];
                let share = 1.0 / (1.0 + precision * spread * spread);
                let (slope, bend) = (
                    share * (own.pull - precision * values[centre as usize]),
                    share * precision,
                );
                add(&mut derivatives, centre, [slope, bend]);
                add(
                    &mut derivatives,
                    scale,
                    [
                        spread * (slope * slope - bend),
                        2.0 * (spread * bend).powi(2),
                    ],
                );
            }
            _ if !node.is_active => {}
            Form::Apply(Kind::Multiply) if args[0] == args[1] => {
                let slope = 2.0 * values[args[0] as usize];
                add(
                    &mut derivatives,
                    args[0],
                    [adjoint * slope, curvature * slope * slope - 2.0 * adjoint],
                );
            }
            Form::Apply(kind) if adjoint != 0.0 || curvature != 0.0 => {
                let operands = padded(args).map(|arg| values[arg as usize]);
                for (position, &arg) in args.iter().enumerate() {
                    if expression.node(arg).is_active && kind.is_smooth_in(position) {
                        let slope = numbers.slope(kind, operands, values[id as usize], position);
                        let bend = numbers.bend(kind, operands, position);
                        add(
                            &mut derivatives,
                            arg,
                            [adjoint * slope, curvature * slope * slope - adjoint * bend],
                        );
                    }
                }
            }
            Form::Part(index) => {
                kernel_adjoints[values[args[0] as usize] as usize][index as usize] += adjoint
            }
            Form::Kernel(index) => {
                let index = index as usize;
                let operands = Vec::from_iter(args.iter().map(|&arg| values[arg as usize]));
                let mut adjoints = vec![0.0; args.len()];
                expression.kernels[index].0.backward(
                    &operands,
                    &memories[index],
                    &mut kernel_adjoints[index],
                    &mut adjoints,
                );
                // A dense kernel has no second derivatives here. The square of the first has the same mean.
                let is_dense = matches!(
                    expression.kernels[index].0,
                    crate::expression::Kernel::Dense(_)
                );
                for (&arg, adjoint) in args.iter().zip(adjoints) {
                    add(
                        &mut derivatives,
                        arg,
                        [adjoint, if is_dense { adjoint * adjoint } else { 0.0 }],
                    );
                }
            }
            _ => {}
        }
    }
    found
}
