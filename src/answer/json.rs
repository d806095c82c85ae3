//! The layout of JSON: a space after each comma and colon, and in a document a line for each outcome.

use pel_calculus::literal::is_control;
use serde::Serialize;
use serde_json::ser::Formatter;
use std::io::{Result, Write};

/// With `has_lines`, each item of a list such as `outcomes` starts a line.
pub fn to_text(item: &impl Serialize, has_lines: bool) -> String {
    let mut bytes = Vec::new();
    write(item, has_lines, &mut bytes)
        .expect("every key is a string, and memory takes all that is written");
    String::from_utf8(bytes).expect("JSON is UTF-8")
}

/// Writes what [`to_text`] gives, without holding it in memory.
pub fn write(item: &impl Serialize, has_lines: bool, out: impl Write) -> Result<()> {
    let layout = Layout {
        has_lines,
        ..Layout::default()
    };
    Ok(item.serialize(&mut serde_json::Serializer::with_formatter(out, layout))?)
}

/// The fields whose arrays have a line for each item.
const LISTS: [&str; 7] = [
    "outcomes",
    "sensitivity",
    "policy",
    "histogram",
    "marginals",
    "sweep",
    "trace",
];

#[derive(Default)]
struct Layout {
    has_lines: bool,
    /// Whether the last string was one of `LISTS`.
    is_list_next: bool,
    /// For each open array, whether its items go on separate lines.
    arrays: Vec<bool>,
}

impl Formatter for Layout {
    fn begin_array<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.arrays.push(std::mem::take(&mut self.is_list_next));
        out.write_all(b"[")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, is_first: bool) -> Result<()> {
        let separator = match (self.arrays.last() == Some(&true), is_first) {
            (true, true) => "\n  ",
            (true, false) => ",\n  ",
            (false, true) => "",
            (false, false) => ", ",
        };
        out.write_all(separator.as_bytes())
    }

    fn end_array<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        out.write_all(if self.arrays.pop() == Some(true) {
            b"\n]"
        } else {
            b"]"
        })
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, out: &mut W, is_first: bool) -> Result<()> {
        out.write_all(if is_first { b"" } else { b", " })
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        out.write_all(b": ")
    }

    /// Also escapes the control characters that JSON allows unescaped.
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, text: &str) -> Result<()> {
        self.is_list_next = self.has_lines && LISTS.contains(&text);
        if text.bytes().all(|byte| byte <= b'~') {
            return out.write_all(text.as_bytes());
        }
        text.chars()
            .try_for_each(|letter| match letter > '~' && is_control(letter) {
                true => write!(out, "\\u{:04x}", letter as u32),
                false => write!(out, "{letter}"),
            })
    }
}
