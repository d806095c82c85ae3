//! Counted work: what a batch costs in lanes, and what its runs would cost one at a time as machine code.
//!
//! The prices are fixed, so a program gets the same plan on every machine. They are roughly picoseconds on a processor
//! with AVX-512. A vector price is for [`PRICED`] lanes, and a scalar price is for one run.

use crate::tuning::pilot::*;
use pel_distributions::{Family, Kernel, Native};
use pel_ir::{ArrayOp, IntOp, Op, RealOp};

const NANO: u64 = 1000;
/// The lanes of the pilot batch, and of a narrow one.
pub const PRICED: usize = 256;

/// The part of a vector price that this many lanes pay.
#[inline(always)]
pub fn share(price: u64, lanes: usize) -> u64 {
    price * lanes as u64 / PRICED as u64
}

// The interpreter's overheads, which do not depend on the number of lanes.
pub const BLOCK: u64 = 4 * NANO;
pub const MOVE: u64 = 3 * NANO;
pub const WAIT: u64 = 10 * NANO;
pub const MERGE: u64 = 5 * NANO;
pub const OBJECT: u64 = 35 * NANO;
pub const CELL: u64 = 12 * NANO;
pub const FRAME_SLOT: u64 = NANO;
const KERNEL: u64 = 10 * NANO;

// Vector loops.
pub const SIMPLE: u64 = 28 * NANO;
pub const SELECT: u64 = 36 * NANO;
pub const GATHER: u64 = 130 * NANO;
pub const BYTE: u64 = 90 * NANO;
pub const STANDARD: u64 = 560 * NANO;
/// Preparing the sampler of a family.
pub const SAMPLER: u64 = 100 * NANO;
/// Moving a word to or from each active lane.
pub const SPREAD: u64 = 150 * NANO;

// Machine code.
pub const MISPREDICTION: u64 = 6 * NANO;
pub const SCALAR_ITEM: u64 = 300;
pub const SCALAR_CELL: u64 = NANO;
pub const SCALAR_CALL: u64 = 5 * NANO;

/// A die is drawn from one byte if at most this many of its values are rejected. More cost more than a second byte.
pub const MAX_BYTE_REJECTIONS: u64 = 16;
/// The stack that a call takes.
pub const CALL_BYTES: usize = 1000;

#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    pub overhead: u64,
    pub vector: u64,
    pub scalar: u64,
    /// The lanes that a loop covers.
    pub width: usize,
}

impl Work {
    /// Counts a vector loop.
    #[inline(always)]
    pub fn add(&mut self, price: u64) {
        self.add_for(price, self.width);
    }

    /// Counts a loop over only this many lanes.
    #[inline(always)]
    pub fn add_for(&mut self, price: u64, lanes: usize) {
        self.overhead += KERNEL;
        self.vector += share(price, lanes);
    }

    #[inline(always)]
    pub fn total(&self) -> u64 {
        self.overhead + self.vector
    }

    pub fn is_hopeless(&self) -> bool {
        self.total() > HOPELESS * self.scalar + SLACK
    }
}

pub fn overhead(op: Op) -> u64 {
    match op {
        Op::Alloc(_) => OBJECT,
        Op::Call(_) => 20 * NANO,
        Op::CallClosure => 70 * NANO,
        Op::Array(_) => 15 * NANO,
        _ if op.is_draw() => 20 * NANO,
        _ => 4 * NANO,
    }
}

/// The price of arithmetic on columns.
#[inline]
pub fn vector(op: Op) -> u64 {
    match op {
        Op::Real(RealOp::Divide | RealOp::Ratio) => 50 * NANO,
        Op::Int(IntOp::Quotient | IntOp::Modulo)
        | Op::Wrapping(IntOp::Quotient | IntOp::Modulo)
        | Op::Mix => 90 * NANO,
        Op::Function(function) | Op::Guess(function) => match function.native() {
            Some(Native::Floor | Native::Round) => 50 * NANO,
            Some(Native::SquareRoot) => 70 * NANO,
            Some(Native::Kernel(Kernel::Power)) => 1000 * NANO,
            Some(Native::Kernel(Kernel::Log)) => 750 * NANO,
            Some(Native::Kernel(Kernel::Exp)) => 250 * NANO,
            Some(Native::Kernel(Kernel::Sin | Kernel::Cos)) => 400 * NANO,
            None if function.is_sigmoid() => 300 * NANO,
            None => one_by_one(op),
        },
        Op::Int(_) | Op::Threshold | Op::Width => 38 * NANO,
        _ => SIMPLE,
    }
}

