//! The half-normal distribution: the absolute value of a normal draw whose mean is 0.

use super::prelude::*;
use crate::special::HALF_LOG_TAU;
use std::f64::consts::LN_2;

pub struct HalfNormal;

impl Distribution for HalfNormal {
    const NAME: &str = "half_normal";
    const PARAMETERS: &[(&str, Slot)] = &[("scale", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Normal,
        has_location: false,
        formula: |given, z| (z.abs() * given[0]).positive(),
    };
    const EXAMPLES: &[&[f64]] = &[&[1e-300], &[1.0], &[25.0], &[1e300]];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(given.is_positive(0), "a finite scale above 0")
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [scale] = given.all();
        let peak = LN_2 - crate::log(scale) - HALF_LOG_TAU;
        move |x| {
            let z = x / scale;
            peak - 0.5 * z * z
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[scale, x] = operands.first_chunk()?;
        Some((LN_2 - HALF_LOG_TAU - scale.log()) - 0.5 * x.per(scale).square())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[1].guard(0.0, f64::MAX))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [scale] = given.all();
        move |random| (random.normal().abs() * scale).clamp(f64::MIN_POSITIVE, f64::MAX)
    }
}
