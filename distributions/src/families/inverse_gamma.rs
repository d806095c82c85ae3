//! The inverse gamma distribution: a scale divided by a gamma draw.
//!
//! A draw too small or too large for a float becomes the nearest positive normal float.

use super::gamma::{Gamma, MODERATE_SHAPE, StandardGamma};
use super::prelude::*;
use crate::incomplete;
use crate::special::{log_ratio, scaled_exp};

pub struct InverseGamma;

impl Distribution for InverseGamma {
    const NAME: &str = "inverse_gamma";
    const PARAMETERS: &[(&str, Slot)] = &[("shape", Slot::Real), ("scale", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const EXAMPLES: &[&[f64]] = &[
        &[0.002, 0.001],
        &[0.5, 2.0],
        &[1.0, 1.0],
        &[2.0, 1e-300],
        &[29.0, 3.0],
        &[31.0, 1e300],
        &[1e15, 1e15],
    ];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        Gamma::check(given)
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [shape, scale] = given.all();
        move |x| {
            if x == 0.0 {
                return f64::NEG_INFINITY;
            }
            // The gamma density with `x` and the scale exchanged needs no reciprocal, so it keeps its accuracy.
            let exchanged = Gamma::log_density(&Given::floats(&[shape, x].map(f64::to_bits)));
            exchanged(scale) + log_ratio(scale, x)
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[shape, scale, x] = operands.first_chunk()?;
        Some(shape * scale.log() - shape.lgamma() - (shape + 1.0) * x.log() - scale / x)
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(1e-300, MODERATE_SHAPE))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [shape, scale] = given.all();
        Some(incomplete::gamma(shape, scale, x).mirrored())
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [shape, scale] = given.all();
        let standard = StandardGamma::new(shape);
        move |random| {
            let (body, decay) = standard.parts(random);
            let draw = if shape < 1.0 {
                scaled_exp(scale, decay / shape - crate::log(body))
            } else {
                scale / body
            };
            draw.clamp(f64::MIN_POSITIVE, f64::MAX)
        }
    }
}
