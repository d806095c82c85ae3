//! What a risk analyst asks: tails, what matters most, rare events, fewer samples, and pictures.

mod charts;
mod quantiles;
mod rare;
mod sensitivity;
mod sobol;
mod work;

use pel::{Answer, Model, SampleOptions};

fn model(source: &str) -> Model {
    Model::compile(source).unwrap_or_else(|error| panic!("{error}"))
}

fn seeded(seed: u64) -> SampleOptions {
    SampleOptions::default().seed(seed)
}

/// The chance of a standard normal draw above `z`.
fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / 2f64.sqrt())
}

fn root_mean_square(numbers: &[f64]) -> f64 {
    (numbers.iter().map(|number| number * number).sum::<f64>() / numbers.len() as f64).sqrt()
}

fn has_warning(answer: &Answer, words: &str) -> bool {
    let pieces = answer.parts.iter().chain([answer]);
    let mut warnings = pieces.flat_map(|piece| &piece.warnings);
    warnings.any(|warning| warning.message().contains(words))
}

/// The mean of a number or the chance of `true`, and its standard error.
fn headline(answer: &Answer) -> (f64, f64) {
    match &answer.summary {
        Some(summary) => (summary.mean, summary.stderr.unwrap()),
        None => answer
            .outcome("true")
            .map_or((0.0, 0.0), |own| (own.p, own.stderr.unwrap())),
    }
}
