//! The categorical distribution: an index from 0, with probability proportional to its weight.

use super::prelude::*;
use crate::random::{THRESHOLD_BITS, threshold};
use std::cmp::Ordering::Greater;

pub struct Categorical;

impl Distribution for Categorical {
    const NAME: &str = "categorical";
    const PARAMETERS: &[(&str, Slot)] = &[("weights", Slot::Weights)];
    const SUPPORT: Support = Support::ITEMS;
    const RECIPE: Recipe = Recipe::Table;
    const EXAMPLES: &[&[f64]] = &[
        &[7.0],
        &[1.0, 0.0, 5.0, 2.0, 2.0],
        &[1e308, 0.5e308, 1e308],
        &[1e-320, 3e-320],
        &[1e-300, 1e300],
    ];

    type Outcome = i64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(given.items > 0, "a list that is not empty")?;
        require(
            given.bad_weight().is_none(),
            "weights that are finite and not negative",
        )?;
        let counts = |&word: &u64| given.reals.compare(word, 0) == Some(Greater);
        require(given.weights.iter().any(counts), "a weight above zero")
    }

    fn log_density(given: &Given) -> impl Fn(i64) -> f64 + use<> {
        let weights: Vec<f64> = given
            .weights
            .iter()
            .map(|&word| f64::from_bits(word))
            .collect();
        let largest = weights.iter().copied().fold(0.0, f64::max);
        let total: f64 = weights.iter().map(|weight| weight / largest).sum();
        move |index| crate::special::log_ratio(weights[index as usize], largest) - crate::log(total)
    }

    fn sampler(given: &Given) -> impl Fn(&mut Random) -> i64 + use<> {
        let chances = given.chances();
        move |random| by_thresholds(&chances, random)
    }

    /// A linear search for a uniform point below the total.
    #[inline]
    fn sample_once(given: &Given, random: &mut Random) -> i64 {
        let total: f64 = given.weights.iter().map(|&word| f64::from_bits(word)).sum();
        if !crate::many::MODERATE_TOTALS.contains(&total) {
            return Self::sampler(given)(random);
        }
        // Rounding can make the point equal to the total. The point is then drawn again.
        loop {
            if let Some(index) = given.weight_at(random.unit() * total) {
                return index as i64;
            }
        }
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        let weights: Vec<W> = given
            .weights
            .iter()
            .map(|&word| W::real(word, given.reals))
            .collect();
        let total = W::total(&weights);
        let chances = weights.iter().map(|weight| weight.over(&total));
        Ok(Outcomes::listed((0..).zip(chances)))
    }
}

fn by_thresholds(chances: &[f64], random: &mut Random) -> i64 {
    // The rounded probabilities may sum to less than 1. A point beyond their sum is drawn again.
    loop {
        let mut point = random.word() >> (64 - THRESHOLD_BITS);
        for (index, &chance) in (0..).zip(chances) {
            let Some(rest) = point.checked_sub(threshold(chance)) else {
                return index;
            };
            point = rest;
        }
    }
}
