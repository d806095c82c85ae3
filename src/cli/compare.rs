//! `pel compare`: one program under the three strategies.

use crate::arguments::{Format, Limits, Sampling, require};
use crate::input::Program;
use crate::terminal::{Watch, note, print, report};
use crate::{csv, json, table};
use pel::{Answer, Diagnostic, Error, Model, Strategy, Value};
use std::collections::{BTreeMap, BTreeSet};

/// With more outcomes than this, only the likeliest are shown.
const MAX_ROWS: usize = 50;

/// A strategy that fails is reported, and left out. The command fails only if all do, or at a limit.
pub fn run(
    program: &Program,
    sampling: &Sampling,
    limits: &Limits,
    format: Format,
) -> Result<(), Error> {
    require(program.strategy.is_none(), "`compare` uses every strategy")?;
    let (builder, watch) = (program.builder()?, Watch::start());
    builder.check()?;
    let options = sampling.options(limits.options(&watch));
    let mut warnings: Vec<Diagnostic> = Vec::new();
    let ask = |&strategy: &Strategy| {
        let result = builder.clone().strategy(strategy).compile();
        // Those about data are the same each time. What `cbv` warns of is what the table shows.
        if strategy == Strategy::Strict {
            warnings.extend(result.iter().flat_map(Model::warnings).cloned());
        }
        let result = result.and_then(|model| model.run(&options));
        warnings.extend(result.iter().flat_map(|answer| answer.warnings.clone()));
        (strategy.name(), result)
    };
    let results: Vec<_> = watch.finish(Strategy::ALL.iter().map(ask).collect());
    let mut shown = BTreeSet::new();
    warnings.retain(|warning| shown.insert(warning.to_string()));
    warnings.iter().for_each(report);
    let (mut answers, mut objects, mut failure) = (Vec::new(), json::Object::default(), None);
    for (name, result) in results {
        let known = match &result {
            Ok(answer) => Some((answer, None)),
            Err(Error::Limit { partial, limit, .. }) => Some((&**partial, Some(*limit))),
            Err(_) => None,
        };
        let object = known.map_or(json::Object::default(), |(answer, limit)| {
            json::answer(answer, limit)
        });
        objects = objects.raw(
            name,
            &object
                .optional(
                    "error",
                    result
                        .as_ref()
                        .err()
                        .map(|error| error.diagnostic().message()),
                )
                .text(),
        );
        answers.extend(known.map(|(answer, _)| (name.to_string(), answer.clone())));
        if let Err(error) = result {
            note(&format!("under {name}:"));
            report(error.diagnostic());
            failure = failure
                .filter(|earlier| matches!(earlier, Error::Limit { .. }))
                .or(Some(error));
        }
    }
    if !answers.is_empty() {
        print(&match format {
            Format::Table => side_by_side(&answers),
            Format::Json => objects.finish(),
            Format::Csv => csv::named("strategy", &answers),
        })?;
    }
    failure
        .filter(|error| answers.is_empty() || matches!(error, Error::Limit { .. }))
        .map_or(Ok(()), Err)
}

fn side_by_side(answers: &[(String, Answer)]) -> String {
    let mut chances: BTreeMap<&Value, Vec<f64>> = BTreeMap::new();
    for (column, (_, answer)) in answers.iter().enumerate() {
        answer.outcomes.iter().for_each(|outcome| {
            chances
                .entry(&outcome.value)
                .or_insert_with(|| vec![0.0; answers.len()])[column] = outcome.p
        });
    }
    let mut rows: Vec<(&Value, Vec<f64>)> = chances.into_iter().collect();
    rows.sort_by(|a, b| b.1.iter().sum::<f64>().total_cmp(&a.1.iter().sum()));
    let rest = rows.split_off(rows.len().min(MAX_ROWS));
    rows.sort_by_key(|row| row.0);
    let line = |label: String, cell: &dyn Fn(usize, &Answer) -> String| {
        [label]
            .into_iter()
            .chain(
                answers
                    .iter()
                    .enumerate()
                    .map(|(column, (_, answer))| cell(column, answer)),
            )
            .collect::<Vec<_>>()
    };
    let mut lines = vec![line("value".into(), &|column, _| answers[column].0.clone())];
    lines.extend(rows.iter().map(|(value, chances)| {
        line(table::shortened(&value.to_string(), 60), &|column, _| {
            table::chance(chances[column])
        })
    }));
    lines.extend((!rest.is_empty()).then(|| {
        line(format!("({} more)", rest.len()), &|column, _| {
            table::chance(rest.iter().map(|row| row.1[column]).sum())
        })
    }));
    lines.extend(
        answers
            .iter()
            .any(|(_, answer)| answer.unresolved > 0.0)
            .then(|| {
                line("(unresolved)".into(), &|_, answer| {
                    table::chance(answer.unresolved)
                })
            }),
    );
    for (label, figure) in [
        (
            "(mean)",
            (|summary| summary.mean) as fn(&pel::Summary) -> f64,
        ),
        ("(sd)", |summary| summary.variance.sqrt()),
    ] {
        lines.extend(answers[0].1.summary.is_some().then(|| {
            line(label.into(), &|_, answer| {
                answer
                    .summary
                    .as_ref()
                    .map_or(String::new(), |summary| table::number(figure(summary), 6))
            })
        }));
    }
    table::columns(lines)
        + "\n"
        + &answers
            .iter()
            .map(|(name, answer)| format!("{name}: {}\n", table::method(answer)))
            .collect::<String>()
}
