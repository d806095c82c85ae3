//! The builder that checks and translates a program's text and settings.

use super::compiled::{self, Code};
use super::text::{Encoding, Text};
use crate::diagnostic::{Diagnostic, harmless};
use crate::error::Error;
use crate::model::data::{Data, require_finite};
use crate::model::program::Model;
use crate::options::{Limits, Strategy};
use pel_calculus::print::{Style, print};
use pel_frontend::{Purpose, Sources, Translation};
use pel_ir::Form;
use pel_runtime::context::Mode;
use std::path::Path;

/// How many warnings are shown, before a count of the rest.
const MAX_WARNINGS: usize = 5;

/// A program's text and settings.
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    name: String,
    text: String,
    pub(crate) strategy: Option<Strategy>,
    settings: Vec<(String, String)>,
    data: Vec<(String, Data)>,
    optimise: bool,
    tabulate: bool,
    lanes: Option<bool>,
    stress: bool,
    unroll: bool,
    /// The warnings that come from reading files.
    doubts: Vec<Diagnostic>,
}

impl Builder {
    /// Sets the name that messages use for the source text.
    pub fn name(mut self, name: impl Into<String>) -> Builder {
        self.name = name.into();
        self
    }

    pub fn strategy(mut self, strategy: Strategy) -> Builder {
        self.strategy = Some(strategy);
        self
    }

    /// Replaces the value of a `param` by an expression, such as `0.25` or `[1, 2]`.
    pub fn set(mut self, param: impl Into<String>, expression: impl ToString) -> Builder {
        self.settings.push((param.into(), expression.to_string()));
        self
    }

    /// Replaces the value of a `param` by data, which is never compiled as code.
    pub fn data(mut self, param: impl Into<String>, data: Data) -> Builder {
        self.data.push((param.into(), data));
        self
    }

    /// Gives each value of a JSON object to the param that its key names, unless that param already has a value. A key
    /// that names no param gets a warning.
    pub fn all_data(mut self, data: &Data) -> Result<Builder, Error> {
        let sources = Sources::new(&self.name, &self.text);
        let declared = pel_frontend::params(&sources)
            .map_err(|error| Error::Compile(Diagnostic::in_sources(&error, &sources)))?;
        let params: Vec<&str> = declared.iter().map(|param| &*param.0).collect();
        let entries = data.entries()?;
        let mut unused = Vec::new();
        for (place, (key, entry)) in entries.iter().enumerate() {
            // A param's name cannot be `N`, so one that must be given takes the only key that is spelt like it.
            let is_spelt_like = |name: &str| {
                pel_formats::data::places(entries.iter().map(|entry| &*entry.0), name) == [place]
            };
            let takes_it = |(name, has_default): &&(String, bool)| {
                name == key || (!has_default && is_spelt_like(name))
            };
            let Some((param, _)) = declared
                .iter()
                .find(|param| param.0 == *key)
                .or_else(|| declared.iter().find(takes_it))
            else {
                unused.push(format!("`{}`", harmless(key)));
                continue;
            };
            if !self.has_data_for(param) && self.settings.iter().all(|(set, _)| set != param) {
                self.data.push((param.clone(), entry.clone()));
            }
        }
        if !unused.is_empty() {
            let keys = unused.join(", ");
            let message = format!("the program has no param for {keys} in the data");
            let hint = if params.is_empty() {
                "declare one with `param`".into()
            } else {
                format!("its params are {}", params.join(", "))
            };
            self.doubts.push(Diagnostic::warning(message, &hint));
        }
        Ok(self)
    }

    pub(crate) fn has_data_for(&self, param: &str) -> bool {
        self.data.iter().any(|(given, _)| given == param)
    }

    /// The name and the text of each declaration that starts with this keyword.
    pub(crate) fn declared(&self, keyword: &str) -> Result<Vec<(String, String)>, Error> {
        let mut all = Text::new(&self.name, &self.text).declarations()?;
        all.retain(|(_, text)| text.starts_with(keyword));
        Ok(all)
    }

