//! The table of built-in number functions. Each row holds everything that any stage needs to know about one function.

use crate::fault::Fault;
use crate::formula::{Direct, Handle, Processor, Term};
use crate::reals::bit_length;
use crate::slot::Slot;
use crate::special::HALF_LOG_TAU;
use crate::symbol::{Calculator, Symbol};
use dashu_ratio::RBig;
use std::f64::consts::{PI, SQRT_2};

const ROWS: &[Row] = &[
    Row::whole("floor", |x, _| x.floor(), |x, _, _| Ok(x.floor().into())).native(Native::Floor),
    Row::whole("round", |x, _| x.round(), |x, _, _| Ok(x.round().into())).native(Native::Round),
    Row::whole("ceil", |x, _| x.ceil(), |x, _, _| Ok(x.ceil().into())),
    Row::real(
        "sqrt",
        |x, _| x.sqrt(),
        |_, _, root| root.unless_zero(0.5 / root),
    )
    .needs(NOT_NEGATIVE)
    .native(Native::SquareRoot),
    Row::real("exp", |x, _| crate::exp(x), |_, _, power| power)
        .native(Native::Kernel(Kernel::Exp))
        .levels(Asymptote::Exp),
    Row::real(
        "sin",
        |x, _| crate::trigonometry::sin(x),
        |x, _, _| x.apply("cos"),
    )
    .native(Native::Kernel(Kernel::Sin)),
    Row::real(
        "cos",
        |x, _| crate::trigonometry::cos(x),
        |x, _, _| -x.apply("sin"),
    )
    .native(Native::Kernel(Kernel::Cos)),
    Row::real("tan", |x, _| libm::tan(x), |_, _, tan| 1.0 + tan.square()),
    Row::real("atan2", libm::atan2, |y, x, _| {
        x / (x.square() + y.square())
    })
    .of_two(|y, x, _| -y / (x.square() + y.square())),
    Row::real(
        "tanh",
        |x, _| libm::tanh(x),
        |_, _, tanh| 1.0 - tanh.square(),
    ),
    Row::real("expm1", |x, _| libm::expm1(x), |_, _, less| less + 1.0)
        .levels(Asymptote::ExpLessOne),
    Row::real("log1p", |x, _| crate::log1p(x), |x, _, _| 1.0 / (1.0 + x)).needs(FROM_MINUS_ONE),
    Row::real(
        "lgamma",
        |x, _| libm::lgamma(x),
        |x, _, _| x.apply("_digamma"),
    ),
    Row::real(
        "sigmoid",
        |x, _| crate::special::sigmoid(x),
        |_, _, chance| chance * (1.0 - chance),
    )
    .levels(Asymptote::Sigmoid),
    // The library defines `pi` and `normal_cdf` in terms of these two functions.
    Row::real("_pi", |_, _| PI, FLAT),
    Row::real(
        "_normal_cdf",
        |z, _| 0.5 * libm::erfc(-z / SQRT_2),
        |z, _, _| (-0.5 * z.square() - HALF_LOG_TAU).exp(),
    )
    .levels(Asymptote::NormalCdf),
    // Formulas use these two functions, but never need their derivatives.
    Row::real("_digamma", |x, _| crate::special::digamma(x), FLAT),
    Row::real(
        "_log_factorial",
        |n, _| crate::special::log_factorial(n),
        FLAT,
    ),
    Row::real("log", |x, _| crate::log(x), RECIPROCAL)
        .needs(NOT_NEGATIVE)
        .native(Native::Kernel(Kernel::Log)),
    Row::real("pow", crate::pow, |x, y, power| {
        x.abs().unless_zero(y * power / x)
    })
    .of_two(|x, _, power| power * x.positive().log())
    .needs(POWER)
    .exactly(exact_power)
    .native(Native::Kernel(Kernel::Power)),
    // The optimiser uses these to carry chances as logarithms.
    Row::real(
        "_log_normal_cdf",
        |z, _| crate::special::log_normal_cdf(z),
        |z, _, log| log.if_finite((-0.5 * z.square() - HALF_LOG_TAU - log).exp()),
    ),
    Row::real("_log_add", crate::special::log_add, |x, _, log| {
        log.if_finite((x - log).exp())
    })
    .of_two(|_, y, log| log.if_finite((y - log).exp())),
    Row::real(
        "_log_subtract",
        crate::special::log_subtract,
        |x, _, log| log.if_finite((x - log).exp()),
    )
    .of_two(|_, y, log| log.if_finite(-(y - log).exp())),
    Row::real("_log_of_score", |x, _| crate::log(x), RECIPROCAL).needs(SCORE),
];

