//! A checked program, what is known about it, and its code for each engine.

use super::compiled::{Cache, Code, Compiled};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::model::data::require_finite;
use crate::model::types::Type;
use pel_calculus::builtin::Primitive;
use pel_calculus::term::{Evaluation, Module, Term, TermId};
use pel_calculus::types::{Constructor, TypeId};
use pel_frontend::Sources;
use pel_graph::Graph;
use pel_inference::Unrolled;
use pel_ir::query::{Oracle, Query};
use pel_ir::{Failure, Form, LibraryFunction, Program};
use pel_runtime::Located;
use pel_runtime::context::Mode;
use pel_runtime::witness::{Datum, impossible_datum};
use pel_support::Span;
use pel_support::limits::Bounds;
use std::sync::{Arc, OnceLock};

/// A program that is ready to be asked. Several threads may use one at once.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) sources: Sources,
    pub(crate) module: Arc<Module>,
    type_text: String,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) optimise: bool,
    pub(super) tabulate: bool,
    pub(super) unroll: bool,
    pub(super) lanes: Option<bool>,
    pub(crate) stress: bool,
    samplers: Arc<Cache<Arc<Compiled>>>,
    graphs: Arc<Cache<Option<Arc<Unrolled>>>>,
    is_continuous: OnceLock<bool>,
    /// What answers the queries of compiled runs. All the engines and threads share what it has solved.
    oracle: Arc<OnceLock<Arc<dyn Oracle>>>,
    /// The warning to report if the optimiser has failed on this program.
    pub(crate) optimiser_failure: Arc<OnceLock<Diagnostic>>,
}

impl Model {
    /// A model that has no source text.
    pub(crate) fn of_module(module: Module, type_text: String) -> Model {
        Model {
            sources: Sources::new("", ""),
            module: module.into(),
            type_text,
            warnings: Vec::new(),
            optimise: true,
            tabulate: true,
            unroll: true,
            lanes: None,
            stress: false,
            samplers: Arc::default(),
            graphs: Arc::default(),
            is_continuous: OnceLock::new(),
            oracle: Arc::default(),
            optimiser_failure: Arc::default(),
        }
    }

    /// The type of the result.
    pub fn result(&self) -> Type {
        Type {
            module: self.module.clone(),
            id: self.module.result,
        }
    }

