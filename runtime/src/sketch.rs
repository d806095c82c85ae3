//! A quantile sketch for weighted numbers, built from compactors like the KLL sketch (Karnin, Lang and Liberty).
//!
//! Numbers enter the first level. A full level is sorted and cut into groups of at most 2^-14 of its weight, and one
//! member of each group moves up a level with the weight of the group. Every number kept is therefore an input. Only
//! the group around a number can change that number's rank, and each weight passes through a level once, so each level
//! in use adds at most 2^-14 to the error of any rank. Groups are smaller near the ends, which keeps tail quantiles
//! accurate.

use crate::tuning::sketch::*;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Point {
    pub number: f64,
    pub weight: f64,
}

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Sketch {
    pub levels: Vec<Vec<Point>>,
    /// Each increment halves the capacity, and doubles the error.
    pub coarseness: u32,
}

impl Sketch {
    #[inline]
    pub fn add(&mut self, number: f64, weight: f64) {
        self.extend([Point { number, weight }]);
    }

    #[inline]
    pub fn extend(&mut self, points: impl IntoIterator<Item = Point>) {
        let capacity = LOOSE_CAPACITY >> self.coarseness;
        let first = self.level(0);
        first.extend(points);
        if first.len() > capacity {
            self.settle();
        }
    }

    /// Normalises a block's sketch, so that it does not depend on whether equal numbers were added separately or
    /// together.
    pub fn seal(&mut self) {
        sort(self.level(0));
        if self.level(0).len() > CAPACITY / 2 {
            self.compact(0);
        }
    }

    pub fn merge(&mut self, other: Sketch) {
        for (height, mut points) in other.levels.into_iter().enumerate() {
            self.level(height).append(&mut points);
        }
        self.settle();
    }

    pub fn scale(&mut self, factor: f64) {
        for point in self.levels.iter_mut().flatten() {
            point.weight *= factor;
        }
    }

    /// The distinct numbers, in ascending order.
    pub fn points(&self) -> Vec<Point> {
        let mut points = self.levels.concat();
        sort(&mut points);
        points
    }

    #[inline]
    fn level(&mut self, height: usize) -> &mut Vec<Point> {
        if self.levels.len() <= height {
            self.levels.resize(height + 1, Vec::new());
        }
        &mut self.levels[height]
    }

    fn settle(&mut self) {
        let mut height = 0;
        while let Some(level) = self.levels.get_mut(height) {
            if level.len() > CAPACITY >> self.coarseness {
                sort(level);
                self.compact(height);
            }
            height += 1;
        }
    }

    /// Compacts a sorted level into the level above.
    fn compact(&mut self, height: usize) {
        let points = std::mem::take(self.level(height));
        let total: f64 = points.iter().map(|point| point.weight).sum();
        let groups = GROUPS / f64::from(1 << self.coarseness);
        let above = self.level(height + 1);
        let mut rest = &points[..];
        let mut below = 0.0;
        // A Weyl sequence picks each group's representative, so that neither end of a group is favoured.
        let mut phase = total.to_bits() ^ points[points.len() / 2].number.to_bits();
        while let Some(first) = rest.first() {
            let from_end = f64::min(below, total - below) / total;
            let most = total / groups * (from_end / TAIL).clamp(FINEST, 1.0);
            let mut weight = first.weight;
            let mut size = 1;
            while let Some(next) = rest.get(size).filter(|next| weight + next.weight <= most) {
                weight += next.weight;
                size += 1;
            }
            phase = phase.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let number = member(&rest[..size], weight * (phase as f64 / u64::MAX as f64));
            above.extend((weight > 0.0).then_some(Point { number, weight }));
            below += weight;
            rest = &rest[size..];
        }
    }
}

/// The number at cumulative weight `depth` within a group.
fn member(group: &[Point], mut depth: f64) -> f64 {
    let is_reached = |point: &&Point| {
        depth -= point.weight;
        depth < 0.0
    };
    group.iter().find(is_reached).unwrap_or(&group[0]).number
}

/// Sorts the points, and adds up the weights of equal numbers in the order in which they came.
fn sort(points: &mut Vec<Point>) {
    if points.iter().all(|point| point.weight == points[0].weight) {
        // With equal weights the sort need not be stable, and bare numbers sort faster.
        let flip = |word: u64| word ^ (word as i64 >> 63) as u64 >> 1;
        let mut keys: Vec<i64> = points
            .iter()
            .map(|point| flip(point.number.to_bits()) as i64)
            .collect();
        keys.sort_unstable();
        points
            .iter_mut()
            .zip(keys)
            .for_each(|(point, key)| point.number = f64::from_bits(flip(key as u64)));
    } else {
        points.sort_by(|a, b| a.number.total_cmp(&b.number));
    }
    points.dedup_by(|later, earlier| {
        let is_same = later.number == earlier.number;
        if is_same {
            earlier.weight += later.weight;
        }
        is_same
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use pel_distributions::random::Random;

    #[test]
    fn ranks_stay_within_their_bound_and_numbers_are_ones_that_were_given() {
        type Draw = fn(&mut Random, usize) -> (f64, f64);
        let streams: [Draw; 4] = [
            |random, _| (random.normal().max(0.0), 1.0),
            |random, _| (random.normal() + 1e12 * random.bit() as f64, 1.0),
            |random, _| (random.unit(), libm::exp(8.0 * random.normal())),
            |_, index| (index as f64, 1.0 + index as f64),
        ];
        for stream in streams {
            let mut random = Random::new(1, 0);
            let mut whole = Sketch::default();
            let mut given = Vec::new();
            for size in [
                100, 50_000, 90_000, 200_000, 260_000, 260_000, 260_000, 260_000, 260_000,
            ] {
                let mut block = Sketch::default();
                for _ in 0..size {
                    let (number, weight) = stream(&mut random, given.len());
                    block.add(number, weight);
                    given.push(Point { number, weight });
                }
                block.seal();
                whole.merge(block);
            }
            assert!(whole.levels.iter().all(|level| level.len() <= CAPACITY));
            sort(&mut given);
            let total: f64 = given.iter().map(|point| point.weight).sum();
            let bound = whole.levels.len() as f64 * total / GROUPS;
            let mut kept = whole.points().into_iter().peekable();
            let mut error = 0.0;
            for point in given {
                error += point.weight;
                error -= kept
                    .next_if(|kept| kept.number == point.number)
                    .map_or(0.0, |kept| kept.weight);
                assert!(error.abs() <= bound);
            }
            assert_eq!(kept.next(), None);
        }
    }
}
