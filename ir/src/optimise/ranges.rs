//! Interval analysis: bounds on integers and on the magnitude of Reals, which folding uses to remove checks.

use crate::{IntOp, Op, RealOp};
use pel_calculus::builtin::Comparison;
use pel_distributions::{Bound, Native, Support};

/// The integers from `low` to `high` inclusive. The bounds are wide enough to hold a product that overflows `i64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub const ANY: Range = Range::new(i64::MIN as i128, i64::MAX as i128);
    pub const BOOL: Range = Range::new(0, 1);

    pub const fn new(low: i128, high: i128) -> Range {
        Range { low, high }
    }

    pub fn exactly(number: i64) -> Range {
        Range::new(number.into(), number.into())
    }

    pub fn within(self, outer: Range) -> bool {
        outer.low <= self.low && self.high <= outer.high
    }

    pub fn union(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The intersection. An empty intersection occurs only in unreachable code, and gives `other`.
    pub fn meet(self, other: Range) -> Range {
        let common = Range::new(self.low.max(other.low), self.high.min(other.high));
        if common.low <= common.high {
            common
        } else {
            other
        }
    }

    /// The part of `self` for which the comparison with something in `other` can hold.
    pub fn refined(self, comparison: Comparison, other: Range) -> Range {
        let Range { mut low, mut high } = self;
        match comparison {
            Comparison::Equal => (low, high) = (other.low, other.high),
            Comparison::NotEqual if other.low == other.high => {
                low += i128::from(low == other.low);
                high -= i128::from(high == other.low);
            }
            Comparison::NotEqual => {}
            Comparison::Less => high = other.high - 1,
            Comparison::LessOrEqual => high = other.high,
            Comparison::Greater => low = other.low + 1,
            Comparison::GreaterOrEqual => low = other.low,
        }
        Range { low, high }.meet(self)
    }

    /// The result of the comparison, if the ranges settle it.
    pub fn decides(self, comparison: Comparison, other: Range) -> Option<bool> {
        use std::cmp::Ordering::*;
        let possible = [
            (Less, self.low < other.high),
            (Equal, self.low <= other.high && other.low <= self.high),
            (Greater, self.high > other.low),
        ];
        let mut results = possible
            .into_iter()
            .filter(|case| case.1)
            .map(|case| comparison.holds(case.0));
        results
            .next()
            .filter(|&first| results.all(|result| result == first))
    }
}

/// The range of the result of `op`, if `op` cannot fault on operands in these ranges.
pub fn unchecked(op: IntOp, a: Range, b: Range) -> Option<Range> {
    Some(unbounded(op, a, b)?).filter(|range| range.within(Range::ANY))
}

fn unbounded(op: IntOp, a: Range, b: Range) -> Option<Range> {
    let (low, high) = match op {
        IntOp::Add => (a.low + b.low, a.high + b.high),
        IntOp::Subtract => (a.low - b.high, a.high - b.low),
        IntOp::Multiply => {
            let corners = [
                a.low * b.low,
                a.low * b.high,
                a.high * b.low,
                a.high * b.high,
            ];
            (corners.into_iter().min()?, corners.into_iter().max()?)
        }
        _ if a.low < 0 || b.low <= 0 => return None,
        IntOp::Quotient => (a.low / b.high, a.high / b.low),
        IntOp::Modulo => (0, a.high.min(b.high - 1)),
    };
    Some(Range { low, high })
}

/// The range of the result of `op`, whose operand `i` is in `arg(i)`.
pub fn of(op: Op, arg: impl Fn(usize) -> Range) -> Range {
    match op {
        Op::Int(IntOp::Modulo) if arg(1).low > 0 => Range::new(0, arg(1).high - 1),
        Op::Int(IntOp::Quotient) if arg(1).low > 0 => arg(0).union(Range::exactly(0)),
        Op::Int(op) => {
            unbounded(op, arg(0), arg(1)).map_or(Range::ANY, |range| range.meet(Range::ANY))
        }
        Op::Wrapping(op) => unchecked(op, arg(0), arg(1)).unwrap_or(Range::ANY),
        Op::Compare(_) | Op::Real(RealOp::Compare(_)) | Op::Bit | Op::Coin => Range::BOOL,
        Op::Select => arg(1).union(arg(2)),
        Op::Byte => Range::new(0, 255),
        Op::Mask if arg(1).low >= 0 => Range::new(0, arg(1).high),
        Op::CountBits => Range::new(0, 64),
        Op::Array(crate::ArrayOp::Length) | Op::Length => Range::new(0, 1 << 40),
        Op::Below if arg(0).low > 0 => Range::new(0, arg(0).high - 1),
        Op::Width => unchecked(IntOp::Subtract, arg(1), arg(0))
            .filter(|gap| gap.high < Range::ANY.high)
            .map_or(Range::ANY, |gap| Range::new(1, gap.high.max(0) + 1)),
        Op::Draw(family) if !family.gives_item() && !family.is_continuous() => {
            let end = |bound| match bound {
                Bound::Constant(number) => Range::exactly(number),
                Bound::Parameter(index) => arg(index),
                Bound::Unbounded | Bound::LastItem => Range::ANY,
            };
            let Support { low, high } = family.support();
            Range::new(end(low).low, end(high).high).meet(Range::ANY)
        }
        _ => Range::ANY,
    }
}

/// A bound on the absolute value of the Real that `op` gives. A finite bound implies that the Real is not NaN.
pub fn magnitude(op: Op, arg: impl Fn(usize) -> f64) -> f64 {
    let bound = match op {
        Op::Unit => 1.0,
        Op::Standard(_) => 1e6,
        Op::Draw(family) if family.is_continuous() => {
            let end = |bound| match bound {
                Bound::Constant(number) => (number as f64).abs(),
                Bound::Parameter(index) => arg(index),
                Bound::Unbounded | Bound::LastItem => f64::INFINITY,
            };
            end(family.support().low).max(end(family.support().high))
        }
        Op::Real(RealOp::FromInt) => 1e19,
        Op::Real(RealOp::Add | RealOp::Subtract) => arg(0) + arg(1),
        Op::Real(RealOp::Multiply) => arg(0) * arg(1),
        Op::Function(function) if function.native() == Some(Native::SquareRoot) => arg(0).sqrt(),
        Op::Select => arg(1).max(arg(2)),
        _ => f64::INFINITY,
    };
    if bound.is_nan() { f64::INFINITY } else { bound }
}
