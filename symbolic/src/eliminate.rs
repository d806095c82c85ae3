//! Variable elimination: the inference core that programs and networks share.

use crate::factor::{Derived, Factor, Key, Projection, Scope, TABLES, width};
use crate::graph::{Graph, Table, VariableId, flagged};
use crate::order::{self, Plan};
use crate::pool::Pool;
use crate::tree::Tree;
use crate::tuning::eliminate::*;
use crate::{Budget, Mass};
use pel_support::limits::Overrun;
use rustc_hash::FxHashMap;

/// The assignments of the `query` that have nonzero weight, with their weights. The query must not repeat a variable.
pub fn joint<W: Mass>(
    graph: &Graph<W>,
    query: &[VariableId],
    budget: &mut Budget,
) -> Result<Vec<(Vec<u32>, W)>, Overrun> {
    let problem = Elimination::new(graph, query, &[]);
    let result = problem.race(budget)?.root;
    let fields: Vec<Projection> = query
        .iter()
        .map(|&variable| Projection::new(&result.scope, &[problem.field(variable)], |_| true))
        .collect();
    let row = |(key, weight): (Key, W::Entry)| {
        (
            fields.iter().map(|field| field.of(key) as u32).collect(),
            W::quotient(weight, &result.divisor),
        )
    };
    budget.fits(result.entries.len() * (400 + 100 * query.len()))?;
    Ok(result.entries.into_iter().map(row).collect())
}

/// The weight of each state of each of the `wanted` variables, from one pass up and one down.
pub(crate) fn marginals<W: Mass>(
    graph: &Graph<W>,
    wanted: &[VariableId],
    budget: &mut Budget,
) -> Result<Vec<Vec<W>>, Overrun> {
    let problem = Elimination::new(graph, &[], wanted);
    let tree = problem.race(budget)?;
    let total = tree.total();
    let mut found = tree.marginals(graph, wanted, budget)?;
    for (weights, id) in found.iter_mut().zip(wanted) {
        if let Some(only) = problem.fixed[id.index()] {
            weights[only as usize] = total.clone();
        }
    }
    Ok(found)
}

/// Marginal MAP: the heaviest assignment of the `query` and its weight, or `None` if all weights are zero. The other
/// variables are summed out first, and then the Viterbi algorithm maximises over the query.
pub fn likeliest<W: Mass>(
    graph: &Graph<W>,
    query: &[VariableId],
    budget: &mut Budget,
) -> Result<Option<(Vec<u32>, W)>, Overrun> {
    let mut problem = Elimination::new(graph, &[], query);
    // Functions of the query are maximised with it: summing out a running total would link all of its terms.
    let mut waits = vec![false; graph.variables.len()];
    query.iter().for_each(|id| waits[id.index()] = true);
    for (index, variable) in graph.variables.iter().enumerate() {
        let is_known =
            |parent: &VariableId| waits[parent.index()] || problem.fixed[parent.index()].is_some();
        let is_determined =
            matches!(variable.table, Table::Function(_)) && variable.parents.iter().all(is_known);
        waits[index] |= is_determined && problem.needed[index];
    }
    let waiting = flagged(&waits);
    problem.query = &waiting;
    let sizes = graph.sizes();
    let mut pool = problem.pool();
    problem.fill(&mut pool, budget)?;
    pool.eliminate(
        &order::candidates(&problem.scopes(), &sizes, &waiting)[0].0,
        budget,
    )?;
    pool.turn_to_maxima(&waiting);
    pool.eliminate(&order::candidates(&pool.scopes(), &sizes, &[])[0].0, budget)?;
    let tree = pool.finish(budget)?;
    let weight = tree.total();
    if weight.is_zero() {
        return Ok(None);
    }
    let states = tree.trace_back(graph.variables.len(), budget)?;
    let state = |id: &VariableId| problem.fixed[id.index()].unwrap_or(states[id.index()]);
    Ok(Some((query.iter().map(state).collect(), weight)))
}

/// Unit propagation: if evidence on a function leaves a parent only one possible state, that state becomes evidence on
/// the parent. For example, observing that `a || b || c` is false fixes each term and unlinks the three.
fn propagate<W: Mass>(graph: &Graph<W>, evidence: &mut FxHashMap<VariableId, Vec<W>>) {
    for (index, variable) in graph.variables.iter().enumerate().rev() {
        let (Table::Function(states), Some(weights)) =
            (&variable.table, evidence.get(&VariableId::new(index)))
        else {
            continue;
        };
        let rows: Vec<usize> = (0..states.len())
            .filter(|&row| !weights[states[row] as usize].is_zero())
            .collect();
        let mut stride = 1;
        for &parent in variable.parents.iter().rev() {
            let size = graph[parent].size;
            let mut possible = rows.iter().map(|row| row / stride % size);
            if let Some(only) = possible
                .next()
                .filter(|&first| possible.all(|state| state == first))
            {
                let weights = evidence.entry(parent).or_insert_with(|| vec![W::ONE; size]);
                (0..size)
                    .filter(|&state| state != only)
                    .for_each(|state| weights[state] = W::ZERO);
            }
            stride *= size;
        }
    }
}

