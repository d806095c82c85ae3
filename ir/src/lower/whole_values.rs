//! Generates the functions that traverse a whole value of a given shape, to compare, copy, hash or list it.

use super::Lowerer;
use crate::shape::{Shape, ShapeId};
use crate::{Atom, Cause, IntOp, Kind, Op, Repr, Var};
use pel_calculus::builtin::Comparison;
use pel_calculus::origin::{LibraryFunction, Origin};
use pel_calculus::types::{Collection, Constructor};
use pel_distributions::Slot;
use pel_support::{Span, deep};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    /// Gives -1, 0 or 1, as the first value is below, equal to or above the second.
    Order,
    /// Forces a value completely, from left to right, and returns a copy.
    Copy(Copied),
    /// Mixes a value into a hash.
    Hash,
    /// Lists the items of a collection.
    Gather(Collection),
    /// Lists the items of a hash table.
    Buckets(Collection),
    Merge,
    /// Lists the places that are set in a word.
    Bits,
    /// Forces the cells and weights of a draw's by-name list, and leaves its values as thunks.
    Items(Slot),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Copied {
    /// The copy has no thunks, and a list in place of each collection.
    Result,
    /// The copy is a by-name value whose thunks are all ready.
    InFull,
}

impl Lowerer<'_> {
    /// What `main` returns for its result.
    pub(super) fn finish_result(&mut self, shape: ShapeId, value: Atom) -> Atom {
        match self.program.shapes.count(shape) {
            Some(_) => self.rank(shape, value),
            None => self.copy(Copied::Result, shape, value),
        }
    }

    fn rank(&mut self, shape: ShapeId, value: Atom) -> Atom {
        let Shape::Data { variants, .. } = self.program.shapes[shape].clone() else {
            return value;
        };
        let mut rank = if variants[0].is_empty() {
            value
        } else {
            Atom::ZERO
        };
        for (index, &part) in (0..).zip(&variants[0]) {
            let count = Atom::Int(self.program.shapes.count(part).unwrap_or(1) as i64);
            let field = self.run_part(value, index, part);
            let args = [
                self.emit(Op::Wrapping(IntOp::Multiply), &[rank, count]),
                deep(|| self.rank(part, field)),
            ];
            rank = self.emit(Op::Wrapping(IntOp::Add), &args);
        }
        rank
    }

    pub(super) fn call_helper(&mut self, helper: Helper, shape: ShapeId, args: &[Atom]) -> Atom {
        if !self.helpers.contains_key(&(helper, shape)) {
            let known = match helper {
                Helper::Order => Some(LibraryFunction::Order),
                Helper::Gather(_) => Some(LibraryFunction::Gather),
                _ => None,
            };
            let id = self.reserve(&crate::print::words(&helper), Origin::Library(known));
            self.helpers.insert((helper, shape), id);
            let params: Vec<Var> = args.iter().map(|arg| self.fresh(arg.repr())).collect();
            let args: Vec<Atom> = params.iter().copied().map(Atom::Var).collect();
            let first = args[0];
            let last = args[args.len() - 1];
            self.define(id, params, |lowerer| {
                lowerer.emit(Op::Step(1), &[]);
                match helper {
                    Helper::Order => lowerer.order_data(shape, first, last),
                    Helper::Copy(copied) => {
                        lowerer.by_variant(shape, first, first, |lowerer, constructor, parts| {
                            lowerer.copy_fields(copied, first, constructor, parts)
                        })
                    }
                    Helper::Hash => lowerer.hash_data(shape, first, last),
                    Helper::Gather(kind) => lowerer.gather(kind, shape, &args),
                    Helper::Buckets(kind) => lowerer.gather_buckets(kind, shape, &args),
                    Helper::Bits => lowerer.list_bits(first, args[1], last),
                    Helper::Merge => lowerer.merge(shape, first, last),
                    Helper::Items(slot) => lowerer.items(slot, first),
                }
            });
        }
        let result = if matches!(helper, Helper::Order | Helper::Hash) {
            Repr::Int
        } else {
            args[0].repr()
        };
        self.fetch(result, Op::Call(self.helpers[&(helper, shape)]), args)
    }

    pub(super) fn order(&mut self, shape: ShapeId, left: Atom, right: Atom) -> Atom {
        let sides = [Comparison::Greater, Comparison::Less].map(|comparison| {
            match self.program.shapes[shape] {
                Shape::Real => Some(self.compare_reals(comparison, left, right, Span::default())),
                _ if self.program.shapes.is_word(shape) => {
                    Some(self.emit(Op::Compare(comparison), &[left, right]))
                }
                _ => None,
            }
        });
        match sides {
            [Some(above), Some(below)] => self.emit(Op::Wrapping(IntOp::Subtract), &[above, below]),
            _ => self.call_helper(Helper::Order, shape, &[left, right]),
        }
    }

    fn order_data(&mut self, shape: ShapeId, left: Atom, right: Atom) -> Atom {
        if let Shape::Collection { kind, list } = self.program.shapes[shape] {
            let left = self.listed(kind, list, left);
            let right = self.listed(kind, list, right);
            return self.order(list, left, right);
        }
        let fields = |lowerer: &mut Self| {
            lowerer.by_variant(shape, left, Atom::ZERO, |lowerer, _, parts| {
                lowerer.order_fields(left, right, parts)
            })
        };
        if let Shape::Data { variants, .. } = &self.program.shapes[shape]
            && variants.len() == 1
        {
            return fields(self);
        }
        // A type whose shape is `TooDeep` may be represented by Ints, which are their own tags.
        let tags = [left, right].map(|value| match value.repr() {
            Repr::Reference => self.emit(Op::Tag, &[value]),
            Repr::Int | Repr::Real => value,
        });
        let same = self.emit(Op::Compare(Comparison::Equal), &tags);
        self.either(same, fields, |lowerer| {
            let below = lowerer.emit(Op::Compare(Comparison::Less), &tags);
            lowerer.emit(Op::Select, &[below, Atom::Int(-1), Atom::ONE])
        })
    }

    fn order_fields(&mut self, left: Atom, right: Atom, parts: &[ShapeId]) -> Atom {
        let join = self.join();
        for (index, &part) in (0..).zip(parts) {
            let this = self.run_part(left, index, part);
            let that = self.run_part(right, index, part);
            let order = self.order(part, this, that);
            let next = (index as usize + 1 < parts.len()).then(|| {
                let differs = self.emit(Op::Compare(Comparison::NotEqual), &[order, Atom::ZERO]);
                self.branch(differs)
            });
            self.pass(order, join, next.unwrap_or(join));
        }
        self.joined()
    }

    pub(super) fn copy(&mut self, copied: Copied, shape: ShapeId, value: Atom) -> Atom {
        let shapes = &self.program.shapes;
        if shapes.is_word(shape) || !(self.program.by_name || shapes.holds_collection(shape)) {
            return value;
        }
        let Shape::Collection { kind, list } = shapes[shape] else {
            return self.call_helper(Helper::Copy(copied), shape, &[value]);
        };
        let items = self.listed(kind, list, value);
        let items = self.copy(copied, list, items);
        if copied == Copied::Result {
            return items;
        }
        let ready = self.alloc(Kind::Ready, &[items]);
        self.alloc(Kind::Product, &[ready])
    }

    fn copy_fields(
        &mut self,
        copied: Copied,
        value: Atom,
        constructor: Constructor,
        parts: &[ShapeId],
    ) -> Atom {
        let mut fields = Vec::new();
        for (index, &part) in (0..).zip(parts) {
            let field = self.run_part(value, index, part);
            let field = self.copy(copied, part, field);
            fields.push(match copied {
                Copied::Result => field,
                Copied::InFull => self.alloc(Kind::Ready, &[field]),
            });
        }
        self.construct(constructor, &fields)
    }

    pub(super) fn hash(&mut self, shape: ShapeId, value: Atom, seed: Atom) -> Atom {
        match self.program.shapes[shape] {
            Shape::Collection { kind, list } => {
                let items = self.listed(kind, list, value);
                self.hash(list, items, seed)
            }
            // Positive and negative zero must hash alike. A NaN is not a valid key, and the comparison faults on it.
            Shape::Real if self.is_tuned => {
                let is_zero =
                    self.compare_reals(Comparison::Equal, value, Atom::Real(0), Span::default());
                let value = self.emit(Op::Select, &[is_zero, Atom::Real(0), value]);
                self.emit(Op::Mix, &[seed, value])
            }
            _ if value.repr() != Repr::Reference => self.emit(Op::Mix, &[seed, value]),
            _ if self.program.shapes.is_word(shape) => seed,
            _ => self.call_helper(Helper::Hash, shape, &[value, seed]),
        }
    }

    fn hash_data(&mut self, shape: ShapeId, value: Atom, seed: Atom) -> Atom {
        let mut seed = seed;
        if !matches!(&self.program.shapes[shape], Shape::Data { variants, .. } if variants.len() == 1)
        {
            let tag = self.emit(Op::Tag, &[value]);
            seed = self.emit(Op::Mix, &[seed, tag]);
        }
        self.by_variant(shape, value, seed, |lowerer, _, parts| {
            (0..).zip(parts).fold(seed, |seed, (index, &part)| {
                let field = lowerer.run_part(value, index, part);
                lowerer.hash(part, field, seed)
            })
        })
    }

    fn items(&mut self, slot: Slot, list: Atom) -> Atom {
        let is_cell = self.is(list, Constructor::CONS);
        let cell = |lowerer: &mut Self| {
            let item = if slot == Slot::Values {
                lowerer.field(list, 0, Repr::Reference)
            } else if slot == Slot::Weights {
                lowerer.run_field(list, 0, Repr::Real)
            } else {
                let pair = lowerer.run_field(list, 0, Repr::Reference);
                let value = lowerer.field(pair, 0, Repr::Reference);
                let weight = lowerer.run_field(pair, 1, Repr::Real);
                lowerer.alloc(Kind::Product, &[value, weight])
            };
            let rest = lowerer.run_field(list, 1, Repr::Reference);
            let rest = lowerer.call_helper(Helper::Items(slot), ShapeId::default(), &[rest]);
            lowerer.construct(Constructor::CONS, &[item, rest])
        };
        self.either(is_cell, cell, |_| Atom::NIL)
    }

    /// Runs `arm` for the constructor of `value`, or returns `plain` if the constructor has no fields.
    fn by_variant(
        &mut self,
        shape: ShapeId,
        value: Atom,
        plain: Atom,
        mut arm: impl FnMut(&mut Self, Constructor, &[ShapeId]) -> Atom,
    ) -> Atom {
        let Shape::Data { data, variants, .. } = self.program.shapes[shape].clone() else {
            return self.fault(Cause::TooDeep, Span::default(), plain.repr());
        };
        if let [only] = &variants[..] {
            return arm(self, Constructor { data, index: 0 }, only);
        }
        let join = self.join();
        for (index, parts) in (0..).zip(&variants).filter(|(_, parts)| !parts.is_empty()) {
            let matched = self.is(value, Constructor { data, index });
            let otherwise = self.branch(matched);
            let result = arm(self, Constructor { data, index }, parts);
            self.pass(result, join, otherwise);
        }
        self.pass(plain, join, join);
        self.joined()
    }

    fn run_part(&mut self, object: Atom, index: u32, shape: ShapeId) -> Atom {
        self.run_field(object, index, self.program.shapes.repr(shape))
    }

    pub(super) fn run_field(&mut self, object: Atom, index: u32, repr: Repr) -> Atom {
        let field = self.field(object, index, repr);
        self.force(field, repr)
    }
}
