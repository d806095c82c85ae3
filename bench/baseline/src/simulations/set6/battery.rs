use rand::prelude::*;
use rand_distr::{Exp, Normal};
use std::f64::consts::TAU;

const CAPACITY: u32 = 4;
const EFFICIENCY: f64 = 0.88;
const PRICE_CAP: f64 = 1000.0;

pub fn battery(runs: u64) -> f64 {
    let noise = Normal::new(0.0, 0.1).unwrap();
    let jump = Exp::new(1.25).unwrap();
    super::mean(runs, |rng| {
        let (mut shock, mut charge, mut cash) = (0.0, 0, 0.0);
        for hour in 0..168 {
            let spike = if rng.random_bool(0.01) {
                jump.sample(rng)
            } else {
                0.0
            };
            shock = 0.85 * shock + noise.sample(rng) + spike;
            let daily = 0.3 * (TAU * f64::from(hour - 12) / 24.0).sin();
            let price = PRICE_CAP.min(50.0 * f64::exp(daily + shock));
            if price < 40.0 && charge < CAPACITY {
                charge += 1;
                cash -= price;
            } else if price > 65.0 && charge > 0 {
                charge -= 1;
                cash += EFFICIENCY * price;
            }
        }
        cash
    })
}
