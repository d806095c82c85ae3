//! Forward sampling (rejection and likelihood weighting): estimates from independent runs.

use super::forecast::Forecast;
use super::posterior::{IMPRECISE, Sink};
use super::task::{Decline, Task};
use crate::answer::columns::Columns;
use crate::answer::doubts::monotony;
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
use pel_runtime::tally::{Draws, Tally};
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
        let mut found = self.forward(options, false, sink);
        self.note(
            Method::Sampling(Sampler::Forward),
            runs_of(&mut found),
            true,
            "it was asked for",
        );
        found
    }
    /// An estimate by forward sampling, which stops once it is clear that the effective sample size will be too small.
    pub fn try_forward(&self, options: &SampleOptions) -> (Found, Option<Decline>) {
        let model = self.model();
        let mut found = self.forward(options, model.has_evidence(), None);
        let shortfall = match &found {
            _ if !model.has_evidence() => None,
            Ok(answer) => answer.is_unreliable().then_some(Decline::TooFewRuns),
            Err(Error::Evidence(_)) => Some(Decline::NoRunMeetsEvidence),
            Err(Error::Fault(_)) => model.is_continuous().then_some(Decline::RunsFault),
            Err(_) => None,
        };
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
        may_give_up: bool,
        mut sink: Option<&mut Sink>,
    ) -> Found {
        let model = self.model();
        let mut columns = match self.asked {
            Asked::Parts => Some(Columns::new(Cut::Arrays)),
            _ => (model.result().has_real_parts() && model.is_continuous())
                .then(|| Columns::new(Cut::Everything)),
        };
        let options = &options.clone().seeded();
        loop {
            let mut found = self.tally(options, may_give_up, columns.as_mut(), sink.as_deref_mut());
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
            return found;
        }
    }

    fn tally(
        &self,
        options: &SampleOptions,
        may_give_up: bool,
        mut columns: Option<&mut Columns>,
        mut sink: Option<&mut Sink>,
    ) -> Found {
        let (job, sampler) = self.prepare(options, columns.is_some() || sink.is_some())?;
        let mut forecast = Forecast::new(self, options);
        let mut has_given_up = false;
        let mut is_precise = false;
        let mut value = Value(Vec::new());
        let mut watcher = |tally: &Tally, draws: &Draws| {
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
            let has = |wanted| {
                has_precision(tally, wanted)
                    && columns.iter().all(|columns| columns.have_precision(wanted))
            };
            is_precise = options.precision.is_some_and(has);
            let is_hopeless = options.samples.is_none()
                && tally.runs >= HOPELESS_RUNS
                && tally.total().count == 0;
            has_given_up = may_give_up && forecast.is_hopeless(tally, job.runs.min(HOPELESS_RUNS));
            if is_precise || is_hopeless || has_given_up {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let (tally, limit) = sample(&*sampler.engine, &job, &self.bounds, &mut watcher)
            .map_err(|fault| self.model().fault(fault))?;
        let is_imprecise =
            options.precision.is_some() && !is_precise && !has_given_up && tally.total().count > 0;
        self.estimate(
            &sampler,
            &tally,
            job.seed,
            limit.or(is_imprecise.then_some(IMPRECISE)),
        )
    }

    pub fn estimate(
        &self,
        sampler: &Compiled,
        tally: &Tally,
        seed: u64,
        limit: Option<Overrun>,
    ) -> Found {
        let mut answer = estimate(|key| sampler.value(key), tally, seed, sampler.choice);
        answer
            .warnings
            .extend(monotony(&answer).filter(|_| self.model().is_random()));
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
        let job = Job {
            seed,
            runs,
            blocks: 0..blocks_for(runs),
            threads: options.thread_count(),
            mode: sampler.mode,
            keep_draws: keeps_draws,
            stress: self.model().stress,
        };
        Ok((job, sampler))
    }
}

fn runs_of(found: &mut Found) -> u64 {
    known_of(found)
        .and_then(|answer| answer.sampling.as_ref())
        .map_or(0, |sampling| sampling.samples)
}
