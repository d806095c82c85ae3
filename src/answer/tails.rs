//! Checks whether a sampled number has so heavy a tail that its mean's standard error says little.

use crate::answer::tuning::tails::*;
use pel_inference::pareto::{heavy_shape, tail_length};
use pel_runtime::sketch::Point;

/// The shape of the heavier tail, if that is too heavy. `points` are ascending, and worth `effective` independent ones.
pub fn heavy_tail(points: &[Point], effective: f64) -> Option<f64> {
    let lower = points.iter().map(|point| (-point.number, point.weight));
    let upper = points
        .iter()
        .rev()
        .map(|point| (point.number, point.weight));
    let shapes = [extremes(lower, effective), extremes(upper, effective)].map(|tail| {
        let at = |share: usize| tail[tail.len() / share] - tail[tail.len() - 1];
        // The fit is costly, and these two quantiles already show a light tail.
        (!tail.is_empty() && at(16) > LEAST_RATIO * at(4)).then(|| heavy_shape(&tail))?
    });
    shapes.into_iter().flatten().reduce(f64::max)
}

/// The largest values that `effective` equally weighted draws would have, from numbers and their chances, descending.
fn extremes(descending: impl Iterator<Item = (f64, f64)>, effective: f64) -> Vec<f64> {
    let length = tail_length(effective).min(MAX_TAIL);
    let mut tail = Vec::new();
    let mut passed = 0.0;
    for (number, chance) in descending {
        passed += chance * effective;
        tail.resize(((passed + 0.5) as usize).min(length), number);
        if tail.len() == length {
            break;
        }
    }
    tail
}
