//! Data for params, from CSV and JSON.
//!
//! A file is read without regard to types. Each param then takes from it what its own type asks for,
//! so a cell is never guessed at: `1,500` is an error where it could mean two things.

mod cells;
mod csv;

use crate::{Diagnostic, Error};
use pel_calculus::literal::Literal;
use pel_calculus::support::deep;
use pel_calculus::term::{Term, TermId, Terms};
use pel_calculus::types::{Constructor, DataId, Notation, Type, TypeId, Types};
use serde_json::Value as Json;
use std::path::Path;
use std::sync::Arc;

/// A value for a `param`, which is checked against the param's type when the program is compiled.
#[derive(Clone, Debug)]
pub struct Data {
    name: String,
    content: Arc<Content>,
}

#[derive(Debug)]
enum Content {
    Json(Json),
    /// The text, and the names of the columns that are wanted, separated by commas.
    Csv(String, Option<String>),
}

impl Data {
    /// Reads `FILE`, or `FILE:column` for one column of a CSV file, or `FILE:a,b` for several. A file
    /// is JSON if its name ends in `.json` or `.jsonl`.
    pub fn load(specification: &str) -> Result<Data, Error> {
        let mut splits = specification
            .match_indices(':')
            .map(|(at, _)| (&specification[..at], Some(&specification[at + 1..])));
        let (path, columns) = [(specification, None)]
            .into_iter()
            .chain(splits.clone())
            .find(|(path, _)| Path::new(path).exists())
            .or(splits.next_back())
            .unwrap_or((specification, None));
        let (name, text) = crate::decode::read_file(Path::new(path))?;
        if ![".json", ".jsonl"].iter().any(|ending| {
            name.to_lowercase()
                .trim_end_matches(".gz")
                .ends_with(ending)
        }) {
            return Ok(Data::csv(&name, text, columns));
        }
        let data = Data::json(&name, &text)?;
        let (Some(key), Content::Json(json)) = (columns, &*data.content) else {
            return Ok(data);
        };
        let field = |json: &Json| {
            json.get(key).cloned().ok_or_else(|| {
                Error::Compile(Diagnostic::plain(
                    format!("{name} has no field `{key}`"),
                    "",
                ))
            })
        };
        let picked = if let Json::Array(rows) = json {
            Json::Array(rows.iter().map(field).collect::<Result<_, _>>()?)
        } else {
            field(json)?
        };
        Ok(Data {
            name,
            content: Content::Json(picked).into(),
        })
    }

    /// CSV text, or some of its columns by their names, separated by commas. `name` is for messages.
    pub fn csv(name: &str, text: impl Into<String>, columns: Option<&str>) -> Data {
        Data {
            name: name.into(),
            content: Content::Csv(text.into(), columns.map(Into::into)).into(),
        }
    }

    /// A JSON document. Several in a row are a list.
    pub fn json(name: &str, text: &str) -> Result<Data, Error> {
        let mut values = serde_json::Deserializer::from_str(text)
            .into_iter()
            .collect::<Result<Vec<Json>, _>>()
            .map_err(|error| {
                let at = text
                    .split_inclusive('\n')
                    .take(error.line().saturating_sub(1))
                    .map(str::len)
                    .sum::<usize>()
                    + error.column().saturating_sub(1);
                Error::Compile(
                    Diagnostic::plain(format!("this is not JSON: {error}"), "").at(
                        name,
                        text,
                        at..at + 1,
                    ),
                )
            })?;
        let json = match values.len() {
            0 => {
                return Err(Error::Compile(Diagnostic::plain(
                    format!("{name} is empty"),
                    "",
                )));
            }
            1 if !name.ends_with(".jsonl") => values.swap_remove(0),
            _ => Json::Array(values),
        };
        Ok(Data {
            name: name.into(),
            content: Content::Json(json).into(),
        })
    }

