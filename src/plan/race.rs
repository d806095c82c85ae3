//! The race between the exact methods, and the enumerations before and after it.

use super::engines::{Search, is_too_large, limit_of};
use super::offers::QUICK_EFFORT;
use super::task::Decline;
use crate::diagnostic::Limit;
use crate::error::{Error, Found};
use crate::options::{Asked, Engine, Method};
use crate::plan::tuning::race::*;

use pel_support::race::{Handicap, race};
use std::sync::atomic::Ordering::Relaxed;

pub enum Probe {
    Done(Method, Box<Found>),
    TooLarge,
    LongRuns,
}

/// If a method's answer leaves weight unresolved, the other methods may do this many times its work to improve on it.
fn grace(method: Method) -> u64 {
    match method {
        Method::Elimination => 2,
        Method::Enumeration(_) => 3,
        Method::Chains | Method::Sampling(_) => 0,
    }
}

fn is_enumeration(method: Method) -> bool {
    matches!(method, Method::Enumeration(_))
}

impl Search<'_> {
    /// Enumerates a small tree of short runs, if enumeration is one of several `methods`. Only enumeration counts
    /// steps, so it gets a larger budget when `max_steps` is set.
    pub fn probe(&self, methods: &[Method]) -> Probe {
        if methods.len() < 2 || !methods.iter().copied().any(is_enumeration) {
            return Probe::TooLarge;
        }
        let method = Method::Enumeration(Engine::Vm);
        let mut bounds = self.bounds.afresh(None);
        let counts_steps = self.options.limits.max_steps.is_some();
        let mut work = Search {
            effort: QUICK_EFFORT,
            ..*self
        }
        .allowance(method);
        if !counts_steps {
            bounds.max_steps = SHORT_RUN;
            work = SMALL_TREE;
        }
        let found = Search {
            bounds: &bounds,
            tolerance: 0.0,
            ..*self
        }
        .enumerate(Engine::Vm, work);
        let note = |is_taken, why: &dyn std::fmt::Display| {
            self.task
                .note(method, bounds.work.load(Relaxed), is_taken, why)
        };
        match limit_of(&found) {
            Some((Limit::Steps | Limit::Stack, _)) if !counts_steps => {
                note(false, &Decline::LongRuns);
                Probe::LongRuns
            }
            _ if is_too_large(&found) => {
                note(false, &"the tree of runs is not small");
                Probe::TooLarge
            }
            _ => {
                note(true, &"the tree of runs is small");
                Probe::Done(method, found.into())
            }
        }
    }

    pub fn race_symbolic(&self, methods: &[Method]) -> Option<(Method, Found)> {
        self.race(&Vec::from_iter(
            methods
                .iter()
                .copied()
                .filter(|&method| !is_enumeration(method)),
        ))
    }

    /// Races the methods, and returns the best answer with its method. Returns `None` if all of them decline, or if
    /// only enumeration applies and it exceeds its budget for the race.
    pub fn race(&self, methods: &[Method]) -> Option<(Method, Found)> {
        let handicap = |&method: &Method| match method {
            _ if method == methods[0] => Handicap::default(),
            Method::Enumeration(_) => ENUMERATION_HANDICAP,
            _ => RIVAL_HANDICAP,
        };
        let results = race(
            &Vec::from_iter(methods.iter().map(handicap)),
            |index, runner| {
                let method = methods[index];
                let bounds = &self.bounds.afresh(Some(runner.clone()));
                let result = match (Search { bounds, ..*self }).by(method) {
                    Ok(found) if limit_of(&found).is_some() && runner.is_beaten() => {
                        Err(Decline::Beaten)
                    }
                    result => result,
                };
                match &result {
                    Ok(found) if self.is_final(found) => runner.call_time(0),
                    Ok(Ok(_)) => runner.call_time(grace(method)),
                    Ok(Err(_)) | Err(_) => {}
                }
                (bounds.work.load(Relaxed), result)
            },
        );
        let mut finishers = Vec::new();
        for (&method, result) in methods.iter().zip(results) {
            match result.unwrap_or((0, Err(Decline::Beaten))) {
                (work, Ok(found)) => finishers.push((method, work, found)),
                (work, Err(why)) => self.task.note(method, work, false, why),
            }
        }
        let has_symbolic = finishers
            .iter()
            .any(|(method, _, found)| !is_enumeration(*method) || !is_too_large(found));
        self.best(finishers).filter(|_| has_symbolic)
    }

    /// Enumeration with its full budget. If another method was required and has declined, this returns an error.
    pub fn last_resort(&self) -> (Method, Found) {
        if let Some(method) = self
            .options
            .method
            .filter(|&method| !is_enumeration(method))
        {
            return (
                method,
                Err(Error::usage(
                    format!("{} declines: {}", method.name(), Decline::Unsupported),
                    "",
                )),
            );
        }
        let engine = match self.options.engine {
            Engine::Symbolic => Engine::Auto,
            engine => engine,
        };
        let method = Method::Enumeration(engine);
        let bounds = &self.bounds.afresh(None);
        let found = Search { bounds, ..*self }.enumerate(engine, self.allowance(method));
        let work = bounds.work.load(Relaxed);
        match is_too_large(&found) {
            true => self.task.note(method, work, false, Decline::TooLarge),
            false => self
                .task
                .note(method, work, true, "no other method has answered"),
        }
        (method, found)
    }

    /// Runs one method without a race, as when a mean is recomputed with a smaller tolerance.
    pub fn alone(&self, method: Method) -> Result<Found, Decline> {
        Search {
            bounds: &self.bounds.afresh(None),
            ..*self
        }
        .by(method)
    }

    /// Whether more work could find no better answer.
    fn is_final(&self, found: &Found) -> bool {
        match found {
            Ok(answer) => {
                answer.unresolved == 0.0
                    || (self.task.asked == Asked::Mean && answer.moments.is_some())
            }
            Err(error) => error.partial().is_none(),
        }
    }

    /// Picks the best result. If limits ended them all, the result that resolved the most weight wins. If that was too
    /// large, it takes the first diagnostic that has a source location, which names the function that grew.
    fn best(&self, mut finishers: Vec<(Method, u64, Found)>) -> Option<(Method, Found)> {
        let limits = finishers.iter().filter_map(|(.., found)| match found {
            Err(Error::Limit {
                limit, diagnostic, ..
            }) => Some((*limit, diagnostic.clone())),
            _ => None,
        });
        let stopped = limits
            .clone()
            .filter(|(limit, _)| matches!(limit, Limit::Time | Limit::Interrupt))
            .min_by_key(|(_, diagnostic)| diagnostic.location().is_none());
        let growth = limits
            .clone()
            .find(|(_, diagnostic)| diagnostic.location().is_some());
        let rank = |found: &Found| match (found, limit_of(found)) {
            _ if self.is_final(found) => (0, 0.0),
            (Ok(answer), _) => (1, answer.unresolved),
            (_, limit) => (2, limit.map_or(1.0, |limit| limit.1)),
        };
        let order = |a: &Found, b: &Found| {
            rank(a)
                .partial_cmp(&rank(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        };
        let best = (0..finishers.len()).min_by(|&a, &b| order(&finishers[a].2, &finishers[b].2))?;
        for (index, (method, work, found)) in finishers.iter().enumerate() {
            match found {
                _ if is_too_large(found) => {
                    self.task.note(*method, *work, false, Decline::TooLarge)
                }
                _ if index != best => self.task.note(*method, *work, false, Decline::Beaten),
                _ if self.is_final(found) => {
                    self.task.note(*method, *work, true, "it finished first")
                }
                _ => self.task.note(*method, *work, true, "it resolved the most"),
            }
        }
        let (method, _, mut found) = finishers.swap_remove(best);
        let growth = growth.filter(|_| is_too_large(&found));
        if let (
            Err(Error::Limit {
                limit, diagnostic, ..
            }),
            Some(cause),
        ) = (&mut found, stopped.or(growth))
        {
            (*limit, *diagnostic) = cause;
        }
        Some((method, found))
    }
}
