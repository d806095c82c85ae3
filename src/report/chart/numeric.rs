//! Vertical bars on a number line: one for each outcome, or else for each bin of the histogram.

use super::style::{Area, Drawn, FILL, FONT, spread};
use crate::answer::mean::is_whole;
use crate::answer::schema::{Answer, Outcome};
use crate::answer::summary::Bin;
use crate::report::table;
use plotters::prelude::*;

pub const HEIGHT: u32 = 420;
/// Each outcome gets its own bar if the outcomes span at most this many times the smallest gap between them.
const MAX_PLACES: f64 = 120.0;
/// Outcomes at either end are omitted if they are less likely than this share of the likeliest, as they would not show.
const FAINT: f64 = 1e-3;

/// The share of a bin's width that is left empty on each side of its bar.
const GAP: f64 = 0.02;

struct Bar {
    low: f64,
    high: f64,
    p: f64,
    stderr: Option<f64>,
}

pub struct Bars {
    bars: Vec<Bar>,
    is_whole: bool,
    /// The axis label, which also gives any probability that is off the chart or unresolved.
    caption: String,
}

impl Bars {
    /// Returns `None` unless the result is a number that such a chart suits.
    pub fn new(answer: &Answer, cumulative: bool) -> Option<Bars> {
        let is_whole = is_whole(answer);
        let is_long = !(1..=table::MAX_ROWS).contains(&answer.outcomes.len());
        let singles = singles(answer);
        let is_binned = singles.is_none();
        let mut bars = singles.or_else(|| bins(answer, is_whole).filter(|_| is_long))?;
        let unseen = 1.0 - answer.unresolved - bars.iter().map(|bar| bar.p).sum::<f64>();
        let mut caption = String::from("value");
        for (p, what) in [
            (unseen, "lies outside"),
            (answer.unresolved, "is unresolved"),
        ] {
            if p > 1e-11 {
                caption += &format!("; {} {what}", table::number(p, 2));
            }
        }
        if cumulative {
            let last = bars.last()?.high;
            let beyond = answer
                .outcomes
                .iter()
                .filter(|outcome| outcome.value.number() > Some(last))
                .map(|outcome| outcome.p);
            let later_bins = answer.bins().iter().filter(|bin| bin.low > last);
            let mut tail: f64 = if answer.outcomes.is_empty() {
                later_bins.map(|bin| bin.p).sum()
            } else {
                beyond.sum()
            };
            for bar in bars.iter_mut().rev() {
                tail += bar.p;
                bar.p = tail;
                bar.stderr = answer.pooled_error(tail);
                // A bin's tail is the chance of at least its lowest value, so its bar is centred there.
                if is_binned {
                    let width = (bar.high - bar.low) / (1.0 - 2.0 * GAP);
                    let shift = 0.5 * (width - f64::from(is_whole));
                    (bar.low, bar.high) = (bar.low - shift, bar.high - shift);
                }
            }
        }
        let size = bars[0].low.abs().max(bars.last()?.high.abs());
        let is_legible = (1e-100..1e15).contains(&size) && bars[0].high - bars[0].low > 1e-9 * size;
        is_legible.then_some(Bars {
            bars,
            is_whole,
            caption,
        })
    }

    pub fn draw(&self, area: &Area, axis: &str) -> Drawn {
        let first = &self.bars[0];
        let last = &self.bars[self.bars.len() - 1];
        let room = 0.02 * (last.high - first.low);
        let most = self
            .bars
            .iter()
            .map(|bar| spread(bar.p, bar.stderr).1)
            .fold(1e-9, f64::max);
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(first.low - room..last.high + room, 0.0..1.05 * most)?;
        let widest = table::number(last.high, 12).len().max(4);
        let whole = (last.high - first.low).ceil() as usize + 1;
        let tick = |x: &f64| match table::number(*x, 12) {
            _ if self.is_whole && (x - x.round()).abs() > 1e-6 => String::new(),
            _ if x.abs() < 1e-6 * room => "0".into(),
            text => text,
        };
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .x_labels((64 / widest).min(if self.is_whole { whole } else { usize::MAX }))
            .x_label_formatter(&tick)
            .y_label_formatter(&|p| table::number(*p, 3))
            .x_desc(&self.caption)
            .y_desc(axis)
            .label_style(FONT)
            .draw()?;
        for bar in &self.bars {
            let middle = bar.low.midpoint(bar.high);
            let (low, high) = spread(bar.p, bar.stderr);
            let corners = [(bar.low, 0.0), (bar.high, bar.p)];
            chart.draw_series([Rectangle::new(corners, FILL.filled())])?;
            let error = ErrorBar::new_vertical(middle, low, bar.p, high, BLACK, 5);
            chart.draw_series(bar.stderr.map(|_| error))?;
        }
        Ok(())
    }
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
    let bar = |(outcome, place): (&Outcome, &f64)| Bar {
        low: place - 0.42 * gap,
        high: place + 0.42 * gap,
        p: outcome.p,
        stderr: outcome.stderr,
    };
    let fits = places[places.len() - 1] - places[0] <= MAX_PLACES * gap;
    fits.then(|| shown.iter().zip(&places).map(bar).collect())
}

/// Bars for the bins of the regular width. The wider tail bins are omitted, since their heights would mislead.
fn bins(answer: &Answer, is_whole: bool) -> Option<Vec<Bar>> {
    let bins = answer.bins();
    let width = bins.iter().map(|bin| bin.high - bin.low).reduce(f64::min)?;
    let shift = if is_whole { 0.5 } else { 0.0 };
    let bar = |bin: &Bin| Bar {
        low: bin.low - shift + GAP * width,
        high: bin.high - shift - GAP * width,
        p: bin.p,
        stderr: answer.pooled_error(bin.p),
    };
    let usual = bins.iter().filter(|bin| bin.high - bin.low < 1.5 * width);
    Some(usual.map(bar).collect())
}
