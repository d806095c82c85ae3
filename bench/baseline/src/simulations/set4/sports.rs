//! Tournaments and sports.

use super::mean;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Binomial, Normal};

/// Whether the best of sixty golfers wins a tournament with a cut.
pub fn golf(runs: u64) -> f64 {
    let two_rounds = |player: usize, rng: &mut ChaCha8Rng| -> i32 {
        let card = Normal::new(69.5 + 0.05 * player as f64, 2.8).unwrap();
        (0..2).map(|_| card.sample(rng).round() as i32).sum()
    };
    mean(runs, |rng| {
        let mut field: Vec<_> = (0..60).map(|p| (two_rounds(p, rng), p)).collect();
        field.sort_unstable();
        let cut = field[19].0;
        field.retain(|&(total, _)| total <= cut);
        for (total, player) in &mut field {
            *total += two_rounds(*player, rng);
        }
        let best = field.iter().min().unwrap().0;
        field.retain(|&(total, _)| total == best);
        f64::from(field.choose(rng).unwrap().1 == 0)
    })
}

/// Whether a slow sharpshooter reaches the podium of a mass start.
pub fn biathlon(runs: u64) -> f64 {
    let form = Normal::new(1.0, 0.012).unwrap();
    let range = Normal::new(28.0, 3.0).unwrap();
    let race = |lap: f64, aim: f64, rng: &mut ChaCha8Rng| {
        let laps = Normal::new(lap * form.sample(rng), 4.0).unwrap();
        let mut time: f64 = (0..5).map(|_| laps.sample(rng)).sum();
        for hit in [aim, aim, aim - 0.07, aim - 0.07] {
            let misses = (0..5).filter(|_| !rng.random_bool(hit)).count();
            time += range.sample(rng) + 23.0 * misses as f64;
        }
        time
    };
    let rivals: Vec<_> = (0..29)
        .map(|i| (400.0 + 0.7 * f64::from(i), 0.84 + 0.02 * f64::from(i % 4)))
        .collect();
    mean(runs, |rng| {
        let mine = race(410.0, 0.96, rng);
        let ahead = rivals
            .iter()
            .filter(|&&(lap, aim)| race(lap, aim, rng) < mine)
            .count();
        f64::from(ahead < 3)
    })
}

/// Whether a club bowler scores 200 or more.
pub fn bowling(runs: u64) -> f64 {
    let first_ball = Binomial::new(9, 0.88).unwrap();
    mean(runs, |rng| {
        let mut balls = Vec::new();
        for _ in 0..12 {
            if rng.random_bool(0.42) {
                balls.push(10);
            } else {
                let first = first_ball.sample(rng);
                balls.push(first);
                balls.push(Binomial::new(10 - first, 0.75).unwrap().sample(rng));
            }
        }
        let (mut score, mut i) = (0, 0);
        for _ in 0..10 {
            let two = balls[i] + balls[i + 1];
            score += if two >= 10 { two + balls[i + 2] } else { two };
            i += if balls[i] == 10 { 1 } else { 2 };
        }
        f64::from(score >= 200)
    })
}
