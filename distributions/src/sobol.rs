//! Sobol points with Owen's scrambling, as a source of draws for a batch of lanes.
//!
//! Each draw of the batch takes the next dimension, and each lane the next point. Every dimension has its own random
//! scrambling, so a lane's draw is uniform whatever the batch has drawn before. Estimates are therefore unbiased for any
//! control flow. They gain most where all the lanes make the same draws.

use crate::inverse::{Inverse, Inverses, Law};
use crate::random::Random;
use pel_support::vectorised;
use sobol_burley::parts::{hash, owen_scramble_rev, sobol_rev};
use std::sync::Arc;

/// The dimensions of the sequence, and its length.
pub const DIMENSIONS: usize = sobol_burley::NUM_DIMENSIONS as usize;
pub const LENGTH: u64 = 1 << 16;
/// The most points that are taken at once.
const MAX_LANES: usize = 1024;
/// The most laws for which one batch gets a table. It bounds the work where parameters change at every step.
const MAX_TABLES: usize = 48;

#[derive(Clone)]
pub struct Points {
    /// For each dimension, the seed of its scrambling and a digital shift. The shift makes a point exactly uniform.
    keys: Arc<[[u64; 2]]>,
    /// The next dimension, and the number of the first lane's point. That is a multiple of a power of two that
    /// covers the lanes.
    pub dimension: usize,
    pub first: u32,
    inverses: Arc<Inverses>,
    tables: Vec<Arc<Inverse>>,
}

impl Points {
    pub fn scrambled(random: &mut Random, inverses: Arc<Inverses>) -> Points {
        Points {
            keys: (0..DIMENSIONS)
                .map(|_| [random.word(), random.word()])
                .collect(),
            dimension: 0,
            first: 0,
            inverses,
            tables: Vec::new(),
        }
    }

    /// The same scrambling, for a batch that starts at this point.
    pub fn from(&self, first: u32) -> Points {
        Points {
            first,
            ..self.clone()
        }
    }

    /// Fills `out` with the next dimension, as integers of 64 bits. A dimension must be left.
    pub(crate) fn fill(&mut self, out: &mut [u64]) {
        let [seed, shift] = self.keys[self.dimension];
        let dimension = self.dimension as u32;
        self.dimension += 1;
        // The sequence is linear in the bits of a point's number. Its coordinates come with their bits reversed.
        let point = |number: u32| sobol_rev(number.reverse_bits(), dimension);
        let mut column = [point(self.first); MAX_LANES];
        vectorised!(out => {
            for bit in 0..out.len().next_power_of_two().ilog2() {
                let (known, next) = column.split_at_mut(1 << bit);
                let direction = point(1 << bit);
                next.iter_mut().zip(known).for_each(|(next, known)| *next = *known ^ direction);
            }
            for (out, &plain) in out.iter_mut().zip(&column) {
                let scrambled = owen_scramble_rev(plain, seed as u32);
                let fine = hash(scrambled ^ (seed >> 32) as u32);
                *out = (u64::from(scrambled.reverse_bits()) << 32 | u64::from(fine)) ^ shift;
            }
        })
    }

    /// The same as Reals strictly between 0 and 1.
    pub(crate) fn fill_units(&mut self, out: &mut [u64]) {
        self.fill(out);
        vectorised!(out => for word in out {
            *word = crate::standard::midpoint(*word >> 13, 51).to_bits();
        })
    }

    /// The table by which this batch draws from a law, if it gets one.
    pub fn inverse(&mut self, law: Law) -> Option<Arc<Inverse>> {
        if let Some(known) = self.tables.iter().find(|table| table.law == law) {
            return Some(known.clone());
        }
        let table = (self.tables.len() < MAX_TABLES).then(|| self.inverses.of(law))??;
        self.tables.push(table.clone());
        Some(table)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn the_points_of_several_batches_fill_each_stratum_once() {
        let points = Points::scrambled(&mut Random::new(1, 0), Arc::default());
        let mut columns = vec![vec![0; 4096]; DIMENSIONS];
        for (first, lanes) in [
            (0, 512),
            (512, 512),
            (1024, 1024),
            (2048, 1024),
            (3072, 1024),
        ] {
            let mut batch = points.from(first as u32);
            columns
                .iter_mut()
                .for_each(|column| batch.fill(&mut column[first..][..lanes]));
        }
        for column in &columns {
            assert_eq!(
                BTreeSet::from_iter(column.iter().map(|word| word >> 52)).len(),
                4096
            );
        }
        let squares = columns[0]
            .iter()
            .zip(&columns[1])
            .map(|(x, y)| (x >> 58, y >> 58));
        assert_eq!(BTreeSet::from_iter(squares).len(), 4096);
    }
}
