//! The bins of a numeric result: round ones of equal width, or of equal ratio for a skewed positive number.
//!
//! An *atom* is a single value that holds much of the probability, such as a loss of exactly 0. It gets a bin of its own.

use super::summary::{Bin, quantiles};
use crate::answer::tuning::histogram::*;
use pel_runtime::sketch::Point;

/// The histogram as a chart shows it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    pub atoms: Vec<Point>,
    /// The bins of regular size, without the atoms' probability. The wide bins at the ends are left out.
    pub regular: Vec<Bin>,
    pub is_logarithmic: bool,
}

/// The bins, which cover all the ascending `points`. An atom has a chance of at least `least_atom`.
pub fn histogram(points: &[Point], is_whole: bool, least_atom: f64) -> (Vec<Bin>, Shape) {
    let atoms = atoms(points, least_atom);
    let rest = Vec::from_iter(points.iter().copied().filter(|each| !atoms.contains(each)));
    let (least, most) = (rest[0].number, rest[rest.len() - 1].number);
    let size = |point: &Point| point.number.abs();
    if size(&points[0]).max(size(&points[points.len() - 1])) >= 1e307 {
        return Default::default();
    }
    let found = quantiles(&rest, &[TAIL, 0.5, 1.0 - TAIL]);
    let (low, median, high) = match found[..] {
        [low, median, high] if low < high => (low, median, high),
        // One value has nearly all the weight, so the width must come from the others.
        _ => (least, least, most),
    };
    let is_logarithmic = least >= 0.0 && low < median && high - low > SKEW * (median - low);
    let scale = match rest.iter().find(|point| point.number > 0.0) {
        Some(first) if is_logarithmic => Scale::logarithmic(low.max(first.number), high, is_whole),
        _ => Scale::linear(low, high, is_whole),
    };
    let mut edges = scale.edges();
    let regular = filled(&edges, &rest);
    if least < edges[0] {
        edges.push(scale.below(least));
    }
    if most >= scale.edge(scale.last) {
        edges.push(scale.above(most));
    }
    for atom in &atoms {
        edges.extend([atom.number, successor(atom.number, is_whole)]);
    }
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let mut bins = filled(&edges, points);
    // An atom at an end of the support may leave a piece of a bin that nothing can fall in.
    let ends = [points[0].number, points[points.len() - 1].number];
    bins.retain(|bin| bin.high > ends[0] && bin.low <= ends[1]);
    let shape = Shape {
        atoms,
        regular,
        is_logarithmic,
    };
    (bins, shape)
}

/// The least chance of an atom among exact outcomes, which are often ragged.
pub const LEAST_EXACT_ATOM: f64 = 0.02;

/// The least chance of an atom among `count` samples that are worth `effective` ones of equal weight.
pub fn least_sampled_atom(count: u64, effective: f64) -> f64 {
    // No single sample, however heavy, has more weight than one over the root of the effective size.
    let least = 2.0 / effective.sqrt();
    match effective > 0.999 * count as f64 {
        true => least.min(ATOM_RUNS / effective).max(LEAST_SAMPLED_ATOM),
        false => least,
    }
}

/// The next value after a number.
fn successor(number: f64, is_whole: bool) -> f64 {
    (number + f64::from(is_whole)).max(number.next_up())
}

/// The heaviest points that stand far out from those around them, in ascending order.
fn atoms(points: &[Point], least: f64) -> Vec<Point> {
    let stands_out = |&(index, point): &(usize, &Point)| {
        point.weight >= least && points.len() > 2 * NEIGHBOURS && {
            let first = index
                .saturating_sub(NEIGHBOURS)
                .min(points.len() - 2 * NEIGHBOURS - 1);
            let near = &points[first..=first + 2 * NEIGHBOURS];
            let lighter = near
                .iter()
                .filter(|other| PROMINENCE * other.weight <= point.weight);
            lighter.count() > NEIGHBOURS + 1
        }
    };
    let found = points.iter().enumerate().filter(stands_out);
    let mut atoms = Vec::from_iter(found.map(|entry| *entry.1));
    atoms.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    atoms.truncate(MAX_ATOMS);
    atoms.sort_by(|a, b| a.number.total_cmp(&b.number));
    atoms
}

fn filled(edges: &[f64], points: &[Point]) -> Vec<Bin> {
    let start = |edge: f64| points.partition_point(|point| point.number < edge);
    let bin = |pair: &[f64]| Bin {
        low: pair[0],
        high: pair[1],
        p: points[start(pair[0])..start(pair[1])]
            .iter()
            .fold(0.0, |total, point| total + point.weight),
        tails: None,
    };
    edges.windows(2).map(bin).collect()
}

