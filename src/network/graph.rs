//! Converts a network to a graph of conditional probability tables, and solves it by variable elimination.

use super::network::Network;
use crate::answer::schema::Answer;
use crate::options::{Asked, Engine};
use pel_distributions::Reals;
use pel_distributions::weight::Scaled;
use pel_formats::network::Variable;
use pel_support::limits::Overrun;
use pel_support::parse_decimal;
use pel_symbolic::graph::{self, Graph, Table, VariableId};
use pel_symbolic::{Budget, Engines, Mass, Row};

/// The part of a network that a question needs.
struct Problem<'a, W> {
    network: &'a Network,
    graph: Graph<W>,
    /// For each query variable, its index in the network and its position in `distinct`.
    query: Vec<(usize, usize)>,
    distinct: Vec<VariableId>,
}

impl Network {
    pub(crate) fn eliminate<W: Engines>(
        &self,
        asked: Asked,
        budget: &mut Budget,
    ) -> Result<Answer, Overrun> {
        Problem::<W>::new(self, self.asked()).solve(asked, budget)
    }

    /// The weight of each possible assignment of some variables, which may repeat.
    pub(super) fn joint(
        &self,
        variables: &[usize],
        budget: &mut Budget,
    ) -> Result<Vec<Row<Scaled>>, Overrun> {
        let problem = Problem::<Scaled>::new(self, variables.into());
        let rows = Scaled::joint(&problem.graph, &problem.distinct, budget)?.into_iter();
        let in_order = |(states, weight): Row<Scaled>| {
            (
                problem.query.iter().map(|entry| states[entry.1]).collect(),
                weight,
            )
        };
        Ok(rows
            .filter(|row| row.1.mantissa > 0.0)
            .map(in_order)
            .collect())
    }
}

/// Converts a float to a weight. An exact weight is the float's shortest decimal form, so 0.1 becomes 1/10.
fn weight<W: Mass>(number: f64) -> W {
    if !W::EXACT {
        return W::real(number.to_bits(), &Reals::Float);
    }
    let mut reals = Reals::new(true);
    let bits = reals.encode(parse_decimal(&format!("{number:e}")).unwrap_or_default());
    W::real(bits, &reals)
}

impl<'a, W: Engines> Problem<'a, W> {
    fn new(network: &'a Network, asked: Vec<usize>) -> Self {
        let variables = &network.definition.variables;
        let mut graph = Graph::default();
        let mut ids = vec![VariableId(0); variables.len()];
        for index in network.needed(&asked) {
            let variable = &variables[index];
            ids[index] = graph.add(graph::Variable {
                size: variable.states.len(),
                parents: variable.parents.iter().map(|&parent| ids[parent]).collect(),
                table: Table::Chances(chances(variable)),
            });
        }
        for &(index, seen) in &network.evidence {
            let mut weights = vec![W::ZERO; variables[index].states.len()];
            weights[seen] = W::ONE;
            graph.evidence.push((ids[index], weights));
        }
        for (index, weights) in &network.likelihoods {
            graph
                .evidence
                .push((ids[*index], weights.iter().copied().map(weight).collect()));
        }
        let mut distinct: Vec<VariableId> = asked.iter().map(|&index| ids[index]).collect();
        distinct.sort_unstable();
        distinct.dedup();
        let place = |index: usize| (index, distinct.partition_point(|&id| id < ids[index]));
        let query = asked.into_iter().map(place).collect();
        Problem {
            network,
            graph,
            query,
            distinct,
        }
    }

    fn solve(&self, asked: Asked, budget: &mut Budget) -> Result<Answer, Overrun> {
        let exact = |weighed| Answer::exact(weighed, &W::ZERO, Engine::Symbolic);
        if asked == Asked::Likeliest {
            let total = W::joint(&self.graph, &[], budget)?.pop();
            let likeliest = W::likeliest(&self.graph, &self.distinct, budget)?;
            let (Some((states, weight)), Some((_, total))) = (likeliest, total) else {
                return Ok(exact(Vec::new()));
            };
            return Ok(Answer::of_one(self.value(&states), weight, &total));
        }
        if asked != Asked::Parts && self.query.len() > 1 {
            let rows = W::joint(&self.graph, &self.distinct, budget)?.into_iter();
            let weighed = rows.map(|(states, weight)| (self.value(&states), weight));
            return Ok(exact(weighed.collect()));
        }
        let found = W::marginals(&self.graph, &self.distinct, budget)?;
        let marginal = |&(index, place): &(usize, usize)| {
            let named = |(state, weight): (usize, &W)| {
                let value = self.network.value([(index, state)].into_iter());
                (value, weight.clone())
            };
            exact(found[place].iter().enumerate().map(named).collect())
        };
        let mut parts: Vec<Answer> = self.query.iter().map(marginal).collect();
        Ok(if asked == Asked::Parts {
            Answer::of_parts(parts)
        } else {
            parts.swap_remove(0)
        })
    }

    fn value(&self, states: &[u32]) -> crate::answer::value::Value {
        let state = |&(index, place): &(usize, usize)| (index, states[place] as usize);
        self.network.value(self.query.iter().map(state))
    }
}

/// The entries of a table that are not zero, with each row normalised.
fn chances<W: Mass>(variable: &Variable) -> Vec<(u32, u32, W)> {
    let entries = variable.table.iter().filter(|&&chance| chance > 0.0);
    let mut chances = Vec::with_capacity(entries.count());
    for (row, written) in (0..).zip(variable.rows()) {
        let first = chances.len();
        let possible = (0..).zip(written).filter(|entry| *entry.1 > 0.0);
        chances.extend(possible.map(|(state, &chance)| (row, state, weight(chance))));
        let total = W::total(chances[first..].iter().map(|chance| &chance.2));
        chances[first..]
            .iter_mut()
            .for_each(|chance| chance.2 = chance.2.over(&total));
    }
    chances
}
