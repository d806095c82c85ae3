//! Grids and lattices.

use rand::RngExt;
use rand::seq::IndexedRandom;
use std::collections::HashSet;

pub fn percolation(runs: u64) -> f64 {
    const SIZE: usize = 16;
    super::mean(runs, |rng| {
        let open: Vec<bool> = (0..SIZE * SIZE).map(|_| rng.random_bool(0.59)).collect();
        let mut wet = [false; SIZE * SIZE];
        // Cells are pushed in reverse, so that they are visited in the same order as in pel.
        let mut frontier: Vec<(usize, usize)> = (0..SIZE).rev().map(|col| (0, col)).collect();
        while let Some((row, col)) = frontier.pop() {
            let i = row * SIZE + col;
            if wet[i] || !open[i] {
                continue;
            }
            if row == SIZE - 1 {
                return 1.0;
            }
            wet[i] = true;
            frontier.push((row + 1, col));
            if col + 1 < SIZE {
                frontier.push((row, col + 1));
            }
            if col > 0 {
                frontier.push((row, col - 1));
            }
            if row > 0 {
                frontier.push((row - 1, col));
            }
        }
        0.0
    })
}

pub fn ising(runs: u64) -> f64 {
    const SIDE: usize = 10;
    const TEMPERATURE: f64 = 2.2;
    super::mean(runs, |rng| {
        let mut grid = [[0_i32; SIDE]; SIDE];
        for spin in grid.iter_mut().flatten() {
            *spin = if rng.random() { 1 } else { -1 };
        }
        for _ in 0..20 {
            for row in 0..SIDE {
                for col in 0..SIDE {
                    let field = grid[(row + SIDE - 1) % SIDE][col]
                        + grid[(row + 1) % SIDE][col]
                        + grid[row][(col + SIDE - 1) % SIDE]
                        + grid[row][(col + 1) % SIDE];
                    let up = 1.0 / (1.0 + (-2.0 * f64::from(field) / TEMPERATURE).exp());
                    grid[row][col] = if rng.random_bool(up) { 1 } else { -1 };
                }
            }
        }
        f64::from(grid.iter().flatten().sum::<i32>().abs()) / (SIDE * SIDE) as f64
    })
}

pub fn trapped(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let (mut x, mut y) = (0, 0);
        let mut visited = HashSet::from([(x, y)]);
        loop {
            let free: Vec<(i32, i32)> = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
                .into_iter()
                .filter(|point| !visited.contains(point))
                .collect();
            let Some(&next) = free.choose(rng) else {
                return (visited.len() - 1) as f64;
            };
            visited.insert(next);
            (x, y) = next;
        }
    })
}
