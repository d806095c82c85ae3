//! The limits on the files that are read, by the file that uses them.

pub mod document {
    pub const MAX_DEPTH: usize = 127;
}

pub mod json {
    /// A longer array of mixed kinds is more likely a faulty list than a tuple.
    pub const MAX_PARTS: usize = 32;
}

pub mod layout {
    /// The header lies within this many rows of the top.
    pub const MAX_PREAMBLE: usize = 30;
}

pub mod numbers {
    pub const MAX_DIGITS: usize = 1000;
}

pub mod reader {
    /// The most values that one param takes from a file.
    pub const MAX_VALUES: usize = 30_000_000;
}

pub mod table {
    /// How many rows are looked at to find the separator.
    pub const SAMPLE: usize = 200;
}

pub mod bif {
    /// How far from its keyword the brace of a block is looked for.
    pub const MAX_HEADING: usize = 2000;
}

pub mod draft {
    /// The most chances in all the tables of a network.
    pub const MAX_CHANCES: usize = 50_000_000;
    pub const MAX_WARNINGS: usize = 5;
    /// How far from one a row may add up to.
    pub const SLACK: f64 = 0.01 + 1e-9;
}

pub mod remarks {
    /// A `;` after a quote that is not closed ends a property, if no other comes within this distance.
    pub const MAX_QUOTED: usize = 10_000;
}

pub mod scanner {
    /// An interval in a name is no longer than this.
    pub const MAX_INTERVAL: usize = 120;
}

pub mod xdsl {
    /// Up to this size, the table of a noisy-max node is rounded to as many digits as a product of short
    /// decimals has, so that fractions come out right.
    pub const MAX_ROUNDED: usize = 100_000;
}

pub mod xml {
    pub const MAX_NODES: u32 = 20_000_000;
}

pub mod text {
    /// The most bytes in one input, after unzipping.
    pub const MAX_INPUT_BYTES: u64 = 256 << 20;
}
