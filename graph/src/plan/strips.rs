//! Runs a loop over columns by strip mining: each step handles a strip of rows, in whole vectors.
//!
//! The last vector is filled up by repeating the last row. Sums are taken in a fixed order, so every processor gives the
//! same bits. A step is a closure that has been specialised for its operation and for the forms of its operands.

use super::Slot;
use super::slots::Slots;
use crate::arithmetic::{ARITY, Kind, padded};
use pel_calculus::builtin::Comparison::{Equal, Greater, Less};
use pel_distributions::strips;
use pel_support::platform::simd::Aligned;
use pel_support::vectorised;
use std::sync::Arc;

pub const LANES: usize = 8;
pub type Vector = Aligned<[f64; LANES]>;
const ZERO: Vector = Aligned([0.0; LANES]);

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
    /// Copies its operand to the slots from this one on.
    Store(Slot),
    /// Adds the first operand, times the second, to adjoints.
    Scatter(Slots),
    /// Leaves the sum of the products of two operands in a slot.
    Sum(Slot),
    /// The same for the logarithms of one operand.
    LogSum(Slot),
}

type Step = Box<dyn Fn(&mut Strip) + Send + Sync>;

#[derive(Default)]
pub struct Loop {
    pub rows: usize,
    /// The vectors in a strip, and the number of scratch buffers of that length.
    pub strip: usize,
    pub buffers: usize,
    pub data: Arc<Vec<Vec<Vector>>>,
    /// About the nanoseconds that the loop takes.
    pub cost: usize,
    steps: Vec<Step>,
    /// The slot of each sum.
    sums: Vec<Slot>,
}

#[derive(Default)]
pub struct Scratch {
    buffers: Vec<Vec<Vector>>,
    /// The partial sums of each sum, by lane.
    sums: Vec<Vector>,
}

struct Strip<'a> {
    values: &'a mut [f64],
    adjoints: &'a mut [f64],
    data: &'a [Vec<Vector>],
    buffers: &'a mut [Vec<Vector>],
    sums: &'a mut [Vector],
    /// Its first row, the number of its rows, and the vectors that hold them.
    first: usize,
    rows: usize,
    vectors: usize,
}

impl Strip<'_> {
    #[inline(always)]
    fn column(&self, place: Place) -> &[f64] {
        let vectors = match place {
            Place::Column(index) => &self.data[index as usize][self.first / LANES..],
            Place::Scratch(index) | Place::Slot(index) => &self.buffers[index as usize],
        };
        Aligned::flat(&vectors[..self.vectors])
    }

    fn at(&self, place: Place, row: usize) -> f64 {
        match place {
            Place::Slot(slot) => self.values[slot as usize],
            _ => self.column(place)[row],
        }
    }

    /// Lends out a buffer to be written.
    #[inline(always)]
    fn write(&mut self, buffer: u32, work: impl FnOnce(&Strip, &mut [f64])) {
        let mut out = std::mem::take(&mut self.buffers[buffer as usize]);
        work(self, Aligned::flat_mut(&mut out[..self.vectors]));
        self.buffers[buffer as usize] = out;
    }
}

/// An operand whose form is known when a step is compiled.
trait Source: Copy + Send + Sync + 'static {
    fn rows(self, strip: &Strip) -> impl Fn(usize) -> f64;
    fn vectors(self, strip: &Strip) -> impl Fn(usize) -> [f64; LANES];
}

impl Source for Slot {
    #[inline(always)]
    fn rows(self, strip: &Strip) -> impl Fn(usize) -> f64 {
        let number = strip.values[self as usize];
        move |_| number
    }

    #[inline(always)]
    fn vectors(self, strip: &Strip) -> impl Fn(usize) -> [f64; LANES] {
        let number = strip.values[self as usize];
        move |_| [number; LANES]
    }
}

impl Source for Place {
    #[inline(always)]
    fn rows(self, strip: &Strip) -> impl Fn(usize) -> f64 {
        let numbers = strip.column(self);
        move |row| numbers[row]
    }

    #[inline(always)]
    fn vectors(self, strip: &Strip) -> impl Fn(usize) -> [f64; LANES] {
        let vectors = strip.column(self).as_chunks().0;
        move |index| vectors[index]
    }
}

