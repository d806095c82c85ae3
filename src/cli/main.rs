//! The `pel` command.

mod arguments;
mod ask;
mod commands;
mod compare;
mod files;
mod input;
mod latex;
mod reduce;
mod repl;
mod terminal;

use arguments::{Format, Stage};
use clap::{CommandFactory, Parser};
use commands::{Arguments, Command};
use pel::report::{to_csv, to_json};
use pel::{ExactOptions, Question};

use input::Subject;
use std::process::ExitCode;
use terminal::{Failure, print, report};

#[derive(serde::Serialize)]
struct Checked {
    r#type: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    derivation: Option<String>,
    warnings: Vec<String>,
}

fn main() -> ExitCode {
    let Err(failure) = run(Arguments::parse().command) else {
        return ExitCode::SUCCESS;
    };
    report(&failure.diagnostic);
    ExitCode::from(failure.status)
}

fn run(command: Command) -> Result<(), Failure> {
    let done = match command {
        Command::Reduce {
            program,
            reduce,
            limits,
        } => return reduce.run(&program, &limits),
        Command::Run(flags) => {
            let options = flags.output.for_samples(flags.own.options());
            let exact = |limits| (flags.output).for_exact(ExactOptions::default().limits(limits));
            let draws = flags.own.draws.as_deref();
            arguments::require(
                draws.is_none() || !(flags.output.most_likely || flags.output.policy),
                "`--draws` does not go with `--most-likely` or `--policy`",
            )?;
            flags.run(draws, |limits, marginals| match marginals {
                _ if flags.output.most_likely => Question::MostLikely(exact(limits)),
                true if flags.output.policy => Question::ExactMarginals(exact(limits)),
                false if flags.output.policy => Question::Exact(exact(limits)),
                true => Question::RunMarginals(options.clone().limits(limits)),
                false => Question::Run(options.clone().limits(limits)),
            })
        }
        Command::Exact(flags) => flags.run(None, |limits, marginals| {
            let options = flags.output.for_exact(flags.own.options(limits));
            match marginals {
                _ if flags.own.mean => Question::Mean(options),
                _ if flags.output.most_likely => Question::MostLikely(options),
                true => Question::ExactMarginals(options),
                false => Question::Exact(options),
            }
        }),
        Command::Sample(flags) => {
            arguments::require(
                !flags.output.most_likely,
                "`--most-likely` is exact, so it is for `pel exact` and `pel run`",
            )?;
            arguments::require(
                !flags.output.policy,
                "`--policy` is exact, so it is for `pel exact` and `pel run`; `pel sample` plays by it",
            )?;
            let options = flags.output.for_samples(flags.own.options());
            flags.run(
                flags.own.draws.as_deref(),
                |limits, marginals| match marginals {
                    true => Question::SampleMarginals(options.clone().limits(limits)),
                    false => Question::Sample(options.clone().limits(limits)),
                },
            )
        }
        Command::Compare {
            program,
            sampling,
            limits,
            format,
        } => compare::run(&program, &sampling, &limits, format),
        Command::Repl { file, limits } => repl::run(file.as_deref(), &limits),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "pel", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        Command::Check {
            program,
            derivation,
            format,
        } => {
            let builder = program.builder()?;
            let ty = builder.check()?;
            let derivation = derivation.then(|| builder.derivation()).transpose()?;
            print(&match format {
                Format::Json => to_json(&Checked {
                    r#type: ty,
                    derivation,
                    warnings: terminal::warnings(),
                }),
                Format::Csv => to_csv([vec!["type".into()], vec![ty]]),
                Format::Table => derivation.unwrap_or(ty + "\n"),
            })
        }
        Command::Emit { stage, program } => print(&match stage {
            Stage::Source if let Subject::Network(network) = program.subject()? => network.source(),
            Stage::Source => {
                return Ok(arguments::require(false, "`emit source` is for a network")?);
            }
            Stage::Pel => program.builder()?.emit(pel::Stage::Pel)?,
            Stage::Ir => program.builder()?.emit(pel::Stage::Ir)?,
            Stage::Bytecode => program.builder()?.emit(pel::Stage::Bytecode)?,
            Stage::Gradient => program.builder()?.emit(pel::Stage::Gradient)?,
            Stage::Clif => program.builder()?.emit(pel::Stage::Clif)?,
        }),
    };
    Ok(done?)
}
