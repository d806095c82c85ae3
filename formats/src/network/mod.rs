//! Bayesian networks, as their files describe them.

mod bif;
mod diagram;
mod draft;
mod format;
mod hugin;
mod hugin_words;
mod remarks;
mod scanner;
mod variable;
mod xdsl;
mod xml;
mod xmlbif;

pub use diagram::{Decision, Utility};
pub use variable::{Variable, position};

use crate::{Problem, Text};
use format::Format;

#[derive(Clone, Debug)]
pub struct Definition {
    /// In the order declared.
    pub variables: Vec<Variable>,
    /// The indices of the variables, each after its parents.
    pub order: Vec<usize>,
    /// In the order in which they are made.
    pub decisions: Vec<Decision>,
    pub utilities: Vec<Utility>,
    /// Warnings about parts of the file that may not have been read as their author meant.
    pub warnings: Vec<Problem>,
    pub empty_rows: Vec<EmptyRows>,
}

/// The rows of a table that the file fills with zeros. They hold a placeholder, so nothing may reach them.
#[derive(Clone, Debug)]
pub struct EmptyRows {
    pub variable: usize,
    /// In ascending order.
    pub rows: Vec<usize>,
    /// Where the variable is declared.
    pub place: std::ops::Range<usize>,
}

impl Definition {
    /// Whether a text with this name is meant as a network, and not as a program.
    pub fn recognises(name: &str, text: &str) -> bool {
        let is_named = match Format::of_name(name) {
            Some(Format::Bif) => true,
            Some(_) => !text.contains("def main"),
            None => false,
        };
        is_named || (!name.to_lowercase().ends_with(".pel") && Format::of_text(text).is_some())
    }

    /// Parses `text` in the format that its content suggests, or else in the format that the file `name` suggests.
    pub fn parse(name: &str, text: &str) -> Result<Definition, Problem> {
        let format = Format::of_text(text).or(Format::of_name(name));
        let draft = match format.unwrap_or(Format::Bif) {
            Format::Bif => bif::parse(text)?,
            Format::Hugin => hugin::parse(text)?,
            Format::Xml => xml::parse(text)?,
            Format::Other(format) => {
                let hint = "it reads networks as BIF, XMLBIF, Hugin's `.net` and GeNIe's `.xdsl`";
                let message = format!("this is in {format}, which pel does not read");
                return Err(Problem::new(message, hint).at(0..0));
            }
        };
        draft.finish(text.len())
    }

    /// Applies the intervention do(variable = state): removes the variable's parents, and makes `state` certain.
    pub fn intervene(&mut self, index: usize, state: usize) {
        let variable = &mut self.variables[index];
        variable.parents.clear();
        variable.table = vec![0.0; variable.states.len()];
        variable.table[state] = 1.0;
        self.decisions.retain(|decision| decision.variable != index);
        self.empty_rows.retain(|empty| empty.variable != index);
    }

    /// A warning, if a name may have been misread from `file`.
    pub fn doubt(&self, file: &Text) -> Option<Problem> {
        self.variables.iter().find_map(|variable| {
            let states = variable.states.iter().map(|state| &**state);
            let mut names = states.chain([&*variable.name]);
            names.find_map(|name| file.doubt(name, || "a variable".into()))
        })
    }

    /// The `wanted` variables and their ancestors, each after its parents.
    pub fn ancestors(&self, wanted: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut is_needed = vec![false; self.variables.len()];
        for index in wanted {
            is_needed[index] = true;
        }
        for &index in self.order.iter().rev() {
            if is_needed[index] {
                for &parent in &self.variables[index].parents {
                    is_needed[parent] = true;
                }
            }
        }
        self.order
            .iter()
            .copied()
            .filter(|&index| is_needed[index])
            .collect()
    }
}
