//! An index of lists, with which `Length`, `Drop` and `pick` take constant time on a list that a loop carries.
//!
//! A list stays a chain of cells, which any code can share and walk. `Length` notes in a cell's header how long
//! the list is from there, for the first cell or, after a long walk, for each. The first long `Drop` copies the addresses of the cells to a *spine*, a growing buffer that starts
//! at the end of the list. Later calls walk only the cells that are new. So a list that grows or shrinks at its front costs a
//! constant for each change, wherever it is kept and however it is passed.
#![allow(unsafe_code)]

use crate::context::Context;
use crate::heap::{Heap, Live, NOTED, header_with_tag, word};
use crate::tuning::lists::*;
use pel_distributions::Objects;

/// A noted header has the length and the number of a spine, or 0, where the size would be.
const SPINE_SHIFT: u32 = 16;
const LENGTH_SHIFT: u32 = 24;
const MAX_LENGTH: u64 = (1 << 27) - 1;

/// The header of a cell from which the list has this length.
#[inline(always)]
pub(crate) fn noted(length: u64, spine: u8) -> u64 {
    let plain = header_with_tag(1, 2);
    match length {
        ..=MAX_LENGTH => {
            plain & !(NOTED - (1 << SPINE_SHIFT))
                | NOTED
                | length << LENGTH_SHIFT
                | u64::from(spine) << SPINE_SHIFT
        }
        _ => plain,
    }
}

#[inline(always)]
pub(crate) fn noted_length(header: u64) -> Option<u64> {
    (header & NOTED != 0).then_some(header >> LENGTH_SHIFT & MAX_LENGTH)
}

#[inline(always)]
fn header(cell: u64) -> u64 {
    // SAFETY: every caller has a cell of a live list.
    unsafe { *word(cell, 0) }
}

#[inline(always)]
fn tail(cell: u64) -> u64 {
    Live(()).field(cell, 1)
}

/// The list without its first `count` cells.
#[inline(always)]
fn walk(mut list: u64, mut count: u64) -> u64 {
    while count > 0 && list != 0 {
        (list, count) = (tail(list), count - 1);
    }
    list
}

impl Heap<'_> {
    /// Constants are shared between threads, so their notes are never written.
    #[inline(always)]
    fn note(&mut self, cell: u64, length: u64, spine: u8) {
        if self.holds(cell) {
            // SAFETY: the cell is a live object of this heap, and keeps its tag and its size.
            unsafe { *word(cell, 0) = noted(length, spine) };
        }
    }

    #[inline(always)]
    fn length(&mut self, list: u64) -> u64 {
        let (mut rest, mut new) = (list, 0);
        let known = loop {
            match rest {
                0 => break 0,
                _ if let Some(length) = noted_length(header(rest)) => break length,
                _ => (rest, new) = (tail(rest), new + 1),
            }
        };
        rest = list;
        let noted = if new > MAX_UNNOTED { new } else { new.min(1) };
        for length in (known + 1..known + new + 1).rev().take(noted as usize) {
            self.note(rest, length, 0);
            rest = tail(rest);
        }
        known + new
    }
}

/// The cells of a list, from the last that is on the heap.
#[derive(Clone, Default)]
struct Spine {
    cells: Vec<u64>,
    /// The list after those cells, which is `[]` or a constant, and its length.
    end: u64,
    end_length: u64,
}

#[derive(Default)]
pub(crate) struct Spines {
    /// One for each number that a header can have, once any is in use.
    spines: Vec<Spine>,
    /// The words that have been added to spines since they were last freed.
    written: usize,
    /// The cost of indexing, less the walks that it has saved, in cells. While this is high, lists are walked instead.
    debt: u64,
    new_cells: Vec<u64>,
}

impl Spines {
    /// The number of the spine that has `cell`, and the cell's place there.
    ///
    /// A spine keeps nothing alive, and may have been cut or used again. But a new cell has no note, so if the note and the
    /// spine agree then this very cell was put there, after its tail.
    #[inline(always)]
    fn find(&self, cell: u64) -> Option<(usize, usize)> {
        let length = noted_length(header(cell))?;
        let number = usize::from((header(cell) >> SPINE_SHIFT) as u8);
        let spine = self.spines.get(number)?;
        let place = length.wrapping_sub(spine.end_length + 1) as usize;
        (spine.cells.get(place) == Some(&cell)).then_some((number, place))
    }

    #[inline(always)]
    fn drop(&mut self, heap: &mut Heap, list: u64, count: u64) -> u64 {
        if count <= MAX_WALK || !heap.holds(list) {
            return walk(list, count);
        }
        let Some((number, place)) = self.find(list).or_else(|| self.index(heap, list, count))
        else {
            return walk(list, count);
        };
        self.debt = self.debt.saturating_sub(count);
        let spine = &self.spines[number];
        match (place as u64).checked_sub(count) {
            Some(place) => spine.cells[place as usize],
            None => walk(spine.end, count - place as u64 - 1),
        }
    }