/// A partial derivative, given the two operands and the result. Where it is infinite it is given as 0: a zero in the
/// data puts a function at such a point whatever the parameters are, and 0 times infinity would spoil the gradient.
pub type Slope = for<'a> fn(Symbol<'a>, Symbol<'a>, Symbol<'a>) -> Symbol<'a>;

const FLAT: Slope = |x, _, _| x.constant(0.0);
const RECIPROCAL: Slope = |x, _, _| x.unless_zero(1.0 / x);

/// The operands, besides NaN, that are outside a function's domain, and the fault that they cause.
#[derive(Clone, Copy)]
struct Domain {
    refuses: fn(f64, f64) -> bool,
    fault: fn(name: &str, x: f64) -> Fault,
}

const NOT_NEGATIVE: Domain = Domain {
    refuses: |x, _| x < 0.0,
    fault: |name, x| {
        let message = format!("`{name}` needs a number that is not negative, but got {x:?}");
        Fault::new(message, "test it first, or use `abs`")
    },
};

const SCORE: Domain = Domain {
    refuses: |x, _| x < 0.0 || x == f64::INFINITY,
    fault: |_, x| Fault::bad_score(x),
};

const FROM_MINUS_ONE: Domain = Domain {
    refuses: |x, _| x < -1.0,
    fault: |name, x| {
        Fault::new(
            format!("`{name}` needs a number of at least -1, but got {x:?}"),
            "test it first",
        )
    },
};

const POWER: Domain = Domain {
    refuses: |x, y| (x == 0.0 && y < 0.0) || (x < 0.0 && y.fract() != 0.0),
    fault: |name, x| {
        if x == 0.0 {
            Fault::division_by_zero()
        } else {
            (NOT_NEGATIVE.fault)(name, x)
        }
    },
};

/// A function on exact fractions. The last argument limits the number of bits in the result.
type Exact = fn(&RBig, &RBig, usize) -> Result<RBig, Fault>;

fn exact_power(base: &RBig, power: &RBig, max_bits: usize) -> Result<RBig, Fault> {
    if base.is_zero() && *power < RBig::ZERO {
        return Err(Fault::division_by_zero());
    }
    if !power.is_int() {
        return Err(Fault::inexact("pow"));
    }
    match isize::try_from(power.numerator()) {
        Ok(power) if power.unsigned_abs().saturating_mul(bit_length(base)) <= max_bits => {
            Ok(base.pow(power))
        }
        _ => Err(Fault::too_long(max_bits)),
    }
}

/// A function of one or two Reals. A unary function ignores its second operand.
struct Row {
    name: &'static str,
    arity: usize,
    result: Slot,
    float: fn(f64, f64) -> f64,
    slopes: [Slope; 2],
    domain: Option<Domain>,
    exact: Option<Exact>,
    native: Option<Native>,
    asymptote: Option<Asymptote>,
}

/// The functions that level off, so that a float loses their distance from the level. The optimiser knows their
/// logarithms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Asymptote {
    Sigmoid,
    NormalCdf,
    Exp,
    ExpLessOne,
}

/// The functions that compiled code computes inline, without a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Native {
    SquareRoot,
    Floor,
    Round,
    Kernel(Kernel),
}

/// An inline formula for a function's common case. Operands outside its range need the general function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Exp,
    Log,
    Power,
    Sin,
    Cos,
}

impl Kernel {
    #[inline(always)]
    pub fn run<'a, M: Processor>(self, x: Term<'a, M>, y: Term<'a, M>) -> Term<'a, M> {
        match self {
            Kernel::Exp => crate::exp::kernel(x),
            Kernel::Log => crate::log::kernel(x),
            Kernel::Power => crate::log::power_kernel(x, y),
            Kernel::Sin => crate::trigonometry::kernel(x, false),
            Kernel::Cos => crate::trigonometry::kernel(x, true),
        }
    }
}

impl Row {
    /// A function from any Real to a Real, which `--rational` refuses.
    const fn real(name: &'static str, float: fn(f64, f64) -> f64, slope: Slope) -> Row {
        Row {
            slopes: [slope, FLAT],
            name,
            arity: 1,
            result: Slot::Real,
            float,
            domain: None,
            exact: None,
            native: None,
            asymptote: None,
        }
    }

    /// A function from any Real to an Int, which faults if the result does not fit.
    const fn whole(name: &'static str, float: fn(f64, f64) -> f64, exact: Exact) -> Row {
        Row {
            result: Slot::Int,
            ..Row::real(name, float, FLAT).exactly(exact)
        }
    }

    /// `slope` is the derivative by the second operand.
    const fn of_two(self, slope: Slope) -> Row {
        Row {
            arity: 2,
            slopes: [self.slopes[0], slope],
            ..self
        }
    }

    const fn needs(self, domain: Domain) -> Row {
        Row {
            domain: Some(domain),
            ..self
        }
    }

