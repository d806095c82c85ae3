//! Declared types, and the ground types that annotate the primitives of a term.

use indexmap::IndexSet;
use pel_distributions::Slot;
use pel_support::deep;
use pel_support::index_type;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::Arc;

index_type!(
    /// An interned [`Type`]: equal types have equal ids.
    TypeId
);
index_type!(DataId);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// The annotation of an untyped term, and the type of a value that is never inspected.
    Unknown,
    Int,
    Real,
    Text,
    Function(TypeId, TypeId),
    Data(DataId, Vec<TypeId>),
    /// In the type of a field, a type parameter of the enclosing datatype.
    Parameter(usize),
    /// A part of a `param`'s type that the program does not fix, so that the input data determines it.
    Open {
        is_number: bool,
    },
}

/// How a value is represented in one machine word. These are the types of the IR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Repr {
    /// An Int, the rank of a string, or a value of a type whose constructors have no fields.
    Int,
    Real,
    /// A function, or a value of a type in which some constructor has fields.
    #[default]
    Reference,
}

impl Repr {
    /// The representation of a slot, unless the slot is the type variable of its signature.
    pub fn of_slot(slot: Slot) -> Option<Repr> {
        match slot {
            Slot::Unit | Slot::Bool | Slot::Int => Some(Repr::Int),
            Slot::Real => Some(Repr::Real),
            Slot::Weights | Slot::Values | Slot::WeightedValues | Slot::Array | Slot::Object => {
                Some(Repr::Reference)
            }
            Slot::Number | Slot::Ordered | Slot::Any => None,
        }
    }

    /// Some type that has this representation.
    pub fn example(self) -> TypeId {
        match self {
            Repr::Int => TypeId::INT,
            Repr::Real => TypeId::REAL,
            Repr::Reference => TypeId::UNKNOWN,
        }
    }
}

impl TypeId {
    pub const UNKNOWN: TypeId = TypeId(0);
    pub const INT: TypeId = TypeId(1);
    pub const REAL: TypeId = TypeId(2);
    pub const TEXT: TypeId = TypeId(3);
}

impl DataId {
    pub const BOOL: DataId = DataId(0);
    pub const LIST: DataId = DataId(1);
    pub const UNIT: DataId = DataId(2);
    pub const PAIR: DataId = DataId(3);
}

/// A constructor, identified by its `index` in the declaration of `data`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Constructor {
    pub data: DataId,
    pub index: u32,
}

impl Constructor {
    pub const FALSE: Constructor = Constructor::new(DataId::BOOL, 0);
    pub const TRUE: Constructor = Constructor::new(DataId::BOOL, 1);
    pub const NIL: Constructor = Constructor::new(DataId::LIST, 0);
    pub const CONS: Constructor = Constructor::new(DataId::LIST, 1);
    pub const UNIT: Constructor = Constructor::new(DataId::UNIT, 0);

    pub const fn new(data: DataId, index: u32) -> Constructor {
        Constructor { data, index }
    }

    pub fn boolean(value: bool) -> Constructor {
        if value { Self::TRUE } else { Self::FALSE }
    }
}

/// How the values of a datatype are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    Bool,
    List,
    Tuple,
    /// A tuple with named fields, which are sorted by name.
    Record,
    /// A collection is written and compared as the list of its items.
    Collection(Collection),
    /// The built-in `Option`. It behaves like a declared type, except in data files.
    Optional,
    Declared,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, serde::Serialize, serde::Deserialize,
)]
pub enum Collection {
    Array,
    Map,
    Set,
}

impl Collection {
    pub const ALL: [Collection; 3] = [Collection::Array, Collection::Map, Collection::Set];

    /// The name of its type, and of its module in the library.
    pub fn name(self) -> &'static str {
        match self {
            Collection::Array => "Array",
            Collection::Map => "Map",
            Collection::Set => "Set",
        }
    }
}

/// The names of a record's fields, in ascending order.
pub type Labels = Arc<[Arc<str>]>;

#[derive(Clone, Debug)]
pub struct Datatype {
    pub name: Arc<str>,
    pub notation: Notation,
    pub parameters: usize,
    pub variants: Vec<Variant>,
    /// The field names of a record. Empty for other datatypes.
    pub labels: Labels,
    repr: Repr,
}

#[derive(Clone, Debug)]
pub struct Variant {
    pub name: Arc<str>,
    pub fields: Vec<TypeId>,
}

/// All the types of one program. `Bool`, lists and tuples are datatypes like any other.
#[derive(Clone, Debug)]
pub struct Types {
    interned: IndexSet<Type, FxBuildHasher>,
    pub datatypes: Vec<Datatype>,
    tuples: FxHashMap<usize, DataId>,
    records: FxHashMap<Labels, DataId>,
}

impl Default for Types {
    fn default() -> Self {
        let interned = [Type::Unknown, Type::Int, Type::Real, Type::Text]
            .into_iter()
            .collect();
        let mut types = Types {
            interned,
            datatypes: Vec::new(),
            tuples: FxHashMap::default(),
            records: FxHashMap::default(),
        };
        let item = types.intern(Type::Parameter(0));
        let list = types.list_of(item);
        let variant = |name: &str, fields| Variant {
            name: name.into(),
            fields,
        };
        let truths = vec![variant("false", vec![]), variant("true", vec![])];
        types.declare("Bool", Notation::Bool, 0, truths);
        let cells = vec![variant("[]", vec![]), variant("::", vec![item, list])];
        types.declare("List", Notation::List, 1, cells);
        types.tuple(0);
        types.tuple(2);
        types
    }
}

