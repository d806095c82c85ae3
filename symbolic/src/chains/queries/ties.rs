//! Chooses among the tied moves in a cycle, so that ties alone never make a run endless.
//!
//! A breadth-first search goes back from the ways out of the cycle, one decision at a time. A decision takes the first
//! of its tied moves that the search has reached. A player who is losing would be glad to stall, so the search passes
//! such a decision only when it has reached all the tied moves. The other player's strategy then holds against any reply.

use super::super::Result;
use super::strategy::Part;
use super::worth::{Player, Worth};
use crate::tuning::decisions::*;
use crate::{Budget, Mass};

impl<W: Mass> Part<'_, W> {
    /// Gives whether the ties are delicate: play stays so long that a difference too small to see could add up.
    pub fn break_ties(&mut self, budget: &mut Budget) -> Result<bool> {
        let count = self.chain.len();
        let is_decision = |state: usize| self.players[state] != Player::Chance;
        let is_open = |state: usize, edge: usize| {
            self.worth[state].is_finite() && (!is_decision(state) || self.is_tied(state, edge))
        };
        let open = |state: usize| {
            self.chain
                .out_of(state)
                .filter(move |&edge| is_open(state, edge))
        };
        if !(0..count).any(|state| is_decision(state) && open(state).nth(1).is_some()) {
            return Ok(false);
        }
        // The last list is for the ways out.
        let mut sources = vec![Vec::new(); count + 1];
        let mut missing = vec![1; count];
        for (state, missing) in missing.iter_mut().enumerate() {
            open(state).for_each(|edge| sources[self.next(edge).unwrap_or(count)].push(state));
            if is_decision(state) && self.worth[state].is_loss_for(self.players[state]) {
                *missing = open(state).count();
            }
        }
        let mut is_reached = vec![false; count + 1];
        let mut choices = Vec::new();
        let mut level = vec![count];
        while !level.is_empty() {
            let mut decisions = Vec::new();
            while let Some(target) = level.pop() {
                is_reached[target] = true;
                for &state in &sources[target] {
                    if missing[state] == 1 {
                        if is_decision(state) {
                            &mut decisions
                        } else {
                            &mut level
                        }
                        .push(state);
                    }
                    missing[state] = missing[state].saturating_sub(1);
                }
            }
            let first = |&state: &usize| {
                Some((
                    state,
                    open(state).find(|&edge| is_reached[self.next(edge).unwrap_or(count)])?,
                ))
            };
            choices.extend(decisions.iter().filter_map(first));
            level = decisions;
        }
        choices
            .into_iter()
            .for_each(|(state, edge)| self.chosen[state] = edge);
        Ok(!W::EXACT && !self.has_settled && self.longest_stay(budget)? > DELICATE_STEPS)
    }

    /// The greatest mean number of steps before play leaves the cycle, or comes to states that it never leaves.
    fn longest_stay(&mut self, budget: &mut Budget) -> Result<f64> {
        let step = Worth::finite([W::ONE, W::ZERO]);
        let mut counting = Part::new(
            std::mem::take(&mut self.chain),
            self.weights,
            self.players.clone(),
            vec![step; self.fixed.len()],
            vec![0; self.signs.len()],
        );
        counting.chosen.clone_from(&self.chosen);
        counting.evaluate(budget)?;
        self.chain = counting.chain;
        Ok(counting.worth.iter().map(Worth::float).fold(0.0, f64::max))
    }
}
