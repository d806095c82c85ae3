//! The tuning numbers of the optimiser and of lowering, by the file that uses them.

pub mod eval {
    /// Odd numbers whose products carry each bit of a word into the high ones.
    pub const MIXERS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xd6e8_feb8_6659_fd93];
}

pub mod functions {
    /// A function takes at most this many parameters at once; any more belong to its result.
    pub const MAX_ARITY: usize = 64;
}

pub mod hash_tables {
    pub const FIRST_BUCKETS: usize = 128;
}

pub mod strictness {
    /// How often recursive functions are analysed before the search for a fixed point is given up.
    pub const MAX_ROUNDS: usize = 12;
    /// How many names a term is remembered to be sure to run. Forgetting one only costs a thunk.
    pub const MAX_SURE: usize = 24;
}

pub mod columns {
    /// A shorter list is not worth it, and a longer one not worth its memory.
    pub const LENGTHS: std::ops::RangeInclusive<usize> = 16..=1 << 18;
}

pub mod counters {
    pub const MAX_DEPTH: usize = 6;
}

pub mod effects {
    /// A call that reaches more functions than this is taken to do anything.
    pub const MAX_FUNCTIONS: usize = 40;
}

pub mod evaluate {
    /// How many instructions may be evaluated for a program that is run once, and for one that is
    /// sampled.
    pub const FUEL: usize = 60_000;
    pub const SAMPLER_FUEL: usize = 1_500_000;
    /// A sampled program gets this much more for each constant word, which is enough to sort its data.
    pub const FUEL_PER_WORD: usize = 333;
    /// Calls may nest this deep, and one more for each cell that the constants could hold.
    pub const DEPTH: usize = 20_000;
}

pub mod evaluator {
    /// The stack that one nested call takes, in bytes.
    pub const CALL_BYTES: usize = 1000;
    /// The limits are looked at whenever this much fuel has been spent.
    pub const POLL_INTERVAL: usize = 1 << 16;
    /// The fuel for each item of an array that is copied. No copy is freed, so it is dear.
    pub const COPY_PRICE: usize = 4;
}

pub mod fuse {
    pub const MAX_PRODUCER: usize = 250;
    pub const MAX_CONSUMER: usize = 1500;
    /// The most places at which a producer is inlined.
    pub const MAX_OPENINGS: usize = 2;
}

pub mod in_place {
    /// A loop up to this size that sets an array which it is given is inlined, since its caller may own that.
    pub const MAX_INLINED: usize = 60;
    pub const MAX_FUNCTION: usize = 3000;
    /// A longer constant is not copied before anything is known to change it.
    pub const MAX_COPIED: usize = 1024;
}

pub mod inline {
    /// The sizes up to which a function is inlined: anywhere; into a caller of ordinary size; there, if
    /// it gets a constant or a new object, or has no other caller.
    pub const TINY: usize = 8;
    pub const SMALL: usize = 50;
    pub const PROMISING: usize = 160;
    /// The size up to which it is inlined if it gets a list that need then never be built.
    pub const CONSUMER: usize = 400;
    /// The size of an ordinary caller. Register allocation takes more than linear time beyond it.
    pub const ORDINARY: usize = 1200;
}

pub mod invariants {
    /// A larger function has too many loops to look at each in turn.
    pub const MAX_BLOCKS: usize = 2000;
}

pub mod optimise {
    /// How often the passes run on one function, if they go on changing it.
    pub const MAX_ROUNDS: usize = 16;
    /// A larger program is not worth optimising twice.
    pub const MAX_TABULATED: usize = 20_000;
}

pub mod recursion {
    pub const MAX_DOUBLED: usize = 30;
}

pub mod select {
    /// The most that an arm may cost, in units of one addition.
    pub const MAX_COST: usize = 8;
}

pub mod specialise {
    pub const MAX_DEPTH: usize = 4;
    pub const MAX_PARAMS: usize = 16;
    pub const MAX_SIZE: usize = 1000;
    /// How many copies of one function may be under way at once. It ends the copying of a recursion
    /// that builds ever larger closures.
    pub const MAX_NESTED: u32 = 3;
}

