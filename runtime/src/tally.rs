//! The accumulated statistics of sampled runs.

use crate::heaviest::Heaviest;
use crate::moments::Moments;
use crate::replicates::Replicates;
use crate::sketch::{Point, Sketch};
use crate::tuning::tally::PROBE;
pub use crate::tuning::tally::{MAX_OUTCOMES, MAX_WORDS};
use pel_distributions::weight::{Scaled, Weight};
use pel_ir::Program;
use pel_ir::shape::Shape;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The words of a result. A key of one or two words needs no allocation.
pub type Key = smallvec::SmallVec<[u64; 2]>;

/// A count of runs, the sum of their weights, and the sum of their squared weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sums {
    pub count: u64,
    pub weight: f64,
    pub squares: f64,
}

impl Sums {
    #[inline]
    pub fn add(&mut self, other: Sums) {
        self.count += other.count;
        self.weight += other.weight;
        self.squares += other.squares;
    }

    fn scale(&mut self, factor: f64) {
        self.weight *= factor;
        self.squares *= factor * factor;
    }

    /// The share that these runs have of `whole`, and its standard error by the delta method.
    pub fn share_of(&self, whole: &Sums) -> (f64, f64) {
        let share = self.weight / whole.weight;
        let spread = self.squares * (1.0 - share).powi(2)
            + (whole.squares - self.squares).max(0.0) * share * share;
        (share, spread.sqrt() / whole.weight)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Numbers {
    #[default]
    None,
    Ints,
    Reals,
}

impl Numbers {
    pub fn of(program: &Program) -> Numbers {
        match program.shapes[program.result] {
            Shape::Int => Numbers::Ints,
            Shape::Real => Numbers::Reals,
            _ => Numbers::None,
        }
    }

    #[inline]
    pub fn read(self, key: &[u64]) -> Option<f64> {
        match self {
            Numbers::None => None,
            Numbers::Ints => Some(key[0] as i64 as f64),
            Numbers::Reals => Some(f64::from_bits(key[0])),
        }
    }
}

/// The concatenated keys of some runs, with each run's end offset and weight.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Draws {
    words: Vec<u64>,
    runs: Vec<(usize, Scaled)>,
}

impl Draws {
    /// About how many words it holds.
    pub fn size(&self) -> usize {
        self.words.len() + 3 * self.runs.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u64], Scaled)> {
        let mut start = 0;
        let run =
            move |&(end, weight)| (&self.words[std::mem::replace(&mut start, end)..end], weight);
        self.runs.iter().map(run)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// The number of runs tried, including rejected runs.
    pub runs: u64,
    /// Every weight here is in units of 2 to this power, which follows the largest weight.
    pub exponent: i64,
    pub finished: Sums,
    pub unresolved: Sums,
    /// The largest weights, unless another tally of the same runs keeps them.
    pub heaviest: Heaviest,
    pub ignores_heaviest: bool,
    pub outcomes: FxHashMap<Key, Sums>,
    pub words: usize,
    /// Past this many words of distinct results, only summaries are kept. `None` stands for the usual limit.
    pub max_words: Option<usize>,
    pub summarised: bool,
    pub numbers: Numbers,
    /// The moments of a numeric result under the weights, and under their squares.
    pub moments: [Moments; 2],
    /// A quantile sketch of a numeric result, used once the tally is summarised. Until then its unsorted numbers are
    /// runs that have not been counted by value, since most Reals turn out too many to list. See [`Tally::settle`].
    pub sketch: Sketch,
    /// Whether new Reals are left uncounted in that way.
    pub defers: bool,
    /// For Sobol points: the shares of the independent scramblings.
    pub replicates: Replicates,
    /// Each run's key and weight in order, if they are wanted.
    #[serde(skip)]
    pub draws: Option<Draws>,
}

impl Tally {
    pub fn new(program: &Program, max_words: Option<usize>) -> Tally {
        Tally {
            numbers: Numbers::of(program),
            max_words,
            ..Tally::default()
        }
    }

    /// All the runs that were not rejected.
    pub fn total(&self) -> Sums {
        let mut total = self.finished;
        total.add(self.unresolved);
        total
    }

    /// The numbers that are held, as outcomes or in the sketch.
    pub fn held(&self) -> [usize; 2] {
        [self.outcomes.len(), self.sketch.size()]
    }

    /// Counts `count` runs with this result, each of this weight.
    #[inline]
    pub fn record(&mut self, key: &[u64], count: u64, weight: Scaled) {
        let sums = self.sums(count, weight);
        self.finished.add(sums);
        if !self.ignores_heaviest {
            self.heaviest.add(weight);
        }
        if let Some(number) = self.numbers.read(key) {
            self.moments[0].add(number, sums.weight);
            self.moments[1].add(number, sums.squares);
        }
        if let Some(draws) = &mut self.draws {
            draws.words.extend_from_slice(key);
            draws.runs.push((draws.words.len(), weight));
        }
        match self.numbers {
            Numbers::Reals if self.defers && count == 1 => self
                .sketch
                .unsorted
                .push(f64::from_bits(key[0]), sums.weight),
            _ => self.add_outcome(key, sums),
        }
    }

