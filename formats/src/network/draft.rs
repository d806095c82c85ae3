//! A network that is being read, and the checks that hold in every format.

use super::diagram::Utility;
use super::variable::{Variable, position};
use super::{Definition, EmptyRows};
use crate::Problem;
use crate::limits::draft::*;
use pel_support::components;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// A name, and its byte range in the file.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub range: Range<usize>,
}

impl Name {
    pub fn new(text: &str, range: Range<usize>) -> Name {
        let text = text.into();
        Name { text, range }
    }

    pub fn fail<T>(&self, message: impl Into<String>, hint: &str) -> Result<T, Problem> {
        Err(Problem::new(message, hint).at(self.range.clone()))
    }

    /// The error for a node that is not a discrete chance variable.
    pub fn refuse<T>(&self, kind: &str) -> Result<T, Problem> {
        let hint = "a network may only have discrete chance nodes, decisions and utilities; a pel program can say the rest";
        self.fail(format!("`{}` is a {kind} node", self.text), hint)
    }
}

#[derive(Default)]
pub struct Draft {
    pub variables: Vec<Variable>,
    pub warnings: Vec<Problem>,
    pub decisions: HashSet<usize>,
    pub utilities: indexmap::IndexMap<String, (Utility, Name)>,
    pub declared: Vec<Name>,
    indices: HashMap<String, usize>,
    chances: usize,
}

/// Whether a row may have this sum. A row of zeros is for parents' states that cannot occur, which is checked later.
pub fn adds_up(sum: f64) -> bool {
    (sum - 1.0).abs() <= SLACK || sum == 0.0
}

/// Fails unless a variable is given `wanted` numbers at `place`.
pub fn check_count(
    name: &str,
    what: &str,
    numbers: &[f64],
    wanted: usize,
    place: Range<usize>,
) -> Result<(), Problem> {
    if numbers.len() == wanted {
        return Ok(());
    }
    let message = format!(
        "expected {wanted} {what} for `{name}`, but found {}",
        numbers.len()
    );
    Err(Problem::new(message, "").at(place))
}

impl Draft {
    pub fn has(&self, name: &str) -> bool {
        self.indices.contains_key(name)
    }

    pub fn warn(&mut self, message: String, place: Range<usize>) {
        self.warnings.push(Problem::new(message, "").at(place));
    }

    pub fn declare(&mut self, name: Name, states: &[Name]) -> Result<(), Problem> {
        if name.text.is_empty() {
            return name.fail("this variable has no name", "");
        }
        self.check_new(&name)?;
        if states.is_empty() {
            return name.fail(format!("`{}` has no states", name.text), "");
        }
        let mut seen = HashSet::new();
        if let Some(state) = states.iter().find(|state| !seen.insert(&state.text)) {
            return state.fail(format!("the state `{}` is listed twice", state.text), "");
        }
        self.indices.insert(name.text.clone(), self.variables.len());
        self.variables.push(Variable {
            name: name.text.clone(),
            states: states
                .iter()
                .map(|state| state.text.as_str().into())
                .collect(),
            parents: Vec::new(),
            table: Vec::new(),
        });
        self.declared.push(name);
        Ok(())
    }

    pub fn check_new(&self, name: &Name) -> Result<(), Problem> {
        if self.has(&name.text) || self.utility(name).is_some() {
            let message = format!("the variable `{}` is declared twice", name.text);
            return name.fail(message, "");
        }
        Ok(())
    }

    pub fn find(&self, name: &Name) -> Result<usize, Problem> {
        if self.utility(name).is_some() {
            return name.fail(
                format!("`{}` is a utility, so it can be no parent", name.text),
                "",
            );
        }
        if let Some(&index) = self.indices.get(&name.text) {
            return Ok(index);
        }
        let names = self.variables.iter().map(|variable| &*variable.name);
        position(&name.text, names, "unknown variable", "the variables are")
            .map_err(|problem| problem.at(name.range.clone()))
    }

    pub fn find_parents(
        &self,
        child: Option<usize>,
        parents: &[Name],
    ) -> Result<Vec<usize>, Problem> {
        let mut members = HashSet::<usize>::from_iter(child);
        let mut found = Vec::new();
        for name in parents {
            let parent = self.find(name)?;
            if !members.insert(parent) {
                let hint = "a variable that is its own parent makes a cycle";
                return name.fail(format!("`{}` is named twice here", name.text), hint);
            }
            found.push(parent);
        }
        Ok(found)
    }