    /// Turns the optimiser on or off. That changes which random bits are used, but no distribution.
    pub fn optimise(self, optimise: bool) -> Builder {
        Builder { optimise, ..self }
    }

    /// Whether the optimiser may turn pieces of the program into tables. That too changes no distribution.
    pub fn tabulate(self, tabulate: bool) -> Builder {
        Builder { tabulate, ..self }
    }

    /// Forces vector lanes on or off, to test or to measure them. Otherwise they are used where they are quicker.
    #[doc(hidden)]
    pub fn lanes(self, lanes: Option<bool>) -> Builder {
        Builder { lanes, ..self }
    }

    /// Whether a posterior may be unrolled into a graph. Tests compare the graph with the program itself.
    #[doc(hidden)]
    pub fn unroll(self, unroll: bool) -> Builder {
        Builder { unroll, ..self }
    }

    /// Runs the collector at every allocation, and replays every batch of forced lanes, to test them. The chain engine
    /// then also uses at once what it otherwise keeps for large programs.
    #[doc(hidden)]
    pub fn stress_collector(mut self) -> Builder {
        self.stress = true;
        self
    }

    /// Checks the program and translates it to PEL.
    pub fn compile(&self) -> Result<Model, Error> {
        let (sources, translation, warnings) = self.translate(Purpose::Run)?;
        let mut model = Model::of_module(
            translation.module,
            translation.type_text.unwrap_or_default(),
        );
        model.sources = sources;
        model.warnings = warnings;
        model.optimise = self.optimise;
        model.tabulate = self.tabulate;
        model.lanes = self.lanes;
        model.stress = self.stress;
        model.unroll = self.unroll;
        Ok(model)
    }

    /// The program's principal type. Unlike [`Builder::compile`], this accepts a program whose result is a function.
    pub fn check(&self) -> Result<String, Error> {
        let (_, translation, _) = self.translate(Purpose::Check)?;
        Ok(translation.type_text.unwrap_or_default())
    }

    /// The derivation of that type, by the rules of §5 of the paper. It is for reading, and may
    /// change.
    pub fn derivation(&self) -> Result<String, Error> {
        let (_, translation, _) = self.translate(Purpose::Derive)?;
        let text = translation.type_text.unwrap_or_default();
        Ok(text.lines().map(|line| harmless(line) + "\n").collect())
    }

    /// The text of one stage of compiling for the sampler. It is for reading, and may change.
    pub fn emit(&self, stage: Stage) -> Result<String, Error> {
        if stage == Stage::Pel {
            let module = self.translate(Purpose::Reduce)?.1.module;
            let style = Style {
                lines: true,
                ..Style::default()
            };
            return Ok(print(&module.terms, &module.types, module.root, style).0 + "\n");
        }
        let form = (stage == Stage::Gradient).then_some(Form::Gradient {
            is_standardised: false,
        });
        let code = Code {
            form,
            ..Code::SAMPLER
        };
        let program = self.compile()?.lower(code, &Limits::default().start())?;
        let mode = Mode::for_sampling(&program);
        Ok(match stage {
            Stage::Bytecode => pel_vm::Vm::new(program, mode).listing(),
            Stage::Clif => compiled::clif(program, mode)?,
            _ => program.to_string(),
        })
    }

    /// Translates the program and inserts its data. If the data determines parts of a param's type, the program is
    /// translated a second time with the completed types.
    pub(crate) fn translate(&self, purpose: Purpose) -> Result<Translated, Error> {
        let mut shown = vec![None; self.data.len()];
        let mut translated = self.translate_code(purpose, &shown)?;
        let Translation { module, holes, .. } = &mut translated.1;
        for hole in holes {
            shown[hole.number] = self.data[hole.number].1.survey(hole.ty, &mut module.types);
        }
        if shown.iter().any(Option::is_some) {
            translated = self
                .translate_code(purpose, &shown)
                .map_err(|_| self.conflict(&shown))?;
        }
        self.fill(&mut translated, purpose)?;
        Ok(translated)
    }

