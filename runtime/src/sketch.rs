//! Summaries of a stream of weighted numbers, in bounded memory.

use rustc_hash::FxHashMap;

/// Sums of powers, taken about the first number so that they do not cancel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub weight: f64,
    pub origin: f64,
    pub first: f64,
    pub second: f64,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, number: f64, weight: f64) {
        if weight > 1e6 * self.weight {
            self.move_origin(number);
        }
        *self = self.plus(number, weight);
    }

    /// The sums with one more number, about the same origin.
    #[inline]
    pub fn plus(self, number: f64, weight: f64) -> Moments {
        let offset = number - self.origin;
        Moments {
            weight: self.weight + weight,
            first: self.first + weight * offset,
            second: self.second + weight * offset * offset,
            ..self
        }
    }

    pub fn merge(&mut self, mut other: Moments) {
        if other.weight > self.weight {
            std::mem::swap(self, &mut other);
        }
        other.move_origin(self.origin);
        self.weight += other.weight;
        self.first += other.first;
        self.second += other.second;
    }

    fn move_origin(&mut self, origin: f64) {
        if self.weight > 0.0 {
            self.second = self.squares_about(origin);
            self.first += self.weight * (self.origin - origin);
        }
        self.origin = origin;
    }

    pub fn scale(&mut self, factor: f64) {
        self.weight *= factor;
        self.first *= factor;
        self.second *= factor;
    }

    pub fn mean(&self) -> f64 {
        self.origin + self.first / self.weight
    }

    /// The weighted sum of the squared distances from `centre`.
    pub fn squares_about(&self, centre: f64) -> f64 {
        let shift = self.origin - centre;
        let squares = self.second + shift * (2.0 * self.first + shift * self.weight);
        if squares < 0.0 { 0.0 } else { squares }
    }
}

const MAX_BINS: usize = 8192;
/// A bin that weighs this much of the heaviest moves no quantile.
const NEGLIGIBLE: f64 = 1e-14;

/// A histogram whose bins are the floats that share their leading bits. It drops another bit
/// whenever it has too many bins, so it is as fine as the numbers allow, whatever their scale.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sketch {
    pub dropped: u32,
    pub bins: FxHashMap<u64, f64>,
}

impl Sketch {
    #[inline]
    pub fn add(&mut self, number: f64, weight: f64) {
        *self
            .bins
            .entry(number.to_bits() >> self.dropped)
            .or_default() += weight;
        self.shrink();
    }

    pub fn merge(&mut self, other: Sketch) {
        self.coarsen(other.dropped.saturating_sub(self.dropped));
        let extra = self.dropped - other.dropped;
        other
            .bins
            .into_iter()
            .for_each(|(bin, weight)| *self.bins.entry(bin >> extra).or_default() += weight);
        self.shrink();
    }

    #[inline]
    fn shrink(&mut self) {
        if self.bins.len() > MAX_BINS {
            self.make_room();
        }
    }

    /// Where evidence is strong, most bins weigh next to nothing. Forgetting those keeps the rest
    /// fine.
    #[cold]
    fn make_room(&mut self) {
        let floor = NEGLIGIBLE * self.bins.values().copied().fold(0.0, f64::max);
        if self
            .bins
            .values()
            .filter(|&&weight| weight <= floor)
            .count()
            >= MAX_BINS / 4
        {
            self.bins.retain(|_, weight| *weight > floor);
        }
        while self.bins.len() > MAX_BINS {
            let mut bins: Vec<u64> = self.bins.keys().copied().collect();
            bins.sort_unstable();
            // Two neighbours become one bin when their highest differing bit is dropped.
            let mut needed: Vec<u32> = bins
                .windows(2)
                .map(|pair| (pair[0] ^ pair[1]).ilog2() + 1)
                .collect();
            self.coarsen(*needed.select_nth_unstable(bins.len() - MAX_BINS - 1).1);
        }
    }

    fn coarsen(&mut self, bits: u32) {
        if bits > 0 {
            self.dropped += bits;
            let fine: Vec<(u64, f64)> = self.bins.drain().collect();
            for (bin, weight) in fine {
                *self.bins.entry(bin >> bits).or_default() += weight;
            }
        }
    }

    /// The least and greatest number of each bin, and its weight, in ascending order.
    pub fn ranges(&self) -> Vec<(f64, f64, f64)> {
        let range = |(&bin, &weight): (&u64, &f64)| {
            let near = f64::from_bits(bin << self.dropped);
            let far = f64::from_bits(bin << self.dropped | ((1 << self.dropped) - 1));
            (near.min(far), near.max(far), weight)
        };
        let mut ranges: Vec<_> = self.bins.iter().map(range).collect();
        ranges.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranges
    }
}
