//! Fills and reads a job's `Findings`.
//!
//! Nothing that has been seen is forgotten: each new search starts from all the modes that earlier searches and chains
//! have met, and the highest estimate of the evidence so far is a check on the next answer.

use super::job::{Doubt, Failure, Job, Model};
use crate::centring::{self, Centrings};
use crate::exploration::{Exploration, Met};
use crate::modes::Modes;
use crate::survey::Survey;
use crate::tuning::exploration::MAX_MODES;
use crate::tuning::findings::*;
use pel_support::platform::threads::lock;
use std::sync::Arc;

impl<'a, M: Model> Job<'a, M> {
    pub fn survey(&self) -> Result<&'a Survey, Failure> {
        if let Some(survey) = self.findings.survey.get() {
            return Ok(survey);
        }
        let survey = self.with_centrings(false, &[], Survey::new)??;
        Ok(self.findings.survey.get_or_init(|| survey))
    }

    pub(super) fn centrings(&self) -> Result<&'a Centrings, Failure> {
        if let Some(centrings) = self.findings.centrings.get() {
            return Ok(centrings);
        }
        let survey = self.survey()?;
        let centrings =
            self.with_centrings(false, &[], |posterior| centring::fit(posterior, survey))??;
        Ok(self.findings.centrings.get_or_init(|| centrings))
    }

    pub(super) fn exploration(&self, is_standardised: bool) -> Result<Arc<Exploration>, Failure> {
        let place = usize::from(is_standardised);
        if let Some(known) = &lock(&self.findings.explorations)[place] {
            return Ok(known.clone());
        }
        if is_standardised {
            self.exploration(false)?;
        }
        let survey = self.survey()?;
        let mut met = lock(&self.findings.met);
        let found = self.with_posterior(is_standardised, |posterior| {
            Exploration::new(posterior, survey, &met)
        })??;
        let summits = found.summits().into_iter().take(MAX_MODES);
        *met = summits
            .map(|climb| (climb.state.run.clone(), is_standardised))
            .collect();
        Ok(lock(&self.findings.explorations)[place]
            .insert(found.into())
            .clone())
    }

    /// Goes on with the search, as the evidence needs. See [`Exploration::completed`].
    pub(super) fn complete_exploration(&self, is_standardised: bool) -> Result<(), Failure> {
        let (exploration, survey) = (self.exploration(is_standardised)?, self.survey()?);
        let completed = self.with_posterior(is_standardised, |posterior| {
            exploration.completed(posterior, survey)
        })??;
        lock(&self.findings.explorations)[usize::from(is_standardised)] = Some(completed.into());
        Ok(())
    }

    /// Makes the next search start from these runs too.
    pub(super) fn remember(&self, runs: impl IntoIterator<Item = Met>) {
        lock(&self.findings.met).extend(runs);
        *lock(&self.findings.explorations) = Default::default();
    }

    pub(super) fn modes(&self, is_standardised: bool, steps: usize) -> Result<Arc<Modes>, Failure> {
        let exploration = self.exploration(is_standardised)?;
        let modes = self.with_posterior(is_standardised, |posterior| {
            Modes::fit(posterior, &exploration, steps)
        })??;
        Ok(modes.into())
    }

    /// Whether a search finds some run that meets the evidence.
    pub fn has_start(&self) -> Result<bool, Failure> {
        Ok(!self.exploration(false)?.is_empty())
    }

    /// Whether a search for modes is cheap enough to be made just as a check.
    pub fn is_checkable(&self) -> Result<bool, Failure> {
        Ok(self.survey()?.events <= MAX_CHECKED_EVENTS)
    }

    /// An estimate of the log of the evidence that comes from runs whose log weight is above `heaviest`.
    pub fn log_evidence_above(&self, heaviest: f64) -> Result<f64, Failure> {
        Ok(self
            .modes(false, BRIEF_FITTING_STEPS)?
            .mass_above(heaviest)
            .log)
    }

    /// The doubt about an answer with this log evidence, if forward runs have found far more.
    pub(super) fn against_forward_runs(&self, log_evidence: f64) -> Option<Doubt> {
        let &other = self.findings.forward_evidence.get()?;
        (other > log_evidence + BOUND_SLACK).then_some(Doubt::MissedMode {
            log_evidence: other,
        })
    }
}
