//! The XML parsing that XMLBIF and XDSL share. Element and attribute names are case-insensitive.

use super::draft::{Draft, Name};
use super::scanner::Piece;
use super::{xdsl, xmlbif};
use crate::Problem;
use crate::limits::xml::*;
use roxmltree::{Document, Error, Node, ParsingOptions, TextPos};
use std::borrow::Cow;
use std::ops::Range;

pub fn parse(text: &str) -> Result<Draft, Problem> {
    // Entities could name other files, or expand a small file hugely. No tool that writes networks declares any.
    if let Some(at) = text.find("<!ENTITY") {
        let hint = "write out its text where it is used";
        return Err(Problem::new("this file declares an entity", hint).at(at..at + 8));
    }
    let text = &*without_one_dash_comments(text);
    let content =
        text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    let start = text.len() - content.len();
    let shifted = |mut problem: Problem| {
        problem.range = problem
            .range
            .map(|range| start + range.start..start + range.end);
        problem
    };
    let options = ParsingOptions {
        allow_dtd: true,
        nodes_limit: MAX_NODES,
        entity_resolver: None,
    };
    let document = Document::parse_with_options(content, options)
        .map_err(|error| shifted(malformed(content, &error)))?;
    let root = Element(document.root_element());
    let found = match root.tag().as_str() {
        "bif" => xmlbif::parse(root),
        "smile" => xdsl::parse(root),
        other => root.fail(
            format!("this XML holds `<{other}>`, which is no network"),
            "pel reads XMLBIF (`<BIF>`) and XDSL (`<smile>`)",
        ),
    };
    found.map(|draft| draft.moved(start)).map_err(shifted)
}

/// Blanks out each `<!- ... ->`, which is not XML but which aGrUM has written. Offsets do not change.
fn without_one_dash_comments(text: &str) -> Cow<'_, str> {
    let mut mended = Cow::Borrowed(text);
    let mut at = 0;
    while let Some(start) = text[at..].find("<!-").map(|skipped| at + skipped) {
        let is_ordinary = text[start..].starts_with("<!--");
        let close = if is_ordinary { "-->" } else { "->" };
        let Some(length) = text[start + 3..].find(close) else {
            break;
        };
        at = start + 3 + length + close.len();
        if !is_ordinary {
            mended
                .to_mut()
                .replace_range(start..at, &" ".repeat(at - start));
        }
    }
    mended
}

fn malformed(text: &str, error: &Error) -> Problem {
    let TextPos { row, col } = error.pos();
    let is_short = matches!(
        error,
        Error::UnclosedRootNode | Error::UnexpectedEndOfStream | Error::NoRootNode
    );
    let line: usize = text
        .split_inclusive('\n')
        .take(row as usize - 1)
        .map(str::len)
        .sum();
    let at = text[line..]
        .char_indices()
        .nth(col as usize - 1)
        .map(|found| line + found.0);
    let at = at.filter(|_| !is_short).unwrap_or(text.len());
    let cause = error.to_string().replace(&format!(" at {row}:{col}"), "");
    let hint = if is_short {
        "is the file cut short?"
    } else {
        ""
    };
    Problem::new(format!("this is not valid XML: {cause}"), hint).at(at..at)
}

#[derive(Clone, Copy)]
pub struct Element<'a>(Node<'a, 'a>);

impl<'a> Element<'a> {
    /// The element's name, in lower case.
    pub fn tag(self) -> String {
        self.0.tag_name().name().to_lowercase()
    }

    /// The byte range of the element's opening tag, up to the end of its first line.
    pub fn place(self) -> Range<usize> {
        let start = self.0.range().start;
        let text = &self.0.document().input_text()[start..];
        start..start + text.find(['>', '\n']).map_or(0, |end| end + 1)
    }

    pub fn fail<T>(self, message: impl Into<String>, hint: &str) -> Result<T, Problem> {
        Err(Problem::new(message, hint).at(self.place()))
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> {
        self.0.children().filter(Node::is_element).map(Element)
    }

    pub fn all(self, tag: &str) -> impl Iterator<Item = Element<'a>> {
        self.children()
            .filter(move |child| child.0.tag_name().name().eq_ignore_ascii_case(tag))
    }

    pub fn optional(self, tag: &str) -> Result<Option<Element<'a>>, Problem> {
        let mut found = self.all(tag);
        let first = found.next();
        found.next().map_or(Ok(first), |second| {
            second.fail(format!("`<{tag}>` is given twice"), "")
        })
    }

    pub fn one(self, tag: &str) -> Result<Element<'a>, Problem> {
        self.optional(tag)?
            .map_or_else(|| self.fail(format!("this has no `<{tag}>`"), ""), Ok)
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let found = self
            .0
            .attributes()
            .find(|attribute| attribute.name().eq_ignore_ascii_case(name));
        found.map(|attribute| attribute.value().trim())
    }

    /// The element's text nodes. Comments can split its text into several nodes.
    fn texts(self) -> impl Iterator<Item = Node<'a, 'a>> {
        self.0.children().filter(Node::is_text)
    }

    pub fn text(self) -> Name {
        let text: String = self.texts().filter_map(|node| node.text()).collect();
        Name::new(text.trim(), self.place())
    }

    pub fn words(self) -> Vec<Name> {
        let words = self
            .texts()
            .filter_map(|node| node.text())
            .flat_map(str::split_whitespace);
        words.map(|word| Name::new(word, self.place())).collect()
    }

    /// The element's numbers, of either sign.
    pub fn utilities(self) -> Result<Vec<f64>, Problem> {
        let mut numbers = Vec::new();
        for text in self.texts().filter_map(|node| node.text()) {
            Piece { text, start: 0 }
                .utilities(&mut numbers)
                .map_err(|problem| problem.at(self.place()))?;
        }
        Ok(numbers)
    }

    /// The element's numbers, which must be `wanted` in all and form rows of chances for the variable at `index`.
    pub fn rows(self, draft: &Draft, index: usize, wanted: usize) -> Result<Vec<f64>, Problem> {
        if let Some(inner) = self.children().next() {
            return inner.fail("expected a probability", "");
        }
        let mut numbers = Vec::new();
        for node in self.texts() {
            let piece = Piece {
                text: node.text().unwrap_or(""),
                start: node.range().start,
            };
            let is_as_written =
                self.0.document().input_text().get(piece.range()) == Some(piece.text);
            let placed = |problem: Problem| {
                if is_as_written {
                    problem
                } else {
                    problem.at(self.place())
                }
            };
            piece
                .numbers(&mut numbers, "it is a number from 0 to 1")
                .map_err(placed)?;
        }
        draft.check_rows(index, &numbers, wanted, self.place())?;
        Ok(numbers)
    }
}
