use rand_distr::{Distribution, LogNormal, Weibull};

const UNITS: u32 = 25;
const RESERVE: f64 = 9000.0;
const TERM: f64 = 5.0;
const EXCESS: f64 = 50.0;
/// Weibull shape, characteristic life in years, and price.
const PARTS: [(f64, f64, f64); 4] = [
    (2.5, 11.0, 900.0),
    (1.0, 25.0, 300.0),
    (1.8, 9.0, 150.0),
    (0.7, 40.0, 60.0),
];

pub fn warranty(runs: u64) -> f64 {
    let parts = PARTS.map(|(shape, life, price)| (Weibull::new(life, shape).unwrap(), price));
    let labour = LogNormal::new(4.5, 0.5).unwrap();
    super::mean(runs, |rng| {
        let mut cost = 0.0;
        for _ in 0..UNITS {
            for (life, price) in &parts {
                let mut failure = life.sample(rng);
                while failure <= TERM {
                    let bill = price + labour.sample(rng);
                    cost += (bill - EXCESS) * (-0.04 * failure).exp();
                    failure += life.sample(rng);
                }
            }
        }
        f64::from(cost <= RESERVE)
    })
}
