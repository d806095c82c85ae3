use rand::RngExt;

const CHALLENGES: u32 = 150;
const RATINGS: [i32; 16] = [
    1720, 1650, 1690, 1580, 1610, 1540, 1500, 1560, 1470, 1430, 1490, 1380, 1410, 1350, 1300, 1800,
];

pub fn ladder(runs: u64) -> f64 {
    let best = *RATINGS.iter().max().unwrap();
    super::mean(runs, |rng| {
        let mut ladder = RATINGS;
        for _ in 0..CHALLENGES {
            let low = rng.random_range(1..ladder.len());
            let high = rng.random_range(low.saturating_sub(3)..low);
            let gap = f64::from(ladder[high] - ladder[low]);
            if rng.random_bool(1.0 / (1.0 + 10f64.powf(gap / 400.0))) {
                ladder.swap(low, high);
            }
        }
        (ladder.iter().position(|&rating| rating == best).unwrap() + 1) as f64
    })
}
