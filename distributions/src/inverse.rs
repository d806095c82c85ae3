//! Quick inverse distribution functions, for Sobol points and for splitting.
//!
//! The *normal score* of an outcome is the standard normal draw that has the same tails. An outcome is a smooth function
//! of its score for nearly every continuous family, so a few polynomials stand in for the search of a quantile.

use crate::distribution::Given;
use crate::families::{Family, MAX_PARAMETERS};
use crate::fault::Fault;
use crate::strips::{self, polynomial};
use crate::tails::Tails;
use pel_support::platform::threads::lock;
use pel_support::vectorised;
use rustc_hash::FxHashMap;
use std::f64::consts::PI;
use std::sync::{Arc, LazyLock, Mutex};

/// A table covers the scores from minus this to this, in so many pieces of equal width.
const REACH: f64 = 8.0;
const PIECES: usize = 32;
/// A polynomial is used if its error is below this share of the range of its outcomes.
const TOLERANCE: f64 = 1e-7;
/// The most counts in the table of a discrete family, and the cells that say where a search of them starts.
const MAX_COUNTS: i64 = 4096;
const CELLS: usize = 512;
/// The most tables that are kept. One takes about a millisecond to make.
const MAX_KEPT: usize = 1024;

/// The coefficients, lowest first, of the polynomial that meets `function` at Chebyshev's nodes from -1 to 1.
fn fit<const N: usize>(function: impl Fn(f64) -> f64) -> [f64; N] {
    let nodes: [f64; N] =
        std::array::from_fn(|index| libm::cos(PI * (index as f64 + 0.5) / N as f64));
    // Newton's divided differences, and then his form multiplied out.
    let mut terms = nodes.map(function);
    for order in 1..N {
        for index in (order..N).rev() {
            terms[index] =
                (terms[index] - terms[index - 1]) / (nodes[index] - nodes[index - order]);
        }
    }
    for order in (0..N - 1).rev() {
        for index in order..N - 1 {
            terms[index] -= nodes[order] * terms[index + 1];
        }
    }
    terms
}

/// Turns uniform points, strictly between 0 and 1, into their normal scores. The error is below 1e-10.
///
/// As Giles found, a score is `2 u - 1` times a nearly straight function of `-log (4 u (1 - u))`.
pub fn to_normal_scores(words: &mut [u64]) {
    const HALF_RANGE: f64 = 3.125;
    let exactly = |point: f64| Tails::from_weights(point, 1.0 - point).normal_quantile();
    static SERIES: LazyLock<[f64; 16]> = LazyLock::new(|| {
        fit(|place| {
            let offset = (-libm::expm1(-HALF_RANGE * (place + 1.0))).sqrt();
            Tails::from_weights(1.0 + offset, 1.0 - offset).normal_quantile() / offset
        })
    });
    let series = *SERIES;
    for group in words.chunks_mut(64) {
        // A point beyond the range of the series is left as it is, and marked.
        let mut far: u64 = vectorised!(group => {
            let mut far = 0;
            for (lane, word) in group.iter_mut().enumerate() {
                let point = f64::from_bits(*word);
                let place = strips::rough_log(4.0 * point * (1.0 - point)) * (-1.0 / HALF_RANGE) - 1.0;
                let score = (2.0 * point - 1.0) * polynomial(series, place);
                far |= u64::from(place > 1.0) << lane;
                *word = if place > 1.0 { *word } else { score.to_bits() };
            }
            far
        });
        while far != 0 {
            let word = &mut group[far.trailing_zeros() as usize];
            *word = exactly(f64::from_bits(*word)).to_bits();
            far &= far - 1;
        }
    }
}

