//! The arithmetic of the IR as vector loops.
//!
//! A loop computes every lane without a branch, and marks the lanes whose result is *in doubt*: those that may fault, or
//! that lie outside the loop's range. Only these go to the scalar definition, [`pel_ir::eval`], and only if they are
//! active. So an inactive lane may hold any word, and an active one gets the bits that the VM and the JIT would give.

mod loops;
mod operand;
mod sums;
#[cfg(test)]
mod tests;

pub use loops::{
    accumulate, add_either, any, blend, checked, checked_one, copy, gather, map, map_one,
    multiply_add, select, test, test_one,
};
pub use operand::Operand;
pub use sums::{sum, sum_of_products};

use crate::mask::Mask;
use Operand::Same;
use pel_calculus::builtin::Comparison;
use pel_distributions::formula::Direct;
use pel_distributions::{Kernel, Native, NumberFunction, Reals, Recipe, strips};
use pel_ir::eval::{eval, mix};
use pel_ir::{IntOp, MAX_OPERANDS, Op, RealOp};

/// The operation faults in an active lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Faulted;

/// Adding this to a number below [`SMALL`] leaves its nearest integer in the last bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const SMALL: u64 = 1 << 50;

#[inline(always)]
fn real(word: u64) -> f64 {
    f64::from_bits(word)
}

/// A small Int as a float. AVX2 has no instruction for this, nor for the converse.
#[inline(always)]
pub fn to_float(word: u64) -> f64 {
    real(ROUNDER.to_bits().wrapping_add(word)) - ROUNDER
}

#[inline(always)]
fn to_int(whole: f64) -> u64 {
    (whole + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits())
}

#[inline(always)]
fn is_large(word: u64) -> bool {
    word.wrapping_add(SMALL) >= 2 * SMALL
}

#[inline(always)]
fn floor(x: f64) -> f64 {
    let nearest = (x + ROUNDER) - ROUNDER;
    if nearest > x { nearest - 1.0 } else { nearest }
}

/// Whether `word` is NaN, or outside the range from `least` to `most`.
#[inline(always)]
fn is_outside(word: u64, least: f64, most: f64) -> bool {
    !((real(word) >= least) & (real(word) <= most))
}

/// Applies an operation that gives a number, and is not a comparison. If it has one operand, that is both `a` and `b`.
#[inline(always)]
pub fn apply(
    op: Op,
    a: Operand,
    b: Operand,
    out: &mut [u64],
    active: &Mask,
) -> Result<(), Faulted> {
    match op {
        Op::Real(RealOp::Add) => map(out, a, b, |x, y| (real(x) + real(y)).to_bits()),
        Op::Real(RealOp::Subtract) => map(out, a, b, |x, y| (real(x) - real(y)).to_bits()),
        Op::Real(RealOp::Multiply) => map(out, a, b, |x, y| (real(x) * real(y)).to_bits()),
        Op::Real(RealOp::Ratio) => map(out, a, b, |x, y| (real(x) / real(y)).to_bits()),
        Op::Wrapping(IntOp::Add) => map(out, a, b, u64::wrapping_add),
        Op::Wrapping(IntOp::Subtract) => map(out, a, b, u64::wrapping_sub),
        Op::Mask => map(out, a, b, |x, y| x & y),
        Op::OneBit => map_one(out, a, pel_ir::eval::one_bit),
        Op::CountBits => map_one(out, a, |x| x.count_ones().into()),
        Op::Mix => map(out, a, b, mix),
        _ => return settle_two(op, a, b, with_doubts(op, a, b, out) & *active, out),
    }
    Ok(())
}

/// Like `apply`, but `exp`, `log` and `sigmoid` are faster, and may differ from the scalar ones by 4 ulp.
pub fn apply_nearly(
    op: Op,
    a: Operand,
    b: Operand,
    out: &mut [u64],
    active: &Mask,
) -> Result<(), Faulted> {
    let doubts = match op {
        Op::Function(function) | Op::Guess(function) => match function.native() {
            Some(Native::Kernel(Kernel::Exp)) => Some(unless_undefined(out, a, strips::exp)),
            Some(Native::Kernel(Kernel::Log)) => Some(unless_undefined(out, a, strips::log)),
            _ => function
                .is_sigmoid()
                .then(|| unless_undefined(out, a, strips::sigmoid)),
        },
        _ => None,
    };
    match doubts {
        Some(doubts) => settle_two(op, a, b, doubts & *active, out),
        None => apply(op, a, b, out, active),
    }
}

#[inline(always)]
fn settle_two(op: Op, a: Operand, b: Operand, lanes: Mask, out: &mut [u64]) -> Result<(), Faulted> {
    if lanes.is_empty() {
        return Ok(());
    }
    settle(op, &[a, b], lanes, out)
}

/// The lanes where either of two Reals is NaN.
pub fn undefined(a: Operand, b: Operand, count: usize) -> Mask {
    let is_either = |a, b| real(a).is_nan() | real(b).is_nan();
    match any(count, a, b, is_either) {
        true => test(count, a, b, is_either),
        false => Mask::NONE,
    }
}

