//! Answers by MCMC and by SMC.

use super::draws::Kept;
use super::offers::samplers_for;
use super::review::rounded_score;
use super::task::{Decline, Task};
use crate::answer::checks;
use crate::answer::describe::{Provenance, distance, share_with_parts};
use crate::answer::doubts::about_posterior;
use crate::answer::layout::Cut;
use crate::answer::schema::{Answer, Chains, Mixing};
use crate::answer::value::Value;
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Found};
use crate::model::compiled::{Code, Compiled};
use crate::options::{Asked, Method, SampleOptions, Sampler};
use pel_distributions::weight::{Scaled, Weight};
use pel_inference::control::{self, Failure, Figures, Job, Precision, Settings};
use pel_inference::draws::{Faults, Group, Keys};
use pel_inference::{Halt, Unrolled, diagnostics};
use pel_ir::Form;
use pel_support::limits::Overrun;
use pel_support::platform::threads::lock;
use std::ops::ControlFlow;
use std::sync::Arc;

pub const IMPRECISE: Overrun = Overrun::Work("the number of samples that the precision needs");

/// A callback for each finished run: its value, its log weight and its chain, if any. It returns whether to continue.
pub type Sink<'a> = dyn FnMut(&Value, f64, Option<usize>) -> ControlFlow<()> + Send + 'a;

type Sampled = control::Sampled<Answer>;

/// A task's program, as the samplers see it.
pub struct Posterior<'a> {
    task: &'a Task<'a>,
    code: Code,
    settings: Settings,
    is_summary: bool,
    wants_loo: bool,
    values: Arc<Compiled>,
}

impl Task<'_> {
    pub fn sample_posterior(
        &self,
        sampler: Sampler,
        options: &SampleOptions,
        sink: Option<&mut Sink>,
    ) -> Found {
        let posterior = Posterior::new(self, options)?;
        let sampled = posterior.by(sampler, false)?;
        self.note(
            Method::Sampling(sampler),
            sampled.work,
            true,
            "it was asked for",
        );
        posterior.conclude(sampled, sink)
    }

    pub fn fault_warning(&self, faults: &Faults) -> Option<Diagnostic> {
        let mut first = faults.first.clone()?;
        first.fault.message = format!(
            "{} of the runs that were tried ended in a fault, and were given no weight: {}",
            faults.count, first.fault.message
        );
        first.fault.hint =
            "if such runs are not meant to count, rule them out with `observe` or a narrower prior";
        Some(
            self.model()
                .fault(first)
                .diagnostic()
                .clone()
                .into_warning(),
        )
    }

    /// Tries MCMC or SMC in place of forward sampling, which may have ended in a `failure`. Returns `None` if they do no better.
    pub fn try_posterior(
        &self,
        options: &SampleOptions,
        shortfall: Decline,
        failure: Option<&Error>,
    ) -> Option<Found> {
        let options = &SampleOptions {
            samples: None,
            ..options.clone()
        };
        let posterior = match Posterior::new(self, options) {
            Ok(posterior) => posterior,
            Err(error) => return Some(Err(error)),
        };
        let (sampler, mut sampled, why) = match failure {
            Some(Error::Fault(fault)) => (
                Sampler::Mcmc,
                posterior.away_from(fault)?,
                "the chains never meet it".into(),
            ),
            _ => match posterior.choose() {
                Ok(chosen) => chosen,
                Err(Error::Evidence(_)) => return None,
                Err(error) => return Some(Err(error)),
            },
        };
        self.note(Method::Sampling(sampler), sampled.work, true, &why);
        sampled.summary.sampling_mut().reason = Some(format!("{shortfall}, and {why}"));
        Some(posterior.conclude(sampled, None))
    }
}

impl control::Model for Posterior<'_> {
    type Summary = Answer;

    fn engine(&self, form: Form) -> Result<Arc<dyn pel_runtime::Engine>, Failure> {
        let code = Code {
            form: Some(form),
            ..self.code
        };
        let compiled = self.task.model().sampler(code, &self.task.bounds);
        Ok(compiled
            .map_err(|error| self.failure(error))?
            .engine
            .clone())
    }

    fn unrolled(&self) -> Result<Option<Arc<Unrolled>>, Failure> {
        let unrolled = self.task.model().unrolled(self.code, &self.task.bounds);
        unrolled.map_err(|error| self.failure(error))
    }

    fn summarise(&self, groups: &[Group], are_chains: bool) -> (Answer, Precision) {
        let sampler = if are_chains {
            Sampler::Mcmc
        } else {
            Sampler::Smc
        };
        let mut answer = self.describe(groups, sampler, Cut::Everything);
        let errors = answer.pieces().iter().flat_map(|piece| {
            let of_mean = piece.summary.as_ref().and_then(|summary| summary.stderr);
            piece
                .outcomes
                .iter()
                .filter_map(|outcome| outcome.stderr)
                .chain(of_mean)
        });
        let precision = Precision {
            largest_error: errors.fold(0.0, f64::max),
            effective_draws: answer.sampling_mut().effective_samples,
            mixing: answer
                .mixing()
                .map(|Mixing { r_hat, bulk, tail }| diagnostics::Mixing { r_hat, bulk, tail }),
        };
        (answer, precision)
    }

    fn distance(&self, summary: &Answer, results: &Keys) -> f64 {
        let group = Group {
            keys: results.clone(),
            log_weight: 0.0,
            source: 0,
        };
        distance(
            summary,
            &self.describe(&[group], Sampler::Smc, Cut::Everything),
        )
    }
}

