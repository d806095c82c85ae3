//! Solves an influence diagram by backward induction.
//!
//! The last decision gets the best state for each assignment of what it needs to see, and so becomes an ordinary
//! variable. Then comes the one before it. Each step is some queries of a Bayesian network, and the result is one too,
//! so every other question can be asked of it. This is the single policy updating of Lauritzen and Nilsson.

use super::network::Network;
use crate::answer::policy::{Decision, Move, Play};
use crate::error::Error;
use crate::options::{Engine, Limits};
use crate::plan::tuning::offers::{MAX_POLICY_ENTRIES, NETWORK_WORK};
use pel_distributions::weight::{Scaled, Weight};
use pel_formats::network::{Definition, Utility};
use pel_support::limits::Overrun;
use pel_symbolic::Budget;
use std::sync::Arc;

/// Means within this share of their scale are tied, as for `best`.
const TIE: f64 = 1e-12;

/// The index of an assignment of `variables`, with the last changing fastest.
fn row_of(definition: &Definition, variables: &[usize], states: &[u32]) -> usize {
    let step = |row: usize, (&variable, &state): (&usize, &u32)| {
        row * definition.variables[variable].states.len() + state as usize
    };
    variables.iter().zip(states).fold(0, step)
}

/// Whether each variable is one of `roots` or descends from one.
fn descendants(definition: &Definition, roots: impl Iterator<Item = usize>) -> Vec<bool> {
    let mut is_below = vec![false; definition.variables.len()];
    roots.for_each(|root| is_below[root] = true);
    for &index in &definition.order {
        is_below[index] |= definition.variables[index]
            .parents
            .iter()
            .any(|&parent| is_below[parent]);
    }
    is_below
}

impl Network {
    /// Gives each decision of a diagram its best policy, given the evidence.
    pub(super) fn decided(mut self) -> Result<Network, Error> {
        let Some(diagram) = self.diagram.clone() else {
            return Ok(self);
        };
        let is_later = descendants(
            &diagram,
            diagram.decisions.iter().map(|decision| decision.variable),
        );
        let observed = self
            .evidence
            .iter()
            .map(|seen| seen.0)
            .chain(self.likelihoods.iter().map(|seen| seen.0));
        if let Some(late) = observed.clone().find(|&index| is_later[index]) {
            let message = format!(
                "`{}` depends on a decision that has not been made, so it cannot have been seen",
                diagram.variables[late].name
            );
            return Err(Error::usage(
                message,
                "first set each decision before it, as in `--do DECISION=state`",
            ));
        }
        self.definition = diagram.clone();
        let bounds = Limits::default().start();
        let play = self.play_best(&diagram, &mut Budget::new(NETWORK_WORK, &bounds));
        self.play = play.map_err(|limit| Error::before_any_run(limit, Engine::Symbolic))?;
        Ok(self)
    }

    fn play_best(&mut self, diagram: &Definition, budget: &mut Budget) -> Result<Play, Overrun> {
        let mut tables = Vec::new();
        for decision in diagram.decisions.iter().rev() {
            let own = decision.variable;
            let is_affected = descendants(&self.definition, [own].into_iter());
            let utilities = Vec::from_iter(
                diagram
                    .utilities
                    .iter()
                    .filter(|utility| utility.parents.iter().any(|&parent| is_affected[parent])),
            );
            let seen = self.requisite(own, &decision.sees, &utilities);
            let means = self.means(&[&seen[..], &[own]].concat(), &utilities, budget)?;
            let variable = &mut Arc::make_mut(&mut self.definition).variables[own];
            let choose = |row: &[(f64, f64)]| {
                let best = row
                    .iter()
                    .map(|mean| mean.0)
                    .fold(f64::NEG_INFINITY, f64::max);
                let chosen = row
                    .iter()
                    .position(|&(mean, scale)| best - mean <= TIE * scale)
                    .unwrap_or(0);
                (0..row.len()).map(move |state| f64::from(state == chosen))
            };
            variable.table = means
                .chunks(variable.states.len())
                .flat_map(choose)
                .collect();
            variable.parents = seen;
            tables.push((own, means));
        }
        let mut policy = Vec::new();
        for (own, means) in tables.into_iter().rev() {
            let variable = &self.definition.variables[own];
            let mut rows = self.joint(&variable.parents, budget)?;
            rows.sort_by(|a, b| a.0.cmp(&b.0));
            let total = Scaled::total(rows.iter().map(|row| &row.1));
            let value = |variable: usize, state: usize| self.value([(variable, state)].into_iter());
            for (states, weight) in rows {
                let first = row_of(diagram, &variable.parents, &states) * variable.states.len();
                let named = |(&parent, &state): (&usize, &u32)| {
                    (
                        diagram.variables[parent].name.clone(),
                        value(parent, state as usize),
                    )
                };
                policy.push(Decision {
                    place: variable.name.clone(),
                    maximises: true,
                    values: variable.parents.iter().zip(&states).map(named).collect(),
                    moves: (0..variable.states.len())
                        .map(|state| Move {
                            value: value(own, state),
                            mean: means[first + state].0,
                        })
                        .collect(),
                    chosen: value(
                        own,
                        variable.table[first..]
                            .iter()
                            .position(|&chance| chance > 0.0)
                            .unwrap_or(0),
                    ),
                    reached: weight.over(&total).float(),
                });
            }
        }
        Ok(Play {
            expected_utility: Some(
                self.means(&[], &Vec::from_iter(&diagram.utilities), budget)?[0].0,
            ),
            policy: Some(policy),
        })
    }

