//! The trait that every family of distributions implements.

use crate::fault::Fault;
use crate::many::Many;
use crate::outcomes::Outcomes;
use crate::random::Random;
use crate::reals::Reals;
use crate::slot::Slot;
use crate::standard::Standard;
use crate::symbol::Symbol;
use crate::tails::{Side, Tails};
use crate::weight::Weight;
use std::cmp::Ordering::{Equal, Greater};

/// A family of distributions. Every function but `check` may assume that `check` has passed.
pub trait Distribution: 'static {
    /// The name of the draw in programs. The name of the log density adds `_log_pdf` or `_log_pmf`.
    const NAME: &'static str;
    /// The name and type of each parameter. At most one is a list.
    const PARAMETERS: &'static [(&'static str, Slot)];
    const SUPPORT: Support;
    /// For each end of the support, the index of the parameter `a`, if any, for which the density behaves as
    /// `distance^(a - 1)` near that end. A small `a` puts much of the mass nearer to the end than a float can be.
    const END_SHAPES: [Option<usize>; 2] = [None, None];
    const RECIPE: Recipe = Recipe::Call;
    /// Valid parameters from across their range, for the test that is run on every family. A list is written as its
    /// weights, after the numbers.
    const EXAMPLES: &'static [&'static [f64]];

    type Outcome: Outcome;

    /// Checks the parameters. An error is the broken rule, worded to follow "needs" in a message.
    fn check(given: &Given) -> Result<(), &'static str>;

    /// Checks the parameters of a density. It may accept more than `check`, whose limits may be only the sampler's.
    #[inline(always)]
    fn check_for_density(given: &Given) -> Result<(), &'static str> {
        Self::check(given)
    }

    /// For a family whose last parameter is a chance p, and whose mass is proportional to p^s (1 - p)^f: the successes
    /// s and the failures f. The operands are those of `formula`.
    fn trials<'a>(_operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 2]> {
        None
    }

    /// The log density or log mass, for points in the support. Terms that depend only on the parameters are computed
    /// once here, outside the returned closure.
    fn log_density(given: &Given) -> impl Fn(Self::Outcome) -> f64 + Send + 'static + use<Self>;

    /// The log density at any point, given as a word: minus infinity outside the support, and NaN at a NaN.
    #[inline(always)]
    fn log_density_anywhere(given: &Given) -> impl Fn(u64) -> f64 + Send + 'static + use<Self> {
        let is_continuous = Self::Outcome::SLOT == Slot::Real;
        let reals = is_continuous.then(|| Self::SUPPORT.reals(given));
        let (least, most) = Self::SUPPORT.integers(given);
        let inside = Self::log_density(given);
        move |word| {
            let is_inside = match reals {
                Some(_) if f64::from_bits(word).is_nan() => return f64::NAN,
                Some((low, high)) => (low..=high).contains(&f64::from_bits(word)),
                None => (least..=most).contains(&(word as i64)),
            };
            if is_inside {
                inside(Outcome::from_word(word))
            } else {
                f64::NEG_INFINITY
            }
        }
    }

    /// The textbook log density, which is differentiated for gradients. The operands are the parameters and then the
    /// point, all as Reals. A family that takes a list has no formula.
    fn formula<'a>(_operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        None
    }

    /// A term that is NaN wherever the formula is finite but wrong, and 0 elsewhere. Compiled code may use the formula
    /// in place of `log_density` only if the family has such a guard.
    fn guard<'a>(_operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        None
    }

    /// Checks the parameters of the tails and the quantile.
    fn check_for_tails(given: &Given) -> Result<(), &'static str> {
        Self::check(given)
    }

    /// Both tails at a point of the support that is not its upper end. Every family of numbers without a list has them.
    fn tails(_given: &Given, _point: Self::Outcome) -> Option<Tails> {
        None
    }

    /// A log tail over symbols, which is not finite wherever it is wrong. With it a tail is inlined and vectorised.
    fn tail_formula<'a>(_operands: &[Symbol<'a>], _side: Side) -> Option<Symbol<'a>> {
        None
    }

    /// The Real that has these tails, neither of which is 0. Without this formula, it is searched for.
    fn quantile(_given: &Given, _tails: Tails) -> Option<f64> {
        None
    }

    fn sampler(given: &Given)
    -> impl Fn(&mut Random) -> Self::Outcome + Send + 'static + use<Self>;

    /// One draw. A family that takes a list overrides this where `sampler` would copy the list.
    #[inline(always)]
    fn sample_once(given: &Given, random: &mut Random) -> Self::Outcome {
        Self::sampler(given)(random)
    }

    /// A draw for each lane of `out`. The common families override this with vector loops.
    fn sample_many(given: Many, out: &mut [u64], random: &mut Random) {
        given.one_by_one::<Self>(out, random);
    }

    /// The outcomes with their chances, or why they cannot be listed. Every discrete family overrides this.
    fn outcomes<W: Weight>(_given: &Given) -> Result<Outcomes<W>, Fault> {
        Err(Fault::continuous(Self::NAME))
    }
}

