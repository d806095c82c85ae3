//! Numbers as spreadsheets write them: `1,234.5`, `1.234,5`, `1 234`, `−2e3` and `12%`.

use dashu_ratio::RBig;
use pel_calculus::literal::parse_decimal;

const MAX_DIGITS: usize = 1000;
const SIGNS: [char; 3] = ['-', '−', '+'];

/// How decimals are marked. The other mark groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
    Unknown,
}

/// The decimal mark that `cell` shows, by being a number with that one only. `1,234` shows nothing.
pub fn decimal_mark(cell: &str) -> Decimal {
    if !cell.contains(['.', ',']) {
        return Decimal::Unknown;
    }
    match [Decimal::Point, Decimal::Comma].map(|decimal| plain(cell, decimal).is_some()) {
        [true, false] => Decimal::Point,
        [false, true] => Decimal::Comma,
        _ => Decimal::Unknown,
    }
}

/// The exact value of `cell`, if it is a number within the range of a float.
pub fn number(cell: &str, decimal: Decimal) -> Option<RBig> {
    let size = parse_decimal(&plain(cell, decimal)?)?;
    let size = if cell.ends_with('%') {
        size / RBig::from(100)
    } else {
        size
    };
    Some(if cell.starts_with(&SIGNS[..2]) {
        -size
    } else {
        size
    })
}

/// The size of a number, in plain notation. Marks that group thousands must be three digits apart.
fn plain(cell: &str, decimal: Decimal) -> Option<String> {
    let text = cell.strip_prefix(SIGNS).unwrap_or(cell);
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
    let is_plain = number.len() < MAX_DIGITS
        && number.starts_with(|first: char| first.is_ascii_digit() || first == '.')
        && number.parse().is_ok_and(f64::is_finite);
    is_plain.then_some(number)
}
