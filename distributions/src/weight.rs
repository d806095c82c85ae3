//! Weights: extended-range floats, whose separate exponent prevents underflow, and exact fractions.

use crate::reals::{Reals, bit_length};
use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;
use dashu_ratio::RBig;
use std::f64::consts::LN_2;

/// Log scores up to this magnitude are summed as floats. No run has enough steps to overflow that sum.
pub const ORDINARY_LOG_SCORE: f64 = 1e6;

/// A number that is not negative.
pub trait Weight: Clone + std::fmt::Debug + Send + 'static {
    const ZERO: Self;
    const ONE: Self;
    const EXACT: bool;

    fn integer(number: u128) -> Self;
    /// The value of a finite Real.
    fn real(word: u64, reals: &Reals) -> Self;
    /// The weight with this natural logarithm, if this type can hold it.
    fn from_log(log: f64) -> Option<Self>;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    fn add(&mut self, other: &Self);
    /// The difference, or zero if `other` is larger.
    fn less(&self, other: &Self) -> Self;
    fn is_zero(&self) -> bool;
    fn scaled(&self) -> Scaled;
    fn fraction(&self) -> Option<RBig>;
    /// The memory that this weight occupies.
    fn bytes(&self) -> usize;

    fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.add(other);
        sum
    }

    fn total<'a>(weights: impl IntoIterator<Item = &'a Self>) -> Self {
        // Cascade summation: adding floats in groups of similar size reduces the rounding error.
        let mut totals = [Self::ZERO; 4];
        let mut count = 0u64;
        for weight in weights {
            totals[0].add(weight);
            count += 1;
            for level in 0..(count.trailing_zeros() as usize / 5).min(3) {
                let full = std::mem::replace(&mut totals[level], Self::ZERO);
                totals[level + 1].add(&full);
            }
        }
        let [first, rest @ ..] = totals;
        let rest = rest.iter().filter(|part| !part.is_zero());
        rest.fold(first, |total, part| total.plus(part))
    }

    fn log2(&self) -> f64 {
        let Scaled { mantissa, exponent } = self.scaled();
        libm::log2(mantissa) + exponent as f64
    }
}

/// `mantissa × 2^exponent`. The mantissa is zero or lies between 2^-256 and 2^256, so that most
/// weights have the exponent 0, and add as floats do.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Scaled {
    pub mantissa: f64,
    pub exponent: i64,
}

impl Scaled {
    /// The largest natural logarithm of a weight. A weight whose logarithm is below `-MAX_LOG` becomes zero.
    pub const MAX_LOG: f64 = 1e18 * LN_2;
    pub const LEAST: f64 = f64::from_bits((1023 - 256) << 52);
    pub const MOST: f64 = f64::from_bits((1023 + 256) << 52);

    #[inline(always)]
    pub fn new(mantissa: f64, exponent: i64) -> Scaled {
        if (Self::LEAST..=Self::MOST).contains(&mantissa) {
            Scaled { mantissa, exponent }
        } else {
            Self::normalised(mantissa, exponent)
        }
    }

    fn normalised(mantissa: f64, exponent: i64) -> Scaled {
        if mantissa <= 0.0 {
            return Self::ZERO;
        }
        let (mantissa, shift) = libm::frexp(mantissa);
        Scaled {
            mantissa,
            exponent: exponent.saturating_add(shift.into()),
        }
    }

    /// The nearest float to this times 2^-`exponent`.
    #[inline]
    pub fn relative_to(self, exponent: i64) -> f64 {
        match self.exponent.saturating_sub(exponent) {
            0 => self.mantissa,
            shift => libm::scalbn(self.mantissa, shift.clamp(-5000, 5000) as i32),
        }
    }

    /// This weight times the exponential of a sum of log scores.
    #[inline]
    pub fn times_exp(self, log: f64) -> Scaled {
        match log {
            0.0 => self,
            _ => self.times(&Scaled::from_log(log).unwrap_or(Scaled::ZERO)),
        }
    }

    pub fn float(self) -> f64 {
        self.relative_to(0)
    }

