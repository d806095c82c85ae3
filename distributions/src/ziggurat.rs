//! Standard normal and exponential draws, made in batches by the ziggurat method of Marsaglia and Tsang.
//!
//! The area under the density is covered by 1024 layers of equal area. A word of 48 bits picks a layer, a sign and a
//! point, and the point nearly always lies in the part of the layer that is wholly under the density. Generating the
//! bits is most of the cost, and 48 bits give every interval its probability to within 2^-46.
//!
//! A first pass computes all the points of a batch, four at a time if the processor has AVX2. A second pass runs the
//! rejection test on the few points that are *in doubt*, because they may lie above the density.

#![allow(unsafe_code)]

use rand::SeedableRng;
use rand::rand_core::block::Generator;
use rand_chacha::ChaCha8Core;
use std::f64::consts::{FRAC_PI_2, SQRT_2};
use std::sync::LazyLock;

/// The continuous draws that take no parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Standard {
    Normal,
    Exponential,
}

const LAYERS: usize = 1024;
/// Where the tails begin. These values make the number of layers exactly `LAYERS`.
const NORMAL_TAIL: f64 = 4.038_849_846_109_505;
const EXPONENTIAL_TAIL: f64 = 9.256_164_544_265_545;

/// The output of one call of the ChaCha generator.
type Chunk = [u32; 64];
const WORD_BYTES: usize = 6;
const BATCH: usize = 256;
const CHUNKS: usize = BATCH * WORD_BYTES / size_of::<Chunk>();
/// The number of draws in a group. The "in doubt" flags of a group fill one `u64`.
const GROUP: usize = 64;
/// The random words of a group, and padding for wide loads. The padding does not affect the draws.
type Words = [u8; GROUP * WORD_BYTES + 4];

/// The low ten bits of a word are its layer. The next bit, shifted by this much, is its sign.
const TO_SIGN: i32 = 53;
/// The other bits, shifted by this much, are the leading fraction bits of a float from 1 to 2.
const TO_FRACTION: i32 = 4;
const FRACTION: u64 = (1 << 52) - (1 << 15);
/// Subtracting this from a word's float in [1, 2) gives the midpoint of one of 2^37 equal steps from 0 to 1.
const JUST_BELOW_ONE: f64 = 1.0 - 1.0 / (1u64 << 38) as f64;

/// The width of each layer from the bottom up, and the density at that distance.
struct Ziggurat {
    widths: [f64; LAYERS + 1],
    heights: [f64; LAYERS + 1],
    /// The sign bit if the density is symmetric, and else 0.
    sign: u64,
}

static NORMAL: LazyLock<Ziggurat> = LazyLock::new(|| {
    let tail_area = FRAC_PI_2.sqrt() * libm::erfc(NORMAL_TAIL / SQRT_2);
    let inverse = |height| (-2.0 * libm::log(height)).sqrt();
    Ziggurat {
        sign: 1 << 63,
        ..Ziggurat::new(NORMAL_TAIL, tail_area, bell, inverse)
    }
});

static EXPONENTIAL: LazyLock<Ziggurat> = LazyLock::new(|| {
    let tail_area = decay(EXPONENTIAL_TAIL);
    Ziggurat::new(EXPONENTIAL_TAIL, tail_area, decay, |height| {
        -libm::log(height)
    })
});

fn bell(x: f64) -> f64 {
    crate::exp(-0.5 * x * x)
}

fn decay(x: f64) -> f64 {
    crate::exp(-x)
}

#[inline(always)]
fn word_at(bytes: &[u8], index: usize) -> u64 {
    bytes[index * WORD_BYTES..]
        .first_chunk()
        .map_or(0, |&bytes| u64::from_le_bytes(bytes))
}

/// A uniform Real strictly between 0 and 1, from the top 52 bits of a word.
fn unit(word: u64) -> f64 {
    ((word >> 12) as f64 + 0.5) * f64::EPSILON
}

impl Ziggurat {
    fn new(tail: f64, tail_area: f64, density: fn(f64) -> f64, inverse: fn(f64) -> f64) -> Self {
        let area = tail * density(tail) + tail_area;
        let mut widths = [0.0; LAYERS + 1];
        widths[0] = area / density(tail);
        widths[1] = tail;
        for layer in 2..LAYERS {
            let below = widths[layer - 1];
            widths[layer] = inverse(density(below) + area / below);
        }
        Ziggurat {
            widths,
            heights: widths.map(density),
            sign: 0,
        }
    }

