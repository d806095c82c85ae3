//! Distributions as bar charts in SVG, with error bars of two standard errors.

use crate::ask::Answers;
use crate::table::{self, Row};
use pel::Answer;
use plotters::coord::Shift;
use plotters::prelude::*;

const WIDTH: u32 = 760;
const BAR_HEIGHT: u32 = 20;
const MARGINS: u32 = 110;
const FILL: RGBColor = RGBColor(66, 122, 178);

/// One chart above another, each with a horizontal bar for each row of the answer's table.
pub fn svg(answers: &Answers) -> std::io::Result<String> {
    let charts: Vec<Vec<Row>> = answers
        .iter()
        .map(|(_, answer)| table::rows(answer, false))
        .collect();
    let height = |rows: &Vec<Row>| MARGINS + BAR_HEIGHT * rows.len().max(2) as u32;
    let mut text = String::new();
    let mut draw = || -> Result<(), Box<dyn std::error::Error>> {
        let page = SVGBackend::with_string(&mut text, (WIDTH, charts.iter().map(height).sum()))
            .into_drawing_area();
        page.fill(&WHITE)?;
        let mut rest = page.clone();
        for ((name, answer), rows) in answers.iter().zip(&charts) {
            let (area, below) = rest.split_vertically(height(rows));
            chart(&area, name, answer, rows)?;
            rest = below;
        }
        Ok(page.present()?)
    };
    draw().map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(text)
}

fn chart(
    area: &DrawingArea<SVGBackend, Shift>,
    name: &str,
    answer: &Answer,
    rows: &[Row],
) -> Result<(), Box<dyn std::error::Error>> {
    let error = |row: &Row| 2.0 * row.stderr.unwrap_or(0.0);
    // XML has no place for the last two code points of a plane.
    let text = |text: &str| {
        table::shortened(&pel::harmless(text), 32).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
    };
    let labels: Vec<String> = rows.iter().map(|row| text(&row.label)).collect();
    let (most, count) = (
        rows.iter()
            .map(|row| row.p + error(row))
            .fold(1e-9, f64::max),
        rows.len() as f64,
    );
    let title = format!(
        "{}{}{}",
        text(name),
        if name.is_empty() { "" } else { ": " },
        table::method(answer)
    );
    let room = 40
        + 8 * labels
            .iter()
            .map(|label| label.chars().count() as u32)
            .max()
            .unwrap_or(0);
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, ("sans-serif", 18))
        .margin(12)
        .margin_right(24)
        .x_label_area_size(48)
        .y_label_area_size(room);
    let mut chart = builder.build_cartesian_2d(0.0..1.05 * most, 0.0..count.max(1.0))?;
    let axis = if answer.sampling.is_some() {
        "probability, ± 2 standard errors"
    } else {
        "probability"
    };
    let tick = |p: &f64| table::number(*p, 3);
    chart
        .configure_mesh()
        .disable_y_mesh()
        .y_labels(0)
        .max_light_lines(0)
        .x_label_formatter(&tick)
        .x_desc(axis)
        .y_desc("value")
        .label_style(("sans-serif", 15))
        .draw()?;
    let style = TextStyle::from(("sans-serif", 15)).pos(plotters::style::text_anchor::Pos::new(
        plotters::style::text_anchor::HPos::Right,
        plotters::style::text_anchor::VPos::Center,
    ));
    for (index, (row, label)) in rows.iter().zip(labels).enumerate() {
        let middle = count - index as f64 - 0.5;
        chart.draw_series([Rectangle::new(
            [(0.0, middle - 0.4), (row.p, middle + 0.4)],
            FILL.filled(),
        )])?;
        chart.draw_series(row.stderr.map(|_| {
            ErrorBar::new_horizontal(
                middle,
                (row.p - error(row)).max(0.0),
                row.p,
                row.p + error(row),
                BLACK,
                6,
            )
        }))?;
        chart.draw_series([EmptyElement::at((0.0, middle)) + Text::new(label, (-6, 0), &style)])?;
    }
    Ok(())
}
