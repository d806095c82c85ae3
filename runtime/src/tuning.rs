//! The tuning numbers of the sampler, the enumerator and their tallies, by the file that uses them.

pub mod arrays {
    /// The most writes to one store. Epochs are this far apart.
    pub const MAX_ALLOWANCE: u64 = 1 << 24;
    pub const LEAST_ALLOWANCE: u64 = 256;
}

pub mod context {
    /// A run gets its steps this many at a time, and the limits are polled in between.
    pub const FUEL: u64 = 1 << 20;
}

pub mod enumerate {
    /// Nothing is cut for good until this many runs have been made.
    pub const UNCUT_RUNS: u64 = 1000;
    /// Work is counted in forks and runs, and this many steps count as one of those.
    pub const STEPS_PER_UNIT: u64 = 32;
    /// In a race, a unit of its work counts as this many.
    pub const RACE_UNITS: u64 = 4;
    /// Writing this many words of an array counts as a step.
    pub const WORDS_PER_STEP: u64 = 8;
}

pub mod heaviest {
    pub const KEPT: usize = 128;
}

pub mod particle_set {
    /// A turn takes about as long as this many steps, besides its own.
    pub const TURN_WORK: u64 = 3;
}

pub mod sample {
    /// Blocks start small, so that a few slow runs are still spread over the threads, and double in
    /// size after each `BLOCKS_PER_SIZE`, so that many quick runs do not pay for merging.
    pub const FIRST_SIZE: u64 = 64;
    pub const BLOCKS_PER_SIZE: u64 = 16;
    pub const DOUBLINGS: u64 = 12;
    /// Where address space is rationed, no more threads run than can each have this much.
    pub const LEAST_SPACE: usize = 256 << 20;
}

pub mod serve {
    /// Writing this many words takes far longer than a step, so the limits are looked at first.
    pub const LONG_ARRAY: usize = 1024;
}

pub mod sketch {
    /// A level is compacted once it has more numbers than this. That leaves at most 2/5 as many.
    pub const CAPACITY: usize = 1 << 17;
    /// No block of runs adds this many numbers, so a block is compacted only when it is sealed.
    pub const LOOSE_CAPACITY: usize = 1 << 19;
    pub const GROUPS: f64 = (1 << 14) as f64;
    /// Within this share of an end, groups shrink in proportion, down to the finest.
    pub const TAIL: f64 = 1.0 / 32.0;
    pub const FINEST: f64 = 1.0 / (1 << 20) as f64;
}

pub mod slots {
    pub const SLOTS_PER_FAMILY: usize = 31;
}

pub mod stack {
    /// The stack holds this many of the largest frame, and at least `LEAST_SIZE` bytes.
    pub const CALLS: usize = 1 << 21;
    pub const LEAST_SIZE: usize = 512 << 20;
}

pub mod tally {
    /// Past this many distinct results, or this many words of them, only the summaries are kept.
    pub const MAX_OUTCOMES: usize = 100_000;
    pub const MAX_WORDS: usize = 1 << 25;
}

pub mod trace {
    /// A word that is set may change its log prior by this much either way. A longer leap would seldom be accepted, and
    /// its run may be huge, as when the word is a count.
    pub const MAX_LEAP: f64 = 30.0;
}

pub mod tracer {
    /// Starting a run, and deciding an event, take about as long as this many steps.
    pub const RUN_WORK: u64 = 40;
    pub const EVENT_WORK: u64 = 8;
    /// The limits are looked at whenever this much work has been done.
    pub const POLL_INTERVAL: u64 = 1 << 16;
}

pub mod value {
    pub const MAX_KEY_WORDS: usize = 1 << 25;
}

pub mod vector {
    /// The ordinary loop takes over where the sum of the scores is larger than this, since one of them may be out of range.
    pub const MAX_SCORE: f64 = 1e15;
}
