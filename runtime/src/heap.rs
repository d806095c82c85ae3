//! Objects of any size, bump allocation, and a conservative mark-and-sweep collector.
//!
//! An object is a header word followed by its fields. The header has a fixed signature, the size in words, and a 16-bit
//! tag. Pointers are not tagged, so any word that points at a word with that signature keeps the object alive. The
//! collector moves nothing and writes nothing to the heap, so a word that only looks like a pointer can waste space but
//! do no harm. After a collection, the bump allocator fills the gaps between live objects.
#![allow(unsafe_code)]

use crate::region::{GRAIN, Region};
use pel_distributions::Objects;
use pel_ir::{FIRST_ADDRESS, Kind};
use pel_support::limits::{Bounds, Overrun};
use std::ops::Range;

/// The tag of a thunk or event whose value is known.
pub const READY: u64 = 0xffff;
/// The tag of a closure. Only a query reads it.
pub(crate) const CLOSURE: u64 = 0xfffd;
const FIRST_SIZE: usize = 4 * GRAIN;

/// The top bits of every header. No finite Real, address or ordinary Int has these bits.
const SIGNATURE: u64 = 0x7ff << 52;
const SIZE_MASK: u64 = (1 << 34) - 1;
/// Marks a version of an array, unless the header is `NOTED`. See [`crate::arrays`].
pub(crate) const VERSION: u64 = 1 << 50;
/// Marks the cell of a list whose header has notes in place of its size. See [`crate::lists`].
pub(crate) const NOTED: u64 = 1 << 51;

#[inline(always)]
pub fn header(kind: Kind, fields: usize) -> u64 {
    match kind {
        Kind::Ready => header_with_tag(READY, fields),
        Kind::Closure => header_with_tag(CLOSURE, fields),
        _ => header_with_tag(kind.tag().into(), fields),
    }
}

#[inline(always)]
pub fn header_with_tag(tag: u64, fields: usize) -> u64 {
    SIGNATURE | (fields as u64 + 1) << 16 | tag
}

#[inline(always)]
pub(crate) fn is_header(word: u64) -> bool {
    word >> 52 == SIGNATURE >> 52
}

/// The words of `area` from this address on, if it is the address of one.
#[inline]
pub(crate) fn words_from(area: &[u64], address: u64) -> Option<&[u64]> {
    // Rotating makes an address that is not aligned too large.
    let index = (address as usize)
        .wrapping_sub(area.as_ptr() as usize)
        .rotate_right(3);
    area.get(index..).filter(|words| !words.is_empty())
}

/// The size in words of the object with this header, including the header.
#[inline(always)]
pub fn size(header: u64) -> usize {
    if header & NOTED == 0 {
        (header >> 16 & SIZE_MASK) as usize
    } else {
        3
    }
}

/// The word `index` of the object at `address`; word 0 is the header.
///
/// # Safety
///
/// The object must be live, and have that word.
#[inline(always)]
pub unsafe fn word(address: u64, index: usize) -> *mut u64 {
    // SAFETY: the caller says that the word is inside the object.
    unsafe { (address as *mut u64).add(index) }
}

/// Reads the objects of a well-typed run. Only this crate can construct a `Live`, and uses it only on a run's values.
pub struct Live(pub(crate) ());

impl Objects for Live {
    type Value = u64;

    fn tag(&self, value: u64) -> usize {
        if value < FIRST_ADDRESS {
            return value as usize;
        }
        // SAFETY: a value of a datatype that is not a small index is the address of a live object.
        unsafe { *word(value, 0) as usize & 0xffff }
    }

    fn field(&self, object: u64, index: usize) -> u64 {
        // SAFETY: callers ask only for the fields that the value's type and tag say it has.
        unsafe { *word(object, index + 1) }
    }

    fn word(&self, value: u64) -> u64 {
        value
    }
}

#[repr(C)]
pub struct Heap<'a> {
    /// Objects are allocated from `next` up to `limit`.
    pub next: usize,
    pub limit: usize,
    /// A new run sets `next` and `limit` to these.
    pub start: usize,
    pub end: usize,
    /// An array whose allowance is not above this may not be changed in place.
    pub epoch: u64,
    /// The gaps that the last collection found. No gap reaches `end`, so `limit == end` means that the gaps are stale.
    gaps: Vec<Range<usize>>,
    used_gaps: usize,
    collections: u64,
    /// The thunks and events settled since the oldest fork that may be resumed, with their code.
    pub(crate) trail: Vec<(u64, u64)>,

    /// For testing the collector: hand out room for one object at a time, and collect for each.
    pub(crate) stress: bool,
    region: Region<'a>,
}

/// The state of a heap at a fork.
#[derive(Clone)]
pub struct Mark {
    room: Range<usize>,
    used_gaps: usize,
    collections: u64,
    trail: usize,
}

