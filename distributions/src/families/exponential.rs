//! The exponential distribution, parameterised by its rate.

use super::prelude::*;

pub struct Exponential;

impl Distribution for Exponential {
    const NAME: &str = "exponential";
    const PARAMETERS: &[(&str, Slot)] = &[("rate", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Exponential,
        has_location: false,
        formula: |given, wait| wait.per(given[0]),
    };
    const EXAMPLES: &[&[f64]] = &[&[1e-300], &[0.001], &[1.0], &[1e300]];

    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_positive(1)
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let rate = given.real(0);
        let peak = crate::log(rate);
        move |x| peak - rate * x
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[rate, x] = operands.first_chunk()?;
        Some(rate.log() - rate * x)
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[1].guard(0.0, f64::MAX))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let rate = given.real(0);
        Some(Tails::from_hazard(rate * x, || {
            crate::log(rate) + crate::log(x)
        }))
    }

    fn tail_formula<'a>(operands: &[Symbol<'a>], side: Side) -> Option<Symbol<'a>> {
        let &[rate, x] = operands.first_chunk()?;
        (side == Side::Above).then(|| rate.guard(1e-300, 1e300) + x.guard(0.0, 1e300) - rate * x)
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let (rate, (hazard, log)) = (given.real(0), tails.hazard());
        Some(if hazard.is_normal() {
            hazard / rate
        } else {
            crate::exp(log - crate::log(rate))
        })
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let rate = given.real(0);
        move |random| random.exponential() / rate
    }
}
