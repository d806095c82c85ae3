//! The plan: which methods are tried, in which order, and what is tried next when a method fails.

use super::budget::warn_of_fewer_runs;
use super::engines::{Search, is_too_large, limit_of};
use super::forecast::{Forecast, Patience};
use super::offers::{MEAN_EFFORT, QUICK_EFFORT};
use super::race::Probe;
use super::settle::settle;
use super::task::{Decline, Task};
use crate::answer::schema::Answer;
use crate::diagnostic::Limit;
use crate::error::Found;
use crate::options::{Asked, ExactOptions, Method, SampleOptions, Sampler};

impl Task<'_> {
    /// `pel run`: the exact answer if that is cheap, else forward samples, else MCMC or SMC.
    pub fn run(&self, options: &SampleOptions) -> Found {
        // Only the draws of Markov chains are kept for a leave-one-out fit.
        if options.loo {
            let sampler = options
                .sampler
                .filter(|&sampler| sampler != Sampler::Forward);
            let sampler = sampler.unwrap_or(Sampler::Mcmc);
            return self.sample(&options.clone().sampler(sampler), None);
        }
        // Try for an exact answer with a small budget, and then with as much work as sampling would take.
        let mut effort = self.quick_effort();
        if let Some(found) = self.exact_within(options, effort) {
            return found;
        }
        if let Some(more) = self
            .effort_of_sampling(options)
            .filter(|&more| more >= 2.0 * effort)
        {
            effort = more;
            if let Some(found) = self.exact_within(options, effort) {
                return found;
            }
        }
        if options
            .sampler
            .is_some_and(|sampler| sampler != Sampler::Forward)
        {
            return self.sample(options, None);
        }
        let options = &options.clone().seeded();
        if Forecast::new(self, options, Patience::BesideChains).is_pointless() {
            self.note(
                Method::Sampling(Sampler::Forward),
                0,
                false,
                Decline::TooFewRuns,
            );
            if let Some(found) = self.try_posterior(options, Decline::TooFewRuns, None) {
                return found;
            }
        }
        let options = &SampleOptions {
            affordable: self.affordable_runs(options),
            ..options.clone()
        };
        let mut found = (!self.model().has_evidence())
            .then(|| self.try_sobol(options))
            .flatten()
            .unwrap_or_else(|| self.forward_or_posterior(options, effort));
        warn_of_fewer_runs(&mut found, options.affordable);
        self.sharpen(found?, options)
    }

    /// `effort` is what the exact methods have had.
    fn forward_or_posterior(&self, options: &SampleOptions, effort: f64) -> Found {
        let (forward, shortfall) = self.try_forward(options, Patience::BesideChains);
        let Some(shortfall) = shortfall else {
            return forward;
        };
        // If no sample meets the evidence, try for an exact answer with the full budget.
        if shortfall == Decline::NoRunMeetsEvidence
            && effort < 1.0
            && let Some(found) = self.exact_within(options, 1.0)
        {
            return found;
        }
        if shortfall != Decline::RunsFault
            && let Some(found) = self.by_rare_evidence(options, shortfall)
        {
            return found;
        }
        let posterior = self.try_posterior(options, shortfall, forward.as_ref().err());
        // If forward sampling gave way only to save time, and that has failed, it gets its full turn.
        let has_failed = posterior
            .as_ref()
            .is_none_or(|found| found.as_ref().is_ok_and(Answer::is_unreliable));
        if shortfall == Decline::SlowerThanChains
            && has_failed
            && let (found, None) = self.try_forward(options, Patience::UntilHopeless)
        {
            return found;
        }
        posterior.unwrap_or(forward)
    }

    /// `pel exact`, with this share of the usual work.
    pub fn exact(&self, options: &ExactOptions, effort: f64) -> Found {
        let search = Search::new(self, options, effort)?;
        let (method, found) = choose(search);
        if self.asked == Asked::Likeliest {
            return found;
        }
        // Checking a mean takes further passes. They get more work when the mean is the question.
        let effort = if self.asked == Asked::Mean {
            QUICK_EFFORT
        } else {
            MEAN_EFFORT
        };
        let deeper = |tolerance| {
            let search = Search {
                tolerance,
                effort,
                ..search
            };
            search.alone(method).ok()?.ok()
        };
        let mut answer = settle(found?, options.tolerance, deeper);
        if options.policy {
            answer.play.policy.get_or_insert_default();
        }
        Ok(answer)
    }
}

/// A small tree of runs is enumerated. Otherwise the methods race, and enumeration with its full budget comes last.
fn choose(search: Search) -> (Method, Found) {
    let offers = search.offers();
    let raced = match search.probe(&offers) {
        Probe::Done(method, found) => Some((method, *found)),
        Probe::TooLarge => search.race(&offers),
        Probe::LongRuns => return after_long_runs(search, &offers),
    };
    raced.unwrap_or_else(|| search.last_resort())
}

/// Long runs may loop forever or repeat their calls, which a symbolic method mostly finds quickly. If not, they are best
/// left to the JIT, unless they are too long even for that.
fn after_long_runs(search: Search, offers: &[Method]) -> (Method, Found) {
    let symbolic = |effort| {
        let raced = Search { effort, ..search }.race_symbolic(offers);
        raced.filter(|(_, found)| !is_too_large(found))
    };
    if let Some(quick) = symbolic(search.effort.min(QUICK_EFFORT)) {
        return quick;
    }
    let enumerated = search.last_resort();
    let is_too_long = matches!(limit_of(&enumerated.1), Some((Limit::Steps, _)));
    let patient = (is_too_long && search.effort > QUICK_EFFORT).then(|| symbolic(search.effort));
    patient
        .flatten()
        .filter(|(_, found)| found.is_ok())
        .unwrap_or(enumerated)
}
