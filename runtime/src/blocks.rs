//! How the runs of a job are divided into blocks. A block's size depends only on its index.

pub use crate::tuning::blocks::REPLICATES;
use crate::tuning::blocks::*;
use pel_distributions::sobol::LENGTH;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blocks {
    Independent,
    /// The blocks take turns among [`REPLICATES`] scramblings of the Sobol sequence. The first round gives each this
    /// many points, and each later round doubles them. Once the sequence is used up, each block has a new scrambling.
    Sobol {
        first_size: u64,
    },
}

impl Blocks {
    /// Blocks of Sobol points, so small that a job of this many runs has every replicate.
    pub fn sobol(runs: u64) -> Blocks {
        let first_size = 1 << (runs / REPLICATES).clamp(1, FIRST_POINTS).ilog2();
        Blocks::Sobol { first_size }
    }

    /// The number of the first run of `block`.
    pub fn first_run(self, block: u64) -> u64 {
        let Blocks::Sobol { first_size } = self else {
            let doublings = (block / BLOCKS_PER_SIZE).min(DOUBLINGS);
            let earlier = BLOCKS_PER_SIZE * FIRST_SIZE * ((1 << doublings) - 1);
            let later = block - doublings * BLOCKS_PER_SIZE;
            return earlier.saturating_add(later.saturating_mul(FIRST_SIZE << doublings));
        };
        let round = block / REPLICATES;
        let [start, end] = [round, round + 1].map(|round| points_before(first_size, round));
        let within = block % REPLICATES * (end - start);
        start.saturating_mul(REPLICATES).saturating_add(within)
    }

    /// How many blocks hold the first `runs` runs.
    pub fn count_for(self, runs: u64) -> u64 {
        let (mut low, mut high) = (0, runs);
        while low < high {
            let middle = low.midpoint(high);
            match self.first_run(middle) >= runs {
                true => high = middle,
                false => low = middle + 1,
            }
        }
        low
    }

    /// The replicate that a block of Sobol points belongs to.
    pub fn replicate(self, block: u64) -> Option<usize> {
        (self != Blocks::Independent).then_some((block % REPLICATES) as usize)
    }

    /// The number of a block's scrambling, and that of its first point.
    pub fn points(self, block: u64) -> Option<(u64, u32)> {
        let Blocks::Sobol { first_size } = self else {
            return None;
        };
        let start = points_before(first_size, block / REPLICATES);
        let scrambling = start / LENGTH * REPLICATES + block % REPLICATES;
        Some((scrambling, (start % LENGTH) as u32))
    }
}

/// The points that each replicate has had before a round.
fn points_before(first_size: u64, round: u64) -> u64 {
    let doublings = u64::from((LENGTH / first_size).ilog2());
    match round.checked_sub(1) {
        None => 0,
        Some(earlier) if earlier < doublings => first_size << earlier,
        Some(earlier) => LENGTH.saturating_mul(earlier - doublings + 1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_blocks_just_cover_the_runs() {
        for runs in [1, 64, 65, 1024, 1025, 100_000, 4_193_281, 1 << 62] {
            for blocks in [Blocks::Independent, Blocks::sobol(runs)] {
                let count = blocks.count_for(runs);
                let [last, end] = [count - 1, count].map(|block| blocks.first_run(block));
                assert!(last < runs && runs <= end, "{runs}");
            }
        }
    }

    #[test]
    fn a_scrambling_gives_each_of_its_points_once() {
        let blocks = Blocks::sobol(1000);
        let mut taken = std::collections::BTreeMap::new();
        for block in 0..20 * REPLICATES {
            let (scrambling, first) = blocks.points(block).unwrap();
            let count = taken.entry(scrambling).or_insert(0);
            assert_eq!(*count, u64::from(first));
            *count += blocks.first_run(block + 1) - blocks.first_run(block);
        }
        assert!(taken.values().all(|&count| count == LENGTH));
    }
}
