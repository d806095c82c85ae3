//! Tournaments and sports.

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rand_distr::Poisson;
use std::cmp::{Ordering, Reverse};

pub fn cup(runs: u64) -> f64 {
    #[derive(Clone, Copy)]
    struct Team {
        id: u32,
        strength: f64,
    }
    fn goals(a: Team, b: Team, rng: &mut ChaCha8Rng) -> i32 {
        let rate = 1.3 * ((a.strength - b.strength) / 2.0).exp();
        rng.sample(Poisson::new(rate).unwrap()) as i32
    }
    fn points(scored: i32, conceded: i32) -> i32 {
        match scored.cmp(&conceded) {
            Ordering::Greater => 3,
            Ordering::Equal => 1,
            Ordering::Less => 0,
        }
    }
    fn qualifiers(group: &[Team], rng: &mut ChaCha8Rng) -> [Team; 2] {
        let mut table = [(0, 0); 4];
        for a in 0..4 {
            for b in a + 1..4 {
                let x = goals(group[a], group[b], rng);
                let y = goals(group[b], group[a], rng);
                table[a].0 += points(x, y);
                table[a].1 += x - y;
                table[b].0 += points(y, x);
                table[b].1 += y - x;
            }
        }
        let mut order = [0, 1, 2, 3];
        order.sort_by_key(|&i| Reverse(table[i]));
        [group[order[0]], group[order[1]]]
    }
    fn tie(a: Team, b: Team, rng: &mut ChaCha8Rng) -> Team {
        match goals(a, b, rng).cmp(&goals(b, a, rng)) {
            Ordering::Greater => a,
            Ordering::Less => b,
            Ordering::Equal => {
                if rng.random() {
                    a
                } else {
                    b
                }
            }
        }
    }
    let teams: Vec<Team> = (0..16)
        .map(|id| Team {
            id,
            strength: 0.6 - 0.07 * f64::from(id),
        })
        .collect();
    super::mean(runs, |rng| {
        let mut draw = teams.clone();
        draw.shuffle(rng);
        let groups: Vec<_> = draw.chunks(4).map(|group| qualifiers(group, rng)).collect();
        let mut field: Vec<Team> = (0..4)
            .flat_map(|g| [groups[g][0], groups[3 - g][1]])
            .collect();
        while field.len() > 1 {
            field = field
                .chunks(2)
                .map(|pair| tie(pair[0], pair[1], rng))
                .collect();
        }
        f64::from(field[0].id == 0)
    })
}

pub fn swiss(runs: u64) -> f64 {
    #[derive(Clone)]
    struct Player {
        rating: f64,
        half_points: u32,
    }
    fn game(a: &Player, b: &Player, rng: &mut ChaCha8Rng) -> u32 {
        let expected = 1.0 / (1.0 + 10.0_f64.powf((b.rating - a.rating) / 400.0));
        let draw = 0.7 * expected.min(1.0 - expected);
        let u: f64 = rng.random();
        if u < expected - draw / 2.0 {
            2
        } else if u < expected + draw / 2.0 {
            1
        } else {
            0
        }
    }
    let entrants: Vec<Player> = (0..24)
        .map(|seed| Player {
            rating: 2300.0 - 25.0 * f64::from(seed),
            half_points: 0,
        })
        .collect();
    super::mean(runs, |rng| {
        let mut players = entrants.clone();
        for _ in 0..5 {
            players.sort_by(|a, b| {
                b.half_points
                    .cmp(&a.half_points)
                    .then(b.rating.total_cmp(&a.rating))
            });
            for pair in players.chunks_mut(2) {
                let result = game(&pair[0], &pair[1], rng);
                pair[0].half_points += result;
                pair[1].half_points += 2 - result;
            }
        }
        let best = players.iter().map(|p| p.half_points).max().unwrap();
        f64::from(players.iter().filter(|p| p.half_points == best).count() == 1)
    })
}

pub fn innings(runs: u64) -> f64 {
    #[derive(Clone, Copy)]
    enum Play {
        Walk,
        Single,
        Double,
        Homer,
        Out,
    }
    const PLAYS: [Play; 5] = [
        Play::Walk,
        Play::Single,
        Play::Double,
        Play::Homer,
        Play::Out,
    ];
    let lineup = [
        [0.11, 0.18, 0.05, 0.015],
        [0.10, 0.17, 0.06, 0.030],
        [0.12, 0.16, 0.06, 0.050],
        [0.11, 0.13, 0.05, 0.060],
        [0.09, 0.14, 0.05, 0.040],
        [0.08, 0.15, 0.05, 0.030],
        [0.07, 0.15, 0.04, 0.020],
        [0.07, 0.14, 0.04, 0.015],
        [0.06, 0.14, 0.03, 0.010],
    ]
    .map(|[walk, single, double, homer]: [f64; 4]| {
        let out = 1.0 - walk - single - double - homer;
        WeightedIndex::new([walk, single, double, homer, out]).unwrap()
    });
    super::mean(runs, |rng| {
        let (mut batter, mut scored) = (0, 0);
        for _ in 0..9 {
            let mut outs = 0;
            let mut bases = (false, false, false);
            while outs < 3 {
                let (first, second, third) = bases;
                match PLAYS[rng.sample(&lineup[batter])] {
                    Play::Out => outs += 1,
                    Play::Walk => {
                        scored += u32::from(first && second && third);
                        bases = (true, first || second, third || (first && second));
                    }
                    Play::Single => {
                        scored += u32::from(second) + u32::from(third);
                        bases = (true, first, false);
                    }
                    Play::Double => {
                        scored += u32::from(second) + u32::from(third);
                        bases = (false, true, first);
                    }
                    Play::Homer => {
                        scored += 1 + u32::from(first) + u32::from(second) + u32::from(third);
                        bases = (false, false, false);
                    }
                }
                batter = (batter + 1) % 9;
            }
        }
        f64::from(scored)
    })
}
