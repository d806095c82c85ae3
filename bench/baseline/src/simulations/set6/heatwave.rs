use rand::prelude::*;

const HIGHS: [f64; 48] = [
    26.1, 27.4, 29.0, 30.6, 31.8, 32.5, 29.7, 25.2, 24.0, 24.9, 26.6, 28.3, 30.2, 29.5, 27.8, 26.0,
    23.7, 22.9, 25.1, 27.7, 30.9, 33.0, 34.2, 33.6, 31.1, 27.3, 26.4, 27.0, 28.8, 29.9, 31.4, 30.7,
    28.1, 25.6, 24.4, 23.8, 25.9, 28.5, 30.3, 31.9, 32.2, 30.5, 28.0, 26.7, 27.2, 29.1, 28.4, 26.9,
];

fn resample(days: usize, rng: &mut impl Rng) -> Vec<f64> {
    let mut i = rng.random_range(0..HIGHS.len());
    let mut season = Vec::with_capacity(days);
    for _ in 0..days {
        season.push(HIGHS[i]);
        i = if rng.random_bool(1.0 / 7.0) {
            rng.random_range(0..HIGHS.len())
        } else {
            (i + 1) % HIGHS.len()
        };
    }
    season
}

pub fn heatwave(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let (mut spell, mut best) = (0, 0);
        for high in resample(92, rng) {
            spell = if high > 30.0 { spell + 1 } else { 0 };
            best = best.max(spell);
        }
        f64::from(best)
    })
}
