use rand::prelude::*;
use rand_distr::Normal;

const ABILITIES: [f64; 12] = [
    233.0, 231.0, 231.0, 230.0, 229.0, 228.0, 228.0, 227.0, 226.0, 225.0, 224.0, 224.0,
];
const HEIGHTS: [i32; 9] = [217, 222, 227, 231, 234, 236, 238, 240, 242];

/// The best height, then the misses at it and up to it, negated so that larger is better.
fn compete(form: f64, rng: &mut impl Rng) -> (i32, i32, i32) {
    let mut card = (0, 0, 0);
    for height in HEIGHTS {
        let chance = 1.0 / (1.0 + ((f64::from(height) - form) / 2.5).exp());
        match (0..3).find(|_| rng.random_bool(chance)) {
            Some(misses) => card = (height, -misses, card.2 - misses),
            None => break,
        }
    }
    card
}

pub fn highjump(runs: u64) -> f64 {
    let day = Normal::new(0.0, 2.0).unwrap();
    super::mean(runs, |rng| {
        let cards = ABILITIES.map(|ability| compete(ability + day.sample(rng), rng));
        f64::from(cards[1..].iter().all(|&card| cards[0] > card))
    })
}
