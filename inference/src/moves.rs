//! Lightweight (trace) Metropolis-Hastings over a run's events, the draws on which evidence depends.
//!
//! A move changes one event, or redraws several. Other events keep their values if they still occur, and new events are
//! drawn from their priors. The priors of drawn and dropped events cancel, so the acceptance ratio has only the
//! likelihoods, the priors of the kept events, and the probabilities of picking the event.

use crate::kernel::{MarkovKernel, State};
use crate::nuts::Target;
use crate::signature::is_continuous;
use crate::strata::Stratum;
use crate::tuning::moves::*;
use pel_distributions::{exp, log};
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::Run;

/// The number of moves to make between two NUTS transitions, for a run with these events.
pub fn moves_for(events: &[Event]) -> usize {
    match events.iter().filter(|event| !is_continuous(event)).count() {
        0 => 1,
        discrete => (6 + discrete).min(64),
    }
}

impl MarkovKernel<'_> {
    pub(crate) fn move_events(&mut self, state: &mut State) -> Result<(), Halt> {
        if state.run.events.is_empty() {
            return Ok(());
        }
        // The kind of move must not depend on the state, so a state with no discrete event wastes some moves.
        match self.random().below(16) {
            0..11 => self.move_one(state, |_, event| !is_continuous(event), Self::propose),
            11..14 => self.move_one(state, |_, _| true, Self::try_out),
            _ => {
                let halvings = self.random().below(6);
                let change = Change::Scatter {
                    salt: self.random().word(),
                    most: u64::MAX >> halvings,
                };
                if self.try_out(&state.run.events, change)? {
                    self.accept_or_reject(state, 1.0);
                }
                Ok(())
            }
        }
    }

    pub(crate) fn move_coordinate(&mut self, state: &mut State) -> Result<(), Halt> {
        self.move_one(state, |_, event| is_continuous(event), Self::try_out)
    }

    /// Moves one of the events that are eligible, by their place and family. `run` is `propose` or `try_out`.
    fn move_one(
        &mut self,
        state: &mut State,
        is_eligible: fn(usize, &Event) -> bool,
        run: fn(&mut Self, &[Event], Change) -> Result<bool, Halt>,
    ) -> Result<(), Halt> {
        let eligible = |events: &[Event]| -> Vec<usize> {
            let places = 0..events.len();
            places
                .filter(|&place| is_eligible(place, &events[place]))
                .collect()
        };
        let events = &state.run.events;
        let places = eligible(events);
        let index = self.random().below(places.len().max(1) as u64);
        let Some(&place) = places.get(index as usize) else {
            return Ok(());
        };
        let change = self.change_of(&events[place]);
        if run(self, events, change)? {
            let picking = places.len() as f64 / eligible(&self.proposal.events).len() as f64;
            self.accept_or_reject(state, picking);
        }
        Ok(())
    }

    /// `picking` is the chance of picking the reverse move, over that of picking this one.
    fn accept_or_reject(&mut self, state: &mut State, picking: f64) {
        let likelihood =
            self.inverse_temperature * (self.proposal.log_likelihood - state.run.log_likelihood);
        if self.admits_proposal()
            && self.accepts(likelihood + self.proposal.log_ratio + log(picking))
        {
            std::mem::swap(&mut state.run, &mut self.proposal);
            state.point = None;
        }
    }

    /// Moves the parameters of a hierarchy in the other centring, as in Yu and Meng's interweaving. A scale can shrink
    /// freely only while its draws are standardised, and grow freely only while they are not.
    pub(crate) fn interweave(&mut self, state: &mut State) -> Result<(), Halt> {
        if state.run.events.len() > MAX_INTERWOVEN_EVENTS {
            return Ok(());
        }
        let (stratum, power) = (self.stratum.take(), self.inverse_temperature);
        // Where tempering starts from a mode, the moves keep the posterior, and a second test corrects for the start.
        let from_mode = stratum.filter(|stratum| stratum.mode().is_some());
        self.inverse_temperature = from_mode.map_or(power, |_| 1.0);
        let within = self.within.take();
        self.runner.switch_centring();
        let moved = self.move_parameters(&state.run);
        self.runner.switch_centring();
        (self.stratum, self.within, self.inverse_temperature) = (stratum, within, power);
        if let Some(run) = moved?
            && run.events.len() <= MAX_INTERWOVEN_EVENTS
            && self.try_out(&run.events, Change::Recentre)?
            && self.admits_proposal()
        {
            let gain =
                |stratum: Stratum| stratum.log_gain(&self.proposal) - stratum.log_gain(&state.run);
            if self.accepts((power - 1.0) * from_mode.map_or(0.0, gain)) {
                std::mem::swap(&mut state.run, &mut self.proposal);
                state.point = None;
            }
        }
        Ok(())
    }

    /// Recentres `run`, and moves its scales and its first few draws, which are the likeliest to be parameters.
    fn move_parameters(&mut self, run: &Run) -> Result<Option<Run>, Halt> {
        if !self.try_out(&run.events, Change::Recentre)? {
            return Ok(None);
        }
        let mut state = State {
            run: self.proposal.clone(),
            point: None,
        };
        let is_parameter = |place: usize, event: &Event| {
            is_continuous(event) && (place < FIRST_DRAWS || !event.family.can_be_standardised())
        };
        for _ in 0..INTERWOVEN_MOVES {
            self.move_one(&mut state, is_parameter, Self::try_out)?;
        }
        Ok(Some(state.run))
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