impl<'a> Heap<'a> {
    pub fn new(space: usize, stress: bool, bounds: &'a Bounds) -> Result<Self, Overrun> {
        let mut region = Region::reserve(bounds.max_memory.min(space).max(FIRST_SIZE), bounds)?;
        region.grow(if stress { GRAIN } else { FIRST_SIZE }, false)?;
        let start = region.addresses().start;
        let end = start + if stress { 0 } else { region.claimed() };
        Ok(Heap {
            next: start,
            limit: end,
            start,
            end,
            epoch: 0,
            gaps: Vec::new(),
            used_gaps: 0,
            collections: 0,
            trail: Vec::new(),
            stress,
            region,
        })
    }

    #[inline(always)]
    pub fn reset(&mut self) {
        self.next = self.start;
        self.limit = self.end;
    }

    /// Whether a reference is to this heap, and so is neither a constant nor a bare constructor.
    #[inline(always)]
    pub(crate) fn holds(&self, reference: u64) -> bool {
        self.region.addresses().contains(&(reference as usize))
    }

    #[inline]
    pub(crate) fn words_from(&self, address: u64) -> Option<&[u64]> {
        // SAFETY: these are the usable words of the region, and no run writes to them while the heap is borrowed.
        words_from(
            unsafe {
                std::slice::from_raw_parts(self.start as *const u64, self.region.claimed() / 8)
            },
            address,
        )
    }

    /// Whether `words` fit at `next`, after moving `next` to a later gap if necessary.
    #[inline]
    pub(crate) fn has_room(&mut self, words: usize) -> bool {
        self.next + 8 * words <= self.limit || self.next_gap(words)
    }

    /// Allocates an object with this header.
    ///
    /// # Safety
    ///
    /// There must be room for it at `next`.
    #[inline]
    pub(crate) unsafe fn take(&mut self, header: u64) -> u64 {
        let object = self.next as u64;
        self.next += 8 * size(header);
        // SAFETY: the caller says that the heap has this word.
        unsafe { *word(object, 0) = header };
        object
    }

    /// Moves to the next gap that holds `words`, if there is one.
    pub fn next_gap(&mut self, words: usize) -> bool {
        let later = if self.limit == self.end {
            &[]
        } else {
            &self.gaps[self.used_gaps..]
        };
        let Some(skipped) = later.iter().position(|gap| gap.len() >= 8 * words) else {
            return false;
        };
        self.next = later[skipped].start;
        self.limit = later[skipped].end;
        self.used_gaps += skipped + 1;
        true
    }

    /// Makes room for `words`, keeping what the stopped run and the `forks` can reach.
    pub fn collect<'r>(
        &mut self,
        words: usize,
        run: &[u64],
        forks: impl Iterator<Item = &'r [u64]>,
    ) -> Result<(), Overrun> {
        let size = self.region.claimed() / 8;
        let mut marker = Marker {
            start: self.start,
            size,

            seen: vec![0; size / 64],
            used: vec![0; size / 64],
        };
        // Resuming a fork may reset a thunk to unevaluated, so thunks that forks reach keep their captures alive.
        let mut saved = 0;
        for roots in forks {
            marker.mark(roots, true);
            saved += roots.len();
        }
        for entry in &mut self.trail {
            entry.0 = if marker.is_seen(entry.0) { entry.0 } else { 0 };
        }
        marker.mark(run, false);
        self.collections += 1;
        let live = marker
            .used
            .iter()
            .map(|bits| bits.count_ones() as usize)
            .sum::<usize>();
        // A collection takes time proportional to `work`, so grow the heap until a collection frees a multiple of that.
        let work = live + run.len() + saved + self.trail.len() / 4 + words;
        let missing = (8 * (3 * work).saturating_sub(size)).next_multiple_of(GRAIN);
        self.gaps = marker.gaps();
        let cramped = !self.gaps.iter().any(|gap| gap.len() > 8 * words + 8);
        let growth = missing
            .max(if cramped {
                (8 * words + 16).next_multiple_of(GRAIN)
            } else {
                0
            })
            .min(self.region.room());
        let old_end = self.start + 8 * size;
        if growth > 0 && self.region.grow(growth, false).is_ok() {
            self.gaps.push(old_end..old_end + growth);
        }
        let end = self.start + self.region.claimed();
        self.gaps
            .iter_mut()
            .for_each(|gap| gap.end = gap.end.min(end - 8));
        self.next = 0;
        self.limit = 0;
        self.used_gaps = 0;
        if 8 * live > self.region.claimed() / 8 * 7 || !self.next_gap(words) {
            return Err(Overrun::Memory);
        }
        if self.stress {
            self.limit = self.next + 8 * words;
            self.used_gaps = self.gaps.len();
        } else {
            self.end = end;
        }
        Ok(())
    }

    /// Stores the value of a thunk or event. If `undoable`, [`Heap::rewind`] undoes the update.
    ///
    /// # Safety
    ///
    /// `object` must be a live thunk or event of this heap.
    #[inline]
    pub unsafe fn settle(&mut self, object: u64, value: u64, undoable: bool) {
        // SAFETY: such an object has a header and a field.
        unsafe {
            if undoable {
                self.trail.push((object, *word(object, 1)));
            }
            *word(object, 0) |= READY;
            *word(object, 1) = value;
        }
    }

    /// Records the heap's state at a fork. Arrays older than the fork are not changed in place afterwards.
    pub fn mark(&mut self) -> Mark {
        self.epoch += crate::arrays::MAX_ALLOWANCE;
        Mark {
            room: self.next..self.limit,
            used_gaps: self.used_gaps,
            collections: self.collections,
            trail: self.trail.len(),
        }
    }

    /// Backtracks to a fork. Objects allocated since the fork are freed, unless a collection has run in between.
    pub fn rewind(&mut self, mark: &Mark) {
        for (object, code) in self.trail.drain(mark.trail..).filter(|entry| entry.0 != 0) {
            // SAFETY: `settle` put the object on the trail, and `collect` strikes out the dead
            // ones.
            unsafe {
                *word(object, 0) &= !READY;
                *word(object, 1) = code;
            }
        }
        if mark.collections == self.collections {
            self.next = mark.room.start;
            self.limit = mark.room.end;
            self.used_gaps = mark.used_gaps;
        }
    }
}

