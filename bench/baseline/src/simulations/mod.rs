//! The twins of the simulations, as a Rust programmer would write them with `rand` and `rand_distr`.
//!
//! Each set was written in one go, with its pel programs.

mod set1;
mod set2;
mod set3;
mod set4;
mod set5;
mod set6;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The mean of some runs of a simulation.
pub fn run(name: &str, runs: u64) -> Option<f64> {
    let sets = [set2::twin, set3::twin, set4::twin, set5::twin, set6::twin];
    match sets.iter().find_map(|set| set(name)) {
        Some(twin) => Some(twin(runs)),
        None => set1::run(name, runs),
    }
}

#[inline(never)]
fn mean(runs: u64, mut simulate: impl FnMut(&mut ChaCha8Rng) -> f64) -> f64 {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    (0..runs).map(|_| simulate(&mut rng)).sum::<f64>() / runs as f64
}
