//! The layouts of ground types, for the code that compares, forces and reads whole values.

use crate::tuning::shape::*;
use indexmap::IndexSet;
use pel_calculus::types::{Collection, DataId, Notation, Repr, Type, TypeId, Types};
use pel_support::deep;
use pel_support::index_type;

index_type!(ShapeId);

#[derive(Clone, Debug)]
pub enum Shape {
    Int,
    Real,
    Text,
    Data {
        data: DataId,
        /// The shapes of each constructor's fields.
        variants: Vec<Vec<ShapeId>>,
        /// The number of values, if this is an enumeration (no constructor has fields), or a tuple or record of counted
        /// shapes with fewer than 2^62 values.
        count: Option<u64>,
    },
    /// An array, a map or a set. `list` is the shape of the list of its items.
    Collection {
        kind: Collection,
        list: ShapeId,
    },
    TooDeep,
}

#[derive(Clone, Debug)]
pub struct Shapes {
    pub types: Types,
    known: IndexSet<TypeId>,
    shapes: Vec<Shape>,
    limit: usize,
}

impl Shapes {
    pub fn new(types: Types) -> Shapes {
        Shapes {
            limit: 8 * types.count() + SPARE_SHAPES,
            types,
            known: IndexSet::new(),
            shapes: Vec::new(),
        }
    }

    /// The shape of `ty`. The shapes of its parts are computed too, in breadth-first order.
    pub fn of(&mut self, ty: TypeId) -> ShapeId {
        let id = ShapeId::new(self.known.insert_full(ty).0);
        let first_new = self.shapes.len();
        while let Some(&ty) = self.known.get_index(self.shapes.len()) {
            let shape = match self.types.get(ty) {
                Type::Real => Shape::Real,
                Type::Text => Shape::Text,
                Type::Data(..) if self.shapes.len() - first_new > self.limit => Shape::TooDeep,
                Type::Data(data, arguments)
                    if let Notation::Collection(kind) = self.types.datatype(*data).notation =>
                {
                    let item = self.types.item_of(&arguments.clone());
                    let list = self.types.list_of(item);
                    Shape::Collection {
                        kind,
                        list: ShapeId::new(self.known.insert_full(list).0),
                    }
                }
                &Type::Data(data, _) => {
                    let mut part = |field| ShapeId::new(self.known.insert_full(field).0);
                    let variants = self
                        .types
                        .fields(ty)
                        .into_iter()
                        .map(|fields| fields.into_iter().map(&mut part).collect());
                    Shape::Data {
                        data,
                        variants: variants.collect(),
                        count: None,
                    }
                }
                _ => Shape::Int,
            };
            self.shapes.push(shape);
        }
        let mut visited = vec![false; self.shapes.len()];
        (first_new..self.shapes.len())
            .for_each(|new| _ = self.find_count(ShapeId::new(new), &mut visited));
        id
    }

    fn find_count(&mut self, id: ShapeId, visited: &mut [bool]) -> Option<u64> {
        let Shape::Data {
            data,
            variants,
            count,
        } = self[id].clone()
        else {
            return None;
        };
        if std::mem::replace(&mut visited[id.index()], true) {
            return count;
        }
        let count = if self.is_word(id) {
            Some(variants.len() as u64)
        } else if matches!(
            self.types.datatype(data).notation,
            Notation::Tuple | Notation::Record
        ) {
            variants[0].iter().try_fold(1u64, |product, &part| {
                product
                    .checked_mul(deep(|| self.find_count(part, visited))?)
                    .filter(|&product| product < 1 << 62)
            })
        } else {
            None
        };
        self.shapes[id.index()] = Shape::Data {
            data,
            variants,
            count,
        };
        count
    }

    pub fn count(&self, id: ShapeId) -> Option<u64> {
        if let Shape::Data { count, .. } = self[id] {
            count
        } else {
            None
        }
    }

    pub fn repr(&self, id: ShapeId) -> Repr {
        self.types.repr(self.known[id.index()])
    }

    /// Whether no value of this shape is an object.
    pub fn is_word(&self, id: ShapeId) -> bool {
        match &self[id] {
            Shape::Data { variants, .. } => variants.iter().all(Vec::is_empty),
            Shape::Int | Shape::Real | Shape::Text => true,
            Shape::Collection { .. } | Shape::TooDeep => false,
        }
    }

    /// Whether a value of this shape may have a function in it.
    pub fn holds_function(&self, id: ShapeId) -> bool {
        self.holds(id, |part| {
            let ty = self.types.get(self.known[part.index()]);
            matches!(self[part], Shape::TooDeep) || matches!(ty, Type::Unknown | Type::Function(..))
        })
    }

    /// Whether a value of this shape may have an array, a map or a set in it.
    pub fn holds_collection(&self, id: ShapeId) -> bool {
        self.holds(id, |part| matches!(self[part], Shape::Collection { .. }))
    }

    /// Whether this shape, or one inside it, passes the test.
    fn holds(&self, id: ShapeId, test: impl Fn(ShapeId) -> bool) -> bool {
        let mut reached = IndexSet::from([id]);
        let mut next = 0;
        while let Some(&shape) = reached.get_index(next) {
            match &self[shape] {
                _ if test(shape) => return true,
                Shape::Collection { list, .. } => _ = reached.insert(*list),
                Shape::Data { variants, .. } => reached.extend(variants.iter().flatten()),
                Shape::Int | Shape::Real | Shape::Text | Shape::TooDeep => {}
            }
            next += 1;
        }
        false
    }
}

impl std::ops::Index<ShapeId> for Shapes {
    type Output = Shape;

    fn index(&self, id: ShapeId) -> &Shape {
        &self.shapes[id.index()]
    }
}
