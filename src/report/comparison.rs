//! The answers under several strategies, side by side.

use super::table::{self, MAX_ROWS};
use crate::answer::quantiles::per_cent;
use crate::answer::schema::Answer;
use crate::answer::summary::Summary;
use crate::answer::value::Value;
use crate::error::Error;
use std::collections::BTreeMap;

pub type Named<'a> = (&'a str, &'a Answer);

pub fn known_of(result: &Result<Answer, Error>) -> Option<&Answer> {
    result.as_ref().map_or_else(Error::partial, Some)
}

/// A strategy that failed is left out.
pub fn known<'a>(results: &'a [(&str, Result<Answer, Error>)]) -> Vec<Named<'a>> {
    results
        .iter()
        .filter_map(|(name, result)| Some((*name, known_of(result)?)))
        .collect()
}

pub fn methods(answers: &[Named]) -> String {
    let method = |(name, answer): &Named| format!("{name}: {}", table::method(answer));
    Vec::from_iter(answers.iter().map(method)).join("\n")
}

pub fn side_by_side(answers: &[Named]) -> String {
    let all = || answers.iter().map(|named| named.1);
    let line = |label: &str, cells: Vec<String>| [vec![label.to_string()], cells].concat();
    let names = answers.iter().map(|named| named.0.into()).collect();
    let mut lines = vec![line("value", names)];
    let is_long = |answer: &Answer| answer.outcomes.is_empty() || answer.outcomes.len() > MAX_ROWS;
    let summary = all().find_map(table::summary);
    let figures = |figure: &dyn Fn(&Summary) -> f64| {
        let cell = |summary| table::located(figure(summary), 6, summary);
        all()
            .map(|answer| table::summary(answer).map_or(String::new(), cell))
            .collect()
    };
    // If there are too many numeric outcomes to list, show their quantiles.
    if let Some(summary) = summary.filter(|_| all().any(is_long)) {
        for &(level, _) in &summary.quantiles {
            let label = format!("({}% quantile)", per_cent(level));
            lines.push(line(&label, figures(&|summary| summary.quantile(level))));
        }
    } else {
        for (label, chances) in likeliest(answers) {
            lines.push(line(&label, chances));
        }
    }
    if all().any(|answer| answer.unresolved > 0.0) {
        let chances = all().map(|answer| table::chance(answer.unresolved));
        lines.push(line("(unresolved)", chances.collect()));
    }
    if summary.is_some() {
        lines.push(line("(mean)", figures(&|summary| summary.mean)));
        lines.push(line("(sd)", figures(&|summary| summary.variance.sqrt())));
    }
    table::columns(lines) + "\n"
}

/// The likeliest values in order, and then the rest together, with their chances in each answer.
fn likeliest(answers: &[Named]) -> Vec<(String, Vec<String>)> {
    let mut chances: BTreeMap<&Value, Vec<f64>> = BTreeMap::new();
    for (column, (_, answer)) in answers.iter().enumerate() {
        for outcome in &answer.outcomes {
            let row = chances.entry(&outcome.value);
            row.or_insert_with(|| vec![0.0; answers.len()])[column] = outcome.p;
        }
    }
    let mut rows: Vec<(&Value, Vec<f64>)> = chances.into_iter().collect();
    rows.sort_by(|a, b| b.1.iter().sum::<f64>().total_cmp(&a.1.iter().sum()));
    rows.truncate(MAX_ROWS);
    rows.sort_by_key(|row| row.0);
    let unlisted = |(column, (_, answer)): (usize, &Named)| {
        (1.0 - answer.unresolved - rows.iter().map(|row| row.1[column]).sum::<f64>()).max(0.0)
    };
    let rest: Vec<f64> = answers.iter().enumerate().map(unlisted).collect();
    let cell = |value: &Value, answer: &Answer| {
        let found = answer
            .outcomes
            .binary_search_by(|outcome| outcome.value.cmp(value));
        found.map_or(table::chance(0.0), |index| {
            table::chance_of(&answer.outcomes[index])
        })
    };
    let mut lines: Vec<(String, Vec<String>)> = Vec::new();
    for (value, _) in rows {
        let cells = answers.iter().map(|(_, answer)| cell(value, answer));
        lines.push((table::shortened(&value.label(), 60), cells.collect()));
    }
    if rest.iter().any(|&p| p > 1e-12) {
        let cells = rest.into_iter().map(table::chance);
        lines.push(("(others)".into(), cells.collect()));
    }
    lines
}
