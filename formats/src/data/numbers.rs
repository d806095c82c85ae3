//! Numbers as spreadsheets write them: `1,234.5`, `1.234,5`, `1 234`, `−2e3` and `12%`.

use crate::limits::numbers::*;
use pel_calculus::packed::Real;
use std::borrow::Cow;

const SIGNS: [char; 3] = ['-', '−', '+'];

/// The decimal separator. The other of `.` and `,` groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
    Unknown,
}

/// The decimal mark with which `cell` is a number, if only one mark works. `1,234` works with both, so is `Unknown`.
pub fn decimal_mark(cell: &str) -> Decimal {
    if !cell.bytes().any(|byte| matches!(byte, b'.' | b',')) {
        return Decimal::Unknown;
    }
    match [Decimal::Point, Decimal::Comma].map(|decimal| number(cell, decimal).is_some()) {
        [true, false] => Decimal::Point,
        [false, true] => Decimal::Comma,
        _ => Decimal::Unknown,
    }
}

/// The value of `cell`, if it is a number within the range of a float.
#[inline]
pub fn number(cell: &str, decimal: Decimal) -> Option<Real> {
    let size = plain(cell, decimal)?;
    let is_negative = cell.starts_with(&SIGNS[..2]);
    if !cell.ends_with('%') {
        return Real::parse(&size, is_negative);
    }
    let (digits, exponent) = size.split_once(['e', 'E']).unwrap_or((&size, "0"));
    let exponent = i32::from(exponent.parse::<i16>().ok()?) - 2;
    Real::parse(&format!("{digits}e{exponent}"), is_negative)
}

/// The value of `cell`, if it names an infinity. An apostrophe may guard its sign from a spreadsheet.
pub fn infinity(cell: &str) -> Option<f64> {
    let cell = cell.strip_prefix('\'').unwrap_or(cell);
    let name = cell.strip_prefix(SIGNS).unwrap_or(cell);
    let sign = if cell.starts_with(&SIGNS[..2]) {
        -1.0
    } else {
        1.0
    };
    let is_named = ["inf", "infinity", "∞"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(name));
    is_named.then_some(sign * f64::INFINITY)
}

/// The value of `cell`, if it is a whole number that fits in an Int.
#[inline]
pub fn integer(cell: &str, decimal: Decimal) -> Option<i64> {
    cell.parse().ok().or_else(|| match number(cell, decimal)? {
        Real::Short(float) if float.abs() < 1e15 => (float.fract() == 0.0).then_some(float as i64),
        long => Some(long.exact())
            .filter(|exact| exact.is_int())?
            .numerator()
            .try_into()
            .ok(),
    })
}

/// Normalises a possible number: drops its sign, `%` and thousands separators, and uses a decimal point. Thousands
/// separators must be three digits apart.
#[inline]
fn plain(cell: &str, decimal: Decimal) -> Option<Cow<'_, str>> {
    let text = cell.strip_prefix(SIGNS).unwrap_or(cell);
    if text.len() >= MAX_DIGITS
        || !text.starts_with(|first: char| first.is_ascii_digit() || matches!(first, '.' | ','))
    {
        return None;
    }
    let is_usual = |byte: u8| {
        byte.is_ascii_digit()
            || matches!(byte, b'e' | b'E' | b'-' | b'+')
            || (byte == b'.' && decimal != Decimal::Comma)
    };
    if text.bytes().fold(true, |all, byte| all & is_usual(byte)) {
        return Some(text.into());
    }
    let text = text.strip_suffix('%').map_or(text, str::trim_end);
    let (mark, group) = match decimal {
        Decimal::Comma => (',', '.'),
        _ => ('.', ','),
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let mut groups = whole.split([group, ' ', '\u{a0}', '\u{202f}', '\'', '’']);
    let first = groups.next()?;
    let mut number = String::with_capacity(text.len());
    number += first;
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    for group in groups {
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !(leads && group.len() == 3 && is_digits(first) && is_digits(group)) {
            return None;
        }
        number += group;
    }
    if !fraction.is_empty() {
        number.extend([".", fraction]);
    }
    Some(number.into())
}
