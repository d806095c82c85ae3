//! A distribution, found exactly or estimated.
//!
//! These types are the one schema of an answer. Their serde form is the command line's JSON, and the fields of
//! Python's `Result`, so a new field is written here and nowhere else.

use super::checks::{Loo, Posterior};
use super::sensitivity::{Rows, Share};
use super::summary::Tails;
use crate::answer::policy::Play;
use crate::answer::summary::Summary;
use crate::answer::value::Value;
use crate::diagnostic::{Diagnostic, Limit};
use crate::options::{Asked, Engine, Sampler};
use pel_distributions::weight::{Scaled, Weight};
use pel_runtime::sketch::Point;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use std::fmt;
use std::sync::Arc;

/// With W the weight of the finished runs and U that of the unfinished ones, an outcome of weight w
/// has `p` = w / (W + U). So while no score is above 1, its true probability lies between `p` and
/// `p + unresolved`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// For a marginal, the name of its part, such as `hp` or `levels[0]`. Else it is empty.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub name: String,
    /// In ascending order of value. None has weight 0.
    pub outcomes: Vec<Outcome>,
    /// U / (W + U).
    pub unresolved: f64,
    /// W + U. If that underflows, use `log_evidence`. MCMC does not estimate the evidence, and leaves both fields NaN.
    pub evidence: f64,
    pub log_evidence: f64,
    /// Present if the answer is an estimate.
    #[serde(flatten, serialize_with = "with_method")]
    pub sampling: Option<Sampling>,
    /// The engine that answered.
    pub engine: Engine,
    /// The limit that ended the work early, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    /// For a number: its mean and spread over the finished runs.
    #[serde(flatten)]
    pub summary: Option<Summary>,
    #[serde(flatten)]
    pub play: Play,
    /// The leave-one-out fit, if it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loo: Option<Loo>,
    /// If it was asked for: the share of one part's variance that each other part explains, largest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<Vec<Share>>,
    /// The name of that one part.
    #[doc(hidden)]
    #[serde(skip)]
    pub explained: String,
    /// The sampled runs that the shares are to be found from, and the names of their parts.
    #[serde(skip)]
    pub(crate) rows: Option<(Vec<String>, Rows)>,
    /// For the likeliest state of a network: the names of its variables.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    /// The marginal of each part, if marginals were asked for, or if a sampled result holds continuous Reals.
    #[serde(rename = "marginals", skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Answer>,
    #[serde(skip)]
    pub warnings: Vec<Diagnostic>,
    /// Each method that the planner considered, in order.
    #[serde(skip)]
    pub attempts: Vec<Attempt>,
    /// What the question asked for, which decides the fields that a report shows.
    #[serde(skip)]
    pub(crate) asked: Asked,
    /// The mean and the variance, if they came from equations and not from the outcomes.
    #[serde(skip)]
    pub(crate) moments: Option<pel_symbolic::chains::Moments>,
    /// The mechanisms that the symbolic engine used for this answer. They are recorded for tests.
    #[doc(hidden)]
    #[serde(skip)]
    pub mechanisms: Vec<&'static str>,
}

/// A method that the planner considered, and the result of trying it. It displays as a line of `--explain`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attempt {
    /// `enumeration`, `chains`, `elimination`, `forward`, `sobol`, `splitting`, `mcmc` or `smc`.
    pub method: &'static str,
    /// The method's work, in the planner's units. For `forward` this is the number of runs.
    pub work: u64,
    /// Whether the answer is this method's.
    pub is_taken: bool,
    /// Why the method was taken or passed over. The wording may change.
    pub reason: String,
}

impl fmt::Display for Attempt {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Attempt {
            method,
            work,
            is_taken,
            reason,
        } = self;
        let verdict = if *is_taken { "taken" } else { "passed over" };
        write!(out, "{method:<11}  work {work:<10}  {verdict}: {reason}")
    }
}

fn with_method<S: Serializer>(sampling: &Option<Sampling>, out: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Method<'a> {
        method: &'a str,
        #[serde(flatten)]
        sampling: &'a Option<Sampling>,
    }
    let method = if sampling.is_some() {
        "sample"
    } else {
        "exact"
    };
    Method { method, sampling }.serialize(out)
}

