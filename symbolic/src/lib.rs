//! Exact inference that shares work between runs.
//!
//! Two engines race. `chains` solves each call once, as a Markov chain, and suits programs with few states. The
//! unfolding engine suits programs in which each value depends on few other values:
//!
//! - `unfold` evaluates a program once, with each random value a variable of a `graph`.
//! - `eliminate` sums the variables out. A Bayesian network is already such a graph. If the graph is mostly logic, a
//!   decision `diagram` may be used instead. A backward pass through the `tree` of products gives every marginal, or
//!   the likeliest assignment.
//! - Recursion that depends on random values is left to `chains`, one call at a time.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod budget;
pub mod chains;
mod compute;
mod dense;
mod diagram;
mod draws;
mod eliminate;
mod factor;
pub mod graph;
mod invariance;
mod tuning;

mod marginals;
mod mass;
mod order;
mod pool;
mod store;

mod tree;
mod unfold;

pub use budget::{Budget, GiveUp};

pub use invariance::unordered_pools;
pub use mass::Mass;

use crate::tuning::depth::*;
use chains::{Report, Request, Solution};
use graph::{Graph, VariableId};
use pel_ir::Program;
use pel_runtime::Located;
use pel_runtime::enumerate::Weighed;
use pel_runtime::value::{Token, read_key};
use pel_support::limits::{Bounds, Overrun};
use store::{Datum, Store};

/// How a run, or a call, ends.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum End {
    Value(Datum),
    Fault(Box<Located>),
    /// The run was truncated, so its outcome is unknown.
    Cut,
    /// The run never terminates.
    Endless,
}

/// How far infinite supports and unbounded recursions are explored before they are truncated.
#[derive(Clone, Copy)]
struct Depth {
    /// The base-2 logarithm of the chance that may be cut from one draw.
    floor: f64,
    /// How many states of a recursion are solved for.
    states: usize,
    /// Whether an earlier attempt had to truncate something, so that a complete exploration is not worth trying.
    is_endless: bool,
}

impl Depth {
    /// The depth of the first attempt. One draw or call may lose the tolerance divided by `margin`.
    fn first(request: Request, margin: f64) -> Depth {
        Depth {
            floor: libm::log2((request.tolerance / margin).max(1e-300)),
            states: FIRST_STATES,
            is_endless: request.is_endless,
        }
    }

    fn is_first(self) -> bool {
        self.states == FIRST_STATES
    }

    fn deeper(self) -> Depth {
        Depth {
            floor: 1.5 * self.floor,
            states: self.states.saturating_mul(3),
            is_endless: true,
        }
    }
}

/// How a call or a draw ends.
#[derive(Clone)]
struct Solved<W> {
    ends: Vec<(End, W)>,
    /// Whether evidence keeps the weights from adding up to one.
    is_weighed: bool,
}

/// How a value is split into parts.
pub enum Outline {
    Whole,
    Split(Vec<Outline>),
}

/// What is asked of a result.
#[derive(Clone, Copy)]
pub enum Goal {
    Joint,
    /// The marginal distribution of each part. The function says how to split a value.
    Parts(fn(&[Token]) -> Outline),
    Likeliest,
}

/// What was found without listing the outcomes. In that case a single outcome carries the weight of all of them.
pub enum Detail<W> {
    /// The outcomes were listed.
    None,
    /// The outcome only shows the form of the result.
    Parts(Vec<Vec<(Vec<Token>, W)>>),
    /// The outcome is the likeliest, and this is its own weight.
    Likeliest(W),
}

/// Some states of a graph's variables, with their weight.
pub type Row<W> = (Vec<u32>, W);

/// The engines, for one kind of weight. They are compiled here, once, and not in each crate that calls them.
pub trait Engines: Mass {
    /// See [`chains`].
    fn by_chains(
        program: &Program,
        request: Request,
        bounds: &Bounds,
        report: &mut Report,
    ) -> Result<Solution<Self>, GiveUp>;

    /// The distribution of a program that was compiled for [`pel_ir::Target::Symbolic`].
    fn by_unfolding(
        program: &Program,
        request: Request,
        goal: Goal,
        bounds: &Bounds,
    ) -> Result<(Weighed<Self>, Detail<Self>), GiveUp>;

    fn joint(
        graph: &Graph<Self>,
        query: &[VariableId],
        budget: &mut Budget,
    ) -> Result<Vec<Row<Self>>, Overrun>;

    /// The weight of each state of each variable.
    fn marginals(
        graph: &Graph<Self>,
        query: &[VariableId],
        budget: &mut Budget,
    ) -> Result<Vec<Vec<Self>>, Overrun>;