    #[inline]
    pub fn ln(self) -> f64 {
        if self == Scaled::ONE {
            return 0.0;
        }
        crate::log(self.mantissa) + self.exponent as f64 * LN_2
    }
}

impl Weight for Scaled {
    const ZERO: Scaled = Scaled {
        mantissa: 0.0,
        exponent: 0,
    };
    const ONE: Scaled = Scaled {
        mantissa: 1.0,
        exponent: 0,
    };
    const EXACT: bool = false;

    fn integer(number: u128) -> Scaled {
        Scaled::new(number as f64, 0)
    }

    #[inline]
    fn real(word: u64, reals: &Reals) -> Scaled {
        Scaled::new(reals.float(word), 0)
    }

    fn from_log(log: f64) -> Option<Scaled> {
        if log.abs() < 170.0 || log < -Scaled::MAX_LOG {
            return Some(Scaled::new(crate::exp(log), 0));
        }
        let exponent = (log / LN_2).floor();
        let rest = (-exponent).mul_add(LN_2, log).clamp(-1.0, 1.0);
        (log <= Scaled::MAX_LOG).then(|| Scaled::new(crate::exp(rest), exponent as i64))
    }

    #[inline(always)]
    fn times(&self, other: &Scaled) -> Scaled {
        Scaled::new(
            self.mantissa * other.mantissa,
            self.exponent.saturating_add(other.exponent),
        )
    }

    fn over(&self, other: &Scaled) -> Scaled {
        Scaled::new(
            self.mantissa / other.mantissa,
            self.exponent.saturating_sub(other.exponent),
        )
    }

    #[inline(always)]
    fn add(&mut self, other: &Scaled) {
        *self = if self.exponent == other.exponent {
            Scaled::new(self.mantissa + other.mantissa, self.exponent)
        } else if self.is_zero() || other.is_zero() {
            if self.is_zero() { *other } else { *self }
        } else {
            let exponent = self.exponent.max(other.exponent);
            Scaled::new(
                self.relative_to(exponent) + other.relative_to(exponent),
                exponent,
            )
        };
    }

    fn less(&self, other: &Scaled) -> Scaled {
        Scaled::new(
            self.mantissa - other.relative_to(self.exponent),
            self.exponent,
        )
    }

    #[inline(always)]
    fn is_zero(&self) -> bool {
        self.mantissa == 0.0
    }

    fn scaled(&self) -> Scaled {
        *self
    }

    fn fraction(&self) -> Option<RBig> {
        None
    }

    fn bytes(&self) -> usize {
        size_of::<Scaled>()
    }
}

/// Approximates an integer of any size by its leading bits.
pub fn approximate(number: &UBig) -> Scaled {
    let shift = number.bit_len().saturating_sub(64);
    Scaled::new(
        u64::try_from(number >> shift).unwrap_or(u64::MAX) as f64,
        shift as i64,
    )
}

impl Weight for RBig {
    const ZERO: RBig = RBig::ZERO;
    const ONE: RBig = RBig::ONE;
    const EXACT: bool = true;

    fn integer(number: u128) -> RBig {
        number.into()
    }

    fn real(word: u64, reals: &Reals) -> RBig {
        reals.exact(word).cloned().unwrap_or_default()
    }

    fn from_log(_: f64) -> Option<RBig> {
        None
    }

    fn times(&self, other: &RBig) -> RBig {
        self * other
    }

    fn over(&self, other: &RBig) -> RBig {
        self / other
    }

    fn add(&mut self, other: &RBig) {
        *self += other;
    }

    fn less(&self, other: &RBig) -> RBig {
        (self - other).max(RBig::ZERO)
    }

    fn is_zero(&self) -> bool {
        RBig::is_zero(self)
    }

    fn scaled(&self) -> Scaled {
        approximate(&self.numerator().unsigned_abs()).over(&approximate(self.denominator()))
    }

    fn fraction(&self) -> Option<RBig> {
        Some(self.clone())
    }

    fn bytes(&self) -> usize {
        size_of::<RBig>() + bit_length(self) / 8
    }
}
