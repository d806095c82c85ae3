//! Grids.

use super::mean;
use rand::prelude::*;
use std::array::from_fn;

/// The eight cells around one on an n by n torus.
fn around(r: usize, c: usize, n: usize) -> [(usize, usize); 8] {
    let (up, down) = ((r + n - 1) % n, (r + 1) % n);
    let (left, right) = ((c + n - 1) % n, (c + 1) % n);
    [
        (up, left),
        (up, c),
        (up, right),
        (r, left),
        (r, right),
        (down, left),
        (down, c),
        (down, right),
    ]
}

/// The cells alive after twenty generations of Life from a random soup.
pub fn life(runs: u64) -> f64 {
    const N: usize = 12;
    mean(runs, |rng| {
        let mut grid: [[bool; N]; N] = from_fn(|_| from_fn(|_| rng.random_bool(0.35)));
        for _ in 0..20 {
            grid = from_fn(|r| {
                from_fn(|c| {
                    let live = around(r, c, N).iter().filter(|&&(r, c)| grid[r][c]).count();
                    live == 3 || (live == 2 && grid[r][c])
                })
            });
        }
        grid.iter().flatten().filter(|&&cell| cell).count() as f64
    })
}

/// The largest avalanche when 300 grains fall on a sandpile.
pub fn sandpile(runs: u64) -> f64 {
    const N: usize = 9;
    mean(runs, |rng| {
        let mut pile = [[0; N]; N];
        let mut falling = Vec::new();
        let mut largest = 0;
        for _ in 0..300 {
            falling.push((rng.random_range(0..N), rng.random_range(0..N)));
            let mut topplings = 0;
            while let Some((r, c)) = falling.pop() {
                pile[r][c] += 1;
                if pile[r][c] == 4 {
                    pile[r][c] = 0;
                    topplings += 1;
                    let next = [
                        (r.wrapping_sub(1), c),
                        (r + 1, c),
                        (r, c.wrapping_sub(1)),
                        (r, c + 1),
                    ];
                    falling.extend(next.into_iter().filter(|&(r, c)| r < N && c < N));
                }
            }
            largest = largest.max(topplings);
        }
        f64::from(largest)
    })
}

/// The households still unhappy after 500 chances to move.
pub fn schelling(runs: u64) -> f64 {
    const N: usize = 10;
    #[derive(Clone, Copy, PartialEq)]
    enum Plot {
        Empty,
        Red,
        Blue,
    }
    fn unhappy(town: &[Plot], i: usize) -> bool {
        if town[i] == Plot::Empty {
            return false;
        }
        let plots = around(i / N, i % N, N).map(|(r, c)| town[r * N + c]);
        let alike = plots.iter().filter(|&&p| p == town[i]).count();
        2 * alike < plots.iter().filter(|&&p| p != Plot::Empty).count()
    }
    mean(runs, |rng| {
        let mut town = [Plot::Empty; N * N];
        town[..40].fill(Plot::Red);
        town[40..80].fill(Plot::Blue);
        town.shuffle(rng);
        for _ in 0..500 {
            let i = rng.random_range(0..N * N);
            if unhappy(&town, i) {
                let vacancy = loop {
                    let j = rng.random_range(0..N * N);
                    if town[j] == Plot::Empty {
                        break j;
                    }
                };
                town.swap(i, vacancy);
            }
        }
        (0..N * N).filter(|&i| unhappy(&town, i)).count() as f64
    })
}
