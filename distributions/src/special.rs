//! Special functions and samplers that several families share, written to avoid cancellation and overflow.

use crate::random::Random;
use std::sync::LazyLock;

/// The logarithm of the square root of 2π.
pub const HALF_LOG_TAU: f64 = 0.918_938_533_204_672_8;

/// A product in which zero times infinity is zero.
#[inline]
pub fn times(count: f64, log: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * log }
}

/// `log (x / y)`, even if the quotient is out of a float's range.
#[inline]
pub fn log_ratio(x: f64, y: f64) -> f64 {
    if (x / y).is_normal() {
        crate::log(x / y)
    } else {
        crate::log(x) - crate::log(y)
    }
}

/// `(x - centre) / scale`, even if the difference is out of a float's range.
#[inline]
pub fn standardised(x: f64, centre: f64, scale: f64) -> f64 {
    if (x - centre).is_finite() {
        (x - centre) / scale
    } else {
        x / scale - centre / scale
    }
}

/// `scale * exp log`, even if the exponential alone is out of a float's range.
#[inline]
pub fn scaled_exp(scale: f64, log: f64) -> f64 {
    if log.abs() < 700.0 {
        scale * crate::exp(log)
    } else {
        crate::exp(crate::log(scale) + log)
    }
}

/// The logistic function, which is accurate in both tails.
#[inline]
pub fn sigmoid(x: f64) -> f64 {
    let small = crate::exp(-x.abs());
    if x < 0.0 {
        small / (1.0 + small)
    } else {
        1.0 / (1.0 + small)
    }
}

/// The logarithm of the standard normal cdf, which is accurate in both tails.
pub fn log_normal_cdf(z: f64) -> f64 {
    if z < -30.0 {
        // The asymptotic series of Mills's ratio, whose next term is below 10^-15 here.
        let small = -1.0 / (z * z);
        let series = [11.0, 9.0, 7.0, 5.0, 3.0, 1.0]
            .into_iter()
            .fold(0.0, |rest, odd| odd * small * (1.0 + rest));
        return -0.5 * z * z - crate::log(-z) - HALF_LOG_TAU + crate::log1p(series);
    }
    let tail = 0.5 * libm::erfc(z.abs() / std::f64::consts::SQRT_2);
    if z < 0.0 {
        crate::log(tail)
    } else {
        crate::log1p(-tail)
    }
}

/// `log (exp x + exp y)`.
pub fn log_add(x: f64, y: f64) -> f64 {
    let gap = if x == y { 0.0 } else { (x - y).abs() };
    x.max(y) + crate::log1p(crate::exp(-gap))
}

/// `log (exp x - exp y)`, which is NaN if `y` is the greater.
pub fn log_subtract(x: f64, y: f64) -> f64 {
    match y - x {
        _ if y == f64::NEG_INFINITY => x,
        gap if gap > 0.0 => f64::NAN,
        gap if gap < -1.0 => x + crate::log1p(-crate::exp(gap)),
        gap => x + crate::log(-libm::expm1(gap)),
    }
}

/// `log (1 + x) - x`.
pub fn log1p_less(x: f64) -> f64 {
    -deviance(1.0, -x, || -crate::log1p(x))
}

/// `log n!` for a whole `n`.
#[inline]
pub fn log_factorial(n: f64) -> f64 {
    static TABLE: LazyLock<[f64; 1024]> =
        LazyLock::new(|| std::array::from_fn(|n| libm::lgamma(n as f64 + 1.0)));
    match TABLE.get(n as i64 as usize) {
        Some(&known) => known,
        None => (n + 0.5) * crate::log(n) - n + HALF_LOG_TAU + stirling_error(n.abs()),
    }
}

/// The derivative of `lgamma`, by recurrence and then its asymptotic series.
pub fn digamma(mut x: f64) -> f64 {
    if x <= 0.0 {
        return digamma(1.0 - x) - std::f64::consts::PI / libm::tan(std::f64::consts::PI * x);
    }
    let mut below = 0.0;
    while x < 10.0 {
        below += 1.0 / x;
        x += 1.0;
    }
    let square = 1.0 / (x * x);
    let series = [
        1.0 / 132.0,
        1.0 / 240.0,
        1.0 / 252.0,
        1.0 / 120.0,
        1.0 / 12.0,
    ];
    let rest = series
        .iter()
        .fold(0.0, |sum, coefficient| (coefficient - sum) * square);
    crate::log(x) - 0.5 / x - rest - below
}

