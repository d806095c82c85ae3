//! Reals as words: floats, or exact fractions under `--rational`.

use dashu_base::BitTest;
use dashu_ratio::RBig;
use indexmap::IndexSet;
use pel_support::to_float;
use rustc_hash::FxBuildHasher;
use std::cmp::Ordering;

/// The most bits in the numerator and denominator of an exact Real together.
pub const MAX_EXACT_BITS: usize = 1 << 18;

/// How a word encodes a Real.
#[derive(Clone, Debug, Default)]
pub enum Reals {
    #[default]
    /// The word holds the bits of a float.
    Float,
    /// The word is an index into `table`, which occupies about `bytes` bytes. As with floats, the word 0 means zero.
    Exact {
        table: IndexSet<RBig, FxBuildHasher>,
        bytes: usize,
    },
}

impl Reals {
    pub fn new(exact: bool) -> Reals {
        if exact {
            Reals::Exact {
                table: IndexSet::from_iter([RBig::ZERO]),
                bytes: 0,
            }
        } else {
            Reals::Float
        }
    }

    pub fn is_exact(&self) -> bool {
        matches!(self, Reals::Exact { .. })
    }

    pub fn bytes(&self) -> usize {
        if let Reals::Exact { bytes, .. } = self {
            *bytes
        } else {
            0
        }
    }

    pub fn encode(&mut self, number: RBig) -> u64 {
        let Reals::Exact { table, bytes } = self else {
            return to_float(&number).to_bits();
        };
        let size = 128 + bit_length(&number) / 8;
        let (index, new) = table.insert_full(number);
        *bytes += if new { size } else { 0 };
        index as u64
    }

    #[inline]
    pub fn float(&self, word: u64) -> f64 {
        self.exact(word).map_or(f64::from_bits(word), to_float)
    }

    #[inline]
    pub fn exact(&self, word: u64) -> Option<&RBig> {
        if let Reals::Exact { table, .. } = self {
            table.get_index(word as usize)
        } else {
            None
        }
    }

    /// Compares a Real with a small integer. Gives `None` for NaN.
    #[inline]
    pub fn compare(&self, word: u64, with: i8) -> Option<Ordering> {
        match self.exact(word) {
            Some(number) => Some(number.cmp(&with.into())),
            None => f64::from_bits(word).partial_cmp(&with.into()),
        }
    }
}

/// The bits in the numerator and denominator together.
pub fn bit_length(number: &RBig) -> usize {
    number.numerator().bit_len() + number.denominator().bit_len()
}
