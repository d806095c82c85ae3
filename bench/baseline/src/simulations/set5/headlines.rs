use rand::RngExt;

const READERS: u32 = 500;
const EPSILON: f64 = 0.1;
const RATES: [f64; 5] = [0.04, 0.06, 0.05, 0.11, 0.08];

#[derive(Clone, Copy, Default)]
struct Stats {
    shown: u32,
    clicks: u32,
}

impl Stats {
    fn estimate(&self) -> f64 {
        if self.shown == 0 {
            1.0
        } else {
            f64::from(self.clicks) / f64::from(self.shown)
        }
    }
}

pub fn headlines(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut stats = [Stats::default(); RATES.len()];
        for _ in 0..READERS {
            let arm = if rng.random_bool(EPSILON) {
                rng.random_range(0..RATES.len())
            } else {
                let estimates = stats.iter().map(Stats::estimate).enumerate();
                estimates.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
            };
            stats[arm].shown += 1;
            stats[arm].clicks += u32::from(rng.random_bool(RATES[arm]));
        }
        f64::from(stats.iter().map(|s| s.clicks).sum::<u32>())
    })
}
