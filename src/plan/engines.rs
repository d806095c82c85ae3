//! Runs one exact method, and converts its result to an answer.

use super::growth::growth;
use super::queries;
use super::task::{Decline, Subject, Task};
use crate::answer::layout::Layout;
use crate::answer::schema::Answer;
use crate::answer::value::Value;
use crate::diagnostic::{Diagnostic, Limit};
use crate::error::{Error, Found, conclude, known_of};
use crate::model::compiled::{Code, Compiled};
use crate::model::program::Model;
use crate::options::{Asked, Engine, ExactOptions, Method};
use crate::plan::tuning::race::RACING_ENUMERATION_EFFORT;
use dashu_ratio::RBig;
use pel_distributions::weight::Scaled;
use pel_ir::{Program, Target};
use pel_runtime::context::Mode;
use pel_runtime::enumerate::{Enumeration, Weighed, enumerate};
use pel_runtime::value::tokens;
use pel_support::limits::{Bounds, Overrun};
use pel_symbolic::chains::{Report, Request};
use pel_symbolic::{Budget, Detail, Engines, GiveUp, Goal};

/// The limit that was reached, and the share that it left unresolved.
pub fn limit_of(found: &Found) -> Option<(Limit, f64)> {
    match found {
        Err(Error::Limit { limit, partial, .. }) => Some((*limit, partial.unresolved)),
        _ => None,
    }
}

pub fn is_too_large(found: &Found) -> bool {
    matches!(limit_of(found), Some((Limit::Work | Limit::Memory, _)))
}

/// A search for an exact answer.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub task: &'a Task<'a>,
    pub options: &'a ExactOptions,
    pub bounds: &'a Bounds,
    pub tolerance: f64,
    /// The share of the usual work that is allowed.
    pub effort: f64,
}

impl<'a> Search<'a> {
    pub fn new(task: &'a Task<'a>, options: &'a ExactOptions, effort: f64) -> Result<Self, Error> {
        if !(0.0..1.0).contains(&options.tolerance) {
            return Err(Error::usage(
                "the tolerance must be at least 0 and below 1",
                "",
            ));
        }
        Ok(Search {
            task,
            options,
            bounds: &task.bounds,
            tolerance: options.tolerance,
            effort,
        })
    }

    pub fn by(&self, method: Method) -> Result<Found, Decline> {
        match method {
            Method::Enumeration(engine) => Ok(self.enumerate(engine, self.allowance(method))),
            _ if self.options.rational => self.symbolically::<RBig>(method),
            _ => self.symbolically::<Scaled>(method),
        }
    }

    /// Enumerates the runs. For a network's marginals, each variable is enumerated separately on the nodes it needs.
    pub fn enumerate(&self, engine: Engine, work: u64) -> Found {
        let of_model = |model: &Model| match self.options.rational {
            true => self.enumerate_model::<RBig>(model, engine, work),
            false => self.enumerate_model::<Scaled>(model, engine, work),
        };
        let Subject::Network(network) = self.task.subject else {
            return of_model(self.task.model());
        };
        let of_query = |query: &[usize]| {
            let mut found = of_model(&network.model(query));
            known_of(&mut found)
                .into_iter()
                .for_each(|answer| network.name_answer(answer, query));
            found
        };
        if self.task.asked != Asked::Parts {
            return of_query(&network.asked());
        }
        let parts: Result<_, Error> = network.asked().chunks(1).map(of_query).collect();
        parts.map(Answer::of_parts).map_err(|mut error| {
            // A partial answer for one variable is not a partial answer for the whole query.
            if let Error::Limit { partial, .. } = &mut error {
                partial.outcomes.clear();
                partial.unresolved = 1.0;
            }
            error
        })
    }

    fn code(&self, target: Target, engine: Engine) -> Code {
        let counts_every_call =
            target == Target::Enumerator && self.options.limits.max_steps.is_some();
        Code {
            target,
            engine,
            rational: self.options.rational,
            counts_every_call,
            ..Code::SAMPLER
        }
    }

    fn enumerate_model<W: Engines>(&self, model: &Model, engine: Engine, budget: u64) -> Found {
        if self.needs_chains() {
            return Err(Error::usage(
                "the chain engine cannot solve this program, and no other gives a policy or a query in fractions",
                "leave out `--policy` and `--rational`",
            ));
        }
        let code = self.code(Target::Enumerator, engine);
        let is_racing = self.bounds.runner.is_some();
        let multisets = is_racing
            .then(|| model.lower_by_multisets(code, self.bounds))
            .flatten();
        let is_favoured = multisets.is_some();
        let program = multisets.map_or_else(|| model.lower(code, self.bounds), Ok)?;
        let Compiled { engine, choice, .. } =
            Compiled::new(engine, program, Mode::Enumerate, self.bounds)?;
        let share = if is_racing && !is_favoured {
            RACING_ENUMERATION_EFFORT
        } else {
            1.0
        };
        let enumeration = Enumeration {
            tolerance: self.tolerance,
            budget: (budget as f64 * share) as u64,
            is_favoured,
            stress: model.stress,
        };
        let found = enumerate::<W>(&*engine, enumeration, self.bounds)
            .map_err(|fault| model.fault(fault))?;
        let mut answer = self.answer(engine.program(), found, choice)?;
        answer.mechanisms.extend(is_favoured.then_some("multisets"));
        Ok(answer)
    }

