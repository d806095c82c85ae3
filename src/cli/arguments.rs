//! The groups of flags that several commands share.

use crate::terminal::Watch;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use pel::{Diagnostic, Engine, Error, ExactOptions, SampleOptions, Sampler};

use std::path::PathBuf;
use std::time::{Duration, Instant};

/// With this much memory, the limits on file sizes already ensure that reading the input stays within the memory limit.
const AMPLE_MEMORY: usize = 4 << 30;

/// Calls a setter only if there is a value for it.
pub trait SetIf: Sized {
    fn set_if<T>(self, value: Option<T>, set: fn(Self, T) -> Self) -> Self {
        value.into_iter().fold(self, set)
    }
}

impl<T> SetIf for T {}

pub fn require(holds: bool, rule: &str) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Usage(Diagnostic::new(rule, "")))
    }
}

#[derive(Args)]
#[group(skip)]
pub struct ExactFlags {
    /// `vm` and `jit` enumerate the runs
    #[arg(long, default_value = "auto", value_parser = named(Engine::ALL, Engine::name))]
    engine: Engine,
    /// Compute in exact fractions
    #[arg(long)]
    rational: bool,
    /// Give only the mean and the variance, which may be found where the outcomes are too many to list
    #[arg(long, conflicts_with_all = ["all", "cumulative", "marginals", "most_likely", "plot", "quantiles", "sensitivity"])]
    pub mean: bool,
    /// The share that may be cut from an endless or huge tree of runs
    #[arg(long, default_value = "1e-12")]
    tolerance: f64,
}

impl ExactFlags {
    pub fn options(&self, limits: pel::Limits) -> ExactOptions {
        ExactOptions::default()
            .engine(self.engine)
            .rational(self.rational)
            .tolerance(self.tolerance)
            .limits(limits)
    }
}

#[derive(Args)]
#[group(skip)]
pub struct SamplingFlags {
    /// How many runs to try, rejected ones too [default: 1e6, and for MCMC and SMC as many as it takes]
    #[arg(short = 'n', long, value_name = "N", value_parser = count)]
    samples: Option<u64>,
    /// Repeat an earlier result [default: random]
    #[arg(long)]
    seed: Option<u64>,
    /// [default: all cores]
    #[arg(long)]
    threads: Option<usize>,
    /// Sample until each standard error is below E; `-n` is then the most runs
    #[arg(long, value_name = "E")]
    precision: Option<f64>,
    /// `auto` is the JIT, where the machine has it
    #[arg(long, default_value = "auto", value_parser = named(&Engine::ALL[..3], Engine::name))]
    engine: Engine,
    /// The number of Markov chains [default: 4]
    #[arg(long, value_name = "N")]
    chains: Option<usize>,
    /// The steps of each chain before its first draw [default: 100, or 300 if the posterior is hard]
    #[arg(long, value_name = "N", value_parser = count)]
    warmup: Option<u64>,
    /// Give only the summaries of a continuous result, and not its single values
    #[arg(long)]
    summary: bool,
    /// Also say how well each `~` is predicted from all the others, by MCMC
    #[arg(long)]
    loo: bool,
}

impl SamplingFlags {
    pub fn options(&self) -> SampleOptions {
        SampleOptions::default()
            .engine(self.engine)
            .summary(self.summary)
            .loo(self.loo)
            .set_if(self.chains, SampleOptions::chains)
            .set_if(self.warmup, SampleOptions::warmup)
            .set_if(self.samples, SampleOptions::samples)
            .set_if(self.seed, SampleOptions::seed)
            .set_if(self.threads, SampleOptions::threads)
            .set_if(self.precision, SampleOptions::precision)
    }
}

#[derive(Args)]
#[group(skip)]
pub struct DrawFlags {
    #[command(flatten)]
    sampling: SamplingFlags,
    /// Write every sample and its weight: as JSON Lines if the name ends in .jsonl, else as CSV
    #[arg(long, value_name = "FILE", conflicts_with = "marginals")]
    pub draws: Option<PathBuf>,
    /// How the samples are made [default: `run` chooses; `sample` takes forward, or with `--precision` sobol if that pays]
    #[arg(long, value_parser = named(Sampler::ALL, Sampler::name))]
    method: Option<Sampler>,
}

impl DrawFlags {
    pub fn options(&self) -> SampleOptions {
        let options = self.sampling.options().seeded();
        options.set_if(self.method, SampleOptions::sampler)
    }
}

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// The most calls in one run [default: 1e9], or for `reduce` the most rewrites [default: 1e7]
    #[arg(long, value_name = "N", value_parser = count)]
    max_steps: Option<u64>,
    /// The most memory, such as 256M [default: 4G, or 3/4 of a container's limit]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<usize>,
    /// Stop after this long, and print what is known
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

