//! The operations and draws that are not written in pel, with their names and signatures.

use std::cmp::Ordering;

/// A primitive operation. It runs each of its operands once, from left to right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Modulo,
    Negate,
    Compare(Comparison),
    Min,
    Max,
    Abs,
    ToReal,
    Floor,
    Round,
    Sqrt,
    Exp,
    Log,
    Pow,
    Observe,
    Score,
    LogScore,
    /// The log density or log mass of a family, given its parameters and then a point.
    LogDensity(Family),
    /// The fault of `nth`.
    BadIndex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// A family of distributions. A two-way event is a `Flip`, and `true` means "left".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    Flip,
    Uniform,
    Categorical,
    Pick,
    Choose,
    Binomial,
    Geometric,
    Poisson,
    UniformReal,
    Normal,
    Exponential,
    Beta,
    Gamma,
}

/// A type in a built-in's signature. A signature has at most one type variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Unit,
    Bool,
    Int,
    Real,
    /// The variable, which must be `Int` or `Real`.
    Number,
    /// The variable, which must hold no function.
    Ordered,
    /// The variable.
    Any,
    /// `List Real`.
    Weights,
    /// A list of the variable.
    Values,
    /// A list of pairs of the variable and a `Real`.
    WeightedValues,
}

impl Comparison {
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }

    /// The comparison that holds exactly when this one does not.
    pub fn negated(self) -> Comparison {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    /// The same comparison with its operands exchanged.
    pub fn mirrored(self) -> Comparison {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }
}

/// Each family with its name and the name of its log density, in the order of the enum.
const FAMILIES: [(Family, &str, Option<&str>); 13] = [
    (Family::Flip, "flip", Some("flip_log_pmf")),
    (Family::Uniform, "uniform", Some("uniform_log_pmf")),
    (
        Family::Categorical,
        "categorical",
        Some("categorical_log_pmf"),
    ),
    (Family::Pick, "pick", None),
    (Family::Choose, "choose", None),
    (Family::Binomial, "binomial", Some("binomial_log_pmf")),
    (Family::Geometric, "geometric", Some("geometric_log_pmf")),
    (Family::Poisson, "poisson", Some("poisson_log_pmf")),
    (
        Family::UniformReal,
        "uniform_real",
        Some("uniform_real_log_pdf"),
    ),
    (Family::Normal, "normal", Some("normal_log_pdf")),
    (
        Family::Exponential,
        "exponential",
        Some("exponential_log_pdf"),
    ),
    (Family::Beta, "beta", Some("beta_log_pdf")),
    (Family::Gamma, "gamma", Some("gamma_log_pdf")),
];

impl Family {
    pub fn all() -> impl Iterator<Item = Family> {
        FAMILIES.iter().map(|entry| entry.0)
    }

    pub fn name(self) -> &'static str {
        FAMILIES[self as usize].1
    }

    /// The types of the parameters, and of the outcome.
    #[inline]
    pub fn signature(self) -> (&'static [Slot], Slot) {
        use Slot::*;
        match self {
            Self::Flip => (&[Real], Bool),
            Self::Uniform => (&[Int, Int], Int),
            Self::Categorical => (&[Weights], Int),
            Self::Pick => (&[Values], Any),
            Self::Choose => (&[WeightedValues], Any),
            Self::Binomial => (&[Int, Real], Int),
            Self::Geometric | Self::Poisson => (&[Real], Int),
            Self::Exponential => (&[Real], Real),
            Self::UniformReal | Self::Normal | Self::Beta | Self::Gamma => (&[Real, Real], Real),
        }
    }

    #[inline]
    pub fn is_continuous(self) -> bool {
        self.signature().1 == Slot::Real
    }
}

impl Primitive {
    /// The primitives that are written as names, not as operators.
    pub fn named() -> impl Iterator<Item = Primitive> {
        use Primitive::*;
        let numbers = [Min, Max, Abs, ToReal, Floor, Round, Sqrt, Exp, Log, Pow];
        let densities = FAMILIES
            .iter()
            .filter_map(|entry| entry.2.map(|_| LogDensity(entry.0)));
        numbers
            .into_iter()
            .chain([Observe, Score, LogScore, BadIndex])
            .chain(densities)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract | Self::Negate => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Quotient => "//",
            Self::Modulo => "%",
            Self::Compare(comparison) => comparison.symbol(),
            Self::Min => "min",
            Self::Max => "max",
            Self::Abs => "abs",
            Self::ToReal => "real",
            Self::Floor => "floor",
            Self::Round => "round",
            Self::Sqrt => "sqrt",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Pow => "pow",
            Self::Observe => "observe",
            Self::Score => "score",
            Self::LogScore => "log_score",
            Self::LogDensity(family) => FAMILIES[family as usize].2.unwrap_or("log_pdf"),
            Self::BadIndex => "_bad_index",
        }
    }

    /// The types of the operands, and of the result.
    pub fn signature(self) -> (Vec<Slot>, Slot) {
        use Slot::*;
        match self {
            Self::Add | Self::Subtract | Self::Multiply | Self::Min | Self::Max => {
                (vec![Number, Number], Number)
            }
            Self::Divide => (vec![Number, Number], Real),
            Self::Quotient | Self::Modulo => (vec![Int, Int], Int),
            Self::Negate | Self::Abs => (vec![Number], Number),
            Self::Compare(_) => (vec![Ordered, Ordered], Bool),
            Self::ToReal => (vec![Int], Real),
            Self::Floor | Self::Round => (vec![Real], Int),
            Self::Sqrt | Self::Exp | Self::Log => (vec![Real], Real),
            Self::Pow => (vec![Real, Real], Real),
            Self::Observe => (vec![Bool], Unit),
            Self::Score | Self::LogScore => (vec![Real], Unit),
            Self::LogDensity(family) => {
                let (parameters, outcome) = family.signature();
                ([parameters, &[outcome]].concat(), Real)
            }
            Self::BadIndex => (vec![Unit], Any),
        }
    }

    /// Whether running it changes the weight of the run.
    pub fn is_evidence(self) -> bool {
        matches!(self, Self::Observe | Self::Score | Self::LogScore)
    }
}
