use rand::prelude::*;
use rand_distr::{Exp, LogNormal};

const WRITES: usize = 200;

pub fn quorum(runs: u64) -> f64 {
    let gap = Exp::new(1.0 / 8.0).unwrap();
    let service = LogNormal::new(1.2, 0.5).unwrap();
    let pause = Exp::new(1.0 / 40.0).unwrap();
    super::mean(runs, |rng| {
        let mut now = 0.0;
        let mut free = [0.0_f64; 5];
        let mut latencies = Vec::with_capacity(WRITES);
        for _ in 0..WRITES {
            now += gap.sample(rng);
            for t in &mut free {
                *t = t.max(now) + service.sample(rng);
                if rng.random_bool(0.02) {
                    *t += pause.sample(rng);
                }
            }
            let mut done = free;
            done.sort_unstable_by(f64::total_cmp);
            latencies.push(done[2] - now);
        }
        latencies.sort_unstable_by(f64::total_cmp);
        latencies[WRITES * 95 / 100 - 1]
    })
}
