//! The half-Cauchy distribution: the absolute value of a Cauchy draw whose centre is 0.

use super::cauchy::log_decay;
use super::prelude::*;
use crate::tails::log_angle;
use std::f64::consts::FRAC_PI_2;

pub struct HalfCauchy;

impl Distribution for HalfCauchy {
    const NAME: &str = "half_cauchy";
    const PARAMETERS: &[(&str, Slot)] = &[("scale", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const EXAMPLES: &[&[f64]] = &[&[1e-300], &[1.0], &[25.0], &[1e300]];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(given.is_positive(0), "a finite scale above 0")
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [scale] = given.all();
        let peak = -crate::log(FRAC_PI_2) - crate::log(scale);
        move |x| peak - log_decay(x, 0.0, scale)
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[scale, x] = operands.first_chunk()?;
        Some((-crate::log(FRAC_PI_2) - scale.log()) - (1.0 + x.per(scale).square()).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[1].guard(0.0, f64::MAX))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let scale = given.real(0);
        let log = log_angle(x.min(scale), x.max(scale)) + crate::log(std::f64::consts::FRAC_2_PI);
        Some(Tails::from_side(x < scale, log))
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let slope =
            libm::tan(std::f64::consts::FRAC_PI_2 * crate::exp(tails.below.min(tails.above)));
        Some(
            given.real(0)
                * if tails.below < tails.above {
                    slope
                } else {
                    1.0 / slope
                },
        )
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [scale] = given.all();
        move |random| {
            let standard = libm::tan(FRAC_PI_2 * random.unit());
            (scale * standard).clamp(f64::MIN_POSITIVE, f64::MAX)
        }
    }
}
