//! Reads one cell as a value of a given type.

use super::Maker;
use pel_calculus::literal::{Literal, parse_decimal, to_float};
use pel_calculus::term::Term;
use pel_calculus::types::{Constructor, Notation, TypeId};

/// What the numbers of a column show about how its decimals are marked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
    Unknown,
}

/// What one number shows. `1,234` and `1.234` show nothing, since the mark may group thousands.
pub fn decimal_mark(cell: &str) -> Decimal {
    let digits = cell.trim().trim_start_matches(['-', '+', '−']);
    let Some(at) = digits.rfind(['.', ',']).filter(|_| {
        digits.starts_with(|first: char| first.is_ascii_digit() || ".,".contains(first))
    }) else {
        return Decimal::Unknown;
    };
    let (before, mark, after) = (&digits[..at], &digits[at..=at], &digits[at + 1..]);
    let (own, other) = if mark == "." {
        (Decimal::Point, Decimal::Comma)
    } else {
        (Decimal::Comma, Decimal::Point)
    };
    match before.contains(mark) {
        true => other,
        false
            if after.len() == 3
                && (1..=3).contains(&before.len())
                && !before.starts_with('0')
                && after.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            Decimal::Unknown
        }
        false => own,
    }
}

/// A number in plain notation. Marks that group thousands must be three digits apart.
fn plain(text: &str, decimal: Decimal) -> Option<String> {
    let (mark, group) = if decimal == Decimal::Comma {
        (',', '.')
    } else {
        ('.', ',')
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let groups: Vec<&str> = whole
        .split([group, ' ', '\u{a0}', '\u{202f}', '\'', '’'])
        .collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let number = format!(
        "{}{}{fraction}",
        groups.concat(),
        if fraction.is_empty() { "" } else { "." }
    );
    let is_plain = number.len() < 1000
        && number
            .bytes()
            .all(|byte| byte.is_ascii_digit() || b".eE+-".contains(&byte))
        && !number.starts_with(['+', '-']);
    (is_plain && (groups.len() == 1 || is_grouped) && number.parse::<f64>().is_ok())
        .then_some(number)
}

pub fn shown(text: &str) -> String {
    if text.is_empty() {
        "an empty cell".into()
    } else {
        format!("`{}`", text.chars().take(40).collect::<String>())
    }
}

impl Maker<'_> {
    pub fn describe(&self, ty: TypeId) -> String {
        match (ty, self.datatype(ty)) {
            (TypeId::INT, _) => "an Int".into(),
            (TypeId::REAL, _) => "a Real".into(),
            (TypeId::TEXT, _) => "a String".into(),
            (_, Some((_, Notation::Bool, _))) => "true or false".into(),
            (_, Some((_, Notation::List, _))) => "a list".into(),
            (_, Some((_, Notation::Tuple, parts))) if !parts.is_empty() => {
                format!("a tuple of {} (in JSON, an array)", parts.len())
            }
            (_, Some((data, Notation::Declared, _))) => {
                format!(
                    "one of {}",
                    self.types
                        .datatype(data)
                        .variants
                        .iter()
                        .take(20)
                        .map(|variant| &*variant.name)
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
            _ => "a value of a type that nothing in the program decides".into(),
        }
    }

    pub fn cell(&self, cell: &str, ty: TypeId, decimal: Decimal) -> Result<Term, String> {
        let text = cell.trim();
        let wrong = || format!("expected {}, but found {}", self.describe(ty), shown(text));
        if ty == TypeId::TEXT {
            return Ok(Term::Literal(Literal::Text(text.into())));
        }
        if let Some((data, notation, _)) = self.datatype(ty) {
            let index = match (notation, &*text.to_lowercase()) {
                (Notation::Bool, "true" | "yes" | "y" | "t" | "1") => Some(1),
                (Notation::Bool, "false" | "no" | "n" | "f" | "0") => Some(0),
                (Notation::Declared, _) => self
                    .types
                    .datatype(data)
                    .variants
                    .iter()
                    .position(|variant| *variant.name == *text && variant.fields.is_empty()),
                _ => None,
            };
            return index
                .map(|index| {
                    Term::Construct(
                        Constructor {
                            data,
                            index: index as u32,
                        },
                        Vec::new(),
                    )
                })
                .ok_or_else(wrong);
        }
        let unsigned = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
        let size = plain(unsigned, decimal)
            .and_then(|number| parse_decimal(&number))
            .filter(|size| to_float(size).is_finite())
            .ok_or_else(wrong)?;
        if decimal == Decimal::Unknown && unsigned.contains(['.', ',']) {
            return Err(format!(
                "{} is ambiguous: the mark may be a decimal one, or may group thousands",
                shown(text)
            ));
        }
        let number = if text.starts_with(['-', '−']) {
            -size
        } else {
            size
        };
        match ty {
            TypeId::REAL => Ok(Term::Literal(Literal::Real(number))),
            TypeId::INT
                if number.is_int()
                    && let Ok(whole) = number.numerator().try_into() =>
            {
                Ok(Term::Literal(Literal::Int(whole)))
            }
            _ => Err(wrong()),
        }
    }
}