/// The price of the scalar definition in every lane.
pub fn one_by_one(op: Op) -> u64 {
    (scalar(op) + 2 * NANO) * PRICED as u64
}

/// The price of a gather or a scatter, which rises as the table outgrows each cache.
pub fn of_table(rows: usize) -> u64 {
    match rows {
        0..=16 => 160 * NANO,
        17..=400 => 260 * NANO,
        _ => 500 * NANO,
    }
}

/// The vector and the scalar price of sorting this many items, each of this many words.
pub fn of_sort(count: usize, keys: usize) -> [u64; 2] {
    let (count, keys) = (count as u64, keys as u64);
    let depth = u64::from(count.next_power_of_two().ilog2());
    let exchange = if keys == 1 {
        22 * NANO
    } else {
        keys * 40 * NANO
    };
    [
        count * depth * depth / 4 * exchange + count * keys * 8 * SIMPLE,
        20 * NANO + count * (depth * 1000 + keys * 2500),
    ]
}

/// The vector and the scalar price of a draw with this many parameters, which the lanes may share.
pub fn of_draw(family: Family, parameters: usize, is_shared: bool) -> [u64; 2] {
    let [each, scalar] = match family {
        Family::Gamma => [4500, 9000],
        Family::Beta | Family::StudentT | Family::Pert => [8500, 17_000],
        Family::Between if is_shared => [4000, 10_000],
        Family::Categorical => [
            900 + 200 * parameters as u64,
            4000 + 1000 * parameters as u64,
        ],
        Family::Poisson | Family::Binomial => [2500, 20_000],
        _ if is_shared => [8000, 10_000],
        _ => [15_000, 18_000],
    };
    [each * PRICED as u64, scalar]
}

/// The further price of a search for counts like this one.
pub fn of_search(family: Family, outcome: u64) -> u64 {
    match family {
        Family::Poisson | Family::Binomial => 25 * NANO * outcome.min(100),
        _ => 0,
    }
}

/// The price of an operation in machine code. Draws from a family, and whole lists, are counted where they run.
pub fn scalar(op: Op) -> u64 {
    match op {
        Op::Real(RealOp::Divide | RealOp::Ratio) => 900,
        Op::Real(RealOp::Add | RealOp::Subtract | RealOp::Multiply) => 250,
        Op::Int(IntOp::Quotient | IntOp::Modulo)
        | Op::Wrapping(IntOp::Quotient | IntOp::Modulo)
        | Op::Mix => 800,
        Op::Function(function) | Op::Guess(function) => match function.native() {
            Some(Native::Floor | Native::Round | Native::SquareRoot) => 1500,
            Some(Native::Kernel(Kernel::Power | Kernel::Sin | Kernel::Cos)) => 12_000,
            Some(Native::Kernel(_)) => 4500,
            None => 15_000,
        },
        Op::LogDensity(_) => 20_000,
        Op::Length | Op::Drop | Op::Nth => SCALAR_CALL,
        Op::Alloc(_) => 800,
        Op::Call(_) | Op::CallClosure => 2000,
        Op::Array(ArrayOp::Set) => 1000,
        Op::Array(ArrayOp::Make | ArrayOp::OfList) | Op::Fresh => 15_000,
        Op::Array(_) | Op::Field(_) | Op::Index | Op::Tag | Op::Select => 300,
        Op::Bit => 300,
        Op::Byte | Op::Coin => 700,
        Op::Below => 1200,
        Op::Unit | Op::Standard(_) => 3800,
        _ => 150,
    }
}
