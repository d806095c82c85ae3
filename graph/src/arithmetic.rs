//! The operations of a log density: their values and their derivatives. Every value is a float, and a fault is a NaN.

use crate::run::Id;
use pel_calculus::builtin::Comparison;
use pel_distributions::formula::{Handle, Machine, Operator};
use pel_distributions::symbol::{Calculator, Symbol};
use pel_distributions::{NumberFunction, Reals, Slot};
use pel_ir::Op;
use pel_ir::eval::eval;
use smallvec::SmallVec;
use std::cell::RefCell;

/// The most operands of an operation.
pub const ARITY: usize = 4;
/// Floats hold every integer below this.
const MAX_WHOLE: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// The product of the first two operands, rounded, plus the third.
    MultiplyAdd,
    /// A product that is 0 wherever its first operand is, so that an arm that was not taken adds nothing to a gradient.
    Scale,
    /// A quotient that is 0 wherever its first operand is.
    Over,
    /// The third operand if the first is greater than the second, and otherwise the fourth.
    IfGreater,
    Function(NumberFunction),
    /// 1 if it holds, and otherwise 0.
    Compare(Comparison),
    /// The same, but NaN if an operand is.
    Test(Comparison),
    /// The second operand if the first is 1, the third if it is 0, and otherwise NaN.
    Select,
    /// NaN if the operand is, and otherwise 0.
    Check,
    /// Has the value of the first operand and the derivative of the second.
    Like,
    /// An operation of the IR, by its scalar definition.
    Word(Op),
}

#[inline(always)]
pub fn holds(comparison: Comparison, a: f64, b: f64) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => (a < b) | (a > b),
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    }
}

impl Kind {
    pub fn function(name: &str) -> Kind {
        Kind::Function(NumberFunction::named(name))
    }

    pub fn arity(self) -> usize {
        match self {
            Kind::Check => 1,
            Kind::IfGreater => 4,
            Kind::Function(function) => function.arity(),
            Kind::MultiplyAdd | Kind::Select => 3,
            Kind::Word(Op::Validate(family)) => family.arity(),
            Kind::Word(Op::LogDensity(family)) => family.arity() + 1,
            Kind::Word(Op::Cumulative(function)) => function.family.arity() + 1,
            _ => 2,
        }
    }

    /// Operands beyond the arity repeat the last one.
    #[inline(always)]
    pub fn value(self, [a, b, c, d]: [f64; ARITY]) -> f64 {
        match self {
            Kind::Add => a + b,
            Kind::Subtract => a - b,
            Kind::Multiply => a * b,
            Kind::Divide => a / b,
            Kind::MultiplyAdd => a * b + c,
            Kind::Scale => {
                if a == 0.0 {
                    0.0
                } else {
                    a * b
                }
            }
            Kind::Over => {
                let quotient = a / b;
                if a == 0.0 { 0.0 } else { quotient }
            }
            Kind::IfGreater => {
                if a > b {
                    c
                } else {
                    d
                }
            }
            Kind::Function(function) => function.unchecked(a, b),
            Kind::Test(_) if a.is_nan() | b.is_nan() => f64::NAN,
            Kind::Compare(comparison) | Kind::Test(comparison) => {
                f64::from(holds(comparison, a, b))
            }
            Kind::Select => {
                let chosen = if a == 0.0 { c } else { b };
                if a.is_nan() { a } else { chosen }
            }
            Kind::Check => {
                if a.is_nan() {
                    a
                } else {
                    0.0
                }
            }
            Kind::Like => a,
            Kind::Word(op) => on_words(op, &[a, b, c, d][..self.arity()]).unwrap_or(f64::NAN),
        }
    }

