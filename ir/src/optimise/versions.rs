//! Version arrays (persistent arrays), so that `Set` takes constant time in compile-time evaluation too.
//!
//! A version is a small static object that serves only as a key into this table. The newest version owns a flat array,
//! and an older version stores its difference from its successor. `settle` removes all versions from a result.

use crate::array::{self, HEAD};
use crate::{Atom, Kind, StaticId, Statics};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
enum Version {
    Newest(Atom),
    Stale {
        successor: Atom,
        place: usize,
        item: Atom,
    },
}

#[derive(Default)]
pub struct Versions {
    versions: FxHashMap<Atom, Version>,
    /// The number of copied items for which no fuel has been charged yet.
    pub copied: usize,
}

impl Versions {
    /// A flat array with the items of `array`. It is valid until the next `set`.
    pub fn flat(&mut self, array: Atom, statics: &mut Statics) -> Atom {
        let mut changes = Vec::new();
        let mut version = array;
        let newest = loop {
            match self.versions.get(&version) {
                None => return array,
                Some(&Version::Newest(flat)) => break flat,
                Some(&Version::Stale {
                    successor,
                    place,
                    item,
                }) => {
                    changes.push((place, item));
                    version = successor;
                }
            }
        };
        if changes.is_empty() {
            return newest;
        }
        let flat = self.copy(newest, statics);
        self.copied += changes.len();
        changes
            .into_iter()
            .rev()
            .for_each(|(place, item)| statics.overwrite(flat, HEAD + place, item));
        self.versions.insert(array, Version::Newest(flat));
        flat
    }

    /// `place` must be in range.
    pub fn set(
        &mut self,
        array: Atom,
        place: usize,
        item: Atom,
        statics: &mut Statics,
    ) -> Option<Atom> {
        let mut flat = self.flat(array, statics);
        let successor = statics.push(Kind::Product, &[Atom::NIL]);
        match self.versions.get_mut(&array) {
            Some(version) => {
                *version = Version::Stale {
                    successor,
                    place,
                    item: statics.object(flat)?.field(HEAD + place)?,
                }
            }
            None => flat = self.copy(flat, statics),
        }
        statics.overwrite(flat, HEAD + place, item);
        self.versions.insert(successor, Version::Newest(flat));
        Some(successor)
    }

    fn copy(&mut self, flat: Atom, statics: &mut Statics) -> Atom {
        let fields: Vec<Atom> = statics
            .object(flat)
            .into_iter()
            .flat_map(|array| array.fields())
            .collect();
        self.copied += fields.len();
        statics.push(array::KIND, &fields)
    }

    /// Replaces the versions in `value` by flat arrays. Only objects at or after the offset `first` can hold versions.
    /// Fails once more than `most` items have been copied.
    pub fn settle(
        &mut self,
        value: Atom,
        first: usize,
        most: usize,
        statics: &mut Statics,
    ) -> Option<Atom> {
        let settled = self.flat(value, statics);
        let mut pending = vec![settled];
        let mut seen: FxHashSet<StaticId> = FxHashSet::default();
        while let Some(object) = pending.pop().filter(|_| !self.versions.is_empty()) {
            let Atom::Static(id) = object else { continue };
            if id.index() < first || !seen.insert(id) {
                continue;
            }
            let count = statics.get(id).fields().len();
            for index in 0..count {
                let field = self.flat(statics.get(id).field(index)?, statics);
                if self.copied > most {
                    return None;
                }
                statics.overwrite(object, index, field);
                pending.push(field);
            }
        }
        Some(settled)
    }
}
