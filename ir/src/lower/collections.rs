//! Lowering of arrays, maps and sets: listing their items, and building them from constant data.
//!
//! Under call-by-name, a collection is a constructor around a list of its items. In a strict module an array is flat,
//! a map is a size, a treap and buckets, and a set has two words of bits besides, as defined in `frontend/src/library/compiled.pel`.

use super::Lowerer;
use super::whole_values::Helper;
use crate::shape::{Shape, ShapeId};
use crate::{Atom, IntOp, Kind, Op, Repr, array};
use pel_calculus::builtin::{ArrayOp, Comparison};
use pel_calculus::types::{Collection, Constructor};
use pel_distributions::Objects;

const TREE: u32 = 1;
const BUCKETS: u32 = 2;
const BITS: [u32; 2] = [3, 4];
const NODE: Kind = Kind::Variant(1);
const LEFT: u32 = 1;
const KEY: u32 = 2;
const VALUE: u32 = 3;
const RIGHT: u32 = 4;

impl Lowerer<'_> {
    /// Emits code that lists the items of a collection. `list` is the shape of the resulting list.
    pub(super) fn listed(&mut self, kind: Collection, list: ShapeId, value: Atom) -> Atom {
        if self.program.by_name {
            return self.run_field(value, 0, Repr::Reference);
        }
        let helper = Helper::Gather(kind);
        if kind == Collection::Array {
            let length = self.emit(Op::Array(ArrayOp::Length), &[value]);
            return self.call_helper(helper, list, &[value, length, Atom::NIL]);
        }
        if self.is_tuned {
            let buckets = self.field(value, BUCKETS, Repr::Reference);
            let count = self.emit(Op::Array(ArrayOp::Length), &[buckets]);
            let stored =
                self.call_helper(Helper::Buckets(kind), list, &[buckets, Atom::ZERO, count]);
            let item = self.first_parts(list)[0];
            if kind != Collection::Set || self.program.shapes.repr(item) != Repr::Int {
                return stored;
            }
            let [low, high] = BITS.map(|field| self.field(value, field, Repr::Int));
            let small = self.of_bits(low, high);
            return self.call_helper(Helper::Merge, list, &[small, stored]);
        }
        let tree = self.field(value, TREE, Repr::Reference);
        self.call_helper(helper, list, &[tree, Atom::NIL])
    }

    /// Prepends to a list the items of a tree, or the first `count` items of an array.
    pub(super) fn gather(&mut self, kind: Collection, list: ShapeId, args: &[Atom]) -> Atom {
        let helper = Helper::Gather(kind);
        let item = self.first_parts(list)[0];
        let repr = self.program.shapes.repr(item);
        if let [array, count, rest] = *args {
            let has_more = self.emit(Op::Compare(Comparison::Greater), &[count, Atom::ZERO]);
            let more = |this: &mut Self| {
                let index = this.emit(Op::Wrapping(IntOp::Subtract), &[count, Atom::ONE]);
                let item = this.fetch(repr, Op::Array(ArrayOp::Get), &[index, array]);
                let rest = this.construct(Constructor::CONS, &[item, rest]);
                this.call_helper(helper, list, &[array, index, rest])
            };
            return self.either(has_more, more, |_| rest);
        }
        let tree = args[0];
        let is_node = self.emit(Op::Compare(Comparison::NotEqual), &[tree, Atom::NIL]);
        let node = |this: &mut Self| {
            let right = this.field(tree, RIGHT, Repr::Reference);
            let rest = this.call_helper(helper, list, &[right, args[1]]);
            let item = if kind == Collection::Set {
                this.field(tree, KEY, repr)
            } else {
                let parts = this.first_parts(item);
                let key = this.field(tree, KEY, this.program.shapes.repr(parts[0]));
                let value = this.field(tree, VALUE, this.program.shapes.repr(parts[1]));
                this.alloc(Kind::Product, &[key, value])
            };
            let rest = this.construct(Constructor::CONS, &[item, rest]);
            let left = this.field(tree, LEFT, Repr::Reference);
            this.call_helper(helper, list, &[left, rest])
        };
        self.either(is_node, node, |_| args[1])
    }

    /// The shapes of the fields of a list's cell, or of a pair.
    pub(super) fn first_parts(&self, shape: ShapeId) -> Vec<ShapeId> {
        match &self.program.shapes[shape] {
            Shape::Data { variants, .. } => variants[variants.len() - 1].clone(),
            // The shape is `TooDeep`, and reading its items faults.
            _ => vec![shape; 2],
        }
    }

    /// Builds a static collection from a static list. For a map or a set, the items must be in ascending order.
    pub(super) fn collected(&mut self, kind: Collection, list: Atom) -> Atom {
        let statics = &mut self.program.statics;
        if self.program.by_name {
            let list = statics.push(Kind::Ready, &[list]);
            return statics.push(Kind::Product, &[list]);
        }
        let mut items: Vec<Atom> = array::items_of_list(list, statics).collect();
        if kind == Collection::Array {
            return statics.push(array::KIND, &array::constant_fields(items));
        }
        let mut bits = 0u128;
        let is_small = |item: &mut Atom| self.is_tuned && matches!(item, Atom::Int(0..128));
        items
            .extract_if(.., is_small)
            .filter_map(Atom::word)
            .for_each(|place| bits |= 1 << place);
        let tree = self.balanced(kind, &items, i64::MAX);
        let size = Atom::Int(items.len() as i64);
        let statics = &mut self.program.statics;
        let mut fields = vec![size, tree, Atom::NIL];
        if self.is_tuned {
            // A table with a single bucket can be built without hashing the keys.
            fields = vec![
                size,
                Atom::NIL,
                statics.push(array::KIND, &array::constant_fields(vec![tree])),
            ];
        }
        if kind == Collection::Set {
            fields.extend([bits, bits >> 64].map(|word| Atom::Int(word as i64)));
        }
        statics.push(Kind::Product, &fields)
    }

    /// Builds a balanced treap. Priorities fall with depth, since a node's priority must not exceed its parent's.
    fn balanced(&mut self, kind: Collection, items: &[Atom], priority: i64) -> Atom {
        let (before, [item, after @ ..]) = items.split_at(items.len() / 2) else {
            return Atom::NIL;
        };
        let left = self.balanced(kind, before, priority - 1);
        let right = self.balanced(kind, after, priority - 1);
        let statics = &mut self.program.statics;
        let [key, value] = match kind {
            Collection::Map => [0, 1].map(|index| statics.field(*item, index)),
            Collection::Set | Collection::Array => [*item, Atom::ZERO],
        };
        statics.push(NODE, &[Atom::Int(priority), left, key, value, right])
    }
}