impl Family {
    /// The outcome that has this normal score, for valid parameters. A draw from a list gives its position.
    pub fn at_score(self, given: &Given, score: f64) -> Result<u64, Fault> {
        let tails = Tails::normal(score);
        if self.takes_list() {
            return Ok(position_at(given, tails) as u64);
        }
        if !self.has_tails() {
            return Ok(u64::from(tails.above < self.log_density(given, 1)));
        }
        let word = self.quantile(given, tails)?;
        if !self.is_continuous() {
            return Ok(word);
        }
        // As in the samplers, a draw that rounds to an end of the support is moved inside.
        let (low, high) = self.support().reals(given);
        let least = if low == 0.0 { f64::MIN_POSITIVE } else { low };
        Ok(f64::from_bits(word)
            .max(least)
            .min(high.next_down())
            .to_bits())
    }
}

/// Counts from the nearer end of the list, so that a tiny weight there keeps its chance.
fn position_at(given: &Given, tails: Tails) -> usize {
    let from_start = tails.below < tails.above;
    let mut left = crate::exp(tails.below.min(tails.above));
    let position = |count: usize| {
        if from_start {
            count
        } else {
            given.items - 1 - count
        }
    };
    if given.weights.is_empty() {
        return position((left * given.items as f64) as usize);
    }
    let chances = given.chances();
    let is_reached = |&place: &usize| {
        left -= chances[place];
        left <= 0.0 && chances[place] > 0.0
    };
    (0..given.items).map(position).find(is_reached).unwrap_or(0)
}

/// A family with its parameters, which are all numbers. Unused words are 0.
pub type Law = (Family, [u64; MAX_PARAMETERS]);

enum Table {
    /// A piece that no polynomial fits has NaNs.
    Pieces(Vec<[f64; 8]>),
    /// The greatest score of each count from `least` on, and for each cell the first of those that reaches it.
    Counts {
        least: i64,
        ends: Vec<f64>,
        starts: Vec<u16>,
    },
}

/// The outcomes of one law by their normal scores.
pub struct Inverse {
    pub law: Law,
    table: Table,
}

impl Inverse {
    /// The parameters must be valid. There is no table for a discrete law with very many likely outcomes.
    fn new(law: Law) -> Option<Inverse> {
        let (family, given) = (law.0, &Given::floats(&law.1));
        let outcome = |score| family.at_score(given, score).ok();
        let table = if family.is_continuous() {
            let piece = |index: usize| {
                let score = |place: f64| {
                    (2.0 * index as f64 + 1.0 + place) * (REACH / PIECES as f64) - REACH
                };
                let exactly = |place| outcome(score(place)).map_or(f64::NAN, f64::from_bits);
                let series = fit(exactly);
                let ends = [-1.0, 1.0].map(exactly);
                let error = (polynomial(series, -1.0) - ends[0]).abs()
                    + (polynomial(series, 1.0) - ends[1]).abs();
                // The polynomial must also keep well inside the support.
                let (low, high) = family.support().reals(given);
                let room = (ends[0] - low).min(high - ends[1]);
                let fits = error < TOLERANCE * (ends[1] - ends[0]) && error < 1e-3 * room;
                if fits { series } else { [f64::NAN; 8] }
            };
            Table::Pieces((0..PIECES).map(piece).collect())
        } else {
            let (least, most) = (outcome(-REACH)? as i64, outcome(REACH)? as i64);
            most.checked_sub(least).filter(|&span| span < MAX_COUNTS)?;
            let end = |count: i64| match family.tails(given, count as u64) {
                _ if count == most => f64::INFINITY,
                tails => tails.normal_quantile(),
            };
            let ends = Vec::from_iter((least..=most).map(end));
            let start = |cell: usize| {
                let score = cell as f64 * (2.0 * REACH / CELLS as f64) - REACH;
                ends.partition_point(|&end| end < score) as u16
            };
            Table::Counts {
                least,
                starts: (0..CELLS).map(start).collect(),
                ends,
            }
        };
        Some(Inverse { law, table })
    }

