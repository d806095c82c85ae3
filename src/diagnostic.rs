//! Errors and warnings, with their source locations, and the limits that can end the work.
use ariadne::{Config, Label, Report, ReportKind, Source};
use pel_calculus::literal::is_control;
use pel_formats::Problem;
use pel_frontend::Sources;
use pel_support::limits::Overrun;
use std::fmt;
use std::ops::Range;

/// A line longer than this is not quoted, nor are more lines than this.
const MAX_QUOTED_BYTES: usize = 600;
const MAX_QUOTED_LINES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Limit {
    Steps,
    Stack,
    Memory,
    /// The work that may be done when there is no timeout.
    Work,
    Time,
    Interrupt,
}

impl Limit {
    pub fn name(self) -> &'static str {
        ["steps", "stack", "memory", "work", "time", "interrupt"][self as usize]
    }

    pub(crate) fn explain(limit: Overrun, max_steps: u64) -> (Limit, Diagnostic) {
        let (limit, message, hint) = match limit {
            Overrun::Steps => (
                Limit::Steps,
                format!("a run reached the limit of {max_steps} steps"),
                "it may never end; `--max-steps` sets the limit",
            ),
            Overrun::Stack => (
                Limit::Stack,
                "the recursion is too deep: it reached the memory limit of the stack".into(),
                "does it have a base case? A tail call takes no stack",
            ),
            Overrun::Memory => (
                Limit::Memory,
                "the memory limit was reached".into(),
                "`--max-memory` sets it; sample where an exact answer is too large, and give a sampled result fewer parts",
            ),
            Overrun::Work(grown) => (
                Limit::Work,
                format!("{grown} grew past the limit on work"),
                "use `pel sample` or a larger `--tolerance`, or allow more with `--timeout`",
            ),
            Overrun::Time => (
                Limit::Time,
                "the time limit was reached".into(),
                "`--timeout` sets it",
            ),
            Overrun::Interrupt => (
                Limit::Interrupt,
                "interrupted".into(),
                "the result is what was known so far",
            ),
        };
        (limit, Diagnostic::new(message, hint))
    }
}

/// The machine-readable cause of an error, for a caller that can recover from it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The expression that this param was set to is at fault.
    Setting(String),
    /// A value is missing from the data, and its type is not an `Option`.
    MissingValue,
    /// The text ended unexpectedly, so more input might complete it.
    EndOfText,
}

/// A place in a text. Lines and columns count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
}

/// An error or a warning. It displays as a report that quotes the source.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    message: String,
    hint: Option<String>,
    is_warning: bool,
    /// Whether an exact answer would settle the matter, which is added to the hint if there can be one.
    wants_exact: bool,
    cause: Option<Cause>,
    location: Option<Location>,
    /// The source lines at the location, and the range of characters to highlight in them.
    quote: Option<(String, Range<usize>)>,
}

impl Diagnostic {
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    pub fn cause(&self) -> Option<&Cause> {
        self.0.cause.as_ref()
    }

    pub fn is_warning(&self) -> bool {
        self.0.is_warning
    }

    /// An error that has no location. The hint may be empty.
    pub fn new(message: impl AsRef<str>, hint: &str) -> Diagnostic {
        let hint = (!hint.is_empty()).then(|| harmless(hint));
        Diagnostic(Box::new(Details {
            message: harmless(message.as_ref()),
            hint,
            is_warning: false,
            wants_exact: false,
            cause: None,
            location: None,
            quote: None,
        }))
    }

    /// Prefixes the message with the case that it applies to, such as one point of a sweep.
    pub(crate) fn about(mut self, case: &str) -> Diagnostic {
        self.0.message = format!("for {case}: {}", self.0.message);
        self
    }

    /// Prefixes the message with `before`, and replaces the hint.
    pub(crate) fn reworded(mut self, before: &str, hint: &str) -> Diagnostic {
        self.0.message.insert_str(0, before);
        self.0.hint = Some(hint.into());
        self
    }

    pub(crate) fn warning(message: impl AsRef<str>, hint: &str) -> Diagnostic {
        Diagnostic::new(message, hint).into_warning()
    }

    pub(crate) fn wanting_exact(mut self) -> Diagnostic {
        self.0.wants_exact = true;
        self
    }

    /// Tells the diagnostic that the program is one that `pel exact` takes.
    pub(crate) fn offer_exact(&mut self) {
        if let (true, Some(hint)) = (std::mem::take(&mut self.0.wants_exact), &mut self.0.hint) {
            *hint += "; or try `pel exact`";
        }
    }

