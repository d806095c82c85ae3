//! A few runs from the prior, which show what kind of model a program is.

use crate::kernel::{MarkovKernel, Posterior};
use crate::signature::{Signature, is_continuous};
use crate::streams;
use crate::tuning::survey::*;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::Event;
use pel_runtime::tracer::Run;
use std::cmp::Reverse;
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// Whether some run has met the evidence.
    pub has_weight: bool,
    /// The best run of each of the commonest branches. It is empty if there is one branch, or if there are so many
    /// that the commonest hold under half of the runs.
    pub branches: Vec<Run>,
    /// Whether runs differ in which events they have.
    pub is_variable: bool,
    /// Whether some event comes after evidence.
    pub is_interleaved: bool,
    pub has_coordinates: bool,
    /// Whether every run has the same events, all of them continuous.
    pub is_smooth: bool,
    /// Whether every run has few discrete events.
    pub has_few_discrete: bool,
    /// The most events in any run. `work` is the mean work per run.
    pub events: usize,
    pub work: u64,
    /// How far the log likelihood of the best run is above that of the median one, among those with weight.
    pub spread: f64,
}

impl Survey {
    pub fn new(posterior: &Posterior) -> Result<Survey, Halt> {
        let mut kernel = MarkovKernel::new(posterior, streams::SURVEY)?;
        let mut survey = Survey::default();
        let mut longest: Vec<Event> = Vec::new();
        // The fewest events among the refused runs, and among the runs with positive weight.
        let mut fewest = [usize::MAX; 2];
        let mut runs = 0;
        let mut logs = Vec::new();
        let mut branches: BTreeMap<u64, (u64, Run)> = BTreeMap::new();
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
            if has_weight {
                let run = &kernel.proposal;
                let (count, best) = branches.entry(Signature::of(run).branch).or_default();
                if *count == 0 || run.log_density() > best.log_density() {
                    best.clone_from(run);
                }
                *count += 1;
                logs.push(run.log_likelihood);
            }
            runs += 1;
        }
        survey.is_interleaved |= fewest[0] < longest.len() && kernel.faults.count == 0;
        survey.is_variable |= fewest[1] < longest.len();
        survey.is_smooth =
            survey.has_coordinates && !survey.is_variable && longest.iter().all(is_continuous);
        let discrete = longest.iter().filter(|event| !is_continuous(event));
        survey.has_few_discrete = discrete.count() <= crate::tuning::signature::FEW_DISCRETE;
        survey.events = longest.len();
        survey.work = (kernel.work() / runs).max(
            posterior
                .unrolled
                .map_or(0, |unrolled| unrolled.graph.steps()),
        );
        logs.sort_by(f64::total_cmp);
        survey.spread = logs.last().map_or(0.0, |best| best - logs[logs.len() / 2]);
        survey.has_weight = !branches.is_empty();
        survey.branches = commonest(branches.into_values().collect());
        Ok(survey)
    }
}

fn commonest(mut branches: Vec<(u64, Run)>) -> Vec<Run> {
    let total = |branches: &[(u64, Run)]| branches.iter().map(|branch| branch.0).sum::<u64>();
    let all = total(&branches);
    branches.sort_by_key(|branch| Reverse(branch.0));
    branches.truncate(MAX_BRANCHES);
    if branches.len() < 2 || 2 * total(&branches) < all {
        return Vec::new();
    }
    branches.into_iter().map(|branch| branch.1).collect()
}
