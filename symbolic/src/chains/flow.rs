//! An absorbing Markov chain, solved by propagating weight through its strongly connected components in order.

use super::cycle::{Cycle, Direction, Row};
use super::levels::Levels;
use super::{Ending, Ends, Result, STATES, Shortcut, Solver, Stop, WeightId};
use crate::{Budget, Mass};
use indexmap::{IndexMap, IndexSet};

use rustc_hash::FxBuildHasher;

use smallvec::SmallVec;
use std::ops::Range;

/// A state or an ending, by its index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Target(u32);

const ENDING: u32 = 1 << 31;
const NONE: u32 = u32::MAX;

impl Target {
    pub fn state(index: usize) -> Target {
        Target(index as u32)
    }

    #[inline]
    pub fn as_state(self) -> Option<usize> {
        (self.0 < ENDING).then_some(self.0 as usize)
    }

    #[inline]
    pub fn as_ending(self) -> Option<usize> {
        self.0.checked_sub(ENDING).map(|index| index as usize)
    }
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub to: Target,
    pub weight: WeightId,
}

/// A Markov chain that starts in state 0.
#[derive(Default)]
pub struct Chain {
    /// For each state, the end of its range in `edges`.
    ends: Vec<u32>,
    pub edges: Vec<Edge>,
    /// For each edge, 0 or one more than the index of its amount. Edges after the last with an amount are omitted.
    amount_of: Vec<u32>,
    pub amounts: IndexSet<u64, FxBuildHasher>,
    pub endings: IndexSet<Ending, FxBuildHasher>,
}

impl Chain {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_full(&self) -> bool {
        self.edges.len() >= ENDING as usize
    }

    pub fn has_amounts(&self) -> bool {
        !self.amounts.is_empty()
    }

    pub fn ending(&mut self, ending: Ending) -> Target {
        Target(ENDING + self.endings.insert_full(ending).0 as u32)
    }

    /// Adds a state with these edges, each with the word of its amount.
    pub fn push(&mut self, edges: impl Iterator<Item = (Edge, u64)>) {
        for (edge, amount) in edges {
            if amount != 0 {
                self.amount_of.resize(self.edges.len(), 0);
                self.amount_of
                    .push(self.amounts.insert_full(amount).0 as u32 + 1);
            }
            self.edges.push(edge);
        }
        self.ends.push(self.edges.len() as u32);
    }

    /// The chain of the first `states` states. A move to any later state ends as `Cut`.
    pub fn prefix(&self, states: usize) -> Chain {
        let mut prefix = Chain::default();
        for state in 0..states {
            let edge = |index: usize| {
                let Edge { to, weight } = self.edges[index];
                let amount = self.amount(index).map_or(0, |amount| self.amounts[amount]);
                let (to, amount) = match to.as_ending() {
                    Some(ending) => (prefix.ending(self.endings[ending]), amount),
                    None if to < Target::state(states) => (to, amount),
                    None => (prefix.ending(Ending::Cut), 0),
                };
                (Edge { to, weight }, amount)
            };
            let edges: SmallVec<[(Edge, u64); 8]> = self.out_of(state).map(edge).collect();
            prefix.push(edges.into_iter());
        }
        prefix
    }

    #[inline]
    pub fn out_of(&self, state: usize) -> Range<usize> {
        state
            .checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)..self.ends[state] as usize
    }

    /// The index of an edge's amount.
    #[inline]
    pub fn amount(&self, edge: usize) -> Option<usize> {
        (*self.amount_of.get(edge)? as usize).checked_sub(1)
    }
}

type CycleSolver<W> = Option<Box<Cycle<W>>>;

