//! The tuning numbers of MCMC and SMC, by the file that uses them.

pub mod adaptation {
    /// The smallest step size in warm-up. Without a floor, a discontinuous density would shrink the step for ever.
    pub const LEAST_STEP: f64 = 1e-9;
    /// The smallest step size after warm-up. Much smaller, and chains barely move; larger, and more steps diverge.
    pub const LEAST_SETTLED_STEP: f64 = 2e-3;
    /// The largest step size. Leapfrog integration of a standard normal is unstable beyond 2.
    pub const MOST_STEP: f64 = 2.0;
    /// The fewest points to which a metric is fitted. Fewer give noisy scales; more delay the fit.
    pub const LEAST_POINTS: usize = 8;
    /// Caps the coordinates stored for a fit, beyond the first `3 * LEAST_POINTS` points. More cost memory and time.
    pub const MAX_NUMBERS: usize = 1 << 22;
}

pub mod chain {
    /// The maximum NUTS tree depth. Each extra level can double a transition's cost; too few cut trajectories short.
    pub const MAX_DEPTH: u32 = 10;
    /// The default warm-up lengths. The second is added if the first ends with discrete events, divergences, or
    /// trajectories that average over `SHORT` steps. Shorter warm-ups adapt poorly; longer ones delay the draws.
    pub const WARMUPS: [u64; 2] = [100, 200];
    /// The mean leapfrog steps per transition above which warm-up goes on. Larger values accept a poor metric.
    pub const SHORT: u64 = 10;
    /// The fractions of the warm-up at which the metric is fitted. The last must leave time to adapt the step size.
    pub const WINDOW_ENDS: [f64; 3] = [0.15, 0.4, 0.8];
    /// The memory charged per word of a draw, including its summaries. Too little lets draws exceed the memory limit.
    pub const BYTES_PER_WORD: usize = 48;
}

pub mod climbs {
    /// The climbs per batch. Fewer miss more modes; more delay the start of sampling.
    pub const CLIMBS: u64 = 12;
    /// The climbs that run first, so that the rest of the batch can stop on reaching them. More lose that saving.
    pub const LEADERS: u64 = 2;
    /// Batches are added until this many climbs agree with the best. With fewer, a better mode is more easily missed.
    pub const AGREEING_CLIMBS: usize = 3;
    /// The most climbs. It ends the search on posteriors with so many modes that climbs never agree.
    pub const MAX_CLIMBS: u64 = 96;
    /// No batch is added once the climbs have done this much work, so that a costly model still gets to sampling.
    pub const MAX_WORK: u64 = 200_000_000;
    /// The transitions between a climb's fits of its metric. Much fewer leave too few points for a fit.
    pub const STEPS_PER_ROUND: usize = 20;
    /// The most rounds of a climb. Too few stop it short of its mode; more prolong climbs that never settle.
    pub const MAX_ROUNDS: usize = 30;
    /// A start from the prior is the best of this many draws. Fewer give worse starts; more give less varied ones.
    pub const CANDIDATES: usize = 8;
    /// The work a climb may spend seeking a run that meets the evidence. Less misses rare runs; more delays failure.
    pub const SEARCH_WORK: u64 = 10_000_000;
    /// The samples for a climb's lower bound on the evidence. Fewer loosen the bound; each costs a gradient.
    pub const IMPORTANCE_SAMPLES: usize = 32;
}

pub mod chains {
    /// The default number of chains. Fewer weaken R-hat; each extra chain needs its own warm-up.
    pub const CHAINS: usize = 4;
    /// The total draws before the first convergence check. Fewer make the check noisy; more slow down easy models.
    pub const FIRST_DRAWS: u64 = 1600;
    /// The most draws in total, unless the user gives a number. It bounds the memory of chains that mix slowly.
    pub const MAX_DRAWS: u64 = 1 << 20;
    /// Chains have converged below this R-hat. Closer to 1 needs many more draws; higher accepts poor mixing.
    pub const GOOD_R_HAT: f64 = 1.01;
    /// Chains are reported to disagree above this R-hat. Lower gives false alarms; higher hides disagreement.
    pub const BAD_R_HAT: f64 = 1.05;
    /// Fewer effective draws than this get a warning, because the diagnostics are then themselves uncertain.
    pub const FEW_DRAWS: f64 = 400.0;
}

