//! The shape of a tail, by a fit of the generalised Pareto distribution, as in Pareto-smoothed importance sampling
//! (Vehtari and others, 2024). A tail of shape k has no moments of order 1 / k or more.

use crate::tuning::pareto::*;
use crate::weights::Weights;
use pel_distributions::{log, log1p};

/// How many of the largest among `count` independent values make up the tail.
pub fn tail_length(count: f64) -> usize {
    (0.2 * count).min(3.0 * count.sqrt()) as usize
}

/// The shape of the tail, if that is clearly too heavy for a mean's standard error to be trusted. `largest` is the tail
/// in descending order, and then the value at which it starts.
pub fn heavy_shape(largest: &[f64]) -> Option<f64> {
    let whole = fit(largest)?.0;
    let error = (1.0 + whole) / (largest.len() as f64).sqrt();
    // A bounded distribution can look heavy where it spans many orders of magnitude, but not at its very top.
    let top = fit(&largest[..largest.len().min(TOP)])?.0;
    let is_heavy = whole > HEAVY && whole - CLEARLY * error > 0.5 && top > HEAVY_AT_TOP;
    (is_heavy && !is_crowded_at_top(largest)).then_some(whole)
}

/// Whether the few largest values lie close together, as those of a light mode far from the rest do.
fn is_crowded_at_top(largest: &[f64]) -> bool {
    let threshold = largest[largest.len() - 1];
    let mut distinct = largest.chunk_by(|a, b| a == b).map(|equal| equal[0]);
    let last = distinct.nth(LEAST_DISTINCT - 1);
    last.is_some_and(|last| last - threshold > CROWDED * (largest[0] - threshold))
}

/// The shape and the scale, by Zhang and Stephens's (2009) estimate: a likelihood-weighted mean over a grid.
/// It needs enough distinct values.
pub fn fit(largest: &[f64]) -> Option<(f64, f64)> {
    let threshold = largest.last()?;
    let mut excesses: Vec<f64> = largest.iter().map(|value| value - threshold).collect();
    excesses.retain(|&excess| excess > 0.0);
    if excesses.len() < LEAST_VALUES || excesses.chunk_by(|a, b| a == b).count() < LEAST_DISTINCT {
        return None;
    }
    let count = excesses.len() as f64;
    let quartile = excesses[excesses.len() * 3 / 4];
    let shape_at = |theta: f64| {
        excesses
            .iter()
            .map(|excess| log1p(-theta * excess))
            .sum::<f64>()
            / count
    };
    let size = 30 + count.sqrt() as usize;
    let theta = |index: usize| {
        1.0 / excesses[0] + (1.0 - (size as f64 / (index as f64 + 0.5)).sqrt()) / (3.0 * quartile)
    };
    let thetas: Vec<f64> = (0..size).map(theta).collect();
    let log_likelihood = |&theta: &f64| {
        let shape = shape_at(theta);
        count * (log(-theta / shape) - shape - 1.0)
    };
    let weights = Weights::new(&Vec::from_iter(thetas.iter().map(log_likelihood)));
    let theta = crate::matrix::dot(&thetas, &weights.each) / weights.total;
    let shape = shape_at(theta);
    // A weak prior draws the estimate toward 0.5.
    shape
        .is_finite()
        .then(|| ((count * shape + 5.0) / (count + 10.0), -shape / theta))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_finds_the_shape_of_a_shifted_pareto_tail() {
        for wanted in [-0.5, 0.2, 0.9, 2.0] {
            let quantile =
                |rank: u32| 200.0 + libm::pow((f64::from(rank) + 0.5) / 1e6, -wanted) / wanted;
            let largest: Vec<f64> = (0..1000).map(quantile).collect();
            assert!((fit(&largest).unwrap().0 - wanted).abs() < 0.03, "{wanted}");
            assert_eq!(heavy_shape(&largest).is_some(), wanted > HEAVY);
        }
    }
}
