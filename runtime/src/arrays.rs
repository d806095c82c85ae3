//! Persistent arrays that are updated in place: Baker's version arrays.
//!
//! An array is either a *store*, laid out as [`pel_ir::array`] says, or a *version*, which points to a store. `set` on
//! the newest version writes to the store, and returns a new version. The old version becomes *stale*: it keeps the
//! overwritten item, and points to its successor. A stale version is usually never used again. If it is, it gets a
//! store of its own, so the copy that `set` avoided is only deferred.
//!
//! ```text
//! store:    length | allowance | items ...
//! version:  store  | -         | -     | -        with the tag READY
//! stale:    0      | successor | index | item     with the tag 0
//! ```
//!
//! A store is written in place only while its allowance is above the heap's `epoch`. Each write lowers the allowance,
//! which bounds a chain of stale versions by the cost of the copy that ends the chain. A store that is static, or that
//! no version points to, has no allowance. The enumerator starts a new epoch at each fork, so nothing that a fork can
//! see is overwritten. Backtracking undoes the revival of a stale version through the trail, as it undoes the update of
//! a thunk.
#![allow(unsafe_code)]

use crate::heap::{Heap, Live, NOTED, READY, VERSION, header, header_with_tag, word};
pub use crate::tuning::arrays::MAX_ALLOWANCE;
use crate::tuning::arrays::*;
use pel_distributions::{Fault, Objects};
use pel_ir::ArrayOp;
use pel_ir::array::{self, HEAD, KIND};

/// The words of a store, after its header.
pub const LENGTH: usize = 1;
pub const ALLOWANCE: usize = 2;
pub const ITEMS: usize = 1 + HEAD;
/// The words of a version, after its header.
pub const STORE: usize = 1;
pub const SUCCESSOR: usize = 2;
pub const INDEX: usize = 3;
pub const OLD_ITEM: usize = 4;
pub const VERSION_WORDS: usize = 5;
const STALE: usize = 0;

/// A length that no heap can hold, yet small enough that sums of such lengths do not overflow.
const TOO_LONG: usize = 1 << 40;

/// The header of a version, whose tag is `READY` or 0.
#[inline(always)]
pub fn version_header(tag: u64) -> u64 {
    header_with_tag(tag, VERSION_WORDS - 1) | VERSION
}

pub(crate) fn is_version(header: u64) -> bool {
    header & (NOTED | VERSION) == VERSION
}

/// The items of a store or a version. `object_at` gives the words of an object, so this trusts no address.
pub(crate) fn items_of<'h>(
    mut array: &'h [u64],
    object_at: impl Fn(u64) -> Option<&'h [u64]>,
) -> Option<Vec<u64>> {
    let mut changes = Vec::new();
    while is_version(array[0]) && changes.len() as u64 <= MAX_ALLOWANCE {
        let is_stale = array[0] & READY == STALE as u64;
        changes.extend(array.get(INDEX..=OLD_ITEM).filter(|_| is_stale));
        array = object_at(*array.get(if is_stale { SUCCESSOR } else { STORE })?)?;
    }
    let mut items = array.get(ITEMS..)?.to_vec();
    for change in changes.into_iter().rev() {
        *items.get_mut(change[0] as usize)? = change[1];
    }
    Some(items)
}

/// The store of an array. A stale version is returned as it is, and reads as a store of length 0.
///
/// # Safety
///
/// `array` must be a live array.
#[inline(always)]
pub unsafe fn store_of(array: u64) -> u64 {
    // SAFETY: every kind of array has a header and a field.
    unsafe {
        if *word(array, 0) & READY == READY {
            *word(array, STORE)
        } else {
            array
        }
    }
}

fn read(object: u64, index: usize) -> u64 {
    Live(()).field(object, index - 1)
}

fn is_stale(array: u64) -> bool {
    Live(()).tag(array) == STALE
}

/// `array`, and then its successors as far as the first that is not stale.
fn history(array: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(array), |&version| {
        is_stale(version).then(|| read(version, SUCCESSOR))
    })
}

/// The words that [`Heap::fresh`] allocates.
///
/// # Safety
///
/// `array` must be a live array.
pub(crate) unsafe fn words_of_copy(array: u64) -> usize {
    // SAFETY: the successors of an array are arrays too.
    let store = unsafe { store_of(history(array).last().unwrap_or(array)) };
    ITEMS + read(store, LENGTH) as usize
}

