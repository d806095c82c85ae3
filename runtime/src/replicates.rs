//! The standard errors of a tally: from its runs if those are independent, and else from independent replicates of them.

use crate::blocks::REPLICATES;
use crate::tally::{Key, Numbers, Sums, Tally};
use crate::tuning::replicates::*;
use pel_distributions::weight::Scaled;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// What each replicate has added to a tally.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Replicates {
    /// The unit of the weights, as in a tally, and the number that the sums are taken about.
    exponent: i64,
    origin: f64,
    each: Vec<Totals>,
    /// Whether the outcomes are too many to follow one by one.
    has_many: bool,
    /// The replicate of the latest block.
    pub latest: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Totals {
    /// The weight of the runs that were not rejected, and of those that finished.
    weight: f64,
    finished: f64,
    /// The weighted sum of a numeric result.
    sum: f64,
    outcomes: FxHashMap<Key, f64>,
}

impl Totals {
    fn add(&mut self, factor: f64, other: &Totals) {
        self.weight += factor * other.weight;
        self.finished += factor * other.finished;
        self.sum += factor * other.sum;
        for (key, weight) in &other.outcomes {
            *self.outcomes.entry(key.clone()).or_default() += factor * weight;
        }
    }
}

impl Replicates {
    /// Changes the unit of the weights, and the origin.
    fn convert(&mut self, exponent: i64, origin: f64) {
        let factor = Scaled::new(1.0, self.exponent).relative_to(exponent);
        for totals in &mut self.each {
            totals.sum += totals.finished * (self.origin - origin);
            if self.has_many {
                totals.outcomes.clear();
            }
            if factor != 1.0 {
                let old = std::mem::take(totals);
                totals.add(factor.min(f64::MAX), &old);
            }
        }
        (self.exponent, self.origin) = (exponent, origin);
    }

    /// Adds the replicates of other runs. `exponent` is that of the merged tally.
    pub(crate) fn merge(&mut self, mut other: Replicates, exponent: i64) {
        if other.each.is_empty() {
            return;
        }
        if self.each.is_empty() {
            self.origin = other.origin;
            self.each.resize(other.each.len(), Totals::default());
        }
        self.has_many |= other.has_many;
        other.has_many = self.has_many;
        self.convert(exponent, self.origin);
        other.convert(exponent, self.origin);
        for (own, other) in self.each.iter_mut().zip(&other.each) {
            own.add(1.0, other);
        }
    }

    /// The standard error of a ratio of two totals, by the delta method.
    fn error(&self, parts: impl Fn(&Totals) -> [f64; 2]) -> Option<f64> {
        let each = || self.each.iter().map(&parts);
        let count = each().filter(|pair| pair[1] > 0.0).count() as f64;
        let [above, below] = each().fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        let squares: f64 = each().map(|[a, b]| (a - b * above / below).powi(2)).sum();
        (count >= LEAST_COUNT).then(|| (squares * count / (count - 1.0)).sqrt() / below)
    }
}

impl Tally {
    /// Credits a replicate with all the runs that no replicate has been credited with.
    pub fn close_block(&mut self, replicate: usize) {
        let (weight, moments) = (self.total().weight, self.moments[0]);
        let replicates = &mut self.replicates;
        replicates.latest = replicate;
        replicates
            .each
            .resize(REPLICATES as usize, Totals::default());
        replicates.has_many |=
            self.summarised || self.numbers == Numbers::Reals || self.outcomes.len() > MAX_FOLLOWED;
        replicates.convert(self.exponent, moments.origin);
        let followed = self.outcomes.iter().filter(|_| !replicates.has_many);
        let mut own = Totals {
            weight,
            finished: self.finished.weight,
            sum: moments.first,
            outcomes: followed
                .map(|(key, sums)| (key.clone(), sums.weight))
                .collect(),
        };
        for (index, other) in replicates.each.iter().enumerate() {
            if index != replicate {
                own.add(-1.0, other);
            }
        }
        replicates.each[replicate] = own;
    }

    /// The standard error that the mean would have if the runs were independent.
    fn plain_mean_error(&self) -> f64 {
        let squares = self.moments[1].squares_about(self.moments[0].mean());
        squares.sqrt() / self.moments[0].weight
    }

    /// Evenly spread points can make replicates agree by chance, so an error is never less than one run's worth.
    pub fn mean_error(&self) -> f64 {
        let plain = self.plain_mean_error();
        let spread = self.replicates.error(|each| [each.sum, each.finished]);
        spread.map_or(plain, |spread| {
            spread.max(LEAST_RUNS * plain / (self.finished.count as f64).sqrt())
        })
    }

    /// The share of the weight that an outcome has, and its standard error.
    pub fn share(&self, key: &[u64], sums: &Sums) -> (f64, f64) {
        let (share, plain) = sums.share_of(&self.total());
        let parts = |each: &Totals| [each.outcomes.get(key).map_or(0.0, |&own| own), each.weight];
        let is_followed = !self.replicates.has_many;
        let spread = is_followed.then(|| self.replicates.error(parts)).flatten();
        let least = plain.min(LEAST_RUNS / self.total().count as f64);
        (share, spread.map_or(plain, |spread| spread.max(least)))
    }

    /// How many times more independent runs would give the same errors: of the mean, or else of the outcomes.
    pub fn gain(&self) -> Option<f64> {
        let [plain, own] = match self.numbers {
            Numbers::None => self.outcomes.iter().fold([0.0; 2], |all, (key, sums)| {
                let errors = [sums.share_of(&self.total()).1, self.share(key, sums).1];
                [all[0] + errors[0].powi(2), all[1] + errors[1].powi(2)]
            }),
            _ => [self.plain_mean_error().powi(2), self.mean_error().powi(2)],
        };
        Some(plain / own).filter(|gain| gain.is_finite())
    }
}
