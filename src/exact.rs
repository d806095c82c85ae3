//! Exact answers, and the choice of the engine that finds them.

use crate::model::engine;
use crate::{Answer, Diagnostic, Engine, Error, ExactOptions, Limit, Model, SampleOptions, Value};
use dashu_ratio::RBig;
use pel_calculus::term::Term;
use pel_ir::Target;
use pel_runtime::context::Mode;
use pel_runtime::enumerate::{Plan, enumerate};
use pel_runtime::limits::Limits;
use pel_runtime::value::tokens;
use pel_runtime::weight::{Scaled, Weight};

/// The work that `exact` may do when it has no timeout, and that `run` may do before it samples.
/// A unit takes about a tenth of a microsecond.
const FULL_BUDGET: u64 = 150_000_000;
const QUICK_BUDGET: u64 = 5_000_000;

impl Model {
    /// The distribution of the result.
    pub fn exact(&self, options: &ExactOptions) -> Result<Answer, Error> {
        let budget = if options.limits.timeout.is_some() {
            u64::MAX / 128
        } else {
            FULL_BUDGET
        };
        self.exact_within(options, &options.limits.start(), budget)
    }

    /// The exact answer if it comes quickly, and else an estimate made with these options.
    pub fn run(&self, options: &SampleOptions) -> Result<Answer, Error> {
        let limits = options.limits.start();
        let is_continuous = |term: &Term| matches!(term, Term::Generator(_, draw, _) if draw.family.is_continuous());
        if !self
            .translation
            .module
            .terms
            .all()
            .iter()
            .any(is_continuous)
        {
            match self.exact_within(
                &ExactOptions::default()
                    .engine(options.engine)
                    .limits(options.limits.clone()),
                &limits,
                QUICK_BUDGET,
            ) {
                Err(Error::Limit {
                    limit: Limit::Work | Limit::Memory,
                    ..
                }) => {}
                answer => return answer,
            }
        }
        self.sample_within(options, &limits, None)
    }

    fn exact_within(
        &self,
        options: &ExactOptions,
        limits: &Limits,
        budget: u64,
    ) -> Result<Answer, Error> {
        if !(0.0..1.0).contains(&options.tolerance) {
            return Err(Error::Usage(Diagnostic::plain(
                "the tolerance must be at least 0 and below 1",
                "",
            )));
        }
        let plan = Plan {
            tolerance: options.tolerance,
            budget,
            stress: self.stress,
        };
        if options.rational {
            self.weigh::<RBig>(options, plan, limits)
        } else {
            self.weigh::<Scaled>(options, plan, limits)
        }
    }

    fn weigh<W: Weight>(
        &self,
        options: &ExactOptions,
        plan: Plan,
        limits: &Limits,
    ) -> Result<Answer, Error> {
        self.enumerate::<W>(options.engine, options, plan, limits)
    }

    fn enumerate<W: Weight>(
        &self,
        choice: Engine,
        options: &ExactOptions,
        plan: Plan,
        limits: &Limits,
    ) -> Result<Answer, Error> {
        let (engine, choice) = engine(
            choice,
            self.lower(Target::Enumerator, W::EXACT, &options.limits),
            Mode::Enumerate,
        )?;
        let found = enumerate::<W>(&*engine, plan, limits).map_err(|fault| self.fault(fault))?;
        let weighed = found
            .outcomes
            .into_iter()
            .map(|(key, weight)| (Value(tokens(engine.program(), &found.reals, &key)), weight));
        Answer::exact(weighed.collect(), &found.unresolved, choice)
            .conclude(found.limit, limits.max_steps)
    }
}
