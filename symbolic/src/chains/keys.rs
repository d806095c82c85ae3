//! Sets of packed states. A small Int takes one byte, so a state of a few Ints takes about twenty bytes in all.

use crate::store::{Datum, ObjectId};
use hashbrown::HashTable;
use smallvec::SmallVec;

/// An address and some values, each as a variable-length integer whose lowest bit marks an object.
///
/// The bytes are packed into words, since a processor stalls on reading a word that it has just written byte by byte.
/// The last word is padded with zeros, which read as further values of 0.
#[derive(Clone, Default)]
pub struct Key {
    full: SmallVec<[u64; 4]>,
    last: u64,
    /// How many bits of `last` are used.
    used: u32,
}

impl Key {
    #[inline(always)]
    pub fn new(place: u32) -> Key {
        let mut key = Key::default();
        key.push(Datum::Word(place.into()));
        key
    }

    #[inline(always)]
    pub fn push(&mut self, value: Datum) {
        let (number, mark) = match value {
            Datum::Object(id) => (u64::from(id.0), 1),
            // Zigzag coding keeps small negative numbers short.
            Datum::Word(word) => (word << 1 ^ ((word as i64) >> 63) as u64, 0),
            Datum::View(_) | Datum::Mixture(_) => unreachable!("only unfolding makes these"),
        };
        let mut byte = (number & 0x3f) << 1 | mark;
        let mut rest = number >> 6;
        while rest != 0 {
            self.push_byte(byte | 0x80);
            byte = rest & 0x7f;
            rest >>= 7;
        }
        self.push_byte(byte);
    }

    #[inline(always)]
    fn push_byte(&mut self, byte: u64) {
        if self.used == u64::BITS {
            self.full.push(std::mem::take(&mut self.last));
            self.used = 0;
        }
        self.last |= byte << self.used;
        self.used += 8;
    }

    /// The bytes that the key takes in a set.
    pub fn len(&self) -> usize {
        8 * (self.full.len() + 1)
    }

    #[inline(always)]
    fn short_hash(&self) -> u32 {
        let mix = |hash: u64, word: &u64| (hash ^ hash >> 32 ^ word).wrapping_mul(MIXER);
        (mix(mix(self.full.iter().fold(0, mix), &self.last), &0) >> 32) as u32
    }
}

const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Default)]
pub struct Keys {
    words: Vec<u64>,
    /// Where each key ends.
    ends: Vec<u32>,
    /// Each key's index, with half of its hash, so that growing the table reads no key.
    table: HashTable<(u32, u32)>,
}

fn widened(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(MIXER)
}

impl Keys {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether more keys could overflow the offsets.
    pub fn is_full(&self) -> bool {
        self.words.len() > 1 << 30
    }

    #[inline(always)]
    fn get(&self, index: usize) -> &[u64] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.words[start as usize..self.ends[index] as usize]
    }

    #[inline]
    pub fn find(&self, key: &Key) -> Option<usize> {
        self.find_hashed(key, key.short_hash())
    }

    #[inline(always)]
    fn find_hashed(&self, key: &Key, hash: u32) -> Option<usize> {
        let is_it = |&(index, own): &(u32, u32)| {
            own == hash
                && matches!(self.get(index as usize), [full @ .., last] if *last == key.last && full.iter().eq(&key.full))
        };
        self.table
            .find(widened(hash), is_it)
            .map(|entry| entry.0 as usize)
    }

    /// The key's index, and whether it is new.
    #[inline]
    pub fn insert(&mut self, key: &Key) -> (usize, bool) {
        let hash = key.short_hash();
        if let Some(index) = self.find_hashed(key, hash) {
            return (index, false);
        }
        let index = self.len();
        self.words.extend(key.full.iter().chain([&key.last]));
        self.ends.push(self.words.len() as u32);
        self.table
            .insert_unique(widened(hash), (index as u32, hash), |entry| {
                widened(entry.1)
            });
        (index, true)
    }

    /// The address in a key, and the key's values with some zeros after them.
    #[inline]
    pub fn read(&self, index: usize) -> (u32, impl Iterator<Item = Datum>) {
        let words = self.get(index);
        let mut bytes =
            (0..8 * words.len()).map(|index| (words[index / 8] >> (8 * (index % 8))) as u8);
        let mut values = std::iter::from_fn(move || {
            let first = bytes.next()?;
            let mut number = u64::from(first >> 1 & 0x3f);
            let mut last = first;
            let mut shift = 6;
            while last & 0x80 != 0 {
                last = bytes.next()?;
                number |= u64::from(last & 0x7f) << shift;
                shift += 7;
            }
            Some(match first & 1 {
                1 => Datum::Object(ObjectId(number as u32)),
                _ => Datum::Word(number >> 1 ^ (number & 1).wrapping_neg()),
            })
        });
        let Some(Datum::Word(place)) = values.next() else {
            unreachable!("a key starts with its place")
        };
        (place as u32, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_reads_back() {
        let words =
            [0, 1, 31, 32, -1, -33, i64::MAX, i64::MIN].map(|word| Datum::Word(word as u64));
        let values = [
            &words[..],
            &[
                Datum::Object(ObjectId(0)),
                Datum::Object(ObjectId(u32::MAX)),
            ],
        ]
        .concat();
        let mut key = Key::new(300);
        values.iter().for_each(|&value| key.push(value));
        let mut keys = Keys::default();
        keys.insert(&Key::new(1));
        assert_eq!(
            [keys.insert(&key), keys.insert(&key)],
            [(1, true), (1, false)]
        );
        let (place, read) = keys.read(1);
        assert_eq!((place, read.take(values.len()).collect()), (300, values));
    }
}
