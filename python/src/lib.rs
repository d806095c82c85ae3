//! The native part of the Python package. It is internal: `python/pel` is what users call.

mod convert;
mod options;

use convert::{answer, raise};
use options::Options;
use pel::calculus::{Mode, ReduceOptions};
use pel::shard::{self, Shard};
use pel::{Answer, Data, Error, Handle, Strategy};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::ops::ControlFlow;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// Does `work` on another thread, without the GIL. A signal that raises an exception interrupts it.
fn interruptibly<T: Send>(
    py: Python,
    work: impl FnOnce(Handle) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let (handle, (sender, receiver)) = (Handle::default(), channel());
    let (mut raised, own) = (None, handle.clone());
    let result = py.detach(|| {
        std::thread::scope(|scope| {
            let receiver = receiver;
            let worker = scope.spawn(move || (work(own), sender.send(())).0);
            while receiver.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout)
            {
                if raised.is_none()
                    && let Err(error) = Python::attach(|py| py.check_signals())
                {
                    raised = Some(error);
                    handle.interrupt();
                }
            }
            worker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    });
    raised.map_or_else(|| result.map_err(|error| raise(py, error)), Err)
}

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
        let builder = pel::Model::builder(source)
            .name(name)
            .strategy(options::named(Strategy::ALL, Strategy::name, strategy)?);
        let builder = settings
            .into_iter()
            .fold(builder, |builder, (param, value)| builder.set(param, value));
        let compile = || {
            data.iter()
                .try_fold(builder, |builder, (param, json)| {
                    Ok(builder.data(param, Data::json("params", json)?))
                })?
                .compile()
        };
        py.detach(compile)
            .map(Program)
            .map_err(|error| raise(py, error))
    }

    fn result_type(&self) -> &str {
        self.0.result_type()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(ToString::to_string).collect()
    }

    fn exact<'py>(&self, py: Python<'py>, options: Options) -> PyResult<Bound<'py, PyDict>> {
        answer(
            py,
            &interruptibly(py, |handle| self.0.exact(&options.exact(handle)))?,
        )
    }

    fn sample<'py>(&self, py: Python<'py>, options: Options) -> PyResult<Bound<'py, PyDict>> {
        answer(
            py,
            &interruptibly(py, |handle| self.0.sample(&options.sample(handle)))?,
        )
    }

    /// The value and the log weight of each finished run.
    fn draws<'py>(
        &self,
        py: Python<'py>,
        options: Options,
    ) -> PyResult<(Vec<Bound<'py, PyAny>>, Vec<f64>)> {
        let (mut values, mut weights) = (Vec::new(), Vec::new());
        let keep = |value, weight| {
            values.push(value);
            weights.push(weight);
            ControlFlow::Continue(())
        };
        interruptibly(py, |handle| {
            self.0.sample_each(&options.sample(handle), keep)
        })?;
        Ok((
            values
                .into_iter()
                .map(|value| convert::value(py, &value))
                .collect::<PyResult<_>>()?,
            weights,
        ))
    }
}

#[pyclass(frozen)]
struct Network(pel::Network);

#[pymethods]
impl Network {
    #[new]
    fn new(py: Python, name: &str, text: &str) -> PyResult<Network> {
        py.detach(|| pel::Network::parse(name, text))
            .map(Network)
            .map_err(|error| raise(py, error))
    }

    fn variables(&self) -> Vec<&str> {
        self.0.variables().collect()
    }

    fn ask(
        &self,
        py: Python,
        query: Vec<String>,
        observe: Vec<(String, String)>,
    ) -> PyResult<Network> {
        let asked = query
            .iter()
            .try_fold(self.0.clone(), |network, variable| network.query(variable));
        let observed = asked.and_then(|asked| {
            observe
                .iter()
                .try_fold(asked, |network, (variable, state)| {
                    network.observe(variable, state)
                })
        });
        observed.map(Network).map_err(|error| raise(py, error))
    }

    fn source(&self) -> String {
        self.0.source()
    }

    fn exact<'py>(&self, py: Python<'py>, options: Options) -> PyResult<Bound<'py, PyDict>> {
        answer(
            py,
            &interruptibly(py, |handle| self.0.exact(&options.exact(handle)))?,
        )
    }

    fn marginals<'py>(
        &self,
        py: Python<'py>,
        options: Options,
        sampled: bool,
    ) -> PyResult<Vec<(String, Bound<'py, PyDict>)>> {
        let find = |handle| {
            if sampled {
                self.0.sample_marginals(&options.sample(handle))
            } else {
                self.0.exact_marginals(&options.exact(handle))
            }
        };
        interruptibly(py, find)?
            .into_iter()
            .map(|(name, found): (String, Answer)| Ok((name, answer(py, &found)?)))
            .collect()
    }
}

#[pyclass(frozen)]
struct Job(shard::Job);

#[pymethods]
impl Job {
    #[new]
    fn new(py: Python, program: &Program, options: Options) -> PyResult<Job> {
        interruptibly(py, |handle| {
            shard::Job::new(&program.0, &options.sample(handle))
        })
        .map(Job)
    }

    fn seed(&self) -> u64 {
        self.0.seed()
    }

    fn ranges(&self, count: u64) -> Vec<(u64, u64)> {
        self.0
            .ranges(count)
            .into_iter()
            .map(|range| (range.start, range.end))
            .collect()
    }

    fn run(&self, py: Python, blocks: (u64, u64), options: Options) -> PyResult<Vec<u8>> {
        interruptibly(py, |handle| {
            Ok(self
                .0
                .run(blocks.0..blocks.1, &options.limits(handle))?
                .to_bytes())
        })
    }

    fn finish<'py>(
        &self,
        py: Python<'py>,
        tally: &[u8],
        options: Options,
    ) -> PyResult<Bound<'py, PyDict>> {
        answer(
            py,
            &self
                .0
                .finish(&decode(tally)?, &options.limits(Handle::default()))
                .map_err(|error| raise(py, error))?,
        )
    }
}

fn decode(tally: &[u8]) -> PyResult<Shard> {
    Shard::from_bytes(tally).ok_or_else(|| PyValueError::new_err("a worker's tally is damaged"))
}

#[pyfunction]
fn merge(tallies: Vec<Vec<u8>>) -> PyResult<Vec<u8>> {
    let mut total = Shard::default();
    for tally in tallies {
        total.merge(decode(&tally)?);
    }
    Ok(total.to_bytes())
}

/// The file's name for messages, its text, and whether it is a network.
#[pyfunction]
fn read(py: Python, path: std::path::PathBuf) -> PyResult<(String, String, bool)> {
    let (name, text) = pel::read_file(&path).map_err(|error| raise(py, error))?;
    let is_network = pel::Network::recognises(&name, &text);
    Ok((name, text, is_network))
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
    let (builder, mode) = (
        pel::Model::builder(source).strategy(options::named(
            Strategy::ALL,
            Strategy::name,
            strategy,
        )?),
        options::named(&modes, |mode| mode.0, mode)?.1,
    );
    let how = ReduceOptions::default()
        .mode(mode)
        .trace(trace)
        .distribution(true);
    convert::reduction(
        py,
        &interruptibly(py, |handle| {
            builder.term()?.reduce(&how.limits(options.limits(handle)))
        })?,
    )
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Job, Network, Program, merge, read, reduce};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