    /// Whether a derivative passes to this operand.
    pub fn is_smooth_in(self, position: usize) -> bool {
        match self {
            Kind::Compare(_) | Kind::Test(_) | Kind::Check => false,
            Kind::Select | Kind::Like => position > 0,
            Kind::IfGreater => position > 1,
            Kind::Function(function) => function.result() == Slot::Real,
            Kind::Word(op @ Op::Cumulative(_)) => {
                is_real(op, position) && is_real(op, self.arity())
            }
            Kind::Word(_) => false,
            _ => true,
        }
    }

    /// About the nanoseconds that the operation takes alone.
    pub fn cost(self) -> usize {
        match self {
            Kind::Word(Op::Cumulative(_)) => 150,
            Kind::Word(_) => 30,
            Kind::Function(_) => 12,
            _ => 2,
        }
    }
}

/// Whether the operand at `position` is a Real. The result counts as one more operand.
fn is_real(op: Op, position: usize) -> bool {
    let family = match op {
        Op::Validate(family) | Op::LogDensity(family) => family,
        Op::Cumulative(function) => function.family,
        _ => return false,
    };
    let is_inverse = matches!(op, Op::Cumulative(function) if function.is_inverse());
    match position.checked_sub(family.arity()) {
        None => family.parameters()[position].1 == Slot::Real,
        Some(beyond) => family.is_continuous() || is_inverse == (beyond == 0),
    }
}

#[inline(never)]
fn on_words(op: Op, args: &[f64]) -> Option<f64> {
    let mut words = [0; ARITY];
    for (position, &arg) in args.iter().enumerate() {
        words[position] = match is_real(op, position) {
            true => arg.to_bits(),
            false => (arg.abs() < MAX_WHOLE).then_some(arg as i64 as u64)?,
        };
    }
    let word = eval(op, &words[..args.len()], &mut Reals::Float)?.ok()?;
    match is_real(op, args.len()) {
        true => Some(f64::from_bits(word)),
        false => Some(word as i64 as f64).filter(|whole| whole.abs() < MAX_WHOLE),
    }
}

/// The operands, with the last repeated to fill the array.
pub fn padded<T: Copy>(args: &[T]) -> [T; ARITY] {
    std::array::from_fn(|position| args[position.min(args.len() - 1)])
}

/// Something that operations are added to: a graph, a list of instructions, or just numbers.
pub trait Builder: Sized {
    fn constant(&mut self, number: f64) -> Id;

    /// The value of an operand, if it is a constant.
    fn known(&self, id: Id) -> Option<f64>;

    fn push(&mut self, kind: Kind, args: &[Id]) -> Id;

    /// A constant that has been worked out from these.
    fn derived(&mut self, number: f64, _from: &[Id]) -> Id {
        self.constant(number)
    }

    /// Whether the operand is a constant that may be simplified away.
    fn is(&self, id: Id, number: f64) -> bool {
        self.known(id) == Some(number)
    }

    /// Adds an operation, unless it can be worked out or changes nothing.
    fn apply(&mut self, kind: Kind, args: &[Id]) -> Id {
        let known: Option<SmallVec<[f64; ARITY]>> =
            args.iter().map(|&arg| self.known(arg)).collect();
        match (kind, args) {
            (Kind::Select, &[condition, yes, no])
                if let Some(holds @ (0.0 | 1.0)) = self.known(condition) =>
            {
                if holds == 1.0 {
                    yes
                } else {
                    no
                }
            }
            (Kind::IfGreater, &[a, b, yes, no])
                if let Some((a, b)) = self.known(a).zip(self.known(b))
                    && self.known(yes).and(self.known(no)).is_none() =>
            {
                if a > b {
                    yes
                } else {
                    no
                }
            }
            _ if let Some(numbers) = known => self.derived(kind.value(padded(&numbers)), args),
            (Kind::Add | Kind::Subtract, &[a, b]) | (Kind::Add, &[b, a]) if self.is(b, 0.0) => a,
            (Kind::Multiply | Kind::Scale | Kind::Divide, &[a, b])
            | (Kind::Multiply | Kind::Scale, &[b, a])
                if self.is(b, 1.0) =>
            {
                a
            }
            _ => self.push(kind, args),
        }
    }

