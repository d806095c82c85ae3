//! The discrete uniform distribution on the integers from `lo` to `hi`, inclusive.

use super::prelude::*;

pub struct Uniform;

impl Distribution for Uniform {
    const NAME: &str = "uniform";
    const PARAMETERS: &[(&str, Slot)] = &[("lo", Slot::Int), ("hi", Slot::Int)];
    const SUPPORT: Support = Support::between(Bound::Parameter(0), Bound::Parameter(1));
    const RECIPE: Recipe = Recipe::Die;
    const EXAMPLES: &[&[f64]] = &[&[3.0, 3.0], &[1.0, 6.0], &[-5e3, 1e6], &[-1e19, 1e19]];

    type Outcome = i64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            given.int(0) <= given.int(1),
            "a lower bound that is at most its upper bound",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let log_mass = -crate::log1p(gap(given) as f64);
        move |_| log_mass
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[low, high, _] = operands.first_chunk()?;
        Some(-(high - low + 1.0).log())
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        let below = count.abs_diff(given.int(0)) as f64 + 1.0;
        Some(Tails::from_weights(
            below,
            given.int(1).abs_diff(count) as f64,
        ))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let low = given.int(0);
        let width = gap(given).wrapping_add(1);
        move |random| low.wrapping_add_unsigned(random.below(width))
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        Ok(Outcomes::even(given.int(0), u128::from(gap(given)) + 1))
    }
}

#[inline]
fn gap(given: &Given) -> u64 {
    given.int(1).abs_diff(given.int(0))
}
