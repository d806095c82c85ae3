//! Values. Objects are interned, so that equal values are equal, and cheap to compare and to hash.

use indexmap::IndexSet;
use pel_calculus::index_type;
use pel_ir::eval::Reals;
use pel_ir::parameters::Objects;
use pel_ir::{Atom, Kind, Program};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

index_type!(ObjectId);
index_type!(ViewId);
index_type!(MixtureId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// A number, a constructor without fields, or the index of a function.
    Word(u64),
    Object(ObjectId),
    /// A word that depends on one variable of the graph.
    View(ViewId),
    /// A value whose outermost shape depends on one variable of the graph.
    Mixture(MixtureId),
}

pub type Fields = SmallVec<[Value; 2]>;

pub struct Store {
    objects: IndexSet<(Kind, Fields), FxBuildHasher>,
    /// For each object: how deep it is, and whether nothing in it is random.
    facts: Vec<(u32, bool)>,
    statics: Vec<Value>,
    pub reals: Reals,
    /// The memory taken since it was last asked for.
    pub new_bytes: usize,
}

impl Store {
    pub fn new(program: &Program) -> Store {
        let mut store = Store {
            objects: IndexSet::default(),
            facts: Vec::new(),
            statics: Vec::new(),
            reals: program.reals.clone(),
            new_bytes: 0,
        };
        for (kind, fields) in &program.statics {
            let object = store.object(
                *kind,
                fields.iter().map(|&field| store.read(field, &[])).collect(),
            );
            store.statics.push(object);
        }
        store
    }

    /// The value of an atom in a frame.
    #[inline]
    pub fn read(&self, atom: Atom, frame: &[Value]) -> Value {
        match atom {
            Atom::Var(var) => frame[var.index()],
            Atom::Int(number) => Value::Word(number as u64),
            Atom::Real(word) => Value::Word(word),
            Atom::Static(id) => self.statics[id.index()],
            Atom::Code(id) => Value::Word(id.0.into()),
        }
    }

    pub fn object(&mut self, kind: Kind, fields: Fields) -> Value {
        let depth = fields
            .iter()
            .map(|&field| self.depth(field) + 1)
            .max()
            .unwrap_or(0);
        let (facts, bytes) = (
            (depth, fields.iter().all(|&field| self.is_known(field))),
            80 + 16 * fields.len(),
        );
        let (index, is_new) = self.objects.insert_full((kind, fields));
        if is_new {
            self.facts.push(facts);
            self.new_bytes += bytes;
        }
        Value::Object(ObjectId::new(index))
    }

    pub fn get(&self, value: Value) -> Option<(Kind, &[Value])> {
        let Value::Object(id) = value else {
            return None;
        };
        let (kind, fields) = &self.objects[id.index()];
        Some((*kind, fields))
    }

    pub fn depth(&self, value: Value) -> u32 {
        if let Value::Object(id) = value {
            self.facts[id.index()].0
        } else {
            0
        }
    }

    pub fn is_known(&self, value: Value) -> bool {
        match value {
            Value::Word(_) => true,
            Value::Object(id) => self.facts[id.index()].1,
            _ => false,
        }
    }

    pub fn take_bytes(&mut self) -> usize {
        std::mem::take(&mut self.new_bytes)
    }
}

/// For values in which nothing is random. On a path that no run takes, a value may have the wrong
/// shape, so none of these assumes one.
impl Objects for Store {
    type Value = Value;

    fn tag(&self, value: Value) -> usize {
        self.get(value)
            .map_or(self.word(value) as usize, |object| object.0.tag() as usize)
    }

    fn field(&self, object: Value, index: usize) -> Value {
        self.get(object)
            .and_then(|object| object.1.get(index).copied())
            .unwrap_or(Value::Word(0))
    }

    /// An object's word is only ever compared with the index of a constructor.
    fn word(&self, value: Value) -> u64 {
        if let Value::Word(word) = value {
            word
        } else {
            pel_ir::FIRST_ADDRESS
        }
    }
}
