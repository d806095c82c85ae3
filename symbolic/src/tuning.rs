//! The tuning numbers of the symbolic engines, by the file that uses them.

pub mod calls {
    /// Fewest steps for which a deterministic call is memoised. Lower fills memory; higher repeats work.
    pub const WORTH_REMEMBERING: u64 = 48;
    /// Deepest nesting of calls before switching to equations or giving up. Higher needs more stack; lower gives up on
    /// deep recursions that do end.
    pub const MAX_NESTING: usize = 200_000;
    /// Random calls that nest deeper than this probably have no end, and are left to `recursion`. Higher wastes work
    /// before the restart; lower sends finite recursions to the costlier equations.
    pub const MAX_OPEN_SUMMARIES: usize = 20_000;
    /// Estimated stack bytes of one nested call. Too low overshoots the memory limit; too high gives up early.
    pub const FRAME_BYTES: usize = 1500;
    /// Kleene iteration stops at this relative change. Larger loses digits; smaller is lost in rounding error.
    pub const SETTLED: f64 = 1e-14;
    /// Most rounds of Kleene iteration. An iteration that reaches `SETTLED` in this many is within 10^-12 of its limit.
    /// Higher accepts slow iterations that are further off; lower gives up on more programs.
    pub const MAX_ROUNDS: usize = 3000;
    /// An unsettled iteration with more results than this probably keeps gaining results, so the engine gives way in a
    /// race. Lower gives way on iterations that would settle; higher delays the other engine.
    pub const MANY_RESULTS: usize = 30;
}

pub mod counters {
    /// Largest Int that is moved into a counter. Higher lets a reordered sum hide an overflow; lower adds states.
    pub const MAX_AMOUNT: u64 = 1 << 40;
    /// Most fields that are tried as the place of a counter in a record. Each costs a pass over the program.
    pub const MAX_FIELDS: usize = 64;
    /// Largest operand when a counter is added to a result. Much higher could overflow; lower drops counters sooner.
    pub const MAX_TOTAL: u64 = 1 << 61;
}

pub mod cycle {
    /// Fewest states for which a component is reordered and tried in floats. Lower adds setup; higher adds fill-in.
    pub const LARGE: usize = 24;
    /// A component with fewer states is first eliminated as it comes, with this much work for each edge. Higher wastes
    /// more on those that need reordering; lower reorders those that do not.
    pub const SIMPLE: usize = 2000;
    pub const SIMPLE_WORK: u64 = 4;
    /// Least share of a pivot that must survive a subtraction. Lower accepts noise; higher rejects solvable loops.
    pub const LEAST_PIVOT: f64 = 1e-7;
    /// Relative error at which Gauss-Seidel sweeps stop. Larger loses digits; smaller takes more sweeps.
    pub const ACCURACY: f64 = 1e-14;
    /// Sweeps are not tried where fewer than this cost as much as the decomposition, since they would hardly finish.
    pub const LEAST_SWEEPS: usize = 8;
    /// Extrapolated sweeps cannot tell early that they will fail, so they get only one part in this many of the usual number.
    pub const HOPEFUL_SWEEPS: usize = 8;
    /// The same as `ACCURACY` where the later sweeps are extrapolated. Rounding limits this to 10^-16 over the chance of leaving.
    pub const EXTRAPOLATED_ACCURACY: f64 = 1e-10;
}

pub mod explore {
    /// A chain may be infinite, so it is solved at this many states and at each fourfold increase, and accepted if
    /// little enough is cut. Lower truncates chains that could be finished; higher delays infinite ones.
    pub const FIRST_TRIAL: usize = 1 << 18;
    /// Fewest states in the prefixes tried at the first trial. Higher keeps needless outcomes; lower adds vain solves.
    pub const SHORTEST_PREFIX: usize = 1 << 6;
    /// States at the first trial of a chain that will be cut anyway, such as a chain that counts in a loop. Lower adds
    /// vain solves; higher explores needless states. Must be `FIRST_TRIAL` divided by a power of four.
    pub const EARLY_TRIAL: usize = 1 << 12;
    /// A chain that counts is tried early once it has taken this many steps, even if it does not count in a loop.
    pub const COSTLY_CHAIN: u64 = 10_000_000;
    /// Extra bits of accuracy that an early trial must reach. Fewer truncate more weight; more make early trials fail.
    pub const EARLY_BITS: f64 = 200.0;
    /// Estimated bytes to store and solve a state, apart from its key and edges. Too low overshoots the memory limit;
    /// too high gives up early.
    pub const STATE_BYTES: usize = 44;
    /// Once anything is cut, states this many bits below the floor are pruned too. With fewer bits the pruned weight
    /// can exceed the tolerance; with more, negligible states are explored.
    pub const SLIGHT_BITS: f64 = 17.0;
}

