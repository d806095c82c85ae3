use rand_distr::{Binomial, Distribution};

const COHORT: u64 = 10;
const CURE_RATES: [f64; 5] = [0.30, 0.35, 0.42, 0.45, 0.60];

struct Arm {
    cures: Binomial,
    cured: u64,
}

pub fn dropout(runs: u64) -> f64 {
    let cures = CURE_RATES.map(|rate| Binomial::new(COHORT, rate).unwrap());
    super::mean(runs, |rng| {
        let mut arms: Vec<Arm> = cures.iter().map(|&cures| Arm { cures, cured: 0 }).collect();
        let mut patients = 0;
        for round in 1..=100 {
            for arm in &mut arms {
                arm.cured += arm.cures.sample(rng);
                patients += COHORT;
            }
            let n = (round * COHORT) as f64;
            let lead = arms.iter().map(|arm| arm.cured).max().unwrap();
            let margin = (n * (5.0 * n).ln() / 2.0).sqrt();
            arms.retain(|arm| ((lead - arm.cured) as f64) < margin);
            if arms.len() == 1 {
                break;
            }
        }
        patients as f64
    })
}
