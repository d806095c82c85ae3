//! The negative binomial distribution: the number of failures before `r` successes, drawn as a gamma-Poisson mixture.

use super::gamma::Gamma;
use super::poisson::Poisson;
use super::prelude::*;
use crate::incomplete;
use crate::outcomes::{Counts, Growth};
use crate::special::{binomial_kernel, log_ratio};

/// Bounds the mean and the scale of the gamma draw, so that its result is not too large a rate for the Poisson draw.
const MAX_MEAN: f64 = 1e12;
const MAX_EXACT_COUNT: u64 = 20_000;

pub struct NegativeBinomial;

impl Distribution for NegativeBinomial {
    const NAME: &str = "negative_binomial";
    const PARAMETERS: &[(&str, Slot)] = &[("r", Slot::Real), ("p", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const EXAMPLES: &[&[f64]] = &[
        &[1e-300, 0.5],
        &[0.2, 0.05],
        &[1.0, 0.3],
        &[3.0, 1.0],
        &[7.5, 0.6],
        &[40.0, 1e-6],
        &[1e15, 1.0 - 1e-14],
    ];
    type Outcome = i64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        let [successes, chance] = given.all();
        require(
            given.is_positive(0) && successes <= MAX_COUNT && given.is_chance(1) && chance > 0.0,
            "up to 10^15 successes, above 0, and a chance above 0 and at most 1",
        )?;
        require(
            successes.max(1.0) * (1.0 - chance) <= MAX_MEAN * chance,
            "a chance that makes for at most 10^12 failures on average",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let [successes, chance] = given.all();
        move |count| log_mass(successes, chance, count as f64)
    }

    #[inline]
    fn check_for_density(given: &Given) -> Result<(), &'static str> {
        require(
            given.is_positive(0) && given.real(0) <= MAX_COUNT && given.is_chance(1),
            "up to 10^15 successes, above 0, and a chance from 0 to 1",
        )
    }

    fn trials<'a>(operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 2]> {
        Some([operands[0], operands[2]])
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[r, p, count] = operands.first_chunk()?;
        let ways = (r + count).lgamma() - r.lgamma() - count.apply("_log_factorial");
        Some(ways + r * p.log() + count * (1.0 - p).positive().log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[r, p, count] = operands.first_chunk()?;
        Some(
            r.guard(1e-300, MODERATE_COUNT)
                + p.guard(1e-300, 1.0 - 1e-15)
                + count.guard(0.0, MODERATE_COUNT),
        )
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        Some(incomplete::beta(
            given.real(0),
            count as f64 + 1.0,
            given.real(1),
        ))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let [successes, chance] = given.all();
        let odds = (1.0 - chance) / chance;
        let gamma = Gamma::sampler(&Given::floats(&[successes, 1.0].map(f64::to_bits)));
        move |random| {
            let rate = (gamma(random) * odds).min(MAX_COUNT);
            Poisson::sample_once(&Given::floats(&[rate.to_bits()]), random)
        }
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let [successes, chance] = given.all();
        let success: W = given.weight(1);
        let growth = Growth::Rising {
            successes: given.weight(0),
            failure: W::ONE.less(&success),
        };
        let mode = ((successes - 1.0) * (1.0 - chance) / chance) as u64;
        let is_whole = given
            .reals
            .exact(given.numbers[0])
            .is_some_and(|r| r.is_int());
        let likeliest = if is_whole && mode.max(successes as u64) <= MAX_EXACT_COUNT {
            let none = (0..successes as u64).fold(W::ONE, |chance, _| chance.times(&success));
            Some((0..mode).fold(none, |chance, count| chance.times(&growth.ratio(count))))
        } else {
            W::from_log(log_mass(successes, chance, mode as f64))
        };
        let likeliest = likeliest.ok_or_else(|| Fault::inexact(Self::NAME))?;
        Ok(Counts::around(mode, likeliest, growth))
    }
}

fn log_mass(successes: f64, chance: f64, failures: f64) -> f64 {
    if failures == 0.0 {
        return successes * crate::log(chance);
    }
    if chance == 1.0 || chance == 0.0 {
        return f64::NEG_INFINITY;
    }
    let excess = (-failures).mul_add(chance, (-successes).mul_add(chance, successes));
    binomial_kernel(successes, failures, chance, excess)
        + log_ratio(successes, successes + failures)
}
