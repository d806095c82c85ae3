use rand::prelude::*;
use rand_distr::{Gamma, LogNormal, Poisson};

struct Plan {
    premium: f64,
    deductible: f64,
    share: f64,
    person_cap: f64,
    family_cap: f64,
}

impl Plan {
    fn cost(&self, totals: &[f64]) -> f64 {
        let own = |&bill: &f64| {
            let shared = self.share * (bill - self.deductible).max(0.0);
            self.person_cap.min(bill.min(self.deductible) + shared)
        };
        self.premium + self.family_cap.min(totals.iter().map(own).sum())
    }
}

const HIGH: Plan = Plan {
    premium: 4200.0,
    deductible: 3000.0,
    share: 0.3,
    person_cap: 7000.0,
    family_cap: 12000.0,
};
const LOW: Plan = Plan {
    premium: 7000.0,
    deductible: 500.0,
    share: 0.15,
    person_cap: 3000.0,
    family_cap: 6000.0,
};
const FAMILY: [(f64, f64); 4] = [(4.0, 0.06), (6.0, 0.09), (5.0, 0.03), (3.0, 0.03)];

pub fn deductible(runs: u64) -> f64 {
    let health = Gamma::new(2.0, 0.5).unwrap();
    let visit = LogNormal::new(5.3, 0.9).unwrap();
    let hospital = LogNormal::new(9.4, 0.8).unwrap();
    super::mean(runs, |rng| {
        let totals = FAMILY.map(|(visits, stay)| {
            let rate = visits * health.sample(rng);
            let count = Poisson::new(rate).unwrap().sample(rng) as u32;
            let mut bill: f64 = (0..count).map(|_| visit.sample(rng)).sum();
            if rng.random_bool(stay) {
                bill += hospital.sample(rng);
            }
            bill
        });
        f64::from(HIGH.cost(&totals) < LOW.cost(&totals))
    })
}
