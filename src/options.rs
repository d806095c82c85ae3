//! The options that a caller can set. Each type starts from its default, and has a setter for each option.

use crate::answer::extras::Extras;
use pel_support::limits::{Bounds, Control, Overrun};
use pel_support::platform::{Instant, memory, threads};
use rand::TryRng;
use serde::Serialize;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// More threads or chains than this are surely a mistake, and would exhaust the system.
const MAX_THREADS: usize = 1024;
const MAX_CHAINS: usize = 1024;

/// 4 GiB, or less if the system has a lower limit. Part of that limit is reserved for memory that pel does not count.
fn default_memory() -> usize {
    let of_memory = memory::memory_limit().map(|limit| limit / 4 * 3);
    let of_addresses = memory::address_space().map(|space| space / 2);
    // The free address space varies a little. Round it down, since the memory limit is a key of the sampler cache.
    let of_addresses = of_addresses.map(|space| 1 << space.max(1).ilog2());
    [of_memory, of_addresses]
        .into_iter()
        .flatten()
        .fold(4 << 30, usize::min)
}

/// When a sum or a draw is made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// Each time evaluation reaches the sum or draw. Arguments are evaluated first, from left to right.
    #[default]
    Strict,
    /// Call-by-name: each time its value is used.
    Cbn,
    /// The paper's call-by-value: once for each occurrence in the source.
    Cbv,
}

impl Strategy {
    pub const ALL: &[Strategy] = &[Strategy::Strict, Strategy::Cbn, Strategy::Cbv];

    pub fn name(self) -> &'static str {
        ["strict", "cbn", "cbv"][self as usize]
    }

    pub(crate) fn translation(self) -> pel_frontend::Strategy {
        match self {
            Strategy::Strict => pel_frontend::Strategy::Strict,
            Strategy::Cbn => pel_frontend::Strategy::ByName,
            Strategy::Cbv => pel_frontend::Strategy::ByValue,
        }
    }
}

/// What runs a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// Whichever suits the program and the machine.
    #[default]
    Auto,
    /// The bytecode interpreter.
    Vm,
    /// Machine code.
    Jit,
    /// Exact inference that shares work between runs. It does not sample.
    Symbolic,
}

impl Engine {
    pub const ALL: &[Engine] = &[Engine::Auto, Engine::Vm, Engine::Jit, Engine::Symbolic];

    pub fn name(self) -> &'static str {
        ["auto", "vm", "jit", "symbolic"][self as usize]
    }
}

/// How sampling takes the evidence into account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sampler {
    /// Independent runs. `observe` rejects a run, and `score` weights it.
    #[default]
    Forward,
    /// Markov chains: NUTS for continuous draws, and Metropolis-Hastings for the others.
    Mcmc,
    /// Sequential Monte Carlo, which also finds the evidence.
    Smc,
    /// Like `Forward`, but the draws come from scrambled Sobol points, which are spread more evenly than independent ones.
    Sobol,
    /// Subset simulation, for the chance of a rare outcome. Only [`Model::run`](crate::Model::run) takes it.
    Splitting,
}

impl Sampler {
    /// The samplers that can be asked for.
    pub const ALL: &[Sampler] = &[
        Sampler::Forward,
        Sampler::Mcmc,
        Sampler::Smc,
        Sampler::Sobol,
    ];

    pub fn name(self) -> &'static str {
        ["forward", "mcmc", "smc", "sobol", "splitting"][self as usize]
    }

    /// Whether it moves its draws toward the evidence.
    pub(crate) fn is_for_posteriors(self) -> bool {
        matches!(self, Sampler::Mcmc | Sampler::Smc)
    }
}

/// A way of finding an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Enumerates every run, on this engine.
    Enumeration(Engine),
    /// Solves each call as a Markov chain.
    Chains,
    /// Variable elimination, on a network or an unfolded program.
    Elimination,
    Sampling(Sampler),
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Method::Enumeration(_) => "enumeration",
            Method::Chains => "chains",
            Method::Elimination => "elimination",
            Method::Sampling(sampler) => sampler.name(),
        }
    }
}

/// Lets another thread monitor or interrupt a call that is given this handle. All clones share the same state.
#[derive(Clone, Debug, Default)]
pub struct Handle(Arc<Control>);