/// The states in topological order of the followed edges, and the cyclic components among them.
pub struct Flow<'c, W> {
    chain: &'c Chain,
    weights: &'c [W],
    /// Whether each edge is followed. `None` means that all edges are.
    followed: Option<Vec<bool>>,
    pub order: Vec<u32>,
    pub position: Vec<u32>,
    /// The range of positions of each cyclic component, in order, and its solver, which is built on demand.
    pub cycles: Vec<(Range<u32>, CycleSolver<W>)>,
    /// The weight that waits at each position. `active` has a bit set for each position with waiting weight.
    waiting: Vec<W>,
    active: Vec<u64>,
    /// Whether the weight will flow more than once, so that solvers are worth keeping.
    pub is_reused: bool,
}

impl<'c, W: Mass> Flow<'c, W> {
    pub fn new(chain: &'c Chain, weights: &'c [W], followed: Option<Vec<bool>>) -> Self {
        let mut flow = Flow {
            chain,
            weights,
            followed,
            order: Vec::new(),
            position: Vec::new(),
            cycles: Vec::new(),
            waiting: Vec::new(),
            active: vec![0; chain.len().div_ceil(64)],
            is_reused: false,
        };
        flow.sort();
        flow.waiting = vec![W::ZERO; chain.len()];
        flow
    }

    #[inline]
    pub fn next_state(&self, edge: usize) -> Option<usize> {
        self.chain.edges[edge]
            .to
            .as_state()
            .filter(|_| self.followed.as_ref().is_none_or(|followed| followed[edge]))
    }

    /// The states at these positions.
    pub fn members(&self, part: &Range<u32>) -> impl Iterator<Item = usize> {
        let states = &self.order[part.start as usize..part.end as usize];
        states.iter().map(|&state| state as usize)
    }

    /// The positions of each component from the last to the first, and whether it has a cycle.
    pub fn backward(&self) -> impl Iterator<Item = (Range<u32>, bool)> {
        let mut cycles = self
            .cycles
            .iter()
            .rev()
            .map(|cycle| cycle.0.clone())
            .peekable();
        let mut end = self.order.len() as u32;
        std::iter::from_fn(move || {
            let single = end.checked_sub(1)?..end;
            let next = cycles
                .next_if(|cycle| cycle.end == end)
                .map_or((single, false), |cycle| (cycle, true));
            end = next.0.start;
            Some(next)
        })
    }

    /// The edges out of the states at these positions.
    pub fn edges_from(&self, part: &Range<u32>) -> impl Iterator<Item = usize> {
        let chain = self.chain;
        self.members(part)
            .flat_map(move |state| chain.out_of(state))
    }

    /// Whether an edge is followed to a state at one of these positions.
    pub fn stays(&self, edge: usize, part: &Range<u32>) -> bool {
        self.next_state(edge)
            .is_some_and(|next| part.contains(&self.position[next]))
    }

