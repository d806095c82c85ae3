//! Runs a [vector loop](pel_ir::vector) by strip mining: each step processes a strip of rows at a time.
//!
//! The arithmetic is done by the [kernels] that also run samples in lanes.
#![allow(unsafe_code)]

use crate::arrays::{ITEMS, LENGTH, store_of};
use crate::heap::Live;
use crate::tape::{Tape, node_of};
use crate::tuning::vector::*;
use pel_distributions::Objects;
use pel_ir::vector::{ALIGNMENT, Action, Group, LANES, Operand, Stage, VectorInst};
use pel_ir::{ArrayOp, MAX_OPERANDS, Op, TraceOp};
use pel_support::vectorised;
use pel_vector::Operand::{Each, Same};
use pel_vector::{GROUP, Mask, kernels};

#[derive(Default)]
pub struct Workspace {
    scratch: Vec<u64>,
    effects: Effects,
}

/// A loop's pending additions to the log score and the adjoints. They are applied only if every check passes.
#[derive(Default)]
struct Effects {
    score: f64,
    nodes: Vec<u64>,
    amounts: Vec<u64>,
}

impl Workspace {
    /// The log score of the loop, unless a check fails.
    ///
    /// # Safety
    ///
    /// `inputs` must be the live object of the loop's inputs, and `tape` that of the same run.
    pub(crate) unsafe fn run(
        &mut self,
        groups: &[Group],
        inputs: u64,
        tape: &mut Tape,
    ) -> Option<f64> {
        let effects = &mut self.effects;
        effects.score = 0.0;
        effects.nodes.clear();
        effects.amounts.clear();
        for group in groups {
            self.scratch
                .resize(self.scratch.len().max(group.scratch + ALIGNMENT), 0);
            let skipped = (self.scratch.as_ptr() as usize / 8).wrapping_neg() % ALIGNMENT;
            let mut strip = Strip {
                group,
                scratch: &mut self.scratch[skipped..],
                first: 0,
                inputs,
                tape,
                effects,
            };
            while strip.first < group.rows + LANES {
                for step in &group.steps {
                    strip.step(step)?;
                }
                strip.first += LANES;
            }
        }
        if !(effects.score.abs() <= MAX_SCORE && kernels::sum(&effects.amounts).is_finite()) {
            return None;
        }
        for (&node, &amount) in effects.nodes.iter().zip(&effects.amounts) {
            tape.accumulate(node, f64::from_bits(amount));
        }
        Some(effects.score)
    }
}

/// The strip of rows that starts at `first`. An empty strip follows the last, to run the closing steps.
struct Strip<'a> {
    group: &'a Group,
    scratch: &'a mut [u64],
    first: usize,
    inputs: u64,
    tape: &'a Tape,
    effects: &'a mut Effects,
}

impl Strip<'_> {
    #[inline(always)]
    fn step(&mut self, step: &VectorInst) -> Option<()> {
        let rows = self.group.rows.saturating_sub(self.first).min(LANES);
        let count = match step.stage {
            Stage::Varying if step.action == Action::Accumulate => rows,
            // The last row is repeated to fill its group.
            Stage::Varying => rows.next_multiple_of(GROUP),
            Stage::Closing if step.action == Action::Sum => rows,
            Stage::Fixed => usize::from(self.first == 0),
            Stage::Closing => usize::from(rows == 0),
        };
        if count == 0 {
            return Some(());
        }
        let (before, rest) = self.scratch.split_at_mut(step.out);
        let (out, after) = rest.split_at_mut(step.width);
        let mut operands: [&[u64]; MAX_OPERANDS] = [&[]; MAX_OPERANDS];
        for (operand, place) in operands.iter_mut().zip(&step.operands) {
            *operand = match *place {
                Operand::Column(number) => &self.group.columns[number][self.first..][..count],
                Operand::Scratch(offset) if offset < step.out => &before[offset..][..count],
                Operand::Scratch(offset) => &after[offset - step.out - step.width..][..count],
            };
        }
        let operands = &operands[..step.operands.len()];
        match step.action {
            Action::Input(index) => out[0] = Live(()).field(self.inputs, index),
            Action::Constant(word) => out[0] = word,
            Action::Column(_) => unreachable!("a column is read where it is"),
            Action::Apply(op) => apply(op, &mut out[..count], operands, self.tape)?,
            Action::MultiplyAdd => kernels::multiply_add(
                &mut out[..count],
                Each(operands[0]),
                Each(operands[1]),
                Each(operands[2]),
            ),
            Action::Finite => kernels::outside(count, operand(operands[0]), f64::MIN, f64::MAX)
                .is_empty()
                .then_some(())?,
            Action::Expect(holds) => {
                let expected = Mask::first(if holds { count } else { 0 });
                (kernels::nonzero(operand(operands[0]), count) == expected).then_some(())?
            }
            Action::Sum => {
                let earlier = if self.first == 0 {
                    0.0
                } else {
                    f64::from_bits(out[0])
                };
                let own = match *operands {
                    [a, b] => kernels::sum_of_products(a, b),
                    _ => kernels::sum(operands[0]),
                };
                out[0] = (earlier + own).to_bits();
            }
            Action::Score => self.effects.score += f64::from_bits(operands[0][0]),
            Action::Accumulate => {
                self.effects.nodes.extend_from_slice(operands[0]);
                self.effects.amounts.extend_from_slice(operands[1]);
            }
        }
        if step.stage == Stage::Fixed {
            let word = out[0];
            kernels::copy(out, Same(word));
        }
        Some(())
    }
}

