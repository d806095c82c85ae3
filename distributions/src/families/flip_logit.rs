//! The Bernoulli distribution, parameterised by its log odds.

use super::prelude::*;
use crate::random::threshold;
use crate::special::sigmoid;

pub struct FlipLogit;

impl Distribution for FlipLogit {
    const NAME: &str = "flip_logit";
    const PARAMETERS: &[(&str, Slot)] = &[("x", Slot::Real)];
    const SUPPORT: Support = Support::ZERO_TO_ONE;
    const EXAMPLES: &[&[f64]] = &[
        &[-800.0],
        &[-4.0],
        &[0.0],
        &[0.3],
        &[50.0],
        &[f64::INFINITY],
    ];
    type Outcome = bool;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(!given.real(0).is_nan(), "log odds that are defined")
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(bool) -> f64 + use<> {
        let odds = given.real(0);
        let likelier = -crate::log1p(crate::exp(-odds.abs()));
        move |outcome| likelier + if outcome { odds } else { -odds }.min(0.0)
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[odds, heads] = operands.first_chunk()?;
        let against = (1.0 - 2.0 * heads) * odds;
        Some(-against.at_least(odds.constant(0.0)) - (1.0 + (-against.abs()).exp()).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].constant(0.0))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> bool + use<> {
        let likelier = given.real(0) > 0.0;
        let rarer = threshold(sigmoid(-given.real(0).abs()));
        move |random| (random.coin(rarer) == 1) != likelier
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let log_mass = Self::log_density(given);
        let chance = |outcome| W::from_log(log_mass(outcome)).ok_or(Fault::inexact(Self::NAME));
        Ok(Outcomes::listed([(1, chance(true)?), (0, chance(false)?)]))
    }
}
