//! Reports of means alone: a single mean, or a mean for each point of a sweep.

use super::csv::to_csv;
use super::table::{columns, number};
use crate::answer::mean::Mean;
use crate::diagnostic::harmless;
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
    let params = means[0].0.0.iter().map(|(param, _)| param.as_str());
    let header = params
        .chain(["mean", "variance", "sd"])
        .chain(has_fractions.then_some("mean_fraction"));
    let row = |(setting, mean): &(Setting, Mean)| {
        let values = setting
            .0
            .iter()
            .map(|(_, value)| harmless(&value.to_string()));
        let fraction = has_fractions.then(|| mean.fraction.clone().unwrap_or_default());
        values
            .chain([mean.mean, mean.variance, mean.variance.sqrt()].map(&write))
            .chain(fraction)
            .collect()
    };
    [header.map(String::from).collect()]
        .into_iter()
        .chain(means.iter().map(row))
        .collect()
}
