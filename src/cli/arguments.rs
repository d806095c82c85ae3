//! The commands and their flags.

use crate::terminal::Watch;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use pel::{
    Builder, Data, Diagnostic, Engine, Error, ExactOptions, Model, Network, SampleOptions, Strategy,
};
use std::path::PathBuf;
use std::time::Duration;

/// A compiler for probabilistic programs
#[derive(Parser)]
#[command(
    name = "pel",
    version,
    after_help = "Example:\n  pel run -e 'uniform 1 6 + uniform 1 6'"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Give the exact answer if it comes quickly, and else sample
    #[command(after_help = "Example:\n  pel run -e 'max (uniform 1 20) (uniform 1 20)'")]
    Run {
        #[command(flatten)]
        program: Program,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        limits: Limits,
        #[command(flatten)]
        output: Output,
    },
    /// Find the distribution of the result
    #[command(after_help = "Example:\n  pel exact --rational -e 'uniform 1 6 + uniform 1 6'")]
    Exact {
        #[command(flatten)]
        program: Program,
        #[command(flatten)]
        exact: Exact,
        #[command(flatten)]
        limits: Limits,
        #[command(flatten)]
        output: Output,
    },
    /// Estimate the distribution, with standard errors
    #[command(after_help = "Example:\n  pel sample -n 1e5 --seed 1 -e 'uniform_real 0 1 < 0.3'")]
    Sample {
        #[command(flatten)]
        program: Program,
        #[command(flatten)]
        sampling: Sampling,
        /// Write every sample and its weight: as JSON Lines if the name ends in .jsonl, else as CSV
        #[arg(long, value_name = "FILE", conflicts_with = "marginals")]
        draws: Option<PathBuf>,
        #[command(flatten)]
        limits: Limits,
        #[command(flatten)]
        output: Output,
    },
    /// Show a program under the three strategies, side by side
    #[command(after_help = "Example:\n  pel compare -e '(\\x. x == x) (true <+> false)'")]
    Compare {
        #[command(flatten)]
        program: Program,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        limits: Limits,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Try expressions and definitions one at a time
    #[command(after_help = "Example:\n  pel repl examples/craps.pel")]
    Repl {
        /// A program whose declarations to start with
        file: Option<PathBuf>,
        #[command(flatten)]
        limits: Limits,
    },
    /// Print a script that completes pel's commands in a shell
    #[command(after_help = "Example:\n  source <(pel completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the program's type
    #[command(after_help = "Example:\n  pel check -e '\\f x. f (x <+> x)'")]
    Check {
        #[command(flatten)]
        program: Program,
        /// Print the derivation of the type
        #[arg(long)]
        derivation: bool,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Rewrite a term as the paper does; it may be open and untyped
    #[command(
        after_help = "Example:\n  pel reduce --trace -e 'gen a. (\\x. x == x) (true <+a> false)'"
    )]
    Reduce {
        #[command(flatten)]
        program: Program,
        #[command(flatten)]
        reduce: crate::reduce::Reduce,
        #[command(flatten)]
        limits: Limits,
    },
    /// Print one stage of compilation
    #[command(
        after_help = "Example:\n  pel emit pel --strategy cbv -e '(\\x. x == x) (true <+> false)'"
    )]
    Emit {
        stage: Stage,
        #[command(flatten)]
        program: Program,
    },
}

#[derive(Args)]
#[group(skip)]
pub struct Program {
    /// A file, or `-` for standard input
    #[arg(required_unless_present = "source")]
    pub file: Option<PathBuf>,
    /// The program itself, in place of a file
    #[arg(short = 'e', conflicts_with = "file", allow_hyphen_values = true)]
    pub source: Option<String>,
    /// When a sum or a draw is made [default: strict, and cbn for `reduce`]
    #[arg(long, value_parser = named(Strategy::ALL, Strategy::name))]
    pub strategy: Option<Strategy>,
    /// Replace the value of a param
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Give a param the rows of a CSV file, its named columns, or a JSON file
    #[arg(long, value_name = "NAME=FILE[:COLUMN]", value_parser = assignment)]
    pub data: Vec<(String, String)>,
    /// In a network, a variable to ask about; with none, each is asked about by itself
    #[arg(long, value_name = "VARIABLE")]
    pub query: Vec<String>,
    /// In a network, the state that a variable is known to have
    #[arg(long, value_name = "VARIABLE=STATE", value_parser = assignment)]
    pub observe: Vec<(String, String)>,
    /// `-O0` turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=3))]
    pub level: u8,
}

/// What a file holds.
pub enum Subject {
    Program(Builder),
    Network(Network),
}