    /// For each assignment of `given`: the mean of the sum of the utilities, and the same of their sizes.
    fn means(
        &self,
        given: &[usize],
        utilities: &[&Utility],
        budget: &mut Budget,
    ) -> Result<Vec<(f64, f64)>, Overrun> {
        let sizes = given
            .iter()
            .map(|&index| self.definition.variables[index].states.len());
        let size = sizes.fold(1, usize::saturating_mul);
        if size > MAX_POLICY_ENTRIES {
            return Err(Overrun::Work("the table of a decision"));
        }
        let mut means = vec![(0.0, 0.0); size];
        for utility in utilities {
            let rows = self.joint(&[given, &utility.parents].concat(), budget)?;
            let mut totals = vec![Scaled::ZERO; size];
            rows.iter().for_each(|(states, weight)| {
                totals[row_of(&self.definition, given, states)].add(weight)
            });
            for (states, weight) in rows {
                let row = row_of(&self.definition, given, &states);
                let worth = utility.table
                    [row_of(&self.definition, &utility.parents, &states[given.len()..])];
                let part = worth * weight.over(&totals[row]).float();
                means[row] = (means[row].0 + part, means[row].1 + part.abs());
            }
        }
        Ok(means)
    }

    /// Those of the variables that a decision `sees` which say something more about its utilities, by Shachter's Bayes ball.
    fn requisite(&self, decision: usize, sees: &[usize], utilities: &[&Utility]) -> Vec<usize> {
        let variables = &self.definition.variables;
        let mut children = vec![Vec::new(); variables.len()];
        for (index, variable) in variables.iter().enumerate() {
            variable
                .parents
                .iter()
                .for_each(|&parent| children[parent].push(index));
        }
        let mut is_known = vec![false; variables.len()];
        let fixed = self
            .evidence
            .iter()
            .chain(&self.interventions)
            .map(|seen| seen.0);
        sees.iter()
            .copied()
            .chain([decision])
            .chain(fixed.clone())
            .for_each(|index| is_known[index] = true);
        // For each variable, whether the ball has come from a parent, and whether from a child.
        let mut visits = vec![[false; 2]; variables.len()];
        let mut pending = Vec::from_iter(
            utilities
                .iter()
                .flat_map(|utility| &utility.parents)
                .map(|&parent| (parent, true)),
        );
        while let Some((index, is_from_child)) = pending.pop() {
            if std::mem::replace(&mut visits[index][usize::from(is_from_child)], true) {
                continue;
            }
            let is_weighed = self.likelihoods.iter().any(|weighed| weighed.0 == index);
            if is_known[index] != is_from_child || (is_weighed && !is_known[index]) {
                pending.extend(
                    variables[index]
                        .parents
                        .iter()
                        .map(|&parent| (parent, true)),
                );
            }
            if !is_known[index] {
                pending.extend(children[index].iter().map(|&child| (child, false)));
            }
        }
        let is_needed = |&index: &usize| {
            visits[index] != [false; 2] && fixed.clone().all(|other| other != index)
        };
        sees.iter().copied().filter(is_needed).collect()
    }
}
