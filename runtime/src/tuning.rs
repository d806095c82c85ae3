//! The tuning numbers of the sampler, the enumerator and their tallies, by the file that uses them.

pub mod arrays {
    /// The most in-place writes to one store, and the gap between epochs. Lower makes long arrays be copied more often.
    pub const MAX_ALLOWANCE: u64 = 1 << 24;
    /// The in-place writes that even a short store is allowed. Fewer mean more copies; more, longer stale chains.
    pub const LEAST_ALLOWANCE: u64 = 256;
}

pub mod blocks {
    /// The runs in each of the first blocks. It is small, so that a few slow runs are still spread over the threads.
    pub const FIRST_SIZE: u64 = 64;
    /// The block size doubles after this many blocks. More spend longer on merging; fewer leave threads idle.
    pub const BLOCKS_PER_SIZE: u64 = 16;
    /// The most doublings. Fewer make quick runs pay for merging; more make a block hold more results at once.
    pub const DOUBLINGS: u64 = 12;
    /// The independent scramblings of Sobol points. Fewer make the error rough; more leave each with fewer points.
    pub const REPLICATES: u64 = 32;
    /// The points of each in the first round. Fewer make narrow batches of lanes, which are slow.
    pub const FIRST_POINTS: u64 = 256;
}

pub mod context {
    /// The steps a run may take between polls of the limits. More delay timeouts and interrupts; fewer add overhead.
    pub const FUEL: u64 = 1 << 20;
}

pub mod enumerate {
    /// The tolerance cannot end the search before a round has this many runs, so small trees are explored in full.
    pub const UNCUT_RUNS: u64 = 1000;
    /// Steps that count as one unit of work, like a fork or a run. If too high, long runs barely use up the budget.
    pub const STEPS_PER_UNIT: u64 = 32;
    /// The race units charged per unit of the enumerator's work. Higher values give other engines more of the time.
    pub const RACE_UNITS: u64 = 4;
    /// A favoured enumeration waits until the other engines have done one part in this many of its estimated work.
    pub const FAVOUR: f64 = 10.0;
    /// Once an enumeration has done this many times its estimated work, its tree is probably endless, and a race charges
    /// it this many times as much. Higher delays a tree that was only underestimated.
    pub const OVERDUE: u64 = 4;
    /// The bits by which the entropy of a bell-shaped draw exceeds the surprise of its likeliest outcome.
    pub const BELL_BITS: f64 = 0.72;
    /// The work of finding the chances of a binomial draw.
    pub const BINOMIAL_WORK: u64 = 8;
    /// Array words written that count as one step. If too high, copying large arrays barely uses up the budget.
    pub const WORDS_PER_STEP: u64 = 8;
}

pub mod heaviest {
    /// The largest weights kept to fit the shape of their tail. Fewer make the fit noisy; more slow the tally.
    pub const KEPT: usize = 1024;
}

pub mod lanes {
    /// The fewest runs of a job that may use lanes. With fewer, the pilot would take much of the time.
    pub const LEAST_RUNS: u64 = 2000;
    /// A batch may take at most one part in this many of the memory limit.
    pub const MEMORY_SHARE: usize = 8;
    /// A replay records one draw at a time for this many bytes of the memory limit. With more, the batch is made more often.
    pub const RECORDED_SHARE: usize = 512;
}

pub mod lists {
    /// The most cells that are passed by walking. More make a short list slow; fewer index lists that are used once.
    pub const MAX_WALK: u64 = 8;
    /// After a walk of at most this many cells, only the first gets its length noted. Fewer slow lists that are counted once.
    pub const MAX_UNNOTED: u64 = 40;
    /// The most new cells that `pick` adds to a spine on its quick path. More slow the lists that have no spine.
    pub const MAX_GROWTH: usize = 4;
    /// A list is indexed only if its new cells are at most this many times those that a walk would pass.
    pub const MAX_EXCESS: u64 = 4;
    /// What it costs to put a cell in a spine, in cells walked.
    pub const INDEXING_COST: u64 = 4;
    /// The unpaid cost at which indexing pauses. Less pauses lists that would soon pay; more slows short samplings.
    pub const MAX_DEBT: u64 = 1 << 12;
    /// During a pause, this many cells walked pay off one. So lists that are read once cost little more than walks.
    pub const WALKS_PER_RETRY: u64 = 16;
    /// The words that spines may keep for lists that are perhaps dead. More cost memory; fewer index lists again.
    pub const MAX_IDLE_WORDS: usize = 1 << 20;
}