/// Whether an operation gives nothing new, and is only there to fault. `Confirm` gives its last operand.
pub fn is_check(op: Op) -> bool {
    matches!(
        op,
        Op::Real(RealOp::Defined) | Op::Validate(_) | Op::Confirm(_)
    )
}

/// The lanes, among the first `count`, where a check may fail.
pub fn doubts(op: Op, args: &[Operand], count: usize) -> Mask {
    const LEAST: f64 = 1e-300;
    const MOST: f64 = 1e300;
    let (first, last) = (args[0], args[args.len() - 1]);
    match op {
        Op::Real(RealOp::Defined) => undefined(first, last, count),
        Op::Confirm(_) => outside(count, last, f64::MIN, f64::MAX),
        Op::Validate(family) => match family.recipe() {
            Recipe::Through { has_location, .. } => {
                let least = |index| {
                    if has_location && index == 0 {
                        -MOST
                    } else {
                        LEAST
                    }
                };
                let each = args.iter().enumerate();
                each.fold(Mask::NONE, |any, (index, &arg)| {
                    any | outside(count, arg, least(index), MOST)
                })
            }
            Recipe::Between(_) => {
                let gap = |low, high, least| {
                    test(count, low, high, |a, b| {
                        is_outside((real(b) - real(a)).to_bits(), least, MOST)
                    })
                };
                let pairs = args.array_windows().filter(|_| args.len() > 2);
                pairs.fold(gap(first, last, LEAST), |any, &[low, high]| {
                    any | gap(low, high, 0.0)
                })
            }
            Recipe::Coin | Recipe::Die | Recipe::Table | Recipe::Call => Mask::first(count),
        },
        _ => Mask::first(count),
    }
}

/// The lanes where a Real is NaN, or outside the range from `least` to `most`.
pub fn outside(count: usize, a: Operand, least: f64, most: f64) -> Mask {
    test_one(count, a, move |word| is_outside(word, least, most))
}

/// Applies the scalar definition of an operation in some lanes.
pub fn settle(op: Op, args: &[Operand], lanes: Mask, out: &mut [u64]) -> Result<(), Faulted> {
    lanes.lanes().try_for_each(|lane| {
        let mut words = [0; MAX_OPERANDS];
        words
            .iter_mut()
            .zip(args)
            .for_each(|(word, arg)| *word = arg.at(lane));
        out[lane] = scalar(op, &words[..args.len()])?;
        Ok(())
    })
}

#[inline(never)]
pub fn scalar(op: Op, words: &[u64]) -> Result<u64, Faulted> {
    match eval(op, words, &mut Reals::Float) {
        Some(Ok(word)) => Ok(word),
        _ => Err(Faulted),
    }
}

/// The lanes, among the first `count`, where a comparison of Ints or Reals holds. Later lanes are arbitrary.
#[inline(always)]
pub fn compare(op: Op, a: Operand, b: Operand, count: usize) -> Mask {
    use Comparison::*;
    let less = |a, b| test(count, a, b, |x, y| (x as i64) < y as i64);
    let equal = |a, b| test(count, a, b, |x, y| x == y);
    let below = |a, b| test(count, a, b, |x, y| real(x) < real(y));
    let at_most = |a, b| test(count, a, b, |x, y| real(x) <= real(y));
    match op {
        Op::Compare(Equal) => equal(a, b),
        Op::Compare(NotEqual) => !equal(a, b),
        Op::Compare(Less) => less(a, b),
        Op::Compare(Greater) => less(b, a),
        Op::Compare(LessOrEqual) => !less(b, a),
        Op::Compare(GreaterOrEqual) => !less(a, b),
        Op::Real(RealOp::Compare(Equal)) => test(count, a, b, |x, y| real(x) == real(y)),
        Op::Real(RealOp::Compare(NotEqual)) => below(a, b) | below(b, a),
        Op::Real(RealOp::Compare(Less)) => below(a, b),
        Op::Real(RealOp::Compare(Greater)) => below(b, a),
        Op::Real(RealOp::Compare(LessOrEqual)) => at_most(a, b),
        Op::Real(RealOp::Compare(GreaterOrEqual)) => at_most(b, a),
        _ => unreachable!("`{op}` is not a comparison"),
    }
}

#[inline(always)]
pub fn is_comparison(op: Op) -> bool {
    matches!(op, Op::Compare(_) | Op::Real(RealOp::Compare(_)))
}

pub fn nonzero(a: Operand, count: usize) -> Mask {
    test_one(count, a, |word| word != 0)
}

