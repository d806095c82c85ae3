//! Reports of means alone: a single mean, or a mean for each point of a sweep.

use super::csv::{header, to_csv};
use super::table::{columns, number};
use crate::answer::mean::Mean;
use crate::sweep::Setting;

pub fn table(means: &[(Setting, Mean)]) -> String {
    columns(rows(means, |figure| {
        if figure.is_finite() {
            number(figure, 10)
        } else {
            figure.to_string()
        }
    }))
}

pub fn csv(means: &[(Setting, Mean)]) -> String {
    to_csv(rows(means, |figure| format!("{figure:?}")))
}

fn rows(means: &[(Setting, Mean)], write: impl Fn(f64) -> String) -> Vec<Vec<String>> {
    let has_fractions = means.iter().any(|(_, mean)| mean.fraction.is_some());
    let mut names: Vec<String> = means[0].0.params().collect();
    names.extend(header("mean variance sd"));
    names.extend(has_fractions.then(|| "mean_fraction".to_string()));
    let mut rows = vec![names];
    for (setting, mean) in means {
        let mut row: Vec<String> = setting.0.iter().map(|(_, value)| value.label()).collect();
        row.extend([mean.mean, mean.variance, mean.variance.sqrt()].map(&write));
        row.extend(has_fractions.then(|| mean.fraction.clone().unwrap_or_default()));
        rows.push(row);
    }
    rows
}