impl Types {
    pub fn intern(&mut self, ty: Type) -> TypeId {
        TypeId::new(self.interned.insert_full(ty).0)
    }

    pub fn get(&self, id: TypeId) -> &Type {
        &self.interned[id.index()]
    }

    pub fn repr(&self, ty: TypeId) -> Repr {
        match self.get(ty) {
            Type::Int | Type::Text => Repr::Int,
            Type::Real => Repr::Real,
            Type::Data(data, _) => self.repr_of_data(*data),
            Type::Unknown | Type::Function(..) | Type::Parameter(_) | Type::Open { .. } => {
                Repr::Reference
            }
        }
    }

    pub fn repr_of_data(&self, data: DataId) -> Repr {
        self.datatype(data).repr
    }

    pub fn add_variant(&mut self, data: DataId, variant: Variant) {
        let datatype = &mut self.datatypes[data.index()];
        if !variant.fields.is_empty() {
            datatype.repr = Repr::Reference;
        }
        datatype.variants.push(variant);
    }

    pub fn count(&self) -> usize {
        self.interned.len()
    }

    pub fn list_of(&mut self, item: TypeId) -> TypeId {
        self.intern(Type::Data(DataId::LIST, vec![item]))
    }

    pub fn declare(
        &mut self,
        name: &str,
        notation: Notation,
        parameters: usize,
        variants: Vec<Variant>,
    ) -> DataId {
        self.datatypes.push(Datatype {
            name: name.into(),
            notation,
            parameters,
            variants: Vec::new(),
            labels: Labels::default(),
            repr: Repr::Int,
        });
        let data = DataId::new(self.datatypes.len() - 1);
        for variant in variants {
            self.add_variant(data, variant);
        }
        data
    }

    /// Declares a datatype with one constructor, whose fields have the types of its parameters.
    fn declare_product(&mut self, name: &str, notation: Notation, size: usize) -> DataId {
        let variant = Variant {
            name: name.into(),
            fields: (0..size).map(|i| self.intern(Type::Parameter(i))).collect(),
        };
        self.declare(name, notation, size, vec![variant])
    }

    /// The constructor of tuples with `size` parts.
    pub fn tuple(&mut self, size: usize) -> Constructor {
        if !self.tuples.contains_key(&size) {
            let data = self.declare_product("()", Notation::Tuple, size);
            self.tuples.insert(size, data);
        }
        Constructor::new(self.tuples[&size], 0)
    }

    /// The constructor of records with these fields. There must be at least one field. The types of the fields are the
    /// datatype's parameters.
    pub fn record(&mut self, labels: impl IntoIterator<Item = Arc<str>>) -> Constructor {
        let mut labels: Vec<Arc<str>> = labels.into_iter().collect();
        labels.sort();
        let labels = Labels::from(labels);
        if !self.records.contains_key(&labels) {
            let data = self.declare_product("{}", Notation::Record, labels.len());
            self.datatypes[data.index()].labels = labels.clone();
            self.records.insert(labels.clone(), data);
        }
        Constructor::new(self.records[&labels], 0)
    }

    /// The item type of a collection with these type arguments, seen as a list. A map's items are key-value pairs.
    pub fn item_of(&mut self, arguments: &[TypeId]) -> TypeId {
        match arguments {
            [item] => *item,
            pair => self.intern(Type::Data(DataId::PAIR, pair.to_vec())),
        }
    }

    pub fn datatype(&self, data: DataId) -> &Datatype {
        &self.datatypes[data.index()]
    }

    pub fn variant(&self, constructor: Constructor) -> &Variant {
        &self.datatype(constructor.data).variants[constructor.index as usize]
    }

    pub fn arity(&self, constructor: Constructor) -> usize {
        self.variant(constructor).fields.len()
    }

    /// For each constructor of a ground datatype, the types of its fields. Other types have none.
    pub fn fields(&mut self, ty: TypeId) -> Vec<Vec<TypeId>> {
        let Type::Data(data, arguments) = self.get(ty).clone() else {
            return Vec::new();
        };
        let variants = self.datatype(data).variants.clone();
        let mut ground = |fields: &[TypeId]| {
            fields
                .iter()
                .map(|&f| self.substitute(f, &arguments))
                .collect()
        };
        variants
            .iter()
            .map(|variant| ground(&variant.fields))
            .collect()
    }

    /// `ty`, with `arguments` in place of its parameters.
    pub fn substitute(&mut self, ty: TypeId, arguments: &[TypeId]) -> TypeId {
        let inner = |types: &mut Types, part| deep(|| types.substitute(part, arguments));
        let substituted = match self.get(ty).clone() {
            Type::Parameter(index) => return arguments[index],
            Type::Function(from, to) => Type::Function(inner(self, from), inner(self, to)),
            Type::Data(data, parts) => {
                Type::Data(data, parts.iter().map(|&p| inner(self, p)).collect())
            }
            _ => return ty,
        };
        self.intern(substituted)
    }
}
