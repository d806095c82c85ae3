//! The logarithm, by a table-driven method, and powers. The error is below 0.52 ulp for `log`, below 1.1 ulp for
//! `log1p`, and below 1 ulp for `pow`.
//!
//! Write a float as 2^k z with z near 1. A table gives a number c near 1 / z with few significant bits, so that r = c z
//! - 1 is tiny and exact. The logarithm is then k log 2 - log c + log (1 + r).

use crate::exp::{LN_2_HIGH, LN_2_LOW};
use crate::formula::{BitOperator, Direct, Processor, Term};

const CELLS: usize = 128;
/// The number of low mantissa bits that vary within one cell of the table.
const CELL_BITS: i64 = 52 - CELLS.ilog2() as i64;
/// The bits of the least z. This choice puts 1 in the middle of a cell, where c is 1 and nothing cancels.
const LEAST: i64 = 1f64.to_bits() as i64 - (151 << (CELL_BITS - 1));

/// For each cell: c, and -log c in two parts. The first part adds to a multiple of `LN_2_HIGH` exactly.
/// The series of the inverse hyperbolic tangent is summed in units of 2^-100.
static TABLE: [[f64; 4]; CELLS] = {
    const ONE: i128 = 1 << 100;
    let mut table = [[0.0; 4]; CELLS];
    let mut index = 0;
    while index < CELLS {
        let middle = f64::from_bits((LEAST + ((2 * index as i64 + 1) << (CELL_BITS - 1))) as u64);
        let unit = if middle < 1.0 { 128 } else { 256 };
        let c = (unit as f64 / middle + 0.5) as i128;
        let mut power = 2 * ONE * (unit - c) / (unit + c);
        let mut sum = 0;
        let mut degree = 1;
        while power != 0 {
            sum += power / degree;
            power = power * (unit - c) * (unit - c) / ((unit + c) * (unit + c));
            degree += 2;
        }
        let high = sum >> 60 << 60;
        table[index] = [
            c as f64 / unit as f64,
            high as f64 / ONE as f64,
            (sum - high) as f64 / ONE as f64,
            0.0,
        ];
        index += 1;
    }
    table
};

#[inline]
pub fn log(x: f64) -> f64 {
    Direct::run([x], |[x]| kernel(x)).unwrap_or_else(|| libm::log(x))
}

/// `log (1 + x)`, corrected for the rounding error of the sum.
#[inline]
pub fn log1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    let quick = Direct::run([sum, (x - (sum - 1.0)) / sum], |[sum, lost]| {
        let (high, low) = in_two_parts(sum);
        high + (low + lost)
    });
    quick.unwrap_or_else(|| libm::log1p(x))
}

#[inline]
pub fn pow(x: f64, y: f64) -> f64 {
    let rare = || if y == 2.0 { x * x } else { libm::pow(x, y) };
    Direct::run([x, y], |[x, y]| power_kernel(x, y)).unwrap_or_else(rare)
}

#[inline(always)]
pub fn kernel<M: Processor>(x: Term<M>) -> Term<M> {
    let (high, low) = in_two_parts(x);
    high + low
}

#[inline(always)]
pub fn power_kernel<'a, M: Processor>(x: Term<'a, M>, y: Term<'a, M>) -> Term<'a, M> {
    // Exclude y = 2: a square is computed as `x * x`, since the optimiser may rewrite it to that product.
    ((y - 2.0) * (y - 2.0)).require(f64::MIN_POSITIVE, f64::MAX);
    let (high, low) = in_two_parts(x);
    // The product of the leading halves is exact.
    let log_head = (high + low).by(BitOperator::And, -1 << 27);
    let log_tail = high - log_head + low;
    let y_head = y.by(BitOperator::And, -1 << 27);
    let head = y_head * log_head;
    // Outside this range, the error of the logarithm would be visible in the result.
    head.require(-32.0, 32.0);
    crate::exp::of_sum(head, Some((y - y_head) * log_head + y * log_tail))
}

