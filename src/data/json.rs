//! Reads JSON as a value of a given type.

use super::cells::shown;
use super::numbers::Decimal;
use super::{Maker, Problem, Shown};
use crate::decode::Text;
use crate::{Diagnostic, Error};
use pel_calculus::literal::Literal;
use pel_calculus::support::deep;
use pel_calculus::term::Term;
use pel_calculus::types::{Constructor, Notation, TypeId};
use serde_json::Value as Json;
use std::fmt;

/// The place of a value within the param.
pub enum Path<'a> {
    Root(&'a str),
    Part(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Path::Root(name) => out.write_str(name),
            Path::Part(whole, index) => write!(out, "{whole}[{index}]"),
        }
    }
}

fn ends_in(name: &str, endings: &[&str]) -> bool {
    let name = name.to_lowercase();
    let name = name.trim_end_matches(".gz");
    endings.iter().any(|ending| name.ends_with(ending))
}

pub fn recognises(file: &Text) -> bool {
    let is_json = || {
        let mut values = serde_json::Deserializer::from_str(&file.text).into_iter::<Json>();
        file.text.trim_start().starts_with(['[', '{']) && values.all(|value| value.is_ok())
    };
    ends_in(&file.name, &[".json", ".jsonl", ".ndjson"])
        || (!ends_in(&file.name, &[".csv", ".tsv"]) && is_json())
}

/// The document in `file`, or the `wanted` fields of it.
pub fn parse(file: &Text, wanted: Option<&str>) -> Result<Json, Error> {
    let mut values = serde_json::Deserializer::from_str(&file.text)
        .into_iter()
        .collect::<Result<Vec<Json>, _>>()
        .map_err(|error| syntax_error(file, &error))?;
    let json = match values.len() {
        0 => Err(Problem::new("the file is empty", "")),
        1 if !ends_in(&file.name, &[".jsonl", ".ndjson"]) => Ok(values.swap_remove(0)),
        _ => Ok(Json::Array(values)),
    };
    let picked = json.and_then(|json| match (wanted, &json) {
        (None, _) => Ok(json),
        (Some(wanted), Json::Array(rows)) => {
            let pick = |(index, row)| {
                fields(row, wanted).map_err(|problem| problem.after(format!("at item {index}, ")))
            };
            rows.iter().enumerate().map(pick).collect()
        }
        (Some(wanted), _) => fields(&json, wanted),
    });
    picked.map_err(|problem| Error::Compile(problem.about(file)))
}

fn syntax_error(file: &Text, error: &serde_json::Error) -> Error {
    let lines = file.text.split_inclusive('\n');
    let before: usize = lines
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let at = before + error.column().saturating_sub(1);
    let hint = "JSON has no comments, no comma after a last item, and no NaN or Infinity";
    let diagnostic = match error.to_string() {
        reason if reason.starts_with("recursion limit") => {
            Diagnostic::plain("this is nested deeper than the limit of 127", "")
        }
        reason => Diagnostic::plain(format!("this is not JSON: {reason}"), hint),
    };
    Error::Compile(diagnostic.at(&file.name, &file.text, at..at + 1))
}

/// One field of an object, or an array of several.
fn fields(object: &Json, wanted: &str) -> Result<Json, Problem> {
    let field = |name: &str| {
        object.get(name).cloned().ok_or_else(|| {
            let known = object.as_object().into_iter().flat_map(|all| all.keys());
            let hint = match known.take(30).cloned().collect::<Vec<_>>().join(", ") {
                known if known.is_empty() => "only an object has fields".into(),
                known => format!("the fields are: {known}"),
            };
            Problem::new(format!("there is no field `{name}`"), hint)
        })
    };
    if wanted.contains(',') && object.get(wanted).is_none() {
        wanted.split(',').map(str::trim).map(field).collect()
    } else {
        field(wanted)
    }
}

impl Maker<'_> {
    pub fn json(&mut self, json: &Json, ty: TypeId, path: &Path) -> Result<Term, Problem> {
        let placed = |problem: Problem| problem.after(format!("at `{path}`, "));
        let scalar = match (json, self.datatype(ty)) {
            (Json::Array(items), Some((_, Notation::List, &[item]))) => {
                let items = self.parts(items, &vec![item; items.len()], path, |shown, _| {
                    shown.in_list()
                })?;
                return Ok(self.list(items));
            }
            (Json::Array(values), Some((data, Notation::Tuple, types)))
                if !types.is_empty() || values.is_empty() =>
            {
                let types = types.to_vec();
                let within = |shown: Shown, index| shown.in_tuple(index, types.len());
                let fields = self.parts(values, &types, path, within)?;
                return Ok(self.construct(Constructor { data, index: 0 }, fields));
            }
            (Json::Object(object), Some((data, Notation::Declared, _)))
                if object.len() == 1
                    && let Some((name, Json::Array(values))) = object.iter().next() =>
            {
                let head = self.constructor(data, name).ok_or_else(|| {
                    placed(Problem::new(format!("unknown constructor `{name}`"), ""))
                })?;
                let types = self.types.fields(ty).swap_remove(head.index as usize);
                let fields = self.parts(values, &types, path, |_, _| Shown::Nothing)?;
                return Ok(self.construct(head, fields));
            }
            (Json::String(text), _) if ty == TypeId::TEXT => {
                self.note_text(text, || format!("`{path}`"));
                return Ok(Term::Literal(Literal::Text((**text).into())));
            }
            (Json::String(text), Some((_, Notation::Declared, _))) => text,
            (Json::Bool(_) | Json::Number(_), Some((_, Notation::Bool, _))) => &json.to_string(),
            (Json::Number(number), None) if ty != TypeId::TEXT => number.as_str(),
            _ => {
                let (wanted, found) = (self.describe(ty), shown(&json.to_string()));
                let hint = match json {
                    Json::Object(_) => "pick its fields with FILE:name or FILE:a,b".into(),
                    Json::Null => "pel has no missing values: fill it in, or leave it out".into(),
                    _ => self.type_hint(),
                };
                let message = format!("expected {wanted}, but found {found}");
                return Err(placed(
                    Problem::new(message, hint).showing(|_| Shown::of_json(json)),
                ));
            }
        };
        self.cell(scalar, ty, Decimal::Point).map_err(placed)
    }

    /// `within` turns what a part at some index shows into what the whole does.
    fn parts(
        &mut self,
        all: &[Json],
        types: &[TypeId],
        path: &Path,
        within: impl Fn(Shown, usize) -> Shown,
    ) -> Result<Vec<Term>, Problem> {
        if all.len() != types.len() {
            let (wanted, found) = (types.len(), all.len());
            let message = format!("at `{path}`, expected {wanted} parts, but found {found}");
            return Err(Problem::new(message, self.type_hint()));
        }
        self.admit(all.len())?;
        let part = |(index, (json, &ty))| {
            deep(|| self.json(json, ty, &Path::Part(path, index)))
                .map_err(|problem| problem.showing(|shown| within(shown, index)))
        };
        all.iter().zip(types).enumerate().map(part).collect()
    }
}
