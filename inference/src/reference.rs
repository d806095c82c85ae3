//! A Gaussian mixture that approximates the posterior, used as the initial distribution of tempering.
//!
//! The tempering path from a very wide prior is long, and may pass through funnels. Any initial distribution gives an
//! unbiased estimate of the evidence, so if all events are continuous, a short chain at each mode fits a closer start.

use crate::matrix::{add_multiple, dot};
use crate::metric::Metric;

use crate::weights::Weights;

use pel_distributions::log;
use pel_distributions::random::Random;
use pel_runtime::trace::Event;

pub struct Reference {
    /// The mean and the metric of each component. The components have equal weights.
    pub components: Vec<(Vec<f64>, Metric)>,
    pub events: Vec<Event>,
}

impl Reference {
    pub fn has_one_mode(&self) -> bool {
        let (first, metric) = &self.components[0];
        self.components.iter().all(|(centre, _)| {
            let gap = standardised(centre, first, metric);
            dot(&gap, &gap) < 9.0 + gap.len() as f64
        })
    }

    pub(crate) fn sample(&self, random: &mut Random) -> Vec<Event> {
        let (centre, metric) =
            &self.components[random.below(self.components.len() as u64) as usize];
        let mut position: Vec<f64> = centre.iter().map(|_| random.normal()).collect();
        metric.colour(&mut position);
        add_multiple(&mut position, 1.0, centre);
        self.events
            .iter()
            .zip(position)
            .map(|(event, coordinate)| Event {
                word: coordinate.to_bits(),
                ..*event
            })
            .collect()
    }

    /// The log density, and its gradient.
    pub(crate) fn density(&self, position: &[f64]) -> (f64, Vec<f64>) {
        let offsets: Vec<Vec<f64>> = self
            .components
            .iter()
            .map(|(centre, metric)| standardised(position, centre, metric))
            .collect();
        let constant = 0.5 * position.len() as f64 * log(std::f64::consts::TAU);
        let logs: Vec<f64> = offsets
            .iter()
            .zip(&self.components)
            .map(|(offset, component)| {
                -0.5 * dot(offset, offset) - component.1.log_determinant - constant
            })
            .collect();
        let weights = Weights::new(&logs);
        let mut gradient = vec![0.0; position.len()];
        for ((mut offset, (_, metric)), weight) in
            offsets.into_iter().zip(&self.components).zip(&weights.each)
        {
            metric.undo_whiten(&mut offset);
            add_multiple(&mut gradient, -weight / weights.total, &offset);
        }
        (weights.log_mean(), gradient)
    }
}

fn standardised(position: &[f64], centre: &[f64], metric: &Metric) -> Vec<f64> {
    let mut offset = position.to_vec();
    add_multiple(&mut offset, -1.0, centre);
    metric.undo_colour(&mut offset);
    offset
}