    fn formula(
        &mut self,
        operands: &[Id],
        formula: impl for<'s> FnOnce(&[Symbol<'s>]) -> Option<Symbol<'s>>,
    ) -> Option<Id> {
        let recorder = Recorder(RefCell::new(self));
        let symbol = |&id: &Id| Symbol {
            machine: &recorder,
            handle: id.into(),
        };
        let symbols: SmallVec<[Symbol; 6]> = operands.iter().map(symbol).collect();
        formula(&symbols).map(|result| result.handle as Id)
    }

    fn total_formula(
        &mut self,
        operands: &[Id],
        formula: impl for<'s> FnOnce(&[Symbol<'s>]) -> Symbol<'s>,
    ) -> Id {
        self.formula(operands, |all| Some(formula(all)))
            .expect("the formula has a value")
    }

    /// What the adjoint of `out` adds to that of the operand at `position`, in which the operation is smooth.
    fn partial(&mut self, kind: Kind, args: &[Id], out: Id, position: usize, adjoint: Id) -> Id {
        let (first, last) = (args[0], args[args.len() - 1]);
        let slope = match (kind, position) {
            (Kind::Subtract, 1) => self.constant(-1.0),
            (Kind::Multiply | Kind::Scale | Kind::MultiplyAdd, 0 | 1) => args[1 - position],
            (Kind::Divide, 0) => return self.apply(Kind::Over, &[adjoint, last]),
            (Kind::Divide, _) => {
                let shared = self.apply(Kind::Over, &[adjoint, last]);
                let opposite = self.total_formula(&[out], |all| -1.0 * all[0]);
                return self.apply(Kind::Scale, &[shared, opposite]);
            }
            (Kind::Function(function), _) if function.name() == "log" => {
                return self.apply(Kind::Over, &[adjoint, first]);
            }
            (Kind::Function(function), _) => self.total_formula(&[first, last, out], |all| {
                function.slopes()[position](all[0], all[1], all[2])
            }),
            (Kind::Word(Op::Cumulative(function)), _) => {
                self.apply(Kind::Word(Op::Cumulative(function.by(position))), args)
            }
            (Kind::Select | Kind::IfGreater, _) => {
                let mut operands = padded(args);
                operands[args.len() - 2..].fill(self.constant(0.0));
                operands[position] = adjoint;
                return self.apply(kind, &operands[..args.len()]);
            }
            _ => return adjoint,
        };
        self.apply(Kind::Scale, &[adjoint, slope])
    }
}

/// The calculator that adds a formula's operations to a builder.
struct Recorder<'b, B>(RefCell<&'b mut B>);

impl<B: Builder> Recorder<'_, B> {
    fn emit(&self, kind: Kind, operands: &[Handle]) -> Handle {
        let args = padded(operands).map(|handle| handle as Id);
        self.0
            .borrow_mut()
            .apply(kind, &args[..operands.len()])
            .into()
    }
}

impl<B: Builder> Machine for Recorder<'_, B> {
    fn constant(&self, number: f64) -> Handle {
        self.0.borrow_mut().constant(number).into()
    }

    fn operate(&self, operator: Operator, left: Handle, right: Handle) -> Handle {
        let kind = match operator {
            Operator::Add => Kind::Add,
            Operator::Subtract => Kind::Subtract,
            Operator::Multiply => Kind::Multiply,
            Operator::Divide => Kind::Divide,
        };
        self.emit(kind, &[left, right])
    }
}

impl<B: Builder> Calculator for Recorder<'_, B> {
    fn apply(&self, function: &str, operand: Handle) -> Handle {
        self.emit(Kind::function(function), &[operand])
    }

    fn if_greater(&self, left: Handle, right: Handle, yes: Handle, no: Handle) -> Handle {
        self.emit(Kind::IfGreater, &[left, right, yes, no])
    }
}
