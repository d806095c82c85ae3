//! Strategy iteration (Hoffman and Karp) on one strongly connected component of a game.
//!
//! The *inner* player gets a best reply to each strategy of the *outer* one, by policy iteration. Every policy is valued by
//! solving its equations, so the result does not rest on an iteration having settled. The inner player is the one who is
//! hurt by counting for ever.
//!
//! Switching to better moves is not enough where play can be endless. For example, with a choice between waiting and
//! paying 1, a policy that pays makes waiting look no better. So when no move is better, a player also looks for
//! - a set of states in which to stay for ever at no cost, in place of a loss, and
//! - a way to be sure of a finite result, in place of an infinite loss.

use super::super::cycle::{Cycle, Direction, Row};
use super::super::flow::{Chain, Flow};
use super::super::{Result, STATES};
use super::game::Trouble;
use super::worth::{Player, Worth};
use crate::tuning::decisions::*;
use crate::{Budget, Mass};
use std::ops::Range;

pub struct Part<'a, W> {
    /// An edge that leaves the component leads to an ending.
    pub chain: Chain,
    pub weights: &'a [W],
    pub players: Vec<Player>,
    /// For each edge: what it adds, with the worth of its target if it leaves.
    pub fixed: Vec<Worth<W>>,
    /// For each edge that stays: the sign of what it adds.
    pub signs: Vec<i8>,
    pub worth: Vec<Worth<W>>,
    /// For each decision, the edge that is taken.
    pub chosen: Vec<usize>,
    inner: Player,
    /// Whether endless play may count, which is then an infinite loss for the inner player.
    counts: bool,
    /// Whether value iteration has settled, which it does not where play stays very long.
    pub has_settled: bool,
}

impl<'a, W: Mass> Part<'a, W> {
    pub fn new(
        chain: Chain,
        weights: &'a [W],
        players: Vec<Player>,
        fixed: Vec<Worth<W>>,
        signs: Vec<i8>,
    ) -> Self {
        Part {
            worth: vec![Worth::ZERO; chain.len()],
            chosen: (0..chain.len())
                .map(|state| chain.out_of(state).start)
                .collect(),
            chain,
            weights,
            players,
            fixed,
            signs,
            inner: Player::Least,
            counts: false,
            has_settled: false,
        }
    }

    pub fn solve(&mut self, budget: &mut Budget) -> std::result::Result<(), Trouble> {
        let sign = self.sign_of_endless_play(budget)?;
        self.counts = sign != 0;
        if sign < 0 || (sign == 0 && !self.players.contains(&Player::Least)) {
            self.inner = Player::Most;
        }
        self.guess(false, budget)?;
        // From zero, value iteration is slow to learn of a long way. From the worth of a strategy, it is quick.
        if self.chain.len() >= LARGE_PART && !self.has_settled {
            self.evaluate(budget)?;
            self.guess(true, budget)?;
        }
        loop {
            self.evaluate(budget)?;
            if !self.improve(self.inner, budget)? && !self.improve(self.inner.opponent(), budget)? {
                return Ok(());
            }
        }
    }

    #[inline]
    pub fn next(&self, edge: usize) -> Option<usize> {
        self.chain.edges[edge].to.as_state()
    }

