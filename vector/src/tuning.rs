//! The tuning numbers of the lanes, by the file that uses them. Work is in the units of `cost.rs`.

pub mod pilot {
    /// The most work of the pilot batch. More delays the start; less leaves long runs to machine code.
    pub const MAX_WORK: u64 = 60_000_000_000;
    /// The most memory of the pilot batch. A batch that takes more would miss the caches at every step.
    pub const MAX_BYTES: usize = 16 << 20;
    /// The pilot gives up once it has taken this many times the work of machine code, and `SLACK` more. Higher values
    /// delay the start of a program that does not suit lanes; lower ones give up on a slow first part.
    pub const HOPELESS: u64 = 2;
    pub const SLACK: u64 = 100_000_000;
}

pub mod plan {
    /// A batch may take this many times the pilot's work and memory, plus the spare amounts. With less, batches are
    /// often replayed; with more, one long run holds up its batch for longer.
    pub const MARGIN: usize = 8;
    pub const SPARE_WORK: u64 = 1_000_000_000;
    pub const SPARE_BYTES: usize = 1 << 20;
    /// The work of starting a batch, and of starting and counting a run in machine code.
    pub const BATCH_WORK: u64 = 300_000;
    pub const RUN_WORK: u64 = 500;
}
