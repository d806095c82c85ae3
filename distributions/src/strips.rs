//! Number functions with no table and no branch, so that the Rust compiler vectorises a loop over them.
//!
//! Their errors are below 4 ulp, and every processor gives the same bits. Each function gives NaN outside its range.

use crate::exp::{LN_2_HIGH, LN_2_LOW, ROUNDER};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// The largest absolute value that `exp` accepts.
pub const MAX_EXPONENT: f64 = 708.0;

/// The Taylor series of (e^r - 1 - r) / r^2.
const EXP_SERIES: [f64; 12] = {
    let mut series = [0.5; 12];
    let mut index = 1;
    while index < series.len() {
        series[index] = series[index - 1] / (index + 2) as f64;
        index += 1;
    }
    series
};

/// The series of (2 atanh s - 2 s) / s^3, in powers of s^2.
const LOG_SERIES: [f64; 10] = {
    let mut series = [0.0; 10];
    let mut index = 0;
    while index < series.len() {
        series[index] = 2.0 / (2 * index + 3) as f64;
        index += 1;
    }
    series
};

/// Second-order Horner's rule: evaluates the even and the odd terms side by side, in `x * x`. `N` must be even.
#[inline(always)]
pub(crate) fn polynomial<const N: usize>(coefficients: [f64; N], x: f64) -> f64 {
    let square = x * x;
    let mut even = coefficients[N - 2];
    let mut odd = coefficients[N - 1];
    for pair in (0..N / 2 - 1).rev() {
        even = even * square + coefficients[2 * pair];
        odd = odd * square + coefficients[2 * pair + 1];
    }
    even + odd * x
}

#[inline(always)]
fn only_if(holds: bool, result: f64) -> f64 {
    if holds { result } else { f64::NAN }
}

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let whole = rounded - ROUNDER;
    let r = x - whole * LN_2_HIGH - whole * LN_2_LOW;
    let power = 1.0 + (r + r * r * polynomial(EXP_SERIES, r));
    let scaled = power.to_bits().wrapping_add(rounded.to_bits() << 52);
    only_if(x.abs() <= MAX_EXPONENT, f64::from_bits(scaled))
}

/// The k and the z near 1 for which a positive, normal float is 2^k z.
#[inline(always)]
fn split(x: f64) -> (f64, f64) {
    const ONE: u64 = 1f64.to_bits();
    let exponent = x.to_bits().wrapping_add(ONE - FRAC_1_SQRT_2.to_bits()) >> 52;
    let k = f64::from_bits(ROUNDER.to_bits() + exponent) - (ROUNDER + 1023.0);
    (
        k,
        f64::from_bits(x.to_bits().wrapping_sub(exponent << 52).wrapping_add(ONE)),
    )
}

/// The logarithm of z is twice the inverse hyperbolic tangent of (z - 1) / (z + 1).
#[inline(always)]
pub fn log(x: f64) -> f64 {
    let (k, z) = split(x);
    let excess = z - 1.0;
    let s = excess / (z + 1.0);
    let shortfall = s * (excess - s * s * polynomial(LOG_SERIES, s * s));
    let result = k * LN_2_HIGH + (excess - (shortfall - k * LN_2_LOW));
    only_if((f64::MIN_POSITIVE..=f64::MAX).contains(&x), result)
}

/// A quicker logarithm of a positive, normal float, whose error is below 5e-13 plus that of rounding.
#[inline(always)]
pub(crate) fn rough_log(x: f64) -> f64 {
    let (k, z) = split(x);
    let s = (z - 1.0) / (z + 1.0);
    let series: [f64; 6] = std::array::from_fn(|index| LOG_SERIES[index]);
    k * LN_2 + s * (2.0 + s * s * polynomial(series, s * s))
}

#[inline(always)]
pub fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + exp(-x))
}

/// Corrects `log (1 + x)` for the rounding of the sum.
#[inline(always)]
pub fn log1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    log(sum) - ((sum - 1.0) - x) / sum
}

/// How far `lgamma` and `digamma` move their operand up by recurrence, so that their asymptotic series have converged.
const SHIFT: f64 = 8.0;

/// The product of x, x + 1 and so on up to x + 7, and its derivative.
#[inline(always)]
fn rising(x: f64) -> (f64, f64) {
    let base = x * (x + 7.0);
    let (outer, inner) = (base * (base + 12.0), (base + 6.0) * (base + 10.0));
    let slope = (2.0 * base + 12.0) * inner + (2.0 * base + 16.0) * outer;
    (outer * inner, slope * (2.0 * x + 7.0))
}

/// Its error is below 2e-14 plus that of rounding, and so is not small beside the zeros at 1 and 2.
#[inline(always)]
pub fn lgamma(x: f64) -> f64 {
    const SERIES: [f64; 6] = [
        1.0 / 12.0,
        -1.0 / 360.0,
        1.0 / 1260.0,
        -1.0 / 1680.0,
        1.0 / 1188.0,
        -691.0 / 360360.0,
    ];
    let (moved, inverse) = (x + SHIFT, 1.0 / (x + SHIFT));
    let stirling = (moved - 0.5) * log(moved) - moved + crate::special::HALF_LOG_TAU;
    only_if(
        x > 0.0,
        stirling + inverse * polynomial(SERIES, inverse * inverse) - log(rising(x).0),
    )
}

#[inline(always)]
pub fn digamma(x: f64) -> f64 {
    const SERIES: [f64; 6] = [
        1.0 / 12.0,
        -1.0 / 120.0,
        1.0 / 252.0,
        -1.0 / 240.0,
        1.0 / 132.0,
        -691.0 / 32760.0,
    ];
    let (moved, inverse) = (x + SHIFT, 1.0 / (x + SHIFT));
    let (product, slope) = rising(x);
    let series = inverse * (0.5 + inverse * polynomial(SERIES, inverse * inverse));
    only_if(
        (x > 0.0) & (x < 1e30),
        log(moved) - series - slope / product,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn they_agree_with_the_functions_of_one_number() {
        let is_near = |found: f64, wanted: f64| found.to_bits().abs_diff(wanted.to_bits()) <= 3;
        let mut random = Random::new(1, 0);
        for turn in 0..100_000 {
            let x = (2.0 * random.unit() - 1.0) * [1e-9, 0.01, 0.5, 3.0, MAX_EXPONENT][turn % 5];
            let power = crate::exp(x);
            assert!(is_near(exp(x), power), "exp {x}");
            assert!(is_near(log(power), crate::log(power)), "log {power}");
            assert!((rough_log(power) - x).abs() < 7e-13, "log {power}");
            assert!(
                is_near(sigmoid(x), crate::special::sigmoid(x)),
                "sigmoid {x}"
            );
        }
        for turn in -300..300 {
            let x = crate::exp(f64::from(turn) / 10.0);
            let is_close =
                |found: f64, wanted: f64| (found - wanted).abs() < 1e-13 * (1.0 + wanted.abs());
            assert!(is_near(log1p(x), crate::log1p(x)), "log1p {x}");
            assert!(is_close(lgamma(x), libm::lgamma(x)), "lgamma {x}");
            assert!(
                is_close(digamma(x), crate::special::digamma(x)),
                "digamma {x}"
            );
        }
        assert_eq!([exp(0.0), log(1.0)], [1.0, 0.0]);
    }

    #[test]
    fn they_are_undefined_outside_their_ranges() {
        for x in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -720.0] {
            assert!(
                exp(x).is_nan() && log(x).is_nan() && sigmoid(x).is_nan(),
                "{x}"
            );
        }
        assert!(log(0.0).is_nan() && log(1e-310).is_nan());
    }
}
