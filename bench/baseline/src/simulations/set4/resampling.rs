//! Permutation tests and bootstraps.

use super::mean;
use rand::prelude::*;

/// Whether a shuffled flow record has a CUSUM range as wide as the real one.
pub fn changepoint(runs: u64) -> f64 {
    const FLOWS: [f64; 30] = [
        41.2, 38.7, 45.1, 36.4, 43.9, 40.3, 47.6, 35.8, 42.5, 39.1, 44.4, 37.9, 41.8, 46.3, 38.2,
        43.1, 48.7, 40.9, 45.6, 50.2, 39.6, 47.1, 44.8, 42.2, 49.4, 41.5, 46.9, 37.3, 48.1, 45.37,
    ];
    let centre = FLOWS.iter().sum::<f64>() / FLOWS.len() as f64;
    let cusum_range = |xs: &[f64]| {
        let (mut sum, mut lo, mut hi) = (0.0, 0.0_f64, 0.0_f64);
        for x in xs {
            sum += x - centre;
            lo = lo.min(sum);
            hi = hi.max(sum);
        }
        hi - lo
    };
    let observed = cusum_range(&FLOWS);
    mean(runs, |rng| {
        let mut flows = FLOWS;
        flows.shuffle(rng);
        f64::from(cusum_range(&flows) >= observed)
    })
}

/// Whether a resample of incomes has a Gini coefficient above 0.4.
pub fn gini(runs: u64) -> f64 {
    const INCOMES: [f64; 30] = [
        12., 15., 18., 19., 21., 22., 24., 25., 27., 28., 30., 31., 33., 35., 36., 38., 41., 44.,
        47., 52., 55., 61., 68., 74., 83., 97., 115., 140., 190., 260.,
    ];
    let n = INCOMES.len() as f64;
    mean(runs, |rng| {
        let mut xs = INCOMES.map(|_| *INCOMES.choose(rng).unwrap());
        xs.sort_by(f64::total_cmp);
        let ranked: f64 = xs.iter().enumerate().map(|(i, x)| (i + 1) as f64 * x).sum();
        f64::from(2.0 * ranked / (n * xs.iter().sum::<f64>()) - (n + 1.0) / n > 0.4)
    })
}

/// Whether a block resample of monthly returns has a Sharpe ratio below 0.5.
pub fn sharpe(runs: u64) -> f64 {
    const RETURNS: [f64; 36] = [
        1.2, 2.1, -0.4, -1.8, 0.9, 3.0, 1.7, 0.2, -2.6, -3.1, 0.8, 2.4, 1.9, 0.5, 1.1, -0.7, 2.8,
        1.4, -1.2, 0.3, 4.1, 2.2, -0.9, 0.6, -4.3, -1.5, 2.7, 3.3, 1.0, 0.1, -0.2, 1.6, 2.0, -1.1,
        0.7, 1.3,
    ];
    let n = RETURNS.len();
    mean(runs, |rng| {
        let mut xs = Vec::with_capacity(n);
        for _ in 0..n / 4 {
            let start = rng.random_range(0..n);
            xs.extend((0..4).map(|i| RETURNS[(start + i) % n]));
        }
        let m = xs.iter().sum::<f64>() / n as f64;
        let variance = xs.iter().map(|x| (x - m).powi(2)).sum::<f64>() / (n - 1) as f64;
        f64::from(12_f64.sqrt() * m / variance.sqrt() < 0.5)
    })
}
