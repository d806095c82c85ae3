//! The semantics of `Sort` and `SortRecords`: puts the items of a list in ascending order.

use crate::Repr;
use crate::shape::{Shape, ShapeId, Shapes};
use crate::tuning::sort::*;
use pel_distributions::{Fault, Objects};
use smallvec::SmallVec;

pub fn sort(repr: Repr, words: &mut [u64]) -> Result<(), Fault> {
    if repr != Repr::Real {
        sort_integers(words);
        return Ok(());
    }
    if words.len() > 1 && words.iter().any(|&word| f64::from_bits(word).is_nan()) {
        return Err(Fault::undefined());
    }
    let flip = |word: &mut u64| *word = flipped(*word);
    words.iter_mut().for_each(flip);
    sort_integers(words);
    words.iter_mut().for_each(flip);
    Ok(())
}

/// Flipping all but the sign bit of each negative float makes floats sort as signed integers. Flipping again undoes it.
#[inline(always)]
pub fn flipped(word: u64) -> u64 {
    word ^ (word as i64 >> 63) as u64 >> 1
}

/// The least word, and the distance to the greatest.
fn span(words: &[u64]) -> (u64, u64) {
    let ends =
        |(least, most): (i64, i64), &word: &u64| (least.min(word as i64), most.max(word as i64));
    let (least, most) = words.iter().fold((i64::MAX, i64::MIN), ends);
    (least as u64, most.wrapping_sub(least) as u64)
}

/// Counting sort, for words from `least` to `least + distance`.
fn count_integers(words: &mut [u64], least: u64, distance: u64) {
    let mut counts = vec![0u32; distance as usize + 1];
    words
        .iter()
        .for_each(|word| counts[word.wrapping_sub(least) as usize] += 1);
    // Each value is written where its run starts, and then carried along the run. So no branch depends on a count.
    words.fill(least);
    let mut start = 0;
    for (offset, count) in (0..).zip(counts) {
        words[start] = least.wrapping_add(offset);
        start += count as usize;
    }
    let mut value = least as i64;
    for word in words {
        value = value.max(*word as i64);
        *word = value as u64;
    }
}

fn sort_integers(words: &mut [u64]) {
    if words.len() > FEW {
        return match span(words) {
            (least, distance)
                if distance < COUNTED_SPAN * words.len() as u64
                    && words.len() <= u32::MAX as usize =>
            {
                count_integers(words, least, distance)
            }
            _ => words.sort_unstable_by_key(|&word| word as i64),
        };
    }
    // Branchless insertion sort: each slot takes the median of its old value, its predecessor's and the new item.
    for end in 1..words.len() {
        let new = words[end] as i64;
        let mut below = i64::MIN;
        for word in &mut words[..end] {
            let old = *word as i64;
            *word = old.min(new).max(below) as u64;
            below = old;
        }
        words[end] = new.max(below) as u64;
    }
}

/// A word of a record, by which it is compared.
pub struct Key {
    /// The fields that lead to the word.
    pub path: SmallVec<[u8; 4]>,
    pub is_real: bool,
}

/// The words of a record, from the most significant.
pub struct Keys(pub SmallVec<[Key; 4]>);

/// Room for sorting records, which can be used again.
#[derive(Default)]
pub struct Scratch {
    columns: Vec<u64>,
    order: Vec<u64>,
}

impl Keys {
    /// The keys of a shape, if it is a tuple or a record of a few words, or of such records.
    pub fn of(shapes: &Shapes, shape: ShapeId) -> Option<Keys> {
        let mut keys = Keys(SmallVec::new());
        keys.add(shapes, shape, &mut SmallVec::new())?;
        (!shapes.is_word(shape)).then_some(keys)
    }

