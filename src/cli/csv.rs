//! Answers as CSV.

use pel::{Answer, Outcome};

/// The text of a cell that no spreadsheet takes for a formula.
pub fn cell(text: &str) -> String {
    let is_number = text
        .chars()
        .all(|character| character.is_ascii_digit() || "+-.e".contains(character))
        && text.parse::<f64>().is_ok();
    let risky = text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    format!("{}{}", if risky { "'" } else { "" }, pel::harmless(text))
}

pub fn document(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(Vec::new());
    for row in rows {
        // Writing to memory cannot fail.
        _ = writer.write_record(row.iter().map(|text| cell(text)));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

pub fn answer(answer: &Answer) -> String {
    document(rows(answer))
}

/// A header, and a row for each outcome, or for each bin if there were too many outcomes to keep.
pub fn rows(answer: &Answer) -> Vec<Vec<String>> {
    let header = |names: &[&str]| vec![names.iter().map(ToString::to_string).collect::<Vec<_>>()];
    let (mut rows, is_binned) = match (&answer.sampling, answer.outcomes.first()) {
        (Some(sampling), _) if sampling.summarised => (header(&["low", "high", "p"]), true),
        (Some(_), _) => (header(&["value", "p", "stderr", "count"]), false),
        (
            None,
            Some(Outcome {
                fraction: Some(_), ..
            }),
        ) => (header(&["value", "p", "fraction"]), false),
        _ => (header(&["value", "p"]), false),
    };
    for Outcome {
        value,
        p,
        fraction,
        stderr,
        count,
        ..
    } in &answer.outcomes
    {
        let rest = [
            fraction.clone(),
            stderr.map(|stderr| format!("{stderr:?}")),
            count.map(|count| count.to_string()),
        ];
        rows.push(
            [value.to_string(), format!("{p:?}")]
                .into_iter()
                .chain(rest.into_iter().flatten())
                .collect(),
        );
    }
    let bins = answer
        .summary
        .iter()
        .flat_map(|summary| &summary.histogram)
        .filter(|_| is_binned);
    rows.extend(bins.map(|bin| {
        [bin.low, bin.high, bin.p]
            .map(|number| format!("{number:?}"))
            .into()
    }));
    if answer.unresolved > 0.0 {
        let mut row = vec![String::new(); rows[0].len()];
        row[0] = "(unresolved)".into();
        row[1 + usize::from(is_binned)] = format!("{:?}", answer.unresolved);
        rows.push(row);
    }
    rows
}
