//! Sines and cosines, with an error below 1 ulp, by a formula that has no branch.
//!
//! The angle is reduced by a multiple of a quarter turn, in extended precision. The sine and the cosine of the rest are
//! both summed, and the quarter says which is taken, and with which sign.

use crate::exp::ROUNDER;
use crate::formula::{Direct, Processor, Term};
use std::f64::consts::FRAC_2_PI;

/// A quarter turn as a sum. The first two parts have 33 bits, so that their multiples up to 2^20 are exact.
const QUARTER: [f64; 3] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_795_950_6e-21,
];
/// The share of the rest's sine and of its cosine in the result, for each quarter.
static SHARES: [[f64; 2]; 4] = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]];

#[inline]
pub fn sin(x: f64) -> f64 {
    Direct::run([x], |[x]| kernel(x, false)).unwrap_or_else(|| libm::sin(x))
}

#[inline]
pub fn cos(x: f64) -> f64 {
    Direct::run([x], |[x]| kernel(x, true)).unwrap_or_else(|| libm::cos(x))
}

/// The coefficients -1 / n!, 1 / (n + 2)!, -1 / (n + 4)! and so on, for n = `degree`.
pub(crate) const fn series<const N: usize>(degree: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut factorial = 1.0;
    let mut n = 1;
    while n < degree + 2 * N - 1 {
        factorial *= n as f64;
        if n >= degree && (n - degree).is_multiple_of(2) {
            terms[(n - degree) / 2] = if (n - degree).is_multiple_of(4) {
                -1.0
            } else {
                1.0
            } / factorial;
        }
        n += 1;
    }
    terms
}

#[inline(always)]
fn polynomial<M: Processor>([a, b, c, d, e, f, g, h]: [f64; 8], x: Term<M>) -> Term<M> {
    let square = x * x;
    a + x * (b + x * c + square * (d + x * e + square * (f + x * g + square * h)))
}

#[inline(always)]
pub fn kernel<M: Processor>(x: Term<M>, is_cosine: bool) -> Term<M> {
    x.require(-1e6, 1e6);
    let quarters = x * FRAC_2_PI + ROUNDER;
    let whole = quarters - ROUNDER;
    let (first, second) = (x - whole * QUARTER[0], whole * QUARTER[1]);
    let head = first - second;
    let tail = (first - head) - second - whole * QUARTER[2];
    let rest = head + tail;
    let lost = tail - (rest - head);
    let square = rest * rest;
    // A tiny rest has lost too many of its digits.
    square.require(1e-16, 1.0);
    let half = square * 0.5;
    let rough = 1.0 - half;
    let sine = rest + (rest * square * polynomial(const { series(3) }, square) + lost * rough);
    let higher = square * square * polynomial(const { series(4) }, square);
    let cosine = rough + ((1.0 - rough) - half - (higher + rest * lost));
    let quarters = if is_cosine { quarters + 1.0 } else { quarters };
    let [of_sine, of_cosine] = quarters.row(&SHARES);
    of_sine * sine + of_cosine * cosine
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use std::f64::consts::{FRAC_PI_2, PI};

    #[test]
    fn they_are_within_an_ulp_of_the_library_and_mostly_the_same() {
        let mut random = Random::new(1, 0);
        let mut differing = 0;
        for turn in 0..300_000 {
            let noise = random.normal() * [1e-9, 1e-7, 1e-3, 0.5, 3.0, 1e6][turn % 6];
            let x = noise + FRAC_PI_2 * random.below([1, 9, 900, 600_000, 1][turn % 5]) as f64;
            for (found, wanted) in [(sin(x), libm::sin(x)), (cos(x), libm::cos(x))] {
                assert!(found.to_bits().abs_diff(wanted.to_bits()) <= 1, "{x}");
                differing += u32::from(found != wanted);
            }
        }
        assert!(differing < 15_000, "{differing}");
        assert_eq!(
            [sin(0.0), cos(0.0), sin(FRAC_PI_2), cos(PI)],
            [0.0, 1.0, 1.0, -1.0]
        );
        assert!(sin(f64::INFINITY).is_nan() && cos(f64::NAN).is_nan());
    }
}
