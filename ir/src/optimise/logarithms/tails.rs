//! Arithmetic on a Real that is held as the logarithms of its distances from 0 and from its upper limit.

use super::expression::{Expression, ONE};
use crate::optimise::ir_builder::IrBuilder;
use crate::{Atom, Op, RealOp};
use pel_distributions::NumberFunction;

pub const LOG_ZERO: Atom = Atom::Real(f64::NEG_INFINITY.to_bits());
const LOG_ONE: Atom = Atom::Real(0);
/// Two limits that differ by less than this share are equal but for rounding, as 1 and `g + (1 - g)` are.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// For `0.2 + 0.8 * sigmoid x`, `top` is 1 and `log_gap` is `log (0.8 * sigmoid (-x))`. A logarithm is NaN where some
/// part is negative.
#[derive(Clone, Copy)]
pub struct Tails {
    pub log: Atom,
    pub top: Atom,
    pub log_gap: Atom,
}

impl IrBuilder<'_> {
    /// A Real of which nothing more is known. It is its own upper limit.
    pub fn plain_tails(&mut self, value: Atom) -> Tails {
        Tails {
            log: self.log(value),
            top: value,
            log_gap: LOG_ZERO,
        }
    }

    /// The tails of `value`, from those of its expression's `parts`.
    pub fn tails(&mut self, value: Atom, expression: &Expression, parts: &[Tails]) -> Tails {
        let chance = |log, log_gap| Tails {
            log,
            top: ONE,
            log_gap,
        };
        match (expression, parts) {
            (&Expression::Sigmoid(x), _) => {
                let softening = self.total_formula(&[x], |all| (1.0 + (-all[0].abs()).exp()).log());
                let below = self.total_formula(&[x, LOG_ONE], |all| {
                    all[1].if_greater(all[0], all[0], all[1])
                });
                let above = self.total_formula(&[x, LOG_ONE], |all| -all[0].at_least(all[1]));
                let [log, log_gap] =
                    [below, above].map(|side| self.real(RealOp::Subtract, side, softening));
                chance(log, log_gap)
            }
            (&Expression::NormalCdf(z), _) => {
                let mirrored = self.real(RealOp::Subtract, Atom::Real(0), z);
                let [log, log_gap] = [z, mirrored].map(|z| self.guess("_log_normal_cdf", &[z]));
                chance(log, log_gap)
            }
            (&Expression::Exp(x), _) => chance(x, self.log_subtract(LOG_ONE, x)),
            (&Expression::OneLessExp(x), _) => chance(self.log_subtract(LOG_ONE, x), x),
            (&Expression::Power(_, exponent), [base]) => {
                let log = self.real(RealOp::Multiply, exponent, base.log);
                chance(log, self.log_subtract(LOG_ONE, log))
            }
            (Expression::Share(..), [own, other]) => {
                let whole = self.log_add(own.log, other.log);
                let [log, log_gap] =
                    [own, other].map(|part| self.real(RealOp::Subtract, part.log, whole));
                chance(log, log_gap)
            }
            (Expression::Sum(..), [a, b]) => Tails {
                log: self.log_add(a.log, b.log),
                top: self.real(RealOp::Add, a.top, b.top),
                log_gap: self.log_add(a.log_gap, b.log_gap),
            },
            (Expression::Difference(..), &[a, b]) => Tails {
                log: self.log_difference(a, b),
                top: a.top,
                log_gap: self.log_add(a.log_gap, b.log),
            },
            (Expression::Product(..), [a, b]) => {
                let log_top = self.log(b.top);
                let [first, second] = [(a.log_gap, log_top), (b.log_gap, a.log)]
                    .map(|(gap, factor)| self.log_times(gap, factor));
                Tails {
                    log: self.log_times(a.log, b.log),
                    top: if a.top == ONE {
                        b.top
                    } else {
                        self.real(RealOp::Multiply, a.top, b.top)
                    },
                    log_gap: self.log_add(first, second),
                }
            }
            (&Expression::Quotient(_, divisor), [a, b]) => {
                let inverse = self.real(RealOp::Subtract, LOG_ONE, b.log);
                let is_exact = a.log_gap == LOG_ZERO;
                Tails {
                    log: self.log_times(a.log, inverse),
                    top: if is_exact {
                        value
                    } else {
                        self.real(RealOp::Ratio, a.top, divisor)
                    },
                    log_gap: self.log_times(a.log_gap, inverse),
                }
            }
            (&Expression::Select(condition, ..), [yes, no]) => {
                let mut select = |yes, no| {
                    if yes == no {
                        yes
                    } else {
                        self.emit(Op::Select, &[condition, yes, no])
                    }
                };
                Tails {
                    log: select(yes.log, no.log),
                    top: select(yes.top, no.top),
                    log_gap: select(yes.log_gap, no.log_gap),
                }
            }
            _ => unreachable!(
                "a join gets its tails as parameters, and any other expression has its parts"
            ),
        }
    }

    /// `log (1 - x)`.
    pub fn log_complement(&mut self, x: Tails) -> Atom {
        let one = self.plain_tails(ONE);
        self.log_difference(one, x)
    }

    /// `log (a - b)`, by the distances from the limits if `b` is nearer to its limit than to 0.
    fn log_difference(&mut self, a: Tails, b: Tails) -> Atom {
        if a.top == b.top && a.log_gap == LOG_ZERO {
            return b.log_gap;
        }
        let log_between = self.total_formula(&[a.top, b.top], |all| {
            let between = all[0] - all[1];
            between
                .abs()
                .if_greater(ROUNDING * all[0].abs(), between, all[0].constant(0.0))
                .log()
        });
        let above = self.log_add(log_between, b.log_gap);
        let [larger, smaller] = [(above, a.log), (a.log_gap, b.log)].map(|(by_gaps, by_logs)| {
            self.total_formula(&[b.log, b.log_gap, by_gaps, by_logs], |all| {
                all[0].if_greater(all[1], all[2], all[3])
            })
        });
        self.log_subtract(larger, smaller)
    }

    pub fn log(&mut self, value: Atom) -> Atom {
        if value == ONE {
            LOG_ONE
        } else {
            self.guess("log", &[value])
        }
    }

    fn log_times(&mut self, a: Atom, b: Atom) -> Atom {
        if a == LOG_ZERO {
            a
        } else {
            self.real(RealOp::Add, a, b)
        }
    }

    fn log_add(&mut self, a: Atom, b: Atom) -> Atom {
        match (a, b) {
            (LOG_ZERO, other) | (other, LOG_ZERO) => other,
            _ => self.guess("_log_add", &[a, b]),
        }
    }

    fn log_subtract(&mut self, a: Atom, b: Atom) -> Atom {
        if b == LOG_ZERO {
            a
        } else {
            self.guess("_log_subtract", &[a, b])
        }
    }

    fn guess(&mut self, function: &str, operands: &[Atom]) -> Atom {
        self.emit(Op::Guess(NumberFunction::named(function)), operands)
    }

    fn real(&mut self, op: RealOp, a: Atom, b: Atom) -> Atom {
        self.emit(Op::Real(op), &[a, b])
    }
}