    /// The point that a word stands for, and whether it is in doubt.
    #[inline(always)]
    fn point(&self, word: u64) -> (f64, bool) {
        let layer = word as usize % LAYERS;
        let from_one = f64::from_bits(1f64.to_bits() | word << TO_FRACTION & FRACTION);
        let x = (from_one - JUST_BELOW_ONE) * self.widths[layer];
        (
            f64::from_bits(x.to_bits() | word << TO_SIGN & self.sign),
            x >= self.widths[layer + 1],
        )
    }

    /// Writes the point of each word, and gives a bit mask of the points that are in doubt.
    fn points(&self, words: &Words, points: &mut [f64; GROUP]) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { self.points_by_fours(words, points) };
        }
        self.points_one_by_one(words, points)
    }

    fn points_one_by_one(&self, words: &Words, points: &mut [f64; GROUP]) -> u64 {
        let mut doubts = 0;
        for (index, point) in points.iter_mut().enumerate() {
            let (x, is_in_doubt) = self.point(word_at(words, index));
            *point = x;
            doubts |= u64::from(is_in_doubt) << index;
        }
        doubts
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn points_by_fours(&self, words: &Words, points: &mut [f64; GROUP]) -> u64 {
        use std::arch::x86_64::*;
        let mut doubts = 0;
        let spread = _mm256_broadcastsi128_si256(_mm_set_epi64x(
            0x0d0c_0b0a_0908_0706,
            0x0706_0504_0302_0100,
        ));
        for first in (0..GROUP).step_by(4) {
            let place = |lane: usize| (first + lane) * WORD_BYTES;
            let pair = |lane: usize| {
                let low = u16::from_le_bytes([words[place(lane)], words[place(lane) + 1]]);
                self.widths[usize::from(low) % LAYERS..].as_ptr()
            };
            // SAFETY: sixteen bytes follow the start of each even word, and each layer has the next one's width after it.
            let (packed, even, odd) = unsafe {
                let packed = _mm256_loadu2_m128i(
                    words[place(2)..].as_ptr().cast(),
                    words[place(0)..].as_ptr().cast(),
                );
                (
                    packed,
                    _mm256_loadu2_m128d(pair(2), pair(0)),
                    _mm256_loadu2_m128d(pair(3), pair(1)),
                )
            };
            let words = _mm256_shuffle_epi8(packed, spread);
            let fractions = _mm256_and_si256(
                _mm256_slli_epi64::<TO_FRACTION>(words),
                _mm256_set1_epi64x(FRACTION as i64),
            );
            let from_one = _mm256_or_pd(_mm256_set1_pd(1.0), _mm256_castsi256_pd(fractions));
            let midpoints = _mm256_sub_pd(from_one, _mm256_set1_pd(JUST_BELOW_ONE));
            let x = _mm256_mul_pd(midpoints, _mm256_unpacklo_pd(even, odd));
            let in_doubt = _mm256_cmp_pd::<_CMP_GE_OQ>(x, _mm256_unpackhi_pd(even, odd));
            doubts |= (_mm256_movemask_pd(in_doubt) as u64) << first;
            let signs = _mm256_and_si256(
                _mm256_slli_epi64::<TO_SIGN>(words),
                _mm256_set1_epi64x(self.sign as i64),
            );
            // SAFETY: there are four places from `first` on.
            unsafe {
                _mm256_storeu_pd(
                    points[first..].as_mut_ptr(),
                    _mm256_or_pd(x, _mm256_castsi256_pd(signs)),
                )
            };
        }
        doubts
    }
}

/// A buffer of draws of one kind, with its own random stream. Compiled code reads the buffer inline.
#[derive(Clone)]
#[repr(C)]
pub struct Batch {
    /// How many draws are still unused. Draws are taken from the end of the buffer.
    pub left: usize,
    pub draws: [f64; BATCH],
    standard: Standard,
    core: ChaCha8Core,
    /// Random words for the rejection tests of the points that are in doubt.
    spare: Chunk,
    spare_left: usize,
}

