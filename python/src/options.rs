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
    method: Sampler,
    chains: Option<usize>,
    warmup: Option<u64>,
}

fn sampler(name: &Bound<PyAny>) -> PyResult<Sampler> {
    named(Sampler::ALL, Sampler::name, &name.extract::<String>()?)
}

fn engine(name: &Bound<PyAny>) -> PyResult<Engine> {
    named(Engine::ALL, Engine::name, &name.extract::<String>()?)
}

pub fn named<T: Copy>(choices: &[T], name: fn(T) -> &'static str, wanted: &str) -> PyResult<T> {
    choices
        .iter()
        .copied()
        .find(|&choice| name(choice) == wanted)
        .ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|&choice| name(choice)).collect();
            usage(format!("{wanted:?} is not one of {}", names.join(", ")))
        })
}

impl Options {
    /// The question that corresponds to the Python method named `method`.
    pub fn question(&self, method: &str, handle: Handle) -> Question {
        match method {
            "exact" => Question::Exact(self.exact(handle)),
            "exact_marginals" => Question::ExactMarginals(self.exact(handle)),
            "most_likely" => Question::MostLikely(self.exact(handle)),
            "sample" => Question::Sample(self.sample(handle)),
            "sample_marginals" => Question::SampleMarginals(self.sample(handle)),
            "run" => Question::Run(self.sample(handle)),
            "run_marginals" => Question::RunMarginals(self.sample(handle)),
            _ => unreachable!("the package asks no question called {method}"),
        }
    }

    pub fn limits(&self, handle: Handle) -> Limits {
        let limits = self
            .max_steps
            .into_iter()
            .fold(Limits::default().handle(handle), Limits::max_steps);
        let timeout = self
            .timeout
            .map(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX));
        timeout.into_iter().fold(
            self.max_memory.into_iter().fold(limits, Limits::max_memory),
            Limits::timeout,
        )
    }

    pub fn exact(&self, handle: Handle) -> ExactOptions {
        let options = ExactOptions::default()
            .engine(self.engine)
            .rational(self.rational)
            .limits(self.limits(handle));
        self.tolerance
            .into_iter()
            .fold(options, ExactOptions::tolerance)
    }

    pub fn sample(&self, handle: Handle) -> SampleOptions {
        let options = SampleOptions::default()
            .engine(self.engine)
            .sampler(self.method)
            .limits(self.limits(handle));
        let options = self.chains.into_iter().fold(options, SampleOptions::chains);
        let options = self.warmup.into_iter().fold(options, SampleOptions::warmup);
        let options = self.seed.into_iter().fold(
            self.samples
                .into_iter()
                .fold(options, SampleOptions::samples),
            SampleOptions::seed,
        );
        self.precision.into_iter().fold(
            self.threads
                .into_iter()
                .fold(options, SampleOptions::threads),
            SampleOptions::precision,
        )
    }
}
