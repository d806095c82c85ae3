//! A network, with what is observed in it and what is asked of it.

use crate::answer::policy::Play;
use crate::answer::schema::{Answer, Outcome};
use crate::answer::value::Value;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::model::text::{Encoding, Text};
use pel_formats::Problem;
use pel_formats::network::{Definition, Variable, position};
use pel_runtime::value::Token;
use std::path::Path;
use std::sync::Arc;

/// A discrete Bayesian network, with what is observed in it and what is asked of it.
///
/// ```
/// let text = "variable rain { type discrete [2] { yes, no }; }
///             probability (rain) { table 0.2, 0.8; }
///             variable wet { type discrete [2] { yes, no }; }
///             probability (wet | rain) { (yes) 0.9, 0.1; (no) 0.1, 0.9; }";
/// let network = pel::Network::parse("weather", text)?.observe("wet", "yes")?.query("rain")?;
/// assert!((network.exact(&Default::default())?.p("yes") - 9.0 / 13.0).abs() < 1e-12);
/// # Ok::<(), pel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Network {
    /// In a network with decisions, each has its best policy as its table.
    pub(super) definition: Arc<Definition>,
    /// A network with decisions or utilities, before any policy is chosen.
    pub(super) diagram: Option<Arc<Definition>>,
    pub(crate) play: Play,
    query: Vec<usize>,
    pub(super) evidence: Vec<(usize, usize)>,
    pub(super) likelihoods: Vec<(usize, Vec<f64>)>,
    pub(super) interventions: Vec<(usize, usize)>,
    warnings: Vec<Diagnostic>,
}

impl Network {
    /// Reads a file in BIF, XMLBIF, Hugin's NET or GeNIe's XDSL, which may be gzipped.
    pub fn load(path: impl AsRef<Path>) -> Result<Network, Error> {
        Network::of_text(&Text::load(path.as_ref(), Encoding::default())?)
    }

    pub fn of_text(file: &Text) -> Result<Network, Error> {
        let mut network = Network::parse(file.name(), file.text())?;
        let doubt = network.definition.doubt(&file.0);
        network
            .warnings
            .extend(doubt.map(|problem| Diagnostic::from_problem(problem).into_warning()));
        Ok(network)
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Reads text in any of the formats that [`Network::load`] accepts. `name` is for messages.
    pub fn parse(name: &str, text: &str) -> Result<Network, Error> {
        let definition = Definition::parse(name, text)
            .map_err(|problem| Error::Compile(Diagnostic::in_file(problem, name, text)))?;
        let warning = |problem: &pel_formats::Problem| {
            Diagnostic::in_file(problem.clone(), name, text).into_warning()
        };
        let is_diagram = !(definition.decisions.is_empty() && definition.utilities.is_empty());
        let definition = Arc::new(definition);
        let network = Network {
            diagram: is_diagram.then(|| definition.clone()),
            play: Play::default(),
            warnings: definition.warnings.iter().map(warning).collect(),
            definition,
            query: Vec::new(),
            evidence: Vec::new(),
            likelihoods: Vec::new(),
            interventions: Vec::new(),
        };
        match network.reached_empty_row()? {
            Some(problem) => Err(Error::Compile(Diagnostic::in_file(problem, name, text))),
            None => network.decided(),
        }
    }

    /// The problem, if the parents of some variable can have states for which its table has only zeros.
    fn reached_empty_row(&self) -> Result<Option<Problem>, Error> {
        let variables = &self.definition.variables;
        for empty in &self.definition.empty_rows {
            let Variable { name, parents, .. } = &variables[empty.variable];
            let mut definition = Definition::clone(&self.definition);
            definition.empty_rows.clear();
            let prior = Network {
                definition: definition.into(),
                query: parents.clone(),
                evidence: Vec::new(),
                likelihoods: Vec::new(),
                ..self.clone()
            };
            let row_of = |outcome: &Outcome| {
                let states = outcome.value.0.iter().filter_map(|token| match token {
                    Token::State(state, _) => Some(*state as usize),
                    _ => None,
                });
                states.zip(parents).fold(0, |row, (state, &parent)| {
                    row * variables[parent].states.len() + state
                })
            };
            let reached = match parents[..] {
                [] => vec![0],
                _ => prior
                    .exact(&Default::default())?
                    .outcomes
                    .iter()
                    .map(row_of)
                    .collect(),
            };
            if let Some(row) = reached
                .into_iter()
                .find(|row| empty.rows.binary_search(row).is_ok())
            {
                let message = format!(
                    "row {} of `{name}` does not add up to 1: its sum is 0",
                    row + 1
                );
                let hint = "a row may be all zeros only if the parents can never have its states";
                return Ok(Some(Problem::new(message, hint).at(empty.place.clone())));
            }
        }
        Ok(None)
    }

    /// The names of the variables, in the order declared.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.definition
            .variables
            .iter()
            .map(|variable| &*variable.name)
    }

    /// Adds a query variable. With several, the outcomes are tuples. With none, every variable is queried.
    pub fn query(mut self, variable: &str) -> Result<Network, Error> {
        self.query.push(self.find(variable)?);
        Ok(self)
    }

