//! The Laplace distribution: an exponential draw to either side of a centre.

use super::prelude::*;
use crate::special::standardised;
use std::f64::consts::LN_2;

pub struct Laplace;

impl Distribution for Laplace {
    const NAME: &str = "laplace";
    const PARAMETERS: &[(&str, Slot)] = &[("centre", Slot::Real), ("scale", Slot::Real)];
    const SUPPORT: Support = Support::EVERYTHING;
    const EXAMPLES: &[&[f64]] = &[&[0.0, 1.0], &[1e6, 0.5], &[0.0, 1e-300], &[-1e300, 1e300]];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_centre_and_scale()
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [centre, scale] = given.all();
        let peak = -LN_2 - crate::log(scale);
        move |x| peak - standardised(x, centre, scale).abs()
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[centre, scale, x] = operands.first_chunk()?;
        Some((-LN_2 - scale.log()) - (x - centre).per(scale).abs())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [centre, scale] = given.all();
        let z = standardised(x, centre, scale);
        Some(Tails::from_side(z < 0.0, -z.abs() - std::f64::consts::LN_2))
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [centre, scale] = given.all();
        Some(centre + scale * tails.symmetric(|log| -log - std::f64::consts::LN_2))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [centre, scale] = given.all();
        move |random| {
            let sign = 1.0 - 2.0 * random.below(2) as f64;
            (centre + sign * random.exponential() * scale).clamp(f64::MIN, f64::MAX)
        }
    }
}
