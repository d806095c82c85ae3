//! What the arithmetic operations mean. The optimiser and every engine's slow path come here.

use crate::optimise::draws::THRESHOLD_BITS;
use crate::parameters::Parameters;
use crate::{Cause, IntOp, Op, RealOp};
use dashu_base::BitTest;
use dashu_ratio::RBig;
use indexmap::IndexSet;
use pel_calculus::builtin::Family;
use pel_calculus::literal::to_float;
use rustc_hash::FxBuildHasher;
use std::cmp::Ordering;

/// The most bits in the numerator and denominator of an exact Real together.
const MAX_EXACT_BITS: usize = 1 << 18;

/// Why a run cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub message: String,
    pub hint: &'static str,
}

impl Fault {
    #[cold]
    pub fn new(message: impl Into<String>, hint: &'static str) -> Fault {
        Fault {
            message: message.into(),
            hint,
        }
    }

    pub fn inexact(name: &str) -> Fault {
        Fault::new(
            format!("`{name}` has no exact rational value"),
            "leave out `--rational`",
        )
    }

    pub fn undefined() -> Fault {
        Fault::new(
            "a Real is undefined, as infinity minus infinity is",
            "a Real overflowed, or `log 0` was used in arithmetic",
        )
    }

    fn overflow() -> Fault {
        Fault::new(
            "integer overflow: the result does not fit in 64 bits",
            "compute with Reals for larger numbers",
        )
    }

    fn division_by_zero() -> Fault {
        Fault::new(
            "division by zero",
            "test the divisor first, or `observe` that it is not zero",
        )
    }
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Fault {
        match cause {
            Cause::BadIndex => Fault::new(
                "the index is out of range for the list",
                "`nth` counts from 0",
            ),
            Cause::TooDeep => Fault::new(
                "this value is too deep for a type whose parts have ever larger types",
                "use a type that recurs with the same arguments",
            ),
        }
    }
}

/// How a word stands for a Real.
#[derive(Clone, Debug)]
pub enum Reals {
    /// By its bits.
    Float,
    /// By its index in a table, which takes about `bytes`. Here too, the word 0 is zero.
    Exact {
        table: IndexSet<RBig, FxBuildHasher>,
        bytes: usize,
    },
}

impl Reals {
    pub fn new(exact: bool) -> Reals {
        if exact {
            Reals::Exact {
                table: IndexSet::from_iter([RBig::ZERO]),
                bytes: 0,
            }
        } else {
            Reals::Float
        }
    }

    pub fn is_exact(&self) -> bool {
        matches!(self, Reals::Exact { .. })
    }

    pub fn bytes(&self) -> usize {
        if let Reals::Exact { bytes, .. } = self {
            *bytes
        } else {
            0
        }
    }

    pub fn encode(&mut self, number: RBig) -> u64 {
        let Reals::Exact { table, bytes } = self else {
            return to_float(&number).to_bits();
        };
        let size = 128 + bits(&number) / 8;
        let (index, new) = table.insert_full(number);
        *bytes += if new { size } else { 0 };
        index as u64
    }

    #[inline]
    pub fn float(&self, word: u64) -> f64 {
        self.exact(word).map_or(f64::from_bits(word), to_float)
    }

    #[inline]
    pub fn exact(&self, word: u64) -> Option<&RBig> {
        if let Reals::Exact { table, .. } = self {
            table.get_index(word as usize)
        } else {
            None
        }
    }

    /// How a Real compares with a small integer. An undefined Real does not.
    #[inline]
    pub fn compare(&self, word: u64, with: i8) -> Option<Ordering> {
        match self.exact(word) {
            Some(number) => Some(number.cmp(&with.into())),
            None => f64::from_bits(word).partial_cmp(&with.into()),
        }
    }
}

fn bits(number: &RBig) -> usize {
    number.numerator().bit_len() + number.denominator().bit_len()
}

/// The result of `op`, if it depends on nothing but the words of its operands.
#[inline]
pub fn eval(op: Op, args: &[u64], reals: &mut Reals) -> Option<Result<u64, Fault>> {
    let arg = |index: usize| args.get(index).copied().unwrap_or(0);
    let (a, b) = (arg(0), arg(1));
    Some(match op {
        Op::Int(op) => int(op, a as i64, b as i64)
            .map(|result| result as u64)
            .ok_or_else(|| {
                if b == 0 {
                    Fault::division_by_zero()
                } else {
                    Fault::overflow()
                }
            }),
        Op::Wrapping(op) => Ok(wrapping(op, a, b)),
        Op::Compare(comparison) => Ok(comparison.holds((a as i64).cmp(&(b as i64))).into()),
        Op::Select => Ok(if a != 0 { b } else { arg(2) }),
        Op::Real(op) if reals.is_exact() => exact(op, a, b, reals),
        Op::Real(op) => float(op, a, b),
        Op::Validate(family) => Parameters::scalars(family, args)?
            .validate(reals)
            .map(|()| 0),
        Op::LogDensity(family) => Parameters::scalars(family, &args[..args.len() - 1])?
            .log_density(args[args.len() - 1], reals),
        Op::Threshold => Parameters::scalars(Family::Flip, args)?
            .validate(reals)
            .map(|()| threshold(f64::from_bits(a))),
        Op::Width => Parameters::scalars(Family::Uniform, args)?
            .validate(reals)
            .map(|()| b.wrapping_sub(a).wrapping_add(1)),
        _ => return None,
    })
}

