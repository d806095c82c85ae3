//! Small symmetric matrices, and their powers by Jacobi's eigenvalue method.
//!
//! The matrices have at most a few dozen rows. Sums are taken in a fixed order, so every processor gives the same bits.

use crate::tuning::matrix::*;

/// A matrix, stored as its rows.
pub type Matrix = Vec<Vec<f64>>;

#[inline]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    let (left, left_rest) = first.as_chunks::<4>();
    let (right, right_rest) = second.as_chunks::<4>();
    let sums = left.iter().zip(right).fold([0.0; 4], |sums, (a, b)| {
        std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane])
    });
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

pub fn sum(numbers: &[f64]) -> f64 {
    let (chunks, rest) = numbers.as_chunks::<8>();
    let sums = chunks.iter().fold([0.0; 8], |sums, chunk| {
        std::array::from_fn(|lane| sums[lane] + chunk[lane])
    });
    sums.iter().chain(rest).sum()
}

#[inline]
pub fn add_multiple(total: &mut [f64], factor: f64, vector: &[f64]) {
    total
        .iter_mut()
        .zip(vector)
        .for_each(|(sum, each)| *sum += factor * each);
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

/// The eigenvalues, and the eigenvectors as rows.
pub fn eigen(mut matrix: Matrix) -> (Vec<f64>, Matrix) {
    let size = matrix.len();
    let mut vectors = identity(size);
    for _ in 0..MAX_SWEEPS {
        let mut has_turned = false;
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let off = matrix[p][q];
            if off * off <= 1e-22 * (matrix[p][p] * matrix[q][q]).abs() {
                continue;
            }
            has_turned = true;
            let slope = (matrix[q][q] - matrix[p][p]) / (2.0 * off);
            let tangent = slope.signum() / (slope.abs() + (slope * slope + 1.0).sqrt());
            let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
            let turn = |a: f64, b: f64| (cosine * (a - tangent * b), cosine * (tangent * a + b));
            for rows in [&mut matrix, &mut vectors] {
                let (before, after) = rows.split_at_mut(q);
                before[p]
                    .iter_mut()
                    .zip(&mut after[0])
                    .for_each(|(a, b)| (*a, *b) = turn(*a, *b));
            }
            matrix
                .iter_mut()
                .for_each(|row| (row[p], row[q]) = turn(row[p], row[q]));
        }
        if !has_turned {
            break;
        }
    }
    (
        (0..size).map(|index| matrix[index][index]).collect(),
        vectors,
    )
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
