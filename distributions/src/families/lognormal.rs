//! The log-normal distribution: the exponential of a normal draw.
//!
//! A draw too small or too large for a float becomes the nearest positive normal float.

use super::prelude::*;
use crate::special::{HALF_LOG_TAU, standardised};

pub struct Lognormal;

impl Distribution for Lognormal {
    const NAME: &str = "lognormal";
    const PARAMETERS: &[(&str, Slot)] = &[("mu", Slot::Real), ("sigma", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Normal,
        has_location: true,
        formula: |given, z| (z * given[1] + given[0]).exp().positive(),
    };
    const EXAMPLES: &[&[f64]] = &[&[0.0, 1.0], &[-3.0, 0.001], &[600.0, 10.0], &[0.0, 100.0]];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            given.real(0).is_finite() && given.is_positive(1),
            "a finite mean and a standard deviation above 0 for its logarithm",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [mu, sigma] = given.all();
        let peak = -crate::log(sigma) - HALF_LOG_TAU;
        move |x| {
            if x == 0.0 {
                return f64::NEG_INFINITY;
            }
            let log = crate::log(x);
            let z = standardised(log, mu, sigma);
            peak - log - 0.5 * z * z
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[mu, sigma, x] = operands.first_chunk()?;
        Some((-HALF_LOG_TAU - sigma.log()) - x.log() - 0.5 * (x.log() - mu).per(sigma).square())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [centre, scale] = given.all();
        Some(Tails::normal(standardised(crate::log(x), centre, scale)))
    }

    fn tail_formula<'a>(operands: &[Symbol<'a>], side: Side) -> Option<Symbol<'a>> {
        let &[centre, scale, x] = operands.first_chunk()?;
        let z = side.sign() * (x.log() - centre).per(scale);
        Some(z.apply("_log_normal_cdf") + scale.guard(1e-300, 1e300) + 0.0 * z)
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [centre, scale] = given.all();
        Some(crate::exp(centre + scale * tails.normal_quantile()))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [mu, sigma] = given.all();
        move |random| crate::exp(random.normal() * sigma + mu).clamp(f64::MIN_POSITIVE, f64::MAX)
    }
}