#[inline]
pub fn threshold(chance: f64) -> u64 {
    (chance * (1u64 << THRESHOLD_BITS) as f64) as i64 as u64
}

/// Checked arithmetic, in which division rounds down.
#[inline(always)]
pub fn int(op: IntOp, a: i64, b: i64) -> Option<i64> {
    let rounds_up = |remainder: i64| remainder != 0 && (remainder < 0) != (b < 0);
    match op {
        IntOp::Add => a.checked_add(b),
        IntOp::Subtract => a.checked_sub(b),
        IntOp::Multiply => a.checked_mul(b),
        IntOp::Quotient => a
            .checked_div(b)
            .map(|quotient| quotient - i64::from(rounds_up(a % b))),
        IntOp::Modulo => (b != 0)
            .then(|| a.wrapping_rem(b))
            .map(|rest| if rounds_up(rest) { rest + b } else { rest }),
    }
}

#[inline(always)]
pub fn wrapping(op: IntOp, a: u64, b: u64) -> u64 {
    match op {
        IntOp::Add => a.wrapping_add(b),
        IntOp::Subtract => a.wrapping_sub(b),
        IntOp::Multiply => a.wrapping_mul(b),
        IntOp::Quotient => a.checked_div(b).unwrap_or(0),
        IntOp::Modulo => a.checked_rem(b).unwrap_or(0),
    }
}

fn float(op: RealOp, a: u64, b: u64) -> Result<u64, Fault> {
    let (x, y) = (f64::from_bits(a), f64::from_bits(b));
    let negative = |name| {
        Fault::new(
            format!("`{name}` needs a number that is not negative, but got {x:?}"),
            "test it first, or use `abs`",
        )
    };
    let result = match op {
        RealOp::Add => x + y,
        RealOp::Subtract => x - y,
        RealOp::Multiply => x * y,
        RealOp::Divide if y == 0.0 => return Err(Fault::division_by_zero()),
        RealOp::Divide => x / y,
        RealOp::Compare(comparison) => {
            return Ok(x
                .partial_cmp(&y)
                .is_some_and(|order| comparison.holds(order))
                .into());
        }
        RealOp::FromInt => a as i64 as f64,
        _ if x.is_nan() || y.is_nan() => return Err(Fault::undefined()),
        RealOp::Defined => return Ok(0),
        RealOp::Floor | RealOp::Round => {
            let whole = if op == RealOp::Floor {
                x.floor()
            } else {
                x.round()
            };
            let fits = (i64::MIN as f64..-(i64::MIN as f64)).contains(&whole);
            return if fits {
                Ok(whole as i64 as u64)
            } else {
                Err(Fault::overflow())
            };
        }
        RealOp::Sqrt if x < 0.0 => return Err(negative("sqrt")),
        RealOp::Sqrt => x.sqrt(),
        RealOp::Exp => x.exp(),
        RealOp::Log if x < 0.0 => return Err(negative("log")),
        RealOp::Log => x.ln(),
        RealOp::Pow if x == 0.0 && y < 0.0 => return Err(Fault::division_by_zero()),
        RealOp::Pow if x < 0.0 && y.fract() != 0.0 => return Err(negative("pow")),
        RealOp::Pow => x.powf(y),
    };
    Ok(result.to_bits())
}

fn exact(op: RealOp, a: u64, b: u64, reals: &mut Reals) -> Result<u64, Fault> {
    let too_long = || {
        Fault::new(
            format!("an exact Real has grown past {MAX_EXACT_BITS} bits"),
            "leave out `--rational`",
        )
    };
    let zero = RBig::ZERO;
    let (x, y) = (
        reals.exact(a).unwrap_or(&zero),
        reals.exact(b).unwrap_or(&zero),
    );
    let result = match op {
        RealOp::Add => x + y,
        RealOp::Subtract => x - y,
        RealOp::Multiply => x * y,
        RealOp::Divide if y.is_zero() => return Err(Fault::division_by_zero()),
        RealOp::Divide => x / y,
        RealOp::Compare(comparison) => return Ok(comparison.holds(x.cmp(y)).into()),
        RealOp::Defined => return Ok(0),
        RealOp::FromInt => (a as i64).into(),
        RealOp::Floor | RealOp::Round => {
            let whole = if op == RealOp::Floor {
                x.floor()
            } else {
                x.round()
            };
            return i64::try_from(whole)
                .map(|whole| whole as u64)
                .map_err(|_| Fault::overflow());
        }
        RealOp::Pow if x.is_zero() && *y < zero => return Err(Fault::division_by_zero()),
        RealOp::Pow if y.is_int() => match isize::try_from(y.numerator()) {
            Ok(power) if power.unsigned_abs().saturating_mul(bits(x)) <= MAX_EXACT_BITS => {
                x.pow(power)
            }
            _ => return Err(too_long()),
        },
        RealOp::Pow => return Err(Fault::inexact("pow")),
        RealOp::Sqrt => return Err(Fault::inexact("sqrt")),
        RealOp::Exp => return Err(Fault::inexact("exp")),
        RealOp::Log => return Err(Fault::inexact("log")),
    };
    if bits(&result) > MAX_EXACT_BITS {
        Err(too_long())
    } else {
        Ok(reals.encode(result))
    }
}
