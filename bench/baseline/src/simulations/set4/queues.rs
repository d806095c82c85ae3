//! Queues and inventories.

use super::mean;
use rand::RngExt;
use rand_distr::{Binomial, Distribution, Exp, Gamma, LogNormal, Poisson};

/// The patients that a ward of twelve beds turns away in ninety days.
pub fn ward(runs: u64) -> f64 {
    let gap = Exp::new(2.5).unwrap();
    let long = LogNormal::new(2.0, 0.6).unwrap();
    let short = LogNormal::new(0.8, 0.5).unwrap();
    mean(runs, |rng| {
        let mut discharges: Vec<f64> = Vec::new();
        let mut refused = 0;
        let mut now = gap.sample(rng);
        while now <= 90.0 {
            discharges.retain(|&time| time > now);
            if discharges.len() < 12 {
                let stay = if rng.random_bool(0.25) { long } else { short };
                discharges.push(now + stay.sample(rng));
            } else {
                refused += 1;
            }
            now += gap.sample(rng);
        }
        f64::from(refused)
    })
}

/// The longest gap between eight buses after 25 stops.
pub fn bunching(runs: u64) -> f64 {
    let drive = Gamma::new(16.0, 0.125).unwrap();
    mean(runs, |rng| {
        let mut times: [f64; 8] = std::array::from_fn(|bus| 10.0 * bus as f64);
        for _ in 0..25 {
            let mut previous = 0.0;
            for (bus, time) in times.iter_mut().enumerate() {
                let arrival = f64::max(previous, *time + drive.sample(rng));
                let gap = if bus == 0 { 10.0 } else { arrival - previous };
                *time = arrival + 0.05 * Poisson::new(1.2 * gap + 0.1).unwrap().sample(rng);
                previous = *time;
            }
        }
        times.windows(2).map(|w| w[1] - w[0]).fold(0.0, f64::max)
    })
}

/// The revenue of an overbooked flight that protects seats for full fares.
pub fn airline(runs: u64) -> f64 {
    let early = [5.5, 0.6].map(|rate| Poisson::new(rate).unwrap());
    let late = [1.5, 4.0].map(|rate| Poisson::new(rate).unwrap());
    mean(runs, |rng| {
        let (mut sold, mut revenue) = (0, 0);
        for left in (1..=30).rev() {
            let [leisure, business] = if left > 7 { &early } else { &late };
            sold -= Binomial::new(sold, 0.003).unwrap().sample(rng);
            let full = (business.sample(rng) as u64).min(160 - sold);
            let cheap = (leisure.sample(rng) as u64).min(125_u64.saturating_sub(sold + full));
            sold += full + cheap;
            revenue += 420 * full + 140 * cheap;
        }
        let boarding = Binomial::new(sold, 0.93).unwrap().sample(rng);
        revenue as f64 - 600.0 * boarding.saturating_sub(150) as f64
    })
}
