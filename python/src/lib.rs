//! The native part of the Python package. It is internal: `python/pel` is what users call.

mod convert;
mod draws;
mod network;
mod options;
mod signals;

use convert::{messages, raise, result};
use draws::Draws;
use network::Network;
use options::Options;
use pel::calculus::{Mode, ReduceOptions};
use pel::cluster::{self, Next};
use pel::{Data, Limits, Strategy, Text};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use signals::{interruptibly, watched};

/// A mean, its fraction, the variance and the warnings.
type Moments<'py> = (f64, Option<Bound<'py, PyAny>>, f64, Vec<String>);

#[pyclass(frozen)]
struct Program(pel::Model);

#[pymethods]
impl Program {
    /// `settings` are expressions, and `data` are JSON.
    #[new]
    fn new(
        py: Python,
        name: String,
        source: String,
        strategy: &str,
        settings: Vec<(String, String)>,
        data: Vec<(String, String)>,
    ) -> PyResult<Program> {
        let strategy = options::named(Strategy::ALL, Strategy::name, strategy)?;
        let compile = move || {
            let mut builder = pel::Model::builder(source).name(name).strategy(strategy);
            for (param, value) in settings {
                builder = builder.set(param, value);
            }
            for (param, json) in data {
                builder = builder.data(param, Data::json("params", &json)?);
            }
            builder.compile()
        };
        let unlimited = Limits::default().max_memory(usize::MAX);
        interruptibly(py, |handle| unlimited.handle(handle).watch(compile)).map(Program)
    }

    fn prior(&self) -> Program {
        Program(self.0.prior())
    }

    fn result_type(&self) -> &str {
        self.0.result_type()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(ToString::to_string).collect()
    }

    fn columns(&self) -> Option<draws::Columns> {
        draws::columns(&self.0.result())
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

    fn mean<'py>(&self, py: Python<'py>, options: Options) -> PyResult<Moments<'py>> {
        let found = interruptibly(py, |handle| self.0.mean(&options.exact(handle)))?;
        let fraction = found
            .fraction
            .map(|text| convert::fraction(py, &text))
            .transpose()?;
        let warnings = messages(&found.warnings);
        Ok((found.mean, fraction, found.variance, warnings))
    }

    /// The values and log weights of the finished runs, their result, and whether memory ran out.
    fn draws<'py>(
        &self,
        py: Python<'py>,
        options: Options,
        is_run: bool,
    ) -> PyResult<([Bound<'py, PyAny>; 2], Bound<'py, PyAny>, bool)> {
        let max_bytes = options.limits(Default::default()).memory();
        let mut draws = Draws::new(self.columns().is_some(), max_bytes);
        let keep = |value: &pel::Value, log_weight, _| draws.add(value, log_weight);
        let found = interruptibly(py, |handle| match is_run {
            true => self.0.visit_run_draws(&options.sample(handle), keep),
            false => self.0.visit_draws(&options.sample(handle), keep),
        })?;
        let is_full = draws.is_full();
        Ok((draws.into_python(py)?, result(py, found)?, is_full))
    }

    /// Runs one Markov chain. Here and in `run`, `check` is called periodically, and may raise to stop the work.
    fn chain(
        &self,
        py: Python,
        options: Options,
        order: &[u8],
        number: usize,
        check: Py<PyAny>,
    ) -> PyResult<Vec<u8>> {
        let work = |handle| cluster::run_chain(&self.0, &options.sample(handle), order, number);
        watched(py, |py| check.call0(py).map(drop), work)
    }

    /// The result if MCMC is done. Otherwise the next work order, and the number of chains to run with it.
    fn next_chains<'py>(
        &self,
        py: Python<'py>,
        options: Options,
        known: Vec<(Vec<u8>, Vec<Vec<u8>>)>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match interruptibly(py, |handle| {
            cluster::next_chains(&self.0, &options.sample(handle), &known)
        })? {
            Next::Chains { order, count } => Ok((order, count).into_pyobject(py)?.into_any()),
            Next::Done(found) => result(py, *found),
        }
    }

    /// Divides the blocks of forward runs into at most `count` ranges.
    fn divide(&self, py: Python, options: Options, count: u64) -> PyResult<Vec<(u64, u64)>> {
        let ranges = interruptibly(py, |handle| {
            cluster::divide(&self.0, &options.sample(handle), count)
        })?;
        Ok(ranges
            .iter()
            .map(|range| (range.start, range.end))
            .collect())
    }

    fn run(
        &self,
        py: Python,
        options: Options,
        blocks: (u64, u64),
        check: Py<PyAny>,
    ) -> PyResult<Vec<u8>> {
        let work = |handle| cluster::run(&self.0, &options.sample(handle), blocks.0..blocks.1);
        watched(py, |py| check.call0(py).map(drop), work)
    }

    fn finish<'py>(
        &self,
        py: Python<'py>,
        options: Options,
        tallies: Vec<Vec<u8>>,
        is_late: bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        let work = |handle| cluster::finish(&self.0, &options.sample(handle), &tallies, is_late);
        result(py, interruptibly(py, work)?)
    }
}

#[pyfunction]
fn merge(py: Python, tallies: Vec<Vec<u8>>) -> PyResult<Vec<u8>> {
    py.detach(|| cluster::merge(&tallies))
        .map_err(|error| raise(py, error))
}

/// The file's name for messages, its text, whether it is a network, and the warnings about reading it.
#[pyfunction]
fn read(py: Python, path: std::path::PathBuf) -> PyResult<(String, String, bool, Vec<String>)> {
    let file = Text::load(&path, Default::default()).map_err(|error| raise(py, error))?;
    let doubts = messages(file.doubt().as_slice());
    let (name, text) = (file.name().into(), file.text().into());
    Ok((name, text, file.is_network(), doubts))
}

#[pyfunction]
fn reduce<'py>(
    py: Python<'py>,
    source: String,
    strategy: &str,
    mode: &str,
    trace: bool,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let modes = [
        ("full", Mode::Full),
        ("permutative", Mode::Permutative),
        ("complete", Mode::Complete),
        ("projective", Mode::Projective),
        ("by_value", Mode::ByValue),
    ];
    let strategy = options::named(Strategy::ALL, Strategy::name, strategy)?;
    let builder = pel::Model::builder(source).strategy(strategy);
    let mode = options::named(&modes, |mode| mode.0, mode)?.1;
    let how = ReduceOptions::default()
        .mode(mode)
        .trace(trace)
        .distribution(true);
    let work = |handle| builder.term()?.reduce(&how.limits(options.limits(handle)));
    convert::reduction(py, &interruptibly(py, work)?)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Network, Program, merge, read, reduce};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const BUILD: &str = env!("PEL_BUILD");
}
