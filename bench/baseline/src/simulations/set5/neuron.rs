use rand_distr::{Distribution, Normal};

const DT: f64 = 0.1;
const TAU: f64 = 10.0;
const REST: f64 = -70.0;
const THRESHOLD: f64 = -55.0;
const INPUT: f64 = 13.0;
const NOISE: f64 = 1.2;

pub fn neuron(runs: u64) -> f64 {
    let kick = Normal::new(0.0, NOISE * DT.sqrt()).unwrap();
    super::mean(runs, |rng| {
        let (mut time, mut voltage) = (0.0, REST);
        while voltage < THRESHOLD {
            let drift = (REST - voltage + INPUT) / TAU;
            voltage += drift * DT + kick.sample(rng);
            time += DT;
        }
        time
    })
}
