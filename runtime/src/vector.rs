//! Runs a [vector loop](pel_ir::vector) by strip mining: each step processes a strip of rows at a time.
//!
//! Each step is a plain loop that the Rust compiler vectorises. This interpreter is compiled for AVX-512, for AVX2 and
//! for any processor. Sums are taken in a fixed order, so all three give the same bits.
#![allow(unsafe_code)]

use crate::arrays::{ITEMS, LENGTH, store_of};
use crate::heap::Live;
use crate::tape::{Tape, node_of};
use crate::tuning::vector::*;
use pel_calculus::builtin::Comparison;
use pel_distributions::{NumberFunction, Objects, Reals, Slot, strips};
use pel_ir::eval::eval;
use pel_ir::vector::{ALIGNMENT, Action, Group, LANES, Operand, Stage, VectorInst};
use pel_ir::{ArrayOp, MAX_OPERANDS, Op, RealOp, TraceOp};

/// The number of partial sums. Independent accumulators let additions overlap.
const PARTS: usize = 16;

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
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512dq") {
            // SAFETY: the processor has the feature.
            return unsafe { self.run_with_avx512(groups, inputs, tape) };
        } else if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { self.run_with_avx2(groups, inputs, tape) };
        }
        self.run_anywhere(groups, inputs, tape)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512dq")]
    fn run_with_avx512(&mut self, groups: &[Group], inputs: u64, tape: &mut Tape) -> Option<f64> {
        self.run_anywhere(groups, inputs, tape)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn run_with_avx2(&mut self, groups: &[Group], inputs: u64, tape: &mut Tape) -> Option<f64> {
        self.run_anywhere(groups, inputs, tape)
    }

    #[inline(always)]
    fn run_anywhere(&mut self, groups: &[Group], inputs: u64, tape: &mut Tape) -> Option<f64> {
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
        if !(effects.score.abs() <= MAX_SCORE && are_finite(&effects.amounts)) {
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
            Stage::Varying => rows,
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
            Action::MultiplyAdd => {
                let triples = operands[0].iter().zip(operands[1]).zip(operands[2]);
                for (out, ((&x, &y), &z)) in out.iter_mut().zip(triples) {
                    *out = (f64::from_bits(x) * f64::from_bits(y) + f64::from_bits(z)).to_bits();
                }
            }
            Action::Finite => are_finite(operands[0]).then_some(())?,
            Action::Expect(holds) => all(operands[0], |word| (word != 0) == holds).then_some(())?,
            Action::Sum => {
                let earlier = if self.first == 0 {
                    0.0
                } else {
                    f64::from_bits(out[0])
                };
                let own = match *operands {
                    [a, b] => sum(a, b, |x, y| x * y),
                    _ => sum(operands[0], operands[0], |x, _| x),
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
            out.fill(word);
        }
        Some(())
    }
}

/// Applies `op` to each row. Returns `None` if the operation would fault.
#[inline(always)]
fn apply(op: Op, out: &mut [u64], operands: &[&[u64]], tape: &Tape) -> Option<()> {
    let a = operands[0];
    let b = operands[operands.len() - 1];
    let is_defined = |word| !f64::from_bits(word).is_nan();
    match op {
        Op::Real(RealOp::Add) => reals(out, a, b, |x, y| x + y),
        Op::Real(RealOp::Subtract) => reals(out, a, b, |x, y| x - y),
        Op::Real(RealOp::Multiply) => reals(out, a, b, |x, y| x * y),
        Op::Real(RealOp::Divide) if !all(b, |word| f64::from_bits(word) != 0.0) => return None,
        Op::Real(RealOp::Divide | RealOp::Ratio) => reals(out, a, b, |x, y| x / y),
        Op::Real(RealOp::Defined) => (all(a, is_defined) && all(b, is_defined)).then_some(())?,
        Op::Real(RealOp::Compare(Comparison::Greater)) => tests(out, a, b, |x, y| x > y),
        Op::Real(RealOp::Compare(Comparison::Less)) => tests(out, b, a, |x, y| x > y),
        Op::Real(RealOp::Compare(Comparison::GreaterOrEqual)) => tests(out, a, b, |x, y| x >= y),
        Op::Real(RealOp::Compare(Comparison::LessOrEqual)) => tests(out, b, a, |x, y| x >= y),
        Op::Select => {
            for ((out, &condition), (&yes, &no)) in
                out.iter_mut().zip(a).zip(operands[1].iter().zip(b))
            {
                // With `if`, the compiler would choose between addresses, and gather.
                let mask = u64::from(condition != 0).wrapping_neg();
                *out = yes & mask | no & !mask;
            }
        }
        Op::Function(function) | Op::Guess(function) if function.result() == Slot::Real => {
            number_function(function, out, a, b);
            (op == Op::Guess(function) || all(out, is_defined)).then_some(())?;
        }
        Op::Field(index) => words(out, a, a, |object, _| {
            Live(()).field(object, index as usize)
        }),
        Op::Tag => words(out, a, a, |value, _| Live(()).tag(value) as u64),
        Op::Trace(TraceOp::NodeOf) => words(out, a, a, |word, _| node_of(word)),
        Op::Trace(TraceOp::ValueOf) => tape.values_of(out, a, b),
        Op::Array(ArrayOp::Get) if all(b, |array| array == b[0]) => {
            // SAFETY: the checks before this step have passed, so the ordinary loop would read this array too.
            let store = unsafe { store_of(b[0]) };
            let length = Live(()).field(store, LENGTH - 1);
            all(a, |index| index < length).then_some(())?;
            words(out, a, a, |index, _| {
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
        _ => one_by_one(op, out, operands)?,
    }
    Some(())
}

fn one_by_one(op: Op, out: &mut [u64], operands: &[&[u64]]) -> Option<()> {
    let mut args = [0; MAX_OPERANDS];
    for (row, out) in out.iter_mut().enumerate() {
        args.iter_mut()
            .zip(operands)
            .for_each(|(arg, operand)| *arg = operand[row]);
        *out = eval(op, &args[..operands.len()], &mut Reals::Float)?.ok()?;
    }
    Some(())
}

#[inline(always)]
fn number_function(function: NumberFunction, out: &mut [u64], a: &[u64], b: &[u64]) {
    match function.name() {
        "sqrt" => reals(out, a, b, |x, _| x.sqrt()),
        "exp" => reals(
            out,
            a,
            b,
            #[inline(always)]
            |x, _| strips::exp(x),
        ),
        "log" => reals(
            out,
            a,
            b,
            #[inline(always)]
            |x, _| strips::log(x),
        ),
        "sigmoid" => reals(
            out,
            a,
            b,
            #[inline(always)]
            |x, _| strips::sigmoid(x),
        ),
        _ => out.fill(f64::NAN.to_bits()),
    }
    if !are_finite(out) {
        reals(out, a, b, |x, y| function.unchecked(x, y));
    }
}

#[inline(always)]
fn words(out: &mut [u64], a: &[u64], b: &[u64], function: impl Fn(u64, u64) -> u64) {
    for (out, (&x, &y)) in out.iter_mut().zip(a.iter().zip(b)) {
        *out = function(x, y);
    }
}

#[inline(always)]
fn reals(out: &mut [u64], a: &[u64], b: &[u64], function: impl Fn(f64, f64) -> f64) {
    for (out, (&x, &y)) in out.iter_mut().zip(a.iter().zip(b)) {
        *out = function(f64::from_bits(x), f64::from_bits(y)).to_bits();
    }
}

#[inline(always)]
fn tests(out: &mut [u64], a: &[u64], b: &[u64], test: impl Fn(f64, f64) -> bool) {
    words(out, a, b, |x, y| {
        test(f64::from_bits(x), f64::from_bits(y)).into()
    });
}

/// Whether every word passes `test`. There is no early exit, because that would prevent vectorisation.
#[inline(always)]
fn all(words: &[u64], test: impl Fn(u64) -> bool) -> bool {
    words
        .iter()
        .fold(0, |failures, &word| failures | u64::from(!test(word)))
        == 0
}

#[inline(always)]
fn are_finite(words: &[u64]) -> bool {
    all(words, |word| f64::from_bits(word).abs() < f64::INFINITY)
}

#[inline(always)]
fn sum(a: &[u64], b: &[u64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let term = |x: u64, y: u64| term(f64::from_bits(x), f64::from_bits(y));
    let (a_chunks, a_rest) = a.as_chunks::<PARTS>();
    let (b_chunks, b_rest) = b.as_chunks::<PARTS>();
    let mut parts = [0.0; PARTS];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for index in 0..PARTS {
            parts[index] += term(a[index], b[index]);
        }
    }
    // Without this barrier, the reduction below stops the compiler from holding `parts` in vector registers.
    let parts = std::hint::black_box(parts);
    let quarters: [f64; 4] = std::array::from_fn(|index| {
        (parts[index] + parts[index + 4]) + (parts[index + 8] + parts[index + 12])
    });
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(&x, &y)| term(x, y)).sum();
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]) + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_instructions_give_the_bits_of_the_portable_code() {
        let numbers: Vec<f64> = (1..1000).map(|k| libm::sin(k.into()) * 9.0).collect();
        let strip = |number: usize| Operand::Scratch(number * LANES);
        let function = |name| Action::Apply(Op::Function(NumberFunction::named(name)));
        let lines = [
            (
                function("sigmoid"),
                Stage::Varying,
                vec![Operand::Column(0)],
            ),
            (function("log"), Stage::Varying, vec![strip(0)]),
            (
                Action::Sum,
                Stage::Closing,
                vec![strip(1), Operand::Column(0)],
            ),
            (Action::Score, Stage::Closing, vec![strip(2)]),
        ];
        let step = |(index, (action, stage, operands)): (usize, (Action, Stage, Vec<Operand>))| {
            VectorInst {
                action,
                stage,
                operands: operands.into(),
                out: index * LANES,
                width: LANES,
            }
        };
        let groups = [Group {
            rows: numbers.len(),
            columns: vec![numbers.iter().map(|number| number.to_bits()).collect()],
            steps: lines.into_iter().enumerate().map(step).collect(),
            scratch: 4 * LANES,
        }];
        let mut workspace = Workspace::default();
        let portable = workspace.run_anywhere(&groups, 0, &mut Tape::default());
        // SAFETY: the loop reads no input.
        let fastest = unsafe { workspace.run(&groups, 0, &mut Tape::default()) };
        assert_eq!(fastest, portable);
        let wanted: f64 = numbers
            .iter()
            .map(|x| -x * libm::log1p(libm::exp(-x)))
            .sum();
        assert!((portable.unwrap() / wanted - 1.0).abs() < 1e-13);
    }
}
