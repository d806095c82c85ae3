//! The values of partial evaluation, and how two of them are merged.

use super::{Stuck, Unroller, Values};
use crate::run::{Id, Source};
use pel_calculus::builtin::Comparison;
use pel_ir::{Atom, Kind, Op, Repr, Statics};
use pel_support::deep;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Known(Atom),
    Node(Id),
    /// An object of the [`Heap`], whose fields may be nodes.
    Object(u32),
    /// The result of something that could not be unrolled.
    Unknown,
}

/// The objects that the run has made, beside the program's static ones.
pub struct Heap<'a> {
    statics: &'a Statics,
    /// The kind of each object, and the range of its fields.
    objects: Vec<(Kind, u32, u32)>,
    fields: Vec<Value>,
}

impl<'a> Heap<'a> {
    pub fn new(statics: &'a Statics) -> Self {
        Heap {
            statics,
            objects: Vec::new(),
            fields: Vec::new(),
        }
    }

    pub fn size(&self) -> usize {
        (self.objects.len() + self.fields.len()) / 2
    }

    pub fn object(&mut self, kind: Kind, fields: impl IntoIterator<Item = Value>) -> Value {
        let start = self.fields.len() as u32;
        self.fields.extend(fields);
        self.objects.push((kind, start, self.fields.len() as u32));
        Value::Object(self.objects.len() as u32 - 1)
    }

    pub fn list(&mut self, items: impl DoubleEndedIterator<Item = Value>) -> Value {
        items.rfold(Value::Known(Atom::NIL), |rest, item| {
            self.object(Kind::Variant(1), [item, rest])
        })
    }

    pub fn kind(&self, value: Value) -> Option<Kind> {
        match value {
            Value::Object(index) => Some(self.objects[index as usize].0),
            Value::Known(atom) => self.statics.kind(atom),
            _ => None,
        }
    }

    pub fn field(&self, object: Value, index: usize) -> Option<Value> {
        match object {
            Value::Object(object) => {
                let (_, start, end) = self.objects[object as usize];
                self.fields[start as usize..end as usize]
                    .get(index)
                    .copied()
            }
            Value::Known(atom) => self.statics.object(atom)?.field(index).map(Value::Known),
            _ => None,
        }
    }

    pub fn fields(&self, object: Value) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.field(object, index))
    }

    /// The items of a list whose length is known.
    pub fn items(&self, mut list: Value) -> Result<Vec<Value>, Stuck> {
        let mut items = Vec::new();
        while list != Value::Known(Atom::NIL) {
            items.push(self.field(list, 0).ok_or(Stuck)?);
            list = self.field(list, 1).ok_or(Stuck)?;
        }
        Ok(items)
    }
}

impl Unroller<'_> {
    /// The node of a word.
    pub(super) fn word(&mut self, value: Value, is_literal: bool) -> Result<Id, Stuck> {
        match value {
            Value::Node(id) => Ok(id),
            Value::Known(atom) if atom.word().is_some() => Ok(self.constant(atom, is_literal)),
            _ => Err(Stuck),
        }
    }

    /// `yes` where the condition holds, and else `no`. Two objects must have one shape.
    pub(super) fn merge(&mut self, condition: Id, yes: Value, no: Value) -> Result<Value, Stuck> {
        self.spend(1)?;
        match (self.heap.kind(yes), self.heap.kind(no)) {
            _ if yes == no => Ok(yes),
            _ if yes == Value::Unknown || no == Value::Unknown => Ok(Value::Unknown),
            (None, None) => {
                // Such constants are mostly written in the program, as in `if z then 0.9 else 0.1`.
                let [yes, no] = [self.word(yes, true)?, self.word(no, true)?];
                let repr = self.run.node(yes).repr;
                (repr == self.run.node(no).repr)
                    .then(|| Value::Node(self.select(condition, yes, no)))
                    .ok_or(Stuck)
            }
            (Some(kind), Some(other)) if kind == other => {
                let [yes, no]: [Values; 2] = [yes, no].map(|side| self.heap.fields(side).collect());
                if yes.len() != no.len() {
                    return Err(Stuck);
                }
                let merged = yes
                    .into_iter()
                    .zip(no)
                    .map(|(yes, no)| deep(|| self.merge(condition, yes, no)));
                let fields: Values = merged.collect::<Result<_, _>>()?;
                Ok(self.heap.object(kind, fields))
            }
            _ => Err(Stuck),
        }
    }

    /// The item at an unknown index, which is known to be in range.
    pub(super) fn pick(&mut self, index: Id, items: &[Value]) -> Result<Value, Stuck> {
        let (&last, others) = items
            .split_last()
            .filter(|_| items.len() <= super::MAX_PICKED)
            .ok_or(Stuck)?;
        others
            .iter()
            .enumerate()
            .try_rfold(last, |later, (place, &item)| {
                let is_here = self.compare(Comparison::Equal, index, place as i64);
                self.merge(is_here, item, later)
            })
    }

    pub(super) fn compare(&mut self, comparison: Comparison, left: Id, right: i64) -> Id {
        let right = self.constant(Atom::Int(right), true);
        self.node(
            Source::Apply(Op::Compare(comparison)),
            &[left, right],
            Repr::Int,
        )
    }
}
