//! Infers a type from data, for a param whose type the program leaves open.

use super::cells::is_missing;
use super::numbers::{Decimal, infinity, integer, number};
use pel_calculus::types::{Labels, Notation, Type, TypeId, Types};
use pel_support::deep;

#[derive(Clone, Debug, PartialEq)]
pub enum Shown {
    /// The program decides this part.
    Fixed,
    /// No value has been seen yet.
    Open,
    /// The program wants a number, and no value has needed a Real yet.
    Number,
    /// Every value so far is a word such as `Inf`, which is a Real among numbers and a String among words.
    Infinite,
    Int,
    Real,
    Bool,
    Text,
    List(Box<Shown>),
    Tuple(Vec<Shown>),
    Record(Labels, Vec<Shown>),
    Optional(Box<Shown>),
}

impl Shown {
    /// The starting point for inference from `ty`, or `None` if `ty` has no open parts.
    pub fn of_type(ty: TypeId, types: &Types) -> Option<Shown> {
        let (data, arguments) = match types.get(ty) {
            Type::Open { is_number: true } => return Some(Shown::Number),
            Type::Open { is_number: false } => return Some(Shown::Open),
            Type::Data(data, arguments) => (data, arguments),
            _ => return None,
        };
        let parts: Vec<_> = arguments
            .iter()
            .map(|&part| deep(|| Shown::of_type(part, types)))
            .collect();
        if parts.iter().all(Option::is_none) {
            return None;
        }
        let mut parts = parts.into_iter().map(|part| part.unwrap_or(Shown::Fixed));
        Some(match types.datatype(*data).notation {
            Notation::List => Shown::List(parts.next()?.into()),
            Notation::Tuple => Shown::Tuple(parts.collect()),
            Notation::Record => {
                Shown::Record(types.datatype(*data).labels.clone(), parts.collect())
            }
            Notation::Optional => Shown::Optional(parts.next()?.into()),
            Notation::Bool | Notation::Declared | Notation::Collection(_) => Shown::Fixed,
        })
    }

    pub fn of_cell(cell: &str) -> Shown {
        let is_number = |decimal| number(cell, decimal).is_some();
        match &*cell.to_lowercase() {
            _ if cell.parse::<i64>().is_ok() => Shown::Int,
            _ if is_number(Decimal::Point) || is_number(Decimal::Comma) => Shown::Real,
            "true" | "false" => Shown::Bool,
            _ if infinity(cell).is_some() => Shown::Infinite,
            _ if is_missing(cell) => Shown::Open,
            _ => Shown::Text,
        }
    }

    /// Whether more data could still change the inferred type.
    pub fn may_change(&self) -> bool {
        match self {
            Shown::Open | Shown::Number | Shown::Infinite | Shown::Int => true,
            Shown::Fixed | Shown::Real | Shown::Bool | Shown::Text => false,
            Shown::List(item) | Shown::Optional(item) => deep(|| item.may_change()),
            Shown::Tuple(parts) | Shown::Record(_, parts) => {
                parts.iter().any(|part| deep(|| part.may_change()))
            }
        }
    }

    /// Refines the type from one cell. The first value decides the type, except that an Int widens to a Real.
    pub fn learn(&mut self, cell: &str, decimal: Decimal) {
        match self {
            Shown::Open => *self = Shown::of_cell(cell),
            Shown::Optional(inner) => inner.learn(cell, decimal),
            Shown::Infinite => match Shown::of_cell(cell) {
                Shown::Open | Shown::Infinite => {}
                Shown::Int | Shown::Real => *self = Shown::Real,
                _ => *self = Shown::Text,
            },
            Shown::Number | Shown::Int
                if integer(cell, decimal).is_none()
                    && matches!(Shown::of_cell(cell), Shown::Real | Shown::Infinite) =>
            {
                *self = Shown::Real
            }
            _ => {}
        }
    }

    /// The type in source syntax. `variables` counts the type variables named so far.
    pub fn text(&self, variables: &mut usize) -> String {
        match self {
            Shown::Fixed | Shown::Open | Shown::Number => {
                *variables += 1;
                format!("shown'{variables}")
            }
            Shown::Int => "Int".into(),
            Shown::Real | Shown::Infinite => "Real".into(),
            Shown::Bool => "Bool".into(),
            Shown::Text => "String".into(),
            Shown::Optional(inner) => format!("(Option {})", deep(|| inner.text(variables))),
            Shown::Record(labels, parts) => {
                let field = |(label, part): (_, &Shown)| {
                    format!("{label} : {}", deep(|| part.text(variables)))
                };
                let fields: Vec<String> = labels.iter().zip(parts).map(field).collect();
                format!("{{{}}}", fields.join(", "))
            }
            Shown::List(item) => format!("(List {})", deep(|| item.text(variables))),
            Shown::Tuple(parts) => {
                let parts: Vec<String> = parts
                    .iter()
                    .map(|part| deep(|| part.text(variables)))
                    .collect();
                format!("({})", parts.join(", "))
            }
        }
    }
}
