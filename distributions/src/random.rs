//! The random stream, and the simplest draws from it.
//!
//! The stream is a sequence of ChaCha8 bytes, and a draw takes only as many as it needs. The JIT inlines the common
//! case of `bit`, `coin`, `below` and `unit`, and must take exactly the same bytes. The timing of refills does not
//! affect the draws, since no byte is ever skipped.
#![allow(unsafe_code)]

use crate::sobol::{DIMENSIONS, Points};
use crate::standard::{Batch, Standard};
use crate::{inverse, strips};
use pel_support::vectorised;
use rand::SeedableRng;
use rand::rand_core::block::Generator;
use rand_chacha::ChaCha8Core;

/// A chance is rounded down to a multiple of 2^-62.
pub const THRESHOLD_BITS: u32 = 62;

const CHUNK: usize = 256;
const CHUNKS: usize = 16;
/// The buffer is refilled once `position` reaches this. Twice `AHEAD` bytes lie beyond it.
pub const REFILL_AT: usize = (CHUNKS + 1) * CHUNK - 2 * AHEAD;
/// How many bytes may be taken after one check of `position`.
pub const AHEAD: usize = 64;
/// `below` takes two bytes for widths up to `NARROW`, and four bytes for widths up to `MEDIUM`.
pub const NARROW: u64 = 1 << 10;
pub const MEDIUM: u64 = 1 << 26;

#[derive(Clone)]
#[repr(C)]
pub struct Random {
    /// The offset in `buffer` of the next byte.
    position: usize,
    /// Spare random bits, below a sentinel bit of 1.
    pub bits: u64,
    /// A refill moves the leftover bytes to the first chunk.
    buffer: [[u32; CHUNK / 4]; CHUNKS + 1],
    core: ChaCha8Core,
    /// One batch for each kind of [`Standard`] draw.
    pub batches: [Batch; 2],
    /// While these have dimensions left, they give the draws that are made for many lanes at once.
    pub points: Option<Points>,
}