/// An operation that is monomorphised for each family. See [`crate::Family::visit`].
pub trait Visitor {
    type Output;

    fn visit<D: Distribution>(self) -> Self::Output;
}

/// The least and the greatest outcome. An infinite Real is in no support.
#[derive(Clone, Copy, Debug)]
pub struct Support {
    pub low: Bound,
    pub high: Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Unbounded,
    Constant(i64),
    /// The parameter with this index.
    Parameter(usize),
    /// The index of the last item of the list.
    LastItem,
}

impl Support {
    pub const EVERYTHING: Support = Support::between(Bound::Unbounded, Bound::Unbounded);
    pub const FROM_ZERO: Support = Support::between(Bound::Constant(0), Bound::Unbounded);
    pub const ZERO_TO_ONE: Support = Support::between(Bound::Constant(0), Bound::Constant(1));
    pub const ITEMS: Support = Support::between(Bound::Constant(0), Bound::LastItem);

    pub const fn between(low: Bound, high: Bound) -> Support {
        Support { low, high }
    }

    /// The ends of a discrete support.
    #[inline(always)]
    pub fn integers(self, given: &Given) -> (i64, i64) {
        let end = |bound, far| match bound {
            Bound::Unbounded => far,
            Bound::Constant(number) => number,
            Bound::Parameter(index) => given.int(index),
            Bound::LastItem => given.items as i64 - 1,
        };
        (end(self.low, i64::MIN), end(self.high, i64::MAX))
    }

    /// The ends of a continuous support.
    #[inline(always)]
    pub fn reals(self, given: &Given) -> (f64, f64) {
        let end = |bound, far| match bound {
            Bound::Unbounded => far,
            Bound::Constant(number) => number as f64,
            Bound::Parameter(index) => given.real(index),
            Bound::LastItem => given.items as f64 - 1.0,
        };
        (end(self.low, f64::MIN), end(self.high, f64::MAX))
    }
}

/// How compiled code may inline a draw. Each recipe takes the parameters that its description names, and accepts every
/// Real between 10^-300 and 10^300 as a scale, a rate or a width.
#[derive(Clone, Copy, Debug)]
pub enum Recipe {
    /// A Bernoulli draw with a given probability.
    Coin,
    /// A uniform integer from a lower bound to an upper bound.
    Die,
    /// An item of a list, by an alias table if the list is constant.
    Table,
    /// A formula of the parameters and a uniform Real from 0 to 1. The parameters ascend, from the lower end of the
    /// support to the upper end.
    Between(for<'a> fn(&[Symbol<'a>], Symbol<'a>) -> Symbol<'a>),
    /// A formula of the parameters and a standard draw. The parameters are above 0, but the first may be
    /// a location, which need only be finite.
    Through {
        standard: Standard,
        has_location: bool,
        formula: for<'a> fn(&[Symbol<'a>], Symbol<'a>) -> Symbol<'a>,
    },
    /// Not inlined: compiled code calls the family's sampler.
    Call,
}

/// The type of a draw's result, and its encoding as one word.
pub trait Outcome: Copy {
    const SLOT: Slot;

    fn to_word(self) -> u64;

    fn from_word(word: u64) -> Self;
}

impl Outcome for bool {
    const SLOT: Slot = Slot::Bool;

    #[inline(always)]
    fn to_word(self) -> u64 {
        self.into()
    }

    #[inline(always)]
    fn from_word(word: u64) -> bool {
        word != 0
    }
}

impl Outcome for i64 {
    const SLOT: Slot = Slot::Int;

    #[inline(always)]
    fn to_word(self) -> u64 {
        self as u64
    }

