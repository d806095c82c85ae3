//! Bayesian networks.

use crate::Program;
use crate::convert::{messages, raise, result};
use crate::options::Options;
use crate::signals::interruptibly;
use pel::Error;
use pyo3::prelude::*;

#[pyclass(frozen)]
pub struct Network(pel::Network);

/// A network's query variables, evidence and interventions.
#[derive(FromPyObject)]
struct Question {
    query: Vec<String>,
    observe: Vec<(String, String)>,
    likelihood: Vec<(String, Vec<f64>)>,
    #[pyo3(attribute("do"))]
    interventions: Vec<(String, String)>,
}

impl Question {
    fn put_to(&self, mut network: pel::Network) -> Result<pel::Network, Error> {
        for variable in &self.query {
            network = network.query(variable)?;
        }
        for (variable, state) in &self.interventions {
            network = network.intervene(variable, state)?;
        }
        for (variable, state) in &self.observe {
            network = network.observe(variable, state)?;
        }
        for (variable, weights) in &self.likelihood {
            network = network.likelihood(variable, weights)?;
        }
        Ok(network)
    }
}

#[pymethods]
impl Network {
    #[new]
    fn new(py: Python, name: &str, text: &str) -> PyResult<Network> {
        py.detach(|| pel::Network::parse(name, text))
            .map(Network)
            .map_err(|error| raise(py, error))
    }

    fn warnings(&self) -> Vec<String> {
        messages(self.0.warnings())
    }

    fn variables(&self) -> Vec<&str> {
        self.0.variables().collect()
    }

    fn states(&self, py: Python, variable: &str) -> PyResult<Vec<String>> {
        let states = self.0.states(variable).map_err(|error| raise(py, error))?;
        Ok(states.map(String::from).collect())
    }

    fn given(&self, py: Python, question: Question) -> PyResult<Network> {
        question
            .put_to(self.0.clone())
            .map(Network)
            .map_err(|error| raise(py, error))
    }

    fn program(&self, py: Python) -> Program {
        Program(py.detach(|| self.0.to_model()))
    }

    fn ask<'py>(
        &self,
        py: Python<'py>,
        method: &str,
        options: Options,
    ) -> PyResult<Bound<'py, PyAny>> {
        let found = interruptibly(py, |handle| self.0.ask(&options.question(method, handle)))?;
        result(py, found)
    }

    /// The network with its exact marginals, in DOT or else in SVG.
    fn picture(&self, py: Python, options: Options, is_dot: bool) -> PyResult<String> {
        interruptibly(py, |handle| {
            let marginals = self.0.exact_marginals(&options.exact(handle))?;
            Ok(if is_dot {
                self.0.to_dot(&marginals)
            } else {
                self.0.to_svg(&marginals)
            })
        })
    }
}
