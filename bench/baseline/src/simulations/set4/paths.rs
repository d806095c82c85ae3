//! Price and physical paths.

use super::mean;
use rand_distr::{Distribution, Gamma, LogNormal, Normal};

/// A year's profit from fading a mean-reverting spread.
pub fn pairs(runs: u64) -> f64 {
    let noise = Normal::new(0.0, 0.5).unwrap();
    mean(runs, |rng| {
        let (mut spread, mut position, mut profit) = (0.0, 0.0, 0.0);
        for _ in 0..252 {
            let next = 0.95 * spread + noise.sample(rng);
            let wanted = if next > 2.0 {
                -1.0
            } else if next < -2.0 {
                1.0
            } else if position * next > 0.0 {
                0.0
            } else {
                position
            };
            profit += position * (next - spread) - 0.05 * f64::abs(wanted - position);
            spread = next;
            position = wanted;
        }
        profit
    })
}

/// The time a Brownian particle takes to cross a double well.
pub fn escape(runs: u64) -> f64 {
    const DT: f64 = 0.01;
    const TEMPERATURE: f64 = 0.2;
    let kick = Normal::new(0.0, (2.0 * TEMPERATURE * DT).sqrt()).unwrap();
    mean(runs, |rng| {
        let (mut x, mut t) = (-1.0, 0.0);
        while x < 1.0 {
            x += (x - x * x * x) * DT + kick.sample(rng);
            t += DT;
        }
        t
    })
}

/// The months in twenty years in which a reservoir falls short.
pub fn reservoir(runs: u64) -> f64 {
    const INFLOWS: [f64; 12] = [90., 85., 70., 55., 40., 25., 15., 15., 25., 50., 70., 85.];
    const DEMANDS: [f64; 12] = [35., 35., 40., 45., 55., 65., 70., 70., 55., 45., 35., 35.];
    let climate = LogNormal::new(0.0, 0.25).unwrap();
    let rain = Gamma::new(3.0, 1.0 / 3.0).unwrap();
    mean(runs, |rng| {
        let (mut level, mut short) = (200.0, 0);
        for _ in 0..20 {
            let wetness = climate.sample(rng);
            for (inflow, demand) in INFLOWS.into_iter().zip(DEMANDS) {
                let water: f64 = 0.99 * level + wetness * inflow * rain.sample(rng);
                if water < demand {
                    short += 1;
                }
                level = (water - demand).clamp(0.0, 300.0);
            }
        }
        f64::from(short)
    })
}
