use rand::RngExt;
use rand::distr::{Distribution, weighted::WeightedIndex};

const AUCTIONS: u32 = 200;
const BIDS: [f64; 6] = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7];
const EXPLORE: f64 = 0.15;
const ARMS: f64 = BIDS.len() as f64;

pub fn bidding(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut weights = [1.0; BIDS.len()];
        let mut profit = 0.0;
        for _ in 0..AUCTIONS {
            let total: f64 = weights.iter().sum();
            let chances = weights.map(|w| (1.0 - EXPLORE) * w / total + EXPLORE / ARMS);
            let arm = WeightedIndex::new(chances).unwrap().sample(rng);
            let rival = f64::max(rng.random_range(0.0..0.6), rng.random_range(0.1..0.5));
            let reward = if BIDS[arm] > rival {
                1.0 - BIDS[arm]
            } else {
                0.0
            };
            weights[arm] *= (EXPLORE * reward / (chances[arm] * ARMS)).exp();
            profit += reward;
        }
        profit
    })
}
