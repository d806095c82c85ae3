//! The items of an array in all the lanes, in a form that suits the way in which they are indexed.
//!
//! While the lanes agree on every index, each item is a value of its own. At the first index on which they differ, many
//! numbers become a table with a row for each item, from which each lane gathers its own. Records become a table for each field.

use crate::column::{hold, release};
use crate::cost;
use crate::kernels;
use crate::kernels::Operand;
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::tuning::items::*;
use crate::value::Value;
use pel_ir::Kind;
use pel_support::deep;
use smallvec::SmallVec;

#[derive(Clone)]
pub enum Items {
    Values(Counted<Value>),
    Table(Table),
    Fields(Vec<Items>),
}

/// A vector of fixed length, whose memory is counted.
pub struct Counted<T>(Vec<T>);

impl<T> From<Vec<T>> for Counted<T> {
    fn from(items: Vec<T>) -> Self {
        hold(bytes(&items));
        Counted(items)
    }
}

/// The size in whole lines, so that the count does not depend on how a table was aligned.
fn bytes<T>(items: &[T]) -> usize {
    size_of_val(items) / (8 * LINE) * (8 * LINE)
}

impl<T: Clone> Clone for Counted<T> {
    fn clone(&self) -> Self {
        self.0.clone().into()
    }
}

impl<T> Drop for Counted<T> {
    fn drop(&mut self) {
        release(bytes(&self.0));
    }
}

/// The words in a cache line.
const LINE: usize = 8;

#[derive(Clone)]
pub struct Table {
    /// The rows begin at `start`, which was chosen to align them with cache lines.
    buffer: Counted<u64>,
    start: usize,
    width: usize,
}

