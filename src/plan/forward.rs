//! Forward sampling (rejection and likelihood weighting): estimates from independent runs.

use super::forecast::{Forecast, Patience};
use super::posterior::{IMPRECISE, Sink};
use super::task::{Decline, Task};
use crate::answer::columns::Columns;
use crate::answer::estimate::{estimate, has_precision};
use crate::answer::layout::Cut;
use crate::answer::schema::Answer;
use crate::answer::value::Value;
use crate::error::{Error, Found, conclude, known_of};
use crate::model::compiled::{Code, Compiled};
use crate::options::{Asked, Method, SampleOptions, Sampler};
use crate::plan::tuning::forward::*;
use pel_distributions::Reals;
use pel_runtime::sample::{Job, blocks_for, sample};
use pel_runtime::tally::{Draws, MAX_WORDS, Numbers, Tally};
use pel_runtime::value::read_tokens;
use pel_support::limits::Overrun;
use std::ops::ControlFlow;
use std::sync::Arc;

impl Task<'_> {
    /// `pel sample`: the sampler that the options name.
    pub fn sample(&self, options: &SampleOptions, sink: Option<&mut Sink>) -> Found {
        if options.sampler != Sampler::Mcmc
            && (options.chains.is_some() || options.warmup.is_some())
        {
            return Err(Error::usage(
                "chains and a warm-up are for MCMC",
                "add `--method mcmc`",
            ));
        }
        if options.sampler != Sampler::Forward {
            return self.sample_posterior(options, sink);
        }
        let (mut found, _) = self.forward(options, Patience::Full, sink);
        self.note(
            Method::Sampling(Sampler::Forward),
            runs_of(&mut found),
            true,
            "it was asked for",
        );
        found
    }

    /// An estimate by forward sampling, and the reason to try another method, if there is one.
    pub fn try_forward(
        &self,
        options: &SampleOptions,
        patience: Patience,
    ) -> (Found, Option<Decline>) {
        let model = self.model();
        let patience = if model.has_evidence() {
            patience
        } else {
            Patience::Full
        };
        let (mut found, given_up) = self.forward(options, patience, None);
        let shortfall = match &found {
            _ if !model.has_evidence() => None,
            _ if given_up == Some(Decline::SlowerThanChains) => given_up,
            Ok(answer) => answer.is_unreliable().then_some(Decline::TooFewRuns),
            Err(Error::Evidence(_)) => Some(Decline::NoRunMeetsEvidence),
            Err(Error::Fault(_)) => model.is_continuous().then_some(Decline::RunsFault),
            Err(_) => None,
        };
        if let Ok(answer) = &found {
            _ = self.findings.forward_evidence.set(answer.log_evidence);
        }
        let why = if model.is_continuous() {
            "a draw is continuous"
        } else {
            "an exact answer would take longer"
        };
        let runs = runs_of(&mut found);
        match shortfall {
            Some(shortfall) => self.note(Method::Sampling(Sampler::Forward), runs, true, shortfall),
            None => self.note(Method::Sampling(Sampler::Forward), runs, true, why),
        }
        if let Ok(answer) = &mut found {
            answer.with_each(|piece| piece.sampling_mut().reason = Some(why.into()));
        }
        (found, shortfall)
    }

    /// A result that holds continuous Reals has too many values to list, so its parts are tallied too, even if they
    /// are not asked for.
    ///
    /// If a sequence turns out to vary in length, sampling restarts without splitting that sequence. With a `sink`,
    /// which has already received runs, it cannot restart, and the answer has no parts.
    fn forward(
        &self,
        options: &SampleOptions,
        patience: Patience,
        mut sink: Option<&mut Sink>,
    ) -> (Found, Option<Decline>) {
        let model = self.model();
        let cut = match self.asked {
            Asked::Parts => Some(Cut::Arrays),
            _ => (model.result().has_real_parts() && model.is_continuous())
                .then_some(Cut::Everything),
        };
        let mut columns = cut.map(|cut| {
            Columns::new(
                cut,
                model.is_continuous(),
                !self.is_summary(options),
                self.bounds.max_memory / 2,
            )
        });
        let options = &options.clone().seeded();
        loop {
            let mut given_up = None;
            let forecast = Forecast::new(self, options, patience);
            let mut found = self.tally(
                options,
                &forecast,
                &mut given_up,
                columns.as_mut(),
                sink.as_deref_mut(),
            );
            if sink.is_none()
                && columns
                    .as_mut()
                    .is_some_and(|columns| std::mem::take(&mut columns.is_spoilt))
            {
                continue;
            }
            if let (Some(answer), Some(columns)) = (known_of(&mut found), columns) {
                answer.parts = columns.answers(answer);
            }
            return (found, given_up);
        }
    }

    /// Whether the result is continuous, and only its summaries are wanted.
    pub fn is_summary(&self, options: &SampleOptions) -> bool {
        options.summary && self.model().is_continuous() && self.model().result().has_reals()
    }

    fn tally(
        &self,
        options: &SampleOptions,
        forecast: &Forecast,
        given_up: &mut Option<Decline>,
        mut columns: Option<&mut Columns>,
        mut sink: Option<&mut Sink>,
    ) -> Found {
        let (job, sampler) = self.prepare(options, columns.is_some() || sink.is_some())?;
        let mut is_precise = false;
        let mut value = Value(Vec::new());
        let mut watcher = |tally: Option<&Tally>, draws: &Draws| {
            for (key, weight) in draws.iter() {
                read_tokens(sampler.engine.program(), &Reals::Float, key, &mut value.0);
                columns
                    .iter_mut()
                    .for_each(|columns| columns.add(&value, weight));
                match &mut sink {
                    Some(sink) => sink(&value, weight.ln(), None)?,
                    None if columns.as_ref().is_some_and(|columns| columns.is_spoilt) => {
                        return ControlFlow::Break(());
                    }
                    None => {}
                }
            }
            let Some(tally) = tally else {
                return ControlFlow::Continue(());
            };
            let has = |wanted| {
                has_precision(tally, wanted)
                    && columns.iter().all(|columns| columns.have_precision(wanted))
            };
            is_precise = options.precision.is_some_and(has);
            let is_hopeless = options.samples.is_none()
                && tally.runs >= HOPELESS_RUNS
                && tally.total().count == 0;
            if is_precise || is_hopeless || columns.iter().any(|columns| columns.is_full) {
                return ControlFlow::Break(());
            }
            let verdict = forecast.verdict(tally, job.runs.min(HOPELESS_RUNS));
            verdict.map_break(|why| *given_up = why)
        };
        let (tally, limit) = sample(&*sampler.engine, &job, &self.bounds, &mut watcher)
            .map_err(|fault| self.model().fault(fault))?;
        let is_imprecise = options.precision.is_some()
            && !is_precise
            && given_up.is_none()
            && tally.total().count > 0;
        let is_full = columns.is_some_and(|columns| columns.is_full);
        let limit = limit
            .or(is_full.then_some(Overrun::Memory))
            .or(is_imprecise.then_some(IMPRECISE));
        self.estimate(options, &sampler, &tally, limit, given_up.is_none())
    }

    /// The answer from a tally. With `wants_check`, a search for modes gives a second opinion. `options` has a seed.
    pub fn estimate(
        &self,
        options: &SampleOptions,
        sampler: &Compiled,
        tally: &Tally,
        limit: Option<Overrun>,
        wants_check: bool,
    ) -> Found {
        let mut answer = estimate(
            |key| sampler.value(key),
            tally,
            options.seed_or_random(),
            sampler.choice,
        );
        if wants_check
            && limit.is_none()
            && let Some(warning) = self.missed_by_forward_runs(options, tally, &answer)
        {
            answer.warnings.push(warning);
            answer.sampling_mut().is_unreliable = true;
        }
        answer.warn_of_mean();
        conclude(answer, limit, self.bounds.max_steps)
    }

    /// Checks the options, and compiles for them.
    pub fn prepare(
        &self,
        options: &SampleOptions,
        keeps_draws: bool,
    ) -> Result<(Job, Arc<Compiled>), Error> {
        options
            .broken_rule()
            .map_or(Ok(()), |rule| Err(Error::usage(rule, "")))?;
        let runs = options.samples.unwrap_or(if options.precision.is_some() {
            100_000_000_000
        } else {
            1_000_000
        });
        let seed = options.seed_or_random();
        let code = Code {
            keeps_draws,
            ..Code::for_sampling(options)
        };
        let sampler = self
            .model()
            .sampler(code, &self.bounds)
            .map_err(|mut error| {
                if let Error::Limit { partial, limit, .. } = &mut error {
                    let nothing = estimate(
                        |_| Value(Vec::new()),
                        &Tally::default(),
                        seed,
                        partial.engine,
                    );
                    **partial = Answer {
                        limit: Some(*limit),
                        ..nothing
                    };
                }
                error
            })?;
        self.sampled.get_or_init(|| sampler.clone());
        let job = Job {
            seed,
            runs,
            blocks: 0..blocks_for(runs),
            threads: options.thread_count(),
            mode: sampler.mode,
            keep_draws: keeps_draws,
            watches_outcomes: options.precision.is_some(),
            max_words: Some(if self.is_summary(options) {
                0
            } else if options.brief && Numbers::of(sampler.engine.program()) == Numbers::Reals {
                MAX_BRIEF_REALS
            } else {
                MAX_WORDS.min(self.bounds.max_memory / BYTES_PER_LISTED_WORD)
            }),
            stress: self.model().stress,
            lanes: sampler.lanes.clone(),
        };
        Ok((job, sampler))
    }
}

fn runs_of(found: &mut Found) -> u64 {
    known_of(found)
        .and_then(|answer| answer.sampling.as_ref())
        .map_or(0, |sampling| sampling.samples)
}