/// Writes the results that are not in doubt, and gives the lanes that are.
#[inline(always)]
fn with_doubts(op: Op, a: Operand, b: Operand, out: &mut [u64]) -> Mask {
    match op {
        Op::Real(RealOp::Divide) => checked(out, a, b, |x, y| {
            ((real(x) / real(y)).to_bits(), real(y) == 0.0)
        }),
        Op::Real(RealOp::FromInt) => checked_one(out, a, |x| (to_float(x).to_bits(), is_large(x))),
        Op::Int(IntOp::Add) => checked(out, a, b, |x, y| {
            let sum = x.wrapping_add(y);
            (sum, (((sum ^ x) & (sum ^ y)) as i64) < 0)
        }),
        Op::Int(IntOp::Subtract) => checked(out, a, b, |x, y| {
            let difference = x.wrapping_sub(y);
            (difference, (((difference ^ x) & (x ^ y)) as i64) < 0)
        }),
        Op::Int(IntOp::Multiply) | Op::Wrapping(IntOp::Multiply) => checked(out, a, b, |x, y| {
            let product = i64::from(x as i32) * i64::from(y as i32);
            (
                product as u64,
                (x.wrapping_add(1 << 31) | y.wrapping_add(1 << 31)) >> 32 != 0,
            )
        }),
        Op::Int(kind) | Op::Wrapping(kind) => divide(kind == IntOp::Modulo, a, b, out),
        Op::Width => checked(out, a, b, |x, y| {
            (y.wrapping_sub(x).wrapping_add(1), x as i64 > y as i64)
        }),
        // The mantissa is shifted by the exponent. A negative chance has its sign bit set, so it compares as above 1.
        Op::Threshold => checked_one(out, a, |x| {
            let shift = 1023u64.wrapping_sub(x >> 52);
            let mantissa = (x << 12 >> 2) | 1 << 62;
            (
                if shift < 64 {
                    mantissa >> (shift & 63)
                } else {
                    0
                },
                x > 1f64.to_bits(),
            )
        }),
        Op::Function(function) | Op::Guess(function) => number_function(function, a, b, out),
        _ => Mask::ALL,
    }
}

/// Division that rounds down. The floor of a float's quotient is exact for small operands.
fn divide(wants_rest: bool, a: Operand, b: Operand, out: &mut [u64]) -> Mask {
    if let Same(divisor) = b
        && divisor.is_power_of_two()
        && divisor < SMALL
    {
        let shift = divisor.ilog2();
        match wants_rest {
            true => map_one(out, a, move |x| x & (divisor - 1)),
            false => map_one(out, a, move |x| (x as i64 >> shift) as u64),
        }
        return Mask::NONE;
    }
    checked(
        out,
        a,
        b,
        #[inline(always)]
        move |x, y| {
            let quotient = floor(to_float(x) / to_float(y));
            let result = if wants_rest {
                to_float(x) - quotient * to_float(y)
            } else {
                quotient
            };
            (to_int(result), is_large(x) | (y.wrapping_sub(1) >= SMALL))
        },
    )
}

#[inline(always)]
fn unless_undefined(out: &mut [u64], a: Operand, function: impl Fn(f64) -> f64) -> Mask {
    checked_one(
        out,
        a,
        #[inline(always)]
        |x| {
            let result = function(real(x));
            (result.to_bits(), result.is_nan())
        },
    )
}

#[inline(always)]
fn formula(kernel: Kernel, x: f64, y: f64) -> f64 {
    Direct::run_in_lanes(
        [x, y],
        #[inline(always)]
        |[x, y]| kernel.run(x, y),
    )
    .unwrap_or(f64::NAN)
}

fn number_function(function: NumberFunction, a: Operand, b: Operand, out: &mut [u64]) -> Mask {
    macro_rules! of_one {
        ($kernel:expr) => {
            unless_undefined(
                out,
                a,
                #[inline(always)]
                |x| formula($kernel, x, x),
            )
        };
    }
    let is_huge = |x| is_outside(x, -(SMALL as f64), SMALL as f64);
    match function.native() {
        Some(Native::SquareRoot) => unless_undefined(out, a, f64::sqrt),
        Some(Native::Floor) => checked_one(out, a, |x| (to_int(floor(real(x))), is_huge(x))),
        Some(Native::Round) => checked_one(out, a, |x| {
            let size = floor(real(x).abs() + 0.5f64.next_down());
            (to_int(size.copysign(real(x))), is_huge(x))
        }),
        Some(Native::Kernel(Kernel::Exp)) => of_one!(Kernel::Exp),
        Some(Native::Kernel(Kernel::Log)) => of_one!(Kernel::Log),
        Some(Native::Kernel(Kernel::Sin)) => of_one!(Kernel::Sin),
        Some(Native::Kernel(Kernel::Cos)) => of_one!(Kernel::Cos),
        Some(Native::Kernel(Kernel::Power)) => checked(
            out,
            a,
            b,
            #[inline(always)]
            |x, y| {
                let power = if real(y) == 2.0 {
                    real(x) * real(x)
                } else {
                    formula(Kernel::Power, real(x), real(y))
                };
                (power.to_bits(), power.is_nan())
            },
        ),
        None if function.is_sigmoid() => unless_undefined(
            out,
            a,
            #[inline(always)]
            |x| {
                let small = formula(Kernel::Exp, -x.abs(), x);
                (if x < 0.0 { small } else { 1.0 }) / (1.0 + small)
            },
        ),
        None => Mask::ALL,
    }
}