    /// The spine of a list that is the last cell of one, or has a few new cells before that. They are added to it.
    #[inline(always)]
    fn grown(&mut self, heap: &mut Heap, list: u64) -> Option<&Spine> {
        let mut new = [0; MAX_GROWTH];
        let (mut rest, mut count) = (list, 0);
        while count < MAX_GROWTH && heap.holds(rest) && noted_length(header(rest)).is_none() {
            new[count] = rest;
            (rest, count) = (tail(rest), count + 1);
        }
        let (number, place) = heap.holds(rest).then(|| self.find(rest))??;
        let spine = &mut self.spines[number];
        if place + 1 != spine.cells.len() || spine.cells.capacity() - spine.cells.len() < count {
            return None;
        }
        for &cell in new[..count].iter().rev() {
            spine.cells.push(cell);
            heap.note(
                cell,
                spine.end_length + spine.cells.len() as u64,
                number as u8,
            );
        }
        Some(spine)
    }

    /// Puts the new cells of a list in a spine, unless they are far more than a walk of `count` would pass.
    #[inline(never)]
    fn index(&mut self, heap: &mut Heap, list: u64, count: u64) -> Option<(usize, usize)> {
        if self.debt > MAX_DEBT {
            self.debt = self.debt.saturating_sub(count.div_ceil(WALKS_PER_RETRY));
            return None;
        }
        self.new_cells.clear();
        let mut rest = list;
        let found = loop {
            if !heap.holds(rest) {
                break None;
            }
            if let Some(found) = self.find(rest) {
                break Some(found);
            }
            if self.new_cells.len() as u64 / MAX_EXCESS > count {
                return None;
            }
            self.new_cells.push(rest);
            rest = tail(rest);
        };
        let (number, kept) = found.map_or_else(
            || (self.start(heap, rest), 0),
            |(number, place)| (number, place + 1),
        );
        let spine = &mut self.spines[number];
        let capacity = spine.cells.capacity();
        spine.cells.truncate(kept);
        for &cell in self.new_cells.iter().rev() {
            spine.cells.push(cell);
            heap.note(
                cell,
                spine.end_length + spine.cells.len() as u64,
                number as u8,
            );
        }
        self.debt += INDEXING_COST * self.new_cells.len() as u64;
        self.written += spine.cells.capacity() - capacity;
        Some((number, spine.cells.len() - 1))
    }

    /// Picks a spine for `new_cells`, which come before `end`. The same address gets the same spine, which is then warm.
    fn start(&mut self, heap: &mut Heap, end: u64) -> usize {
        if self.written > MAX_IDLE_WORDS.max(MAX_EXCESS as usize * self.new_cells.len()) {
            (self.spines, self.written) = Default::default();
        }
        self.spines
            .resize(usize::from(u8::MAX) + 1, Spine::default());
        let last = self.new_cells[self.new_cells.len() - 1];
        let number = 1
            + (pel_ir::eval::mix(0, last - heap.start as u64) >> 32) as usize
                % usize::from(u8::MAX);
        self.spines[number].end = end;
        self.spines[number].end_length = heap.length(end);
        number
    }
}

impl Context<'_> {
    /// The number of items in a list.
    ///
    /// # Safety
    ///
    /// `list` must be a live list of this context's run.
    pub unsafe extern "C" fn list_length(&mut self, list: u64) -> u64 {
        self.heap.length(list)
    }

    /// The list without its first `count` items.
    ///
    /// # Safety
    ///
    /// As for `list_length`.
    pub unsafe extern "C" fn list_drop(&mut self, count: i64, list: u64) -> u64 {
        self.spines.drop(&mut self.heap, list, count.max(0) as u64)
    }

    /// A uniform draw from the items of a list, unless it is empty.
    ///
    /// # Safety
    ///
    /// As for `list_length`.
    #[inline(always)]
    pub(crate) unsafe fn pick(&mut self, list: u64) -> Option<u64> {
        if let Some(spine) = self.spines.grown(&mut self.heap, list) {
            let size = spine.cells.len() as u64;
            let place = self.random.below(size + spine.end_length);
            let cell = match place.checked_sub(size) {
                None => spine.cells[(size - 1 - place) as usize],
                Some(beyond) => walk(spine.end, beyond),
            };
            self.spines.debt = self.spines.debt.saturating_sub(place);
            return Some(Live(()).field(cell, 0));
        }
        let length = Some(self.heap.length(list)).filter(|&length| length > 0)?;
        let place = self.random.below(length);
        Some(Live(()).field(self.spines.drop(&mut self.heap, list, place), 0))
    }
}
