//! The MCMC draws of a number: each chain's kernel density estimate on the left, and its trace plot on the right.

use super::axis::{Axis, Numbers, frame};
use super::style::{Area, Drawn, colour};
use crate::answer::schema::Answer;
use plotters::prelude::*;
use std::ops::Range;

/// How many points a line has, at most.
const POINTS: usize = 400;
const GRID: usize = 120;

pub struct Traces<'a> {
    chains: Vec<&'a [f64]>,
    range: Range<f64>,
    bandwidth: f64,
}

impl<'a> Traces<'a> {
    /// Returns `None` unless the answer is from MCMC, and is a number that varies.
    pub fn new(answer: &'a Answer) -> Option<Self> {
        let sampling = answer.sampling.as_ref()?;
        let summary = answer.summary.as_ref()?;
        let length = (sampling.trace.len() / sampling.chains?.count).max(1);
        let low = sampling.trace.iter().copied().reduce(f64::min)?;
        let high = sampling.trace.iter().copied().reduce(f64::max)?;
        // Silverman's rule of thumb for the bandwidth.
        let bandwidth = (0.67
            * (summary.quantile(0.75) - summary.quantile(0.25))
            * libm::pow(length as f64, -0.2))
        .max((high - low) / GRID as f64);
        let is_legible = high - low > 1e-9 * high.abs().max(low.abs())
            && (1e-100..1e100).contains(&(high - low));
        is_legible.then(|| Traces {
            chains: sampling.trace.chunks(length).collect(),
            range: low - bandwidth..high + bandwidth,
            bandwidth,
        })
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        let (left, right) = area.split_horizontally(300);
        let densities = Vec::from_iter(self.chains.iter().map(|chain| self.density(chain)));
        let heights = densities.iter().flatten().map(|point| point.1);
        let ranges = [self.range.clone(), 0.0..1.05 * heights.fold(0.0, f64::max)];
        lines(
            &left.margin(0, 0, 0, 24),
            ranges,
            ["value", "density"],
            densities,
        )?;
        let length = self.chains[0].len();
        let trace = |chain: &&[f64]| {
            (1..)
                .map(f64::from)
                .zip(chain.iter().copied())
                .step_by(length.div_ceil(POINTS))
                .collect()
        };
        let ranges = [0.0..length as f64, self.range.clone()];
        let traces = self.chains.iter().map(trace).collect();
        lines(&right, ranges, ["draw", "value"], traces)
    }

    /// A binned Gaussian kernel density estimate.
    fn density(&self, chain: &[f64]) -> Vec<(f64, f64)> {
        let width = (self.range.end - self.range.start) / GRID as f64;
        let mut counts = [0.0; GRID + 1];
        chain.iter().for_each(|draw| {
            counts[(((draw - self.range.start) / width).round() as usize).min(GRID)] += 1.0
        });
        let point = |cell: usize| {
            let kernel = |other: usize| {
                let distance = cell.abs_diff(other) as f64 * width / self.bandwidth;
                counts[other] * libm::exp(-0.5 * distance.powi(2))
            };
            let total: f64 = (0..=GRID).map(kernel).sum();
            (
                self.range.start + cell as f64 * width,
                total / (chain.len() as f64 * self.bandwidth * std::f64::consts::TAU.sqrt()),
            )
        };
        (0..=GRID).map(point).collect()
    }
}

fn lines(
    area: &Area,
    [across, up]: [Range<f64>; 2],
    names: [&str; 2],
    paths: Vec<Vec<(f64, f64)>>,
) -> Drawn {
    let axis = |range, name| Axis::of_numbers(range, Numbers::Real, name);
    let mut chart = frame(area, axis(across, names[0]), axis(up, names[1]))?;
    for (index, path) in paths.into_iter().enumerate() {
        chart.draw_series([PathElement::new(path, colour(index).mix(0.7))])?;
    }
    Ok(())
}
