//! When forward runs take Sobol points. The job begins on them, and its first runs are the pilot that shows their gain.

use super::forecast::Patience;
use super::forward::runs_of;
use super::task::{Decline, Task};
use crate::answer::columns::Columns;
use crate::diagnostic::Diagnostic;
use crate::error::Found;
use crate::model::compiled::Compiled;
use crate::model::program::Model;
use crate::options::{Method, SampleOptions, Sampler};
use crate::plan::tuning::sobol::*;
use pel_runtime::tally::Tally;
use std::ops::ControlFlow;

impl Task<'_> {
    /// The estimate from Sobol points, unless a sampler was named or they do not pay. `options` has a seed.
    ///
    /// They are tried where the pilot is a small part of the job, and the draws are continuous and run well in lanes. How
    /// long the job for a precision is shows only in its first runs, so those are independent, and may give the answer.
    pub fn try_sobol(&self, options: &SampleOptions) -> Option<Found> {
        if options.sampler.is_some() || options.is_for_draws || !self.program()?.is_continuous() {
            return None;
        }
        let (job, sampler) = self.prepare(options, false).ok()?;
        let lanes = sampler.lanes.as_ref().filter(|_| job.runs >= LONG_JOB)?;
        let slowdown = lanes.piloted(&self.bounds).ok()??.slowdown.max(1.0);
        if slowdown > MAX_SLOWDOWN {
            return None;
        }
        if options.precision.is_some()
            && let (mut found, None) = self.forward(options, Patience::WhileShort, None)
        {
            let method = Method::Sampling(Sampler::Forward);
            self.note(
                method,
                runs_of(&mut found),
                true,
                "few runs give the precision",
            );
            return Some(found);
        }
        let options = &options.clone().sampler(Sampler::Sobol);
        let patience = Patience::WhileGaining(LEAST_GAIN * slowdown);
        let (mut found, declined) = self.forward(options, patience, None);
        let method = Method::Sampling(Sampler::Sobol);
        if let Some(why) = declined {
            self.note(method, PILOT_RUNS, false, why);
            return None;
        }
        let why = "a draw is continuous, and evenly spread draws take fewer runs";
        self.note(method, runs_of(&mut found), true, why);
        if let Ok(answer) = &mut found {
            answer.with_each(|piece| piece.sampling_mut().reason = Some(why.into()));
        }
        Some(found)
    }

    /// Whether a sampler can take Sobol points, which only lanes do.
    pub fn takes_points(&self, sampler: &Compiled) -> bool {
        let plan = sampler.lanes.as_ref().map(|all| all.any_plan(&self.bounds));
        matches!(plan, Some(Ok(Some(_))))
    }
}

/// The warning that Sobol points were asked for, and could not be used.
pub fn without_lanes(model: &Model) -> Option<Diagnostic> {
    model.is_random().then(|| {
        Diagnostic::warning(
            "this program cannot run in lanes, so its draws are independent ones and not Sobol points",
            "lanes are ruled out by `--max-steps`, `--strategy cbn`, a query, a very large program, or little memory",
        )
    })
}

/// A job so far.
pub struct Trial<'a> {
    pub tally: &'a Tally,
    pub columns: Option<&'a Columns>,
    /// The runs that it is likely to end with.
    pub expected: u64,
}

impl Trial<'_> {
    /// Gives way to Sobol points once independent runs have shown that the job is long.
    pub fn length(&self) -> ControlFlow<Option<Decline>> {
        match (FIRST_RUNS..PILOT_RUNS).contains(&self.tally.runs) && self.expected >= LONG_JOB {
            true => ControlFlow::Break(Some(Decline::Beaten)),
            false => ControlFlow::Continue(()),
        }
    }

    /// Gives way to independent runs at the end of the pilot, unless the points have gained.
    pub fn gain(&self, least_gain: f64) -> ControlFlow<Option<Decline>> {
        if self.tally.runs != PILOT_RUNS {
            return ControlFlow::Continue(());
        }
        let gain = self
            .columns
            .map_or_else(|| self.tally.gain(), Columns::gain);
        match gain.is_some_and(|gain| gain >= least_gain) {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(Some(Decline::NoGain)),
        }
    }
}