impl Heap<'_> {
    /// The most words that [`Heap::array`] allocates.
    ///
    /// # Safety
    ///
    /// `args` must be live values of the types that `op` takes.
    #[inline]
    pub(crate) unsafe fn words_for(&self, op: ArrayOp, args: &[u64]) -> usize {
        if matches!(op, ArrayOp::OfList | ArrayOp::Make) {
            return ITEMS + array::cost(op, args, &Live(())).min(TOO_LONG);
        }
        let array = args[args.len() - 1];
        // SAFETY: the caller vouches for the array.
        let (store, copy) = unsafe { (store_of(array), words_of_copy(array)) };
        match (op, is_stale(array)) {
            (ArrayOp::Set, true) => 2 * copy + VERSION_WORDS,
            (ArrayOp::Set, false) if read(store, ALLOWANCE) > self.epoch => VERSION_WORDS,
            (ArrayOp::Set, false) => copy + VERSION_WORDS,
            (_, true) => copy,
            (_, false) => 0,
        }
    }

    /// Performs `op`. If `undoable`, [`Heap::rewind`] undoes its changes.
    ///
    /// # Safety
    ///
    /// As for [`Heap::words_for`], and there must be room for that many words.
    #[inline]
    pub(crate) unsafe fn array(
        &mut self,
        op: ArrayOp,
        args: &[u64],
        undoable: bool,
    ) -> Result<u64, Fault> {
        let last = args[args.len() - 1];
        // SAFETY: the caller vouches for the operands and the room, and `place` for the indices.
        unsafe {
            let length = || array::cost(op, args, &Live(()));
            match op {
                ArrayOp::OfList => {
                    return Ok(self.store(length(), array::items_of_list(last, &Live(()))));
                }
                ArrayOp::Make => return Ok(self.store(length(), std::iter::repeat(last))),
                // A stale version is revived with a store of its own.
                _ if is_stale(last) => {
                    let revived = self.fresh(last);
                    self.settle(last, revived, undoable);
                }
                _ => {}
            }
            let store = store_of(last);
            let length = read(store, LENGTH);
            if op == ArrayOp::Length {
                return Ok(length);
            }
            let place = array::place(args[0], length as usize)?;
            if op == ArrayOp::Get {
                return Ok(read(store, ITEMS + place));
            }
            Ok(self.set(last, place, args[1]))
        }
    }

    /// # Safety
    ///
    /// `array` must be live, not stale, and have this place. There must be room.
    #[inline]
    unsafe fn set(&mut self, array: u64, place: usize, item: u64) -> u64 {
        // SAFETY: as the caller says. Only a version leads to a store that has an allowance.
        unsafe {
            let mut store = store_of(array);
            let version = self.take(version_header(READY));
            if read(store, ALLOWANCE) > self.epoch {
                *word(store, ALLOWANCE) -= 1;
                *word(array, 0) &= !READY;
                *word(array, STORE) = 0;
                *word(array, SUCCESSOR) = version;
                *word(array, INDEX) = place as u64;
                *word(array, OLD_ITEM) = read(store, ITEMS + place);
            } else {
                store = self.copy(store);
                *word(store, ALLOWANCE) =
                    self.epoch + read(store, LENGTH).clamp(LEAST_ALLOWANCE, MAX_ALLOWANCE);
            }
            *word(store, ITEMS + place) = item;
            *word(version, STORE) = store;
            version
        }
    }

    /// A new store with the items of an array.
    ///
    /// # Safety
    ///
    /// `array` must be live, and there must be room.
    pub(crate) unsafe fn fresh(&mut self, array: u64) -> u64 {
        let versions: Vec<u64> = history(array)
            .take_while(|&version| is_stale(version))
            .collect();
        let newest = versions
            .last()
            .map_or(array, |&version| read(version, SUCCESSOR));
        // SAFETY: the versions are of one length, and each index was checked when it was set.
        unsafe {
            let store = self.copy(store_of(newest));
            for &version in versions.iter().rev() {
                *word(store, ITEMS + read(version, INDEX) as usize) = read(version, OLD_ITEM);
            }
            store
        }
    }

    /// # Safety
    ///
    /// There must be room for three words for each item.
    pub(crate) unsafe fn list(&mut self, items: &[u64]) -> u64 {
        items.iter().rfold(0, |rest, &item| {
            // SAFETY: a cell has these words.
            unsafe {
                let cell = self.take(header(pel_ir::Kind::Variant(1), 2));
                *word(cell, 1) = item;
                *word(cell, 2) = rest;
                cell
            }
        })
    }

    /// # Safety
    ///
    /// `store` must be live, and there must be room.
    unsafe fn copy(&mut self, store: u64) -> u64 {
        let length = read(store, LENGTH) as usize;
        // SAFETY: a store has as many items as its length says, and the copy does not overlap it.
        unsafe {
            let items = std::slice::from_raw_parts(word(store, ITEMS), length);
            self.store(length, items.iter().copied())
        }
    }

    /// # Safety
    ///
    /// There must be room, and at least `length` items.
    pub(crate) unsafe fn store(&mut self, length: usize, items: impl Iterator<Item = u64>) -> u64 {
        // SAFETY: the new object has these words.
        unsafe {
            let store = self.take(header(KIND, HEAD + length));
            *word(store, LENGTH) = length as u64;
            *word(store, ALLOWANCE) = 0;
            let places = std::slice::from_raw_parts_mut(word(store, ITEMS), length);
            places
                .iter_mut()
                .zip(items)
                .for_each(|(place, item)| *place = item);
            store
        }
    }
}
