//! Sorts a list in every lane at once, by a sorting network: a fixed sequence of exchanges, which has no branch.

use crate::cost;
use crate::items::Table;
use crate::kernels;
use crate::kernels::Operand;
use crate::lists::Cell;
use crate::machine::{Machine, Stop};
use crate::mask::{GROUP, Mask};
use crate::value::Value;
use pel_ir::sort::{Key, Keys, flipped};
use pel_ir::{Kind, Op, Repr};
use pel_support::vectorised;

impl Machine<'_> {
    /// Does a `Sort` or a `SortRecords`.
    pub(crate) fn sort(&mut self, op: Op, list: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let keys = match op {
            Op::SortRecords(shape) => Keys::of(&self.code.shapes, shape).ok_or(Stop)?.0,
            _ => FromIterator::from_iter([Key {
                path: Default::default(),
                is_real: op == Op::Sort(Repr::Real),
            }]),
        };
        let mut cells = self.cells(list, lanes)?;
        if cells.len() < 2 {
            return Ok(list.clone());
        }
        let [vector, scalar] = cost::of_sort(cells.len(), keys.len());
        self.work.add(vector);
        self.count_scalar(scalar, lanes);
        self.check()?;
        let tables: Result<Vec<Table>, Stop> = keys
            .iter()
            .map(|key| self.key_table(key, &cells, lanes))
            .collect();
        let tables = &mut tables?[..];
        vectorised!(sort_rows(tables, &keys));
        for (row, (_, item)) in cells.iter_mut().enumerate() {
            *item = self.record_at(&keys, tables, 0, row);
        }
        self.list(cells, lanes)
    }

    /// One key of each item, as integers in the same order. A lane whose list has ended gets the greatest.
    fn key_table(&mut self, key: &Key, cells: &[Cell], lanes: &Mask) -> Result<Table, Stop> {
        let mut parts = cells.to_vec();
        for (present, part) in &mut parts {
            for &index in &key.path {
                *part = self.field(part, index.into(), present)?;
            }
        }
        let values = self.padded(&parts, i64::MAX as u64, lanes)?;
        let mut table = self.table(&values)?;
        for (row, (present, _)) in cells.iter().enumerate().filter(|_| key.is_real) {
            let undefined =
                kernels::undefined(Operand::Each(table.row(row)), Operand::Same(0), self.width);
            if !(undefined & *present & cells[1].0).is_empty() {
                return Err(Stop);
            }
        }
        if key.is_real {
            let words = table.words_mut();
            vectorised!(words => words.iter_mut().for_each(|word| *word = flipped(*word)));
        }
        Ok(table)
    }

    /// The part of an item that these keys make up, whose paths agree up to `depth`.
    fn record_at(&mut self, keys: &[Key], tables: &[Table], depth: usize, row: usize) -> Value {
        if keys[0].path.len() == depth {
            let words = Operand::Each(tables[0].row(row));
            return match keys[0].is_real {
                true => self.column(cost::SIMPLE, |out| kernels::map_one(out, words, flipped)),
                false => self.row(&tables[0], row),
            };
        }
        self.work.overhead += cost::OBJECT;
        let mut first = 0;
        let field = |keys: &[Key]| {
            first += keys.len();
            self.record_at(keys, &tables[first - keys.len()..], depth + 1, row)
        };
        Value::object(
            Kind::Product,
            keys.chunk_by(|a, b| a.path[depth] == b.path[depth])
                .map(field)
                .collect(),
        )
    }
}

/// Batcher's merge exchange, a network for any number of rows (Knuth's Algorithm 5.2.2M).
#[inline(always)]
fn sort_rows(tables: &mut [Table], keys: &[Key]) {
    let rows = tables[0].rows();
    let top = rows.next_power_of_two() / 2;
    let mut stride = top;
    while stride > 0 {
        let (mut span, mut distance, mut parity) = (top, stride, 0);
        while distance > 0 {
            for low in (0..rows - distance).filter(|low| low & stride == parity) {
                match tables {
                    [table] => exchange(table.pair(low, low + distance)),
                    _ => exchange_records(tables, keys, low, low + distance),
                }
            }
            (span, distance, parity) = (span / 2, span - stride, stride);
        }
        stride /= 2;
    }
}

#[inline(always)]
fn exchange([low, high]: [&mut [u64]; 2]) {
    for (low, high) in low.iter_mut().zip(high) {
        let (a, b) = (*low as i64, *high as i64);
        (*low, *high) = (a.min(b) as u64, a.max(b) as u64);
    }
}

/// Compares by each key in turn, and swaps as it goes: lanes in which the earlier keys tie need not swap those.
#[inline(always)]
fn exchange_records(tables: &mut [Table], keys: &[Key], low: usize, high: usize) {
    for group in 0..tables[0].row(0).len() / GROUP {
        let mut is_tied = [u64::MAX; GROUP];
        let mut is_swapped = [0; GROUP];
        for (table, key) in tables.iter_mut().zip(keys) {
            let [low, high] = table.pair(low, high);
            let (mut a, mut b) = (
                low.as_chunks::<GROUP>().0[group],
                high.as_chunks::<GROUP>().0[group],
            );
            // The Real -0.0 is the word -1 here, and must tie with 0.0.
            let shift = if key.is_real { 63 } else { 64 };
            let rank = |word: u64| word.wrapping_add(word.unbounded_shr(shift)) as i64;
            for lane in 0..GROUP {
                let (x, y) = (rank(a[lane]), rank(b[lane]));
                is_swapped[lane] |= is_tied[lane] & u64::from(x > y).wrapping_neg();
                is_tied[lane] &= u64::from(x == y).wrapping_neg();
                let difference = (a[lane] ^ b[lane]) & is_swapped[lane];
                (a[lane], b[lane]) = (a[lane] ^ difference, b[lane] ^ difference);
            }
            low.as_chunks_mut().0[group] = a;
            high.as_chunks_mut().0[group] = b;
        }
    }
}