/// The logarithm in extended precision, as the sum of a high part and a far smaller low part.
#[inline(always)]
fn in_two_parts<M: Processor>(x: Term<M>) -> (Term<M>, Term<M>) {
    x.require(f64::MIN_POSITIVE, f64::MAX);
    let offset = x.by(BitOperator::Subtract, LEAST);
    let k = offset.by(BitOperator::ShiftRight, 52).float();
    let z = x.on_bits(BitOperator::Subtract, offset.by(BitOperator::And, -1 << 52));
    let [c, log_high, log_low, _] = offset.by(BitOperator::ShiftRight, CELL_BITS).row(&TABLE);
    let z_head = z.by(BitOperator::And, -1 << 20);
    let r = (z_head * c - 1.0) + (z - z_head) * c;
    let whole = k * LN_2_HIGH + log_high;
    let high = whole + r;
    let square = r * r;
    let highest = (1.0 / 7.0) - r * 0.125;
    let higher = (1.0 / 3.0) - r * 0.25 + square * (0.2 - r * (1.0 / 6.0) + square * highest);
    let low = (whole - high + r) + (k * LN_2_LOW + log_low) + square * (r * higher - 0.5);
    (high, low)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use dashu_int::IBig;
    use dashu_ratio::RBig;

    const BITS: usize = 160;

    /// The logarithm in fixed point, by the series of the inverse hyperbolic tangent.
    fn precise_log(x: RBig) -> RBig {
        let series = |z: RBig| {
            let unit = RBig::from(IBig::ONE << BITS);
            let ratio = ((&z - RBig::ONE) / (z + RBig::ONE) * &unit).trunc();
            let mut power = ratio.clone();
            let mut sum = IBig::ZERO;
            for degree in (1..110).step_by(2) {
                sum += &power / degree;
                power = (power * &ratio * &ratio) >> (2 * BITS);
            }
            RBig::from(2 * sum) / unit
        };
        let k = libm::log2(pel_support::to_float(&x)).round() as isize;
        series(x / RBig::from(2).pow(k)) + series(2.into()) * RBig::from(k)
    }

    fn exact(x: f64) -> RBig {
        RBig::try_from(x).unwrap()
    }

    fn ulps(error: RBig, of: f64) -> f64 {
        pel_support::to_float(&error).abs() / (of.abs().next_up() - of.abs())
    }

    #[test]
    fn the_errors_are_within_their_bounds() {
        let mut random = Random::new(1, 0);
        for turn in 0..3000 {
            let spread = [1e-9, 0.01, 0.5, 3.0, 100.0][turn % 5];
            let x = libm::exp(random.normal() * spread);
            let wanted = precise_log(exact(x));
            assert!(ulps(exact(log(x)) - &wanted, log(x)) < 0.52, "log {x}");
            let small = (x - 1.0) * random.unit();
            let error = exact(log1p(small)) - precise_log(exact(small) + RBig::ONE);
            assert!(ulps(error, log1p(small)) < 1.1, "log1p {small}");
            let y = (random.unit() - 0.5) * 80.0 / log(x);
            let power = pow(x, y);
            let relative = precise_log(exact(power)) - wanted * exact(y);
            assert!(ulps(relative * exact(power), power) < 1.0, "pow {x} {y}");
        }
    }

    #[test]
    fn what_is_exact_stays_so() {
        for base in 1..200i64 {
            for power in 0..6 {
                assert_eq!(pow(base as f64, power.into()), base.pow(power) as f64);
            }
            assert_eq!(pow((base * base) as f64, 0.5), base as f64);
        }
        assert_eq!(
            [log(1.0), log(0.0), log1p(1e-20), pow(-2.0, 3.0)],
            [0.0, f64::NEG_INFINITY, 1e-20, -8.0]
        );
        assert!(log(-1.0).is_nan() && log1p(f64::INFINITY).is_infinite());
    }
}
