//! Weighted numbers in the order in which they came, and a way to summarise many of them without sorting.
//!
//! One pass drops the numbers into buckets of neighbouring values, whose edges come from a subsample. A bucket that is light
//! enough becomes one point. Only the numbers of the other buckets are sorted, so a poor choice of edges costs time and no
//! accuracy.

use crate::sketch::{Ends, Point, sort};
use crate::tuning::unsorted::*;
use pel_support::vectorised;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Unsorted {
    numbers: Vec<f64>,
    /// Empty while every weight is 1.
    weights: Vec<f64>,
}

impl Unsorted {
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    pub fn clear(&mut self) {
        self.numbers.clear();
        self.weights.clear();
    }

    #[inline]
    pub fn push(&mut self, number: f64, weight: f64) {
        if weight != 1.0 || !self.weights.is_empty() {
            self.spell_out_weights();
            self.weights.push(weight);
        }
        self.numbers.push(number);
    }

    /// Adds numbers of weight 1.
    pub fn extend(&mut self, numbers: impl Iterator<Item = f64>) {
        self.numbers.extend(numbers);
        if !self.weights.is_empty() {
            self.spell_out_weights();
        }
    }

    pub fn append(&mut self, other: &Unsorted) {
        if !other.weights.is_empty() {
            self.spell_out_weights();
            self.weights.extend_from_slice(&other.weights);
        }
        self.extend(other.numbers.iter().copied());
    }

    pub fn scale(&mut self, factor: f64) {
        self.spell_out_weights();
        self.weights.iter_mut().for_each(|weight| *weight *= factor);
    }

    #[inline]
    fn spell_out_weights(&mut self) {
        self.weights.resize(self.numbers.len(), 1.0);
    }

    #[inline(always)]
    fn point(&self, index: usize) -> Point {
        Point {
            number: self.numbers[index],
            weight: self.weights.get(index).copied().unwrap_or(1.0),
        }
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        (0..self.len()).map(|index| self.point(index))
    }

    /// Whether more than `count` of the first `among` numbers surely differ. Numbers with different hashes do.
    pub fn has_more_distinct(&self, count: usize, among: usize) -> bool {
        let bits = (HASHES_PER_NUMBER * count).next_power_of_two().max(64);
        let mut seen = vec![0u64; bits / 64];
        let mut distinct = 0;
        self.numbers.iter().take(among).any(|number| {
            let hash = (pel_ir::eval::mix(0, number.to_bits()) >> (64 - bits.ilog2())) as usize;
            distinct += usize::from(seen[hash / 64] >> (hash % 64) & 1 == 0);
            seen[hash / 64] |= 1 << (hash % 64);
            distinct > count
        })
    }

    /// Ascending points with the same total weight. A point stands for several neighbouring numbers only if its weight is
    /// at most `allowed(distance, total)`, where `distance` is the weight between it and the nearer end.
    pub fn thinned(&self, allowed: impl Fn(f64, f64) -> f64) -> Vec<Point> {
        let Some(scale) = Scale::fitted(&self.numbers) else {
            let mut points = self.points().collect();
            sort(&mut points);
            return points;
        };
        let places: Vec<u16> = vectorised!(scale.buckets(&self.numbers));
        let mut buckets = vec![
            Point {
                number: 0.0,
                weight: 0.0
            };
            BUCKETS
        ];
        for (index, &place) in places.iter().enumerate() {
            let Point { number, weight } = self.point(index);
            let bucket = &mut buckets[usize::from(place) % BUCKETS];
            *bucket = Point {
                number,
                weight: bucket.weight + weight,
            };
        }
        let ends = Ends::of(&buckets);
        let mut below = 0.0;
        let mut is_heavy = [false; BUCKETS];
        for (bucket, is_heavy) in buckets.iter().zip(&mut is_heavy) {
            let distance = ends
                .distance(below)
                .min(ends.distance(below + bucket.weight));
            *is_heavy = bucket.weight > allowed(distance, ends.total);
            below += bucket.weight;
        }
        let heavy = places
            .iter()
            .enumerate()
            .filter(|entry| is_heavy[usize::from(*entry.1) % BUCKETS]);
        let mut points = heavy.map(|(index, _)| self.point(index)).collect();
        sort(&mut points);
        let light = buckets
            .iter()
            .zip(is_heavy)
            .filter(|(bucket, is_heavy)| !is_heavy && bucket.weight > 0.0);
        points.extend(light.map(|entry| entry.0));
        // This only merges two sorted runs.
        points.sort_by(|a, b| a.number.total_cmp(&b.number));
        points
    }
}

/// A map from numbers to buckets that keeps their order. It is linear within `spread` of `centre` and logarithmic beyond,
/// since it reads the bits of a float as an integer.
#[derive(Clone, Copy)]
struct Scale {
    centre: f64,
    spread: f64,
    low: i32,
    high: i32,
}

impl Scale {
    /// The scale that spreads a subsample more evenly: one around its median, or one that is logarithmic throughout.
    fn fitted(numbers: &[f64]) -> Option<Scale> {
        let mut some: Vec<f64> = numbers
            .iter()
            .copied()
            .step_by((numbers.len() / SUBSAMPLE).max(1))
            .collect();
        some.sort_unstable_by(f64::total_cmp);
        // A value that comes again and again fills its bucket on any scale.
        some.dedup();
        let at = |share: f64| some.get((share * some.len() as f64) as usize).copied();
        let ends = [at(END_SHARE)?, at(1.0 - END_SHARE)?];
        let least = some
            .iter()
            .map(|number| number.abs())
            .filter(|&size| size > 0.0)
            .reduce(f64::min)?;
        let candidates = [(at(0.5)?, (at(0.75)? - at(0.25)?) / 2.0), (0.0, least)];
        let scale = |(centre, spread): (f64, f64)| {
            let unbounded = Scale {
                centre,
                spread,
                low: 0,
                high: 0,
            };
            let [low, high] = ends.map(|end| unbounded.position(end));
            (centre.is_finite() && spread.is_normal() && low < high).then_some(Scale {
                low,
                high,
                ..unbounded
            })
        };
        let crowding = |scale: &Scale| {
            let places = scale.buckets(&some);
            let cells = places.chunk_by(|a, b| usize::from(*a) / CELL == usize::from(*b) / CELL);
            cells.map(|cell| cell.len() * cell.len()).sum::<usize>()
        };
        candidates
            .into_iter()
            .filter_map(scale)
            .min_by_key(crowding)
    }

    #[inline(always)]
    fn position(self, number: f64) -> i32 {
        let offset = number - self.centre;
        let distance =
            (((offset.abs() + self.spread).to_bits() - self.spread.to_bits()) >> 33) as i32;
        if offset < 0.0 { -distance } else { distance }
    }

    #[inline(always)]
    fn buckets(self, numbers: &[f64]) -> Vec<u16> {
        let factor = ((BUCKETS as u64 - 1) << 16) as f64 / f64::from(self.high - self.low);
        // The factor is a fixed-point number, whose product with the widest position is below 2^30.
        let shift = (self.high - self.low)
            .ilog2()
            .saturating_sub(MAX_POSITION_BITS);
        let factor = (factor * f64::from(1u32 << shift)) as u32;
        let mut places = vec![0; numbers.len()];
        for (place, &number) in places.iter_mut().zip(numbers) {
            let position = (self.position(number).max(self.low).min(self.high) - self.low) as u32;
            *place = ((position >> shift).wrapping_mul(factor) >> 16) as u16;
        }
        places
    }
}