    const fn exactly(self, exact: Exact) -> Row {
        Row {
            exact: Some(exact),
            ..self
        }
    }

    const fn levels(self, asymptote: Asymptote) -> Row {
        Row {
            asymptote: Some(asymptote),
            ..self
        }
    }

    const fn native(self, native: Native) -> Row {
        Row {
            native: Some(native),
            ..self
        }
    }
}

/// A number function. All its operands are Reals.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct NumberFunction(u32);

impl NumberFunction {
    pub fn all() -> impl Iterator<Item = NumberFunction> {
        (0..ROWS.len() as u32).map(NumberFunction)
    }

    #[inline]
    fn row(self) -> &'static Row {
        &ROWS[self.0 as usize]
    }

    /// The function of this name, which must exist.
    pub fn named(name: &str) -> NumberFunction {
        let found = NumberFunction::all().find(|function| function.name() == name);
        found.expect("a formula names only built-in functions")
    }

    /// The derivative by each operand.
    pub fn slopes(self) -> &'static [Slope] {
        &self.row().slopes[..self.arity()]
    }

    /// The index that identifies this function in a call from compiled code.
    pub fn number(self) -> u32 {
        self.0
    }

    #[inline]
    pub fn of_number(number: u32) -> NumberFunction {
        NumberFunction(number)
    }

    pub fn name(self) -> &'static str {
        self.row().name
    }

    pub fn arity(self) -> usize {
        self.row().arity
    }

    /// `Int` or `Real`.
    pub fn result(self) -> Slot {
        self.row().result
    }

    /// Whether it faults for some operands that are not NaN.
    pub fn has_domain(self) -> bool {
        self.row().domain.is_some() || self.result() == Slot::Int
    }

    pub fn native(self) -> Option<Native> {
        self.row().native
    }

    pub fn asymptote(self) -> Option<Asymptote> {
        self.row().asymptote
    }

    pub fn is_sigmoid(self) -> bool {
        self.asymptote() == Some(Asymptote::Sigmoid)
    }

    /// Whether its result can round to a limit that it never reaches.
    pub fn may_round_to_limit(self) -> bool {
        self.asymptote().is_some() || ["tanh", "pow"].contains(&self.name())
    }

    /// The result as a float. It is NaN wherever [`NumberFunction::on_floats`] would reject the operands.
    #[inline]
    pub extern "C" fn unchecked(self, x: f64, y: f64) -> f64 {
        let row = self.row();
        let is_refused = row.domain.is_some_and(|domain| (domain.refuses)(x, y));
        if is_refused || x.is_nan() || y.is_nan() {
            f64::NAN
        } else {
            (row.float)(x, y)
        }
    }

    /// The result as a word. For a unary function, pass the operand as both `x` and `y`.
    #[inline]
    pub fn on_floats(self, x: f64, y: f64) -> Result<u64, Fault> {
        let result = self.unchecked(x, y);
        if result.is_nan() {
            return Err(match self.row().domain {
                Some(domain) if !x.is_nan() && !y.is_nan() => (domain.fault)(self.name(), x),
                _ => Fault::undefined(),
            });
        }
        if self.result() == Slot::Real {
            return Ok(result.to_bits());
        }
        let fits = (i64::MIN as f64..-(i64::MIN as f64)).contains(&result);
        if fits {
            Ok(result as i64 as u64)
        } else {
            Err(Fault::overflow())
        }
    }

    /// The exact result, unless it is irrational or would have far more than `max_bits` bits.
    pub fn on_fractions(self, x: &RBig, y: &RBig, max_bits: usize) -> Result<RBig, Fault> {
        let exact = self
            .row()
            .exact
            .ok_or_else(|| Fault::inexact(self.name().trim_start_matches('_')))?;
        exact(x, y, max_bits)
    }
}

impl Calculator for Direct {
    fn apply(&self, function: &str, operand: Handle) -> Handle {
        let x = f64::from_bits(operand);
        f64::to_bits(match function {
            // Every event of a chain needs these, so they are not searched for.
            "exp" => crate::exp(x),
            "log" if x >= 0.0 => crate::log(x),
            "sqrt" => x.sqrt(),
            _ => NumberFunction::named(function).unchecked(x, x),
        })
    }

    fn if_greater(&self, left: Handle, right: Handle, yes: Handle, no: Handle) -> Handle {
        if f64::from_bits(left) > f64::from_bits(right) {
            yes
        } else {
            no
        }
    }
}

impl Direct {
    pub fn symbol(&self, number: f64) -> Symbol<'_> {
        Term {
            machine: self,
            handle: number.to_bits(),
        }
    }
}

impl std::fmt::Debug for NumberFunction {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(self.name())
    }
}
