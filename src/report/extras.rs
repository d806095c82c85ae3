//! The tables of the quantiles and the shares that were asked for.

use super::csv::{Rows, float, header};
use super::table::{self, number};
use crate::answer::quantiles::per_cent;
use crate::answer::schema::Answer;
use crate::answer::summary::at_level;
use crate::diagnostic::harmless;

/// For each level that was asked for: the part's name, the level, and the quantile and the tail mean with their errors.
fn figures(pieces: &[Answer]) -> impl Iterator<Item = (&Answer, f64, [f64; 4])> {
    pieces.iter().flat_map(|piece| {
        table::summary(piece).into_iter().flat_map(move |summary| {
            let lists = [
                &summary.quantiles,
                &summary.quantile_stderrs,
                &summary.tail_means,
                &summary.tail_mean_stderrs,
            ];
            let row = move |&level| (piece, level, lists.map(|list| at_level(list, level)));
            summary.asked_levels.iter().map(row)
        })
    })
}

/// A row for each level of each number, and then an empty line. It is empty unless quantiles were asked for.
pub fn quantiles(pieces: &[Answer]) -> String {
    let has_names = pieces.len() > 1;
    let mut lines = vec![["part", "level", "quantile", "tail mean"].map(String::from)];
    for (piece, level, [quantile, error, mean, mean_error]) in figures(pieces) {
        let cell = |value: f64, error: f64| match error > 0.0 {
            true => table::with_error(value, error),
            false => number(value, 10),
        };
        let side = if level >= 0.5 { "above" } else { "below" };
        lines.push([
            harmless(&piece.name),
            format!("{}%", per_cent(level)),
            cell(quantile, error),
            format!("{side}: {}", cell(mean, mean_error)),
        ]);
    }
    let shown = |line: &[String; 4]| line[usize::from(!has_names)..].to_vec();
    match lines.len() {
        1 => String::new(),
        _ => table::columns(lines.iter().map(shown).collect()) + "\n",
    }
}

/// A row for each part, and then an empty line. It is empty unless sensitivity was asked for.
pub fn shares(answer: &Answer, all: bool) -> String {
    let Some(shares) = answer.sensitivity.as_ref().filter(|list| !list.is_empty()) else {
        return String::new();
    };
    let title = format!("share of {}'s variance", harmless(&answer.explained));
    let mut lines = vec![vec!["part".into(), title, String::new()]];
    let count = if all { usize::MAX } else { table::MAX_ROWS };
    for each in shares.iter().take(count) {
        let error = match answer.sampling {
            Some(_) => format!(" ± {:.4}", each.stderr.max(1e-4)),
            None => String::new(),
        };
        let share = format!("{:.4}{error}", each.share);
        lines.push(vec![harmless(&each.name), share, table::bar(each.share)]);
    }
    if shares.len() > count {
        let more = format!("({} more; see --all)", shares.len() - count);
        lines.push(vec![more, String::new(), String::new()]);
    }
    table::columns(lines) + "\n"
}

/// The same two tables for CSV, where they follow the answer's own.
pub fn rows(answer: &Answer, pieces: &[Answer]) -> Vec<Rows> {
    let mut levels = vec![header(
        "part level quantile stderr tail_mean tail_mean_stderr",
    )];
    for (piece, level, figures) in figures(pieces) {
        let name = if piece.name.is_empty() {
            "value"
        } else {
            &piece.name
        };
        levels.push([&[name.into(), float(level)][..], &figures.map(float)].concat());
    }
    let mut shares = vec![header("part share stderr")];
    for each in answer.sensitivity.iter().flatten() {
        shares.push(vec![
            each.name.clone(),
            float(each.share),
            float(each.stderr),
        ]);
    }
    Vec::from_iter([levels, shares].into_iter().filter(|rows| rows.len() > 1))
}
