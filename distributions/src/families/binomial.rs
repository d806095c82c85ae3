//! The binomial distribution: the number of successes in `n` trials.
//!
//! The sampler uses inversion for a small mean, and otherwise Hörmann's transformed rejection with squeeze (BTRS). The
//! mass is in Loader's saddle-point form, which stays accurate for huge counts.

use super::prelude::*;
use crate::incomplete;
use crate::many::Recurrence;
use crate::outcomes::{Counts, Growth};
use crate::special::{Hat, binomial_kernel, invert, log_factorial, times};
use crate::strips;
use std::cell::OnceCell;

/// The most trials for which chances are worked out as fractions.
const MAX_EXACT_TRIALS: u64 = 20_000;
/// Below this mean, inversion is the faster method. Rejection is valid from 10.
const SMALL_MEAN: f64 = 12.0;

pub struct Binomial;

impl Distribution for Binomial {
    const NAME: &str = "binomial";
    const PARAMETERS: &[(&str, Slot)] = &[("n", Slot::Int), ("p", Slot::Real)];
    const SUPPORT: Support = Support::between(Bound::Constant(0), Bound::Parameter(0));
    const EXAMPLES: &[&[f64]] = &[
        &[0.0, 0.5],
        &[5.0, 0.0],
        &[5.0, 1.0],
        &[3.0, 0.25],
        &[31.0, 0.5],
        &[32.0, 0.5],
        &[100.0, 0.8],
        &[1e6, 0.3],
        &[1e10, 2e-9],
        &[1e15, 1e-300],
        &[1e15, 1.6e-16],
        &[1e15, 3e-14],
        &[1e15, 0.5],
        &[1e15, 1.0 - 2e-15],
    ];

    type Outcome = i64;

    #[inline(always)]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            (0..=MAX_COUNT as i64).contains(&given.int(0)) && given.is_chance(1),
            "from 0 to 10^15 trials and a chance from 0 to 1",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let trials = given.int(0) as f64;
        let chance = given.real(1);
        move |count| log_mass(trials, chance, count as f64)
    }

    fn trials<'a>(operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 2]> {
        Some([operands[2], operands[0] - operands[2]])
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[trials, p, count] = operands.first_chunk()?;
        let rest = trials - count;
        let [all, first, second] = [trials, count, rest].map(|n| n.apply("_log_factorial"));
        Some(all - first - second + count * p.positive().log() + rest * (1.0 - p).positive().log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(0.0, MODERATE_COUNT) + operands[1].guard(1e-300, 0.999))
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        let failures = (given.int(0) - count) as f64;
        Some(incomplete::beta(count as f64 + 1.0, failures, given.real(1)).mirrored())
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let trials = given.int(0);
        // The sampler counts successes or failures, whichever are rarer.
        let counts_failures = given.real(1) > 0.5;
        let chance = given.real(1).min(1.0 - given.real(1));
        let method = Method::new(trials as f64, chance);
        move |random| {
            let count = method.draw(trials as f64, chance, random) as i64;
            if counts_failures {
                trials - count
            } else {
                count
            }
        }
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let (counts, chance) = (given.columns[0], given.real(1));
        let trials = |lane: usize| counts[lane] as i64 as f64;
        let rarer = |lane: usize| {
            if chance(lane) > 0.5 {
                1.0 - chance(lane)
            } else {
                chance(lane)
            }
        };
        let recurrence = {
            #[inline(always)]
            |lane| {
                let rest = 1.0 - rarer(lane);
                // The second term makes up for the rounding of `rest`.
                let log_rest = strips::log(rest) + ((1.0 - rest) - rarer(lane));
                let is_small = trials(lane) * rarer(lane) <= Recurrence::MAX_MEAN;
                Recurrence {
                    none: strips::exp(if is_small {
                        trials(lane) * log_rest
                    } else {
                        f64::NAN
                    }),
                    scale: rarer(lane) / rest,
                    base: trials(lane),
                    slope: -1.0,
                }
            }
        };
        let otherwise = |lane, random: &mut Random| {
            Method::new(trials(lane), rarer(lane)).draw(trials(lane), rarer(lane), random) as u64
        };
        vectorised!(out => {
            Recurrence::draw(recurrence, otherwise, out, random);
            for (lane, (&count, out)) in counts.iter().zip(out).enumerate() {
                *out = if chance(lane) > 0.5 { count.wrapping_sub(*out) } else { *out };
            }
        })
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let trials = given.int(0) as u64;
        let success: W = given.weight(1);
        let failure = W::ONE.less(&success);
        if failure.is_zero() {
            return Ok(Outcomes::even(trials as i64, 1));
        }
        let growth = Growth::Falling {
            trials,
            odds: success.over(&failure),
        };
        let mode = (((trials + 1) as f64 * given.real(1)) as u64).min(trials);
        let likeliest = if W::EXACT && trials <= MAX_EXACT_TRIALS {
            let none = (0..trials).fold(W::ONE, |chance, _| chance.times(&failure));
            Some((0..mode).fold(none, |chance, count| chance.times(&growth.ratio(count))))
        } else {
            W::from_log(log_mass(trials as f64, given.real(1), mode as f64))
        };
        let too_many = || {
            let message = format!("exact fractions allow at most {MAX_EXACT_TRIALS} trials");
            Fault::new(message, "leave out `--rational`")
        };
        Ok(Counts::around(
            mode,
            likeliest.ok_or_else(too_many)?,
            growth,
        ))
    }
}

