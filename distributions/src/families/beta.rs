//! The beta distribution, drawn as `X / (X + Y)` for two gamma draws `X` and `Y`.
//!
//! A draw too near 0 or 1 for a float becomes the nearest normal float strictly between them.

use super::gamma::{MODERATE_SHAPE, StandardGamma, StandardGammas};
use super::prelude::*;
use crate::incomplete;
use crate::special::{binomial_kernel, log_ratio, times};

pub struct Beta;

impl Distribution for Beta {
    const NAME: &str = "beta";
    const PARAMETERS: &[(&str, Slot)] = &[("a", Slot::Real), ("b", Slot::Real)];
    const SUPPORT: Support = Support::ZERO_TO_ONE;
    const END_SHAPES: [Option<usize>; 2] = [Some(0), Some(1)];
    const EXAMPLES: &[&[f64]] = &[
        &[1e-320, 3e-320],
        &[0.001, 0.003],
        &[0.1, 0.1],
        &[0.5, 4.0],
        &[1.0, 1.0],
        &[2.0, 3.0],
        &[40.0, 0.7],
        &[0.01, 1e15],
        &[1.0, 1e15],
        &[1e6, 3.0],
        &[1e15, 1e15],
        &[3e12, 1e15],
        &[2.0, 1e300],
    ];

    type Outcome = f64;

    #[inline(always)]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_positive(2)?;
        require(
            given.real(0).max(given.real(1)) <= MAX_SHAPE,
            "shapes of at most 10^300",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [a, b] = given.all();
        let is_moderate = a + b < MODERATE_SHAPE;
        let constant = if is_moderate {
            libm::lgamma(a + b) - libm::lgamma(a) - libm::lgamma(b)
        } else {
            crate::log(a.min(b)) + log_ratio(a.max(b), a + b)
        };
        move |x| {
            let log_x = crate::log(x);
            let log_rest = crate::log1p(-x);
            if is_moderate {
                times(a - 1.0, log_x) + times(b - 1.0, log_rest) + constant
            } else if x == 0.0 {
                times(a - 1.0, log_x) + crate::log(b)
            } else if x == 1.0 {
                times(b - 1.0, log_rest) + crate::log(a)
            } else {
                binomial_kernel(a, b, x, excess(a, b, x)) - log_x - log_rest + constant
            }
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[a, b, x] = operands.first_chunk()?;
        Some(
            (a + b).lgamma() - a.lgamma() - b.lgamma()
                + (a - 1.0) * x.positive().log()
                + (b - 1.0) * (1.0 - x).positive().log(),
        )
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        Some(incomplete::beta(given.real(0), given.real(1), x))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [a, b] = given.all();
        let first = StandardGamma::new(a);
        let second = StandardGamma::new(b);
        move |random| combined([a, b], first.parts(random), second.parts(random))
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let (a, b) = (given.real(0), given.real(1));
        let (mut first, mut second) = (StandardGammas::default(), StandardGammas::default());
        first.draw(a, out.len(), random);
        second.draw(b, out.len(), random);
        if first.decays.is_some() || second.decays.is_some() {
            for (lane, out) in out.iter_mut().enumerate() {
                let [x, y] = [first.parts(lane), second.parts(lane)];
                *out = combined([a(lane), b(lane)], x, y).to_bits();
            }
            return;
        }
        vectorised!(out => for (out, (&x, &y)) in out.iter_mut().zip(first.bodies.iter().zip(&second.bodies)) {
            *out = share(x, y).to_bits();
        })
    }
}

/// The draw whose two gamma draws have these parts.
#[inline]
fn combined([a, b]: [f64; 2], (mut x, x_decay): (f64, f64), (mut y, y_decay): (f64, f64)) -> f64 {
    let least = a.min(b);
    if least < 1.0 {
        // Either gamma draw may underflow, so only the ratio of their decay factors is computed.
        let log_factor = (y_decay * (least / b) - x_decay * (least / a)) / least;
        let factor = crate::exp(-log_factor.abs());
        if log_factor < 0.0 {
            x *= factor
        } else {
            y *= factor
        }
    }
    share(x, y)
}

/// `x / (x + y)`, which is accurate near both ends and reaches neither.
#[inline(always)]
fn share(x: f64, y: f64) -> f64 {
    let smaller = (if x < y { x } else { y }) / (x + y);
    let share = if x < y { smaller } else { 1.0 - smaller };
    share.clamp(f64::MIN_POSITIVE, 1f64.next_down())
}

/// `a - (a + b) x`, whose terms nearly cancel, with the rounding error of each step added back.
fn excess(a: f64, b: f64, x: f64) -> f64 {
    let ax = a * x;
    let bx = b * x;
    let rest = a - ax;
    let errors = (a - rest - ax) - a.mul_add(x, -ax) - b.mul_add(x, -bx);
    rest - bx + errors
}
