//! The state that the CSV and JSON readers share while they read the value of one param.

pub use crate::limits::reader::MAX_VALUES;
use crate::{Problem, Text};
use pel_calculus::packed::{Item, Packed};
use pel_calculus::types::{Constructor, DataId, Labels, Notation, Type, TypeId, Types};
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct Reader<'a> {
    file: &'a Text,
    param: &'a str,
    pub types: &'a mut Types,
    pub packed: Packed,
    /// The warning about the first string that depends on an assumed encoding.
    pub doubt: Option<Problem>,
    pub warnings: Vec<Problem>,
    /// For each record type and field, whether any JSON object so far has had that field.
    pub fields_seen: BTreeMap<(u32, Arc<str>), bool>,
    values: usize,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a Text, param: &'a str, types: &'a mut Types) -> Self {
        Reader {
            file,
            param,
            types,
            packed: Packed::default(),
            doubt: None,
            warnings: Vec::new(),
            fields_seen: BTreeMap::new(),
            values: 0,
        }
    }

    /// Starts a value, whose fields are pushed next.
    #[inline]
    pub fn construct(&mut self, constructor: Constructor) {
        self.packed.push(Item::Construct(constructor));
    }

    pub fn text(&mut self, text: &str, place: impl FnOnce() -> String) {
        if self.doubt.is_none() {
            self.doubt = self.file.doubt(text, place);
        }
        self.packed.push_text(text);
    }

    pub fn warn(&mut self, message: impl Into<String>, hint: &str) {
        self.warnings.push(Problem::new(message, hint));
    }

    /// The datatype of `ty`, how it is written, and its arguments.
    #[inline]
    pub fn datatype(&self, ty: TypeId) -> Option<(DataId, Notation, &[TypeId])> {
        let Type::Data(data, arguments) = self.types.get(ty) else {
            return None;
        };
        Some((*data, self.types.datatype(*data).notation, arguments))
    }

    /// If `ty` is an Option: its constructors `None` and `Some`, and the type inside.
    pub fn optional(&self, ty: TypeId) -> Option<([Constructor; 2], TypeId)> {
        let (data, Notation::Optional, &[inner]) = self.datatype(ty)? else {
            return None;
        };
        Some(([0, 1].map(|index| Constructor { data, index }), inner))
    }

    /// The type inside an Option, or else `ty` itself.
    pub fn required(&self, ty: TypeId) -> TypeId {
        self.optional(ty).map_or(ty, |(_, inner)| inner)
    }

    /// If `ty` is a record: its constructor, and the names and types of its fields.
    pub fn record_type(&self, ty: TypeId) -> Option<(Constructor, Labels, Vec<TypeId>)> {
        let (data, Notation::Record, types) = self.datatype(ty)? else {
            return None;
        };
        let labels = self.types.datatype(data).labels.clone();
        Some((Constructor { data, index: 0 }, labels, types.to_vec()))
    }

    /// Counts values that are about to be created, and fails if the total exceeds `MAX_VALUES`.
    pub fn admit(&mut self, values: usize) -> Result<(), Problem> {
        self.values += values;
        if self.values > MAX_VALUES {
            let message = format!("there are more values than the limit of {MAX_VALUES}");
            let hint = "give the model counts or sums of them";
            return Err(Problem::new(message, hint));
        }
        Ok(())
    }

    pub fn type_hint(&self) -> String {
        format!(
            "the param's type says how data is read; give it as in `param {} : List Real = []`",
            self.param
        )
    }
}