    /// Sets the parents of `child`. Returns the child's index, and the number of entries that its table must have.
    pub fn link(&mut self, child: &Name, parents: &[Name]) -> Result<(usize, usize), Problem> {
        let index = self.find(child)?;
        let found = self.find_parents(Some(index), parents)?;
        if !self.variables[index].table.is_empty() {
            return child.fail(format!("`{}` has two tables", child.text), "");
        }
        let sizes = found
            .iter()
            .chain([&index])
            .map(|&member| self.variables[member].states.len());
        let size = sizes.fold(1, usize::saturating_mul);
        self.chances = self.chances.saturating_add(size);
        if self.chances > MAX_CHANCES {
            let message = format!("the tables have more than {MAX_CHANCES} entries");
            return child.fail(message, "");
        }
        self.variables[index].parents = found;
        Ok((index, size))
    }

    /// Fails unless there are exactly `wanted` numbers at `place`, and each row of them sums to about 1.
    pub fn check_rows(
        &self,
        index: usize,
        numbers: &[f64],
        wanted: usize,
        place: Range<usize>,
    ) -> Result<(), Problem> {
        let Variable { name, states, .. } = &self.variables[index];
        check_count(name, "probabilities", numbers, wanted, place.clone())?;
        let sums = numbers.chunks(states.len()).map(|row| row.iter().sum());
        match (1..).zip(sums).find(|&(_, sum)| !adds_up(sum)) {
            Some((row, sum)) => {
                let message =
                    format!("row {row} of `{name}` does not add up to 1: its sum is {sum:.6}");
                let hint = "a row has a chance for each of the variable's own states, and one within 1% of one is normalised";
                Err(Problem::new(message, hint).at(place))
            }
            None => Ok(()),
        }
    }

    /// Shifts every recorded range forward by `bytes`, to account for a prefix that was not parsed.
    pub fn moved(mut self, bytes: usize) -> Draft {
        let names = self
            .declared
            .iter_mut()
            .chain(self.utilities.values_mut().map(|entry| &mut entry.1))
            .map(|name| &mut name.range);
        let warnings = self
            .warnings
            .iter_mut()
            .flat_map(|warning| &mut warning.range);
        names
            .chain(warnings)
            .for_each(|range| *range = range.start + bytes..range.end + bytes);
        self
    }

    /// Checks that every variable has a table and that the graph is acyclic. `end` is the length of the text.
    pub fn finish(mut self, end: usize) -> Result<Definition, Problem> {
        let more = self.warnings.len().saturating_sub(MAX_WARNINGS);
        if more > 0 {
            self.warnings.truncate(MAX_WARNINGS);
            self.warnings[MAX_WARNINGS - 1].message +=
                &format!(" (and {more} more tables are in doubt)");
        }
        if self.variables.is_empty() {
            return Err(Problem::new("the network has no variables", "").at(end..end));
        }
        if let Some((_, name)) = self
            .utilities
            .values()
            .find(|entry| entry.0.table.is_empty())
        {
            return name.fail(format!("`{}` has no table of utilities", name.text), "");
        }
        for (index, (variable, name)) in self.variables.iter().zip(&self.declared).enumerate() {
            if variable.table.is_empty() && !self.decisions.contains(&index) {
                return name.fail(format!("`{}` has no probability table", name.text), "");
            }
        }
        let edges: Vec<Vec<usize>> = self
            .variables
            .iter()
            .map(|variable| variable.parents.clone())
            .collect();
        let order = components(&edges, 0..edges.len());
        if let Some(cycle) = order.iter().find(|component| component.len() > 1) {
            let names: Vec<&str> = cycle
                .iter()
                .take(20)
                .map(|&member| &*self.declared[member].text)
                .collect();
            let message = format!("the network has a cycle through {}", names.join(", "));
            return self.declared[cycle[0]].fail(message, "a variable cannot be its own ancestor");
        }
        let order = order.concat();
        let decisions = self.finish_decisions(&order);
        let mut empty_rows = Vec::new();
        for (index, (variable, name)) in self.variables.iter_mut().zip(&self.declared).enumerate() {
            let states = variable.states.len();
            let mut rows = Vec::new();
            for (number, row) in variable.table.chunks_mut(states).enumerate() {
                if row.iter().all(|&chance| chance == 0.0) {
                    row[0] = 1.0;
                    rows.push(number);
                }
            }
            empty_rows.extend((!rows.is_empty()).then(|| EmptyRows {
                variable: index,
                rows,
                place: name.range.clone(),
            }));
        }
        Ok(Definition {
            empty_rows,
            variables: self.variables,
            order,
            decisions,
            utilities: self.utilities.into_values().map(|entry| entry.0).collect(),
            warnings: self.warnings,
        })
    }
}