pub mod joint {
    pub const MAX_KEYS: usize = 4096;
    pub const MAX_ROWS: usize = 12_000;
    /// The fuel for making a row.
    pub const ROW_PRICE: usize = 4;
}

pub mod tables {
    /// The work that the enumeration of all pieces may take, in evaluated instructions.
    pub const FUEL: usize = 240_000;
}

pub mod pieces {
    /// The most values of one input.
    pub const MAX_VALUES: i64 = 2048;
    /// The most rows in a table, and in one that gives objects, which take far more of the cache.
    pub const MAX_ROWS: usize = 8192;
    pub const MAX_OBJECTS: usize = 512;
    /// An object that takes more bits of chance than this has too many values.
    pub const MAX_BITS: f64 = 13.0;
    /// A number may take this many, unless the count of its draws varies by more than a few, as in a loop.
    pub const MAX_SUMMED_BITS: f64 = 80.0;
    pub const MAX_EXTRA_DRAWS: u32 = 8;
    /// An instruction with less than this share of the cost of a run starts no group.
    pub const LEAST_SHARE: f64 = 0.0005;
    /// How far back an operand is followed, to the small Ints that it is made from.
    pub const MAX_DEPTH: usize = 8;
}

pub mod pilot {
    pub const FUEL: usize = 40_000;
    pub const MAX_RUNS: usize = 100;
    /// What a branch costs when it goes the other way than last time. An addition costs 1.
    pub const SURPRISE: f64 = 8.0;
}

pub mod rewrite {
    /// The most keys that get a guide each, and the most cells that one may leave open on average.
    pub const MAX_GUIDES: usize = 16;
    pub const MAX_OPEN_CELLS: usize = 20;
}

pub mod summaries {
    pub const MAX_OUTCOMES: usize = 8000;
    /// An endless tail is cut at this chance, far below the 2^-62 to which a coin is rounded.
    pub const NEGLIGIBLE: f64 = 1.0 / (1u128 << 76) as f64;
}

pub mod collapse {
    /// The most outcomes of a draw, or of several that one score depends on.
    pub const MAX_OUTCOMES: usize = 32;
    /// A list of weights is taken to be this long.
    pub const USUAL_LENGTH: usize = 6;
}

pub mod unbox {
    pub const MAX_FIELDS: usize = 12;
}

pub mod unroll {
    pub const MAX_COUNT: i64 = 8;
    pub const MAX_CALLEE: usize = 30;
    pub const MAX_CALLER: usize = 300;
    pub const MAX_TURNS: usize = 40;
}

pub mod vectorise {
    /// With fewer rows than this for each group, the ordinary loop is as fast.
    pub const LEAST_ROWS: usize = 32;
    pub const MAX_GROUPS: usize = 256;
    /// A loop that walks a list to an end that is not known, such as a mixture's weights, gets a version for each of these
    /// lengths.
    pub const LENGTHS: std::ops::RangeInclusive<usize> = 2..=6;
    /// The instructions that may be evaluated for a whole program.
    pub const FUEL: usize = 20_000_000;
    /// A larger function has too many loops to look at each in turn.
    pub const MAX_BLOCKS: usize = 2000;
    /// An engine is given its steps in portions, and one instruction must not spend more than a portion.
    pub const MAX_STEP: u64 = 1 << 18;
}

pub mod record {
    /// The most instructions that are evaluated for one turn.
    pub const MAX_TURN: usize = 5000;
    /// How often the lengths of a turn's lists are guessed.
    pub const MAX_GUESSES: usize = 8;
}

pub mod shape {
    /// How many shapes there may be beyond those that the program's own types account for. Only a type
    /// such as `type T a = A a | B (T (a, a))`, whose parts have ever larger types, needs more.
    pub const SPARE_SHAPES: usize = 200;
}

pub mod sort {
    /// Up to this many items are sorted without a branch that depends on them.
    pub const FEW: usize = 16;
}
