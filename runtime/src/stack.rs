//! The stack of a run. Both engines grow it downward, and keep on it all that they need to resume.
#![allow(unsafe_code)]

use crate::region::{GRAIN, Region};
use crate::tuning::stack::*;
use pel_support::limits::{Bounds, Overrun};

/// Room below the limit for the runtime's own functions, which compiled code calls on this stack.
const MARGIN: usize = 256 << 10;

/// Copies a short stack word by word, since a run accesses single words and would stall on the wide moves of `memcpy`.
///
/// # Safety
///
/// `target` must have room for `words`, and must not overlap them.
#[inline(always)]
unsafe fn copy(words: &[u64], target: *mut u64) {
    const SHORT: usize = 32;
    // SAFETY: the caller vouches for `target`.
    unsafe {
        if words.len() > SHORT {
            return std::ptr::copy_nonoverlapping(words.as_ptr(), target, words.len());
        }
        for (index, &word) in words.iter().enumerate() {
            target.add(index).write_volatile(word);
        }
    }
}

#[repr(C)]
pub struct Stack<'a> {
    /// An engine must grow the stack before it makes a call from below this address.
    pub limit: usize,
    /// The end of the region. The field is private, since `words` and `restore` rely on that.
    top: usize,
    /// The lowest address in use by a stopped run.
    pub pointer: usize,
    margin: usize,
    region: Region<'a>,
}

impl<'a> Stack<'a> {
    /// Where compiled code finds the address at which the stack starts.
    pub const TOP_OFFSET: usize = std::mem::offset_of!(Stack, top);

    pub fn top(&self) -> usize {
        self.top
    }
    pub fn new(frame_size: usize, space: usize, bounds: &'a Bounds) -> Result<Self, Overrun> {
        let margin = (MARGIN + 3 * frame_size).next_multiple_of(GRAIN);
        let size = (frame_size * CALLS)
            .max(LEAST_SIZE)
            .min(bounds.max_memory)
            .min(space)
            + 2 * margin;
        let mut region = Region::reserve(size, bounds)?;
        region.grow(margin + GRAIN, true)?;
        let top = region.addresses().end;
        Ok(Stack {
            limit: top - GRAIN,
            top,
            pointer: top,
            margin,
            region,
        })
    }

    pub fn grow(&mut self) -> Result<(), Overrun> {
        let wanted = self.region.claimed().min(32 << 20);
        if self.region.claimed() == self.region.addresses().len() {
            return Err(Overrun::Stack);
        }
        self.region
            .grow(wanted.min(self.region.room()).max(GRAIN), true)
            .map_err(|_| Overrun::Stack)?;
        self.limit = self.top - self.region.claimed() + self.margin;
        Ok(())
    }

    /// The words of the stopped run.
    pub fn words(&self) -> &[u64] {
        assert!((self.top - self.region.claimed()..=self.top).contains(&self.pointer));
        // SAFETY: the range is in the usable part of the region, and no run is using it.
        unsafe {
            std::slice::from_raw_parts(self.pointer as *const u64, (self.top - self.pointer) / 8)
        }
    }

    /// Restores a stack that was saved from [`Stack::words`].
    #[inline]
    pub fn restore(&mut self, words: &[u64]) {
        assert!(size_of_val(words) <= self.region.claimed());
        self.pointer = self.top - size_of_val(words);
        // SAFETY: as in `words`; and `words` is borrowed apart from `self`, so it is elsewhere.
        unsafe { copy(words, self.pointer as *mut u64) };
    }

    /// Appends the words of the stopped run to `saved`.
    #[inline]
    pub fn save(&self, saved: &mut Vec<u64>) {
        let words = self.words();
        saved.reserve(words.len());
        // SAFETY: there is room for the words, and the length grows only by those that are written.
        unsafe {
            copy(words, saved.as_mut_ptr().add(saved.len()));
            saved.set_len(saved.len() + words.len());
        }
    }
}