    /// Tarjan's algorithm, which finds the components in reverse topological order.
    fn sort(&mut self) {
        let count = self.chain.len();
        // While a state is on the stack `open`, `low` is the least stack position (from 1) that the state reaches.
        let mut low = vec![0u32; count];
        let mut open: Vec<u32> = Vec::new();
        let mut path: Vec<(u32, u32, u32)> = Vec::new();
        let mut unfilled = count;
        self.order = vec![0; count];
        for root in 0..count {
            let mut entering = (low[root] == 0).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    open.push(state as u32);
                    low[state] = open.len() as u32;
                    path.push((
                        state as u32,
                        low[state],
                        self.chain.out_of(state).start as u32,
                    ));
                }
                let Some((state, place, edge)) = path.last_mut() else {
                    break;
                };
                let state = *state as usize;
                if *edge < self.chain.ends[state] {
                    match self.next_state(*edge as usize) {
                        Some(next) if low[next] == 0 => entering = Some(next),
                        next => {
                            low[state] = low[state].min(next.map_or(NONE, |next| low[next]));
                            *edge += 1;
                        }
                    }
                    continue;
                }
                if low[state] == *place {
                    let part = &open[*place as usize - 1..];
                    let end = unfilled;
                    unfilled -= part.len();
                    self.order[unfilled..end].copy_from_slice(part);
                    part.iter().for_each(|&member| low[member as usize] = NONE);
                    if part.len() > 1
                        || self
                            .chain
                            .out_of(state)
                            .any(|edge| self.next_state(edge) == Some(state))
                    {
                        self.cycles.push((unfilled as u32..end as u32, None));
                    }
                    open.truncate(*place as usize - 1);
                }
                path.pop();
            }
        }
        self.cycles.reverse();
        (0..)
            .zip(&self.order)
            .for_each(|(position, &state)| low[state as usize] = position);
        self.position = low;
    }

    /// Whether each state is *trapped*: in a component that no weight can leave. The vector is empty if no state is.
    pub fn traps(&self) -> Vec<bool> {
        let mut is_trapped = Vec::new();
        for (part, _) in &self.cycles {
            if self.edges_from(part).all(|edge| self.stays(edge, part)) {
                is_trapped.resize(self.chain.len(), false);
                self.members(part)
                    .for_each(|state| is_trapped[state] = true);
            }
        }
        is_trapped
    }

    /// Whether an edge with an amount lies on a cycle.
    pub fn counts_in_a_cycle(&self) -> bool {
        self.cycles.iter().any(|(part, _)| {
            self.edges_from(part)
                .any(|edge| self.chain.amount(edge).is_some() && self.stays(edge, part))
        })
    }

    /// Puts weight into a state.
    #[inline]
    pub fn pour(&mut self, state: usize, weight: &W) {
        let position = self.position[state] as usize;
        self.waiting[position].add(weight);
        self.active[position / 64] |= 1 << (position % 64);
    }

    /// Propagates all the waiting weight. `visit` is called on each state that weight reaches, with the total weight
    /// that passes through the state. Weight stops at a trapped state.
    pub fn run(
        &mut self,
        traps: &[bool],
        budget: &mut Budget,
        mut visit: impl FnMut(usize, &W),
    ) -> Result<()> {
        let mut cycle = 0;
        budget.spend(self.active.len() / 16, STATES)?;
        for word in 0..self.active.len() {
            while self.active[word] != 0 {
                let first = 64 * word as u32 + self.active[word].trailing_zeros();
                while self
                    .cycles
                    .get(cycle)
                    .is_some_and(|(part, _)| part.end <= first)
                {
                    cycle += 1;
                }
                let mut part = first..first + 1;
                let is_trapped = traps.get(self.order[first as usize] as usize) == Some(&true);
                if !is_trapped
                    && let Some((whole, _)) = self
                        .cycles
                        .get(cycle)
                        .filter(|(whole, _)| whole.contains(&first))
                {
                    part = whole.clone();
                    self.solve_cycle(cycle, budget)?;
                }
                for position in part.start as usize..part.end as usize {
                    self.active[position / 64] &= !(1 << (position % 64));
                    let state = self.order[position] as usize;
                    let through = std::mem::replace(&mut self.waiting[position], W::ZERO);
                    let edges = if is_trapped {
                        0..0
                    } else {
                        self.chain.out_of(state)
                    };
                    budget.spend(W::cost(&through, edges.len()), STATES)?;
                    for edge in edges {
                        if let Some(next) = self
                            .next_state(edge)
                            .filter(|&next| self.position[next] >= part.end)
                        {
                            self.pour(next, &through.times(self.weight(edge)));
                        }
                    }
                    visit(state, &through);
                }
            }
        }
        Ok(())
    }

    /// Runs the chain from its start, and gives the weight of each ending. Trapped weight ends as `Endless`.
    pub fn absorb(
        &mut self,
        traps: &[bool],
        budget: &mut Budget,
        mut visit: impl FnMut(usize, &W),
    ) -> Result<Ends<W>> {
        let (chain, weights) = (self.chain, self.weights);
        let mut absorbed = vec![W::ZERO; chain.endings.len() + 1];
        self.pour(0, &W::ONE);
        self.run(traps, budget, |state, through| {
            visit(state, through);
            if traps.get(state) == Some(&true) {
                return absorbed[chain.endings.len()].add(through);
            }
            for edge in &chain.edges[chain.out_of(state)] {
                if let Some(ending) = edge.to.as_ending() {
                    absorbed[ending].add(&through.times(&weights[edge.weight.index()]));
                }
            }
        })?;
        let endings = chain.endings.iter().copied().chain([Ending::Endless]);
        Ok(endings
            .zip(absorbed)
            .filter(|end| !end.1.is_zero())
            .collect())
    }

    #[inline]
    fn weight(&self, edge: usize) -> &'c W {
        &self.weights[self.chain.edges[edge].weight.index()]
    }

    /// Replaces the weight that enters a cycle by the weight that passes through each of its states.
    fn solve_cycle(&mut self, index: usize, budget: &mut Budget) -> Result<()> {
        let part = self.cycles[index].0.clone();
        let row = |position: u32| {
            let mut flows = Vec::new();
            let [mut leak, mut gain] = [W::ZERO; 2];
            for edge in self.chain.out_of(self.order[position as usize] as usize) {
                let ending = self.chain.edges[edge]
                    .to
                    .as_ending()
                    .map(|ending| self.chain.endings[ending]);
                match self.next_state(edge).map(|next| self.position[next]) {
                    Some(next) if part.contains(&next) => {
                        flows.push((next - part.start, self.weight(edge).clone()))
                    }
                    _ if ending == Some(Ending::Gained) => gain.add(self.weight(edge)),
                    _ => leak.add(self.weight(edge)),
                }
            }
            Row {
                flows,
                leak: Some([leak, gain]),
            }
        };
        let mut cycle = match self.cycles[index].1 {
            None => Box::new(Cycle::new(part.clone().map(row).collect(), budget)?),
            Some(_) => self.cycles[index].1.take().expect("it is there"),
        };
        cycle.solve(
            &mut self.waiting[part.start as usize..part.end as usize],
            Direction::Forward,
            budget,
        )?;
        self.cycles[index].1 = Some(cycle).filter(|_| self.is_reused);
        Ok(())
    }
}

