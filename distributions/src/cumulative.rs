//! The cumulative functions of a family of numbers: its tails, its quantiles and their derivatives.
//!
//! A family gives its log tails. Its quantiles are found from those by a search, unless it has a formula for them.

use crate::distribution::Given;
use crate::exp;
use crate::families::{Family, MAX_PARAMETERS};
use crate::fault::Fault;
use crate::parameters::invalid;
use crate::slot::Slot;
use crate::symbol::Symbol;
use crate::tails::{Side, Tails};
use std::sync::LazyLock;

/// A count is a quantile if its log tail falls short by no more than this share, which rounding may have lost.
const TIED: f64 = 1e-13;
/// After this many steps of Newton's method, a search only bisects.
const MAX_NEWTON_STEPS: u32 = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Curve {
    Cdf,
    LogTail(Side),
    Quantile,
    /// The quantile for the logarithm of a tail. Only the library can name it.
    Inverse(Side),
}

impl Curve {
    /// Each curve, with what its name has before and after the family's name.
    pub const ALL: [(Curve, &str, &str); 6] = [
        (Curve::Cdf, "", "_cdf"),
        (Curve::LogTail(Side::Below), "", "_log_cdf"),
        (Curve::LogTail(Side::Above), "", "_log_sf"),
        (Curve::Quantile, "", "_quantile"),
        (Curve::Inverse(Side::Below), "_", "_below"),
        (Curve::Inverse(Side::Above), "_", "_above"),
    ];
}

/// A function of a family's parameters and of one more operand, which is a point or a chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cumulative {
    pub family: Family,
    pub curve: Curve,
    /// If set, the function is the curve's partial derivative by the operand with this index.
    pub slope: Option<u8>,
}

impl Cumulative {
    pub fn new(family: Family, curve: Curve) -> Cumulative {
        Cumulative {
            family,
            curve,
            slope: None,
        }
    }

    pub fn all() -> impl Iterator<Item = Cumulative> {
        let families = Family::ALL.iter().filter(|family| family.has_tails());
        families.flat_map(|&family| Curve::ALL.map(|row| Cumulative::new(family, row.0)))
    }

    pub fn name(self) -> &'static str {
        static NAMES: LazyLock<Vec<[String; 6]>> = LazyLock::new(|| {
            let names =
                |family: &Family| Curve::ALL.map(|row| [row.1, family.name(), row.2].concat());
            Family::ALL.iter().map(names).collect()
        });
        let place = Curve::ALL.iter().position(|row| row.0 == self.curve);
        &NAMES[self.family as usize][place.unwrap_or(0)]
    }

    /// The types of the operands, and of the result.
    pub fn signature(self) -> (Vec<Slot>, Slot) {
        let (last, result) = match self.curve {
            Curve::Cdf | Curve::LogTail(_) => (self.family.outcome(), Slot::Real),
            Curve::Quantile | Curve::Inverse(_) => (Slot::Real, self.family.outcome()),
        };
        (self.family.slots().chain([last]).collect(), result)
    }

    /// See [`crate::Distribution::tail_formula`].
    pub fn formula<'a>(self, operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        match (self.curve, self.slope) {
            (Curve::LogTail(side), None) => self.family.tail_formula(operands, side),
            _ => None,
        }
    }

    /// Whether the last operand is a chance, and the result a point.
    pub fn is_inverse(self) -> bool {
        matches!(self.curve, Curve::Quantile | Curve::Inverse(_))
    }

    /// The partial derivative by an operand.
    pub fn by(self, operand: usize) -> Cumulative {
        Cumulative {
            slope: Some(operand as u8),
            ..self
        }
    }

    pub fn inexact(self) -> Fault {
        match self.curve {
            Curve::Inverse(_) => Fault::inexact("truncated"),
            _ => Fault::inexact(self.name()),
        }
    }

    /// The result for these words, whose Reals are floats.
    pub fn apply(self, operands: &[u64]) -> Result<u64, Fault> {
        let (family, last) = (self.family, operands[self.family.arity()]);
        let mut numbers = [0; MAX_PARAMETERS];
        numbers[..family.arity()].copy_from_slice(&operands[..family.arity()]);
        let given = Given::floats(&numbers);
        (family.check_for_tails(&given)).map_err(|rule| invalid(family, rule, &given))?;
        let number = f64::from_bits(last);
        let tails = match self.curve {
            Curve::Cdf | Curve::LogTail(_) if family.is_continuous() && number.is_nan() => {
                return Err(Fault::undefined());
            }
            Curve::Cdf | Curve::LogTail(_) => family.tails(&given, last),
            Curve::Quantile if !(0.0..=1.0).contains(&number) => {
                let message = format!(
                    "`{}` needs a chance from 0 to 1, but got {number:?}",
                    self.name()
                );
                return Err(Fault::new(message, "the median is at 0.5, and not at 50"));
            }
            Curve::Quantile => Tails::from_weights(number, 1.0 - number),
            Curve::Inverse(side) => Tails::from_side(side == Side::Below, number),
        };
        if tails.below.is_nan() {
            return Err(Fault::undefined());
        }
        let Some(index) = self.slope.map(usize::from) else {
            return match self.curve {
                Curve::Cdf => Ok(exp(tails.below).to_bits()),
                Curve::LogTail(side) => Ok((tails.on(side) + 0.0).to_bits()),
                Curve::Quantile | Curve::Inverse(_) => family.quantile(&given, tails),
            };
        };
        let slope = self.slope_by(index, operands, &given, tails)?;
        // As for the number functions, an infinite slope is given as 0.
        Ok(if slope.is_finite() {
            slope.to_bits()
        } else {
            0
        })
    }

    fn slope_by(
        self,
        index: usize,
        operands: &[u64],
        given: &Given,
        tails: Tails,
    ) -> Result<f64, Fault> {
        let family = self.family;
        if index < family.arity() {
            let curve = Cumulative::new(family, self.curve);
            let mut moved = [0; MAX_PARAMETERS + 1];
            moved[..operands.len()].copy_from_slice(operands);
            return Ok(central_difference(
                f64::from_bits(operands[index]),
                |value| {
                    moved[index] = value.to_bits();
                    curve.apply(&moved).map_or(f64::NAN, f64::from_bits)
                },
            ));
        }
        let log_density = match self.curve {
            Curve::Cdf | Curve::LogTail(_) => family.log_density(given, operands[index]),
            Curve::Quantile | Curve::Inverse(_) => {
                family.log_density(given, family.quantile(given, tails)?)
            }
        };
        Ok(match self.curve {
            Curve::Cdf => exp(log_density),
            Curve::LogTail(side) => side.sign() * exp(log_density - tails.on(side)),
            Curve::Quantile => exp(-log_density),
            Curve::Inverse(side) => side.sign() * exp(tails.on(side) - log_density),
        })
    }
}

