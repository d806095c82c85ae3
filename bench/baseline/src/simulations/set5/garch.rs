use rand::RngExt;
use rand_distr::StandardNormal;

const DAYS: u32 = 250;
const DAILY_SD: f64 = 0.01;
const LIMIT: f64 = -2.326 * DAILY_SD;

pub fn garch(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut variance = DAILY_SD * DAILY_SD;
        let mut breaches = 0;
        for _ in 0..DAYS {
            let change = variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
            let reaction = if change < 0.0 { 0.13 } else { 0.03 };
            variance = 0.000002 + reaction * change * change + 0.9 * variance;
            if change < LIMIT {
                breaches += 1;
            }
        }
        f64::from(breaches)
    })
}
