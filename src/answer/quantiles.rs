//! The quantiles that a caller asks for, each with its standard error and the mean of the tail beyond it.

use super::schema::Answer;
use super::summary::{Summary, quantiles};
use crate::answer::tuning::quantiles::*;
use crate::diagnostic::Diagnostic;
use pel_runtime::sketch::Point;

/// A level in per cent, as short as it was written.
pub fn per_cent(level: f64) -> String {
    let hundredfold: f64 = format!("{level}e2").parse().unwrap_or(100.0 * level);
    format!("{hundredfold}")
}

/// The share of the probability that lies beyond the quantile of a level: above it from a half on, and else below.
fn tail_share(level: f64) -> f64 {
    level.min(1.0 - level)
}

impl Answer {
    /// Adds the quantiles at these ascending levels, and frees the numbers that they are found from.
    pub(crate) fn add_quantiles(&mut self, levels: &[f64]) {
        let tails = self.mixing().map_or(f64::INFINITY, |mixing| mixing.tail);
        let effective = self.sampling.as_ref().map(|all| all.effective_samples);
        let effective = effective.map_or(f64::INFINITY, |effective| effective.min(tails));
        let Some(summary) = &mut self.summary else {
            return;
        };
        let points = std::mem::take(&mut summary.points);
        if levels.is_empty() || points.is_empty() {
            return;
        }
        let sample = Sample {
            total: points.iter().map(|point| point.weight).sum(),
            points: &points,
            effective,
        };
        summary.add(&sample, levels);
        let doubts = [
            too_few(levels, effective),
            too_much_unresolved(levels, self.unresolved),
        ];
        self.warnings.extend(doubts.into_iter().flatten());
    }
}

impl Summary {
    fn add(&mut self, sample: &Sample, asked: &[f64]) {
        let usual = self.quantiles.iter().map(|pair| pair.0);
        let mut levels = Vec::from_iter(usual.chain(asked.iter().copied()));
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        self.asked_levels = asked.to_vec();
        self.quantiles.clear();
        for (&level, quantile) in levels.iter().zip(quantiles(sample.points, &levels)) {
            let (mean, error) = sample.tail_mean(level, quantile);
            // A mean that was found from equations may be infinite, though no listed outcome is.
            let is_endless = self.mean.is_infinite() && (self.mean > 0.0) == (level >= 0.5);
            self.quantiles.push((level, quantile));
            self.quantile_stderrs.push((level, sample.stderr(level)));
            self.tail_means
                .push((level, if is_endless { self.mean } else { mean }));
            self.tail_mean_stderrs.push((level, error));
        }
    }
}

/// Ascending numbers with their weights, which are worth `effective` independent ones.
struct Sample<'a> {
    points: &'a [Point],
    total: f64,
    effective: f64,
}

impl Sample<'_> {
    /// A quarter of the width of Woodruff's interval, which goes two standard errors of the level to each side.
    fn stderr(&self, level: f64) -> f64 {
        let variance = level * (1.0 - level) / self.effective;
        if variance == 0.0 {
            return 0.0;
        }
        let [low, high] =
            [-2.0, 2.0].map(|errors| (level + errors * variance.sqrt()).clamp(0.0, 1.0));
        match quantiles(self.points, &[low, high])[..] {
            [first, second] if first < second => (second - first) / (high - low) * variance.sqrt(),
            _ => 0.0,
        }
    }

    /// The mean of exactly the share beyond a quantile, and its standard error. A value that straddles the level counts
    /// in part, as in the expected shortfall of Rockafellar and Uryasev.
    fn tail_mean(&self, level: f64, quantile: f64) -> (f64, f64) {
        let is_beyond = |point: &&Point| match level >= 0.5 {
            true => point.number > quantile && point.weight > 0.0,
            false => point.number < quantile && point.weight > 0.0,
        };
        let moment = |power: i32| {
            let term = |point: &Point| point.weight * (point.number - quantile).powi(power);
            self.points.iter().filter(is_beyond).map(term).sum::<f64>() / self.total
        };
        let share = tail_share(level);
        let excess = moment(1);
        let error = match self.effective.is_finite() {
            true => ((moment(2) - excess * excess).max(0.0) / self.effective).sqrt(),
            false => 0.0,
        };
        (quantile + excess / share, error / share)
    }
}

/// The level that has the least probability beyond it.
fn farthest(levels: &[f64]) -> f64 {
    let nearer = |a: f64, b: f64| if tail_share(a) < tail_share(b) { a } else { b };
    nearer(levels[0], levels[levels.len() - 1])
}

fn too_few(levels: &[f64], effective: f64) -> Option<Diagnostic> {
    let level = farthest(levels);
    let share = tail_share(level);
    (share * effective < 0.999 * FEW_BEYOND).then(|| {
        let message = format!(
            "fewer than {FEW_BEYOND} independent samples lie beyond the {}% quantile, so it, its tail mean and their errors are unreliable",
            per_cent(level)
        );
        let wanted = 4.0 * FEW_BEYOND / share;
        Diagnostic::warning(message, &format!("take about {wanted:.0e} samples, with `-n`"))
    })
}

fn too_much_unresolved(levels: &[f64], unresolved: f64) -> Option<Diagnostic> {
    let level = farthest(levels);
    (unresolved > UNRESOLVED_SHARE * tail_share(level)).then(|| {
        let message = format!(
            "the {}% quantile and its tail mean leave out the unresolved {unresolved:.2e} of the weight, which may lie beyond it",
            per_cent(level)
        );
        Diagnostic::warning(message, "a smaller `--tolerance` or a larger `--max-steps` resolves more")
    })
}
