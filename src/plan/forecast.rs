//! Predicts whether forward sampling will end with too small an effective sample size.

use super::posterior::Posterior;
use super::task::Task;
use crate::answer::doubts::{FEW_SAMPLES, effective};
use crate::options::SampleOptions;
use crate::plan::tuning::forecast::*;
use pel_inference::survey::Survey;
use pel_runtime::tally::Tally;

pub struct Forecast<'a> {
    task: &'a Task<'a>,
    options: &'a SampleOptions,
    /// Computed on first use. The inner `None` means that the survey failed.
    survey: Option<Option<Survey>>,
}

impl<'a> Forecast<'a> {
    pub fn new(task: &'a Task<'a>, options: &'a SampleOptions) -> Self {
        Forecast {
            task,
            options,
            survey: None,
        }
    }

    /// With d random choices per run, the r-th largest log weight lies below the peak by an amount proportional to
    /// r^(2/d). This extrapolates from the runs so far to the gap for the hundredth largest weight of all `runs`.
    pub fn is_hopeless(&mut self, tally: &Tally, runs: u64) -> bool {
        if tally.runs < LEAST_RUNS || tally.runs > runs / 2 || effective(tally.total()) >= 5.0 {
            return false;
        }
        let survey = || {
            Posterior::new(self.task, self.options)
                .ok()?
                .job()
                .survey()
                .ok()
        };
        let Some(survey) = *self.survey.get_or_insert_with(survey) else {
            return false;
        };
        let logs = tally.heaviest.logs();
        let gap = logs.get(RANK - 1).map_or(0.0, |log| logs[0] - log);
        let ranks = FEW_SAMPLES * tally.runs as f64 / (RANK as f64 * runs as f64);
        gap * libm::pow(ranks.min(1.0), 2.0 / survey.events.max(1) as f64) > NEGLIGIBLE
            || tally.runs.saturating_mul(survey.work) > PATIENCE
    }
}
