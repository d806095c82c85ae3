//! The options of a call, read from the Python dataclass that has the same fields.

use crate::convert::usage;
use pel::{Engine, ExactOptions, Handle, Limits, Question, SampleOptions, Sampler};
use pyo3::prelude::*;
use std::time::Duration;

#[derive(FromPyObject)]
pub struct Options {
    #[pyo3(from_py_with = engine)]
    engine: Engine,
    rational: bool,
    tolerance: Option<f64>,
    samples: Option<u64>,
    seed: Option<u64>,
    threads: Option<usize>,
    precision: Option<f64>,
    max_steps: Option<u64>,
    max_memory: Option<usize>,
    timeout: Option<f64>,
    #[pyo3(from_py_with = sampler)]
    method: Option<Sampler>,
    chains: Option<usize>,
    warmup: Option<u64>,
    summary: bool,
    policy: bool,
    loo: bool,
    quantiles: Vec<f64>,
    sensitivity: Option<String>,
}

fn sampler(name: &Bound<PyAny>) -> PyResult<Option<Sampler>> {
    let name: Option<String> = name.extract()?;
    name.map(|name| named(Sampler::ALL, Sampler::name, &name))
        .transpose()
}

fn engine(name: &Bound<PyAny>) -> PyResult<Engine> {
    named(Engine::ALL, Engine::name, &name.extract::<String>()?)
}

pub fn named<T: Copy>(choices: &[T], name: fn(T) -> &'static str, wanted: &str) -> PyResult<T> {
    let found = choices
        .iter()
        .copied()
        .find(|&choice| name(choice) == wanted);
    found.ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&choice| name(choice)).collect();
        usage(format!("{wanted:?} is not one of {}", names.join(", ")))
    })
}

/// Calls a setter only if there is a value for it.
trait SetIf: Sized {
    fn set_if<T>(self, value: Option<T>, set: fn(Self, T) -> Self) -> Self {
        value.into_iter().fold(self, set)
    }
}

impl<T> SetIf for T {}

impl Options {
    /// The question that corresponds to the Python method named `method`.
    pub fn question(&self, method: &str, handle: Handle) -> Question {
        match method {
            "run" if self.policy => Question::Exact(self.exact(handle)),
            "exact" => Question::Exact(self.exact(handle)),
            "exact_marginals" => Question::ExactMarginals(self.exact(handle)),
            "mean" => Question::Mean(self.exact(handle)),
            "most_likely" => Question::MostLikely(self.exact(handle)),
            "sample" => Question::Sample(self.sample(handle)),
            "sample_marginals" => Question::SampleMarginals(self.sample(handle)),
            "run" => Question::Run(self.sample(handle)),
            "run_marginals" => Question::RunMarginals(self.sample(handle)),
            _ => unreachable!("the package asks no question called {method}"),
        }
    }

    pub fn limits(&self, handle: Handle) -> Limits {
        let duration =
            |seconds: f64| Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX);
        Limits::default()
            .handle(handle)
            .set_if(self.max_steps, Limits::max_steps)
            .set_if(self.max_memory, Limits::max_memory)
            .set_if(self.timeout.map(duration), Limits::timeout)
    }

    pub fn exact(&self, handle: Handle) -> ExactOptions {
        ExactOptions::default()
            .engine(self.engine)
            .rational(self.rational)
            .policy(self.policy)
            .quantiles(self.quantiles.clone())
            .set_if(self.sensitivity.clone(), ExactOptions::sensitivity)
            .limits(self.limits(handle))
            .set_if(self.tolerance, ExactOptions::tolerance)
    }

    pub fn sample(&self, handle: Handle) -> SampleOptions {
        SampleOptions::default()
            .engine(self.engine)
            .set_if(self.method, SampleOptions::sampler)
            .quantiles(self.quantiles.clone())
            .set_if(self.sensitivity.clone(), SampleOptions::sensitivity)
            .summary(self.summary)
            .loo(self.loo)
            .limits(self.limits(handle))
            .set_if(self.chains, SampleOptions::chains)
            .set_if(self.warmup, SampleOptions::warmup)
            .set_if(self.samples, SampleOptions::samples)
            .set_if(self.seed, SampleOptions::seed)
            .set_if(self.threads, SampleOptions::threads)
            .set_if(self.precision, SampleOptions::precision)
    }
}
