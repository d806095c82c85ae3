//! What can go wrong.

use crate::answer::schema::{Answer, Sampling};
use crate::diagnostic::{Diagnostic, Limit};
use crate::options::Engine;
use pel_distributions::weight::{Scaled, Weight};
use pel_support::limits::Overrun;
use std::fmt;

/// Why there is no answer.
///
/// ```
/// use pel::{Error, ExactOptions, Limits, Model};
///
/// let error = Model::compile("1 +\ntrue").unwrap_err();
/// assert_eq!(error.diagnostic().location().map(|at| at.line), Some(2));
///
/// let model = Model::compile("def spin n = spin n  def main = true <+> spin 0")?;
/// match model.exact(&ExactOptions::default().limits(Limits::default().max_steps(1000))) {
///     Err(Error::Limit { partial, .. }) => assert_eq!(partial.unresolved, 0.5),
///     other => panic!("{other:?}"),
/// }
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Error {
    /// The program or its input cannot be read, or is not well typed.
    Compile(Diagnostic),
    /// A run of positive probability did an undefined operation, such as dividing by zero.
    Fault(Diagnostic),
    /// No run meets the evidence.
    Evidence(Diagnostic),
    /// The options make no sense.
    Usage(Diagnostic),
    /// The work ended early. `partial` is what is known, with the rest as unresolved.
    #[non_exhaustive]
    Limit {
        limit: Limit,
        diagnostic: Diagnostic,
        partial: Box<Answer>,
        /// If marginals were asked for: what is known of each.
        parts: Vec<Answer>,
    },
}

pub type Found = Result<Answer, Error>;

/// The answer, or the partial answer if a limit was reached.
pub fn known_of(found: &mut Found) -> Option<&mut Answer> {
    match found {
        Ok(answer) => Some(answer),
        Err(Error::Limit { partial, .. }) => Some(partial),
        Err(_) => None,
    }
}

/// The answer itself, unless a limit cut it short or nothing met the evidence.
pub fn conclude(mut answer: Answer, limit: Option<Overrun>, max_steps: u64) -> Found {
    if let Some(limit) = limit {
        answer.warn_of_mean();
        return Err(Error::cut_short(answer, limit, max_steps));
    }
    match &answer.sampling {
        _ if answer.log_evidence > f64::NEG_INFINITY => Ok(answer),
        None => Err(Error::impossible_evidence()),
        Some(Sampling { samples, .. }) => Err(Error::unmet_evidence(*samples, "runs")),
    }
}

impl Error {
    /// What is known of the answer, if a limit ended the work.
    pub fn partial(&self) -> Option<&Answer> {
        match self {
            Error::Limit { partial, .. } => Some(partial),
            _ => None,
        }
    }

    pub(crate) fn usage(message: impl AsRef<str>, hint: &str) -> Error {
        Error::Usage(Diagnostic::new(message, hint))
    }

    pub(crate) fn compile(message: impl AsRef<str>, hint: &str) -> Error {
        Error::Compile(Diagnostic::new(message, hint))
    }

    pub(crate) fn of_problem(problem: pel_formats::Problem) -> Error {
        Error::Compile(Diagnostic::from_problem(problem))
    }

    pub(crate) fn cut_short(partial: Answer, limit: Overrun, max_steps: u64) -> Error {
        let (limit, diagnostic) = Limit::explain(limit, max_steps);
        let partial = Box::new(Answer {
            limit: Some(limit),
            ..partial
        });
        Error::Limit {
            limit,
            diagnostic,
            partial,
            parts: Vec::new(),
        }
    }

    /// The error for a limit that was reached while nothing was known.
    pub(crate) fn before_any_run(limit: Overrun, engine: Engine) -> Error {
        Error::cut_short(Answer::exact(Vec::new(), &Scaled::ONE, engine), limit, 0)
    }

    pub(crate) fn impossible_evidence() -> Error {
        Error::Evidence(Diagnostic::new(
            "the evidence is impossible: no run meets all that is observed",
            "check each `observe` and `score`",
        ))
    }

    pub(crate) fn unmet_evidence(count: u64, tries: &str) -> Error {
        let hint = "it is impossible or rare: try more samples, or `score` in place of `observe`";
        let message = format!("none of the {count} {tries} met the evidence");
        Error::Evidence(Diagnostic::new(message, hint).wanting_exact())
    }

    pub fn diagnostic(&self) -> &Diagnostic {
        match self {
            Error::Compile(diagnostic)
            | Error::Fault(diagnostic)
            | Error::Evidence(diagnostic)
            | Error::Usage(diagnostic)
            | Error::Limit { diagnostic, .. } => diagnostic,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.diagnostic().fmt(out)
    }
}

impl std::error::Error for Error {}
