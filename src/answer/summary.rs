//! The mean, quantiles and histogram of a numeric result.

use crate::answer::schema::Outcome;
use crate::answer::tuning::mean::ACCURACY;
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
    /// If sampled: the shape of a tail that is too heavy for `stderr` to be trusted.
    #[serde(skip)]
    pub(crate) heavy_tail: Option<f64>,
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
    /// The summary of exact outcomes, which are also given as points.
    pub(crate) fn of_outcomes(outcomes: &[Outcome], points: &[Point], is_whole: bool) -> Summary {
        let ordinary = || points.iter().filter(|point| point.weight.is_normal());
        let add = |mut moments: Moments, point: &Point| {
            moments.add(point.number, point.weight);
            moments
        };
        // Two-pass algorithm: a second pass centred on the mean keeps rounding errors small relative to the spread.
        let origin = ordinary().fold(Moments::default(), add).mean();
        let again = |moments: Moments, point: &Point| moments.plus(point.number, point.weight);
        let start = Moments {
            origin: if origin.is_finite() { origin } else { 0.0 },
            ..Moments::default()
        };
        let mut moments = ordinary().fold(start, again);
        // A chance that is too small for a float may still belong to a number that is large enough to count.
        for (outcome, point) in outcomes
            .iter()
            .zip(points)
            .filter(|pair| !pair.1.weight.is_normal())
        {
            let offset = (point.number - moments.origin).clamp(f64::MIN, f64::MAX);
            let [first, second] =
                [1.0, 2.0].map(|power| libm::exp(outcome.log_p + power * libm::log(offset.abs())));
            // A number that has overflowed is only known to be larger than any float, so it must be negligible even so.
            let or_infinite = |term: f64, size: f64| match point.number.is_infinite()
                && term > ACCURACY * size.abs()
            {
                true => f64::INFINITY,
                false => term,
            };
            moments.first += offset.signum() * or_infinite(first, moments.origin);
            moments.second += or_infinite(second, moments.second);
        }
        Summary::new(moments, points, is_whole)
    }

    /// `points` are in ascending order, and there is at least one.
    pub(crate) fn new(moments: Moments, points: &[Point], is_whole: bool) -> Summary {
        let ends = [points[0], points[points.len() - 1]];
        let infinite = ends
            .iter()
            .filter(|end| end.number.is_infinite() && end.weight.is_normal());
        let mean = infinite
            .map(|end| end.number)
            .reduce(|a, b| a + b)
            .unwrap_or(moments.mean());
        let variance = match mean.is_finite() {
            true => moments.squares_about(mean) / moments.weight,
            false if points.len() == 1 => 0.0,
            false => f64::INFINITY,
        };
        let levels = Vec::from_iter([TAIL].into_iter().chain(LEVELS).chain([1.0 - TAIL]));
        let found = quantiles(points, &levels);
        let range = (found[0], found[found.len() - 1]);
        let quantiles = LEVELS.into_iter().zip(found[1..].iter().copied()).collect();
        Summary {
            mean,
            variance,
            stderr: None,
            quantiles,
            histogram: histogram(points, range, is_whole),
            heavy_tail: None,
        }
    }
}

/// For each of the ascending `levels`, the smallest number whose cumulative probability reaches it.
fn quantiles(points: &[Point], levels: &[f64]) -> Vec<f64> {
    let total: f64 = points.iter().map(|point| point.weight).sum();
    let (mut index, mut reached) = (0, points[0].weight);
    let quantile = |level: &f64| {
        // If the level equals a point's cumulative probability, rounding error must not select the next point.
        while reached < level * (1.0 - 1e-12) * total && index + 1 < points.len() {
            index += 1;
            reached += points[index].weight;
        }
        points[index].number
    };
    levels.iter().map(quantile).collect()
}

/// `range` holds all but the tails.
fn histogram(points: &[Point], range: (f64, f64), is_whole: bool) -> Vec<Bin> {
    let least = points[0].number;
    let most = points[points.len() - 1].number;
    let (low, high) = match range {
        // One value has nearly all the weight, so the width must come from the others.
        (low, high) if low == high => (least, most),
        middle => middle,
    };
    // A bin is wide enough that floats can tell its edges apart.
    let size = low.abs().max(high.abs());
    let finest = if is_whole || size == 0.0 {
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
    let mut rest = points;
    for bin in &mut bins {
        let own;
        (own, rest) = rest.split_at(rest.partition_point(|point| point.number < bin.high));
        bin.p = own.iter().fold(0.0, |total, point| total + point.weight);
    }
    bins
}
