//! Runs a [vector loop](pel_ir::vector) by strip mining: each step processes a strip of rows at a time.
//!
//! The arithmetic is done by the [kernels] that also run samples in lanes.
#![allow(unsafe_code)]

use crate::arrays::{ITEMS, LENGTH, store_of};
use crate::heap::Live;
use crate::tape::{Tape, node_of};
use crate::tuning::vector::*;
use pel_calculus::builtin::Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
use pel_distributions::Objects;
use pel_ir::vector::{ALIGNMENT, Action, Group, Operand, STRIP, Stage, VectorInst};
use pel_ir::{ArrayOp, MAX_OPERANDS, Op, RealOp, TraceOp};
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
                rows: Mask::NONE,
                inputs,
                tape,
                effects,
            };
            while strip.first < group.rows + STRIP {
                let rows = group.rows.saturating_sub(strip.first).min(STRIP);
                strip.rows = Mask::first(rows.next_multiple_of(GROUP));
                for step in &group.steps {
                    strip.step(step)?;
                }
                strip.first += STRIP;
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
    /// The rows of the strip's whole groups.
    rows: Mask,
    inputs: u64,
    tape: &'a Tape,
    effects: &'a mut Effects,
}

impl Strip<'_> {
    #[inline(always)]
    fn step(&mut self, step: &VectorInst) -> Option<()> {
        let rows = self.group.rows.saturating_sub(self.first).min(STRIP);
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
            Action::Apply(op) => apply(op, &mut out[..count], operands, self.tape, &self.rows)?,
            Action::MultiplyAdd => kernels::multiply_add(
                &mut out[..count],
                Each(operands[0]),
                Each(operands[1]),
                Each(operands[2]),
            ),
            Action::Finite => are_finite(operands[0]).then_some(())?,
            Action::Expect(holds) => {
                all(operands[0], move |word| (word != 0) == holds).then_some(())?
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
fn apply(op: Op, out: &mut [u64], operands: &[&[u64]], tape: &Tape, rows: &Mask) -> Option<()> {
    let a = operands[0];
    let b = operands[operands.len() - 1];
    match op {
        Op::Field(index) => words(out, a, |object| Live(()).field(object, index as usize)),
        Op::Tag => words(out, a, |value| Live(()).tag(value) as u64),
        Op::Trace(TraceOp::NodeOf) => kernels::map_one(out, operand(a), node_of),
        Op::Trace(TraceOp::ValueOf) => vectorised!(out => tape.values_of(out, a, b)),
        Op::Array(ArrayOp::Get) if all(b, |array| array == b[0]) => {
            // SAFETY: the checks before this step have passed, so the ordinary loop would read this array too.
            let store = unsafe { store_of(b[0]) };
            let length = Live(()).field(store, LENGTH - 1);
            all(a, move |index| index < length).then_some(())?;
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
        _ => arithmetic(op, out, operands, rows)?,
    }
    Some(())
}

fn arithmetic(op: Op, out: &mut [u64], operands: &[&[u64]], rows: &Mask) -> Option<()> {
    let count = out.len();
    let mut args = [Same(0); MAX_OPERANDS];
    for (arg, words) in args.iter_mut().zip(operands) {
        *arg = Each(words);
    }
    let args = &args[..operands.len()];
    match op {
        _ if count == 1 => {
            let mut words = [0; MAX_OPERANDS];
            for (word, operand) in words.iter_mut().zip(operands) {
                *word = operand[0];
            }
            out[0] = kernels::scalar(op, &words[..operands.len()]).ok()?;
        }
        // A condition is a word in each row here, so these need no mask.
        Op::Select => vectorised!(out => select(out, operands[0], operands[1], operands[2])),
        Op::Real(RealOp::Compare(Less)) => test(out, args[0], args[1], |a, b| a < b),
        Op::Real(RealOp::Compare(Greater)) => test(out, args[1], args[0], |a, b| a < b),
        Op::Real(RealOp::Compare(LessOrEqual)) => test(out, args[0], args[1], |a, b| a <= b),
        Op::Real(RealOp::Compare(GreaterOrEqual)) => test(out, args[1], args[0], |a, b| a <= b),
        Op::Confirm(_) if are_finite(operands[operands.len() - 1]) => {}
        _ if kernels::is_comparison(op) => kernels::select(
            out,
            &kernels::compare(op, args[0], args[1], count),
            Same(1),
            Same(0),
        ),
        _ if kernels::is_check(op) => {
            let doubts = kernels::doubts(op, args, count);
            if !doubts.is_empty() {
                kernels::settle(op, args, doubts, out).ok()?;
            }
        }
        _ => kernels::apply_nearly(op, args[0], args[args.len() - 1], out, rows).ok()?,
    }
    Some(())
}

#[inline(always)]
fn select(out: &mut [u64], conditions: &[u64], yes: &[u64], no: &[u64]) {
    for ((out, &condition), (&yes, &no)) in out.iter_mut().zip(conditions).zip(yes.iter().zip(no)) {
        // With `if`, the compiler would choose between addresses, and gather.
        let taken = u64::from(condition != 0).wrapping_neg();
        *out = yes & taken | no & !taken;
    }
}

#[inline(always)]
fn test(
    out: &mut [u64],
    a: pel_vector::Operand,
    b: pel_vector::Operand,
    holds: impl Fn(f64, f64) -> bool,
) {
    kernels::map(out, a, b, |a, b| {
        holds(f64::from_bits(a), f64::from_bits(b)).into()
    });
}

#[inline(always)]
fn all(words: &[u64], holds: impl Fn(u64) -> bool) -> bool {
    !kernels::any(words.len(), Each(words), Same(0), |word, _| !holds(word))
}

#[inline(always)]
fn are_finite(words: &[u64]) -> bool {
    all(words, |word| f64::from_bits(word).abs() < f64::INFINITY)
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
