//! A few runs from the prior, which show what kind of model a program is.

use crate::kernel::{MarkovKernel, Posterior, is_continuous};
use crate::streams;
use crate::tuning::survey::*;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::Event;

#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    /// Whether runs differ in which events they have.
    pub is_variable: bool,
    /// Whether some event comes after evidence.
    pub is_interleaved: bool,
    pub has_coordinates: bool,
    /// Whether every run has the same events, all of them continuous.
    pub is_smooth: bool,
    /// The most events in any run. `work` is the mean work per run.
    pub events: usize,
    pub work: u64,
}

impl Survey {
    pub fn new(posterior: &Posterior) -> Result<Survey, Halt> {
        let mut kernel = MarkovKernel::new(posterior, streams::SURVEY)?;
        let mut survey = Survey::default();
        let mut longest: Vec<Event> = Vec::new();
        // The fewest events among the refused runs, and among the runs with positive weight.
        let mut fewest = [usize::MAX; 2];
        let mut runs = 0;
        while runs < RUNS && (runs < 12 || kernel.work() < ENOUGH_WORK) {
            let has_weight = kernel.draw_from_prior()?;
            let events = &kernel.proposal.events;
            survey.is_variable |= events
                .iter()
                .zip(&longest)
                .any(|(new, old)| new.address != old.address);
            survey.is_interleaved |= kernel.proposal.is_interleaved;
            survey.has_coordinates |= events.iter().any(is_continuous);
            fewest[usize::from(has_weight)] = fewest[usize::from(has_weight)].min(events.len());
            if events.len() > longest.len() {
                longest.clone_from(events);
            }
            runs += 1;
        }
        survey.is_interleaved |= fewest[0] < longest.len() && kernel.faults.count == 0;
        survey.is_variable |= fewest[1] < longest.len();
        survey.is_smooth =
            survey.has_coordinates && !survey.is_variable && longest.iter().all(is_continuous);
        survey.events = longest.len();
        survey.work = kernel.work() / runs;
        Ok(survey)
    }
}
