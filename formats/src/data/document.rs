//! A JSON document, parsed lazily. No tree is built: a value is a slice of the text, which is split on demand. A number
//! therefore keeps every digit that was written, and a long array takes no extra memory.

use crate::limits::document::*;
use crate::{Problem, Text};
use serde_core::de::{self, Deserializer as _, IgnoredAny, SeqAccess};
use serde_json::Deserializer;
use serde_json::value::RawValue;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Null,
    Bool,
    Number,
    String,
    Array,
    Object,
}

/// A value in text that is known to be JSON.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub text: &'a str,
    view: View<'a>,
}

#[derive(Clone, Copy)]
enum View<'a> {
    Plain,
    /// An object, seen as the array of the fields with these names.
    Fields(&'a str),
    /// An array or a sequence of documents. If `wanted` is given, only those fields of each item are seen.
    Rows {
        is_sequence: bool,
        wanted: Option<&'a str>,
    },
}

fn ends_in(name: &str, endings: &[&str]) -> bool {
    let name = name.to_lowercase();
    let name = name.trim_end_matches(".gz");
    endings.iter().any(|ending| name.ends_with(ending))
}

fn count_documents(text: &str) -> Result<usize, serde_json::Error> {
    let mut documents = Deserializer::from_str(text).into_iter::<IgnoredAny>();
    documents.try_fold(0, |count, document| document.map(|_| count + 1))
}

pub fn is_json(file: &Text) -> bool {
    let parses =
        || file.text.trim_start().starts_with(['[', '{']) && count_documents(&file.text).is_ok();
    ends_in(&file.name, &[".json", ".jsonl", ".ndjson"])
        || (!ends_in(&file.name, &[".csv", ".tsv"]) && parses())
}

/// Checks that `file` is JSON and has the `wanted` fields. Returns whether it is a sequence of documents (JSON Lines).
pub fn validate(file: &Text, wanted: Option<&str>) -> Result<bool, Problem> {
    let count = count_documents(&file.text).map_err(|error| syntax_error(&file.text, error))?;
    if count == 0 {
        return Err(Problem::new("the file is empty", ""));
    }
    if let Some(at) = too_deep(&file.text) {
        let message = format!("this is nested deeper than the limit of {MAX_DEPTH}");
        return Err(Problem::new(message, "").at(at..at + 1));
    }
    let is_sequence = count > 1 || ends_in(&file.name, &[".jsonl", ".ndjson"]);
    let root = Node::root(&file.text, is_sequence, wanted)?;
    if wanted.is_some() && root.kind() == Kind::Array {
        root.for_each(|_| Ok(()))?;
    }
    Ok(is_sequence)
}

fn syntax_error(text: &str, error: serde_json::Error) -> Problem {
    let lines = text.split_inclusive('\n');
    let before: usize = lines
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let at = before + error.column().saturating_sub(1);
    let hint = "JSON has no comments, and no comma after a last item";
    Problem::new(format!("this is not JSON: {error}"), hint).at(at..at + 1)
}

/// Each byte outside string literals, with its offset.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut is_quoted = false;
    let mut is_escaped = false;
    text.bytes().enumerate().filter(move |&(_, byte)| {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_quoted = !is_quoted,
            _ => return !is_quoted,
        }
        false
    })
}

/// The offset of the first bracket that is nested too deeply.
fn too_deep(text: &str) -> Option<usize> {
    // A text with at most `MAX_DEPTH` opening brackets cannot be too deep.
    text.matches(['[', '{']).nth(MAX_DEPTH)?;
    let mut depth = 0;
    let is_too_deep = |&(_, byte): &(usize, u8)| {
        depth += i64::from(b"[{".contains(&byte)) - i64::from(b"]}".contains(&byte));
        depth > MAX_DEPTH as i64
    };
    unquoted(text).find(is_too_deep).map(|(place, _)| place)
}

/// Replaces the bare words that Python writes for numbers: `NaN` by `null`, and an infinity by its name in quotes.
/// Returns `None` if there are none.
pub fn without_bare_words(text: &str) -> Option<String> {
    const WORDS: [(&str, &str); 3] = [
        ("NaN", "null"),
        ("Infinity", "\"Infinity\""),
        ("-Infinity", "\"-Infinity\""),
    ];
    text.find("NaN").or_else(|| text.find("Infinity"))?;
    let mut mended = String::new();
    let mut copied = 0;
    for (place, _) in unquoted(text).filter(|(_, byte)| b"NI-".contains(byte)) {
        if let Some((word, json)) = WORDS
            .iter()
            .find(|entry| place >= copied && text[place..].starts_with(entry.0))
        {
            mended += &text[copied..place];
            mended += json;
            copied = place + word.len();
        }
    }
    (copied > 0).then(|| mended + &text[copied..])
}