/// The derivative of a function at `value`. The step is searched for, since a parameter's size says little about its
/// scale.
fn central_difference(value: f64, mut at: impl FnMut(f64) -> f64) -> f64 {
    let middle = at(value);
    let mut step = 1e-6 * if value == 0.0 { 1.0 } else { value.abs() };
    let mut found = f64::NAN;
    for _ in 0..8 {
        let (low, high) = (value - step, value + step);
        let (before, after) = (at(low), at(high));
        let change = (after - before).abs();
        let is_straight =
            (after + before - 2.0 * middle).abs() <= 1e-3 * change + 1e-13 * middle.abs();
        if is_straight {
            found = (after - before) / (high - low);
            if change >= 1e-8 * middle.abs() {
                break;
            }
        } else if !found.is_nan() {
            break;
        }
        step *= if is_straight { 100.0 } else { 0.01 };
    }
    found
}

impl Family {
    /// Whether a draw is one number, and all its parameters are numbers.
    pub fn has_tails(self) -> bool {
        matches!(self.outcome(), Slot::Int | Slot::Real) && !self.takes_list()
    }

    /// The least outcome whose lower tail is at least that of `target`.
    pub(crate) fn quantile(self, given: &Given, target: Tails) -> Result<u64, Fault> {
        let side = if target.below < target.above {
            Side::Below
        } else {
            Side::Above
        };
        let wanted = target.on(side);
        if !self.is_continuous() {
            let slack = if wanted.is_finite() {
                TIED * wanted.abs()
            } else {
                0.0
            };
            let is_enough = |count: i64| {
                let tail = self.tails(given, count as u64).on(side);
                tail == wanted || side.sign() * (tail - wanted) >= -slack
            };
            let (least, most) = self.support().integers(given);
            let count = first_count(least, most, is_enough);
            let is_endless = count == i64::MAX && !self.is_finite();
            return if is_endless {
                Err(Fault::overflow())
            } else {
                Ok(count as u64)
            };
        }
        let (low, high) = self.support().reals(given);
        let point = if wanted == f64::NEG_INFINITY {
            match if side == Side::Below { low } else { high } {
                end if end.abs() == f64::MAX => end * f64::INFINITY,
                end => end,
            }
        } else {
            let found = self.quantile_formula(given, target);
            found
                .unwrap_or_else(|| self.search(given, side, wanted))
                .clamp(low, high)
        };
        Ok(point.to_bits())
    }

    /// Solves for a log tail by Newton's method, and bisects the floats wherever that would leave the bracket.
    fn search(self, given: &Given, side: Side, wanted: f64) -> f64 {
        // Floats have the order of these integers. The map is its own inverse.
        let ordered = |word: i64| word ^ (word >> 63 & i64::MAX);
        let between = |low: f64, high: f64| {
            let [low, high] = [low, high].map(|end| ordered(end.to_bits() as i64));
            f64::from_bits(ordered(low.midpoint(high)) as u64)
        };
        let (mut low, mut high) = self.support().reals(given);
        let mut point = if high == 1.0 { 0.5 } else { between(low, high) };
        for step in 0..MAX_NEWTON_STEPS + u64::BITS {
            let tail = self.tails(given, point.to_bits()).on(side);
            let excess = side.sign() * (tail - wanted);
            *(if excess < 0.0 { &mut low } else { &mut high }) = point;
            let change = excess * exp(tail - self.log_density(given, point.to_bits()));
            if excess.abs() < 1e-9 && change.abs() <= 1e-8 * point.abs() {
                return point - change;
            }
            // Far from the root, a tail may be a power of the point, for which Newton's steps are too short.
            let trusts_newton = step < MAX_NEWTON_STEPS && (excess.abs() < 3.0 || step % 2 == 0);
            point = match point - change {
                next if trusts_newton && low < next && next < high => next,
                _ => between(low, high),
            };
            if point <= low || point >= high {
                break;
            }
        }
        high
    }

    /// The function that gives the logarithm of a tail.
    pub fn log_tail(self, side: Side) -> Cumulative {
        Cumulative::new(self, Curve::LogTail(side))
    }
}

/// The first count for which a monotone test holds, by doubling and then bisection. It is `most` if there is none.
fn first_count(mut least: i64, mut most: i64, holds: impl Fn(i64) -> bool) -> i64 {
    let mut stride: u64 = 1;
    while least < most {
        let probe = least.wrapping_add_unsigned(stride.min(most.abs_diff(least) / 2));
        if holds(probe) {
            most = probe;
        } else {
            least = probe + 1;
        }
        stride = stride.saturating_mul(2);
    }
    least
}
