//! The tuning numbers of the lanes, by the file that uses them. Work is in the units of `cost.rs`.

pub mod pilot {
    /// The most work of the pilot batch. More delays the start; less leaves long runs to machine code.
    pub const MAX_WORK: u64 = 400_000_000_000;
    /// The most memory of the pilot batch. A batch that takes more would miss the caches at every step.
    pub const MAX_BYTES: usize = 64 << 20;
    /// It also takes at most one part in this many of the memory limit.
    pub const MEMORY_SHARE: usize = 16;
    /// The pilot gives up once it has taken this many times the work of machine code, and `SLACK` more. Higher values
    /// delay the start of a program that does not suit lanes; lower ones give up on a slow first part.
    pub const HOPELESS: u64 = 2;
    pub const SLACK: u64 = 600_000_000;
}

pub mod plan {
    /// A batch may take this many times the pilot's work and memory, plus the spare amounts. With less, batches are
    /// often replayed; with more, one long run holds up its batch for longer.
    pub const MARGIN: usize = 8;
    pub const SPARE_WORK: u64 = 1_000_000_000;
    pub const SPARE_BYTES: usize = 1 << 20;
    /// The time of lanes, as a percentage of their counted work. The prices leave out misses of the cache.
    pub const OVERHEAD_PERCENT: u64 = 200;
    pub const VECTOR_PERCENT: u64 = 120;
    /// A batch is narrow if the pilot took more than this. A wide one would then be slow to replay, or miss every cache.
    pub const MAX_WIDE_WORK: u64 = 50_000_000_000;
    pub const MAX_WIDE_BYTES: usize = 20 << 20;
    /// The work of starting a batch, and of starting and counting a run in machine code.
    pub const BATCH_WORK: u64 = 300_000;
    pub const RUN_WORK: u64 = 500;
}

pub mod machine {
    /// The work between two looks at the clock. More is slow to notice a limit.
    pub const POLL_INTERVAL: u64 = 2_000_000_000;
}

pub mod items {
    /// Up to this many items, a lane's own is found by comparing its index with each. More are put in a table.
    pub const FEW: usize = 6;
}

pub mod narrowing {
    /// The work that a half-idle loop does for each column that it holds, before it is narrowed. Less moves lanes that
    /// were about to leave; more wastes turns.
    pub const COLUMN_WORK: u64 = 300_000;
    /// The cost of narrowing itself, and of moving and merging an item of an array, in columns.
    pub const FIXED_COLUMNS: usize = 4;
    pub const ITEM_COLUMNS: usize = 2;
}
