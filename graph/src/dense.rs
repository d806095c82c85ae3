//! Dense matrix kernels and their adjoints.
//!
//! A square matrix is stored by rows. A lower triangle is packed, so that row i starts at i (i + 1) / 2. Sums are taken
//! in a fixed order, so every processor gives the same bits.

use pel_support::vectorised;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// From a square matrix to its lower factor.
    Cholesky,
    /// From a lower triangle and a vector to the solution, by forward substitution.
    Substitute,
    /// From a square matrix and a vector to the solution.
    Solve,
    /// From a square matrix to the logarithm of the size of its determinant.
    LogDet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dense {
    pub operation: Operation,
    pub size: u32,
}

#[inline(always)]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    let (left, left_rest) = first.as_chunks::<8>();
    let (right, right_rest) = second[..first.len()].as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in left.iter().zip(right) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
    // Without this barrier, the reduction below stops the compiler from holding `sums` in vector registers.
    let sums = std::hint::black_box(sums);
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

#[inline(always)]
pub fn add_multiple(total: &mut [f64], factor: f64, vector: &[f64]) {
    total
        .iter_mut()
        .zip(vector)
        .for_each(|(sum, each)| *sum += factor * each);
}

fn start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Dense {
    pub fn operands(self) -> usize {
        let size = self.size as usize;
        match self.operation {
            Operation::Cholesky | Operation::LogDet => size * size,
            Operation::Substitute => start(size) + size,
            Operation::Solve => size * size + size,
        }
    }

    pub fn results(self) -> usize {
        match self.operation {
            Operation::Cholesky => start(self.size as usize),
            Operation::Substitute | Operation::Solve => self.size as usize,
            Operation::LogDet => 1,
        }
    }

    /// The results, and then what the adjoint needs: the LU factors and the order of their rows.
    pub fn width(self) -> usize {
        let size = self.size as usize;
        let is_factored = matches!(self.operation, Operation::Solve | Operation::LogDet);
        self.results() + if is_factored { size * size + size } else { 0 }
    }

    /// About the nanoseconds that the kernel takes.
    pub fn cost(self) -> usize {
        let cube = (self.size as usize).pow(3);
        4 * self.operands()
            + if self.operation == Operation::Substitute {
                0
            } else {
                cube / 30
            }
    }

    /// Where the library's function would fault, the results are NaN.
    pub fn forward(self, args: &[f64], out: &mut [f64]) {
        let size = self.size as usize;
        let is_defined = vectorised!(out => match self.operation {
            Operation::Cholesky => is_symmetric(size, args) && cholesky(size, args, out),
            Operation::Substitute => {
                for row in 0..size {
                    let entries = &args[start(row)..][..=row];
                    out[row] = (args[start(size) + row] - dot(&entries[..row], out)) / entries[row];
                }
                true
            }
            Operation::Solve | Operation::LogDet => {
                let (results, rest) = out.split_at_mut(self.results());
                let factors = Factors::new(size, &args[..size * size], rest);
                if self.operation == Operation::Solve {
                    factors.solve(&args[size * size..], results);
                } else {
                    results[0] = (0..size).map(|row| pel_distributions::log(factors.row(row)[row].abs())).sum();
                }
                self.operation == Operation::LogDet || results.iter().all(|each| each.is_finite())
            }
        });
        if !is_defined {
            out.fill(f64::NAN);
        }
    }

    /// Writes the adjoints of the operands, given those of the results, which it may overwrite.
    pub fn backward(self, args: &[f64], out: &[f64], given: &mut [f64], found: &mut [f64]) {
        let size = self.size as usize;
        found.fill(0.0);
        vectorised!(found => match self.operation {
            Operation::Cholesky => cholesky_adjoint(size, out, given, found),
            Operation::Substitute => {
                for row in (0..size).rev() {
                    let entries = &args[start(row)..][..=row];
                    let share = given[row] / entries[row];
                    found[start(size) + row] = share;
                    add_multiple(&mut found[start(row)..][..=row], -share, out);
                    add_multiple(&mut given[..row], -share, entries);
                }
            }
            Operation::Solve => {
                let (matrix, vector) = found.split_at_mut(size * size);
                Factors::of(size, &out[size..]).solve_transposed(&mut given[..size], vector);
                for (row, &share) in matrix.chunks_mut(size).zip(&*vector) {
                    add_multiple(row, -share, out);
                }
            }
            // The adjoint is the transposed inverse, whose rows solve for the columns of the identity.
            Operation::LogDet => {
                let mut unit = vec![0.0; size];
                for (index, row) in found.chunks_mut(size).enumerate() {
                    unit[index] = given[0];
                    Factors::of(size, &out[1..]).solve(&unit, row);
                    unit[index] = 0.0;
                }
            }
        })
    }
}