/// Applies `op` to each row. Returns `None` if the operation would fault.
#[inline(always)]
fn apply(op: Op, out: &mut [u64], operands: &[&[u64]], tape: &Tape) -> Option<()> {
    let a = operands[0];
    let b = operands[operands.len() - 1];
    match op {
        Op::Field(index) => words(out, a, |object| Live(()).field(object, index as usize)),
        Op::Tag => words(out, a, |value| Live(()).tag(value) as u64),
        Op::Trace(TraceOp::NodeOf) => kernels::map_one(out, operand(a), node_of),
        Op::Trace(TraceOp::ValueOf) => vectorised!(out => tape.values_of(out, a, b)),
        Op::Array(ArrayOp::Get)
            if kernels::test_one(b.len(), operand(b), |array| array != b[0]).is_empty() =>
        {
            // SAFETY: the checks before this step have passed, so the ordinary loop would read this array too.
            let store = unsafe { store_of(b[0]) };
            let length = Live(()).field(store, LENGTH - 1);
            kernels::test_one(a.len(), operand(a), move |index| index >= length)
                .is_empty()
                .then_some(())?;
            words(out, a, |index| {
                Live(()).field(store, ITEMS - 1 + index as usize)
            });
        }
        Op::Array(ArrayOp::Get) => {
            for (out, (&index, &array)) in out.iter_mut().zip(a.iter().zip(b)) {
                // SAFETY: as above.
                let store = unsafe { store_of(array) };
                let is_inside = index < Live(()).field(store, LENGTH - 1);
                *out = is_inside.then(|| Live(()).field(store, ITEMS - 1 + index as usize))?;
            }
        }
        _ => arithmetic(op, out, operands)?,
    }
    Some(())
}

fn arithmetic(op: Op, out: &mut [u64], operands: &[&[u64]]) -> Option<()> {
    let count = out.len();
    let all = Mask::first(count);
    let args: [_; MAX_OPERANDS] =
        std::array::from_fn(|index| operands.get(index).map_or(Same(0), |words| Each(words)));
    let args = &args[..operands.len()];
    match op {
        _ if count == 1 => return kernels::settle(op, args, all, out).ok(),
        Op::Select => kernels::select(out, &kernels::nonzero(args[0], count), args[1], args[2]),
        _ if kernels::is_comparison(op) => kernels::select(
            out,
            &kernels::compare(op, args[0], args[1], count),
            Same(1),
            Same(0),
        ),
        _ if kernels::is_check(op) => {
            return kernels::settle(op, args, kernels::doubts(op, args, count), out).ok();
        }
        _ => return kernels::apply_nearly(op, args[0], args[args.len() - 1], out, &all).ok(),
    }
    Some(())
}

#[inline(always)]
fn words(out: &mut [u64], a: &[u64], function: impl Fn(u64) -> u64) {
    for (out, &word) in out.iter_mut().zip(a) {
        *out = function(word);
    }
}

/// A value that is the same for all rows has one word, and any other has whole groups.
#[inline(always)]
fn operand(words: &[u64]) -> pel_vector::Operand<'_> {
    match words {
        &[word] => Same(word),
        _ => Each(words),
    }
}