pub mod islands {
    /// The islands run first to test a particle count. Fewer misjudge the spread; more waste work on a bad count.
    pub const PILOTS: usize = 4;
    /// The fewest islands for an answer. Standard errors come from their spread, so fewer make the errors noisy.
    pub const ISLANDS: usize = 16;
    /// The most islands, unless the user gives a number of samples. It bounds the results held in memory.
    pub const MAX_ISLANDS: usize = 512;
    /// The most particles per island. It bounds an island's memory; with fewer, hard models never reach agreement.
    pub const MAX_PARTICLES: usize = 1 << 20;
    /// The most results a filter keeps, unless the user gives a number of samples. More cost memory; fewer add noise.
    pub const KEPT: usize = 2048;
    /// The target standard error of the log evidence. Halving it takes four times as many islands.
    pub const WANTED_ERROR: f64 = 0.1;
    /// The standard deviation of the islands' log evidences that calls for more particles. Lower costs more work.
    pub const WIDE: f64 = 0.7;
    /// The standard deviation above which the answer is unreliable, because a few islands carry most of the weight.
    pub const TOO_WIDE: f64 = 1.5;
    /// Climbs are run just to check for missed modes only up to this many events. With more, the check is costly.
    pub const MAX_CHECKED_EVENTS: usize = 100;
    /// If events times work per run exceeds this, tempering from the prior is too slow, and is skipped when there is a
    /// reference. A lower value risks missing modes that the reference lacks.
    pub const MAX_FROM_PRIOR: u64 = 20_000;
    /// How far a climb's bound must exceed the log evidence to report a missed mode. By Markov's inequality, an
    /// unbiased estimate is this far above the truth with probability at most 0.001. Larger values hide missed modes.
    pub const BOUND_SLACK: f64 = 7.0;
    /// The warm-up of the chain that fits each component of a reference. A shorter one gives a poorer fit.
    pub const REFERENCE_WARMUP: u64 = 200;
    /// The most components of a reference. Each costs a chain and slows every density; too few leave modes out.
    pub const MAX_COMPONENTS: usize = 8;
}

pub mod job {
    /// The default target of effective draws for each reported number. Halving the error takes four times as many.
    pub const ENOUGH_DRAWS: f64 = 1000.0;
    /// The steps of work, some ten seconds, after which a sampler stops short of its target. A timeout or a requested
    /// precision multiplies it by 100. Less gives up on more models; more makes the user wait.
    pub const BUDGET: u64 = 2_500_000_000;
    /// With fewer effective draws the answer is marked unreliable, as its standard error is itself too uncertain.
    pub const UNRELIABLE_DRAWS: f64 = 100.0;
}

pub mod diagnostics {
    /// If autocorrelation outlasts this lag, draws are averaged in blocks first. Each lag costs a pass over them.
    pub const MAX_LAG: usize = 128;
}

pub mod filter {
    /// Resample when the effective share of particles is below this. Higher adds noise; lower lets weights degenerate.
    pub const LEAST_SHARE: f64 = 0.5;
}

pub mod matrix {
    /// The most Jacobi sweeps. It guarantees termination; too few leave the eigenvectors inaccurate.
    pub const MAX_SWEEPS: usize = 30;
}

pub mod metric {
    /// The largest dimension for a full eigendecomposition, whose cost is cubic. Above it, a subspace is used.
    pub const MAX_DENSE: usize = 24;
    /// The leading directions of each covariance that span that subspace. Fewer miss correlations; more cost time.
    pub const LEADING: usize = 10;
    /// The subspace iterations that find those directions. Fewer are less accurate; each is a pass over the points.
    pub const POWER_ITERATIONS: usize = 3;
    /// A direction is stretched if its variance is off by over this factor. Lower fits noise; higher slows mixing.
    pub const LEAST_STRETCH: f64 = 1.7;
    /// Added to the diagonal of each covariance to keep it invertible. A large value would hide small variances.
    pub const RIDGE: f64 = 1e-9;
}

pub mod nuts {
    /// The energy error that counts as a divergence. Much lower gives false alarms; higher is slow to detect one.
    pub const MAX_ERROR: f64 = 1000.0;
}

pub mod survey {
    /// The most runs from the prior. Fewer miss rare branches; more delay inference.
    pub const RUNS: u64 = 200;
    /// The survey ends early after this much work and a few runs, so that slow programs do not pay for all `RUNS`.
    pub const ENOUGH_WORK: u64 = 400_000;
}

pub mod tempering {
    /// The effective share of particles left by each rise. Higher needs more rises; lower makes the evidence noisier.
    pub const SHARE: f64 = 0.7;
    /// After this many rises the inverse temperature jumps to 1. This bounds the time, but the jump loses accuracy.
    pub const MAX_RISES: usize = 2000;
    /// The initial runs tried per particle. Fewer fail on rare evidence; more delay failure on impossible evidence.
    pub const TRIES: u64 = 2000;
}
