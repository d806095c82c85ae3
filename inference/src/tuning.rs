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

pub mod centring {
    /// The moves with a refitted centring after each transition. Each costs about as much as twenty gradients.
    pub const REFITTED_MOVES: usize = 12;
    /// The logarithms of their shortest and longest steps, which suit the logarithm of a scale.
    pub const REFITTED_STEPS: [f64; 2] = [-2.0, 0.7];
    /// The transitions of the pilot between two fits, and the states among them that each fit is averaged over.
    pub const STEPS_PER_ROUND: usize = 12;
    pub const POINTS: usize = 3;
    /// The fewest and the most rounds. Between those it stops once its likelihood has stopped rising.
    pub const ROUNDS: std::ops::RangeInclusive<usize> = 4..=20;
    /// The states of the last round, whose fit is kept. Fewer make it noisy; each costs some ten gradients.
    pub const LAST_POINTS: usize = 10;
}

pub mod chain {
    /// The maximum NUTS tree depth. Each extra level can double a transition's cost; too few cut trajectories short.
    pub const MAX_DEPTH: u32 = 10;
    /// The default warm-up lengths. The second is added if the first ends with discrete events, divergences, or
    /// trajectories that average over `SHORT` steps. Shorter warm-ups adapt poorly; longer ones delay the draws.
    pub const WARMUPS: [u64; 2] = [100, 200];
    /// The mean leapfrog steps per transition above which warm-up goes on. Larger values accept a poor metric.
    pub const SHORT: u64 = 10;
    /// In many dimensions the bound is this times their fourth root.
    pub const SHORT_IN_ONE_DIMENSION: f64 = 5.5;
    /// The fractions of the warm-up at which the metric is fitted. The last must leave time to adapt the step size.
    pub const WINDOW_ENDS: [f64; 3] = [0.15, 0.4, 0.8];
    /// The most jumps between modes that follow a transition. More mix many modes faster; each costs a run.
    pub const MAX_JUMPS: usize = 4;
    /// The memory charged per word of a draw, including its summaries. Too little lets draws exceed the memory limit.
    pub const BYTES_PER_WORD: usize = 48;
}

pub mod climbs {
    /// The transitions between a climb's fits of its metric. Much fewer leave too few points for a fit.
    pub const STEPS_PER_ROUND: usize = 20;
    /// The most rounds of a climb. Too few stop it short of its mode; more prolong climbs that never settle.
    pub const MAX_ROUNDS: usize = 30;
    /// The step of a difference of gradients, in standard deviations. A longer one smooths over kinks, but may meet a wall.
    pub const PROBE: f64 = 0.25;
    /// The rounds of annealing, which must end at 1. Fewer leave more starts in a poor mode.
    pub const SHARPNESSES: [f64; 4] = [0.01, 0.1, 0.5, 1.0];
}

pub mod starts {
    /// A start from the prior is the best of this many draws. Fewer give worse starts; more give less varied ones.
    pub const CANDIDATES: u64 = 8;
    /// The same where climbs have ended in many modes, so that few reach the best. These cost about as much as a climb.
    pub const MANY_CANDIDATES: u64 = 512;
    /// A start from a widened prior is the best of as many draws as this much work allows, up to the second number.
    /// Fewer miss a narrow mode far from the prior; more delay sampling.
    pub const WIDE_WORK: u64 = 20_000;
    pub const MAX_WIDE_CANDIDATES: u64 = 256;
    /// The three widened priors, which have about 2, 4 and 11 times the prior's spread. A wider one reaches further,
    /// but more thinly.
    pub const WIDENINGS: [f64; 3] = [1.25, 3.0, 8.0];
    /// The search for a run that meets the evidence doubles the widening up to this many times, and then starts again.
    pub const MAX_DOUBLINGS: u64 = 12;
    /// A widened run may take this many times the work of a usual run. More risks loops of a billion turns.
    pub const LONGER: u64 = 100;
    /// The work a climb may spend seeking a run that meets the evidence. Less misses rare runs; more delays failure.
    pub const SEARCH_WORK: u64 = 10_000_000;
    /// How many of a run's first discrete events are changed to find its neighbours. Each change costs a run.
    pub const NEIGHBOURING_EVENTS: usize = 8;
    /// A neighbour whose log density is this much lower gets a climb. Single moves find the closer ones anyway.
    pub const UNREACHED: f64 = 5.0;
}

