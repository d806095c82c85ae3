//! The bounds on the engine's time and memory, and its reasons for stopping.

use pel_ir::FunctionId;
use pel_runtime::Located;
use pel_support::limits::{Bounds, Overrun};

#[derive(Debug)]
pub enum GiveUp {
    Limit(Overrun),
    Fault(Located),
    /// The program does something for which work cannot be shared, and must be enumerated.
    Unsupported,
    /// Internal: this function's recursion depends on random values, so unfolding restarts and leaves it to `chains`.
    Table(FunctionId),
}

impl From<Overrun> for GiveUp {
    fn from(limit: Overrun) -> GiveUp {
        GiveUp::Limit(limit)
    }
}

/// A unit of work is about one entry of a table, and takes some tens of nanoseconds.
pub struct Budget<'a> {
    pub left: u64,
    /// The bytes of long-lived data that the engine now holds.
    pub(crate) held: usize,
    /// The work since the limits were last polled, and what the other runners of a race then held.
    unpolled: usize,
    held_by_others: usize,
    bounds: &'a Bounds,
}

impl<'a> Budget<'a> {
    pub fn new(work: u64, bounds: &'a Bounds) -> Self {
        Budget {
            left: work,
            held: 0,
            unpolled: 0,
            held_by_others: 0,
            bounds,
        }
    }

    /// Spends `work` units. `what` names the quantity that the error blames if the budget runs out.
    #[inline]
    pub fn spend(&mut self, work: usize, what: &'static str) -> Result<(), Overrun> {
        self.left = self
            .left
            .checked_sub(work as u64)
            .ok_or(Overrun::Work(what))?;
        self.unpolled += work;
        if self.unpolled > 20_000 {
            self.held_by_others = self
                .bounds
                .pace(std::mem::take(&mut self.unpolled) as u64, self.held)?;
        }
        Ok(())
    }

    /// In a race, says that the program suits the other symbolic engine better.
    pub(crate) fn give_way(&self) {
        self.bounds
            .runner
            .iter()
            .for_each(|runner| runner.give_way());
    }

    pub fn hold(&mut self, bytes: usize) -> Result<(), Overrun> {
        self.held += bytes;
        self.fits(0)
    }

    /// Checks that `bytes` more of temporary memory would fit. Tables double as they grow, so half of the memory limit
    /// is kept spare.
    pub fn fits(&self, bytes: usize) -> Result<(), Overrun> {
        let own = self.held.saturating_add(bytes);
        if own > self.bounds.max_memory / 2
            || own + self.held_by_others > self.bounds.max_memory / 4 * 3
        {
            Err(Overrun::Memory)
        } else {
            Ok(())
        }
    }

    /// Runs `attempt` with at most this much of the work.
    pub fn trial<T>(&mut self, work: u64, attempt: impl FnOnce(&mut Budget) -> T) -> T {
        let allowed = work.min(self.left);
        let mut part = Budget {
            left: allowed,

            ..*self
        };
        let result = attempt(&mut part);
        self.left -= allowed - part.left;
        self.unpolled = std::mem::take(&mut part.unpolled);
        result
    }
}

impl Drop for Budget<'_> {
    fn drop(&mut self) {
        self.bounds
            .work
            .fetch_add(self.unpolled as u64, std::sync::atomic::Ordering::Relaxed);
    }
}
