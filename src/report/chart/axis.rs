//! Axes whose labels never overlap, and the frame that two of them make.

use super::style::{Area, FONT, GRID, INK, text_width};
use crate::report::table;
use plotters::coord::cartesian::Cartesian2d;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::prelude::*;
use std::ops::Range;

/// The least space between two labels, and the height of one, in pixels.
const GAP: f64 = 14.0;
const LINE: f64 = 16.0;
/// The pixels below a frame, for its labels and their description.
pub const FOOT: u32 = 44;

pub type Frame<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;

/// A linear axis. A logarithmic scale is drawn on one by the exponents of its numbers.
#[derive(Clone)]
pub struct Axis {
    range: Range<f64>,
    /// The labels that come before all others, such as names.
    named: Vec<(f64, String)>,
    /// Where round numbers are labelled too, and how.
    numbers: Option<(Range<f64>, Numbers)>,
    ticks: Vec<(f64, String)>,
    description: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Numbers {
    Real,
    Whole,
    Exponents,
}

impl Axis {
    pub fn of_numbers(range: Range<f64>, numbers: Numbers, description: &str) -> Axis {
        Axis {
            numbers: Some((range.clone(), numbers)),
            ..Axis::of_names(range, Vec::new(), description)
        }
    }

    pub fn of_names(range: Range<f64>, named: Vec<(f64, String)>, description: &str) -> Axis {
        Axis {
            range,
            named,
            numbers: None,
            ticks: Vec::new(),
            description: description.into(),
        }
    }

    /// One name for each row, from the top down. Row 0 has its middle at -0.5.
    pub fn of_rows(names: impl Iterator<Item = String>, description: &str) -> Axis {
        let named = Vec::from_iter((0..).map(row_middle).zip(names));
        Axis::of_names(-(named.len().max(1) as f64)..0.0, named, description)
    }

    /// The same numbers on a longer axis, which has these labels too.
    pub fn extended(self, range: Range<f64>, named: Vec<(f64, String)>) -> Axis {
        Axis {
            range,
            named,
            ..self
        }
    }

    /// Chooses the labels for this many pixels. `size` gives the pixels that a label takes along the axis.
    fn fit(&mut self, pixels: f64, size: impl Fn(&str) -> f64) {
        let scale = pixels / (self.range.end - self.range.start);
        let are_apart = |a: &(f64, String), b: &(f64, String)| {
            (a.0 - b.0).abs() * scale >= (size(&a.1) + size(&b.1)) / 2.0
        };
        let is_roomy = |ticks: &Vec<(f64, String)>| {
            let is_airy = |pair: &[(f64, String)]| (pair[1].0 - pair[0].0) * scale >= 2.0 * LINE;
            ticks
                .windows(2)
                .all(|pair| is_airy(pair) && are_apart(&pair[0], &pair[1]))
        };
        let round = self
            .numbers
            .iter()
            .flat_map(|(range, numbers)| numbers.choices(range));
        let round = round.into_iter().find(is_roomy).unwrap_or_default();
        let mut ticks: Vec<(f64, String)> = Vec::new();
        for tick in self.named.iter().cloned().chain(round) {
            if ticks
                .iter()
                .rev()
                .take(64)
                .all(|kept| are_apart(kept, &tick))
            {
                ticks.push(tick);
            }
        }
        self.ticks = ticks;
    }