pub fn log_mass(trials: f64, chance: f64, count: f64) -> f64 {
    let rest = trials - count;
    if count == 0.0 || rest == 0.0 || chance == 0.0 || chance == 1.0 {
        return times(count, crate::log(chance)) + times(rest, crate::log1p(-chance));
    }
    binomial_kernel(count, rest, chance, (-trials).mul_add(chance, count))
}

enum Method {
    Never,
    Inversion {
        none: f64,
        odds: f64,
    },
    /// `peak` is the log mass at the mode. It is computed lazily, since draws that the squeeze accepts do not need it.
    Rejection {
        hat: Hat,
        peak: OnceCell<f64>,
    },
}

impl Method {
    /// `chance` is at most a half.
    #[inline]
    fn new(trials: f64, chance: f64) -> Method {
        let mean = trials * chance;
        if mean == 0.0 {
            return Method::Never;
        }
        if mean < SMALL_MEAN {
            return Method::Inversion {
                none: crate::exp(trials * crate::log1p(-chance)),
                odds: chance / (1.0 - chance),
            };
        }
        let sd = (mean * (1.0 - chance)).sqrt();
        let b = 1.15 + 2.53 * sd;
        let hat = Hat {
            a: -0.0873 + 0.0248 * b + 0.01 * chance,
            b,
            mean,
            shift: 0.5,
            squeeze: 0.92 - 4.2 / b,
            height: (2.83 + 5.1 / b) * sd,
        };
        Method::Rejection {
            hat,
            peak: OnceCell::new(),
        }
    }

    #[inline]
    fn draw(&self, trials: f64, chance: f64, random: &mut Random) -> f64 {
        match self {
            Method::Never => 0.0,
            Method::Inversion { none, odds } => invert(
                *none,
                |count| odds * (trials - count) / (count + 1.0),
                random,
            ),
            Method::Rejection { hat, peak } => {
                let mode = || ((trials + 1.0) * chance).floor();
                let log_mass = |count: f64| {
                    if trials > MODERATE_COUNT {
                        return log_mass(trials, chance, count);
                    }
                    count * crate::log(chance / (1.0 - chance))
                        - log_factorial(count)
                        - log_factorial(trials - count)
                };
                let peak = || *peak.get_or_init(|| log_mass(mode()));
                hat.draw(trials, |count| log_mass(count) - peak(), random)
            }
        }
    }
}
