//! The decisions and the utilities of an influence diagram.

use super::draft::{Draft, Name, check_count};
use crate::Problem;
use std::collections::BTreeSet;
use std::ops::Range;

/// A variable whose state is chosen. Until then it has no parents, and its states are equally likely.
#[derive(Clone, Debug)]
pub struct Decision {
    pub variable: usize,
    /// Its parents in the file, every earlier decision, and all that those saw, in ascending order.
    pub sees: Vec<usize>,
}

/// A term of the sum that the decisions maximise.
#[derive(Clone, Debug)]
pub struct Utility {
    pub name: String,
    pub parents: Vec<usize>,
    /// A number for each assignment of the parents, with the last parent changing fastest.
    pub table: Vec<f64>,
}

impl Draft {
    pub fn declare_decision(&mut self, name: Name, states: &[Name]) -> Result<(), Problem> {
        self.declare(name, states)?;
        self.decisions.insert(self.variables.len() - 1);
        Ok(())
    }

    pub fn is_decision(&self, name: &Name) -> bool {
        self.find(name)
            .is_ok_and(|index| self.decisions.contains(&index))
    }

    pub fn link_decision(&mut self, name: &Name, parents: &[Name]) -> Result<(), Problem> {
        let index = self.find(name)?;
        self.variables[index].parents = self.find_parents(Some(index), parents)?;
        Ok(())
    }

    pub fn declare_utility(&mut self, name: Name) -> Result<(), Problem> {
        self.check_new(&name)?;
        let utility = Utility {
            name: name.text.clone(),
            parents: Vec::new(),
            table: Vec::new(),
        };
        self.utilities.insert(name.text.clone(), (utility, name));
        Ok(())
    }

    pub fn utility(&self, name: &Name) -> Option<usize> {
        self.utilities.get_index_of(&name.text)
    }

    /// Gives a utility its parents, and the numbers at `place`.
    pub fn fill_utility(
        &mut self,
        index: usize,
        parents: &[Name],
        table: Vec<f64>,
        place: Range<usize>,
    ) -> Result<(), Problem> {
        let parents = self.find_parents(None, parents)?;
        let size = parents
            .iter()
            .map(|&parent| self.variables[parent].states.len())
            .fold(1, usize::saturating_mul);
        let utility = &mut self.utilities[index].0;
        if !utility.table.is_empty() {
            return Err(Problem::new(format!("`{}` has two tables", utility.name), "").at(place));
        }
        check_count(&utility.name, "utilities", &table, size, place)?;
        (utility.parents, utility.table) = (parents, table);
        Ok(())
    }

    /// The decisions in the order in which they are made. `order` has each variable after its parents.
    pub fn finish_decisions(&mut self, order: &[usize]) -> Vec<Decision> {
        let mut decisions: Vec<Decision> = Vec::new();
        // For each variable, the latest decision among it and its ancestors.
        let mut latest = vec![None; order.len()];
        let mut seen = BTreeSet::new();
        for &index in order {
            latest[index] = self.variables[index]
                .parents
                .iter()
                .filter_map(|&parent| latest[parent])
                .max();
            if !self.decisions.contains(&index) {
                continue;
            }
            if let Some(earlier) = decisions
                .last()
                .filter(|_| latest[index] != Some(decisions.len() - 1))
            {
                let [first, second] =
                    [earlier.variable, index].map(|index| &self.variables[index].name);
                let message = format!(
                    "no path leads from the decision `{first}` to `{second}`, so `{first}` is taken to come first"
                );
                let problem = Problem::new(message, "an arc between the two fixes their order");
                self.warnings
                    .push(problem.at(self.declared[index].range.clone()));
            }
            latest[index] = Some(decisions.len());
            let variable = &mut self.variables[index];
            seen.extend(std::mem::take(&mut variable.parents));
            variable.table = vec![1.0 / variable.states.len() as f64; variable.states.len()];
            decisions.push(Decision {
                variable: index,
                sees: seen.iter().copied().collect(),
            });
            seen.insert(index);
        }
        decisions
    }
}
