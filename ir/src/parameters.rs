//! The parameters of a draw, and the rules that they must meet.

use crate::eval::{Fault, Reals};
use crate::{Atom, Program};
use pel_calculus::builtin::Family;
use std::cmp::Ordering::{Equal, Greater};

/// Up to this many trials, or up to this rate, a count fits in an Int and a Real alike.
const MAX_COUNT: f64 = 1e15;

/// `T` is how the reader names a value: a word, or an atom.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Parameters<T = u64> {
    pub family: Family,
    /// The parameters that are numbers. A fair coin has none.
    pub scalars: Option<[u64; 2]>,
    /// What `pick` and `choose` choose from.
    pub values: Vec<T>,
    /// The Reals that `categorical` and `choose` weigh by.
    pub weights: Vec<u64>,
}

/// Access to constant or run-time objects.
pub trait Objects {
    type Value: Copy;

    /// The index of the constructor that made a value of a datatype.
    fn tag(&self, value: Self::Value) -> usize;

    fn field(&self, object: Self::Value, index: usize) -> Self::Value;

    fn word(&self, value: Self::Value) -> u64;
}

impl Objects for Program {
    type Value = Atom;

    fn tag(&self, value: Atom) -> usize {
        self.object(value)
            .map_or(self.word(value) as usize, |object| object.0.tag() as usize)
    }

    fn field(&self, object: Atom, index: usize) -> Atom {
        self.object(object)
            .map_or(Atom::ZERO, |object| object.1[index])
    }

    fn word(&self, value: Atom) -> u64 {
        value.word().unwrap_or(0)
    }
}

#[inline]
pub fn takes_list(family: Family) -> bool {
    matches!(family, Family::Categorical | Family::Pick | Family::Choose)
}

/// The rule that the parameters of a family break, if they are numbers and break one.
#[inline(always)]
pub fn check(family: Family, [a, b]: [u64; 2], reals: &Reals) -> Result<(), &'static str> {
    let finite = |word| reals.float(word).is_finite();
    let positive = |word| finite(word) && reals.compare(word, 0) == Some(Greater);
    let is_chance =
        |word| reals.compare(word, 0) >= Some(Equal) && reals.compare(word, 1) <= Some(Equal);
    let (x, y) = (reals.float(a), reals.float(b));
    let (valid, rule) = match family {
        Family::Flip => (is_chance(a), "a chance from 0 to 1"),
        Family::Uniform => (
            a as i64 <= b as i64,
            "a lower bound that is at most its upper bound",
        ),
        Family::Binomial => (
            a <= MAX_COUNT as u64 && is_chance(b),
            "from 0 to 10^15 trials and a chance from 0 to 1",
        ),
        Family::Geometric => (
            is_chance(a) && x >= 1.0 / MAX_COUNT,
            "a chance from 10^-15 to 1",
        ),
        Family::Poisson => ((0.0..=MAX_COUNT).contains(&x), "a rate from 0 to 10^15"),
        Family::UniformReal => (
            x <= y && (y - x).is_finite(),
            "finite bounds, the lower one first",
        ),
        Family::Normal => (
            finite(a) && positive(b),
            "a finite mean and a standard deviation above 0",
        ),
        _ => (positive(a) && positive(b), "finite parameters above 0"),
    };
    if valid { Ok(()) } else { Err(rule) }
}

impl Parameters {
    /// The parameters of a family that takes no list.
    #[inline]
    pub fn scalars(family: Family, args: &[u64]) -> Option<Parameters> {
        let scalars = args.first().map(|&first| [first, args[args.len() - 1]]);
        (!takes_list(family)).then_some(Parameters {
            family,
            scalars,
            values: Vec::new(),
            weights: Vec::new(),
        })
    }
}

impl<T: Copy> Parameters<T> {
    pub fn read(family: Family, args: &[T], objects: &impl Objects<Value = T>) -> Self {
        let mut parameters = Parameters {
            family,
            scalars: None,
            values: Vec::new(),
            weights: Vec::new(),
        };
        if !takes_list(family) {
            parameters.scalars = args
                .first()
                .map(|&first| [objects.word(first), objects.word(args[args.len() - 1])]);
            return parameters;
        }
        let mut list = args[0];
        while objects.tag(list) != 0 {
            let item = objects.field(list, 0);
            match family {
                Family::Categorical => parameters.weights.push(objects.word(item)),
                Family::Pick => parameters.values.push(item),
                _ => {
                    parameters.values.push(objects.field(item, 0));
                    parameters
                        .weights
                        .push(objects.word(objects.field(item, 1)));
                }
            }
            list = objects.field(list, 1);
        }
        parameters
    }

    /// The weights as floats that add up to one.
    pub fn chances(&self, reals: &Reals) -> Vec<f64> {
        let mut chances: Vec<f64> = self
            .weights
            .iter()
            .map(|&weight| reals.float(weight))
            .collect();
        let largest = chances.iter().copied().fold(0.0, f64::max);
        let total: f64 = chances.iter().map(|weight| weight / largest).sum();
        chances
            .iter_mut()
            .for_each(|weight| *weight = *weight / largest / total);
        chances
    }

    pub fn validate(&self, reals: &Reals) -> Result<(), Fault> {
        let Some([a, b]) = self.scalars else {
            return self.validate_list(reals);
        };
        check(self.family, [a, b], reals).map_err(|rule| self.invalid(rule, [a, b], reals))
    }

    #[cold]
    fn invalid(&self, rule: &str, words: [u64; 2], reals: &Reals) -> Fault {
        let shown = self
            .family
            .signature()
            .0
            .iter()
            .zip(words)
            .map(|(slot, word)| match slot {
                pel_calculus::builtin::Slot::Int => (word as i64).to_string(),
                _ => format!("{:?}", reals.float(word)),
            });
        let message = format!(
            "`{}` needs {rule}, but got {}",
            self.family.name(),
            shown.collect::<Vec<_>>().join(" and ")
        );
        Fault::new(message, "check how the parameters are computed")
    }

    fn validate_list(&self, reals: &Reals) -> Result<(), Fault> {
        let fault = |rule: &str| {
            Err(Fault::new(
                format!("`{}` needs {rule}", self.family.name()),
                "check how the list is computed",
            ))
        };
        let is_weight =
            |&word: &u64| reals.compare(word, 0) >= Some(Equal) && reals.float(word).is_finite();
        match self.family {
            Family::Flip => Ok(()),
            _ if self.values.is_empty() && self.weights.is_empty() => {
                fault("a list that is not empty")
            }
            Family::Pick => Ok(()),
            _ if let Some(&bad) = self.weights.iter().find(|word| !is_weight(word)) => {
                fault(&format!(
                    "weights that are finite and not negative, but got {:?}",
                    reals.float(bad)
                ))
            }
            _ if self
                .weights
                .iter()
                .all(|&word| reals.compare(word, 0) == Some(Equal)) =>
            {
                fault("a weight above zero")
            }
            _ => Ok(()),
        }
    }
}