    fn conflict(&self, shown: &[Option<String>]) -> Error {
        let open = self
            .data
            .iter()
            .zip(shown)
            .filter(|(_, shown)| shown.is_some());
        let names: Vec<String> = open.map(|((param, _), _)| format!("`{param}`")).collect();
        let message = format!(
            "the data for {} has types that the program cannot use together",
            names.join(" and ")
        );
        let hint =
            "the param's type says how data is read; give it as in `param xs : List Real = []`";
        Error::compile(message, hint)
    }

    fn translate_code(
        &self,
        purpose: Purpose,
        shown: &[Option<String>],
    ) -> Result<Translated, Error> {
        let mut sources = Sources::new(&self.name, &self.text);
        for (param, value) in &self.settings {
            sources.set(param, value);
        }
        for ((param, _), shown) in self.data.iter().zip(shown) {
            sources.supply(param, shown.as_deref());
        }
        let strategy = self.strategy.unwrap_or_default().translation();
        let translation = pel_frontend::translate(&sources, strategy, purpose)
            .map_err(|error| Error::Compile(Diagnostic::in_sources(&error, &sources)))?;
        let mut warnings = warnings(&translation, &sources);
        warnings.extend(self.doubts.clone());
        for (param, _) in &self.data {
            if self.settings.iter().any(|(set, _)| set == param) {
                let message = format!("`{param}` is given data, so the value set is not used");
                warnings.push(Diagnostic::warning(message, ""));
            }
        }
        Ok((sources, translation, warnings))
    }

    /// Reads the data for each param. It stays a packed constant, except for reduction, which needs it as a term.
    fn fill(
        &self,
        (_, translation, warnings): &mut Translated,
        purpose: Purpose,
    ) -> Result<(), Error> {
        let module = &mut translation.module;
        for hole in &translation.holes {
            let (param, data) = &self.data[hole.number];
            let (packed, doubts) = data.read(param, hole.ty, &mut module.types)?;
            warnings.extend(doubts);
            if purpose == Purpose::Reduce {
                require_finite(&packed)?;
                let value = packed.to_term(&mut module.terms, &mut module.types);
                module.terms.replace(hole.term, value);
            } else {
                module.constants.push((hole.name, packed.into()));
            }
        }
        Ok(())
    }
}

type Translated = (Sources, Translation, Vec<Diagnostic>);

fn warnings(translation: &Translation, sources: &Sources) -> Vec<Diagnostic> {
    let shown = translation
        .warnings
        .iter()
        .take(MAX_WARNINGS)
        .map(|warning| Diagnostic::in_sources(warning, sources));
    let rest = translation.warnings.len().saturating_sub(MAX_WARNINGS);
    shown
        .chain((rest > 0).then(|| Diagnostic::new(format!("and {rest} more like these"), "")))
        .map(Diagnostic::into_warning)
        .collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The translation into the calculus.
    Pel,
    /// The closure IR.
    Ir,
    Bytecode,
    /// Cranelift's IR.
    Clif,
    /// The closure IR of the log density and its gradient.
    Gradient,
}

impl Model {
    pub fn builder(source: impl Into<String>) -> Builder {
        Builder {
            name: "source".into(),
            text: source.into(),
            strategy: None,
            settings: Vec::new(),
            data: Vec::new(),
            optimise: true,
            tabulate: true,
            lanes: None,
            stress: false,
            unroll: true,
            doubts: Vec::new(),
        }
    }

    /// Starts from a file, in any usual encoding.
    pub fn load(path: impl AsRef<Path>) -> Result<Builder, Error> {
        let file = Text::load(path.as_ref(), Encoding::default())?;
        Ok(Builder {
            doubts: Vec::from_iter(file.doubt()),
            ..Model::builder(file.text()).name(file.name())
        })
    }

    /// Compiles with the default settings.
    pub fn compile(source: impl Into<String>) -> Result<Model, Error> {
        Model::builder(source).compile()
    }
}

impl Limits {
    /// Runs work that never polls the limits, such as reading and checking a program, on its own thread. If a limit is
    /// reached, this returns an error at once and leaves that thread to finish by itself.
    pub fn watch<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.supervise(work)
            .map_err(|limit| Error::before_any_run(limit, crate::options::Engine::Auto))?
    }
}
