use rand::RngExt;
use rand_distr::{Beta, Distribution, Gamma, LogNormal};

/// Kilometres from the rain gauge, and millimetres of rain that the crop needs.
const FARMS: [(f64, f64); 12] = [
    (2.0, 300.0),
    (5.0, 340.0),
    (8.0, 280.0),
    (11.0, 320.0),
    (14.0, 360.0),
    (17.0, 300.0),
    (20.0, 310.0),
    (24.0, 350.0),
    (28.0, 290.0),
    (33.0, 330.0),
    (38.0, 370.0),
    (45.0, 300.0),
];
const TRIGGER: f64 = 250.0;

pub fn drought(runs: u64) -> f64 {
    let month = Gamma::new(3.0, 30.0).unwrap();
    let damage = Beta::new(2.0, 5.0).unwrap();
    let farms = FARMS.map(|(km, need)| (LogNormal::new(0.0, 0.04 * km.sqrt()).unwrap(), need));
    super::mean(runs, |rng| {
        let gauge: f64 = (0..4).map(|_| month.sample(rng)).sum();
        let losers = farms
            .iter()
            .map(|(local, need)| {
                let rain = gauge * local.sample(rng);
                let pests = if rng.random_bool(0.1) {
                    damage.sample(rng)
                } else {
                    0.0
                };
                (rain / need).min(1.0) * (1.0 - pests)
            })
            .filter(|&harvest| harvest < 0.75)
            .count();
        if gauge < TRIGGER { 0.0 } else { losers as f64 }
    })
}
