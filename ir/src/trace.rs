//! The operations with which a run is steered, weighed and differentiated, for MCMC and SMC.

use crate::Effect;
use pel_calculus::types::Repr;
use pel_distributions::Family;

/// What a program is compiled to, besides plain runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A function from events to the result, the log prior and the log likelihood.
    Values,
    /// A function from the same events to the log density and its gradient.
    Gradient { is_standardised: bool },
    /// Runs that stop after each piece of evidence, and that may be copied there.
    Particles,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TraceOp {
    /// A draw that the runtime decides, and whose log density it adds to the log prior. The last operand is
    /// its address.
    Event(Family),
    /// A hash of the calls that have led here.
    Path,
    SetPath,
    /// The next coordinate, boxed.
    Coordinate,
    LogPrior,
    Pause,
    /// The first operand, whose derivative is that of the second. Differentiation removes it.
    Like,
    /// The log mass of an index under a list of boxed weights. It is boxed too.
    Mass,
    /// One over the power to which the likelihood is raised.
    Temperature,
    /// The number of a new node of the tape, which has this value. Node 0 stands for any constant.
    Node,
    /// Notes the derivative of the newest node by an older one.
    Edge,
    /// Adds to the adjoint of a node.
    Accumulate,
    /// The one word for a value and its node, in which it is stored or passed.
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
            | Accumulate => Effect::Any,
        }
    }

    /// Whether it must keep its place among draws and evidence.
    pub fn weighs(self) -> bool {
        matches!(
            self,
            TraceOp::Event(_) | TraceOp::Coordinate | TraceOp::LogPrior | TraceOp::Pause
        )
    }

    pub fn result(self) -> Option<Repr> {
        use TraceOp::*;
        match self {
            Event(family) => Repr::of_slot(family.outcome()),
            Coordinate | Like | Mass | Temperature | Boxed | ValueOf => Some(Repr::Real),
            Path | SetPath | LogPrior | Pause | Node | Edge | Accumulate | NodeOf => {
                Some(Repr::Int)
            }
        }
    }

    pub fn operands(self) -> Vec<Repr> {
        use Repr::{Int, Real, Reference};
        use TraceOp::*;
        match self {
            Event(family) => family
                .slots()
                .filter_map(Repr::of_slot)
                .chain([Int])
                .collect(),
            Path | Coordinate | Pause | Temperature => vec![],
            SetPath => vec![Int],
            LogPrior | Node | NodeOf => vec![Real],
            Like => vec![Real, Real],
            Mass => vec![Reference, Int],
            Edge => vec![Int, Int, Real],
            Accumulate => vec![Int, Real],
            Boxed | ValueOf => vec![Real, Int],
        }
    }
}
