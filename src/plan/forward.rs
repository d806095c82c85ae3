//! Forward sampling (rejection and likelihood weighting): estimates from independent runs, or from Sobol points.

use super::forecast::{Forecast, Patience};
use super::posterior::{IMPRECISE, Sink};
use super::sobol::{Trial, without_lanes};
use super::task::{Decline, Task};
use crate::answer::columns::{Columns, Parts};
use crate::answer::estimate::{estimate, has_precision, runs_for_precision};
use crate::answer::layout::Cut;
use crate::answer::schema::Answer;
use crate::answer::sensitivity::Rows;
use crate::answer::value::Value;
use crate::error::{Error, Found, conclude, known_of};
use crate::model::compiled::{Code, Compiled};
use crate::options::{Asked, Method, SampleOptions, Sampler};
use crate::plan::tuning::forward::*;
use pel_distributions::Reals;
use pel_runtime::blocks::Blocks;
use pel_runtime::sample::{Job, sample};
use pel_runtime::tally::{Draws, MAX_WORDS, Numbers, Tally};
use pel_runtime::value::read_tokens;
use pel_support::limits::Overrun;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// What some blocks of runs have given, and the limit that ended them early, if one did.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Piece {
    pub tally: Tally,
    pub parts: Parts,
    pub limit: Option<Overrun>,
    /// Why the runs were stopped in favour of another method.
    #[serde(skip)]
    pub given_up: Option<Decline>,
}

impl Piece {
    /// Adds later runs.
    pub fn merge(&mut self, other: Piece) {
        if other.tally.numbers != Numbers::None {
            self.tally.numbers = other.tally.numbers;
        }
        self.tally.merge(other.tally);
        self.parts.merge(other.parts);
        self.limit = self.limit.or(other.limit);
    }
}