    /// Clears the query, so that every variable is queried.
    #[must_use]
    pub fn without_query(mut self) -> Network {
        self.query.clear();
        self
    }

    /// The names of a variable's states, in the order declared.
    pub fn states(&self, variable: &str) -> Result<impl Iterator<Item = &str>, Error> {
        let states = &self.definition.variables[self.find(variable)?].states;
        Ok(states.iter().map(|state| &**state))
    }

    /// In a network with decisions, this is known before any of them. To observe a decision is to set it.
    pub fn observe(mut self, variable: &str, state: &str) -> Result<Network, Error> {
        let seen = self.find_state(variable, state)?;
        if self
            .definition
            .decisions
            .iter()
            .any(|decision| decision.variable == seen.0)
        {
            return self.intervene(variable, state);
        }
        self.evidence.push(seen);
        self.decided()
    }

    /// Soft evidence: `weights` has the likelihood of the observation for each state of the variable, in the order
    /// declared. Only the ratios of the weights affect a posterior.
    pub fn likelihood(mut self, variable: &str, weights: &[f64]) -> Result<Network, Error> {
        let index = self.find(variable)?;
        let states = &self.definition.variables[index].states;
        if weights.len() != states.len() {
            let message = format!(
                "`{variable}` has {} states, but its likelihood has {} weights",
                states.len(),
                weights.len()
            );
            let listed = states[..states.len().min(30)].join(", ");
            let hint = format!("give one for each of: {listed}");
            return Err(Error::usage(message, &hint));
        }
        let is_valid = |weight: &f64| (0.0..f64::INFINITY).contains(weight);
        if !weights.iter().all(is_valid) {
            let message = format!(
                "the likelihood of `{variable}` has a weight that is negative or not finite"
            );
            return Err(Error::usage(message, ""));
        }
        self.likelihoods
            .push((index, weights.iter().map(|weight| weight.abs()).collect()));
        self.decided()
    }

    /// Sets a variable by Pearl's do-operator. Unlike an observation, this gives no information about its causes.
    pub fn intervene(mut self, variable: &str, state: &str) -> Result<Network, Error> {
        let (index, state) = self.find_state(variable, state)?;
        let conflicts = |set: &(usize, usize)| set.0 == index && set.1 != state;
        if self.interventions.iter().any(conflicts) {
            let message = format!("`{variable}` is set to two states");
            return Err(Error::usage(message, ""));
        }
        self.interventions.push((index, state));
        for definition in [&mut self.definition].into_iter().chain(&mut self.diagram) {
            Arc::make_mut(definition).intervene(index, state);
        }
        match self.reached_empty_row()? {
            Some(problem) => Err(Error::of_problem(problem)),
            None => self.decided(),
        }
    }

    /// Replaces state indices with state names in an answer from a [`Network::model`], and in each of its parts.
    pub(crate) fn name_answer(&self, answer: &mut Answer, query: &[usize]) {
        self.name_states(answer, query);
        for (part, &index) in answer.parts.iter_mut().zip(query) {
            self.name_states(part, &[index]);
        }
    }

    /// The names of the variables that are asked about.
    pub(crate) fn asked_names(&self) -> Vec<String> {
        let name = |index: usize| self.definition.variables[index].name.clone();
        self.asked().into_iter().map(name).collect()
    }

    fn name_states(&self, answer: &mut Answer, query: &[usize]) {
        answer.summary = None;
        for outcome in &mut answer.outcomes {
            let numbers = outcome.value.0.iter().filter_map(Token::number);
            let states = numbers.map(|state| state as usize);
            outcome.value = self.value(query.iter().copied().zip(states));
        }
    }

    pub(super) fn value(&self, states: impl Iterator<Item = (usize, usize)>) -> Value {
        let token = |(index, state): (usize, usize)| {
            let name = self.definition.variables[index].states[state].clone();
            Token::State(state as u32, name)
        };
        let tokens: Vec<Token> = states.map(token).collect();
        Value(if tokens.len() == 1 {
            tokens
        } else {
            [vec![Token::Tuple], tokens, vec![Token::End]].concat()
        })
    }

    pub(crate) fn asked(&self) -> Vec<usize> {
        if self.query.is_empty() {
            (0..self.definition.variables.len()).collect()
        } else {
            self.query.clone()
        }
    }

    /// The query and evidence variables with all their ancestors, in topological order.
    pub(super) fn needed(&self, query: &[usize]) -> Vec<usize> {
        let observed = self.evidence.iter().map(|seen| seen.0);
        let weighed = self.likelihoods.iter().map(|weighed| weighed.0);
        self.definition
            .ancestors(query.iter().copied().chain(observed).chain(weighed))
    }

    fn find_state(&self, variable: &str, state: &str) -> Result<(usize, usize), Error> {
        let index = self.find(variable)?;
        let state = self.definition.variables[index].state(state);
        Ok((index, state.map_err(Error::of_problem)?))
    }

    fn find(&self, name: &str) -> Result<usize, Error> {
        let names = self.definition.variables.iter().map(|each| &*each.name);
        position(
            name,
            names,
            "the network has no variable",
            "its variables are",
        )
        .map_err(Error::of_problem)
    }
}