/// Expands the body for each form of the named operands.
macro_rules! by_form {
    (; $body:expr) => { $body };
    ($first:ident $($rest:ident)*; $body:expr) => {
        match $first {
            Place::Slot($first) => by_form!($($rest)*; $body),
            _ => by_form!($($rest)*; $body),
        }
    };
}

/// A step that applies `function` to each row. With `fallback`, the rows where that gives NaN go to the scalar definition.
fn map(
    buffer: u32,
    (a, b, c, d): (impl Source, impl Source, impl Source, impl Source),
    function: impl Fn([f64; ARITY]) -> f64 + Send + Sync + 'static,
    fallback: impl Fn(&Strip, &mut [f64], bool) + Send + Sync + 'static,
) -> Step {
    Box::new(move |strip| {
        strip.write(buffer, |strip, out| {
            vectorised!(out => {
                let (a, b, c, d) = (a.rows(strip), b.rows(strip), c.rows(strip), d.rows(strip));
                let mut is_undefined = false;
                for (row, out) in out[..strip.vectors * LANES].iter_mut().enumerate() {
                    *out = function([a(row), b(row), c(row), d(row)]);
                    is_undefined |= out.is_nan();
                }
                fallback(strip, out, is_undefined)
            })
        })
    })
}

/// The step for an operation, and about its nanoseconds for a vector. Functions are within a few ulp.
fn apply(kind: Kind, args: [Place; ARITY], buffer: u32) -> (Step, usize) {
    const UNUSED: Slot = 0;
    let [a, b, c, d] = args;
    let mend = move |strip: &Strip, out: &mut [f64], is_undefined: bool| {
        if is_undefined {
            one_by_one(kind, args, strip, out, true)
        }
    };
    macro_rules! exactly {
        ($kind:expr, $($name:ident)*, $sources:expr) => {
            (by_form!($($name)*; map(buffer, $sources, #[inline(always)] |args| $kind.value(args), |_, _, _| ())), 1)
        };
        ($kind:expr) => { exactly!($kind, a b, (a, b, UNUSED, UNUSED)) };
    }
    macro_rules! nearly {
        (|$x:ident, $y:ident| $body:expr) => {
            (by_form!(a b; map(buffer, (a, b, UNUSED, UNUSED), #[inline(always)] |[$x, $y, ..]| $body, mend)), 20)
        };
        ($function:expr) => {
            (map(buffer, (a, UNUSED, UNUSED, UNUSED), #[inline(always)] |[x, ..]| $function(x), mend), 10)
        };
    }
    let name = if let Kind::Function(function) = kind {
        function.name()
    } else {
        ""
    };
    match (kind, name) {
        (Kind::Add, _) => exactly!(Kind::Add),
        (Kind::Subtract, _) => exactly!(Kind::Subtract),
        (Kind::Multiply, _) => exactly!(Kind::Multiply),
        (Kind::Divide, _) => exactly!(Kind::Divide),
        (Kind::Scale, _) => exactly!(Kind::Scale),
        (Kind::Over, _) => exactly!(Kind::Over),
        (Kind::Like, _) => exactly!(Kind::Like),
        (Kind::Check, _) => exactly!(Kind::Check),
        (Kind::Compare(Greater), _) => exactly!(Kind::Compare(Greater)),
        (Kind::Test(Greater), _) => exactly!(Kind::Test(Greater)),
        (Kind::Test(Less), _) => exactly!(Kind::Test(Less)),
        (Kind::Test(Equal), _) => exactly!(Kind::Test(Equal)),
        (Kind::MultiplyAdd, _) => exactly!(Kind::MultiplyAdd, a b c, (a, b, c, UNUSED)),
        (Kind::Select, _) => exactly!(Kind::Select, a b c, (a, b, c, UNUSED)),
        (Kind::IfGreater, _) => exactly!(Kind::IfGreater, a b c d, (a, b, c, d)),
        (_, "exp") => nearly!(exp),
        (_, "log") => nearly!(strips::log),
        (_, "log1p") => nearly!(strips::log1p),
        (_, "sqrt") => nearly!(f64::sqrt),
        (_, "sigmoid") => nearly!(strips::sigmoid),
        (_, "lgamma") => nearly!(strips::lgamma),
        (_, "_digamma") => nearly!(strips::digamma),
        (_, "pow") => nearly!(|x, y| strips::exp(y * strips::log(x))),
        (_, "_log_add") => {
            nearly!(|x, y| (if x > y { x } else { y }) + strips::log1p(exp(-(x - y).abs())))
        }
        _ => {
            let step = move |strip: &mut Strip| {
                strip.write(buffer, |strip, out| {
                    one_by_one(kind, args, strip, out, false)
                })
            };
            (Box::new(step), LANES * kind.cost())
        }
    }
}

#[inline(never)]
fn one_by_one(
    kind: Kind,
    args: [Place; ARITY],
    strip: &Strip,
    out: &mut [f64],
    only_undefined: bool,
) {
    for (row, out) in out
        .iter_mut()
        .enumerate()
        .filter(|entry| !only_undefined || entry.1.is_nan())
    {
        *out = kind.value(args.map(|arg| strip.at(arg, row)));
    }
}

/// A step that adds the products of two operands to a partial sum.
fn sum(index: usize, a: impl Source, b: impl Source) -> Step {
    /// From the right place on, this has 1 for the lanes of a last vector that hold rows.
    static KEPT: [f64; 2 * LANES] = [
        1., 1., 1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0., 0., 0.,
    ];
    Box::new(move |strip| {
        let mut total = strip.sums[index].0;
        let out = &mut total;
        vectorised!(out => {
            let (a, b) = (a.vectors(strip), b.vectors(strip));
            let last = strip.vectors - 1;
            let kept = &KEPT[strip.vectors * LANES - strip.rows..][..LANES];
            let (x, y) = (a(last), b(last));
            let mut parts = [*out, [0.0; LANES]];
            (0..LANES).for_each(|lane| parts[1][lane] = x[lane] * y[lane] * kept[lane]);
            for pair in 0..last / 2 {
                for (part, index) in parts.iter_mut().zip([2 * pair, 2 * pair + 1]) {
                    let (x, y) = (a(index), b(index));
                    (0..LANES).for_each(|lane| part[lane] += x[lane] * y[lane]);
                }
            }
            if last % 2 == 1 {
                let (x, y) = (a(last - 1), b(last - 1));
                (0..LANES).for_each(|lane| parts[0][lane] += x[lane] * y[lane]);
            }
            (0..LANES).for_each(|lane| out[lane] = parts[0][lane] + parts[1][lane]);
        });
        strip.sums[index].0 = total;
    })
}

/// A step that adds the logarithms of an operand to a partial sum. It multiplies the mantissas and adds the exponents, so
/// that a strip needs only one logarithm in each lane.
fn log_sum(index: usize, place: Place) -> Step {
    const FRACTION: u64 = (1 << 52) - 1;
    Box::new(move |strip| {
        let mut total = strip.sums[index].0;
        let out = &mut total;
        vectorised!(out => {
            let (vectors, rest) = strip.column(place)[..strip.rows].as_chunks::<LANES>();
            let mut last = [1.0; LANES];
            last[..rest.len()].copy_from_slice(rest);
            let (mut products, mut exponents, mut outside) = ([1.0; LANES], [0u64; LANES], [0u64; LANES]);
            for vector in vectors.iter().chain([&last]) {
                for lane in 0..LANES {
                    let (bits, exponent) = (vector[lane].to_bits(), vector[lane].to_bits() >> 52);
                    products[lane] *= f64::from_bits(bits & FRACTION | 1f64.to_bits());
                    exponents[lane] += exponent;
                    // A positive normal float has an exponent from 1 to 2046, and no sign bit above that.
                    outside[lane] |= exponent.wrapping_sub(1) | (exponent + 1);
                }
            }
            let (products, exponents, outside) = std::hint::black_box((products, exponents, outside));
            if outside.iter().any(|&bits| bits >= 2048) {
                out[0] += vectors.as_flattened().iter().chain(rest).map(|&number| pel_distributions::log(number)).sum::<f64>();
                return;
            }
            let bias = 1023 * (vectors.len() as i64 + 1);
            for lane in 0..LANES {
                out[lane] += strips::log(products[lane]) + (exponents[lane] as i64 - bias) as f64 * std::f64::consts::LN_2;
            }
        });
        strip.sums[index].0 = total;
    })
}

/// Like `strips::exp`, but also defined where the result is 0. That is common, as in a kernel of distances.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let power = strips::exp(x);
    if x < -746.0 { 0.0 } else { power }
}

#[inline(always)]
pub fn across(vector: [f64; LANES]) -> f64 {
    ((vector[0] + vector[4]) + (vector[2] + vector[6]))
        + ((vector[1] + vector[5]) + (vector[3] + vector[7]))
}

impl Loop {
    /// Adds a step. `buffer` is for its result, and is none of its operands.
    pub fn push(&mut self, work: Work, args: &[Place], buffer: u32) {
        let is_scattered = matches!(
            work,
            Work::Gather(Slots::Each(_)) | Work::Scatter(Slots::Each(_))
        );
        let mut cost = if is_scattered { 5 } else { 1 };
        // A column that is the same for all rows is spelt out first.
        let spell = |place: Place| {
            move |strip: &mut Strip| match place {
                Place::Slot(slot) => {
                    strip.write(buffer, |strip, out| out.fill(strip.values[slot as usize]))
                }
                _ => strip.write(buffer, |strip, out| {
                    out.copy_from_slice(strip.column(place))
                }),
            }
        };
        let mut from_buffer = || match args[0] {
            Place::Scratch(own) => own as usize,
            other => {
                self.steps.push(Box::new(spell(other)));
                buffer as usize
            }
        };
        let step: Step = match work {
            Work::Apply(kind) => {
                let step;
                (step, cost) = apply(kind, padded(args), buffer);
                step
            }
            Work::Sum(slot) => {
                let (a, b) = (args[0], args[1]);
                self.sums.push(slot);
                by_form!(a b; sum(self.sums.len() - 1, a, b))
            }
            Work::LogSum(slot) => {
                self.sums.push(slot);
                cost = 2;
                log_sum(self.sums.len() - 1, args[0])
            }
            Work::Gather(slots) => Box::new(move |strip| {
                strip.write(buffer, |strip, out| vectorised!(out => slots.gather(strip.first, strip.rows, strip.values, out)))
            }),
            Work::Adjoints(slots) => Box::new(move |strip| {
                strip.write(buffer, |strip, out| {
                    slots.gather(strip.first, strip.rows, strip.adjoints, out)
                })
            }),
            Work::Store(start) => {
                let from = from_buffer();
                Box::new(move |strip| {
                    let numbers = &Aligned::flat(&strip.buffers[from])[..strip.rows];
                    strip.values[start as usize + strip.first..][..strip.rows]
                        .copy_from_slice(numbers)
                })
            }
            Work::Scatter(slots) => {
                let (from, factor) = (from_buffer(), args[1]);
                Box::new(move |strip| {
                    let factor = strip.at(factor, 0);
                    let (numbers, adjoints) = (
                        &Aligned::flat(&strip.buffers[from])[..strip.rows],
                        &mut *strip.adjoints,
                    );
                    vectorised!(adjoints => slots.scatter(strip.first, numbers, factor, adjoints))
                })
            }
        };
        self.steps.push(step);
        self.cost += 8 + cost * self.rows.div_ceil(LANES);
    }

    pub fn run(
        &self,
        values: &mut [f64],
        adjoints: &mut [f64],
        Scratch { buffers, sums }: &mut Scratch,
    ) {
        if buffers.len() < self.buffers {
            buffers.resize(
                self.buffers,
                vec![ZERO; *crate::tuning::columns::STRIP.end()],
            );
        }
        sums.clear();
        sums.resize(self.sums.len(), ZERO);
        let mut strip = Strip {
            values,
            adjoints,
            data: &self.data,
            buffers,
            sums,
            first: 0,
            rows: 0,
            vectors: 0,
        };
        while strip.first < self.rows {
            strip.rows = (self.rows - strip.first).min(self.strip * LANES);
            strip.vectors = strip.rows.div_ceil(LANES);
            self.steps.iter().for_each(|step| step(&mut strip));
            strip.first += strip.rows;
        }
        for (&slot, sum) in self.sums.iter().zip(&*strip.sums) {
            strip.values[slot as usize] = across(sum.0);
        }
    }
}