struct Elimination<'a, W> {
    graph: &'a Graph<W>,
    /// The variables that stay in the result.
    query: &'a [VariableId],
    /// The variables whose states the downward pass must report.
    wanted: &'a [VariableId],
    needed: Vec<bool>,
    /// The product of the evidence on each variable that has some.
    evidence: FxHashMap<VariableId, Vec<W>>,
    /// For each variable, its state if the evidence allows only one. A fixed variable is left out of every scope.
    fixed: Vec<Option<u32>>,
}

impl<'a, W: Mass> Elimination<'a, W> {
    fn new(graph: &'a Graph<W>, query: &'a [VariableId], wanted: &'a [VariableId]) -> Self {
        let mut evidence = graph.joined_evidence();
        propagate(graph, &mut evidence);
        let mut fixed = vec![None; graph.variables.len()];
        for (variable, weights) in evidence
            .iter()
            .filter(|evidence| !query.contains(evidence.0))
        {
            let mut possible = (0..).zip(weights).filter(|state| !state.1.is_zero());
            fixed[variable.index()] = possible
                .next()
                .filter(|_| possible.next().is_none())
                .map(|state| state.0);
        }
        Elimination {
            graph,
            query,
            wanted,
            needed: graph.needed(&[query, wanted].concat()),
            evidence,
            fixed,
        }
    }

    fn race(&self, budget: &mut Budget) -> Result<Tree<'a, W>, Overrun> {
        let graph = self.graph;
        let variables = self.variables();
        let roots: Vec<VariableId> = self
            .graph
            .evidence
            .iter()
            .map(|evidence| evidence.0)
            .chain(self.query.iter().chain(self.wanted).copied())
            .collect();
        let for_size = 8 * variables
            .iter()
            .map(|&id| graph[id].table.entries() as u64 + 30)
            .sum::<u64>();
        let mut allowance = FIRST_WORK + for_size;
        let is_function = |id: &&VariableId| matches!(graph[**id].table, Table::Function(_));
        let functions = variables.iter().filter(is_function).count();
        let is_program = functions > 0;
        let mut plans = Vec::new();
        for make in [order::as_written, order::in_step]
            .into_iter()
            .filter(|_| is_program)
        {
            let plan = make(graph, &self.needed, &roots);
            if !plans.contains(&plan) {
                plans.push(plan);
            }
        }
        let brief = (plans.len() > 1 && for_size < FIRST_WORK).then_some(BRIEF_WORK + for_size);
        for allowance in brief.into_iter().chain([allowance]) {
            for plan in &plans {
                if let Some(result) = self.attempt(plan, allowance, budget)? {
                    return Ok(result);
                }
            }
        }

