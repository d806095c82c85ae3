//! Lines over a param or an index, all of one unit. The line of a number has a fan of its quantiles.

use super::axis::{Axis, Numbers, frame, is_tame, padded};
use super::style::{Area, Drawn, FONT, ROW, colour, label, text_width};
use crate::answer::schema::{Answer, Outcome};
use crate::answer::value::{Value, View};
use crate::report::table::SHOWN_LEVELS;
use crate::report::{overview, table};
use plotters::element::DashedPathElement;
use plotters::prelude::*;

/// More lines than this get no legend, and more than the second number no fans, which would hide each other.
const MAX_LEGEND: usize = 16;
const MAX_FANS: usize = 3;
/// A line of more points has no dots.
const MAX_DOTS: usize = 30;
/// Positive numbers get a logarithmic axis if the greatest is this many times the least.
const WIDE_RATIO: f64 = 1000.0;

/// A point on a line. `error` is two standard errors.
#[derive(Clone, Copy)]
struct Mark {
    x: f64,
    y: f64,
    error: f64,
    quantiles: Option<[f64; 5]>,
}

#[derive(Default)]
pub struct Lines {
    lines: Vec<(String, Vec<Mark>)>,
    /// The labels of the x positions 0, 1, 2 and so on, if the values are not numbers.
    ticks: Vec<String>,
    x_name: String,
    y_name: &'static str,
}

/// An answer, its place across, and the name of the line that it belongs to.
pub struct Entry<'a> {
    pub at: Value,
    pub line: String,
    pub answer: &'a Answer,
}

impl Lines {
    /// Plots a numeric result by its mean and quantiles, and any other by the probability of each value.
    pub fn over(x_name: &str, entries: &[Entry]) -> Lines {
        let mut lines = Lines {
            x_name: x_name.into(),
            y_name: "probability",
            ..Lines::default()
        };
        let values = likeliest(entries);
        for Entry { at, line, answer } in entries {
            let x = lines.place(at);
            if let Some(summary) = table::summary(answer) {
                lines.y_name = "mean";
                let quantiles = SHOWN_LEVELS.map(|level| summary.quantile(level));
                lines.add(
                    line.clone(),
                    x,
                    summary.mean,
                    summary.stderr,
                    Some(quantiles),
                );
            } else if !overview::is_number(answer) {
                for text in &values {
                    let outcome = answer.outcome(text);
                    let name = [&**line, text].join(if line.is_empty() { "" } else { ", " });
                    let stderr = outcome.and_then(|outcome| outcome.stderr);
                    lines.add(name, x, answer.p(text), stderr, None);
                }
            }
        }
        lines
    }

    /// The chance of at least each value, with a line for each answer.
    pub fn at_least(answers: &[(String, &Answer)]) -> Lines {
        let mut lines = Lines {
            x_name: "value".into(),
            y_name: "probability of at least the value",
            ..Lines::default()
        };
        for (name, answer) in answers {
            let tails = answer.at_least();
            for tail in tails.iter().step_by(tails.len().div_ceil(500).max(1)) {
                let x = lines.place(&tail.value);
                lines.add(name.clone(), x, tail.p, tail.stderr, None);
            }
            let bins = answer.bins().iter().filter(|_| tails.is_empty());
            for (bin, [least, _]) in bins.zip(crate::answer::summary::bin_tails(answer.bins())) {
                lines.add(
                    name.clone(),
                    bin.low,
                    least,
                    answer.pooled_error(least),
                    None,
                );
            }
        }
        lines
    }

    fn place(&mut self, value: &Value) -> f64 {
        value.number().unwrap_or_else(|| {
            let text = value.to_string();
            let known = self.ticks.iter().position(|tick| *tick == text);
            self.ticks.extend(known.is_none().then_some(text));
            known.unwrap_or(self.ticks.len() - 1) as f64
        })
    }

    fn add(
        &mut self,
        name: String,
        x: f64,
        y: f64,
        stderr: Option<f64>,
        quantiles: Option<[f64; 5]>,
    ) {
        let error = 2.0 * stderr.unwrap_or(0.0);
        if ![x, y, error].into_iter().all(is_tame) {
            return;
        }
        let quantiles = quantiles.filter(|all| all.iter().copied().all(is_tame));
        let mark = Mark {
            x,
            y,
            error,
            quantiles,
        };
        match self.lines.iter_mut().find(|line| line.0 == name) {
            Some((_, marks)) => marks.insert(marks.partition_point(|mark| mark.x <= x), mark),
            None => self.lines.push((name, vec![mark])),
        }
    }

    fn marks(&self) -> impl Iterator<Item = &Mark> + Clone {
        self.lines.iter().flat_map(|line| &line.1)
    }

