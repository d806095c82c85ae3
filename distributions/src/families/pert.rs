//! The PERT distribution: a beta draw between two ends, whose mean is `(low + 4 mode + high) / 6`.

use super::beta::Beta;
use super::prelude::*;
use super::triangular::Triangular;
use crate::incomplete;
use crate::many::LANES;
use crate::special::{log_ratio, times};

/// The two shapes add up to 6, and this is the logarithm of the gamma function there.
const LOG_120: f64 = 4.787_491_742_782_046;

pub struct Pert;

#[inline(always)]
fn shapes([low, mode, high]: [f64; 3]) -> [f64; 2] {
    [mode - low, high - mode].map(|side| 1.0 + 4.0 * (side / (high - low)))
}

/// The point that lies this share of the way between the ends.
#[inline(always)]
fn stretched([low, _, high]: [f64; 3], share: f64) -> f64 {
    (low + (high - low) * share).min(high)
}

impl Distribution for Pert {
    const NAME: &str = "pert";
    const PARAMETERS: &[(&str, Slot)] = Triangular::PARAMETERS;
    const SUPPORT: Support = Triangular::SUPPORT;
    const EXAMPLES: &[&[f64]] = Triangular::EXAMPLES;
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        Triangular::check(given)
    }

    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [low, _, high] = given.all();
        let [a, b] = shapes(given.all());
        let constant = LOG_120 - libm::lgamma(a) - libm::lgamma(b) - crate::log(high - low);
        move |x| {
            times(a - 1.0, log_ratio(x - low, high - low))
                + times(b - 1.0, log_ratio(high - x, high - low))
                + constant
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[low, mode, high, x] = operands.first_chunk()?;
        let side = |length: Symbol<'a>, gap: Symbol<'a>| {
            let power = 4.0 * (length / (high - low));
            power * (gap / (high - low)).positive().log() - (power + 1.0).lgamma()
        };
        Some(LOG_120 - (high - low).log() + side(mode - low, x - low) + side(high - mode, high - x))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [low, _, high] = given.all();
        let [a, b] = shapes(given.all());
        Some(incomplete::beta_at_log_odds(
            a,
            b,
            log_ratio(x - low, high - x),
        ))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let points = given.all();
        let share = Beta::sampler(&Given::floats(&shapes(points).map(f64::to_bits)));
        move |random| stretched(points, share(random))
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let (low, mode, high) = (given.real(0), given.real(1), given.real(2));
        let points = |lane| [low(lane), mode(lane), high(lane)];
        let Aligned([first, second]) = &mut Aligned([[0; LANES]; 2]);
        vectorised!(for lane in 0..LANES {
            [first[lane], second[lane]] = shapes(points(lane)).map(f64::to_bits);
        });
        let of_beta = Many {
            columns: &[first, second],
            ..given
        };
        Beta::sample_many(of_beta, out, random);
        vectorised!(out => for (lane, word) in (0..LANES).zip(out) {
            *word = stretched(points(lane), f64::from_bits(*word)).to_bits();
        })
    }
}
