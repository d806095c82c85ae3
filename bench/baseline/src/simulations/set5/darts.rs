use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::f64::consts::PI;

const SCATTER: f64 = 20.0;
const NUMBERS: [i32; 20] = [
    20, 1, 18, 4, 13, 6, 10, 15, 2, 17, 3, 19, 7, 16, 8, 11, 14, 9, 12, 5,
];

/// The number to aim at, and the distance from the centre in millimetres.
fn target(left: i32) -> (i32, f64) {
    match left {
        61.. => (20, 103.0),
        41..=60 => (left - 40, 135.0),
        _ if left % 2 == 1 => (1, 135.0),
        _ => (left / 2, 166.0),
    }
}

/// The points scored, and whether the dart hit a double.
fn throw(rng: &mut impl Rng, (number, radius): (i32, f64)) -> (i32, bool) {
    let angle = NUMBERS.iter().position(|&n| n == number).unwrap() as f64 * PI / 10.0;
    let x = radius * angle.sin() + SCATTER * rng.sample::<f64, _>(StandardNormal);
    let y = radius * angle.cos() + SCATTER * rng.sample::<f64, _>(StandardNormal);
    let sector = (x.atan2(y) * 10.0 / PI).round() as i32;
    let hit = NUMBERS[sector.rem_euclid(20) as usize];
    match (x * x + y * y).sqrt() {
        ..6.35 => (50, true),
        6.35..16.0 => (25, false),
        99.0..107.0 => (3 * hit, false),
        162.0..170.0 => (2 * hit, true),
        170.0.. => (0, false),
        _ => (hit, false),
    }
}

pub fn darts(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let (mut left, mut thrown) = (501, 0);
        loop {
            let start = left;
            for _ in 0..3 {
                let (points, double) = throw(rng, target(left));
                thrown += 1;
                left -= points;
                if left == 0 && double {
                    return f64::from(thrown);
                }
                if left < 2 {
                    left = start;
                    break;
                }
            }
        }
    })
}
