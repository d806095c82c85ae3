//! The simulations whose draws are all discrete.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_chacha::ChaCha8Rng as R;
use rand_distr::{Binomial, Poisson};
use std::cmp::Ordering;
use std::collections::HashSet;

const VALID: &str = "the parameters are valid";

pub fn epidemic(r: &mut R) -> f64 {
    let mut healthy = 995;
    let mut ill = 5;
    for _ in 0..60 {
        let risk = 1.0 - (-0.3 * ill as f64 / 1000.0).exp();
        let caught = r.sample(Binomial::new(healthy, risk).expect(VALID));
        let recovered = r.sample(Binomial::new(ill, 0.1).expect(VALID));
        healthy -= caught;
        ill = ill + caught - recovered;
    }
    (1000 - healthy) as f64
}

pub fn bootstrap() -> impl Fn(&mut R) -> f64 {
    let data: Vec<f64> = (1..=100).map(|i| f64::from(i * i % 37)).collect();
    move |r| {
        let resample = (0..data.len()).map(|_| data[r.random_range(0..data.len())]);
        resample.sum::<f64>() / data.len() as f64
    }
}

pub fn risk(r: &mut R) -> f64 {
    fn roll<'a>(dice: &'a mut [u32], r: &mut R) -> &'a [u32] {
        dice.fill_with(|| r.random_range(1..=6));
        dice.sort_unstable_by(|a, b| b.cmp(a));
        dice
    }
    let mut attackers = 20;
    let mut defenders = 18;
    while attackers > 1 && defenders > 0 {
        let mut attack = [0; 3];
        let mut defence = [0; 2];
        let attack = roll(&mut attack[..(attackers - 1).min(3)], r);
        let defence = roll(&mut defence[..defenders.min(2)], r);
        for (a, d) in attack.iter().zip(defence) {
            if a > d {
                defenders -= 1
            } else {
                attackers -= 1
            }
        }
    }
    f64::from(defenders == 0)
}

pub fn board() -> impl Fn(&mut R) -> f64 {
    let from = [
        1, 4, 9, 16, 21, 28, 36, 47, 49, 51, 56, 62, 64, 71, 80, 87, 93, 95, 98,
    ];
    let to = [
        38, 14, 31, 6, 42, 84, 44, 26, 11, 67, 53, 19, 60, 91, 100, 24, 73, 75, 78,
    ];
    let mut board: Vec<usize> = (0..106).collect();
    from.into_iter()
        .zip(to)
        .for_each(|(from, to)| board[from] = to);
    move |r| {
        let mut square = 0;
        let mut turns = 0;
        while square < 100 {
            square = board[square + r.random_range(1..=6)];
            turns += 1;
        }
        f64::from(turns)
    }
}

pub fn album(r: &mut R) -> f64 {
    let mut owned = [false; 100];
    let mut missing = 100;
    let mut packets = 0;
    while missing > 0 {
        for _ in 0..5 {
            let sticker = r.random_range(0..100);
            if !owned[sticker] {
                owned[sticker] = true;
                missing -= 1;
            }
        }
        packets += 1;
    }
    f64::from(packets)
}

pub fn bridge() -> impl FnMut(&mut R) -> f64 {
    let mut deck: Vec<(i32, i32)> = (1..=4)
        .flat_map(|suit| (2..=14).map(move |rank| (rank, suit)))
        .collect();
    move |r| {
        deck.shuffle(r);
        let points = |hand: &[(i32, i32)]| hand.iter().map(|card| (card.0 - 10).max(0)).sum();
        f64::from(deck.chunks(13).map(points).max().unwrap_or(0))
    }
}

pub fn fire(r: &mut R) -> f64 {
    const SIZE: i32 = 16;
    let mut forest: Vec<bool> = (0..SIZE * SIZE).map(|_| r.random_bool(0.6)).collect();
    let mut front = vec![(8, 8)];
    let mut burnt = 0;
    while let Some((x, y)) = front.pop() {
        if (0..SIZE).contains(&x) && (0..SIZE).contains(&y) && forest[(y * SIZE + x) as usize] {
            forest[(y * SIZE + x) as usize] = false;
            front.extend([(x, y - 1), (x, y + 1), (x - 1, y), (x + 1, y)]);
            burnt += 1;
        }
    }
    f64::from(burnt)
}

pub fn components(r: &mut R) -> f64 {
    fn root(parents: &[usize], mut node: usize) -> usize {
        while parents[node] != node {
            node = parents[node];
        }
        node
    }
    let mut parents: Vec<usize> = (0..30).collect();
    for a in 0..30 {
        for b in a + 1..30 {
            if r.random_bool(0.06) {
                let joined = root(&parents, a);
                parents[joined] = root(&parents, b);
            }
        }
    }
    (0..30).filter(|&node| parents[node] == node).count() as f64
}

pub fn tennis(r: &mut R) -> f64 {
    fn contest(least: i32, mut wins: impl FnMut(i32) -> bool) -> (i32, i32) {
        let mut won = 0;
        let mut lost = 0;
        while won.max(lost) < least || i32::abs(won - lost) < 2 {
            if wins(won + lost) {
                won += 1
            } else {
                lost += 1
            }
        }
        (won, lost)
    }
    let (mine, theirs) = contest(6, |played| {
        let p = if played % 2 == 0 { 0.64 } else { 0.39 };
        let (won, lost) = contest(4, |_| r.random_bool(p));
        won > lost
    });
    f64::from(mine + theirs)
}

pub fn league(r: &mut R) -> f64 {
    let strength = |team: usize| 1.0 + 0.08 * team as f64;
    let mut table = [0; 10];
    for home in 0..10 {
        for away in (0..10).filter(|&away| away != home) {
            let scored =
                r.sample(Poisson::new(1.4 * strength(home) / strength(away)).expect(VALID));
            let conceded =
                r.sample(Poisson::new(1.1 * strength(away) / strength(home)).expect(VALID));
            match scored.total_cmp(&conceded) {
                Ordering::Greater => table[home] += 3,
                Ordering::Less => table[away] += 3,
                Ordering::Equal => {
                    table[home] += 1;
                    table[away] += 1;
                }
            }
        }
    }
    f64::from(table.into_iter().max().unwrap_or(0))
}

pub fn trail(r: &mut R) -> f64 {
    let mut trail = HashSet::new();
    let mut here = (0, 0);
    for steps in 0..200 {
        let (x, y) = here;
        let around = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)];
        let free: Vec<(i32, i32)> = around
            .into_iter()
            .filter(|cell| !trail.contains(cell))
            .collect();
        let Some(&next) = free.choose(r) else {
            return f64::from(steps);
        };
        trail.insert(here);
        here = next;
    }
    200.0
}
