//! A Bayesian network: discrete variables, each with a table given its parents, and evidence weights on their states.

use crate::Mass;
use pel_support::index_type;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

index_type!(VariableId);

/// The variables whose flags are set, in ascending order.
pub fn flagged(flags: &[bool]) -> Vec<VariableId> {
    (0..flags.len())
        .filter(|&index| flags[index])
        .map(VariableId::new)
        .collect()
}

/// A row is an assignment of the parents, numbered with the last parent changing fastest.
#[derive(Clone, Debug)]
pub enum Table<W> {
    /// The state for each row.
    Function(Vec<u32>),
    /// The nonzero entries, as (row, state, probability). The probabilities of each row add up to one.
    Chances(Vec<(u32, u32, W)>),
}

#[derive(Clone, Debug)]
pub struct Variable<W> {
    pub size: usize,
    /// The parents are distinct, and precede this variable in the graph.
    pub parents: SmallVec<[VariableId; 3]>,
    pub table: Table<W>,
}

#[derive(Clone, Debug)]
pub struct Graph<W> {
    pub variables: Vec<Variable<W>>,
    /// Likelihood factors: each gives a weight for every state of one variable.
    pub evidence: Vec<(VariableId, Vec<W>)>,
}

impl<W> Default for Graph<W> {
    fn default() -> Self {
        Graph {
            variables: Vec::new(),
            evidence: Vec::new(),
        }
    }
}

impl<W: Mass> Graph<W> {
    pub fn add(&mut self, variable: Variable<W>) -> VariableId {
        self.variables.push(variable);
        VariableId::new(self.variables.len() - 1)
    }

    /// The product of the evidence on each variable that has some.
    pub fn joined_evidence(&self) -> FxHashMap<VariableId, Vec<W>> {
        let mut evidence: FxHashMap<VariableId, Vec<W>> = FxHashMap::default();
        for (variable, weights) in &self.evidence {
            let multiply = |known: &mut Vec<W>| {
                known
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(known, weight)| *known = known.times(weight))
            };
            evidence
                .entry(*variable)
                .and_modify(multiply)
                .or_insert_with(|| weights.clone());
        }
        evidence
    }

    pub fn sizes(&self) -> Vec<f64> {
        self.variables
            .iter()
            .map(|variable| variable.size as f64)
            .collect()
    }

    /// Whether the `query` or the evidence depends on each variable. The other variables are barren: they sum to one.
    pub fn needed(&self, query: &[VariableId]) -> Vec<bool> {
        let mut needed = vec![false; self.variables.len()];
        query
            .iter()
            .chain(self.evidence.iter().map(|evidence| &evidence.0))
            .for_each(|root| needed[root.index()] = true);
        for index in (0..needed.len()).rev() {
            if needed[index] {
                self.variables[index]
                    .parents
                    .iter()
                    .for_each(|parent| needed[parent.index()] = true);
            }
        }
        needed
    }
}

impl<W> std::ops::Index<VariableId> for Graph<W> {
    type Output = Variable<W>;

    fn index(&self, id: VariableId) -> &Variable<W> {
        &self.variables[id.index()]
    }
}

impl<W> Table<W> {
    pub fn entries(&self) -> usize {
        match self {
            Table::Function(states) => states.len(),
            Table::Chances(chances) => chances.len(),
        }
    }
}