    fn label(&self, place: f64) -> String {
        let tick = self.ticks.iter().find(|tick| tick.0 == place);
        tick.map_or(String::new(), |tick| tick.1.clone())
    }
}

pub fn row_middle(row: u32) -> f64 {
    -0.5 - f64::from(row)
}

impl Numbers {
    /// Lists of round numbers in a range, from the closest together on.
    fn choices(self, range: &Range<f64>) -> Vec<Vec<(f64, String)>> {
        let multiples = |digit: i64, exponent: i32| {
            let at = move |index: i64| {
                format!("{}e{exponent}", index * digit)
                    .parse()
                    .unwrap_or(0.0)
            };
            let step: f64 = at(1);
            ((range.start / step).ceil() as i64..=(range.end / step).floor() as i64).map(at)
        };
        let least = libm::log10((range.end - range.start) / 12.0).floor() as i32;
        let least = if self == Numbers::Real {
            least
        } else {
            least.max(0)
        };
        let steps =
            (least..least + 3).flat_map(|exponent| [1, 2, 5].map(|digit| (digit, exponent)));
        let tick = |place: f64| match self {
            Numbers::Exponents => (place, short(libm::pow(10.0, place))),
            _ => (place, short(place)),
        };
        let even = steps.map(|(digit, exponent)| {
            Vec::from_iter(multiples(digit, exponent).take(130).map(tick))
        });
        let decades = (range.start.floor() as i32..=range.end.ceil() as i32).take(20);
        let finer = decades
            .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| f64::from(power) + libm::log10(digit)));
        let finer = (self == Numbers::Exponents && range.end - range.start < 10.0).then(|| {
            finer
                .filter(|place| range.contains(place))
                .map(tick)
                .collect()
        });
        finer
            .into_iter()
            .chain(even.filter(|ticks| ticks.len() <= 12))
            .collect()
    }
}

/// A number as an axis shows it, such as 0.25, 1500, 20k or 3.5M.
pub fn short(number: f64) -> String {
    let units = [(1e12, ""), (1e9, "B"), (1e6, "M"), (1e4, "k")];
    let scaled = match units.into_iter().find(|unit| number.abs() >= unit.0) {
        Some((_, "")) => {
            return format!("{:e}", format!("{number:.11e}").parse().unwrap_or(number));
        }
        Some((_, "k")) => table::number(number / 1e3, 12) + "k",
        Some((size, suffix)) => table::number(number / size, 12) + suffix,
        None => return table::number(number, 12),
    };
    let plain = table::number(number, 12);
    if plain.len() <= scaled.len() {
        plain
    } else {
        scaled
    }
}

/// A range that holds the numbers with some room, and that floats can divide.
pub fn padded(numbers: impl IntoIterator<Item = f64>) -> Range<f64> {
    let pairs = numbers.into_iter().map(|number| (number, number));
    let (low, high) = pairs
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or((0.0, 1.0));
    let least = if low == high { 0.05 } else { 1e-9 } * high.abs().max(low.abs());
    let room = Some((0.04 * (high - low)).max(least)).filter(|&room| room > 1e-200);
    low - room.unwrap_or(1.0)..high + room.unwrap_or(1.0)
}

/// Whether a number can be drawn.
pub fn is_tame(number: f64) -> bool {
    number.abs() < 1e300
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        start + (share.clamp(0.0, 1.0) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let places = self.ticks.iter().map(|tick| tick.0);
        places
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

/// Draws two axes, with grid lines for those that are not the direction of any bars.
pub fn frame<'a, 'b>(
    area: &'a Area<'b>,
    mut across: Axis,
    mut up: Axis,
) -> Result<Frame<'a, 'b>, Box<dyn std::error::Error>> {
    let (width, height) = area.dim_in_pixel();
    up.fit(f64::from(height.saturating_sub(FOOT)), |_| LINE);
    let widest = up
        .ticks
        .iter()
        .map(|tick| text_width(&tick.1))
        .fold(0.0, f64::max);
    let left = widest as u32 + if up.description.is_empty() { 14 } else { 34 };
    across.fit(f64::from(width.saturating_sub(left)), |text| {
        text_width(text) + GAP
    });
    let mut chart = ChartBuilder::on(area)
        .x_label_area_size(FOOT)
        .y_label_area_size(left)
        .build_cartesian_2d(across.clone(), up.clone())?;
    let (x_label, y_label) = (|x: &f64| across.label(*x), |y: &f64| up.label(*y));
    let mut mesh = chart.configure_mesh();
    match up.numbers {
        Some(_) => mesh.disable_x_mesh(),
        None => mesh.disable_y_mesh(),
    };
    mesh.bold_line_style(GRID)
        .axis_style(INK)
        .x_label_formatter(&x_label)
        .y_label_formatter(&y_label)
        .x_desc(&across.description)
        .y_desc(&up.description)
        .label_style(FONT)
        .draw()?;
    Ok(chart)
}
