//! Runs a loop over columns by strip mining: each step handles a strip of rows, as vectors of eight.
//!
//! The last vector is filled up by repeating the last row. Sums are taken in a fixed order, so every processor gives the
//! same bits.

use super::Slot;
use crate::arithmetic::{ARITY, Kind};
use crate::tuning::columns::LEAST_RUN;
use pel_calculus::builtin::Comparison;
use pel_distributions::{NumberFunction, strips};
use pel_support::platform::simd::Aligned;
use pel_support::vectorised;
use std::sync::Arc;

pub const LANES: usize = 8;
pub type Vector = Aligned<[f64; LANES]>;
pub const ZERO: Vector = Aligned([0.0; LANES]);

/// A slot for each row.
#[derive(Clone)]
pub enum Slots {
    /// Consecutive slots, from this one.
    Range(Slot),
    /// Each slot, with the row at which its run of rows ends.
    Runs(Arc<[(Slot, u32)]>),
    Each(Arc<[Slot]>),
}

#[derive(Clone, Copy)]
pub enum Place {
    /// One value for all rows.
    Slot(Slot),
    Scratch(u32),
    Column(u32),
}

pub enum Work {
    Apply(Kind),
    Gather(Slots),
    Adjoints(Slots),
    Store(Slots),
    /// Adds the first operand, times the second, to adjoints.
    Scatter(Slots),
    /// Leaves the sum of the products of two operands in a slot.
    Sum(Slot),
}

pub struct Step {
    pub work: Work,
    pub args: [Place; ARITY],
    /// The buffer that it writes, if any.
    pub out: u32,
}

pub struct Loop {
    pub rows: usize,
    /// The vectors in a strip, and the number of scratch buffers of that length.
    pub strip: usize,
    pub buffers: usize,
    pub data: Arc<Vec<Vec<Vector>>>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Same(f64),
    Each(&'a [Vector]),
}

/// An operand whose form is known when a loop is compiled.
trait Source: Copy {
    fn at(self, index: usize) -> [f64; LANES];
}

impl Source for f64 {
    #[inline(always)]
    fn at(self, _: usize) -> [f64; LANES] {
        [self; LANES]
    }
}

impl Source for &[Vector] {
    #[inline(always)]
    fn at(self, index: usize) -> [f64; LANES] {
        self[index].0
    }
}

impl Source for Operand<'_> {
    #[inline(always)]
    fn at(self, index: usize) -> [f64; LANES] {
        match self {
            Operand::Same(number) => number.at(index),
            Operand::Each(vectors) => vectors.at(index),
        }
    }
}

/// Expands the body for each form of the named operands.
macro_rules! by_form {
    (; $body:expr) => { $body };
    ($first:ident $($rest:ident)*; $body:expr) => {
        match $first {
            Operand::Same($first) => by_form!($($rest)*; $body),
            Operand::Each($first) => by_form!($($rest)*; $body),
        }
    };
}

#[inline(always)]
fn map(
    out: &mut [Vector],
    a: impl Source,
    b: impl Source,
    c: impl Source,
    function: impl Fn([f64; ARITY]) -> f64,
) {
    for (index, out) in out.iter_mut().enumerate() {
        let (a, b, c) = (a.at(index), b.at(index), c.at(index));
        for lane in 0..LANES {
            out.0[lane] = function([a[lane], b[lane], c[lane], 0.0]);
        }
        // This stops the compiler from vectorising across the vectors, by gathers.
        std::hint::black_box(());
    }
}

