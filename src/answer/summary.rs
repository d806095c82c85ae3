//! The mean, quantiles and histogram of a numeric result.

use crate::answer::histogram::{LEAST_EXACT_ATOM, Shape, histogram};
use crate::answer::schema::Outcome;
use crate::answer::tuning::mean::ACCURACY;
use pel_runtime::moments::Moments;
use pel_runtime::sketch::Point;
use serde::{Serialize, Serializer};

pub const LEVELS: [f64; 7] = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975];

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    pub mean: f64,
    #[serde(flatten, serialize_with = "with_sd")]
    pub variance: f64,
    /// If sampled: the standard error of the mean.
    #[serde(rename = "mean_stderr", skip_serializing_if = "Option::is_none")]
    pub stderr: Option<f64>,
    /// Pairs of a level and its quantile, for 2.5, 5, 25, 50, 75, 95 and 97.5 per cent, and for any that were asked
    /// for. They are in ascending order.
    #[serde(serialize_with = "by_level")]
    pub quantiles: Vec<(f64, f64)>,
    /// If any quantiles were asked for: the standard error of each of `quantiles`.
    #[serde(serialize_with = "by_level", skip_serializing_if = "Vec::is_empty")]
    pub quantile_stderrs: Vec<(f64, f64)>,
    /// Likewise, the mean of the share beyond each: above it from a half on, and else below.
    #[serde(serialize_with = "by_level", skip_serializing_if = "Vec::is_empty")]
    pub tail_means: Vec<(f64, f64)>,
    #[serde(serialize_with = "by_level", skip_serializing_if = "Vec::is_empty")]
    pub tail_mean_stderrs: Vec<(f64, f64)>,
    pub histogram: Vec<Bin>,
    #[doc(hidden)]
    #[serde(skip)]
    pub shape: Shape,
    #[serde(skip)]
    pub(crate) asked_levels: Vec<f64>,
    /// The ascending numbers, until the quantiles that were asked for have been found.
    #[serde(skip)]
    pub(crate) points: Vec<Point>,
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

/// The figure for a level, or NaN if there is none.
pub fn at_level(figures: &[(f64, f64)], level: f64) -> f64 {
    let found = figures.iter().find(|pair| pair.0 == level);
    found.map_or(f64::NAN, |pair| pair.1)
}

/// For each bin, its cumulative probabilities `[at_least, at_most]`.
pub fn bin_tails(bins: &[Bin]) -> Vec<[f64; 2]> {
    let total = |bins: &[Bin]| bins.iter().map(|bin| bin.p).sum::<f64>().min(1.0);
    (0..bins.len())
        .map(|index| [total(&bins[index..]), total(&bins[..=index])])
        .collect()
}

impl Summary {
    /// The quantile at one of the levels in `quantiles`, and else NaN.
    pub fn quantile(&self, level: f64) -> f64 {
        at_level(&self.quantiles, level)
    }

    /// The summary of exact outcomes, which are also given as points.
    pub(crate) fn of_outcomes(outcomes: &[Outcome], points: Vec<Point>, is_whole: bool) -> Summary {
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
            .zip(&points)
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
        Summary::new(moments, points, is_whole, LEAST_EXACT_ATOM)
    }

    /// `points` are in ascending order, and there is at least one.
    pub(crate) fn new(
        moments: Moments,
        points: Vec<Point>,
        is_whole: bool,
        least_atom: f64,
    ) -> Summary {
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
        let (histogram, shape) = histogram(&points, is_whole, least_atom);
        Summary {
            mean,
            variance,
            stderr: None,
            quantiles: LEVELS
                .into_iter()
                .zip(quantiles(&points, &LEVELS))
                .collect(),
            quantile_stderrs: Vec::new(),
            tail_means: Vec::new(),
            tail_mean_stderrs: Vec::new(),
            histogram,
            shape,
            asked_levels: Vec::new(),
            points,
            heavy_tail: None,
        }
    }
}

/// For each of the ascending `levels`, the smallest number whose cumulative probability reaches it.
pub fn quantiles(points: &[Point], levels: &[f64]) -> Vec<f64> {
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
