//! The Gumbel distribution of maxima: minus the logarithm of an exponential draw.

use super::prelude::*;
use crate::special::standardised;

pub struct Gumbel;

impl Distribution for Gumbel {
    const NAME: &str = "gumbel";
    const PARAMETERS: &[(&str, Slot)] = &[("centre", Slot::Real), ("scale", Slot::Real)];
    const SUPPORT: Support = Support::EVERYTHING;
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Exponential,
        has_location: true,
        formula: |given, wait| given[0] - wait.positive().log() * given[1],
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
            let z = standardised(x, centre, scale).max(f64::MIN);
            -log_scale - z - crate::exp(-z)
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[centre, scale, x] = operands.first_chunk()?;
        let z = (x - centre).per(scale);
        Some(-scale.log() - z - (-z).exp())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [centre, scale] = given.all();
        let z = standardised(x, centre, scale);
        Some(Tails::from_hazard(crate::exp(-z), || -z).mirrored())
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [centre, scale] = given.all();
        Some(centre - scale * tails.mirrored().hazard().1)
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [centre, scale] = given.all();
        move |random| {
            let wait = random.exponential().max(f64::MIN_POSITIVE);
            (centre - crate::log(wait) * scale).clamp(f64::MIN, f64::MAX)
        }
    }
}
