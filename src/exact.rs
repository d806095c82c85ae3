//! Exact answers, and the choice of the engine that finds them.

use crate::compiled::Compiled;
use crate::{Answer, Diagnostic, Engine, Error, ExactOptions, Limit, Model, SampleOptions, Value};
use dashu_ratio::RBig;
use pel_calculus::builtin::Primitive::{LogScore, Observe, Score};
use pel_calculus::term::Term;
use pel_ir::{Program, Target};
use pel_runtime::context::Mode;
use pel_runtime::enumerate::{Plan, Weighed, enumerate};
use pel_runtime::limits::{Limit as Reached, Limits};
use pel_runtime::value::tokens;
use pel_runtime::weight::Scaled;
use pel_symbolic::{Mass, Stop};

/// The work that each engine may do when there is no timeout. Each takes some seconds.
const ENUMERATION_WORK: u64 = 100_000_000;
pub const SYMBOLIC_WORK: u64 = 360_000_000;
/// `run` allows this many times less before it samples.
const HASTE: u64 = 12;
/// For a model of this many terms, it allows all.
const LARGE_MODEL: f64 = 200_000.0;
/// A tree of runs that takes no more work than this, and no more steps in a run, is just
/// enumerated.
const SMALL_TREE: u64 = 2_000;
const SHORT_RUN: u64 = 10_000_000;

pub fn check_tolerance(options: &ExactOptions) -> Result<(), Error> {
    if (0.0..1.0).contains(&options.tolerance) {
        Ok(())
    } else {
        Err(Error::Usage(Diagnostic::plain(
            "the tolerance must be at least 0 and below 1",
            "",
        )))
    }
}

impl Model {
    /// The distribution of the result.
    pub fn exact(&self, options: &ExactOptions) -> Result<Answer, Error> {
        check_tolerance(options)?;
        let effort = if options.limits.timeout.is_some() {
            f64::INFINITY
        } else {
            1.0
        };
        let search = Search {
            model: self,
            options,
            limits: &options.limits.start(),
            effort,
        };
        if options.rational {
            search.answer::<RBig>()
        } else {
            search.answer::<Scaled>()
        }
    }

    /// The exact answer if it comes quickly, and else an estimate made with these options. If no
    /// sample meets the evidence, the exact answer is sought for longer.
    pub fn run(&self, options: &SampleOptions) -> Result<Answer, Error> {
        let (limits, haste) = (options.limits.start(), self.hasty_effort());
        if let Some(found) = self.exact_within(options, &limits, haste) {
            return found;
        }
        match self.sample_within(options, &limits, None) {
            none @ Err(Error::Evidence(_)) if haste < 1.0 => {
                self.exact_within(options, &limits, 1.0).unwrap_or(none)
            }
            sampled => sampled,
        }
    }

    /// The exact answer, if it comes quickly.
    #[doc(hidden)]
    pub fn quickly(&self, options: &SampleOptions) -> Option<Result<Answer, Error>> {
        self.exact_within(options, &options.limits.start(), self.hasty_effort())
    }

    /// Samples are slow to meet much evidence, so for a model with much data more effort is worth
    /// it.
    fn hasty_effort(&self) -> f64 {
        let weighs =
            self.has(|term| matches!(term, Term::Primitive(Observe | Score | LogScore, ..)));
        let size = self.translation.module.terms.all().len() * usize::from(weighs);
        (size as f64 / LARGE_MODEL).clamp(1.0 / HASTE as f64, 1.0)
    }

    fn exact_within(
        &self,
        options: &SampleOptions,
        limits: &Limits,
        effort: f64,
    ) -> Option<Result<Answer, Error>> {
        if self
            .has(|term| matches!(term, Term::Generator(_, draw, _) if draw.family.is_continuous()))
        {
            return None;
        }
        let options = &ExactOptions::default()
            .engine(options.engine)
            .limits(options.limits.clone());
        let search = Search {
            model: self,
            options,
            limits,
            effort,
        };
        Some(search.answer::<Scaled>()).filter(|found| !is_too_large(found))
    }

    fn has(&self, wanted: impl Fn(&Term) -> bool) -> bool {
        self.translation.module.terms.all().iter().any(wanted)
    }
}

fn is_too_large(found: &Result<Answer, Error>) -> bool {
    matches!(
        found,
        Err(Error::Limit {
            limit: Limit::Work | Limit::Memory,
            ..
        })
    )
}

struct Search<'a> {
    model: &'a Model,
    options: &'a ExactOptions,
    limits: &'a Limits,
    /// The share of the usual work that is allowed.
    effort: f64,
}