impl<'a> Posterior<'a> {
    pub fn new(task: &'a Task<'a>, options: &SampleOptions) -> Result<Self, Error> {
        options
            .broken_rule()
            .map_or(Ok(()), |rule| Err(Error::usage(rule, "")))?;
        let SampleOptions {
            samples,
            precision,
            chains,
            warmup,
            ..
        } = *options;
        let settings = Settings {
            seed: options.seed_or_random(),
            threads: options.thread_count(),
            samples,
            precision,
            chains,
            warmup,
        };
        let code = Code {
            form: Some(Form::Values),
            ..Code::for_sampling(options)
        };
        let values = task.model().sampler(code, &task.bounds)?;
        task.sampled.get_or_init(|| values.clone());
        Ok(Posterior {
            task,
            code,
            settings,
            is_summary: task.is_summary(options),
            wants_loo: options.loo,
            values,
        })
    }

    pub fn job(&self) -> Job<'_, Self> {
        Job {
            model: self,
            settings: self.settings,
            bounds: &self.task.bounds,
            findings: &self.task.findings,
        }
    }

    /// With `wants_draws`, SMC continues until each reported number has enough effective draws, as MCMC does.
    fn by(&self, sampler: Sampler, wants_draws: bool) -> Result<Sampled, Error> {
        let job = self.job();
        // The search for a start also tries the rare branches, which might explain a datum that other runs cannot.
        let is_impossible = || {
            Ok(!job.survey()?.has_weight
                && self.task.impossible_datum().is_some()
                && !job.has_start()?)
        };
        let sampled = is_impossible().and_then(|is_impossible| match sampler {
            _ if is_impossible => Err(Failure::NoStart),
            Sampler::Smc => job.by_islands(wants_draws),
            _ => job.by_chains(),
        });
        sampled.map_err(|failure| self.error(failure))
    }

    /// Runs the preferred sampler, and the other if the first is unreliable. Returns the choice, its draws and why.
    fn choose(&self) -> Result<(Sampler, Sampled, String), Error> {
        let (favourite, why, other) =
            samplers_for(self.job().survey().map_err(|failure| self.error(failure))?);
        let is_sound = |found: &Result<Sampled, Error>| match found {
            Ok(sampled) => !sampled.is_unreliable || sampled.limit.is_some(),
            Err(error) => !matches!(error, Error::Evidence(_)),
        };
        let pass_over = |sampler, found: &Result<Sampled, Error>| {
            let why = if sampler == Sampler::Mcmc {
                Decline::ChainsDidNotMix
            } else {
                Decline::UnreliableParticles
            };
            self.task.note(
                Method::Sampling(sampler),
                found.as_ref().map_or(0, |sampled| sampled.work),
                false,
                why,
            );
            why.to_string()
        };
        let mut first = self.by(favourite, true);
        if !is_sound(&first) {
            let second = self.by(other, true);
            // If a limit stops the second sampler, the first one's draws are what is known.
            if let (Ok(sampled), Err(limit)) = (&mut first, self.task.bounds.poll()) {
                sampled.limit = Some(limit);
                return Ok((favourite, first?, why.into()));
            }
            // Where both are unreliable, the chains' diagnostics say more about why.
            let is_better = if other == Sampler::Mcmc {
                second.is_ok()
            } else {
                is_sound(&second)
            };
            if is_better || first.is_err() {
                let why = pass_over(favourite, &first);
                return Ok((other, second?, why));
            }
            pass_over(other, &second);
        }
        Ok((favourite, first?, why.into()))
    }

    /// The MCMC draws, if the fault occurs only where the posterior has almost no weight, as with very wide priors.
    fn away_from(&self, fault: &Diagnostic) -> Option<Sampled> {
        if self.job().survey().ok()?.is_variable {
            return None;
        }
        let sampled = self.job().by_chains().ok();
        let mut sampled =
            sampled.filter(|sampled| sampled.faults.count == 0 && !sampled.is_unreliable)?;
        let warning = fault.clone().reworded(
            "some runs from the prior end in a fault, though none near the posterior does, and they are given no weight: ",
            "a narrower prior would rule them out",
        );
        sampled.summary.warnings.push(warning.into_warning());
        Some(sampled)
    }

    fn describe(&self, groups: &[Group], sampler: Sampler, cut: Cut) -> Answer {
        self.provenance().describe(groups, sampler, cut)
    }

    fn provenance(&self) -> Provenance<'_> {
        Provenance {
            program: self.values.engine.program(),
            engine: self.values.choice,
            is_continuous: self.task.model().is_continuous(),
            is_summary: self.is_summary,
            seed: self.settings.seed,
            threads: self.settings.threads,
        }
    }

    /// Why a form of the program could not be compiled.
    fn failure(&self, error: Error) -> Failure {
        match error {
            Error::Limit { .. } => self
                .task
                .bounds
                .poll()
                .err()
                .unwrap_or(Overrun::Memory)
                .into(),
            error => Failure::Compile(error.diagnostic().message().into()),
        }
    }

    pub fn error(&self, failure: Failure) -> Error {
        match failure {
            Failure::Halt(Halt::Fault(fault)) => self.task.model().fault(fault),
            Failure::Halt(Halt::Limit(limit)) => {
                let nothing = Answer::exact(Vec::new(), &Scaled::ONE, self.values.choice);
                Error::cut_short(nothing, limit, self.task.bounds.max_steps)
            }
            Failure::Compile(message) => Error::Compile(Diagnostic::new(message, "")),
            Failure::NoStart => Error::Evidence(Diagnostic::new(
                "no run was found that meets the evidence, for a chain to start from",
                "it is impossible or rare: try `pel sample --method smc`, or `score` in place of `observe`",
            ).wanting_exact()),
            Failure::NoParticle(count) => Error::unmet_evidence(count, "particles"),
        }
    }

    fn rounding_warning(&self, faults: &Faults, draws: u64) -> Option<Diagnostic> {
        let span = rounded_score(self.values.engine.program(), faults, draws)?;
        let message = "this weight is exactly 0 close to the draws; if a chance has rounded to 0 or 1, a part of the posterior is cut off";
        let hint = "work out the chance next to where it is used, or keep it as a logarithm, as `flip_logit` and `log_score` do";
        Some(
            self.task
                .model()
                .diagnostic(span, message.into(), hint)
                .into_warning(),
        )
    }

    pub fn conclude(&self, sampled: Sampled, sink: Option<&mut Sink>) -> Found {
        let Sampled {
            summary: mut answer,
            groups,
            ..
        } = sampled;
        let sampling = answer.sampling_mut();
        let sampler = sampling.sampler;
        sampling.samples = sampled.samples;
        sampling.is_unreliable = sampled.is_unreliable;
        answer.log_evidence = match sampled.figures {
            Figures::Chains {
                warmup,
                diverging,
                statistics,
                replays,
            } => {
                let (model, code, seed) =
                    (self.task.model().clone(), self.code, self.settings.seed);
                sampling.posterior = Some(
                    checks::Posterior {
                        model,
                        code,
                        seed,
                        replays,
                    }
                    .into(),
                );
                sampling.statistics = statistics.into();
                sampling.chains = Some(Chains {
                    count: groups.len(),
                    warmup,
                    divergences: diverging.iter().map(|&flag| u64::from(flag)).sum(),
                });
                sampling.diverging = diverging.into();
                f64::NAN
            }
            Figures::Islands {
                count,
                log_evidence,
                error,
            } => {
                sampling.islands = Some(count);
                sampling.log_evidence_stderr = Some(error);
                log_evidence
            }
        };
        answer.evidence = libm::exp(answer.log_evidence);
        let sources = answer.sampling_mut().islands.unwrap_or(groups.len());
        let doubts = sampled
            .doubts
            .iter()
            .map(|&doubt| about_posterior(doubt, &answer, sampled.samples, sources));
        let of_faults = self.task.fault_warning(&sampled.faults);
        let of_rounding = self.rounding_warning(&sampled.faults, sampled.samples);
        let warnings: Vec<Diagnostic> = doubts.chain(of_faults).chain(of_rounding).collect();
        answer.warnings.splice(0..0, warnings);
        if let Some(posterior) = answer
            .sampling_mut()
            .posterior
            .clone()
            .filter(|_| self.wants_loo && sampled.limit.is_none())
        {
            let loo = posterior.loo(&self.task.bounds)?;
            answer.warnings.extend(loo.warning());
            answer.loo = Some(loo);
        }
        if self.task.asked == Asked::Parts {
            answer.parts = self.describe(&groups, sampler, Cut::Arrays).parts;
        }
        share_with_parts(&mut answer);
        if self.task.extras.sensitivity.is_some() {
            answer.rows = Some(self.provenance().rows(&groups));
        }
        let kept = Kept {
            values: self.values.clone(),
            groups,
            are_chains: sampler == Sampler::Mcmc,
        };
        sink.into_iter().for_each(|sink| kept.give(sink));
        *lock(&self.task.kept) = Some(kept);
        let is_imprecise = self.job().lack_of_precision(sampled.precision) > 1.0;
        match sampled.limit.or(is_imprecise.then_some(IMPRECISE)) {
            Some(limit) => Err(Error::cut_short(answer, limit, self.task.bounds.max_steps)),
            None => Ok(answer),
        }
    }
}
