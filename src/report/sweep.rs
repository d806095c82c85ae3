//! The answers for several settings of some params.

use super::overview::{self, Labelled};
use super::{csv, single, table};
use crate::answer::schema::Answer;
use crate::diagnostic::Diagnostic;
use crate::sweep::Setting;
use std::collections::HashMap;

pub type Point = (Setting, Answer);

/// The warnings of all the points. A warning that several points share is listed once.
pub fn warnings(points: &[Point]) -> Vec<Diagnostic> {
    let mut all: Vec<(&Setting, Diagnostic)> = Vec::new();
    for (setting, answer) in points {
        let own = single::distinct(single::warnings(answer));
        all.extend(own.into_iter().map(|warning| (setting, warning)));
    }
    let mut counts: HashMap<&str, usize> = HashMap::new();
    for (_, warning) in &all {
        *counts.entry(warning.message()).or_default() += 1;
    }
    let first = all.iter().filter_map(|(setting, warning)| {
        let case = match counts.remove(warning.message())? {
            1 => setting.to_string(),
            count => format!("{setting} and {} more", count - 1),
        };
        Some(warning.clone().about(&case))
    });
    first.collect()
}

pub fn rows(points: &[Point], cumulative: bool) -> Vec<csv::Rows> {
    let mut tables = Vec::new();
    for (setting, answer) in points {
        let cells: Vec<_> = setting.params().zip(setting.texts()).collect();
        for rows in single::rows(answer, cumulative) {
            tables.push(csv::prefixed(&cells, rows));
        }
    }
    tables
}

pub fn tables(points: &[Point], wanted: table::Wanted) -> String {
    if wanted.all || wanted.cumulative {
        return points
            .iter()
            .map(|(setting, answer)| format!("{setting}\n{}", single::tables(answer, wanted)))
            .collect();
    }
    let has_parts = points
        .iter()
        .any(|point| !single::pieces(&point.1)[0].name.is_empty());
    let mut labels: Vec<String> = points[0].0.params().collect();
    labels.extend(has_parts.then(|| "part".into()));
    let mut rows: Vec<Labelled> = Vec::new();
    for point in points {
        for answer in single::pieces(&point.1) {
            let part = has_parts.then(|| answer.name.clone());
            rows.push((point.0.texts().chain(part).collect(), answer));
        }
    }
    let table = match overview::few_outcomes(rows.iter().map(|row| row.1)).filter(|_| !has_parts) {
        Some(values) => overview::chances(&labels, &rows, &values),
        None => overview::summaries(&labels, &rows),
    };
    let asked = |(setting, answer): &Point| match single::asked_tables(answer, wanted) {
        tables if tables.is_empty() => tables,
        tables => format!("{setting}\n{tables}"),
    };
    table + "\n" + &String::from_iter(points.iter().map(asked))
}

/// How the answers were found: once if that was the same for all.
pub fn methods(points: &[Point]) -> String {
    let method = |point: &Point| table::method(&single::shown(&point.1)[0]);
    let runs: Vec<&[Point]> = points.chunk_by(|a, b| method(a) == method(b)).collect();
    let line = |run: &&[Point]| match run {
        _ if runs.len() == 1 => method(&run[0]),
        [first, .., last] => format!("{} to {}: {}", first.0, last.0, method(first)),
        _ => format!("{}: {}", run[0].0, method(&run[0])),
    };
    Vec::from_iter(runs.iter().map(line)).join("\n")
}