/// The mark bitmaps. For each word of the heap: whether a live object starts there, and whether one covers the word.
struct Marker {
    start: usize,
    size: usize,
    seen: Vec<u64>,
    used: Vec<u64>,
}

impl Marker {
    fn index(&self, word: u64) -> Option<usize> {
        // Rotating makes an address that is not aligned too large.
        Some((word as usize).wrapping_sub(self.start).rotate_right(3))
            .filter(|&index| index < self.size)
    }

    fn is_seen(&self, word: u64) -> bool {
        self.index(word)
            .is_some_and(|index| self.seen[index / 64] >> (index % 64) & 1 == 1)
    }

    fn mark(&mut self, roots: &[u64], keep_captures: bool) {
        // SAFETY: these are the usable words of the region, and nothing writes to them meanwhile.
        let heap = unsafe { std::slice::from_raw_parts(self.start as *const u64, self.size) };
        let mut pending = Vec::new();
        for &root in roots {
            pending.extend(self.index(root));
            while let Some(index) = pending.pop() {
                let words = size(heap[index]);
                if self.seen[index / 64] >> (index % 64) & 1 == 1
                    || !is_header(heap[index])
                    || !(1..=self.size - index).contains(&words)
                {
                    continue;
                }
                self.seen[index / 64] |= 1 << (index % 64);
                (index..index + words)
                    .for_each(|covered| self.used[covered / 64] |= 1 << (covered % 64));
                let scanned = if heap[index] & READY == READY && !keep_captures {
                    words.min(2)
                } else {
                    words
                };
                pending.extend(
                    heap[index + 1..index + scanned]
                        .iter()
                        .rev()
                        .filter_map(|&field| self.index(field)),
                );
            }
        }
    }

    /// The unused ranges of addresses that are worth allocating in.
    fn gaps(&self) -> Vec<Range<usize>> {
        let mut gaps = Vec::new();
        let mut index = 0;
        while index < self.size {
            let free = self.find(index, false);
            index = self.find(free, true);
            if index - free >= 8 {
                gaps.push(self.start + 8 * free..self.start + 8 * index);
            }
        }
        gaps
    }

    /// The first word from `index` on that is, or is not, used.
    fn find(&self, mut index: usize, used: bool) -> usize {
        while let Some(&bits) = self.used.get(index / 64) {
            match (if used { bits } else { !bits }) >> (index % 64) {
                0 => index = (index / 64 + 1) * 64,
                rest => return index + rest.trailing_zeros() as usize,
            }
        }
        self.size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Makes an object as an engine would, with `first` and then the index of each other field.
    fn allocate(heap: &mut Heap, fields: usize, first: u64, roots: &[u64]) -> u64 {
        let words = fields + 1;
        if heap.next + 8 * words > heap.limit && !heap.next_gap(words) {
            heap.collect(words, roots, std::iter::empty()).unwrap();
        }
        // SAFETY: the heap has just made room for this many words at `next`.
        let object = unsafe { std::slice::from_raw_parts_mut(heap.next as *mut u64, words) };
        heap.next += 8 * words;
        object[0] = header(Kind::Product, fields);
        for (index, field) in (0..).zip(&mut object[1..]) {
            *field = if index == 0 { first } else { index };
        }
        object.as_ptr() as u64
    }

    #[test]
    fn objects_of_any_size_are_kept_or_freed() {
        let bounds = Bounds::of_memory(64 << 20);
        let mut heap = Heap::new(usize::MAX, false, &bounds).unwrap();
        let sizes = [0, 1, 70_000, 2, 1_000_000, 300];
        let mut chain = 0;
        for fields in sizes {
            chain = allocate(&mut heap, fields, chain, &[chain]);
            // Together these are several times the limit.
            for _ in 0..10 {
                allocate(&mut heap, 500_000, 0, &[chain]);
            }
        }
        for fields in sizes.into_iter().rev() {
            // SAFETY: `chain` is an object that was a root, or was reached from one.
            assert_eq!(size(unsafe { *word(chain, 0) }), fields + 1);
            assert!((1..fields).all(|index| Live(()).field(chain, index) == index as u64));
            chain = if fields == 0 {
                0
            } else {
                Live(()).field(chain, 0)
            };
        }
    }
}
