//! The single draws behind the answer of `run`, whichever method it has taken.

use super::forecast::Patience;
use super::posterior::Sink;
use super::task::Task;
use crate::answer::schema::Answer;
use crate::error::Found;
use crate::model::compiled::Compiled;
use crate::options::{SampleOptions, Sampler};
use crate::plan::tuning::forward::USUAL_RUNS;
use pel_distributions::random::Random;
use pel_inference::draws::Group;
use pel_support::limits::Overrun;
use pel_support::platform::threads::lock;
use std::sync::Arc;

/// The draws of MCMC or SMC, and the code whose results they are.
pub struct Kept {
    pub values: Arc<Compiled>,
    pub groups: Vec<Group>,
    pub are_chains: bool,
}

impl Kept {
    pub fn give(&self, sink: &mut Sink) {
        _ = self.groups.iter().zip(0..).try_for_each(|(group, number)| {
            let chain = self.are_chains.then_some(number);
            let mut keys = group.keys.iter();
            keys.try_for_each(|key| sink(&self.values.value(key), group.log_weight, chain))
        });
    }
}

impl Task<'_> {
    /// Forward runs are made again for the sink, since the planner may drop them after any number.
    pub fn run_with_draws(&self, options: &SampleOptions, sink: &mut Sink) -> Found {
        let options = SampleOptions {
            is_for_draws: true,
            ..options.clone().seeded()
        };
        let answer = self.run(&options)?;
        match &answer.sampling {
            None => {
                if let Err(limit) = self.draw_outcomes(&answer, &options, sink) {
                    return crate::error::conclude(answer, Some(limit), self.bounds.max_steps);
                }
            }
            Some(sampling) if !matches!(sampling.sampler, Sampler::Forward | Sampler::Sobol) => {
                lock(&self.kept).iter().for_each(|kept| kept.give(sink));
            }
            Some(sampling) => {
                let mut again = options.samples(sampling.samples);
                again.precision = None;
                self.forward(&again, Patience::Full, Some(sink)).0?;
            }
        }
        Ok(answer)
    }

    /// Independent draws from an exact answer.
    fn draw_outcomes(
        &self,
        answer: &Answer,
        options: &SampleOptions,
        sink: &mut Sink,
    ) -> Result<(), Overrun> {
        let mut total = 0.0;
        let ends = Vec::from_iter(answer.outcomes.iter().map(|outcome| {
            total += outcome.p;
            total
        }));
        let mut random = Random::new(options.seed_or_random(), 0);
        for _ in 0..options.samples.unwrap_or(USUAL_RUNS) {
            self.bounds.poll()?;
            let point = random.unit() * (total + answer.unresolved);
            let outcome = answer
                .outcomes
                .get(ends.partition_point(|&end| end <= point));
            if outcome.is_some_and(|outcome| sink(&outcome.value, 0.0, None).is_break()) {
                break;
            }
        }
        Ok(())
    }
}
