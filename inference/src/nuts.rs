//! The No-U-Turn Sampler of Hoffman and Gelman, with Betancourt's multinomial choice along the trajectory.
//!
//! Momenta are standard normal, and the metric maps them to changes of position. A *wall* is a point whose run is
//! rejected or faults. The subtree that reaches a wall is discarded, as for a divergence, which adds no bias.

use crate::matrix::{add_multiple, dot};
use crate::metric::Metric;
use crate::tuning::nuts::*;
use crate::weights::log_add;
use pel_distributions::exp;
use pel_distributions::random::Random;
use pel_support::limits::Overrun;
use pel_support::vectorised;
use std::rc::Rc;

#[derive(Clone, Default)]
pub struct Point {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
    pub log_density: f64,
}

/// What a transition says about how well the sampler is working.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Statistics {
    pub log_density: f64,
    pub energy: f64,
    pub step: f64,
    pub leapfrogs: u64,
    pub acceptance: f64,
}

/// The distribution that is sampled, and the chain's random stream.
pub trait Target {
    /// The log density and gradient at `position`, or `None` at a wall.
    fn point(&mut self, position: Vec<f64>) -> Result<Option<Point>, Overrun>;

    fn random(&mut self) -> &mut Random;

    /// Returns true with probability `min(1, exp(log_chance))`.
    fn accepts(&mut self, log_chance: f64) -> bool {
        log_chance >= 0.0 || -self.random().exponential() < log_chance
    }
}

struct PhasePoint {
    point: Point,
    /// The whitened gradient.
    force: Vec<f64>,
    momentum: Vec<f64>,
}

impl PhasePoint {
    fn energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum) - self.point.log_density
    }
}

/// A contiguous part of a trajectory.
struct Tree {
    /// The earliest point and the latest.
    ends: [Rc<PhasePoint>; 2],
    chosen: Rc<PhasePoint>,
    momenta: Vec<f64>,
    log_weight: f64,
}

impl Tree {
    fn leaf(phase: PhasePoint, log_weight: f64) -> Tree {
        let phase = Rc::new(phase);
        Tree {
            momenta: phase.momentum.clone(),
            ends: [phase.clone(), phase.clone()],
            chosen: phase,
            log_weight,
        }
    }

    /// Appends `other` at one end. Returns whether the whole, or either tree plus the adjacent point, makes a U-turn.
    fn join(&mut self, other: Tree, side: usize) -> bool {
        let has_turned = |momenta: &[f64], extra: &[f64], [first, last]: [&PhasePoint; 2]| {
            vectorised!(
                dot(momenta, &first.momentum) + dot(extra, &first.momentum) <= 0.0
                    || dot(momenta, &last.momentum) + dot(extra, &last.momentum) <= 0.0
            )
        };
        let [near, far] = [&*other.ends[1 - side], &*other.ends[side]];
        let [last, first] = [&*self.ends[side], &*self.ends[1 - side]];
        let is_done = has_turned(&self.momenta, &other.momenta, [first, far])
            || !std::ptr::eq(near, far)
                && (has_turned(&self.momenta, &near.momentum, [first, near])
                    || has_turned(&other.momenta, &last.momentum, [last, far]));
        add_multiple(&mut self.momenta, 1.0, &other.momenta);
        self.ends[side] = other.ends[side].clone();
        self.log_weight = log_add(self.log_weight, other.log_weight);
        is_done
    }
}

pub struct Trajectory<'w, T> {
    target: &'w mut T,
    metric: &'w Metric,
    step: f64,
    first_energy: f64,
    /// The sum of the points' acceptance probabilities, and the number of points.
    acceptance: f64,
    pub points: u32,
    pub has_diverged: bool,
    leapfrogs: u64,
    /// The energy of the point that was chosen.
    energy: f64,
}

impl<'w, T: Target> Trajectory<'w, T> {
    pub fn new(target: &'w mut T, metric: &'w Metric, step: f64) -> Self {
        Trajectory {
            target,
            leapfrogs: 0,
            energy: 0.0,
            metric,
            step,
            first_energy: 0.0,
            acceptance: 0.0,
            points: 0,
            has_diverged: false,
        }
    }

    /// Walls do not count toward the mean acceptance probability, since no step size is small enough to avoid them.
    pub fn statistics(&self, chosen: &Point) -> Statistics {
        Statistics {
            log_density: chosen.log_density,
            energy: self.energy,
            step: self.step,
            leapfrogs: self.leapfrogs,
            acceptance: self.acceptance / f64::from(self.points.max(1)),
        }
    }

    /// The next point of the chain.
    pub fn follow(&mut self, start: Point, max_depth: u32) -> Result<Point, Overrun> {
        let momentum = start
            .position
            .iter()
            .map(|_| self.target.random().normal())
            .collect();
        let start = self.phase_point(start, momentum);
        self.first_energy = start.energy();
        let mut tree = Tree::leaf(start, 0.0);
        for depth in 0..max_depth {
            let side = self.target.random().below(2) as usize;
            let Some(other) = self.grow(&tree.ends[side], side, depth)? else {
                break;
            };
            if self.target.accepts(other.log_weight - tree.log_weight) {
                tree.chosen = other.chosen.clone();
            }
            if tree.join(other, side) {
                break;
            }
        }
        self.energy = tree.chosen.energy();
        Ok(tree.chosen.point.clone())
    }

    fn phase_point(&self, point: Point, momentum: Vec<f64>) -> PhasePoint {
        let mut force = point.gradient.clone();
        self.metric.whiten(&mut force);
        PhasePoint {
            point,
            force,
            momentum,
        }
    }

    /// Builds a subtree of the next 2^`depth` points. Returns `None` at a U-turn, a divergence or a wall.
    fn grow(
        &mut self,
        from: &PhasePoint,
        side: usize,
        depth: u32,
    ) -> Result<Option<Tree>, Overrun> {
        if depth == 0 {
            return self.leapfrog(from, [-self.step, self.step][side]);
        }
        let Some(mut tree) = self.grow(from, side, depth - 1)? else {
            return Ok(None);
        };
        let Some(other) = self.grow(&tree.ends[side], side, depth - 1)? else {
            return Ok(None);
        };
        let (chosen, log_weight) = (other.chosen.clone(), other.log_weight);
        if tree.join(other, side) {
            return Ok(None);
        }
        if self.target.accepts(log_weight - tree.log_weight) {
            tree.chosen = chosen;
        }
        Ok(Some(tree))
    }

    fn leapfrog(&mut self, from: &PhasePoint, step: f64) -> Result<Option<Tree>, Overrun> {
        self.leapfrogs += 1;
        let mut momentum = from.momentum.clone();
        add_multiple(&mut momentum, 0.5 * step, &from.force);
        let mut position = momentum.clone();
        self.metric.colour(&mut position);
        position
            .iter_mut()
            .zip(&from.point.position)
            .for_each(|(change, old)| *change = old + step * *change);
        let Some(point) = self.target.point(position)? else {
            return Ok(None);
        };
        let mut phase = self.phase_point(point, momentum);
        add_multiple(&mut phase.momentum, 0.5 * step, &phase.force);
        let error = phase.energy() - self.first_energy;
        self.points += 1;
        if error.is_nan() || error > MAX_ERROR {
            self.has_diverged = true;
            return Ok(None);
        }
        self.acceptance += exp(-error.max(0.0));
        Ok(Some(Tree::leaf(phase, -error)))
    }
}
