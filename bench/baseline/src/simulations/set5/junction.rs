use rand::RngExt;
use rand_distr::{Distribution, Poisson, Triangular};
use std::f64::consts::PI;

const CYCLES: u32 = 40;
const GREEN: f64 = 36.0;

pub fn junction(runs: u64) -> f64 {
    let demand: Vec<Poisson<f64>> = (1..=CYCLES)
        .map(|cycle| 12.0 + 6.0 * (PI * f64::from(cycle) / f64::from(CYCLES)).sin())
        .map(|rate| Poisson::new(rate).unwrap())
        .collect();
    let car = Triangular::new(1.4, 2.8, 1.9).unwrap();
    super::mean(runs, |rng| {
        let (mut waiting, mut worst) = (0, 0);
        for arrivals in &demand {
            waiting += arrivals.sample(rng) as u32;
            worst = worst.max(waiting);
            let mut time = 2.0;
            while waiting > 0 {
                time += if rng.random_bool(0.1) {
                    rng.random_range(3.0..5.0)
                } else {
                    car.sample(rng)
                };
                if time > GREEN {
                    break;
                }
                waiting -= 1;
            }
        }
        f64::from(worst)
    })
}
