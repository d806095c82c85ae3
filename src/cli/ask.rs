//! `pel run`, `pel exact` and `pel sample`.

use crate::arguments::{Format, LimitFlags, OutputFlags, require};
use crate::files;
use crate::input::{InputFlags, Subject};
use crate::terminal::{Watch, catch_interrupts, note, print, print_by, report, warnings};
use clap::Args;
use pel::report::{DrawWriter, Report};
use pel::{
    Answer, Builder, Diagnostic, Error, Limit, Limits, Model, Network, Question, SampleOptions,
};
use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

/// What `run`, `exact` and `sample` share, around the flags of their own.
#[derive(Args)]
#[group(skip)]
pub struct QuestionFlags<Own: Args> {
    #[command(flatten)]
    pub program: InputFlags,
    /// Answer for each value of a param, as in `n=[1..6]`; several sweeps cross
    #[arg(long, value_name = "NAME=LIST", value_parser = crate::input::assignment)]
    pub sweep: Vec<(String, String)>,
    /// Ignore every `~`, to see what the prior alone predicts
    #[arg(long)]
    pub prior: bool,
    #[command(flatten)]
    pub own: Own,
    #[command(flatten)]
    pub limits: LimitFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

enum Prepared {
    Model(Model),
    Network(Network),
    Sweep(Builder),
}

struct Asker<'a> {
    /// Makes the question, given its limits and whether it is for marginals.
    question: &'a dyn Fn(Limits, bool) -> Question,
    /// The file for the individual samples.
    draws: Option<&'a Path>,
    is_prior: bool,
    limits: &'a LimitFlags,
    output: &'a OutputFlags,
    started: Instant,
}

impl<Own: Args> QuestionFlags<Own> {
    pub fn run(
        &self,
        draws: Option<&Path>,
        question: impl Fn(Limits, bool) -> Question,
    ) -> Result<(), Error> {
        let asker = Asker {
            question: &question,
            draws,
            is_prior: self.prior,
            limits: &self.limits,
            output: &self.output,
            started: Instant::now(),
        };
        asker.run(&self.program, &self.sweep)
    }
}

fn compile(builder: &Builder, is_prior: bool) -> Result<Model, Error> {
    builder
        .compile()
        .map(|model| if is_prior { model.prior() } else { model })
}

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    let own = path.extension().unwrap_or_default();
    endings.iter().any(|each| own.eq_ignore_ascii_case(each))
}

fn is_dot(path: &Path) -> bool {
    has_ending(path, &["dot", "gv"])
}

