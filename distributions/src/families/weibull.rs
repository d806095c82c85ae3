//! The Weibull distribution: a root of an exponential draw.
//!
//! A draw too small or too large for a float becomes the nearest positive normal float.

use super::prelude::*;
use crate::special::{log_ratio, scaled_exp, times};

/// Up to this shape, subtracting the logarithms of the point and the scale loses few digits.
const MODERATE_SHAPE: f64 = 100.0;

pub struct Weibull;

impl Distribution for Weibull {
    const NAME: &str = "weibull";
    const PARAMETERS: &[(&str, Slot)] = &[("shape", Slot::Real), ("scale", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const END_SHAPES: [Option<usize>; 2] = [Some(0), None];
    const RECIPE: Recipe = Recipe::Through {
        standard: Standard::Exponential,
        has_location: false,
        formula: |given, wait| (wait.log().per(given[0]) + given[1].log()).exp().positive(),
    };
    const EXAMPLES: &[&[f64]] = &[
        &[0.002, 1.0],
        &[0.5, 2.0],
        &[1.0, 1e-300],
        &[3.5, 1e300],
        &[1e6, 7.0],
    ];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_positive(2)
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [shape, scale] = given.all();
        let constant = log_ratio(shape, scale);
        move |x| {
            let log = log_ratio(x, scale);
            let power = crate::exp(shape * log);
            if power.is_infinite() {
                return f64::NEG_INFINITY;
            }
            constant + times(shape - 1.0, log) - power
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[shape, scale, x] = operands.first_chunk()?;
        let log = x.log() - scale.log();
        Some((shape.log() - scale.log()) + (shape - 1.0) * log - (shape * log).exp())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(1e-300, MODERATE_SHAPE))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [shape, scale] = given.all();
        let log = shape * log_ratio(x, scale);
        Some(Tails::from_hazard(crate::exp(log), || log))
    }

    fn tail_formula<'a>(operands: &[Symbol<'a>], side: Side) -> Option<Symbol<'a>> {
        let &[shape, scale, x] = operands.first_chunk()?;
        (side == Side::Above).then(|| {
            let log = shape * (x.log() - scale.log());
            shape.guard(1e-300, MODERATE_SHAPE) + 0.0 * log - log.exp()
        })
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [shape, scale] = given.all();
        Some(scaled_exp(scale, tails.hazard().1 / shape))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [shape, scale] = given.all();
        move |random| {
            let log = crate::log(random.exponential()) / shape;
            scaled_exp(scale, log).clamp(f64::MIN_POSITIVE, f64::MAX)
        }
    }
}
