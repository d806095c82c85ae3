//! The Cauchy distribution, drawn by inversion. It has no mean.

use super::prelude::*;
use crate::special::standardised;
use std::f64::consts::{LN_2, PI};

pub struct Cauchy;

impl Distribution for Cauchy {
    const NAME: &str = "cauchy";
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
        let peak = -crate::log(PI) - crate::log(scale);
        move |x| peak - log_decay(x, centre, scale)
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[centre, scale, x] = operands.first_chunk()?;
        Some((-crate::log(PI) - scale.log()) - (1.0 + (x - centre).per(scale).square()).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [centre, scale] = given.all();
        Some(Tails::cauchy(0.5 * x - 0.5 * centre, 0.5 * scale))
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [centre, scale] = given.all();
        let distance = |log| 1.0 / libm::tan(std::f64::consts::PI * crate::exp(log));
        let is_median = tails.below == tails.above;
        Some(if is_median {
            centre
        } else {
            centre + scale * tails.symmetric(distance)
        })
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [centre, scale] = given.all();
        move |random| {
            let standard = libm::tan(PI * (random.unit() - 0.5));
            (centre + scale * standard).clamp(f64::MIN, f64::MAX)
        }
    }
}

/// `log (1 + z²)` for the standardised `x`, even if the square is out of a float's range.
#[inline]
pub fn log_decay(x: f64, centre: f64, scale: f64) -> f64 {
    let z = standardised(x, centre, scale);
    if (z * z).is_finite() {
        return crate::log1p(z * z);
    }
    2.0 * (crate::log((0.5 * x - 0.5 * centre).abs()) + LN_2 - crate::log(scale))
}
