//! What analysts fit: truncation, censoring, matrices, groups by name, hidden states and model checks, against closed forms.

mod checks;
mod families;
mod samplers;

use crate::posteriors::{assert_evidence, assert_mean, options, run, sample, warns};
use crate::support::{answered_by, pel};
use pel::{Answer, Engine, Error, ExactOptions, Model, Sampler};
use std::f64::consts::{PI, SQRT_2, TAU};

fn exact(source: &str, engine: Engine) -> Answer {
    let found = Model::compile(source)
        .and_then(|model| model.exact(&ExactOptions::default().engine(engine)));
    found.unwrap_or_else(|error| panic!("{source}: {error}"))
}

fn number(source: &str) -> f64 {
    exact(source, Engine::Auto).summary.unwrap().mean
}

fn normal_sf(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

fn normal_pdf(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

#[track_caller]
fn assert_near(found: f64, wanted: f64, accuracy: f64) {
    assert!(
        (found - wanted).abs() <= accuracy * wanted.abs(),
        "{found}, not {wanted}"
    );
}

fn part<'a>(answer: &'a Answer, name: &str) -> &'a Answer {
    answer
        .parts
        .iter()
        .find(|part| part.name == name)
        .unwrap_or_else(|| panic!("no part {name}"))
}

/// The mean, the sd and the log of the integral of a density on the line, by the trapezoid rule.
fn moments(low: f64, high: f64, density: impl Fn(f64) -> f64) -> (f64, f64, f64) {
    let width = (high - low) / 4000.0;
    let points: Vec<(f64, f64)> = (0..4000)
        .map(|index| low + width * (f64::from(index) + 0.5))
        .map(|x| (x, density(x)))
        .collect();
    let [mass, first, second] = [0, 1, 2].map(|power| {
        points
            .iter()
            .map(|(x, height)| x.powi(power) * height)
            .sum::<f64>()
    });
    (
        first / mass,
        (second / mass - (first / mass).powi(2)).sqrt(),
        (mass * width).ln(),
    )
}
