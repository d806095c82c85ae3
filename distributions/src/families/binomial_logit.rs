//! The binomial distribution, parameterised by its log odds.
//!
//! It counts successes or failures, whichever are rarer, since a float cannot tell a chance near 1 from 1.

use super::binomial::{Binomial, log_mass};
use super::prelude::*;
use crate::incomplete;
use crate::outcomes::{Counts, Growth};
use crate::special::{sigmoid, times};

/// Up to these log odds, the rarer chance is a normal float.
const MODERATE_LOG_ODDS: f64 = 700.0;

pub struct BinomialLogit;

impl Distribution for BinomialLogit {
    const NAME: &str = "binomial_logit";
    const PARAMETERS: &[(&str, Slot)] = &[("n", Slot::Int), ("x", Slot::Real)];
    const SUPPORT: Support = Support::between(Bound::Constant(0), Bound::Parameter(0));
    const EXAMPLES: &[&[f64]] = &[
        &[0.0, 0.3],
        &[5.0, f64::INFINITY],
        &[5.0, f64::NEG_INFINITY],
        &[7.0, -800.0],
        &[7.0, 800.0],
        &[31.0, 0.0],
        &[100.0, 1.5],
        &[1e6, -0.8],
        &[1e15, 33.0],
    ];
    type Outcome = i64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            (0..=MAX_COUNT as i64).contains(&given.int(0)) && !given.real(1).is_nan(),
            "from 0 to 10^15 trials and log odds that are defined",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let (trials, log_odds) = (given.int(0), given.real(1));
        let moderate = log_odds.abs().min(MODERATE_LOG_ODDS);
        let chance = sigmoid(-moderate);
        move |count| {
            let rarer = rarer_count(trials, log_odds, count) as f64;
            log_mass(trials as f64, chance, rarer) - times(rarer, log_odds.abs() - moderate)
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[trials, log_odds, count] = operands.first_chunk()?;
        let (rest, zero) = (trials - count, trials.constant(0.0));
        let [all, first, second] = [trials, count, rest].map(|n| n.apply("_log_factorial"));
        // One test chooses both, so that the derivative at log odds of 0 is right.
        let size = log_odds.if_greater(zero, log_odds, -log_odds);
        let rarer = log_odds.if_greater(zero, rest, count);
        Some(all - first - second - rarer * size - trials * (1.0 + (-size).exp()).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(0.0, MODERATE_COUNT))
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        let failures = (given.int(0) - count) as f64;
        Some(incomplete::beta_at_log_odds(count as f64 + 1.0, failures, given.real(1)).mirrored())
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let (trials, log_odds) = (given.int(0), given.real(1));
        let chance = sigmoid(-log_odds.abs());
        let rarer = Binomial::sampler(&Given::floats(&[trials as u64, chance.to_bits()]));
        move |random| rarer_count(trials, log_odds, rarer(random))
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let (trials, log_odds) = (given.int(0), given.real(1));
        let weight = |log| W::from_log(log).ok_or_else(|| Fault::inexact(Self::NAME));
        let rarer_mode = ((trials + 1) as f64 * sigmoid(-log_odds.abs())) as i64;
        let mode = rarer_count(trials, log_odds, rarer_mode);
        if weight(-log_odds.abs())?.is_zero() {
            return Ok(Outcomes::even(mode, 1));
        }
        let growth = Growth::Falling {
            trials: trials as u64,
            odds: weight(log_odds)?,
        };
        let likeliest = weight(Self::log_density(given)(mode))?;
        Ok(Counts::around(mode as u64, likeliest, growth))
    }
}

/// The count of the rarer outcome, given the successes. It is its own inverse.
#[inline]
fn rarer_count(trials: i64, log_odds: f64, count: i64) -> i64 {
    if log_odds > 0.0 {
        trials - count
    } else {
        count
    }
}
