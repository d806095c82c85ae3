//! The outcomes of a discrete draw, the likeliest first, made one at a time since they may be
//! endless.

use crate::weight::Weight;
use pel_calculus::builtin::Family;
use pel_ir::density;
use pel_ir::eval::{Fault, Reals};
use pel_ir::parameters::Parameters;

/// The most trials for which binomial chances are worked out as fractions.
const MAX_EXACT_TRIALS: u64 = 20_000;

/// An outcome is a word, or for `pick` and `choose` the index of a value. None has chance zero.
#[derive(Clone, Debug)]
pub enum Alternatives<W> {
    /// The likeliest is last.
    Listed(smallvec::SmallVec<[(u64, W); 2]>),
    Even {
        next: u64,
        left: u128,
        each: W,
    },
    /// Counts, outward from the likeliest: the next one below it, and the next one above.
    Counts(Box<Counts<W>>),
}

#[derive(Clone, Debug)]
pub struct Counts<W> {
    family: Family,
    trials: u64,
    /// The rate, the odds of success, or the chance of failure.
    factor: W,
    ends: [Option<(u64, W)>; 2],
    taken: W,
}

impl<W: Weight> Alternatives<W> {
    pub fn new<T: Copy>(parameters: &Parameters<T>, reals: &Reals) -> Result<Self, Fault> {
        parameters.validate(reals)?;
        let (family, [first, second]) = (parameters.family, parameters.scalars.unwrap_or_default());
        let even = |next, left| Alternatives::Even {
            next,
            left,
            each: W::ONE.over(&W::integer(left)),
        };
        Ok(match family {
            Family::Flip if parameters.scalars.is_none() => even(0, 2),
            Family::Flip => {
                let chance = W::real(first, reals);
                Self::listed([(0, W::ONE.less(&chance)), (1, chance)].into_iter())
            }
            Family::Uniform => even(first, u128::from(second.wrapping_sub(first)) + 1),
            Family::Pick => even(0, parameters.values.len() as u128),
            Family::Categorical | Family::Choose => {
                let weights: Vec<W> = parameters
                    .weights
                    .iter()
                    .map(|&word| W::real(word, reals))
                    .collect();
                let total = W::total(&weights);
                Self::listed((0..).zip(weights.iter().map(|weight| weight.over(&total))))
            }
            Family::Binomial if W::ONE.less(&W::real(second, reals)).is_zero() => even(first, 1),
            Family::Binomial | Family::Geometric | Family::Poisson => {
                Alternatives::Counts(Box::new(Counts::new(family, first, second, reals)?))
            }
            _ => {
                let message = format!(
                    "`{}` is continuous, so its outcomes cannot be listed",
                    family.name()
                );
                return Err(Fault::new(message, "use `pel sample`"));
            }
        })
    }

    fn listed(outcomes: impl Iterator<Item = (u64, W)>) -> Self {
        let mut outcomes: smallvec::SmallVec<[(u64, W); 2]> =
            outcomes.filter(|outcome| !outcome.1.is_zero()).collect();
        outcomes.sort_by(|a, b| a.1.scaled().over(&b.1.scaled()).float().total_cmp(&1.0));
        Alternatives::Listed(outcomes)
    }

    /// The chance of the next outcome.
    pub fn peek(&self) -> Option<&W> {
        match self {
            Alternatives::Listed(outcomes) => outcomes.last().map(|outcome| &outcome.1),
            Alternatives::Even { left, each, .. } => (*left > 0).then_some(each),
            Alternatives::Counts(counts) => {
                counts.ends[counts.likelier()].as_ref().map(|end| &end.1)
            }
        }
    }

    /// The chance of all the outcomes not yet taken.
    pub fn rest(&self) -> W {
        match self {
            Alternatives::Listed(outcomes) => W::total(outcomes.iter().map(|outcome| &outcome.1)),
            Alternatives::Even { left, each, .. } => each.times(&W::integer(*left)),
            Alternatives::Counts(counts) => counts.rest(),
        }
    }

    /// How many outcomes are left, if that is known to be finite.
    pub fn left(&self) -> Option<u128> {
        match self {
            Alternatives::Listed(outcomes) => Some(outcomes.len() as u128),
            Alternatives::Even { left, .. } => Some(*left),
            Alternatives::Counts(counts) => {
                (counts.family == Family::Binomial).then_some(u128::from(counts.trials) + 1)
            }
        }
    }
}

