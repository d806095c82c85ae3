//! Price paths and physical paths.

use rand::RngExt;
use rand_distr::{Exp, StandardNormal, StudentT};

pub fn autocall(runs: u64) -> f64 {
    const RATE: f64 = 0.03;
    const CORRELATION: f64 = 0.5;
    const VOLS: [f64; 3] = [0.22, 0.28, 0.35];
    const DT: f64 = 1.0 / 12.0;
    super::mean(runs, |rng| {
        let mut prices = [1.0; 3];
        let mut breached = false;
        let mut worst = 1.0;
        for month in 1..=36 {
            let market: f64 = rng.sample(StandardNormal);
            for (price, vol) in prices.iter_mut().zip(VOLS) {
                let own: f64 = rng.sample(StandardNormal);
                let z = CORRELATION.sqrt() * market + (1.0 - CORRELATION).sqrt() * own;
                *price *= ((RATE - vol * vol / 2.0) * DT + vol * DT.sqrt() * z).exp();
            }
            worst = prices.into_iter().fold(f64::INFINITY, f64::min);
            breached |= worst < 0.6;
            if month % 6 == 0 && worst >= 1.0 {
                let years = f64::from(month) * DT;
                return (100.0 + 12.0 * years) * (-RATE * years).exp();
            }
        }
        let repaid = if breached { 100.0 * worst } else { 100.0 };
        repaid * (-RATE * 3.0).exp()
    })
}

pub fn shielding(runs: u64) -> f64 {
    #[derive(PartialEq)]
    enum Fate {
        Reflected,
        Absorbed,
        Transmitted,
    }
    const THICKNESS: f64 = 12.0;
    const SCATTERING: f64 = 0.35;
    super::mean(runs, |rng| {
        let (mut depth, mut cosine, mut energy) = (0.0, 1.0, 2.0_f64);
        let fate = loop {
            let absorption = 0.01 + 0.002 / energy.sqrt();
            let total = SCATTERING + absorption;
            depth += cosine * rng.sample(Exp::new(total).unwrap());
            if depth < 0.0 {
                break Fate::Reflected;
            }
            if depth > THICKNESS {
                break Fate::Transmitted;
            }
            if rng.random_bool(absorption / total) {
                break Fate::Absorbed;
            }
            cosine = rng.random_range(-1.0..1.0);
            energy *= rng.random_range(0.4..1.0);
        };
        f64::from(fate == Fate::Transmitted)
    })
}

pub fn drawdown(runs: u64) -> f64 {
    let tails = StudentT::new(6.0).unwrap();
    super::mean(runs, |rng| {
        let (mut price, mut peak, mut worst) = (100.0_f64, 100.0_f64, 0.0_f64);
        let mut variance = 0.00015_f64;
        for _ in 0..252 {
            let shock = (variance * 4.0 / 6.0).sqrt() * rng.sample::<f64, _>(tails);
            price *= (0.0003 + shock).exp();
            peak = peak.max(price);
            worst = worst.max(1.0 - price / peak);
            variance = 0.000003 + 0.09 * shock * shock + 0.89 * variance;
        }
        f64::from(worst >= 0.2)
    })
}
