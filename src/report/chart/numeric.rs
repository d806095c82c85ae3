//! Vertical bars on a number line: one for each outcome, or else for each bin and each atom of the histogram.

use super::axis::{Axis, Numbers, frame, short};
use super::style::{ACCENT, Area, Drawn, FILL, INK, spread};
use crate::answer::mean::is_whole;
use crate::answer::schema::{Answer, Outcome};
use crate::report::table;
use plotters::prelude::*;
use std::ops::Range;

/// Each outcome gets its own bar if the outcomes span at most this many times the smallest gap between them.
const MAX_PLACES: f64 = 120.0;
/// Outcomes at either end are omitted if they are less likely than this share of the likeliest, as they would not show.
const FAINT: f64 = 1e-3;
/// The share of a bin's width that is left empty on each side of its bar, and the share that an atom's bar takes.
const GAP: f64 = 0.03;
const ATOM_WIDTH: f64 = 0.5;
/// An atom that is beyond the bins stands this share of their span from the end, or from the atom before it.
const ATOM_SPACING: f64 = 0.12;
/// An atom's bar is broken off at this many times the tallest bin's, which it would otherwise flatten.
const TALLEST_ATOM: f64 = 2.5;

struct Bar {
    /// Its place on the axis.
    middle: f64,
    width: f64,
    /// The least value that it stands for.
    value: f64,
    p: f64,
    stderr: Option<f64>,
}

pub struct Bars {
    bars: Vec<Bar>,
    atoms: Vec<Bar>,
    numbers: Numbers,
    /// The axis label, which also gives any probability that is off the chart or unresolved.
    caption: String,
}

impl Bars {
    /// Returns `None` unless the result is a number that such a chart suits.
    pub fn new(answer: &Answer, cumulative: bool) -> Option<Bars> {
        let is_long = !(1..=table::MAX_ROWS).contains(&answer.outcomes.len());
        let mut chart = Bars {
            bars: singles(answer).unwrap_or_default(),
            atoms: Vec::new(),
            numbers: if is_whole(answer) {
                Numbers::Whole
            } else {
                Numbers::Real
            },
            caption: "value".into(),
        };
        if chart.bars.is_empty() {
            is_long.then(|| chart.add_bins(answer, cumulative))??;
        }
        let shown: f64 = chart.all().map(|bar| bar.p).sum();
        let unseen = 1.0 - answer.unresolved - shown;
        for (p, what) in [
            (unseen, "lies outside"),
            (answer.unresolved, "is unresolved"),
        ] {
            if p > 1e-11 {
                chart.caption += &format!("; {} {what}", table::number(p, 2));
            }
        }
        for bar in chart
            .bars
            .iter_mut()
            .chain(&mut chart.atoms)
            .filter(|_| cumulative)
        {
            bar.p = at_least(answer, bar.value);
            bar.stderr = answer.pooled_error(bar.p);
        }
        let span = span(&chart.bars);
        let size = span.start.abs().max(span.end.abs());
        ((1e-100..1e15).contains(&size) && chart.bars[0].width > 1e-9 * size).then_some(chart)
    }

    /// The wider bins at the ends are omitted, since their heights would mislead.
    fn add_bins(&mut self, answer: &Answer, cumulative: bool) -> Option<()> {
        let shape = &answer.summary.as_ref()?.shape;
        let (first, last) = (shape.regular.first()?, shape.regular.last()?);
        let shift = f64::from(self.numbers == Numbers::Whole) / 2.0;
        let place = |number: f64| {
            if shape.is_logarithmic {
                libm::log10(number)
            } else {
                number
            }
        };
        let edge = |number: f64| {
            if shape.is_logarithmic {
                place(number)
            } else {
                number - shift
            }
        };
        let bar = |middle, width, value, p| Bar {
            middle,
            width,
            value,
            p,
            stderr: answer.pooled_error(p),
        };
        for bin in &shape.regular {
            let (low, high) = (edge(bin.low), edge(bin.high));
            // A bin's tail is the chance of at least its lowest value, so its bar is centred there.
            let middle = if cumulative {
                place(bin.low)
            } else {
                low.midpoint(high)
            };
            self.bars.push(bar(
                middle,
                (high - low) * (1.0 - 2.0 * GAP),
                bin.low,
                bin.p,
            ));
        }
        let Range { start, end } = span(&self.bars);
        let (spacing, width) = (
            ATOM_SPACING * (end - start),
            ATOM_WIDTH * self.bars[0].width,
        );
        let below = shape.atoms.partition_point(|atom| atom.number < first.low);
        let within = shape.atoms.partition_point(|atom| atom.number <= last.high);
        for (index, atom) in shape.atoms.iter().enumerate() {
            let middle = match index {
                _ if index < below => start - spacing * (below - index) as f64,
                _ if index < within => place(atom.number),
                _ => end + spacing * (index + 1 - within) as f64,
            };
            self.atoms
                .push(bar(middle, width, atom.number, atom.weight));
        }
        if shape.is_logarithmic {
            self.numbers = Numbers::Exponents;
            self.caption = "value, on a log scale".into();
        }
        Some(())
    }

