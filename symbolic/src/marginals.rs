//! Every marginal of a Bayesian network, by bucket-tree elimination with barren variables pruned.
//!
//! One elimination tree gives the marginals of all its variables. But a marginal depends only on the ancestors of its
//! variable and of the evidence. If many leaves each link a few of those ancestors, several small trees are cheaper
//! than one large tree. The set of leaves is therefore halved recursively while that lowers the cost.

use crate::dense::{self, Domains, ENTRIES_PER_WORK, Failure};
use crate::factor::TABLES;
use crate::graph::{Graph, VariableId, flagged};
use crate::order::{self, PLANNING};
use crate::tuning::marginals::*;
use crate::{Budget, Mass, eliminate};
use pel_support::limits::Overrun;

/// The variables of one tree, their elimination order, and the cost in entries of dense tables.
struct Group {
    needed: Vec<VariableId>,
    order: Vec<VariableId>,
    cost: f64,
}

struct Planner<'a, W> {
    graph: &'a Graph<W>,
    domains: &'a Domains,
    sizes: Vec<f64>,
    /// What further planning may cost, in entries.
    left: f64,
}

/// The weight of each state of each of the `wanted` variables.
pub fn marginals<W: Mass>(
    graph: &Graph<W>,
    wanted: &[VariableId],
    budget: &mut Budget,
) -> Result<Vec<Vec<W>>, Overrun> {
    let Some(domains) = Domains::new(graph) else {
        return eliminate::marginals(graph, wanted, budget);
    };
    let mut planner = Planner {
        graph,
        domains: &domains,
        sizes: domains.sizes(),
        left: 0.0,
    };
    let leaves = leaves(graph, wanted);
    let whole = planner.group(&leaves, budget)?;
    planner.left = whole.cost.min(4.0 * MAX_DENSE);
    let mut found = vec![Vec::new(); wanted.len()];
    for group in planner.divide(&leaves, whole, budget)? {
        let is_open = |&place: &usize| {
            found[place].is_empty() && group.needed.binary_search(&wanted[place]).is_ok()
        };
        let places: Vec<usize> = (0..wanted.len()).filter(is_open).collect();
        let own: Vec<VariableId> = places.iter().map(|&place| wanted[place]).collect();
        let solved = solve(graph, &domains, &group, &own, budget)?;
        for (place, weights) in places.into_iter().zip(solved) {
            found[place] = weights;
        }
    }
    Ok(found)
}

fn solve<W: Mass>(
    graph: &Graph<W>,
    domains: &Domains,
    group: &Group,
    wanted: &[VariableId],
    budget: &mut Budget,
) -> Result<Vec<Vec<W>>, Overrun> {
    if !W::EXACT && group.cost <= MAX_DENSE {
        match dense::marginals(graph, domains, &group.needed, &group.order, wanted, budget) {
            Ok(found) => {
                let convert = |weights: Vec<_>| {
                    weights
                        .into_iter()
                        .map(|weight| W::guesses(weight)[0].clone())
                        .collect()
                };
                return Ok(found.into_iter().map(convert).collect());
            }
            Err(Failure::Underflow | Failure::Limit(Overrun::Memory)) => {}
            Err(Failure::Limit(limit)) => return Err(limit),
        }
    }
    eliminate::marginals(graph, wanted, budget)
}

/// The `wanted` variables that are not ancestors of another wanted variable.
fn leaves<W: Mass>(graph: &Graph<W>, wanted: &[VariableId]) -> Vec<VariableId> {
    let mut is_wanted = vec![false; graph.variables.len()];
    wanted.iter().for_each(|id| is_wanted[id.index()] = true);
    let mut is_above = vec![false; is_wanted.len()];
    for (index, variable) in graph.variables.iter().enumerate().rev() {
        if is_wanted[index] || is_above[index] {
            variable
                .parents
                .iter()
                .for_each(|parent| is_above[parent.index()] = true);
        }
    }
    (0..is_wanted.len())
        .filter(|&index| is_wanted[index] && !is_above[index])
        .map(VariableId::new)
        .collect()
}

impl<W: Mass> Planner<'_, W> {
    fn group(&mut self, leaves: &[VariableId], budget: &mut Budget) -> Result<Group, Overrun> {
        let needed = flagged(&self.graph.needed(leaves));
        let planning = PLANNING * needed.len() as f64;
        self.left -= planning;
        budget.spend(planning as usize / ENTRIES_PER_WORK, TABLES)?;
        let scopes: Vec<_> = needed
            .iter()
            .map(|&id| self.domains.scope(self.graph, id))
            .collect();
        let (order, cost) = order::candidates(&scopes, &self.sizes, &[]).swap_remove(0);
        let tables: usize = needed
            .iter()
            .map(|&id| self.graph[id].table.entries())
            .sum();
        Ok(Group {
            needed,
            order,
            cost: cost + 4.0 * tables as f64,
        })
    }

    /// Returns `whole`, the group of all the `leaves`, or groups for subsets of the leaves if those cost less in total.
    fn divide(
        &mut self,
        leaves: &[VariableId],
        whole: Group,
        budget: &mut Budget,
    ) -> Result<Vec<Group>, Overrun> {
        let planning = 2.0 * PLANNING * whole.needed.len() as f64;
        if leaves.len() < 2 || whole.cost.min(self.left) < planning {
            return Ok(vec![whole]);
        }
        let mut parts = Vec::new();
        for half in leaves.chunks(leaves.len().div_ceil(2)) {
            let group = self.group(half, budget)?;
            parts.extend(self.divide(half, group, budget)?);
            if parts.iter().map(|part| part.cost).sum::<f64>() >= whole.cost {
                return Ok(vec![whole]);
            }
        }
        Ok(parts)
    }
}
