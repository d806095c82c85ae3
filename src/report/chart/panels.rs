//! Picks the charts for an answer or a sweep. Only the items of one sequence or map ever share an axis.

use super::lines::{Entry, Lines};
use super::style::{Area, Drawn};
use super::{labelled, numeric, traces};
use crate::answer::schema::Answer;
use crate::answer::sensitivity::Share;
use crate::answer::value::Value;
use crate::report::sweep::Point;
use crate::report::table::{self, MAX_ROWS, Row};
use crate::report::{overview, single};
use crate::sweep::Setting;
use pel_runtime::value::Token;

/// A shorter sequence is more likely a few unlike things than a path, so each of its items has a chart.
const LEAST_ITEMS: usize = 5;
const MAX_TORNADO_ROWS: usize = 20;

pub struct Panel<'a> {
    pub title: String,
    chart: Chart<'a>,
    /// The description of an axis of probabilities.
    axis: &'static str,
}

enum Chart<'a> {
    Traces(traces::Traces<'a>),
    Numeric(numeric::Bars),
    Labelled(Vec<Row>),
    Ranges(Vec<(String, &'a Answer)>),
    Lines(Lines),
    Tornado(&'a str, f64, &'a [Share]),
}

impl<'a> Panel<'a> {
    fn new(title: &str, chart: Chart<'a>) -> Self {
        Panel {
            title: title.into(),
            chart,
            axis: "probability",
        }
    }

    pub fn of_piece(title: &str, answer: &'a Answer, cumulative: bool) -> Self {
        let traces = traces::Traces::new(answer).filter(|_| !cumulative);
        let chart = traces
            .map(Chart::Traces)
            .or_else(|| numeric::Bars::new(answer, cumulative).map(Chart::Numeric))
            .unwrap_or_else(|| Chart::Labelled(rows(answer, cumulative)));
        let axis = if cumulative {
            "chance of at least it"
        } else {
            "probability"
        };
        Panel {
            axis,
            ..Panel::new(title, chart)
        }
    }

    /// Whether it can be read at half the width of the page.
    pub fn can_be_narrow(&self) -> bool {
        match &self.chart {
            Chart::Numeric(_) | Chart::Lines(_) => true,
            Chart::Labelled(rows) => {
                rows.len() <= 8 && rows.iter().all(|row| row.label.len() <= 12)
            }
            Chart::Traces(_) | Chart::Ranges(_) | Chart::Tornado(..) => false,
        }
    }

    pub fn height(&self, is_alone: bool) -> u32 {
        match &self.chart {
            Chart::Traces(_) => 200,
            Chart::Numeric(_) | Chart::Lines(_) if is_alone => 400,
            Chart::Numeric(_) => 210,
            Chart::Lines(_) => 270,
            Chart::Labelled(rows) => labelled::height(rows.len()),
            Chart::Ranges(rows) => labelled::height(rows.len()),
            Chart::Tornado(.., shares) => labelled::height(shares.len() * 3 / 2),
        }
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        match &self.chart {
            Chart::Traces(traces) => traces.draw(area),
            Chart::Numeric(bars) => bars.draw(area, self.axis),
            Chart::Labelled(rows) => labelled::bars(area, self.axis, rows),
            Chart::Ranges(rows) => labelled::ranges(area, rows),
            Chart::Lines(lines) => lines.draw(area),
            Chart::Tornado(target, centre, shares) => {
                labelled::tornado(area, target, *centre, shares)
            }
        }
    }
}

fn rows(answer: &Answer, cumulative: bool) -> Vec<Row> {
    let mut rows = table::rows(answer, false);
    for tail in cumulative.then(|| answer.at_least()).into_iter().flatten() {
        let label = tail.value.label();
        if let Some(row) = rows.iter_mut().find(|row| row.label == label) {
            (row.p, row.stderr, row.chance) = (tail.p, tail.stderr, table::chance_of(&tail));
        }
    }
    rows
}

pub fn of_answer(answer: &Answer, cumulative: bool) -> Vec<Panel<'_>> {
    if let Some(shares) = answer.sensitivity.as_ref().filter(|all| !all.is_empty()) {
        let (target, shown) = (&answer.explained, shares.len().min(MAX_TORNADO_ROWS));
        let mut title = format!("What moves {target}");
        if shown < shares.len() {
            title += &format!(": the first {shown} of {} parts", shares.len());
        }
        return vec![Panel::new(
            &title,
            Chart::Tornado(target, shares[0].mean, &shares[..shown]),
        )];
    }
    let pieces = single::pieces(answer);
    let shown = pieces
        .iter()
        .filter(|each| !each.has_entries_in(pieces.iter()));
    let mut panels = Vec::new();
    for (name, items) in grouped(shown.map(|piece| (sequence_of(&piece.name).0, piece))) {
        let key = |item: &Answer| sequence_of(&item.name).1.to_string();
        let entry = |answer| {
            let at = Value(vec![Token::Int(key(answer).parse().ok()?)]);
            Some(Entry {
                at,
                line: String::new(),
                answer,
            })
        };
        let entries: Option<Vec<Entry>> = items.iter().copied().map(entry).collect();
        match entries {
            Some(entries) if items.len() >= LEAST_ITEMS => {
                panels.push(Panel::new(
                    &name,
                    Chart::Lines(Lines::over("index", &entries)),
                ));
            }
            None if items.len() > 1 && items.iter().all(|item| overview::is_number(item)) => {
                let rows = items.iter().take(MAX_ROWS).map(|&item| (key(item), item));
                let title = match items.len() {
                    count if count > MAX_ROWS => format!("{name}: the first {MAX_ROWS} of {count}"),
                    _ => name,
                };
                panels.push(Panel::new(&title, Chart::Ranges(rows.collect())));
            }
            _ => panels.extend(
                items
                    .iter()
                    .map(|item| Panel::of_piece(&item.name, item, cumulative)),
            ),
        }
    }
    panels
}

/// A chart for each part, over the values of the first param.
pub fn of_sweep(points: &[Point], cumulative: bool) -> Vec<Panel<'_>> {
    let pieces = points.iter().flat_map(|(setting, answer)| {
        let pieces = single::pieces(answer).iter();
        pieces.map(move |piece| (piece.name.clone(), (setting, piece)))
    });
    let panel = |(name, own): (String, Vec<(&Setting, &Answer)>)| {
        let named = own
            .iter()
            .map(|(setting, answer)| (setting.to_string(), *answer));
        let entries = own.iter().map(|(setting, answer)| Entry {
            at: setting.0[0].1.clone(),
            line: Setting(setting.0[1..].into()).to_string(),
            answer,
        });
        let lines = match cumulative {
            true => Lines::at_least(&Vec::from_iter(named)),
            false => Lines::over(&points[0].0.0[0].0, &Vec::from_iter(entries)),
        };
        Panel::new(&name, Chart::Lines(lines))
    };
    grouped(pieces).into_iter().map(panel).collect()
}

/// The items that have each name, in the order in which the names first come.
fn grouped<T>(items: impl Iterator<Item = (String, T)>) -> Vec<(String, Vec<T>)> {
    let mut places = std::collections::HashMap::new();
    let mut groups: Vec<(String, Vec<T>)> = Vec::new();
    for (name, item) in items {
        let place = *places.entry(name.clone()).or_insert(groups.len());
        groups.extend((place == groups.len()).then(|| (name, Vec::new())));
        groups[place].1.push(item);
    }
    groups
}

/// A part's name with its last index left blank, and that index: `years[].cost` and `3` for `years[3].cost`.
fn sequence_of(name: &str) -> (String, &str) {
    let Some((before, rest)) = name.rsplit_once(']') else {
        return (name.into(), "");
    };
    let start = if before.ends_with('"') {
        before.rfind("[\"")
    } else {
        before.rfind('[')
    };
    let (stem, key) = before.split_at(start.map_or(0, |start| start + 1));
    let blank = format!("{stem}]{rest}");
    (blank.strip_suffix("[]").unwrap_or(&blank).into(), key)
}
