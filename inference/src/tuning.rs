//! The tuning numbers of MCMC and SMC, by the file that uses them.

pub mod adaptation {
    /// A density with jumps would shrink the step for ever.
    pub const LEAST_STEP: f64 = 1e-9;
    pub const LEAST_SETTLED_STEP: f64 = 2e-3;
    pub const MOST_STEP: f64 = 2.0;
    /// A metric is fitted to no fewer points than this, and to no more numbers.
    pub const LEAST_POINTS: usize = 8;
    pub const MAX_NUMBERS: usize = 1 << 22;
}

pub mod chain {
    pub const MAX_DEPTH: u32 = 10;
    /// Unless it is told otherwise, a chain takes the first warm-up. It takes the second too if the first leaves it with
    /// discrete events, divergences, or trajectories of more than `SHORT` steps.
    pub const WARMUPS: [u64; 2] = [100, 200];
    pub const SHORT: u64 = 10;
    /// The metric is fitted when these shares of the warm-up are over.
    pub const WINDOW_ENDS: [f64; 3] = [0.15, 0.4, 0.8];
    /// What a word of a draw takes, here and in the summaries that are made of it.
    pub const BYTES_PER_WORD: usize = 48;
}

pub mod climbs {
    pub const CLIMBS: u64 = 12;
    /// This many climb first, and the rest of the first batch may join them.
    pub const LEADERS: u64 = 2;
    /// More are sent until this many agree with the best, within these limits on their number and their work.
    pub const AGREEING_CLIMBS: usize = 3;
    pub const MAX_CLIMBS: u64 = 96;
    pub const MAX_WORK: u64 = 200_000_000;
    pub const STEPS_PER_ROUND: usize = 20;
    pub const MAX_ROUNDS: usize = 30;
    /// A start from the prior is the best of this many.
    pub const CANDIDATES: usize = 8;
    /// The work that one climb may spend on looking for a run that meets the evidence.
    pub const SEARCH_WORK: u64 = 10_000_000;
    pub const IMPORTANCE_SAMPLES: usize = 32;
}

pub mod chains {
    pub const CHAINS: usize = 4;
    /// The draws of all the chains at the first look, and the most.
    pub const FIRST_DRAWS: u64 = 1600;
    pub const MAX_DRAWS: u64 = 1 << 20;
    /// Chains have converged below this R-hat, and disagree above the second.
    pub const GOOD_R_HAT: f64 = 1.01;
    pub const BAD_R_HAT: f64 = 1.05;
    /// With fewer effective draws than this, the diagnostics are themselves uncertain.
    pub const FEW_DRAWS: f64 = 400.0;
}

pub mod islands {
    /// The islands at the first look, the fewest for an answer, and the most.
    pub const PILOTS: usize = 4;
    pub const ISLANDS: usize = 16;
    pub const MAX_ISLANDS: usize = 512;
    pub const MAX_PARTICLES: usize = 1 << 20;
    /// Unless the number of samples is given, an island keeps at most this many results.
    pub const KEPT: usize = 2048;
    pub const WANTED_ERROR: f64 = 0.1;
    /// The standard deviation of the islands' log evidences that calls for more particles, and that makes errors unreliable.
    pub const WIDE: f64 = 0.7;
    pub const TOO_WIDE: f64 = 1.5;
    /// The answer is checked against climbs if runs have at most this many events.
    pub const MAX_CHECKED_EVENTS: usize = 100;
    /// A model whose events times the work of a run is more than this is not tempered from its prior, if it need not be.
    pub const MAX_FROM_PRIOR: u64 = 20_000;
    /// An unbiased estimate is this far above the truth with a chance of at most 0.001.
    pub const BOUND_SLACK: f64 = 7.0;
    /// The warm-up of the chain that fits each part of a reference, and the most parts.
    pub const REFERENCE_WARMUP: u64 = 200;
    pub const MAX_COMPONENTS: usize = 8;
}

pub mod job {
    /// Unless told how many to take, a sampler goes on until each reported number has this many effective draws.
    pub const ENOUGH_DRAWS: f64 = 1000.0;
    /// It stops short of that after this many steps of work, which take some ten seconds, unless there is a timeout.
    pub const BUDGET: u64 = 2_500_000_000;
    /// With fewer effective draws than this, a standard error is itself too uncertain to go by.
    pub const UNRELIABLE_DRAWS: f64 = 100.0;
}

pub mod diagnostics {
    /// Where correlation lasts longer than this, neighbouring draws are averaged first.
    pub const MAX_LAG: usize = 128;
}

pub mod filter {
    /// The particles are resampled when less than this share of them is effective.
    pub const LEAST_SHARE: f64 = 0.5;
}

pub mod matrix {
    pub const MAX_SWEEPS: usize = 30;
}

pub mod metric {
    /// With more coordinates than this, directions are sought among this many leading ones of each covariance.
    pub const MAX_DENSE: usize = 24;
    pub const LEADING: usize = 10;
    pub const POWER_ITERATIONS: usize = 3;
    /// A direction is stretched only if its variance is off by more than this factor.
    pub const LEAST_STRETCH: f64 = 1.7;
    pub const RIDGE: f64 = 1e-9;
}

pub mod nuts {
    /// A trajectory has diverged once its energy is off by this much.
    pub const MAX_ERROR: f64 = 1000.0;
}

pub mod survey {
    pub const RUNS: u64 = 200;
    /// It ends early once it has done this much work, and has made a few runs.
    pub const ENOUGH_WORK: u64 = 400_000;
}

pub mod tempering {
    /// The share of the particles that each rise leaves effective.
    pub const SHARE: f64 = 0.7;
    pub const MAX_RISES: usize = 2000;
    /// How many runs from the prior may be tried for each particle.
    pub const TRIES: u64 = 2000;
}
