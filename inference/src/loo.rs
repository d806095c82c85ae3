//! Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017).
//!
//! The weight of a draw, for leaving out an observation, is one over that observation's likelihood. Only the largest
//! weights are smoothed, so the rest are summed as they come, and memory does not grow with the draws.

use crate::pareto;
use crate::weights::log_add;
use pel_distributions::{exp, log, log1p};

/// The draws of one observation's log likelihood.
pub struct Point {
    draws: usize,
    /// The largest log weights so far, and the log of the sum of the others.
    largest: Vec<f64>,
    log_rest: f64,
    log_total_likelihood: f64,
}

pub struct Fit {
    /// The log density of the observation, given all the others, and given all including itself.
    pub left_out: f64,
    pub within: f64,
    /// The shape of the weights' tail. It is 0 if they are too alike to have a tail.
    pub shape: f64,
}

impl Point {
    pub fn new(draws: usize) -> Point {
        Point {
            draws,
            largest: Vec::new(),
            log_rest: f64::NEG_INFINITY,
            log_total_likelihood: f64::NEG_INFINITY,
        }
    }

    /// The most memory that a point takes.
    pub fn bytes(draws: usize) -> usize {
        size_of::<Point>() + 4 * size_of::<f64>() * Point::new(draws).kept()
    }

    /// The tail, and the weight at which it starts.
    fn kept(&self) -> usize {
        pareto::tail_length(self.draws as f64) + 1
    }

    pub fn add(&mut self, log_likelihood: f64) {
        self.log_total_likelihood = log_add(self.log_total_likelihood, log_likelihood);
        self.largest.push(-log_likelihood);
        if self.largest.len() == 2 * self.kept() {
            self.trim();
        }
    }

    fn trim(&mut self) {
        self.largest.sort_unstable_by(|a, b| b.total_cmp(a));
        let kept = self.kept().min(self.largest.len());
        self.log_rest = self.largest.drain(kept..).fold(self.log_rest, log_add);
    }

    pub fn fit(mut self) -> Fit {
        self.trim();
        let top = self.largest[0];
        let raw: Vec<f64> = self.largest.iter().map(|log| exp(log - top)).collect();
        let mut weights = raw.clone();
        let fitted = pareto::fit(&raw);
        if let Some((shape, scale)) = fitted {
            let threshold = raw[raw.len() - 1];
            let count = raw.iter().filter(|&&weight| weight > threshold).count();
            for (rank, weight) in weights[..count].iter_mut().enumerate() {
                let log_share = log1p((rank as f64 + 0.5) / count as f64 - 1.0);
                *weight = (threshold + scale * libm::expm1(-shape * log_share) / shape).min(1.0);
            }
        }
        // A raw weight times its likelihood is 1.
        let changes = weights
            .iter()
            .zip(&self.largest)
            .map(|(&weight, raw)| log(weight) + top - raw);
        let weighted = changes.fold(log((self.draws - raw.len()) as f64), log_add);
        let total = log_add(self.log_rest, top + log(weights.iter().sum()));
        // A tail that is too steep to be fitted is the worst kind.
        let unfitted = if raw[raw.len() - 1] < 1e-6 {
            f64::INFINITY
        } else {
            0.0
        };
        Fit {
            left_out: weighted - total,
            within: self.log_total_likelihood - log(self.draws as f64),
            shape: fitted.map_or(unfitted, |fitted| fitted.0),
        }
    }
}
