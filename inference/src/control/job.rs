//! The inputs and outputs of the MCMC and SMC drivers.

use crate::centring::Centrings;
use crate::diagnostics::Mixing;
use crate::draws::{Faults, Group, Keys};
use crate::exploration::{Exploration, Met};
use crate::kernel::Posterior;
use crate::nuts::Statistics;
use crate::pointwise::Replays;
use crate::runner::Unrolled;
use crate::survey::Survey;
use crate::tuning::job::*;
pub use crate::tuning::job::{ENOUGH_DRAWS, UNRELIABLE_DRAWS};
use pel_distributions::coordinates::Centring;
use pel_ir::{Form, Op, TraceOp};
use pel_runtime::Engine;
use pel_runtime::particle_set::Halt;
use pel_support::limits::{Bounds, Overrun};
use std::sync::{Arc, Mutex, OnceLock};

/// What is known of a posterior, which every method that works on one question shares.
#[derive(Default)]
pub struct Findings {
    pub(super) survey: OnceLock<Survey>,
    pub(super) centrings: OnceLock<Centrings>,
    /// The search in centred coordinates, and that in standardised ones.
    pub(super) explorations: Mutex<[Option<Arc<Exploration>>; 2]>,
    pub(super) met: Mutex<Vec<Met>>,
    /// The estimate of the log evidence by forward runs.
    pub forward_evidence: OnceLock<f64>,
}

/// A program to sample. The caller compiles it and interprets its results.
pub trait Model {
    type Summary;

    fn engine(&self, form: Form) -> Result<Arc<dyn Engine>, Failure>;

    /// The graph of a program with continuous events, if it has one.
    fn unrolled(&self) -> Result<Option<Arc<Unrolled>>, Failure>;

    /// Summarises the draws of chains of equal length, or else of islands. There is at least one draw.
    fn summarise(&self, groups: &[Group], are_chains: bool) -> (Self::Summary, Precision);

    /// How far some results are from a summary: the largest difference of a mean or a chance, in standard deviations.
    fn distance(&self, summary: &Self::Summary, results: &Keys) -> f64;
}

/// The precision of the least precise reported number.
#[derive(Clone, Copy)]
pub struct Precision {
    pub effective_draws: f64,
    pub largest_error: f64,
    /// The convergence diagnostics. `None` for islands, or if no part of the result can be diagnosed.
    pub mixing: Option<Mixing>,
}

/// What the user has asked for.
#[derive(Clone, Copy)]
pub struct Settings {
    pub seed: u64,
    pub threads: usize,
    pub samples: Option<u64>,
    pub precision: Option<f64>,
    pub chains: Option<usize>,
    pub warmup: Option<u64>,
}

pub enum Failure {
    Halt(Halt),
    /// A form of the program could not be compiled, for this reason.
    Compile(String),
    /// No run was found that meets the evidence.
    NoStart,
    /// None of this many particles met the evidence.
    NoParticle(u64),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Failure {
        Failure::Halt(halt)
    }
}

