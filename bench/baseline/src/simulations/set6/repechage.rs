use rand::prelude::*;

fn strength(player: usize) -> f64 {
    2.4 - 0.2 * player as f64
}

fn bout(a: usize, b: usize, rng: &mut impl Rng) -> (usize, usize) {
    let chance = 1.0 / (1.0 + (strength(b) - strength(a)).exp());
    if rng.random_bool(chance) {
        (a, b)
    } else {
        (b, a)
    }
}

/// The winners and the losers of a round.
fn stage(players: &[usize], rng: &mut impl Rng) -> (Vec<usize>, Vec<usize>) {
    players
        .chunks(2)
        .map(|pair| bout(pair[0], pair[1], rng))
        .unzip()
}

pub fn repechage(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut draw: [usize; 16] = std::array::from_fn(|i| i);
        draw.shuffle(rng);
        let (eight, _) = stage(&draw, rng);
        let (four, beaten) = stage(&eight, rng);
        let (mut medals, semi_losers) = stage(&four, rng);
        let (revived, _) = stage(&beaten, rng);
        for (&a, &b) in revived.iter().zip(semi_losers.iter().rev()) {
            medals.push(bout(a, b, rng).0);
        }
        f64::from(medals.contains(&1))
    })
}
