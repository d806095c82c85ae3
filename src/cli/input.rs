//! The flags that name a program or a network and its data, and the code that reads those inputs.

use crate::arguments::{SetIf, named, require};
use crate::terminal::report;
use clap::{Args, ValueEnum};
use pel::{Builder, Data, Encoding, Error, Model, Network, Strategy, Text};
use std::path::{Path, PathBuf};

#[derive(Args, Clone)]
#[group(skip)]
pub struct InputFlags {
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
    /// Give a param the rows of a CSV file or of FILE.xlsx#SHEET, its named columns, or a JSON file; with no name, each key
    /// of a JSON object fills the param of that name
    #[arg(long, value_name = "[NAME=]FILE[:COLUMN]", value_parser = data_source)]
    pub data: Vec<(Option<String>, String)>,
    /// The decimal mark, for a CSV file that does not show it
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalMark>,
    /// The code page of files that are not in Unicode, such as windows-1252 [default: the
    /// likeliest]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<Encoding>,
    /// In a network, a variable to ask about; with none, each is asked about by itself
    #[arg(long, value_name = "VARIABLE")]
    pub query: Vec<String>,
    /// In a network, the state that a variable is known to have
    #[arg(long, value_name = "VARIABLE=STATE", value_parser = assignment)]
    pub observe: Vec<(String, String)>,
    /// In a network, soft evidence: how likely what was seen would be in each state of a variable
    #[arg(long, value_name = "VARIABLE=WEIGHT,...", value_parser = weights)]
    likelihood: Vec<(String, Vec<f64>)>,
    /// In a network, set a variable from outside, which says nothing of its causes
    #[arg(long = "do", value_name = "VARIABLE=STATE", value_parser = assignment)]
    interventions: Vec<(String, String)>,
    /// `-O0` turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=3))]
    pub level: u8,
    /// Keep the optimiser from making tables, to measure what they gain
    #[arg(long, hide = true)]
    pub no_tables: bool,
    /// Sample one run at a time, to measure what vector lanes gain
    #[arg(long, hide = true)]
    pub no_lanes: bool,
    /// Sample in vector lanes even where they are slower
    #[arg(long, hide = true, conflicts_with = "no_lanes")]
    pub force_lanes: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum DecimalMark {
    Point,
    Comma,
}

/// What a file holds.
pub enum Subject {
    Program(Builder),
    Network(Network),
}

impl InputFlags {
    pub fn subject(&self) -> Result<Subject, Error> {
        let file = match &self.file {
            Some(path) => Text::load_or_input(path, self.encoding.unwrap_or_default())?,
            None => Text::new("-e", self.source.clone().unwrap_or_default()),
        };
        if !file.is_network() {
            require(
                self.query.is_empty()
                    && self.observe.is_empty()
                    && self.likelihood.is_empty()
                    && self.interventions.is_empty(),
                "`--query`, `--observe`, `--likelihood` and `--do` are for a network",
            )?;
            file.doubt().iter().for_each(report);
            return self
                .configure(Model::builder(file.text()).name(file.name()))
                .map(Subject::Program);
        }
        require(
            self.set.is_empty() && self.data.is_empty() && self.strategy.is_none(),
            "a network has no params and no strategy",
        )?;
        let mut network = Network::of_text(&file)?;
        network.warnings().iter().for_each(report);
        for variable in &self.query {
            network = network.query(variable)?;
        }
        // Evidence may depend on a decision only once that is set.
        for (variable, state) in &self.interventions {
            network = network.intervene(variable, state.trim())?;
        }
        for (variable, state) in &self.observe {
            network = network.observe(variable, state.trim())?;
        }
        for (variable, weights) in &self.likelihood {
            network = network.likelihood(variable, weights)?;
        }
        Ok(Subject::Network(network))
    }

    /// The files that may be read. A file name may contain colons, so each prefix that ends before a colon, or
    /// before the `#` of a sheet, counts too.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let data = self.data.iter().flat_map(|(_, given)| {
            let colons = given.match_indices([':', '#']).map(|colon| colon.0);
            let ends = colons.chain([given.len()]);
            ends.map(|end| Path::new(&given[..end]))
        });
        data.chain(self.file.as_deref())
    }

    /// The program. A network is converted to a program.
    pub fn builder(&self) -> Result<Builder, Error> {
        match self.subject()? {
            Subject::Program(builder) => Ok(builder),
            Subject::Network(network) => self.configure(Model::builder(network.source())),
        }
    }

    fn configure(&self, builder: Builder) -> Result<Builder, Error> {
        let mut builder = builder
            .optimise(self.level > 0)
            .tabulate(!self.no_tables)
            .lanes((self.no_lanes || self.force_lanes).then_some(self.force_lanes))
            .set_if(self.strategy, Builder::strategy);
        for (name, value) in &self.set {
            builder = builder.set(name, value);
        }
        // Data that names its param goes first, so that it wins over a key of a whole file.
        let (named, whole): (Vec<_>, Vec<_>) =
            self.data.iter().partition(|(name, _)| name.is_some());
        let is_comma = self.decimal.map(|mark| mark == DecimalMark::Comma);
        for (name, file) in named.into_iter().chain(whole) {
            let data = Data::load_in(file, self.encoding.unwrap_or_default())?;
            builder = match name {
                Some(name) => builder.data(name, data.set_if(is_comma, Data::decimal_comma)),
                None => builder.all_data(&data)?,
            };
        }
        Ok(builder)
    }
}

/// A path may contain `=`, so the text before the first `=` is a param's name only if it has no path separator.
fn data_source(text: &str) -> Result<(Option<String>, String), &'static str> {
    match assignment(text) {
        Ok((name, file)) if !name.contains(['/', '\\']) => Ok((Some(name), file)),
        _ => Ok((None, text.into())),
    }
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.into()))
}

fn weights(text: &str) -> Result<(String, Vec<f64>), &'static str> {
    const RULE: &str = "write a number for each state, as in Alarm=0.2,0.8";
    let (name, listed) = text.rsplit_once('=').ok_or(RULE)?;
    let listed = listed
        .trim()
        .trim_start_matches(['[', '('])
        .trim_end_matches([']', ')']);
    let weights: Result<_, _> = listed
        .split(',')
        .map(|weight| weight.trim().parse())
        .collect();
    Ok((name.trim().into(), weights.or(Err(RULE))?))
}

fn encoding(label: &str) -> Result<Encoding, &'static str> {
    Encoding::named(label)
        .ok_or("name one such as windows-1252, latin2, windows-1251, shift_jis or gbk")
}
