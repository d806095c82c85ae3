//! When `run` goes on by splitting: for an outcome of a Bool that forward runs hardly gave, and for a rare `observe`.

use super::draws::Kept;
use super::task::{Decline, Task};
use crate::answer::describe::{Provenance, share_with_parts};
use crate::answer::doubts::FEW_SAMPLES;
use crate::answer::layout::{Cut, Layout};
use crate::answer::schema::{Answer, Outcome};
use crate::answer::value::{Value, View};
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Found};
use crate::model::compiled::{Code, Compiled};
use crate::options::{Asked, Method, SampleOptions, Sampler};
use crate::plan::tuning::rare::*;
use pel_inference::rare::{Estimate, Job, Test};
use pel_ir::{Form, Op, TraceOp};
use pel_runtime::value::Token;
use pel_support::limits::Overrun;
use pel_support::platform::threads::lock;
use std::sync::Arc;

const METHOD: Method = Method::Sampling(Sampler::Splitting);

impl Task<'_> {
    /// The form for margins, if splitting may be tried. A number of samples or a precision that the user has set stands.
    fn margins(&self, options: &SampleOptions) -> Option<Arc<Compiled>> {
        let model = self.program().filter(|model| !model.has_scores())?;
        if options.sampler.is_some() || options.samples.is_some() || options.precision.is_some() {
            return None;
        }
        let code = Code {
            form: Some(Form::Margins),
            ..Code::for_sampling(options)
        };
        let is_continuous = |op| match op {
            Op::Trace(TraceOp::Noise(family)) => family.is_continuous(),
            _ => matches!(op, Op::Trace(TraceOp::Source(_))),
        };
        let compiled = model.sampler(code, &self.bounds).ok()?;
        compiled
            .engine
            .program()
            .has(is_continuous)
            .then_some(compiled)
    }

    fn split(
        &self,
        form: &Compiled,
        options: &SampleOptions,
        is_event: Option<&Test>,
    ) -> Result<Option<Estimate>, Overrun> {
        let job = Job {
            engine: &*form.engine,
            is_event: is_event.unwrap_or(&|_| true),
            wants_draws: is_event.is_none(),
            seed: options.seed_or_random(),
            threads: options.thread_count(),
            bounds: &self.bounds,
            inverses: Arc::default(),
        };
        let estimate = job.estimate()?;
        if estimate.is_none() {
            self.note(METHOD, 0, false, Decline::NoWay);
        }
        Ok(estimate)
    }

    /// Sharpens the chance of each outcome of a Bool that forward runs have given never or hardly.
    pub fn sharpen(&self, mut answer: Answer, options: &SampleOptions) -> Found {
        let is_forward =
            |all: &crate::Sampling| matches!(all.sampler, Sampler::Forward | Sampler::Sobol);
        if !answer.sampling.as_ref().is_some_and(is_forward)
            || answer.unresolved > 0.0
            || options.is_for_draws
        {
            return Ok(answer);
        }
        let mut places = Vec::from_iter((0..answer.pieces().len()).filter(|&place| {
            let piece = &answer.pieces()[place];
            // An item of a sequence is one of many like it, and each takes seconds.
            rare_outcome(piece).is_some() && !piece.name.contains('[')
        }));
        places.truncate(MAX_PARTS);
        let Some(form) = places.first().and_then(|_| self.margins(options)) else {
            return Ok(answer);
        };
        for place in places {
            let piece = match answer.parts.is_empty() {
                true => &mut answer,
                false => &mut answer.parts[place],
            };
            // The forward answer is whole, so it stands if time or memory runs out.
            match self.sharpen_piece(piece, &form, options) {
                Ok(()) => {}
                Err(limit @ Overrun::Interrupt) => {
                    return Err(Error::cut_short(answer, limit, self.bounds.max_steps));
                }
                Err(_) => self.note(METHOD, 0, false, Decline::TooLarge),
            }
        }
        Ok(answer)
    }

    fn sharpen_piece(
        &self,
        piece: &mut Answer,
        form: &Compiled,
        options: &SampleOptions,
    ) -> Result<(), Overrun> {
        let Some((wanted, hits)) = rare_outcome(piece) else {
            return Ok(());
        };
        let (name, index) = (&piece.name, std::sync::OnceLock::new());
        let is_event = |key: &[u64]| {
            if name.is_empty() {
                return key[0] == u64::from(wanted);
            }
            let value = form.value(key);
            let (layout, index) = index.get_or_init(|| {
                let layout = Layout::new(&value, Cut::Records);
                let index = layout.names().iter().position(|own| own == name);
                (layout, index)
            });
            let part = index.and_then(|index| Some(layout.parts(&value)?.swap_remove(index)));
            part.is_some_and(|part| part.0[0] == Token::Bool(wanted))
        };
        let Some(estimate) = self.split(form, options, Some(&is_event))? else {
            return Ok(());
        };
        let accepted = piece.sampling_mut().accepted as f64;
        let log_p = (estimate.log_chance - piece.log_evidence).min(0.0);
        let expected = accepted * libm::exp(log_p);
        let allowed = AGREEMENT * (expected + 1.0 + (expected * estimate.error).powi(2)).sqrt();
        if (hits as f64 - expected).abs() > allowed || estimate.error.powi(2) * hits as f64 > 1.0 {
            self.note(METHOD, estimate.work, false, Decline::Beaten);
            return Ok(());
        }
        let mut why = match hits {
            0 => format!("no forward run gave `{wanted}`"),
            _ => format!("only {hits} forward runs gave `{wanted}`"),
        };
        if estimate.error > ROUGH_ERROR && self.bounds.deadline.is_none() {
            why += "; the usual work has left a large error, and a `--timeout` allows more";
        }
        self.note(METHOD, estimate.work, true, &why);
        let of_evidence = (1.0 - piece.evidence).max(0.0) / accepted;
        let error = (estimate.error.powi(2) + of_evidence).sqrt();
        piece.set_rare(wanted, log_p, error);
        let warnings = self.doubts(&estimate);
        piece.warnings.extend(warnings);
        let sampling = piece.sampling_mut();
        sampling.sampler = Sampler::Splitting;
        sampling.reason = Some(why);
        sampling.samples += estimate.runs;
        sampling.islands = Some(estimate.islands);
        sampling.is_unreliable = estimate.is_unreliable;
        Ok(())
    }

    /// The answer from runs that splitting has led to the evidence, unless it cannot or is in doubt.
    pub fn by_rare_evidence(&self, options: &SampleOptions, shortfall: Decline) -> Option<Found> {
        if !self.model().is_continuous() {
            return None;
        }
        let form = self.margins(options)?;
        let estimate = self.split(&form, options, None).ok()??;
        let provenance = Provenance {
            program: form.engine.program(),
            engine: form.choice,
            is_continuous: true,
            is_summary: self.is_summary(options),
            seed: options.seed_or_random(),
            threads: options.thread_count(),
        };
        let groups = &estimate.groups;
        let mut answer = provenance.describe(groups, Sampler::Splitting, Cut::Everything);
        if estimate.is_unreliable || answer.sampling_mut().effective_samples < ENOUGH * FEW_SAMPLES
        {
            self.note(METHOD, estimate.work, false, Decline::NoWay);
            return None;
        }
        let why = "comparisons show the way to the rare evidence";
        self.note(METHOD, estimate.work, true, why);
        answer.log_evidence = estimate.log_chance;
        answer.evidence = libm::exp(estimate.log_chance);
        answer.warnings = self.doubts(&estimate);
        let sampling = answer.sampling_mut();
        sampling.reason = Some(format!("{shortfall}, and {why}"));
        sampling.samples = estimate.runs;
        sampling.islands = Some(estimate.islands);
        sampling.log_evidence_stderr = Some(estimate.error);
        if self.asked == Asked::Parts {
            answer.parts = provenance
                .describe(groups, Sampler::Splitting, Cut::Arrays)
                .parts;
        }
        share_with_parts(&mut answer);
        if self.extras.sensitivity.is_some() {
            answer.rows = Some(provenance.rows(groups));
        }
        *lock(&self.kept) = Some(Kept {
            values: form.clone(),
            groups: estimate.groups,
            are_chains: false,
        });
        Some(Ok(answer))
    }

    fn doubts(&self, estimate: &Estimate) -> Vec<Diagnostic> {
        let uneven = estimate.is_unreliable.then(|| {
            Diagnostic::warning(
                "splitting found this rare outcome hard to approach, so its chance and its error are unreliable",
                "it does best where the outcome is written as comparisons of Reals that change smoothly with the draws",
            )
        });
        Vec::from_iter(
            uneven
                .into_iter()
                .chain(self.fault_warning(&estimate.faults)),
        )
    }
}

