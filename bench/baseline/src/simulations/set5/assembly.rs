use rand::RngExt;
use rand_distr::{Distribution, Exp, Gamma};

const BATCH: u32 = 60;
const STATIONS: [f64; 5] = [2.0, 2.4, 1.8, 2.5, 2.1];

pub fn assembly(runs: u64) -> f64 {
    let stations = STATIONS.map(|minutes| Gamma::new(4.0, minutes / 4.0).unwrap());
    let jam = Exp::new(0.1).unwrap();
    super::mean(runs, |rng| {
        // When the latest unit left each station.
        let mut left = [0.0f64; STATIONS.len()];
        for _ in 0..BATCH {
            let mut time = left[0];
            for (i, work) in stations.iter().enumerate() {
                time += work.sample(rng);
                if rng.random_bool(0.02) {
                    time += jam.sample(rng);
                }
                if let Some(&next_free) = left.get(i + 1) {
                    time = time.max(next_free);
                }
                left[i] = time;
            }
        }
        60.0 * f64::from(BATCH) / left[STATIONS.len() - 1]
    })
}
