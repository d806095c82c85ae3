//! Whether a mean can be trusted while some of the weight is unresolved.
//!
//! The unresolved weight bounds the error of each probability, but not of the mean: a cost of 10^35 may hide in a
//! probability of 10^-25. So a mean is either known to be right, or recomputed with smaller tolerances until it
//! converges, or given a warning.

use crate::answer::schema::Answer;
pub use crate::answer::tuning::mean::ACCURACY;
use crate::answer::tuning::mean::REACH;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::options::Engine;
use dashu_ratio::RBig;
use pel_runtime::value::Token;
use pel_symbolic::chains::Moments;
use serde::{Serialize, Serializer};

/// The mean of a number, over the runs that meet the evidence.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Mean {
    /// The mean is infinite if some runs never end and keep adding to their result.
    #[serde(flatten, serialize_with = "with_infinity")]
    pub mean: f64,
    #[serde(flatten, serialize_with = "super::summary::with_sd")]
    pub variance: f64,
    /// The mean in lowest terms, if fractions were asked for and nothing was cut.
    #[serde(rename = "mean_fraction", skip_serializing_if = "Option::is_none")]
    pub fraction: Option<String>,
    pub engine: Engine,
    #[serde(flatten)]
    pub play: super::policy::Play,
    #[serde(skip)]
    pub warnings: Vec<Diagnostic>,
}

/// JSON has no infinity, so a flag says that the mean is infinite.
fn with_infinity<S: Serializer>(mean: &f64, out: S) -> Result<S::Ok, S::Error> {
    let flag = mean.is_infinite().then_some(("infinite_mean", true.into()));
    let fields: [(_, serde_json::Value); 2] =
        [("method", "exact".into()), ("mean", (*mean).into())];
    out.collect_map(fields.into_iter().chain(flag))
}

impl Answer {
    /// The mean and the variance of a numeric result. Both are NaN for any other result.
    pub fn mean(&self) -> Mean {
        let (mean, variance) = match (&self.moments, &self.summary) {
            (Some(moments), _) if moments.infinite != 0 => {
                (f64::INFINITY * f64::from(moments.infinite), f64::INFINITY)
            }
            (_, Some(summary)) => (summary.mean, summary.variance),
            _ => (f64::NAN, f64::NAN),
        };
        let fraction = self
            .exact_mean()
            .filter(|_| mean.is_finite())
            .map(|mean| mean.to_string());
        Mean {
            mean,
            variance,
            fraction,
            engine: self.engine,
            play: self.play.clone(),
            warnings: self.warnings.clone(),
        }
    }

    /// Warns that the unresolved weight could change the mean, unless the mean is certain or the warning is present.
    pub(crate) fn warn_of_mean(&mut self) {
        let is_new = |new: &Diagnostic| {
            self.warnings
                .iter()
                .all(|old| old.message() != new.message())
        };
        let warning = (!is_certain(self)).then(|| doubt(self)).filter(is_new);
        self.warnings.extend(warning);
    }
    /// Uses the mean and variance from the moment equations if some weight is unresolved or only the mean is wanted.
    pub(crate) fn with_moments(mut self, moments: Option<Moments>, wants_mean: bool) -> Answer {
        if let (Some(moments), Some(summary)) = (&moments, &mut self.summary)
            && (wants_mean || self.unresolved > 0.0)
        {
            summary.mean = moments.mean;
            summary.variance = moments.variance;
        }
        Answer { moments, ..self }
    }

    /// The equations for a mean take no notice of an Int's range, so a total that may leave it is reported here.
    pub(crate) fn with_overflow_checked(mut self) -> Result<Answer, Error> {
        const HINT: &str = "an Int has 64 bits; count in Reals, or in larger units";
        let Some(moments) = self
            .moments
            .as_ref()
            .filter(|moments| moments.infinite == 0 && is_whole(&self))
        else {
            return Ok(self);
        };
        let (mean, sd) = (moments.mean, moments.variance.sqrt());
        if mean.abs() > i64::MAX as f64 {
            let message = format!("integer overflow: the result would have a mean of {mean:.3e}");
            return Err(Error::Fault(Diagnostic::new(message, HINT)));
        }
        if mean.abs() + REACH * sd > i64::MAX as f64 {
            let message = format!(
                "some runs may end in an integer overflow, since the result has a mean of {mean:.3e} and an sd of {sd:.3e}"
            );
            self.warnings.push(Diagnostic::warning(message, HINT));
        }
        Ok(self)
    }

    fn exact_mean(&self) -> Option<RBig> {
        if let Some(moments) = &self.moments {
            return moments.exact_mean.clone().filter(|_| moments.is_whole);
        }
        let term = |outcome: &crate::answer::schema::Outcome| match &outcome.value.0[0] {
            Token::Int(number) => Some(outcome.exact()? * RBig::from(*number)),
            Token::Fraction(number) => Some(outcome.exact()? * &**number),
            _ => None,
        };
        let terms: Vec<RBig> = self.outcomes.iter().map(term).collect::<Option<_>>()?;
        (self.unresolved == 0.0).then(|| terms.into_iter().fold(RBig::ZERO, |sum, term| sum + term))
    }
}

fn doubt(answer: &Answer) -> Diagnostic {
    let message = format!(
        "the mean and sd leave out the unresolved {:.2e} of the weight, and large values there could change them by any amount",
        answer.unresolved
    );
    let hint = "the probabilities are right to within that; a cap on the result, with `min`, bounds its mean too";
    Diagnostic::warning(message, hint)
}

/// Whether the mean can be trusted: the moment equations cover every run, or nothing is unresolved, or the result is an
/// Int and the unresolved weight is too small for even the largest Int to matter.
pub fn is_certain(answer: &Answer) -> bool {
    if matches!(&answer.moments, Some(moments) if moments.is_whole) {
        return true;
    }
    let Some(summary) = answer.summary.as_ref().filter(|_| answer.unresolved > 0.0) else {
        return true;
    };
    let widest = u64::MAX as f64;
    is_whole(answer)
        && answer.unresolved * widest * widest <= ACCURACY * summary.variance.max(ACCURACY)
}

pub fn is_whole(answer: &Answer) -> bool {
    answer
        .outcomes
        .first()
        .is_some_and(|outcome| outcome.value.is_int())
}
