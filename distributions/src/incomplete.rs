//! The regularised incomplete gamma and beta functions, as the logarithms of both their tails.
//!
//! Each uses a series on one side of the mean and a continued fraction on the other. Both converge slowly for large
//! shapes, so there the density is integrated numerically instead.

use crate::special::{
    HALF_LOG_TAU, binomial_kernel, deviance, log_ratio, log1p_less, stirling_error,
};
use crate::tails::Tails;
use crate::{exp, log, log1p};

/// Above this shape, quadrature needs fewer steps than the series and the fraction.
const LARGE_SHAPE: f64 = 1000.0;
/// Far more terms than any shape up to `LARGE_SHAPE` needs.
const MAX_TERMS: u32 = 5000;
const TINY: f64 = 1e-290;

/// The tails at `x / scale` of the gamma distribution with this shape and a scale of 1.
pub fn gamma(shape: f64, x: f64, scale: f64) -> Tails {
    let (log_x, x) = (log_ratio(x, scale), x / scale);
    if x == f64::INFINITY {
        return Tails::from_above(f64::NEG_INFINITY);
    }
    if shape < 1.0 && x < shape + 1.0 {
        let rest = alternating(shape, |n| -x / n);
        return Tails::from_below(shape * log_x - log_rising(1.0, shape) + log1p(shape * rest));
    }
    // The logarithm of x^shape e^-x / Γ(shape).
    let log_front = 0.5 * log(shape)
        - deviance(shape, shape - x, || match x < TINY {
            true => log(shape) - log_x,
            false => log_ratio(shape, x),
        })
        - stirling_error(shape)
        - HALF_LOG_TAU;
    if shape > LARGE_SHAPE && x > 0.5 * shape && x < 2.0 * shape {
        let sign = if x < shape { -1.0 } else { 1.0 };
        let slope = sign * (shape - x - 1.0) / x;
        let width = 1.0 / (slope.abs() + shape.sqrt() / x);
        let area = log_integral(width, |t| {
            (shape - 1.0) * log1p_less(sign * t / x) + slope * t
        });
        return Tails::from_side(x < shape, log_front - log_x + area);
    }
    if x < shape + 1.0 {
        return Tails::from_below(log_front + log(series(|n| x / (shape + n)) / shape));
    }
    let whole = fraction(x - shape + 1.0, |n| {
        (n * (shape - n), x - shape + 2.0 * n + 1.0)
    });
    Tails::from_above(log_front - log(whole))
}

/// The tails of the beta distribution at `x`.
pub fn beta(a: f64, b: f64, x: f64) -> Tails {
    if x <= 0.5 {
        beta_near_zero(a, b, x, log(x))
    } else {
        beta_near_zero(b, a, 1.0 - x, log1p(-x)).mirrored()
    }
}

/// The same at the point with these log odds, which keeps its digits near both ends.
pub fn beta_at_log_odds(a: f64, b: f64, log_odds: f64) -> Tails {
    let log_near = Tails::logistic(-log_odds.abs()).below;
    if log_odds <= 0.0 {
        beta_near_zero(a, b, exp(log_near), log_near)
    } else {
        beta_near_zero(b, a, exp(log_near), log_near).mirrored()
    }
}

