use rand_distr::{Distribution, Normal};

const BONDS: usize = 100;

pub fn polymer(runs: u64) -> f64 {
    let bend = Normal::new(0.0, 0.35).unwrap();
    super::mean(runs, |rng| {
        let (mut x, mut y, mut angle) = (0.0, 0.0, 0.0_f64);
        let mut beads = Vec::with_capacity(BONDS + 1);
        beads.push((x, y));
        for _ in 0..BONDS {
            x += angle.cos();
            y += angle.sin();
            angle += bend.sample(rng);
            beads.push((x, y));
        }
        let n = beads.len() as f64;
        let cx = beads.iter().map(|b| b.0).sum::<f64>() / n;
        let cy = beads.iter().map(|b| b.1).sum::<f64>() / n;
        let squares: f64 = beads
            .iter()
            .map(|(x, y)| (x - cx).powi(2) + (y - cy).powi(2))
            .sum();
        (squares / n).sqrt()
    })
}
