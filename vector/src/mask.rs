//! Sets of lanes.

use crate::LANES;
use std::ops::{BitAnd, BitOr, Not};

/// The lanes in one word of a mask.
pub use pel_ir::vector::GROUP;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mask(pub [u64; LANES / GROUP]);

impl Mask {
    pub const NONE: Mask = Mask([0; LANES / GROUP]);
    pub const ALL: Mask = Mask([u64::MAX; LANES / GROUP]);

    /// The lanes below `count`.
    #[inline]
    pub fn first(count: usize) -> Mask {
        let mut mask = Mask::NONE;
        for (group, bits) in mask.0.iter_mut().enumerate().take(count.div_ceil(GROUP)) {
            *bits = !u64::MAX.unbounded_shl((count - group * GROUP) as u32);
        }
        mask
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0.into_iter().fold(0, |any, bits| any | bits) == 0
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.0.into_iter().map(u64::count_ones).sum::<u32>() as usize
    }

    #[inline(always)]
    pub fn has(&self, lane: usize) -> bool {
        self.0[lane / GROUP] >> (lane % GROUP) & 1 == 1
    }

    #[inline]
    pub fn flip(&mut self, lane: usize) {
        self.0[lane / GROUP] ^= 1 << (lane % GROUP);
    }

    /// The lanes in ascending order.
    #[inline(always)]
    pub fn lanes(self) -> impl Iterator<Item = usize> {
        self.0
            .into_iter()
            .enumerate()
            .flat_map(|(group, mut bits)| {
                std::iter::from_fn(move || {
                    let place = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
                    bits &= bits - 1;
                    Some(group * GROUP + place)
                })
            })
    }
}

impl BitAnd for Mask {
    type Output = Mask;

    #[inline(always)]
    fn bitand(self, other: Mask) -> Mask {
        Mask(std::array::from_fn(|group| self.0[group] & other.0[group]))
    }
}

impl BitOr for Mask {
    type Output = Mask;

    #[inline(always)]
    fn bitor(self, other: Mask) -> Mask {
        Mask(std::array::from_fn(|group| self.0[group] | other.0[group]))
    }
}

impl Not for Mask {
    type Output = Mask;

    #[inline(always)]
    fn not(self) -> Mask {
        Mask(std::array::from_fn(|group| !self.0[group]))
    }
}
