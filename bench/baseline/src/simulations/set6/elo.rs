use rand::prelude::*;

const K: f64 = 24.0;
const PLAYERS: usize = 12;

fn expected(a: f64, b: f64) -> f64 {
    1.0 / (1.0 + 10.0_f64.powf((b - a) / 400.0))
}

pub fn elo(runs: u64) -> f64 {
    let skill: [f64; PLAYERS] = std::array::from_fn(|i| 1800.0 - 40.0 * i as f64);
    super::mean(runs, |rng| {
        let mut ratings = [1500.0; PLAYERS];
        for _ in 0..300 {
            let a = rng.random_range(0..PLAYERS);
            let b = (a + rng.random_range(1..PLAYERS)) % PLAYERS;
            let result = if rng.random_bool(0.2) {
                0.5
            } else {
                f64::from(rng.random_bool(expected(skill[a], skill[b])))
            };
            let change = K * (result - expected(ratings[a], ratings[b]));
            ratings[a] += change;
            ratings[b] -= change;
        }
        f64::from(ratings.iter().all(|&r| r <= ratings[0]))
    })
}