    /// Like [`Family::at_score`].
    #[inline(always)]
    pub fn at(&self, score: f64) -> Result<u64, Fault> {
        let share = (score + REACH) * (0.5 / REACH);
        match &self.table {
            _ if !(0.0..1.0).contains(&share) => {}
            Table::Pieces(pieces) => {
                let index = (share * PIECES as f64) as i32;
                let place = share * (2 * PIECES) as f64 - f64::from(2 * index + 1);
                let outcome = polynomial(pieces[index as usize], place);
                if outcome.is_finite() {
                    return Ok(outcome.to_bits());
                }
            }
            Table::Counts {
                least,
                ends,
                starts,
            } => {
                let mut index = usize::from(starts[(share * CELLS as f64) as i32 as usize]);
                while ends[index] < score {
                    index += 1;
                }
                return Ok((least + index as i64) as u64);
            }
        }
        self.law.0.at_score(&Given::floats(&self.law.1), score)
    }
}

/// The tables that have been made. All threads share them.
#[derive(Default)]
pub struct Inverses(Mutex<FxHashMap<Law, Option<Arc<Inverse>>>>);

impl Inverses {
    /// The table of a law, unless its parameters are invalid or it has none.
    pub fn of(&self, law: Law) -> Option<Arc<Inverse>> {
        let mut kept = lock(&self.0);
        if kept.len() >= MAX_KEPT && !kept.contains_key(&law) {
            kept.clear();
        }
        let is_valid = || {
            law.0.has_tails()
                && law.0.check_for_tails(&Given::floats(&law.1)).is_ok()
                && law.0.check(&Given::floats(&law.1)).is_ok()
        };
        let make = || is_valid().then(|| Inverse::new(law))?.map(Arc::new);
        kept.entry(law).or_insert_with(make).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::{Distribution, Slot, Visitor};

    struct Examples;

    impl Visitor for Examples {
        type Output = &'static [&'static [f64]];

        fn visit<D: Distribution>(self) -> Self::Output {
            D::EXAMPLES
        }
    }

    #[test]
    fn a_score_has_the_tails_of_its_point() {
        let points = Vec::from_iter(
            (1..4000).map(|step| crate::special::sigmoid(f64::from(step - 2000) / 150.0)),
        );
        let mut scores = Vec::from_iter(points.iter().map(|point| point.to_bits()));
        to_normal_scores(&mut scores);
        for (point, score) in points.into_iter().zip(scores) {
            let wanted = Tails::from_weights(point, 1.0 - point).normal_quantile();
            assert!((f64::from_bits(score) - wanted).abs() < 1e-10, "{point}");
        }
    }

    #[test]
    fn a_table_agrees_with_the_quantiles_of_every_family() {
        let (inverses, mut random, mut tables) = (Inverses::default(), Random::new(1, 0), 0);
        for &family in Family::ALL.iter().filter(|family| family.has_tails()) {
            for example in family.visit(Examples) {
                let mut law = (family, [0; MAX_PARAMETERS]);
                for ((word, slot), &number) in law.1.iter_mut().zip(family.slots()).zip(*example) {
                    *word = if slot == Slot::Int {
                        number as i64 as u64
                    } else {
                        number.to_bits()
                    };
                }
                let Some(inverse) = inverses.of(law) else {
                    continue;
                };
                tables += 1;
                let exactly = |score| family.at_score(&Given::floats(&law.1), score).ok();
                for _ in 0..40 {
                    let score = 3.0 * random.normal();
                    let found = inverse.at(score).ok();
                    let is_near = || {
                        let [low, found, high] =
                            [exactly(score - 1e-5), found, exactly(score + 1e-5)]
                                .map(|word| f64::from_bits(word.unwrap()));
                        (low.next_down()..=high.next_up()).contains(&found)
                    };
                    assert!(
                        found == exactly(score) || (family.is_continuous() && is_near()),
                        "{family:?} {example:?} at {score}"
                    );
                }
            }
        }
        assert!(tables > 80, "{tables}");
    }
}
