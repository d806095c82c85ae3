//! The tuning numbers of the symbolic engines, by the file that uses them.

pub mod calls {
    /// A call with one result is remembered only if it took this many steps.
    pub const WORTH_REMEMBERING: u64 = 48;
    pub const MAX_NESTING: usize = 200_000;
    /// Random calls that nest deeper than this probably have no end, and are explored by their likelihood.
    pub const MAX_OPEN_SUMMARIES: usize = 20_000;
    /// About what a call takes of the stack.
    pub const FRAME_BYTES: usize = 1500;
    /// An iteration has settled when no weight changes by this share. If that takes no more rounds than
    /// these, it converges fast enough to be within 10^-12 of its limit.
    pub const SETTLED: f64 = 1e-14;
    pub const MAX_ROUNDS: usize = 3000;
    /// An iteration with more results than this probably has ever more.
    pub const MANY_RESULTS: usize = 30;
}

pub mod counters {
    pub const MAX_AMOUNT: u64 = 1 << 40;
    pub const MAX_TOTAL: u64 = 1 << 61;
}

pub mod cycle {
    /// A part with fewer states is solved as it comes.
    pub const LARGE: usize = 24;
    /// A pivot from which a gain is subtracted is not trusted below this share of what it was.
    pub const LEAST_PIVOT: f64 = 1e-7;
    /// Sweeps stop when what is left could change no state's weight by this share.
    pub const ACCURACY: f64 = 1e-14;
}

pub mod explore {
    /// A chain may be endless. So at this many states, and at each fourfold, it is solved as it stands, and
    /// that is the answer if little enough is cut.
    pub const FIRST_TRIAL: usize = 1 << 18;
    /// At that first trial, shorter chains are tried too, from this many states on.
    pub const SHORTEST_PREFIX: usize = 1 << 6;
    /// One that counts in a loop is cut in the end anyway, so it is tried sooner, if this many more bits are
    /// resolved.
    pub const EARLY_TRIAL: usize = 1 << 12;
    pub const EARLY_BITS: f64 = 200.0;
    /// What a state takes besides its key and its edges, with what solving takes.
    pub const STATE_BYTES: usize = 44;
    /// Once something is cut anyway, so is a state whose chance is this many bits below the floor.
    pub const SLIGHT_BITS: f64 = 17.0;
}

pub mod laws {
    /// A pool has at most this many items.
    pub const MAX_SIZE: i64 = 1 << 20;
}

pub mod names {
    /// A walk notes what it has seen only from this many objects on, since most values are small.
    pub const SMALL_WALK: usize = 24;
}

pub mod equations {
    pub const MAX_NEWTON_STEPS: usize = 100;
}

pub mod recursion {
    /// States are explored for this many steps, whatever their weight, in the hope that they are all. That is some 40,000
    /// states. Where the answer is to be a fraction, it is worth five times as many.
    pub const HOPEFUL_STEPS: u64 = 9_000_000;
    pub const HOPEFUL_EXACT_STEPS: u64 = 45_000_000;
    /// The work and the memory for a move, with its share of the equations, and the further memory for a new state.
    pub const MOVE_WORK: usize = 30;
    pub const MOVE_BYTES: usize = 100;
    pub const NODE_BYTES: usize = 300;
}

pub mod solve {
    /// In floats, a recursion that loses less weight than this is taken to end for sure.
    pub const ROUNDING: f64 = 1e-13;
}

pub mod run {
    pub const TURNS_PER_STATE: u32 = 1 << 10;
}

pub mod compute {
    /// Each array is kept for good, so a longer one would soon fill the memory.
    pub const MAX_ARRAY_ITEMS: usize = 1 << 24;
}

pub mod dense {
    /// About how many entries the innermost loop has.
    pub const BLOCK: usize = 256;
    /// How many entries make a unit of work.
    pub const ENTRIES_PER_WORK: usize = 8;
}

pub mod draws {
    /// A draw with more outcomes than this is given up, since every later step would be as large.
    pub const MAX_OUTCOMES: usize = 4_000_000;
    /// A draw with thin tails and more outcomes than this has its tails cut.
    pub const MAX_UNCUT_OUTCOMES: u128 = 5000;
}

pub mod eliminate {
    /// A plan whose dense tables have at most this many entries needs no rival.
    pub const CHEAP: f64 = 2e7;
}

pub mod depth {
    /// How many states of an endless recursion are solved for at first. Most have a geometric tail, which this covers.
    pub const FIRST_STATES: usize = 300;
}

pub mod marginals {
    /// Beyond this many entries, sparse tables are the better hope.
    pub const MAX_DENSE: f64 = 6e8;
}

pub mod order {
    /// The min-fill heuristic does not count the fill of a variable with more neighbours than this.
    pub const MAX_NEIGHBOURS: usize = 48;
    /// To place one variable in an order takes about as long as this many entries of dense tables do.
    pub const PLANNING: f64 = 1500.0;
}

pub mod unfold_calls {
    /// This many of the likeliest ends of a call are kept, however slight they are.
    pub const UNTRIMMED_ENDS: usize = 100;
}

pub mod effects {
    /// The most lists of arguments for one draw or summarised call.
    pub const MAX_CASES: usize = 300_000;
}

pub mod unfold {
    /// The deepest that calls may nest. Tabling and enumeration go deeper.
    pub const MAX_NESTING: usize = 300_000;
}

pub mod result {
    /// A result that can have no more values than this is listed, whatever is asked.
    pub const FEW_VALUES: f64 = 1000.0;
}

pub mod views {
    /// The most rows in the table of one operation.
    pub const MAX_ROWS: usize = 1 << 24;
    /// With tables this large, or this many guards, the program is more like a chain than a network.
    pub const MANY_ROWS: usize = 4096;
    pub const MANY_GUARDS: usize = 32;
}
