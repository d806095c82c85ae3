//! The log-normal distribution, given by the range that holds its middle 90%.

use super::lognormal::Lognormal;
use super::prelude::*;
use crate::special::log_ratio;
use crate::strips;

/// The distance between the 5% and the 95% quantile of a standard normal draw.
const SPAN: f64 = 3.289_707_253_902_945_5;

pub struct Between;

/// The parameters of `lognormal`, as words.
#[inline]
fn of_lognormal(given: &Given) -> [u64; 2] {
    let [low, high] = given.all();
    // The logarithms of close ends would cancel.
    let width = if high < 2.0 * low {
        crate::log1p((high - low) / low)
    } else {
        log_ratio(high, low)
    };
    [crate::log(low) + 0.5 * width, width / SPAN].map(f64::to_bits)
}

/// The same over symbols, followed by the point.
fn operands_of_lognormal<'a>(operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 3]> {
    let &[low, high, x] = operands.first_chunk()?;
    let width = ((high - low) / low).apply("log1p");
    Some([low.log() + 0.5 * width, width * (1.0 / SPAN), x])
}

impl Distribution for Between {
    const NAME: &str = "between";
    const PARAMETERS: &[(&str, Slot)] = &[("low", Slot::Real), ("high", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const EXAMPLES: &[&[f64]] = &[&[5.0, 40.0], &[0.999, 1.0], &[1e-30, 1e30], &[1e250, 1e260]];
    type Outcome = f64;

    #[inline(always)]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(
            given.is_positive(0) & given.is_positive(1),
            "finite ends above 0 (`normal` and `pert` may reach 0 and below)",
        )?;
        require(
            given.real(0) < given.real(1),
            "its low end before its high end",
        )
    }

    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        Lognormal::log_density(&Given::floats(&of_lognormal(given)))
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Lognormal::formula(&operands_of_lognormal(operands)?)
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        Lognormal::tails(&Given::floats(&of_lognormal(given)), x)
    }

    fn quantile(given: &Given, tails: Tails) -> Option<f64> {
        Lognormal::quantile(&Given::floats(&of_lognormal(given)), tails)
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        Lognormal::sampler(&Given::floats(&of_lognormal(given)))
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let ends = |lane: usize| [0, 1].map(|end| given.columns[end][lane]);
        let of_lane = |lane| of_lognormal(&Given::floats(&ends(lane))).map(f64::from_bits);
        random.fill_standards(Standard::Normal, out);
        let [mu, sigma] = of_lane(0);
        // Further out, the vector kernel would be out of its range.
        if given.is_shared && mu.abs() + 40.0 * sigma < strips::MAX_EXPONENT {
            return vectorised!(out => for word in out {
                *word = strips::exp(f64::from_bits(*word) * sigma + mu).to_bits();
            });
        }
        for (lane, word) in out.iter_mut().enumerate() {
            let [mu, sigma] = of_lane(lane);
            let draw = crate::exp(f64::from_bits(*word) * sigma + mu);
            *word = draw.clamp(f64::MIN_POSITIVE, f64::MAX).to_bits();
        }
    }
}
