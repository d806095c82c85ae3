//! MCMC convergence diagnostics: R-hat and effective sample size.
//!
//! This is rank-normalised split R-hat, with the bulk and tail effective sizes, of Vehtari, Gelman, Simpson,
//! Carpenter and Bürkner (2021). Each function takes chains of one length, laid end to end.

use crate::matrix::dot;
use crate::tuning::diagnostics::*;
use pel_distributions::{exp, log};
use std::f64::consts::{SQRT_2, TAU};

/// Chains shorter than this have no diagnostics.
pub const LEAST_DRAWS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mixing {
    pub r_hat: f64,
    pub bulk: f64,
    pub tail: f64,
}

pub struct ChainDiagnostics {
    chains: usize,
    /// The normal score of each rank.
    scores: Vec<f64>,
}

impl ChainDiagnostics {
    pub fn new(chains: usize, length: usize) -> ChainDiagnostics {
        let total = (chains * length) as f64;
        let mut scores = vec![0.0; chains * length];
        for (rank, mirror) in (0..scores.len() / 2).zip((0..scores.len()).rev()) {
            scores[rank] = normal_quantile((rank as f64 + 0.625) / (total + 0.25));
            scores[mirror] = -scores[rank];
        }
        ChainDiagnostics { chains, scores }
    }

    /// Draws that are all the same count as independent.
    pub fn mixing(&self, draws: &[f64]) -> Mixing {
        let mut order: Vec<(f64, usize)> = draws.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let scores = self.normalised(&order);
        let quantile = |level: f64| order[(level * order.len() as f64) as usize].0;
        // An infinite draw is at no distance from an infinite median, where their difference is NaN.
        let fold = |&(draw, place): &(f64, usize)| ((draw - quantile(0.5)).abs().max(0.0), place);
        let (lower, upper) = order.split_at(order.len() / 2);
        let mut folded: Vec<(f64, usize)> = lower.iter().rev().chain(upper).map(fold).collect();
        // These are two ascending runs, which this sort only merges.
        folded.sort_by(|a, b| a.0.total_cmp(&b.0));
        let below = |bound: f64| {
            self.effective(&Vec::from_iter(
                draws.iter().map(|&draw| f64::from(draw <= bound)),
            ))
        };
        Mixing {
            r_hat: self
                .r_hat(&scores)
                .max(self.r_hat(&self.normalised(&folded))),
            bulk: self.effective(&scores),
            tail: below(quantile(0.05)).min(below(quantile(0.95))),
        }
    }

    /// Like `mixing`, for draws that are each 0 or 1.
    pub fn mixing_of_indicator(&self, draws: &[f64]) -> Mixing {
        let effective = self.effective(draws);
        Mixing {
            r_hat: self.r_hat(draws),
            bulk: effective,
            tail: effective,
        }
    }

    /// The effective sample size for the mean of the draws.
    pub fn effective(&self, draws: &[f64]) -> f64 {
        let total = draws.len() as f64;
        let halves = Halves::new(draws, self.chains);
        let effective = halves.pooled / halves.variance_of_mean();
        if effective.is_finite() {
            effective.clamp(1.0, total * libm::log10(total).max(1.0))
        } else {
            total
        }
    }

    fn r_hat(&self, draws: &[f64]) -> f64 {
        let halves = Halves::new(draws, self.chains);
        if halves.pooled == 0.0 {
            1.0
        } else {
            (halves.pooled / halves.within).sqrt().min(1e6)
        }
    }

    /// The normal score of each draw, given the sorted draws with their original indices. Ties share the score of their
    /// middle rank.
    fn normalised(&self, order: &[(f64, usize)]) -> Vec<f64> {
        let mut scores = vec![0.0; order.len()];
        let mut rank = 0;
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            ties.iter()
                .for_each(|tie| scores[tie.1] = self.scores[rank + ties.len() / 2]);
            rank += ties.len();
        }
        scores
    }
}

/// The halves of the chains, each centred on its own mean.
struct Halves {
    deviations: Vec<Vec<f64>>,
    means: Vec<f64>,
    /// The mean variance within a half, and the pooled variance of all draws.
    within: f64,
    pooled: f64,
}

impl Halves {
    fn new(draws: &[f64], chains: usize) -> Halves {
        let length = draws.len() / chains;
        let halves = draws
            .chunks(length)
            .flat_map(|chain| [&chain[..length / 2], &chain[length - length / 2..]]);
        Halves::of(
            halves
                .map(|half| half.iter().map(|draw| draw - draws[0]).collect())
                .collect(),
        )
    }

