//! The continuous uniform distribution between two bounds.

use super::prelude::*;

pub struct UniformReal;

impl Distribution for UniformReal {
    const NAME: &str = "uniform_real";
    const PARAMETERS: &[(&str, Slot)] = &[("lo", Slot::Real), ("hi", Slot::Real)];
    const SUPPORT: Support = Support::between(Bound::Parameter(0), Bound::Parameter(1));
    const RECIPE: Recipe = Recipe::Between(|given, unit| unit * (given[1] - given[0]) + given[0]);
    const EXAMPLES: &[&[f64]] = &[
        &[0.0, 1.0],
        &[-2.0, 6.0],
        &[1e-300, 2e-300],
        &[-1e307, 1e307],
    ];

    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        let [low, high] = given.all();
        require(
            low <= high && (high - low).is_finite(),
            "finite bounds, the lower one first",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [low, high] = given.all();
        let log_density = -crate::log(high - low);
        move |_| log_density
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[low, high, _] = operands.first_chunk()?;
        Some(-(high - low).log())
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [low, high] = given.all();
        Some(Tails::from_weights(x - low, high - x))
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        let [low, high] = given.all();
        Some(match tails.below < tails.above {
            true => low + (high - low) * crate::exp(tails.below),
            false => high - (high - low) * crate::exp(tails.above),
        })
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [low, high] = given.all();
        move |random| random.unit() * (high - low) + low
    }
}
