//! The tuning numbers of the planner, by the file that uses them.

pub mod budget {
    /// A million runs of more steps than this take from a quarter of an hour upward.
    pub const LONG_RUN: u64 = 1 << 17;
    /// The pilot looks no further than this. Longer runs are taken to be this long, which leaves about a hundred.
    pub const LONGEST_RUN: u64 = 1 << 26;
    pub const PILOT_RUNS: u64 = 2;
    /// The steps that all the runs then take, which is some tens of seconds.
    pub const WORK: u64 = 10_000_000_000;
}

pub mod forecast {
    /// The runs needed before a forecast. Fewer make it noisy; more delay the switch to MCMC or SMC.
    pub const LEAST_RUNS: u64 = 1024;
    /// Forward sampling is not even begun if a run takes this many steps, and the best of the survey's runs has a log
    /// weight this far above their median. With less, a million runs might do.
    pub const COSTLY_RUN: u64 = 500;
    pub const HUGE_SPREAD: f64 = 200.0;
    /// The rank of the weight that is compared with the largest. Lower is noisy; it must not exceed `heaviest::KEPT`.
    pub const RANK: usize = 16;
    /// A log weight this far below the largest is negligible. Lower gives up too early; higher wastes runs.
    pub const NEGLIGIBLE: f64 = 8.0;
    /// The steps after which sampling with almost no effective samples stops. Higher wastes time; lower quits early.
    pub const PATIENCE: u64 = 200_000_000;
    /// What MCMC costs on a smooth posterior: the work of this many forward runs, and at least this many steps for
    /// compiling and starting. Forward sampling gets no more. Higher keeps it going where chains would long have ended.
    pub const CHAINS_RUNS: u64 = 20_000;
    pub const CHAINS_STEPS: u64 = 10_000_000;
    /// How many times more it costs where there are a few discrete draws too.
    pub const MIXED_FACTOR: u64 = 4;
    /// The effective samples that forward sampling must promise within that work, which is about what MCMC gives.
    pub const AS_GOOD_AS_CHAINS: f64 = 2000.0;
    /// With discrete draws, chains seldom reach a light mode and cannot tell that. So forward sampling may take up to
    /// this many steps, a few seconds, if that gives this many effective samples.
    pub const MIXED_STEPS: u64 = 400_000_000;
    pub const AS_GOOD_AS_MIXED_CHAINS: f64 = 300.0;
    /// That promise is judged once this many effective samples are due. Fewer make the judgement noisy.
    pub const FIRST_HITS: f64 = 16.0;
}

pub mod forward {
    /// The runs of a job unless their number is set, and the most that a precision may take.
    pub const USUAL_RUNS: u64 = 1_000_000;
    pub const MOST_PRECISE_RUNS: u64 = 100_000_000_000;
    /// On Sobol points, the precision is checked after this many blocks. More overshoot it; fewer bias the error.
    pub const LOOK_EVERY: usize = 16;
    /// Unless a sample count is set, sampling stops after this many runs if all are rejected. Forecasts also look no
    /// further. Higher spends long on impossible evidence; lower gives up on rare evidence.
    pub const HOPELESS_RUNS: u64 = 100_000_000;
    /// The share of the memory limit, in bytes, that allows one word of distinct results to be listed. A word is held
    /// by a few tallies at once, and takes several times as much in the answer.
    pub const BYTES_PER_LISTED_WORD: usize = 128;
    /// The most Reals that are listed for a table, which shows only bins of so many. Listing one costs a microsecond.
    pub const MAX_BRIEF_REALS: usize = 2000;
}

pub mod growth {
    /// A value with fewer different values than this is not blamed. It must be at least 10.
    pub const MANY_VALUES: u64 = 100;
    /// A value in the user's code is blamed unless one in the library's has this many times as many different values.
    pub const PREFERENCE: u64 = 4;
}

