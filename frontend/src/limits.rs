//! The front end's limits on programs, grouped by the module that uses them.

pub mod declarations {
    /// The most constructors of one type. A constructor's index must fit in an object's header.
    pub const MAX_CONSTRUCTORS: usize = 60_000;
    /// The most nodes in an expanded type alias. Nested aliases can grow exponentially, and stall later passes.
    pub const MAX_ALIAS_SIZE: usize = 100_000;
}

pub mod derivation {
    /// The most lines of a printed derivation. More would flood the terminal; fewer would cut ordinary programs short.
    pub const MAX_LINES: usize = 2000;
    /// The most characters of a term in a judgment. More would bury the type; fewer would make terms hard to identify.
    pub const MAX_TERM: usize = 80;
    /// How many of the innermost variables a judgment shows. More would lengthen every line; fewer would hide types.
    pub const MAX_CONTEXT: usize = 8;
}

pub mod matches {
    /// How many rows and tests all the decision trees of a program may copy. Trees can grow exponentially, so a much
    /// larger budget risks exhausting memory, and a much smaller one rejects large valid matches.
    pub const BUDGET: usize = 20_000_000;
}

pub mod parser {
    /// The deepest nesting of syntax, which bounds the stack that recursive passes use. It must be large, because each
    /// link in a chain of `let`s or `else if`s is one level.
    pub const MAX_NESTING: usize = 200_000;
}

pub mod sugar {
    /// A roll of up to this many dice is expanded to a sum of draws. More dice use a loop, to keep the term small.
    pub const FEW_DICE: u64 = 12;
    /// The most dice in a roll under `cbv`. Each die needs its own draw there, so the term grows with their number.
    pub const MAX_SEPARATE_DICE: u64 = 100_000;
}

pub mod sources {
    /// The most bytes in a program and its settings. It bounds the parser's memory, and keeps offsets within a `u32`.
    pub const MAX_SOURCE_BYTES: usize = 16 << 20;
}

pub mod translate {
    /// The most nodes in a translated program. Monomorphisation can copy functions exponentially often, so a much
    /// larger limit risks exhausting memory, and a much smaller one rejects large valid programs.
    pub const MAX_TERMS: usize = 20_000_000;
}

pub mod unify {
    /// How many type nodes inference may visit in a program of any size. Types can grow exponentially, so a much larger
    /// budget delays the error, and a much smaller one rejects short programs with large types.
    pub const LEAST_BUDGET: usize = 3_000_000;
    /// The extra visits of type nodes allowed per expression, so that a program is not rejected just for being long.
    pub const BUDGET_PER_EXPRESSION: usize = 100;
}

pub mod infer {
    /// How many bytes after a `uniform` a clash of Int and Real gets a hint about it. More make the hint misleading.
    pub const NEAR_DIE: u32 = 160;
}
