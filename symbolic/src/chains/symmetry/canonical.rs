//! Replaces values by others that are related to them, so that related states mostly become one state.
//!
//! Any related value is correct. So a tie that is broken badly, or a value that is left alone, only costs states.

use super::super::NIL;
use crate::invariance::{Form, Names, Relation};
use crate::store::{CELL, Datum, Store};
use pel_distributions::Objects;
use pel_ir::eval::mix;
use pel_ir::{Kind, array};
use pel_support::deep;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use std::hash::BuildHasher;

pub type Items = SmallVec<[Datum; 16]>;

/// A map is a size, a tree and no buckets, and a set has two words more. A node is a priority, a left tree, a key, a
/// value and a right tree.
const NODE: Kind = Kind::Variant(1);

/// The items of a collection, and for a list what follows its cells: nothing, or something lazy. Returns `None` for a
/// value of any other shape.
pub fn items_of(store: &mut Store, mut value: Datum, plain: Form) -> Option<(Items, Datum)> {
    let mut items = Items::new();
    match (plain, store.get(value)) {
        (Form::List, _) => {
            while let Some((CELL, &[item, rest])) = store.get(value) {
                items.push(item);
                value = rest;
            }
            return (value == NIL || store.is_pending(value)).then_some((items, value));
        }
        (Form::Array, Some((array::KIND, fields))) => {
            items.extend_from_slice(&fields[array::HEAD..])
        }
        (Form::Set, Some((Kind::Product, &[size, tree, NIL, NIL, NIL])))
        | (Form::Map, Some((Kind::Product, &[size, tree, NIL]))) => {
            gather(store, tree, plain, &mut items)?;
            (size == Datum::Word(items.len() as u64)).then_some(())?;
        }
        _ => return None,
    }
    Some((items, NIL))
}

fn gather(store: &mut Store, tree: Datum, plain: Form, items: &mut Items) -> Option<()> {
    let Some((NODE, &[_, left, key, value, right])) = store.get(tree) else {
        return (tree == NIL).then_some(());
    };
    deep(|| gather(store, left, plain, items))?;
    items.push(match plain {
        Form::Map => store.object_of(Kind::Product, &[key, value]),
        _ => key,
    });
    deep(|| gather(store, right, plain, items))
}

pub struct Rewriter<'a> {
    pub store: &'a mut Store,
    pub work: u64,
    /// The new name of each name that occurs.
    renaming: FxHashMap<i64, i64>,
}

/// For each name: a hash of where it occurs that ignores positions in collections, and when it was first met.
type Occurrences = FxHashMap<i64, (u64, u64)>;

impl<'a> Rewriter<'a> {
    pub fn new(store: &'a mut Store) -> Self {
        let renaming = FxHashMap::default();
        Rewriter {
            store,
            work: 0,
            renaming,
        }
    }

    /// Renames the names in some values, in an order that depends only on how each is used.
    pub fn rename(&mut self, values: &mut [Datum], changes: &[Relation], names: Names) {
        let mut found = Occurrences::default();
        let mut parts = (0..).zip(values.iter().zip(changes));
        if !parts.all(|(path, (&value, change))| {
            self.find_names(value, change, names, mix(0, path), &mut found)
                .is_some()
        }) {
            return;
        }
        let mut order = Vec::from_iter(found.into_iter().map(|(name, uses)| (uses, name)));
        order.sort_unstable();
        self.work += 6 * order.len() as u64;
        self.renaming
            .extend(order.into_iter().map(|old| old.1).zip(names.low..));
        self.settle(values, changes);
        self.renaming.clear();
    }

    /// Sorts the multisets in some values, and zeroes their dead parts.
    pub fn settle(&mut self, values: &mut [Datum], changes: &[Relation]) {
        for (value, change) in values.iter_mut().zip(changes) {
            *value = self.rewritten(*value, change);
        }
    }

    /// Returns `None` if the value does not have the shape that the relation expects.
    fn find_names(
        &mut self,
        value: Datum,
        relation: &Relation,
        names: Names,
        path: u64,
        found: &mut Occurrences,
    ) -> Option<()> {
        self.work += 3;
        match (relation, value) {
            (Relation::Name, Datum::Word(name))
                if (names.low..=names.high).contains(&(name as i64)) =>
            {
                let time = self.work;
                let (uses, first) = found.entry(name as i64).or_insert((0, time));
                (*uses, *first) = (uses.wrapping_add(mix(path, 1)), time.min(*first));
            }
            (Relation::Name, Datum::Word(_)) | (Relation::Same, _) => {}
            (Relation::Object(relations), _) => {
                for (index, (field, relation)) in
                    (0..).zip(self.fields(value, relations)?.into_iter().zip(&**relations))
                {
                    self.find_names(field, relation, names, mix(path, index), found)?;
                }
            }
            (Relation::Of(form, item), _) => {
                let (items, rest) = items_of(self.store, value, form.plain())?;
                let is_indexed = *form != form.plain();
                if rest != NIL || (is_indexed && items.len() as i64 != names.high + 1) {
                    return None;
                }
                for (index, &value) in (0..).zip(&items) {
                    let path = mix(path, self.hash_without_names(value, item));
                    self.find_names(value, item, names, path, found)?;
                    if is_indexed {
                        let (uses, _) = found.entry(index).or_insert((0, u64::MAX));
                        *uses = uses.wrapping_add(mix(path, 2));
                    }
                }
            }
            _ => return None,
        }
        Some(())
    }