impl<W: Mass> Solver<'_, '_, W> {
    /// The weight of each ending, with no regard to the amounts.
    pub(super) fn absorption(&mut self, chain: &Chain) -> Result<Vec<(Ending, W)>> {
        let mut flow = Flow::new(chain, &self.weights, None);
        let traps = flow.traps();
        let ends = flow.absorb(&traps, self.budget, |_, _| {})?;
        if !flow.cycles.is_empty() {
            self.uses("loops");
        }
        Ok(ends)
    }

    /// The weight of each ending, with the amounts on the way added to its value.
    pub(super) fn distribution(&mut self, chain: &Chain) -> Result<Vec<(Ending, W)>> {
        if !chain.has_amounts() {
            return self.absorption(chain);
        }
        self.uses("counters");
        let amounts: Vec<i64> = chain.amounts.iter().map(|&word| word as i64).collect();
        if amounts.iter().any(|amount| amount.unsigned_abs() > 1 << 50) {
            return Err(Stop::Without(Shortcut::Counters));
        }
        let (totals, cut) =
            Levels::new(chain, &self.weights, &amounts)?.run(self.depth.floor, self.budget)?;
        self.has_cut |= !cut.is_zero();
        let mut ends = IndexMap::<Ending, W, FxBuildHasher>::default();
        for ((ending, total), weight) in totals.into_iter().chain([((Ending::Cut, 0), cut)]) {
            let ending = if let Ending::Value(value) = ending {
                Ending::Value(self.shifted(value, total)?)
            } else {
                ending
            };
            ends.entry(ending).or_insert(W::ZERO).add(&weight);
        }
        Ok(ends.into_iter().filter(|end| !end.1.is_zero()).collect())
    }
}
