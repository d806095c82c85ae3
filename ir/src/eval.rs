//! The semantics of the arithmetic operations, shared by the optimiser and every engine's slow path.

use crate::op::{IntOp, Op, RealOp, Slow};
pub use crate::tuning::eval::MIXERS;
use dashu_ratio::RBig;
use pel_distributions::random::threshold;
use pel_distributions::{
    Family, Fault, MAX_EXACT_BITS, NumberFunction, Parameters, Reals, Slot, bit_length,
};

/// The result of `op`, if it depends on nothing but the words of its operands.
#[inline(always)]
pub fn eval(op: Op, args: &[u64], reals: &mut Reals) -> Option<Result<u64, Fault>> {
    let a = *args.first()?;
    let b = *args.get(1).unwrap_or(&a);
    let validate =
        |family, reals| Some(Parameters::<u64>::of_numbers(family, args)?.validate(reals));
    Some(match op {
        Op::Int(op) => match int(op, a as i64, b as i64) {
            Some(result) => Ok(result as u64),
            None if b == 0 => Err(Fault::division_by_zero()),
            None => Err(Fault::overflow()),
        },
        Op::Wrapping(op) => Ok(wrapping(op, a, b)),
        Op::Compare(comparison) => Ok(comparison.holds((a as i64).cmp(&(b as i64))).into()),
        Op::Mix => Ok(mix(a, b)),
        Op::Mask => Ok(a & b),
        Op::OneBit => Ok(one_bit(a)),
        Op::CountBits => Ok(a.count_ones().into()),
        Op::Guess(function) => Ok(function
            .unchecked(f64::from_bits(a), f64::from_bits(b))
            .to_bits()),
        Op::Confirm(slow) => return confirm(slow, args, reals),
        Op::Select => Ok(if a != 0 { b } else { args[2] }),
        Op::Real(op) if reals.is_exact() => exact(op, a, b, reals),
        Op::Real(op) => float(op, a, b),
        Op::Function(function) => apply(function, a, b, reals),
        Op::Validate(family) => validate(family, reals)?.map(|()| 0),
        Op::LogDensity(family) => {
            let (&point, parameters) = args.split_last()?;
            Parameters::<u64>::of_numbers(family, parameters)?.log_density(point, reals)
        }
        Op::Cumulative(function) if reals.is_exact() => Err(function.inexact()),
        Op::Cumulative(function) => function.apply(args),
        Op::Threshold => validate(Family::Flip, reals)?.map(|()| threshold(f64::from_bits(a))),
        Op::Width => validate(Family::Uniform, reals)?.map(|()| b.wrapping_sub(a).wrapping_add(1)),
        _ => return None,
    })
}

fn confirm(slow: Slow, args: &[u64], reals: &mut Reals) -> Option<Result<u64, Fault>> {
    let (&guess, args) = args.split_last()?;
    if f64::from_bits(guess).is_finite() {
        Some(Ok(guess))
    } else {
        eval(slow.op(), args, reals)
    }
}

#[inline(always)]
pub fn one_bit(place: u64) -> u64 {
    u64::from(place < 64) << (place % 64)
}

#[inline(always)]
pub fn mix(seed: u64, word: u64) -> u64 {
    let round = |hash: u64, factor: u64| (hash ^ hash >> 32).wrapping_mul(factor);
    MIXERS.into_iter().fold(seed.wrapping_add(word), round)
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

#[inline]
fn float(op: RealOp, a: u64, b: u64) -> Result<u64, Fault> {
    let x = f64::from_bits(a);
    let y = f64::from_bits(b);
    Ok(match op {
        RealOp::Add => (x + y).to_bits(),
        RealOp::Subtract => (x - y).to_bits(),
        RealOp::Multiply => (x * y).to_bits(),
        RealOp::Divide if y == 0.0 => return Err(Fault::division_by_zero()),
        RealOp::Divide | RealOp::Ratio => (x / y).to_bits(),
        RealOp::Compare(comparison) => x
            .partial_cmp(&y)
            .is_some_and(|order| comparison.holds(order))
            .into(),
        RealOp::FromInt => (a as i64 as f64).to_bits(),
        RealOp::Defined if x.is_nan() || y.is_nan() => return Err(Fault::undefined()),
        RealOp::Defined => 0,
    })
}

fn exact(op: RealOp, a: u64, b: u64, reals: &mut Reals) -> Result<u64, Fault> {
    let x = fraction(a, reals);
    let y = fraction(b, reals);
    let result = match op {
        RealOp::Add => x + y,
        RealOp::Subtract => x - y,
        RealOp::Multiply => x * y,
        RealOp::Divide | RealOp::Ratio if y.is_zero() => return Err(Fault::division_by_zero()),
        RealOp::Divide | RealOp::Ratio => x / y,
        RealOp::Compare(comparison) => return Ok(comparison.holds(x.cmp(y)).into()),
        RealOp::Defined => return Ok(0),
        RealOp::FromInt => (a as i64).into(),
    };
    encode(result, reals)
}

fn apply(function: NumberFunction, a: u64, b: u64, reals: &mut Reals) -> Result<u64, Fault> {
    if !reals.is_exact() {
        return function.on_floats(f64::from_bits(a), f64::from_bits(b));
    }
    let result = function.on_fractions(fraction(a, reals), fraction(b, reals), MAX_EXACT_BITS)?;
    if function.result() == Slot::Real {
        return encode(result, reals);
    }
    let whole = i64::try_from(result.numerator()).map_err(|_| Fault::overflow())?;
    Ok(whole as u64)
}

fn fraction(word: u64, reals: &Reals) -> &RBig {
    static ZERO: RBig = RBig::ZERO;
    reals.exact(word).unwrap_or(&ZERO)
}

fn encode(number: RBig, reals: &mut Reals) -> Result<u64, Fault> {
    if bit_length(&number) > MAX_EXACT_BITS {
        return Err(Fault::too_long(MAX_EXACT_BITS));
    }
    Ok(reals.encode(number))
}
