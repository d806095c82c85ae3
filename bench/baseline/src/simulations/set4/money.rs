//! Portfolios and insurance.

use super::mean;
use rand::RngExt;
use rand_distr::weighted::WeightedIndex;
use rand_distr::{Distribution, LogNormal, Normal, Pareto, Poisson, Weibull};

/// Whether quarterly rebalancing beats buy-and-hold over ten years.
pub fn rebalance(runs: u64) -> f64 {
    // Weight, drift, market loading and own volatility.
    const ASSETS: [(f64, f64, f64, f64); 4] = [
        (0.4, 0.017, 0.08, 0.02),
        (0.2, 0.018, 0.09, 0.07),
        (0.3, 0.009, -0.005, 0.025),
        (0.1, 0.010, 0.01, 0.08),
    ];
    let normal = Normal::new(0.0, 1.0).unwrap();
    mean(runs, |rng| {
        let mut balanced = 1.0;
        let mut held = ASSETS.map(|asset| asset.0);
        for _ in 0..40 {
            let shock = normal.sample(rng);
            let mut blend = 0.0;
            for (holding, (weight, drift, market, own)) in held.iter_mut().zip(ASSETS) {
                let growth = f64::exp(drift + market * shock + own * normal.sample(rng));
                *holding *= growth;
                blend += weight * growth;
            }
            balanced *= blend;
        }
        f64::from(balanced > held.iter().sum::<f64>())
    })
}

/// The share of principal that a three-year hurricane bond loses.
pub fn catbond(runs: u64) -> f64 {
    const EXPOSURE: [f64; 3] = [1.0, 1.8, 1.3];
    let coast = WeightedIndex::new([0.45, 0.35, 0.2]).unwrap();
    let quiet = Poisson::new(1.1).unwrap();
    let active = Poisson::new(2.2).unwrap();
    let excess = Weibull::new(15.0, 1.5).unwrap();
    let luck = LogNormal::new(0.0, 0.8).unwrap();
    mean(runs, |rng| {
        let mut loss = 0.0;
        for _ in 0..3 {
            let storms = if rng.random_bool(0.3) {
                &quiet
            } else {
                &active
            };
            let damage: f64 = (0..storms.sample(rng) as u32)
                .map(|_| {
                    let wind: f64 = 33.0 + excess.sample(rng);
                    EXPOSURE[coast.sample(rng)] * (wind / 40.0).powi(5) * luck.sample(rng)
                })
                .sum();
            loss += (damage - 20.0).clamp(0.0, 20.0);
        }
        f64::min(1.0, loss / 20.0)
    })
}

/// Whether a seed fund of thirty startups returns three times its money.
pub fn venture(runs: u64) -> f64 {
    const ROUNDS: [(f64, f64); 4] = [(0.45, 1.0), (0.55, 0.0), (0.6, 0.0), (0.7, 0.0)];
    let markup = LogNormal::new(0.9, 0.5).unwrap();
    let listing = Pareto::new(1.0, 2.5).unwrap();
    mean(runs, |rng| {
        let (mut paid, mut returned) = (0.0, 0.0);
        'startups: for _ in 0..30 {
            paid += 1.0;
            let mut worth = 1.0;
            for (survive, follow) in ROUNDS {
                if !rng.random_bool(survive) {
                    if rng.random_bool(0.3) {
                        returned += worth * rng.random_range(0.2..1.5);
                    }
                    continue 'startups;
                }
                paid += follow;
                worth = worth * 0.8 * markup.sample(rng) + follow;
            }
            returned += worth * listing.sample(rng);
        }
        f64::from(returned >= 3.0 * paid)
    })
}
