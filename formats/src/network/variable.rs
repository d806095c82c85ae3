//! A variable of a Bayesian network, and lookup of variables and states by name.

use crate::Problem;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub states: Vec<Arc<str>>,
    pub parents: Vec<usize>,
    /// The conditional probability table: a row for each assignment of the parents, with the last parent changing
    /// fastest. Each row sums to 1 within 1%.
    pub table: Vec<f64>,
}

impl Variable {
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.table.chunks(self.states.len())
    }

    /// The index of a state.
    pub fn state(&self, name: &str) -> Result<usize, Problem> {
        let states = self.states.iter().map(|state| &**state);
        match states.clone().position(|state| state == name) {
            Some(index) => Ok(index),
            None => position(
                name,
                states,
                &format!("`{}` has no state", self.name),
                "its states are",
            ),
        }
    }
}

/// The index of `name` in `names`, or an error that lists the names.
pub fn position<'a>(
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
    problem: &str,
    listing: &str,
) -> Result<usize, Problem> {
    names
        .clone()
        .position(|known| known == name)
        .ok_or_else(|| {
            let guess = pel_support::similar(name, names.clone());
            let guess = guess.map_or(String::new(), |guess| format!("did you mean `{guess}`? "));
            let more = names.clone().nth(30).map(|_| "…");
            let listed: Vec<&str> = names.take(30).chain(more).collect();
            Problem::new(
                format!("{problem} `{name}`"),
                format!("{guess}{listing}: {}", listed.join(", ")),
            )
        })
}
