use rand::prelude::*;
use rand_distr::Exp;

const CAPACITY: usize = 10;
const WORKERS: usize = 120;

struct Worker {
    at: f64,
    storey: usize,
}

pub fn elevator(runs: u64) -> f64 {
    let gap = Exp::new(1.0 / 15.0).unwrap();
    super::mean(runs, |rng| {
        let mut at = 0.0;
        let workers: Vec<Worker> = (0..WORKERS)
            .map(|_| {
                at += gap.sample(rng);
                Worker {
                    at,
                    storey: rng.random_range(1..=12),
                }
            })
            .collect();
        let mut line = workers.as_slice();
        let (mut clock, mut waited) = (0.0, 0.0);
        while let Some(first) = line.first() {
            let leaves = first.at.max(clock);
            let count = line
                .iter()
                .take(CAPACITY)
                .take_while(|w| w.at <= leaves)
                .count();
            let (riders, rest) = line.split_at(count);
            let mut stops: Vec<usize> = riders.iter().map(|w| w.storey).collect();
            stops.sort_unstable();
            stops.dedup();
            let trip = 4 * stops.last().unwrap() + 8 * stops.len() + 2 * count + 10;
            waited += riders.iter().map(|w| leaves - w.at).sum::<f64>();
            clock = leaves + trip as f64;
            line = rest;
        }
        waited / WORKERS as f64
    })
}
