//! A quantile sketch for weighted numbers, built from compactors like the KLL sketch (Karnin, Lang and Liberty).
//!
//! A full level is sorted and cut into groups of at most 2^-14 of its weight, and one member of each group moves up a level
//! with the weight of the group. Every number kept is therefore an input. Only the group around a number can change that
//! number's rank, and each weight passes through a level once, so each level in use adds at most 2^-14 to the error of any
//! rank. Groups are smaller near the ends, which keeps tail quantiles accurate, and beside a number that has much of the
//! weight, since a histogram treats the others as a distribution of their own.
//!
//! New numbers wait below the levels. They are many, so they are [thinned](Unsorted::thinned) and not sorted, and their
//! groups have up to 2^-12 of their weight.

use crate::tuning::sketch::*;
use crate::unsorted::Unsorted;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Point {
    pub number: f64,
    pub weight: f64,
}

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Sketch {
    pub unsorted: Unsorted,
    levels: Vec<Vec<Point>>,
    /// Each increment halves the capacity, and doubles the error.
    pub coarseness: u32,
}

impl Sketch {
    /// How many numbers are held.
    pub fn size(&self) -> usize {
        self.unsorted.len() + self.levels.iter().map(Vec::len).sum::<usize>()
    }

    pub fn is_full(&self) -> bool {
        self.unsorted.len() >= UNSORTED_CAPACITY >> self.coarseness
    }

    #[inline]
    pub fn add(&mut self, number: f64, weight: f64) {
        self.unsorted.push(number, weight);
        self.make_room();
    }

    #[inline]
    pub fn make_room(&mut self) {
        if self.is_full() {
            self.compact();
        }
    }

    /// Compacts the numbers of a large block, which then need not wait for the one thread that merges blocks.
    pub fn seal(&mut self) {
        if self.unsorted.len() >= CAPACITY >> self.coarseness {
            self.compact();
        }
    }

    /// Takes the numbers of `other`, and leaves the unsorted ones as they are.
    pub fn append(&mut self, other: Sketch) {
        self.unsorted.append(&other.unsorted);
        for (height, mut points) in other.levels.into_iter().enumerate() {
            self.level(height).append(&mut points);
        }
        self.compact_levels();
    }

    pub fn scale(&mut self, factor: f64) {
        self.unsorted.scale(factor);
        for point in self.levels.iter_mut().flatten() {
            point.weight *= factor;
        }
    }

    /// The distinct numbers, in ascending order.
    pub fn points(&self) -> Vec<Point> {
        let mut points = self.levels.concat();
        if self.levels.is_empty() && self.unsorted.len() <= MOST_SORTED {
            points.extend(self.unsorted.points());
        } else {
            points.extend(self.thinned());
        }
        sort(&mut points);
        points
    }

    fn level(&mut self, height: usize) -> &mut Vec<Point> {
        if self.levels.len() <= height {
            self.levels.resize(height + 1, Vec::new());
        }
        &mut self.levels[height]
    }

    fn groups(&self) -> f64 {
        GROUPS / f64::from(1 << self.coarseness)
    }

    fn thinned(&self) -> Vec<Point> {
        let groups = self.groups().min(FIRST_GROUPS);
        grouped(
            &self
                .unsorted
                .thinned(|distance, total| allowed(distance, total, groups)),
            groups,
        )
    }

    fn compact(&mut self) {
        let points = self.thinned();
        self.unsorted.clear();
        self.level(0).extend(points);
        self.compact_levels();
    }

    fn compact_levels(&mut self) {
        let mut height = 0;
        while let Some(level) = self.levels.get_mut(height) {
            if level.len() > CAPACITY >> self.coarseness {
                sort(level);
                let points = grouped(&std::mem::take(level), self.groups());
                self.level(height + 1).extend(points);
            }
            height += 1;
        }
    }
}

/// Where the ends of some ascending points are, and the two sides of the heaviest if that stands out, by weight below.
pub(crate) struct Ends {
    pub total: f64,
    heaviest: [f64; 2],
}

impl Ends {
    pub fn of(points: &[Point]) -> Ends {
        let (mut total, mut heaviest) = (0.0, [0.0; 2]);
        for point in points {
            if point.weight > heaviest[1] - heaviest[0] {
                heaviest = [total, total + point.weight];
            }
            total += point.weight;
        }
        let stands_out = heaviest[1] - heaviest[0] > TAIL * total;
        Ends {
            total,
            heaviest: if stands_out { heaviest } else { [0.0; 2] },
        }
    }

    /// The weight between a place and the nearest end.
    #[inline]
    pub fn distance(&self, below: f64) -> f64 {
        let [low, high] = self.heaviest.map(|side| (below - side).abs());
        below.min(self.total - below).min(low.min(high))
    }
}

/// The most weight of a group, with this much between it and the nearer end.
#[inline]
fn allowed(distance: f64, total: f64, groups: f64) -> f64 {
    (distance * (1.0 / TAIL)).max(total * FINEST).min(total) * (1.0 / groups)
}

/// Cuts ascending points into groups, and gives one point for each.
fn grouped(points: &[Point], groups: f64) -> Vec<Point> {
    let ends = Ends::of(points);
    let total = ends.total;
    let mut kept = Vec::new();
    let mut rest = points;
    let mut below = 0.0;
    // A Weyl sequence picks each group's representative, so that neither end of a group is favoured.
    let middle = points.get(points.len() / 2).map(|point| point.number);
    let mut phase = pel_ir::eval::mix(total.to_bits(), middle.map_or(0, f64::to_bits));
    while let Some(first) = rest.first() {
        let most = allowed(ends.distance(below), total, groups);
        let mut weight = first.weight;
        let mut size = 1;
        while let Some(next) = rest.get(size).filter(|next| weight + next.weight <= most) {
            weight += next.weight;
            size += 1;
        }
        phase = phase.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let number = member(&rest[..size], weight * (phase as f64 / u64::MAX as f64));
        kept.extend((weight > 0.0).then_some(Point { number, weight }));
        below += weight;
        rest = &rest[size..];
    }
    kept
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
pub(crate) fn sort(points: &mut Vec<Point>) {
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
        let streams: [Draw; 8] = [
            |random, _| (libm::exp(9.0 * random.normal()), 1.0),
            |random, _| (random.normal() / random.normal(), 1.0),
            |random, _| (1e9 + 1e-3 * random.normal(), random.exponential()),
            |random, _| {
                (
                    [f64::INFINITY, 2.0, -random.unit(), f64::MIN][random.below(4) as usize],
                    1.0,
                )
            },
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
                whole.append(block);
                whole.make_room();
            }
            assert!(whole.levels.iter().all(|level| level.len() <= CAPACITY));
            sort(&mut given);
            let total: f64 = given.iter().map(|point| point.weight).sum();
            let bound = total * (1.0 / FIRST_GROUPS + whole.levels.len() as f64 / GROUPS);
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
