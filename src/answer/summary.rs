//! The mean, quantiles and histogram of a numeric result.

use crate::answer::tuning::summary::*;
use pel_runtime::moments::Moments;
use pel_runtime::sketch::Point;
use serde::{Serialize, Serializer};

const LEVELS: [f64; 7] = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975];

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    pub mean: f64,
    #[serde(flatten, serialize_with = "with_sd")]
    pub variance: f64,
    /// If sampled: the standard error of the mean.
    #[serde(rename = "mean_stderr", skip_serializing_if = "Option::is_none")]
    pub stderr: Option<f64>,
    /// Pairs of a level and its quantile, for 2.5, 5, 25, 50, 75, 95 and 97.5 per cent.
    #[serde(serialize_with = "by_level")]
    pub quantiles: Vec<(f64, f64)>,
    pub histogram: Vec<Bin>,
}

/// The numbers from `low` up to, but not including, `high`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bin {
    pub low: f64,
    pub high: f64,
    pub p: f64,
    #[serde(flatten)]
    pub(crate) tails: Option<Tails>,
}

/// The cumulative probabilities of an outcome or a bin. Both include that outcome or bin itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Tails {
    pub at_least: f64,
    pub at_most: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_least_fraction: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_most_fraction: Option<String>,
}

pub fn with_sd<S: Serializer>(variance: &f64, out: S) -> Result<S::Ok, S::Error> {
    out.collect_map([("variance", *variance), ("sd", variance.sqrt())])
}

fn by_level<S: Serializer>(quantiles: &[(f64, f64)], out: S) -> Result<S::Ok, S::Error> {
    let entries = quantiles.iter().map(|pair| (pair.0.to_string(), pair.1));
    out.collect_map(entries)
}

/// For each bin, its cumulative probabilities `[at_least, at_most]`.
pub fn bin_tails(bins: &[Bin]) -> Vec<[f64; 2]> {
    let total = |bins: &[Bin]| bins.iter().map(|bin| bin.p).sum::<f64>().min(1.0);
    (0..bins.len())
        .map(|index| [total(&bins[index..]), total(&bins[..=index])])
        .collect()
}

impl Summary {
    pub(crate) fn of_points(points: &[Point], is_whole: bool) -> Summary {
        let add = |mut moments: Moments, point: &Point| {
            moments.add(point.number, point.weight);
            moments
        };
        // Two-pass algorithm: a second pass centred on the mean keeps rounding errors small relative to the spread.
        let origin = points.iter().fold(Moments::default(), add).mean();
        let again = |moments: Moments, point: &Point| moments.plus(point.number, point.weight);
        let start = Moments {
            origin: if origin.is_finite() { origin } else { 0.0 },
            ..Moments::default()
        };
        Summary::new(points.iter().fold(start, again), points, is_whole)
    }

    /// `points` are in ascending order, and there is at least one.
    pub(crate) fn new(moments: Moments, points: &[Point], is_whole: bool) -> Summary {
        let mean = moments.mean();
        let quantiles = LEVELS
            .iter()
            .map(|&level| (level, quantile(points, level)))
            .collect();
        Summary {
            mean,
            variance: moments.squares_about(mean) / moments.weight,
            stderr: None,
            quantiles,
            histogram: histogram(points, is_whole),
        }
    }
}

/// The smallest number whose cumulative probability reaches `level`.
fn quantile(points: &[Point], level: f64) -> f64 {
    // If the level equals a point's cumulative probability, rounding error must not select the next point.
    let mut left = level * (1.0 - 1e-12) * points.iter().map(|point| point.weight).sum::<f64>();
    let is_reached = |point: &&Point| {
        left -= point.weight;
        left <= 0.0
    };
    let reached = points.iter().find(is_reached);
    reached.unwrap_or(&points[points.len() - 1]).number
}

fn histogram(points: &[Point], is_whole: bool) -> Vec<Bin> {
    let least = points[0].number;
    let most = points[points.len() - 1].number;
    let low = quantile(points, TAIL);
    let high = quantile(points, 1.0 - TAIL);
    // A bin is wide enough that floats can tell its edges apart.
    let size = low.abs().max(high.abs());
    let finest = if is_whole {
        (1e-15 * size).max(1.0)
    } else {
        1e-9 * size.max(1e-290)
    };
    let rough = ((high - low) / BINS).max(finest);
    if !(rough.is_finite() && least.abs().max(most.abs()) < 1e307) {
        return Vec::new();
    }
    // The width is 1, 2 or 5 times a power of ten. The edges are parsed from decimal text, so that they are round.
    let exponent = libm::log10(rough).floor() as i32;
    let step = [1, 2, 5]
        .into_iter()
        .find(|&step| step as f64 * 10f64.powi(exponent) >= rough)
        .unwrap_or(10);
    let edge = |index: i64| {
        format!("{}e{exponent}", index * step)
            .parse::<f64>()
            .unwrap_or(0.0)
    };
    let index = |number: f64| (number / edge(1)).floor() as i64;
    let mut edges: Vec<f64> = (index(low)..=index(high) + 1).map(edge).collect();
    if least < edges[0] {
        let first = index(least).min(index(low) - 1).max(i64::MIN / 16);
        edges.insert(0, edge(first).min(least));
    }
    if most >= edges[edges.len() - 1] {
        let last = index(most).max(index(high) + 1).min(i64::MAX / 16);
        edges.push(edge(last + 1).max(most.next_up()));
    }
    let mut bins: Vec<Bin> = edges
        .windows(2)
        .map(|pair| Bin {
            low: pair[0],
            high: pair[1],
            p: 0.0,
            tails: None,
        })
        .collect();
    for point in points {
        let index = bins.partition_point(|bin| bin.high <= point.number);
        bins[index].p += point.weight;
    }
    bins
}
