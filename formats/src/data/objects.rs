//! Reads JSON objects: as records, as maps, and as tables in the forms that pandas writes.

use super::document::{Kind, Node};
use super::json::Path;
use super::names::places;
use super::numbers::Decimal;
use super::reader::Reader;
use crate::Problem;
use pel_calculus::types::{Constructor, DataId, TypeId};

/// The names of the columns and the array of rows, if `node` is `{"columns": …, "data": …}`.
pub fn split_table(node: Node<'_>) -> Option<(Node<'_>, Node<'_>)> {
    let fields = node.fields().ok().filter(|_| node.kind() == Kind::Object)?;
    let field = |name: &str| fields.get(name).copied();
    let (names, rows) = (field("columns")?, field("data")?);
    (names.kind() == Kind::Array && rows.kind() == Kind::Array).then_some((names, rows))
}

/// The names in an array. An item that is not a string is named by its JSON text.
pub fn names_in(array: Node) -> Result<Vec<String>, Problem> {
    let name = |node: Node| node.string().unwrap_or_else(|_| node.text.into());
    Ok(array.items()?.into_iter().map(name).collect())
}

impl Reader<'_> {
    pub fn record(&mut self, node: Node, ty: TypeId, path: &Path) -> Result<(), Problem> {
        let (names, values): (Vec<String>, Vec<Node>) = node.fields()?.into_iter().unzip();
        let places = self.places(&names, ty, path)?;
        self.row(&places, |place| values[place], ty, path)
    }

    /// For each field of the record type `ty`, its index in `names`. A field of an Option type may be absent.
    fn places(
        &mut self,
        names: &[String],
        ty: TypeId,
        path: &Path,
    ) -> Result<Vec<Option<usize>>, Problem> {
        let (record, labels, types) = self.record_type(ty).expect("the type is a record");
        let mut found = Vec::new();
        for (label, ty) in labels.iter().zip(types) {
            let exact = names.iter().position(|name| **name == **label);
            let near = || places(names.iter().map(String::as_str), label);
            let place = match exact.map_or_else(near, |place| vec![place])[..] {
                [place] => Some(place),
                [] if self.optional(ty).is_some() => None,
                [] => {
                    let known = names[..names.len().min(30)].join(", ");
                    let hint = format!(
                        "the fields are: {known}; one that may be left out needs an `Option` type"
                    );
                    return path.fail(format!("there is no field `{label}`"), &hint);
                }
                _ => return path.fail(format!("two fields are named like `{label}`"), ""),
            };
            let field = (record.data.0, label.clone());
            *self.fields_seen.entry(field).or_default() |= place.is_some();
            found.push(place);
        }
        Ok(found)
    }

    /// Reads a record. `places` gives each field's index, and `value` gives the JSON value at an index.
    fn row<'a>(
        &mut self,
        places: &[Option<usize>],
        value: impl Fn(usize) -> Node<'a>,
        ty: TypeId,
        path: &Path,
    ) -> Result<(), Problem> {
        let (record, labels, types) = self.record_type(ty).expect("the type is a record");
        self.admit(labels.len())?;
        self.construct(record);
        for ((label, ty), place) in labels.iter().zip(types).zip(places) {
            let node = place.map_or(Node::NULL, &value);
            self.json(node, ty, &Path::Field(path, label))?;
        }
        Ok(())
    }

    /// Reads an object as a sequence of `item`s, if it has the form of a table.
    pub fn table(
        &mut self,
        node: Node,
        ty: TypeId,
        item: TypeId,
        path: &Path,
    ) -> Option<Result<(), Problem>> {
        let is_record = self.record_type(item).is_some();
        match split_table(node) {
            Some((names, rows)) if is_record => Some(self.rows(names, rows, ty, item, path)),
            Some((_, rows)) => Some(self.json(rows, ty, path)),
            None if is_record => self.columns(node, ty, item, path),
            None => None,
        }
    }

    fn rows(
        &mut self,
        names: Node,
        rows: Node,
        ty: TypeId,
        item: TypeId,
        path: &Path,
    ) -> Result<(), Problem> {
        let names = names_in(names)?;
        let places = self.places(&names, item, path)?;
        let mut sequence = self.open(ty);
        for (index, row) in rows.items()?.into_iter().enumerate() {
            let path = &Path::Part(path, index);
            let cells = if row.kind() == Kind::Array {
                row.items()?
            } else {
                Vec::new()
            };
            if cells.len() != names.len() {
                return path.fail(format!("expected a row of {} cells", names.len()), "");
            }
            self.extend(&mut sequence, |reader| {
                reader.row(&places, |place| cells[place], item, path)
            })?;
        }
        self.close(sequence);
        Ok(())
    }

    /// Reads an object that has an array for each field, as in `{"x": [1, 2], "y": [3, 4]}`.
    fn columns(
        &mut self,
        node: Node,
        ty: TypeId,
        item: TypeId,
        path: &Path,
    ) -> Option<Result<(), Problem>> {
        let fields = node.fields().ok()?.into_iter();
        let arrays = fields.filter(|(_, field)| field.kind() == Kind::Array);
        let (names, arrays): (Vec<String>, Vec<Node>) = arrays.unzip();
        let columns: Vec<Vec<Node>> = arrays
            .into_iter()
            .map(Node::items)
            .collect::<Result<_, _>>()
            .ok()?;
        let places = self.places(&names, item, path).ok()?;
        let mut lengths = places.iter().flatten().map(|&place| columns[place].len());
        let length = lengths.next()?;
        if lengths.any(|other| other != length) {
            return Some(path.fail("the columns have different lengths", ""));
        }
        let mut sequence = self.open(ty);
        let read = (0..length).try_for_each(|index| {
            let path = &Path::Part(path, index);
            self.extend(&mut sequence, |reader| {
                reader.row(&places, |place| columns[place][index], item, path)
            })
        });
        Some(read.map(|()| self.close(sequence)))
    }

    /// Reads an object as a map of type `ty`, from `key`s to `value`s.
    pub fn map(
        &mut self,
        node: Node,
        ty: TypeId,
        [key, value]: [TypeId; 2],
        path: &Path,
    ) -> Result<(), Problem> {
        let mut sequence = self.open(ty);
        for (name, field) in node.fields()? {
            let path = &Path::Field(path, &name);
            self.extend(&mut sequence, |reader| {
                reader.construct(Constructor {
                    data: DataId::PAIR,
                    index: 0,
                });
                if key == TypeId::TEXT {
                    reader.text(&name, || format!("`{path}`"));
                } else {
                    let read = reader.cell(&name, key, Decimal::Point);
                    let item = read.map_err(|problem| path.locate(problem))?;
                    reader.packed.push(item);
                }
                reader.json(field, value, path)
            })?;
        }
        self.close(sequence);
        Ok(())
    }

    /// Warns of each optional field that no object had, since its name may be misspelt.
    pub fn warn_of_absent_fields(&mut self) {
        for ((_, label), _) in self.fields_seen.iter().filter(|(_, is_seen)| !**is_seen) {
            let message = format!("there is no field `{label}` anywhere, so it is always `None`");
            self.warnings
                .push(Problem::new(message, "check how its name is spelt"));
        }
    }
}
