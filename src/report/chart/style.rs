//! What all the charts have in common.

use crate::diagnostic::harmless;
use crate::report::table;
use plotters::coord::Shift;
use plotters::prelude::*;
use unicode_width::UnicodeWidthStr;

pub const FILL: RGBColor = RGBColor(66, 122, 178);
pub const ACCENT: RGBColor = RGBColor(222, 124, 38);
pub const GRID: RGBColor = RGBColor(228, 228, 228);
pub const INK: RGBColor = RGBColor(60, 60, 60);
pub const FONT: (&str, u32) = ("sans-serif", 15);
/// The height of a row in a chart that has named rows, and of a line of text.
pub const ROW: u32 = 20;

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn std::error::Error>>;

/// A short label that is safe in XML, which forbids U+FFFE and U+FFFF.
pub fn label(text: &str) -> String {
    safe(text, 32)
}

pub fn safe(text: &str, most: usize) -> String {
    table::shortened(&harmless(text), most).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// The pixels that a text takes in a wide font.
pub fn text_width(text: &str) -> f64 {
    7.8 * text.width() as f64
}

/// The colours of lines, from Okabe and Ito's palette.
pub fn colour(index: usize) -> RGBColor {
    const OTHERS: [(u8, u8, u8); 6] = [
        (0, 158, 115),
        (204, 121, 167),
        (86, 180, 233),
        (178, 34, 34),
        (190, 170, 30),
        (80, 80, 80),
    ];
    match index % 8 {
        0 => FILL,
        1 => ACCENT,
        other => RGBColor(
            OTHERS[other - 2].0,
            OTHERS[other - 2].1,
            OTHERS[other - 2].2,
        ),
    }
}

/// The least and the greatest chance that an error bar shows.
pub fn spread(p: f64, stderr: Option<f64>) -> (f64, f64) {
    let error = 2.0 * stderr.unwrap_or(0.0);
    ((p - error).max(0.0), p + error)
}
