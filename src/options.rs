//! The choices that a caller can make. Each type starts from its default, and has a setter for
//! each.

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

/// 4 GiB, or less where the system allows less. Some of that is left for what no limit counts.
fn default_memory() -> usize {
    let of_memory = memory::memory_limit().map(|limit| limit / 4 * 3);
    let of_addresses = memory::address_space().map(|space| space / 2);
    // What is left of the address space varies a little, and a model's samplers are kept by limit.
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
    /// Each time evaluation reaches it. Arguments are evaluated first, from left to right.
    #[default]
    Strict,
    /// Call-by-name: at each use of it.
    Cbn,
    /// The paper's call-by-value: once for its place in the source.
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

/// How samples come to heed the evidence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sampler {
    /// Independent runs, which `observe` rejects and scores weigh.
    #[default]
    Forward,
    /// Markov chains: NUTS for continuous draws, and Metropolis-Hastings for the others.
    Mcmc,
    /// Sequential Monte Carlo, which also finds the evidence.
    Smc,
}

impl Sampler {
    pub const ALL: &[Sampler] = &[Sampler::Forward, Sampler::Mcmc, Sampler::Smc];

    pub fn name(self) -> &'static str {
        ["forward", "mcmc", "smc"][self as usize]
    }
}

/// A way of finding an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Makes every run, on this engine.
    Enumeration(Engine),
    /// Solves each call as a Markov chain.
    Chains,
    /// Sums out the variables of a network, or of an unfolded program.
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

/// Lets another thread watch or stop the work that it is given to. Its clones are the same handle.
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

    /// Does work that never looks at the limits, and waits for it only while the time, the memory and the handle allow.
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

/// How to find an exact answer.
#[derive(Clone, Debug)]
pub struct ExactOptions {
    pub(crate) engine: Engine,
    pub(crate) rational: bool,
    pub(crate) tolerance: f64,
    pub(crate) effort: f64,
    pub(crate) method: Option<Method>,
    pub(crate) limits: Limits,
}

/// What of a distribution will do. An engine may still give it all.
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
            tolerance: 1e-12,
            effort: 1.0,
            method: None,

            limits: Limits::default(),
        }
    }
}

impl ExactOptions {
    setters! {
            engine: Engine,
            /// Whether Reals and probabilities are exact fractions.
            rational: bool,
            /// The share of the weight that may be cut from an endless or huge tree of runs: 1e-12
            /// unless set.
                    tolerance: f64,
            /// The share of the usual work that is allowed when there is no timeout.
            #[doc(hidden)]
            effort: f64,
            /// The only method that may answer, for testing it.
    #[doc(hidden)] method: Method,
            limits: Limits,
        }
}

/// How to sample.
#[derive(Clone, Debug, Default)]
pub struct SampleOptions {
    pub(crate) samples: Option<u64>,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) precision: Option<f64>,
    pub(crate) sampler: Sampler,
    pub(crate) chains: Option<usize>,
    pub(crate) warmup: Option<u64>,

    pub(crate) engine: Engine,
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
    sampler: Sampler,
    /// For MCMC: 4 unless set.
    chains: usize,
    /// For MCMC: the steps of each chain before its first draw. Unless set, 100, or 300 if the posterior is hard.
    warmup: u64, engine: Engine, limits: Limits, }

    /// The same with a random seed, unless they have one, so that several calls can share it.
    #[must_use]
    pub fn seeded(self) -> Self {
        let seed = self.seed_or_random();
        self.seed(seed)
    }

    /// A random seed is short enough to type, and to survive readers of JSON that use floats.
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
