//! Bandits and other sequential decisions.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Beta, Binomial, StandardNormal};

/// The index of the largest value.
fn argmax(values: impl Iterator<Item = f64>) -> usize {
    values
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap()
        .0
}

pub fn thompson(runs: u64) -> f64 {
    #[derive(Clone, Copy, Default)]
    struct Arm {
        clicks: u32,
        misses: u32,
    }
    const CLICK_RATES: [f64; 4] = [0.08, 0.12, 0.15, 0.22];
    super::mean(runs, |rng| {
        let mut arms = [Arm::default(); 4];
        for _ in 0..200 {
            let best = argmax(arms.iter().map(|arm| {
                rng.sample(Beta::new(f64::from(arm.clicks + 1), f64::from(arm.misses + 1)).unwrap())
            }));
            if rng.random_bool(CLICK_RATES[best]) {
                arms[best].clicks += 1;
            } else {
                arms[best].misses += 1;
            }
        }
        f64::from(arms.iter().map(|arm| arm.clicks).sum::<u32>())
    })
}

pub fn hiring(runs: u64) -> f64 {
    struct Candidate {
        ability: f64,
        impression: f64,
    }
    super::mean(runs, |rng| {
        let candidates: Vec<Candidate> = (0..50)
            .map(|_| {
                let ability: f64 = rng.sample(StandardNormal);
                let noise: f64 = rng.sample(StandardNormal);
                Candidate {
                    ability,
                    impression: ability + 0.5 * noise,
                }
            })
            .collect();
        let (passed, rest) = candidates.split_at(15);
        let bar = passed
            .iter()
            .map(|c| c.impression)
            .fold(f64::NEG_INFINITY, f64::max);
        let hired = rest
            .iter()
            .find(|c| c.impression > bar)
            .or(rest.last())
            .unwrap();
        let better = candidates
            .iter()
            .filter(|c| c.ability > hired.ability)
            .count();
        f64::from(better < 3)
    })
}

pub fn pricing(runs: u64) -> f64 {
    struct Entry {
        price: f64,
        days: f64,
        total: f64,
    }
    const PRICES: [f64; 5] = [8.0, 10.0, 12.0, 15.0, 19.0];
    fn takings(price: f64, rng: &mut ChaCha8Rng) -> f64 {
        let buys = 1.0 / (1.0 + (0.22 * price - 2.2).exp());
        price * rng.sample(Binomial::new(40, buys).unwrap()) as f64
    }
    super::mean(runs, |rng| {
        let mut ledger = PRICES.map(|price| Entry {
            price,
            days: 1.0,
            total: takings(price, rng),
        });
        for day in 6..=120 {
            let best = argmax(ledger.iter().map(|entry| {
                entry.total / entry.days + 40.0 * (2.0 * f64::from(day).ln() / entry.days).sqrt()
            }));
            let entry = &mut ledger[best];
            entry.days += 1.0;
            entry.total += takings(entry.price, rng);
        }
        ledger.iter().map(|entry| entry.total).sum()
    })
}
