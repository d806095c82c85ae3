//! Columns, which hold a word for each lane, and the count of the memory that a thread's values take.
//!
//! A column that nothing holds goes to a free list. The last one freed is the next one used, so it is still in the cache.

use crate::LANES;
use crate::mask::Mask;
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

#[repr(C, align(64))]
struct Buffer {
    words: [u64; LANES],
    /// The next buffer of the free list.
    next: Cell<Option<Rc<Buffer>>>,
}

thread_local! {
    /// A variable with no destructor needs no check at each use, so [`free_columns`] empties the list instead.
    static FREE: ManuallyDrop<Cell<Option<Rc<Buffer>>>> = const { ManuallyDrop::new(Cell::new(None)) };
    static HELD: Cell<usize> = const { Cell::new(0) };
}

/// The bytes that this thread's values take.
#[inline(always)]
pub fn held() -> usize {
    HELD.get()
}

#[inline(always)]
pub fn hold(bytes: usize) {
    HELD.set(HELD.get() + bytes);
}

#[inline(always)]
pub fn release(bytes: usize) {
    HELD.set(HELD.get() - bytes);
}

#[inline(always)]
fn take_free() -> Option<Rc<Buffer>> {
    FREE.with(|free| {
        let buffer = free.take()?;
        std::mem::forget(free.replace(buffer.next.take()));
        Some(buffer)
    })
}

/// Returns this thread's spare columns to the allocator. Call it before the thread ends.
pub fn free_columns() {
    while take_free().is_some() {}
}

#[derive(Clone)]
pub struct Column(Rc<Buffer>);

impl Column {
    /// A column of arbitrary words.
    #[inline(always)]
    pub fn new() -> Column {
        hold(size_of::<Buffer>());
        Column(take_free().unwrap_or_else(allocate))
    }

    pub fn of_zeros() -> Column {
        let mut column = Column::new();
        column.words_mut().fill(0);
        column
    }

    /// A column that holds only a mask, in its first words.
    #[inline(always)]
    pub fn of_mask(mask: Mask) -> Column {
        let mut column = Column::new();
        column.words_mut()[..mask.0.len()].copy_from_slice(&mask.0);
        column
    }

    #[inline(always)]
    pub fn mask(&self) -> Mask {
        Mask(std::array::from_fn(|group| self.0.words[group]))
    }

    #[inline(always)]
    pub fn words(&self) -> &[u64; LANES] {
        &self.0.words
    }

    /// The words of a column that has not been cloned yet.
    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u64; LANES] {
        &mut Rc::get_mut(&mut self.0).expect("the column is new").words
    }

    #[inline(always)]
    pub fn is_same(&self, other: &Column) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

#[cold]
fn allocate() -> Rc<Buffer> {
    Rc::new(Buffer {
        words: [0; LANES],
        next: Cell::new(None),
    })
}

impl Drop for Column {
    #[inline(always)]
    fn drop(&mut self) {
        if Rc::strong_count(&self.0) == 1 {
            release(size_of::<Buffer>());
            // A buffer in use has no successor, so nothing is forgotten.
            std::mem::forget(
                self.0
                    .next
                    .replace(FREE.with(|free| free.replace(Some(self.0.clone())))),
            );
        }
    }
}