impl Program {
    pub fn subject(&self) -> Result<Subject, Error> {
        let (name, text) = match &self.file {
            Some(path) if path.as_os_str() == "-" => {
                ("stdin".into(), pel::read_text("stdin", std::io::stdin())?)
            }
            Some(path) => pel::read_file(path)?,
            None => ("-e".into(), self.source.clone().unwrap_or_default()),
        };
        if !Network::recognises(&name, &text) {
            require(
                self.query.is_empty() && self.observe.is_empty(),
                "`--query` and `--observe` are for a network",
            )?;
            return self
                .configure(Model::builder(text).name(name))
                .map(Subject::Program);
        }
        require(
            self.set.is_empty() && self.data.is_empty() && self.strategy.is_none(),
            "a network has no params and no strategy",
        )?;
        let network = self
            .query
            .iter()
            .try_fold(Network::parse(&name, &text)?, |network, variable| {
                network.query(variable)
            })?;
        self.observe
            .iter()
            .try_fold(network, |network, (variable, state)| {
                network.observe(variable, state.trim())
            })
            .map(Subject::Network)
    }

    /// The program, or the network as one.
    pub fn builder(&self) -> Result<Builder, Error> {
        match self.subject()? {
            Subject::Program(builder) => Ok(builder),
            Subject::Network(network) => self.configure(Model::builder(network.source())),
        }
    }

    fn configure(&self, builder: Builder) -> Result<Builder, Error> {
        let builder = self
            .strategy
            .into_iter()
            .fold(builder.optimise(self.level > 0), Builder::strategy);
        let builder = self
            .set
            .iter()
            .fold(builder, |builder, (name, value)| builder.set(name, value));
        self.data.iter().try_fold(builder, |builder, (name, file)| {
            Ok(builder.data(name, Data::load(file)?))
        })
    }
}

pub fn require(holds: bool, rule: &str) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Usage(Diagnostic::plain(rule, "")))
    }
}

#[derive(Args)]
#[group(skip)]
pub struct Exact {
    /// `vm` and `jit` enumerate the runs
    #[arg(long, default_value = "auto", value_parser = named(Engine::ALL, Engine::name))]
    engine: Engine,
    /// Compute in exact fractions
    #[arg(long)]
    rational: bool,
    /// The share that may be cut from an endless or huge tree of runs
    #[arg(long, default_value = "1e-12")]
    tolerance: f64,
}

impl Exact {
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
pub struct Sampling {
    /// How many runs to try, rejected ones too [default: 1e6]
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
}

impl Sampling {
    pub fn options(&self, limits: pel::Limits) -> SampleOptions {
        let mut options = SampleOptions::default().engine(self.engine).limits(limits);
        options = self
            .samples
            .into_iter()
            .fold(options, SampleOptions::samples);
        options = self.seed.into_iter().fold(options, SampleOptions::seed);
        options = self
            .threads
            .into_iter()
            .fold(options, SampleOptions::threads);
        self.precision
            .into_iter()
            .fold(options, SampleOptions::precision)
    }
}

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The most calls in one run [default: 1e9], or for `reduce` the most rewrites [default: 1e7]
    #[arg(long, value_name = "N", value_parser = count)]
    max_steps: Option<u64>,
    /// The most memory, such as 256M
    #[arg(long, value_name = "SIZE", default_value = "4G", value_parser = size)]
    max_memory: usize,
    /// Stop after this long, and print what is known
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

impl Limits {
    pub fn options(&self, watch: &Watch) -> pel::Limits {
        let mut limits = pel::Limits::default()
            .max_memory(self.max_memory)
            .handle(watch.handle());
        limits = self
            .max_steps
            .into_iter()
            .fold(limits, pel::Limits::max_steps);
        self.timeout.into_iter().fold(limits, pel::Limits::timeout)
    }
}

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Output")]
pub struct Output {
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// List every outcome in the table, however many there are
    #[arg(long)]
    pub all: bool,
    /// Give the distribution of each part of a tuple
    #[arg(long)]
    pub marginals: bool,
    /// Also draw the distribution
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Stage {
    /// A network as a pel program
    Source,
    Pel,
    Ir,
    Bytecode,
    Clif,
}

/// Reads one of `choices` by its name.
pub fn named<T: Copy + Send + Sync>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find = move |text: String| {
        choices
            .iter()
            .copied()
            .find(|&choice| name(choice) == text)
            .ok_or("unknown name")
    };
    PossibleValuesParser::new(choices.iter().map(|&choice| name(choice))).try_map(find)
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.into()))
}

fn count(text: &str) -> Result<u64, &'static str> {
    let text = text.replace('_', "");
    let float = || {
        text.parse::<f64>()
            .ok()
            .filter(|number| number.fract() == 0.0 && (0.0..1e19).contains(number))
    };
    text.parse()
        .ok()
        .or_else(|| float().map(|number| number as u64))
        .ok_or("write a whole number, such as 1000 or 1e6")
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