pub mod exploration {
    /// The climbs per batch, which is one turn of the kinds of start. Fewer miss more modes; more delay sampling.
    pub const CLIMBS: usize = 12;
    /// The climbs that run first, so that the rest of the batch can stop on reaching them. More lose that saving.
    pub const LEADERS: usize = 2;
    /// Batches are added until this many climbs agree with the best. With fewer, a better mode is more easily missed.
    pub const AGREEING_CLIMBS: usize = 3;
    /// Batches are also added up to this many climbs, while they have taken a few milliseconds of work in all.
    pub const CHEAP_CLIMBS: u64 = 48;
    pub const CHEAP_WORK: u64 = 2_000_000;
    /// The most climbs from random starts, unless a heavy mode may well have been missed. The search then goes on for
    /// this much work, which is about a second. These end it on posteriors with very many modes.
    pub const MAX_CLIMBS: u64 = 96;
    pub const FINDING_WORK: u64 = 12_000_000;
    /// The search goes on while the modes that it has missed may hold more than this share of the mass. That needs five
    /// climbs in each heavy mode.
    pub const LITTLE_UNSEEN: f64 = 0.01;
    /// A search among many modes has fallen short if it ends above this share, which needs three climbs in each; or if
    /// they are unequal, and one more climb has the second chance of finding another.
    pub const MUCH_UNSEEN: f64 = 0.05;
    pub const LITTLE_NOVELTY: f64 = 0.001;
    /// A mode whose log mass is about this far below the best is no mirror image of that. Less is within the noise.
    pub const SIDE_SLACK: f64 = 4.0;
    /// No batch is added once the climbs have done this much work, so that a costly model still gets to sampling.
    pub const MAX_WORK: u64 = 200_000_000;
    /// The same where the evidence is wanted, which costs far more than the search in any case.
    pub const MAX_COMPLETING_WORK: u64 = 1_000_000_000;
    /// About the most climbs from discrete neighbours. Fewer stop short of a branch that is many changes away.
    pub const NEIGHBOURS: u64 = 24;
    /// Chains start from climbs whose log mass is within about this of the best. More starts them where nothing is.
    pub const START_SLACK: f64 = 6.0;
    /// Modes whose log mass is within about this of the best are followed. A light mode can move a mean if it is far.
    pub const MODE_SLACK: f64 = 12.0;
    /// The most modes that are followed. Each costs a short chain, and a stratum in every island.
    pub const MAX_MODES: usize = 16;
    /// Up to this many modes, one that was seldom reached is not taken as a sign of more.
    pub const FEW_MODES: usize = 4;
    /// A climb is compared with this many others. More join the parts of a curved ridge; each costs a few runs.
    pub const NEAREST: usize = 6;
    /// A dip in log density of this much separates two modes. Chains cross a shallower one by themselves.
    pub const VALLEY: f64 = 2.5;
    /// Where along a line the density is probed. Uneven places keep clear of modes that are evenly spaced.
    pub const PROBES: [f64; 5] = [0.47, 0.22, 0.73, 0.08, 0.91];
}

pub mod signature {
    /// With more discrete events than this, one setting of them all has too little mass to be followed as a mode.
    pub const FEW_DISCRETE: usize = 8;
}

pub mod modes {
    /// The degrees of freedom of an approximation, beyond its dimension. Fewer give safer tails, and waste more draws.
    pub const FREEDOM: usize = 3;
    /// The NUTS tree depth of the chain that fits a mode. A deeper tree costs more where the metric is still poor.
    pub const MAX_DEPTH: u32 = 7;
    /// NUTS hardly moves along the wall of an `observe`, so each transition is followed by this many single moves.
    pub const MOVES_BESIDE_WALLS: usize = 32;
    /// The samples for a mode's mass. Fewer make it rougher, so that a second opinion notices less; each costs a run.
    pub const IMPORTANCE_SAMPLES: usize = 128;
    /// An approximation falls short of a run whose log importance weight is this far above the log mass, and half a unit
    /// more for each coordinate. A few thousand particles would not get there.
    pub const OUT_OF_REACH: f64 = 6.0;
}

pub mod strata {
    /// The prior's share of the start of tempering. More guards better against a thin fit, and wastes more particles.
    pub const PRIOR_SHARE: f64 = 0.1;
}

