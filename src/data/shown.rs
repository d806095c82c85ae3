//! The type that data shows, for a param whose own type is left open.
//!
//! It is found a piece at a time: where a value does not fit, it says what would, and the program
//! is checked again with that.

use super::numbers::{Decimal, number};
use serde_json::Value as Json;

/// A longer array of mixed kinds is more likely a faulty list than a tuple.
const MAX_PARTS: usize = 32;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Shown {
    #[default]
    Nothing,
    Named(&'static str),
    List(Box<Shown>),
    Tuple(Vec<Shown>),
}

impl Shown {
    pub const REAL: Shown = Shown::Named("Real");

    pub fn of_cell(cell: &str) -> Shown {
        let is_number = |decimal| number(cell, decimal).is_some();
        match &*cell.to_lowercase() {
            _ if cell.parse::<i64>().is_ok() => Shown::Named("Int"),
            _ if is_number(Decimal::Point) || is_number(Decimal::Comma) => Shown::REAL,
            "true" | "false" => Shown::Named("Bool"),
            _ if super::cells::is_missing(cell) => Shown::Nothing,
            _ => Shown::Named("String"),
        }
    }

    /// An array is a list, unless its items are of several kinds.
    pub fn of_json(json: &Json) -> Shown {
        let kind = std::mem::discriminant;
        match json {
            Json::Bool(_) | Json::Number(_) => Shown::of_cell(&json.to_string()),
            Json::String(_) => Shown::Named("String"),
            Json::Array(items) if items.iter().all(|item| kind(item) == kind(&items[0])) => {
                Shown::Nothing.in_list()
            }
            Json::Array(items) if items.len() <= MAX_PARTS => {
                Shown::Tuple(items.iter().map(Shown::of_json).collect())
            }
            _ => Shown::Nothing,
        }
    }

    pub fn in_list(self) -> Shown {
        Shown::List(self.into())
    }

    pub fn in_tuple(self, index: usize, count: usize) -> Shown {
        let mut parts = vec![Shown::Nothing; count];
        parts[index] = self;
        Shown::Tuple(parts)
    }

    /// Adds what `later` shows, and says whether that is news. Only an Int gives way, to a Real.
    pub fn learn(&mut self, later: Shown) -> bool {
        match (self, later) {
            (_, Shown::Nothing) => false,
            (Shown::List(item), Shown::List(later)) => item.learn(*later),
            (Shown::Tuple(parts), Shown::Tuple(later)) => {
                let news = parts
                    .iter_mut()
                    .zip(later)
                    .map(|(part, later)| part.learn(later));
                news.filter(|&is_news| is_news).count() > 0
            }
            (this @ Shown::Nothing, later) | (this @ Shown::Named("Int"), later @ Shown::REAL) => {
                *this = later;
                true
            }
            _ => false,
        }
    }

    /// The type in source syntax. `variables` counts those that have been named.
    pub fn text(&self, variables: &mut usize) -> String {
        match self {
            Shown::Nothing => {
                *variables += 1;
                format!("shown'{variables}")
            }
            Shown::Named(name) => (*name).into(),
            Shown::List(item) => format!("(List {})", item.text(variables)),
            Shown::Tuple(parts) => {
                let parts: Vec<String> = parts.iter().map(|part| part.text(variables)).collect();
                format!("({})", parts.join(", "))
            }
        }
    }
}