/// The same test as the library's.
#[inline(always)]
fn is_symmetric(size: usize, matrix: &[f64]) -> bool {
    let slack = 1e-9
        * matrix
            .iter()
            .step_by(size + 1)
            .map(|each| each.abs())
            .sum::<f64>();
    (0..size).all(|row| {
        (0..row).all(|column| {
            (matrix[row * size + column] - matrix[column * size + row]).abs() <= slack
        })
    })
}

/// Works down each column in turn, so that the sums of different rows do not wait for each other.
#[inline(always)]
fn cholesky(size: usize, matrix: &[f64], out: &mut [f64]) -> bool {
    for column in 0..size {
        let (before, after) = out.split_at_mut(start(column + 1));
        let (pivots, diagonal) = before[start(column)..].split_at_mut(column);
        let left = matrix[column * size + column] - dot(pivots, pivots);
        if left.is_nan() || left <= 0.0 {
            return false;
        }
        diagonal[0] = left.sqrt();
        let inverse = 1.0 / diagonal[0];
        for row in column + 1..size {
            let entries = &mut after[start(row) - start(column + 1)..];
            entries[column] = (matrix[row * size + column] - dot(pivots, entries)) * inverse;
        }
    }
    true
}

#[inline(always)]
fn cholesky_adjoint(size: usize, factor: &[f64], given: &mut [f64], found: &mut [f64]) {
    for column in (0..size).rev() {
        let (before, after) = given.split_at_mut(start(column + 1));
        let own = &mut before[start(column)..];
        let pivots = &factor[start(column)..][..=column];
        let inverse = 1.0 / pivots[column];
        for row in column + 1..size {
            let adjoints = &mut after[start(row) - start(column + 1)..][..=column];
            let share = adjoints[column] * inverse;
            found[row * size + column] = share;
            add_multiple(&mut adjoints[..column], -share, pivots);
            add_multiple(own, -share, &factor[start(row)..]);
        }
        let share = own[column] * inverse;
        found[column * size + column] = 0.5 * share;
        add_multiple(&mut own[..column], -share, pivots);
    }
}

/// An LU factorisation with partial pivoting.
struct Factors<'a> {
    size: usize,
    entries: &'a [f64],
    /// For each row of the factors, the row of the matrix that it came from.
    order: &'a [f64],
}

impl<'a> Factors<'a> {
    #[inline(always)]
    fn new(size: usize, matrix: &[f64], space: &'a mut [f64]) -> Self {
        let (entries, order) = space.split_at_mut(size * size);
        entries.copy_from_slice(matrix);
        (0..size).for_each(|row| order[row] = row as f64);
        for column in 0..size {
            let height = |row: &usize| entries[row * size + column].abs();
            let largest = (column..size)
                .max_by(|a, b| height(a).total_cmp(&height(b)))
                .unwrap_or(column);
            (0..size).for_each(|place| entries.swap(column * size + place, largest * size + place));
            order.swap(column, largest);
            let (before, after) = entries.split_at_mut((column + 1) * size);
            let top = &before[column * size + column..];
            for row in after.chunks_mut(size).filter(|_| top[0] != 0.0) {
                row[column] /= top[0];
                let share = row[column];
                add_multiple(&mut row[column + 1..], -share, &top[1..]);
            }
        }
        Factors::of(size, space)
    }

    #[inline(always)]
    fn of(size: usize, space: &'a [f64]) -> Self {
        let (entries, order) = space.split_at(size * size);
        Factors {
            size,
            entries,
            order,
        }
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.size..][..self.size]
    }

    #[inline(always)]
    fn solve(&self, vector: &[f64], out: &mut [f64]) {
        for row in 0..self.size {
            out[row] = vector[self.order[row] as usize] - dot(&self.row(row)[..row], out);
        }
        for row in (0..self.size).rev() {
            out[row] =
                (out[row] - dot(&self.row(row)[row + 1..], &out[row + 1..])) / self.row(row)[row];
        }
    }

    #[inline(always)]
    fn solve_transposed(&self, vector: &mut [f64], out: &mut [f64]) {
        for row in 0..self.size {
            vector[row] /= self.row(row)[row];
            let share = vector[row];
            add_multiple(&mut vector[row + 1..], -share, &self.row(row)[row + 1..]);
        }
        for row in (0..self.size).rev() {
            let share = vector[row];
            add_multiple(&mut vector[..row], -share, self.row(row));
            out[self.order[row] as usize] = share;
        }
    }
}
