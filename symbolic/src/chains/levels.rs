//! The distribution of the accumulated reward of a Markov chain: the total of the amounts on the edges taken.
//!
//! The chain is solved one level at a time. The weight with the lowest total so far flows along the edges that add
//! nothing. Weight that takes any other edge waits at a higher level.

use super::flow::{Chain, Flow};
use super::{Ending, Result, STATES, Shortcut, Stop};
use crate::{Budget, Mass};
use indexmap::{IndexMap, IndexSet};
use pel_distributions::weight::{Scaled, Weight};
use rustc_hash::FxBuildHasher;
use std::collections::BTreeMap;

/// The weight of each ending with each total.
pub type Totals<W> = IndexMap<(Ending, i64), W, FxBuildHasher>;

pub struct Levels<'c, W> {
    chain: &'c Chain,
    weights: &'c [W],
    amounts: &'c [i64],
    traps: Vec<bool>,
    /// Whether a cycle adds to the total, which then has no bound.
    is_endless: bool,
    /// The total at a state is `sign * (level + potential)`. The sign and the potentials are chosen so that no edge
    /// lowers the level, as in Johnson's algorithm.
    sign: i64,
    potentials: Vec<i64>,
}

impl<'c, W: Mass> Levels<'c, W> {
    pub fn new(chain: &'c Chain, weights: &'c [W], amounts: &'c [i64]) -> Result<Self> {
        let flow = Flow::new(chain, weights, None);
        let mut levels = Levels {
            chain,
            weights,
            amounts,
            traps: flow.traps(),
            is_endless: false,
            sign: 1,
            potentials: vec![i64::MAX; chain.len()],
        };
        let mut inner = Vec::new();
        for (part, _) in &flow.cycles {
            if levels.is_trapped(flow.order[part.start as usize] as usize) {
                continue;
            }
            let edges = flow.edges_from(part).filter(|&edge| flow.stays(edge, part));
            let signs = edges.map(|edge| levels.amount(edge).signum());
            inner.extend(signs.filter(|&sign| sign != 0));
            inner.dedup();
        }
        match inner[..] {
            [] => {}
            [sign] => (levels.sign, levels.is_endless) = (sign, true),
            _ => return Err(Stop::Without(Shortcut::Counters)),
        }
        levels.find_potentials(&flow)?;
        Ok(levels)
    }

    fn is_trapped(&self, state: usize) -> bool {
        self.traps.get(state) == Some(&true)
    }

    #[inline]
    fn amount(&self, edge: usize) -> i64 {
        self.chain
            .amount(edge)
            .map_or(0, |index| self.sign * self.amounts[index])
    }

    /// Gives each component one potential: the least total with which the component could be entered, if the cycles
    /// before it added nothing.
    fn find_potentials(&mut self, flow: &Flow<W>) -> Result<()> {
        self.potentials[0] = 0;
        let mut cycles = flow.cycles.iter().map(|cycle| &cycle.0).peekable();
        let mut first = 0;
        while first < flow.order.len() as u32 {
            let end = cycles
                .next_if(|part| part.start == first)
                .map_or(first + 1, |part| part.end);
            let part = first..end;
            let entered = flow.members(&part).map(|state| self.potentials[state]);
            let least = entered.min().unwrap_or(0);
            if least.unsigned_abs() > 1 << 60 {
                return Err(Stop::Without(Shortcut::Counters));
            }
            flow.members(&part)
                .for_each(|state| self.potentials[state] = least);
            for edge in flow.edges_from(&part) {
                if let Some(next) = flow
                    .next_state(edge)
                    .filter(|&next| flow.position[next] >= end)
                {
                    self.potentials[next] = self.potentials[next].min(least + self.amount(edge));
                }
            }
            first = end;
        }
        Ok(())
    }

    /// How far an edge from `state` to `next` raises the level.
    #[inline]
    fn rise(&self, state: usize, edge: usize, next: usize) -> i64 {
        self.potentials[state] + self.amount(edge) - self.potentials[next]
    }