    pub(crate) fn into_warning(mut self) -> Diagnostic {
        self.0.is_warning = true;
        self
    }

    pub(crate) fn from_problem(problem: Problem) -> Diagnostic {
        let mut diagnostic = Diagnostic::new(problem.message, &problem.hint);
        diagnostic.0.cause = problem.is_missing_value.then_some(Cause::MissingValue);
        diagnostic
    }

    /// Like `from_problem`, but adds the location if the problem points into the file's text.
    pub(crate) fn in_file(problem: Problem, name: &str, text: &str) -> Diagnostic {
        match problem.range.clone() {
            Some(range) => Diagnostic::from_problem(problem).at(name, text, range),
            None => Diagnostic::from_problem(problem),
        }
    }

    pub(crate) fn in_sources(found: &pel_frontend::Diagnostic, sources: &Sources) -> Diagnostic {
        let mut diagnostic = Diagnostic::new(&found.message, found.hint.as_deref().unwrap_or(""));
        let Some(span) = found.span.filter(|span| span.end > 0) else {
            return diagnostic;
        };
        let (source, is_setting) = sources.locate(span);
        let is_at_end = span.start as usize == source.start + source.text.len();
        diagnostic.0.cause = is_at_end.then_some(Cause::EndOfText);
        let file = if is_setting {
            diagnostic.0.cause = Some(Cause::Setting(source.name.clone()));
            format!("--set {}", source.name)
        } else {
            source.name.clone()
        };
        let range = span.start as usize - source.start..span.end as usize - source.start;
        diagnostic.at(&file, &source.text, range)
    }

    /// Points at the bytes `range` of `text`.
    pub(crate) fn at(mut self, file: &str, text: &str, range: Range<usize>) -> Diagnostic {
        let (before, after) = text.split_at(text.floor_char_boundary(range.start));
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let column = before[line_start..].chars().count();
        self.0.location = Some(Location {
            file: harmless(file),
            line: before.matches('\n').count() + 1,
            column: column + 1,
        });
        let meant = &after[..after.floor_char_boundary(range.len())];
        let meant = if meant.lines().count() > MAX_QUOTED_LINES {
            meant.lines().next().unwrap_or("")
        } else {
            meant
        };
        let rest = &after[meant.len()..];
        let line_end = before.len() + meant.len() + rest.find('\n').unwrap_or(rest.len());
        let lines: Vec<&str> = text[line_start..line_end].split('\n').collect();
        if lines.iter().all(|line| line.len() <= MAX_QUOTED_BYTES) {
            let quote = Vec::from_iter(lines.into_iter().map(harmless)).join("\n") + " ";
            self.0.quote = Some((quote, column..column + meant.chars().count().max(1)));
        }
        self
    }

    /// The report, with a terminal's colours or without.
    pub fn render(&self, colour: bool) -> String {
        let Details {
            message,
            hint,
            is_warning,
            location,
            quote,
            ..
        } = &*self.0;
        if let (Some(Location { file, line, .. }), Some((lines, meant))) = (location, quote) {
            let (kind, tint) = if *is_warning {
                (ReportKind::Warning, ariadne::Color::Yellow)
            } else {
                (ReportKind::Error, ariadne::Color::Red)
            };
            // Pad the quote with leading empty lines, so that its line numbers match the file's.
            let meant = meant.start + line - 1..meant.end + line - 1;
            let mut report = Report::build(kind, (file, meant.clone())).with_message(message);
            report = report.with_config(Config::new().with_color(colour));
            let label = Label::new((file, meant.clone())).with_message("here");
            report.add_label(label.with_color(tint));
            report.with_helps(hint);
            let source = Source::from("\n".repeat(line - 1) + lines);
            let mut bytes = Vec::new();
            if report.finish().write((file, source), &mut bytes).is_ok() {
                let text = String::from_utf8_lossy(&bytes);
                return Vec::from_iter(text.lines().map(str::trim_end)).join("\n");
            }
        }
        let kind = if *is_warning { "Warning" } else { "Error" };
        let mut text = format!("{kind}: {message}");
        if let Some(Location { file, line, column }) = location {
            text += &format!("\n  at {file}:{line}:{column}");
        }
        if let Some(hint) = hint {
            text += &format!("\n  Help: {hint}");
        }
        text
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

/// Replaces each character that a terminal would act on with a single harmless character.
pub fn harmless(text: &str) -> String {
    let replace = |character: char| match character {
        '\t' | '\r' | '\u{2028}' | '\u{2029}' => ' ',
        _ if is_control(character) => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(replace).collect()
}