/// `log n!` minus Stirling's approximation, for any `n` above 0.
pub fn stirling_error(n: f64) -> f64 {
    const SERIES_FROM: usize = 30;
    fn directly(n: f64) -> f64 {
        libm::lgamma(n + 1.0) - (n + 0.5) * crate::log(n) + n - HALF_LOG_TAU
    }
    static WHOLE: LazyLock<[f64; SERIES_FROM]> =
        LazyLock::new(|| std::array::from_fn(|n| directly(n as f64)));

    if n < SERIES_FROM as f64 {
        let whole = n as usize;
        return if whole as f64 == n {
            WHOLE[whole]
        } else {
            directly(n)
        };
    }
    let inverse = 1.0 / n;
    let square = inverse * inverse;
    inverse * (1.0 / 12.0 - square * (1.0 / 360.0 - square * (1.0 / 1260.0 - square / 1680.0)))
}

/// Loader's `x log (x / mean) + mean - x`, given `x - mean` and the logarithm. Where the terms
/// nearly cancel, it is summed as a series.
#[inline]
pub fn deviance(x: f64, excess: f64, log_ratio: impl FnOnce() -> f64) -> f64 {
    const COEFFICIENTS: [f64; 8] = [
        1.0 / 17.0,
        1.0 / 15.0,
        1.0 / 13.0,
        1.0 / 11.0,
        1.0 / 9.0,
        1.0 / 7.0,
        1.0 / 5.0,
        1.0 / 3.0,
    ];
    let ratio = excess / (2.0 * x - excess);
    if ratio.abs() > 0.1 {
        return x * log_ratio() - excess;
    }
    let square = ratio * ratio;
    let series = COEFFICIENTS
        .iter()
        .fold(0.0, |sum, coefficient| (sum + coefficient) * square);
    ratio * (excess + 2.0 * x * series)
}

/// The log binomial mass in Loader's saddle-point form. `successes` and `failures` are above 0 and need not be
/// integers. `excess` is `successes` minus the expected number of successes.
pub fn binomial_kernel(successes: f64, failures: f64, chance: f64, excess: f64) -> f64 {
    let trials = successes + failures;
    let success_share = log_share(successes, failures);
    let failure_share = log_share(failures, successes);
    let corrections = stirling_error(trials) - stirling_error(successes) - stirling_error(failures);
    let deviances = deviance(successes, excess, || success_share - crate::log(chance))
        + deviance(failures, -excess, || failure_share - crate::log1p(-chance));
    let spread = success_share + failure_share + crate::log(trials);
    corrections - deviances - 0.5 * spread - HALF_LOG_TAU
}

/// `log (part / (part + rest))`.
fn log_share(part: f64, rest: f64) -> f64 {
    if part > rest {
        -crate::log1p(rest / part)
    } else {
        log_ratio(part, part + rest)
    }
}

/// Draws a count by inversion, with a sequential search from 0. `none` is the probability of 0, and `ratio(k)` is the
/// probability of `k + 1` divided by the probability of `k`.
#[inline]
pub fn invert(none: f64, ratio: impl Fn(f64) -> f64, random: &mut Random) -> f64 {
    invert_from(random.unit(), none, ratio, random)
}

/// Like [`invert`], from a uniform point that has been drawn already.
#[inline]
pub fn invert_from(
    mut point: f64,
    none: f64,
    ratio: impl Fn(f64) -> f64,
    random: &mut Random,
) -> f64 {
    // The rounded probabilities may sum to less than 1. A point beyond their sum is drawn again.
    loop {
        let mut chance = none;
        let mut count = 0.0;
        while chance > 0.0 {
            if point < chance {
                return count;
            }
            point -= chance;
            chance *= ratio(count);
            count += 1.0;
        }
        point = random.unit();
    }
}

/// The hat function of Hörmann's transformed rejection. `a` and `b` are as in his papers.
pub struct Hat {
    pub a: f64,
    pub b: f64,
    pub mean: f64,
    pub shift: f64,
    /// A point near the middle whose height is below this is accepted without evaluating the mass.
    pub squeeze: f64,
    pub height: f64,
}

impl Hat {
    /// Draws a count from 0 to `most`. `log_mass` is on the scale of `height`.
    #[inline]
    pub fn draw(&self, most: f64, log_mass: impl Fn(f64) -> f64, random: &mut Random) -> f64 {
        // The integer part of the mean is added last, so that a huge mean does not round away the offset.
        let whole = self.mean as i64 as f64;
        let centre = self.mean - whole + self.shift;
        loop {
            let across = random.unit() - 0.5;
            let up = random.unit();
            let margin = 0.5 - across.abs();
            let offset = (2.0 * self.a / margin + self.b) * across + centre;
            // This is `floor`, which the first x86-64 processors have no instruction for.
            let truncated = offset as i64 as f64;
            let count = whole + truncated - f64::from(truncated > offset);
            if !(0.0..=most).contains(&count) {
                continue;
            }
            let level = || up * self.height / (self.a / (margin * margin) + self.b);
            if (margin >= 0.07 && up <= self.squeeze) || crate::log(level()) <= log_mass(count) {
                return count;
            }
        }
    }
}
