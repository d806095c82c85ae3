//! Unconstraining transforms: maps continuous draws to coordinates on the whole real line, where a Markov chain moves.
//!
//! A draw with a lower bound uses the exponential of its coordinate, and a draw with two bounds uses the logistic
//! function. A *standardised* normal draw is its mean plus its coordinate times its standard deviation: the non-centred
//! parameterisation.

use crate::distribution::{Bound, Given, Recipe};
use crate::families::Family;
use crate::random::Random;
use crate::standard::Standard;
use crate::symbol::Symbol;

const LEAST: f64 = f64::MIN_POSITIVE;
const ALMOST_ONE: f64 = 1f64.next_down();

/// The point of the support that a coordinate maps to.
pub struct Placed<'a> {
    pub point: Symbol<'a>,
    /// The log density of the coordinate minus the log density of the point. This is the log Jacobian, plus a
    /// correction for rounding if the point is too near a bound for a float to represent.
    pub log_stretch: Symbol<'a>,
}

impl Family {
    /// The draw for a standard normal coordinate, if the family has a non-centred form.
    pub fn standardised<'a>(
        self,
        parameters: &[Symbol<'a>],
        coordinate: Symbol<'a>,
    ) -> Option<Symbol<'a>> {
        match self.recipe() {
            Recipe::Through {
                standard: Standard::Normal,
                has_location: true,
                formula,
            } => Some(formula(parameters, coordinate)),
            _ => None,
        }
    }

    pub fn can_be_standardised(self) -> bool {
        matches!(
            self.recipe(),
            Recipe::Through {
                standard: Standard::Normal,
                has_location: true,
                ..
            }
        )
    }

    pub fn place<'a>(self, parameters: &[Symbol<'a>], coordinate: Symbol<'a>) -> Placed<'a> {
        let constant = |number| coordinate.constant(number);
        let end = |bound| match bound {
            Bound::Constant(number) => Some(constant(number as f64)),
            Bound::Parameter(index) => Some(parameters[index]),
            Bound::Unbounded | Bound::LastItem => None,
        };
        let rounding =
            |side: usize, log_gap: Symbol<'a>, rounded: Symbol<'a>| match self.end_shapes()[side] {
                Some(shape) => (parameters[shape] - 1.0) * (log_gap - rounded.log()),
                None => constant(0.0),
            };
        match (end(self.support().low), end(self.support().high)) {
            (Some(low), Some(high)) => {
                let softening = (1.0 + (-coordinate.abs()).exp()).log();
                let log_below = coordinate.at_most(constant(0.0)) - softening;
                let log_above = log_below - coordinate;
                let share = log_below
                    .exp()
                    .at_least(constant(LEAST))
                    .at_most(constant(ALMOST_ONE));
                let roundings = rounding(0, log_below, share) + rounding(1, log_above, 1.0 - share);
                Placed {
                    point: (low + (high - low) * share).at_most(high),
                    log_stretch: (high - low).log() + log_below + log_above + roundings,
                }
            }
            (Some(low), None) => {
                let gap = coordinate.exp().at_least(constant(LEAST));
                Placed {
                    point: low + gap,
                    log_stretch: coordinate + rounding(0, coordinate, gap),
                }
            }
            (None, _) => Placed {
                point: coordinate,
                log_stretch: constant(0.0),
            },
        }
    }

    /// Makes a draw from valid parameters, and gives its coordinate.
    pub fn sample_coordinate(self, given: &Given, random: &mut Random) -> f64 {
        let point = f64::from_bits(self.sample(given, random));
        let (low, high) = self.support().reals(given);
        // If a draw was rounded to the float nearest a bound, its true log gap is lower by an exponential variate.
        let mut log_gap = |side: usize, gap: f64, least: f64| {
            let shape = self.end_shapes()[side].filter(|_| gap <= least);
            crate::log(gap.max(LEAST))
                - shape.map_or(0.0, |shape| random.exponential() / given.real(shape))
        };
        match (self.support().low, self.support().high) {
            (Bound::Unbounded, _) => point,
            (_, Bound::Unbounded) => log_gap(0, point - low, LEAST),
            _ => log_gap(0, point - low, LEAST) - log_gap(1, high - point, 1.0 - ALMOST_ONE),
        }
    }
}

/// The log density of a standardised draw's coordinate.
pub fn standard_log_density(coordinate: Symbol) -> Symbol {
    -0.5 * coordinate.square() - crate::special::HALF_LOG_TAU
}

/// Fitted coordinates for a normal draw x, given that all that follows it is roughly the Gaussian likelihood
/// `exp (pull x - precision x² / 2)`.
///
/// The coordinate is x standardised under the resulting conditional posterior. With no information that is the
/// non-centred form, with much it is the centred form, and along a funnel it passes from one to the other.
#[derive(Clone, Copy, Debug, Default)]
pub struct Centring<T = f64> {
    pub precision: T,
    pub pull: T,
}

impl<'a> Centring<Symbol<'a>> {
    /// The draw at a coordinate, on the scale on which it is normal, and the log density of that coordinate.
    pub fn place(
        self,
        centre: Symbol<'a>,
        scale: Symbol<'a>,
        coordinate: Symbol<'a>,
    ) -> [Symbol<'a>; 2] {
        let share = 1.0 / (1.0 + self.precision * scale.square());
        let noise = coordinate * share.apply("sqrt");
        let standardised = share * scale * (self.pull - self.precision * centre) + noise;
        [
            share * centre + scale * (share * self.pull * scale + noise),
            standard_log_density(standardised) + 0.5 * share.log(),
        ]
    }
}

impl Centring {
    /// The coordinate of the draw that lies this many scales from its centre.
    pub fn coordinate(self, centre: f64, scale: f64, standardised: f64) -> f64 {
        let share = 1.0 / (1.0 + self.precision * scale * scale);
        (standardised - share * scale * (self.pull - self.precision * centre)) / share.sqrt()
    }

    /// What `place` gives, in numbers.
    pub fn at(self, centre: f64, scale: f64, coordinate: f64) -> (f64, f64) {
        let standardised = self.standardised(centre, scale, coordinate);
        let log_stretch = -0.5 * crate::log(1.0 + self.precision * scale * scale);
        let share = 1.0 / (1.0 + self.precision * scale * scale);
        let point =
            share * centre + scale * (share * self.pull * scale + coordinate * share.sqrt());
        (
            point,
            -0.5 * standardised * standardised - crate::special::HALF_LOG_TAU + log_stretch,
        )
    }

    /// The inverse of `coordinate`.
    pub fn standardised(self, centre: f64, scale: f64, coordinate: f64) -> f64 {
        let share = 1.0 / (1.0 + self.precision * scale * scale);
        share * scale * (self.pull - self.precision * centre) + coordinate * share.sqrt()
    }
}
