//! The primitive operations, with their names and signatures.

pub use crate::misuse::Misuse;
use crate::query::Query;
use crate::sampler_primitive::SamplerPrimitive;
use pel_distributions::{Cumulative, Family, NumberFunction, Slot};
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
    Function(NumberFunction),
    Observe,
    Score,
    LogScore,
    /// The log density or log mass of a family, given its parameters and then a point.
    LogDensity(Family),
    /// The observation `y ~ draw`. The operands are the draw's parameters and then `y`.
    Seen(Family),
    /// A tail or a quantile of a family, given its parameters and then a point or a chance.
    Cumulative(Cumulative),
    /// An observation by `~`, given its log density, or for `Chance` its probability.
    Likelihood,
    Chance,
    /// Whether the run records its observations. If so, `Replicate` adds a value that was seen, and a draw of it.
    IsPointwise,
    Replicate,
    /// Raises a fault for a library function that was given bad arguments.
    Fail(Misuse),
    /// An operation on a flat array. These occur only in a strict module that will be compiled.
    Array(ArrayOp),
    /// An operation for the sampler. These also occur only in a strict module that will be compiled.
    Sampler(SamplerPrimitive),
    /// This and the next five occur only in a strict module too.
    Query(Query),
    /// Its operand, which must be an Int, a Real or a Bool. The translation checks that, and leaves only the operand.
    Payoff,
    /// Reads and writes the one mutable variable of a run, which holds the tables of `memo`. It starts as `None`.
    Tables,
    SetTables,
    /// `Some` of an Int. Inside a query that was asked later, it reads as `None`.
    Local,
    /// An exponential waiting time. It is no generator, since only a sampler ever draws it.
    Waiting,
    /// Evaluates a by-name value deeply, and gives a copy in which every random choice has been made.
    InFull,
    /// A hash: an Int that is the same for equal values. Engines may compute different hashes.
    Hash,
    /// The entry of a packed table at an index that is known to be in range. Source code cannot name this primitive.
    Entry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArrayOp {
    OfList,
    /// The operands are a length and an item.
    Make,
    Length,
    /// The operands are an index and an array.
    Get,
    /// The operands are an index, an item and an array.
    Set,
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

impl Comparison {
    #[inline]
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

impl Primitive {
    /// The primitives that are written as names, not as operators.
    pub fn named() -> impl Iterator<Item = Primitive> {
        use Primitive::*;
        let has_density = |family: &Family| family.density_name().is_some();
        let densities = Family::ALL.iter().copied().filter(has_density);
        let on_arrays = [
            ArrayOp::OfList,
            ArrayOp::Make,
            ArrayOp::Length,
            ArrayOp::Get,
            ArrayOp::Set,
        ];
        [
            Min,
            Max,
            Abs,
            ToReal,
            Observe,
            Score,
            LogScore,
            InFull,
            Hash,
            Payoff,
            Tables,
            SetTables,
            Local,
            Waiting,
            Likelihood,
            Chance,
            IsPointwise,
            Replicate,
        ]
        .into_iter()
        .chain(on_arrays.map(Array))
        .chain(SamplerPrimitive::ALL.map(|row| Sampler(row.0)))
        .chain(self::Query::ALL.map(|row| Query(row.0)))
        .chain(Misuse::ALL.iter().copied().map(Fail))
        .chain(NumberFunction::all().map(Function))
        .chain(densities.map(LogDensity))
        .chain(self::Cumulative::all().map(Cumulative))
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
            Self::Function(function) => function.name(),
            Self::Observe => "observe",
            Self::Score => "score",
            Self::LogScore => "log_score",
            Self::LogDensity(family) => family.density_name().unwrap_or("log_pdf"),
            Self::Cumulative(function) => function.name(),
            Self::Likelihood => "_likelihood",
            Self::Chance => "_chance",
            Self::IsPointwise => "_is_pointwise",
            Self::Replicate => "_replicate",
            Self::Entry => "_entry",
            Self::Seen(_) => "~",
            Self::Fail(misuse) => misuse.name(),
            Self::Array(ArrayOp::OfList) => "_array_of_list",
            Self::Array(ArrayOp::Make) => "_array_make",
            Self::Array(ArrayOp::Length) => "_array_length",
            Self::Array(ArrayOp::Get) => "_array_get",
            Self::Array(ArrayOp::Set) => "_array_set",
            Self::Sampler(primitive) => primitive.name(),
            Self::Query(query) => query.name(),
            Self::Payoff => "_payoff",
            Self::Tables => "_tables",
            Self::SetTables => "_set_tables",
            Self::Local => "_local",
            Self::Waiting => "_waiting",
            Self::InFull => "_in_full",
            Self::Hash => "_hash",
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
            Self::Function(function) => (vec![Real; function.arity()], function.result()),
            Self::Observe => (vec![Bool], Unit),
            Self::Score | Self::LogScore | Self::Likelihood | Self::Chance => (vec![Real], Unit),
            Self::Cumulative(function) => function.signature(),
            Self::IsPointwise => (vec![Unit], Bool),
            Self::Replicate => (vec![Real, Real], Unit),
            Self::LogDensity(family) => (family.slots().chain([family.outcome()]).collect(), Real),
            Self::Entry => (vec![Values, Int], Any),
            Self::Seen(family) => (family.slots().chain([family.outcome()]).collect(), Unit),
            Self::Fail(_) => (vec![Unit], Any),
            Self::Array(ArrayOp::OfList) => (vec![Values], Array),
            Self::Array(ArrayOp::Make) => (vec![Int, Any], Array),
            Self::Array(ArrayOp::Length) => (vec![Array], Int),
            Self::Array(ArrayOp::Get) => (vec![Int, Array], Any),
            Self::Array(ArrayOp::Set) => (vec![Int, Any, Array], Array),
            Self::Sampler(primitive) => primitive.signature(),
            Self::Query(query) => query.signature(),
            Self::Tables => (vec![Unit], Object),
            Self::SetTables => (vec![Object], Unit),
            Self::Local => (vec![Int], Object),
            Self::Waiting => (vec![Real], Real),
            Self::InFull | Self::Payoff => (vec![Ordered], Ordered),
            Self::Hash => (vec![Ordered], Int),
        }
    }

    /// Whether running this primitive changes the weight of the run.
    pub fn is_evidence(self) -> bool {
        matches!(
            self,
            Self::Observe
                | Self::Score
                | Self::LogScore
                | Self::Seen(_)
                | Self::Likelihood
                | Self::Chance
        )
    }
}