pub mod laws {
    /// Most items that `repeat` makes into a pool. Much higher overflows `u32` counts; lower draws more lists eagerly.
    pub const MAX_SIZE: i64 = 1 << 20;
}

pub mod names {
    /// Objects that a traversal visits before it starts a visited set. Lower slows the usual small values; higher
    /// revisits shared objects and recurses further without a stack check.
    pub const SMALL_WALK: usize = 24;
}

pub mod equations {
    /// Most Newton steps. Too few fail at a critical point, where a step gains one bit; more delay giving up.
    pub const MAX_NEWTON_STEPS: usize = 100;
}

pub mod recursion {
    /// Steps (some 40,000 states) for which a recursion is explored whatever the weights, in the hope that it is
    /// finite. Lower truncates finite recursions; higher delays infinite ones.
    pub const HOPEFUL_STEPS: u64 = 9_000_000;
    /// `HOPEFUL_STEPS` for fractions, with the same trade-off. It is larger because truncation loses the exact answer.
    pub const HOPEFUL_EXACT_STEPS: u64 = 45_000_000;
    /// Work charged for a move and its share of the equations. Too low overruns the budget; too high gives up early.
    pub const MOVE_WORK: usize = 30;
    /// Estimated bytes of a move and its equation terms. Too low overshoots the memory limit; too high gives up early.
    pub const MOVE_BYTES: usize = 100;
    /// Estimated further bytes of a new node. Too low overshoots the memory limit; too high gives up early.
    pub const NODE_BYTES: usize = 300;
}

pub mod solve {
    /// In floats, a recursion that loses a smaller share of its weight than this is taken to terminate. Lower reports
    /// rounding error as non-termination; higher hides real non-termination.
    pub const ROUNDING: f64 = 1e-13;
}

pub mod run {
    /// Tail calls between the states of a loop that never forks. Lower stores more states; higher finds cycles later.
    pub const TURNS_PER_STATE: u32 = 1 << 10;
    /// The tail calls through which a result is followed, to see whether it is returned unread.
    pub const MAX_CALLS_AHEAD: usize = 3;
}

pub mod compute {
    /// Most items in an array. Arrays are never freed, so higher soon fills memory; lower rejects more programs.
    pub const MAX_ARRAY_ITEMS: usize = 1 << 24;
}

pub mod dense {
    /// Rough number of entries in the innermost loop. Lower adds loop overhead; higher builds larger offset tables.
    pub const BLOCK: usize = 256;
    /// Dense entries in one unit of work. Too high overruns the work budget; too low gives up early.
    pub const ENTRIES_PER_WORK: usize = 8;
}

pub mod draws {
    /// Most outcomes of one draw. Higher makes every later step as large; lower gives up on feasible draws.
    pub const MAX_OUTCOMES: usize = 4_000_000;
    /// Most outcomes of a thin-tailed draw that are listed in full. Lower truncates draws that could be exact; higher
    /// lists negligible outcomes.
    pub const MAX_UNCUT_OUTCOMES: u128 = 5000;
}

pub mod eliminate {
    /// A greedy plan with at most this many dense entries runs without a race. Higher may miss a much better plan;
    /// lower repeats work on easy graphs.
    pub const CHEAP: f64 = 2e7;
    /// The work that each order gets at first, besides some for each entry of the graph's tables.
    pub const FIRST_WORK: u64 = 1_500_000;
    /// On a small graph, each order gets this much before any gets that. More delay an order that would win at once.
    pub const BRIEF_WORK: u64 = 150_000;
}

pub mod depth {
    /// States of an infinite recursion that the first attempt solves. Most have a geometric tail, which this covers.
    /// Lower needs more attempts; higher solves needlessly large systems.
    pub const FIRST_STATES: usize = 300;
}

pub mod marginals {
    /// Most entries for which dense tables are tried. Higher wastes time and memory; lower uses slower sparse tables.
    pub const MAX_DENSE: f64 = 6e8;
}

pub mod order {
    /// Most neighbours of a variable that the greedy heuristics score. If only such wider variables remain, the order's
    /// cost is infinite. Higher slows planning quadratically; lower gives up on orders that sparse tables could follow.
    pub const MAX_NEIGHBOURS: usize = 48;
    /// Cost of placing one variable in an order, in dense entries. Lower plans too long; higher settles for bad plans.
    pub const PLANNING: f64 = 1500.0;
}

