//! Log densities and log masses.
//!
//! The binomial and Poisson masses use Loader's saddle-point form, which stays accurate for large
//! counts, where a difference of log factorials loses every digit.

use crate::eval::{Fault, Reals};
use crate::parameters::Parameters;
use libm::lgamma;
use pel_calculus::builtin::{Family, Primitive};
use std::f64::consts::TAU;
use std::sync::LazyLock;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

impl<T: Copy> Parameters<T> {
    /// The log density or log mass at `point`, as a Real.
    pub fn log_density(&self, point: u64, reals: &Reals) -> Result<u64, Fault> {
        if reals.is_exact() {
            return Err(Fault::inexact(Primitive::LogDensity(self.family).name()));
        }
        self.validate(reals)?;
        let result = match self.scalars {
            Some(scalars) => Density::new(self.family, scalars).at(self.family, point),
            None => {
                let chances = self.chances(reals);
                chances
                    .get(point as usize)
                    .map_or(IMPOSSIBLE, |chance| chance.ln())
            }
        };
        if result.is_nan() {
            return Err(Fault::undefined());
        }
        Ok(result.to_bits())
    }
}

/// Valid parameters that are numbers, and the terms of a log density that depend on them alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Density {
    scalars: [u64; 2],
    terms: [f64; 2],
}

impl Density {
    #[inline(always)]
    pub fn new(family: Family, scalars: [u64; 2]) -> Density {
        let [a, b] = scalars.map(f64::from_bits);
        let terms = match family {
            Family::Flip | Family::Geometric => [a.ln(), (-a).ln_1p()],
            Family::Uniform => [-(scalars[1].wrapping_sub(scalars[0]) as f64).ln_1p(), 0.0],
            Family::UniformReal => [-(b - a).ln(), 0.0],
            Family::Normal => [-b.ln() - 0.5 * TAU.ln(), 0.0],
            Family::Exponential => [a.ln(), 0.0],
            Family::Beta => [lgamma(a + b) - lgamma(a) - lgamma(b), 0.0],
            Family::Gamma => [-lgamma(a) - a * b.ln(), 0.0],
            _ => [0.0; 2],
        };
        Density { scalars, terms }
    }

    /// It is not a number if `point` is not. `family` is the one that this was made for.
    #[inline(always)]
    pub fn at(&self, family: Family, point: u64) -> f64 {
        let ([first, second], [term, other]) = (self.scalars, self.terms);
        let [a, b] = self.scalars.map(f64::from_bits);
        let x = if family.is_continuous() {
            f64::from_bits(point)
        } else {
            point as i64 as f64
        };
        match family {
            Family::Normal => term - 0.5 * ((x - a) / b).powi(2),
            _ if x.is_nan() => x,
            _ if x.is_infinite() => IMPOSSIBLE,
            Family::Flip => std::hint::select_unpredictable(point == 1, term, other),
            Family::Uniform if (first as i64..=second as i64).contains(&(point as i64)) => term,
            Family::UniformReal if (a..=b).contains(&x) => term,
            _ if x < 0.0 => IMPOSSIBLE,
            Family::Binomial => binomial(first as f64, b, x),
            Family::Geometric => term + times(x, other),
            Family::Poisson => poisson(a, x),
            Family::Exponential => term - a * x,
            Family::Beta if x <= 1.0 => {
                times(a - 1.0, x.ln()) + times(b - 1.0, (-x).ln_1p()) + term
            }
            Family::Gamma => times(a - 1.0, x.ln()) - x / b + term,
            _ => IMPOSSIBLE,
        }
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

/// `ln n!` less Stirling's approximation to it, for a whole `n` above 0.
fn stirling_error(n: f64) -> f64 {
    static SMALL: LazyLock<[f64; 30]> = LazyLock::new(|| {
        let error = |n: f64| lgamma(n + 1.0) - (n + 0.5) * n.ln() + n - 0.5 * TAU.ln();
        std::array::from_fn(|n| error(n as f64))
    });
    if n < 30.0 {
        return SMALL[n as usize];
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
    let square = ratio * ratio;
    let step = |sum: f64, k: i32| (sum + 1.0 / f64::from(2 * k + 1)) * square;
    let series = ratio * (1..=9).rev().fold(0.0, step);
    (x - mean) * ratio + 2.0 * x * series
}
