//! The operations with which MCMC and SMC control, weigh and differentiate a run.

use crate::Effect;
use pel_calculus::types::Repr;
use pel_distributions::{Family, Standard};

/// The forms to which a program is compiled for MCMC, SMC and splitting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A function from events to the result, the log prior and the log likelihood.
    Values,
    /// The same, which also records the log likelihood of each observation, and perhaps a replicate of it.
    Pointwise { replicates: bool },
    /// The form for values before it is optimised, with each conditional in a function of its own. It is unrolled, and never run.
    Outlined,
    /// A function from the same events to the log density and its gradient.
    Gradient { is_standardised: bool },
    /// Runs that pause after each score, or each `observe` if there are no scores. A paused run may be copied.
    Particles,
    /// A function from normal scores to the result and the margin of each comparison, for rare events.
    Margins,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TraceOp {
    /// A draw whose value the runtime chooses, and whose log density the runtime adds to the log prior. The last
    /// operand is the draw's address.
    Event(Family),
    /// The draw that has the next normal score of a site, which is the last operand.
    Noise(Family),
    /// The same for a standard draw, or without one for a uniform Real from 0 to 1. These are worked out before the run.
    Source(Option<Standard>),
    /// Reports a comparison's outcome, its gap and its site, and gives the outcome that the run is to follow.
    Margin,
    /// A hash of the calls that have led here.
    Path,
    SetPath,
    /// The next coordinate, boxed.
    Coordinate,
    LogPrior,
    Pause,
    /// Records the log likelihood of an observation.
    Point,
    /// Records an observed value and a replicate. The operands are those two, or else a family's parameters and the value.
    Replicate(Option<Family>),
    /// Has the value of the first operand and the derivative of the second. Differentiation removes it.
    Like,
    /// The log mass of an index under a list of boxed weights. The result is boxed too.
    Mass,
    /// One over the power to which the likelihood is raised.
    Temperature,
    /// Adds a tape node for this value, and gives the node's number. Node 0 stands for any constant.
    Node,
    /// Records the partial derivative of the newest node with respect to an older node.
    Edge,
    /// Adds to the adjoint of a node.
    Accumulate,
    /// Packs a value and its node into one word, so that they can be stored or passed.
    Boxed,
    NodeOf,
    /// The value in a boxed word, given its node too.
    ValueOf,
}

impl TraceOp {
    pub fn effect(self) -> Effect {
        use TraceOp::*;
        match self {
            Like | Temperature | Boxed | NodeOf | ValueOf => Effect::None,
            Event(_) | Path | SetPath | Coordinate | LogPrior | Pause | Mass | Node | Edge
            | Accumulate | Point | Replicate(_) | Noise(_) | Source(_) | Margin => Effect::Any,
        }
    }

    /// Whether the operation must not be reordered with draws and evidence.
    pub fn weighs(self) -> bool {
        matches!(
            self,
            TraceOp::Event(_)
                | TraceOp::Coordinate
                | TraceOp::LogPrior
                | TraceOp::Pause
                | TraceOp::Point
                | TraceOp::Replicate(_)
        )
    }

    pub fn result(self) -> Option<Repr> {
        use TraceOp::*;
        match self {
            Event(family) | Noise(family) => Repr::of_slot(family.outcome()),
            Source(_) => Some(Repr::Real),
            Margin => Some(Repr::Int),
            Coordinate | Like | Mass | Temperature | Boxed | ValueOf => Some(Repr::Real),
            Path | SetPath | LogPrior | Pause | Node | Edge | Accumulate | NodeOf | Point
            | Replicate(_) => Some(Repr::Int),
        }
    }

    pub fn operands(self) -> Vec<Repr> {
        use Repr::{Int, Real, Reference};
        use TraceOp::*;
        match self {
            Event(family) | Noise(family) => family
                .slots()
                .filter_map(Repr::of_slot)
                .chain([Int])
                .collect(),
            Path | Coordinate | Pause | Temperature => vec![],
            SetPath | Source(_) => vec![Int],
            Margin => vec![Int, Real, Int],
            Replicate(Some(family)) => family
                .slots()
                .chain([family.outcome()])
                .filter_map(Repr::of_slot)
                .collect(),
            LogPrior | Node | NodeOf | Point => vec![Real],
            Like | Replicate(None) => vec![Real, Real],
            Mass => vec![Reference, Int],
            Edge => vec![Int, Int, Real],
            Accumulate => vec![Int, Real],
            Boxed | ValueOf => vec![Real, Int],
        }
    }
}
