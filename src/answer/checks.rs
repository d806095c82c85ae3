//! Checks of a model against each observation: the leave-one-out fit, and the pointwise draws that ArviZ takes.

use super::schema::Answer;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::model::compiled::Code;
use crate::model::program::Model;
use crate::options::Limits;
use pel_inference::loo::Point;
use pel_inference::pointwise::Replays;
use pel_ir::Form;
use pel_runtime::trace::Observations;
use pel_support::limits::{Bounds, Overrun};
use serde::Serialize;

/// Above this shape of its weights' tail, an observation's estimate is unreliable (Vehtari and others, 2024).
const BAD_SHAPE: f64 = 0.7;

/// How well the model predicts each observation from all the others.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loo {
    /// The sum of the observations' log predictive densities. More is better.
    pub elpd: f64,
    pub stderr: f64,
    /// The effective number of parameters.
    pub p_loo: f64,
    /// The number of observations.
    pub points: usize,
    /// Pareto's k for each observation. Above 0.7, its estimate is unreliable.
    pub k: Vec<f64>,
    /// Each observation's share of `elpd`.
    pub pointwise: Vec<f64>,
}

/// A number for each draw and observation, with the observations of a draw together. A list is empty if runs differ in
/// what it would hold, or if it would be too large.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Pointwise {
    pub log_likelihoods: Vec<f64>,
    /// The observed numbers, once, and a replicate of each for every draw.
    pub observed: Vec<f64>,
    pub replicates: Vec<f64>,
}

/// The draws of an answer by MCMC, ready to be replayed.
#[derive(Debug)]
pub struct Posterior {
    pub model: Model,
    pub code: Code,
    pub seed: u64,
    pub replays: Replays,
}

/// Two answers are equal by their figures alone.
impl PartialEq for Posterior {
    fn eq(&self, _: &Posterior) -> bool {
        true
    }
}

/// The standard error of the sum of some independent terms.
fn error_of_sum(terms: &[f64]) -> f64 {
    let mean = terms.iter().sum::<f64>() / terms.len() as f64;
    terms
        .iter()
        .map(|term| (term - mean) * (term - mean))
        .sum::<f64>()
        .sqrt()
}

impl Loo {
    /// This `elpd` minus another, and the standard error of that. Both must be for the same observations.
    pub fn difference(&self, other: &Loo) -> Option<(f64, f64)> {
        let gaps: Vec<f64> = self
            .pointwise
            .iter()
            .zip(&other.pointwise)
            .map(|(own, other)| own - other)
            .collect();
        (self.points == other.points).then(|| (self.elpd - other.elpd, error_of_sum(&gaps)))
    }

    pub(crate) fn warning(&self) -> Option<Diagnostic> {
        let is_bad = |k: &f64| *k > BAD_SHAPE;
        let (first, count) = (
            self.k.iter().position(is_bad)? + 1,
            self.k.iter().filter(|k| is_bad(k)).count(),
        );
        let message = format!(
            "`elpd` may be too high: Pareto's k is above 0.7 for {count} of the {} observations, first for number {first}",
            self.points
        );
        Some(Diagnostic::warning(
            message,
            "each of those moves the posterior a lot; it may be an outlier, or alone in its group",
        ))
    }
}

impl Posterior {
    fn visit(
        &self,
        replicates: bool,
        bounds: &Bounds,
        each: impl FnMut(&Observations) -> bool,
    ) -> Result<bool, Error> {
        let code = Code {
            form: Some(Form::Pointwise { replicates }),
            ..self.code
        };
        let compiled = self.model.sampler(code, bounds)?;
        let stopped = |limit| Error::before_any_run(limit, compiled.choice);
        self.replays
            .visit(&*compiled.engine, self.seed, bounds, each)
            .map_err(stopped)
    }

    fn draws(&self) -> usize {
        self.replays.chains.len() * self.replays.draws
    }

    pub fn loo(&self, bounds: &Bounds) -> Result<Loo, Error> {
        let mut points: Option<Vec<Point>> = None;
        let mut is_too_large = false;
        let is_regular = self.visit(false, bounds, |seen| {
            let logs = &seen.log_likelihoods;
            is_too_large = logs.len() * Point::bytes(self.draws()) > bounds.room();
            let points = points
                .get_or_insert_with(|| logs.iter().map(|_| Point::new(self.draws())).collect());
            points
                .iter_mut()
                .zip(logs)
                .for_each(|(point, &log)| point.add(log));
            points.len() == logs.len() && !is_too_large
        })?;
        if is_too_large {
            return Err(Error::before_any_run(Overrun::Memory, self.code.engine));
        }
        let Some(points) = points.filter(|points| is_regular && !points.is_empty()) else {
            let message =
                "`--loo` needs some observations, and the same number of them in every run";
            return Err(Error::usage(
                message,
                "write each as `y ~ normal m s`; a `score` is not one",
            ));
        };
        let fits: Vec<_> = points.into_iter().map(Point::fit).collect();
        let pointwise: Vec<f64> = fits.iter().map(|fit| fit.left_out).collect();
        Ok(Loo {
            elpd: pointwise.iter().sum(),
            stderr: error_of_sum(&pointwise),
            p_loo: fits.iter().map(|fit| fit.within - fit.left_out).sum(),
            points: fits.len(),
            k: fits.iter().map(|fit| fit.shape).collect(),
            pointwise,
        })
    }

    /// One list of each draw's observations, end to end. It is empty unless `accepts` holds of every draw.
    fn collect(
        &self,
        replicates: bool,
        bounds: &Bounds,
        mut accepts: impl FnMut(&Observations) -> bool,
    ) -> Result<Vec<f64>, Error> {
        let (mut all, mut length) = (Vec::new(), None);
        let is_regular = self.visit(replicates, bounds, |seen| {
            let own = if replicates {
                &seen.replicates
            } else {
                &seen.log_likelihoods
            };
            all.extend(own);
            *length.get_or_insert(own.len()) == own.len()
                && 32 * own.len() * self.draws() < bounds.max_memory
                && accepts(seen)
        })?;
        Ok(if is_regular { all } else { Vec::new() })
    }
}

impl Answer {
    /// Replays the draws of an answer by MCMC.
    #[doc(hidden)]
    pub fn pointwise(&self, limits: &Limits) -> Result<Pointwise, Error> {
        let is_whole = |posterior: &&std::sync::Arc<Posterior>| {
            self.sampling
                .as_ref()
                .is_some_and(|own| own.samples == posterior.draws() as u64)
        };
        let Some(posterior) = self
            .sampling
            .as_ref()
            .and_then(|sampling| sampling.posterior.as_ref())
            .filter(is_whole)
        else {
            return Ok(Pointwise::default());
        };
        let bounds = &limits.start();
        let mut observed: Option<Vec<f64>> = None;
        let replicates = posterior.collect(true, bounds, |seen| {
            *observed.get_or_insert_with(|| seen.observed.clone()) == seen.observed
        })?;
        Ok(Pointwise {
            log_likelihoods: posterior.collect(false, bounds, |_| true)?,
            observed: observed
                .filter(|_| !replicates.is_empty())
                .unwrap_or_default(),
            replicates,
        })
    }
}