    /// The destination of each edge that leaves its level.
    fn exits(&self) -> Exits<'c, W> {
        let chain = self.chain;
        let mut exits = Exits {
            is_level: Vec::new(),
            ends: Vec::new(),
            exits: Vec::new(),
            bins: IndexSet::default(),
        };
        for state in 0..chain.len() {
            if self.is_trapped(state) {
                exits.add(Bin::Ending(Ending::Endless, 0), 0, &self.weights[0]);
            }
            for edge in chain.out_of(state) {
                let to = chain.edges[edge].to;
                let bin = match (
                    to.as_state(),
                    to.as_ending().map(|ending| chain.endings[ending]),
                ) {
                    _ if self.is_trapped(state) => Bin::Rise(0),
                    (Some(next), _) => Bin::Rise(self.rise(state, edge, next)),
                    (_, Some(ending @ Ending::Value(_))) => {
                        Bin::Ending(ending, self.potentials[state] + self.amount(edge))
                    }
                    (_, ending) => Bin::Ending(ending.unwrap_or(Ending::Cut), 0),
                };
                exits.is_level.push(bin == Bin::Rise(0));
                if bin != Bin::Rise(0) {
                    exits.add(
                        bin,
                        to.as_state().unwrap_or(0),
                        &self.weights[chain.edges[edge].weight.index()],
                    );
                }
            }
            exits.ends.push(exits.exits.len() as u32);
        }
        exits
    }

    /// The totals, and the cut weight. An endless chain is cut once the rest is 2^`floor` times what has returned.
    pub fn run(&self, floor: f64, budget: &mut Budget) -> Result<(Totals<W>, W)> {
        budget.fits(17 * self.chain.edges.len())?;
        let Exits {
            is_level,
            ends,
            exits,
            bins,
        } = self.exits();
        let mut flow = Flow::new(self.chain, self.weights, Some(is_level));
        flow.is_reused = true;
        let mut totals = Totals::default();
        let mut returned = Scaled::ZERO;
        let mut later: BTreeMap<i64, Arrivals<W>> = BTreeMap::from([(0, vec![(0, W::ONE)])]);
        let mut filled: Vec<Arrivals<W>> = vec![Vec::new(); bins.len()];
        let mut used = Vec::new();
        let mut rounds = 0u64;
        let mut cut = W::ZERO;
        let slight = Scaled::new(1.0 / self.chain.len() as f64, floor as i64 - 10);
        while let Some((level, arrivals)) = later.pop_first() {
            budget.spend(4 + W::cost(&arrivals[0].1, arrivals.len()) / 2, STATES)?;
            // An endless chain is cut in the end anyway, so negligible arrivals are cut at once.
            let least = if self.is_endless {
                returned.times(&slight)
            } else {
                Scaled::ZERO
            };
            for (state, weight) in &arrivals {
                if W::EXACT || least.is_zero() || !weight.scaled().less(&least).is_zero() {
                    flow.pour(*state as usize, weight);
                } else {
                    cut.add(weight);
                }
            }
            flow.run(&self.traps, budget, |state, through| {
                let start = state.checked_sub(1).map_or(0, |before| ends[before]);
                for &(bin, next, weight) in &exits[start as usize..ends[state] as usize] {
                    if filled[bin as usize].is_empty() {
                        used.push(bin as usize);
                    }
                    filled[bin as usize].push((next, through.times(weight)));
                }
            })?;
            for bin in used.drain(..) {
                match bins[bin] {
                    Bin::Rise(rise) => later
                        .entry(level + rise)
                        .or_default()
                        .append(&mut filled[bin]),
                    Bin::Ending(ending, offset) => {
                        let weight = W::total(filled[bin].iter().map(|arrival| &arrival.1));
                        let total = if let Ending::Value(_) = ending {
                            returned.add(&weight.scaled());
                            self.sign * (level + offset)
                        } else {
                            0
                        };
                        totals
                            .entry((ending, total))
                            .or_insert(W::ZERO)
                            .add(&weight);
                        filled[bin].clear();
                    }
                }
            }
            if level > 1 << 60 {
                return Err(Stop::Without(Shortcut::Counters));
            }
            rounds += 1;
            if rounds.is_multiple_of(2 * later.len() as u64 + 6) {
                let waiting = || later.values().flatten().map(|arrival| &arrival.1);
                budget.fits(
                    64 * totals.len() + waiting().map(|weight| 16 + weight.bytes()).sum::<usize>(),
                )?;
                let left = waiting().fold(Scaled::ZERO, |left, weight| left.plus(&weight.scaled()));
                let scale = if returned.is_zero() {
                    floor.min(-1000.0)
                } else {
                    returned.log2()
                };
                if self.is_endless && left.log2() < floor + scale {
                    return Ok((totals, W::total(waiting()).plus(&cut)));
                }
            }
        }
        Ok((totals, cut))
    }
}

/// States, each with some weight that enters it.
type Arrivals<W> = Vec<(u32, W)>;

/// Where weight goes when it leaves a level: this many levels up, or to an ending with this much added.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Bin {
    Rise(i64),
    Ending(Ending, i64),
}

struct Exits<'c, W> {
    /// For each edge of the chain, whether it stays on its level.
    is_level: Vec<bool>,
    /// For each state, the end of its range in `exits`.
    ends: Vec<u32>,
    /// For each exit: the index of its bin, its next state and its weight.
    exits: Vec<(u32, u32, &'c W)>,
    bins: IndexSet<Bin, FxBuildHasher>,
}

impl<'c, W> Exits<'c, W> {
    fn add(&mut self, bin: Bin, next: usize, weight: &'c W) {
        self.exits
            .push((self.bins.insert_full(bin).0 as u32, next as u32, weight));
    }
}
