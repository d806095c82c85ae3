//! The two tails of a distribution at a point, as logarithms, and their common shapes.

use crate::special::{HALF_LOG_TAU, log_normal_cdf, log_subtract};
use crate::{exp, log, log1p};
use std::f64::consts::PI;

/// `Below` is the chance of at most x, and `Above` the chance of more than x.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Below,
    Above,
}

impl Side {
    pub fn other(self) -> Side {
        match self {
            Side::Below => Side::Above,
            Side::Above => Side::Below,
        }
    }

    /// The sign of the tail's slope.
    pub fn sign(self) -> f64 {
        match self {
            Side::Below => 1.0,
            Side::Above => -1.0,
        }
    }
}

/// The logarithms of both tails. Each keeps its digits when it is near 0.
#[derive(Clone, Copy, Debug)]
pub struct Tails {
    pub below: f64,
    pub above: f64,
}

impl Tails {
    pub fn on(self, side: Side) -> f64 {
        match side {
            Side::Below => self.below,
            Side::Above => self.above,
        }
    }

    pub fn mirrored(self) -> Tails {
        Tails {
            below: self.above,
            above: self.below,
        }
    }

    pub fn from_below(log: f64) -> Tails {
        let below = if log > 0.0 { 0.0 } else { log };
        Tails {
            below,
            above: log_subtract(0.0, below),
        }
    }

    pub fn from_above(log: f64) -> Tails {
        Tails::from_below(log).mirrored()
    }

    pub fn from_side(is_below: bool, log: f64) -> Tails {
        match is_below {
            true => Tails::from_below(log),
            false => Tails::from_above(log),
        }
    }

    /// From the cumulative hazard, which is minus the log of the upper tail. Its logarithm serves where it underflows.
    pub fn from_hazard(hazard: f64, log_hazard: impl FnOnce() -> f64) -> Tails {
        match hazard < 1e-290 {
            true => Tails::from_below(log_hazard()),
            false => Tails::from_above(-hazard),
        }
    }

    /// From two weights that are proportional to the tails.
    pub fn from_weights(below: f64, above: f64) -> Tails {
        let share = crate::special::log_ratio(below.min(above), below + above);
        Tails::from_side(below < above, share)
    }

    pub fn normal(z: f64) -> Tails {
        Tails::from_side(z < 0.0, log_normal_cdf(-z.abs()))
    }

    pub fn logistic(z: f64) -> Tails {
        Tails::from_side(z < 0.0, -z.abs() - log1p(exp(-z.abs())))
    }

    /// The standard Cauchy distribution at `distance / scale`.
    pub fn cauchy(distance: f64, scale: f64) -> Tails {
        Tails::from_side(distance < 0.0, log_angle(scale, distance.abs()) - log(PI))
    }

    /// The cumulative hazard, and its logarithm.
    pub fn hazard(self) -> (f64, f64) {
        match self.below < -600.0 {
            true => (exp(self.below), self.below),
            false => (-self.above, log(-self.above)),
        }
    }

    /// The point at which a symmetric distribution has these tails, given the distance for the log of the smaller one.
    pub fn symmetric(self, distance: impl FnOnce(f64) -> f64) -> f64 {
        distance(self.below.min(self.above)).copysign(self.below - self.above)
    }

    /// The point at which the standard normal distribution has these tails.
    pub fn normal_quantile(self) -> f64 {
        self.symmetric(|target| {
            // A rough start from the tail's asymptote, and then Halley's method on its logarithm.
            let square = -2.0 * target;
            let mut z = (square - log(1.0 + square * (2.0 * PI).min(1.5 * square)))
                .max(0.0)
                .sqrt();
            for _ in 0..if z < 1e6 { 8 } else { 0 } {
                let tail = log_normal_cdf(-z);
                let hazard = exp(-0.5 * z * z - HALF_LOG_TAU - tail);
                let newton = (tail - target) / hazard;
                let step = newton / (1.0 + 0.5 * newton * (hazard - z));
                z += step;
                if step.abs() < 1e-6 * z {
                    break;
                }
            }
            z.max(0.0)
        })
    }
}

/// `log (atan (rise / run))`, even if the quotient underflows.
pub fn log_angle(rise: f64, run: f64) -> f64 {
    match rise / run < 1e-100 {
        true => crate::special::log_ratio(rise, run),
        false => log(libm::atan2(rise, run)),
    }
}
