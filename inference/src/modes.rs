//! An approximation to each mode of the posterior: Student's t over its coordinates, with its discrete events fixed.
//!
//! Chains jump between modes by drawing from these, and tempering starts from them. Importance sampling gives each
//! mode's mass, which is a second opinion on the evidence that any other method finds.

use crate::adaptation::Adaptations;
use crate::draws::Keys;
use crate::matrix::{add_multiple, dot};
use crate::metric::Metric;
use crate::signature::{Signature, coordinates};
use crate::tuning::modes::FREEDOM;
use crate::weights::{Weights, log_add};
use pel_distributions::log;
use pel_runtime::trace::Event;
use pel_runtime::tracer::Run;

pub struct Mode {
    pub signature: Signature,
    pub events: Vec<Event>,
    pub centre: Vec<f64>,
    pub metric: Metric,
    /// The log of the constant factor of the t density.
    pub log_peak: f64,
    /// The Laplace approximation to the log mass, which decides where the border with another mode lies.
    pub log_size: f64,
    pub adaptations: Adaptations,
    /// The results of a short chain in the mode.
    pub keys: Keys,
    /// The log importance weight and the log likelihood of each sample.
    pub samples: Vec<[f64; 2]>,
}

#[derive(Default)]
pub struct Modes {
    pub all: Vec<Mode>,
    /// The length of the chains that they were fitted to.
    pub steps: usize,
    /// Whether some climb has ended far outside the approximation to its mode, as along a curved ridge.
    pub falls_short: bool,
}

/// An estimate of the log of a part of the evidence, and its standard error.
#[derive(Clone, Copy)]
pub struct Mass {
    pub log: f64,
    pub error: f64,
}

impl Mode {
    /// The log density of the approximation, and its gradient.
    pub fn density(&self, position: &[f64]) -> (f64, Vec<f64>) {
        let mut offset = position.to_vec();
        add_multiple(&mut offset, -1.0, &self.centre);
        self.metric.undo_colour(&mut offset);
        let freedom = (offset.len() + FREEDOM) as f64;
        let power = freedom + offset.len() as f64;
        let square = dot(&offset, &offset);
        self.metric.undo_whiten(&mut offset);
        offset
            .iter_mut()
            .for_each(|each| *each *= -power / (freedom + square));
        (
            self.log_peak - 0.5 * power * log(1.0 + square / freedom),
            offset,
        )
    }

    /// The mass of the runs whose log likelihood is above `least`.
    pub fn mass_above(&self, least: f64) -> Mass {
        let kept = |&[weight, likelihood]: &[f64; 2]| {
            if likelihood > least {
                weight
            } else {
                f64::NEG_INFINITY
            }
        };
        let weights = Weights::new(&Vec::from_iter(self.samples.iter().map(kept)));
        let variance = 1.0 / weights.effective().max(1.0) - 1.0 / self.samples.len() as f64;
        Mass {
            log: weights.log_mean(),
            error: variance.max(0.0).sqrt(),
        }
    }
}

impl Modes {
    /// The modes that have the signature of `run`, with their numbers.
    pub fn like(&self, run: &Run) -> impl Iterator<Item = (usize, &Mode)> + use<'_> {
        let signature = (!self.all.is_empty()).then(|| Signature::of(run));
        let signature = signature.filter(|signature| signature.outcomes.is_some());
        let numbered = self.all.iter().enumerate();
        numbered.filter(move |(_, mode)| Some(mode.signature) == signature)
    }

    /// The number of the mode that `run` belongs to: the likeliest among those that have its signature.
    pub fn nearest(&self, run: &Run) -> Option<usize> {
        let height = |mode: &Mode| mode.log_size + mode.density(&coordinates(run)).0;
        let nearest = self
            .like(run)
            .max_by(|a, b| height(a.1).total_cmp(&height(b.1)));
        Some(nearest?.0)
    }

    /// The mass of all the modes, counting only the runs whose log likelihood is above `least`.
    pub fn mass_above(&self, least: f64) -> Mass {
        let masses: Vec<Mass> = self.all.iter().map(|mode| mode.mass_above(least)).collect();
        let weights = Weights::new(&Vec::from_iter(masses.iter().map(|mass| mass.log)));
        let shares = weights.each.iter().map(|weight| weight / weights.total);
        let variance: f64 = shares
            .zip(&masses)
            .map(|(share, mass)| (share * mass.error).powi(2))
            .sum();
        Mass {
            log: masses.iter().map(|mass| mass.log).fold(f64::MIN, log_add),
            error: variance.sqrt().min(1.0),
        }
    }

    /// The log density with which a jump proposes `run`, up to a constant.
    pub fn log_proposal(&self, run: &Run) -> f64 {
        let position = coordinates(run);
        self.like(run)
            .map(|(_, mode)| mode.density(&position).0)
            .fold(f64::MIN, log_add)
    }
}
