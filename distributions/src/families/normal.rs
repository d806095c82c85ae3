//! The normal, or Gaussian, distribution.

use super::prelude::*;
use crate::special::{HALF_LOG_TAU, standardised};

pub struct Normal;

impl Distribution for Normal {
    const NAME: &str = "normal";
    const PARAMETERS: &[(&str, Slot)] = &[("mean", Slot::Real), ("sd", Slot::Real)];
    const SUPPORT: Support = Support::EVERYTHING;
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Normal,
        has_location: true,
        formula: |given, z| z * given[1] + given[0],
    };
    const EXAMPLES: &[&[f64]] = &[&[0.0, 1.0], &[1e6, 0.5], &[0.0, 1e-300], &[-1e300, 1e300]];

    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            given.real(0).is_finite() && given.is_positive(1),
            "a finite mean and a standard deviation above 0",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [mean, sd] = given.all();
        let peak = -crate::log(sd) - HALF_LOG_TAU;
        move |x| {
            let z = standardised(x, mean, sd);
            peak - 0.5 * z * z
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[mean, sd, x] = operands.first_chunk()?;
        Some((-HALF_LOG_TAU - sd.log()) - 0.5 * (x - mean).per(sd).square())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [centre, scale] = given.all();
        Some(Tails::normal(standardised(x, centre, scale)))
    }

    fn tail_formula<'a>(operands: &[Symbol<'a>], side: Side) -> Option<Symbol<'a>> {
        let &[centre, scale, x] = operands.first_chunk()?;
        let z = side.sign() * (x - centre).per(scale);
        Some(z.apply("_log_normal_cdf") + scale.guard(1e-300, 1e300) + 0.0 * z)
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [centre, scale] = given.all();
        Some(centre + scale * tails.normal_quantile())
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [mean, sd] = given.all();
        move |random| random.normal() * sd + mean
    }
}
