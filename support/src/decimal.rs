//! Conversions between decimals, fractions and floats.

use dashu_int::UBig;
use dashu_ratio::RBig;

/// The nearest float.
pub fn to_float(number: &RBig) -> f64 {
    number.to_f64().value()
}

/// The exact value of digits with an optional point and exponent. `None` if malformed or the exponent overflows `i16`.
pub fn parse_decimal(text: &str) -> Option<RBig> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits: UBig = [whole, fraction].concat().parse().ok()?;
    let exponent = exponent.parse::<i16>().ok()? as isize - fraction.len() as isize;
    let scale = UBig::from(10u8).pow(exponent.unsigned_abs());
    Some(if exponent < 0 {
        RBig::from_parts(digits.into(), scale)
    } else {
        RBig::from(digits * scale)
    })
}
