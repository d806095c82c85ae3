//! Log densities and log masses.
//!
//! The binomial and Poisson masses use Loader's saddle-point form, which stays accurate for large
//! counts, where a difference of log factorials loses every digit.

use crate::eval::{Fault, Reals};
use crate::parameters::Parameters;
use libm::lgamma;
use pel_calculus::builtin::{Family, Primitive, Slot};
use std::f64::consts::TAU;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

impl<T: Copy> Parameters<T> {
    /// The log density or log mass at `point`, as a Real.
    pub fn log_density(&self, point: u64, reals: &Reals) -> Result<u64, Fault> {
        if reals.is_exact() {
            return Err(Fault::inexact(Primitive::LogDensity(self.family).name()));
        }
        self.validate(reals)?;
        let [first, second] = self.scalars.unwrap_or_default();
        let (a, b) = (f64::from_bits(first), f64::from_bits(second));
        let x = if self.family.signature().1 == Slot::Real {
            f64::from_bits(point)
        } else {
            point as i64 as f64
        };
        let result = match self.family {
            _ if x.is_nan() => return Err(Fault::undefined()),
            _ if x.is_infinite() => IMPOSSIBLE,
            Family::Flip => {
                if point == 1 {
                    a.ln()
                } else {
                    (-a).ln_1p()
                }
            }
            Family::Uniform if (first as i64..=second as i64).contains(&(point as i64)) => {
                -(second.wrapping_sub(first) as f64).ln_1p()
            }
            Family::UniformReal if (a..=b).contains(&x) => -(b - a).ln(),
            Family::Normal => -0.5 * ((x - a) / b).powi(2) - b.ln() - 0.5 * TAU.ln(),
            _ if x < 0.0 => IMPOSSIBLE,
            Family::Categorical => self
                .chances(reals)
                .get(point as usize)
                .map_or(IMPOSSIBLE, |chance| chance.ln()),
            Family::Binomial => binomial(first as f64, b, x),
            Family::Geometric => a.ln() + times(x, (-a).ln_1p()),
            Family::Poisson => poisson(a, x),
            Family::Exponential => a.ln() - a * x,
            Family::Beta if x <= 1.0 => {
                times(a - 1.0, x.ln()) + times(b - 1.0, (-x).ln_1p()) + lgamma(a + b)
                    - lgamma(a)
                    - lgamma(b)
            }
            Family::Gamma => times(a - 1.0, x.ln()) - x / b - lgamma(a) - a * b.ln(),
            _ => IMPOSSIBLE,
        };
        Ok(result.to_bits())
    }
}

/// A product in which zero times infinity is zero.
fn times(count: f64, log: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * log }
}

pub fn binomial(trials: f64, chance: f64, count: f64) -> f64 {
    let rest = trials - count;
    if rest < 0.0 {
        return IMPOSSIBLE;
    }
    if count == 0.0 || rest == 0.0 || chance == 0.0 || chance == 1.0 {
        return times(count, chance.ln()) + times(rest, (-chance).ln_1p());
    }
    let corrections = stirling_error(trials) - stirling_error(count) - stirling_error(rest);
    corrections - deviance(count, trials * chance) - deviance(rest, trials * (1.0 - chance))
        + 0.5 * (trials / (TAU * count * rest)).ln()
}

pub fn poisson(rate: f64, count: f64) -> f64 {
    if count == 0.0 || rate == 0.0 {
        return times(count, rate.ln()) - rate;
    }
    -stirling_error(count) - deviance(count, rate) - 0.5 * (TAU * count).ln()
}

/// `ln n!` less Stirling's approximation to it.
fn stirling_error(n: f64) -> f64 {
    if n < 30.0 {
        return lgamma(n + 1.0) - (n + 0.5) * n.ln() + n - 0.5 * TAU.ln();
    }
    let square = n * n;
    (1.0 / 12.0 - (1.0 / 360.0 - (1.0 / 1260.0 - 1.0 / 1680.0 / square) / square) / square) / n
}

/// `x ln(x / mean) + mean - x`, by a series where the terms nearly cancel.
fn deviance(x: f64, mean: f64) -> f64 {
    let ratio = (x - mean) / (x + mean);
    if ratio.abs() > 0.1 {
        return x * (x.ln() - mean.ln()) + mean - x;
    }
    let series: f64 = (1..=9)
        .rev()
        .map(|k| ratio.powi(2 * k + 1) / f64::from(2 * k + 1))
        .sum();
    (x - mean) * ratio + 2.0 * x * series
}
