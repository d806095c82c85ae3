//! The NUTS metric (mass matrix): a diagonal plus low-rank linear map that makes the posterior nearly standard normal.
//!
//! The metric is fitted to both positions and gradients, as in Seyboldt's nutpie: it is the geometric mean of the
//! covariance of the positions and the inverse covariance of the gradients. For a normal posterior this is exact,
//! however little the chain has moved. Each coordinate is scaled, and then a few directions are stretched.

use crate::matrix::{Matrix, add_multiple, combination, dot, eigen, identity, roots, sandwich};
use crate::tuning::metric::*;
use pel_distributions::log;
use pel_support::vectorised;

/// A position, and the gradient there.
pub type Observation = [Vec<f64>; 2];

#[derive(Clone)]
pub struct Metric {
    pub scales: Vec<f64>,
    /// Orthonormal directions, each with its stretch factor minus 1.
    stretches: Vec<(Vec<f64>, f64)>,
    pub log_determinant: f64,
}

impl Metric {
    pub fn new(scales: Vec<f64>) -> Metric {
        Metric {
            log_determinant: scales.iter().copied().map(log).sum(),
            scales,
            stretches: Vec::new(),
        }
    }

    /// Maps a vector in whitened space to a change of position.
    pub fn colour(&self, vector: &mut [f64]) {
        vectorised!(vector => {
            self.stretch(vector);
            self.scale(vector);
        })
    }

    /// Maps a gradient into whitened space. This is the transpose of `colour`.
    pub fn whiten(&self, vector: &mut [f64]) {
        vectorised!(vector => {
            self.scale(vector);
            self.stretch(vector);
        })
    }

    pub fn undo_colour(&self, vector: &mut [f64]) {
        self.undo_scale(vector);
        self.undo_stretch(vector);
    }

    pub fn undo_whiten(&self, vector: &mut [f64]) {
        self.undo_stretch(vector);
        self.undo_scale(vector);
    }

    fn undo_scale(&self, vector: &mut [f64]) {
        vector
            .iter_mut()
            .zip(&self.scales)
            .for_each(|(each, scale)| *each /= scale);
    }

    fn undo_stretch(&self, vector: &mut [f64]) {
        for (direction, extra) in &self.stretches {
            add_multiple(
                vector,
                -extra / (1.0 + extra) * dot(direction, vector),
                direction,
            );
        }
    }

    #[inline(always)]
    fn scale(&self, vector: &mut [f64]) {
        vector
            .iter_mut()
            .zip(&self.scales)
            .for_each(|(each, scale)| *each *= scale);
    }

    #[inline(always)]
    fn stretch(&self, vector: &mut [f64]) {
        for (direction, extra) in &self.stretches {
            add_multiple(vector, extra * dot(direction, vector), direction);
        }
    }

    /// Rescales each coordinate whose spread among `positions` is clearly not the metric's. That happens beside a
    /// wall, where the gradient says nothing about how much room there is.
    pub fn with_spread_of(mut self, positions: &[Vec<f64>]) -> Metric {
        let rows = deviations(positions.iter());
        for (index, scale) in self.scales.iter_mut().enumerate() {
            let added = |(direction, extra): &(Vec<f64>, f64)| {
                extra * (2.0 + extra) * direction[index].powi(2)
            };
            let own = *scale * (1.0 + self.stretches.iter().map(added).sum::<f64>()).sqrt();
            let ratio = rows
                .iter()
                .map(|row| row[index] * row[index])
                .sum::<f64>()
                .sqrt()
                / own;
            if ratio.is_normal() && ratio.max(1.0 / ratio) > LEAST_MISFIT {
                *scale *= ratio;
                self.log_determinant += log(ratio);
            }
        }
        self
    }

    pub fn fit(&mut self, seen: &[Observation]) {
        let [mut positions, mut gradients] =
            [0, 1].map(|side| deviations(seen.iter().map(|pair| &pair[side])));
        let mut distinct = seen
            .windows(2)
            .filter(|pair| pair[0][0] != pair[1][0])
            .count();
        let dimension = self.scales.len();
        // Too few points cannot show the correlations afresh, so the old metric adds some of its own.
        if dimension <= MAX_DENSE && distinct < 2 * dimension + 4 && !self.stretches.is_empty() {
            let weight = (MEMORY * dimension as f64 / seen.len() as f64).sqrt();
            for mut axis in identity(dimension) {
                axis.iter_mut().for_each(|each| *each *= weight);
                let mut slope = axis.clone();
                self.colour(&mut axis);
                self.undo_whiten(&mut slope);
                positions.push(axis);
                gradients.push(slope);
            }
            distinct = usize::MAX;
        }
        self.fit_to_differences(positions, gradients, distinct);
    }

