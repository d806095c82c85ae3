//! Recomputes an exact answer with ever smaller tolerances, until its mean converges.

use crate::answer::mean::{ACCURACY, is_certain, is_whole};
use crate::answer::schema::Answer;
use crate::answer::summary::Summary;
use crate::plan::tuning::settle::*;

/// The answer with a mean that can be trusted, or with a warning. `deeper` gives the answer for a
/// smaller tolerance, if that can be had.
pub fn settle(
    mut answer: Answer,
    tolerance: f64,
    deeper: impl Fn(f64) -> Option<Answer>,
) -> Answer {
    if is_certain(&answer) {
        return answer;
    }
    let mut has_settled = false;
    // Unresolved weight above the tolerance comes from runs that never end, so no smaller tolerance would resolve it.
    let mut reached = if answer.unresolved <= tolerance {
        tolerance.min(1e-3)
    } else {
        0.0
    };
    // For an Int, a single pass at the tolerance `CERTAIN` is enough, if it fits the budget.
    if reached > CERTAIN
        && is_whole(&answer)
        && let Some(next) = deeper(CERTAIN).filter(is_certain)
    {
        return if agree(&answer.summary, &next.summary) {
            answer
        } else {
            next
        };
    }
    while reached > FINEST {
        reached = (reached * reached).max(FINEST);
        let Some(next) = deeper(reached) else { break };
        if next.unresolved > reached {
            has_settled = false;
            break;
        }
        has_settled = agree(&answer.summary, &next.summary);
        let is_final = is_certain(&next);
        if !has_settled {
            answer = next;
        }
        if is_final {
            return answer;
        }
    }
    if !has_settled {
        answer.warn_of_mean();
    }
    answer
}

fn agree(first: &Option<Summary>, second: &Option<Summary>) -> bool {
    let (Some(first), Some(second)) = (first, second) else {
        return false;
    };
    let sd = second.variance.sqrt();
    let is_near = |a: f64, b: f64, size: f64| a == b || (a - b).abs() <= ACCURACY * size;
    is_near(first.mean, second.mean, second.mean.abs() + sd)
        && is_near(first.variance.sqrt(), sd, 100.0 * sd)
}