fn unreadable(error: serde_json::Error) -> Problem {
    Problem::new(format!("this is not JSON: {error}"), "")
}

impl<'a> Node<'a> {
    pub const NULL: Node<'static> = Node {
        text: "null",
        view: View::Plain,
    };

    /// The whole document, or the `wanted` fields of it or of each of its items.
    pub fn root(
        text: &'a str,
        is_sequence: bool,
        wanted: Option<&'a str>,
    ) -> Result<Self, Problem> {
        let whole = Node::plain(text.trim());
        if is_sequence || whole.kind() == Kind::Array {
            let view = View::Rows {
                is_sequence,
                wanted,
            };
            return Ok(Node { view, ..whole });
        }
        wanted.map_or(Ok(whole), |wanted| whole.pick(wanted))
    }

    fn plain(text: &'a str) -> Self {
        Node {
            text,
            view: View::Plain,
        }
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match (self.view, self.text.as_bytes()) {
            (View::Fields(_) | View::Rows { .. }, _) | (_, [b'[', ..]) => Kind::Array,
            (_, [b'{', ..]) => Kind::Object,
            (_, [b'"', ..]) => Kind::String,
            (_, [b't' | b'f', ..]) => Kind::Bool,
            (_, [b'n', ..]) => Kind::Null,
            _ => Kind::Number,
        }
    }

    pub fn string(self) -> Result<String, Problem> {
        serde_json::from_str(self.text).map_err(unreadable)
    }

    /// The fields of an object. Any other value has none.
    pub fn fields(self) -> Result<BTreeMap<String, Node<'a>>, Problem> {
        if !self.text.starts_with('{') {
            return Ok(BTreeMap::new());
        }
        let fields: BTreeMap<String, &RawValue> =
            serde_json::from_str(self.text).map_err(unreadable)?;
        Ok(fields
            .into_iter()
            .map(|(name, raw)| (name, Node::plain(raw.get())))
            .collect())
    }

    /// One field of an object, or an array of several.
    fn pick(self, wanted: &'a str) -> Result<Self, Problem> {
        let fields = self.fields()?;
        if !wanted.contains(',') || fields.contains_key(wanted) {
            return field(&fields, wanted);
        }
        for name in wanted.split(',') {
            field(&fields, name.trim())?;
        }
        Ok(Node {
            view: View::Fields(wanted),
            ..self
        })
    }

    /// Calls `visit` with each item of an array.
    pub fn for_each(
        self,
        mut visit: impl FnMut(Node<'a>) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let (is_sequence, wanted) = match self.view {
            View::Plain => (false, None),
            View::Rows {
                is_sequence,
                wanted,
            } => (is_sequence, wanted),
            View::Fields(names) => {
                let fields = self.fields()?;
                return names
                    .split(',')
                    .try_for_each(|name| visit(field(&fields, name.trim())?));
            }
        };
        let mut index = 0;
        let mut item = |raw: &'a RawValue| {
            let whole = Node::plain(raw.get());
            let Some(wanted) = wanted else {
                return visit(whole);
            };
            let picked = whole.pick(wanted);
            let picked = picked.map_err(|problem| problem.after(format!("at item {index}, ")))?;
            index += 1;
            visit(picked)
        };
        let mut text = Deserializer::from_str(self.text);
        if is_sequence {
            return text
                .into_iter()
                .try_for_each(|raw| item(raw.map_err(unreadable)?));
        }
        let mut problem = None;
        let ended = text.deserialize_seq(Items(|raw| {
            item(raw).map_err(|found| problem = Some(found))
        }));
        problem.map_or(ended.map_err(unreadable), Err)
    }

    pub fn items(self) -> Result<Vec<Node<'a>>, Problem> {
        let mut items = Vec::new();
        self.for_each(|item| {
            items.push(item);
            Ok(())
        })?;
        Ok(items)
    }
}

fn field<'a>(fields: &BTreeMap<String, Node<'a>>, name: &str) -> Result<Node<'a>, Problem> {
    fields.get(name).copied().ok_or_else(|| {
        let known: Vec<&str> = fields.keys().take(30).map(String::as_str).collect();
        let hint = if known.is_empty() {
            "only an object has fields".into()
        } else {
            format!("the fields are: {}", known.join(", "))
        };
        Problem::new(format!("there is no field `{name}`"), hint)
    })
}

/// A serde visitor that calls a function on each item of an array, and stops at the first error.
struct Items<Visit>(Visit);

impl<'a, Visit: FnMut(&'a RawValue) -> Result<(), ()>> de::Visitor<'a> for Items<Visit> {
    type Value = ();

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("an array")
    }

    fn visit_seq<Array: SeqAccess<'a>>(mut self, mut array: Array) -> Result<(), Array::Error> {
        while let Some(item) = array.next_element()? {
            (self.0)(item).map_err(|()| de::Error::custom("an item was refused"))?;
        }
        Ok(())
    }
}
