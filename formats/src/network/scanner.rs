//! A scanner for BIF text. Tools differ in their use of quotes and commas, and allow almost anything in a name. The
//! scanner therefore takes a list whole, and then splits it in whichever way gives the expected number of items.

use super::draft::Name;
use crate::Problem;
use crate::limits::scanner::*;
use std::ops::Range;

/// Some text, and where it starts.
#[derive(Clone, Copy, Debug)]
pub struct Piece<'a> {
    pub text: &'a str,
    pub start: usize,
}

/// The length of the half-open or closed interval that `text` starts with, as in `(0, 30]`.
fn interval(text: &[u8]) -> Option<usize> {
    let inner = text.iter().take(MAX_INTERVAL).skip(1);
    let end = 1 + inner.clone().position(|byte| b"()[]{};\"".contains(byte))?;
    let commas = text[1..end].iter().filter(|&&byte| byte == b',').count();
    // Some tools write `(0_ 30]`, which is known by brackets that do not match.
    let is_half_open = commas == 0 && matches!((text[0], text[end]), (b'(', b']') | (b'[', b')'));
    (is_half_open || (matches!(text[end], b')' | b']') && commas == 1)).then_some(end + 1)
}

/// BIF treats commas and vertical bars as white space.
#[inline]
fn is_separator(byte: u8) -> bool {
    matches!(byte, b',' | b'|') || byte.is_ascii_whitespace()
}

impl From<Piece<'_>> for Name {
    fn from(piece: Piece) -> Name {
        Name::new(piece.text, piece.range())
    }
}

impl<'a> Piece<'a> {
    pub fn whole(text: &'a str) -> Piece<'a> {
        Piece { text, start: 0 }
    }

    pub fn fail<T>(self, message: impl Into<String>, hint: &str) -> Result<T, Problem> {
        Err(Problem::new(message, hint).at(self.range()))
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    fn slice(self, range: Range<usize>) -> Piece<'a> {
        Piece {
            start: self.start + range.start,
            text: &self.text[range],
        }
    }

    /// Takes the first `length` bytes off the front.
    pub fn take(&mut self, length: usize) -> Piece<'a> {
        let front = self.slice(0..length);
        *self = self.slice(length..self.text.len());
        front
    }

    fn skip_space(&mut self) {
        self.take(self.text.len() - self.text.trim_start().len());
    }

    pub fn is_empty(&mut self) -> bool {
        self.skip_space();
        self.text.is_empty()
    }

    /// The piece without the spaces and quotes around it.
    pub fn name(mut self) -> Piece<'a> {
        self.skip_space();
        let length = self.text.trim_end().len();
        let is_quoted =
            length >= 2 && self.text.starts_with('"') && self.text[..length].ends_with('"');
        self.slice(if is_quoted { 1..length - 1 } else { 0..length })
    }

    pub fn eat(&mut self, symbol: char) -> bool {
        self.skip_space();
        self.text.starts_with(symbol) && self.take(1).text.len() == 1
    }

    pub fn expect(&mut self, symbol: char) -> Result<(), Problem> {
        if self.eat(symbol) {
            Ok(())
        } else {
            self.word().fail(format!("expected `{symbol}`"), "")
        }
    }

    /// The next run of letters, or else the next character.
    pub fn word(&mut self) -> Piece<'a> {
        self.skip_space();
        let letters = self
            .text
            .find(|character: char| !character.is_alphabetic())
            .unwrap_or(self.text.len());
        self.take(letters.max(self.text.chars().next().map_or(0, char::len_utf8)))
    }

    /// The offset of the first `wanted` character outside quotes, intervals and inner parentheses.
    fn find(self, wanted: impl Fn(u8) -> bool) -> Option<usize> {
        let bytes = self.text.as_bytes();
        let mut is_quoted = false;
        let mut depth = 0usize;
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            if !is_quoted && wanted(byte) && (depth == 0 || matches!(byte, b';' | b'{' | b'}')) {
                return Some(at);
            }
            match byte {
                b'"' => is_quoted = !is_quoted,
                b'\n' => is_quoted = false,
                b'(' | b'[' if !is_quoted && let Some(length) = interval(&bytes[at..]) => {
                    at += length - 1
                }
                b'(' if !is_quoted => depth += 1,
                b')' if !is_quoted => depth = depth.saturating_sub(1),
                _ => {}
            }
            at += 1;
        }
        None
    }

    /// Returns the text before the next `end`, and consumes both that text and `end`.
    pub fn until(&mut self, end: u8) -> Result<Piece<'a>, Problem> {
        let Some(at) = self.find(|byte| byte == end) else {
            let message = format!("there is no `{}` after this", char::from(end));
            return self.word().fail(message, "is the file cut short?");
        };
        Ok(self.take(at + 1).slice(0..at))
    }

    pub fn split(mut self, separator: impl Fn(u8) -> bool) -> Vec<Piece<'a>> {
        let mut items = Vec::new();
        while !self.is_empty() {
            let at = self.find(&separator).unwrap_or(self.text.len());
            let item = self.take(at);
            if !item.text.trim().is_empty() {
                items.push(item.name());
            }
            self.take(self.text.len().min(1));
        }
        items
    }

    /// The names in a list. Splits at commas if `fits` accepts the result, and otherwise at every separator.
    pub fn names(self, fits: impl Fn(&[Piece]) -> bool) -> Vec<Piece<'a>> {
        let by_commas = self.split(|byte| byte == b',');
        if fits(&by_commas) {
            by_commas
        } else {
            self.split(is_separator)
        }
    }

    pub fn numbers(self, out: &mut Vec<f64>, hint: &str) -> Result<(), Problem> {
        self.read_numbers(out, false, ["expected a probability", hint])
    }

    pub fn utilities(self, out: &mut Vec<f64>) -> Result<(), Problem> {
        self.read_numbers(out, true, ["expected a utility", "it is a finite number"])
    }

    fn read_numbers(
        self,
        out: &mut Vec<f64>,
        is_signed: bool,
        [message, hint]: [&str; 2],
    ) -> Result<(), Problem> {
        let mut start = 0;
        for item in self.text.as_bytes().split(|&byte| is_separator(byte)) {
            let piece = self.slice(start..start + item.len());
            start += item.len() + 1;
            match piece.text.parse::<f64>() {
                _ if item.is_empty() => {}
                Ok(number) if is_signed && number.is_finite() => out.push(number),
                Ok(number) if number >= -REMAINDER && number.is_finite() => {
                    out.push(number.max(0.0))
                }
                _ => return piece.fail(message, hint),
            }
        }
        Ok(())
    }
}
