//! The `pel` command.

mod arguments;
mod csv;
mod json;
mod latex;
mod reduce;
mod table;
mod terminal;

use arguments::{Arguments, Command, Format, Output};
use clap::Parser;
use pel::{Answer, Error, Model};
use std::process::ExitCode;
use terminal::{print, report};

/// Why a command failed, and its exit status.
struct Failure {
    status: u8,
    diagnostic: pel::Diagnostic,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        let status = match error {
            Error::Usage(_) => 2,
            Error::Limit { .. } => 3,
            _ => 1,
        };
        Failure {
            status,
            diagnostic: error.diagnostic().clone(),
        }
    }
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
        Command::Run {
            program,
            sampling,
            limits,
            output,
        } => {
            let (model, watch) = (compile(&program)?, terminal::Watch::start());
            let answer = model.run(&sampling.options(limits.options(&watch)));
            show(watch.finish(answer), &output)
        }
        Command::Exact {
            program,
            exact,
            limits,
            output,
        } => {
            let (model, watch) = (compile(&program)?, terminal::Watch::start());
            let answer = model.exact(&exact.options(limits.options(&watch)));
            show(watch.finish(answer), &output)
        }
        Command::Sample {
            program,
            sampling,
            limits,
            output,
        } => {
            let (model, watch) = (compile(&program)?, terminal::Watch::start());
            let answer = model.sample(&sampling.options(limits.options(&watch)));
            show(watch.finish(answer), &output)
        }
        Command::Check {
            program,
            derivation,
            format,
        } => {
            let builder = program.builder()?;
            let (ty, derivation) = (
                builder.check()?,
                derivation.then(|| builder.derivation()).transpose()?,
            );
            print(&match format {
                Format::Json => json::Object::default()
                    .field("type", ty)
                    .optional("derivation", derivation)
                    .finish(),
                Format::Csv => csv::document([vec!["type".into()], vec![ty]]),
                Format::Table => derivation.unwrap_or(ty + "\n"),
            })
        }
        Command::Emit { stage, program } => print(&program.builder()?.emit(stage.into())?),
    };
    Ok(done?)
}

fn compile(program: &arguments::Program) -> Result<Model, Error> {
    let model = program.builder()?.compile()?;
    model.warnings().iter().for_each(report);
    Ok(model)
}

/// Prints an answer, or what is known of it.
fn show(result: Result<Answer, Error>, output: &Output) -> Result<(), Error> {
    let (answer, limit) = match &result {
        Ok(answer) => (answer, None),
        Err(Error::Limit { partial, limit, .. }) => (&**partial, Some(*limit)),
        Err(_) => return result.map(|_| ()),
    };
    print(&match output.format {
        Format::Table => table::answer(answer, output.all),
        Format::Json => json::answer(answer, limit).finish(),
        Format::Csv => csv::answer(answer),
    })?;
    if output.format == Format::Csv {
        terminal::note(&table::method(answer));
    }
    answer.warnings.iter().for_each(report);
    result.map(|_| ())
}