impl Batch {
    pub(crate) fn new(standard: Standard, key: [u8; 32]) -> Batch {
        Batch {
            left: 0,
            draws: [0.0; BATCH],
            standard,
            core: ChaCha8Core::from_seed(key),
            spare: [0; 64],
            spare_left: 0,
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
        let ziggurat = match self.standard {
            Standard::Normal => &*NORMAL,
            Standard::Exponential => &*EXPONENTIAL,
        };
        let mut chunks = [[0; 64]; CHUNKS + 1];
        chunks[..CHUNKS]
            .iter_mut()
            .for_each(|chunk| self.core.generate(chunk));
        let bytes = crate::random::bytes_of(&chunks);
        let mut doubts = [0; BATCH / GROUP];
        for (group, points) in self.draws.as_chunks_mut().0.iter_mut().enumerate() {
            let words = bytes[group * GROUP * WORD_BYTES..].first_chunk();
            doubts[group] = ziggurat.points(words.expect("the bytes hold every group"), points);
        }
        for (group, mut doubts) in doubts.into_iter().enumerate() {
            while doubts != 0 {
                let index = GROUP * group + doubts.trailing_zeros() as usize;
                self.draws[index] = self.settle(ziggurat, word_at(bytes, index));
                doubts &= doubts - 1;
            }
        }
        self.left = BATCH;
    }

    fn spare_word(&mut self) -> u64 {
        if self.spare_left == 0 {
            self.core.generate(&mut self.spare);
            self.spare_left = self.spare.len();
        }
        self.spare_left -= 2;
        u64::from(self.spare[self.spare_left]) << 32 | u64::from(self.spare[self.spare_left + 1])
    }

    /// Runs the full ziggurat algorithm, with `word` as the first candidate.
    fn settle(&mut self, ziggurat: &Ziggurat, mut word: u64) -> f64 {
        loop {
            let layer = word as usize % LAYERS;
            let (x, is_in_doubt) = ziggurat.point(word);
            if !is_in_doubt {
                return x;
            }
            if layer == 0 {
                return self.tail().copysign(x);
            }
            let floor = ziggurat.heights[layer];
            let height = floor + unit(self.spare_word()) * (ziggurat.heights[layer + 1] - floor);
            let density = if self.standard == Standard::Normal {
                bell(x)
            } else {
                decay(x)
            };
            if height < density {
                return x;
            }
            word = self.spare_word();
        }
    }

    fn tail(&mut self) -> f64 {
        let is_normal = self.standard == Standard::Normal;
        let mut exponential = || -crate::log(unit(self.spare_word()));
        if !is_normal {
            return EXPONENTIAL_TAIL + exponential();
        }
        loop {
            let beyond = exponential() / NORMAL_TAIL;
            if 2.0 * exponential() > beyond * beyond {
                return NORMAL_TAIL + beyond;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_vector_path_gives_the_portable_bits() {
        let mut random = Random::new(1, 0);
        for ziggurat in [&*NORMAL, &*EXPONENTIAL].repeat(500) {
            let words: Words = std::array::from_fn(|_| random.bytes(1) as u8);
            let [mut quick, mut portable] = [[0.0; GROUP]; 2];
            assert_eq!(
                ziggurat.points(&words, &mut quick),
                ziggurat.points_one_by_one(&words, &mut portable)
            );
            assert_eq!(quick.map(f64::to_bits), portable.map(f64::to_bits));
        }
    }

    #[test]
    fn the_top_layer_has_the_area_of_the_bottom_one() {
        for Ziggurat {
            widths, heights, ..
        } in [&*NORMAL, &*EXPONENTIAL]
        {
            let bottom = widths[0] * heights[1];
            let top = widths[LAYERS - 1] * (1.0 - heights[LAYERS - 1]);
            assert!((top / bottom - 1.0).abs() < 1e-10, "{top} and {bottom}");
        }
    }

    /// The bound is 5.5 standard errors.
    #[test]
    fn the_tails_have_their_mass() {
        const DRAWS: usize = 4_000_000;
        let mut random = Random::new(1, 0);
        let normal = (0..DRAWS).filter(|_| random.normal().abs() > 4.1).count();
        let exponential = (0..DRAWS).filter(|_| random.exponential() > 9.5).count();
        for (found, chance) in [
            (normal, libm::erfc(4.1 / SQRT_2)),
            (exponential, decay(9.5)),
        ] {
            let expected = chance * DRAWS as f64;
            assert!((found as f64 - expected).abs() < 5.5 * expected.sqrt());
        }
    }
}