pub mod particle_set {
    /// The overhead of resuming a particle, in steps. If too low, a filter with short turns outlasts its budget.
    pub const TURN_WORK: u64 = 3;
}

pub mod noise {
    /// The work of a run, of a draw, of a comparison, of a call of the runtime, of a coin with a new chance, and of a
    /// quantile, in steps.
    pub const RUN_WORK: u64 = 30;
    pub const DRAW_WORK: u64 = 4;
    pub const MARGIN_WORK: u64 = 3;
    pub const CALL_WORK: u64 = 8;
    pub const COIN_WORK: u64 = 30;
    pub const SEARCH_WORK: u64 = 300;
    /// A widened score is cut off here, where its tail is still a normal float.
    pub const MAX_SCORE: f64 = 37.0;
    /// A law gets a table once it has come this often, and this many laws are counted at a time.
    pub const OFTEN: u32 = 32;
    pub const MAX_LAWS: usize = 1 << 14;
}

pub mod replicates {
    /// The most outcomes whose errors come from replicates. More have the errors of independent runs, which are larger.
    pub const MAX_FOLLOWED: usize = 256;
    /// The fewest replicates whose spread is used.
    pub const LEAST_COUNT: f64 = 16.0;
    /// An error is at least the weight of this many runs.
    pub const LEAST_RUNS: f64 = 2.0;
}

pub mod sample {
    /// A block's draws go to the watcher early once they take this many words. Fewer make threads wait for each other.
    pub const MAX_WAITING_WORDS: usize = 1 << 21;
    /// The least address space per thread, where it is limited. Less cramps stacks and heaps; more runs fewer threads.
    pub const LEAST_SPACE: usize = 256 << 20;
}

pub mod serve {
    /// The limits are polled before allocating more words than this, since writing them takes far longer than a step.
    pub const LONG_ARRAY: usize = 1024;
}

pub mod sketch {
    /// A level with more numbers is compacted, to at most 2/5 as many. More cost memory; fewer mean more compactions.
    pub const CAPACITY: usize = 1 << 17;
    /// The most numbers that wait unsorted. More miss the cache; fewer leave more points for the levels to sort.
    pub const UNSORTED_CAPACITY: usize = 1 << 18;
    /// Up to this many numbers in all, quantiles are exact. More take long to sort.
    pub const MOST_SORTED: usize = 100_000;
    /// The groups into which those are cut. Fewer raise the rank error; more leave more numbers to be sorted.
    pub const FIRST_GROUPS: f64 = (1 << 12) as f64;
    /// A group holds at most 1 / `GROUPS` of a level's weight. Fewer groups raise the rank error; more compact less.
    pub const GROUPS: f64 = (1 << 14) as f64;
    /// Within this share of either end, groups shrink in proportion. A larger share keeps more numbers.
    pub const TAIL: f64 = 1.0 / 32.0;
    /// The least factor by which groups shrink in the tails. Smaller keeps more numbers; larger blurs the tails.
    pub const FINEST: f64 = 1.0 / (1 << 20) as f64;
}

pub mod slots {
    /// The cache slots per family. With fewer, call sites evict each other; more enlarge every context.
    pub const SLOTS_PER_FAMILY: usize = 31;
}

