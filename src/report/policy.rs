//! A policy as tables for people to read.

use super::table::{MAX_CELL, MAX_ROWS, columns, number, shortened};
use crate::answer::policy::{Decision, Play};
use crate::diagnostic::harmless;

/// The moves of a decision get a column each, up to this many.
const MAX_MOVE_COLUMNS: usize = 8;

/// The expected utility, and a table for each place. Unless `all` is set, a long table has the decisions reached most for each move.
pub fn tables(play: &Play, all: bool) -> String {
    let mut text = play.expected_utility.map_or(String::new(), |utility| {
        format!("expected utility {}\n\n", figure(utility))
    });
    let Some(policy) = &play.policy else {
        return text;
    };
    if policy.is_empty() && play.expected_utility.is_none() {
        text += "best play reaches no decision\n\n";
    }
    let names =
        |decision: &Decision| Vec::from_iter(decision.values.iter().map(|value| value.0.clone()));
    for group in policy.chunk_by(|a, b| a.place == b.place && names(a) == names(b)) {
        let mut shown = Vec::from_iter(group.iter().enumerate());
        if !all {
            // Counts that differ only by rounding are equal, and the moves take turns, so that each is seen.
            shown.sort_by(|a, b| (b.1.reached as f32).total_cmp(&(a.1.reached as f32)));
            let mut seen = std::collections::HashMap::<String, usize>::new();
            shown.sort_by_cached_key(|row| {
                *seen
                    .entry(row.1.chosen.to_string())
                    .and_modify(|count| *count += 1)
                    .or_default()
            });
            shown.truncate(MAX_ROWS);
            shown.sort_by_key(|row| row.0);
        }
        let shown = Vec::from_iter(shown.into_iter().map(|row| row.1));
        text += &format!(
            "{} at {}\n",
            if group[0].maximises { "best" } else { "worst" },
            harmless(&group[0].place)
        );
        text += &table(&shown, if all { usize::MAX } else { MAX_CELL });
        if shown.len() < group.len() {
            text += &format!(
                "({} of {} decisions, those reached most for each move; `--all` lists every one)\n",
                shown.len(),
                group.len()
            );
        }
        text += "\n";
    }
    text
}

fn figure(value: f64) -> String {
    if value.is_finite() {
        number(value, 6)
    } else {
        value.to_string()
    }
}

fn table(decisions: &[&Decision], longest: usize) -> String {
    let mut moves = Vec::new();
    for each in decisions.iter().flat_map(|decision| &decision.moves) {
        if moves.len() <= MAX_MOVE_COLUMNS && !moves.contains(&&each.value) {
            moves.push(&each.value);
        }
    }
    let has_columns = moves.len() <= MAX_MOVE_COLUMNS;
    let mut header = Vec::from_iter(decisions[0].values.iter().map(|value| harmless(&value.0)));
    header.extend(["chosen".into(), "reached".into()]);
    match has_columns {
        true => header.extend(
            moves
                .iter()
                .map(|value| format!("mean if {}", shortened(&value.label(), longest))),
        ),
        false => header.push("mean".into()),
    }
    let row = |decision: &&Decision| {
        let values = decision
            .values
            .iter()
            .map(|value| &value.1)
            .chain([&decision.chosen]);
        let mean = |value: &&crate::Value| {
            decision
                .moves
                .iter()
                .find(|each| each.value == **value)
                .map_or(String::new(), |each| figure(each.mean))
        };
        let mut row = Vec::from_iter(values.map(|value| shortened(&value.label(), longest)));
        row.push(figure(decision.reached));
        match has_columns {
            true => row.extend(moves.iter().map(mean)),
            false => row.push(mean(&&decision.chosen)),
        }
        row
    };
    columns(
        [header]
            .into_iter()
            .chain(decisions.iter().map(row))
            .collect(),
    )
}
