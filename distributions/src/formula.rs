//! Formulas that are written once, and can then be either evaluated or compiled.
//!
//! This is a tagless-final embedding. Arithmetic on a [`Term`] calls a [`Machine`] for each operation. The machine
//! either evaluates the operation or emits an instruction, so compiled code gets the same bits as evaluation.

use std::cell::Cell;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A machine's identifier for a value.
pub type Handle = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// The operations that treat a float's bits as a signed integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitOperator {
    Add,
    Subtract,
    And,
    ShiftLeft,
    ShiftRight,
}

/// An interpreter of formulas. No operation faults: an operation that has no result gives NaN.
pub trait Machine {
    fn constant(&self, number: f64) -> Handle;
    fn operate(&self, operator: Operator, left: Handle, right: Handle) -> Handle;
}

/// A machine that also has the bit operations and table look-ups that `exp`, `log` and `pow` need.
pub trait Processor: Machine {
    fn integer(&self, number: i64) -> Handle;
    fn on_bits(&self, operator: BitOperator, left: Handle, right: Handle) -> Handle;
    /// The float that is nearest to an integer.
    fn float(&self, integer: Handle) -> Handle;
    /// The row at the low bits of `index`. `ROWS` is a power of two.
    fn row<const ROWS: usize, const WIDTH: usize>(
        &self,
        table: &'static [[f64; WIDTH]; ROWS],
        index: Handle,
    ) -> [Handle; WIDTH];
    /// Records a precondition: the result is valid only if `value` is from `least` to `most`.
    fn require(&self, value: Handle, least: f64, most: f64);
}

pub struct Term<'a, M: ?Sized> {
    pub machine: &'a M,
    pub handle: Handle,
}

impl<M: ?Sized> Copy for Term<'_, M> {}

impl<M: ?Sized> Clone for Term<'_, M> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Machine + ?Sized> Term<'_, M> {
    #[inline(always)]
    pub(crate) fn with(self, handle: Handle) -> Self {
        Term { handle, ..self }
    }

    /// A constant of the same machine.
    #[inline(always)]
    pub fn constant(self, number: f64) -> Self {
        self.with(self.machine.constant(number))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $operator:ident),*) => {$(
        impl<M: Machine + ?Sized> $name for Term<'_, M> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.machine.operate(Operator::$operator, self.handle, other.handle))
            }
        }

        impl<M: Machine + ?Sized> $name<f64> for Term<'_, M> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, number: f64) -> Self {
                self.$method(self.constant(number))
            }
        }

        impl<'a, M: Machine + ?Sized> $name<Term<'a, M>> for f64 {
            type Output = Term<'a, M>;
            #[inline(always)]
            fn $method(self, term: Term<'a, M>) -> Term<'a, M> {
                term.constant(self).$method(term)
            }
        }
    )*};
}

operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl<M: Machine + ?Sized> Neg for Term<'_, M> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        0.0 - self
    }
}

impl<M: Processor> Term<'_, M> {
    #[inline(always)]
    pub fn integer(self, number: i64) -> Self {
        self.with(self.machine.integer(number))
    }

    #[inline(always)]
    pub fn on_bits(self, operator: BitOperator, other: Self) -> Self {
        self.with(self.machine.on_bits(operator, self.handle, other.handle))
    }

    #[inline(always)]
    pub fn by(self, operator: BitOperator, number: i64) -> Self {
        self.on_bits(operator, self.integer(number))
    }

    #[inline(always)]
    pub fn float(self) -> Self {
        self.with(self.machine.float(self.handle))
    }

    #[inline(always)]
    pub fn row<const ROWS: usize, const WIDTH: usize>(
        self,
        table: &'static [[f64; WIDTH]; ROWS],
    ) -> [Self; WIDTH] {
        self.machine
            .row(table, self.handle)
            .map(|handle| self.with(handle))
    }

    #[inline(always)]
    pub fn require(self, least: f64, most: f64) {
        self.machine.require(self.handle, least, most);
    }
}

/// The machine that evaluates each operation immediately. A handle holds the bits of its value.
#[derive(Default)]
pub struct Direct {
    has_failed: Cell<bool>,
    /// Whether a row of a short table is found by selects, which are quicker in a vector loop than a gather.
    selects: bool,
}

impl Direct {
    /// The value of a formula, or `None` if one of its preconditions fails.
    #[inline(always)]
    pub fn run<const N: usize>(
        operands: [f64; N],
        formula: impl for<'a> FnOnce([Term<'a, Direct>; N]) -> Term<'a, Direct>,
    ) -> Option<f64> {
        Direct::default().value(operands, formula)
    }

    /// The same value, by code that suits a vector loop.
    #[inline(always)]
    pub fn run_in_lanes<const N: usize>(
        operands: [f64; N],
        formula: impl for<'a> FnOnce([Term<'a, Direct>; N]) -> Term<'a, Direct>,
    ) -> Option<f64> {
        Direct {
            selects: true,
            ..Direct::default()
        }
        .value(operands, formula)
    }

    #[inline(always)]
    fn value<const N: usize>(
        &self,
        operands: [f64; N],
        formula: impl for<'a> FnOnce([Term<'a, Direct>; N]) -> Term<'a, Direct>,
    ) -> Option<f64> {
        let machine = self;
        let result = formula(operands.map(|operand| Term {
            machine,
            handle: operand.to_bits(),
        }));
        (!machine.has_failed.get()).then_some(f64::from_bits(result.handle))
    }
}

impl Machine for Direct {
    #[inline(always)]
    fn constant(&self, number: f64) -> Handle {
        number.to_bits()
    }

    #[inline(always)]
    fn operate(&self, operator: Operator, left: Handle, right: Handle) -> Handle {
        let [x, y] = [left, right].map(f64::from_bits);
        f64::to_bits(match operator {
            Operator::Add => x + y,
            Operator::Subtract => x - y,
            Operator::Multiply => x * y,
            Operator::Divide => x / y,
        })
    }
}

impl Processor for Direct {
    #[inline(always)]
    fn integer(&self, number: i64) -> Handle {
        number as u64
    }

    #[inline(always)]
    fn on_bits(&self, operator: BitOperator, left: Handle, right: Handle) -> Handle {
        match operator {
            BitOperator::Add => left.wrapping_add(right),
            BitOperator::Subtract => left.wrapping_sub(right),
            BitOperator::And => left & right,
            BitOperator::ShiftLeft => left << right,
            BitOperator::ShiftRight => (left as i64 >> right) as u64,
        }
    }

    #[inline(always)]
    fn float(&self, integer: Handle) -> Handle {
        (integer as i64 as f64).to_bits()
    }

    #[inline(always)]
    fn row<const ROWS: usize, const WIDTH: usize>(
        &self,
        table: &'static [[f64; WIDTH]; ROWS],
        index: Handle,
    ) -> [Handle; WIDTH] {
        if !self.selects || ROWS > 8 {
            return table[index as usize % ROWS].map(f64::to_bits);
        }
        let mut rows = table.map(|row| row.map(f64::to_bits));
        for bit in (0..ROWS.ilog2()).rev() {
            let is_set = (index >> bit & 1).wrapping_neg();
            for low in 0..1 << bit {
                let upper = rows[low + (1 << bit)];
                for (word, upper) in rows[low].iter_mut().zip(upper) {
                    *word = upper & is_set | *word & !is_set;
                }
            }
        }
        rows[0]
    }

    #[inline(always)]
    fn require(&self, value: Handle, least: f64, most: f64) {
        if !(least..=most).contains(&f64::from_bits(value)) {
            self.has_failed.set(true);
        }
    }
}
