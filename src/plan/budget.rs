//! Fewer runs than usual, where the usual number would take hours.

use super::task::Task;
use crate::answer::schema::Sampling;
use crate::diagnostic::Diagnostic;
use crate::error::{Found, known_of};
use crate::options::SampleOptions;
use crate::plan::tuning::budget::*;
use pel_runtime::blocks::Blocks;
use pel_runtime::sample::{Job, sample};
use pel_support::limits::{Bounds, Overrun};
use std::ops::ControlFlow;

impl Task<'_> {
    /// The runs that the usual work allows, if they are fewer than usual and the caller has left their number open.
    ///
    /// A few runs with a fixed seed are given more and more steps, until they all end.
    pub fn affordable_runs(&self, options: &SampleOptions) -> Option<u64> {
        if options.samples.is_some() || options.precision.is_some() {
            return None;
        }
        let (job, sampler) = self.prepare(options, false).ok()?;
        let job = Job {
            seed: 0,
            runs: PILOT_RUNS,
            blocks: 0..1,
            division: Blocks::Independent,
            lanes: None,
            ..job
        };
        let is_enough = |&max_steps: &u64| {
            let bounds = Bounds {
                max_steps: max_steps.min(self.bounds.max_steps),
                ..self.bounds.afresh(None)
            };
            let go_on = &mut |_: Option<&_>, _: &_| ControlFlow::Continue(());
            let pilot = sample(&*sampler.engine, &job, &bounds, go_on);
            !matches!(pilot, Ok((_, Some(Overrun::Steps))))
        };
        let mut allowances = (LONG_RUN.ilog2()..LONGEST_RUN.ilog2()).map(|power| 1 << power);
        let steps = allowances.find(is_enough).unwrap_or(LONGEST_RUN);
        let runs = WORK / steps;
        let round = 10u64.pow(runs.ilog10());
        (steps > LONG_RUN).then_some(runs / round * round)
    }
}

/// Says so if an estimate has taken only the affordable runs.
pub fn warn_of_fewer_runs(found: &mut Found, affordable: Option<u64>) {
    let is_cut =
        |all: &Sampling| !all.sampler.is_for_posteriors() && Some(all.samples) <= affordable;
    if let (Some(answer), Some(runs)) = (known_of(found), affordable)
        && answer.sampling.as_ref().is_some_and(is_cut)
    {
        let message =
            format!("each run is so long that {runs} samples are taken, in place of a million");
        let warning = Diagnostic::warning(message, "`-n` or `--precision` asks for more");
        answer.warn_each(&warning);
    }
}