        if let Some(Plan::Sweep(order)) = plans
            .first()
            .filter(|_| self.wanted.is_empty() && functions > 4 * (variables.len() - functions))
        {
            let plan = Plan::Compile(order.clone());
            if let Some(result) = self.attempt(&plan, 3 * allowance, budget)? {
                return Ok(result);
            }
            plans.push(plan);
        }
        let mut greedy = order::candidates(&self.scopes(), &graph.sizes(), self.query);
        let (best, cost) = greedy.remove(0);
        let best = Plan::Eliminate(best);
        if cost <= CHEAP / if is_program { 20.0 } else { 1.0 } {
            return self.follow(&best, budget);
        }
        if is_program {
            plans.insert(usize::from(cost > 50.0 * CHEAP), best);
            let late = order::on_demand(graph, &roots);
            plans.extend((!plans.contains(&late)).then_some(late));
        } else {
            plans.push(best);
            plans.extend(greedy.pop().map(|other| Plan::Eliminate(other.0)));
            allowance = CHEAP as u64;
        }
        let mut failure = Overrun::Work(TABLES);
        while !plans.is_empty() {
            allowance = allowance.saturating_mul(3);
            for (rank, plan) in std::mem::take(&mut plans).into_iter().enumerate() {
                // The first plan, which is the most promising, gets the largest share of the work.
                let share = if rank == 0 { allowance } else { allowance / 3 };
                let left = budget.left;
                match self.attempt(&plan, share, budget) {
                    Ok(Some(result)) => return Ok(result),
                    // A plan that stops long before its share is spent would fail again, so it is not retried.
                    Ok(None) => plans
                        .extend((share < left && left - budget.left > share / 100).then_some(plan)),
                    Err(Overrun::Memory) => failure = Overrun::Memory,
                    Err(limit) => return Err(limit),
                }
            }
        }
        Err(failure)
    }

    fn attempt(
        &self,
        plan: &Plan,
        allowance: u64,
        budget: &mut Budget,
    ) -> Result<Option<Tree<'a, W>>, Overrun> {
        match budget.trial(allowance, |budget| self.follow(plan, budget)) {
            Err(Overrun::Work(_)) => Ok(None),
            result => result.map(Some),
        }
    }

    /// An empty pool, which counts the uses of each variable.
    fn pool(&self) -> Pool<'a, W> {
        let scopes = self.variables().into_iter().flat_map(|id| self.scope(id));
        let uses = scopes
            .map(|field| field.0)
            .chain(self.query.iter().copied());
        Pool::new(self.needed.len(), uses)
    }

    fn follow(&self, plan: &Plan, budget: &mut Budget) -> Result<Tree<'a, W>, Overrun> {
        let mut pool = self.pool();
        if !self.wanted.is_empty() {
            pool.keep_steps();
        }
        match plan {
            Plan::Compile(order) => {
                return crate::diagram::joint(self.graph, order, self.query, budget)
                    .map(Tree::of_root);
            }
            Plan::Sweep(order) => {
                for &id in order {
                    match self.derived(id) {
                        Some(derived) => pool.extend(derived, budget)?,
                        None => pool.absorb(id, self.factor(id, budget)?, budget)?,
                    }
                }
            }
            Plan::Eliminate(order) => {
                self.fill(&mut pool, budget)?;
                pool.eliminate(order, budget)?;
            }
        }
        pool.finish(budget)
    }

    fn fill(&self, pool: &mut Pool<W>, budget: &mut Budget) -> Result<(), Overrun> {
        for id in self.variables() {
            pool.add_table(id, self.factor(id, budget)?);
        }
        Ok(())
    }

    fn scopes(&self) -> Vec<Vec<VariableId>> {
        let members = |id| self.scope(id).iter().map(|field| field.0).collect();
        self.variables().into_iter().map(members).collect()
    }

    fn variables(&self) -> Vec<VariableId> {
        flagged(&self.needed)
    }

    fn field(&self, variable: VariableId) -> (VariableId, u32) {
        (variable, width(self.graph[variable].size))
    }

    /// The variable, and then its parents from the last to the first, without those that are fixed.
    fn scope(&self, id: VariableId) -> Scope {
        let family = [id]
            .into_iter()
            .chain(self.graph[id].parents.iter().rev().copied());
        family
            .filter(|member| self.fixed[member.index()].is_none())
            .map(|member| self.field(member))
            .collect()
    }

    /// The variable as a `Derived`, if it is a function with no evidence on it and no fixed parent.
    fn derived(&self, id: VariableId) -> Option<Derived<'a>> {
        let variable = &self.graph[id];
        let mut stride = 1;
        let Table::Function(states) = &variable.table else {
            return None;
        };
        let is_plain = !self.evidence.contains_key(&id)
            && variable
                .parents
                .iter()
                .all(|parent| self.fixed[parent.index()].is_none());
        let with_stride = |&parent: &VariableId| {
            let next = stride * self.graph[parent].size;
            (parent, std::mem::replace(&mut stride, next))
        };
        is_plain.then(|| Derived {
            field: self.field(id),
            states,
            strides: variable.parents.iter().rev().map(with_stride).collect(),
        })
    }

    /// A variable's table, times the evidence on it.
    fn factor(&self, id: VariableId, budget: &mut Budget) -> Result<Factor<W>, Overrun> {
        let variable = &self.graph[id];
        budget.spend(10 + variable.table.entries(), TABLES)?;
        let parents: Vec<(u32, Option<u32>)> = variable
            .parents
            .iter()
            .rev()
            .map(|&parent| (self.graph[parent].size as u32, self.fixed[parent.index()]))
            .collect();
        let (evidence, evidence_divisor) = self
            .evidence
            .get(&id)
            .map_or((Vec::new(), W::UNIT), |weights| W::entries(weights.iter()));
        let own_width = if self.fixed[id.index()].is_some() {
            0
        } else {
            width(variable.size)
        };
        let entry = |mut row: u32, state: u32, weight: W::Entry| {
            let mut key = if own_width == 0 { 0 } else { Key::from(state) };
            let mut shift = own_width;
            for &(size, fixed) in &parents {
                match fixed {
                    Some(only) if only != row % size => return None,
                    Some(_) => {}
                    None => {
                        key |= Key::from(row % size) << shift;
                        shift += width(size as usize);
                    }
                }
                row /= size;
            }
            let weight = evidence
                .get(state as usize)
                .map_or(weight.clone(), |evidence| W::product(&weight, evidence));
            (!W::is_none(&weight)).then_some((key, weight))
        };
        let (entries, divisor) = match &variable.table {
            Table::Function(states) => {
                let rows = (0..).zip(states);
                let entries = rows.filter_map(|(row, &state)| entry(row, state, W::UNIT));
                (entries.collect(), W::UNIT)
            }
            Table::Chances(chances) => {
                let (weights, divisor) = W::entries(chances.iter().map(|chance| &chance.2));
                let entries = chances
                    .iter()
                    .zip(weights)
                    .filter_map(|(chance, weight)| entry(chance.0, chance.1, weight));
                (entries.collect(), divisor)
            }
        };
        Ok(Factor {
            scope: self.scope(id),
            entries,
            divisor: W::product(&divisor, &evidence_divisor),
        })
    }
}
