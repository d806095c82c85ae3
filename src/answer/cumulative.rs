//! Cumulative probabilities: P(X ≥ x) and P(X ≤ x) for each outcome x.

use super::summary::{Bin, Tails, bin_tails};
use crate::answer::schema::{Answer, Outcome};
use crate::answer::tuning::cumulative::*;
use dashu_ratio::RBig;
use pel_distributions::weight::{Scaled, Weight};

impl Answer {
    /// For each outcome in order, the chance of that value or a greater one. As with `p`, what is
    /// unresolved is left out.
    pub fn at_least(&self) -> Vec<Outcome> {
        let mut tails = self.running_totals(self.outcomes.iter().rev());
        tails.reverse();
        tails
    }

    /// For each outcome in order, the chance of that value or a smaller one.
    pub fn at_most(&self) -> Vec<Outcome> {
        self.running_totals(self.outcomes.iter())
    }

    /// For each outcome in order, its entries in `at_least` and `at_most`.
    pub(crate) fn tails(&self) -> Vec<(Outcome, Outcome)> {
        self.at_least().into_iter().zip(self.at_most()).collect()
    }

    /// The histogram, which is empty unless the result is a number.
    pub(crate) fn bins(&self) -> &[Bin] {
        self.summary
            .as_ref()
            .map_or(&[][..], |summary| &summary.histogram)
    }

    /// Attaches both cumulative probabilities to each outcome and each histogram bin.
    pub(crate) fn with_tails(mut self) -> Answer {
        self.with_each(|answer| {
            let tails = answer.tails();
            for (outcome, (least, most)) in answer.outcomes.iter_mut().zip(tails) {
                outcome.tails = Some(Box::new(Tails {
                    at_least: least.p,
                    at_most: most.p,
                    at_least_fraction: least.fraction,
                    at_most_fraction: most.fraction,
                }));
            }
            let bins = answer
                .summary
                .as_mut()
                .map_or(&mut [][..], |summary| &mut summary.histogram);
            for ([at_least, at_most], bin) in bin_tails(bins).into_iter().zip(bins) {
                bin.tails = Some(Tails {
                    at_least,
                    at_most,
                    ..Tails::default()
                });
            }
        });
        self
    }

    /// Each tail is summed from its own end, so that a small tail probability keeps its precision.
    fn running_totals<'a>(&self, outcomes: impl Iterator<Item = &'a Outcome>) -> Vec<Outcome> {
        let mut total = Scaled::ZERO;
        let mut exact = RBig::ZERO;
        let mut count = 0;
        let next = |outcome: &Outcome| {
            total.add(&outcome.weight());
            count += outcome.count.unwrap_or(0);
            let fraction = outcome.exact().map(|fraction| {
                exact += fraction;
                &exact
            });
            let p = fraction.map_or(total.float().min(1.0), pel_support::to_float);
            Outcome {
                value: outcome.value.clone(),
                p,
                log_p: total.ln().min(0.0),
                fraction: fraction.map(RBig::to_string),
                stderr: self.pooled_error(p),
                count: outcome.count.map(|_| count),
                tails: None,
            }
        };
        outcomes.map(next).collect()
    }

    /// The standard error of the chance of a bin, with what the sketch adds to it. `tails` are the bin's.
    pub(crate) fn bin_error(&self, p: f64, tails: [f64; 2]) -> Option<f64> {
        let depth = (tails[0].min(tails[1]) / SKETCH_TAIL).min(1.0);
        let is_blurred = self.is_summarised();
        let noise = self.pooled_error(f64::from(is_blurred) * SKETCH_NOISE * depth * depth)?;
        Some(libm::hypot(self.pooled_error(p)?, noise))
    }

    /// The binomial standard error of `p`, the total of several sampled outcomes, using the effective sample size.
    pub(crate) fn pooled_error(&self, p: f64) -> Option<f64> {
        let runs = self.sampling.as_ref()?.effective_samples.max(1.0);
        Some((p * (1.0 - p).max(0.0) / runs).sqrt())
    }
}