    /// Counts runs whose results are these Reals, in a tally that defers them and has only weights of 1.
    pub fn record_reals(&mut self, mut words: &[u64]) {
        // Adding zero makes -0.0 and 0.0 one outcome.
        let number = |word: &u64| f64::from_bits(*word) + 0.0;
        if self.finished.count == 0
            && let Some(first) = words.split_off_first()
        {
            self.record(&[number(first).to_bits()], 1, Scaled::ONE);
        }
        let count = words.len() as f64;
        self.finished.add(Sums {
            count: count as u64,
            weight: count,
            squares: count,
        });
        self.moments = [self.moments[0].plus_all(words); 2];
        self.sketch.unsorted.extend(words.iter().map(number));
    }

    /// Ends a block. Its Reals are counted by value if they often repeat.
    pub fn seal(&mut self) {
        let probe = self.sketch.unsorted.len().min(PROBE);
        if !self.sketch.unsorted.has_more_distinct(probe / 4, probe) {
            self.count_deferred();
        }
    }

    /// Counts the deferred runs by value, unless they are too many to list. A tally must be settled before it is read.
    pub fn settle(&mut self) {
        let most = MAX_OUTCOMES.min(self.max_words.unwrap_or(MAX_WORDS));
        let deferred = &self.sketch.unsorted;
        if self.summarised
            || (deferred.len() > most && deferred.has_more_distinct(most, usize::MAX))
        {
            self.summarise();
        } else {
            self.count_deferred();
        }
    }

    fn count_deferred(&mut self) {
        for Point { number, weight } in std::mem::take(&mut self.sketch.unsorted).points() {
            let squares = weight * weight;
            self.add_outcome(
                &[number.to_bits()],
                Sums {
                    count: 1,
                    weight,
                    squares,
                },
            );
        }
    }

    pub fn record_unresolved(&mut self, weight: Scaled) {
        let sums = self.sums(1, weight);
        self.unresolved.add(sums);
    }

    /// Adds the runs of `other`, but not its draws.
    pub fn merge(&mut self, mut other: Tally) {
        self.runs += other.runs;
        self.max_words = self.max_words.or(other.max_words);
        if other.total().count == 0 {
            return;
        }
        // Whether a block's own thread has done this depends on timing, and must not affect the result.
        if self.summarised && !other.summarised {
            other.summarise_block();
        }
        let exponent = if self.total().count == 0 {
            other.exponent
        } else {
            self.exponent.max(other.exponent)
        };
        self.rescale(exponent);
        other.rescale(exponent);
        self.replicates
            .merge(std::mem::take(&mut other.replicates), exponent);
        self.finished.add(other.finished);
        self.unresolved.add(other.unresolved);
        for &size in &other.heaviest.sizes {
            self.heaviest.add_size(size);
        }
        for (own, other) in self.moments.iter_mut().zip(other.moments) {
            own.merge(other);
        }

        if other.summarised {
            self.summarise();
        }
        self.sketch.append(other.sketch);
        for (key, &sums) in &other.outcomes {
            self.add_outcome(key, sums);
        }
        if self.sketch.is_full() {
            self.settle();
            self.sketch.make_room();
        }
    }

    /// Prepares a sealed block for a total that is summarised.
    pub fn summarise_block(&mut self) {
        self.summarise();
        self.sketch.seal();
    }

    #[inline]
    fn add_outcome(&mut self, key: &[u64], sums: Sums) {
        if self.summarised {
            if let Some(number) = self.numbers.read(key) {
                self.sketch.add(number, sums.weight);
            }
            return;
        }
        if let Some(known) = self.outcomes.get_mut(key) {
            return known.add(sums);
        }
        self.words += key.len();
        self.outcomes.insert(key.into(), sums);
        if self.outcomes.len() > MAX_OUTCOMES >> self.sketch.coarseness
            || self.words > self.max_words.unwrap_or(MAX_WORDS)
        {
            self.summarise();
        }
    }

    /// Keeps only the summaries from here on.
    pub fn summarise(&mut self) {
        self.summarised = true;
        self.words = 0;
        for (key, sums) in std::mem::take(&mut self.outcomes) {
            self.add_outcome(&key, sums);
        }
    }

    #[inline]
    fn sums(&mut self, count: u64, weight: Scaled) -> Sums {
        let mut each = weight.relative_to(self.exponent);
        if each > 1e30 || (each != 1.0 && self.total().count == 0) {
            let (_, shift) = libm::frexp(weight.mantissa);
            self.rescale(weight.exponent.saturating_add(shift.into()));
            each = weight.relative_to(self.exponent);
        }
        Sums {
            count,
            weight: each * count as f64,
            squares: each * each * count as f64,
        }
    }

    fn rescale(&mut self, exponent: i64) {
        let factor = Scaled {
            mantissa: 1.0,
            exponent: std::mem::replace(&mut self.exponent, exponent),
        }
        .relative_to(exponent);
        if factor != 1.0 && self.total().count > 0 {
            self.outcomes
                .values_mut()
                .chain([&mut self.finished, &mut self.unresolved])
                .for_each(|sums| sums.scale(factor));
            self.moments[0].scale(factor);
            self.moments[1].scale(factor * factor);
            self.sketch.scale(factor);
        }
    }
}
