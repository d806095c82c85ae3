//! The tree of products that variable elimination made, and the backward passes over that tree.
//!
//! The total weight is linear in each entry of each factor. Its derivative with respect to an entry is the entry's
//! *outside weight*: the weight that all other factors contribute. One downward pass therefore gives every marginal, as
//! in the forward-backward and junction tree algorithms.

use crate::factor::{Derived, Factor, Join, Key, Scope, TABLES};
use crate::graph::{Graph, VariableId};
use crate::{Budget, Mass};
use pel_support::limits::Overrun;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub enum Origin {
    Table(VariableId),
    Product(usize),
    Other,
}

pub struct Node<W: Mass> {
    pub factor: Factor<W>,
    pub origin: Origin,
}

pub struct Product<'a, W: Mass> {
    pub inputs: [Node<W>; 2],
    pub derived: Option<Derived<'a>>,
    /// The scope of the product.
    pub scope: Scope,
}

pub struct Tree<'a, W: Mass> {
    /// The last product.
    pub root: Factor<W>,
    /// The products in order, recorded only if a downward pass will follow.
    pub steps: Vec<Product<'a, W>>,
}

/// A factor, and the outside weight of each of its entries.
type Outside<W> = (Factor<W>, Vec<<W as Mass>::Entry>);

impl<W: Mass> Product<'_, W> {
    fn join(&self, budget: &mut Budget) -> Result<Join<'_, W>, Overrun> {
        let keep = |variable| self.scope.iter().any(|field| field.0 == variable);
        Join::new(
            &self.inputs[0].factor,
            &self.inputs[1].factor,
            self.derived.as_ref(),
            keep,
            budget,
        )
    }

    /// The outside weights of the inputs, from those of the product.
    fn distribute(
        &self,
        (product, outside): &Outside<W>,
        budget: &mut Budget,
    ) -> Result<[Vec<W::Entry>; 2], Overrun> {
        let join = self.join(budget)?;
        let places = product.index();
        let mut of_large = vec![W::NONE; join.large.entries.len()];
        let mut of_small = vec![W::NONE; join.small.entries.len()];
        let cost = 1 + outside.first().map_or(0, W::extra_bytes) / 128;
        for ((key, weight), own) in join.large.entries.iter().zip(&mut of_large) {
            let mut pairs = 0;
            join.partners(*key, |partner, key| {
                let rest = &outside[places.get(key) as usize];
                W::add_product(own, rest, &join.small.entries[partner].1);
                W::add_product(&mut of_small[partner], rest, weight);
                pairs += 1;
            });
            budget.spend(pairs * cost, TABLES)?;
        }
        let is_in_order = std::ptr::eq(join.large, &self.inputs[0].factor);
        Ok(if is_in_order {
            [of_large, of_small]
        } else {
            [of_small, of_large]
        })
    }
}

impl<W: Mass> Tree<'_, W> {
    pub fn of_root(root: Factor<W>) -> Self {
        Tree {
            root,
            steps: Vec::new(),
        }
    }

    /// The weight of a root that has no variables.
    pub fn total(&self) -> W {
        let entry = self.root.entries.first();
        entry.map_or(W::ZERO, |entry| {
            W::quotient(entry.1.clone(), &self.root.divisor)
        })
    }

    /// The weight of each state of each `wanted` variable. The weights are zero if no factor mentions the variable.
    pub fn marginals(
        self,
        graph: &Graph<W>,
        wanted: &[VariableId],
        budget: &mut Budget,
    ) -> Result<Vec<Vec<W>>, Overrun> {
        let divisor = self.root.divisor.clone();
        let zeros = |&id: &VariableId| (id, vec![W::NONE; graph[id].size]);
        let mut sums: FxHashMap<VariableId, Vec<W::Entry>> = wanted.iter().map(zeros).collect();
        let mut tally = |id: VariableId, (factor, outside): &Outside<W>| {
            let Some(sums) = sums.get_mut(&id) else {
                return;
            };
            for ((key, weight), rest) in factor.entries.iter().zip(outside) {
                if let Some((_, state)) = factor.states(*key).find(|field| field.0 == id) {
                    W::add_product(&mut sums[state as usize], weight, rest);
                }
            }
        };
        let mut pending: Vec<Option<Outside<W>>> = self.steps.iter().map(|_| None).collect();
        if let Some(last) = pending.last_mut() {
            *last = Some((self.root, vec![W::UNIT]));
        }
        for step in self.steps.into_iter().rev() {
            let Some(product) = pending.pop().flatten() else {
                continue;
            };
            step.derived
                .iter()
                .for_each(|derived| tally(derived.field.0, &product));
            let outsides = step.distribute(&product, budget)?;
            for (node, outside) in step.inputs.into_iter().zip(outsides) {
                match node.origin {
                    Origin::Table(id) => tally(id, &(node.factor, outside)),
                    Origin::Product(index) => pending[index] = Some((node.factor, outside)),
                    Origin::Other => {}
                }
            }
        }
        let weights = |id| {
            sums[id]
                .iter()
                .map(|sum| W::quotient(sum.clone(), &divisor))
                .collect()
        };
        Ok(wanted.iter().map(weights).collect())
    }

    /// Viterbi traceback after max-product elimination: the state of each variable that gave the root's entry.
    pub fn trace_back(self, variables: usize, budget: &mut Budget) -> Result<Vec<u32>, Overrun> {
        let mut states = vec![0; variables];
        for step in self.steps.into_iter().rev() {
            let pack = |key: Key, &(id, width): &(VariableId, u32)| {
                key << width | Key::from(states[id.index()])
            };
            let chosen = step.scope.iter().rev().fold(0, pack);
            let join = step.join(budget)?;
            let mut most = W::NONE;
            let mut best = [0; 2];
            for (key, weight) in &join.large.entries {
                let mut pairs = 0;
                join.partners(*key, |partner, product| {
                    let (other_key, other) = &join.small.entries[partner];
                    if product == chosen && W::raise(&mut most, W::product(weight, other)) {
                        best = [*key, *other_key];
                    }
                    pairs += 1;
                });
                budget.spend(pairs / 4, TABLES)?;
            }
            for (id, state) in join.large.states(best[0]).chain(join.small.states(best[1])) {
                states[id.index()] = state;
            }
        }
        Ok(states)
    }
}
