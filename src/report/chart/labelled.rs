//! A horizontal bar for each row of an answer's table.

use super::style::{Area, Drawn, FILL, FONT, label, spread};
use crate::report::table::{self, Row};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const BAR_HEIGHT: u32 = 20;
const MARGINS: u32 = 110;

pub fn height(rows: &[Row]) -> u32 {
    MARGINS + BAR_HEIGHT * rows.len().max(2) as u32
}

pub fn draw(area: &Area, axis: &str, rows: &[Row]) -> Drawn {
    let labels: Vec<String> = rows.iter().map(|row| label(&row.label)).collect();
    let longest = labels.iter().map(|label| label.chars().count()).max();
    let most = rows
        .iter()
        .map(|row| spread(row.p, row.stderr).1)
        .fold(1e-9, f64::max);
    let count = rows.len() as f64;
    let mut chart = ChartBuilder::on(area)
        .x_label_area_size(48)
        .y_label_area_size(40 + 8 * longest.unwrap_or(0) as u32)
        .build_cartesian_2d(0.0..1.05 * most, 0.0..count.max(1.0))?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .y_labels(0)
        .max_light_lines(0)
        .x_label_formatter(&|p| table::number(*p, 3))
        .x_desc(axis)
        .y_desc("value")
        .label_style(FONT)
        .draw()?;
    let style = TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center));
    for (index, (row, label)) in rows.iter().zip(labels).enumerate() {
        let middle = count - index as f64 - 0.5;
        let (low, high) = spread(row.p, row.stderr);
        let corners = [(0.0, middle - 0.4), (row.p, middle + 0.4)];
        chart.draw_series([Rectangle::new(corners, FILL.filled())])?;
        let error = ErrorBar::new_horizontal(middle, low, row.p, high, BLACK, 6);
        chart.draw_series(row.stderr.map(|_| error))?;
        chart.draw_series([EmptyElement::at((0.0, middle)) + Text::new(label, (-6, 0), &style)])?;
    }
    Ok(())
}
