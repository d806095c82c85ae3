//! Reads JSON as a value of a given type.

use super::document::{Kind, Node};
use super::names::places;
use super::numbers::{Decimal, infinity};
use super::objects::{names_in, split_table};
use super::reader::Reader;
use super::shown::Shown;
use crate::Problem;
use crate::limits::json::*;
use pel_calculus::types::{Collection, Constructor, Notation, TypeId};
use std::fmt;

/// The path to a value within the param, for messages.
pub enum Path<'a> {
    Root(&'a str),
    Part(&'a Path<'a>, usize),
    Field(&'a Path<'a>, &'a str),
}

impl Path<'_> {
    /// Prefixes the message of `problem` with this path.
    pub fn locate(&self, problem: Problem) -> Problem {
        problem.after(format!("at `{self}`, "))
    }

    pub fn fail<T>(&self, message: impl Into<String>, hint: &str) -> Result<T, Problem> {
        Err(self.locate(Problem::new(message, hint)))
    }
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Path::Root(name) => out.write_str(name),
            Path::Part(whole, index) => write!(out, "{whole}[{index}]"),
            Path::Field(whole, name) => write!(out, "{whole}.{name}"),
        }
    }
}

/// Refines the open parts of the type `shown` from `node`. An array is inferred as a list, or as a tuple if it is short
/// and its items are of several kinds.
pub fn survey(node: Node, shown: &mut Shown) {
    match (node.kind(), &mut *shown) {
        (_, Shown::Optional(inner)) => survey(node, inner),
        (Kind::Bool | Kind::Number, _) => shown.learn(node.text, Decimal::Point),
        (Kind::Object, Shown::Record(..)) => {
            let (names, values): (Vec<String>, Vec<Node>) =
                node.fields().unwrap_or_default().into_iter().unzip();
            survey_record(&names, &values, shown);
        }
        (Kind::Object, Shown::List(item)) if let Some((names, rows)) = split_table(node) => {
            if !matches!(**item, Shown::Record(..)) {
                return survey(rows, shown);
            }
            let names = names_in(names).unwrap_or_default();
            for row in rows.items().unwrap_or_default() {
                survey_record(&names, &row.items().unwrap_or_default(), item);
            }
        }
        (Kind::Object, Shown::List(item)) => {
            for (name, column) in node.fields().unwrap_or_default() {
                for cell in column.items().unwrap_or_default() {
                    survey_record(std::slice::from_ref(&name), &[cell], item);
                }
            }
        }
        (Kind::String, _) if infinity(node.text.trim_matches('"')).is_some() => {
            shown.learn(node.text.trim_matches('"'), Decimal::Point)
        }
        (Kind::String, Shown::Open | Shown::Infinite) => *shown = Shown::Text,
        (Kind::Array, Shown::Open) => {
            let items = node.items().unwrap_or_default();
            let is_mixed = items.iter().any(|item| item.kind() != items[0].kind());
            *shown = if is_mixed && items.len() <= MAX_PARTS {
                Shown::Tuple(vec![Shown::Open; items.len()])
            } else {
                Shown::List(Shown::Open.into())
            };
            survey(node, shown);
        }
        (Kind::Array, Shown::List(item)) => {
            _ = node.for_each(|node| {
                survey(node, item);
                // Stop early once the type is settled. The error only breaks the loop, and is discarded.
                if item.may_change() {
                    Ok(())
                } else {
                    Err(Problem::new("", ""))
                }
            })
        }
        (Kind::Array, Shown::Tuple(parts)) => {
            for (node, part) in node.items().unwrap_or_default().into_iter().zip(parts) {
                survey(node, part);
            }
        }
        _ => {}
    }
}

fn survey_record(names: &[String], values: &[Node], shown: &mut Shown) {
    let Shown::Record(labels, parts) = shown else {
        return;
    };
    for (label, part) in labels
        .iter()
        .zip(parts)
        .filter(|(_, part)| part.may_change())
    {
        let found = places(names.iter().map(String::as_str), label);
        if let Some(&value) = found.first().and_then(|&place| values.get(place)) {
            survey(value, part);
        }
    }
}

