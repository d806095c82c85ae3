//! Small symmetric matrices, and their powers by their eigenvalues.
//!
//! The matrices have at most a few dozen rows. Sums are taken in a fixed order, so every processor gives the same bits.

use crate::tuning::matrix::*;
pub use pel_graph::dense::{add_multiple, dot};

/// A matrix, stored as its rows.
pub type Matrix = Vec<Vec<f64>>;

pub fn sum(numbers: &[f64]) -> f64 {
    let (chunks, rest) = numbers.as_chunks::<8>();
    let sums = chunks.iter().fold([0.0; 8], |sums, chunk| {
        std::array::from_fn(|lane| sums[lane] + chunk[lane])
    });
    sums.iter().chain(rest).sum()
}

/// The sum of the rows, each times its factor.
pub fn combination(factors: &[f64], rows: &[Vec<f64>]) -> Vec<f64> {
    let mut total = vec![0.0; rows.first().map_or(0, Vec::len)];
    factors
        .iter()
        .zip(rows)
        .for_each(|(&factor, row)| add_multiple(&mut total, factor, row));
    total
}

pub fn identity(size: usize) -> Matrix {
    (0..size)
        .map(|row| (0..size).map(|column| f64::from(row == column)).collect())
        .collect()
}

/// The matrix product `outer * inner * outer`.
pub fn sandwich(outer: &Matrix, inner: &Matrix) -> Matrix {
    outer
        .iter()
        .map(|row| combination(&combination(row, inner), outer))
        .collect()
}

/// Reduces a symmetric matrix to a tridiagonal one by Householder reflections. Gives the diagonal, the entries beside it,
/// and the new basis as rows.
fn tridiagonal(mut matrix: Matrix) -> (Vec<f64>, Vec<f64>, Matrix) {
    let size = matrix.len();
    let mut basis = identity(size);
    let mut beside = vec![0.0; size];
    for first in 1..size {
        let mut normal = matrix[first - 1][first..].to_vec();
        beside[first - 1] = -dot(&normal, &normal).sqrt().copysign(normal[0]);
        normal[0] -= beside[first - 1];
        let factor = 2.0 / dot(&normal, &normal);
        if !factor.is_finite() {
            continue;
        }
        let mut image: Vec<f64> = matrix[first..]
            .iter()
            .map(|row| factor * dot(&normal, &row[first..]))
            .collect();
        let overlap = 0.5 * factor * dot(&normal, &image);
        add_multiple(&mut image, -overlap, &normal);
        let mixed = combination(&normal, &basis[first..]);
        for (index, (row, vector)) in matrix[first..]
            .iter_mut()
            .zip(&mut basis[first..])
            .enumerate()
        {
            add_multiple(&mut row[first..], -normal[index], &image);
            add_multiple(&mut row[first..], -image[index], &normal);
            add_multiple(vector, -factor * normal[index], &mixed);
        }
    }
    (
        (0..size).map(|index| matrix[index][index]).collect(),
        beside,
        basis,
    )
}

/// The eigenvalues, and the eigenvectors as rows, by the QL method with implicit shifts.
pub fn eigen(matrix: Matrix) -> (Vec<f64>, Matrix) {
    let (mut values, mut beside, mut vectors) = tridiagonal(matrix);
    let size = values.len();
    for low in 0..size {
        for _ in 0..MAX_SWEEPS {
            let is_split = |&index: &usize| {
                beside[index].abs()
                    <= f64::EPSILON * (values[index].abs() + values[index + 1].abs())
            };
            let high = (low..size - 1).find(is_split).unwrap_or(size - 1);
            if high == low {
                break;
            }
            let gap = (values[low + 1] - values[low]) / (2.0 * beside[low]);
            let mut bulge = values[high] - values[low]
                + beside[low] / (gap + (gap * gap + 1.0).sqrt().copysign(gap));
            let (mut sine, mut cosine, mut moved) = (1.0, 1.0, 0.0);
            for index in (low..high).rev() {
                let (outside, inside) = (sine * beside[index], cosine * beside[index]);
                let length = (outside * outside + bulge * bulge).sqrt();
                beside[index + 1] = length;
                (sine, cosine) = if length > 0.0 {
                    (outside / length, bulge / length)
                } else {
                    (0.0, 1.0)
                };
                let below = values[index + 1] - moved;
                let change = (values[index] - below) * sine + 2.0 * cosine * inside;
                moved = sine * change;
                values[index + 1] = below + moved;
                bulge = cosine * change - inside;
                let (before, after) = vectors.split_at_mut(index + 1);
                for (a, b) in before[index].iter_mut().zip(&mut after[0]) {
                    (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
                }
            }
            values[low] -= moved;
            (beside[low], beside[high]) = (bulge, 0.0);
        }
    }
    (values, vectors)
}

/// The square root of a positive definite matrix, and its inverse square root.
pub fn roots(matrix: Matrix) -> [Matrix; 2] {
    let (values, vectors) = eigen(matrix);
    let powers: [fn(f64) -> f64; 2] = [|x| x.abs().sqrt(), |x| 1.0 / x.abs().sqrt()];
    powers.map(|root| {
        let row = |index: usize| {
            let factors: Vec<f64> = values
                .iter()
                .zip(&vectors)
                .map(|(&value, vector)| root(value) * vector[index])
                .collect();
            combination(&factors, &vectors)
        };
        (0..values.len()).map(row).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_between_its_inverse_roots_is_the_identity() {
        let hilbert: Matrix = (0..6)
            .map(|row| {
                (0..6)
                    .map(|column| 1.0 / f64::from(row + column + 1))
                    .collect()
            })
            .collect();
        let [root, inverse] = roots(hilbert.clone());
        for (found, wanted) in [
            (sandwich(&inverse, &hilbert), identity(6)),
            (sandwich(&root, &identity(6)), hilbert),
        ] {
            assert!(
                found
                    .concat()
                    .iter()
                    .zip(wanted.concat())
                    .all(|(a, b)| (a - b).abs() < 1e-7)
            );
        }
    }
}
