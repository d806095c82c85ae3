//! Cards, populations and networks.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Beta, Binomial, Gamma, Poisson};
use std::cmp::Ordering;
use std::collections::VecDeque;

pub fn war(runs: u64) -> f64 {
    let mut deck: Vec<u8> = (2..=14).flat_map(|rank| [rank; 4]).collect();
    super::mean(runs, |rng| {
        deck.shuffle(rng);
        let mut mine: VecDeque<u8> = deck[..26].iter().copied().collect();
        let mut yours: VecDeque<u8> = deck[26..].iter().copied().collect();
        let mut pot = Vec::new();
        let mut battles = 0;
        while battles < 1000 {
            let (Some(a), Some(b)) = (mine.pop_front(), yours.pop_front()) else {
                break;
            };
            battles += 1;
            pot.extend([a, b]);
            let winner = match a.cmp(&b) {
                Ordering::Greater => &mut mine,
                Ordering::Less => &mut yours,
                Ordering::Equal => {
                    pot.extend(mine.drain(..mine.len().min(3)));
                    pot.extend(yours.drain(..yours.len().min(3)));
                    continue;
                }
            };
            pot.shuffle(rng);
            winner.extend(pot.drain(..));
        }
        f64::from(battles)
    })
}

pub fn cascade(runs: u64) -> f64 {
    const PEOPLE: usize = 40;
    super::mean(runs, |rng| {
        let mut friends = vec![Vec::new(); PEOPLE];
        for a in 0..PEOPLE {
            for b in a + 1..PEOPLE {
                if rng.random_bool(0.1) {
                    friends[a].push(b);
                    friends[b].push(a);
                }
            }
        }
        let mut uses = [false; PEOPLE];
        uses[..2].fill(true);
        loop {
            let persuaded = |circle: &[usize]| {
                let users = circle.iter().filter(|&&friend| uses[friend]).count();
                !circle.is_empty() && 10 * users >= 3 * circle.len()
            };
            let joiners: Vec<usize> = (0..PEOPLE)
                .filter(|&person| !uses[person] && persuaded(&friends[person]))
                .collect();
            if joiners.is_empty() {
                return uses.iter().filter(|&&user| user).count() as f64;
            }
            for person in joiners {
                uses[person] = true;
            }
        }
    })
}

pub fn herd(runs: u64) -> f64 {
    const SURVEYS: [f64; 8] = [22.0, 27.0, 24.0, 31.0, 29.0, 36.0, 33.0, 39.0];
    let survival_prior = Beta::new(34.0, 6.0).unwrap();
    let fertility_prior = Gamma::new(25.0, 0.01).unwrap();
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (mut total, mut total_weight) = (0.0, 0.0);
    for _ in 0..runs {
        let survival = rng.sample(survival_prior);
        let fertility: f64 = rng.sample(fertility_prior);
        let mut herd = rng.random_range(35..=80);
        let mut log_weight = 0.0;
        for seen in SURVEYS {
            herd = rng.sample(Binomial::new(herd, survival).unwrap());
            if herd > 0 {
                herd += rng.sample(Poisson::new(fertility * herd as f64).unwrap()) as u64;
            }
            // The Poisson chance of the survey, less a factorial that is the same in every run.
            let expected = 0.4 * herd as f64 + 0.5;
            log_weight += seen * expected.ln() - expected;
        }
        let weight = f64::exp(log_weight);
        total += weight * herd as f64;
        total_weight += weight;
    }
    total / total_weight
}