    /// Fits the metric to changes of the position and of the gradient, which are worth `distinct` points. A coordinate that
    /// has not moved keeps its scale.
    pub fn fit_to_differences(
        &mut self,
        mut positions: Matrix,
        mut gradients: Matrix,
        distinct: usize,
    ) {
        for (index, scale) in self.scales.iter_mut().enumerate() {
            let spread = |rows: &Matrix| {
                rows.iter()
                    .map(|row| row[index] * row[index])
                    .sum::<f64>()
                    .sqrt()
            };
            let fitted = (spread(&positions) / spread(&gradients))
                .sqrt()
                .min(20.0 * spread(&positions));
            if fitted.is_normal() {
                *scale = fitted;
            }
            positions.iter_mut().for_each(|row| row[index] /= *scale);
            gradients.iter_mut().for_each(|row| row[index] *= *scale);
        }
        *self = Metric::new(std::mem::take(&mut self.scales));
        let dimension = self.scales.len();
        let rank = distinct.saturating_sub(4) / 2;
        let basis = match (rank / 2).min(LEADING) {
            _ if dimension <= MAX_DENSE.min(rank) => identity(dimension),
            0 => return,
            count => orthonormal([leading(&positions, count), leading(&gradients, count)].concat()),
        };
        if basis.len() < 2 {
            return;
        }
        let [root, inverse_root] = roots(covariance(&gradients, &basis));
        let [middle, _] = roots(sandwich(&root, &covariance(&positions, &basis)));
        let (variances, directions) = eigen(sandwich(&inverse_root, &middle));
        for (variance, direction) in variances.into_iter().zip(directions) {
            if variance.is_normal()
                && variance > 0.0
                && variance.max(1.0 / variance) > LEAST_STRETCH
            {
                self.stretches
                    .push((combination(&direction, &basis), variance.sqrt() - 1.0));
                self.log_determinant += 0.5 * log(variance);
            }
        }
    }
}

/// The centred rows, scaled so that each column's sum of squares is its variance.
fn deviations<'a>(rows: impl Iterator<Item = &'a Vec<f64>>) -> Matrix {
    let mut rows: Matrix = rows.cloned().collect();
    let count = rows.len() as f64;
    let origin = rows[0].clone();
    rows.iter_mut()
        .for_each(|row| add_multiple(row, -1.0, &origin));
    let mean = combination(&vec![1.0 / count; rows.len()], &rows);
    for row in &mut rows {
        row.iter_mut()
            .zip(&mean)
            .for_each(|(each, mean)| *each = (*each - mean) / count.sqrt());
    }
    rows
}

fn covariance(rows: &Matrix, basis: &Matrix) -> Matrix {
    let columns: Matrix = basis
        .iter()
        .map(|direction| rows.iter().map(|row| dot(row, direction)).collect())
        .collect();
    let entry =
        |a: usize, b: usize| dot(&columns[a], &columns[b]) + if a == b { RIDGE } else { 0.0 };
    (0..basis.len())
        .map(|a| (0..basis.len()).map(|b| entry(a, b)).collect())
        .collect()
}

/// Approximates the leading principal components of the rows, by subspace iteration.
fn leading(rows: &Matrix, count: usize) -> Matrix {
    let start: Matrix = rows
        .iter()
        .step_by(rows.len().div_ceil(count))
        .cloned()
        .collect();
    (0..POWER_ITERATIONS).fold(start, |basis, _| {
        let through = |direction: &Vec<f64>| {
            combination(
                &Vec::from_iter(rows.iter().map(|row| dot(row, direction))),
                rows,
            )
        };
        orthonormal(basis.iter().map(through).collect())
    })
}

/// Gram-Schmidt orthonormalisation. A vector that is nearly in the span of the earlier vectors is dropped.
fn orthonormal(vectors: Matrix) -> Matrix {
    let mut basis = Matrix::new();
    for mut vector in vectors {
        let before = dot(&vector, &vector);
        for direction in &basis {
            let overlap = dot(direction, &vector);
            add_multiple(&mut vector, -overlap, direction);
        }
        let after = dot(&vector, &vector);
        if after > 1e-12 * before && after.is_normal() {
            basis.push(vector.iter().map(|each| each / after.sqrt()).collect());
        }
    }
    basis
}