    fn of(mut deviations: Vec<Vec<f64>>) -> Halves {
        let length = deviations[0].len() as f64;
        let count = deviations.len() as f64;
        let means: Vec<f64> = deviations
            .iter()
            .map(|half| half.iter().sum::<f64>() / length)
            .collect();
        for (half, mean) in deviations.iter_mut().zip(&means) {
            half.iter_mut().for_each(|draw| *draw -= mean);
        }
        let within =
            deviations.iter().map(|half| dot(half, half)).sum::<f64>() / (count * (length - 1.0));
        let mean = means.iter().sum::<f64>() / count;
        let between = means
            .iter()
            .map(|each| (each - mean) * (each - mean))
            .sum::<f64>()
            / (count - 1.0);
        Halves {
            deviations,
            means,
            within,
            pooled: within * (length - 1.0) / length + between,
        }
    }

    /// The variance of the mean, by Geyer's initial monotone sequence estimator.
    fn variance_of_mean(&self) -> f64 {
        let length = self.deviations[0].len();
        let total = (self.deviations.len() * length) as f64;
        let correlation = |lag: usize| {
            let covariance = self
                .deviations
                .iter()
                .map(|half| dot(&half[lag..], &half[..length - lag]))
                .sum::<f64>()
                / total;
            if lag == 0 {
                1.0
            } else {
                1.0 - (self.within - covariance) / self.pooled
            }
        };
        let mut time = -1.0;
        let mut bound = f64::MAX;
        for lag in (0..length - 1).step_by(2) {
            bound = bound.min(correlation(lag) + correlation(lag + 1));
            if bound <= 0.0 || self.pooled == 0.0 {
                break;
            }
            if lag >= MAX_LAG {
                let coarse = |(half, mean): (&Vec<f64>, &f64)| {
                    half.chunks_exact(8)
                        .map(|block| mean + block.iter().sum::<f64>() / 8.0)
                        .collect()
                };
                return Halves::of(
                    self.deviations
                        .iter()
                        .zip(&self.means)
                        .map(coarse)
                        .collect(),
                )
                .variance_of_mean();
            }
            time += 2.0 * bound;
        }
        self.pooled * f64::max(time, 0.01) / total
    }
}

/// The standard normal quantile, by Newton's method starting from the logistic quantile.
fn normal_quantile(level: f64) -> f64 {
    if level > 0.5 {
        return -normal_quantile(1.0 - level);
    }
    let mut point = (log(level / (1.0 - level)) / 1.7).max(-(-2.0 * log(level)).sqrt());
    for _ in 0..3 {
        let below = 0.5 * libm::erfc(-point / SQRT_2);
        point -= log(below / level) * below * TAU.sqrt() / exp(-0.5 * point * point);
    }
    point
}

#[cfg(test)]
mod tests {
    use super::*;
    use pel_distributions::random::Random;

    fn autoregression(correlation: f64, length: usize) -> Vec<f64> {
        let mut random = Random::new(1, 0);
        let mut state = random.normal();
        let next = |_| {
            state =
                correlation * state + (1.0 - correlation * correlation).sqrt() * random.normal();
            state
        };
        (0..4 * length).map(next).collect()
    }

    #[test]
    fn the_effective_size_of_an_autoregression_is_its_closed_form() {
        let judge = ChainDiagnostics::new(4, 50_000);
        for correlation in [-0.3, 0.0, 0.8, 0.995] {
            let mixing = judge.mixing(&autoregression(correlation, 50_000));
            let wanted = 2e5 * (1.0 - correlation) / (1.0 + correlation);
            assert!(
                (mixing.bulk / wanted - 1.0).abs() < 0.3 && mixing.r_hat < 1.03,
                "{correlation}: {mixing:?}"
            );
        }
        assert!((normal_quantile(0.975) - 1.959_964).abs() < 1e-5);
    }

    #[test]
    fn r_hat_sees_a_chain_of_another_mean_or_another_spread() {
        for change in [|draw: f64| draw + 1.0, |draw: f64| draw * 0.2] {
            let mut draws = autoregression(0.0, 1000);
            draws[..1000]
                .iter_mut()
                .for_each(|draw| *draw = change(*draw));
            assert!(ChainDiagnostics::new(4, 1000).mixing(&draws).r_hat > 1.05);
        }
    }
}