    fn has_fans(&self) -> bool {
        self.lines.len() <= MAX_FANS && self.marks().any(|mark| mark.quantiles.is_some())
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        let area = self.legend(area)?;
        let has_fans = self.has_fans();
        let heights = self.marks().flat_map(|mark| {
            let fan = mark.quantiles.into_iter().flatten().filter(|_| has_fans);
            fan.chain([mark.y, mark.y + mark.error])
        });
        let (to_y, numbers) = scale(heights.clone());
        let lows = self.marks().map(|mark| mark.y - mark.error);
        let range = padded(heights.chain(lows).map(to_y).filter(|&y| is_tame(y)));
        let up = Axis::of_numbers(range, numbers, if has_fans { "value" } else { self.y_name });
        let (to_x, numbers) = scale(self.marks().map(|mark| mark.x));
        let mut chart = frame(&area, self.across(to_x, numbers), up)?;
        for (index, (_, marks)) in self.lines.iter().enumerate() {
            let colour = colour(index);
            let means = Vec::from_iter(marks.iter().map(|mark| (to_x(mark.x), to_y(mark.y))));
            let quantile = |level: usize| {
                let point = move |mark: &Mark| Some((to_x(mark.x), to_y(mark.quantiles?[level])));
                marks.iter().filter_map(point)
            };
            if has_fans {
                let band = |low, high| {
                    let outline = Vec::from_iter(quantile(low).chain(quantile(high).rev()));
                    Polygon::new(outline, colour.mix(0.2))
                };
                chart.draw_series([band(0, 4), band(1, 3)])?;
                let medians = Vec::from_iter(quantile(2));
                chart.draw_series([DashedPathElement::new(
                    medians,
                    5,
                    4,
                    colour.stroke_width(2),
                )])?;
            }
            if marks.len() <= MAX_DOTS {
                chart.draw_series(
                    means
                        .iter()
                        .map(|&mean| Circle::new(mean, 3, colour.filled())),
                )?;
                let bar = |&Mark { x, y, error, .. }: &Mark| {
                    let [low, y, high] = [y - error, y, y + error].map(to_y);
                    ErrorBar::new_vertical(to_x(x), low.max(f64::MIN), y, high, colour, 5)
                };
                chart.draw_series(marks.iter().filter(|mark| mark.error > 0.0).map(bar))?;
            }
            chart.draw_series([PathElement::new(means, colour.stroke_width(2))])?;
        }
        Ok(())
    }

    fn across(&self, to_x: fn(f64) -> f64, numbers: Numbers) -> Axis {
        let (range, name) = (
            padded(self.marks().map(|mark| to_x(mark.x))),
            label(&self.x_name),
        );
        if !self.ticks.is_empty() {
            let named = (0..)
                .map(f64::from)
                .zip(self.ticks.iter().map(|tick| label(tick)));
            return Axis::of_names(-0.5..self.ticks.len() as f64 - 0.5, named.collect(), &name);
        }
        let is_whole = numbers == Numbers::Real && self.marks().all(|mark| mark.x.fract() == 0.0);
        Axis::of_numbers(
            range,
            if is_whole { Numbers::Whole } else { numbers },
            &name,
        )
    }

    /// Writes the key above the chart, where it hides nothing, and gives the area below.
    fn legend<'a>(&self, area: &Area<'a>) -> Result<Area<'a>, Box<dyn std::error::Error>> {
        let width = area.dim_in_pixel().0 as i32;
        let (mut x, mut y) = (width, -(ROW as i32));
        let named = self
            .lines
            .iter()
            .enumerate()
            .filter(|line| !line.1.0.is_empty());
        let named = named.filter(|_| self.lines.len() <= MAX_LEGEND);
        let mut items =
            Vec::from_iter(named.map(|(index, line)| (Some(colour(index)), label(&line.0))));
        let key = ["line: mean", "dashes: median", "bands: middle 50%, 90%"];
        items.extend(
            key.map(|text| (None, text.into()))
                .into_iter()
                .filter(|_| self.has_fans()),
        );
        for (colour, text) in items {
            let indent = if colour.is_some() { 24 } else { 0 };
            let size = indent + text_width(&text) as i32 + 12;
            if x + size > width {
                (x, y) = (0, y + ROW as i32);
            }
            if let Some(colour) = colour {
                area.draw(&PathElement::new(
                    [(x, y + 6), (x + 18, y + 6)],
                    colour.stroke_width(3),
                ))?;
            }
            area.draw_text(&text, &FONT.into(), (x + indent, y))?;
            x += size;
        }
        Ok(area.split_vertically(y + ROW as i32 + 4).1)
    }
}

/// How to place some numbers: as they are, or by their exponents if they are positive and span a wide range.
fn scale(numbers: impl Iterator<Item = f64> + Clone) -> (fn(f64) -> f64, Numbers) {
    let least = numbers.clone().fold(f64::INFINITY, f64::min);
    match least > 0.0 && numbers.fold(0.0, f64::max) >= WIDE_RATIO * least {
        true => (libm::log10, Numbers::Exponents),
        false => (|number| number, Numbers::Real),
    }
}

/// The values that get a line, which are the likeliest across the entries. A Bool has only `true`.
fn likeliest(entries: &[Entry]) -> Vec<String> {
    let some = entries.iter().step_by(entries.len().div_ceil(64).max(1));
    let outcomes = some.flat_map(|entry| entry.answer.outcomes.iter().take(1000));
    let mut all: Vec<&Outcome> = outcomes.collect();
    all.sort_by(|a, b| b.p.total_cmp(&a.p));
    let mut texts: Vec<String> = Vec::new();
    for outcome in all {
        let text = match outcome.value.view() {
            View::Bool(_) => "true".into(),
            _ => outcome.value.to_string(),
        };
        if texts.len() < overview::MAX_COLUMNS && !texts.contains(&text) {
            texts.push(text);
        }
    }
    texts
}
