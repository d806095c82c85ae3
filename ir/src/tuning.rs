//! The tuning numbers of the optimiser and of lowering, by the file that uses them.

pub mod eval {
    /// The multipliers of the `Mix` hash. They are odd, so a product loses no bits and carries each into the high bits.
    pub const MIXERS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xd6e8_feb8_6659_fd93];
}

pub mod functions {
    /// The most parameters that a function takes at once. Any more belong to its result, and so cost a closure.
    pub const MAX_ARITY: usize = 64;
}

pub mod strictness {
    /// The most rounds of the fixed-point iteration. More cost compile time; if they run out, no thunk is removed.
    pub const MAX_ROUNDS: usize = 12;
    /// The most names tracked as certain to be evaluated by a term. Merging is quadratic; a dropped name costs a thunk.
    pub const MAX_SURE: usize = 24;
}

pub mod columns {
    /// The lengths of constant lists that become tables. A shorter list gains too little; a longer one costs memory.
    pub const LENGTHS: std::ops::RangeInclusive<usize> = 16..=1 << 18;
}

pub mod counters {
    /// How many definitions deep a counter's update is traced. The search is exponential; too few leave checks in.
    pub const MAX_DEPTH: usize = 6;
}

pub mod effects {
    /// The most functions scanned for one call's effects. More cost time; beyond it, the call may have any effect.
    pub const MAX_FUNCTIONS: usize = 40;
}

pub mod evaluate {
    /// The instructions evaluated for a program that is not sampled. More delay the start; fewer leave calls unfolded.
    pub const FUEL: usize = 60_000;
    /// The same budget for a sampled program. It is larger, because a folded call is saved in every sample.
    pub const SAMPLER_FUEL: usize = 1_500_000;
    /// A sampled program's extra fuel per constant word. It must suffice to sort the data, or every sample sorts it.
    pub const FUEL_PER_WORD: usize = 333;
    /// The deepest nesting of calls, plus one per list cell that the constants could hold. More need more stack; fewer
    /// leave deep recursions unevaluated.
    pub const DEPTH: usize = 20_000;
}

pub mod evaluator {
    /// The estimated stack bytes of one nested call. Too low overruns the memory limit; too high gives up early.
    pub const CALL_BYTES: usize = 1000;
    /// The fuel spent between polls of the limits. More notices an overrun late; less wastes time on polling.
    pub const POLL_INTERVAL: usize = 1 << 16;
    /// The fuel per item of a copied array. Copies are never freed, so a low price lets them fill memory.
    pub const COPY_PRICE: usize = 4;
}

pub mod fuse {
    /// The size of the largest producer that is inlined by fusion. Larger bloats code; smaller leaves lists allocated.
    pub const MAX_PRODUCER: usize = 250;
    /// The size of the largest function fused into. Each fusion rescans it; above this size, its lists are allocated.
    pub const MAX_CONSUMER: usize = 1500;
    /// The most places at which one producer is inlined. Each costs a copy; with more tests, the list is allocated.
    pub const MAX_OPENINGS: usize = 2;
}

pub mod in_place {
    /// The size up to which a function that sets an array is inlined, since its caller may own the array. Larger bloats
    /// code; smaller misses in-place updates.
    pub const MAX_INLINED: usize = 60;
    /// The same for a function that is called from one place, and so is moved and not copied.
    pub const MAX_MOVED: usize = 1000;
    /// The size of the largest function analysed. Each web rescans it; larger functions keep their version arrays.
    pub const MAX_FUNCTION: usize = 3000;
    /// The most fields of a constant array that is copied for in-place update. The copy is wasted if no `Set` follows.
    pub const MAX_COPIED: usize = 1024;
}

pub mod inline {
    /// The size up to which a function is inlined anywhere. Larger grows huge callers; smaller keeps trivial calls.
    pub const TINY: usize = 8;
    /// The size up to which a function is inlined into an ordinary caller. Larger bloats code; smaller keeps calls.
    pub const SMALL: usize = 50;
    /// Replaces `SMALL` if an argument is a constant or a new object, or the callee has no other caller. Such code
    /// tends to fold or to move without duplication, so more of it can be inlined before the program bloats.
    pub const PROMISING: usize = 160;
    /// Replaces `SMALL` if an argument is a fusible list. Larger bloats code; smaller leaves the list allocated.
    pub const CONSUMER: usize = 400;
    /// The size from which a caller gets only `TINY` callees. Register allocation takes superlinear time beyond it.
    pub const ORDINARY: usize = 1200;
}

pub mod invariants {
    /// The most blocks in a function whose invariants are hoisted. Each loop rescans the function, which is quadratic.
    pub const MAX_BLOCKS: usize = 2000;
}

