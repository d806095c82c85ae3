use rand::prelude::*;

const BLOCKS: [[f64; 4]; 6] = [
    [5.12, 5.61, 5.33, 5.48],
    [4.71, 4.93, 5.24, 4.66],
    [6.05, 6.42, 5.97, 6.31],
    [5.54, 5.47, 5.91, 5.72],
    [4.38, 4.96, 4.59, 4.45],
    [5.83, 6.01, 6.17, 5.69],
];

fn statistic(rows: &[[f64; 4]]) -> f64 {
    (0..4)
        .map(|treatment| rows.iter().map(|row| row[treatment]).sum::<f64>().powi(2))
        .sum()
}

pub fn fertiliser(runs: u64) -> f64 {
    let observed = statistic(&BLOCKS);
    super::mean(runs, |rng| {
        let mut rows = BLOCKS;
        for row in &mut rows {
            row.shuffle(rng);
        }
        f64::from(statistic(&rows) >= observed - 1e-9)
    })
}