impl LimitFlags {
    /// Runs `work`, which reads and checks the input. That work never polls the limits, so if any limit applies,
    /// another thread supervises it.
    pub fn prepare<T: Send + 'static>(
        &self,
        started: Instant,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let limits = self.since(started);
        let is_unlimited =
            self.timeout.is_none() && self.max_memory.is_none() && limits.memory() >= AMPLE_MEMORY;
        if is_unlimited {
            work()
        } else {
            limits.watch(work)
        }
    }

    pub fn options(&self, watch: &Watch) -> pel::Limits {
        self.since(watch.started).handle(watch.handle())
    }

    fn since(&self, started: Instant) -> pel::Limits {
        pel::Limits::default()
            .started(started)
            .set_if(self.max_memory, pel::Limits::max_memory)
            .set_if(self.max_steps, pel::Limits::max_steps)
            .set_if(self.timeout, pel::Limits::timeout)
    }
}

#[derive(Args, Clone)]
#[group(skip)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// List every outcome in the table, however many there are
    #[arg(long)]
    pub all: bool,
    /// Also give the chance of at least, and of at most, each outcome
    #[arg(long)]
    pub cumulative: bool,
    /// Give the distribution of each part of a tuple, a record or an array
    #[arg(long)]
    pub marginals: bool,
    /// Also give these quantiles, in per cent, each with its error and the mean of the tail beyond it
    #[arg(long, value_name = "1,50,99", value_delimiter = ',', value_parser = level)]
    quantiles: Vec<f64>,
    /// Also give the share of this part's variance that each other part explains
    #[arg(long, value_name = "PART")]
    sensitivity: Option<String>,
    /// Give only the likeliest outcome, which may be found where the outcomes are too many to list
    #[arg(long, conflicts_with_all = ["cumulative", "marginals", "quantiles", "sensitivity"])]
    pub most_likely: bool,
    /// Also list the decisions that best play reaches, with the mean of each move
    #[arg(long)]
    pub policy: bool,
    /// Also draw the distribution, or a network with its marginals, which may go to FILE.dot
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Say on standard error which methods were tried, the work of each, and why one was taken
    #[arg(long)]
    pub explain: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

impl OutputFlags {
    /// Adds what is asked for here to the options of a sampled answer.
    pub fn for_samples(&self, options: SampleOptions) -> SampleOptions {
        options
            .brief(self.is_brief())
            .quantiles(self.quantiles.clone())
            .set_if(self.sensitivity.clone(), SampleOptions::sensitivity)
    }

    pub fn for_exact(&self, options: ExactOptions) -> ExactOptions {
        options
            .policy(self.policy)
            .quantiles(self.quantiles.clone())
            .set_if(self.sensitivity.clone(), ExactOptions::sensitivity)
    }

    /// Whether the levels look like shares, such as 0.95, and not like per cent.
    pub fn has_shares_for_levels(&self) -> bool {
        let greatest = self.quantiles.iter().copied().fold(0.0, f64::max);
        0.005 < greatest && greatest < 0.01
    }

    /// Whether the only output is a table that leaves out the outcomes, if they are many.
    fn is_brief(&self) -> bool {
        self.format == Format::Table && !self.all && self.plot.is_none()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Stage {
    /// A network as a pel program
    Source,
    Pel,
    Ir,
    Bytecode,
    Clif,
    /// The IR of the log density and its gradient
    Gradient,
}

/// Reads one of `choices` by its name.
pub fn named<T: Copy + Send + Sync>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find = move |text: String| {
        let found = choices.iter().copied().find(|&choice| name(choice) == text);
        found.ok_or("unknown name")
    };
    PossibleValuesParser::new(choices.iter().map(|&choice| name(choice))).try_map(find)
}

fn count(text: &str) -> Result<u64, &'static str> {
    let text = text.replace('_', "");
    let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..1e19).contains(number);
    let float = text.parse::<f64>().ok().filter(is_whole);
    text.parse()
        .ok()
        .or(float.map(|number| number as u64))
        .ok_or("write a whole number, such as 1000 or 1e6")
}

/// Reads a level in per cent. The share is parsed from decimal text too, so that 99.9 gives just 0.999.
fn level(text: &str) -> Result<f64, &'static str> {
    let per_cent: Option<f64> = text.trim().trim_end_matches('%').parse().ok();
    per_cent
        .filter(|&per_cent| 0.0 < per_cent && per_cent < 100.0)
        .and_then(|per_cent| format!("{per_cent}e-2").parse().ok())
        .ok_or("write levels in per cent, above 0 and below 100, such as 1,50,99.9")
}

fn size(text: &str) -> Result<usize, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as usize)
        }
        _ => Err("write a size such as 512M or 4G"),
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("write a number of seconds, such as 2.5")
}
