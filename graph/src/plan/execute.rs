//! Runs a plan.

use super::strips::Scratch;
use super::{Edge, Instruction, Plan, Stage};
use crate::expression::Total;

/// What one thread needs to run one plan.
#[derive(Default)]
pub struct Memory {
    pub values: Vec<f64>,
    pub adjoints: Vec<f64>,
    scratch: Scratch,
    /// The operands of a kernel, and their adjoints.
    operands: [Vec<f64>; 2],
}

impl Plan {
    /// Gives the log prior and the log likelihood. The adjoints are those of the log prior plus the first input times the
    /// log likelihood.
    pub fn run(&self, inputs: &[f64], memory: &mut Memory) -> [f64; 2] {
        let Memory {
            values,
            adjoints,
            scratch,
            operands: [operands, found],
        } = memory;
        if values.is_empty() {
            values.clone_from(&self.values);
            adjoints.resize(values.len(), 0.0);
        }
        let totals = [Total::Prior, Total::Likelihood].map(|total| self.total(total) as usize);
        values[..self.inputs].copy_from_slice(inputs);
        adjoints.fill(0.0);
        for (total, seed) in totals.into_iter().zip([1.0, inputs[0]]) {
            (values[total], adjoints[total]) = (0.0, seed);
        }
        for stage in &self.stages {
            match stage {
                Stage::Scalars(instructions) => scalars(instructions, values),
                Stage::Edges(edges) => follow(edges, values, adjoints),
                Stage::Columns(columns) => columns.run(values, adjoints, scratch),
                Stage::Kernel(kernel, args, first) | Stage::KernelAdjoint(kernel, args, first) => {
                    operands.clear();
                    operands.extend(args.iter().map(|&slot| values[slot as usize]));
                    let own = *first as usize..*first as usize + kernel.width();
                    if matches!(stage, Stage::Kernel(..)) {
                        kernel.forward(operands, &mut values[own]);
                        continue;
                    }
                    found.resize(args.len(), 0.0);
                    kernel.backward(operands, &values[own.clone()], &mut adjoints[own], found);
                    args.iter()
                        .zip(&*found)
                        .for_each(|(&slot, adjoint)| adjoints[slot as usize] += adjoint);
                }
            }
        }
        totals.map(|total| values[total])
    }
}

fn scalars(instructions: &[Instruction], values: &mut [f64]) {
    use crate::arithmetic::Kind::{Add, Multiply, Subtract};
    for &Instruction { kind, out, args } in instructions {
        let at = |position: usize| values[args[position] as usize];
        values[out as usize] = match kind {
            Add => at(0) + at(1),
            Subtract => at(0) - at(1),
            Multiply => at(0) * at(1),
            _ => kind.value([at(0), at(1), at(2), at(3)]),
        };
    }
}

fn follow(edges: &[Edge], values: &[f64], adjoints: &mut [f64]) {
    for &Edge { from, slope, to } in edges {
        let adjoint = adjoints[from as usize];
        // An unused node may have an infinite slope, and 0 times infinity is NaN.
        if adjoint != 0.0 {
            adjoints[to as usize] += adjoint * values[slope as usize];
        }
    }
}
