//! Errors and warnings about files, as data. The `pel` crate renders them.

use std::ops::Range;

/// What is wrong with a file, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub message: String,
    /// It may be empty.
    pub hint: String,
    /// The bytes of the text that are meant, unless the message says where.
    pub range: Option<Range<usize>>,
    /// Whether a value is missing where its type has no room for that.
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

    /// The same, with `place` before its message.
    pub(crate) fn after(self, place: String) -> Problem {
        Problem {
            message: place + &self.message,
            ..self
        }
    }

    /// The same, with the name of its file unless it points into the text.
    pub(crate) fn about(self, file: &str) -> Problem {
        if self.range.is_some() {
            self
        } else {
            self.after(format!("{file}: "))
        }
    }
}