impl Task<'_> {
    /// `pel sample`: the sampler that the options name.
    pub fn sample(&self, options: &SampleOptions, sink: Option<&mut Sink>) -> Found {
        if options.sampler != Some(Sampler::Mcmc)
            && (options.chains.is_some() || options.warmup.is_some())
        {
            return Err(Error::usage(
                "chains and a warm-up are for MCMC",
                "add `--method mcmc`",
            ));
        }
        if let Some(sampler) = options.sampler.filter(|each| each.is_for_posteriors()) {
            return self.sample_posterior(sampler, options, sink);
        }
        let options = &options.clone().seeded();
        if options.precision.is_some()
            && sink.is_none()
            && let Some(found) = self.try_sobol(options)
        {
            return found;
        }
        let (mut found, _) = self.forward(options, Patience::Full, sink);
        let method = Method::Sampling(options.sampler.unwrap_or_default());
        self.note(method, runs_of(&mut found), true, "it was asked for");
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

    /// `options` has a seed.
    pub fn forward(
        &self,
        options: &SampleOptions,
        patience: Patience,
        sink: Option<&mut Sink>,
    ) -> (Found, Option<Decline>) {
        match self.piece(options, 0..u64::MAX, patience, sink) {
            Ok((piece, sampler)) => {
                let given_up = piece.given_up;
                (self.estimate(options, &sampler, piece), given_up)
            }
            Err(error) => (Err(error), None),
        }
    }

    /// Makes the runs of these blocks.
    ///
    /// If a sequence turns out to vary in length, sampling restarts without splitting that sequence. With a `sink`,
    /// which has already received runs, it cannot restart, and the answer has no parts.
    pub fn piece(
        &self,
        options: &SampleOptions,
        blocks: Range<u64>,
        patience: Patience,
        mut sink: Option<&mut Sink>,
    ) -> Result<(Piece, Arc<Compiled>), Error> {
        let mut columns = self.columns(options);
        let (mut job, sampler) = self.prepare(options, sink.is_some())?;
        let end = blocks.end.min(job.blocks.end);
        job.blocks = blocks.start.min(end)..end;
        // Only the first runs of the whole job are kept, and evidence may reject any number before those.
        let is_early = job.division.first_run(job.blocks.start) < Rows::capacity(1) as u64;
        if let Some(columns) = &mut columns
            && self.extras.sensitivity.is_some()
            && (is_early || self.model().has_evidence())
        {
            columns.rows = Some(Rows::default());
        }
        loop {
            let forecast = Forecast::new(self, options, patience);
            let watcher = Watcher {
                task: self,
                options,
                job: &job,
                sampler: &sampler,
                forecast,
                columns: columns.as_mut(),
                sink: sink.as_deref_mut(),
                value: Value(Vec::new()),
                is_precise: false,
                given_up: None,
            };
            let mut piece = watcher.run()?;
            let is_spoilt = |columns: &mut Columns| std::mem::take(&mut columns.is_spoilt);
            if sink.is_some() || !columns.as_mut().is_some_and(is_spoilt) {
                piece.parts = columns.map(Columns::into_parts).unwrap_or_default();
                return Ok((piece, sampler));
            }
        }
    }

    /// A result that holds continuous Reals has too many values to list, so its parts are tallied too, even if they
    /// are not asked for.
    fn cut(&self) -> Option<Cut> {
        let model = self.model();
        let has_many = model.result().has_real_parts() && model.is_continuous();
        match self.asked {
            Asked::Parts => Some(Cut::Arrays),
            _ => (has_many || self.extras.wants_parts(&model.result())).then_some(Cut::Everything),
        }
    }

    fn columns(&self, options: &SampleOptions) -> Option<Columns> {
        Some(Columns::new(
            self.cut()?,
            self.model().is_continuous(),
            !self.is_summary(options),
            self.bounds.max_memory / 2,
        ))
    }

    /// Whether the result is continuous, and only its summaries are wanted.
    pub fn is_summary(&self, options: &SampleOptions) -> bool {
        options.summary && self.model().is_continuous() && self.model().result().has_reals()
    }

    /// The answer from all the runs. A search for modes gives a second opinion. `options` has a seed.
    pub fn estimate(&self, options: &SampleOptions, sampler: &Compiled, piece: Piece) -> Found {
        let Piece { tally, limit, .. } = piece;
        let seed = options.seed_or_random();
        let mut answer = estimate(|key| sampler.value(key), &tally, seed, sampler.choice);
        if options.sampler == Some(Sampler::Sobol) {
            match self.takes_points(sampler) {
                true => answer.sampling_mut().sampler = Sampler::Sobol,
                false => answer.warnings.extend(without_lanes(self.model())),
            }
        }
        if piece.given_up.is_none()
            && limit.is_none()
            && let Some(warning) = self.missed_by_forward_runs(options, &tally, &answer)
        {
            answer.warnings.push(warning);
            answer.sampling_mut().is_unreliable = true;
        }
        answer.warn_of_mean();
        let mut found = conclude(answer, limit, self.bounds.max_steps);
        if let Some(answer) = known_of(&mut found) {
            piece.parts.complete(answer);
        }
        found
    }

    /// Checks the options, and compiles for them. With `has_sink`, each run is kept even if the result has no parts.
    pub fn prepare(
        &self,
        options: &SampleOptions,
        has_sink: bool,
    ) -> Result<(Job, Arc<Compiled>), Error> {
        options
            .broken_rule()
            .map_or(Ok(()), |rule| Err(Error::usage(rule, "")))?;
        let usual = match options.precision {
            Some(_) => MOST_PRECISE_RUNS,
            None => options.affordable.unwrap_or(USUAL_RUNS),
        };
        let runs = options.samples.unwrap_or(usual);
        let seed = options.seed_or_random();
        let keeps_draws = has_sink || self.cut().is_some();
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
        let division = match options.sampler {
            Some(Sampler::Sobol) if self.takes_points(&sampler) => Blocks::sobol(runs),
            _ => Blocks::Independent,
        };
        let job = Job {
            seed,
            runs,
            blocks: 0..division.count_for(runs),
            division,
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

/// Follows the runs of a job as they come, and says when there are enough.
struct Watcher<'a, 's> {
    task: &'a Task<'a>,
    options: &'a SampleOptions,
    job: &'a Job,
    sampler: &'a Compiled,
    forecast: Forecast<'a>,
    columns: Option<&'a mut Columns>,
    sink: Option<&'a mut Sink<'s>>,
    /// A reusable buffer.
    value: Value,
    is_precise: bool,
    given_up: Option<Decline>,
}

impl Watcher<'_, '_> {
    fn run(mut self) -> Result<Piece, Error> {
        let (task, job, engine) = (self.task, self.job, &*self.sampler.engine);
        self.plan(Some(job.runs).filter(|_| self.options.precision.is_none()));
        let mut watch = |tally: Option<&Tally>, draws: &Draws| {
            self.take(draws)?;
            tally.map_or(ControlFlow::Continue(()), |tally| self.judge(tally))
        };
        let sampled = sample(engine, job, &task.bounds, &mut watch);
        self.plan(None);
        let (tally, limit) = sampled.map_err(|fault| task.model().fault(fault))?;
        let is_imprecise = self.options.precision.is_some()
            && !self.is_precise
            && self.given_up.is_none()
            && tally.total().count > 0;
        let is_full = self.columns.is_some_and(|columns| columns.is_full);
        Ok(Piece {
            tally,
            parts: Parts::default(),
            limit: limit
                .or(is_full.then_some(Overrun::Memory))
                .or(is_imprecise.then_some(IMPRECISE)),
            given_up: self.given_up,
        })
    }

    /// Says how many more runs are expected, for a display of progress.
    fn plan(&self, more: Option<u64>) {
        let control = &self.task.bounds.control;
        let planned = more.map(|more| control.progress.load(Relaxed).saturating_add(more));
        control.planned.store(planned.unwrap_or(0), Relaxed);
    }

    fn take(&mut self, draws: &Draws) -> ControlFlow<()> {
        let program = self.sampler.engine.program();
        for (key, weight) in draws.iter() {
            read_tokens(program, &Reals::Float, key, &mut self.value.0);
            if let Some(columns) = &mut self.columns {
                columns.add(&self.value, weight);
            }
            match &mut self.sink {
                Some(sink) => sink(&self.value, weight.ln(), None)?,
                None if self.columns.iter().any(|columns| columns.is_spoilt) => {
                    return ControlFlow::Break(());
                }
                None => {}
            }
        }
        ControlFlow::Continue(())
    }

    /// Whether to go on after a block.
    fn judge(&mut self, tally: &Tally) -> ControlFlow<()> {
        let is_sobol = self.job.division != Blocks::Independent;
        if let Some(columns) = self.columns.as_mut().filter(|_| is_sobol) {
            columns.close_block(tally.replicates.latest);
        }
        let columns = self.columns.as_deref();
        let mut expected = self.job.runs;
        // Stopping at the first of many looks at a noisy error would favour errors that are too small.
        let is_due = !is_sobol || tally.replicates.latest % LOOK_EVERY == LOOK_EVERY - 1;
        if let Some(wanted) = self
            .options
            .precision
            .filter(|_| is_due || tally.runs == expected)
        {
            self.is_precise = has_precision(tally, wanted)
                && columns.is_none_or(|columns| columns.have_precision(wanted));
            expected = expected.min(runs_for_precision(tally, wanted));
            self.plan(expected.checked_sub(tally.runs));
        }
        let is_hopeless = self.options.samples.is_none()
            && tally.runs >= HOPELESS_RUNS
            && tally.total().count == 0;
        if self.is_precise || is_hopeless || columns.is_some_and(|columns| columns.is_full) {
            return ControlFlow::Break(());
        }
        let trial = Trial {
            tally,
            columns,
            expected,
        };
        let verdict = match self.forecast.patience {
            Patience::WhileGaining(least) => trial.gain(least),
            Patience::WhileShort => trial.length(),
            _ => (self.forecast).verdict(tally, self.job.runs.min(HOPELESS_RUNS)),
        };
        verdict.map_break(|why| self.given_up = why)
    }
}

pub fn runs_of(found: &mut Found) -> u64 {
    known_of(found)
        .and_then(|answer| answer.sampling.as_ref())
        .map_or(0, |sampling| sampling.samples)
}
