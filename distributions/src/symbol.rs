//! Formulas that may use number functions and conditions: log densities, draws and derivatives.

use crate::formula::{Handle, Machine, Term};

/// A machine that also has the number functions and conditionals that densities, draws and derivatives need.
pub trait Calculator: Machine {
    /// The number function of this name.
    fn apply(&self, function: &str, operand: Handle) -> Handle;
    /// `yes` if `left` is greater than `right`, and else `no`.
    fn if_greater(&self, left: Handle, right: Handle, yes: Handle, no: Handle) -> Handle;
}

/// A term whose machine may be any calculator.
pub type Symbol<'a> = Term<'a, dyn Calculator + 'a>;

impl Symbol<'_> {
    /// The number function of this name.
    pub fn apply(self, name: &str) -> Self {
        self.with(self.machine.apply(name, self.handle))
    }

    pub fn log(self) -> Self {
        self.apply("log")
    }

    pub fn exp(self) -> Self {
        self.apply("exp")
    }

    pub fn lgamma(self) -> Self {
        self.apply("lgamma")
    }

    pub fn square(self) -> Self {
        self * self
    }

    /// The quotient as a product, so that a loop whose divisor does not change need not divide.
    pub fn per(self, divisor: Self) -> Self {
        self * (1.0 / divisor)
    }

    pub fn if_greater(self, other: Self, yes: Self, no: Self) -> Self {
        self.with(
            self.machine
                .if_greater(self.handle, other.handle, yes.handle, no.handle),
        )
    }

    pub fn at_least(self, least: Self) -> Self {
        least.if_greater(self, least, self)
    }

    pub fn at_most(self, most: Self) -> Self {
        self.if_greater(most, most, self)
    }

    /// `value` if this term is a positive normal float, and otherwise 0.
    pub fn unless_zero(self, value: Self) -> Self {
        self.if_greater(self.constant(f64::MIN_POSITIVE), value, self.constant(0.0))
    }

    /// `value` if this term, a logarithm, is neither minus infinity nor NaN, and otherwise 0.
    pub fn if_finite(self, value: Self) -> Self {
        self.if_greater(self.constant(f64::MIN), value, self.constant(0.0))
    }

    pub fn abs(self) -> Self {
        self.at_least(-self)
    }

    /// Clamps the term to the range of positive normal floats.
    pub fn positive(self) -> Self {
        self.at_least(self.constant(f64::MIN_POSITIVE))
            .at_most(self.constant(f64::MAX))
    }

    /// NaN if the term is below `least` or above `most`, and otherwise 0.
    pub fn guard(self, least: f64, most: f64) -> Self {
        let undefined = self.constant(f64::NAN);
        let not_above = self.if_greater(self.constant(most), undefined, self.constant(0.0));
        self.constant(least).if_greater(self, undefined, not_above)
    }
}
