//! Enumerates the outcomes of a discrete draw, the likeliest first. They are produced lazily, since there may be
//! infinitely many.

use crate::weight::Weight;
use smallvec::SmallVec;

/// The tail of a negative binomial or a beta-binomial may be very long, so at most this many of its terms are summed.
const MAX_TERMS: usize = 100_000;

/// An outcome is a word, or for `pick` and `choose` the index of a value. Outcomes of probability zero are omitted.
#[derive(Clone, Debug)]
pub enum Outcomes<W> {
    /// The likeliest is last.
    Listed(SmallVec<[(u64, W); 2]>),
    Even {
        next: u64,
        left: u128,
        each: W,
    },
    Counts(Box<Counts<W>>),
}

/// Counts, taken outward from the likeliest, or inward from both ends to the least likely.
#[derive(Clone, Debug)]
pub struct Counts<W> {
    growth: Growth<W>,
    /// The next count to take going down, and the next going up, each with its probability.
    ends: [Option<(u64, W)>; 2],
    /// For counts that are taken inward: the last one going down, and the first that is not taken going up.
    trough: Option<u64>,
    taken: W,
}

/// The ratio of the probability of `k + 1` to the probability of `k`, as in Panjer's recursion.
#[derive(Clone, Debug)]
pub enum Growth<W> {
    /// Binomial: `odds (trials - k) / (k + 1)`.
    Falling { trials: u64, odds: W },
    /// Negative binomial: `failure (successes + k) / (k + 1)`.
    Rising { successes: W, failure: W },
    /// Beta-binomial: `(trials - k) (a + k) / ((k + 1) (b + trials - k - 1))`.
    Urn { trials: u64, a: W, b: W },
    /// Poisson: `rate / (k + 1)`.
    AtRate(W),
    /// Geometric: `failure`, which is `1 - success`.
    Steady { failure: W, success: W },
}

impl<W: Weight> Growth<W> {
    pub fn ratio(&self, count: u64) -> W {
        let next = || W::integer(u128::from(count) + 1);
        match self {
            Growth::Falling { trials, odds } => odds
                .times(&W::integer((trials - count).into()))
                .over(&next()),
            Growth::Rising { successes, failure } => failure
                .times(&successes.plus(&W::integer(count.into())))
                .over(&next()),
            Growth::Urn { trials, .. } if count == *trials => W::ZERO,
            Growth::Urn { trials, a, b } => {
                let left = u128::from(trials - count);
                let gain = W::integer(left).times(&a.plus(&W::integer(count.into())));
                gain.over(&next().times(&b.plus(&W::integer(left - 1))))
            }
            Growth::AtRate(rate) => rate.over(&next()),
            Growth::Steady { failure, .. } => failure.clone(),
        }
    }
}

impl<W: Weight> Outcomes<W> {
    /// `count` equally likely integers, starting at `first`.
    pub fn even(first: i64, count: u128) -> Self {
        Outcomes::Even {
            next: first as u64,
            left: count,
            each: W::ONE.over(&W::integer(count)),
        }
    }

    pub fn listed(outcomes: impl IntoIterator<Item = (u64, W)>) -> Self {
        let possible = outcomes.into_iter().filter(|(_, chance)| !chance.is_zero());
        let mut outcomes: SmallVec<[(u64, W); 2]> = possible.collect();
        outcomes.sort_by(|a, b| a.1.scaled().over(&b.1.scaled()).float().total_cmp(&1.0));
        Outcomes::Listed(outcomes)
    }

    /// The chance of the next outcome.
    pub fn peek(&self) -> Option<&W> {
        match self {
            Outcomes::Listed(outcomes) => outcomes.last().map(|outcome| &outcome.1),
            Outcomes::Even { left, each, .. } => (*left > 0).then_some(each),
            Outcomes::Counts(counts) => counts.ends[counts.likelier()].as_ref().map(|end| &end.1),
        }
    }

    /// The chance of all the outcomes not yet taken.
    pub fn rest(&self) -> W {
        match self {
            Outcomes::Listed(outcomes) => W::total(outcomes.iter().map(|outcome| &outcome.1)),
            Outcomes::Even { left, each, .. } => each.times(&W::integer(*left)),
            Outcomes::Counts(counts) => counts.rest(),
        }
    }

