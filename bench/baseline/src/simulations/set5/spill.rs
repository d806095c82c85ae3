use rand_distr::{Distribution, Normal};
use std::f64::consts::TAU;

const PARCELS: usize = 20;
const SHORE: f64 = 12.0;

#[derive(Clone, Copy, Default)]
struct Parcel {
    x: f64,
    y: f64,
    beached: bool,
}

pub fn spill(runs: u64) -> f64 {
    let gust = Normal::new(0.0, 2.0).unwrap();
    let eddy = Normal::new(0.0, 0.4).unwrap();
    super::mean(runs, |rng| {
        let mut wind = 4.0;
        let mut slick = [Parcel::default(); PARCELS];
        for hour in 1..=48 {
            wind = 4.0 + 0.9 * (wind - 4.0) + gust.sample(rng);
            let tide = 0.8 * (TAU * f64::from(hour) / 12.42).sin();
            for p in slick.iter_mut().filter(|p| !p.beached) {
                p.x += 0.05 * wind + tide + eddy.sample(rng);
                p.y += 0.2 + eddy.sample(rng);
                p.beached = p.x >= SHORE + 2.0 * (p.y / 3.0).cos();
            }
        }
        slick.iter().filter(|p| p.beached).count() as f64 / PARCELS as f64
    })
}
