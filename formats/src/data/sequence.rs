//! Lists, arrays, sets and maps, which are all read as a sequence of items.

use super::reader::Reader;
use crate::Problem;
use pel_calculus::packed::{Item, Unpacked};
use pel_calculus::types::{Collection, Constructor, Notation, TypeId};

/// A sequence that is being read.
pub struct Sequence {
    /// For a set or a map, the items read so far. `close` sorts them.
    unsorted: Option<(Collection, Vec<Vec<Unpacked>>)>,
}

impl Reader<'_> {
    /// The item type of `ty`, if it is a sequence. A map's items are key-value pairs.
    pub fn item_type(&mut self, ty: TypeId) -> Option<TypeId> {
        let (_, Notation::List | Notation::Collection(_), arguments) = self.datatype(ty)? else {
            return None;
        };
        let arguments = arguments.to_vec();
        Some(self.types.item_of(&arguments))
    }

    pub fn open(&mut self, ty: TypeId) -> Sequence {
        let Some((data, Notation::Collection(kind), _)) = self.datatype(ty) else {
            return Sequence { unsorted: None };
        };
        self.packed.push(Item::Collection(data));
        Sequence {
            unsorted: (kind != Collection::Array).then(|| (kind, Vec::new())),
        }
    }

    /// Adds the item that `read` reads.
    #[inline]
    pub fn extend(
        &mut self,
        sequence: &mut Sequence,
        read: impl FnOnce(&mut Self) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        self.admit(1)?;
        let Some((_, items)) = &mut sequence.unsorted else {
            self.construct(Constructor::CONS);
            return read(self);
        };
        let whole = std::mem::take(&mut self.packed);
        read(self)?;
        items.push(std::mem::replace(&mut self.packed, whole).unpack());
        Ok(())
    }

    pub fn close(&mut self, sequence: Sequence) {
        if let Some((kind, mut items)) = sequence.unsorted {
            let count = items.len();
            let order = |a: &[Unpacked], b: &[Unpacked]| {
                Unpacked::compare(self.key(kind, a), self.key(kind, b))
            };
            // After reversing and a stable sort, the last item read with each key comes first, and `dedup_by` keeps it.
            items.reverse();
            items.sort_by(|a, b| order(a, b));
            items.dedup_by(|a, b| order(a, b).is_eq());
            if kind == Collection::Map && items.len() < count {
                let message = "a key of a map comes more than once, so only its last value is kept";
                self.warn(message, "read the data as a list to keep them all");
            }
            for item in items {
                self.construct(Constructor::CONS);
                self.packed.append(item);
            }
        }
        self.construct(Constructor::NIL);
    }

    /// The sort key of an item: the key of a map entry, or a set's whole item.
    fn key<'a>(&self, kind: Collection, item: &'a [Unpacked]) -> &'a [Unpacked] {
        if kind != Collection::Map {
            return item;
        }
        let mut unread = 1;
        let mut end = 1;
        while unread > 0 {
            unread += match &item[end] {
                Unpacked::Item(Item::Construct(constructor)) => self.types.arity(*constructor),
                Unpacked::Item(Item::Collection(_)) => 1,
                _ => 0,
            };
            unread -= 1;
            end += 1;
        }
        &item[1..end]
    }
}
