use rand::prelude::*;

const TABLE: [[usize; 3]; 3] = [[26, 4, 1], [5, 19, 3], [0, 4, 18]];

fn share(sample: &[(usize, usize)], test: impl Fn(usize, usize) -> bool) -> f64 {
    sample.iter().filter(|&&(a, b)| test(a, b)).count() as f64 / sample.len() as f64
}

fn cohen(sample: &[(usize, usize)]) -> f64 {
    let agreed = share(sample, |a, b| a == b);
    let chance: f64 = (0..3)
        .map(|grade| share(sample, |a, _| a == grade) * share(sample, |_, b| b == grade))
        .sum();
    (agreed - chance) / (1.0 - chance)
}

pub fn kappa(runs: u64) -> f64 {
    let mut scans = Vec::new();
    for (a, row) in TABLE.iter().enumerate() {
        for (b, &n) in row.iter().enumerate() {
            scans.extend(std::iter::repeat_n((a, b), n));
        }
    }
    super::mean(runs, |rng| {
        let sample: Vec<_> = (0..scans.len())
            .map(|_| *scans.choose(rng).unwrap())
            .collect();
        f64::from(cohen(&sample) > 0.6)
    })
}
