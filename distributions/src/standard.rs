//! Standard normal and exponential draws, made in batches by vector loops that have no table and no rejection.
//!
//! An exponential draw is minus the logarithm of a uniform point of 48 bits. Two normal draws are a point in the plane,
//! by the method of Box and Muller: half its squared distance is an exponential draw of 40 bits, and its angle has 40
//! more. Random bits are most of the cost, and these give every interval its probability to within 1e-12.
//!
//! The tails are as fine as the middle. An exponential draw has no memory, so one that passes `TAIL` starts again from there.

use crate::random::bytes_of;
use crate::strips::{self, polynomial};
use crate::trigonometry::series;
use pel_support::platform::simd::Aligned;
use pel_support::vectorised;
use rand::SeedableRng;
use rand::rand_core::block::Generator;
use rand_chacha::ChaCha8Core;
use std::f64::consts::{FRAC_PI_4, LN_2};

/// The continuous draws that take no parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Standard {
    Normal,
    Exponential,
}

const BATCH: usize = 256;
const PAIRS: usize = BATCH / 2;
/// The exponential draw of the uniform point 2^-14.
const TAIL: f64 = 14.0 * LN_2;

/// The output of one call of the ChaCha generator.
type Chunk = [u32; 64];

/// The Taylor series of (sin x - x) / x^3 and of (cos x - 1) / x^2, in powers of x^2.
const SINE: [f64; 6] = series(3);
const COSINE: [f64; 6] = series(2);

/// The middle of one of 2^`bits` equal steps from 0 to 1.
#[inline(always)]
pub(crate) fn midpoint(step: u64, bits: u32) -> f64 {
    f64::from_bits(1f64.to_bits() | step << (52 - bits)) - (1.0 - 0.5 / (1u64 << bits) as f64)
}

/// The point at a distance and at an angle of 40 bits. The last three bits pick the octant.
#[inline(always)]
fn point(distance: f64, angle: u64) -> [f64; 2] {
    let x = FRAC_PI_4 * midpoint(angle >> 3, 37);
    let square = x * x;
    let sine = (distance * (x + x * square * polynomial(SINE, square))).to_bits();
    let cosine = (distance * (1.0 + square * polynomial(COSINE, square))).to_bits();
    let swap = (sine ^ cosine) & (angle >> 2 & 1).wrapping_neg();
    [sine ^ swap ^ angle << 63, cosine ^ swap ^ angle >> 1 << 63].map(f64::from_bits)
}

/// A buffer of draws of one kind, with its own random stream. Compiled code reads the buffer inline.
#[derive(Clone)]
#[repr(C, align(64))]
pub struct Batch {
    pub draws: [f64; BATCH],
    /// How many draws are still unused. Draws are taken from the end of the buffer.
    pub left: usize,
    standard: Standard,
    core: ChaCha8Core,
}

impl Batch {
    pub(crate) fn new(standard: Standard, key: [u8; 32]) -> Batch {
        Batch {
            left: 0,
            draws: [0.0; BATCH],
            standard,
            core: ChaCha8Core::from_seed(key),
        }
    }

    #[inline(always)]
    pub fn take(&mut self) -> f64 {
        if self.left == 0 {
            self.refill();
        }
        self.left -= 1;
        self.draws[self.left % BATCH]
    }

    #[inline(always)]
    pub fn fill(&mut self, mut out: &mut [u64]) {
        while !out.is_empty() {
            if self.left == 0 {
                self.refill();
            }
            let (now, later) = out.split_at_mut(self.left.min(out.len()));
            self.left -= now.len();
            for (out, draw) in now.iter_mut().zip(&self.draws[self.left..]) {
                *out = draw.to_bits();
            }
            out = later;
        }
    }

