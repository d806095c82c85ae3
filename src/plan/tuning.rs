//! The tuning numbers of the planner, by the file that uses them.

pub mod forecast {
    /// No fewer runs than this are taken to foretell the rest.
    pub const LEAST_RUNS: u64 = 1024;
    /// The rank of the weight that is compared with the largest.
    pub const RANK: usize = 16;
    /// A weight that is this far below the largest, as a logarithm, counts for nothing.
    pub const NEGLIGIBLE: f64 = 8.0;
    /// After this many steps, runs that are still worth next to nothing are given up.
    pub const PATIENCE: u64 = 200_000_000;
}

pub mod forward {
    /// Sampling to a precision gives up if this many runs are all rejected, unless told how many to try.
    pub const HOPELESS_RUNS: u64 = 100_000_000;
}

pub mod offers {
    /// The work that each exact method may do when there is no timeout. Each takes some seconds.
    pub const ENUMERATION_WORK: u64 = 100_000_000;
    pub const CHAINS_WORK: u64 = 150_000_000;
    pub const ELIMINATION_WORK: u64 = 180_000_000;
    /// A network has no rival method, so it gets more; and four times that for a pass up and a pass down.
    pub const NETWORK_WORK: u64 = 360_000_000;
    /// The share of that work which `run` allows at first, so that an answer by sampling is not held up for long.
    pub const QUICK_EFFORT: f64 = 1.0 / 12.0;
    /// The same for a network, whose samples are slow to meet its evidence.
    pub const QUICK_NETWORK_EFFORT: f64 = 0.1;
    /// Each step that follows a mean further may do this share of the usual work.
    pub const MEAN_EFFORT: f64 = 1.0 / 40.0;
    /// For a model with evidence, and with this many terms and items of data, `run` allows all the work at once.
    pub const LARGE_MODEL: f64 = 200_000.0;
    /// Sampled runs that make this many calls in all take about as long as the usual work.
    pub const STEPS_OF_FULL_EFFORT: f64 = 3e9;
}

pub mod race {
    use pel_support::race::Handicap;

    /// A tree of runs that takes no more work than this, and no more steps in a run, is just enumerated.
    pub const SMALL_TREE: u64 = 2_000;
    pub const SHORT_RUN: u64 = 10_000_000;
    /// Enumeration shares no work, so it seldom wins a long race. It gets this share of its work there.
    pub const RACING_ENUMERATION_EFFORT: f64 = 1.0 / 8.0;
    /// A symbolic method that is not the favourite runs far slower at first, so that a short race costs little more than
    /// the favourite alone, and then a quarter as fast.
    pub const RIVAL_HANDICAP: Handicap = Handicap {
        start: 100_000,
        extra: 12,
        most: 10_000_000,
        lasting: 3,
    };
    /// Enumeration starts late, since the probe has shown that its tree is not small.
    pub const ENUMERATION_HANDICAP: Handicap = Handicap {
        start: 2_000_000,
        extra: 0,
        most: 0,
        lasting: 0,
    };
}

pub mod settle {
    /// With this little unresolved, no Int can change a mean whose variance is not tiny.
    pub const CERTAIN: f64 = 1e-48;
    /// No tolerance goes below this.
    pub const FINEST: f64 = 1e-300;
}