    fn add(&mut self, shapes: &Shapes, shape: ShapeId, path: &mut SmallVec<[u8; 4]>) -> Option<()> {
        match &shapes[shape] {
            _ if self.0.len() >= MAX_KEYS || path.len() > MAX_KEYS => return None,
            own if shapes.is_word(shape) => self.0.push(Key {
                path: path.clone(),
                is_real: matches!(own, Shape::Real),
            }),
            Shape::Data { variants, .. } if variants.len() == 1 => {
                for (index, &part) in (0..).zip(&variants[0]) {
                    path.push(index);
                    self.add(shapes, part, path)?;
                    path.pop();
                }
            }
            _ => return None,
        }
        Some(())
    }

    /// Sorts the items, or removes them all if one has a NaN.
    ///
    /// The leading bits of the keys are packed into one word with the item's index, and those words are sorted. Only items
    /// whose packed bits tie are compared in full.
    pub fn sort<O: Objects>(
        &self,
        items: &mut Vec<O::Value>,
        objects: &O,
        Scratch { columns, order }: &mut Scratch,
    ) {
        let count = items.len();
        if count < 2 || self.0.is_empty() {
            return;
        }
        let word = |item: O::Value, key: &Key| {
            let path = key.path.iter();
            let word =
                objects.word(path.fold(item, |part, &index| objects.field(part, index.into())));
            let number = f64::from_bits(word);
            match key.is_real {
                true => (!number.is_nan()).then(|| flipped((number + 0.0).to_bits())),
                false => Some(word),
            }
        };
        if count <= FEW_RECORDS {
            let mut leading = [0; FEW_RECORDS];
            for (leading, &item) in leading.iter_mut().zip(&*items) {
                let has_nan = self.0[1..]
                    .iter()
                    .any(|key| key.is_real && word(item, key).is_none());
                match word(item, &self.0[0]).filter(|_| !has_nan) {
                    Some(word) => *leading = word as i64,
                    None => return items.clear(),
                }
            }
            let others = |item| {
                self.0[1..]
                    .iter()
                    .map(move |key| word(item, key).unwrap_or(0) as i64)
            };
            // Insertion sort.
            for end in 1..count {
                let (first, item) = (leading[end], items[end]);
                let mut place = end;
                while place > 0
                    && (leading[place - 1] > first
                        || leading[place - 1] == first && others(items[place - 1]).gt(others(item)))
                {
                    (leading[place], items[place]) = (leading[place - 1], items[place - 1]);
                    place -= 1;
                }
                (leading[place], items[place]) = (first, item);
            }
            return;
        }
        columns.clear();
        for key in &self.0 {
            columns.extend(items.iter().map_while(|&item| word(item, key)));
        }
        if columns.len() < count * self.0.len() {
            return items.clear();
        }
        let index_bits = (count - 1).ilog2() + 1;
        let mut room = 63 - index_bits;
        let mut is_whole = true;
        order.clear();
        order.resize(count, 0);
        for column in columns.chunks(count) {
            let (least, distance) = span(column);
            let needed = 64 - distance.leading_zeros();
            let taken = needed.min(room);
            for (packed, word) in order.iter_mut().zip(column) {
                *packed = *packed << taken | word.wrapping_sub(least).unbounded_shr(needed - taken);
            }
            room -= taken;
            is_whole &= taken == needed;
        }
        (0..)
            .zip(order.iter_mut())
            .for_each(|(index, packed)| *packed = *packed << index_bits | index);
        sort_integers(order);
        let index = |packed: u64| (packed & ((1 << index_bits) - 1)) as usize;
        let keys = |packed: u64| {
            columns[index(packed)..]
                .iter()
                .step_by(count)
                .map(|&word| word as i64)
        };
        for tied in order
            .chunk_by_mut(|a, b| a >> index_bits == b >> index_bits)
            .filter(|tied| !is_whole && tied.len() > 1)
        {
            tied.sort_by(|&a, &b| keys(a).cmp(keys(b)));
        }
        for &packed in order.iter() {
            items.push(items[index(packed)]);
        }
        items.drain(..count);
    }
}
