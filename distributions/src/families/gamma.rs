//! The gamma distribution, drawn by the method of Marsaglia and Tsang.
//!
//! A draw too small or too large for a float becomes the nearest positive normal float.

use super::prelude::*;
use crate::incomplete;
use crate::many::{LANES, by_groups};
use crate::special::{HALF_LOG_TAU, deviance, log1p_less, stirling_error, times};

/// Below this shape the textbook density is accurate. For larger shapes its terms cancel, so Loader's saddle-point form
/// is used.
pub const MODERATE_SHAPE: f64 = 30.0;

pub struct Gamma;

impl Distribution for Gamma {
    const NAME: &str = "gamma";
    const PARAMETERS: &[(&str, Slot)] = &[("shape", Slot::Real), ("scale", Slot::Real)];
    const SUPPORT: Support = Support::FROM_ZERO;
    const END_SHAPES: [Option<usize>; 2] = [Some(0), None];
    const EXAMPLES: &[&[f64]] = &[
        &[1e-320, 1.0],
        &[0.001, 1000.0],
        &[0.002, 1e300],
        &[0.5, 2.0],
        &[1.0, 1.0],
        &[2.0, 1e-300],
        &[29.0, 3.0],
        &[31.0, 1e300],
        &[1e8, 0.1],
        &[1e15, 1e-15],
    ];

    type Outcome = f64;

    #[inline(always)]
    fn check(given: &Given) -> Result<(), &'static str> {
        given.require_positive(2)?;
        require(given.real(0) <= MAX_SHAPE, "a shape of at most 10^300")
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [shape, scale] = given.all();
        let log_scale = crate::log(scale);
        let constant = if shape < MODERATE_SHAPE {
            -libm::lgamma(shape) - shape * log_scale
        } else {
            0.5 * crate::log(shape) - HALF_LOG_TAU - stirling_error(shape)
        };
        move |x| {
            let log_x = crate::log(x);
            if shape < MODERATE_SHAPE {
                return times(shape - 1.0, log_x) - x / scale + constant;
            }
            if x == 0.0 || (x / scale).is_infinite() {
                return f64::NEG_INFINITY;
            }
            // The remainder of the division matters where `x / scale` is near a huge shape.
            let quotient = x / scale;
            let excess = shape - quotient - (-quotient).mul_add(scale, x) / scale;
            let log_ratio = || crate::log(shape) + log_scale - log_x;
            constant - deviance(shape, excess, log_ratio) - log_x
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[shape, scale, x] = operands.first_chunk()?;
        Some(-shape.lgamma() - shape * scale.log() + (shape - 1.0) * x.log() - x.per(scale))
    }

    fn guard<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some(operands[0].guard(1e-300, MODERATE_SHAPE))
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [shape, scale] = given.all();
        Some(incomplete::gamma(shape, x, scale))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [shape, scale] = given.all();
        let standard = StandardGamma::new(shape);
        move |random| combined(shape, scale, standard.parts(random))
    }

    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        let (shape, scale) = (given.real(0), given.real(1));
        let mut gammas = StandardGammas::default();
        gammas.draw(shape, out.len(), random);
        if gammas.decays.is_some() {
            for (lane, out) in out.iter_mut().enumerate() {
                *out = combined(shape(lane), scale(lane), gammas.parts(lane)).to_bits();
            }
            return;
        }
        vectorised!(out => for (lane, (&body, out)) in gammas.bodies.iter().zip(out).enumerate() {
            *out = combined(1.0, scale(lane), (body, 0.0)).to_bits();
        })
    }
}

/// The draw that has these [parts](StandardGamma::parts).
#[inline(always)]
fn combined(shape: f64, scale: f64, (body, decay): (f64, f64)) -> f64 {
    let mut draw = body * scale;
    if shape < 1.0 {
        draw = crate::exp(crate::log(body) + crate::log(scale) - decay / shape);
    }
    draw.clamp(f64::MIN_POSITIVE, f64::MAX)
}

/// The sampler for a scale of 1.
pub struct StandardGamma {
    /// A shape below 1 is raised by 1, and the draw is then multiplied by a decaying factor.
    is_raised: bool,
    centre: f64,
    spread: f64,
}

impl StandardGamma {
    #[inline(always)]
    pub fn new(shape: f64) -> StandardGamma {
        let is_raised = shape < 1.0;
        let centre = shape + f64::from(is_raised) - 1.0 / 3.0;
        StandardGamma {
            is_raised,
            centre,
            spread: 1.0 / (9.0 * centre).sqrt(),
        }
    }