/// The same for `x` up to 1/2. `x` may have underflowed, so its logarithm is given too.
fn beta_near_zero(a: f64, b: f64, x: f64, log_x: f64) -> Tails {
    let y = 1.0 - x;
    let excess = a * y - b * x;
    let is_below = excess > -1.0;
    if is_below && (a < 1.0 || x < TINY) {
        let rest = alternating(a, |n| (n - b) * x / n);
        let log_front = a * log_x + log_rising(b, a) - log_rising(1.0, a);
        return Tails::from_below(log_front + log1p(a * rest));
    }
    // The logarithm of x^a y^b / B(a, b).
    let log_front = binomial_kernel(a, b, x, excess) + log(a) + log_ratio(b, a + b);
    if a.min(b) > LARGE_SHAPE && excess < 0.5 * a {
        let sign = if excess > 0.0 { -1.0 } else { 1.0 };
        let slope = sign * (excess + x - y) / (x * y);
        let width = 1.0 / (slope.abs() + a.sqrt() / x + b.sqrt() / y);
        let area = log_integral(width, |t| {
            (a - 1.0) * log1p_less(sign * t / x) + (b - 1.0) * log1p_less(-sign * t / y) + slope * t
        });
        return Tails::from_side(excess > 0.0, log_front - log_x - log1p(-x) + area);
    }
    if is_below {
        let sum = series(|n| (a + b + n - 1.0) * x / (a + n));
        return Tails::from_below(log_front + log(sum / a));
    }
    // The fraction of DiDonato and Morris, which has no cancellation for a large `b`.
    let lead = 1.0 - excess;
    let whole = fraction(lead * (b / (b + 1.0)), |n| {
        let low = b + (2.0 * n - 1.0);
        let inner = n * (a - n) * y;
        let numerator = (b + (n - 1.0)) / low * ((a + b + (n - 1.0)) / low) * inner * y;
        let denominator = n + inner / low + (b + n) / (low + 2.0) * (lead + n * (1.0 + x));
        (numerator, denominator)
    });
    Tails::from_above(log_front - log(whole))
}

/// The sum of terms that start at 1, given the ratio of the `n`th to the one before.
fn series(ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut term) = (1.0, 1.0);
    for n in 1..MAX_TERMS {
        term *= ratio(n.into());
        sum += term;
        if term < 0.1 * f64::EPSILON * sum {
            break;
        }
    }
    sum
}

/// The sum from n = 1 of the `n`th such term over `shape + n`. The terms shrink like 2^-n or faster.
fn alternating(shape: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut term) = (0.0f64, 1.0);
    for n in (1..MAX_TERMS).map(f64::from) {
        term *= ratio(n);
        sum += term / (shape + n);
        if term.abs() <= 0.1 * f64::EPSILON * sum.abs() {
            break;
        }
    }
    sum
}

/// `first + a1 / (b1 + a2 / (b2 + ...))` by Lentz's method, given each numerator and denominator.
fn fraction(first: f64, parts: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x == 0.0 { TINY } else { x };
    let mut value = nonzero(first);
    let (mut upper, mut lower) = (value, 0.0);
    for n in 1..MAX_TERMS {
        let (numerator, denominator) = parts(n.into());
        upper = nonzero(denominator + numerator / upper);
        lower = 1.0 / nonzero(denominator + numerator * lower);
        value *= upper * lower;
        if (upper * lower - 1.0).abs() <= f64::EPSILON {
            break;
        }
    }
    value
}

/// The logarithm of the integral from 0 up of a function that falls off within a few `width`s, given its logarithm.
/// This is the double-exponential rule. The function is 0 where its logarithm is NaN, beyond the end of a support.
fn log_integral(width: f64, log_height: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1.0 / 12.0;
    let slice = |index: i32| {
        let u = f64::from(index) * STEP;
        let t = exp(u - exp(-u));
        let area = t * (1.0 + exp(-u)) * exp(log_height(width * t));
        if area.is_nan() { 0.0 } else { area }
    };
    log(width) + log(STEP * (-45..54).map(slice).sum::<f64>())
}

/// `log (Γ(a + b) / Γ(a))`, with all its digits even if `b` is tiny beside `a`.
fn log_rising(mut a: f64, b: f64) -> f64 {
    let mut lower = 0.0;
    while a < 30.0 {
        lower += log1p(b / a);
        a += 1.0;
    }
    let correction = if b < 1e-4 {
        let inverse = 1.0 / ((a + 0.5 * b) * (a + 0.5 * b));
        -b * inverse * (1.0 / 12.0 - inverse * (1.0 / 120.0 - inverse / 252.0))
    } else {
        stirling_error(a + b) - stirling_error(a)
    };
    a * log1p_less(b / a) - 0.5 * log1p(b / a) + b * log(a + b) + correction - lower
}