pub mod lanes {
    /// The size of the largest program that may run in lanes. It is copied and compiled again, which delays the start.
    pub const MAX_SIZE: usize = 20_000;
    /// The most words of constants in such a program. They too are copied.
    pub const MAX_STATICS: usize = 1 << 20;
}

pub mod lists {
    /// The greatest constant index at which `nth` and `drop` just walk. Beyond it, a call of the runtime is quicker.
    pub const MAX_NEAR: i64 = 4;
    /// The most tails of a constant list that are put in a table. More cost memory; a longer list is walked.
    pub const MAX_TABLE: usize = 1 << 21;
    /// The most items of a list whose draw is spelt out. Each takes a register or a spill, and a comparison.
    pub const MAX_SPELT: usize = 12;
    /// The size of the largest function in which that is done. Each item adds a block, which slows the JIT.
    pub const MAX_SPELT_FUNCTION: usize = 2000;
}

pub mod optimise {
    /// The most rounds of passes, or of folding, on one function. More cost compile time; fewer miss optimisations.
    pub const MAX_ROUNDS: usize = 24;
    /// The size of the largest program that is tabulated. Tabulation optimises twice, which is slow for large programs.
    pub const MAX_TABULATED: usize = 20_000;
}

pub mod peel {
    /// The longest list whose loop is unrolled. A longer constant list becomes a table.
    pub const MAX_TURNS: usize = 15;
    /// The most instructions in all the turns of such a loop. More delay the start; fewer keep loops and their lists.
    pub const MAX_COPIED: usize = 400;
    /// The size of the largest function in which loops are unrolled. It is folded again after each.
    pub const MAX_FUNCTION: usize = 1200;
}

pub mod recursion {
    /// The size of the largest function that is inlined into itself. Each recursive call adds a copy of the body.
    pub const MAX_DOUBLED: usize = 30;
}

pub mod select {
    /// The most that an if-converted arm may cost, in additions. Both arms run, so more would outweigh a misprediction.
    pub const MAX_COST: usize = 8;
}

pub mod specialise {
    /// How deep a call pattern looks into nested objects. Deeper makes more copies; shallower leaves calls indirect.
    pub const MAX_DEPTH: usize = 4;
    /// The most parameters of a copy, and fields of an object in a pattern. More make calls costly; fewer keep objects.
    pub const MAX_PARAMS: usize = 16;
    /// The size of the largest function that is copied. Larger uses up the budget for copies; smaller keeps closures.
    pub const MAX_SIZE: usize = 1000;
    /// How many copies of one function may be in progress at once. This stops the copying of a recursion that builds
    /// ever larger closures. Too few would leave nested uses, such as a `map` within a `map`, unspecialised.
    pub const MAX_NESTED: u32 = 3;
}

pub mod joint {
    /// The most combinations of inputs in a table. Each takes space even if it never occurs; fewer reject more pieces.
    pub const MAX_KEYS: usize = 4096;
    /// The most rows in an intermediate distribution. More burn fuel; fewer fail before values can be summed out.
    pub const MAX_ROWS: usize = 12_000;
    /// The fuel for making a row. Too low lets large joins take long; too high exhausts the fuel on small tables.
    pub const ROW_PRICE: usize = 4;
}

pub mod tables {
    /// The instructions evaluated to enumerate all the pieces. More cost compile time; fewer leave pieces untabulated.
    pub const FUEL: usize = 240_000;
}

pub mod pieces {
    /// The widest range of one input seen by the pilot. Each value is enumerated, so a wider range uses up the fuel.
    pub const MAX_VALUES: i64 = 2048;
    /// The most rows in a final table. A larger table misses the cache; a lower limit rejects useful tables.
    pub const MAX_ROWS: usize = 8192;
    /// The most rows in a random table that gives objects. It is lower, since objects take far more of the cache.
    pub const MAX_OBJECTS: usize = 512;
    /// The most bits of surprisal in an object or a loop's result. With more, enumeration would likely waste its fuel.
    pub const MAX_BITS: f64 = 13.0;
    /// The same limit for any other number. It is higher, since many paths give the same number, as in a sum of dice.
    pub const MAX_SUMMED_BITS: f64 = 80.0;
    /// If an instruction's number of draws varies by more than this, it counts as a loop and `MAX_BITS` applies. Larger
    /// wastes fuel on random loops; smaller mistakes conditionals for loops.
    pub const MAX_EXTRA_DRAWS: u32 = 8;
    /// The least share of the pilot's cost that starts a group. Lower wastes fuel on cold code; higher misses tables.
    pub const LEAST_SHARE: f64 = 0.0005;
    /// How far back an operand is traced to the small Ints that determine it. Deeper recomputes more for each row.
    pub const MAX_DEPTH: usize = 8;
}

