//! Data for params, from CSV and JSON.
//!
//! A file is read without regard to types. Each param then takes from it what its own type asks
//! for, so a cell is never guessed at: `1,500` is an error where it could mean two things.

mod cells;
mod csv;
mod json;
mod layout;
mod numbers;
mod shown;
mod table;

pub use shown::Shown;

use crate::decode::{CodePage, Text};
use crate::{Diagnostic, Error};
use numbers::Decimal;
use pel_calculus::term::{Term, TermId, Terms};
use pel_calculus::types::{Constructor, DataId, Notation, Type, TypeId, Types};
use std::path::Path;
use std::sync::Arc;

/// The most values that one param takes from a file.
const MAX_VALUES: usize = 30_000_000;

/// A value for a `param`, which is checked against the param's type when the program is compiled.
///
/// ```
/// let heights = pel::Data::csv("people", "name;height\nAda;1,62\nBo;1,8", Some("height"));
/// let model = pel::Model::builder("param xs : List Real = []  def main = pick xs");
/// let answer = model.data("xs", heights).compile()?.exact(&Default::default())?;
/// assert_eq!(answer.p("1.62"), 0.5);
/// # Ok::<(), pel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Data {
    file: Arc<Text>,
    content: Arc<Content>,
    decimal: Decimal,
}

#[derive(Debug)]
enum Content {
    Json(serde_json::Value),
    /// With the names of the columns that are wanted, separated by commas.
    Csv(Option<String>),
}

impl Data {
    /// Reads `FILE`, or `FILE:column` for one column or field, or `FILE:a,b` for several. A file is
    /// JSON if its name ends in `.json`, `.jsonl` or `.ndjson`, or says nothing and the text is
    /// JSON. The file `-` is standard input.
    pub fn load(specification: &str) -> Result<Data, Error> {
        Data::load_in(specification, None)
    }

    #[doc(hidden)]
    pub fn load_in(specification: &str, page: CodePage) -> Result<Data, Error> {
        let mut splits = specification
            .match_indices(':')
            .map(|(at, _)| (&specification[..at], Some(&specification[at + 1..])));
        let (path, wanted) = [(specification, None)]
            .into_iter()
            .chain(splits.clone())
            .find(|(path, _)| Path::new(path).exists())
            .or(splits.next_back())
            .unwrap_or((specification, None));
        let file = Text::load_or_input(Path::new(path), page)?;
        let content = if json::recognises(&file) {
            Content::Json(json::parse(&file, wanted)?)
        } else {
            Content::Csv(wanted.map(Into::into))
        };
        Ok(Data::new(file, content))
    }

    /// CSV text, or some of its columns by their names, separated by commas. `name` is for
    /// messages.
    pub fn csv(name: &str, text: impl Into<String>, columns: Option<&str>) -> Data {
        Data::new(Text::new(name, text), Content::Csv(columns.map(Into::into)))
    }

    /// A JSON document. Several in a row are a list.
    pub fn json(name: &str, text: &str) -> Result<Data, Error> {
        let file = Text::new(name, text);
        let json = json::parse(&file, None)?;
        Ok(Data::new(file, Content::Json(json)))
    }

    /// Says whether the decimal mark in CSV is a comma or a point, for a file that does not show
    /// it.
    #[must_use]
    pub fn decimal_comma(self, is_comma: bool) -> Data {
        let decimal = if is_comma {
            Decimal::Comma
        } else {
            Decimal::Point
        };
        Data { decimal, ..self }
    }

    fn new(file: Text, content: Content) -> Data {
        Data {
            file: file.into(),
            content: content.into(),
            decimal: Decimal::Unknown,
        }
    }

    /// The constant term of type `ty` that this stands for, and the warnings about it. An error
    /// comes with what the data shows of a type that would fit better.
    pub(crate) fn term(
        &self,
        param: &str,
        ty: TypeId,
        terms: &mut Terms,
        types: &mut Types,
    ) -> Result<(Term, Vec<Diagnostic>), (Error, Shown)> {
        let mut maker = Maker {
            file: &self.file,
            param,
            terms,
            types,
            doubt: None,
            values: 0,
            warnings: Vec::new(),
        };
        let made = match &*self.content {
            Content::Json(json) => maker.json(json, ty, &json::Path::Root(param)),
            Content::Csv(wanted) => maker.csv(wanted.as_deref(), self.decimal, ty),
        };
        let term =
            made.map_err(|problem| (Error::Compile(problem.about(&self.file)), problem.shown))?;
        let warnings = maker.warnings.into_iter();
        let warnings = warnings.map(|problem| problem.about(&self.file).into_warning());
        Ok((term, warnings.chain(maker.doubt).collect()))
    }
}

/// What is wrong with some data, and what to do about it.
struct Problem {
    message: String,
    hint: String,
    shown: Shown,
}

impl Problem {
    fn new(message: impl Into<String>, hint: impl Into<String>) -> Problem {
        Problem {
            message: message.into(),
            hint: hint.into(),
            shown: Shown::Nothing,
        }
    }

    /// The same, with `place` before its message.
    fn after(self, place: String) -> Problem {
        Problem {
            message: place + &self.message,
            ..self
        }
    }

    fn showing(self, shown: impl FnOnce(Shown) -> Shown) -> Problem {
        Problem {
            shown: shown(self.shown),
            ..self
        }
    }

    fn about(&self, file: &Text) -> Diagnostic {
        Diagnostic::plain(format!("{}: {}", file.name, self.message), &self.hint)
    }
}

/// Makes the terms for one param.
struct Maker<'a> {
    file: &'a Text,
    param: &'a str,
    terms: &'a mut Terms,
    types: &'a mut Types,
    /// The warning about the first string that depends on an assumed encoding.
    doubt: Option<Diagnostic>,
    values: usize,
    warnings: Vec<Problem>,
}

impl Maker<'_> {
    fn list(&mut self, items: Vec<Term>) -> Term {
        items.into_iter().rfold(
            Term::Construct(Constructor::NIL, Vec::new()),
            |rest, item| self.construct(Constructor::CONS, [item, rest]),
        )
    }

    fn construct(&mut self, head: Constructor, fields: impl IntoIterator<Item = Term>) -> Term {
        let fields: Vec<TermId> = fields
            .into_iter()
            .map(|field| self.terms.add(field))
            .collect();
        Term::Construct(head, fields)
    }

    /// The datatype of `ty`, how it is written, and its arguments.
    fn datatype(&self, ty: TypeId) -> Option<(DataId, Notation, &[TypeId])> {
        let Type::Data(data, arguments) = self.types.get(ty) else {
            return None;
        };
        Some((*data, self.types.datatype(*data).notation, arguments))
    }

    /// Counts values that are about to be made.
    fn admit(&mut self, values: usize) -> Result<(), Problem> {
        self.values += values;
        if self.values > MAX_VALUES {
            let message = format!("there are more values than the limit of {MAX_VALUES}");
            return Err(Problem::new(
                message,
                "give the model counts or sums of them",
            ));
        }
        Ok(())
    }

    /// Notes that `text` is used as a string.
    fn note_text(&mut self, text: &str, place: impl FnOnce() -> String) {
        if self.doubt.is_none() {
            self.doubt = self.file.doubt(text, place);
        }
    }

    fn type_hint(&self) -> String {
        format!(
            "the param's type says how data is read; give it as in `param {} : List Real = []`",
            self.param
        )
    }
}
