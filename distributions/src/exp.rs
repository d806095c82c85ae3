//! The exponential function, by Tang's table-driven method. Its error is below 0.6 ulp.
//!
//! The method uses only addition and multiplication, so every processor gives the same bits. It is about twice as fast
//! as `libm::exp`, whose error reaches 1 ulp.

use crate::formula::{BitOperator, Direct, Processor, Term};
use std::f64::consts::LOG2_E;

/// The table has 2^(i / STEPS) for each i below this. It is so short that a vector loop keeps it in registers.
const STEPS: usize = 8;
/// ln 2, split into a high and a low part. Small integer multiples of the high part are exact.
pub const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
pub const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this to a small number leaves its nearest integer in the last bits.
pub const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// For each power, the nearest float and the remainder relative to that float. The powers are computed by a Taylor
/// series in fixed point, in units of 2^-63.
static TABLE: [[f64; 2]; STEPS] = {
    const ONE: u128 = 1 << 63;
    const LN_2: u128 = 6_393_154_322_601_327_830;
    let mut table = [[0.0; 2]; STEPS];
    let mut index = 0;
    while index < STEPS {
        let x = LN_2 * index as u128 / STEPS as u128;
        let mut sum = ONE;
        let mut degree = 25;
        while degree > 0 {
            sum = ONE + sum * x / ONE / degree;
            degree -= 1;
        }
        let nearest = sum as f64;
        let rest = sum as i128 - nearest as i128;
        table[index] = [nearest / ONE as f64, rest as f64 / nearest];
        index += 1;
    }
    table
};

#[inline]
pub fn exp(x: f64) -> f64 {
    Direct::run([x], |[x]| kernel(x)).unwrap_or_else(|| libm::exp(x))
}

#[inline(always)]
pub fn kernel<M: Processor>(x: Term<M>) -> Term<M> {
    // Near overflow and underflow the scaling below is not accurate, so such operands are left to `libm`.
    x.require(-670.0, 670.0);
    of_sum(x, None)
}

/// `exp(x + tail)`, where `tail` is far smaller than `x`.
#[inline(always)]
pub fn of_sum<'a, M: Processor>(x: Term<'a, M>, tail: Option<Term<'a, M>>) -> Term<'a, M> {
    let steps = x * (LOG2_E * STEPS as f64) + ROUNDER;
    let whole = steps - ROUNDER;
    let r = x - whole * (LN_2_HIGH / STEPS as f64) - whole * (LN_2_LOW / STEPS as f64);
    let r = tail.map_or(r, |tail| r + tail);
    let [power, rest] = steps.row(&TABLE);
    let exponent = steps
        .by(BitOperator::ShiftRight, STEPS.ilog2().into())
        .by(BitOperator::ShiftLeft, 52);
    let scale = power.on_bits(BitOperator::Add, exponent);
    let square = r * r;
    let middle = 0.5 + r * (1.0 / 6.0) + square * (1.0 / 24.0 + r * (1.0 / 120.0));
    let highest = 1.0 / 720.0 + r * (1.0 / 5040.0) + square * (1.0 / 40320.0);
    scale + scale * (r + (rest + square * (middle + square * square * highest)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use dashu_ratio::RBig;

    /// The Taylor series is summed in exact fractions.
    #[test]
    fn the_error_is_within_its_bound() {
        for index in -300..300 {
            let x = f64::from(index) * if index % 50 == 0 { 0.2371 } else { 0.01237 };
            let exact = RBig::try_from(x).unwrap();
            let terms = 40 + 4 * x.abs() as u32;
            let series =
                (1..terms).rfold(RBig::ONE, |sum, k| RBig::ONE + sum * &exact / RBig::from(k));
            let error = pel_support::to_float(&(RBig::try_from(exp(x)).unwrap() - series));
            assert!(error.abs() < 0.6 * (exp(x).next_up() - exp(x)), "{x}");
        }
        assert_eq!(exp(1.0), std::f64::consts::E);
        assert!((exp(669.0) / libm::exp(669.0) - 1.0).abs() < 3e-16);
        assert!((exp(-669.0) / libm::exp(-669.0) - 1.0).abs() < 3e-16);
        assert!(exp(f64::NAN).is_nan() && exp(f64::NEG_INFINITY) == 0.0);
    }
}
