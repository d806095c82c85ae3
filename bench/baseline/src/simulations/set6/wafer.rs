use rand::prelude::*;
use rand_distr::{Normal, Poisson};
use std::collections::HashSet;

const RADIUS: i32 = 9;

pub fn wafer(runs: u64) -> f64 {
    let dies: Vec<(i32, i32)> = (-RADIUS..=RADIUS)
        .flat_map(|x| (-RADIUS..=RADIUS).map(move |y| (x, y)))
        .filter(|(x, y)| x * x + y * y <= RADIUS * RADIUS)
        .collect();
    let clusters = Poisson::new(8.0).unwrap();
    let extra = Poisson::new(5.0).unwrap();
    let scatter = Normal::new(0.0, 1.2).unwrap();
    let edge = f64::from(RADIUS);
    super::mean(runs, |rng| {
        let mut bad = HashSet::new();
        for _ in 0..clusters.sample(rng) as u32 {
            let cx = rng.random_range(-edge..edge);
            let cy = rng.random_range(-edge..edge);
            for _ in 0..1 + extra.sample(rng) as u32 {
                let x = f64::round(cx + scatter.sample(rng)) as i32;
                let y = f64::round(cy + scatter.sample(rng)) as i32;
                bad.insert((x, y));
            }
        }
        let near = |(x, y): (i32, i32)| {
            (-1..=1)
                .flat_map(|dx| (-1..=1).map(move |dy| (x + dx, y + dy)))
                .filter(|die| bad.contains(die))
                .count()
        };
        dies.iter()
            .filter(|&&die| !bad.contains(&die) && near(die) < 3)
            .count() as f64
    })
}