    #[inline(always)]
    fn from_word(word: u64) -> i64 {
        word as i64
    }
}

impl Outcome for f64 {
    const SLOT: Slot = Slot::Real;

    #[inline(always)]
    fn to_word(self) -> u64 {
        self.to_bits()
    }

    #[inline(always)]
    fn from_word(word: u64) -> f64 {
        f64::from_bits(word)
    }
}

/// The index of a value in the list of parameters. The program gets that value, and not the index.
#[derive(Clone, Copy)]
pub struct Position(pub usize);

impl Outcome for Position {
    const SLOT: Slot = Slot::Any;

    #[inline(always)]
    fn to_word(self) -> u64 {
        self.0 as u64
    }

    #[inline(always)]
    fn from_word(word: u64) -> Position {
        Position(word as usize)
    }
}

/// The parameters of one draw, as its family reads them.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    /// One word for each parameter. The word of a list parameter is unused.
    pub numbers: &'a [u64],
    /// The length of the list, and the Reals in it.
    pub items: usize,
    pub weights: &'a [u64],
    pub reals: &'a Reals,
}

impl<'a> Given<'a> {
    /// Parameters that are all numbers, with floats for Reals.
    #[inline(always)]
    pub fn floats(numbers: &'a [u64]) -> Given<'a> {
        Given {
            numbers,
            items: 0,
            weights: &[],
            reals: &Reals::Float,
        }
    }

    #[inline(always)]
    pub fn int(&self, index: usize) -> i64 {
        self.numbers[index] as i64
    }

    #[inline(always)]
    pub fn real(&self, index: usize) -> f64 {
        self.reals.float(self.numbers[index])
    }

    /// The first parameters, which are all Reals.
    #[inline(always)]
    pub fn all<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|index| self.real(index))
    }

    pub fn weight<W: Weight>(&self, index: usize) -> W {
        W::real(self.numbers[index], self.reals)
    }

    #[inline(always)]
    pub fn is_chance(&self, index: usize) -> bool {
        let word = self.numbers[index];
        self.reals.compare(word, 0) >= Some(Equal) && self.reals.compare(word, 1) <= Some(Equal)
    }

    /// Whether a parameter is finite and above zero.
    #[inline(always)]
    pub fn is_positive(&self, index: usize) -> bool {
        self.real(index).is_finite() && self.reals.compare(self.numbers[index], 0) == Some(Greater)
    }

    /// Checks that the first `count` parameters are finite and above zero.
    #[inline(always)]
    pub fn require_positive(&self, count: usize) -> Result<(), &'static str> {
        // A loop with no early exit can be vectorised over many draws.
        let mut holds = true;
        for index in 0..count {
            holds &= self.is_positive(index);
        }
        require(holds, "finite parameters above 0")
    }

    /// Checks that the first parameter is finite, and the second finite and above zero.
    #[inline(always)]
    pub fn require_centre_and_scale(&self) -> Result<(), &'static str> {
        require(
            self.real(0).is_finite() && self.is_positive(1),
            "a finite centre and a scale above 0",
        )
    }

    /// The first weight that is negative or not finite.
    #[inline]
    pub fn bad_weight(&self) -> Option<f64> {
        let is_weight =
            |word| self.reals.compare(word, 0) >= Some(Equal) && self.reals.float(word).is_finite();
        let bad = self.weights.iter().find(|&&word| !is_weight(word))?;
        Some(self.reals.float(*bad))
    }

    /// The index of the first weight at which the running total is above `point`.
    #[inline]
    pub fn weight_at(&self, point: f64) -> Option<usize> {
        // Counting has no branch to mispredict, as a search would.
        let mut reached = 0.0;
        let is_before = |word: &&u64| {
            reached += f64::from_bits(**word);
            reached <= point
        };
        Some(self.weights.iter().filter(is_before).count()).filter(|&index| index < self.items)
    }

    /// The weights as floats that add up to one.
    pub fn chances(&self) -> Vec<f64> {
        let weights = || self.weights.iter().map(|&word| self.reals.float(word));
        let largest = weights().fold(0.0, f64::max);
        let total: f64 = weights().map(|weight| weight / largest).sum();
        weights().map(|weight| weight / largest / total).collect()
    }
}

/// The result of a check whose only rule is `rule`.
#[inline(always)]
pub fn require(holds: bool, rule: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(rule) }
}
