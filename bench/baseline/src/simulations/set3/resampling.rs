//! Permutation tests, bootstraps and power studies.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_distr::LogNormal;

fn average(xs: &[f64]) -> f64 {
    xs.iter().sum::<f64>() / xs.len() as f64
}

pub fn permutation(runs: u64) -> f64 {
    let mut pooled = [
        [21.3, 23.1, 19.8, 22.4, 24.0, 20.9, 22.7, 21.6],
        [23.5, 22.2, 25.1, 21.7, 24.4, 23.9, 22.8, 24.6],
        [22.0, 20.4, 23.8, 22.9, 21.1, 24.2, 21.9, 23.0],
    ]
    .concat();
    let grand = average(&pooled);
    let spread = |yields: &[f64]| -> f64 {
        yields
            .chunks(8)
            .map(|group| group.len() as f64 * (average(group) - grand).powi(2))
            .sum()
    };
    let observed = spread(&pooled);
    super::mean(runs, |rng| {
        pooled.shuffle(rng);
        f64::from(spread(&pooled) >= observed - 1e-9)
    })
}

pub fn ranksum(runs: u64) -> f64 {
    const PATIENTS: usize = 25;
    let stay = LogNormal::new(1.8, 0.55).unwrap();
    super::mean(runs, |rng| {
        let mut ranked: Vec<(f64, bool)> = Vec::with_capacity(2 * PATIENTS);
        ranked.extend((0..PATIENTS).map(|_| (rng.sample(stay), false)));
        ranked.extend((0..PATIENTS).map(|_| (0.7 * rng.sample(stay), true)));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ranks: usize = ranked
            .iter()
            .enumerate()
            .filter(|(_, (_, treated))| *treated)
            .map(|(i, _)| i + 1)
            .sum();
        let n = PATIENTS as f64;
        let z =
            (ranks as f64 - n * (2.0 * n + 1.0) / 2.0) / (n * n * (2.0 * n + 1.0) / 12.0).sqrt();
        f64::from(z.abs() > 1.96)
    })
}

pub fn correlation(runs: u64) -> f64 {
    const PUPILS: [(f64, f64); 20] = [
        (6.1, 58.0),
        (7.4, 71.0),
        (8.0, 69.0),
        (5.5, 61.0),
        (6.8, 55.0),
        (7.9, 82.0),
        (8.6, 74.0),
        (6.3, 67.0),
        (7.1, 63.0),
        (5.9, 49.0),
        (7.6, 60.0),
        (8.3, 85.0),
        (6.6, 72.0),
        (7.0, 77.0),
        (5.2, 54.0),
        (8.8, 68.0),
        (7.3, 66.0),
        (6.4, 59.0),
        (7.8, 73.0),
        (6.9, 52.0),
    ];
    super::mean(runs, |rng| {
        let (xs, ys): (Vec<f64>, Vec<f64>) = (0..PUPILS.len())
            .map(|_| *PUPILS.choose(rng).unwrap())
            .unzip();
        let (mean_x, mean_y) = (average(&xs), average(&ys));
        let (mut xy, mut xx, mut yy) = (0.0, 0.0, 0.0);
        for (x, y) in xs.iter().zip(&ys) {
            let (dx, dy) = (x - mean_x, y - mean_y);
            xy += dx * dy;
            xx += dx * dx;
            yy += dy * dy;
        }
        f64::from(xy / f64::sqrt(xx * yy) > 0.5)
    })
}
