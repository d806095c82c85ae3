//! A sweep as lines over the values of its first param.

use super::style::{Area, Drawn, FONT, label};
use crate::answer::schema::{Answer, Outcome};
use crate::answer::value::View;
use crate::report::sweep::Point;
use crate::report::{overview, single, table};
use crate::sweep::Setting;
use plotters::prelude::*;

pub const HEIGHT: u32 = 480;
/// More lines than this get no legend.
const MAX_LEGEND: usize = 16;

/// A point on a line. `error` is two standard errors.
#[derive(Clone, Copy)]
struct Mark {
    x: f64,
    y: f64,
    error: f64,
}

#[derive(Default)]
pub struct Lines {
    lines: Vec<(String, Vec<Mark>)>,
    /// The labels of the x positions 0, 1, 2 and so on, if the values are not numbers.
    ticks: Vec<String>,
    x_name: String,
    y_name: &'static str,
}

impl Lines {
    /// Plots the mean of a numeric result, or the probability of each value of any other result.
    pub fn over_param(points: &[Point]) -> Lines {
        let mut lines = Lines {
            x_name: points[0].0.0[0].0.clone(),
            ..Lines::default()
        };
        for point in points {
            let x = lines.place(&point.0.0[0].1);
            for answer in single::pieces(&point.1) {
                let name = |last: String| {
                    let others = Setting(point.0.0[1..].into()).to_string();
                    let mut words = vec![others, answer.name.clone(), last];
                    words.retain(|word| !word.is_empty());
                    words.join(", ")
                };
                if let Some(summary) = table::summary(answer) {
                    lines.y_name = "mean";
                    lines.add(name(String::new()), x, summary.mean, summary.stderr);
                } else if !overview::is_number(answer) {
                    if lines.y_name.is_empty() {
                        lines.y_name = "probability";
                    }
                    for (value, p, stderr) in chances(answer, points) {
                        lines.add(name(value), x, p, stderr);
                    }
                }
            }
        }
        lines
    }

    /// The chance of at least each value, with a line for each point.
    pub fn at_least(points: &[Point]) -> Lines {
        let mut lines = Lines {
            x_name: "value".into(),
            y_name: "probability of at least the value",
            ..Lines::default()
        };
        for point in points {
            for answer in single::pieces(&point.1) {
                let name = format!("{} {}", point.0, answer.name);
                let tails = answer.at_least();
                for tail in tails.iter().step_by(tails.len().div_ceil(500).max(1)) {
                    let x = lines.place(&tail.value);
                    lines.add(name.clone(), x, tail.p, tail.stderr);
                }
            }
        }
        lines
    }

    fn place(&mut self, value: &crate::answer::value::Value) -> f64 {
        value.number().unwrap_or_else(|| {
            let text = value.to_string();
            let known = self.ticks.iter().position(|tick| *tick == text);
            self.ticks.extend(known.is_none().then_some(text));
            known.unwrap_or(self.ticks.len() - 1) as f64
        })
    }

    fn add(&mut self, name: String, x: f64, y: f64, stderr: Option<f64>) {
        let error = 2.0 * stderr.unwrap_or(0.0);
        let is_wild = |number: f64| number.is_nan() || number.abs() > 1e300;
        if [x, y, error].into_iter().any(is_wild) {
            return;
        }
        let mark = Mark { x, y, error };
        match self.lines.iter_mut().find(|line| line.0 == name) {
            Some((_, marks)) => marks.push(mark),
            None => self.lines.push((name, vec![mark])),
        }
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        let marks = || self.lines.iter().flat_map(|line| &line.1);
        let across = padded(marks().map(|mark| mark.x));
        let up = padded(marks().flat_map(|mark| [mark.y - mark.error, mark.y + mark.error]));
        let is_whole = marks().all(|mark| mark.x.fract() == 0.0);
        let tick = |x: &f64| match self.ticks.get(x.round() as usize) {
            _ if is_whole && (x - x.round()).abs() > 1e-6 => String::new(),
            Some(text) => label(text),
            None => table::number(*x, 9),
        };
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(across, up)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_label_formatter(&tick)
            .y_label_formatter(&|y| table::number(*y, 6))
            .x_desc(label(&self.x_name))
            .y_desc(self.y_name)
            .label_style(FONT)
            .draw()?;
        for (index, (name, marks)) in self.lines.iter().enumerate() {
            let colour = Palette99::pick(index).to_rgba();
            let mut path: Vec<(f64, f64)> = marks.iter().map(|mark| (mark.x, mark.y)).collect();
            path.sort_by(|a, b| a.0.total_cmp(&b.0));
            chart.draw_series(
                path.iter()
                    .map(|&place| Circle::new(place, 3, colour.filled())),
            )?;
            let bar = |&Mark { x, y, error }: &Mark| {
                ErrorBar::new_vertical(x, y - error, y, y + error, colour, 5)
            };
            chart.draw_series(marks.iter().filter(|mark| mark.error > 0.0).map(bar))?;
            let series = chart.draw_series([PathElement::new(path, colour.stroke_width(2))])?;
            series.label(label(name)).legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2))
            });
        }
        if self.lines.len() <= MAX_LEGEND && self.lines.iter().any(|line| !line.0.is_empty()) {
            chart
                .configure_series_labels()
                .label_font(FONT)
                .background_style(WHITE.mix(0.8))
                .border_style(BLACK)
                .draw()?;
        }
        Ok(())
    }
}

/// The values of a part that get a line, which are the likeliest across the sweep, with their chances in `answer`.
fn chances(answer: &Answer, points: &[Point]) -> Vec<(String, f64, Option<f64>)> {
    let step = points.len().div_ceil(64);
    let alike = points
        .iter()
        .step_by(step)
        .flat_map(|point| single::pieces(&point.1))
        .filter(|other| other.name == answer.name);
    let mut all: Vec<&Outcome> = alike
        .flat_map(|other| other.outcomes.iter().take(1000))
        .collect();
    all.sort_by(|a, b| b.p.total_cmp(&a.p));
    let mut texts: Vec<String> = Vec::new();
    for outcome in all {
        let text = if matches!(outcome.value.view(), View::Bool(_)) {
            "true".into()
        } else {
            outcome.value.to_string()
        };
        if texts.len() < overview::MAX_COLUMNS && !texts.contains(&text) {
            texts.push(text);
        }
    }
    let chance = |text: String| match answer.outcome(&text) {
        Some(outcome) => (text, outcome.p, outcome.stderr),
        None => (text, 0.0, None),
    };
    texts.into_iter().map(chance).collect()
}

/// A non-empty range that holds the numbers, with some padding.
fn padded(numbers: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    let bounds = numbers
        .map(|number| (number, number))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let (low, high) = bounds.unwrap_or((0.0, 1.0));
    let room = (0.04 * (high - low))
        .max(1e-6 * high.abs().max(low.abs()))
        .max(1e-100);
    low - room..high + room
}
