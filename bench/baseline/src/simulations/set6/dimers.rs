use rand::prelude::*;

const SIDE: usize = 12;

pub fn dimers(runs: u64) -> f64 {
    let mut bonds = Vec::new();
    for r in 0..SIDE {
        for c in 0..SIDE {
            let site = r * SIDE + c;
            if c + 1 < SIDE {
                bonds.push((site, site + 1));
            }
            if r + 1 < SIDE {
                bonds.push((site, site + SIDE));
            }
        }
    }
    super::mean(runs, |rng| {
        bonds.shuffle(rng);
        let mut taken = [false; SIDE * SIDE];
        for &(a, b) in &bonds {
            if !taken[a] && !taken[b] {
                taken[a] = true;
                taken[b] = true;
            }
        }
        taken.iter().filter(|&&t| t).count() as f64 / taken.len() as f64
    })
}
