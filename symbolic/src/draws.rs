//! The outcomes of one draw, as both engines list them.

use crate::store::Datum;
use crate::tuning::draws::*;
use crate::{Budget, Mass};
use pel_distributions::{Fault, Parameters, Reals};
use pel_support::limits::Overrun;

const OUTCOMES: &str = "the number of outcomes of one draw";

/// Each value with its probability. A truncated tail comes last, with `None` as its value.
pub type Listed<W> = Vec<(Option<Datum>, W)>;

/// Lists the outcomes of a draw. A long tail is cut where its probabilities fall well below 2^`floor`.
pub fn outcomes<W: Mass>(
    parameters: &Parameters<Datum>,
    reals: &Reals,
    floor: f64,
    budget: &mut Budget,
) -> Result<Result<Listed<W>, Fault>, Overrun> {
    let mut outcomes = match parameters.outcomes::<W>(reals) {
        Ok(outcomes) => outcomes,
        Err(fault) => return Ok(Err(fault)),
    };
    let is_cut =
        outcomes.has_thin_tails() && outcomes.left().is_none_or(|left| left > MAX_UNCUT_OUTCOMES);
    if !is_cut && outcomes.left() > Some(MAX_OUTCOMES as u128) {
        return Err(Overrun::Work(OUTCOMES));
    }
    let mut listed = Vec::new();
    while let Some((outcome, chance)) = outcomes.next() {
        budget.spend(1 + chance.bytes() / 8, OUTCOMES)?;
        let is_small = is_cut && chance.log2() < floor - 10.0;
        let item = parameters.values.get(outcome as usize).copied();
        listed.push((item.or(Some(Datum::Word(outcome))), chance));
        if is_small && outcomes.peek().is_some() {
            listed.push((None, outcomes.rest()));
            break;
        }
        if listed.len() > MAX_OUTCOMES {
            return Err(Overrun::Work(OUTCOMES));
        }
    }
    Ok(Ok(listed))
}