impl Table {
    #[inline(always)]
    fn words(&self) -> &[u64] {
        &self.buffer.0[self.start..]
    }

    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.buffer.0[self.start..]
    }

    /// The distance between rows. They are padded, so that the items of one lane do not compete for one set of the cache.
    #[inline(always)]
    fn stride(&self) -> usize {
        self.width + LINE
    }

    pub fn rows(&self) -> usize {
        self.words().len() / self.stride()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u64] {
        &self.words()[row * self.stride()..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [u64] {
        let (stride, width) = (self.stride(), self.width);
        &mut self.words_mut()[row * stride..][..width]
    }

    #[inline(never)]
    fn gather(&self, out: &mut [u64], rows: &[u64]) {
        let stride = self.stride();
        kernels::gather(out, self.words(), rows, |lane, row| {
            row.wrapping_mul(stride).wrapping_add(lane)
        })
    }

    #[inline(never)]
    fn scatter(&mut self, rows: &[u64], new: Operand, lanes: &Mask) {
        let (stride, width, words) = (self.stride(), self.width, self.words_mut());
        match new {
            Operand::Each(new) if *lanes == Mask::first(width) => {
                for (lane, (&row, &word)) in rows[..width].iter().zip(new).enumerate() {
                    words[row as usize * stride + lane] = word;
                }
            }
            _ => lanes
                .lanes()
                .for_each(|lane| words[rows[lane] as usize * stride + lane] = new.at(lane)),
        }
    }
}

/// The number of fields, if the value is a record or a tuple in some lane.
fn arity(value: &Value) -> Option<usize> {
    match value {
        Value::Object(object) if object.kind == Kind::Product => Some(object.fields.len()),
        Value::Union(union) => union.0.iter().find_map(|part| arity(&part.1)),
        _ => None,
    }
}

impl Items {
    pub fn new(values: Vec<Value>) -> Items {
        Items::Values(values.into())
    }

    /// The item at an index that the lanes share, if it is in range and a value of its own.
    #[inline(always)]
    pub fn value(&self, index: u64) -> Option<&Value> {
        match self {
            Items::Values(values) => values.0.get(index as usize),
            Items::Table(_) | Items::Fields(_) => None,
        }
    }

    /// The cost of a copy.
    pub fn size(&self) -> u64 {
        match self {
            Items::Values(values) => cost::MOVE * values.0.len() as u64,
            Items::Table(table) => cost::SIMPLE * table.rows() as u64,
            Items::Fields(fields) => fields.iter().map(|field| deep(|| field.size())).sum(),
        }
    }
}

impl Machine<'_> {
    /// A table of flat values.
    pub(crate) fn table(&mut self, values: &[Value]) -> Result<Table, Stop> {
        let width = self.width;
        self.reserve(8 * width * values.len())?;
        let mut words: Vec<u64> = Vec::with_capacity((width + LINE) * values.len() + LINE);
        let start = (words.as_ptr() as usize / 8).wrapping_neg() % LINE;
        words.resize(start, 0);
        for value in values {
            self.work.add(cost::SIMPLE);
            match self.widened(value.clone()).operand() {
                Operand::Same(word) => words.resize(words.len() + width, word),
                Operand::Each(row) => words.extend_from_slice(&row[..width]),
            }
            words.extend([0; LINE]);
        }
        Ok(Table {
            buffer: words.into(),
            start,
            width,
        })
    }

    pub(crate) fn row(&mut self, table: &Table, row: usize) -> Value {
        self.column(cost::SIMPLE, |out| {
            kernels::copy(out, Operand::Each(table.row(row)))
        })
    }

    /// Turns values into a table or into fields, if they are many, and they and `new` allow that. `lanes` are those that have a meaning.
    fn pack(&mut self, items: &mut Items, new: &Value, lanes: &Mask) -> Result<(), Stop> {
        let Items::Values(Counted(values)) = items else {
            return Ok(());
        };
        if values.len() <= FEW {
            return Ok(());
        }
        let all = || values.iter().chain([new]);
        self.work.overhead += cost::MOVE * values.len() as u64;
        let record = all().find_map(arity);
        if all().all(Value::is_flat) {
            *items = Items::Table(self.table(values)?);
        } else if let Some(arity) = record {
            let mut fields = Vec::new();
            for index in 0..arity {
                let field: Result<Vec<Value>, Stop> = values
                    .iter()
                    .map(|value| self.field(value, index, lanes))
                    .collect();
                fields.push(Items::new(field?));
            }
            *items = Items::Fields(fields);
        }
        Ok(())
    }

    /// The item at `index`, which is in range in `lanes`. The items have a meaning in the lanes `valid`.
    pub(crate) fn item(
        &mut self,
        items: &mut Items,
        index: &Value,
        lanes: &Mask,
        valid: &Mask,
    ) -> Result<Value, Stop> {
        if !matches!(index, Value::Word(_)) {
            self.pack(items, &Value::default(), valid)?;
        }
        Ok(match (items, index.operand()) {
            (Items::Values(values), Operand::Same(index)) => values.0[index as usize].clone(),
            (Items::Values(values), Operand::Each(_)) => {
                let groups = self.distinct(index, *lanes);
                self.for_each(groups, |_, index, _| Ok(values.0[index as usize].clone()))?
                    .1
            }
            (Items::Table(table), Operand::Same(row)) => self.row(table, row as usize),
            (Items::Table(table), Operand::Each(rows)) => {
                self.column(cost::of_table(table.rows()), |out| table.gather(out, rows))
            }
            (Items::Fields(fields), _) => {
                self.work.overhead += cost::OBJECT;
                let mut values = SmallVec::with_capacity(fields.len());
                for field in fields {
                    values.push(deep(|| self.item(field, index, lanes, valid))?);
                }
                Value::object(Kind::Product, values)
            }
        })
    }

    /// Overwrites the item at `index` in `lanes`, where it is in range. The other lanes of `valid` keep theirs.
    pub(crate) fn set_item(
        &mut self,
        items: &mut Items,
        index: &Value,
        new: &Value,
        lanes: &Mask,
        valid: &Mask,
    ) -> Result<(), Stop> {
        if let Items::Table(table) = items
            && !new.is_flat()
        {
            *items = Items::new((0..table.rows()).map(|row| self.row(table, row)).collect());
        }
        if !matches!(index, Value::Word(_)) {
            self.pack(items, new, valid)?;
        }
        match (items, index.operand()) {
            (Items::Values(values), Operand::Same(index)) => {
                let old = &mut values.0[index as usize];
                *old = self.merge(new, lanes, old, &(*valid & !*lanes))?;
            }
            (Items::Values(values), Operand::Each(_)) => {
                for (lanes, index) in self.distinct(index, *lanes) {
                    let old = &mut values.0[index as usize];
                    *old = self.merge(new, &lanes, old, &(*valid & !lanes))?;
                }
            }
            (Items::Table(table), index) => {
                let new = self.widened(new.clone());
                match index {
                    Operand::Same(row) => {
                        self.work.add(cost::SELECT);
                        kernels::blend(table.row_mut(row as usize), lanes, new.operand());
                    }
                    Operand::Each(rows) => {
                        self.work.add(cost::of_table(table.rows()));
                        table.scatter(rows, new.operand(), lanes);
                    }
                }
            }
            (Items::Fields(fields), _) => {
                for (number, field) in fields.iter_mut().enumerate() {
                    let new = self.field(new, number, lanes)?;
                    deep(|| self.set_item(field, index, &new, lanes, valid))?;
                }
            }
        }
        Ok(())
    }
}