/// The outcome of a Bool that too few runs gave, and their number.
fn rare_outcome(piece: &Answer) -> Option<(bool, u64)> {
    let likeliest = piece.outcomes.iter().max_by_key(|outcome| outcome.count)?;
    let View::Bool(usual) = likeliest.value.view() else {
        return None;
    };
    let hits = piece
        .outcomes
        .iter()
        .filter_map(|each| each.count)
        .sum::<u64>()
        - likeliest.count?;
    (hits < FEW_HITS && likeliest.count? > FEW_HITS).then_some((!usual, hits))
}

impl Answer {
    /// Gives one outcome of a Bool this log chance and relative error, and the other the rest.
    fn set_rare(&mut self, rare: bool, log_p: f64, error: f64) {
        let p = libm::exp(log_p);
        let outcome = |truth: bool| {
            let (p_own, log_p) = if truth == rare {
                (p, log_p)
            } else {
                (1.0 - p, libm::log1p(-p))
            };
            let counted = self
                .outcome(&truth.to_string())
                .and_then(|known| known.count);
            Outcome {
                value: Value(vec![Token::Bool(truth)]),
                p: p_own,
                log_p,
                fraction: None,
                stderr: Some(p * error),
                count: counted.or(Some(0)),
                tails: None,
            }
        };
        self.outcomes = [false, true].map(outcome).into();
        self.sampling_mut().set_effective(1.0 / (p * error * error));
    }
}
