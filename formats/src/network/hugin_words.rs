//! The tokeniser for Hugin's NET language. A comment runs from `%` to the end of its line.

use super::draft::Name;
use super::scanner::Piece;
use crate::Problem;

/// Outside a list, each of these characters is a token. Inside a list only parentheses are tokens, because pyAgrum
/// writes states such as `[0;1.5[` without quotes.
const SYMBOLS: &str = "(){}=;|";

#[derive(Clone)]
pub struct Words<'a> {
    rest: Piece<'a>,
    /// The nesting depth of parenthesised lists in the current value.
    depth: usize,
}

impl<'a> Iterator for Words<'a> {
    type Item = Piece<'a>;

    fn next(&mut self) -> Option<Piece<'a>> {
        while !self.rest.is_empty() && self.rest.text.starts_with('%') {
            self.rest
                .take(self.rest.text.find('\n').unwrap_or(self.rest.text.len()));
        }
        let bytes = self.rest.text.as_bytes();
        let symbols = if self.depth == 0 {
            SYMBOLS
        } else {
            &SYMBOLS[..2]
        };
        let ends_word = |letter: char| {
            letter.is_whitespace() || "\"%".contains(letter) || symbols.contains(letter)
        };
        let length = match bytes.first()? {
            b'"' => quoted_length(bytes),
            _ => self.rest.text.find(ends_word).unwrap_or(bytes.len()).max(1),
        };
        Some(self.rest.take(length))
    }
}

fn quoted_length(text: &[u8]) -> usize {
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        match byte {
            b'"' => return at + 1,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
    text.len()
}

impl<'a> Words<'a> {
    pub fn new(text: &'a str) -> Words<'a> {
        Words {
            rest: Piece::whole(text),
            depth: 0,
        }
    }

    /// The next token, or an error with `message` at the end of the text.
    pub fn word(&mut self, message: &str) -> Result<Piece<'a>, Problem> {
        self.next()
            .map_or_else(|| self.rest.fail(message, "is the file cut short?"), Ok)
    }

    pub fn eat(&mut self, word: &str) -> bool {
        let mut ahead = self.clone();
        let is_next = ahead.next().is_some_and(|next| next.text == word);
        if is_next {
            *self = ahead;
        }
        is_next
    }

    pub fn expect(&mut self, word: &str) -> Result<(), Problem> {
        let message = format!("expected `{word}`");
        let found = self.word(&message)?;
        if found.text == word {
            Ok(())
        } else {
            found.fail(message, "")
        }
    }

    pub fn name(&mut self) -> Result<Name, Problem> {
        let word = self.word("expected a name")?;
        if word.text.starts_with(|letter| SYMBOLS.contains(letter)) {
            return word.fail("expected a name", "");
        }
        Ok(Words::unquoted(word))
    }

    /// Takes the value of an attribute, and the `;` after it.
    pub fn value(&mut self) -> Result<Words<'a>, Problem> {
        let mut whole = self.rest;
        let mut opening = whole;
        loop {
            let Some(word) = self.next() else {
                let wanted = if self.depth > 0 { ")" } else { ";" };
                return opening.take(opening.text.ceil_char_boundary(1)).fail(
                    format!("there is no `{wanted}` after this"),
                    "is the file cut short?",
                );
            };
            match (word.text, self.depth) {
                (";", 0) => {
                    return Ok(Words {
                        rest: whole.take(word.start - whole.start),
                        depth: 1,
                    });
                }
                (")" | "{" | "}" | "=", 0) => return word.fail("expected `;` before this", ""),
                ("(", 0) => (opening, self.depth) = (word, 1),
                ("(", _) => self.depth += 1,
                (")", _) => self.depth -= 1,
                _ => {}
            }
        }
    }

    /// The tokens of a value, without its parentheses and commas.
    pub fn items(self) -> impl Iterator<Item = Piece<'a>> {
        self.filter(|word| !matches!(word.text, "(" | ")" | ","))
    }

    pub fn unquoted(word: Piece) -> Name {
        let Some(inner) = word.text.strip_prefix('"') else {
            return word.into();
        };
        let mut letters = inner.strip_suffix('"').unwrap_or(inner).chars();
        let mut text = String::new();
        while let Some(letter) = letters.next() {
            match (letter, letters.clone().next()) {
                ('\\', Some('"' | '\\')) => text.extend(letters.next()),
                _ => text.push(letter),
            }
        }
        Name::new(&text, word.range())
    }
}
