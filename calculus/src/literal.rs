//! Constants, and how they are written in source.

use dashu_base::{Abs, BitTest, UnsignedAbs};
use dashu_int::UBig;
use dashu_ratio::RBig;
use pel_support::{parse_decimal, to_float};
use std::fmt::{self, Write};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Int(i64),
    /// An exact fraction, so that `0.1` is 1/10 for the engines that use exact arithmetic.
    Real(RBig),
    Text(Arc<str>),
}

impl fmt::Display for Literal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Literal::Int(number) => write!(out, "{number}"),
            Literal::Real(number) => out.write_str(&exact_real(number)),
            Literal::Text(text) => out.write_str(&quoted(text)),
        }
    }
}

/// Formats a Real as a decimal if its expansion is finite, and otherwise as a quotient.
pub fn exact_real(number: &RBig) -> String {
    let denominator = number.denominator();
    let scale = UBig::from(10u8).pow(denominator.bit_len());
    if !(&scale % denominator).is_zero() {
        return number.to_string();
    }
    let places = denominator.bit_len();
    let digits = (number.numerator().unsigned_abs() * scale / denominator).to_string();
    let digits = "0".repeat((places + 1).saturating_sub(digits.len())) + &digits;
    let (whole, fraction) = digits.split_at(digits.len() - places);
    let fraction = fraction.trim_end_matches('0');
    let float = to_float(number);
    // If the float's shortest form is exactly this number, use that form, so that exact and float Reals print alike.
    let short = format!("{float:?}");
    if short.contains('e')
        && parse_decimal(short.trim_start_matches('-')) == Some(number.clone().abs())
    {
        return short;
    }
    let sign = if *number < RBig::ZERO { "-" } else { "" };
    format!(
        "{sign}{whole}.{}",
        if fraction.is_empty() { "0" } else { fraction }
    )
}

/// Whether a terminal could act on this character, or reorder the text around it.
pub fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A string literal for `text`, with every control character escaped.
pub fn quoted(text: &str) -> String {
    let mut out = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out.push_str("\\n"),
            '\t' => out.push_str("\\t"),
            _ if is_control(character) => _ = write!(out, "\\u{{{:x}}}", character as u32),
            _ => out.push(character),
        }
    }
    out + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_round_trip() {
        for text in [
            "0.1",
            "2.0",
            "0.0",
            "123.456",
            "1e-20",
            "0.0009765625",
            "1.5e300",
        ] {
            assert_eq!(exact_real(&parse_decimal(text).unwrap()), text);
        }
        assert_eq!(
            exact_real(&RBig::from_parts((-1).into(), 3u8.into())),
            "-1/3"
        );
    }
}