impl<W: Weight> Iterator for Alternatives<W> {
    type Item = (u64, W);

    fn next(&mut self) -> Option<(u64, W)> {
        match self {
            Alternatives::Listed(outcomes) => outcomes.pop(),
            Alternatives::Even { next, left, each } => {
                *left = left.checked_sub(1)?;
                Some((std::mem::replace(next, next.wrapping_add(1)), each.clone()))
            }
            Alternatives::Counts(counts) => {
                let side = counts.likelier();
                let outcome = counts.ends[side].take()?;
                counts.ends[side] = counts.beyond(&outcome, side == 1);
                counts.taken.add(&outcome.1);
                Some(outcome)
            }
        }
    }
}

impl<W: Weight> Counts<W> {
    fn new(family: Family, first: u64, second: u64, reals: &Reals) -> Result<Self, Fault> {
        // The last parameter is the chance or the rate.
        let (given, float) = (W::real(second, reals), reals.float(second));
        let failure = W::ONE.less(&given);
        let (factor, mode) = match family {
            Family::Binomial => (
                given.over(&failure),
                (((first + 1) as f64 * float) as u64).min(first),
            ),
            Family::Geometric => (failure.clone(), 0),
            _ => (given.clone(), float as u64),
        };
        let mut counts = Counts {
            family,
            trials: first,
            factor,
            ends: [None, None],
            taken: W::ZERO,
        };
        let likeliest = match family {
            Family::Geometric => Some((0, given)),
            Family::Binomial if W::EXACT && first <= MAX_EXACT_TRIALS => {
                let none = (0..first).fold(W::ONE, |chance, _| chance.times(&failure));
                (0..mode).try_fold((0, none), |outcome, _| counts.beyond(&outcome, true))
            }
            Family::Binomial => W::from_log(density::binomial(first as f64, float, mode as f64))
                .map(|chance| (mode, chance)),
            _ => W::from_log(density::poisson(float, mode as f64)).map(|chance| (mode, chance)),
        };
        let likeliest = likeliest.ok_or_else(|| match family {
            Family::Binomial => Fault::new(
                format!("exact fractions allow at most {MAX_EXACT_TRIALS} trials"),
                "leave out `--rational`",
            ),
            _ => Fault::inexact(family.name()),
        })?;
        counts.ends = [counts.beyond(&likeliest, false), Some(likeliest)];
        Ok(counts)
    }

    fn likelier(&self) -> usize {
        match &self.ends {
            [Some(below), Some(above)] => usize::from(above.1.log2() >= below.1.log2()),
            [below, _] => usize::from(below.is_none()),
        }
    }

    /// The chance of `count + 1` over that of `count`.
    fn ratio(&self, count: u64) -> W {
        let ways = match self.family {
            Family::Geometric => return self.factor.clone(),
            Family::Binomial => self.trials - count,
            _ => 1,
        };
        self.factor
            .times(&W::integer(ways.into()))
            .over(&W::integer(u128::from(count) + 1))
    }

    fn beyond(&self, (count, chance): &(u64, W), upward: bool) -> Option<(u64, W)> {
        let next = if upward {
            (count + 1, chance.times(&self.ratio(*count)))
        } else {
            (count.checked_sub(1)?, chance.over(&self.ratio(count - 1)))
        };
        Some(next).filter(|next| !next.1.is_zero())
    }

    fn rest(&self) -> W {
        if W::EXACT || self.taken.log2() < -1.0 {
            return W::ONE.less(&self.taken);
        }
        if let (Family::Geometric, [_, Some((_, chance))]) = (self.family, &self.ends) {
            return chance.over(&W::ONE.less(&self.factor));
        }
        // A small rest would be lost in a difference, so its terms are summed while they count.
        let mut rest = W::ZERO;
        for (side, end) in self.ends.iter().enumerate() {
            let negligible = end.as_ref().map_or(0.0, |end| end.1.log2() - 70.0);
            let terms =
                std::iter::successors(end.clone(), |outcome| self.beyond(outcome, side == 1));
            terms
                .take_while(|term| term.1.log2() > negligible)
                .for_each(|term| rest.add(&term.1));
        }
        rest
    }
}
