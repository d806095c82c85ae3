//! The value of an outcome.

use pel_calculus::types::Collection;
use pel_runtime::value::{Token, order, text};
use pel_support::deep;
use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};
use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

/// A value that a program gave. It displays in source syntax, and values of one type are in the
/// order of pel's `<`.
#[derive(Clone, PartialEq)]
pub struct Value(pub(crate) Vec<Token>);

/// The outermost layer of a [`Value`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum View<'a> {
    Bool(bool),
    Int(i64),
    /// A Real. An exact fraction is rounded to the nearest float.
    Real(f64),
    /// A string, or the state of a variable in a network.
    Text(&'a str),
    /// A tuple, or `()`.
    Tuple(Vec<Value>),
    List(Vec<Value>),
    Constructor(&'a str, Vec<Value>),
    /// The fields, in the order of their names.
    Record(Vec<(&'a str, Value)>),
    Array(Vec<Value>),
    /// In ascending order.
    Set(Vec<Value>),
    /// Each key with its value, in ascending order.
    Map(Vec<(Value, Value)>),
}

impl Value {
    pub fn view(&self) -> View<'_> {
        match &self.0[0] {
            Token::Bool(value) => View::Bool(*value),
            Token::Int(number) => View::Int(*number),
            Token::Text(text) | Token::State(_, text) => View::Text(text),
            Token::Tuple | Token::End => View::Tuple(self.parts()),
            Token::List => View::List(self.parts()),
            Token::Record(labels) => {
                let labels = labels.iter().map(|label| &**label);
                View::Record(labels.zip(self.parts()).collect())
            }
            Token::Collection(Collection::Array) => View::Array(self.parts()),
            Token::Collection(Collection::Set) => View::Set(self.parts()),
            Token::Collection(Collection::Map) => {
                let pair =
                    |entry: &Value| <[Value; 2]>::try_from(entry.parts()).ok().map(Into::into);
                View::Map(self.parts().iter().filter_map(pair).collect())
            }
            Token::Constructor(_, name) => View::Constructor(name, self.parts()),
            real @ (Token::Real(_) | Token::Fraction(_)) => {
                View::Real(real.number().unwrap_or_default())
            }
        }
    }

    /// The value as a float, if it is a number.
    pub fn number(&self) -> Option<f64> {
        self.0[0].number()
    }

    /// An exact Real in lowest terms, such as `1/3`. Only `rational` answers have exact Reals.
    pub fn fraction(&self) -> Option<String> {
        match &self.0[0] {
            Token::Fraction(number) => Some(number.to_string()),
            _ => None,
        }
    }

    /// Each Bool, Int and Real in the value, from left to right.
    pub fn scalars(&self) -> impl Iterator<Item = View<'_>> {
        self.0.iter().filter_map(|token| match token {
            Token::Bool(value) => Some(View::Bool(*value)),
            Token::Int(number) => Some(View::Int(*number)),
            other => other.number().map(View::Real),
        })
    }

    /// About how many values it is made of, itself included.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// The text, safe to show on a terminal.
    pub(crate) fn label(&self) -> String {
        crate::diagnostic::harmless(&self.to_string())
    }

    /// A hash that tells the values of one type apart, and is the same in every process of one build.
    pub(crate) fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for token in &self.0 {
            std::mem::discriminant(token).hash(&mut hasher);
            match token {
                Token::Bool(truth) => truth.hash(&mut hasher),
                Token::Int(number) => number.hash(&mut hasher),
                Token::Real(number) => number.to_bits().hash(&mut hasher),
                Token::Fraction(number) => number.hash(&mut hasher),
                Token::Text(text) | Token::State(_, text) | Token::Constructor(_, text) => {
                    text.hash(&mut hasher)
                }
                Token::End
                | Token::Tuple
                | Token::List
                | Token::Record(_)
                | Token::Collection(_) => {}
            }
        }
        hasher.finish()
    }

    pub(crate) fn is_int(&self) -> bool {
        matches!(self.0[0], Token::Int(_))
    }

    fn parts(&self) -> Vec<Value> {
        let inner = values_in(&self.0[1..self.0.len() - 1]);
        inner.map(|part| Value(part.to_vec())).collect()
    }

    /// The value as JSON. A record is an object. Tuples, lists, arrays and sets are arrays, and a map
    /// is an array of pairs. A constructor is its name, or if it has fields an object whose one key is
    /// its name. An infinite Real is `null`.
    pub fn to_json(&self) -> String {
        super::json::to_text(self, false)
    }
}

/// The form that [`Value::to_json`] describes.
impl Serialize for Value {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        Next(Cell::new(&self.0)).serialize(out)
    }
}

/// A cursor over tokens. Serialising it writes the next value and advances past that value.
struct Next<'a>(Cell<&'a [Token]>);

/// The values up to the next `End`, as a sequence.
struct Items<'n, 'a>(&'n Next<'a>);

impl<'a> Next<'a> {
    fn take(&self) -> &'a Token {
        let tokens = self.0.get();
        self.0.set(&tokens[1..]);
        &tokens[0]
    }

    fn takes_end(&self) -> bool {
        self.0.get()[0] == Token::End && *self.take() == Token::End
    }
}

impl Serialize for Next<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        deep(|| match self.take() {
            Token::Bool(value) => out.serialize_bool(*value),
            Token::Int(number) => out.serialize_i64(*number),
            real @ (Token::Real(_) | Token::Fraction(_)) => real.number().serialize(out),
            Token::Text(text) | Token::State(_, text) => out.serialize_str(text),
            Token::Tuple | Token::List | Token::Collection(_) => Items(self).serialize(out),
            Token::Constructor(_, name) if self.takes_end() => out.serialize_str(name),
            Token::Constructor(_, name) => out.collect_map([(&**name, Items(self))]),
            Token::Record(labels) => {
                let mut fields = out.serialize_map(Some(labels.len()))?;
                labels
                    .iter()
                    .try_for_each(|label| fields.serialize_entry(&**label, self))?;
                self.take();
                fields.end()
            }
            Token::End => out.serialize_unit(),
        })
    }
}

impl Serialize for Items<'_, '_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut items = out.serialize_seq(None)?;
        while !self.0.takes_end() {
            items.serialize_element(self.0)?;
        }
        items.end()
    }
}

/// The tokens of each of several values that are laid end to end.
pub fn values_in(tokens: &[Token]) -> impl Iterator<Item = &[Token]> {
    let mut depth = 0;
    tokens.split_inclusive(move |token| {
        depth += i64::from(token.opens()) - i64::from(matches!(token, Token::End));
        depth == 0
    })
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        order(&self.0, &other.0)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&text(&self.0))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
