//! Orders in which to multiply factors.
//!
//! No single heuristic suits every graph. Program order keeps only the states that can occur, which wins where values
//! determine each other, as in sorting. Min-fill uses the structure of the graph, and wins on Bayesian networks. Each
//! heuristic therefore makes a plan, and the plans race.

use crate::graph::{Graph, Table, VariableId};
pub use crate::tuning::order::PLANNING;
use crate::tuning::order::*;
use rustc_hash::FxHashSet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(PartialEq)]
pub enum Plan {
    /// Multiply in the variables' tables in this order, and sum each variable out after its last use.
    Sweep(Vec<VariableId>),
    /// Sum the variables out in this order.
    Eliminate(Vec<VariableId>),
    /// Make a decision diagram of each variable in this order.
    Compile(Vec<VariableId>),
}

/// The order in which the program made the variables, but with each draw put off until it is used.
pub fn as_written<W>(graph: &Graph<W>, needed: &[bool], roots: &[VariableId]) -> Plan {
    let derived = (0..needed.len())
        .map(VariableId::new)
        .filter(|&id| needed[id.index()] && !graph[id].parents.is_empty());
    Plan::Sweep(depth_first(graph, derived.chain(roots.iter().copied())))
}

/// A depth-first order that takes each variable as late as possible, and visits its deepest parent first.
pub fn on_demand<W>(graph: &Graph<W>, roots: &[VariableId]) -> Plan {
    let mut roots = roots.to_vec();
    roots.sort_unstable();
    Plan::Sweep(depth_first(graph, roots.into_iter()))
}

/// A depth-first order from the last root, in which each function is also taken as soon as its parents are ready.
/// Several folds over one list of draws then advance together, and each draw can be summed out early.
pub fn in_step<W>(graph: &Graph<W>, needed: &[bool], roots: &[VariableId]) -> Plan {
    let mut roots = roots.to_vec();
    roots.sort_unstable_by_key(|&root| Reverse(root));
    let mut children = vec![Vec::new(); needed.len()];
    for index in (0..needed.len()).rev().filter(|&index| needed[index]) {
        let variable = &graph.variables[index];
        if let Table::Function(_) = variable.table {
            variable
                .parents
                .iter()
                .for_each(|parent| children[parent.index()].push(VariableId::new(index)));
        }
    }
    let mut done = vec![false; needed.len()];
    let mut order = Vec::new();
    for next in depth_first(graph, roots.into_iter()) {
        let mut ready = vec![next];
        while let Some(id) = ready.pop() {
            let has_parents = graph[id].parents.iter().all(|parent| done[parent.index()]);
            if has_parents && !std::mem::replace(&mut done[id.index()], true) {
                order.push(id);
                ready.extend(&children[id.index()]);
            }
        }
    }
    Plan::Sweep(order)
}

fn depth_first<W>(graph: &Graph<W>, roots: impl Iterator<Item = VariableId>) -> Vec<VariableId> {
    let mut heights = vec![0; graph.variables.len()];
    for (index, variable) in graph.variables.iter().enumerate() {
        heights[index] = variable
            .parents
            .iter()
            .map(|parent| heights[parent.index()] + 1)
            .max()
            .unwrap_or(0);
    }
    let mut done = vec![false; heights.len()];
    let mut order = Vec::new();
    for root in roots {
        let mut path = vec![root];
        while let Some(&last) = path.last().filter(|_| !done[root.index()]) {
            match graph[last]
                .parents
                .iter()
                .filter(|parent| !done[parent.index()])
                .max_by_key(|parent| heights[parent.index()])
            {
                Some(&parent) => path.push(parent),
                None => {
                    done[last.index()] = true;
                    order.extend(path.pop());
                }
            }
        }
    }
    order
}

/// Elimination orders for all variables but the `kept`, each with its cost. The cheapest comes first.
pub fn candidates(
    scopes: &[Vec<VariableId>],
    sizes: &[f64],
    kept: &[VariableId],
) -> Vec<(Vec<VariableId>, f64)> {
    let mut found = vec![greedy(scopes, sizes, kept, true)];
    if found[0].1 > PLANNING * scopes.len() as f64 {
        found.push(greedy(scopes, sizes, kept, false));
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
    }
    found
}

/// A greedy elimination order, and the number of entries that its tables would have if they were dense. With `by_fill`
/// the heuristic is weighted min-fill: eliminate the variable that links the fewest new pairs of states. Otherwise it
/// is min-weight: eliminate the variable whose table is smallest.
fn greedy(
    scopes: &[Vec<VariableId>],
    sizes: &[f64],
    kept: &[VariableId],
    by_fill: bool,
) -> (Vec<VariableId>, f64) {
    let mut neighbours = vec![FxHashSet::<usize>::default(); sizes.len()];
    let mut pending = vec![false; sizes.len()];
    for scope in scopes {
        for variable in scope {
            pending[variable.index()] = true;
            neighbours[variable.index()].extend(
                scope
                    .iter()
                    .filter(|other| *other != variable)
                    .map(|other| other.index()),
            );
        }
    }
    kept.iter()
        .for_each(|variable| pending[variable.index()] = false);
    let score = |neighbours: &[FxHashSet<usize>], variable: usize| {
        let around = &neighbours[variable];
        if around.len() > MAX_NEIGHBOURS {
            return (f64::MAX.to_bits(), around.len() as u64);
        }
        let size = around.iter().map(|&other| sizes[other]).product::<f64>() * sizes[variable];
        let unlinked = |&a: &usize| {
            sizes[a]
                * around
                    .iter()
                    .filter(|&&b| a < b && !neighbours[a].contains(&b))
                    .map(|&b| sizes[b])
                    .sum::<f64>()
        };
        // Non-negative floats sort like their bits.
        (
            if by_fill {
                (around.iter().map(unlinked).sum::<f64>() + 0.0).to_bits()
            } else {
                0
            },
            size.to_bits(),
        )
    };
    let mut scores: Vec<_> = (0..sizes.len())
        .map(|variable| {
            if pending[variable] {
                score(&neighbours, variable)
            } else {
                (0, 0)
            }
        })
        .collect();
    let mut queue: BinaryHeap<_> = (0..sizes.len())
        .filter(|&variable| pending[variable])
        .map(|variable| Reverse((scores[variable], variable)))
        .collect();
    let mut order = Vec::new();
    let mut cost = 0.0;
    while let Some(Reverse((queued, variable))) = queue.pop() {
        if queued != scores[variable] || !std::mem::take(&mut pending[variable]) {
            continue;
        }
        order.push(VariableId::new(variable));
        let around: Vec<usize> = neighbours[variable].drain().collect();
        if around.len() > MAX_NEIGHBOURS {
            order.extend(
                (0..sizes.len())
                    .filter(|&rest| pending[rest])
                    .map(VariableId::new),
            );
            return (order, f64::INFINITY);
        }
        cost += f64::from_bits(queued.1);
        let mut changed: FxHashSet<usize> = around.iter().copied().collect();
        for &a in &around {
            neighbours[a].remove(&variable);
            for &b in &around {
                if a != b
                    && neighbours[a].insert(b)
                    && a < b
                    && by_fill
                    && neighbours[a].len() <= MAX_NEIGHBOURS
                {
                    changed.extend(
                        neighbours[a]
                            .iter()
                            .filter(|common| neighbours[b].contains(common)),
                    );
                }
            }
        }
        for other in changed.into_iter().filter(|&other| pending[other]) {
            scores[other] = score(&neighbours, other);
            queue.push(Reverse((scores[other], other)));
        }
    }
    (order, cost)
}