pub mod unfold_calls {
    /// The likeliest ends of a call that are never trimmed. Higher enlarges later tables; lower cuts more weight.
    pub const UNTRIMMED_ENDS: usize = 100;
}

pub mod effects {
    /// Most argument lists of one draw or summarised call. Each is solved separately, so higher costs time and memory;
    /// lower gives up on feasible programs.
    pub const MAX_CASES: usize = 300_000;
}

pub mod unfold {
    /// Deepest nesting of unfolded calls. Higher needs more stack; lower leaves deep recursions to the other engines.
    pub const MAX_NESTING: usize = 300_000;
}

pub mod result {
    /// A result with at most this many possible values is listed, whatever the goal. Higher builds large joint tables;
    /// lower runs the extra passes where listing is cheap.
    pub const FEW_VALUES: f64 = 1000.0;
}

pub mod views {
    /// Most rows in the table of one operation. Higher costs time and memory; lower gives up on feasible programs.
    pub const MAX_ROWS: usize = 1 << 24;
    /// A table with more rows suggests that the program suits `chains`, so unfolding gives way in a race. Lower gives
    /// way on programs that suit unfolding; higher delays `chains`.
    pub const MANY_ROWS: usize = 4096;
    /// More nested guards than this also make unfolding give way, with the same trade-off as `MANY_ROWS`.
    pub const MANY_GUARDS: usize = 32;
}

pub mod moments {
    /// A variance that is less than the mean square by over this factor is found again, which doubles the work.
    /// Each power of ten here costs the variance one digit.
    pub const MAX_CANCELLATION: f64 = 1e4;
}

pub mod invariance {
    /// Most instructions that one proof interprets. More prove claims in larger programs; fewer waste less on failures.
    pub const MAX_WORK: u64 = 300_000;
    /// Deepest nesting of a relation. Deeper follows names and multisets further into data, with more contexts.
    pub const MAX_DEPTH: usize = 5;
    /// Most instructions that one lemma about swaps runs, over all its paths.
    pub const MAX_LEMMA_WORK: u64 = 30_000;
    /// Deepest nesting of the calls that a lemma runs. Deeper calls stay terms.
    pub const MAX_LEMMA_DEPTH: usize = 10;
    /// Largest function that a lemma runs on unknown values. Larger ones show more, but multiply the paths.
    pub const MAX_INLINED: usize = 24;
    /// Longest constant list that is tested for being a range of names.
    pub const MAX_RANGE: usize = 2000;
    /// Most calls of `repeat` and `deal` in a program whose pools are enumerated as multisets. Each needs a proof.
    pub const MAX_POOLS: usize = 40;
}

pub mod symmetry {
    /// The moves after which a function's points are first sampled, as they are again at each eightfold increase. Fewer
    /// spend proofs on small programs; more waste work before the restart.
    pub const BUSY_MOVES: u64 = 2000;
    /// The distinct values that are sampled at a point. Fewer miss that states would merge; more slow each test of that.
    pub const SAMPLES: usize = 160;
    /// Each later sampling takes four times as many, up to this number.
    pub const MAX_SAMPLES: usize = 50_000;
    /// A sampling ends after this many visits for each value that it wants, since a point may have few.
    pub const VISITS_PER_SAMPLE: usize = 20;
    /// A rule is adopted if it leaves at most this share of the samples distinct. More adopts rules that do not pay.
    pub const MOST_LEFT: f64 = 0.88;
    /// After this many steps, a new rule restarts the engine only if it halves the samples.
    pub const CHEAP_RESTART: u64 = 1_000_000;
    /// The rest of a pool is drawn in full if it has at most this many multisets. More draw what is never read.
    pub const FEW_MULTISETS: f64 = 3000.0;
    /// Steps that make a function as busy as one move does.
    pub const STEPS_PER_MOVE: u64 = 100;
    /// The start of a function is a state of its own if this many steps usually follow before a fork. Fewer add states
    /// that cost more than they save.
    pub const LONG_STRETCH: u64 = 300;
    /// How deep into a value the candidates go.
    pub const MAX_NESTING: usize = 3;
    /// Most candidates for dead parts and multisets at one point.
    pub const MAX_CANDIDATES: usize = 48;
    /// Most parts that may hold names at one point. Every subset of them may need a proof.
    pub const MAX_NAMED_PARTS: usize = 6;
    /// The longest constant list whose items are guessed to be all that is ever asked of a set.
    pub const MAX_KEYS: usize = 16;
    /// The largest name. Larger words are more often the bits of Reals.
    pub const MAX_NAME: i64 = 1 << 20;
}

