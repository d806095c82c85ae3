use rand_distr::{Distribution, Normal};

const PLOTS: usize = 64;

pub fn halving(runs: u64) -> f64 {
    let quality = Normal::new(8.0, 0.5).unwrap();
    let noise = Normal::new(0.0, 1.2).unwrap();
    super::mean(runs, |rng| {
        let mut varieties: Vec<f64> = (0..16).map(|_| quality.sample(rng)).collect();
        let best = varieties.iter().copied().fold(f64::MIN, f64::max);
        for _ in 0..4 {
            let n = varieties.len();
            let each = PLOTS / n;
            let mut trials: Vec<(f64, f64)> = varieties
                .iter()
                .map(|&truth| {
                    let total: f64 = (0..each).map(|_| truth + noise.sample(rng)).sum();
                    (total / each as f64, truth)
                })
                .collect();
            trials.sort_by(|a, b| b.0.total_cmp(&a.0));
            varieties = trials[..n / 2].iter().map(|&(_, truth)| truth).collect();
        }
        f64::from(varieties == [best])
    })
}