/// An endless ladder of round numbers, and the rungs that are the edges of the regular bins.
struct Scale {
    spacing: Spacing,
    first: i64,
    last: i64,
}

#[derive(Clone, Copy)]
enum Spacing {
    /// The multiples of `step` times ten to the `exponent`.
    Linear { step: i64, exponent: i32 },
    /// These numbers, times each power of ten whose exponent is a multiple of `stride`.
    Logarithmic { digits: &'static [f64], stride: i64 },
}

impl Scale {
    /// The width is 1, 2 or 5 times a power of ten, and is wide enough that floats can tell the edges apart.
    fn linear(low: f64, high: f64, is_whole: bool) -> Scale {
        let size = low.abs().max(high.abs());
        let finest = if is_whole || size == 0.0 {
            (1e-15 * size).max(1.0)
        } else {
            1e-9 * size.max(1e-290)
        };
        let rough = ((high - low) / BINS).max(finest);
        let exponent = libm::log10(rough).floor() as i32;
        let step = [1, 2, 5]
            .into_iter()
            .find(|&step| step as f64 * 10f64.powi(exponent) >= rough)
            .unwrap_or(10);
        Scale::around(Spacing::Linear { step, exponent }, low, high)
    }

    /// The finest series of preferred numbers that makes few enough bins.
    fn logarithmic(low: f64, high: f64, is_whole: bool) -> Scale {
        const SERIES: [&[f64]; 3] = [
            &[1.0, 1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 6.3, 8.0],
            &[1.0, 1.6, 2.5, 4.0, 6.3],
            &[1.0, 2.2, 4.6],
        ];
        const WHOLE: [&[f64]; 1] = [&[1.0, 2.0, 5.0]];
        let low = low.max(1e-290);
        let high = high.max(low);
        let decades = libm::log10(high) - libm::log10(low);
        let usable = if is_whole { &WHOLE[..] } else { &SERIES };
        let fits = |digits: &&&[f64]| digits.len() as f64 * decades <= BINS;
        let spacing = Spacing::Logarithmic {
            digits: usable.iter().find(fits).unwrap_or(&&[1.0][..]),
            stride: (decades / BINS).ceil().max(1.0) as i64,
        };
        Scale::around(spacing, low, high)
    }

    fn around(spacing: Spacing, low: f64, high: f64) -> Scale {
        let scale = Scale {
            spacing,
            first: 0,
            last: 0,
        };
        Scale {
            first: scale.rung(low),
            last: scale.rung(high) + 1,
            ..scale
        }
    }

    /// An edge is parsed from decimal text, so that it is round.
    fn edge(&self, rung: i64) -> f64 {
        let text = match self.spacing {
            Spacing::Linear { step, exponent } => format!("{}e{exponent}", rung * step),
            Spacing::Logarithmic { digits, stride } => {
                let count = digits.len() as i64;
                let digits = digits[rung.rem_euclid(count) as usize];
                format!("{digits}e{}", rung.div_euclid(count) * stride)
            }
        };
        text.parse().unwrap_or(0.0)
    }

    /// The highest rung that is not above a number, unless that is very far away.
    fn rung(&self, number: f64) -> i64 {
        let rough = match self.spacing {
            Spacing::Linear { .. } => number / self.edge(1),
            Spacing::Logarithmic { digits, stride } => {
                libm::log10(number) * digits.len() as f64 / stride as f64
            }
        };
        let rough = (rough.floor() as i64).clamp(i64::MIN / 16, i64::MAX / 16);
        let rungs = [rough + 1, rough].into_iter();
        rungs
            .clone()
            .find(|&rung| self.edge(rung) <= number)
            .unwrap_or(rough - 1)
    }

    fn edges(&self) -> Vec<f64> {
        (self.first..=self.last)
            .map(|rung| self.edge(rung))
            .collect()
    }

    /// A round number that is at most this one.
    fn below(&self, number: f64) -> f64 {
        match self.spacing {
            Spacing::Linear { .. } => self.edge(self.rung(number)).min(number),
            Spacing::Logarithmic { .. } => 0.0,
        }
    }

    /// A round number that is greater than this one.
    fn above(&self, number: f64) -> f64 {
        let edge = self.edge(self.rung(number) + 1);
        edge.min(f64::MAX).max(number.next_up())
    }
}
