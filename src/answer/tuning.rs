//! The tuning numbers of summaries and warnings, by the file that uses them.

pub mod columns {
    /// The most parts with full-size quantile sketches. More would cost memory; fewer would coarsen the quantiles.
    pub const FINE_PARTS: usize = 8;
    /// The most times that a part's sketch is halved. Each halving saves memory, but doubles the quantile error.
    pub const MAX_COARSENESS: u32 = 6;
}

pub mod describe {
    /// How many of the likeliest outcomes get their own effective sample size. Each costs a pass over the draws; the
    /// rest share one size, so their errors are rougher. A part may also always list this many distinct Reals.
    pub const MAX_JUDGED: usize = 64;
    /// Rarer outcomes are left out of the mixing diagnostics. Lower lets their noise dominate; higher hides bad mixing.
    pub const RARE: f64 = 0.01;
}

pub mod doubts {
    /// Weights that leave fewer effective samples get a warning. Higher rejects usable estimates; lower trusts noise.
    pub const FEW_SAMPLES: f64 = 100.0;
    /// The Pareto k above which errors shrink too slowly to trust (Vehtari et al.). Lower warns of sound estimates.
    pub const HEAVY_TAIL: f64 = 0.7;
    /// The share of the total that the largest weights need for a heavy-tail warning. Lower warns of harmless tails.
    pub const TAIL_SHARE: f64 = 0.05;
    /// The runs that an outcome needs before its weights are checked. Lower warns of outcomes that are merely rare.
    pub const MANY_BEHIND: u64 = 100;
    /// Such an outcome gets a warning below this effective sample size. Higher warns of mildly uneven weights.
    pub const FEW_BEHIND: f64 = 3.0;
}

pub mod estimate {
    /// Caps the extra runs that a precision requires of a number that has not varied. Higher is slow for a constant;
    /// lower misses rare values.
    pub const MONOTONOUS: f64 = 1e6;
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
}

pub mod summary {
    /// The rough maximum of equal-width bins in a histogram. More make the table long and noisy; fewer hide the shape.
    pub const BINS: f64 = 25.0;
    /// The probability at each end that goes in one wide bin. Lower lets outliers stretch the bins; higher hides tails.
    pub const TAIL: f64 = 0.001;
}
