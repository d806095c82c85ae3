//! The limits on one command, and the reasons for which it may stop early.

use crate::platform::Instant;
use crate::race::Runner;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Overrun {
    Steps,
    Stack,
    Memory,
    /// An exact engine has done all the work that it may. This is what grew.
    Work(#[serde(skip)] &'static str),
    Time,
    Interrupt,
}

/// What another thread can do to a running command, and see of it.
#[derive(Debug, Default)]
pub struct Control {
    pub interrupted: AtomicBool,
    /// The runs made so far.
    pub progress: AtomicU64,
}

#[derive(Debug)]
pub struct Bounds {
    pub max_steps: u64,
    pub max_memory: usize,
    pub deadline: Option<Instant>,
    pub control: Arc<Control>,
    /// The bytes that all threads have claimed.
    pub claimed: AtomicUsize,
    /// The work that an exact engine has reported so far.
    pub work: AtomicU64,
    /// Its place in a race, if it is in one.
    pub runner: Option<Runner>,
}

impl Bounds {
    /// Limits on nothing but memory.
    pub fn of_memory(max_memory: usize) -> Bounds {
        Bounds {
            max_steps: 1 << 62,
            max_memory,
            deadline: None,
            control: Arc::default(),
            claimed: 0.into(),
            work: 0.into(),
            runner: None,
        }
    }

    /// Whether the command must stop now.
    pub fn poll(&self) -> Result<(), Overrun> {
        if self.control.interrupted.load(Relaxed) {
            return Err(Overrun::Interrupt);
        }
        if self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            Err(Overrun::Time)
        } else {
            Ok(())
        }
    }

    /// The same limits for other work, which has claimed nothing.
    pub fn afresh(&self, runner: Option<Runner>) -> Bounds {
        Bounds {
            control: self.control.clone(),
            claimed: 0.into(),
            work: 0.into(),
            runner,
            ..*self
        }
    }

    /// Polls, and in a race reports work and memory and waits for its turn. It gives the memory that
    /// the other runners hold.
    pub fn pace(&self, work: u64, bytes: usize) -> Result<usize, Overrun> {
        self.work.fetch_add(work, Relaxed);
        let others = self
            .runner
            .as_ref()
            .map_or(Some(0), |runner| runner.pace(work, bytes));
        self.poll()?;
        others.ok_or(Overrun::Interrupt)
    }

    pub fn claim(&self, bytes: usize) -> Result<(), Overrun> {
        let more = |claimed: usize| {
            claimed
                .checked_add(bytes)
                .filter(|&total| total <= self.max_memory)
        };
        self.claimed
            .fetch_update(Relaxed, Relaxed, more)
            .map(|_| ())
            .map_err(|_| Overrun::Memory)
    }

    pub fn release(&self, bytes: usize) {
        self.claimed.fetch_sub(bytes, Relaxed);
    }

    /// The bytes that nothing has claimed.
    pub fn room(&self) -> usize {
        self.max_memory.saturating_sub(self.claimed.load(Relaxed))
    }
}
