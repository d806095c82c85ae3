//! What all the charts have in common.

use crate::diagnostic::harmless;
use crate::report::table;
use plotters::coord::Shift;
use plotters::prelude::*;

pub const FILL: RGBColor = RGBColor(66, 122, 178);
pub const FONT: (&str, u32) = ("sans-serif", 15);

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn std::error::Error>>;

/// A short label that is safe in XML, which forbids U+FFFE and U+FFFF.
pub fn label(text: &str) -> String {
    table::shortened(&harmless(text), 32).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// The least and the greatest chance that an error bar shows.
pub fn spread(p: f64, stderr: Option<f64>) -> (f64, f64) {
    let error = 2.0 * stderr.unwrap_or(0.0);
    ((p - error).max(0.0), p + error)
}
