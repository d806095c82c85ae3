use rand_distr::{Distribution, Normal};

const MONTHS: u32 = 60;
const SECTORS: usize = 10;
const FEE: f64 = 0.002;

#[derive(Clone, Copy, Default)]
struct Sector {
    trend: f64,
    gain: f64,
    signal: f64,
}

pub fn momentum(runs: u64) -> f64 {
    let market = Normal::new(0.006, 0.04).unwrap();
    let drift = Normal::new(0.0, 0.003).unwrap();
    let noise = Normal::new(0.0, 0.04).unwrap();
    super::mean(runs, |rng| {
        let mut sectors = [Sector::default(); SECTORS];
        let mut held = Vec::new();
        let (mut active, mut passive) = (1.0, 1.0);
        for _ in 0..MONTHS {
            let mut order: [usize; SECTORS] = std::array::from_fn(|i| i);
            order.sort_by(|&a, &b| sectors[b].signal.total_cmp(&sectors[a].signal));
            let chosen = &order[..3];
            let bought = chosen.iter().filter(|&i| !held.contains(i)).count();
            let common = market.sample(rng);
            for s in &mut sectors {
                s.trend = 0.9 * s.trend + drift.sample(rng);
                s.gain = common + s.trend + noise.sample(rng);
                s.signal = 0.85 * s.signal + s.gain;
            }
            let gain = chosen.iter().map(|&i| sectors[i].gain).sum::<f64>() / 3.0;
            active *= 1.0 + gain - FEE * bought as f64 / 3.0;
            passive *= 1.0 + sectors.iter().map(|s| s.gain).sum::<f64>() / SECTORS as f64;
            chosen.clone_into(&mut held);
        }
        f64::from(active > passive)
    })
}