pub mod kernel {
    /// Where the prior has more than this share of the start's density, its gradient is worth a second run.
    pub const FELT_SHARE: f64 = 0.02;
    /// An inverse temperature at which only the prior counts. Its reciprocal scales adjoints, so it cannot be 0.
    pub const NO_LIKELIHOOD: f64 = 1e-100;
}

pub mod pareto {
    /// The shape above which errors shrink too slowly to trust (Vehtari and others). Lower warns of sound estimates.
    pub const HEAVY: f64 = 0.7;
    /// The shape must also be this many standard errors above 0.5, where the variance becomes infinite.
    pub const CLEARLY: f64 = 1.5;
    /// The very top of a tail is this many values, and its noisier shape must be above the second number.
    pub const TOP: usize = 128;
    pub const HEAVY_AT_TOP: f64 = 0.4;
    /// The fewest values in a tail, and the fewest distinct ones. With fewer, a fit is noise.
    pub const LEAST_VALUES: usize = 30;
    pub const LEAST_DISTINCT: usize = 5;
    /// A tail is not heavy if that many values reach this share of the largest. A heavy one does so once in a thousand.
    pub const CROWDED: f64 = 0.87;
}

pub mod pointwise {
    /// The most words of events that a chain keeps for model checks. Later draws are left out of those checks.
    pub const MAX_WORDS: usize = 1 << 21;
}

pub mod chains {
    /// The default number of chains. Fewer weaken R-hat; each extra chain needs its own warm-up.
    pub const CHAINS: usize = 4;
    /// The target acceptance rate of NUTS. A higher one takes shorter steps, which cost more and diverge less.
    pub const ACCEPTANCE: f64 = 0.8;
    /// The same after divergences. A fitted centring leaves no deep funnel, so it needs less care.
    pub const CAREFUL_ACCEPTANCE: f64 = 0.97;
    pub const CAREFUL_FITTED_ACCEPTANCE: f64 = 0.93;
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
    /// Where there may be a funnel, the log density needs this many effective draws. It mixes as slowly as a scale
    /// that the result leaves out, and shorter chains may never come near the neck.
    pub const FUNNEL_DRAWS: f64 = 500.0;
    /// Divergences are strays if there are this many draws for each. Fewer give warnings that shorter steps would avoid.
    pub const DRAWS_PER_STRAY: u64 = 3000;
    /// Above this share of divergences, SMC is tried too where that is cheap. A few divergences seldom hide much.
    pub const MANY_DIVERGENCES: f64 = 0.002;
    /// A mode is neglected if it has less than this share of the draws that its mass calls for. The mass is rough, so
    /// a share nearer to 1 gives false alarms.
    pub const NEGLECTED: f64 = 0.4;
    /// The results in a mode are known from a few draws, so a distance of up to this many standard deviations is noise.
    pub const NOISY_DISTANCE: f64 = 0.75;
}

pub mod islands {
    /// The islands run first to test a particle count. Fewer misjudge the spread; more waste work on a bad count.
    pub const PILOTS: usize = 4;
    /// The fewest islands for an answer. Standard errors come from their spread, so fewer make the errors noisy.
    pub const ISLANDS: usize = 32;
    /// The most islands, unless the user gives a number of samples. It bounds the results held in memory.
    pub const MAX_ISLANDS: usize = 1024;
    /// The most particles per island. It bounds an island's memory; with fewer, hard models never reach agreement.
    pub const MAX_PARTICLES: usize = 1 << 20;
    /// The most results a filter keeps, unless the user gives a number of samples. More cost memory; fewer add noise.
    pub const KEPT: usize = 1024;
    /// The target standard error of the log evidence. Halving it takes four times as many islands.
    pub const WANTED_ERROR: f64 = 0.1;
    /// The standard deviation of the islands' log evidences that calls for more particles. Lower costs more work.
    pub const WIDE: f64 = 0.7;
    /// The same for a filter whose draws have an unknown scale.
    pub const NARROW: f64 = 0.3;
    /// The standard deviation above which the answer is unreliable, because a few islands carry most of the weight.
    pub const TOO_WIDE: f64 = 1.5;
    /// If events times work per run exceeds this, tempering from the prior is too slow to be tried before the modes.
    pub const MAX_FROM_PRIOR: u64 = 20_000;
    /// The particles that an island starts with: in a filter, and in each stratum. More waste work on easy models.
    pub const FIRST_PARTICLES: [usize; 2] = [512, 64];
    /// The modes' mass contradicts the islands if it is higher by this many of their two standard errors, and by the
    /// second number too. Less gives false alarms; more hides missed modes.
    pub const CONTRADICTION: f64 = 4.0;
    pub const LEAST_CONTRADICTION: f64 = 0.1;
    /// The transitions of the chain that fits each mode for tempering. Fewer give a poorer start, and more rises.
    pub const FITTING_STEPS: usize = 300;
    /// Standardised coordinates have no funnel to miss, so they are taken unless their pilot costs this many times more.
    pub const CENTRED_ADVANTAGE: u64 = 2;
}

