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
    /// An exact engine has used up its work budget. The text names what grew too large.
    Work(#[serde(skip)] &'static str),
    Time,
    Interrupt,
}

/// Lets another thread interrupt a running command and watch its progress.
#[derive(Debug, Default)]
pub struct Control {
    pub interrupted: AtomicBool,
    /// The runs made so far.
    pub progress: AtomicU64,
    /// What `progress` is expected to end at, or 0 if that is not known.
    pub planned: AtomicU64,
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
    /// The engine's handle on the race between engines, if it is in a race.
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

    /// The same limits for separate work, with the memory and work counters at zero.
    pub fn afresh(&self, runner: Option<Runner>) -> Bounds {
        Bounds {
            control: self.control.clone(),
            claimed: 0.into(),
            work: 0.into(),
            runner,
            ..*self
        }
    }

    /// Polls the limits. In a race, also reports work and memory and waits for this runner's turn. Returns the memory
    /// that the other runners hold.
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
