//! Student's t distribution: a normal draw over the root of an independent gamma draw.
//!
//! A draw too large for a float becomes the largest float of its sign.

use super::gamma::{StandardGamma, StandardGammas};
use super::prelude::*;
use crate::incomplete;
use crate::special::{HALF_LOG_TAU, log_ratio, standardised, stirling_error};

pub struct StudentT;

impl Distribution for StudentT {
    const NAME: &str = "student_t";
    const PARAMETERS: &[(&str, Slot)] = &[
        ("df", Slot::Real),
        ("centre", Slot::Real),
        ("scale", Slot::Real),
    ];
    const SUPPORT: Support = Support::EVERYTHING;
    const EXAMPLES: &[&[f64]] = &[
        &[1e-300, 0.0, 1.0],
        &[0.01, 0.0, 1e-300],
        &[0.5, 0.0, 1.0],
        &[1.0, -3.0, 2.0],
        &[2.0, 1e6, 0.5],
        &[7.0, 0.0, 1e300],
        &[100.0, 0.0, 1.0],
        &[1e15, 0.0, 1.0],
        &[1e300, 0.0, 1.0],
    ];

    type Outcome = f64;

    #[inline(always)]
    fn check(given: &Given) -> Result<(), &'static str> {
        let [df, centre, _] = given.all();
        require(
            (f64::MIN_POSITIVE..=MAX_SHAPE).contains(&df)
                && centre.is_finite()
                && given.is_positive(2),
            "degrees of freedom from 10^-307 to 10^300, a finite centre and a scale above 0",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [df, centre, scale] = given.all();
        let half = 0.5 * df;
        // The ratio of two gamma functions, in terms that do not cancel when `df` is huge.
        let gammas = stirling_error(half + 0.5) - stirling_error(half)
            + half * crate::log1p(0.5 / half)
            - 0.5;
        let peak = gammas - HALF_LOG_TAU - crate::log(scale);
        move |x| {
            let z = standardised(x, centre, scale);
            let square = z * (z / df);
            let log_distance =
                || crate::log((0.5 * x - 0.5 * centre).abs()) + std::f64::consts::LN_2;
            let log_base = if square.is_finite() {
                crate::log1p(square)
            } else {
                2.0 * (log_distance() - crate::log(scale)) - crate::log(df)
            };
            peak - (half + 0.5) * log_base
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[df, centre, scale, x] = operands.first_chunk()?;
        let half = 0.5 * df;
        let peak =
            (half + 0.5).lgamma() - half.lgamma() - 0.5 * half.log() - HALF_LOG_TAU - scale.log();
        Some(peak - (half + 0.5) * (1.0 + (x - centre).per(scale).square().per(df)).log())
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(1e-3, 1e3))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [freedom, centre, scale] = given.all();
        let z = standardised(x, centre, scale);
        if z == 0.0 || (freedom > 1e30 && z.abs() < 1e5) {
            return Some(Tails::normal(z));
        }
        let log_odds =
            crate::log(freedom) - 2.0 * log_ratio((0.5 * x - 0.5 * centre).abs(), 0.5 * scale);
        let both = incomplete::beta_at_log_odds(0.5 * freedom, 0.5, log_odds).below;
        Some(Tails::from_side(z < 0.0, both - std::f64::consts::LN_2))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [df, centre, scale] = given.all();
        let gamma = StandardGamma::new(0.5 * df);
        move |random| combined([df, centre, scale], gamma.parts(random), random.normal())
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let (df, centre, scale) = (given.real(0), given.real(1), given.real(2));
        let parameters = |lane| [df(lane), centre(lane), scale(lane)];
        let mut gammas = StandardGammas::default();
        gammas.draw(|lane| 0.5 * df(lane), out.len(), random);
        random.fill_standards(Standard::Normal, out);
        if gammas.decays.is_some() {
            for (lane, out) in out.iter_mut().enumerate() {
                let parts = gammas.parts(lane);
                *out = combined(parameters(lane), parts, f64::from_bits(*out)).to_bits();
            }
            return;
        }
        vectorised!(out => for (lane, (&body, out)) in gammas.bodies.iter().zip(out).enumerate() {
            *out = combined(parameters(lane), (body, 0.0), f64::from_bits(*out)).to_bits();
        })
    }
}

/// The draw that comes from the parts of a gamma draw, and a normal draw.
#[inline(always)]
fn combined([df, centre, scale]: [f64; 3], (body, decay): (f64, f64), normal: f64) -> f64 {
    let standard = normal * (0.5 * df / body).sqrt();
    let offset = if decay == 0.0 {
        standard * scale
    } else {
        crate::exp(crate::log(standard.abs()) + crate::log(scale) + decay / df).copysign(standard)
    };
    (centre + offset).clamp(f64::MIN, f64::MAX)
}
