//! A table with one row for each of several answers: the parts of a result, or the points of a sweep.

use super::csv::{header, truth};
use super::table::{self, chance, chance_of, located, number};
use crate::answer::schema::{Answer, Outcome};
use crate::answer::value::{Value, View};
use crate::diagnostic::harmless;
use std::collections::BTreeSet;

/// If the answers have at most this many distinct outcomes in total, each outcome gets a column.
pub const MAX_COLUMNS: usize = 8;

/// The cells that name an answer, and the answer.
pub type Labelled<'a> = (Vec<String>, &'a Answer);

/// The outcomes that any of the answers has, if they are all known and few.
pub fn few_outcomes<'a>(answers: impl IntoIterator<Item = &'a Answer>) -> Option<Vec<&'a Value>> {
    let mut values = BTreeSet::new();
    for answer in answers {
        let first = answer.outcomes.iter().take(MAX_COLUMNS + 1);
        values.extend(first.map(|outcome| &outcome.value));
        if values.len() > MAX_COLUMNS || answer.is_summarised() {
            return None;
        }
    }
    Some(values.into_iter().collect())
}

/// A column for the chance of each of `values`.
pub fn chances(labels: &[String], rows: &[Labelled], values: &[&Value]) -> String {
    let names = values
        .iter()
        .map(|value| table::shortened(&value.label(), 30));
    let header = names.chain(["mean", "largest error", "unresolved"].map(String::from));
    let cells = |answer: &Answer| {
        let outcomes = || answer.outcomes.iter();
        let cell = |value: &&Value| match outcomes().find(|outcome| outcome.value == **value) {
            Some(outcome) if let Some(fraction) = &outcome.fraction => fraction.clone(),
            Some(outcome) => chance_of(outcome),
            None => chance(0.0),
        };
        let mean = table::summary(answer).map(|summary| located(summary.mean, 6, summary));
        let error = outcomes()
            .filter_map(|outcome| outcome.stderr)
            .reduce(f64::max);
        let error = error.map(|error| number(error, 2));
        let rest = [mean, error, unresolved(answer)].map(Option::unwrap_or_default);
        values.iter().map(cell).chain(rest).collect()
    };
    aligned(labels, header.collect(), rows, cells)
}

/// The mean, spread and quantiles of each number, with its likeliest atom. Anything else has its likeliest value, and the
/// error of that chance. A Bool's mean is the chance of `true`.
pub fn summaries(labels: &[String], rows: &[Labelled]) -> String {
    let names = header("mean error sd 5% 25% 50% 75% 95% likeliest unresolved R-hat bulk tail");
    let cells = |answer: &Answer| {
        let mut cells = vec![String::new(); 9];
        if let Some(summary) = table::summary(answer) {
            let digits = if summary.stderr.is_some() { 4 } else { 7 };
            cells[0] = located(summary.mean, digits, summary);
            if let Some(error) = summary.stderr {
                cells[1] = number(error, 2);
            }
            cells[2] = number(summary.variance.sqrt(), 4);
            for (cell, level) in cells[3..8].iter_mut().zip(table::SHOWN_LEVELS) {
                *cell = located(summary.quantile(level), 4, summary);
            }
            let atoms = summary.shape.atoms.iter();
            if let Some(atom) = atoms.max_by(|a, b| a.weight.total_cmp(&b.weight)) {
                cells[8] = format!("{} ({})", number(atom.number, 12), chance(atom.weight));
            }
        } else {
            let best = answer.outcomes.iter().max_by(|a, b| a.p.total_cmp(&b.p));
            if let Some(error) = best.and_then(|best| best.stderr) {
                cells[1] = number(error, 2);
            }
            cells[8] = likeliest(answer, best);
            if let Some((p, _)) = truth(answer) {
                cells[0] = number(p, 4);
            }
        }
        cells.push(unresolved(answer).unwrap_or_default());
        cells.extend(answer.mixing().map(table::mixing).unwrap_or_default());
        cells
    };
    let is_shown = |row: &&Labelled| !row.1.has_entries_in(rows.iter().map(|row| row.1));
    let shown = Vec::from_iter(rows.iter().filter(is_shown).cloned());
    aligned(labels, names, &shown, cells)
}

fn unresolved(answer: &Answer) -> Option<String> {
    (answer.unresolved > 0.0).then(|| chance(answer.unresolved))
}

fn likeliest(answer: &Answer, best: Option<&Outcome>) -> String {
    match best {
        Some(best) => {
            let label = table::shortened(&best.value.label(), 40);
            format!("{label} ({})", chance_of(best))
        }
        None if answer.is_summarised() => "(too many distinct values to list)".into(),
        None => String::new(),
    }
}

/// The table, without the columns that have nothing in them.
fn aligned(
    labels: &[String],
    header: Vec<String>,
    rows: &[Labelled],
    cells: impl Fn(&Answer) -> Vec<String>,
) -> String {
    let line = |(names, answer): &Labelled| {
        let names = names.iter().map(|name| harmless(name));
        names.chain(cells(answer)).collect()
    };
    let mut lines: Vec<Vec<String>> = vec![[labels.to_vec(), header].concat()];
    lines.extend(rows.iter().map(line));
    for column in (labels.len()..lines[0].len()).rev() {
        if lines[1..].iter().all(|line| line[column].is_empty()) {
            lines.iter_mut().for_each(|line| _ = line.remove(column));
        }
    }
    table::columns(lines)
}

/// Whether a part is better shown by its mean than by the chances of its values.
pub fn is_number(answer: &Answer) -> bool {
    let first = answer.outcomes.first().map(|outcome| outcome.value.view());
    answer.summary.is_some() || matches!(first, Some(View::Int(_) | View::Real(_)))
}
