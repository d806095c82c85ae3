//! The beta-binomial distribution: the number of successes in `n` trials that share a chance drawn from a beta.

use super::beta::Beta;
use super::binomial::{self, Binomial};
use super::prelude::*;
use crate::outcomes::{Counts, Growth};
use crate::special::log_add;

/// The most trials for which chances are worked out as fractions.
const MAX_EXACT_TRIALS: u64 = 2000;
/// A tail is a sum over all the outcomes, which takes too long for more trials than this.
const MAX_SUMMED_TRIALS: i64 = 100_000;

pub struct BetaBinomial;

impl Distribution for BetaBinomial {
    const NAME: &str = "beta_binomial";
    const PARAMETERS: &[(&str, Slot)] = &[("n", Slot::Int), ("a", Slot::Real), ("b", Slot::Real)];
    const SUPPORT: Support = Support::between(Bound::Constant(0), Bound::Parameter(0));
    const EXAMPLES: &[&[f64]] = &[
        &[0.0, 2.0, 3.0],
        &[1.0, 0.5, 4.0],
        &[10.0, 1e-300, 3e-300],
        &[20.0, 0.3, 0.6],
        &[20.0, 0.3, 1.6],
        &[20.0, 1.6, 0.3],
        &[50.0, 1.0, 1.0],
        &[100.0, 40.0, 0.7],
        &[300.0, 1e15, 3e14],
        &[5000.0, 2.0, 3.0],
        &[1e9, 0.5, 0.5],
    ];
    type Outcome = i64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        let is_shape = |index| given.is_positive(index) && given.real(index) <= MAX_COUNT;
        require(
            (0..=MAX_COUNT as i64).contains(&given.int(0)) && is_shape(1) && is_shape(2),
            "from 0 to 10^15 trials, and shapes above 0 and at most 10^15",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let (trials, a, b) = (given.int(0), given.real(1), given.real(2));
        move |count| log_mass((a, count as f64), (b, (trials - count) as f64))
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[trials, a, b, count] = operands.first_chunk()?;
        let rest = trials - count;
        let [all, first, second] = [trials, count, rest].map(|n| n.apply("_log_factorial"));
        let log_beta = |a: Symbol<'a>, b: Symbol<'a>| a.lgamma() + b.lgamma() - (a + b).lgamma();
        Some(all - first - second + log_beta(a + count, b + rest) - log_beta(a, b))
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[trials, a, b, count] = operands.first_chunk()?;
        let counts = count.guard(0.0, MODERATE_COUNT) + (trials - count).guard(0.0, MODERATE_COUNT);
        Some(counts + a.guard(1e-300, MODERATE_COUNT) + b.guard(1e-300, MODERATE_COUNT))
    }

    fn check_for_tails(given: &Given) -> Result<(), &'static str> {
        Self::check(given)?;
        require(
            given.int(0) <= MAX_SUMMED_TRIALS,
            "at most 10^5 trials for its tails and quantiles",
        )
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        let mass = Self::log_density(given);
        let below = (0..=count).map(&mass).reduce(log_add)?;
        let above = (count + 1..=given.int(0)).map(&mass).reduce(log_add)?;
        Some(Tails::from_side(below < above, below.min(above)))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let (trials, a, b) = (given.int(0), given.real(1), given.real(2));
        // A float is finer near 0 than near 1, so the side with the smaller shape is counted.
        let chance = Beta::sampler(&Given::floats(&[a.min(b), a.max(b)].map(f64::to_bits)));
        move |random| {
            let parameters = [trials as u64, chance(random).to_bits()];
            let count = Binomial::sample_once(&Given::floats(&parameters), random);
            if a > b { trials - count } else { count }
        }
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let trials = given.int(0) as u64;
        if W::EXACT && trials > MAX_EXACT_TRIALS {
            let message = format!("exact fractions allow at most {MAX_EXACT_TRIALS} trials");
            return Err(Fault::new(message, "leave out `--rational`"));
        }
        let (a, b): (W, W) = (given.weight(1), given.weight(2));
        let growth = Growth::Urn {
            trials,
            a: a.clone(),
            b: b.clone(),
        };
        let chance_of = |count: u64| {
            W::from_log(Self::log_density(given)(count as i64)).unwrap_or_else(|| {
                let none = (0..trials).fold(W::ONE, |chance, earlier| {
                    let failures = b.plus(&W::integer(earlier.into()));
                    chance.times(&failures.over(&failures.plus(&a)))
                });
                (0..count).fold(none, |chance, count| chance.times(&growth.ratio(count)))
            })
        };
        // The mass rises from k to k + 1 where `k * slope` is below `level`.
        let level = trials as f64 * (given.real(1) - 1.0) + (1.0 - given.real(2));
        let slope = given.real(1) + given.real(2) - 2.0;
        if slope < 0.0 {
            let trough = ((level / slope).ceil() as u64).min(trials);
            let [first, last] = [0, trials].map(|count| (count, chance_of(count)));
            return Ok(Counts::inward(first, trough, last, growth));
        }
        let mode = ((level / slope).ceil() as u64).min(trials);
        Ok(Counts::around(mode, chance_of(mode), growth))
    }
}

/// By Bayes's rule, the mass is likelihood times prior over posterior, at any chance. At the posterior's mean the
/// three do not cancel, as the textbook's gamma functions do. Each side is a shape and a count.
fn log_mass((a, successes): (f64, f64), (b, failures): (f64, f64)) -> f64 {
    let (later_a, later_b) = (a + successes, b + failures);
    if later_a > later_b {
        return log_mass((b, failures), (a, successes));
    }
    let chance = (later_a / (later_a + later_b)).max(f64::MIN_POSITIVE);
    let beta =
        |a: f64, b: f64| Beta::log_density(&Given::floats(&[a, b].map(f64::to_bits)))(chance);
    binomial::log_mass(successes + failures, chance, successes)
        + (beta(a, b) - beta(later_a, later_b))
}
