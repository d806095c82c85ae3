//! Picks a chart for each answer, and puts them on a page.

use super::style::{Area, Drawn, label};
use super::{labelled, lines, numeric, traces};
use crate::answer::schema::Answer;
use crate::report::sweep::Point;
use crate::report::table::{self, Row};
use plotters::prelude::*;

const WIDTH: u32 = 760;

enum Chart<'a> {
    Traces(traces::Traces<'a>),
    Numeric(numeric::Bars),
    Labelled(Vec<Row>),
}

impl Chart<'_> {
    fn new(answer: &Answer, cumulative: bool) -> Chart<'_> {
        if let Some(traces) = traces::Traces::new(answer).filter(|_| !cumulative) {
            return Chart::Traces(traces);
        }
        if let Some(bars) = numeric::Bars::new(answer, cumulative) {
            return Chart::Numeric(bars);
        }
        let mut rows = table::rows(answer, false);
        if cumulative {
            for tail in answer.at_least() {
                let label = tail.value.label();
                if let Some(row) = rows.iter_mut().find(|row| row.label == label) {
                    row.p = tail.p;
                    row.stderr = tail.stderr;
                }
            }
        }
        Chart::Labelled(rows)
    }

    fn height(&self) -> u32 {
        match self {
            Chart::Traces(_) => traces::HEIGHT,
            Chart::Numeric(_) => numeric::HEIGHT,
            Chart::Labelled(rows) => labelled::height(rows),
        }
    }
}

/// One chart above another.
pub fn svg(answers: &[Answer], cumulative: bool) -> std::io::Result<String> {
    let charts: Vec<Chart> = answers
        .iter()
        .map(|answer| Chart::new(answer, cumulative))
        .collect();
    page(charts.iter().map(Chart::height).sum(), |page| {
        let mut rest = page.clone();
        for (answer, chart) in answers.iter().zip(&charts) {
            let (area, below) = rest.split_vertically(chart.height());
            let colon = if answer.name.is_empty() { "" } else { ": " };
            let title = format!("{}{colon}{}", label(&answer.name), table::method(answer));
            let area = area
                .margin(12, 12, 12, 24)
                .titled(&title, ("sans-serif", 18))?;
            let mut axis = String::from("probability");
            if cumulative {
                axis += " of at least the value";
            }
            if answer.sampling.is_some() {
                axis += ", ± 2 standard errors";
            }
            match chart {
                Chart::Traces(traces) => traces.draw(&area)?,
                Chart::Numeric(bars) => bars.draw(&area, &axis)?,
                Chart::Labelled(rows) => labelled::draw(&area, &axis, rows)?,
            }
            rest = below;
        }
        Ok(())
    })
}

pub fn sweep(points: &[Point], cumulative: bool) -> std::io::Result<String> {
    let lines = if cumulative {
        lines::Lines::at_least(points)
    } else {
        lines::Lines::over_param(points)
    };
    page(lines::HEIGHT, |page| {
        lines.draw(&page.margin(24, 12, 12, 24))
    })
}

fn page(height: u32, draw: impl FnOnce(&Area) -> Drawn) -> std::io::Result<String> {
    let mut text = String::new();
    let fill = |text| -> Drawn {
        let page = SVGBackend::with_string(text, (WIDTH, height)).into_drawing_area();
        page.fill(&WHITE)?;
        draw(&page)?;
        Ok(page.present()?)
    };
    fill(&mut text).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(text)
}