pub mod offers {
    /// Enumeration's budget with no timeout, some seconds of work. Higher delays failure; lower gives up too soon.
    pub const ENUMERATION_WORK: u64 = 100_000_000;
    /// The chain engine's budget with no timeout, also some seconds, with the same trade-off as `ENUMERATION_WORK`.
    pub const CHAINS_WORK: u64 = 150_000_000;
    /// The most entries in the table of a network's decision. More would take gigabytes to list.
    pub const MAX_POLICY_ENTRIES: usize = 1 << 22;
    /// The work for a game or a process. No other method can take its place, and it fits a few million states.
    pub const QUERY_WORK: u64 = 450_000_000;
    /// The work of looking for a player who sees a deck, beside a sampled answer. More finds later decisions, and slows it.
    pub const GLANCE_WORK: u64 = 200_000;
    /// Elimination's budget for a program with no timeout, also some seconds, with the same trade-off.
    pub const ELIMINATION_WORK: u64 = 180_000_000;
    /// Elimination's budget for a network, which is larger since no other method races it. Questions other than the
    /// joint distribution get four times this, for an upward and a downward pass. The trade-off is the same.
    pub const NETWORK_WORK: u64 = 360_000_000;
    /// The share of the budget that `run` allows at first. Higher delays sampling; lower misses cheap exact answers.
    pub const QUICK_EFFORT: f64 = 1.0 / 12.0;
    /// `QUICK_EFFORT` for a network, with the same trade-off. It is higher, as samples rarely fit a network's evidence.
    pub const QUICK_NETWORK_EFFORT: f64 = 0.1;
    /// The share of the budget for each pass that refines a mean. Higher slows answers; lower leaves means in doubt.
    pub const MEAN_EFFORT: f64 = 1.0 / 40.0;
    /// The size, in terms and data items, at which `run` gives a model with evidence the full exact budget at once.
    /// Lower delays sampling for small models; higher samples large models that have an exact answer.
    pub const LARGE_MODEL: f64 = 200_000.0;
    /// The sampled calls that cost about as much as the exact budget. Higher favours sampling; lower, exact
    /// methods.
    pub const STEPS_OF_FULL_EFFORT: f64 = 3e9;
}

pub mod race {
    use pel_support::race::Handicap;

    /// The budget for enumeration before the race. Higher delays every race; lower races trivial programs.
    pub const SMALL_TREE: u64 = 2_000;
    /// The most steps per run in that enumeration. Higher is slow on endless loops; lower takes finite runs for loops.
    pub const SHORT_RUN: u64 = 10_000_000;
    /// Enumeration's share of its budget in a race. It shares no work between runs, so it seldom wins a long race:
    /// higher slows the symbolic methods, and lower loses programs that only enumeration solves quickly.
    pub const RACING_ENUMERATION_EFFORT: f64 = 1.0 / 8.0;
    /// A symbolic method that is not the favourite runs far slower at first, and then a quarter as fast. A smaller
    /// handicap makes short races cost much more than the favourite alone; a larger one makes a wrong favourite costly.
    pub const RIVAL_HANDICAP: Handicap = Handicap {
        start: 100_000,
        extra: 12,
        most: 10_000_000,
        lasting: 3,
    };
    /// Enumeration starts late, since the probe has shown that its tree is not small. An earlier start slows quick
    /// symbolic answers; a later start delays the programs that enumeration wins.
    pub const ENUMERATION_HANDICAP: Handicap = Handicap {
        start: 2_000_000,
        extra: 0,
        most: 0,
        lasting: 0,
    };
}

pub mod rare {
    /// An outcome that fewer forward runs gave has an error above a tenth of its chance, and is sought by splitting.
    pub const FEW_HITS: u64 = 100;
    /// Above this relative error, the answer says how to get a smaller one.
    pub const ROUGH_ERROR: f64 = 0.08;
    /// The most Bools of one result that are sought.
    pub const MAX_PARTS: usize = 4;
    /// Splitting is dropped if the forward count is this many standard errors from what it implies.
    pub const AGREEMENT: f64 = 5.0;
    /// For evidence it must give this many times the effective draws that need no warning.
    pub const ENOUGH: f64 = 3.0;
}

pub mod review {
    /// About how many runs' work a search for modes takes. It checks forward sampling only if that has made as many
    /// runs, or if the search takes at most the second number of steps, which is a small part of a second.
    pub const SEARCH_RUNS: u64 = 10_000;
    pub const UNNOTICED_WORK: u64 = 30_000_000;
    /// A mode counts as missed where its log likelihood is this far above that of every forward run.
    pub const MARGIN: f64 = 1.0;
    /// A score that is 0 in more than this share of the trajectories gets a warning. A rarer wall cuts off little.
    pub const WALL_SHARE: f64 = 0.005;
}

pub mod settle {
    /// At this tolerance no Int can change a mean whose variance is not tiny. Higher loses that; lower costs work.
    pub const CERTAIN: f64 = 1e-48;
    /// The smallest tolerance that is tried. Much lower underflows a float; higher misses huge values in rare runs.
    pub const FINEST: f64 = 1e-300;
}

pub mod sobol {
    /// The runs after which the gain is judged. It must be the end of a round of blocks.
    pub const PILOT_RUNS: u64 = 8192;
    /// The least factor by which the points must cut the pilot's variance. It grows with the runs, and a run on points
    /// costs up to this much more.
    pub const LEAST_GAIN: f64 = 2.0;
    /// Where lanes are slower than machine code, the gain must make up for that, and they may be at most so much slower.
    pub const MAX_SLOWDOWN: f64 = 1.3;
    /// A job of fewer runs is not worth a pilot. This many independent runs show how many a precision needs.
    pub const LONG_JOB: u64 = 8 * PILOT_RUNS;
    pub const FIRST_RUNS: u64 = 1024;
}
