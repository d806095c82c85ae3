//! Portfolios, insurance and personal finance.

use rand::RngExt;
use rand_distr::{Beta, Gamma, LogNormal, Normal, Poisson, StandardNormal};

pub fn mortgage(runs: u64) -> f64 {
    const PRINCIPAL: f64 = 280_000.0;
    const MONTHS: i32 = 300;
    fn payment(balance: f64, annual: f64, left: i32) -> f64 {
        let r = annual / 12.0;
        balance * r / (1.0 - (1.0 + r).powi(-left))
    }
    let shock = Normal::new(0.0, 0.004).unwrap();
    let fixed = f64::from(MONTHS) * payment(PRINCIPAL, 0.046, MONTHS);
    super::mean(runs, |rng| {
        let (mut balance, mut base, mut paid) = (PRINCIPAL, 0.04, 0.0);
        for month in 0..MONTHS {
            if month % 3 == 0 {
                base = f64::max(0.0, base + 0.05 * (0.035 - base) + rng.sample(shock));
            }
            let annual = base + 0.011;
            let due = payment(balance, annual, MONTHS - month);
            balance = balance * (1.0 + annual / 12.0) - due;
            paid += due;
        }
        paid - fixed
    })
}

pub fn defaults(runs: u64) -> f64 {
    #[derive(Clone, Copy)]
    enum Rating {
        Strong,
        Fair,
        Weak,
    }
    struct Loan {
        sector: usize,
        rating: Rating,
        exposure: f64,
    }
    fn threshold(rating: Rating) -> f64 {
        match rating {
            Rating::Strong => -2.5,
            Rating::Fair => -1.9,
            Rating::Weak => -1.2,
        }
    }
    let mut loans = Vec::new();
    for sector in 0..5 {
        for rating in [Rating::Strong, Rating::Fair, Rating::Weak] {
            for size in 1..=8 {
                let exposure = f64::from(50 + 25 * size);
                loans.push(Loan {
                    sector,
                    rating,
                    exposure,
                });
            }
        }
    }
    let book: f64 = loans.iter().map(|loan| loan.exposure).sum();
    let severity = Beta::new(3.0, 2.0).unwrap();
    super::mean(runs, |rng| {
        let economy: f64 = rng.sample(StandardNormal);
        let sectors: [f64; 5] = std::array::from_fn(|_| rng.sample(StandardNormal));
        let mut loss = 0.0;
        for loan in &loans {
            let own: f64 = rng.sample(StandardNormal);
            let health = 0.4 * economy + 0.3 * sectors[loan.sector] + 0.75_f64.sqrt() * own;
            if health < threshold(loan.rating) {
                loss += loan.exposure * rng.sample(severity);
            }
        }
        (loss / book - 0.03).clamp(0.0, 0.05) / 0.05
    })
}

pub fn noclaims(runs: u64) -> f64 {
    const PREMIUMS: [f64; 7] = [1200.0, 950.0, 780.0, 650.0, 560.0, 480.0, 420.0];
    const EXCESS: f64 = 250.0;
    const HIDE_BELOW: f64 = 900.0;
    let frequency = Gamma::new(2.0, 0.08).unwrap();
    let repair = LogNormal::new(7.0, 1.1).unwrap();
    super::mean(runs, |rng| {
        let accidents = Poisson::<f64>::new(rng.sample(frequency)).unwrap();
        let (mut level, mut spent) = (0, 0.0);
        for _ in 0..30 {
            spent += PREMIUMS[level];
            let mut reported = 0;
            for _ in 0..rng.sample(accidents) as u32 {
                let cost = rng.sample(repair);
                if cost < HIDE_BELOW {
                    spent += cost;
                } else {
                    spent += EXCESS;
                    reported += 1;
                }
            }
            level = if reported == 0 {
                (level + 1).min(6)
            } else {
                level.saturating_sub(2 * reported)
            };
        }
        spent
    })
}
