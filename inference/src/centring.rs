//! Learns a chain's fitted coordinates during its warm-up. `pel_graph` says what those are.

use crate::runner::Runner;
use crate::signature::{coordinates, is_continuous};
use pel_graph::Coordinates;
use pel_runtime::tracer::Run;

#[derive(Default)]
pub struct Centring {
    /// The two coefficients of each scaled event's approximate likelihood.
    likelihoods: Vec<[f64; 2]>,
    /// Their sums over the states that have been observed since the last fit.
    sums: Vec<[f64; 2]>,
    count: f64,
}

impl Centring {
    pub fn observe(&mut self, runner: &mut Runner, run: &Run) {
        let Some(evaluator) = &mut runner.evaluator else {
            return;
        };
        evaluator.fix(
            run.events
                .iter()
                .filter(|event| !is_continuous(event))
                .map(|event| event.word),
        );
        let found = evaluator.likelihoods(&coordinates(run));
        self.sums.resize(found.len(), [0.0; 2]);
        crate::matrix::add_multiple(self.sums.as_flattened_mut(), 1.0, found.as_flattened());
        self.count += 1.0;
    }

    /// Takes the mean of what has been observed, if anything has.
    pub fn fit(&mut self, runner: &mut Runner) {
        let count = std::mem::take(&mut self.count);
        if count > 0.0 {
            let mean = |sums: [f64; 2]| {
                if sums.iter().all(|sum| sum.is_finite()) {
                    sums.map(|sum| sum / count)
                } else {
                    [0.0; 2]
                }
            };
            self.likelihoods = self.sums.drain(..).map(mean).collect();
        }
        self.apply(runner);
    }

    pub fn apply(&self, runner: &mut Runner) {
        if let Some(evaluator) = &mut runner.evaluator {
            evaluator.set_centring(&self.likelihoods);
            runner.coordinates = Coordinates::Fitted;
        }
    }

    /// Sets the scale of each fitted coordinate to 1.
    pub fn standardise(runner: &Runner, scales: &mut [f64]) {
        if let Some(evaluator) = &runner.evaluator {
            evaluator.replace_scaled(scales, std::iter::repeat(1.0));
        }
    }
}