pub mod findings {
    /// The transitions of the chain that fits each mode for jumps or a second opinion. More delay sampling.
    pub const BRIEF_FITTING_STEPS: usize = 80;
    /// Climbs are run just as a check only up to this many events. With more, the check is costly.
    pub const MAX_CHECKED_EVENTS: usize = 100;
    /// How far another method's estimate of the log evidence must be above this one's to report a missed mode. By
    /// Markov's inequality, an unbiased estimate is this far above the truth with probability at most 0.001.
    pub const BOUND_SLACK: f64 = 7.0;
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
    /// The most QL sweeps for one eigenvalue. It guarantees termination; two or three are usual.
    pub const MAX_SWEEPS: usize = 30;
}

pub mod metric {
    /// The largest dimension for a full eigendecomposition, whose cost is cubic. Above it, a subspace is used.
    pub const MAX_DENSE: usize = 64;
    /// A dense metric counts as this many points for each dimension in the next fit, so that few points can refine it.
    pub const MEMORY: f64 = 0.1;
    /// The leading directions of each covariance that span that subspace. Fewer miss correlations; more cost time.
    pub const LEADING: usize = 10;
    /// The subspace iterations that find those directions. Fewer are less accurate; each is a pass over the points.
    pub const POWER_ITERATIONS: usize = 3;
    /// A direction is stretched if its variance is off by over this factor. Lower fits noise; higher slows mixing.
    pub const LEAST_STRETCH: f64 = 1.7;
    /// A coordinate is rescaled if its spread is off by over this factor. Lower fits the noise of a short chain.
    pub const LEAST_MISFIT: f64 = 1.5;
    /// Added to the diagonal of each covariance to keep it invertible. A large value would hide small variances.
    pub const RIDGE: f64 = 1e-9;
}

pub mod moves {
    /// The moves in the other centring after each transition. More reach into a funnel faster; each costs a run.
    pub const INTERWOVEN_MOVES: usize = 4;
    /// How many of a run's first draws they move, besides its scales. More waste moves on the members of a hierarchy.
    pub const FIRST_DRAWS: usize = 2;
    /// With more events than this, the data decide the centring, and single moves are too small to help.
    pub const MAX_INTERWOVEN_EVENTS: usize = 100;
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
    /// The most branches that are told apart. Each gets a climb, and a stratum in every island.
    pub const MAX_BRANCHES: usize = 8;
}

pub mod tempering {
    /// The effective share of particles left by each rise. Higher needs more rises; lower makes the evidence noisier.
    pub const SHARE: f64 = 0.65;
    /// After this many rises the inverse temperature jumps to 1. This bounds the time, but the jump loses accuracy.
    pub const MAX_RISES: usize = 2000;
    /// With no more rises than this, the particles stay about where they started.
    pub const FEW_RISES: usize = 4;
    /// The initial runs tried per particle. Fewer fail on rare evidence; more delay failure on impossible evidence.
    pub const TRIES: u64 = 2000;
    /// The same beside known modes, where a stratum is often empty. Fewer miss a rare part of the prior.
    pub const TRIES_BESIDE_MODES: u64 = 32;
    /// The fewest and the most particles of a pilot. Fewer choose a rough schedule; more add little to it.
    pub const LEAST_PILOT: usize = 128;
    pub const MAX_PILOT: usize = 1024;
    /// A stratum with less than this share of the pilot's evidence gets a quarter of the particles.
    pub const LIGHT: f64 = 1e-3;
    /// The NUTS tree depth. Particles start near their target, so long trajectories add little.
    pub const MAX_DEPTH: u32 = 5;
}

