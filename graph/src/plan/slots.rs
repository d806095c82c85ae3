//! Moves numbers between a column and the slots that its rows stand for.

use super::Slot;
use super::strips::{LANES, across};
use crate::tuning::columns::LEAST_RUN;
use std::sync::Arc;

/// A slot for each row.
#[derive(Clone)]
pub enum Slots {
    /// Consecutive slots, from this one.
    Range(Slot),
    /// Each slot, with the row at which its run of rows ends.
    Runs(Arc<[(Slot, u32)]>),
    Each(Arc<[Slot]>),
}

impl Slots {
    pub fn new(slots: Vec<Slot>) -> Slots {
        let runs = slots.chunk_by(|a, b| a == b);
        if slots
            .iter()
            .copied()
            .eq(slots[0]..slots[0] + slots.len() as Slot)
        {
            Slots::Range(slots[0])
        } else if runs.clone().count() * LEAST_RUN <= slots.len() {
            let ends = runs.scan(0, |end, run| {
                *end += run.len() as u32;
                Some((run[0], *end))
            });
            Slots::Runs(ends.collect())
        } else {
            Slots::Each(slots.into())
        }
    }

    /// Each run that overlaps some rows, with the overlap counted from the first of them.
    #[inline(always)]
    fn runs(
        runs: &[(Slot, u32)],
        first: usize,
        rows: usize,
    ) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        let mut start = 0;
        runs[runs.partition_point(|run| run.1 as usize <= first)..]
            .iter()
            .map_while(move |&(slot, end)| {
                let end = (end as usize - first).min(rows);
                (start < rows).then(|| (slot as usize, std::mem::replace(&mut start, end)..end))
            })
    }

    #[inline(always)]
    pub fn gather(&self, first: usize, rows: usize, from: &[f64], out: &mut [f64]) {
        let (out, spare) = out.split_at_mut(rows);
        match self {
            Slots::Range(start) => out.copy_from_slice(&from[*start as usize + first..][..rows]),
            Slots::Runs(runs) => {
                Slots::runs(runs, first, rows).for_each(|(slot, range)| out[range].fill(from[slot]))
            }
            Slots::Each(slots) => out
                .iter_mut()
                .zip(&slots[first..])
                .for_each(|(out, &slot)| *out = from[slot as usize]),
        }
        spare.fill(out[rows - 1]);
    }

    #[inline(always)]
    pub fn scatter(&self, first: usize, amounts: &[f64], factor: f64, to: &mut [f64]) {
        match self {
            Slots::Range(start) => {
                crate::dense::add_multiple(&mut to[*start as usize + first..], factor, amounts)
            }
            Slots::Runs(runs) => {
                for (slot, range) in Slots::runs(runs, first, amounts.len()) {
                    let (vectors, rest) = amounts[range].as_chunks::<LANES>();
                    let mut sums = [0.0; LANES];
                    vectors
                        .iter()
                        .for_each(|vector| (0..LANES).for_each(|lane| sums[lane] += vector[lane]));
                    to[slot] +=
                        factor * (across(std::hint::black_box(sums)) + rest.iter().sum::<f64>());
                }
            }
            Slots::Each(slots) => amounts
                .iter()
                .zip(&slots[first..])
                .for_each(|(amount, &slot)| to[slot as usize] += factor * amount),
        }
    }
}
