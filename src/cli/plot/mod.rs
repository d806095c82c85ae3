//! Distributions as bar charts in SVG, with error bars of two standard errors.

mod labelled;
mod numeric;

use crate::ask::Answers;
use crate::table::{self, Row};
use pel::Answer;
use plotters::coord::Shift;
use plotters::prelude::*;

const WIDTH: u32 = 760;
const FILL: RGBColor = RGBColor(66, 122, 178);
const FONT: (&str, u32) = ("sans-serif", 15);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

enum Chart {
    Numeric(numeric::Bars),
    Labelled(Vec<Row>),
}

impl Chart {
    fn new(answer: &Answer) -> Chart {
        let labelled = || Chart::Labelled(table::rows(answer, false));
        numeric::Bars::new(answer).map_or_else(labelled, Chart::Numeric)
    }

    fn height(&self) -> u32 {
        match self {
            Chart::Numeric(_) => numeric::HEIGHT,
            Chart::Labelled(rows) => labelled::height(rows),
        }
    }
}

/// One chart above another.
pub fn svg(answers: &Answers) -> std::io::Result<String> {
    let charts: Vec<Chart> = answers.iter().map(|named| Chart::new(&named.1)).collect();
    let mut text = String::new();
    let mut draw = || -> Drawn {
        let size = (WIDTH, charts.iter().map(Chart::height).sum());
        let page = SVGBackend::with_string(&mut text, size).into_drawing_area();
        page.fill(&WHITE)?;
        let mut rest = page.clone();
        for ((name, answer), chart) in answers.iter().zip(&charts) {
            let (area, below) = rest.split_vertically(chart.height());
            let colon = if name.is_empty() { "" } else { ": " };
            let title = format!("{}{colon}{}", label(name), table::method(answer));
            let area = area
                .margin(12, 12, 12, 24)
                .titled(&title, ("sans-serif", 18))?;
            let axis = match answer.sampling {
                Some(_) => "probability, ± 2 standard errors",
                None => "probability",
            };
            match chart {
                Chart::Numeric(bars) => bars.draw(&area, axis)?,
                Chart::Labelled(rows) => labelled::draw(&area, axis, rows)?,
            }
            rest = below;
        }
        Ok(page.present()?)
    };
    draw().map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(text)
}

/// XML has no place for the last two code points of a plane.
fn label(text: &str) -> String {
    table::shortened(&pel::harmless(text), 32).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// The least and the greatest chance that an error bar shows.
fn spread(p: f64, stderr: Option<f64>) -> (f64, f64) {
    let error = 2.0 * stderr.unwrap_or(0.0);
    ((p - error).max(0.0), p + error)
}