impl Handle {
    /// Makes the work end soon, with [`Limit::Interrupt`](crate::Limit::Interrupt).
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Relaxed);
    }

    /// About how many runs have been made.
    pub fn runs(&self) -> u64 {
        self.0.progress.load(Relaxed)
    }

    /// What [`Handle::runs`] is expected to end at, if that is known.
    pub fn planned_runs(&self) -> Option<u64> {
        Some(self.0.planned.load(Relaxed)).filter(|&planned| planned > 0)
    }
}

/// Declares a setter for each field.
macro_rules! setters {
    ($($(#[$meta:meta])* $name:ident: $ty:ty),* $(,)?) => {
        $(
            $(#[$meta])*
            #[must_use]
            pub fn $name(mut self, $name: $ty) -> Self {
                self.$name = $name.into();
                self
            }
        )*
    };
}

pub(crate) use setters;

/// Bounds on the work of one call.
#[derive(Clone, Debug)]
pub struct Limits {
    pub(crate) max_steps: Option<u64>,
    pub(crate) max_memory: usize,
    pub(crate) timeout: Option<Duration>,
    pub(crate) started: Option<Instant>,
    pub(crate) handle: Handle,
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            max_steps: None,
            max_memory: default_memory(),
            started: None,
            timeout: None,
            handle: Handle::default(),
        }
    }
}

impl Limits {
    setters! {
        /// The most calls in one run: 10^9 unless set. If it is set, a sampled run that reaches it
        /// counts as unresolved, and sampling goes on.
        max_steps: u64,
        /// The most memory, in bytes: unless set, 4 GiB or 3/4 of a container's limit.
        max_memory: usize,
        timeout: Duration,
        /// When the timeout began, if that was before the call.
        started: Instant,
        handle: Handle,
    }

    /// The most memory, in bytes.
    pub fn memory(&self) -> usize {
        self.max_memory
    }

    /// Runs work that never polls the limits, and stops waiting for it at a timeout, the memory limit or an interrupt.
    pub(crate) fn supervise<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Overrun> {
        let bounds = self.start();
        let before = memory::resident_memory().unwrap_or(0);
        let check = || match memory::resident_memory() {
            Some(now) if now.saturating_sub(before) > self.max_memory => Err(Overrun::Memory),
            _ => bounds.poll(),
        };
        threads::abandonable(check, work)
    }

    /// Starts the clock.
    pub(crate) fn start(&self) -> Bounds {
        Bounds {
            max_steps: self.max_steps.unwrap_or(pel_ir::DEFAULT_STEPS).min(1 << 62),
            max_memory: self.max_memory,
            deadline: self.timeout.and_then(|timeout| {
                self.started
                    .unwrap_or_else(Instant::now)
                    .checked_add(timeout)
            }),
            control: self.handle.0.clone(),
            claimed: 0.into(),
            work: 0.into(),
            runner: None,
        }
    }
}

/// Declares the setters of the [`Extras`].
macro_rules! extra_setters {
    () => {
        /// More levels for the quantiles of each number, as shares between 0 and 1. Every quantile then has a
        /// standard error and a tail mean too.
        #[must_use]
        pub fn quantiles(mut self, levels: impl IntoIterator<Item = f64>) -> Self {
            self.extras.levels = levels.into_iter().collect();
            self.extras.levels.sort_by(f64::total_cmp);
            self.extras.levels.dedup();
            self
        }

        /// Also finds the share of this part's variance that each other part of the result explains.
        #[must_use]
        pub fn sensitivity(mut self, part: impl Into<String>) -> Self {
            self.extras.sensitivity = Some(part.into());
            self
        }
    };
}

/// How to find an exact answer.
#[derive(Clone, Debug)]
pub struct ExactOptions {
    pub(crate) engine: Engine,
    pub(crate) rational: bool,
    pub(crate) policy: bool,
    pub(crate) tolerance: f64,
    pub(crate) effort: f64,
    pub(crate) method: Option<Method>,
    pub(crate) extras: Extras,
    pub(crate) limits: Limits,
}

/// What the caller needs to know about a distribution. An engine may still return the whole distribution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Asked {
    #[default]
    Joint,
    Parts,
    Likeliest,
    Mean,
}

impl Default for ExactOptions {
    fn default() -> Self {
        ExactOptions {
            engine: Engine::Auto,
            rational: false,
            policy: false,
            tolerance: 1e-12,
            effort: 1.0,
            method: None,
            extras: Extras::default(),
            limits: Limits::default(),
        }
    }
}