    /// An upper bound on the number of outcomes left, or `None` for an infinite support.
    pub fn left(&self) -> Option<u128> {
        match self {
            Outcomes::Listed(outcomes) => Some(outcomes.len() as u128),
            Outcomes::Even { left, .. } => Some(*left),
            Outcomes::Counts(counts) => match counts.growth {
                Growth::Falling { trials, .. } | Growth::Urn { trials, .. } => {
                    Some(u128::from(trials) + 1)
                }
                Growth::Rising { .. } | Growth::AtRate(_) | Growth::Steady { .. } => None,
            },
        }
    }

    /// Whether the probabilities decay so fast that the later outcomes have little total mass.
    pub fn has_thin_tails(&self) -> bool {
        matches!(self, Outcomes::Counts(counts) if !matches!(counts.growth, Growth::Urn { .. }))
    }
}

impl<W: Weight> Iterator for Outcomes<W> {
    type Item = (u64, W);

    fn next(&mut self) -> Option<(u64, W)> {
        match self {
            Outcomes::Listed(outcomes) => outcomes.pop(),
            Outcomes::Even { next, left, each } => {
                *left = left.checked_sub(1)?;
                Some((std::mem::replace(next, next.wrapping_add(1)), each.clone()))
            }
            Outcomes::Counts(counts) => {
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
    /// The counts around `mode`, the likeliest count, whose probability is `chance`.
    pub fn around(mode: u64, chance: W, growth: Growth<W>) -> Outcomes<W> {
        let mut counts = Counts {
            growth,
            ends: [None, None],
            trough: None,
            taken: W::ZERO,
        };
        let likeliest = (mode, chance);
        counts.ends = [counts.beyond(&likeliest, false), Some(likeliest)];
        Outcomes::Counts(counts.into())
    }

    /// The counts from `first` to `last`, each given with its probability, which grow likelier away from `trough`.
    pub fn inward(first: (u64, W), trough: u64, last: (u64, W), growth: Growth<W>) -> Outcomes<W> {
        let counts = Counts {
            growth,
            ends: [Some(last), Some(first).filter(|first| first.0 < trough)],
            trough: Some(trough),
            taken: W::ZERO,
        };
        Outcomes::Counts(counts.into())
    }

    fn likelier(&self) -> usize {
        match &self.ends {
            [Some(below), Some(above)] => usize::from(above.1.log2() >= below.1.log2()),
            [below, _] => usize::from(below.is_none()),
        }
    }

    fn beyond(&self, (count, chance): &(u64, W), upward: bool) -> Option<(u64, W)> {
        if self.trough == Some(count + u64::from(upward)) {
            return None;
        }
        let next = if upward {
            (count + 1, chance.times(&self.growth.ratio(*count)))
        } else {
            (
                count.checked_sub(1)?,
                chance.over(&self.growth.ratio(count - 1)),
            )
        };
        Some(next).filter(|next| !next.1.is_zero())
    }

    fn rest(&self) -> W {
        if W::EXACT || self.taken.log2() < -1.0 {
            return W::ONE.less(&self.taken);
        }
        if let (Growth::Steady { success, .. }, [_, Some((_, chance))]) = (&self.growth, &self.ends)
        {
            return chance.over(success);
        }
        // Subtracting from 1 would lose a small remainder, so the tails are summed until their terms are negligible.
        let mut rest = W::ZERO;
        for (side, end) in self.ends.iter().enumerate() {
            let negligible = end.as_ref().map_or(0.0, |end| end.1.log2() - 70.0);
            let terms = std::iter::successors(end.clone(), |term| self.beyond(term, side == 1));
            for (count, (_, chance)) in terms
                .take_while(|term| term.1.log2() > negligible)
                .enumerate()
            {
                if count > MAX_TERMS
                    && matches!(self.growth, Growth::Rising { .. } | Growth::Urn { .. })
                {
                    return rest.plus(&W::ONE.less(&self.taken.plus(&rest)));
                }
                rest.add(&chance);
            }
        }
        rest
    }
}
