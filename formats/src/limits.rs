//! The limits on input files, grouped by the module that uses them.

pub mod document {
    /// The deepest nesting of JSON. Values are read recursively, so much deeper nesting could overflow the stack.
    pub const MAX_DEPTH: usize = 127;
}

pub mod json {
    /// The longest JSON array of mixed kinds that is inferred as a tuple. A longer one is more likely a faulty list.
    pub const MAX_PARTS: usize = 32;
}

pub mod layout {
    /// How many rows are searched for the header. Too few miss it below a long title; too many may match a data row.
    pub const MAX_PREAMBLE: usize = 30;
}

pub mod numbers {
    /// A number's text must be shorter than this. Numbers are read exactly, so huge ones would be slow to convert.
    pub const MAX_DIGITS: usize = 1000;
}

pub mod reader {
    /// The most values that one param takes from a file. It bounds the memory that the param's value needs.
    pub const MAX_VALUES: usize = 30_000_000;
}

pub mod table {
    /// How many rows are sampled to detect the separator. Too few may all be titles; the time is quadratic in this.
    pub const SAMPLE: usize = 200;
}

pub mod bif {
    /// How many bytes after a keyword are searched for its block's `{`. Too few would miss blocks with long headings;
    /// with no limit, prose full of keywords would take quadratic time.
    pub const MAX_HEADING: usize = 2000;
}

pub mod draft {
    /// The most entries in all the tables of a network. A table is exponential in the number of parents, so without a
    /// limit a short file could exhaust memory.
    pub const MAX_CHANCES: usize = 50_000_000;
    /// The most warnings shown for one network. The rest are only counted, so that they do not flood the output.
    pub const MAX_WARNINGS: usize = 5;
    /// How far a row's sum may be from 1. A smaller tolerance rejects rounded probabilities; a larger one hides typos.
    pub const SLACK: f64 = 0.01 + 1e-9;
}

pub mod remarks {
    /// How many bytes after a `;` inside a property's quotes are searched for the closing quote. If none is found, the
    /// `;` ends the property. Too few would cut long strings short; with no limit, the scan could be quadratic.
    pub const MAX_QUOTED: usize = 10_000;
}

pub mod scanner {
    /// The most bytes in an interval such as `(0, 30]` in a name. It bounds the lookahead at each opening bracket.
    pub const MAX_INTERVAL: usize = 120;
    /// A chance down to minus this is read as 0. A tool that fills a row's last cell with the rest of 1 in 32-bit floats
    /// leaves such a remainder. More would hide a wrong sign.
    pub const REMAINDER: f64 = 1e-6;
}

pub mod xdsl {
    /// The largest noisy-max table that is rounded to 15 significant digits, which removes float error from products of
    /// short decimals, so that exact fractions come out right. Rounding formats each entry, so is slow on huge tables.
    pub const MAX_ROUNDED: usize = 100_000;
}

pub mod xml {
    /// The most nodes in an XML document. The whole tree is held in memory, so this bounds the memory that it takes.
    pub const MAX_NODES: u32 = 20_000_000;
}

pub mod text {
    /// The most bytes in one input, after unzipping. It stops a gzip bomb, and keeps table offsets within a `u32`.
    pub const MAX_INPUT_BYTES: u64 = 256 << 20;
}

pub mod workbook {
    /// The most bytes of XML in a workbook. A cell takes several times as many there as in CSV.
    pub const MAX_UNPACKED_BYTES: u64 = 1 << 30;
}
