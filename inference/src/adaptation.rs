//! The metric and the step of NUTS, and how they are learnt. There is one of each for each number of coordinates.

use crate::metric::{Metric, Observation};
use crate::nuts::Point;
use crate::tuning::adaptation::*;
use pel_distributions::{exp, log};
use std::collections::BTreeMap;

#[derive(Clone)]
pub struct Adaptation {
    pub metric: Metric,
    pub step: f64,
    /// How often the step has been adapted to this metric, and a running mean of its logarithm.
    updates: u32,
    mean_log_step: f64,
    seen: Vec<Observation>,
}

impl Adaptation {
    /// Robbins and Monro's search for the step that gives the `wanted` acceptance.
    pub fn adapt(&mut self, acceptance: f64, wanted: f64) {
        self.updates += 1;
        let gain = 2.0 / f64::from(self.updates.min(60) + 2).sqrt();
        self.step = (self.step * exp(gain * (acceptance - wanted) / (4.0 * (1.0 - wanted)).sqrt()))
            .clamp(LEAST_STEP, MOST_STEP);
        self.mean_log_step +=
            (log(self.step) - self.mean_log_step) * 2.0 / f64::from(self.updates + 1);
    }

    pub fn observe(&mut self, point: &Point) {
        if self.seen.len() < 3 * LEAST_POINTS
            || self.seen.len() * point.position.len() < MAX_NUMBERS
        {
            self.seen
                .push([point.position.clone(), point.gradient.clone()]);
        }
    }
}

#[derive(Clone, Default)]
pub struct Adaptations(BTreeMap<usize, Adaptation>);

impl Adaptations {
    /// While the adaptations are `learning`, a new one is scaled by the gradient. Later it must not depend on the state.
    pub fn at(&mut self, point: &Point, is_learning: bool) -> &mut Adaptation {
        let scale = |slope: &f64| {
            if is_learning {
                1.0 / (1.0 + slope.abs()).sqrt()
            } else {
                1.0
            }
        };
        self.0
            .entry(point.position.len())
            .or_insert_with(|| Adaptation {
                metric: Metric::new(point.gradient.iter().map(scale).collect()),
                step: 0.1,
                updates: 0,
                mean_log_step: log(0.1),
                seen: Vec::new(),
            })
    }

    pub fn metric(&self, dimension: usize) -> Option<&Metric> {
        self.0.get(&dimension).map(|adaptation| &adaptation.metric)
    }

    /// Fits each metric to what it has seen since the last time, if that is enough.
    pub fn fit(&mut self) {
        for adaptation in self
            .0
            .values_mut()
            .filter(|adaptation| adaptation.seen.len() >= LEAST_POINTS)
        {
            adaptation.metric.fit(&std::mem::take(&mut adaptation.seen));
            adaptation.updates = 0;
        }
    }

    /// Raises each step that a worse metric may have left far too short.
    pub fn lengthen_steps(&mut self) {
        self.0
            .values_mut()
            .for_each(|adaptation| adaptation.step = (1.5 * adaptation.step).clamp(0.1, 1.0));
    }

    /// Fixes each step at its mean.
    pub fn settle(&mut self) {
        for adaptation in self.0.values_mut() {
            adaptation.step = exp(adaptation.mean_log_step).max(LEAST_SETTLED_STEP);
            adaptation.seen = Vec::new();
        }
    }
}
