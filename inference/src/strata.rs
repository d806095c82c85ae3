//! A partition of the runs into strata, whose evidences SMC finds one by one.
//!
//! Particles that compete for one population die out wherever the way up is long, as in a branch with a vague prior,
//! however much evidence lies at the top. So each mode has a population of its own. So have the other runs of each
//! common branch, and all the remaining runs. This is stratified sampling, so any partition leaves the sum unbiased.

use crate::modes::{Mode, Modes};
use crate::signature::{Signature, coordinates};
use crate::tuning::strata::*;
use crate::weights::log_add;
use pel_distributions::{exp, log};
use pel_runtime::tracer::Run;
use std::sync::Arc;

pub struct Strata {
    modes: Arc<Modes>,
    branches: Vec<u64>,
    /// Whether some run may belong to no mode.
    has_rest: bool,
}

/// One of the strata. The modes come first, then the branches, and then the rest.
#[derive(Clone, Copy)]
pub struct Stratum<'a> {
    pub strata: &'a Strata,
    pub number: usize,
}

impl Strata {
    /// With `is_smooth`, every run has the signature of the modes.
    pub fn new(modes: Arc<Modes>, branches: &[Run], is_smooth: bool) -> Strata {
        Strata {
            branches: branches
                .iter()
                .map(|run| Signature::of(run).branch)
                .collect(),
            has_rest: modes.all.is_empty() || !is_smooth,
            modes,
        }
    }

    pub fn all(&self) -> impl Iterator<Item = Stratum<'_>> {
        let others = if self.has_rest {
            self.branches.len() + 1
        } else {
            0
        };
        let stratum = |number| Stratum {
            strata: self,
            number,
        };
        (0..self.modes.all.len() + others).map(stratum)
    }

    pub fn has_modes(&self) -> bool {
        !self.modes.all.is_empty()
    }

    /// See [`Modes::falls_short`].
    pub fn falls_short(&self) -> bool {
        self.modes.falls_short
    }

    fn number_of(&self, run: &Run) -> usize {
        let of_branch = || {
            let branch = Signature::of(run).branch;
            self.modes.all.len()
                + self
                    .branches
                    .iter()
                    .take_while(|&&other| other != branch)
                    .count()
        };
        self.modes.nearest(run).unwrap_or_else(of_branch)
    }
}

impl<'a> Stratum<'a> {
    pub fn contains(self, run: &Run) -> bool {
        self.strata.number_of(run) == self.number
    }

    /// The mode that tempering starts from. With none, it starts from the prior.
    pub fn mode(self) -> Option<&'a Mode> {
        self.strata.modes.all.get(self.number)
    }

    /// The log of the factor that tempering brings in by degrees: the posterior's density over that of the start.
    pub fn log_gain(self, run: &Run) -> f64 {
        let of_mode = |mode: &Mode| {
            run.log_density() - defended(mode.density(&coordinates(run)).0, run.log_prior).0
        };
        self.mode().map_or(run.log_likelihood, of_mode)
    }
}

/// Tempering starts from a mixture of a mode's approximation and the prior, which bounds the weights where the
/// approximation is too thin. Given their two log densities, returns the mixture's, and the prior's share of it.
pub fn defended(log_mode: f64, log_prior: f64) -> (f64, f64) {
    let of_prior = log(PRIOR_SHARE) + log_prior;
    let total = log_add(log(1.0 - PRIOR_SHARE) + log_mode, of_prior);
    (total, exp(of_prior - total))
}
