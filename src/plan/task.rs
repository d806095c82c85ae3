//! One question about a program or a network, and the record of what was tried for it.

use super::draws::Kept;
use crate::answer::extras::Extras;
use crate::answer::schema::Attempt;
use crate::error::{Error, Found, known_of};
use crate::model::compiled::Compiled;
use crate::model::program::Model;
use crate::network::network::Network;
use crate::options::{Asked, Limits, Method, Sampler};
use pel_inference::control::Findings;
use pel_runtime::witness::Datum;
use pel_support::limits::Bounds;
use pel_support::platform::threads::lock;
use std::fmt::Display;
use std::sync::{Arc, Mutex, OnceLock};

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Program(&'a Model),
    Network(&'a Network),
}

pub struct Task<'a> {
    pub subject: Subject<'a>,
    /// What the engines must find, and what the caller wants, which may be less.
    pub asked: Asked,
    wanted: Asked,
    pub extras: Extras,
    pub bounds: Bounds,
    /// A network's program, once a method has needed it.
    network_model: OnceLock<Model>,
    attempts: Mutex<Vec<Attempt>>,
    /// What the samplers have found out about the posterior.
    pub findings: Findings,
    /// The code that was sampled first.
    pub sampled: OnceLock<Arc<Compiled>>,
    pub datum: OnceLock<Option<Datum>>,
    pub kept: Mutex<Option<Kept>>,
}

impl<'a> Task<'a> {
    /// Starts the clock.
    pub fn new(subject: Subject<'a>, asked: Asked, limits: &Limits) -> Self {
        Task {
            subject,
            asked,
            wanted: asked,
            extras: Extras::default(),
            kept: Mutex::default(),
            bounds: limits.start(),
            network_model: OnceLock::new(),
            attempts: Mutex::default(),
            findings: Findings::default(),
            sampled: OnceLock::new(),
            datum: OnceLock::new(),
        }
    }

    /// Asks for more figures, if the result can have them.
    pub fn with(mut self, extras: &Extras) -> Result<Self, Error> {
        if extras.is_empty() {
            return Ok(self);
        }
        let Subject::Program(model) = self.subject else {
            return Err(Error::usage(
                "a network's states have no quantiles and no variance",
                "",
            ));
        };
        if matches!(self.asked, Asked::Likeliest | Asked::Mean) {
            return Err(Error::usage(
                "quantiles and sensitivity need the whole distribution",
                "",
            ));
        }
        extras.check(&model.result())?;
        if extras.sensitivity.is_some() {
            self.asked = Asked::Joint;
        }
        self.extras = extras.clone();
        Ok(self)
    }

    /// The program to run. For a network, the program returns the index of each state.
    pub fn model(&self) -> &Model {
        match self.subject {
            Subject::Program(model) => model,
            Subject::Network(network) => self
                .network_model
                .get_or_init(|| network.model(&network.asked())),
        }
    }

    pub fn program(&self) -> Option<&'a Model> {
        if let Subject::Program(model) = self.subject {
            Some(model)
        } else {
            None
        }
    }

    /// Records an attempt. If this attempt is taken, all earlier attempts are marked as not taken.
    pub fn note(&self, method: Method, work: u64, is_taken: bool, reason: impl Display) {
        let mut attempts = lock(&self.attempts);
        let reason = reason.to_string();
        if work > 0
            || !attempts
                .iter()
                .any(|earlier| earlier.method == method.name() && earlier.reason == reason)
        {
            attempts
                .iter_mut()
                .for_each(|earlier| earlier.is_taken &= !is_taken);
            attempts.push(Attempt {
                method: method.name(),
                work,
                is_taken,
                reason,
            });
        }
    }

    pub fn has_tried(&self, sampler: Sampler) -> bool {
        let attempts = lock(&self.attempts);
        attempts.iter().any(|each| each.method == sampler.name())
    }

    /// Puts an answer, or what is known of one, in the form that was asked for.
    pub fn finish(self, mut found: Found) -> Found {
        let Some(answer) = known_of(&mut found) else {
            return found.map_err(|error| self.explain(error));
        };
        let model = self.program().or(self.network_model.get());
        let failure = model.and_then(|model| model.optimiser_failure.get());
        self.extras.add_shares(answer)?;
        let has_parts = model.is_some_and(|model| self.extras.wants_parts(&model.result()));
        match self.wanted {
            Asked::Parts => answer.split_into_parts(),
            Asked::Likeliest => answer.keep_likeliest(),
            Asked::Joint if has_parts && answer.sampling.is_none() => {
                answer.parts = answer.marginals()
            }
            Asked::Joint | Asked::Mean => {}
        }
        if self.wanted != Asked::Parts {
            answer.asked = self.wanted;
        }
        self.extras.add_quantiles(answer);
        if let Subject::Network(network) = self.subject {
            if answer.sampling.is_some() {
                network.name_answer(answer, &network.asked());
            }
            answer.play = network.play.clone();
            let names = network.asked_names();
            answer
                .parts
                .iter_mut()
                .zip(&names)
                .for_each(|(part, name)| part.name.clone_from(name));
            if self.asked == Asked::Likeliest {
                answer.variables = names;
            }
        }
        answer.with_each(|piece| piece.warnings.extend(failure.cloned()));
        self.review(answer);
        if answer.engine != crate::Engine::Symbolic {
            let seen = self.seen_cards();
            answer.with_each(|piece| piece.warnings.extend(seen.iter().cloned()));
        }
        answer.attempts = std::mem::take(&mut lock(&self.attempts));
        if let Err(Error::Limit {
            limit,
            partial,
            parts,
            ..
        }) = &mut found
        {
            partial.with_each(|piece| piece.limit = Some(*limit));
            parts.clone_from(&partial.parts);
        }
        found
    }
}

/// Why a method does not try, or why its answer is not the one that is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decline {
    OtherEngine,
    NotRandom,
    Continuous,
    Network,
    Queries,
    /// The program does something that the method has no way to solve.
    Unsupported,
    TooLarge,
    LongRuns,
    /// Another method had finished, or had resolved more.
    Beaten,
    TooFewRuns,
    /// Forward runs might do, but MCMC or SMC would be much quicker.
    SlowerThanChains,
    NoRunMeetsEvidence,
    RunsFault,
    ChainsDidNotMix,
    UnreliableParticles,
    NoGain,
    NoWay,
}

impl std::fmt::Display for Decline {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Decline::OtherEngine => "another engine was asked for",
            Decline::NotRandom => "the program makes no draws",
            Decline::Continuous => "a draw is continuous",
            Decline::Network => "a network's tables go straight to elimination",
            Decline::Queries => "the chain engine solves the queries",
            Decline::Unsupported => "it cannot solve this program",
            Decline::TooLarge => "it needs more work or memory than it was given",
            Decline::LongRuns => "a run is very long",
            Decline::Beaten => "another method did better",
            Decline::TooFewRuns | Decline::SlowerThanChains => "too few forward runs count",
            Decline::NoRunMeetsEvidence => "no forward run meets the evidence",
            Decline::RunsFault => "forward runs end in a fault",
            Decline::ChainsDidNotMix => "Markov chains did not mix well",
            Decline::UnreliableParticles => "SMC was unreliable",
            Decline::NoWay => "the margins lead to no reliable estimate",
            Decline::NoGain => "a pilot gained too little over independent runs",
        })
    }
}