impl Search<'_> {
    fn allowed(&self, usual: u64) -> u64 {
        ((usual as f64 * self.effort) as u64).min(u64::MAX / 256)
    }

    fn answer<W: Mass>(&self) -> Result<Answer, Error> {
        let (choice, work) = (self.options.engine, self.allowed(ENUMERATION_WORK));
        if matches!(choice, Engine::Vm | Engine::Jit)
            || (choice == Engine::Auto
                && !self.model.has(|term| matches!(term, Term::Generator(..))))
        {
            return self.enumerate::<W>(choice, self.options.tolerance, work);
        }
        let mut shared_work = self.allowed(SYMBOLIC_WORK);
        if choice == Engine::Auto {
            match self.probe::<W>() {
                // Runs this long either loop, which shows at once, or suit the JIT.
                Err(Error::Limit {
                    limit: Limit::Steps,
                    ..
                }) if self.options.limits.max_steps.is_none() => {
                    shared_work = shared_work.min(SYMBOLIC_WORK / HASTE)
                }
                found if !is_too_large(&found) => return found,
                _ => {}
            }
        }
        let shared = match self.share::<W>(shared_work) {
            None => return self.enumerate::<W>(Engine::Auto, self.options.tolerance, work),
            Some(found) if choice == Engine::Symbolic || !is_too_large(&found) => return found,
            Some(found) => found,
        };
        match (
            self.enumerate::<W>(Engine::Auto, self.options.tolerance, work / 8),
            &shared,
        ) {
            (
                Err(Error::Limit {
                    limit: Limit::Work,
                    partial,
                    ..
                }),
                Err(Error::Limit { partial: other, .. }),
            ) if partial.unresolved >= other.unresolved => shared,
            (enumerated, _) => enumerated,
        }
    }

    /// Enumerates a small tree of short runs. Only enumeration counts steps, so it has more of a
    /// chance where they are to be counted.
    fn probe<W: Mass>(&self) -> Result<Answer, Error> {
        if self.options.limits.max_steps.is_some() {
            return self.enumerate::<W>(Engine::Vm, 0.0, ENUMERATION_WORK / HASTE);
        }
        let limits = &Limits {
            max_steps: SHORT_RUN,
            control: self.limits.control.clone(),
            claimed: 0.into(),
            ..*self.limits
        };
        Search { limits, ..*self }.enumerate::<W>(Engine::Vm, 0.0, SMALL_TREE)
    }

    fn enumerate<W: Mass>(
        &self,
        choice: Engine,
        tolerance: f64,
        budget: u64,
    ) -> Result<Answer, Error> {
        let Compiled { engine, choice, .. } = Compiled::new(
            choice,
            self.model
                .lower(Target::Enumerator, W::EXACT, &self.options.limits),
            Mode::Enumerate,
        )?;
        let found = enumerate::<W>(
            &*engine,
            Plan {
                tolerance,
                budget,
                stress: self.model.stress,
            },
            self.limits,
        );
        self.report(
            engine.program(),
            found.map_err(|fault| self.model.fault(fault))?,
            choice,
        )
    }

    /// The symbolic engine's answer, unless sharing does not apply.
    fn share<W: Mass>(&self, work: u64) -> Option<Result<Answer, Error>> {
        let program = self
            .model
            .lower(Target::Symbolic, W::EXACT, &crate::Limits::default());
        let mut found =
            match pel_symbolic::infer::<W>(&program, self.options.tolerance, work, self.limits) {
                Ok(found) => found,
                Err(Stop::Fault(fault)) => return Some(Err(self.model.fault(fault))),
                Err(Stop::Limit(limit)) => Weighed {
                    outcomes: Vec::new(),
                    unresolved: W::ONE,
                    limit: Some(limit),
                    reals: program.reals.clone(),
                },
                Err(Stop::Unsupported | Stop::Table(_)) => return None,
            };
        if found.outcomes.is_empty() && !found.unresolved.is_zero() {
            found.limit.get_or_insert(Reached::Steps);
        }
        let mut reported = self.report(&program, found, Engine::Symbolic);
        if let Ok(Answer {
            unresolved,
            warnings,
            ..
        }) = &mut reported
            && *unresolved > self.options.tolerance
        {
            let message = format!(
                "a run may never end: the chance is at most {unresolved:.3e}, \
                 which is left as unresolved"
            );
            warnings.push(Diagnostic::plain(message, "").into_warning());
        }
        Some(reported)
    }

    fn report<W: Mass>(
        &self,
        program: &Program,
        found: Weighed<W>,
        engine: Engine,
    ) -> Result<Answer, Error> {
        let weighed = found
            .outcomes
            .into_iter()
            .map(|(key, weight)| (Value(tokens(program, &found.reals, &key)), weight));
        Answer::exact(weighed.collect(), &found.unresolved, engine)
            .conclude(found.limit, self.limits.max_steps)
    }
}
