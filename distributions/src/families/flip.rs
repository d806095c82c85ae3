//! A coin: the Bernoulli distribution.

use super::prelude::*;
use crate::random::threshold;

pub struct Flip;

impl Distribution for Flip {
    const NAME: &str = "flip";
    const PARAMETERS: &[(&str, Slot)] = &[("p", Slot::Real)];
    const SUPPORT: Support = Support::ZERO_TO_ONE;
    const RECIPE: Recipe = Recipe::Coin;
    const EXAMPLES: &[&[f64]] = &[&[0.0], &[1e-300], &[0.002], &[0.5], &[0.9], &[1.0]];

    type Outcome = bool;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(given.is_chance(0), "a chance from 0 to 1")
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(bool) -> f64 + use<> {
        let heads = crate::log(given.real(0));
        let tails = crate::log1p(-given.real(0));
        move |outcome| std::hint::select_unpredictable(outcome, heads, tails)
    }

    fn trials<'a>(operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 2]> {
        Some([operands[1], 1.0 - operands[1]])
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[p, heads] = operands.first_chunk()?;
        Some((heads * p + (1.0 - heads) * (1.0 - p)).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(0.0, 1.0))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> bool + use<> {
        let threshold = threshold(given.real(0));
        move |random| random.coin(threshold) == 1
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let heads: W = given.weight(0);
        let tails = W::ONE.less(&heads);
        Ok(Outcomes::listed([(1, heads), (0, tails)]))
    }
}