    /// A `body` and a `decay` such that the draw is `body * exp(-decay / shape)`.
    #[inline]
    pub fn parts(&self, random: &mut Random) -> (f64, f64) {
        let body = self.body(random.normal(), random.bytes(1) as f64, random);
        let decay = if self.is_raised {
            random.exponential()
        } else {
            0.0
        };
        (body, decay)
    }

    /// The body that a normal draw proposes, and whether the `leading` byte of a uniform point is enough to accept it.
    #[inline(always)]
    fn proposal(&self, normal: f64, leading: f64) -> (f64, bool) {
        let step = self.spread * normal;
        let root = 1.0 + step;
        // Squeeze: the first term of a series bounds the chance of rejection.
        let doubt = 0.75 * self.centre * (step * step) * (step * step);
        let is_clear = leading * (if step < 0.0 { root } else { 1.0 }) > 256.0 * doubt;
        (self.centre * root * root * root, is_clear)
    }

    /// The rejection method, from a first proposal.
    #[inline]
    fn body(&self, mut normal: f64, mut leading: f64, random: &mut Random) -> f64 {
        loop {
            let step = self.spread * normal;
            let (body, is_clear) = self.proposal(normal, leading);
            let point = |random: &mut Random| 1.0 - (leading + random.unit()) / 256.0;
            // `1 - v + log v` for `v = (1 + step)^3`, rearranged to avoid cancellation.
            let shortfall = || 3.0 * log1p_less(step) - step * step * (3.0 + step);
            let level = || 0.5 * normal * normal + self.centre * shortfall();
            if is_clear || (step > -1.0 && crate::log(point(random)) < level()) {
                return body;
            }
            (normal, leading) = (random.normal(), random.bytes(1) as f64);
        }
    }
}

/// The bodies of many draws with a scale of 1.
#[repr(C, align(64))]
pub struct StandardGammas {
    pub bodies: [f64; LANES],
    /// The decays, if some are too large to be multiplied into the bodies.
    pub decays: Option<Vec<u64>>,
}

impl Default for StandardGammas {
    #[inline(always)]
    fn default() -> Self {
        StandardGammas {
            bodies: [0.0; LANES],
            decays: None,
        }
    }
}

impl StandardGammas {
    pub fn draw(&mut self, shape: impl Fn(usize) -> f64, count: usize, random: &mut Random) {
        let bodies = &mut self.bodies;
        let has_raised = vectorised!(bodies => {
            let Aligned([normals, leading]) = &mut Aligned([[0; LANES]; 2]);
            random.fill_standards(Standard::Normal, &mut normals[..count]);
            random.fill_words::<1>(&mut leading[..count]);
            let first = |lane: usize| (f64::from_bits(normals[lane]), f64::from(leading[lane] as i32));
            let propose = {
                #[inline(always)]
                |lane, bodies: &mut [f64; LANES]| {
                    let is_clear;
                    (bodies[lane], is_clear) = StandardGamma::new(shape(lane)).proposal(first(lane).0, first(lane).1);
                    !is_clear
                }
            };
            by_groups(count, bodies, propose, |lane, bodies| {
                bodies[lane] = StandardGamma::new(shape(lane)).body(first(lane).0, first(lane).1, random)
            });
            (0..count.min(LANES)).fold(0, |any, lane| any | u64::from(shape(lane) < 1.0)) != 0
        });
        if has_raised {
            self.decay(shape, count.min(LANES), random);
        }
    }

    fn decay(&mut self, shape: impl Fn(usize) -> f64, count: usize, random: &mut Random) {
        const MAX_EXPONENT: f64 = 200.0;
        let Aligned(decays) = &mut Aligned([0; LANES]);
        random.fill_standards(Standard::Exponential, &mut decays[..count]);
        let bodies = &mut self.bodies;
        let is_done = vectorised!(bodies => {
            for (lane, decay) in decays[..count].iter_mut().enumerate() {
                *decay &= u64::from(shape(lane) < 1.0).wrapping_neg();
            }
            let exponent = |lane: usize| f64::from_bits(decays[lane]) / shape(lane);
            let is_moderate = (0..count).fold(0, |any, lane| any | u64::from(exponent(lane) > MAX_EXPONENT)) == 0;
            if is_moderate {
                for (lane, body) in bodies[..count].iter_mut().enumerate() {
                    *body *= crate::strips::exp(-exponent(lane));
                }
            }
            is_moderate
        });
        self.decays = (!is_done).then(|| decays.to_vec());
    }

    /// See [`StandardGamma::parts`].
    #[inline]
    pub fn parts(&self, lane: usize) -> (f64, f64) {
        let decay = self.decays.as_ref().map_or(0, |decays| decays[lane]);
        (self.bodies[lane], f64::from_bits(decay))
    }
}
