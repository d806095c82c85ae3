//! The logistic distribution, whose cdf is the sigmoid. It is drawn by inversion of its upper tail.

use super::prelude::*;
use crate::special::standardised;

pub struct Logistic;

impl Distribution for Logistic {
    const NAME: &str = "logistic";
    const PARAMETERS: &[(&str, Slot)] = &[("centre", Slot::Real), ("scale", Slot::Real)];
    const SUPPORT: Support = Support::EVERYTHING;
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Exponential,
        has_location: true,
        formula: |given, wait| wait.apply("expm1").positive().log() * given[1] + given[0],
    };
    const EXAMPLES: &[&[f64]] = &[&[0.0, 1.0], &[1e6, 0.5], &[0.0, 1e-300], &[-1e300, 1e300]];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_centre_and_scale()
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [centre, scale] = given.all();
        let log_scale = crate::log(scale);
        move |x| {
            let distance = standardised(x, centre, scale).abs();
            -log_scale - distance - 2.0 * crate::log1p(crate::exp(-distance))
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[centre, scale, x] = operands.first_chunk()?;
        let distance = (x - centre).per(scale).abs();
        Some(-scale.log() - distance - 2.0 * (1.0 + (-distance).exp()).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [centre, scale] = given.all();
        Some(Tails::logistic(standardised(x, centre, scale)))
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [centre, scale] = given.all();
        Some(centre + scale * (tails.below - tails.above))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [centre, scale] = given.all();
        move |random| {
            let odds = libm::expm1(random.exponential()).clamp(f64::MIN_POSITIVE, f64::MAX);
            (crate::log(odds) * scale + centre).clamp(f64::MIN, f64::MAX)
        }
    }
}
