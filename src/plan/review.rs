//! The checks that an answer or an error gets, whichever method it came from.

use super::posterior::Posterior;
use super::task::Task;
use crate::answer::doubts::{about_missed_share, about_tails, effective, monotony};
use crate::answer::schema::Answer;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::model::types::TypeView;
use crate::options::{SampleOptions, Sampler};
use crate::plan::tuning::review::*;
use pel_distributions::{Family, Slot};
use pel_inference::draws::Faults;
use pel_ir::{Exit, Op, Program, Slow};
use pel_runtime::tally::Tally;
use pel_runtime::witness::Datum;
use pel_support::Span;

impl Task<'_> {
    /// Adds the warnings about an estimate's own numbers, and completes the advice in all its warnings.
    pub fn review(&self, answer: &mut Answer) {
        if answer.sampling.is_none() {
            return;
        }
        let is_random = self.program().is_none_or(|model| model.is_random());
        let could_split = !self.is_discrete()
            && !self.model().has_scores()
            && !self.has_tried(Sampler::Splitting);
        let of_values =
            monotony(answer, could_split, |part| self.may_vary(part)).filter(|_| is_random);
        let warnings: Vec<Diagnostic> = of_values.into_iter().chain(about_tails(answer)).collect();
        let is_discrete = self.is_discrete();
        answer.with_each(|piece| {
            piece.warnings.extend(warnings.iter().cloned());
            let hopeful = piece.warnings.iter_mut().filter(|_| is_discrete);
            hopeful.for_each(Diagnostic::offer_exact);
        });
    }

    fn is_discrete(&self) -> bool {
        self.program().is_none_or(|model| !model.is_continuous())
    }

    /// Whether a part that had one value in every run may yet be random. A result often repeats a constant, or starts a
    /// path with one, so a number counts only if it is a whole field that the optimiser could not work out.
    fn may_vary(&self, part: &Answer) -> bool {
        let Some(model) = self.program() else {
            return false;
        };
        let result = model.result();
        let place = match result.view() {
            TypeView::Record(fields) => fields.iter().position(|field| field.0 == part.name),
            TypeView::Tuple(parts) => {
                (0..parts.len()).find(|index| format!("part {}", index + 1) == part.name)
            }
            _ => None,
        };
        let sampled = self.sampled.get().map(|compiled| compiled.engine.program());
        let is_computed = place
            .zip(sampled)
            .and_then(|(place, program)| is_computed(program, place));
        is_computed.unwrap_or(part.summary.is_none())
    }

    pub fn impossible_datum(&self) -> Option<&Datum> {
        let model = self.program().filter(|model| model.has_scores())?;
        self.datum
            .get_or_init(|| model.impossible_datum(&self.bounds))
            .as_ref()
    }

    /// Names the datum that is to blame for an error, if one is.
    pub fn explain(&self, mut error: Error) -> Error {
        if let Error::Evidence(diagnostic) | Error::Fault(diagnostic) = &mut error {
            if let Some(Datum {
                family,
                span,
                row,
                text,
                ..
            }) = self.impossible_datum()
            {
                let message = format!(
                    "`{}` cannot give {text}, which is row {row} of this evidence",
                    family.name()
                );
                *diagnostic = self
                    .model()
                    .diagnostic(*span, message, support_hint(*family));
            } else if self.is_discrete() {
                diagnostic.offer_exact();
            }
        }
        error
    }

    /// A second opinion on forward runs: a search for modes that fit far better than any of the runs did.
    pub fn missed_by_forward_runs(
        &self,
        options: &SampleOptions,
        tally: &Tally,
        answer: &Answer,
    ) -> Option<Diagnostic> {
        let model = self.program()?;
        if !model.has_scores() || !model.is_continuous() || answer.is_unreliable() {
            return None;
        }
        let heaviest = *tally.heaviest.logs().first()?;
        let posterior = Posterior::new(self, options).ok()?;
        let job = posterior.job();
        let survey = job.survey().ok()?;
        let is_cheap = tally.runs >= SEARCH_RUNS || survey.work * SEARCH_RUNS <= UNNOTICED_WORK;
        if !(is_cheap && survey.has_coordinates && job.is_checkable().ok()?) {
            return None;
        }
        let missed =
            libm::exp(job.log_evidence_above(heaviest + MARGIN).ok()? - answer.log_evidence);
        let error = 1.0 / effective(tally.total()).sqrt();
        (missed > error).then(|| about_missed_share(1.0 / (1.0 + 1.0 / missed)))
    }
}

/// Whether a field of the result is worked out in each run, or `None` if the code does not show where it is made.
fn is_computed(program: &Program, field: usize) -> Option<bool> {
    let main = &program.functions[program.main.index()];
    let definitions = main.definitions();
    let mut values = Vec::new();
    for block in &main.blocks {
        if let Exit::Return(result) = block.exit {
            let made = definitions[result.var()?.index()]
                .filter(|inst| matches!(inst.op, Op::Alloc(_)))?;
            values.push(*made.args.get(field)?);
        }
    }
    Some(
        values
            .iter()
            .any(|&value| value.var().is_some() || value != values[0]),
    )
}

fn support_hint(family: Family) -> &'static str {
    match family.outcome() {
        Slot::Real => {
            "its density there is 0 or infinite; if the value is a code for a missing or rounded one, leave it out or correct it, and else choose a family that can give it"
        }
        _ => {
            "if the value is a code for a missing one, leave it out or read it as an `Option`, and else choose a family that can give it"
        }
    }
}

/// The score that was exactly 0 beside many of the draws, if that can come from rounding. `draws` is their number.
pub fn rounded_score(program: &Program, faults: &Faults, draws: u64) -> Option<Span> {
    let insts = || {
        program
            .functions
            .iter()
            .flat_map(|function| function.insts())
    };
    let levels_off = |op: Op| match op {
        Op::Function(function) | Op::Confirm(Slow::Function(function)) => {
            function.may_round_to_limit()
        }
        _ => false,
    };
    // Beyond the end of a continuous support, a density really is 0.
    let is_support = |span: Span| {
        insts().any(|inst| match inst.op {
            Op::LogDensity(family) | Op::Confirm(Slow::LogDensity(family)) => {
                family.is_continuous() && inst.span == span
            }
            _ => false,
        })
    };
    let is_frequent = |&&(_, count): &&(Span, u64)| count as f64 > WALL_SHARE * draws as f64;
    let mut walls = faults.zeros.iter().filter(is_frequent).map(|zero| zero.0);
    walls
        .find(|&span| !is_support(span))
        .filter(|_| program.has(levels_off))
}
