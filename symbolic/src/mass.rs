//! The weights inside a table.
//!
//! A table of fractions is stored as integers over a common denominator, so no greatest common divisor is needed until
//! the end. In a table of floats each entry has its own exponent, so no entry underflows.

use dashu_base::{BitTest, Gcd, UnsignedAbs};
use dashu_int::UBig;
use dashu_ratio::RBig;
use pel_distributions::weight::{Scaled, Weight};

pub trait Mass: Weight {
    type Entry: Clone;
    const NONE: Self::Entry;
    const UNIT: Self::Entry;

    /// Entries proportional to `weights`, and their common divisor.
    fn entries<'a>(
        weights: impl Iterator<Item = &'a Self> + Clone,
    ) -> (Vec<Self::Entry>, Self::Entry);
    fn quotient(entry: Self::Entry, divisor: &Self::Entry) -> Self;
    fn product(first: &Self::Entry, second: &Self::Entry) -> Self::Entry;
    fn add_product(sum: &mut Self::Entry, first: &Self::Entry, second: &Self::Entry);
    /// Replaces `most` by `other` if `other` is greater, and returns whether it did.
    fn raise(most: &mut Self::Entry, other: Self::Entry) -> bool;
    fn is_none(entry: &Self::Entry) -> bool;
    /// The heap bytes of an entry.
    fn extra_bytes(entry: &Self::Entry) -> usize;
    /// The work of `count` multiplications by `weight`, and of adding up the products.
    fn cost(weight: &Self, count: usize) -> usize;
    /// Values of this type near `estimate`, the simplest first.
    fn guesses(estimate: Scaled) -> [Self; 2];
}

impl Mass for Scaled {
    type Entry = Scaled;
    const NONE: Scaled = Scaled::ZERO;
    const UNIT: Scaled = Scaled::ONE;

    fn entries<'a>(weights: impl Iterator<Item = &'a Scaled> + Clone) -> (Vec<Scaled>, Scaled) {
        (weights.copied().collect(), Scaled::ONE)
    }

    fn quotient(entry: Scaled, divisor: &Scaled) -> Scaled {
        entry.over(divisor)
    }

    #[inline(always)]
    fn product(first: &Scaled, second: &Scaled) -> Scaled {
        first.times(second)
    }

    #[inline(always)]
    fn add_product(sum: &mut Scaled, first: &Scaled, second: &Scaled) {
        sum.add(&first.times(second));
    }

    #[inline(always)]
    fn raise(most: &mut Scaled, other: Scaled) -> bool {
        let is_greater = !other.is_zero()
            && (most.is_zero() || other.relative_to(most.exponent) > most.mantissa);
        if is_greater {
            *most = other;
        }
        is_greater
    }

    #[inline(always)]
    fn is_none(entry: &Scaled) -> bool {
        entry.is_zero()
    }

    fn extra_bytes(_: &Scaled) -> usize {
        0
    }

    #[inline(always)]
    fn cost(_: &Scaled, count: usize) -> usize {
        1 + count / 3
    }

    fn guesses(estimate: Scaled) -> [Scaled; 2] {
        [estimate; 2]
    }
}

impl Mass for RBig {
    type Entry = UBig;
    const NONE: UBig = UBig::ZERO;
    const UNIT: UBig = UBig::ONE;

    fn entries<'a>(weights: impl Iterator<Item = &'a RBig> + Clone) -> (Vec<UBig>, UBig) {
        let widen = |common: UBig, own: &UBig| {
            if common == *own {
                common
            } else {
                &common / (&common).gcd(own) * own
            }
        };
        let common = weights
            .clone()
            .map(RBig::denominator)
            .fold(UBig::ONE, widen);
        (
            weights
                .map(|weight| weight.numerator().unsigned_abs() * (&common / weight.denominator()))
                .collect(),
            common,
        )
    }

    fn quotient(entry: UBig, divisor: &UBig) -> RBig {
        RBig::from_parts(entry.into(), divisor.clone())
    }

    #[inline]
    fn product(first: &UBig, second: &UBig) -> UBig {
        if second.is_one() {
            first.clone()
        } else {
            first * second
        }
    }

    #[inline]
    fn add_product(sum: &mut UBig, first: &UBig, second: &UBig) {
        match (first.is_one(), second.is_one()) {
            (true, _) => *sum += second,
            (_, true) => *sum += first,
            _ => *sum += first * second,
        }
    }

    fn raise(most: &mut UBig, other: UBig) -> bool {
        let is_greater = other > *most;
        if is_greater {
            *most = other;
        }
        is_greater
    }

    #[inline]
    fn is_none(entry: &UBig) -> bool {
        entry.is_zero()
    }

    fn extra_bytes(entry: &UBig) -> usize {
        entry.bit_len() / 8
    }

    fn cost(weight: &RBig, count: usize) -> usize {
        let size = weight.bytes() / 16;
        1 + count * (4 + 2 * size * size.isqrt())
    }

    fn guesses(estimate: Scaled) -> [RBig; 2] {
        let exact = |number: f64| RBig::try_from(number).unwrap_or_default();
        [1e-6, 1e-12].map(|slack| {
            RBig::simplest_in(
                exact(estimate.float() * (1.0 - slack)),
                exact(estimate.float() * (1.0 + slack)),
            )
        })
    }
}
