//! The value of a variable in all the lanes. Only the lanes that were active when it was made have a meaning.

use crate::arrays::Array;
use crate::column::{Column, hold, release};
use crate::kernels::Operand;
use crate::mask::Mask;
use pel_ir::Kind;
use pel_support::deep;
use smallvec::SmallVec;
use std::rc::Rc;

/// The first three forms are *flat*: each lane has a word, which is a number, a constructor without fields, or a
/// reference to a constant. Every form is one word and a tag, so that a value is passed in registers.
#[derive(Clone)]
pub enum Value {
    /// The same word in every lane.
    Word(u64),
    /// 1 in the lanes of a [mask](Column::mask), and 0 in the others.
    Bits(Column),
    Column(Column),
    Object(Rc<Object>),
    Array(Rc<Array>),
    /// References that differ in form, such as a list that has ended in some lanes.
    Union(Rc<Union>),
}

/// An object of the same kind in every lane.
pub struct Object {
    pub kind: Kind,
    pub fields: SmallVec<[Value; 2]>,
}

/// The lanes of each form, and their value. No part is itself a union.
pub struct Union(pub SmallVec<[(Mask, Value); 2]>);

impl Default for Value {
    #[inline(always)]
    fn default() -> Value {
        Value::Word(0)
    }
}

impl Value {
    #[inline]
    pub fn object(kind: Kind, fields: SmallVec<[Value; 2]>) -> Value {
        let object = Object { kind, fields };
        hold(object.bytes());
        Value::Object(Rc::new(object))
    }

    #[inline(always)]
    pub fn of_mask(mask: Mask) -> Value {
        Value::Bits(Column::of_mask(mask))
    }

    /// Drops the value, with no call in the common cases.
    #[inline(always)]
    pub fn discard(self) {
        match self {
            Value::Word(_) => std::mem::forget(self),
            Value::Bits(column) | Value::Column(column) => drop(column),
            other => drop(other),
        }
    }

    /// The value that has these parts, whose forms all differ.
    pub fn union(mut parts: SmallVec<[(Mask, Value); 2]>) -> Value {
        match parts.len() {
            0 | 1 => parts.pop().map(|part| part.1).unwrap_or_default(),
            _ => Value::Union(Rc::new(Union(parts))),
        }
    }

    #[inline(always)]
    pub fn is_flat(&self) -> bool {
        matches!(self, Value::Word(_) | Value::Bits(_) | Value::Column(_))
    }

    /// The lanes that hold 1, if the form shows that the others hold 0.
    #[inline(always)]
    pub fn bits(&self) -> Option<Mask> {
        match self {
            Value::Word(0) => Some(Mask::NONE),
            Value::Word(1) => Some(Mask::ALL),
            Value::Bits(bits) => Some(bits.mask()),
            _ => None,
        }
    }

    /// A word or a column, as kernels take it.
    #[inline(always)]
    pub fn operand(&self) -> Operand<'_> {
        match self {
            Value::Word(word) => Operand::Same(*word),
            Value::Column(column) => Operand::Each(column.words()),
            _ => unreachable!("the value is a word or a column"),
        }
    }

    /// The word in one lane of a flat value.
    #[inline(always)]
    pub fn at(&self, lane: usize) -> u64 {
        match self {
            Value::Word(word) => *word,
            Value::Bits(bits) => bits.mask().has(lane).into(),
            Value::Column(column) => column.words()[lane],
            Value::Object(_) | Value::Array(_) | Value::Union(_) => {
                unreachable!("the value is flat")
            }
        }
    }

    /// The parts that have some of `lanes`, each with those lanes. A value that is no union is its own part.
    pub fn parts(&self, lanes: Mask) -> SmallVec<[(Mask, Value); 2]> {
        let Value::Union(union) = self else {
            return SmallVec::from_iter([(lanes, self.clone())]);
        };
        let present = union.0.iter().filter(|part| !(part.0 & lanes).is_empty());
        present
            .map(|(own, part)| (*own & lanes, part.clone()))
            .collect()
    }
}

impl Object {
    fn bytes(&self) -> usize {
        size_of::<Object>() + size_of_val(&self.fields[..])
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        release(self.bytes());
        if !self.fields.iter().all(Value::is_flat) {
            deep(|| self.fields.clear());
        }
    }
}
