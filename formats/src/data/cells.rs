//! Reads one cell as a value of a given type.

use super::names::places;
use super::numbers::{Decimal, infinity, integer, number};
use super::reader::Reader;
use crate::Problem;
use pel_calculus::packed::{Item, Real};
use pel_calculus::types::{Constructor, DataId, Notation, TypeId};

/// The words for false and for true, including those that spreadsheets write in several languages.
const TRUTHS: [&str; 2] = [
    "false no f n 0 falsch faux falso onwaar nein non nee",
    "true yes t y 1 wahr vrai verdadero verdadeiro vero waar ja oui sí sì",
];
/// What an Option reads as `None`, besides an empty cell.
const ABSENT: [&str; 7] = ["na", "n/a", "#n/a", "<na>", "nan", "null", "none"];
/// These also often mark a missing value, but may mean something else, so they are not read as `None`.
const DOUBTFUL: [&str; 5] = ["-", "?", "inf", "-inf", "infinity"];

/// How a message names the text of a cell.
pub fn quoted(text: &str) -> String {
    if text.is_empty() {
        "an empty cell".into()
    } else {
        format!("`{}`", text.chars().take(40).collect::<String>())
    }
}

/// Whether `cell` is a usual way to say that there is no value.
pub fn is_missing(cell: &str) -> bool {
    let is_error = cell.starts_with('#') && cell.ends_with(['!', '?']);
    is_error || is_absent(cell) || DOUBTFUL.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

fn is_absent(cell: &str) -> bool {
    cell.is_empty() || ABSENT.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

fn truth(cell: &str) -> Option<Constructor> {
    let cell = cell.to_lowercase();
    let has_cell = |words: &&str| words.split(' ').any(|word| word == cell);
    Some(Constructor::boolean(TRUTHS.iter().position(has_cell)? == 1))
}

impl Reader<'_> {
    pub fn describe(&self, ty: TypeId) -> String {
        match (ty, self.datatype(ty)) {
            (TypeId::INT, _) => "an Int".into(),
            (TypeId::REAL, _) => "a Real".into(),
            (TypeId::TEXT, _) => "a String".into(),
            (_, Some((_, Notation::Bool, _))) => "true or false".into(),
            (_, Some((_, Notation::List | Notation::Collection(_), _))) => "a list".into(),
            (_, Some((_, Notation::Optional, &[inner]))) => self.describe(inner),
            (_, Some((data, Notation::Record, _))) => format!(
                "a record of {}",
                self.types.datatype(data).labels.join(", ")
            ),
            (_, Some((_, Notation::Tuple, parts))) if !parts.is_empty() => {
                format!("a tuple of {}", parts.len())
            }
            (_, Some((data, Notation::Declared, _))) => {
                let variants = self.types.datatype(data).variants.iter().take(20);
                let names: Vec<&str> = variants.map(|variant| &*variant.name).collect();
                format!("one of {}", names.join(", "))
            }
            _ => "a value of a type that nothing in the program decides".into(),
        }
    }

    /// The message for `text` that is not a value of type `ty`.
    pub fn unexpected(&self, text: &str, ty: TypeId) -> String {
        format!("expected {}, but found {}", self.describe(ty), quoted(text))
    }

    pub fn constructor(&self, data: DataId, name: &str) -> Option<Constructor> {
        let mut variants = self.types.datatype(data).variants.iter();
        let index = variants.position(|variant| *variant.name == *name)? as u32;
        Some(Constructor { data, index })
    }

    /// Parses `cell` as a value of type `ty`, or explains why not. `cell` must be trimmed, and `ty` not `String`.
    #[inline]
    pub fn cell(&self, cell: &str, ty: TypeId, decimal: Decimal) -> Result<Item, Problem> {
        let is_number = ty == TypeId::INT || ty == TypeId::REAL;
        if is_number
            && decimal == Decimal::Unknown
            && cell.contains(['.', ','])
            && number(cell, decimal).is_some()
        {
            let reason = "is ambiguous: the mark may be a decimal one, or may group thousands";
            let hint = "name the decimal mark with `--decimal point` or `--decimal comma`";
            return Err(Problem::new(format!("{} {reason}", quoted(cell)), hint));
        }
        let value = self
            .value(cell, ty, decimal)
            .or_else(|| self.loose_value(cell, ty));
        value.ok_or_else(|| {
            let message = self.unexpected(cell, ty);
            if is_absent(cell) {
                Problem::missing_value(message)
            } else if is_missing(cell) {
                let hint =
                    "a missing value is an empty cell or `NA`, in a column of an `Option` type";
                Problem::new(message, hint)
            } else {
                Problem::new(message, self.type_hint())
            }
        })
    }

    /// Whether `cell` reads as `None` in an Option of `inner`. `NA` does not if `inner` has a constructor of that name.
    pub fn is_none(&self, cell: &str, inner: TypeId) -> bool {
        cell.is_empty()
            || (inner != TypeId::TEXT
                && is_absent(cell)
                && self.value(cell, inner, Decimal::Point).is_none())
    }

    /// The value of a word that could also be a column's name: an infinity, or a constructor in another spelling.
    pub fn loose_value(&self, cell: &str, ty: TypeId) -> Option<Item> {
        if ty == TypeId::REAL {
            return infinity(cell).map(|number| Item::Real(Real::Short(number)));
        }
        let (data, Notation::Declared, _) = self.datatype(ty)? else {
            return None;
        };
        let names = self
            .types
            .datatype(data)
            .variants
            .iter()
            .map(|variant| &*variant.name);
        let [index] = places(names, cell)[..] else {
            return None;
        };
        let constructor = Constructor {
            data,
            index: index as u32,
        };
        (self.types.arity(constructor) == 0).then_some(Item::Construct(constructor))
    }

    /// The value of `cell`, if it has this type.
    #[inline]
    pub fn value(&self, cell: &str, ty: TypeId, decimal: Decimal) -> Option<Item> {
        match ty {
            TypeId::REAL => return number(cell, decimal).map(Item::Real),
            TypeId::INT => return integer(cell, decimal).map(Item::Int),
            _ => {}
        }
        let constructor = match self.datatype(ty)? {
            (_, Notation::Bool, _) => truth(cell)?,
            (data, Notation::Declared, _) => self.constructor(data, cell)?,
            _ => return None,
        };
        (self.types.arity(constructor) == 0).then_some(Item::Construct(constructor))
    }
}
