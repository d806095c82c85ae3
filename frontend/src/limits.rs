//! The limits on a program that the front end takes, by the file that uses them.

pub mod declarations {
    /// A constructor's index must fit in an object's header.
    pub const MAX_CONSTRUCTORS: usize = 60_000;
    /// The most nodes of a type once its aliases are written out.
    pub const MAX_ALIAS_SIZE: usize = 100_000;
}

pub mod derivation {
    /// A derivation is cut after this many lines, a term after this many characters, and a context
    /// before its last this many variables.
    pub const MAX_LINES: usize = 2000;
    pub const MAX_TERM: usize = 80;
    pub const MAX_CONTEXT: usize = 8;
}

pub mod matches {
    /// How many rows and tests all the trees of a program may copy.
    pub const BUDGET: usize = 20_000_000;
}

pub mod parser {
    /// How deep forms may nest. Each link of a chain of `let`s or `else if`s is one level.
    pub const MAX_NESTING: usize = 200_000;
}

pub mod sugar {
    /// Up to this many dice are spelt out as a sum of draws, and more are a loop.
    pub const FEW_DICE: u64 = 12;
    /// Under `cbv` each die needs a place of its own, so there is no loop.
    pub const MAX_SEPARATE_DICE: u64 = 100_000;
}

pub mod sources {
    /// The most text that one compilation takes.
    pub const MAX_SOURCE_BYTES: usize = 16 << 20;
}

pub mod translate {
    /// How many nodes a translation may have, once generic functions are copied for each of their
    /// types.
    pub const MAX_TERMS: usize = 20_000_000;
}

pub mod unify {
    /// How many nodes of types a program may copy or search: in any case, and for each expression.
    pub const LEAST_BUDGET: usize = 3_000_000;
    pub const BUDGET_PER_EXPRESSION: usize = 100;
}
