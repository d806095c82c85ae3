//! The five further workloads, as a Rust programmer would write them with `rand`.

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand_chacha::ChaCha8Rng as R;
use rand_distr::Exp1;

pub fn deck(r: &mut R) -> i64 {
    let mut cards: Vec<i64> = (0..52).collect();
    (0..5)
        .map(|_| cards.remove(r.random_range(0..cards.len())))
        .filter(|card| card % 13 == 0)
        .count() as i64
}

pub fn queue(r: &mut R) -> i64 {
    let wait = (0..50).fold(0.0, |last: f64, _| {
        (last + r.sample::<f64, _>(Exp1) - 2.0 * r.sample::<f64, _>(Exp1)).max(0.0)
    });
    (wait > 2.0) as i64
}

pub fn branching() -> impl Fn(&mut R) -> i64 {
    let children = WeightedIndex::new([0.3, 0.4, 0.2, 0.1]).expect("the weights are valid");
    move |r| {
        (0..8).fold(1, |size, _| {
            (0..size).map(|_| r.sample(&children) as i64).sum()
        })
    }
}

struct Tree(Option<Box<(Tree, i64, Tree)>>);

pub fn tree_map() -> impl Fn(&mut R) -> i64 {
    fn full(depth: i64) -> Tree {
        Tree((depth > 0).then(|| Box::new((full(depth - 1), depth, full(depth - 1)))))
    }
    fn map(tree: &Tree, f: &mut impl FnMut(i64) -> i64) -> Tree {
        Tree(
            tree.0
                .as_ref()
                .map(|node| Box::new((map(&node.0, f), f(node.1), map(&node.2, f)))),
        )
    }
    fn total(tree: &Tree) -> i64 {
        tree.0
            .as_ref()
            .map_or(0, |node| total(&node.0) + node.1 + total(&node.2))
    }
    let tree = full(4);
    move |r| {
        total(&map(&tree, &mut |x| {
            if r.random_bool(0.5) { x } else { 2 * x }
        }))
    }
}

/// The mean of the runs that are not rejected.
pub fn evidence(samples: u64, r: &mut R) -> f64 {
    let mut counts = [0u64; 5];
    for _ in 0..samples {
        let dice: [i64; 4] = std::array::from_fn(|_| r.random_range(1..=6));
        if dice.iter().sum::<i64>() >= 16 {
            counts[dice.iter().filter(|&&die| die == 6).count()] += 1;
        }
    }
    counts
        .iter()
        .zip(0..)
        .map(|(n, sixes)| n * sixes)
        .sum::<u64>() as f64
        / counts.iter().sum::<u64>() as f64
}