#[inline(always)]
fn apply(kind: Kind, [a, b, c, d]: [Operand; ARITY], out: &mut [Vector]) {
    macro_rules! of_two {
        ($kind:expr) => { by_form!(a b; map(out, a, b, 0.0, #[inline(always)] |args| $kind.value(args))) };
    }
    match kind {
        Kind::Add => of_two!(Kind::Add),
        Kind::Subtract => of_two!(Kind::Subtract),
        Kind::Multiply => of_two!(Kind::Multiply),
        Kind::Divide => of_two!(Kind::Divide),
        Kind::Scale => of_two!(Kind::Scale),
        Kind::Like => of_two!(Kind::Like),
        Kind::Compare(Comparison::Greater) => of_two!(Kind::Compare(Comparison::Greater)),
        Kind::Test(Comparison::Greater) => of_two!(Kind::Test(Comparison::Greater)),
        Kind::Test(Comparison::Less) => of_two!(Kind::Test(Comparison::Less)),
        Kind::MultiplyAdd => {
            by_form!(a b c; map(out, a, b, c, #[inline(always)] |args| Kind::MultiplyAdd.value(args)))
        }
        Kind::Select => {
            by_form!(a b c; map(out, a, b, c, #[inline(always)] |args| Kind::Select.value(args)))
        }
        Kind::Function(function) if nearly(function, a, b, out) => {
            let mut undefined = [0.0; LANES];
            out.iter()
                .for_each(|vector| (0..LANES).for_each(|lane| undefined[lane] += vector.0[lane]));
            if std::hint::black_box(undefined)
                .iter()
                .any(|sum| sum.is_nan())
            {
                one_by_one(kind, [a, b, c, d], out, true);
            }
        }
        _ => one_by_one(kind, [a, b, c, d], out, false),
    }
}

/// Applies a function within a few ulp, if it has a vector form. That gives NaN outside its range.
#[inline(always)]
fn nearly(function: NumberFunction, a: Operand, b: Operand, out: &mut [Vector]) -> bool {
    macro_rules! each {
        (|$x:ident, $y:pat_param| $body:expr) => {
            map(
                out,
                a,
                b,
                0.0,
                #[inline(always)]
                |[$x, $y, ..]| $body,
            )
        };
    }
    match function.name() {
        "exp" => each!(|x, _| strips::exp(x)),
        "log" => each!(|x, _| strips::log(x)),
        "sqrt" => each!(|x, _| x.sqrt()),
        "sigmoid" => each!(|x, _| strips::sigmoid(x)),
        "pow" => each!(|x, y| strips::exp(y * strips::log(x))),
        "lgamma" => each!(|x, _| strips::lgamma(x)),
        "_digamma" => each!(|x, _| strips::digamma(x)),
        "_log_add" => {
            each!(|x, y| (if x > y { x } else { y }) + strips::log1p(strips::exp(-(x - y).abs())))
        }
        "log1p" => each!(|x, _| strips::log1p(x)),
        _ => return false,
    }
    true
}

#[inline(never)]
fn one_by_one(kind: Kind, args: [Operand; ARITY], out: &mut [Vector], only_undefined: bool) {
    for (index, out) in out.iter_mut().enumerate() {
        let args = args.map(|arg| arg.at(index));
        for (lane, out) in out
            .0
            .iter_mut()
            .enumerate()
            .filter(|entry| !only_undefined || entry.1.is_nan())
        {
            *out = kind.value(args.map(|arg| arg[lane]));
        }
    }
}

/// Adds the products of the first `rows` lanes to `total`.
#[inline(always)]
fn add_products(total: &mut Vector, a: impl Source, b: impl Source, rows: usize) {
    let mut parts = [total.0, [0.0; LANES]];
    let add = |part: &mut [f64; LANES], index: usize, lanes: usize| {
        let (a, b) = (a.at(index), b.at(index));
        for lane in 0..LANES {
            part[lane] += if lane < lanes { a[lane] * b[lane] } else { 0.0 };
        }
    };
    let pairs = rows / (2 * LANES);
    for pair in 0..pairs {
        add(&mut parts[0], 2 * pair, LANES);
        add(&mut parts[1], 2 * pair + 1, LANES);
    }
    for index in 2 * pairs..rows.div_ceil(LANES) {
        add(&mut parts[0], index, rows - index * LANES);
    }
    total.0 = std::array::from_fn(|lane| parts[0][lane] + parts[1][lane]);
}

#[inline(always)]
fn across(vector: [f64; LANES]) -> f64 {
    ((vector[0] + vector[4]) + (vector[2] + vector[6]))
        + ((vector[1] + vector[5]) + (vector[3] + vector[7]))
}

impl Slots {
    pub fn new(slots: Vec<Slot>) -> Slots {
        let runs = slots.chunk_by(|a, b| a == b);
        if slots
            .iter()
            .copied()
            .eq(slots[0]..slots[0] + slots.len() as Slot)
        {
            Slots::Range(slots[0])
        } else if runs.clone().count() * LEAST_RUN <= slots.len() {
            let ends = runs.scan(0, |end, run| {
                *end += run.len() as u32;
                Some((run[0], *end))
            });
            Slots::Runs(ends.collect())
        } else {
            Slots::Each(slots.into())
        }
    }

    /// Each run that overlaps some rows, with the overlap counted from the first of them.
    #[inline(always)]
    fn runs(
        runs: &[(Slot, u32)],
        first: usize,
        rows: usize,
    ) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        let mut start = 0;
        runs[runs.partition_point(|run| run.1 as usize <= first)..]
            .iter()
            .map_while(move |&(slot, end)| {
                let end = (end as usize - first).min(rows);
                (start < rows).then(|| (slot as usize, std::mem::replace(&mut start, end)..end))
            })
    }

    #[inline(always)]
    fn gather(&self, first: usize, rows: usize, from: &[f64], out: &mut [f64]) {
        let (out, spare) = out.split_at_mut(rows);
        match self {
            Slots::Range(start) => out.copy_from_slice(&from[*start as usize + first..][..rows]),
            Slots::Runs(runs) => {
                Slots::runs(runs, first, rows).for_each(|(slot, range)| out[range].fill(from[slot]))
            }
            Slots::Each(slots) => out
                .iter_mut()
                .zip(&slots[first..])
                .for_each(|(out, &slot)| *out = from[slot as usize]),
        }
        spare.fill(out[rows - 1]);
    }

    #[inline(always)]
    fn scatter(&self, first: usize, amounts: &[f64], factor: f64, to: &mut [f64]) {
        match self {
            Slots::Range(start) => {
                crate::dense::add_multiple(&mut to[*start as usize + first..], factor, amounts)
            }
            Slots::Runs(runs) => {
                for (slot, range) in Slots::runs(runs, first, amounts.len()) {
                    let (vectors, rest) = amounts[range].as_chunks::<LANES>();
                    let mut sums = [0.0; LANES];
                    vectors
                        .iter()
                        .for_each(|vector| (0..LANES).for_each(|lane| sums[lane] += vector[lane]));
                    to[slot] +=
                        factor * (across(std::hint::black_box(sums)) + rest.iter().sum::<f64>());
                }
            }
            Slots::Each(slots) => amounts
                .iter()
                .zip(&slots[first..])
                .for_each(|(amount, &slot)| to[slot as usize] += factor * amount),
        }
    }
}

impl Loop {
    /// About the nanoseconds that the loop takes.
    pub fn cost(&self) -> usize {
        let per_vector = |step: &Step| match &step.work {
            Work::Apply(kind @ Kind::Word(_)) => LANES * kind.cost(),
            Work::Apply(Kind::Function(_)) => 12,
            Work::Gather(Slots::Each(_)) | Work::Scatter(Slots::Each(_)) => 6,
            _ => 1,
        };
        self.steps
            .iter()
            .map(|step| 5 + per_vector(step) * self.rows.div_ceil(LANES))
            .sum()
    }

    pub fn run(&self, values: &mut [f64], adjoints: &mut [f64], scratch: &mut Vec<Vector>) {
        let needed = self.steps.len() + (self.buffers + 1) * self.strip;
        scratch.resize(needed.max(scratch.len()), ZERO);
        let scratch = &mut scratch[..];
        vectorised!(scratch => {
            let (sums, buffers) = scratch.split_at_mut(self.steps.len());
            sums.fill(ZERO);
            for first in (0..self.rows).step_by(self.strip * LANES) {
                for (step, sum) in self.steps.iter().zip(&mut *sums) {
                    self.step(step, first, values, adjoints, buffers, sum);
                }
            }
            for (step, sum) in self.steps.iter().zip(&*sums) {
                if let Work::Sum(slot) = step.work {
                    values[slot as usize] = across(sum.0);
                }
            }
        })
    }

    /// Runs a step for the strip that starts at the row `first`.
    #[inline(always)]
    fn step(
        &self,
        step: &Step,
        first: usize,
        values: &mut [f64],
        adjoints: &mut [f64],
        buffers: &mut [Vector],
        sum: &mut Vector,
    ) {
        let rows = (self.rows - first).min(self.strip * LANES);
        let count = rows.div_ceil(LANES);
        // A step that has no result gets the spare buffer.
        let own = if matches!(step.work, Work::Store(_) | Work::Scatter(_) | Work::Sum(_)) {
            self.buffers
        } else {
            step.out as usize
        };
        let (before, rest) = buffers.split_at_mut(own * self.strip);
        let (out, after) = rest.split_at_mut(self.strip);
        let out = &mut out[..count];
        let operand = |position: usize| match step.args[position] {
            Place::Slot(slot) => Operand::Same(values[slot as usize]),
            Place::Column(index) => {
                Operand::Each(&self.data[index as usize][first / LANES..][..count])
            }
            Place::Scratch(buffer) if (buffer as usize) < own => {
                Operand::Each(&before[buffer as usize * self.strip..][..count])
            }
            Place::Scratch(buffer) => {
                Operand::Each(&after[(buffer as usize - own - 1) * self.strip..][..count])
            }
        };
        let (a, b) = (operand(0), operand(1));
        match &step.work {
            Work::Apply(kind) => apply(*kind, [a, b, operand(2), operand(3)], out),
            Work::Sum(_) => by_form!(a b; add_products(sum, a, b, rows)),
            Work::Gather(slots) => slots.gather(first, rows, values, Aligned::flat_mut(out)),
            Work::Adjoints(slots) => slots.gather(first, rows, adjoints, Aligned::flat_mut(out)),
            Work::Store(slots) | Work::Scatter(slots) => {
                let numbers = match a {
                    Operand::Each(vectors) => Aligned::flat(vectors),
                    Operand::Same(number) => {
                        out.fill(Aligned([number; LANES]));
                        Aligned::flat(out)
                    }
                };
                match (&step.work, slots) {
                    (Work::Store(_), Slots::Range(start)) => {
                        values[*start as usize + first..][..rows].copy_from_slice(&numbers[..rows])
                    }
                    _ => slots.scatter(first, &numbers[..rows], b.at(0)[0], adjoints),
                }
            }
        }
    }
}
