//! A run of a program as straight-line code: what is left once all that depends only on the data has been computed.

use crate::dense::Dense;
use pel_calculus::builtin::Comparison;
use pel_distributions::Family;
use pel_ir::{Effect, Op, Repr};
use pel_support::Span;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// The index of a node.
pub type Id = u32;
/// The path of a node that is in no undecided branch.
pub const ALWAYS: Id = Id::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Constant(u64),
    /// The outcome of the event with this index.
    Event(u32),
    /// An operation on words. A list of weights is spread out among the operands.
    Apply(Op),
    /// A comparison of Reals that faults if either is NaN.
    Test(Comparison),
    /// The operands are the entries of the kernel's matrix and vector.
    Dense(Dense),
    /// One of the results of a dense kernel.
    Part(u32),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub source: Source,
    pub args: SmallVec<[Id; 4]>,
    pub repr: Repr,
    /// The condition under which the program computes this node.
    pub path: Id,
    pub span: Span,
    /// Whether it depends on no datum, so that equal nodes are merged. Merging rows that happen to have equal data would
    /// give them unequal shapes.
    pub is_shared: bool,
    /// Whether it depends on a draw that is no event.
    pub is_fresh: bool,
}

#[derive(Clone, Debug)]
pub struct Event {
    /// A draw from a list is a categorical draw of its index.
    pub family: Family,
    pub parameters: SmallVec<[Id; 4]>,
    pub node: Id,
    pub address: i64,
    pub span: Span,
}

/// Each node comes after its operands. The parameters of a discrete event may come after the event's node.
#[derive(Default)]
pub struct Run {
    pub nodes: Vec<Node>,
    pub events: Vec<Event>,
    /// The terms of the log likelihood. One is NaN where the program faults.
    pub scores: Vec<Id>,
    /// Whether an event comes after a score.
    pub is_interleaved: bool,
    /// The steps that the program takes.
    pub steps: u64,
}

impl Node {
    pub fn may_fault(&self) -> bool {
        match self.source {
            Source::Apply(Op::Function(function)) => function.has_domain(),
            Source::Apply(op) => op.effect() == Effect::Fault || op.is_draw(),
            Source::Dense(_) => true,
            Source::Constant(_) | Source::Event(_) | Source::Test(_) | Source::Part(_) => false,
        }
    }
}

impl Run {
    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn constant(&self, id: Id) -> Option<u64> {
        match self.node(id).source {
            Source::Constant(word) => Some(word),
            _ => None,
        }
    }

    /// The nodes that may fault although no score or prior would then be undefined.
    pub fn hidden_faults(&self) -> Vec<Id> {
        let mut is_felt = vec![false; self.nodes.len()];
        let parameters = self.events.iter().flat_map(|event| &event.parameters);
        self.scores
            .iter()
            .chain(parameters)
            .for_each(|&id| is_felt[id as usize] = true);
        let mut hidden = Vec::new();
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if !is_felt[id] && node.may_fault() {
                hidden.push(id as Id);
            } else if !is_felt[id] {
                continue;
            }
            for (position, &arg) in node.args.iter().enumerate() {
                let is_arm = node.source == Source::Apply(Op::Select) && position > 0;
                // An arm that was computed inside its branch is chosen whenever it is computed.
                is_felt[arg as usize] |=
                    !node.is_fresh && is_arm != (self.node(arg).path == node.path);
            }
        }
        // A tail is undefined wherever its parameters are not valid, so it does the work of their validation.
        let felt = self.nodes.iter().zip(&is_felt).filter(|pair| *pair.1);
        let tails: FxHashSet<_> = felt
            .filter_map(|(node, _)| match node.source {
                Source::Apply(Op::Cumulative(function)) if !node.is_fresh => {
                    let family = function.family;
                    Some((family, &node.args[..family.arity()], node.path))
                }
                _ => None,
            })
            .collect();
        hidden.retain(|&id| {
            let node = self.node(id);
            !matches!(node.source, Source::Apply(Op::Validate(family))
                if tails.contains(&(family, &node.args[..], node.path)))
        });
        hidden.reverse();
        hidden
    }
}
