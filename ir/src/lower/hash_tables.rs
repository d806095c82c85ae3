//! Lowers the sampler's primitives for hash tables, sets of bits and sorting, and generates the code that lists them.

use super::Lowerer;
use super::whole_values::Helper;
use crate::shape::ShapeId;
use crate::sort::Keys;
use crate::{ArrayOp, Atom, IntOp, Op, Repr, array};
use pel_calculus::builtin::Comparison;
use pel_calculus::sampler_primitive::SamplerPrimitive;
use pel_calculus::types::{Collection, Constructor, TypeId};

impl Lowerer<'_> {
    pub(super) fn sampler_primitive(
        &mut self,
        primitive: SamplerPrimitive,
        ty: TypeId,
        args: &[Atom],
    ) -> Atom {
        let repr = self.types().repr(ty);
        if !self.is_tuned {
            let result = match primitive {
                SamplerPrimitive::OfWord => repr,
                _ => Repr::of_slot(primitive.signature().1).unwrap_or(Repr::Reference),
            };
            return Atom::of_word(result, 0);
        }
        match primitive {
            SamplerPrimitive::IsFlat => Atom::Int(self.sorting(ty).is_some().into()),
            SamplerPrimitive::SortFlat => {
                self.sorting(ty).map_or(Atom::NIL, |op| self.emit(op, args))
            }
            SamplerPrimitive::IsSampler => Atom::ONE,
            SamplerPrimitive::NoBuckets => {
                self.alloc(array::KIND, &array::constant_fields(vec![Atom::NIL]))
            }
            SamplerPrimitive::IsWord => Atom::Int((repr == Repr::Int).into()),
            SamplerPrimitive::ToWord | SamplerPrimitive::OfWord if repr == Repr::Int => args[0],
            SamplerPrimitive::ToWord => Atom::ZERO,
            SamplerPrimitive::OfWord => Atom::of_word(repr, 0),
            SamplerPrimitive::HasBit | SamplerPrimitive::WithBit | SamplerPrimitive::WithoutBit => {
                let bit = self.emit(Op::OneBit, &args[..1]);
                let own = self.emit(Op::Mask, &[args[1], bit]);
                if primitive == SamplerPrimitive::HasBit {
                    return self.emit(Op::Compare(Comparison::NotEqual), &[own, Atom::ZERO]);
                }
                let others = self.emit(Op::Wrapping(IntOp::Subtract), &[args[1], own]);
                match primitive {
                    SamplerPrimitive::WithBit => {
                        self.emit(Op::Wrapping(IntOp::Add), &[others, bit])
                    }
                    _ => others,
                }
            }
            SamplerPrimitive::CountBits => self.emit(Op::CountBits, args),
            SamplerPrimitive::OfBits if repr == Repr::Int => self.of_bits(args[0], args[1]),
            SamplerPrimitive::OfBits => Atom::NIL,
            SamplerPrimitive::Place => {
                // An Int is its own hash, so nearby Ints fall into different buckets.
                let mut hash = args[0];
                if repr != Repr::Int {
                    let shape = self.program.shapes.of(ty);
                    hash = self.hash(shape, hash, Atom::ONE);
                }
                let mask = self.emit(Op::Wrapping(IntOp::Subtract), &[args[1], Atom::ONE]);
                self.emit(Op::Mask, &[hash, mask])
            }
            SamplerPrimitive::NewBuckets => self.emit(Op::Array(ArrayOp::Make), args),
            SamplerPrimitive::BucketCount => self.emit(Op::Array(ArrayOp::Length), args),
            SamplerPrimitive::Bucket => self.fetch(Repr::Reference, Op::Array(ArrayOp::Get), args),
            SamplerPrimitive::WithBucket => self.emit(Op::Array(ArrayOp::Set), args),
            SamplerPrimitive::OwnBuckets => self.emit(Op::Fresh, args),
        }
    }

    /// The operation that sorts a list of this type, if there is one.
    fn sorting(&mut self, ty: TypeId) -> Option<Op> {
        match self.types().repr(ty) {
            Repr::Reference => {
                let shape = self.program.shapes.of(ty);
                Keys::of(&self.program.shapes, shape).map(|_| Op::SortRecords(shape))
            }
            repr => Some(Op::Sort(repr)),
        }
    }

    /// The list of the places from 0 to 127 that are set in two words.
    pub(super) fn of_bits(&mut self, low: Atom, high: Atom) -> Atom {
        let later = self.call_helper(
            Helper::Bits,
            ShapeId::default(),
            &[Atom::NIL, high, Atom::Int(64)],
        );
        self.call_helper(Helper::Bits, ShapeId::default(), &[later, low, Atom::ZERO])
    }

    /// The places that are set in `bits`, counted from `first`, before `rest`.
    pub(super) fn list_bits(&mut self, rest: Atom, bits: Atom, first: Atom) -> Atom {
        let has_any = self.emit(Op::Compare(Comparison::NotEqual), &[bits, Atom::ZERO]);
        let more = |this: &mut Self| {
            let borrowed = this.emit(Op::Wrapping(IntOp::Subtract), &[bits, Atom::ONE]);
            let later = this.emit(Op::Mask, &[bits, borrowed]);
            // These are the bits below the lowest that is set.
            let below = this.emit(Op::Wrapping(IntOp::Subtract), &[borrowed, later]);
            let place = this.emit(Op::CountBits, &[below]);
            let item = this.emit(Op::Wrapping(IntOp::Add), &[place, first]);
            let rest = this.call_helper(Helper::Bits, ShapeId::default(), &[rest, later, first]);
            this.construct(Constructor::CONS, &[item, rest])
        };
        self.either(has_any, more, |_| rest)
    }

    /// The items of `count` buckets from `first` on, in ascending order. This is a merge sort.
    pub(super) fn gather_buckets(
        &mut self,
        kind: Collection,
        list: ShapeId,
        args: &[Atom],
    ) -> Atom {
        let [buckets, first, count] = [args[0], args[1], args[2]];
        let is_single = self.emit(Op::Compare(Comparison::Equal), &[count, Atom::ONE]);
        let single = |this: &mut Self| {
            let tree = this.fetch(Repr::Reference, Op::Array(ArrayOp::Get), &[first, buckets]);
            this.call_helper(Helper::Gather(kind), list, &[tree, Atom::NIL])
        };
        self.either(is_single, single, |this| {
            let half = this.emit(Op::Wrapping(IntOp::Quotient), &[count, Atom::Int(2)]);
            let middle = this.emit(Op::Wrapping(IntOp::Add), &[first, half]);
            let halves = [first, middle]
                .map(|from| this.call_helper(Helper::Buckets(kind), list, &[buckets, from, half]));
            this.call_helper(Helper::Merge, list, &halves)
        })
    }

    /// Merges two ascending lists.
    pub(super) fn merge(&mut self, list: ShapeId, left: Atom, right: Atom) -> Atom {
        let item = self.first_parts(list)[0];
        let repr = self.program.shapes.repr(item);
        let both = |this: &mut Self| {
            let [x, y] = [left, right].map(|cell| this.field(cell, 0, repr));
            let order = this.order(item, x, y);
            let is_less = this.emit(Op::Compare(Comparison::Less), &[order, Atom::ZERO]);
            let lower = this.emit(Op::Select, &[is_less, left, right]);
            let higher = this.emit(Op::Select, &[is_less, right, left]);
            let least = this.field(lower, 0, repr);
            let rest = this.field(lower, 1, Repr::Reference);
            let rest = this.call_helper(Helper::Merge, list, &[rest, higher]);
            this.construct(Constructor::CONS, &[least, rest])
        };
        let has_left = self.is(left, Constructor::CONS);
        let with_left = |this: &mut Self| {
            let has_right = this.is(right, Constructor::CONS);
            this.either(has_right, both, |_| left)
        };
        self.either(has_left, with_left, |_| right)
    }
}
