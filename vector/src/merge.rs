//! Merges the values of two sets of lanes into one value.
//!
//! Objects of one kind are merged field by field, so records and lists of one length keep their form. References whose
//! forms differ become a union. For example, `[a]` and `[b, c]` become a cell whose tail is `[]` in some lanes and `[c]` in
//! the others.

use crate::column::Column;
use crate::cost;
use crate::kernels;
use crate::kernels::Operand;
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::value::Value;
use pel_ir::Kind;
use pel_support::deep;
use smallvec::SmallVec;
use std::rc::Rc;

/// Whether two values that are not unions can be merged without making one.
fn are_alike(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) if a.kind == Kind::Closure => {
            a.fields[0].at(0) == b.fields[0].at(0)
        }
        (Value::Object(a), Value::Object(b)) => {
            a.kind == b.kind && a.fields.len() == b.fields.len()
        }
        (Value::Array(a), Value::Array(b)) => a.length == b.length,
        _ => a.is_flat() && b.is_flat(),
    }
}

impl Machine<'_> {
    /// A new column, which `fill` writes at this cost.
    #[inline(always)]
    pub(crate) fn column(&mut self, cost: u64, fill: impl FnOnce(&mut [u64])) -> Value {
        self.work.add(cost);
        let mut column = Column::new();
        fill(&mut column.words_mut()[..self.width]);
        Value::Column(column)
    }

    /// The same flat value as a word or a column.
    #[inline(always)]
    pub(crate) fn widened(&mut self, value: Value) -> Value {
        match value {
            Value::Bits(bits) => self.widen(&bits),
            other => other,
        }
    }

    #[inline(never)]
    pub(crate) fn widen(&mut self, bits: &Column) -> Value {
        self.column(cost::SIMPLE, |out| {
            kernels::select(out, &bits.mask(), Operand::Same(1), Operand::Same(0))
        })
    }

    /// The value that is `a` in the lanes `in_a`, and `b` in the lanes `in_b`.
    pub(crate) fn merge(
        &mut self,
        a: &Value,
        in_a: &Mask,
        b: &Value,
        in_b: &Mask,
    ) -> Result<Value, Stop> {
        let is_same = match (a, b) {
            (Value::Word(a), Value::Word(b)) => a == b,
            (Value::Column(a), Value::Column(b)) => a.is_same(b),
            (Value::Object(a), Value::Object(b)) => Rc::ptr_eq(a, b),
            (Value::Union(a), Value::Union(b)) => Rc::ptr_eq(a, b),
            _ => false,
        };
        self.work.overhead += cost::MERGE;
        if is_same || in_b.is_empty() {
            return Ok(a.clone());
        }
        if in_a.is_empty() {
            return Ok(b.clone());
        }
        if !(a.is_flat() && b.is_flat()) {
            self.work.overhead += cost::OBJECT;
            self.check()?;
            return deep(|| self.merge_references(a, in_a, b, in_b));
        }
        if let (Some(a), Some(b)) = (a.bits(), b.bits()) {
            return Ok(Value::of_mask(a & *in_a | b & !*in_a));
        }
        if matches!(a, Value::Bits(_)) || matches!(b, Value::Bits(_)) {
            let (a, b) = (self.widened(a.clone()), self.widened(b.clone()));
            return self.merge(&a, in_a, &b, in_b);
        }
        Ok(self.column(cost::SELECT, |out| {
            kernels::select(out, in_a, a.operand(), b.operand())
        }))
    }

    fn merge_references(
        &mut self,
        a: &Value,
        in_a: &Mask,
        b: &Value,
        in_b: &Mask,
    ) -> Result<Value, Stop> {
        match (a, b) {
            (Value::Object(first), Value::Object(second)) if are_alike(a, b) => {
                let mut fields = SmallVec::with_capacity(first.fields.len());
                for (a, b) in first.fields.iter().zip(&second.fields) {
                    fields.push(self.merge(a, in_a, b, in_b)?);
                }
                Ok(Value::object(first.kind, fields))
            }
            (Value::Array(first), Value::Array(second)) if are_alike(a, b) => {
                self.merge_arrays(first, in_a, second, in_b)
            }
            _ => {
                let mut parts = a.parts(*in_a);
                for (lanes, part) in b.parts(*in_b) {
                    match parts.iter_mut().find(|known| are_alike(&known.1, &part)) {
                        Some(known) => {
                            *known = (
                                known.0 | lanes,
                                self.merge(&known.1, &known.0, &part, &lanes)?,
                            )
                        }
                        None => parts.push((lanes, part)),
                    }
                }
                Ok(Value::union(parts))
            }
        }
    }

    /// Runs `work` for each group of lanes, and merges the results. `work` may take lanes out of its group.
    pub(crate) fn for_each<T>(
        &mut self,
        groups: impl IntoIterator<Item = (Mask, T)>,
        mut work: impl FnMut(&mut Self, T, &mut Mask) -> Result<Value, Stop>,
    ) -> Result<(Mask, Value), Stop> {
        let mut done = Mask::NONE;
        let mut merged = Value::default();
        for (mut lanes, item) in groups {
            let value = work(self, item, &mut lanes)?;
            merged = self.merge(&value, &lanes, &merged, &done)?;
            done = done | lanes;
            self.check()?;
        }
        Ok((done, merged))
    }

    /// The distinct words of a flat value, each with its lanes.
    pub(crate) fn distinct(&mut self, value: &Value, mut lanes: Mask) -> Vec<(Mask, u64)> {
        let value = self.widened(value.clone());
        let mut groups = Vec::new();
        while let Some(first) = lanes.lanes().next() {
            let word = value.at(first);
            self.work.add(cost::SIMPLE);
            let same = kernels::test_one(self.width, value.operand(), move |other| other == word);
            groups.push((lanes & same, word));
            lanes = lanes & !same;
        }
        groups
    }

    /// The parts of a reference, with a column of constants split into its words.
    pub(crate) fn uniform_parts(&mut self, value: &Value, lanes: Mask) -> Vec<(Mask, Value)> {
        let mut parts = Vec::new();
        for (lanes, part) in value.parts(lanes) {
            match part {
                Value::Bits(_) | Value::Column(_) => {
                    let words = self.distinct(&part, lanes).into_iter();
                    parts.extend(words.map(|(lanes, word)| (lanes, Value::Word(word))));
                }
                _ => parts.push((lanes, part)),
            }
        }
        parts
    }
}