    fn all(&self) -> impl Iterator<Item = &Bar> {
        self.bars.iter().chain(&self.atoms)
    }

    pub fn draw(&self, area: &Area, axis: &str) -> Drawn {
        let whole = span(self.all());
        let room = 0.02 * (whole.end - whole.start);
        let own = span(&self.bars);
        let name = |atom: &Bar| {
            let rounded = table::number(atom.value, 4).parse().unwrap_or(atom.value);
            let share = table::number(100.0 * atom.p, 3);
            (atom.middle, format!("{}: {share}%", short(rounded)))
        };
        let across = Axis::of_numbers(
            own.start - room..own.end + room,
            self.numbers,
            &self.caption,
        )
        .extended(
            whole.start - room..whole.end + room,
            self.atoms.iter().map(name).collect(),
        );
        let tallest = |bars: &[Bar]| {
            bars.iter()
                .map(|bar| spread(bar.p, bar.stderr).1)
                .fold(1e-9, f64::max)
        };
        let most =
            tallest(&self.atoms).clamp(tallest(&self.bars), TALLEST_ATOM * tallest(&self.bars));
        let up = Axis::of_numbers(0.0..1.05 * most, Numbers::Real, axis);
        let mut chart = frame(area, across, up)?;
        for (index, bar) in self.all().enumerate() {
            let colour = if index < self.bars.len() {
                FILL
            } else {
                ACCENT
            };
            let Range { start, end } = span([bar]);
            chart.draw_series([Rectangle::new(
                [(start, 0.0), (end, bar.p)],
                colour.filled(),
            )])?;
            let (low, high) = spread(bar.p, bar.stderr);
            if bar.p > most {
                let gap = [(start, 0.88 * most), (end, 0.91 * most)];
                chart.draw_series([Rectangle::new(gap, WHITE.filled())])?;
            } else if high > low {
                chart.draw_series([PathElement::new(
                    [(bar.middle, low), (bar.middle, high)],
                    INK,
                )])?;
            }
        }
        Ok(())
    }
}

fn span<'a>(bars: impl IntoIterator<Item = &'a Bar>) -> Range<f64> {
    bars.into_iter().fold(f64::MAX..f64::MIN, |all, bar| {
        all.start.min(bar.middle - bar.width / 2.0)..all.end.max(bar.middle + bar.width / 2.0)
    })
}

/// The chance of at least an outcome, or the edge of a bin.
fn at_least(answer: &Answer, value: f64) -> f64 {
    if answer.outcomes.is_empty() {
        let bins = answer.bins().iter().filter(|bin| bin.low >= value);
        return bins.map(|bin| bin.p).sum();
    }
    let outcomes = answer.outcomes.iter().rev();
    let greater = outcomes.take_while(|outcome| outcome.value.number() >= Some(value));
    greater.map(|outcome| outcome.p).sum()
}

fn singles(answer: &Answer) -> Option<Vec<Bar>> {
    let all = &answer.outcomes;
    let floor = FAINT * all.iter().map(|outcome| outcome.p).fold(0.0, f64::max);
    let shows = |outcome: &Outcome| outcome.p >= floor || all.len() <= table::MAX_ROWS;
    let shown = &all[all.iter().position(shows)?..=all.iter().rposition(shows)?];
    let places: Vec<f64> = shown
        .iter()
        .map(|outcome| outcome.value.number())
        .collect::<Option<_>>()?;
    let gap = places
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .reduce(f64::min)?;
    let bar = |(outcome, &place): (&Outcome, &f64)| Bar {
        middle: place,
        width: 0.84 * gap,
        value: place,
        p: outcome.p,
        stderr: outcome.stderr,
    };
    let fits = places[places.len() - 1] - places[0] <= MAX_PLACES * gap;
    fits.then(|| shown.iter().zip(&places).map(bar).collect())
}