pub mod rare {
    /// The ordinary runs that show the spread of each margin, and the fewest of them that must make a comparison.
    pub const ORDINARY_RUNS: u64 = 400;
    pub const LEAST_SEEN: f64 = 20.0;
    /// A margin that does not vary is measured in this share of its site's largest spread.
    pub const FIXED_SPREAD: f64 = 1e-9;
    /// Runs with more work than this leave too few for splitting.
    pub const MAX_RUN_WORK: u64 = 200_000;
    /// A forced or widened run may take this many times the steps of the longest ordinary one, and so many more. A real
    /// run may take `PATIENCE` times that.
    pub const STEP_FACTOR: u64 = 10;
    pub const SPARE_STEPS: u64 = 2000;
    pub const PATIENCE: u64 = 1000;

    /// The search for ways ends after this many trials without a new one, and so many more for each that it has.
    pub const FRUITLESS_TRIALS: usize = 200;
    pub const TRIALS_PER_WAY: usize = 10;
    pub const SEARCH_WORK: u64 = 100_000_000;
    pub const MAX_WAYS: usize = 256;
    /// The most sites that a trial turns, and the fresh runs in which a way must then work without one that is dropped.
    pub const MAX_TURNS: usize = 128;
    pub const WITNESSES: usize = 16;

    /// The share of each set that the next has. The variance is flat between a tenth and a third.
    pub const SHARE: f64 = 0.2;
    /// The runs in each set of all the pilots together, and of one. Fewer make the sets uneven.
    pub const PILOT_RUNS: usize = 8000;
    pub const LEAST_PILOT: usize = 200;
    pub const MOST_PILOT: usize = 1000;
    pub const PILOTS_AT_ONCE: usize = 4;
    /// The work of one pilot, of all of them, and of the islands. A unit is about two nanoseconds.
    pub const PILOT_WORK: u64 = 800_000_000;
    pub const PILOTS_WORK: u64 = 2_000_000_000;
    pub const ISLANDS_WORK: u64 = 3_000_000_000;
    /// How many times more the islands may do if a timeout is set.
    pub const TIMEOUT_FACTOR: u64 = 64;
    /// The scores that a ladder keeps of each set, and the runs that it keeps of the last.
    pub const RUNGS: usize = 32;
    pub const LATE_RUNS: usize = 200;
    /// The least log chance that is sought: 1e-50, and for evidence 1e-20, below which Markov chains are quicker.
    pub const DEEPEST: f64 = -115.0;
    pub const DEEPEST_EVIDENCE: f64 = -46.0;
    /// A way whose log chance is this far below the best one's is dropped. It must allow for the pilots' errors.
    pub const NEGLIGIBLE: f64 = 7.0;
    /// The widenings that are tried for a start, and the halvings that find a run's least one.
    pub const WIDENINGS: [f64; 5] = [2.0, 3.0, 5.0, 8.0, 16.0];
    pub const BISECTIONS: u32 = 6;
    /// Widening is not needed if at most this share of its late runs are far from every other way. Far means that
    /// their scores have a log chance higher by the second number.
    pub const UNCOVERED_SHARE: f64 = 0.03;
    pub const COVER_SLACK: f64 = 5.0;

    /// The moves of a chain. Longer chains have fewer starts, and so lose ways sooner.
    pub const CHAIN_LENGTH: usize = 10;
    pub const CRANK_NICOLSON_SHARE: f64 = 0.75;
    pub const EXCHANGE_SHARE: f64 = 0.08;
    /// The first step, the share of moves that it aims to have accepted, and its logarithm's gain for each one more.
    pub const FIRST_STEP: f64 = 0.8;
    pub const ACCEPTANCE: f64 = 0.35;
    pub const ADAPTATION: f64 = 0.03;
    /// Within the event, one state in this many is kept as a draw.
    pub const THINNING: usize = 5;

    /// An island's runs in each set, for each set that there is.
    pub const RUNS_PER_SET: usize = 200;
    pub const LEAST_ISLANDS: usize = 36;
    /// The islands' spread is multiplied by this. They are skewed, and stop once it is small, so it tends to be too small.
    pub const CAUTION: f64 = 1.1;
    /// The relative error that is aimed at, and the one above which the islands are too skewed to give a fair one.
    pub const WANTED_ERROR: f64 = 0.055;
    pub const DOUBTFUL_ERROR: f64 = 0.2;
    /// The most by which the sets may overhang each other in all, as a logarithm. More biases the chains' starts.
    pub const DOUBTFUL_OVERHANG: f64 = 0.7;
}
