//! Errors and warnings about files, as data. The `pel` crate renders them.

use std::ops::Range;

/// What is wrong with a file, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub message: String,
    /// Advice on how to fix the problem, or an empty string.
    pub hint: String,
    /// The byte range of the problem in the text. Without a range, the message itself gives the location.
    pub range: Option<Range<usize>>,
    /// Whether the problem is a missing value whose type is not an Option.
    pub is_missing_value: bool,
}

impl Problem {
    pub fn new(message: impl Into<String>, hint: impl Into<String>) -> Problem {
        Problem {
            message: message.into(),
            hint: hint.into(),
            range: None,
            is_missing_value: false,
        }
    }

    pub(crate) fn missing_value(message: String) -> Problem {
        let hint = "where a value may be missing, give it a type such as `Option Real`";
        Problem {
            is_missing_value: true,
            ..Problem::new(message, hint)
        }
    }

    pub fn at(self, range: Range<usize>) -> Problem {
        Problem {
            range: Some(range),
            ..self
        }
    }

    /// Prefixes the message with `place`.
    pub(crate) fn after(self, place: String) -> Problem {
        Problem {
            message: place + &self.message,
            ..self
        }
    }

    /// Prefixes the message with the file's name, unless the problem has a byte range.
    pub(crate) fn about(self, file: &str) -> Problem {
        if self.range.is_some() {
            self
        } else {
            self.after(format!("{file}: "))
        }
    }
}