impl From<Overrun> for Failure {
    fn from(limit: Overrun) -> Failure {
        Failure::Halt(limit.into())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    /// `r_hat` is the larger of the result's R-hat and the log density's.
    ChainsDisagree {
        r_hat: f64,
        is_about_result: bool,
    },
    FewDraws {
        effective: f64,
        r_hat: f64,
    },
    Diverged(u64),
    IslandsDisagree,
    /// The search has been where the particles cannot get.
    OutOfReach,
    FewParticles {
        effective: f64,
    },
    RoughEvidence {
        error: f64,
    },
    /// There seem to be more modes than were found.
    ManyModes,
    /// The chains have spent too little time in a mode with about this share of the posterior.
    NeglectedMode {
        share: f64,
    },
    /// Another method's lower bound on the evidence is well above what this one has found.
    MissedMode {
        log_evidence: f64,
    },
}

/// The statistics that are specific to one sampler.
#[derive(Clone)]
pub enum Figures {
    /// `diverging` says for each draw, one chain after another, whether its transition diverged.
    Chains {
        warmup: u64,
        diverging: Vec<bool>,
        statistics: Vec<Statistics>,
        replays: Replays,
    },
    Islands {
        count: usize,
        log_evidence: f64,
        error: f64,
    },
}

pub struct Sampled<Summary> {
    pub summary: Summary,
    pub precision: Precision,
    pub groups: Vec<Group>,
    /// The number of draws after warm-up, or of particles.
    pub samples: u64,
    pub figures: Figures,
    pub faults: Faults,
    pub doubts: Vec<Doubt>,
    pub is_unreliable: bool,
    pub limit: Option<Overrun>,
    pub work: u64,
}

impl<Summary> Sampled<Summary> {
    /// Adds a doubt that makes the answer unreliable.
    pub(super) fn distrust(&mut self, doubt: Option<Doubt>) {
        self.is_unreliable |= doubt.is_some();
        self.doubts.extend(doubt);
    }
}

/// One inference request on a model.
pub struct Job<'a, M> {
    pub model: &'a M,
    pub settings: Settings,
    pub bounds: &'a Bounds,
    pub findings: &'a Findings,
}

impl<M: Model> Job<'_, M> {
    pub fn with_posterior<T>(
        &self,
        is_standardised: bool,
        work: impl FnOnce(&Posterior) -> T,
    ) -> Result<T, Failure> {
        self.with_centrings(is_standardised, self.centrings()?, work)
    }

    pub(super) fn with_centrings<T>(
        &self,
        is_standardised: bool,
        centrings: &[Option<Centring>],
        work: impl FnOnce(&Posterior) -> T,
    ) -> Result<T, Failure> {
        let values = self.model.engine(Form::Values)?;
        let is_continuous =
            |op| matches!(op, Op::Trace(TraceOp::Event(family)) if family.is_continuous());
        let gradient = || self.model.engine(Form::Gradient { is_standardised });
        let has_coordinates = values.program().has(is_continuous);
        let unrolled = has_coordinates
            .then(|| self.model.unrolled())
            .transpose()?
            .flatten();
        let gradient = (has_coordinates && unrolled.is_none())
            .then(gradient)
            .transpose()?;
        Ok(work(&Posterior {
            values: &*values,
            gradient: gradient.as_deref(),
            unrolled: unrolled.as_deref(),
            is_standardised,
            centrings,
            may_have_funnel: self.may_have_funnel()?,
            bounds: self.bounds,
            seed: self.settings.seed,
            threads: self.settings.threads,
        }))
    }

    /// Whether some normal draw has a standard deviation that is not constant.
    pub(super) fn may_have_funnel(&self) -> Result<bool, Failure> {
        let values = self.model.engine(Form::Values)?;
        let functions = values.program().functions.iter();
        let is_wide = |inst: &pel_ir::Inst| match inst.op {
            Op::Trace(TraceOp::Event(family)) => {
                family.can_be_standardised() && inst.args[1].var().is_some()
            }
            _ => false,
        };
        Ok(functions.flat_map(pel_ir::Function::insts).any(is_wide))
    }

    /// The work budget of either sampler. The minimum work needed for an answer is done even if it exceeds this.
    pub fn budget(&self) -> u64 {
        let is_open = self.bounds.deadline.is_some() || self.settings.precision.is_some();
        if is_open { 100 * BUDGET } else { BUDGET }
    }

    /// The number of samples, if exactly that many are to be taken.
    pub(super) fn fixed_samples(&self) -> Option<u64> {
        self.settings
            .samples
            .filter(|_| self.settings.precision.is_none())
    }

    /// The factor by which the number of draws must grow to reach the requested precision.
    pub fn lack_of_precision(&self, precision: Precision) -> f64 {
        self.settings
            .precision
            .map_or(0.0, |wanted| (precision.largest_error / wanted).powi(2))
    }
}