    #[inline]
    fn weight(&self, edge: usize) -> &'a W {
        &self.weights[self.chain.edges[edge].weight.index()]
    }

    #[inline]
    pub fn worth_of(&self, edge: usize) -> Worth<W> {
        let mut worth = self.fixed[edge].clone();
        if let Some(next) = self.next(edge) {
            worth.add(&self.worth[next]);
        }
        worth
    }

    pub fn is_tied(&self, state: usize, edge: usize) -> bool {
        edge == self.chosen[state] || self.worth_of(edge).compare(&self.worth[state], TIE).is_eq()
    }

    /// The edges that the present strategies may take from a state.
    #[inline]
    fn taken(&self, state: usize) -> Range<usize> {
        match self.players[state] {
            Player::Chance => self.chain.out_of(state),
            _ => self.chosen[state]..self.chosen[state] + 1,
        }
    }

    /// The edges from a state that a player must reckon with. The inner player faces a fixed strategy.
    fn possible(&self, state: usize, player: Player) -> Range<usize> {
        match player == self.inner && self.players[state] != player {
            true => self.taken(state),
            false => self.chain.out_of(state),
        }
    }

    fn pay_for_sweep(&self, budget: &mut Budget) -> Result<()> {
        Ok(budget.spend(
            W::cost(&self.worth[0].parts[0], self.chain.edges.len() / 2),
            STATES,
        )?)
    }

    /// The states from the last to the first, or on odd sweeps the other way.
    fn in_order(&self, sweep: usize) -> impl Iterator<Item = usize> + use<W> {
        let count = self.chain.len();
        (0..count).map(move |index| {
            if sweep.is_multiple_of(2) {
                count - 1 - index
            } else {
                index
            }
        })
    }

    /// Removes states from a set until all that are left may `stay`.
    fn shrink(
        &self,
        set: &mut [bool],
        budget: &mut Budget,
        stays: impl Fn(usize, &[bool]) -> bool,
    ) -> Result<()> {
        for sweep in 0.. {
            self.pay_for_sweep(budget)?;
            let mut has_changed = false;
            for state in self.in_order(sweep) {
                if set[state] && !stays(state, set) {
                    (set[state], has_changed) = (false, true);
                }
            }
            if !has_changed {
                break;
            }
        }
        Ok(())
    }

    /// The sign of what can be counted for ever. If the counters have both signs, only those in end components matter.
    fn sign_of_endless_play(&self, budget: &mut Budget) -> std::result::Result<i8, Trouble> {
        let mut is_kept: Vec<bool> = (0..self.signs.len())
            .map(|edge| self.next(edge).is_some())
            .collect();
        loop {
            let has = |sign: i8| {
                self.signs
                    .iter()
                    .zip(&is_kept)
                    .any(|(&own, &is_kept)| is_kept && own == sign)
            };
            if !(has(1) && has(-1)) {
                return Ok(i8::from(has(1)) - i8::from(has(-1)));
            }
            let before = is_kept.clone();
            let flow = Flow::new(&self.chain, self.weights, Some(before.clone()));
            is_kept.fill(false);
            for (positions, _) in &flow.cycles {
                flow.edges_from(positions)
                    .for_each(|edge| is_kept[edge] = flow.stays(edge, positions));
            }
            let mut can_stay = vec![true; self.chain.len()];
            let stays = |edge: usize, set: &[bool]| {
                is_kept[edge] && self.next(edge).is_some_and(|next| set[next])
            };
            self.shrink(&mut can_stay, budget, |state, set| {
                match self.players[state] {
                    Player::Chance => self.chain.out_of(state).all(|edge| stays(edge, set)),
                    _ => self.chain.out_of(state).any(|edge| stays(edge, set)),
                }
            })?;
            let edges = (0..self.chain.len())
                .flat_map(|state| self.chain.out_of(state).map(move |edge| (state, edge)));
            is_kept = edges
                .map(|(state, edge)| can_stay[state] && stays(edge, &can_stay))
                .collect();
            if is_kept == before {
                return Err(Trouble::MixedSigns);
            }
        }
    }

    /// Finds good first strategies by value iteration in floats, which saves solving equations for poor ones. In a large
    /// component even a slight improvement would cost a large solve, so there the values `must_settle`.
    fn guess(&mut self, must_settle: bool, budget: &mut Budget) -> Result<()> {
        if self.players.iter().all(|&player| player == Player::Chance) {
            return Ok(());
        }
        let count = self.chain.len();
        let edge = |edge: usize| {
            (
                self.next(edge).unwrap_or(count),
                self.weight(edge).scaled().float(),
                self.fixed[edge].float(),
            )
        };
        let edges: Vec<(usize, f64, f64)> = (0..self.fixed.len()).map(edge).collect();
        // The last value is that of leaving, which is already in the edge.
        let mut values = Vec::from_iter(self.worth.iter().map(Worth::float).chain([0.0]));
        let mut calm = 0;
        for sweep in 0..if must_settle {
            MAX_SETTLING
        } else {
            MAX_GUESSES
        } {
            budget.spend(1 + edges.len() / 16, STATES)?;
            calm += 1;
            self.has_settled = true;
            for state in self.in_order(sweep) {
                let value = |edge: usize| edges[edge].2 + values[edges[edge].0];
                let side = if self.players[state] == Player::Least {
                    -1.0
                } else {
                    1.0
                };
                let new = if self.players[state] == Player::Chance {
                    self.chain
                        .out_of(state)
                        .map(|edge| edges[edge].1 * value(edge))
                        .sum()
                } else {
                    let mut best = value(self.chosen[state]);
                    for edge in self.chain.out_of(state) {
                        if side * (value(edge) - best) > IMPROVEMENT * best.abs() / 2.0 {
                            (self.chosen[state], best, calm) = (edge, value(edge), 0);
                        }
                    }
                    best
                };
                self.has_settled &= (new - values[state]).abs() <= IMPROVEMENT * new.abs();
                values[state] = new;
            }
            if self.has_settled || (calm >= CALM_GUESSES && !must_settle) {
                break;
            }
        }
        Ok(())
    }

    /// Finds the worth of each state under the present strategies.
    pub fn evaluate(&mut self, budget: &mut Budget) -> Result<()> {
        self.pay_for_sweep(budget)?;
        let mut followed = vec![false; self.fixed.len()];
        (0..self.chain.len()).for_each(|state| followed[self.taken(state)].fill(true));
        let flow = Flow::new(&self.chain, self.weights, Some(followed));
        self.worth.fill(Worth::ZERO);
        for (positions, is_cycle) in flow.backward() {
            if !is_cycle {
                let state = flow.order[positions.start as usize] as usize;
                self.worth[state] = self.average(self.taken(state));
                continue;
            }
            let worth = self.evaluate_cycle(&flow, &positions, budget)?;
            flow.members(&positions)
                .zip(worth)
                .for_each(|(state, worth)| self.worth[state] = worth);
        }
        Ok(())
    }

    #[inline]
    fn average(&self, edges: Range<usize>) -> Worth<W> {
        let mut total = Worth::ZERO;
        edges.for_each(|edge| total.add_share(&self.worth_of(edge), self.weight(edge)));
        total
    }

    /// The worth of the states of a cycle, which are still worth zero.
    fn evaluate_cycle(
        &self,
        flow: &Flow<W>,
        positions: &Range<u32>,
        budget: &mut Budget,
    ) -> Result<Vec<Worth<W>>> {
        let mut edges = flow.members(positions).flat_map(|state| self.taken(state));
        if flow
            .members(positions)
            .all(|state| self.taken(state).all(|edge| flow.stays(edge, positions)))
        {
            let sign = edges.find_map(|edge| Some(self.signs[edge]).filter(|&sign| sign != 0));
            return Ok(vec![Worth::infinite(sign.unwrap_or(0)); positions.len()]);
        }
        let row = |state: usize| {
            let (mut flows, mut leak) = (Vec::new(), W::ZERO);
            for edge in self.taken(state) {
                match self
                    .next(edge)
                    .map(|next| flow.position[next])
                    .filter(|next| positions.contains(next))
                {
                    Some(next) => flows.push((next - positions.start, self.weight(edge).clone())),
                    None => leak.add(self.weight(edge)),
                }
            }
            Row {
                flows,
                leak: Some([leak, W::ZERO]),
            }
        };
        let mut worth: Vec<Worth<W>> = flow
            .members(positions)
            .map(|state| self.average(self.taken(state)))
            .collect();
        let is_infinite = [0, 1].map(|side| worth.iter().any(|worth| worth.is_infinite[side]));
        if is_infinite != [false; 2] {
            return Ok(vec![
                Worth {
                    is_infinite,
                    ..Worth::ZERO
                };
                positions.len()
            ]);
        }
        let mut cycle = Cycle::new(flow.members(positions).map(row).collect(), budget)?;
        for side in 0..2 {
            let mut values: Vec<W> = worth
                .iter()
                .map(|worth| worth.parts[side].clone())
                .collect();
            if values.iter().any(|value| !value.is_zero()) {
                cycle.solve(&mut values, Direction::Backward, budget)?;
                worth
                    .iter_mut()
                    .zip(values)
                    .for_each(|(worth, value)| worth.parts[side] = value);
            }
        }
        Ok(worth)
    }

    /// Changes a player's strategy to a better one, if there is one.
    fn improve(&mut self, player: Player, budget: &mut Budget) -> Result<bool> {
        Ok(self.players.contains(&player)
            && (self.switch(player, budget)?
                || self.stay(player, budget)?
                || self.escape(player, budget)?))
    }

    fn best_of(&self, state: usize, tolerance: f64) -> (usize, Worth<W>) {
        let mut best = (self.chosen[state], self.worth_of(self.chosen[state]));
        for edge in self
            .chain
            .out_of(state)
            .filter(|&edge| edge != self.chosen[state])
        {
            let worth = self.worth_of(edge);
            if self.players[state]
                .view(worth.compare(&best.1, tolerance))
                .is_gt()
            {
                best = (edge, worth);
            }
        }
        best
    }

    /// Takes each move that is clearly better. In floats, further sweeps pass the gain on to other states at once.
    fn switch(&mut self, player: Player, budget: &mut Budget) -> Result<bool> {
        for sweep in 0..if W::EXACT { 1 } else { MAX_SWEEPS } {
            self.pay_for_sweep(budget)?;
            let mut has_switched = false;
            for state in self.in_order(sweep) {
                if self.players[state] == player {
                    let (edge, worth) = self.best_of(state, IMPROVEMENT);
                    if std::mem::replace(&mut self.chosen[state], edge) != edge || sweep > 0 {
                        has_switched |= player
                            .view(worth.compare(&self.worth[state], IMPROVEMENT))
                            .is_gt()
                            || sweep == 0;
                        if !W::EXACT {
                            self.worth[state] = worth;
                        }
                    }
                } else if sweep > 0 {
                    self.worth[state] = match self.players[state] == self.inner {
                        true => self.best_of(state, 0.0).1,
                        false => self.average(self.taken(state)),
                    };
                }
            }
            if !has_switched {
                return Ok(sweep > 0);
            }
        }
        Ok(true)
    }

    /// Gives each of the player's states in the set an edge that suits, and says whether that has changed one.
    fn adopt(
        &mut self,
        player: Player,
        set: &[bool],
        suits: impl Fn(&Self, usize, usize) -> bool,
    ) -> bool {
        let mut has_changed = false;
        for state in (0..set.len()).filter(|&state| set[state]) {
            if self.players[state] == player
                && !suits(self, state, self.chosen[state])
                && let Some(edge) = self
                    .chain
                    .out_of(state)
                    .find(|&edge| suits(self, state, edge))
            {
                (self.chosen[state], has_changed) = (edge, true);
            }
        }
        has_changed
    }

    /// Stays for ever among states that are losses, wherever the opponent could end that only at a cost.
    fn stay(&mut self, player: Player, budget: &mut Budget) -> Result<bool> {
        let mut set: Vec<bool> = self
            .worth
            .iter()
            .map(|worth| worth.is_loss_for(player))
            .collect();
        let stays = |part: &Self, edge: usize, set: &[bool]| {
            part.signs[edge] == 0 && part.next(edge).is_some_and(|next| set[next])
        };
        self.shrink(&mut set, budget, |state, set| {
            let mut edges = self.possible(state, player);
            match self.players[state] {
                Player::Chance => edges.all(|edge| stays(self, edge, set)),
                own if own == player => {
                    edges.any(|edge| stays(self, edge, set) && self.is_tied(state, edge))
                }
                _ => edges.all(|edge| stays(self, edge, set) || !self.is_tied(state, edge)),
            }
        })?;
        Ok(self.adopt(player, &set, |part, state, edge| {
            stays(part, edge, &set) && part.is_tied(state, edge)
        }))
    }

    /// Avoids an infinite loss wherever that can be made sure.
    fn escape(&mut self, player: Player, budget: &mut Budget) -> Result<bool> {
        let is_ruined: Vec<bool> = self
            .worth
            .iter()
            .map(|worth| worth.is_ruin_for(player))
            .collect();
        if !is_ruined.contains(&true) {
            return Ok(false);
        }
        let mut set = is_ruined.clone();
        let is_safe = |part: &Self, edge: usize, set: &[bool]| {
            !part.fixed[edge].is_ruin_for(player)
                && part
                    .next(edge)
                    .is_none_or(|next| set[next] || !is_ruined[next])
        };
        loop {
            self.shrink(&mut set, budget, |state, set| {
                match self.players[state] == player {
                    true => self
                        .possible(state, player)
                        .any(|edge| is_safe(self, edge, set)),
                    false => self
                        .possible(state, player)
                        .all(|edge| is_safe(self, edge, set)),
                }
            })?;
            if player != self.inner || !self.counts {
                return Ok(self.adopt(player, &set, |part, _, edge| is_safe(part, edge, &set)));
            }
            // To stay is ruin too, so each state needs an edge that brings it nearer to a finite one.
            let mut is_stuck = set.clone();
            let ways = vec![std::cell::Cell::new(0); set.len()];
            self.shrink(&mut is_stuck, budget, |state, is_stuck| {
                let leads_out = |&edge: &usize| {
                    is_safe(self, edge, &set) && self.next(edge).is_none_or(|next| !is_stuck[next])
                };
                self.possible(state, player)
                    .find(leads_out)
                    .inspect(|&edge| ways[state].set(edge))
                    .is_none()
            })?;
            if !is_stuck.contains(&true) {
                return Ok(self.adopt(player, &set, |_, state, edge| edge == ways[state].get()));
            }
            set.iter_mut()
                .zip(is_stuck)
                .for_each(|(is_in, is_stuck)| *is_in &= !is_stuck);
        }
    }
}
