//! The figures that an answer has only on request, whichever way it is found.

use super::schema::Answer;
use super::sensitivity::{Rows, check_target};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::model::types::Type;
use pel_support::platform::threads;

#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// The levels of quantiles, in ascending order.
    pub levels: Vec<f64>,
    /// The part whose variance is to be explained.
    pub sensitivity: Option<String>,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        self.levels.is_empty() && self.sensitivity.is_none()
    }

    /// Refuses, before any run, what a result of this type cannot have.
    pub fn check(&self, result: &Type) -> Result<(), Error> {
        if !self.levels.iter().all(|&level| 0.0 < level && level < 1.0) {
            return Err(Error::usage(
                "the level of a quantile must be above 0 and below 100%",
                "`--quantiles` takes per cent, such as 99.5; Python and Rust take shares, such as 0.995",
            ));
        }
        let target = self.sensitivity.as_ref();
        target.map_or(Ok(()), |target| check_target(result, target))
    }

    /// Whether the figures are those of a result's parts.
    pub fn wants_parts(&self, result: &Type) -> bool {
        !self.is_empty() && result.has_parts()
    }

    /// Adds the shares, while the answer still has the outcomes of the whole result.
    pub fn add_shares(&self, answer: &mut Answer) -> Result<(), Error> {
        let rows = answer.rows.take();
        let Some(target) = &self.sensitivity else {
            return Ok(());
        };
        let is_exact = answer.sampling.is_none();
        let rows = is_exact.then(|| Rows::of_outcomes(answer)).or(rows);
        let shares = match rows.filter(|(names, _)| !names.is_empty()) {
            Some((names, rows)) => rows.shares(&names, target, is_exact, threads::cores())?,
            None => None,
        };
        if shares.is_none() {
            let message = format!(
                "`{target}` has no finite variance above 0 in these runs, so nothing explains it"
            );
            answer.warn_each(&Diagnostic::warning(message, ""));
        }
        answer.sensitivity = Some(shares.unwrap_or_default());
        answer.explained.clone_from(target);
        Ok(())
    }

    pub fn add_quantiles(&self, answer: &mut Answer) {
        answer.with_each(|piece| piece.add_quantiles(&self.levels));
        let is_known = answer.pieces().iter().any(|each| !each.outcomes.is_empty());
        let has_numbers = answer.pieces().iter().any(|each| each.summary.is_some());
        if !self.levels.is_empty() && is_known && !has_numbers {
            let message =
                "only numbers have quantiles, and neither the result nor a part of it is one";
            answer.warn_each(&Diagnostic::warning(message, ""));
        }
    }
}