pub mod stack {
    /// The stack holds this many of the largest frame, memory permitting. Fewer make deep recursion overflow sooner.
    pub const CALLS: usize = 1 << 21;
    /// The least stack reserved, in bytes, memory permitting. Less limits recursion; more takes address space.
    pub const LEAST_SIZE: usize = 512 << 20;
}

pub mod tally {
    /// Past this many distinct results, only summaries are kept. More cost memory; fewer lose the table sooner.
    pub const MAX_OUTCOMES: usize = 100_000;
    /// Past this many words of distinct results, only summaries are kept, so that large results cannot fill memory.
    pub const MAX_WORDS: usize = 1 << 25;
    /// A block counts its Reals by value if at most a quarter of this many first ones differ. A longer look costs more.
    pub const PROBE: usize = 4096;
}

pub mod unsorted {
    /// The buckets of one pass. Fewer are more often too heavy; more miss the cache.
    pub const BUCKETS: usize = 1 << 14;
    /// The numbers from which the edges of the buckets are chosen. They are sorted, so more cost time.
    pub const SUBSAMPLE: usize = 1024;
    /// The share of the numbers at each end that is left to one bucket, and so is sorted.
    pub const END_SHARE: f64 = 1.0 / 128.0;
    /// The buckets that are taken together to judge how evenly the subsample is spread.
    pub const CELL: usize = BUCKETS / 64;
    /// The bits of a position that decide its bucket. More leave too few for the factor that scales it.
    pub const MAX_POSITION_BITS: u32 = 20;
    /// The hash values for each distinct number that is sought. With fewer, collisions hide more of them.
    pub const HASHES_PER_NUMBER: usize = 32;
}

pub mod trace {
    /// A proposal that sets an event is rejected if its log prior changes by more than this either way. A larger jump
    /// would seldom be accepted, and its run may be huge, as when the event is a count. A small bound slows mixing.
    pub const MAX_LEAP: f64 = 30.0;
}

pub mod tracer {
    /// The cost of starting a run, in steps. If too low, sampling a short program outlasts its budget.
    pub const RUN_WORK: u64 = 40;
    /// The cost of an event, in steps. If too low, sampling a program with many events outlasts its budget.
    pub const EVENT_WORK: u64 = 8;
    /// The work between polls of the limits. More delays timeouts and interrupts; less adds overhead.
    pub const POLL_INTERVAL: u64 = 1 << 16;
}

pub mod value {
    /// The most words in a result. Shared data can expand to a huge key, so a larger result is an error.
    pub const MAX_KEY_WORDS: usize = 1 << 25;
}

pub mod vector {
    /// Above this total log score the scalar loop takes over, as one score may be out of range. Keep it below 10^17.
    pub const MAX_SCORE: f64 = 1e15;
}

pub mod witness {
    /// The most runs that are watched. Fewer may all miss a rare branch that explains the datum.
    pub const RUNS: u64 = 1000;
    /// A datum is blamed only if this many runs end at it. With fewer, a support that varies could look fixed.
    pub const LEAST_RUNS: u64 = 3;
    /// The most steps in one run, and in all the runs beyond `LEAST_RUNS`. More delay the error.
    pub const MAX_STEPS: u64 = 10_000_000;
}

pub mod query {
    /// The most pieces of questions and answers that one context remembers. More takes memory; fewer asks the oracle again.
    pub const MAX_KNOWN_PIECES: usize = 1 << 23;
    /// The bytes of the memory limit that allow one such piece, with room for several contexts.
    pub const BYTES_PER_KNOWN_PIECE: usize = 256;
    /// The depth to which a closure is copied without checking the stack.
    pub const SHALLOW: usize = 16;
    /// The relative step of a central difference, which balances its rounding error and its curvature.
    pub const STEP: f64 = 1e-6;
    /// An input nearer to 0 than this gets the step of one that is this far.
    pub const LEAST_SCALE: f64 = 1e-3;
    /// A larger relative change over one step is a jump, and has no slope.
    pub const MAX_CHANGE: f64 = 1e-2;
}
