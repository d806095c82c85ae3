//! Lightweight (trace) Metropolis-Hastings over a run's events, the draws on which evidence depends.
//!
//! A move changes one event, or redraws several. Other events keep their values if they still occur, and new events are
//! drawn from their priors. The priors of drawn and dropped events cancel, so the acceptance ratio has only the
//! likelihoods, the priors of the kept events, and the probabilities of picking the event.

use crate::kernel::{MarkovKernel, State, is_continuous};
use crate::nuts::Target;
use pel_distributions::exp;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};

/// The number of moves to make between two NUTS transitions, for a run with these events.
pub fn moves_for(events: &[Event]) -> usize {
    match events.iter().filter(|event| !is_continuous(event)).count() {
        0 => 1,
        discrete => (6 + discrete).min(64),
    }
}

impl MarkovKernel<'_> {
    pub(crate) fn move_events(&mut self, state: &mut State) -> Result<(), Halt> {
        let events = &state.run.events;
        if events.is_empty() {
            return Ok(());
        }
        // The kind of move must not depend on the state, so a state with no discrete event wastes some moves.
        let kind = self.random().below(16);
        let is_eligible = |event: &&Event| kind >= 11 || !is_continuous(event);
        let eligible = |events: &[Event]| events.iter().filter(is_eligible).count();
        let change = if kind >= 14 {
            let halvings = self.random().below(6);
            Change::Scatter {
                salt: self.random().word(),
                most: u64::MAX >> halvings,
            }
        } else {
            let index = self.random().below(eligible(events).max(1) as u64);
            let Some(event) = events.iter().filter(is_eligible).nth(index as usize) else {
                return Ok(());
            };
            self.change_of(event)
        };
        let has_weight = if kind >= 11 {
            self.try_out(events, change)?
        } else {
            self.propose(events, change)?
        };
        if !has_weight || !self.admits_proposal() {
            return Ok(());
        }
        let picking = if kind >= 14 {
            1.0
        } else {
            eligible(events) as f64 / eligible(&self.proposal.events) as f64
        };
        let likelihood =
            self.inverse_temperature * (self.proposal.log_likelihood - state.run.log_likelihood);
        if self.accepts(likelihood + self.proposal.log_ratio + pel_distributions::log(picking)) {
            std::mem::swap(&mut state.run, &mut self.proposal);
            state.point = None;
        }
        Ok(())
    }

    /// Proposes to flip a Bool. For other events: a redraw, or a symmetric random-walk step of random scale.
    pub(crate) fn change_of(&mut self, event: &Event) -> Change {
        let random = self.random();
        let address = event.address;
        let word = if event.family.outcome() == pel_distributions::Slot::Bool {
            event.word ^ 1
        } else if random.below(2) == 0 {
            return Change::Redraw { address };
        } else if is_continuous(event) {
            (f64::from_bits(event.word) + random.normal() * exp(1.0 - 6.0 * random.unit()))
                .to_bits()
        } else {
            let size = exp(2.0 * random.exponential()).min(1e15) as i64;
            event
                .word
                .wrapping_add_signed([size, -size][random.below(2) as usize])
        };
        Change::Set { address, word }
    }
}
