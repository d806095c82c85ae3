//! The simulations that make continuous draws.

use rand::RngExt;
use rand_chacha::ChaCha8Rng as R;
use rand_distr::{Exp, Gamma, LogNormal, Normal, Poisson, StandardNormal, Weibull};

const VALID: &str = "the parameters are valid";

pub fn districts() -> impl Fn(&mut R) -> f64 {
    let leans: Vec<f64> = (1..=50).map(|i| 0.4 + 0.004 * f64::from(i)).collect();
    let national = Normal::new(0.0, 0.03).expect(VALID);
    let local = Normal::new(0.0, 0.05).expect(VALID);
    move |r| {
        let swing = r.sample(national);
        leans
            .iter()
            .filter(|&lean| lean + swing + r.sample(local) > 0.5)
            .count() as f64
    }
}

pub fn option(r: &mut R) -> f64 {
    const RATE: f64 = 0.03;
    const VOLATILITY: f64 = 0.2;
    const DT: f64 = 1.0 / 52.0;
    let mut price = 100.0;
    let mut total = 0.0;
    for _ in 0..52 {
        let shock: f64 = r.sample(StandardNormal);
        price *=
            ((RATE - VOLATILITY * VOLATILITY / 2.0) * DT + VOLATILITY * DT.sqrt() * shock).exp();
        total += price;
    }
    (-RATE).exp() * (total / 52.0 - 100.0).max(0.0)
}

pub fn claims() -> impl Fn(&mut R) -> f64 {
    let number = Poisson::new(20.0).expect(VALID);
    let size = LogNormal::new(1.0f64, 1.2).expect(VALID);
    move |r| {
        (0..r.sample(number) as u32)
            .map(|_| r.sample(size).min(50.0))
            .sum()
    }
}

pub fn regression(runs: u64, r: &mut R) -> f64 {
    let row = |i: i32| (f64::from(i % 20) / 10.0, 1.0 + f64::from(i * i % 13) / 2.0);
    let rows: Vec<(f64, f64)> = (1..=434).map(row).collect();
    let mut total = 0.0;
    let mut weights = 0.0;
    for _ in 0..runs {
        let intercept = 4.0 + 0.2 * r.sample::<f64, _>(StandardNormal);
        let slope = 0.2 * r.sample::<f64, _>(StandardNormal);
        let noise: f64 = r.random_range(1.8..2.2);
        let log_density = |&(x, y): &(f64, f64)| {
            -0.5 * ((y - intercept - slope * x) / noise).powi(2) - noise.ln()
        };
        // The shift keeps the weights within a float's range.
        let weight = (rows.iter().map(log_density).sum::<f64>() + 500.0).exp();
        total += weight * slope;
        weights += weight;
    }
    total / weights
}

pub fn pumps() -> impl Fn(&mut R) -> f64 {
    let pump = Weibull::new(1000.0, 1.5).expect(VALID);
    let controller = Exp::new(0.0005).expect(VALID);
    move |r| {
        let mut lives: Vec<f64> = (0..10).map(|_| r.sample(pump)).collect();
        lives.sort_by(f64::total_cmp);
        lives[3].min(r.sample(controller))
    }
}

pub fn pension() -> impl Fn(&mut R) -> f64 {
    let stocks = LogNormal::new(0.05, 0.17).expect(VALID);
    let bonds = Normal::new(1.02, 0.05).expect(VALID);
    let inflation = Normal::new(1.025, 0.01).expect(VALID);
    move |r| {
        let mut wealth = 1000.0;
        let mut spending = 45.0;
        let mut year = 0;
        while wealth > 0.0 && year < 40 {
            wealth = (wealth - spending) * (0.6 * r.sample(stocks) + 0.4 * r.sample(bonds));
            spending *= r.sample(inflation);
            year += 1;
        }
        f64::from(year)
    }
}

pub fn tills() -> impl Fn(&mut R) -> f64 {
    let gap = Exp::new(1.5).expect(VALID);
    let service = Gamma::new(2.0, 0.5).expect(VALID);
    move |r| {
        let mut now = 0f64;
        let mut free = [0f64; 2];
        let mut waited = 0.0;
        for _ in 0..100 {
            now += r.sample(gap);
            let start = now.max(free[0]);
            let done = start + r.sample(service);
            free = [done.min(free[1]), done.max(free[1])];
            waited += start - now;
        }
        waited / 100.0
    }
}
