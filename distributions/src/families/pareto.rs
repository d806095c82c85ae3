//! The Pareto distribution, whose least value is its scale.
//!
//! A draw too large for a float becomes the largest float.

use super::prelude::*;
use crate::special::{log_ratio, scaled_exp};

pub struct Pareto;

impl Distribution for Pareto {
    const NAME: &str = "pareto";
    const PARAMETERS: &[(&str, Slot)] = &[("scale", Slot::Real), ("shape", Slot::Real)];
    const SUPPORT: Support = Support::between(Bound::Parameter(0), Bound::Unbounded);
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Exponential,
        has_location: false,
        formula: |given, wait| {
            (wait.per(given[1]) + given[0].log())
                .exp()
                .at_least(given[0])
                .positive()
        },
    };
    const EXAMPLES: &[&[f64]] = &[
        &[1.0, 0.01],
        &[2.0, 1.16],
        &[1e-300, 0.5],
        &[1e300, 3.0],
        &[7.0, 1e6],
    ];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_positive(2)
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [scale, shape] = given.all();
        let peak = log_ratio(shape, scale);
        move |x| peak - (shape + 1.0) * log_ratio(x, scale)
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[scale, shape, x] = operands.first_chunk()?;
        Some(shape.log() + shape * scale.log() - (shape + 1.0) * x.log())
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [scale, shape] = given.all();
        let log = if x < 2.0 * scale {
            crate::log1p((x - scale) / scale)
        } else {
            log_ratio(x, scale)
        };
        Some(Tails::from_hazard(shape * log, || {
            crate::log(shape) + crate::log(log)
        }))
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [scale, shape] = given.all();
        Some(scaled_exp(scale, tails.hazard().0 / shape))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [scale, shape] = given.all();
        move |random| scaled_exp(scale, random.exponential() / shape).clamp(scale, f64::MAX)
    }
}