    fn hash_without_names(&self, value: Datum, relation: &Relation) -> u64 {
        match relation {
            Relation::Same => FxBuildHasher.hash_one(value),
            Relation::Object(relations) => {
                let fields = self.store.fields_of(value).iter().zip(&**relations);
                fields.fold(0, |hash, (&field, relation)| {
                    mix(hash, self.hash_without_names(field, relation))
                })
            }
            _ => 0,
        }
    }

    fn fields(&self, value: Datum, relations: &[Relation]) -> Option<Items> {
        let (kind, fields) = self.store.get(value)?;
        (kind == Kind::Product && fields.len() == relations.len()).then(|| fields.into())
    }

    fn rewritten(&mut self, value: Datum, relation: &Relation) -> Datum {
        self.work += 1;
        match relation {
            Relation::Any => NIL,
            Relation::Name => {
                let name = self.renaming.get(&(self.store.word(value) as i64));
                name.map_or(value, |&name| Datum::Word(name as u64))
            }
            Relation::Members(plain, keys)
                if let Some((mut items, rest)) = items_of(self.store, value, *plain) =>
            {
                self.work += 2 * items.len() as u64;
                let number = |item: &Datum| self.store.word(*item) as i64;
                items.retain(|item| keys.contains(&number(item)));
                items.sort_unstable_by_key(number);
                items.dedup();
                self.collection(value, *plain, &items, rest)
            }
            Relation::Object(relations) if let Some(mut fields) = self.fields(value, relations) => {
                self.settle(&mut fields, relations);
                self.store.object_of(Kind::Product, &fields)
            }
            Relation::Of(form, item)
                if let Some((old, rest)) = items_of(self.store, value, form.plain()) =>
            {
                let mut items =
                    Items::from_iter(old.iter().map(|&value| self.rewritten(value, item)));
                self.rearrange(&mut items, *form, item);
                // Trees with the same keys may still differ in shape.
                if items == old && !matches!(form, Form::Set | Form::Map) {
                    return value;
                }
                self.work += 4 * items.len() as u64;
                self.collection(value, form.plain(), &items, rest)
            }
            _ => value,
        }
    }

    fn rearrange(&self, items: &mut Items, form: Form, item: &Relation) {
        let number = |value: Datum| self.store.word(value) as i64;
        match form {
            Form::Multiset => items.sort_unstable(),
            Form::Permuted | Form::Indexed => {
                for (index, value) in (0..).zip(items.clone()) {
                    items[self.renaming[&index] as usize] = value;
                }
            }
            Form::Set if *item == Relation::Name => items.sort_unstable_by_key(|&key| number(key)),
            Form::Map if item.field(0) == Relation::Name => {
                items.sort_unstable_by_key(|&entry| number(self.store.field(entry, 0)))
            }
            _ => {}
        }
    }

    /// The collection `old` with other items.
    fn collection(&mut self, old: Datum, plain: Form, items: &[Datum], rest: Datum) -> Datum {
        let mut fields = Items::from(self.store.fields_of(old));
        match plain {
            Form::Array => {
                fields[array::HEAD..].copy_from_slice(items);
                self.store.object_of(array::KIND, &fields)
            }
            Form::Set | Form::Map => {
                fields[0] = Datum::Word(items.len() as u64);
                fields[1] = self.tree(plain, items, i64::MAX);
                self.store.object_of(Kind::Product, &fields)
            }
            _ => items.iter().rfold(rest, |rest, &item| {
                self.store.object_of(CELL, &[item, rest])
            }),
        }
    }

    /// A balanced treap, whose priorities fall with depth.
    fn tree(&mut self, plain: Form, items: &[Datum], priority: i64) -> Datum {
        let (before, &[item, ref after @ ..]) = items.split_at(items.len() / 2) else {
            return NIL;
        };
        let [left, right] = [before, after].map(|side| self.tree(plain, side, priority - 1));
        let [key, value] = match plain {
            Form::Map => [0, 1].map(|index| self.store.field(item, index)),
            _ => [item, NIL],
        };
        self.store.object_of(
            NODE,
            &[Datum::Word(priority as u64), left, key, value, right],
        )
    }
}
