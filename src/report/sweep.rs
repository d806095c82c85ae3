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
    let own = |(setting, answer): &'_ Point| {
        let setting = setting.to_string();
        single::distinct(single::warnings(answer))
            .into_iter()
            .map(move |warning| (setting.clone(), warning))
    };
    let all: Vec<(String, Diagnostic)> = points.iter().flat_map(own).collect();
    let mut counts = HashMap::new();
    all.iter()
        .for_each(|(_, warning)| *counts.entry(warning.message()).or_insert(0) += 1);
    let first =
        all.iter().filter_map(
            |(setting, warning)| match counts.remove(warning.message())? {
                1 => Some(warning.clone().about(setting)),
                count => Some(
                    warning
                        .clone()
                        .about(&format!("{setting} and {} more", count - 1)),
                ),
            },
        );
    first.collect()
}

pub fn rows((setting, answer): &Point, cumulative: bool) -> Vec<csv::Rows> {
    let cells: Vec<_> = setting
        .0
        .iter()
        .map(|(param, value)| (param.clone(), value.to_string()))
        .collect();
    single::rows(answer, cumulative)
        .into_iter()
        .map(|rows| csv::prefixed(&cells, rows))
        .collect()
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
    let mut labels: Vec<String> = points[0]
        .0
        .0
        .iter()
        .map(|(param, _)| param.clone())
        .collect();
    labels.extend(has_parts.then(|| "part".into()));
    let mut rows: Vec<Labelled> = Vec::new();
    for point in points {
        for answer in single::pieces(&point.1) {
            let values = point.0.0.iter().map(|(_, value)| value.to_string());
            rows.push((
                values
                    .chain(has_parts.then(|| answer.name.clone()))
                    .collect(),
                answer,
            ));
        }
    }
    let table = match overview::few_outcomes(rows.iter().map(|row| row.1)).filter(|_| !has_parts) {
        Some(values) => overview::chances(&labels, &rows, &values),
        None => overview::summaries(&labels, &rows),
    };
    table + "\n"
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