    /// The type of the result, as text.
    pub fn result_type(&self) -> &str {
        &self.type_text
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The same model with every `~` ignored, for a prior predictive check. An `observe` or a `score` remains, with a warning.
    pub fn prior(&self) -> Model {
        let mut module = (*self.module).clone();
        let is_tilde = |id: TermId| {
            matches!(
                self.module.terms.all()[id.index()],
                Term::Primitive(
                    Primitive::Seen(_) | Primitive::Likelihood | Primitive::Chance,
                    ..
                )
            )
        };
        for id in (0..module.terms.all().len()).map(TermId::new) {
            match module.terms.all()[id.index()] {
                Term::Sequence(first, rest) if is_tilde(first) => module
                    .terms
                    .replace(id, module.terms.all()[rest.index()].clone()),
                _ if is_tilde(id) => module
                    .terms
                    .replace(id, Term::Construct(Constructor::UNIT, Vec::new())),
                _ => {}
            }
        }
        let remaining = module.terms.all().iter().find_map(|term| match *term {
            Term::Primitive(primitive, _, _, span) if primitive.is_evidence() => {
                Some((primitive.name(), span))
            }
            _ => None,
        });
        let note = remaining.map(|(name, span)| {
            let message =
                format!("this `{name}` still applies, since the prior only leaves out each `~`");
            self.diagnostic(
                span,
                message,
                "that is right if it is a constraint, and wrong if it is data",
            )
            .into_warning()
        });
        Model {
            module: module.into(),
            warnings: self.warnings.iter().cloned().chain(note).collect(),
            samplers: Arc::default(),
            graphs: Arc::default(),
            oracle: Arc::default(),
            is_continuous: OnceLock::new(),
            ..self.clone()
        }
    }

    fn ir_options(&self, code: Code) -> pel_ir::Options {
        pel_ir::Options {
            target: code.target,
            optimise: self.optimise,
            tabulate: self.tabulate,
            lanes: self.lanes != Some(false),
            rational: code.rational,
            count_every_call: code.counts_every_call,
        }
    }

    /// The enumerator's program with one run for each multiset of some pools, if nothing can see their order.
    pub(crate) fn lower_by_multisets(&self, code: Code, bounds: &Bounds) -> Option<Program> {
        if !self.may_have_pools() || code.counts_every_call {
            return None;
        }
        let target = pel_ir::Target::Chains;
        let program = self.lower(Code { target, ..code }, bounds).ok()?;
        let pools = pel_symbolic::unordered_pools(&program);
        pel_ir::by_multisets(program, &pools, self.ir_options(code), bounds)
    }

    pub(crate) fn lower(&self, code: Code, bounds: &Bounds) -> Result<Program, Error> {
        const HINT: &str = "this is a bug in pel; please report it, with the program";
        let options = self.ir_options(code);
        if code.rational {
            self.module
                .constants
                .iter()
                .try_for_each(|constant| require_finite(&constant.1))?;
        }
        let first_line = |problem: &str| problem.lines().next().unwrap_or_default().to_string();
        let refused = |failure: Failure| match failure {
            Failure::Limit(limit) => Error::before_any_run(limit, code.engine),
            Failure::Invalid(problem) => {
                let message = format!("the compiled program is invalid: {}", first_line(&problem));
                Error::compile(message, HINT)
            }
        };
        let mut program =
            pel_ir::compile(&self.module, code.form, options, bounds).map_err(refused)?;
        if !code.target.is_symbolic() && self.has_queries() {
            if self.oracle.get().is_none() {
                let own = pel_ir::for_oracle(&self.module, options, bounds).map_err(refused)?;
                _ = self.oracle.set(Arc::new(crate::plan::queries::oracle(own)));
            }
            program.oracle = self.oracle.get().cloned();
        }
        if let Some(problem) = &program.optimiser_failure {
            let message = format!(
                "the optimiser went wrong, so the program ran without it: {}",
                first_line(problem)
            );
            _ = self
                .optimiser_failure
                .set(Diagnostic::warning(message, HINT));
        }
        Ok(program)
    }

    /// The code for a sampler, which is kept for later calls.
    pub(crate) fn sampler(&self, code: Code, bounds: &Bounds) -> Result<Arc<Compiled>, Error> {
        self.samplers.get(code, bounds.max_memory, || {
            let program = self.lower(code, bounds)?;
            let mode = match code.form {
                Some(_) => Mode::Stepwise,
                None if code.keeps_draws => Mode::Record,
                None => Mode::for_sampling(&program),
            };
            Ok(Compiled::new(code.engine, program, mode, bounds)?
                .with_lanes(self.lanes == Some(true))
                .into())
        })
    }

    /// The graph of a posterior, if the program has one. A graph counts no steps, and so cannot keep a limit on them.
    pub(crate) fn unrolled(
        &self,
        code: Code,
        bounds: &Bounds,
    ) -> Result<Option<Arc<Unrolled>>, Error> {
        if !self.optimise
            || !self.unroll
            || self.is_by_name()
            || self.has_queries()
            || code.counts_every_call
        {
            return Ok(None);
        }
        let code = Code {
            form: Some(Form::Outlined),
            ..code
        };
        self.graphs.get(code, bounds.max_memory, || {
            let found = Graph::new(&self.lower(code, bounds)?, bounds);
            // A limit may have ended the attempt, and the outcome must not depend on timing.
            bounds
                .poll()
                .map_err(|limit| Error::before_any_run(limit, code.engine))?;
            Ok(found.map(|(graph, residual)| {
                let residual =
                    residual.map(|program| Arc::new(pel_vm::Vm::new(program, Mode::Stepwise)) as _);
                Unrolled { graph, residual }.into()
            }))
        })
    }

    fn has(&self, wanted: impl Fn(&Term) -> bool) -> bool {
        self.module.terms.all().iter().any(wanted)
    }

    pub(crate) fn has_evidence(&self) -> bool {
        self.has(|term| matches!(term, Term::Primitive(primitive, ..) if primitive.is_evidence()))
    }

    /// Whether some evidence is more than an `observe`, so that runs may have different weights.
    pub(crate) fn has_scores(&self) -> bool {
        self.has(|term| match term {
            Term::Primitive(Primitive::Observe, ..) => false,
            Term::Primitive(primitive, ..) => primitive.is_evidence(),
            _ => false,
        })
    }

    pub(crate) fn has_queries(&self) -> bool {
        self.module.asks(Query::Solve)
    }

    /// Whether a query has a game or a long run to solve, which is then likely to be most of the work.
    pub(crate) fn has_large_queries(&self) -> bool {
        [Query::Move, Query::LongRun, Query::RatesLongRun]
            .into_iter()
            .any(|query| self.module.asks(query))
    }

    pub(crate) fn decides(&self) -> bool {
        self.module.asks(Query::Move)
    }

    pub(crate) fn is_random(&self) -> bool {
        self.has(|term| matches!(term, Term::Generator(..)))
    }

    /// Whether some continuous draw is more than compared. One that is only compared is a coin.
    pub(crate) fn is_continuous(&self) -> bool {
        let draws = |term: &Term| matches!(term, Term::Generator(_, draw, _) if draw.family.is_continuous());
        let compares = |term: &Term| {
            matches!(
                term,
                Term::Primitive(Primitive::Compare(_), TypeId::REAL, ..)
            )
        };
        let options = self.ir_options(Code {
            target: pel_ir::Target::Enumerator,
            ..Code::SAMPLER
        });
        *self.is_continuous.get_or_init(|| {
            self.has(draws)
                && (self.is_by_name()
                    || !self.has(compares)
                    || pel_ir::is_continuous(&self.module, options))
        })
    }

    pub(crate) fn is_by_name(&self) -> bool {
        self.module.evaluation == Evaluation::ByName
    }

    /// Whether the program may make pools: lists of dice or cards that the chain engine draws lazily.
    pub(crate) fn may_have_pools(&self) -> bool {
        use LibraryFunction::{Deal, Repeat, Shuffle, Sort};
        let origins = self.module.terms.origins.values();
        let mut used = origins.filter_map(|origin| origin.library_function());
        !self.is_by_name()
            && used.any(|function| matches!(function, Repeat | Shuffle | Deal | Sort))
    }

    /// The number of terms in the program plus the number of items in its data.
    pub(crate) fn size(&self) -> usize {
        let constants = self.module.constants.iter();
        let data: usize = constants.map(|(_, packed)| packed.size()).sum();
        self.module.terms.all().len() + data
    }

    pub(crate) fn fault(&self, Located { fault, span }: Located) -> Error {
        Error::Fault(self.diagnostic(span, fault.message, fault.hint))
    }

    /// A diagnostic that points at the source.
    pub(crate) fn diagnostic(&self, span: Span, message: String, hint: &str) -> Diagnostic {
        let found = pel_frontend::Diagnostic::new(span, message).hint(hint);
        Diagnostic::in_sources(&found, &self.sources)
    }

    /// The datum that no run can explain, if there is one.
    pub(crate) fn impossible_datum(&self, bounds: &Bounds) -> Option<Datum> {
        let plain = Model {
            optimise: false,
            ..self.clone()
        };
        let program = plain.lower(Code::SAMPLER, bounds).ok()?;
        impossible_datum(&pel_vm::Vm::new(program, Mode::Stepwise), bounds)
    }
}
