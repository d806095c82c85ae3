//! The half-normal distribution: the absolute value of a normal draw whose mean is 0.

use super::prelude::*;
use crate::special::{HALF_LOG_TAU, log_ratio};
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

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let z = x / given.real(0);
        Some(match z {
            ..1e-100 => Tails::from_below(
                log_ratio(x, given.real(0)) + 0.5 * crate::log(std::f64::consts::FRAC_2_PI),
            ),
            ..1.0 => Tails::from_below(crate::log(libm::erf(z / std::f64::consts::SQRT_2))),
            _ => Tails::from_above(Tails::normal(z).above + std::f64::consts::LN_2),
        })
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        // Near 0, the normal tail is too close to 1/2 to keep its digits.
        let whole = Tails::from_above(tails.above - std::f64::consts::LN_2);
        (tails.below > -4.0).then(|| given.real(0) * whole.normal_quantile())
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [scale] = given.all();
        move |random| (random.normal().abs() * scale).clamp(f64::MIN_POSITIVE, f64::MAX)
    }
}