impl Random {
    /// Where compiled code finds the private fields. `bytes` relies on `position` being inside the buffer.
    pub const POSITION_OFFSET: usize = std::mem::offset_of!(Random, position);
    pub const BUFFER_OFFSET: usize = std::mem::offset_of!(Random, buffer);
    /// The stream of one block of samples. The seed and the block's number are ChaCha's key.
    pub fn new(seed: u64, block: u64) -> Random {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&block.to_le_bytes());
        let buffer = [[0; CHUNK / 4]; CHUNKS + 1];
        let core = ChaCha8Core::from_seed(key);
        let batch = |standard: Standard| {
            let mut key = key;
            key[16] = 1 + standard as u8;
            Batch::new(standard, key)
        };
        let mut random = Random {
            batches: [Standard::Normal, Standard::Exponential].map(batch),
            position: (CHUNKS + 1) * CHUNK,
            bits: 1,
            buffer,
            core,
            points: None,
        };
        random.refill();
        random
    }

    #[inline(never)]
    fn refill(&mut self) {
        self.buffer[0] = self.buffer[CHUNKS];
        self.buffer[1..]
            .iter_mut()
            .for_each(|chunk| self.core.generate(chunk));
        self.position -= CHUNKS * CHUNK;
    }

    #[inline(always)]
    pub fn top_up(&mut self) {
        if self.position >= REFILL_AT {
            self.refill();
        }
    }

    /// The next `count` bytes, from 1 to 8, as a little-endian number.
    #[inline(always)]
    pub fn bytes(&mut self, count: usize) -> u64 {
        self.top_up();
        // SAFETY: `position` is now below `REFILL_AT`, which is more than 8 bytes from the end.
        let word = unsafe {
            self.buffer
                .as_ptr()
                .byte_add(self.position)
                .cast::<u64>()
                .read_unaligned()
        };
        self.position += count;
        word & (u64::MAX >> (64 - 8 * count))
    }

    /// Fills `out` with numbers of `SIZE` random bytes, which is 1, 2, 4 or 7.
    #[inline(always)]
    pub fn fill_words<const SIZE: usize>(&mut self, mut out: &mut [u64]) {
        if let Some(points) = self.points_left() {
            points.fill(out);
            return out.iter_mut().for_each(|word| *word >>= 64 - 8 * SIZE);
        }
        while !out.is_empty() {
            self.top_up();
            let bytes = &bytes_of(&self.buffer)[self.position..REFILL_AT + AHEAD];
            let (now, later) = out.split_at_mut(out.len().min(bytes.len() / SIZE));
            self.position += SIZE * now.len();
            // Each part of the numbers comes from its own stretch of bytes, which a vector load can widen.
            let (fours, bytes) = bytes.split_at((SIZE & 4) * now.len());
            let (twos, ones) = bytes.split_at((SIZE & 2) * now.len());
            let (fours, twos) = (fours.as_chunks().0, twos.as_chunks().0);
            match SIZE {
                1 => now
                    .iter_mut()
                    .zip(ones)
                    .for_each(|(word, &one)| *word = one.into()),
                2 => now
                    .iter_mut()
                    .zip(twos)
                    .for_each(|(word, &two)| *word = u16::from_le_bytes(two).into()),
                4 => now
                    .iter_mut()
                    .zip(fours)
                    .for_each(|(word, &four)| *word = u32::from_le_bytes(four).into()),
                _ => {
                    for (word, ((&four, &two), &one)) in
                        now.iter_mut().zip(fours.iter().zip(twos).zip(ones))
                    {
                        *word = u64::from(u32::from_le_bytes(four)) << 24
                            | u64::from(u16::from_le_bytes(two)) << 8
                            | u64::from(one);
                    }
                }
            }
            out = later;
        }
    }

    /// Fills `out` with the bits of standard draws.
    #[inline(always)]
    pub fn fill_standards(&mut self, standard: Standard, out: &mut [u64]) {
        let Some(points) = self.points_left() else {
            return self.batches[standard as usize].fill(out);
        };
        points.fill_units(out);
        match standard {
            Standard::Normal => inverse::to_normal_scores(out),
            Standard::Exponential => vectorised!(out => for word in out {
                *word = (-strips::log(1.0 - f64::from_bits(*word))).to_bits();
            }),
        }
    }

    /// The Sobol points, if the next draw for many lanes comes from them.
    #[inline(always)]
    pub fn points_left(&mut self) -> Option<&mut Points> {
        self.points
            .as_mut()
            .filter(|points| points.dimension < DIMENSIONS)
    }

    /// A family's sampler must not call this, since compiled code keeps the spare bits in a register.
    #[inline(always)]
    pub fn bit(&mut self) -> u64 {
        if self.bits == 1 {
            self.bits = self.bytes(8) | 1 << 63;
        }
        let bit = self.bits & 1;
        self.bits >>= 1;
        bit
    }

    /// A Bernoulli draw. One byte decides the outcome, unless it equals the top byte of the threshold.
    #[inline(always)]
    pub fn coin(&mut self, threshold: u64) -> u64 {
        const REST: u32 = THRESHOLD_BITS - 8;
        let byte = self.bytes(1);
        let top = threshold >> REST;
        u64::from(if byte != top {
            byte < top
        } else {
            self.bytes(8) >> (64 - REST) < threshold & ((1 << REST) - 1)
        })
    }

    /// An exactly uniform integer below `width`, by Lemire's method. A width of 0 means 2^64.
    #[inline(always)]
    pub fn below(&mut self, width: u64) -> u64 {
        match width {
            0 => self.bytes(8),
            1..=NARROW => self.below_by::<2>(width),
            _ if width <= MEDIUM => self.below_by::<4>(width),
            _ => self.below_by::<8>(width),
        }
    }

    #[inline(always)]
    fn below_by<const BYTES: usize>(&mut self, width: u64) -> u64 {
        let mask = u64::MAX >> (64 - 8 * BYTES);
        loop {
            let product = u128::from(self.bytes(BYTES)) * u128::from(width);
            let low = product as u64 & mask;
            if low >= width || low >= (mask - width + 1) % width {
                return (product >> (8 * BYTES)) as u64;
            }
        }
    }

    /// A uniform draw from the multiples of 2^-53 in [0, 1).
    #[inline(always)]
    pub fn unit(&mut self) -> f64 {
        (self.bytes(7) & ((1 << 53) - 1)) as i64 as f64 / (1u64 << 53) as f64
    }

    #[inline(always)]
    pub fn standard(&mut self, standard: Standard) -> f64 {
        self.batches[standard as usize].take()
    }

    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        self.standard(Standard::Normal)
    }

    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        self.standard(Standard::Exponential)
    }

    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        self.bytes(8)
    }
}

/// The generator's output as bytes.
#[inline(always)]
pub(crate) fn bytes_of(chunks: &[[u32; CHUNK / 4]]) -> &[u8] {
    // SAFETY: these are the bytes of the same memory, and integers have no padding.
    unsafe { std::slice::from_raw_parts(chunks.as_ptr().cast(), size_of_val(chunks)) }
}

/// Converts a probability to the fixed-point threshold that [`Random::coin`] takes.
#[inline]
pub fn threshold(chance: f64) -> u64 {
    (chance * (1u64 << THRESHOLD_BITS) as f64) as i64 as u64
}