    /// The constant term of type `ty` that this stands for.
    pub(crate) fn term(
        &self,
        param: &str,
        ty: TypeId,
        terms: &mut Terms,
        types: &mut Types,
    ) -> Result<Term, Error> {
        let mut maker = Maker { terms, types };
        let made = match &*self.content {
            Content::Json(json) => maker
                .json(json, ty)
                .map_err(|(path, problem)| format!("at `{param}{path}`, {problem}")),
            Content::Csv(text, columns) => csv::read(&mut maker, text, columns.as_deref(), ty),
        };
        let hint = format!(
            "the data must have the type of the param, which you can give as in `param {param} : List Real = []`"
        );
        made.map_err(|problem| {
            Error::Compile(Diagnostic::plain(
                format!("{}: {problem}", self.name),
                &hint,
            ))
        })
    }
}

struct Maker<'a> {
    terms: &'a mut Terms,
    types: &'a mut Types,
}

impl Maker<'_> {
    fn list(&mut self, items: Vec<Term>) -> Term {
        items.into_iter().rfold(
            Term::Construct(Constructor::NIL, Vec::new()),
            |rest, item| self.construct(Constructor::CONS, vec![item, rest]),
        )
    }

    fn construct(&mut self, constructor: Constructor, fields: Vec<Term>) -> Term {
        Term::Construct(
            constructor,
            fields
                .into_iter()
                .map(|field| self.terms.add(field))
                .collect::<Vec<TermId>>(),
        )
    }

    /// The datatype of `ty`, how it is written, and its arguments.
    fn datatype(&self, ty: TypeId) -> Option<(DataId, Notation, Vec<TypeId>)> {
        let Type::Data(data, arguments) = self.types.get(ty) else {
            return None;
        };
        Some((
            *data,
            self.types.datatype(*data).notation,
            arguments.clone(),
        ))
    }

    /// An error has the path to the value at fault, and what is wrong with it.
    fn json(&mut self, json: &Json, ty: TypeId) -> Result<Term, (String, String)> {
        let parts = |this: &mut Self,
                     values: Vec<&Json>,
                     types: Vec<TypeId>|
         -> Result<Vec<Term>, (String, String)> {
            if values.len() != types.len() {
                return Err((
                    String::new(),
                    format!("expected {} parts, but found {}", types.len(), values.len()),
                ));
            }
            let part = |(index, (value, ty))| {
                deep(|| this.json(value, ty))
                    .map_err(|(path, problem)| (format!("[{index}]{path}"), problem))
            };
            values
                .into_iter()
                .zip(types)
                .enumerate()
                .map(part)
                .collect()
        };
        let scalar = match (json, self.datatype(ty)) {
            (Json::Array(items), Some((_, Notation::List, item))) => {
                return parts(self, items.iter().collect(), vec![item[0]; items.len()])
                    .map(|items| self.list(items));
            }
            (Json::Array(values), Some((data, Notation::Tuple, types))) => {
                return parts(self, values.iter().collect(), types)
                    .map(|fields| self.construct(Constructor { data, index: 0 }, fields));
            }
            (Json::Object(object), Some((data, Notation::Declared, _)))
                if object.len() == 1
                    && let Some((name, Json::Array(fields))) = object.iter().next() =>
            {
                let index = self
                    .types
                    .datatype(data)
                    .variants
                    .iter()
                    .position(|variant| *variant.name == **name)
                    .ok_or((String::new(), format!("unknown constructor `{name}`")))?;
                let types = self.types.fields(ty).swap_remove(index);
                return parts(self, fields.iter().collect(), types).map(|fields| {
                    self.construct(
                        Constructor {
                            data,
                            index: index as u32,
                        },
                        fields,
                    )
                });
            }
            (Json::String(text), _) if ty == TypeId::TEXT => {
                return Ok(Term::Literal(Literal::Text((**text).into())));
            }
            (Json::String(text), Some((_, Notation::Declared, _))) => Some(text.clone()),
            (Json::Bool(_) | Json::Number(_), Some((_, Notation::Bool, _))) => {
                Some(json.to_string())
            }
            (Json::Number(number), None) if ty != TypeId::TEXT => Some(number.to_string()),
            _ => None,
        };
        let found = || {
            format!(
                "expected {}, but found {}",
                self.describe(ty),
                cells::shown(&json.to_string())
            )
        };
        scalar
            .ok_or_else(found)
            .and_then(|text| self.cell(&text, ty, cells::Decimal::Point))
            .map_err(|problem| (String::new(), problem))
    }
}