impl ExactOptions {
    setters! {
        engine: Engine,
        /// Whether Reals and probabilities are exact fractions.
        rational: bool,
        /// Whether the answer lists the decisions that best play reaches.
        policy: bool,
        /// The share of the weight that may be cut from an endless or huge tree of runs: 1e-12 unless set.
        tolerance: f64,
        /// The share of the usual work that is allowed when there is no timeout.
        #[doc(hidden)]
        effort: f64,
        /// The only method that may answer, for testing it.
        #[doc(hidden)]
        method: Method,
        limits: Limits,
    }

    extra_setters!();
}

/// How to sample.
#[derive(Clone, Debug, Default)]
pub struct SampleOptions {
    pub(crate) samples: Option<u64>,
    /// The runs that the planner takes in place of the usual number.
    pub(crate) affordable: Option<u64>,
    /// Whether the single draws behind the answer are wanted, so that forward runs must be plain ones.
    pub(crate) is_for_draws: bool,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) precision: Option<f64>,
    pub(crate) sampler: Option<Sampler>,
    pub(crate) chains: Option<usize>,
    pub(crate) warmup: Option<u64>,
    pub(crate) summary: bool,
    pub(crate) loo: bool,
    pub(crate) brief: bool,
    pub(crate) engine: Engine,
    pub(crate) extras: Extras,
    pub(crate) limits: Limits,
}

impl SampleOptions {
    setters! {
        /// The number of runs, rejected ones too: a million unless set. With a precision, it is the
        /// most runs: 10^11 unless set. For MCMC it is the draws of all the chains, and for SMC the
        /// particles; unless it is set, they go on until they have enough.
        samples: u64,
        /// Within one release, a seed gives the same answer on any engine and number of threads. It
        /// is random unless set.
        seed: u64,
        /// All cores are used unless this is set.
        threads: usize,
        /// Sample until each standard error is below this.
        precision: f64,
        /// Unless it is set, the runs are forward ones. With a precision, they may then be on Sobol points.
        sampler: Sampler,
        /// For MCMC: 4 unless set.
        chains: usize,
        /// For MCMC: the steps of each chain before its first draw. Unless set, 100, or 300 if the posterior is hard.
        warmup: u64,
        /// Whether a continuous result has only its summaries and no single values, however few the samples are.
        summary: bool,
        /// Whether to give the leave-one-out fit too. It needs MCMC, which `run` then takes.
        loo: bool,
        /// Whether only a short table will be shown, so that a Real with thousands of values need not list them.
        #[doc(hidden)]
        brief: bool,
        engine: Engine,
        limits: Limits,
    }

    extra_setters!();

    /// Fixes a random seed if no seed is set, so that several calls can share the seed.
    #[must_use]
    pub fn seeded(self) -> Self {
        let seed = self.seed_or_random();
        self.seed(seed)
    }

    /// A random seed has at most 40 bits, so it is easy to type and survives JSON readers that parse numbers as floats.
    pub(crate) fn seed_or_random(&self) -> u64 {
        let random = || {
            rand::rngs::SysRng
                .try_next_u64()
                .unwrap_or(std::process::id().into())
                >> 24
        };
        self.seed.unwrap_or_else(random)
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads
            .unwrap_or_else(|| threads::cores().min(MAX_THREADS))
    }

    /// The first rule that the options break.
    pub(crate) fn broken_rule(&self) -> Option<&'static str> {
        let rules = [
            (
                !self.loo || self.sampler == Some(Sampler::Mcmc),
                "a leave-one-out fit needs the method `mcmc`",
            ),
            (
                self.sampler != Some(Sampler::Splitting),
                "splitting cannot be asked for; `run` takes it for a rare outcome",
            ),
            (
                self.engine != Engine::Symbolic,
                "the symbolic engine does not sample",
            ),
            (
                self.samples
                    .is_none_or(|runs| (1..=1 << 62).contains(&runs)),
                "the number of samples must be from 1 to 2^62",
            ),
            (
                (1..=MAX_THREADS).contains(&self.thread_count()),
                "the number of threads must be from 1 to 1024",
            ),
            (
                self.precision.is_none_or(|precision| precision > 0.0),
                "the precision must be above 0",
            ),
            (
                self.chains
                    .is_none_or(|chains| (1..=MAX_CHAINS).contains(&chains)),
                "the number of chains must be from 1 to 1024",
            ),
        ];
        rules.iter().find(|rule| !rule.0).map(|rule| rule.1)
    }
}