pub mod demand {
    /// A producer with more results than this makes its lists on demand. Fewer restart programs that gain nothing.
    pub const MANY_LISTS: usize = 200;
    /// The states that are checked one by one before a producer's code is asked whether it is harmless.
    pub const FEW_STATES: usize = 1000;
    /// Most states that are checked one by one. More waste work on endless producers; fewer refuse large finite ones.
    pub const MAX_STATES: usize = 60_000;
}

pub mod direct {
    /// The most steps of a call that is run directly. They are wasted if it then meets a draw.
    pub const MAX_STEPS: u64 = 20_000;
    /// After a call could not be run directly, this many calls of its function are not tried.
    pub const PAUSE: u8 = 100;
}

pub mod decisions {
    /// Means within this share of their scale are tied. The language fixes it.
    pub const TIE: f64 = 1e-12;
    /// A move must be better by this share to replace another in a cycle. Less chases rounding error; more leaves gains
    /// that add up over a long game.
    pub const IMPROVEMENT: f64 = 1e-13;
    /// Ties get a warning in a cycle where play stays for more steps than this, since `TIE` times it is a visible error.
    pub const DELICATE_STEPS: f64 = 1e8;
    /// The largest relative error that cut weight may cause in one draw. More loses digits; less solves the game again.
    pub const MAX_DOUBT: f64 = 1e-12;
    /// Most sweeps for a first guess at the strategies, and how many in a row must change no move. Fewer leave more
    /// equations to solve; more waste sweeps.
    pub const MAX_GUESSES: usize = 60;
    pub const CALM_GUESSES: usize = 6;
    /// From this many states on, a second guess goes on until its values settle, for at most so many sweeps.
    pub const LARGE_PART: usize = 5000;
    pub const MAX_SETTLING: usize = 1000;
    /// Most sweeps that pass an improvement on before the equations are solved again.
    pub const MAX_SWEEPS: usize = 32;
    /// From this many states on, the values in a game are counted, to say which has grown. That slows it by a twentieth.
    pub const WATCHED_STATES: usize = 1 << 21;
    /// Estimated bytes of a decision's state and of its key in the table, and of a value or a move in a policy.
    pub const STATE_BYTES: usize = 60;
    pub const KEY_BYTES: usize = 32;
    pub const LISTED_BYTES: usize = 300;
    /// A policy leaves out a variable that never changes if it has more tokens than this.
    pub const LONG_VALUE: usize = 24;
}

pub mod process {
    /// Estimated bytes to store and solve a state and a move.
    pub const STATE_BYTES: usize = 150;
    pub const MOVE_BYTES: usize = 80;
    /// Some states at the edge of a prefix are no class if they leave it at this share of their moves. Higher lets a few
    /// such states swallow the rest; lower rejects classes that a longer prefix would have made good.
    pub const MAX_LEAK: f64 = 1e-3;
    /// Rounds of the rough search for a state that is often visited. More cost time; fewer may find a rare one.
    pub const ROUGH_ROUNDS: usize = 6;
    /// How much faster than the fastest state the clock of uniformisation ticks. Nearer to 1 loses digits; higher adds ticks.
    pub const CLOCK_MARGIN: f64 = 1.02;
    /// Fewest ticks for which a matrix is squared.
    pub const LEAST_SQUARED: f64 = 1000.0;
    /// Uniformisation stops when a tick adds less than this share to every state.
    pub const SETTLED: f64 = 1e-18;
    /// Chances below this are dropped, before they become subnormal.
    pub const NEGLIGIBLE: f64 = 1e-280;
    /// Products in one unit of work.
    pub const ENTRIES_PER_WORK: usize = 48;
}

pub mod oracle {
    /// The share of a query that may be cut in a sampled run.
    pub const TOLERANCE: f64 = 1e-12;
    /// A query that still cuts too much at this base-2 logarithm of a chance has no answer.
    pub const DEEPEST_FLOOR: f64 = -4000.0;
    /// The bytes of old questions that are kept, and how many more for each byte of solved decisions. More fill memory and
    /// the caches; fewer solve a question again.
    pub const KEPT_BYTES: usize = 64 << 20;
    pub const STORE_PER_DECISION: usize = 64;
}
