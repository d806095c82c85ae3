//! The limits and thresholds of graphs, by the file that uses them.

pub mod unroll {
    /// The most instructions that are followed. This is some seconds, and covers about a million rows.
    pub const FUEL: u64 = 1_000_000_000;
    /// The most nodes, objects and fields in all. More take gigabytes.
    pub const MAX_ITEMS: usize = 60_000_000;
    /// About what each of those takes, with its share of the plans.
    pub const BYTES_PER_ITEM: usize = 48;
    /// The most undecided branches inside each other. A deeper nest is most likely a loop that chance ends.
    pub const MAX_NESTING: usize = 64;
    /// The most instructions inside one undecided branch. Following both arms of every branch can be exponential.
    pub const BRANCH_FUEL: u64 = 2_000_000;
    /// The most instructions in a call that only the result needs. More delay the first draw.
    pub const QUIET_FUEL: u64 = 100_000_000;
    /// The most items from which an unknown index picks. Each costs a select.
    pub const MAX_PICKED: usize = 256;
    /// A matrix with fewer rows than this is unrolled like any other list, and not given to a dense kernel.
    pub const LEAST_DENSE: usize = 9;
}

pub mod residual {
    /// The most instructions of a residual program. The VM keeps each in a register of one frame.
    pub const MAX_SIZE: usize = 400_000;
}

pub mod summing {
    /// With fewer discrete events than this, the samplers follow each setting of them as a mode of its own.
    pub const LEAST_EVENTS: usize = 9;
    /// The most entries in one table. Each costs an exponential in every gradient.
    pub const MAX_TABLE: usize = 1024;
    /// The most entries of all the tables, for each event.
    pub const MAX_MEAN_TABLE: usize = 400;
}

pub mod rows {
    /// The fewest rows of one code that are run as columns. Fewer are quicker one by one.
    pub const LEAST_ROWS: usize = 6;
    /// A part of a row is cut off if it can be computed this many levels earlier, since it then need not wait for a chain.
    pub const EARLY: u32 = 3;
    /// The terms of a sum are cut off if the row is larger than this, and too rare to be run as columns.
    pub const LARGE: usize = 64;
}

pub mod columns {
    /// The vectors of scratch space in all. With more, a strip's values would not fit in the first cache.
    pub const SCRATCH: usize = 384;
    /// The fewest and the most vectors in a strip.
    pub const STRIP: std::ops::RangeInclusive<usize> = 8..=64;
    /// The most lines of a sum that are searched for a logarithm. Densities have theirs near the top.
    pub const MAX_SEARCHED: usize = 12;
    /// Rows are sorted by an index if each of its values then serves this many rows in a run.
    pub const LEAST_RUN: usize = 12;
}
