//! Warm-up adaptation of the NUTS metric and step size. Each dimension (number of coordinates) has its own pair.

use crate::metric::{Metric, Observation};
use crate::nuts::Point;
use crate::tuning::adaptation::*;
use pel_distributions::{exp, log};
use std::collections::BTreeMap;

#[derive(Clone)]
pub struct Adaptation {
    pub metric: Metric,
    pub step: f64,
    /// The number of step size updates since the metric was fitted, and a running mean of the log step size.
    updates: u32,
    mean_log_step: f64,
    seen: Vec<Observation>,
}

impl Adaptation {
    /// One Robbins-Monro update of the step size towards the `wanted` acceptance rate.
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
    /// The adaptation for this dimension. A new metric is scaled by the gradient only in warm-up, to keep MCMC valid.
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

    /// Fits each metric to the points observed since its last fit, if there are enough of them.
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

    /// Raises each step size, to at most 1, since an earlier and worse metric may have left it far too small.
    pub fn lengthen_steps(&mut self) {
        self.0
            .values_mut()
            .for_each(|adaptation| adaptation.step = (1.5 * adaptation.step).clamp(0.1, 1.0));
    }

    /// Ends adaptation: sets each step size from the running mean of its logarithm.
    pub fn settle(&mut self) {
        for adaptation in self.0.values_mut() {
            adaptation.step = exp(adaptation.mean_log_step).max(LEAST_SETTLED_STEP);
            adaptation.seen = Vec::new();
        }
    }
}
