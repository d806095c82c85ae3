//! The geometric distribution: the number of failures before a success, drawn as the floor of an exponential draw.

use super::prelude::*;
use crate::outcomes::{Counts, Growth};
use crate::special::times;

/// For a tiny chance a float cannot tell neighbouring counts apart, so the count is drawn in
/// blocks of this size. The remainder is independent of the number of blocks.
const BLOCK: u64 = 1 << 24;

pub struct Geometric;

impl Distribution for Geometric {
    const NAME: &str = "geometric";
    const PARAMETERS: &[(&str, Slot)] = &[("p", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const EXAMPLES: &[&[f64]] = &[&[1.0], &[0.3], &[1e-4], &[5e-8], &[1e-15]];

    type Outcome = i64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            given.is_chance(0) && given.real(0) >= 1.0 / MAX_COUNT,
            "a chance from 10^-15 to 1",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let success = crate::log(given.real(0));
        let failure = crate::log1p(-given.real(0));
        move |count| success + times(count as f64, failure)
    }

    #[inline]
    fn check_for_density(given: &Given) -> Result<(), &'static str> {
        require(given.is_chance(0), "a chance from 0 to 1")
    }

    fn trials<'a>(operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 2]> {
        Some([operands[1].constant(1.0), operands[1]])
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[p, count] = operands.first_chunk()?;
        Some(p.log() + count * (1.0 - p).positive().log())
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        Some(Tails::from_above(
            (count as f64 + 1.0) * crate::log1p(-given.real(0)),
        ))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let rate = -crate::log1p(-given.real(0));
        let block_rate = rate * BLOCK as f64;
        move |random| {
            if block_rate > 1.0 {
                return (random.exponential() / rate) as i64;
            }
            let blocks = (random.exponential() / block_rate) as u64;
            loop {
                let remainder = random.below(BLOCK);
                if random.exponential() > rate * remainder as f64 {
                    return (blocks * BLOCK + remainder) as i64;
                }
            }
        }
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let success: W = given.weight(0);
        let growth = Growth::Steady {
            failure: W::ONE.less(&success),
            success: success.clone(),
        };
        Ok(Counts::around(0, success, growth))
    }
}