impl Reader<'_> {
    pub fn json(&mut self, node: Node, ty: TypeId, path: &Path) -> Result<(), Problem> {
        let placed = |problem: Problem| path.locate(problem);
        let item = match (node.kind(), self.datatype(ty)) {
            (Kind::Number, None) if ty != TypeId::TEXT => self.cell(node.text, ty, Decimal::Point),
            (Kind::Bool | Kind::Number, Some((_, Notation::Bool, _))) => {
                self.cell(node.text, ty, Decimal::Point)
            }
            (Kind::String, Some((_, Notation::Declared, _))) => {
                self.cell(&node.string()?, ty, Decimal::Point)
            }
            (Kind::String, _)
                if ty == TypeId::REAL && infinity(node.text.trim_matches('"')).is_some() =>
            {
                self.cell(&node.string()?, ty, Decimal::Point)
            }
            (Kind::String, _) if ty == TypeId::TEXT => {
                self.text(&node.string().map_err(placed)?, || format!("`{path}`"));
                return Ok(());
            }
            (_, Some((_, Notation::Optional, _))) => return self.option(node, ty, path),
            (Kind::Object, Some((_, Notation::Record, _))) => return self.record(node, ty, path),
            (
                Kind::Array | Kind::Object,
                Some((_, Notation::List | Notation::Collection(_), _)),
            ) => {
                return self.sequence(node, ty, path);
            }
            (Kind::Array, Some((data, Notation::Tuple, types)))
                if !types.is_empty() || node.items()?.is_empty() =>
            {
                let types = types.to_vec();
                return self.object(Constructor { data, index: 0 }, &types, node, path);
            }
            (Kind::Object, Some((data, Notation::Declared, _)))
                if let [(name, fields)] = &Vec::from_iter(node.fields()?)[..]
                    && fields.kind() == Kind::Array =>
            {
                let unknown = || placed(Problem::new(format!("unknown constructor `{name}`"), ""));
                let head = self.constructor(data, name).ok_or_else(unknown)?;
                let types = self.types.fields(ty).swap_remove(head.index as usize);
                return self.object(head, &types, *fields, path);
            }
            _ => Err(self.mismatch(node, ty)),
        };
        self.packed.push(item.map_err(placed)?);
        Ok(())
    }

    /// Reads an Option: `null`, a bare value, or a constructor in the usual form, such as `{"Some": [1]}`.
    fn option(&mut self, node: Node, ty: TypeId, path: &Path) -> Result<(), Problem> {
        let ([none, some], inner) = self.optional(ty).expect("the type is an Option");
        let is_none = match node.kind() {
            Kind::Null => true,
            Kind::String if inner == TypeId::TEXT => node.string()? == "None",
            Kind::String => self.is_none(&node.string()?, inner),
            _ => false,
        };
        if is_none {
            if node.kind() == Kind::String && inner == TypeId::TEXT && self.warnings.is_empty() {
                let message = format!("at `{path}`, \"None\" is read as a missing value");
                self.warn(message, "write the string itself as {\"Some\": [\"None\"]}");
            }
            self.construct(none);
            return Ok(());
        }
        if let [(name, fields)] = &Vec::from_iter(node.fields()?)[..]
            && name == "Some"
            && fields.kind() == Kind::Array
        {
            return self.object(some, &[inner], *fields, path);
        }
        self.construct(some);
        self.json(node, inner, path)
    }

    fn sequence(&mut self, node: Node, ty: TypeId, path: &Path) -> Result<(), Problem> {
        let item = self.item_type(ty).expect("the type is a sequence");
        if node.kind() == Kind::Object {
            return match (self.table(node, ty, item, path), self.datatype(ty)) {
                (Some(read), _) => read,
                (None, Some((_, Notation::Collection(Collection::Map), &[key, value]))) => {
                    self.map(node, ty, [key, value], path)
                }
                (None, _) => Err(path.locate(self.mismatch(node, ty))),
            };
        }
        let mut sequence = self.open(ty);
        let mut index = 0;
        node.for_each(|node| {
            index += 1;
            self.extend(&mut sequence, |reader| {
                reader.json(node, item, &Path::Part(path, index - 1))
            })
        })?;
        self.close(sequence);
        Ok(())
    }

    fn object(
        &mut self,
        head: Constructor,
        types: &[TypeId],
        array: Node,
        path: &Path,
    ) -> Result<(), Problem> {
        let fields = array.items()?;
        if fields.len() != types.len() {
            let message = format!("expected {} parts, but found {}", types.len(), fields.len());
            return path.fail(message, &self.type_hint());
        }
        self.admit(fields.len())?;
        self.construct(head);
        for (index, (&node, &ty)) in fields.iter().zip(types).enumerate() {
            self.json(node, ty, &Path::Part(path, index))?;
        }
        Ok(())
    }

    fn mismatch(&self, node: Node, ty: TypeId) -> Problem {
        let words: Vec<&str> = node.text.split_whitespace().take(40).collect();
        let message = self.unexpected(&words.join(" "), ty);
        match node.kind() {
            Kind::Object => Problem::new(message, "pick its fields with FILE:name or FILE:a,b"),
            Kind::Null => Problem::missing_value(message),
            Kind::Bool | Kind::Number | Kind::String | Kind::Array => {
                Problem::new(message, self.type_hint())
            }
        }
    }
}
