//! Predicts, while forward sampling runs, whether MCMC or SMC should take over.

use super::posterior::Posterior;
use super::task::{Decline, Task};
use crate::answer::doubts::{FEW_SAMPLES, effective};
use crate::options::SampleOptions;
use crate::plan::tuning::forecast::*;
use pel_inference::survey::Survey;
use pel_runtime::tally::Tally;
use pel_runtime::tracer::RUN_WORK;
use std::ops::ControlFlow;
use std::sync::OnceLock;

/// When forward sampling stops before it has made all its runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    /// It never does.
    Full,
    /// Once it is clear that it will end with too few effective samples.
    UntilHopeless,
    /// Also once it has cost as much as MCMC would, or when it will clearly do worse for that cost.
    BesideChains,
    /// Once a precision is seen to need many runs.
    WhileShort,
    /// After a pilot on Sobol points, unless they have cut the variance by this factor.
    WhileGaining(f64),
}

/// The runs that forward sampling gets, where chains could take over.
struct Allowance {
    /// It stops here if it has done as well as chains would.
    usual: u64,
    /// It gives way as soon as it is clear that `most` runs will not have `wanted` effective ones.
    most: u64,
    wanted: f64,
}

pub struct Forecast<'a> {
    task: &'a Task<'a>,
    options: &'a SampleOptions,
    pub patience: Patience,
    /// Computed on first use. `None` means that the survey failed.
    survey: OnceLock<Option<Survey>>,
}

impl<'a> Forecast<'a> {
    pub fn new(task: &'a Task<'a>, options: &'a SampleOptions, patience: Patience) -> Self {
        Forecast {
            task,
            options,
            patience,
            survey: OnceLock::new(),
        }
    }

    fn survey(&self) -> Option<&Survey> {
        let survey = || {
            Posterior::new(self.task, self.options)
                .ok()?
                .job()
                .survey()
                .ok()
                .cloned()
        };
        self.survey.get_or_init(survey).as_ref()
    }

    /// Whether even the runs that a verdict needs would be costly, and the survey's few already differ hugely in weight.
    pub fn is_pointless(&self) -> bool {
        let is_plain = |survey: &Survey| survey.work > COSTLY_RUN && survey.spread > HUGE_SPREAD;
        self.task.model().has_scores()
            && self.is_beside_chains()
            && self.survey().is_some_and(is_plain)
    }

    /// A number of samples or a precision that the user has asked for stands.
    fn is_beside_chains(&self) -> bool {
        let is_open = self.options.samples.is_none() && self.options.precision.is_none();
        self.patience == Patience::BesideChains && is_open && self.task.model().is_continuous()
    }

    /// Whether to stop short of `runs`, and if so whether that is to give way to another method.
    pub fn verdict(&self, tally: &Tally, runs: u64) -> ControlFlow<Option<Decline>> {
        if self.patience == Patience::Full || tally.runs < LEAST_RUNS {
            return ControlFlow::Continue(());
        }
        if let Some(Allowance {
            usual,
            most,
            wanted,
        }) = self.allowance(runs)
        {
            let effective = effective(tally.total());
            let promised = effective * (most as f64 / tally.runs as f64).max(1.0);
            // The first few effective samples say little of how many will come.
            let is_clear = tally.runs as f64 * wanted >= FIRST_HITS * most as f64;
            if promised < wanted && is_clear {
                return ControlFlow::Break(Some(Decline::SlowerThanChains));
            }
            if tally.runs >= most || (tally.runs >= usual && effective >= AS_GOOD_AS_CHAINS) {
                return ControlFlow::Break(None);
            }
        }
        match self.is_hopeless(tally, runs) {
            true => ControlFlow::Break(Some(Decline::TooFewRuns)),
            false => ControlFlow::Continue(()),
        }
    }

    /// The cost of chains can be foreseen only if most draws are continuous.
    fn allowance(&self, runs: u64) -> Option<Allowance> {
        if !self.is_beside_chains() {
            return None;
        }
        let survey = self
            .survey()
            .filter(|survey| survey.has_coordinates && survey.has_few_discrete)?;
        let work = survey.work.saturating_sub(RUN_WORK).max(1);
        let smooth = (CHAINS_STEPS / work).max(CHAINS_RUNS);
        let (usual, most, wanted) = if survey.is_smooth {
            (smooth, smooth, AS_GOOD_AS_CHAINS)
        } else {
            (
                MIXED_FACTOR * smooth,
                MIXED_STEPS / work,
                AS_GOOD_AS_MIXED_CHAINS,
            )
        };
        Some(Allowance {
            usual,
            most: most.max(usual).min(runs),
            wanted,
        })
    }

    /// With d random choices per run, the r-th largest log weight lies below the peak by an amount proportional to
    /// r^(2/d). This extrapolates from the runs so far to the gap for the hundredth largest weight of all `runs`.
    fn is_hopeless(&self, tally: &Tally, runs: u64) -> bool {
        if tally.runs > runs / 2 || effective(tally.total()) >= 5.0 {
            return false;
        }
        let Some(survey) = self.survey() else {
            return false;
        };
        let logs = tally.heaviest.logs();
        let gap = logs.get(RANK - 1).map_or(0.0, |log| logs[0] - log);
        let ranks = FEW_SAMPLES * tally.runs as f64 / (RANK as f64 * runs as f64);
        gap * libm::pow(ranks.min(1.0), 2.0 / survey.events.max(1) as f64) > NEGLIGIBLE
            || tally.runs.saturating_mul(survey.work) > PATIENCE
            || (logs.is_empty() && self.task.impossible_datum().is_some())
    }
}