impl Asker<'_> {
    fn run(&self, program: &InputFlags, sweeps: &[(String, String)]) -> Result<(), Error> {
        let plot = self.output.plot.as_deref();
        require(
            plot.is_none_or(|path| has_ending(path, &["svg"]) || is_dot(path)),
            "a plot's name must end in .svg, or for a network in .dot",
        )?;
        require(
            self.draws.is_none() || sweeps.is_empty(),
            "`--draws` is for one answer, and `--sweep` gives several",
        )?;
        require(
            !self.output.policy
                || self.output.format == Format::Json
                || (self.output.format == Format::Table && sweeps.is_empty()),
            "`--policy` goes in the table of one answer, or in `--format json`",
        )?;
        plot.into_iter()
            .chain(self.draws)
            .try_for_each(|path| files::check(path, program))?;
        if self.output.has_shares_for_levels() {
            note(
                "`--quantiles` takes per cent, so these levels are all below 1%. For 95%, write 95.",
            );
        }
        catch_interrupts();
        let input = program.clone();
        let is_sweep = !sweeps.is_empty();
        let is_prior = self.is_prior;
        let wants_dot = plot.is_some_and(is_dot);
        let prepare = move || match input.subject()? {
            Subject::Program(_) if wants_dot => Err(Error::Usage(Diagnostic::new(
                "only a network is written as DOT",
                "end the plot's name in .svg",
            ))),
            Subject::Program(builder) if is_sweep => Ok(Prepared::Sweep(builder)),
            Subject::Program(builder) => compile(&builder, is_prior).map(Prepared::Model),
            Subject::Network(_) if is_prior => Err(Error::Usage(Diagnostic::new(
                "a network has no `~` to ignore",
                "leave out `--observe` instead",
            ))),
            Subject::Network(network) => require(!is_sweep, "a network has no params to sweep")
                .map(|()| Prepared::Network(network)),
        };
        match self.limits.prepare(self.started, prepare)? {
            Prepared::Model(model) => {
                model.warnings().iter().for_each(report);
                self.show_single(self.ask_model(&model), plot).map(drop)
            }
            Prepared::Network(network) => self.run_network(&network, !program.query.is_empty()),
            Prepared::Sweep(builder) => self.run_sweep(&builder, sweeps),
        }
    }

    /// Runs the question while showing progress and letting Ctrl-C interrupt.
    fn ask(
        &self,
        marginals: bool,
        work: impl FnOnce(Question) -> Result<Answer, Error>,
    ) -> Result<Answer, Error> {
        let watch = Watch::since(self.started);
        let question = (self.question)(self.limits.options(&watch), marginals);
        let found = watch.finish(work(question));
        if self.output.explain
            && let Some(answer) = found.as_ref().map_or_else(Error::partial, Some)
        {
            for attempt in &answer.attempts {
                note(&attempt.to_string());
            }
        }
        found
    }

    fn ask_model(&self, model: &Model) -> Result<Answer, Error> {
        self.ask(self.output.marginals, |question| {
            match (&question, self.draws) {
                (Question::Sample(options), Some(path)) => write_draws(model, options, false, path),
                (Question::Run(options), Some(path)) => write_draws(model, options, true, path),
                _ => model.ask(&question),
            }
        })
    }

    /// Shows what was found, or what is known if a limit was reached.
    fn show_single(
        &self,
        found: Result<Answer, Error>,
        plot: Option<&Path>,
    ) -> Result<Answer, Error> {
        if let Some(answer) = self.shown(&found) {
            self.show(Report::new(answer), plot)?;
            let is_unlisted = matches!(&answer.sampling, Some(sampling) if sampling.summarised);
            if is_unlisted && answer.summary.is_none() && answer.parts.is_empty() {
                note(
                    "If the result is a tuple or a record, `--marginals` sums up each part; `--draws` keeps every sample.",
                );
            }
        }
        found
    }

    fn is_for_mean(&self) -> bool {
        matches!((self.question)(Limits::default(), false), Question::Mean(_))
    }

    /// The answer to show. A partial distribution does not determine the mean, so `--mean` shows nothing at a limit.
    fn shown<'f>(&self, found: &'f Result<Answer, Error>) -> Option<&'f Answer> {
        match found {
            Ok(answer) => Some(answer),
            Err(error) => error.partial().filter(|_| !self.is_for_mean()),
        }
    }

    fn show(&self, found: Report, plot: Option<&Path>) -> Result<(), Error> {
        let found = found
            .all(self.output.all)
            .cumulative(self.output.cumulative)
            .earlier_warnings(warnings());
        match self.output.format {
            Format::Table => print(&found.table()),
            Format::Json => print_by(|out| found.write_json(out)),
            Format::Csv => print(&found.csv()),
        }?;
        if self.output.format == Format::Csv && !self.is_for_mean() {
            note(&found.method());
        }
        found.warnings().iter().for_each(report);
        plot.map_or(Ok(()), |path| {
            files::replace(path, |file| file.write_all(found.svg()?.as_bytes()))
        })
    }

    /// With no query, gives the marginal of every variable, and a plot shows the network in place of a chart.
    fn run_network(&self, network: &Network, has_query: bool) -> Result<(), Error> {
        let plot = self.output.plot.as_deref();
        let picture = plot.filter(|path| is_dot(path) || !(has_query || self.output.cumulative));
        let found = match self.draws {
            Some(_) => self.ask_model(&network.to_model()),
            None => self.ask(self.output.marginals || !has_query, |question| {
                network.ask(&question)
            }),
        };
        let mut answer = self.show_single(found, plot.filter(|_| picture.is_none()))?;
        let Some(path) = picture else { return Ok(()) };
        let names = answer.parts.iter().map(|part| &*part.name);
        if !names.eq(network.variables()) {
            let whole = network.clone().without_query();
            answer = self.ask(true, |question| match question {
                Question::MostLikely(options) => whole.ask(&Question::ExactMarginals(options)),
                question => whole.ask(&question),
            })?;
        }
        let marginals: Vec<_> = answer
            .parts
            .into_iter()
            .map(|part| (part.name.clone(), part))
            .collect();
        let text = if is_dot(path) {
            network.to_dot(&marginals)
        } else {
            network.to_svg(&marginals)
        };
        files::replace(path, |file| file.write_all(text.as_bytes()))
    }

    /// A point that reaches a limit shows its partial answer. The sweep continues, except after a timeout or Ctrl-C.
    fn run_sweep(&self, builder: &Builder, sweeps: &[(String, String)]) -> Result<(), Error> {
        let watch = Watch::since(self.started);
        let settings = builder.settings(sweeps, &self.limits.options(&watch));
        let mut points: Vec<(pel::Setting, Answer)> = Vec::new();
        let mut failure = None;
        for setting in watch.finish(settings)? {
            let builder = builder.clone().set_all(&setting);
            let is_prior = self.is_prior;
            let model = self
                .limits
                .prepare(self.started, move || compile(&builder, is_prior));
            let found = model.and_then(|model| {
                if points.is_empty() {
                    model.warnings().iter().for_each(report);
                }
                self.ask_model(&model)
            });
            if let Some(answer) = self.shown(&found) {
                points.push((setting.clone(), answer.clone()));
            }
            let Err(error) = found else { continue };
            note(&format!("The answer for {setting} is not complete."));
            let goes_on = matches!(&error, Error::Limit { limit, .. } if !matches!(limit, Limit::Time | Limit::Interrupt));
            failure = Some(error);
            if !goes_on {
                break;
            }
        }
        if !points.is_empty() {
            self.show(Report::sweep(&points), self.output.plot.as_deref())?;
        }
        failure.map_or(Ok(()), Err)
    }
}

/// Samples, and writes each finished run. If sampling fails or is stopped, the file is left as it was.
fn write_draws(
    model: &Model,
    options: &SampleOptions,
    is_run: bool,
    path: &Path,
) -> Result<Answer, Error> {
    let is_pipe = path.metadata().is_ok_and(|found| !found.is_file());
    let is_json = has_ending(path, &["jsonl", "ndjson", "json"]);
    let writer = if is_json {
        DrawWriter::json_lines()
    } else {
        DrawWriter::csv(!is_pipe)
    };
    let mut writer = writer.by_run(is_run);
    loop {
        let mut sampled = None;
        let written = files::replace(path, |file| {
            let (found, written) = writer.write(model, options, file);
            if sampled.insert(found).is_err() {
                return written.and(Err(io::ErrorKind::Interrupted.into()));
            }
            written
        });
        match (sampled, written) {
            (Some(_), _) if writer.must_restart() => {}
            (Some(Err(error)), _) | (_, Err(error)) => return Err(error),
            (found, Ok(())) => return found.expect("the file was written by sampling"),
        }
    }
}
