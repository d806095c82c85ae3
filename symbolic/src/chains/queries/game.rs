//! Values the states of a stochastic game by backward induction, one strongly connected component after another.

use super::super::flow::{Chain, Edge, Flow, Target};
use super::super::{Ending, STATES, Stop};
use super::strategy::Part;
use super::worth::{Player, Worth};
use crate::tuning::decisions::*;
use crate::{Budget, Mass};
use std::ops::Range;

pub enum Trouble {
    Stop(Stop),
    /// Play can stay for ever among counters of both signs.
    MixedSigns,
    /// A mean is infinity less infinity.
    Undefined,
}

impl<T: Into<Stop>> From<T> for Trouble {
    fn from(stop: T) -> Trouble {
        Trouble::Stop(stop.into())
    }
}

pub struct Game<'a, W> {
    chain: &'a Chain,
    weights: &'a [W],
    players: &'a [Player],
    amounts: Vec<Worth<W>>,
    endings: Vec<Worth<W>>,
    /// A state without edges keeps the worth that it is given.
    pub worth: Vec<Worth<W>>,
    /// For each decision, the index of its move.
    pub chosen: Vec<u32>,
    pub is_delicate: bool,
}

impl<'a, W: Mass> Game<'a, W> {
    pub fn new(
        chain: &'a Chain,
        weights: &'a [W],
        players: &'a [Player],
        amounts: Vec<Worth<W>>,
        endings: Vec<Worth<W>>,
    ) -> Self {
        Game {
            chain,
            weights,
            players,
            amounts,
            endings,
            worth: vec![Worth::ZERO; chain.len()],
            chosen: vec![0; chain.len()],
            is_delicate: false,
        }
    }

    pub fn solve(&mut self, budget: &mut Budget) -> Result<(), Trouble> {
        let flow = Flow::new(self.chain, self.weights, None);
        for (positions, is_cycle) in flow.backward() {
            if is_cycle {
                self.solve_cycle(&flow, positions, budget)?;
            } else {
                let state = flow.order[positions.start as usize] as usize;
                self.solve_state(state);
                budget.spend(
                    W::cost(&self.worth[state].parts[0], self.chain.out_of(state).len()),
                    STATES,
                )?;
            }
        }
        match self
            .worth
            .iter()
            .any(|worth| worth.is_infinite == [true; 2])
        {
            true => Err(Trouble::Undefined),
            false => Ok(()),
        }
    }

    /// What an edge adds, and the worth of where it leads.
    #[inline]
    pub fn worth_of(&self, edge: usize) -> Worth<W> {
        let to = self.chain.edges[edge].to;
        let mut worth = match to.as_state() {
            Some(state) => self.worth[state].clone(),
            None => self.endings[to.as_ending().unwrap_or_default()].clone(),
        };
        if let Some(amount) = self.chain.amount(edge) {
            worth.add(&self.amounts[amount]);
        }
        worth
    }

    fn solve_state(&mut self, state: usize) {
        let (edges, player) = (self.chain.out_of(state), self.players[state]);
        if player == Player::Chance {
            let mut worth = Worth::ZERO;
            edges.for_each(|edge| {
                worth.add_share(
                    &self.worth_of(edge),
                    &self.weights[self.chain.edges[edge].weight.index()],
                )
            });
            self.worth[state] = worth;
            return;
        }
        let moves = edges.map(|edge| self.worth_of(edge));
        let best = moves.clone().max_by(|a, b| player.view(a.compare(b, 0.0)));
        let first = best.and_then(|best| {
            (0..)
                .zip(moves)
                .find(|(_, worth)| worth.compare(&best, TIE).is_eq())
        });
        if let Some((index, worth)) = first {
            (self.chosen[state], self.worth[state]) = (index, worth);
        }
    }

    fn solve_cycle(
        &mut self,
        flow: &Flow<W>,
        positions: Range<u32>,
        budget: &mut Budget,
    ) -> Result<(), Trouble> {
        let edges = flow.edges_from(&positions).count();
        budget.fits(edges * (32 + size_of::<Worth<W>>()))?;
        let mut chain = Chain::default();
        let exit = chain.ending(Ending::Cut);
        let (mut fixed, mut signs) = (Vec::with_capacity(edges), Vec::with_capacity(edges));
        for state in flow.members(&positions) {
            chain.push(self.chain.out_of(state).map(|edge| {
                let Edge { to, weight } = self.chain.edges[edge];
                let inner = to
                    .as_state()
                    .map(|next| flow.position[next])
                    .filter(|next| positions.contains(next));
                // The states of the cycle are still worth zero.
                fixed.push(self.worth_of(edge));
                signs.push(
                    self.chain
                        .amount(edge)
                        .filter(|_| inner.is_some())
                        .map_or(0, |amount| self.amounts[amount].sign()),
                );
                let to = inner.map_or(exit, |next| {
                    Target::state((next - positions.start) as usize)
                });
                (Edge { to, weight }, 0)
            }));
        }
        let players = flow
            .members(&positions)
            .map(|state| self.players[state])
            .collect();
        let mut part = Part::new(chain, self.weights, players, fixed, signs);
        part.solve(budget)?;
        self.is_delicate |= part.break_ties(budget)?;
        for (member, state) in flow.members(&positions).enumerate() {
            self.chosen[state] = (part.chosen[member] - part.chain.out_of(member).start) as u32;
            self.worth[state] = std::mem::replace(&mut part.worth[member], Worth::ZERO);
        }
        Ok(())
    }

    /// How far the weight that one draw cuts could move a mean, beside the scale of the means. What was cut counts as
    /// zero, and may be worth as much as the largest value that was seen.
    pub fn doubt(&self) -> f64 {
        let Some(cut) = self.chain.endings.get_index_of(&Ending::Cut) else {
            return 0.0;
        };
        let edges = self
            .chain
            .edges
            .iter()
            .filter(|edge| edge.to.as_ending() == Some(cut));
        let chance = edges
            .map(|edge| self.weights[edge.weight.index()].scaled().float())
            .fold(0.0, f64::max);
        let size = |worth: &Worth<W>| worth.parts[0].plus(&worth.parts[1]).scaled().float();
        let largest = self
            .worth
            .iter()
            .chain(&self.endings)
            .chain(&self.amounts)
            .map(size)
            .fold(0.0, f64::max);
        let scale = self
            .chain
            .out_of(0)
            .map(|edge| size(&self.worth_of(edge)))
            .fold(0.0, f64::max);
        if scale == 0.0 {
            chance
        } else {
            chance * (largest / scale).max(1.0)
        }
    }
}
