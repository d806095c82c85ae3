//! Objects, bump allocation, and the collector.
//!
//! An object is a header word (its size in words above a 16-bit tag) and then its fields. Values
//! carry no mark of being addresses, so the collector is conservative: any word that points into
//! the heap keeps what it points to. It moves nothing and writes nothing to the heap, so a word
//! that only looks like an address can waste space but do no harm. Allocation then bumps through
//! the gaps.
#![allow(unsafe_code)]

use crate::limits::{Limit, Limits};
use crate::region::{GRAIN, Region};
use pel_ir::parameters::Objects;
use pel_ir::{FIRST_ADDRESS, Kind};
use std::ops::Range;

/// The tag of a thunk or event whose value is known.
pub const READY: u64 = 0xffff;
const FIRST_SIZE: usize = 4 * GRAIN;

pub fn header(kind: Kind, fields: usize) -> u64 {
    (fields as u64 + 1) << 16
        | if kind == Kind::Ready {
            READY
        } else {
            kind.tag().into()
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

/// Reads the objects of a well-typed run. Only this crate makes one, for words that a run gave it.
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
    /// The gaps that the last collection found. None reaches `end`, so they are stale if `limit`
    /// does.
    gaps: Vec<Range<usize>>,
    used_gaps: usize,
    collections: u64,
    /// The thunks and events settled since the oldest fork that may be resumed, with their code.
    pub(crate) trail: Vec<(u64, u64)>,
    /// The size of the program's largest object, in words.
    largest: usize,
    /// For testing the collector: hand out room for one object at a time, and collect for each.
    stress: bool,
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
    pub fn new(largest: usize, stress: bool, limits: &'a Limits) -> Result<Self, Limit> {
        let mut region = Region::reserve(limits.max_memory.max(FIRST_SIZE), limits)?;
        region.grow(if stress { GRAIN } else { FIRST_SIZE }, false)?;
        let start = region.addresses().start;
        let end = if stress {
            start
        } else {
            start + region.claimed()
        };
        Ok(Heap {
            next: start,
            limit: end,
            start,
            end,
            gaps: Vec::new(),
            used_gaps: 0,
            collections: 0,
            trail: Vec::new(),
            largest,
            stress,
            region,
        })
    }

    #[inline(always)]
    pub fn reset(&mut self) {
        (self.next, self.limit) = (self.start, self.end);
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
        (self.next, self.limit) = (later[skipped].start, later[skipped].end);
        self.used_gaps += skipped + 1;
        true
    }

    /// Makes room for `words`, keeping what the stopped run and the `forks` can reach.
    pub fn collect<'r>(
        &mut self,
        words: usize,
        run: &[u64],
        forks: impl Iterator<Item = &'r [u64]>,
    ) -> Result<(), Limit> {
        let size = self.region.claimed() / 8;
        let mut marker = Marker {
            start: self.start,
            size,
            largest: self.largest,
            seen: vec![0; size / 64],
            used: vec![0; size / 64],
        };
        // Resuming a fork may unsettle a thunk, so for the forks it keeps what it captured.
        forks.for_each(|roots| marker.mark(roots, true));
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
        // A collection takes time in proportion to this much, so it should free a multiple of it.
        let work = live + run.len() + self.trail.len() / 4 + words;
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
        (self.next, self.limit, self.used_gaps) = (0, 0, 0);
        if 8 * live > self.region.claimed() / 8 * 7 || !self.next_gap(words) {
            return Err(Limit::Memory);
        }
        if self.stress {
            (self.limit, self.used_gaps) = (self.next + 8 * words, self.gaps.len());
        } else {
            self.end = end;
        }
        Ok(())
    }

    /// Gives a thunk or event its value. If it is `undoable`, [`Heap::rewind`] takes that back.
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

    pub fn mark(&self) -> Mark {
        Mark {
            room: self.next..self.limit,
            used_gaps: self.used_gaps,
            collections: self.collections,
            trail: self.trail.len(),
        }
    }

    /// Goes back to a fork. What was allocated since is freed, unless a collection has come
    /// between.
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
            (self.next, self.limit, self.used_gaps) =
                (mark.room.start, mark.room.end, mark.used_gaps);
        }
    }
}

/// Two bits for each word of the heap: whether an object starts there, and whether one covers it.
struct Marker {
    start: usize,
    size: usize,
    largest: usize,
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
                let words = (heap[index] >> 16) as usize;
                if self.seen[index / 64] >> (index % 64) & 1 == 1
                    || !(2..=self.largest.min(self.size - index)).contains(&words)
                {
                    continue;
                }
                self.seen[index / 64] |= 1 << (index % 64);
                (index..index + words)
                    .for_each(|covered| self.used[covered / 64] |= 1 << (covered % 64));
                let scanned = if heap[index] & READY == READY && !keep_captures {
                    2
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
        let (mut gaps, mut index) = (Vec::new(), 0);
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
