//! Sorts a list in every lane at once, by a sorting network: a fixed sequence of exchanges, which has no branch.

use crate::cost;
use crate::items::Table;
use crate::kernels;
use crate::kernels::Operand;
use crate::lists::Cell;
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::value::Value;
use pel_ir::sort::{Key, Keys, flipped};
use pel_ir::{Kind, Op, Repr};
use pel_support::platform::simd::Aligned;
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
        sort_rows(tables, &keys);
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

/// The lanes that go through the whole network together. Their keys stay in the nearest cache.
const TOGETHER: usize = 32;

/// One key of one item in those lanes.
type Row = Aligned<[i64; TOGETHER]>;

fn sort_rows(tables: &mut [Table], keys: &[Key]) {
    let (count, width) = (tables[0].rows(), tables[0].row(0).len());
    let pairs = network(count);
    let size = keys.len();
    let mut rows = vec![Aligned([0; TOGETHER]); count * size];
    vectorised!(for part in 0..width / TOGETHER {
        for (key, table) in tables.iter().enumerate() {
            for item in 0..count {
                rows[item * size + key].0 =
                    table.row(item).as_chunks().0[part].map(|word| word as i64);
            }
        }
        for &[low, high] in &pairs {
            let (lows, highs) = rows.split_at_mut(high * size);
            match keys {
                [_] => exchange(&mut lows[low], &mut highs[0]),
                _ => {
                    let mut is_tied = Aligned([-1; TOGETHER]);
                    let mut is_swapped = Aligned([0; TOGETHER]);
                    for ((a, b), key) in lows[low * size..].iter_mut().zip(highs).zip(keys) {
                        exchange_key(a, b, key.is_real, &mut is_tied, &mut is_swapped);
                    }
                }
            }
        }
        for (key, table) in tables.iter_mut().enumerate() {
            for item in 0..count {
                table.row_mut(item).as_chunks_mut().0[part] =
                    rows[item * size + key].0.map(|word| word as u64);
            }
        }
    })
}

/// Batcher's merge exchange, a network for any number of items (Knuth's Algorithm 5.2.2M).
fn network(count: usize) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let top = count.next_power_of_two() / 2;
    let mut stride = top;
    while stride > 0 {
        let (mut span, mut distance, mut parity) = (top, stride, 0);
        while distance > 0 {
            let lows = (0..count - distance).filter(|low| low & stride == parity);
            pairs.extend(lows.map(|low| [low, low + distance]));
            (span, distance, parity) = (span / 2, span - stride, stride);
        }
        stride /= 2;
    }
    pairs
}

#[inline(always)]
fn exchange(a: &mut Row, b: &mut Row) {
    for (a, b) in a.0.iter_mut().zip(&mut b.0) {
        (*a, *b) = ((*a).min(*b), (*a).max(*b));
    }
}

/// Exchanges one key of two records. The earlier keys have decided in some lanes, and are tied in the others.
#[inline(always)]
fn exchange_key(
    Aligned(a): &mut Row,
    Aligned(b): &mut Row,
    is_real: bool,
    is_tied: &mut Row,
    is_swapped: &mut Row,
) {
    // The Real -0.0 is the word -1 here, and must tie with 0.0.
    let rank = |word: i64| word.wrapping_add((word as u64 >> 63) as i64 & i64::from(is_real));
    for lane in 0..TOGETHER {
        let (x, y) = (rank(a[lane]), rank(b[lane]));
        is_swapped.0[lane] |= is_tied.0[lane] & -i64::from(x > y);
        is_tied.0[lane] &= -i64::from(x == y);
        let difference = (a[lane] ^ b[lane]) & is_swapped.0[lane];
        (a[lane], b[lane]) = (a[lane] ^ difference, b[lane] ^ difference);
    }
}
