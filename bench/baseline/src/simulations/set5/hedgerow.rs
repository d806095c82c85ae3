use rand::RngExt;
use std::array::from_fn;

const YEARS: u32 = 12;
const SIDE: usize = 10;

type Meadow = [[bool; SIDE]; SIDE];

fn weedy_neighbours(meadow: &Meadow, r: usize, c: usize) -> i32 {
    i32::from(r > 0 && meadow[r - 1][c])
        + i32::from(r + 1 < SIDE && meadow[r + 1][c])
        + i32::from(c > 0 && meadow[r][c - 1])
        + i32::from(c + 1 < SIDE && meadow[r][c + 1])
}

pub fn hedgerow(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut meadow: Meadow = [from_fn(|c| c == 0); SIDE];
        for _ in 0..YEARS {
            meadow = from_fn(|r| {
                from_fn(|c| {
                    if c == 0 {
                        true
                    } else if meadow[r][c] {
                        !rng.random_bool(0.3)
                    } else {
                        let near = weedy_neighbours(&meadow, r, c);
                        rng.random_bool(1.0 - 0.995 * 0.75f64.powi(near))
                    }
                })
            });
        }
        meadow.iter().flatten().filter(|&&weedy| weedy).count() as f64 / (SIDE * SIDE) as f64
    })
}
