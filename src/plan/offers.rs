//! What each method can do and about what it may cost, or why it declines.

use super::engines::{Search, is_too_large};
use super::task::{Decline, Subject, Task};
use crate::error::Found;
use crate::options::{Asked, Engine, ExactOptions, Method, SampleOptions, Sampler};
use crate::plan::tuning::offers::*;
pub use crate::plan::tuning::offers::{MEAN_EFFORT, QUICK_EFFORT};
use pel_inference::survey::Survey;

impl Search<'_> {
    /// The exact methods that will be tried, starting with the method that is expected to cost least.
    ///
    /// `Chains` is first if the program may have pools (see `may_have_pools`) and its distribution or mean is wanted.
    pub fn offers(&self) -> Vec<Method> {
        let is_listed = matches!(self.task.asked, Asked::Joint | Asked::Mean);
        let mut methods = vec![
            Method::Elimination,
            Method::Chains,
            Method::Enumeration(Engine::Auto),
        ];
        if is_listed
            && self
                .task
                .program()
                .is_some_and(|model| model.may_have_pools() || model.has_queries())
        {
            methods.swap(0, 1);
        }
        if let Some(only) = self.options.method {
            return vec![only];
        }
        let accepts = |&method: &Method| {
            let declined = self.declines(method);
            // Enumeration is always the last resort.
            let is_final = !matches!(method, Method::Enumeration(_));
            declined
                .iter()
                .filter(|_| is_final)
                .for_each(|why| self.task.note(method, 0, false, why));
            declined.is_none()
        };
        methods.retain(accepts);
        methods
    }

    /// Whether only the chain engine can answer. An oracle works in floats, and lists no policy.
    pub fn needs_chains(&self) -> bool {
        self.task.program().is_some_and(|model| {
            (self.options.policy && model.decides())
                || (self.options.rational && model.has_queries())
        })
    }

    fn declines(&self, method: Method) -> Option<Decline> {
        let is_enumeration = matches!(method, Method::Enumeration(_));
        match (self.options.engine, self.task.subject) {
            _ if self.needs_chains() => (method != Method::Chains).then_some(Decline::Queries),
            (Engine::Auto | Engine::Symbolic, Subject::Program(model)) if model.has_queries() => {
                (is_enumeration || (method == Method::Elimination && model.has_large_queries()))
                    .then_some(Decline::Queries)
            }
            (Engine::Vm | Engine::Jit, _) => Some(Decline::OtherEngine),
            (_, Subject::Network(_)) => (method != Method::Elimination).then_some(Decline::Network),
            (Engine::Symbolic, _) => is_enumeration.then_some(Decline::OtherEngine),
            (Engine::Auto, Subject::Program(model)) => {
                (method == Method::Elimination && !model.is_random()).then_some(Decline::NotRandom)
            }
        }
    }

    /// The most work that a method may do.
    pub fn allowance(&self, method: Method) -> u64 {
        let usual = match (method, self.task.subject) {
            (Method::Elimination, Subject::Network(_)) if self.task.asked == Asked::Joint => {
                NETWORK_WORK
            }
            (Method::Elimination, Subject::Network(_)) => 4 * NETWORK_WORK,
            (Method::Elimination, _) => ELIMINATION_WORK,
            (Method::Chains, Subject::Program(model)) if model.has_large_queries() => QUERY_WORK,
            (Method::Chains, _) => CHAINS_WORK,
            (Method::Enumeration(_) | Method::Sampling(_), _) => ENUMERATION_WORK,
        };
        ((usual as f64 * self.effort) as u64).min(u64::MAX / 256)
    }
}

impl Task<'_> {
    /// The exact answer for `run`, if it can be found with the share `effort` of the usual work.
    pub fn exact_within(&self, options: &SampleOptions, effort: f64) -> Option<Found> {
        if self.program().is_some_and(|model| model.is_continuous()) {
            for method in [
                Method::Elimination,
                Method::Chains,
                Method::Enumeration(Engine::Auto),
            ] {
                self.note(method, 0, false, Decline::Continuous);
            }
            return None;
        }
        let engine = self.program().map_or(Engine::Auto, |_| options.engine);
        let options = ExactOptions::default()
            .engine(engine)
            .limits(options.limits.clone());
        Some(self.exact(&options, effort))
            .filter(|found| !is_too_large(found) || is_stuck_in_query(found, effort))
    }

    /// The initial effort for an exact answer. Sampling copes badly with much evidence, so more data earns more effort.
    pub fn quick_effort(&self) -> f64 {
        match self.program() {
            None => QUICK_NETWORK_EFFORT,
            // A sampler would have to solve these queries too.
            Some(model) if model.has_large_queries() => 1.0,
            Some(model) if model.has_evidence() => {
                (model.size() as f64 / LARGE_MODEL).clamp(QUICK_EFFORT, 1.0)
            }
            Some(_) => QUICK_EFFORT,
        }
    }

    /// The estimated cost of forward sampling, as a share of the usual exact work. Only for discrete programs.
    pub fn effort_of_sampling(&self, options: &SampleOptions) -> Option<f64> {
        let model = self
            .program()
            .filter(|model| !model.is_continuous() && !model.has_large_queries())?;
        let by_precision = options
            .precision
            .map(|precision| 0.25 / (precision * precision));
        let samples = by_precision
            .or(options.samples.map(|samples| samples as f64))
            .unwrap_or(1e6);
        // Estimate the calls per run as the least power of four within which at least half of the pilot runs end.
        let pilot = SampleOptions::default()
            .samples(16)
            .seed(0)
            .threads(1)
            .engine(Engine::Vm);
        let is_enough = |&steps: &u64| {
            let pilot = pilot
                .clone()
                .limits(options.limits.clone().max_steps(steps));
            let answer = Task::new(Subject::Program(model), Asked::Joint, &pilot.limits)
                .sample(&pilot, None);
            !answer.is_ok_and(|answer| {
                answer
                    .sampling
                    .is_some_and(|runs| answer.unresolved * runs.accepted as f64 > 8.0)
            })
        };
        let steps = (1..10)
            .map(|power| 4u64.pow(power))
            .find(is_enough)
            .unwrap_or(1 << 20);
        Some((samples * steps as f64 / STEPS_OF_FULL_EFFORT).min(1.0))
    }
}

/// Whether a query was too large for the full work, which sampling would only find out again.
fn is_stuck_in_query(found: &Found, effort: f64) -> bool {
    let hint = found
        .as_ref()
        .err()
        .and_then(|error| error.diagnostic().hint());
    effort >= 1.0 && hint.is_some_and(|hint| hint.ends_with(super::queries::TOO_LARGE))
}

/// The preferred sampler for a posterior, the reason for it, and the fallback if that sampler is unreliable.
pub fn samplers_for(survey: &Survey) -> (Sampler, &'static str, Sampler) {
    match survey {
        Survey {
            is_variable: true, ..
        } => (
            Sampler::Smc,
            "runs differ in which draws they make",
            Sampler::Mcmc,
        ),
        Survey {
            has_coordinates: false,
            ..
        } => (Sampler::Smc, "the draws are discrete", Sampler::Mcmc),
        _ => (
            Sampler::Mcmc,
            "every run makes the same draws, some of them continuous",
            Sampler::Smc,
        ),
    }
}
