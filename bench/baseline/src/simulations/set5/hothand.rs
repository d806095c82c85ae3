use rand::seq::SliceRandom;

const SHOTS: [u8; 60] = [
    1, 1, 0, 1, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 1, 0, 1, 1, 1, 0, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1, 1,
    0, 0, 1, 0, 0, 0, 0, 0, 1, 1, 0, 1, 0, 1, 1, 1, 1, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 0,
];

fn rate_after_streak(kind: bool, shots: &[bool]) -> f64 {
    let (mut tries, mut hits) = (0, 0);
    for window in shots.windows(4) {
        if window[..3].iter().all(|&shot| shot == kind) {
            tries += 1;
            hits += u32::from(window[3]);
        }
    }
    if tries == 0 {
        0.5
    } else {
        f64::from(hits) / f64::from(tries)
    }
}

fn heat(shots: &[bool]) -> f64 {
    rate_after_streak(true, shots) - rate_after_streak(false, shots)
}

pub fn hothand(runs: u64) -> f64 {
    let shots = SHOTS.map(|shot| shot == 1);
    let observed = heat(&shots);
    super::mean(runs, |rng| {
        let mut shuffled = shots;
        shuffled.shuffle(rng);
        f64::from(heat(&shuffled) >= observed)
    })
}
