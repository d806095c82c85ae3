//! Bandits, games and networks.

use super::mean;
use rand::prelude::*;
use rand_distr::weighted::WeightedIndex;
use rand_distr::{Exp, Normal};

/// The clicks that UCB1 collects in 500 showings of five headlines.
pub fn ucb(runs: u64) -> f64 {
    const RATES: [f64; 5] = [0.10, 0.15, 0.20, 0.25, 0.35];
    mean(runs, |rng| {
        let mut shown = [0.0; 5];
        let mut clicks = [0.0; 5];
        for t in 1..=500 {
            let bound = |i: usize| {
                if shown[i] == 0.0 {
                    f64::INFINITY
                } else {
                    clicks[i] / shown[i] + f64::sqrt(2.0 * f64::from(t).ln() / shown[i])
                }
            };
            let (best, _) = (0..5)
                .map(bound)
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap();
            shown[best] += 1.0;
            clicks[best] += f64::from(rng.random_bool(RATES[best]));
        }
        clicks.iter().sum()
    })
}

/// The regret of a softmax learner on four drifting arms.
pub fn restless(runs: u64) -> f64 {
    let noise = Normal::new(0.0, 0.5).unwrap();
    let drift = Normal::new(0.0, 0.1).unwrap();
    mean(runs, |rng| {
        let mut payoffs: [f64; 4] = std::array::from_fn(|_| noise.sample(rng));
        let mut beliefs = [0.0; 4];
        let mut regret = 0.0;
        for _ in 0..200 {
            let weights = beliefs.map(|b| f64::exp(3.0 * b));
            let choice = WeightedIndex::new(weights).unwrap().sample(rng);
            let reward = payoffs[choice] + noise.sample(rng);
            beliefs[choice] += 0.3 * (reward - beliefs[choice]);
            regret += payoffs.into_iter().fold(f64::MIN, f64::max) - payoffs[choice];
            payoffs = payoffs.map(|p| 0.98 * p + drift.sample(rng));
        }
        regret
    })
}

/// Whether the first player wins noughts and crosses between players who look one move ahead.
pub fn tictactoe(runs: u64) -> f64 {
    const LINES: [[usize; 3]; 8] = [
        [0, 1, 2],
        [3, 4, 5],
        [6, 7, 8],
        [0, 3, 6],
        [1, 4, 7],
        [2, 5, 8],
        [0, 4, 8],
        [2, 4, 6],
    ];
    mean(runs, |rng| {
        let mut board = [None; 9];
        for turn in 0..9 {
            let first = turn % 2 == 0;
            let completes = |player: bool, square: usize| {
                LINES.iter().any(|line| {
                    line.iter()
                        .all(|&s| s == square || board[s] == Some(player))
                })
            };
            let free: Vec<usize> = (0..9).filter(|&s| board[s].is_none()).collect();
            if free.iter().any(|&s| completes(first, s)) {
                return f64::from(first);
            }
            let threats: Vec<usize> = free
                .iter()
                .copied()
                .filter(|&s| completes(!first, s))
                .collect();
            let options = if threats.is_empty() { free } else { threats };
            board[*options.choose(rng).unwrap()] = Some(first);
        }
        0.0
    })
}

/// The time of the fastest route across ten routers with random delays.
pub fn routing(runs: u64) -> f64 {
    const LINKS: [(usize, usize, f64); 16] = [
        (0, 1, 4.0),
        (0, 2, 6.0),
        (0, 3, 5.0),
        (1, 2, 2.0),
        (1, 4, 7.0),
        (2, 4, 4.0),
        (2, 5, 5.0),
        (3, 5, 6.0),
        (3, 6, 8.0),
        (4, 7, 5.0),
        (4, 5, 2.0),
        (5, 7, 6.0),
        (5, 8, 4.0),
        (6, 8, 3.0),
        (7, 9, 4.0),
        (8, 9, 6.0),
    ];
    let unit = Exp::new(1.0).unwrap();
    mean(runs, |rng| {
        let edges = LINKS.map(|(a, b, typical)| (a, b, 1.0 + typical * unit.sample(rng)));
        let mut times = [f64::INFINITY; 10];
        let mut done = [false; 10];
        times[0] = 0.0;
        loop {
            let node = (0..10)
                .filter(|&i| !done[i])
                .min_by(|&i, &j| times[i].total_cmp(&times[j]))
                .unwrap();
            if node == 9 {
                return times[node];
            }
            done[node] = true;
            for &(a, b, delay) in &edges {
                if a == node || b == node {
                    let other = if a == node { b } else { a };
                    times[other] = times[other].min(times[node] + delay);
                }
            }
        }
    })
}