    #[inline(never)]
    pub fn refill(&mut self) {
        // The first four chunks give each number 32 bits, and the others give it one or two bytes more.
        let mut chunks = Aligned([[0; 64]; 6]);
        let is_normal = self.standard == Standard::Normal;
        let core = &mut self.core;
        for chunk in &mut chunks[..if is_normal { 5 } else { 6 }] {
            core.generate(chunk);
        }
        let draws = &mut self.draws;
        vectorised!(draws => {
            let (high, low) = (&chunks[..4].as_flattened()[..BATCH], &bytes_of(&chunks[4..])[..2 * BATCH]);
            if is_normal {
                let number = |index: usize| u64::from(high[index]) << 8 | u64::from(low[index]);
                let (first, second) = draws.split_at_mut(PAIRS);
                exponentials(first, |index| midpoint(number(index), 40), core);
                for index in 0..PAIRS {
                    [first[index], second[index]] = point((2.0 * first[index]).sqrt(), number(PAIRS + index));
                }
            } else {
                let low = low.as_chunks().0;
                let number = |index: usize| u64::from(high[index]) << 16 | u64::from(u16::from_le_bytes(low[index]));
                exponentials(draws, |index| midpoint(number(index), 48), core);
            }
        });
        self.left = BATCH;
    }
}

/// Fills `out` with exponential draws, given a uniform point for each.
#[inline(always)]
fn exponentials(out: &mut [f64], uniform: impl Fn(usize) -> f64, core: &mut ChaCha8Core) {
    let mut beyond = 0;
    for (index, out) in out.iter_mut().enumerate() {
        *out = -strips::rough_log(uniform(index));
        beyond |= u64::from(*out > TAIL);
    }
    if beyond != 0 {
        out.iter_mut()
            .filter(|draw| **draw > TAIL)
            .for_each(|draw| *draw = tail(core));
    }
}

/// An exponential draw, given that it is above `TAIL`.
#[cold]
fn tail(core: &mut ChaCha8Core) -> f64 {
    let mut chunk: Chunk = [0; 64];
    core.generate(&mut chunk);
    let excess = -crate::log(midpoint(
        u64::from(chunk[0]) << 16 | u64::from(chunk[1] >> 16),
        48,
    ));
    TAIL + if excess > TAIL { tail(core) } else { excess }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use std::f64::consts::SQRT_2;

    #[test]
    fn the_points_lie_at_their_angles_in_every_octant() {
        let mut random = Random::new(1, 0);
        for _ in 0..1000 {
            let step = random.bytes(5) >> 3;
            let angle = FRAC_PI_4 * (step as f64 + 0.5) / (1u64 << 37) as f64;
            let mut octants = std::collections::BTreeSet::new();
            for octant in 0..8 {
                let [x, y] = point(2.0, step << 3 | octant);
                assert!((x.abs().min(y.abs()) - 2.0 * libm::sin(angle)).abs() < 1e-12);
                assert!((x.abs().max(y.abs()) - 2.0 * libm::cos(angle)).abs() < 1e-12);
                octants.insert([x < 0.0, y < 0.0, x.abs() < y.abs()]);
            }
            assert_eq!(octants.len(), 8);
        }
    }

    /// The bound is 5.5 standard errors.
    #[test]
    fn the_tails_have_their_mass_and_the_draws_of_a_pair_are_independent() {
        const BATCHES: usize = 20_000;
        let [mut normals, mut exponentials] = Random::new(1, 0).batches;
        let mut found = [0; 5];
        for _ in 0..BATCHES {
            normals.refill();
            exponentials.refill();
            for index in 0..BATCH {
                let (x, other) = (normals.draws[index], normals.draws[index ^ PAIRS]);
                let wait = exponentials.draws[index];
                let events = [
                    x.abs() > 4.1,
                    index < PAIRS && x > 1.0 && other < -2.0,
                    wait > 9.5,
                    wait > 10.7,
                    wait < 1e-4,
                ];
                found
                    .iter_mut()
                    .zip(events)
                    .for_each(|(count, event)| *count += u32::from(event));
            }
        }
        let above = |x: f64| libm::erfc(x / SQRT_2) / 2.0;
        let chances = [
            2.0 * above(4.1),
            above(1.0) * above(2.0) / 2.0,
            libm::exp(-9.5),
            libm::exp(-10.7),
            1e-4,
        ];
        for (count, chance) in found.into_iter().zip(chances) {
            let expected = chance * (BATCHES * BATCH) as f64;
            assert!(
                (f64::from(count) - expected).abs() < 5.5 * expected.sqrt(),
                "{count} for {expected}"
            );
        }
    }
}
