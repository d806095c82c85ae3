//! Self-normalised importance sampling: the estimate from a tally of independent weighted runs.

use super::doubts::{about_weights, effective};
use super::histogram::least_sampled_atom;
use super::schema::points;
use super::tails::heavy_tail;
use crate::answer::schema::{Answer, Outcome, Sampling};
use crate::answer::summary::Summary;
use crate::answer::tuning::estimate::*;
use crate::answer::value::Value;
use crate::options::{Engine, Sampler};
use pel_distributions::weight::Scaled;
use pel_runtime::sketch::Point;
use pel_runtime::tally::{Numbers, Tally};

pub fn has_precision(tally: &Tally, wanted: f64) -> bool {
    // With fewer runs than this, an outcome as likely as `wanted` might not have been seen at all.
    let mut least = (3.0 / wanted).max(1000.0);
    // A numeric result that has not varied yet has no usable standard error, so more runs are required.
    if tally.numbers != Numbers::None && tally.outcomes.len() == 1 {
        least = least.max((3.0 / (wanted * wanted)).min(MONOTONOUS));
    }
    effective(tally.total()) >= least
        && (tally.numbers == Numbers::None
            || tally.finished.count == 0
            || tally.mean_error() < wanted)
        && tally.unresolved.share_of(&tally.total()).1 < wanted
        && (tally.outcomes.iter()).all(|(key, sums)| tally.share(key, sums).1 < wanted)
}

/// About how many runs would bring the error of the mean, or else of every chance, down to `wanted`.
pub fn runs_for_precision(tally: &Tally, wanted: f64) -> u64 {
    let chances = || tally.outcomes.iter().take(MAX_FORECAST);
    let error = match tally.numbers {
        Numbers::None => {
            chances().fold(0.0, |most, (key, sums)| tally.share(key, sums).1.max(most))
        }
        _ => tally.mean_error(),
    };
    (tally.runs as f64 * (error / wanted).powi(2)).max(3.0 / wanted) as u64
}

/// The numbers of a tally that has these outcomes, in ascending order, with their chances.
fn points_of(tally: &Tally, outcomes: &[Outcome]) -> Vec<Point> {
    let share = |point: Point| Point {
        weight: point.weight / tally.total().weight,
        ..point
    };
    points(outcomes).unwrap_or_else(|| tally.sketch.points().into_iter().map(share).collect())
}

/// `value` gives the value that a key stands for.
pub fn estimate(
    value: impl Fn(&[u64]) -> Value,
    tally: &Tally,
    seed: u64,
    engine: Engine,
) -> Answer {
    let total = tally.total();
    let outcome = |(key, sums): (&[u64], &pel_runtime::tally::Sums)| {
        let (p, stderr) = tally.share(key, sums);
        Outcome {
            value: value(key),
            p,
            log_p: libm::log(p),
            fraction: None,
            stderr: Some(stderr),
            count: Some(sums.count),
            tails: None,
        }
    };
    // Numbers are far quicker to sort than values, and the second sort then finds them in order.
    let rank = |key: &[u64]| tally.numbers.read(key).unwrap_or(0.0);
    let mut ranked = Vec::from_iter(
        tally
            .outcomes
            .iter()
            .map(|(key, sums)| (rank(key), key, sums)),
    );
    ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut outcomes: Vec<Outcome> = ranked
        .into_iter()
        .map(|(_, key, sums)| outcome((key, sums)))
        .collect();
    outcomes.sort_by(|a, b| a.value.cmp(&b.value));
    let effective = effective(total);
    let summary = (tally.numbers != Numbers::None && tally.finished.count > 0).then(|| {
        let points = points_of(tally, &outcomes);
        let summary = Summary::new(
            tally.moments[0],
            points,
            tally.numbers == Numbers::Ints,
            least_sampled_atom(total.count, effective),
        );
        Summary {
            stderr: Some(if summary.variance == 0.0 {
                0.0
            } else {
                tally.mean_error()
            }),
            heavy_tail: heavy_tail(&summary.points, effective),
            ..summary
        }
    });
    let warnings = Vec::from_iter(about_weights(tally, &value));
    let evidence = if tally.runs == 0 {
        Scaled::new(1.0, 0)
    } else {
        Scaled::new(total.weight / tally.runs as f64, tally.exponent)
    };
    Answer {
        outcomes,
        unresolved: if total.count == 0 {
            1.0
        } else {
            tally.unresolved.weight / total.weight
        },
        evidence: evidence.float(),
        log_evidence: evidence.ln(),
        summary,
        sampling: Some(Sampling {
            sampler: Sampler::Forward,
            reason: None,
            chains: None,
            mixing: None,
            trace: Vec::new(),
            statistics: Default::default(),
            posterior: None,
            diverging: Default::default(),
            islands: None,
            log_evidence_stderr: None,
            is_unreliable: !warnings.is_empty(),

            samples: tally.runs,
            accepted: total.count,
            effective_samples: effective,
            unseen: -libm::expm1(libm::log(0.05) / effective),
            seed,
            summarised: tally.summarised,
        }),
        warnings,
        ..Answer::empty(engine)
    }
}