pub(super) fn with_text<S: Serializer>(value: &Value, out: S) -> Result<S::Ok, S::Error> {
    let mut fields = out.serialize_map(None)?;
    fields.serialize_entry("text", &value.to_string())?;
    fields.serialize_entry("value", value)?;
    fields.end()
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    #[serde(flatten, serialize_with = "with_text")]
    pub value: Value,
    pub p: f64,
    /// The natural logarithm of `p`, which stays accurate when `p` underflows.
    pub log_p: f64,
    /// `p` in lowest terms, such as `3/4` or `1`, if fractions were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fraction: Option<String>,
    /// If sampled: the standard error of `p`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stderr: Option<f64>,
    /// If sampled: the number of runs with this result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    #[serde(flatten)]
    pub(crate) tails: Option<Box<Tails>>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sampling {
    pub sampler: Sampler,
    /// If [`Model::run`](crate::Model::run) chose the sampler: why.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The runs tried, rejected ones too. For MCMC, the draws after the warm-up; for SMC, the particles.
    pub samples: u64,
    /// The runs that were not rejected.
    pub accepted: u64,
    /// The effective sample size. For a result with parts, this is the smallest over the parts.
    pub effective_samples: f64,
    /// A 95% upper confidence bound on the probability of an outcome that no run gave.
    pub unseen: f64,
    pub seed: u64,
    /// Whether there were too many distinct results to keep, so that there are no outcomes.
    pub summarised: bool,
    /// For MCMC.
    #[serde(flatten)]
    pub chains: Option<Chains>,
    /// For MCMC. A result that has parts gets the worst of their figures.
    #[serde(flatten)]
    pub mixing: Option<Mixing>,
    /// For MCMC, if the result is a number or a Bool: its draws, one chain after another.
    #[serde(skip)]
    pub trace: Vec<f64>,
    /// For MCMC: whether the transition to each draw diverged, in the same order.
    #[serde(skip)]
    pub diverging: Arc<[bool]>,
    /// For MCMC: the sampler's statistics for each draw, in the same order.
    #[doc(hidden)]
    #[serde(skip)]
    pub statistics: Arc<[pel_inference::Statistics]>,
    #[serde(skip)]
    pub(crate) posterior: Option<Arc<Posterior>>,
    /// For SMC: how many independent islands of particles there were.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub islands: Option<usize>,
    /// For SMC: the standard error of the log evidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_evidence_stderr: Option<f64>,
    /// Whether a warning marks this estimate as unreliable.
    #[serde(skip)]
    pub(crate) is_unreliable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Chains {
    #[serde(rename = "chains")]
    pub count: usize,
    /// The number of warm-up steps that each chain took before its first draw.
    pub warmup: u64,
    /// The number of divergent transitions. These may mean that the chains miss a part of the posterior.
    pub divergences: u64,
}

/// How well Markov chains agree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Mixing {
    /// The rank-normalised split R-hat, which is near 1 if the chains agree.
    pub r_hat: f64,
    /// The bulk effective sample size. The next field, `tail`, is the tail effective sample size.
    #[serde(rename = "ess_bulk")]
    pub bulk: f64,
    #[serde(rename = "ess_tail")]
    pub tail: f64,
}

impl Mixing {
    pub(crate) fn worst(self, other: Mixing) -> Mixing {
        Mixing {
            r_hat: self.r_hat.max(other.r_hat),
            bulk: self.bulk.min(other.bulk),
            tail: self.tail.min(other.tail),
        }
    }
}

impl Sampling {
    pub(crate) fn set_effective(&mut self, effective: f64) {
        self.effective_samples = effective;
        self.unseen = -libm::expm1(libm::log(0.05) / effective);
    }
}

impl Outcome {
    /// The probability, even if it is too small for a float.
    pub(crate) fn weight(&self) -> Scaled {
        let tiny = Scaled::from_log(self.log_p).filter(|_| !self.p.is_normal());
        tiny.unwrap_or(Scaled::new(self.p, 0))
    }

    pub(crate) fn exact(&self) -> Option<dashu_ratio::RBig> {
        self.fraction.as_ref()?.parse().ok()
    }
}

impl Answer {
    /// The outcome whose value is written as `text`.
    pub fn outcome(&self, text: &str) -> Option<&Outcome> {
        self.outcomes
            .iter()
            .find(|outcome| outcome.value.to_string() == text)
    }

    /// The probability of the value written as `text`, or 0 if it is not listed.
    pub fn p(&self, text: &str) -> f64 {
        self.outcome(text).map_or(0.0, |outcome| outcome.p)
    }

    /// The exact answer for these weighted values, which must be distinct.
    pub(crate) fn exact<W: Weight>(
        mut weighed: Vec<(Value, W)>,
        unresolved: &W,
        engine: Engine,
    ) -> Answer {
        weighed.retain(|(_, weight)| !weight.is_zero());
        weighed.sort_by(|a, b| a.0.cmp(&b.0));
        let total = W::total(weighed.iter().map(|(_, weight)| weight)).plus(unresolved);
        let is_one = W::EXACT && total.fraction() == W::ONE.fraction();
        let share = |weight: &W| {
            if total.is_zero() || is_one {
                weight.clone()
            } else {
                weight.over(&total)
            }
        };
        let float = |weight: &W| {
            weight
                .fraction()
                .map_or(weight.scaled().float(), |fraction| {
                    pel_support::to_float(&fraction)
                })
        };
        let outcome = |(value, weight): (Value, W)| {
            let share = share(&weight);
            Outcome {
                value,
                p: float(&share),
                log_p: share.scaled().ln(),
                fraction: share.fraction().map(|fraction| fraction.to_string()),
                stderr: None,
                count: None,
                tails: None,
            }
        };
        let outcomes: Vec<Outcome> = weighed.into_iter().map(outcome).collect();
        let is_whole = outcomes
            .first()
            .is_some_and(|outcome| outcome.value.is_int());
        let summary =
            points(&outcomes).map(|points| Summary::of_outcomes(&outcomes, points, is_whole));
        let log_evidence = if is_one {
            0.0
        } else {
            Scaled::ln(total.scaled())
        };
        Answer {
            outcomes,
            unresolved: float(&share(unresolved)),
            evidence: float(&total),
            log_evidence,
            summary,
            ..Answer::empty(engine)
        }
    }

    pub(crate) fn empty(engine: Engine) -> Answer {
        Answer {
            name: String::new(),
            outcomes: Vec::new(),
            unresolved: 0.0,
            evidence: 1.0,
            log_evidence: 0.0,
            engine,
            limit: None,
            sampling: None,
            summary: None,
            play: Play::default(),
            loo: None,
            sensitivity: None,
            explained: String::new(),
            rows: None,
            variables: Vec::new(),
            parts: Vec::new(),
            warnings: Vec::new(),
            attempts: Vec::new(),
            asked: Asked::Joint,
            moments: None,
            mechanisms: Vec::new(),
        }
    }

    /// An answer with one outcome, whose probability is `weight / total`, and with nothing unresolved.
    pub(crate) fn of_one<W: Weight>(value: Value, weight: W, total: &W) -> Answer {
        let others = total.less(&weight);
        Answer {
            unresolved: 0.0,
            summary: None,
            ..Answer::exact(vec![(value, weight)], &others, Engine::Symbolic)
        }
    }

    /// Drops all but the likeliest outcome.
    pub(crate) fn keep_likeliest(&mut self) {
        // `max_by` returns the last of equal maxima, so reversing makes the smallest value win a tie.
        let outcomes = std::mem::take(&mut self.outcomes).into_iter().rev();
        let best = outcomes.max_by(|a, b| {
            a.log_p
                .total_cmp(&b.log_p)
                .then_with(|| a.exact().cmp(&b.exact()))
        });
        if self.unresolved > 0.0 && best.as_ref().is_some_and(|best| best.p < self.unresolved) {
            let message =
                "more is unresolved than this outcome has, so a likelier one may be hidden there";
            self.warnings
                .push(Diagnostic::warning(message, "try a smaller `--tolerance`"));
        }
        self.outcomes.extend(best);
        self.summary = None;
    }

    /// Applies `change` to each part and to the answer itself.
    pub(crate) fn with_each(&mut self, mut change: impl FnMut(&mut Answer)) {
        self.parts.iter_mut().for_each(&mut change);
        change(self);
    }

    /// Gives the answer and each of its parts a warning.
    pub(crate) fn warn_each(&mut self, warning: &Diagnostic) {
        self.with_each(|piece| piece.warnings.push(warning.clone()));
    }

    /// The parts, or else the answer itself.
    pub(crate) fn pieces(&self) -> &[Answer] {
        if self.parts.is_empty() {
            std::slice::from_ref(self)
        } else {
            &self.parts
        }
    }

    /// Whether this part is a map whose entries are among `parts`. They then say all that there is to say of it.
    pub(crate) fn has_entries_in<'a>(&self, mut parts: impl Iterator<Item = &'a Answer>) -> bool {
        let entry = format!("{}[", self.name);
        self.summary.is_none() && parts.any(|part| part.name.starts_with(&entry))
    }

    pub(crate) fn is_summarised(&self) -> bool {
        self.sampling
            .as_ref()
            .is_some_and(|sampling| sampling.summarised)
    }

    pub(crate) fn mixing(&self) -> Option<Mixing> {
        self.sampling.as_ref()?.mixing
    }

    /// Whether a warning marks the answer, or any of its parts, as unreliable.
    pub(crate) fn is_unreliable(&self) -> bool {
        self.sampling
            .as_ref()
            .is_some_and(|sampling| sampling.is_unreliable)
            || self.parts.iter().any(Answer::is_unreliable)
    }

    pub(crate) fn sampling_mut(&mut self) -> &mut Sampling {
        self.sampling.as_mut().expect("the answer is an estimate")
    }
}

/// The outcomes as weighted points, or `None` if there are no outcomes or they are not numbers.
pub fn points(outcomes: &[Outcome]) -> Option<Vec<Point>> {
    outcomes.first()?;
    let point = |outcome: &Outcome| {
        Some(Point {
            number: outcome.value.number()?,
            weight: outcome.p,
        })
    };
    outcomes.iter().map(point).collect()
}
