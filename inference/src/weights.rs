//! Sums of weights that are given by their logarithms, and systematic resampling.

use crate::matrix::{dot, sum};
use pel_distributions::random::Random;
use pel_distributions::strips;
use pel_distributions::{exp, log};
use pel_support::vectorised;

pub fn log_add(first: f64, second: f64) -> f64 {
    first.max(second) + log(1.0 + exp(-(first - second).abs()))
}

/// The maximum, and at least `f64::MIN`. Eight running maxima are kept, so that comparisons can overlap.
fn greatest(numbers: &[f64]) -> f64 {
    let greater = |top: f64, number: f64| if number > top { number } else { top };
    let (chunks, rest) = numbers.as_chunks::<8>();
    let tops = chunks.iter().fold([f64::MIN; 8], |tops, chunk| {
        std::array::from_fn(|lane| greater(tops[lane], chunk[lane]))
    });
    tops.iter().chain(rest).copied().fold(f64::MIN, greater)
}

/// Weights, each divided by the largest.
#[derive(Default)]
pub struct Weights {
    pub each: Vec<f64>,
    pub total: f64,
    squares: f64,
    log_unit: f64,
}

impl Weights {
    pub fn new(logs: &[f64]) -> Weights {
        let mut weights = Weights::default();
        weights.read(logs);
        weights
    }

    pub fn read(&mut self, logs: &[f64]) {
        let top = greatest(logs);
        self.each.resize(logs.len(), 0.0);
        let each = &mut self.each[..];
        vectorised!(each => {
            for (weight, log) in each.iter_mut().zip(logs) {
                // A weight that is too small for `exp` becomes 0.
                *weight = strips::exp(log - top).max(0.0);
            }
        });
        self.total = sum(&self.each);
        self.squares = dot(&self.each, &self.each);
        self.log_unit = top;
    }

    pub fn log_mean(&self) -> f64 {
        self.log_unit + log(self.total / self.each.len() as f64)
    }

    /// Kish's effective sample size.
    pub fn effective(&self) -> f64 {
        if self.total == 0.0 {
            0.0
        } else {
            self.total * self.total / self.squares
        }
    }

    /// Draws `count` ascending indices, each its expected number of times to within one. Some weight must be positive.
    pub fn resample(&self, count: usize, random: &mut Random) -> Vec<u32> {
        // Write each index at the first position it may fill, then fill forward. This avoids an unpredictable branch.
        let mut firsts = vec![0; count + 1];
        let scale = count as f64 / self.total;
        let mut reached = random.unit();
        let last = self
            .each
            .iter()
            .rposition(|&weight| weight > 0.0)
            .unwrap_or(0);
        for (index, weight) in (0..).zip(&self.each[..=last]) {
            firsts[(reached as i64 as usize).min(count)] = index;
            reached += weight * scale;
        }
        firsts.truncate(count);
        let mut latest = 0;
        for first in &mut firsts {
            latest = latest.max(*first);
            *first = latest;
        }
        firsts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_index_is_drawn_as_often_as_its_weight_says() {
        let shares = [0.0, 0.33, 0.0, 0.004, 0.5, 0.166, 0.0];
        let weights = Weights::new(&shares.map(log));
        let mut random = Random::new(1, 0);
        let mut totals = [0.0; 7];
        for _ in 0..10_000 {
            let drawn = weights.resample(10, &mut random);
            for (index, share) in (0..).zip(shares) {
                let count = drawn.iter().filter(|&&each| each == index).count() as f64;
                assert!((count - 10.0 * share).abs() < 1.0);
                totals[index as usize] += count / 1e5;
            }
        }
        // Six standard errors are at most 0.003.
        assert!(
            totals
                .iter()
                .zip(shares)
                .all(|(total, share)| (total - share).abs() < 0.003)
        );
    }
}