    fn symbolically<W: Engines>(&self, method: Method) -> Result<Found, Decline> {
        let work = self.allowance(method);
        let model = match self.task.subject {
            Subject::Program(model) => model,
            Subject::Network(network) => {
                let found =
                    network.eliminate::<W>(self.task.asked, &mut Budget::new(work, self.bounds));
                let found = found.map_err(|limit| Error::before_any_run(limit, Engine::Symbolic));
                return Ok(found.and_then(|answer| conclude(answer, None, 0)));
            }
        };
        // The chain engine's rules for library functions do not hold under call-by-name.
        let has_laws = method == Method::Chains && !model.is_by_name();
        let target = if has_laws {
            Target::Chains
        } else {
            Target::Symbolic
        };
        let program = match model.lower(self.code(target, Engine::Symbolic), self.bounds) {
            Ok(program) => program,
            Err(error) => return Ok(Err(error)),
        };
        let request = Request {
            tolerance: self.tolerance,
            work,
            wants_mean: self.task.asked == Asked::Mean,
            wants_policy: self.options.policy && model.decides(),
            is_endless: self.tolerance < self.options.tolerance,
            is_eager: model.stress,
        };
        let mut report = Report::default();
        let found = match method {
            Method::Chains => self.by_chains::<W>(&program, request, &mut report),
            _ => self.by_unfolding::<W>(&program, request),
        };
        let mut found = match found {
            Ok(found) => found,
            Err(GiveUp::Fault(fault)) => Err(model.fault(fault)),
            Err(GiveUp::Limit(limit)) => Err(Error::before_any_run(limit, Engine::Symbolic)),
            Err(GiveUp::Unsupported | GiveUp::Table(_)) => return Err(Decline::Unsupported),
        };
        if let Some(answer) = known_of(&mut found) {
            answer.warnings.extend(
                report
                    .cautions
                    .iter()
                    .map(|caution| queries::warning(model, caution)),
            );
        }
        match &mut found {
            Ok(answer) => answer.mechanisms = report.mechanisms.into_iter().collect(),
            Err(Error::Limit {
                limit, diagnostic, ..
            }) => {
                if let Some(located) = growth(model, &program, &report, *limit, diagnostic) {
                    *diagnostic = located;
                }
            }
            Err(_) => {}
        }
        Ok(found)
    }

    fn by_chains<W: Engines>(
        &self,
        program: &Program,
        request: Request,
        report: &mut Report,
    ) -> Result<Found, GiveUp> {
        let solution = W::by_chains(program, request, self.bounds, report)?;
        let is_infinite = solution
            .moments
            .as_ref()
            .is_some_and(|moments| moments.infinite != 0);
        let found = match is_infinite && request.wants_mean {
            true => Ok(Answer::exact(Vec::new(), &W::ONE, Engine::Symbolic)),
            false => self.symbolic_answer(program, solution.weighed),
        };
        let mut found =
            found.map(|answer| answer.with_moments(solution.moments, request.wants_mean));
        if let Ok(answer) = &mut found {
            answer.play.policy = solution
                .policy
                .map(|decisions| queries::policy(self.task.model(), decisions));
        }
        Ok(found.and_then(Answer::with_overflow_checked))
    }

    fn by_unfolding<W: Engines>(
        &self,
        program: &Program,
        request: Request,
    ) -> Result<Found, GiveUp> {
        let goal = match self.task.asked {
            Asked::Joint | Asked::Mean => Goal::Joint,
            Asked::Parts => Goal::Parts(Layout::outline_of),
            Asked::Likeliest => Goal::Likeliest,
        };
        let (weighed, detail) = W::by_unfolding(program, request, goal, self.bounds)?;
        let finished = weighed
            .outcomes
            .first()
            .map_or(W::ZERO, |outcome| outcome.1.clone());
        let unresolved = weighed.unresolved.clone();
        let mut found = self.symbolic_answer(program, weighed);
        match (known_of(&mut found), detail) {
            (Some(answer), Detail::Parts(parts)) => answer.set_parts(parts, &unresolved),
            (Some(answer), Detail::Likeliest(weight)) => {
                let whole = finished.plus(&unresolved);
                let likeliest = answer
                    .outcomes
                    .pop()
                    .map(|outcome| Answer::of_one(outcome.value, weight, &whole));
                answer.outcomes = likeliest.map_or(Vec::new(), |likeliest| likeliest.outcomes);
            }
            _ => {}
        }
        Ok(found)
    }

    fn symbolic_answer<W: Engines>(&self, program: &Program, mut found: Weighed<W>) -> Found {
        if found.outcomes.is_empty() && !found.unresolved.is_zero() {
            found.limit.get_or_insert(Overrun::Steps);
        }
        let mut answer = self.answer(program, found, Engine::Symbolic)?;
        if answer.unresolved > self.tolerance {
            let message = format!(
                "a run may never end: the chance is at most {:.3e}, which is left as unresolved",
                answer.unresolved
            );
            answer.warnings.push(Diagnostic::warning(message, ""));
        }
        Ok(answer)
    }

    fn answer<W: Engines>(&self, program: &Program, found: Weighed<W>, engine: Engine) -> Found {
        let weighed = found
            .outcomes
            .into_iter()
            .map(|(key, weight)| (Value(tokens(program, &found.reals, &key)), weight));
        conclude(
            Answer::exact(weighed.collect(), &found.unresolved, engine),
            found.limit,
            self.bounds.max_steps,
        )
    }
}
