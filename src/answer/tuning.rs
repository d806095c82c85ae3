//! The tuning numbers of summaries and warnings, by the file that uses them.

pub mod columns {
    /// With more parts than this, each keeps fewer of its Reals, down to 2^-`MAX_COARSENESS` as many.
    pub const FINE_PARTS: usize = 8;
    pub const MAX_COARSENESS: u32 = 6;
}

pub mod describe {
    /// With more outcomes than this, their errors come from one effective size.
    pub const MAX_JUDGED: usize = 64;
    /// An outcome that is rarer than this has an error of its own, but says little of how well the whole has mixed.
    pub const RARE: f64 = 0.01;
}

pub mod doubts {
    /// An estimate that evidence has left with fewer effective samples than this gets a warning.
    pub const FEW_SAMPLES: f64 = 100.0;
    /// With a tail heavier than this, errors fall too slowly to go by, as Vehtari and others have found for Pareto's k.
    pub const HEAVY_TAIL: f64 = 0.7;
    /// A tail matters if the largest weights have this share of the whole.
    pub const TAIL_SHARE: f64 = 0.05;
    /// An outcome that this many runs gave is in doubt if they are worth fewer than `FEW_BEHIND`.
    pub const MANY_BEHIND: u64 = 100;
    pub const FEW_BEHIND: f64 = 3.0;
}

pub mod estimate {
    /// Sampling to a precision makes at most this many runs that all give one value.
    pub const MONOTONOUS: f64 = 1e6;
}

pub mod layout {
    /// An array that would make more parts than this stays whole.
    pub const MAX_PARTS: usize = 10_000;
    pub const MAX_DEPTH: usize = 16;
}

pub mod mean {
    /// A mean and a standard deviation are right if they are this near, as a share of their sizes.
    pub const ACCURACY: f64 = 1e-9;
}

pub mod summary {
    /// The histogram has at most about this many bins of one width.
    pub const BINS: f64 = 25.0;
    /// Its bins of one width may leave out this share at each end, which then gets one wide bin.
    pub const TAIL: f64 = 0.001;
}
