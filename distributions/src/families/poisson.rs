//! The Poisson distribution.
//!
//! The sampler uses inversion for a small rate, and otherwise Hörmann's transformed rejection with squeeze (PTRS). The
//! mass is in Loader's saddle-point form, which stays accurate for huge counts.

use super::prelude::*;
use crate::incomplete;
use crate::many::Recurrence;
use crate::outcomes::{Counts, Growth};
use crate::special::{Hat, deviance, invert, log_factorial, log_ratio, stirling_error, times};
use crate::strips;
use std::f64::consts::TAU;

/// Below this rate, inversion is the faster method. Rejection is valid from 10.
const SMALL_RATE: f64 = 16.0;

pub struct Poisson;

impl Distribution for Poisson {
    const NAME: &str = "poisson";
    const PARAMETERS: &[(&str, Slot)] = &[("rate", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const EXAMPLES: &[&[f64]] = &[
        &[0.0],
        &[1e-300],
        &[0.01],
        &[3.0],
        &[15.9],
        &[16.0],
        &[1e3],
        &[1e9],
        &[1e15],
    ];

    type Outcome = i64;

    #[inline(always)]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            (0.0..=MAX_COUNT).contains(&given.real(0)),
            "a rate from 0 to 10^15",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let rate = given.real(0);
        move |count| {
            if rate.is_finite() {
                log_mass(rate, count as f64)
            } else {
                f64::NEG_INFINITY
            }
        }
    }

    #[inline]
    fn check_for_density(given: &Given) -> Result<(), &'static str> {
        require(given.real(0) >= 0.0, "a rate that is not negative")
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[rate, count] = operands.first_chunk()?;
        Some(count * rate.positive().log() - rate - count.apply("_log_factorial"))
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(1e-300, MODERATE_COUNT))
    }

    fn tails(given: &Given, count: i64) -> Option<Tails> {
        Some(incomplete::gamma(count as f64 + 1.0, given.real(0), 1.0).mirrored())
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let rate = given.real(0);
        let method = Method::new(rate);
        move |random| {
            let count = match &method {
                Method::Inversion { none } => invert(*none, |count| rate / (count + 1.0), random),
                Method::Rejection(hat) if rate <= MODERATE_COUNT => hat.draw(
                    2.0 * MAX_COUNT,
                    |count| count * crate::log(rate) - rate - log_factorial(count),
                    random,
                ),
                Method::Rejection(hat) => {
                    hat.draw(2.0 * MAX_COUNT, |count| log_mass(rate, count), random)
                }
            };
            count as i64
        }
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let rate = given.real(0);
        let recurrence = {
            #[inline(always)]
            |lane| Recurrence {
                none: strips::exp(if rate(lane) <= Recurrence::MAX_MEAN {
                    -rate(lane)
                } else {
                    f64::NAN
                }),
                scale: rate(lane),
                base: 1.0,
                slope: 0.0,
            }
        };
        vectorised!(Recurrence::draw(
            recurrence,
            |lane, random| given.one::<Self>(lane, random),
            out,
            random
        ))
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let mode = given.real(0) as u64;
        let likeliest = W::from_log(log_mass(given.real(0), mode as f64));
        let likeliest = likeliest.ok_or_else(|| Fault::inexact(Self::NAME))?;
        Ok(Counts::around(
            mode,
            likeliest,
            Growth::AtRate(given.weight(0)),
        ))
    }
}

fn log_mass(rate: f64, count: f64) -> f64 {
    if count == 0.0 || rate == 0.0 {
        return times(count, crate::log(rate)) - rate;
    }
    let deviance = deviance(count, count - rate, || log_ratio(count, rate));
    -stirling_error(count) - deviance - 0.5 * crate::log(TAU * count)
}

enum Method {
    Inversion { none: f64 },
    Rejection(Hat),
}

impl Method {
    #[inline]
    fn new(rate: f64) -> Method {
        if rate < SMALL_RATE {
            return Method::Inversion {
                none: crate::exp(-rate),
            };
        }
        let b = 0.931 + 2.53 * rate.sqrt();
        Method::Rejection(Hat {
            a: -0.059 + 0.02483 * b,
            b,
            mean: rate,
            shift: 0.43,
            squeeze: 0.9277 - 3.6224 / (b - 2.0),
            height: 1.1239 + 1.1328 / (b - 3.4),
        })
    }
}