    fn likeliest(
        graph: &Graph<Self>,
        query: &[VariableId],
        budget: &mut Budget,
    ) -> Result<Option<Row<Self>>, Overrun>;
}

macro_rules! engines {
    ($($weight:ty),*) => {$(
        impl Engines for $weight {
            fn by_chains(program: &Program, request: Request, bounds: &Bounds, report: &mut Report) -> Result<Solution<Self>, GiveUp> {
                chains::infer(program, request, bounds, report)
            }

            fn by_unfolding(program: &Program, request: Request, goal: Goal, bounds: &Bounds) -> Result<(Weighed<Self>, Detail<Self>), GiveUp> {
                infer(program, request, goal, bounds)
            }

            fn joint(graph: &Graph<Self>, query: &[VariableId], budget: &mut Budget) -> Result<Vec<Row<Self>>, Overrun> {
                eliminate::joint(graph, query, budget)
            }

            fn marginals(graph: &Graph<Self>, query: &[VariableId], budget: &mut Budget) -> Result<Vec<Vec<Self>>, Overrun> {
                marginals::marginals(graph, query, budget)
            }

            fn likeliest(graph: &Graph<Self>, query: &[VariableId], budget: &mut Budget) -> Result<Option<Row<Self>>, Overrun> {
                eliminate::likeliest(graph, query, budget)
            }
        }
    )*};
}

engines!(pel_distributions::weight::Scaled, dashu_ratio::RBig);

fn infer<W: Mass>(
    program: &Program,
    request: Request,
    goal: Goal,
    bounds: &Bounds,
) -> Result<(Weighed<W>, Detail<W>), GiveUp> {
    let mut budget = Budget::new(request.work, bounds);
    let mut store = Store::new(program);
    let mut summaries = unfold::Summaries::new(program);
    let mut depth = Depth::first(request, 1e4);
    let mut best: Option<(Weighed<W>, Detail<W>)> = None;
    let reason = loop {
        let (ends, detail) = match unfold::run(
            program,
            &mut store,
            &mut summaries,
            depth,
            goal,
            &mut budget,
        ) {
            Ok(found) => found,
            Err(GiveUp::Table(function)) => {
                // Recursion that chance controls mostly suits the other engine.
                budget.give_way();
                summaries.functions.insert(function);
                continue;
            }
            Err(reason) => break reason,
        };
        let (weighed, cut) = weigh(program, &store, ends)?;
        if is_within(&weighed, &cut, request.tolerance) {
            return Ok((weighed, detail));
        }
        best = Some((weighed, detail));
        depth = depth.deeper();
        summaries.deepen();
    };
    let limit = match reason {
        GiveUp::Limit(limit) => limit,
        GiveUp::Unsupported => Overrun::Work("the recursion"),
        GiveUp::Fault(_) | GiveUp::Table(_) => return Err(reason),
    };
    let (weighed, detail) = best.ok_or(reason)?;
    Ok((
        Weighed {
            limit: Some(limit),
            ..weighed
        },
        detail,
    ))
}

/// Whether the truncated weight is a small enough share of the total.
fn is_within<W: Mass>(weighed: &Weighed<W>, cut: &W, tolerance: f64) -> bool {
    let total =
        W::total(weighed.outcomes.iter().map(|outcome| &outcome.1)).plus(&weighed.unresolved);
    cut.is_zero() || cut.log2() - total.log2() <= libm::log2(tolerance)
}

/// The result, and how much of its unresolved weight is due to truncation.
fn weigh<W: Mass>(
    program: &Program,
    store: &Store,
    ends: Vec<(End, W)>,
) -> Result<(Weighed<W>, W), GiveUp> {
    let mut outcomes = indexmap::IndexMap::<Box<[u64]>, W, rustc_hash::FxBuildHasher>::default();
    let mut unresolved = W::ZERO;
    let mut cut = W::ZERO;
    let mut key = Vec::new();
    for (end, weight) in ends.into_iter().filter(|end| !end.1.is_zero()) {
        match end {
            End::Fault(fault) => return Err(GiveUp::Fault(*fault)),
            End::Value(value) => {
                read_key(program, &store.reals, value, store, &mut key).map_err(|fault| {
                    GiveUp::Fault(Located {
                        fault,
                        span: Default::default(),
                    })
                })?;
                outcomes
                    .entry(key[..].into())
                    .or_insert(W::ZERO)
                    .add(&weight);
            }
            End::Cut => cut.add(&weight),
            End::Endless => unresolved.add(&weight),
        }
    }
    unresolved.add(&cut);
    Ok((
        Weighed {
            outcomes: outcomes.into_iter().collect(),
            unresolved,
            limit: None,
            reals: store.reals.clone(),
        },
        cut,
    ))
}
