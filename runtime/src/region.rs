//! A range of addresses that never moves, and whose usable part counts against the memory limit.

use pel_support::limits::{Bounds, Overrun};
pub use pel_support::platform::memory::GRAIN;
use pel_support::platform::memory::Reservation;
use std::ops::Range;

pub struct Region<'a> {
    reservation: Reservation,
    claimed: usize,
    bounds: &'a Bounds,
}

impl<'a> Region<'a> {
    pub fn reserve(size: usize, bounds: &'a Bounds) -> Result<Self, Overrun> {
        let reservation = Reservation::new(size).ok_or(Overrun::Memory)?;
        Ok(Region {
            reservation,
            claimed: 0,
            bounds,
        })
    }

    #[inline]
    pub fn addresses(&self) -> Range<usize> {
        self.reservation.addresses()
    }

    pub fn claimed(&self) -> usize {
        self.claimed
    }

    pub fn room(&self) -> usize {
        (self.addresses().len() - self.claimed).min(self.bounds.room()) / GRAIN * GRAIN
    }

    /// Commits `bytes` more bytes, growing upward or `downward`. The new bytes are zero.
    pub fn grow(&mut self, bytes: usize, downward: bool) -> Result<(), Overrun> {
        let unclaimed = self.addresses().len() - self.claimed;
        let left = unclaimed.checked_sub(bytes).ok_or(Overrun::Memory)?;
        self.bounds.claim(bytes)?;
        let offset = if downward { left } else { self.claimed };
        if !self.reservation.commit(offset..offset + bytes) {
            self.bounds.release(bytes);
            return Err(Overrun::Memory);
        }
        self.claimed += bytes;
        Ok(())
    }
}

impl Drop for Region<'_> {
    fn drop(&mut self) {
        self.bounds.release(self.claimed);
    }
}
