//! The first set.

mod continuous;
mod discrete;

use super::mean;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The mean of some runs of a simulation.
pub fn run(name: &str, runs: u64) -> Option<f64> {
    Some(match name {
        "districts" => mean(runs, continuous::districts()),
        "epidemic" => mean(runs, discrete::epidemic),
        "option" => mean(runs, continuous::option),
        "claims" => mean(runs, continuous::claims()),
        "bootstrap" => mean(runs, discrete::bootstrap()),
        "risk" => mean(runs, discrete::risk),
        "board" => mean(runs, discrete::board()),
        "album" => mean(runs, discrete::album),
        "regression" => continuous::regression(runs, &mut ChaCha8Rng::seed_from_u64(1)),
        "pumps" => mean(runs, continuous::pumps()),
        "pension" => mean(runs, continuous::pension()),
        "tills" => mean(runs, continuous::tills()),
        "bridge" => mean(runs, discrete::bridge()),
        "fire" => mean(runs, discrete::fire),
        "components" => mean(runs, discrete::components),
        "tennis" => mean(runs, discrete::tennis),
        "league" => mean(runs, discrete::league),
        "trail" => mean(runs, discrete::trail),
        _ => return None,
    })
}
