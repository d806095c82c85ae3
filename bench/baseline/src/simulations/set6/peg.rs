use rand_distr::{Distribution, Normal};

const BAND: f64 = 0.0225;
const RESERVES: f64 = 60.0;

pub fn peg(runs: u64) -> f64 {
    let noise = Normal::new(0.0, 0.003).unwrap();
    super::mean(runs, |rng| {
        let mut rate = 0.0;
        let mut left = RESERVES;
        for _ in 0..500 {
            let pressure = 0.0004 * (1.0 - left / RESERVES);
            let free: f64 = 0.99 * rate + pressure + noise.sample(rng);
            rate = free.clamp(-BAND, BAND);
            left = RESERVES.min(left - 1000.0 * (free - rate));
            if left <= 0.0 {
                return 1.0;
            }
        }
        0.0
    })
}
