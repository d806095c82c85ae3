//! One or several answers, and each form in which they can be written.

use super::single::Document;
use super::table::Wanted;
use super::{chart, comparison, csv, mean, policy, single, sweep, table};
use crate::answer::json;
use crate::answer::schema::Answer;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::options::Asked;
use crate::sweep::Setting;
use std::collections::BTreeMap;
use std::io::Write;

/// A report of one or more answers. Create it with a constructor, and set its options with the setters.
#[derive(Clone)]
#[must_use]
pub struct Report<'a> {
    content: Content<'a>,
    wanted: Wanted,
    earlier_warnings: Vec<String>,
}

#[derive(Clone, Copy)]
enum Content<'a> {
    Single(&'a Answer),
    Sweep(&'a [(Setting, Answer)]),
    Comparison(&'a [(&'a str, Result<Answer, Error>)]),
}

impl<'a> Report<'a> {
    pub fn new(answer: &'a Answer) -> Self {
        Report::of(Content::Single(answer))
    }

    /// The answers to one question for several settings of its params. There must be at least one.
    pub fn sweep(points: &'a [(Setting, Answer)]) -> Self {
        Report::of(Content::Sweep(points))
    }

    /// The answers under several named strategies, side by side.
    pub fn comparison(results: &'a [(&'a str, Result<Answer, Error>)]) -> Self {
        Report::of(Content::Comparison(results))
    }

    fn of(content: Content<'a>) -> Self {
        Report {
            content,
            wanted: Wanted::default(),
            earlier_warnings: Vec::new(),
        }
    }

    /// Whether a table lists every outcome, however many there are.
    pub fn all(mut self, all: bool) -> Self {
        self.wanted.all = all;
        self
    }

    /// Whether to give the chance of at least, and of at most, each outcome.
    pub fn cumulative(mut self, cumulative: bool) -> Self {
        self.wanted.cumulative = cumulative;
        self
    }

    /// The messages of warnings from reading and checking, which JSON lists before the answers' own warnings.
    pub fn earlier_warnings(mut self, earlier_warnings: Vec<String>) -> Self {
        self.earlier_warnings = earlier_warnings;
        self
    }

    /// The warnings of the answers, each once.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        match self.content {
            Content::Single(answer) => single::distinct(single::warnings(answer)),
            Content::Sweep(points) => sweep::warnings(points),
            Content::Comparison(results) => {
                let answers = results.iter().flat_map(|result| &result.1);
                single::distinct(answers.flat_map(|answer| &answer.warnings))
            }
        }
    }

    /// The tables for people to read, and how the answers were found.
    pub fn table(&self) -> String {
        let play = match self.content {
            Content::Single(answer) => policy::tables(&answer.play, self.wanted.all),
            Content::Sweep(_) | Content::Comparison(_) => String::new(),
        };
        play + &match self.content {
            _ if let Some(means) = self.means() => mean::table(&means),
            Content::Single(answer) => single::tables(answer, self.wanted) + &self.method() + "\n",
            Content::Sweep(points) => sweep::tables(points, self.wanted) + &self.method() + "\n",
            Content::Comparison(results) => {
                comparison::side_by_side(&comparison::known(results)) + &self.method() + "\n"
            }
        }
    }

    /// The lines under a table, which say how the answers were found.
    pub fn method(&self) -> String {
        match self.content {
            Content::Single(answer) => {
                table::footer(single::for_footer(answer))
                    + &table::own_methods(answer)
                    + &super::loo::single(answer.loo.as_ref())
            }
            Content::Sweep(points) => sweep::methods(points) + &super::loo::sweep(points),
            Content::Comparison(results) => comparison::methods(&comparison::known(results)),
        }
    }

    pub fn json(&self) -> String {
        let mut bytes = Vec::new();
        // Writing to memory cannot fail.
        _ = self.write_json(&mut bytes);
        String::from_utf8(bytes).unwrap_or_default()
    }

    /// Writes the JSON piece by piece, so that a large answer is never held as text. `out` should be buffered.
    pub fn write_json(&self, out: &mut dyn Write) -> std::io::Result<()> {
        let messages = |warnings: Vec<Diagnostic>| -> Vec<String> {
            warnings.iter().map(|each| each.message().into()).collect()
        };
        let warnings = [self.earlier_warnings.clone(), messages(self.warnings())].concat();
        let document = |answer| Document::new(answer, self.wanted.cumulative);
        match self.content {
            Content::Single(answer) => json::write(
                &Document {
                    warnings: Some(warnings),
                    ..document(answer)
                },
                true,
                &mut *out,
            ),
            Content::Sweep(points) => {
                let point = |(setting, answer): &'a (Setting, Answer)| Document {
                    params: Some(setting),
                    warnings: Some(messages(single::distinct(single::warnings(answer)))),
                    ..document(answer)
                };
                let document = Document {
                    sweep: points.iter().map(point).collect(),
                    warnings: Some(warnings),
                    ..Document::default()
                };
                json::write(&document, true, &mut *out)
            }
            Content::Comparison(results) => {
                let entry = |(name, result): &'a (&str, Result<Answer, Error>)| {
                    let known = comparison::known_of(result);
                    let error = result.as_ref().err();
                    let entry = Document {
                        error: error.map(|error| error.diagnostic().message()),
                        warnings: known.map(|_| warnings.clone()),
                        ..known.map(document).unwrap_or_default()
                    };
                    (*name, entry)
                };
                json::write(
                    &BTreeMap::from_iter(results.iter().map(entry)),
                    true,
                    &mut *out,
                )
            }
        }?;
        writeln!(out)
    }

    pub fn csv(&self) -> String {
        let cumulative = self.wanted.cumulative;
        match self.content {
            _ if let Some(means) = self.means() => mean::csv(&means),
            Content::Single(answer) => csv::stacked(single::rows(answer, cumulative)),
            Content::Sweep(points) => csv::stacked(sweep::rows(points, cumulative)),
            Content::Comparison(results) => csv::named("strategy", &comparison::known(results)),
        }
    }

    /// A chart in SVG: bars for a distribution, traces for Markov chains, a fan for an array or a sweep, and a tornado
    /// for sensitivity.
    pub fn svg(&self) -> std::io::Result<String> {
        match self.content {
            Content::Single(answer) => chart::of_answer(answer, self.wanted.cumulative),
            Content::Sweep(points) => chart::of_sweep(points, self.wanted.cumulative),
            Content::Comparison(results) => {
                chart::of_comparison(&comparison::known(results), self.wanted.cumulative)
            }
        }
    }

    /// Each mean with its setting, if only means were asked for.
    fn means(&self) -> Option<Vec<(Setting, crate::answer::mean::Mean)>> {
        let mean = |setting: &Setting, answer: &Answer| {
            (answer.asked == Asked::Mean).then(|| (setting.clone(), answer.mean()))
        };
        match self.content {
            Content::Single(answer) => Some(vec![mean(&Setting::default(), answer)?]),
            Content::Sweep(points) => points
                .iter()
                .map(|(setting, answer)| mean(setting, answer))
                .collect(),
            Content::Comparison(_) => None,
        }
    }
}
