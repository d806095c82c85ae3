//! Answers as CSV.

use super::table;
use crate::answer::layout::{Cut, Layout};
use crate::answer::schema::{Answer, Outcome};
use crate::answer::summary::{LEVELS, bin_tails};
use crate::answer::value::{Value, View};
use crate::diagnostic::harmless;
use std::borrow::Cow;
use std::io::{self, Write};

/// Escapes a cell, so that no spreadsheet takes it for a formula.
fn cell(text: &str) -> Cow<'_, str> {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"+-.e".contains(&byte);
    let is_number =
        || text == "-inf" || (text.bytes().all(is_numeric) && text.parse::<f64>().is_ok());
    if text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number() {
        format!("'{}", harmless(text)).into()
    } else if text.bytes().all(|byte| byte.is_ascii_graphic()) {
        text.into()
    } else {
        harmless(text).into()
    }
}

pub struct Writer<Out: Write>(csv::Writer<Out>);

impl<Out: Write> Writer<Out> {
    pub fn new(out: Out) -> Self {
        Writer(csv::WriterBuilder::new().flexible(true).from_writer(out))
    }

    pub fn row(&mut self, cells: &[String]) -> io::Result<()> {
        for text in cells {
            self.0.write_field(cell(text).as_bytes()).map_err(plain)?;
        }
        self.0.write_record(None::<&[u8]>).map_err(plain)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Extracts the underlying I/O error, which the `csv` crate's own conversion hides.
fn plain(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// Any rows as CSV, with no cell that a spreadsheet would take for a formula.
pub fn to_csv(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer = Writer::new(Vec::new());
    // Writing to memory cannot fail.
    rows.into_iter().for_each(|row| _ = writer.row(&row));
    String::from_utf8_lossy(&writer.0.into_inner().unwrap_or_default()).into_owned()
}

/// A header, and the rows under it.
pub type Rows = Vec<Vec<String>>;

/// Several answers, told apart by a first column.
pub fn named(column: &str, answers: &[(&str, &Answer)]) -> String {
    stacked(answers.iter().map(|(name, answer)| {
        let columns = [(column.to_string(), name.to_string())];
        prefixed(&columns, rows(answer, false))
    }))
}

/// Tables one after another. A header is repeated only where the columns change.
pub fn stacked(tables: impl IntoIterator<Item = Rows>) -> String {
    let mut lines = Vec::new();
    let mut header = Vec::new();
    for mut rows in tables {
        if header == rows[0] {
            rows.remove(0);
        } else {
            header = rows[0].clone();
        }
        lines.extend(rows);
    }
    to_csv(lines)
}

/// Prepends constant columns to the table. Each is given as its name and its value.
pub fn prefixed(columns: &[(String, String)], mut rows: Rows) -> Rows {
    let names: Vec<String> = columns
        .iter()
        .map(|(name, _)| distinct_name(name, &rows[0], "param"))
        .collect();
    rows[0].splice(0..0, names);
    for row in &mut rows[1..] {
        row.splice(0..0, columns.iter().map(|(_, value)| value.clone()));
    }
    rows
}

/// A column's name, which gets a prefix if another column has it.
pub fn distinct_name(name: &str, others: &[String], prefix: &str) -> String {
    if others.iter().any(|other| other == name) {
        format!("{prefix}.{name}")
    } else {
        name.into()
    }
}

/// A row for each outcome. If there were too many to keep, a row for each part or else each bin.
pub fn rows(answer: &Answer, cumulative: bool) -> Rows {
    let (mut rows, chance_column) = match table::summed_parts(answer) {
        Some(parts) if answer.is_summarised() => return summaries(parts),
        _ if answer.is_summarised() => (bins(answer, cumulative), 2),
        _ => outcomes(answer, cumulative),
    };
    if answer.unresolved > 0.0 {
        let mut row = vec![String::new(); rows[0].len()];
        row[0] = "(unresolved)".into();
        row[chance_column] = float(answer.unresolved);
        rows.push(row);
    }
    rows
}

pub fn float(number: f64) -> String {
    format!("{number:?}")
}

pub fn header(names: &str) -> Vec<String> {
    names.split_whitespace().map(String::from).collect()
}

/// The table, and which of its columns is `p`. Each field of a record has a column.
fn outcomes(answer: &Answer, cumulative: bool) -> (Rows, usize) {
    let first = answer.outcomes.first();
    let mut figures = header(match (&answer.sampling, first) {
        (Some(_), _) => "p stderr count",
        (None, Some(outcome)) if outcome.fraction.is_some() => "p fraction",
        _ => "p",
    });
    figures.extend(header(if cumulative { "at_least at_most" } else { "" }));
    let is_record = first.is_some_and(|outcome| matches!(outcome.value.view(), View::Record(_)));
    let values = answer.outcomes.iter().map(|outcome| &outcome.value);
    let layout = Layout::common(values.filter(|_| is_record), Cut::Arrays);
    let names = layout.as_ref().map_or(header("value"), Layout::names);
    let name = |name: &String| distinct_name(name, &figures, "value");
    let mut rows: Rows = vec![names.iter().map(name).chain(figures.clone()).collect()];
    let chance =
        |outcome: &Outcome| table::tiny_chance(outcome, 9).unwrap_or_else(|| float(outcome.p));
    for outcome in &answer.outcomes {
        let parts = layout
            .as_ref()
            .and_then(|layout| layout.parts(&outcome.value));
        let mut row: Vec<String> = parts.map_or(vec![outcome.value.to_string()], |parts| {
            parts.iter().map(Value::to_string).collect()
        });
        row.push(chance(outcome));
        row.extend(outcome.fraction.clone());
        row.extend(outcome.stderr.map(float));
        row.extend(outcome.count.map(|count| count.to_string()));
        rows.push(row);
    }
    if cumulative {
        for (row, (least, most)) in rows[1..].iter_mut().zip(answer.tails()) {
            row.extend([chance(&least), chance(&most)]);
        }
    }
    (rows, names.len())
}

fn bins(answer: &Answer, cumulative: bool) -> Rows {
    let mut rows = vec![header("low high p")];
    if cumulative {
        rows[0].extend(header("at_least at_most"));
    }
    let bins = answer.bins();
    for (bin, [least, most]) in bins.iter().zip(bin_tails(bins)) {
        rows.push([bin.low, bin.high, bin.p, least, most].map(float)[..rows[0].len()].into());
    }
    rows
}

fn summaries(parts: &[Answer]) -> Rows {
    let mut rows = vec![header(
        "part mean stderr sd q2.5 q5 q25 q50 q75 q95 q97.5 unresolved",
    )];

    let width = rows[0].len();
    if parts.iter().any(|part| part.mixing().is_some()) {
        rows[0].extend(header("r_hat ess_bulk ess_tail"));
    }
    let is_other = |part: &Answer| part.summary.is_none() && truth(part).is_none();
    let has_others = parts.iter().any(is_other);
    let figures = rows[0].len();
    rows[0].extend(header(if has_others { "likeliest p" } else { "" }));
    for part in parts {
        let mut row = vec![part.name.clone()];
        if let Some(summary) = &part.summary {
            let stderr = summary.stderr.unwrap_or(0.0);
            row.extend([summary.mean, stderr, summary.variance.sqrt()].map(float));
            row.extend(LEVELS.map(|level| float(summary.quantile(level))));
        } else if let Some((p, stderr)) = truth(part) {
            row.extend([p, stderr, (p * (1.0 - p)).max(0.0).sqrt()].map(float));
        }
        row.resize(width - 1, String::new());
        row.push(float(part.unresolved));
        if let Some(mixing) = part.mixing() {
            row.extend([mixing.r_hat, mixing.bulk, mixing.tail].map(float));
        }
        row.resize(figures, String::new());
        let likeliest = part.outcomes.iter().max_by(|a, b| a.p.total_cmp(&b.p));
        if let Some(likeliest) = likeliest.filter(|_| is_other(part)) {
            row.extend([likeliest.value.to_string(), float(likeliest.p)]);
        }
        row.resize(rows[0].len(), String::new());
        rows.push(row);
    }
    rows
}

/// For a Bool: its mean, which is the chance of `true` among the finished runs, and the standard error of that.
pub fn truth(part: &Answer) -> Option<(f64, f64)> {
    let last = part.outcomes.last()?;
    let View::Bool(is_true) = last.value.view() else {
        return None;
    };
    let p = if is_true {
        last.p / (1.0 - part.unresolved)
    } else {
        0.0
    };
    Some((p, last.stderr.unwrap_or(0.0)))
}
