//! The tuning numbers of summaries and warnings, by the file that uses them.

pub mod columns {
    /// The most parts with full-size quantile sketches. More would cost memory; fewer would coarsen the quantiles.
    pub const FINE_PARTS: usize = 8;
    /// The most times that a part's sketch is halved. Each halving saves memory, but doubles the quantile error.
    pub const MAX_COARSENESS: u32 = 6;
    /// The bytes that a listed outcome takes by the time it is in the answer, and those of a number in a sketch.
    pub const BYTES_HELD: [usize; 2] = [256, 32];
    /// The runs between checks of the memory that the parts take. Each check visits every part.
    pub const CHECK_INTERVAL: u64 = 32;
}

pub mod cumulative {
    /// A sketch's groups add as much variance to the chance of a bin as this much more chance would. They shrink within
    /// the second share of either end.
    pub const SKETCH_NOISE: f64 = 0.005;
    pub const SKETCH_TAIL: f64 = 1.0 / 32.0;
}

pub mod describe {
    /// How many of the likeliest outcomes get their own effective sample size. Each costs a pass over the draws; the
    /// rest share one size, so their errors are rougher. A part may also always list this many distinct Reals.
    pub const MAX_JUDGED: usize = 64;
    /// Rarer outcomes are left out of the mixing diagnostics. Lower lets their noise dominate; higher hides bad mixing.
    pub const RARE: f64 = 0.01;
    /// Only outcomes with more than this chance in a mode are compared. The few draws of a mode say little of others.
    pub const LIKELY: f64 = 0.3;
    /// The most that stratified particles are taken to be worth, each. It keeps an error from being 0 by chance.
    pub const MAX_GAIN: f64 = 4.0;
}

pub mod doubts {
    /// Weights that leave fewer effective samples get a warning. Higher rejects usable estimates; lower trusts noise.
    pub const FEW_SAMPLES: f64 = 100.0;
    /// Weights have a heavy tail only if the largest is this many times their mean. Lower warns of harmless tails.
    pub const OUTSTANDING: f64 = 10.0;
    /// The most parts that one warning names.
    pub const MAX_NAMED: usize = 3;
    /// The runs that an outcome needs before its weights are checked. Lower warns of outcomes that are merely rare.
    pub const MANY_BEHIND: u64 = 100;
    /// Such an outcome gets a warning below this effective sample size. Higher warns of mildly uneven weights.
    pub const FEW_BEHIND: f64 = 3.0;
}

pub mod estimate {
    /// Caps the extra runs that a precision requires of a number that has not varied. Higher is slow for a constant;
    /// lower misses rare values.
    pub const MONOTONOUS: f64 = 1e6;
    /// The most outcomes that are looked at to foresee how many runs a precision takes.
    pub const MAX_FORECAST: usize = 256;
}

pub mod histogram {
    /// The rough maximum of regular bins. More make the table long and noisy; fewer hide the shape.
    pub const BINS: f64 = 25.0;
    /// The probability at each end that goes in one wide bin. Lower lets outliers stretch the bins; higher hides tails.
    pub const TAIL: f64 = 0.001;
    /// Bins are logarithmic if they span this many times their lower half's width. The ratio is 10 for an exponential
    /// number, and 23 for `lognormal 0 1`.
    pub const SKEW: f64 = 15.0;
    /// An atom is this many times as likely as most of the values near it, of which each side has so many.
    pub const PROMINENCE: f64 = 8.0;
    pub const NEIGHBOURS: usize = 4;
    /// The least chance of a sampled atom, and a number of runs that is enough to show one.
    pub const LEAST_SAMPLED_ATOM: f64 = 1e-4;
    pub const ATOM_RUNS: f64 = 100.0;
    /// Each atom adds up to two rows to a table.
    pub const MAX_ATOMS: usize = 6;
}

pub mod layout {
    /// A sequence with more parts stays whole. Each part costs a tally; a lower cap denies long arrays their marginals.
    pub const MAX_PARTS: usize = 10_000;
    /// Values nested this deep stay whole. This bounds recursion and name length; a lower cap loses nested marginals.
    pub const MAX_DEPTH: usize = 16;
}

pub mod mean {
    /// The relative error allowed in a mean. Tighter costs more passes and runs into rounding; looser hides real error.
    pub const ACCURACY: f64 = 1e-9;
    /// An Int total is said to risk overflow within this many standard deviations of its mean. A count's tail falls off
    /// about exponentially, so the chance beyond is about 10^-13.
    pub const REACH: f64 = 30.0;
}

pub mod quantiles {
    /// A quantile with fewer independent samples beyond it gets a warning.
    pub const FEW_BEYOND: f64 = 25.0;
    /// So does one whose tail may have more than this share of its weight unresolved.
    pub const UNRESOLVED_SHARE: f64 = 1e-3;
}

pub mod sensitivity {
    /// The most runs that are kept, and the most numbers in them. More are slow to sort; these give errors of 0.002.
    pub const MAX_ROWS: usize = 1 << 18;
    pub const MAX_CELLS: usize = 1 << 24;
    /// The groups of the jackknife. Fewer make the error rough; more leave a chain's neighbouring draws in other groups.
    pub const GROUPS: usize = 20;
    /// The fewest runs that a bin has on average. With fewer, the fit in it is mostly noise.
    pub const ROWS_PER_VALUE: f64 = 32.0;
    /// A difference of sums below this share of them is only rounding.
    pub const ROUNDING: f64 = 1e-11;
}

pub mod tails {
    /// The most values that a tail is fitted to. More make the fit slower, and reach further into the bulk.
    pub const MAX_TAIL: usize = 1000;
    /// A tail is fitted only if its top sixteenth starts this many times as far out as its top quarter. The ratio is 2
    /// for an exponential tail, and 3.6 for a shape of 0.7.
    pub const LEAST_RATIO: f64 = 2.4;
}
