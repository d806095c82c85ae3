//! Charts with a named row for each thing: the bars of a table's rows, the ranges of levels, and a tornado.

use super::axis::{Axis, FOOT, Numbers, frame, is_tame, padded, row_middle};
use super::style::{ACCENT, Area, Drawn, FILL, FONT, INK, ROW, label, spread, text_width};
use crate::answer::schema::Answer;
use crate::answer::sensitivity::Share;
use crate::report::table::{self, Row, SHOWN_LEVELS};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub fn height(rows: usize) -> u32 {
    FOOT + ROW * rows.max(2) as u32 + 8
}

/// Writes a text beside each row, and gives the area that is left for the chart.
fn with_notes<'a>(
    area: &Area<'a>,
    notes: &[String],
) -> Result<Area<'a>, Box<dyn std::error::Error>> {
    let (width, height) = area.dim_in_pixel();
    let widest = notes
        .iter()
        .map(|note| text_width(note))
        .fold(0.0, f64::max);
    let (rest, side) = area.split_horizontally(width - widest as u32 - 12);
    let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
    let pitch = f64::from(height - FOOT) / notes.len().max(1) as f64;
    for (row, note) in (0..).zip(notes) {
        side.draw_text(note, &style, (12, (-row_middle(row) * pitch) as i32))?;
    }
    Ok(rest)
}

/// A bar for each row, with its chance in figures too, since a rare one is too short to see.
pub fn bars(area: &Area, axis: &str, rows: &[Row]) -> Drawn {
    let ends = rows.iter().map(|row| spread(row.p, row.stderr).1);
    let across = Axis::of_numbers(0.0..1.05 * ends.fold(1e-9, f64::max), Numbers::Real, axis);
    let up = Axis::of_rows(rows.iter().map(|row| label(&row.label)), "value");
    let area = with_notes(
        area,
        &Vec::from_iter(rows.iter().map(|row| row.chance.clone())),
    )?;
    let mut chart = frame(&area, across, up)?;
    for (middle, row) in (0..).map(row_middle).zip(rows) {
        let (low, high) = spread(row.p, row.stderr);
        let corners = [(0.0, middle - 0.4), (row.p, middle + 0.4)];
        chart.draw_series([Rectangle::new(corners, FILL.filled())])?;
        let error = PathElement::new([(low, middle), (high, middle)], INK);
        chart.draw_series(row.stderr.map(|_| error))?;
    }
    Ok(())
}

/// The middle 90% and 50% and the median of each of several numbers that have one unit.
pub fn ranges(area: &Area, rows: &[(String, &Answer)]) -> Drawn {
    let of_row = |row: &(String, &Answer)| {
        let figures = SHOWN_LEVELS
            .map(|level| table::summary(row.1).map_or(f64::NAN, |all| all.quantile(level)));
        figures.into_iter().all(is_tame).then_some(figures)
    };
    let range = padded(rows.iter().filter_map(of_row).flatten());
    let across = Axis::of_numbers(range, Numbers::Real, "median, middle 50% and middle 90%");
    let up = Axis::of_rows(rows.iter().map(|row| label(&row.0)), "");
    let mut chart = frame(area, across, up)?;
    for (y, row) in (0..).map(row_middle).zip(rows) {
        let Some([least, low, median, high, most]) = of_row(row) else {
            continue;
        };
        let line =
            |from, to, width| PathElement::new([(from, y), (to, y)], FILL.stroke_width(width));
        chart.draw_series([line(least, most, 2), line(low, high, 8)])?;
        chart.draw_series([Circle::new((median, y), 4, INK.filled())])?;
    }
    Ok(())
}

/// For each part, how far it moves the mean of the target from `centre`, with its share of the variance beside that.
pub fn tornado(area: &Area, target: &str, centre: f64, shares: &[Share]) -> Drawn {
    let ends = shares
        .iter()
        .flat_map(|each| [each.least_mean, each.greatest_mean]);
    let range = padded(ends.chain([centre]).filter(|&end| is_tame(end)));
    let axis = format!(
        "least and greatest mean of {}, given the part",
        label(target)
    );
    let up = Axis::of_rows(shares.iter().map(|each| label(&each.name)), "");
    let note = |each: &Share| format!("{:.1}% of the variance", 100.0 * each.share);
    let area = with_notes(area, &Vec::from_iter(shares.iter().map(note)))?;
    let mut chart = frame(&area, Axis::of_numbers(range, Numbers::Real, &axis), up)?;
    for (middle, each) in (0..).map(row_middle).zip(shares) {
        let bar = |end: f64, colour: RGBColor| {
            Rectangle::new(
                [(centre, middle - 0.4), (end, middle + 0.4)],
                colour.filled(),
            )
        };
        chart.draw_series([bar(each.least_mean, FILL), bar(each.greatest_mean, ACCENT)])?;
    }
    let bottom = -(shares.len() as f64);
    chart.draw_series([PathElement::new([(centre, 0.0), (centre, bottom)], INK)])?;
    Ok(())
}
