use rand::distr::weighted::WeightedIndex;
use rand_distr::{Distribution, Normal};

const RATE: f64 = 0.15;
const PULLS: u32 = 300;
const ARMS: usize = 6;

pub fn softmax(runs: u64) -> f64 {
    let noise = Normal::new(0.0, 1.0).unwrap();
    super::mean(runs, |rng| {
        let values: [f64; ARMS] = std::array::from_fn(|_| noise.sample(rng));
        let best = (0..ARMS)
            .max_by(|&a, &b| values[a].total_cmp(&values[b]))
            .unwrap();
        let mut likes = [0.0; ARMS];
        let mut baseline = 0.0;
        let mut hits = 0;
        for t in 1..=PULLS {
            let weights = likes.map(f64::exp);
            let total: f64 = weights.iter().sum();
            let arm = WeightedIndex::new(weights).unwrap().sample(rng);
            let surprise = values[arm] + noise.sample(rng) - baseline;
            for (i, (like, weight)) in likes.iter_mut().zip(weights).enumerate() {
                *like += RATE * surprise * (f64::from(i == arm) - weight / total);
            }
            baseline += surprise / f64::from(t);
            hits += u32::from(arm == best);
        }
        f64::from(hits) / f64::from(PULLS)
    })
}
