//! `pel repl`.

use crate::arguments::{LimitFlags, SetIf, require};
use crate::terminal::{Watch, cannot, print, report};
use pel::calculus::ReduceOptions;
use pel::report::Report;
use pel::{Builder, Cause, Error, Model, SampleOptions, Strategy, Text};
use rustyline::error::ReadlineError;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

const HELP: &str =
    "An expression prints its distribution. A `def`, `param` or `type` is kept, and replaces one of
the same name. An unfinished line goes on in the next.
:type EXPR       print the type
:reduce EXPR     print the steps to the normal form
:strategy NAME   use strict, cbn or cbv
:load FILE       keep the declarations of a file
:quit            leave, as Ctrl-D does
";

#[derive(Default)]
struct Session {
    /// The name and text of each declaration.
    declarations: Vec<(String, String)>,
    strategy: Option<Strategy>,
}

pub fn run(file: Option<&Path>, limits: &LimitFlags) -> Result<(), Error> {
    let failed = |error: ReadlineError| cannot("read the terminal", error);
    let mut editor = rustyline::DefaultEditor::new().map_err(failed)?;
    let mut session = Session::default();
    let history = std::env::var_os("HOME")
        .map(|home| PathBuf::from(home).join(".pel_history"))
        .filter(|_| std::io::stdin().is_terminal());
    // The history file does not exist on first use, and a failure to load it is harmless.
    if let Some(path) = &history {
        _ = editor.load_history(path);
    }
    file.iter().try_for_each(|path| session.load(path))?;
    if std::io::stdin().is_terminal() {
        print("pel: type an expression, or :help\n")?;
    }
    let mut input = String::new();
    loop {
        let line = match editor.readline(if input.is_empty() { "pel> " } else { "...> " }) {
            Ok(line) if [":quit", ":q"].contains(&line.trim()) => return Ok(()),
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => {
                input.clear();
                continue;
            }
            Err(ReadlineError::Eof) if input.is_empty() => return Ok(()),
            Err(ReadlineError::Eof) => return session.enter(input.trim(), limits),
            Err(error) => return Err(failed(error)),
        };
        input = format!("{input}\n{line}");
        if let Err(error) = session.enter(input.trim(), limits) {
            let is_unfinished = error.diagnostic().cause() == Some(&Cause::EndOfText);
            if is_unfinished && !line.trim().is_empty() {
                continue;
            }
            report(error.diagnostic());
        }
        _ = editor.add_history_entry(std::mem::take(&mut input).trim());
        if let Some(path) = &history {
            _ = editor.append_history(path);
        }
    }
}

impl Session {
    fn enter(&mut self, input: &str, limits: &LimitFlags) -> Result<(), Error> {
        let (command, rest) = input
            .split_once(char::is_whitespace)
            .map_or((input, ""), |(command, rest)| (command, rest.trim()));
        let is_blank = |line: &str| line.trim().is_empty() || line.trim().starts_with('#');
        match command {
            _ if input.lines().all(is_blank) => Ok(()),
            "def" | "param" | "type" => self.declare(&Text::new("input", input)),
            ":help" | ":h" | ":?" => print(HELP),
            ":load" | ":l" => self.load(Path::new(rest)),
            ":type" | ":t" => print(&(self.program(rest).check()? + "\n")),
            ":strategy" | ":s" => {
                let named = Strategy::ALL
                    .iter()
                    .copied()
                    .find(|strategy| strategy.name() == rest);
                require(
                    named.is_some() || rest.is_empty(),
                    "the strategies are strict, cbn and cbv",
                )?;
                self.strategy = named.or(self.strategy);
                print(&format!("{}\n", self.strategy.unwrap_or_default().name()))
            }
            ":reduce" | ":r" => {
                let term = self.program(rest).term()?;
                let watch = Watch::start();
                let limits = limits.options(&watch).max_steps(200);
                let options = ReduceOptions::default().trace(true).limits(limits);
                let reduction = watch.finish(term.reduce(&options))?;
                print(&crate::reduce::text(&reduction, false))?;
                reduction.limit.iter().for_each(|limit| report(&limit.1));
                Ok(())
            }
            _ if command.starts_with(':') => require(false, "unknown command; `:help` lists them"),
            _ => {
                let model = self.program(input).compile()?;
                let watch = Watch::start();
                let result = model.run(&SampleOptions::default().limits(limits.options(&watch)));
                let result = watch.finish(result);
                model.warnings().iter().for_each(report);
                if let Ok(answer) = &result {
                    answer.warnings.iter().for_each(report);
                }
                if let Err(Error::Limit { partial, .. }) = &result {
                    print(&Report::new(partial).table())?;
                }
                print(&Report::new(&result?).table())
            }
        }
    }

    fn load(&mut self, path: &Path) -> Result<(), Error> {
        let file = Text::load(path, Default::default())?;
        file.doubt().iter().for_each(report);
        self.declare(&file)
    }

    /// Keeps the declarations in `text`, if the session is still well typed with them.
    fn declare(&mut self, text: &Text) -> Result<(), Error> {
        let new = text.declarations()?;
        let mut declarations = self.declarations.clone();
        declarations.retain(|old| new.iter().all(|new| new.0 != old.0));
        declarations.extend(new);
        let next = Session {
            declarations,
            strategy: None,
        };
        next.program("()").check()?;
        self.declarations = next.declarations;
        Ok(())
    }

    /// The program whose result is `expression`. A loaded file's own `main` is kept as `main'`.
    fn program(&self, expression: &str) -> Builder {
        let expression = if expression == "main" {
            "main'"
        } else {
            expression
        };
        let uses_main = expression.contains("main'");
        let kept = self
            .declarations
            .iter()
            .filter(|declaration| declaration.0 != "main" || uses_main);
        let line = |(name, text): &(String, String)| match &**name {
            "main" => text.replacen("main", "main'", 1) + "\n",
            _ => format!("{text}\n"),
        };
        let kept: String = kept.map(line).collect();
        let source = if kept.is_empty() {
            expression.into()
        } else {
            format!("{kept}def main =\n{expression}")
        };
        let builder = Model::builder(source).name("input");
        builder.set_if(self.strategy, Builder::strategy)
    }
}