pub mod pilot {
    /// The fuel for all the pilot runs together. More costs compile time; less leaves late code unprofiled.
    pub const FUEL: usize = 40_000;
    /// The most pilot runs. More cost compile time; fewer underestimate the ranges of inputs, so guards fail often.
    pub const MAX_RUNS: usize = 100;
    /// The cost, in additions, of a branch that changes direction. Higher favours tables over branching code.
    pub const SURPRISE: f64 = 8.0;
}

pub mod rewrite {
    /// The most keys in a table that uses guides. Each key takes 256 cells, so more would crowd the cache.
    pub const MAX_GUIDES: usize = 16;
    /// The most open cells per guide, on average. With more, the alias draw is needed too often for a guide to pay.
    pub const MAX_OPEN_CELLS: usize = 20;
}

pub mod summaries {
    /// The most outcomes of one draw or call. More waste fuel on tables too large to keep; fewer reject useful tables.
    pub const MAX_OUTCOMES: usize = 8000;
    /// The probability at which an infinite tail is cut, far below the 2^-62 to which a coin is rounded. Higher could
    /// bias the draw; lower adds useless rows.
    pub const NEGLIGIBLE: f64 = 1.0 / (1u128 << 76) as f64;
}

pub mod collapse {
    /// The most joint outcomes summed out in one score. Each repeats the score's code; beyond it, draws stay events.
    pub const MAX_OUTCOMES: usize = 32;
    /// The assumed length of a categorical's weights, against `MAX_OUTCOMES`. Lower lets more draws be summed together.
    pub const USUAL_LENGTH: usize = 6;
}

pub mod unbox {
    /// The most fields of a tuple that is split into parameters. More spill registers; fewer leave tuples allocated.
    pub const MAX_FIELDS: usize = 12;
}

pub mod unroll {
    /// The largest constant count that is unrolled. Larger bloats code; smaller keeps short loops and their lists.
    pub const MAX_COUNT: u64 = 8;
    /// The size of the largest function that is unrolled. Each iteration copies it, so larger soon fills the caller.
    pub const MAX_CALLEE: usize = 30;
    /// The caller's size at which unrolling stops. The caller is folded again after each copy, so larger is slow.
    pub const MAX_CALLER: usize = 300;
    /// The most calls peeled in one run of the pass. It stops an endless recursion; too few leave loops half unrolled.
    pub const MAX_TURNS: usize = 40;
}

pub mod vectorise {
    /// The fewest rows per group, on average. With fewer, the scalar loop is as fast.
    pub const LEAST_ROWS: usize = 32;
    /// The most groups in one loop. Each has its own code; at the limit, the scalar loop does the remaining rows.
    pub const MAX_GROUPS: usize = 256;
    /// A loop over a list of unknown length, such as a mixture's weights, gets a version for each of these lengths.
    /// Each version is recorded separately, and any other length runs the scalar loop.
    pub const LENGTHS: std::ops::RangeInclusive<usize> = 2..=6;
    /// The instructions evaluated for a whole program. More cost compile time; fewer leave rows to the scalar loop.
    pub const FUEL: usize = 20_000_000;
    /// The most blocks in a function that is vectorised. Each loop rescans the function, which is quadratic.
    pub const MAX_BLOCKS: usize = 2000;
    /// The most steps in one `Step`. An engine gets its steps in portions, and an instruction must not exceed one.
    pub const MAX_STEP: u64 = 1 << 18;
}

pub mod record {
    /// The most instructions evaluated for one iteration. More waste fuel on unknown lists; fewer reject long bodies.
    pub const MAX_TURN: usize = 5000;
    /// The most attempts to guess an iteration's list lengths. Each records it again; too few leave the loop scalar.
    pub const MAX_GUESSES: usize = 8;
}

pub mod shape {
    /// How many shapes there may be beyond those that the program's own types account for. Only a non-regular type,
    /// such as `type T a = A a | B (T (a, a))`, needs more. More add code; with fewer, shallower values fault.
    pub const SPARE_SHAPES: usize = 200;
}

pub mod sort {
    /// The most items sorted by branchless insertion sort. It is quadratic, so longer lists use the standard sort.
    pub const FEW: usize = 16;
    /// The most records that are sorted by comparing them. For more, it pays to pack their keys into words.
    pub const FEW_RECORDS: usize = 16;
    /// Ints are counted, not compared, if they span fewer values than this many for each. Each value costs a little.
    pub const COUNTED_SPAN: u64 = 4;
    /// The most words in a record that is sorted by its words. Each is read whether or not a comparison needs it.
    pub const MAX_KEYS: usize = 8;
}

pub mod separate {
    /// The most copies of library functions. More make a large program slow to prepare; fewer make calls share a fate.
    pub const MAX_COPIES: usize = 200;
}

pub mod stretches {
    /// The most instructions in a stretch, and in a function that is searched for stretches. The search is quadratic.
    pub const MAX_LENGTH: usize = 60;
    pub const MAX_FUNCTION: usize = 1000;
}
