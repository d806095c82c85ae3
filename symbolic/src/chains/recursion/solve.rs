//! Turns the explored states into equations, and reads the ends of calls from their solution.

use super::equations::{Monomial, System};
use super::{Content, Moves, Recursion};
use crate::chains::{Ending, Ends, Result, STATES};
use crate::tuning::solve::*;
use crate::{Budget, Mass};
use indexmap::{IndexMap, IndexSet};
use pel_support::components;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// An unknown of the equations. `Node` is the weight that reaches a node from the start of its call. `Cut` is a call's
/// truncated weight, and `Stuck` is its weight in states that cannot reach a result.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Unknown {
    Node(usize),
    Cut(usize),
    Stuck(usize),
}

/// A term of the sum for `to`.
struct Flow<W> {
    to: usize,
    term: Monomial<W>,
}

struct Flows<W> {
    unknowns: IndexSet<Unknown, FxBuildHasher>,
    flows: Vec<Flow<W>>,
}

impl<W: Mass> Flows<W> {
    fn flow(&mut self, to: Unknown, coefficient: W, from: Option<usize>, by: Option<Unknown>) {
        let mut index = |unknown| self.unknowns.insert_full(unknown).0;
        let flow = Flow {
            to: index(to),
            term: Monomial {
                coefficient,
                from,
                by: by.map(index),
            },
        };
        self.flows.push(flow);
    }

    /// Whether each unknown is above zero.
    fn positive(&self) -> Vec<bool> {
        let mut users = vec![Vec::new(); self.unknowns.len()];
        let mut missing: Vec<usize> = self
            .flows
            .iter()
            .map(|flow| flow.term.from.iter().chain(&flow.term.by).count())
            .collect();
        self.flows.iter().enumerate().for_each(|(index, flow)| {
            flow.term
                .from
                .iter()
                .chain(&flow.term.by)
                .for_each(|&needed| users[needed].push(index))
        });
        let mut pending: Vec<usize> = self
            .flows
            .iter()
            .zip(&missing)
            .filter(|flow| *flow.1 == 0)
            .map(|flow| flow.0.to)
            .collect();
        let mut positive = vec![false; users.len()];
        while let Some(unknown) = pending.pop() {
            if !std::mem::replace(&mut positive[unknown], true) {
                for &user in &users[unknown] {
                    missing[user] -= 1;
                    pending.extend((missing[user] == 0).then_some(self.flows[user].to));
                }
            }
        }
        positive
    }
}

impl<W: Mass> Recursion<W> {
    /// How each of the first `count` calls ends. States from the rank `horizon` on count as unexplored.
    pub(super) fn solve(
        &self,
        count: usize,
        horizon: usize,
        budget: &mut Budget,
    ) -> Result<Vec<Ends<W>>> {
        let (mut builder, callees) = self.flows(count, horizon);
        budget.spend(8 * builder.flows.len(), STATES)?;
        self.divert_stuck(&mut builder);
        let positive = builder.positive();
        let mut system = System {
            sums: (0..positive.len()).map(|_| Vec::new()).collect(),
        };
        let is_positive = |flow: &Flow<W>| {
            flow.term
                .from
                .iter()
                .chain(&flow.term.by)
                .all(|&needed| positive[needed])
        };
        builder
            .flows
            .into_iter()
            .filter(is_positive)
            .for_each(|flow| system.sums[flow.to].push(flow.term));
        let values = system.solve(budget)?;
        let value = |unknown| {
            builder
                .unknowns
                .get_index_of(&unknown)
                .map_or(W::ZERO, |index| values[index].clone())
        };
        let is_cyclic = |part: &Vec<usize>| part.len() > 1 || callees[part[0]].contains(&part[0]);
        let may_grow =
            self.branches() && components(&callees, 0..callees.len()).iter().any(is_cyclic);
        let solved = |call: usize| {
            let mut ends = IndexMap::<Ending, W, FxBuildHasher>::default();
            ends.insert(Ending::Cut, value(Unknown::Cut(call)));
            ends.insert(Ending::Endless, value(Unknown::Stuck(call)));
            for &result in &self.calls[call].results {
                if let Content::Result(ending) = self.nodes[result].content {
                    ends.entry(ending)
                        .or_insert(W::ZERO)
                        .add(&value(Unknown::Node(result)));
                }
            }
            // A branching recursion can also run for ever by growing. The weight of those runs is the missing weight.
            let whole = W::ONE.plus(ends.get(&Ending::Gained).unwrap_or(&W::ZERO));
            let accounted = ends.iter().filter(|end| *end.0 != Ending::Gained);
            let missing = whole.less(&W::total(accounted.map(|end| end.1)));
            if may_grow && (W::EXACT || missing.over(&whole).scaled().float() > ROUNDING) {
                ends[&Ending::Endless].add(&missing);
            }
            ends.into_iter().collect()
        };
        Ok((0..count).map(solved).collect())
    }

    /// The flows that are reachable from the first `count` calls, and the callees of each reachable call.
    fn flows(&self, count: usize, horizon: usize) -> (Flows<W>, Vec<Vec<usize>>) {
        let mut builder = Flows {
            unknowns: IndexSet::default(),
            flows: Vec::new(),
        };
        let mut callees: FxHashMap<usize, (usize, Vec<usize>)> = FxHashMap::default();
        let mut enter = |builder: &mut Flows<W>, call: usize, caller: Option<usize>| {
            let count = callees.len();
            let number = callees
                .entry(call)
                .or_insert_with(|| {
                    builder.flow(Unknown::Node(self.calls[call].start), W::ONE, None, None);
                    (count, Vec::new())
                })
                .0;
            caller
                .and_then(|caller| callees.get_mut(&caller))
                .into_iter()
                .for_each(|caller| caller.1.push(number));
        };
        (0..count).for_each(|root| enter(&mut builder, root, None));
        for from in 0.. {
            let state = match builder.unknowns.get_index(from) {
                Some(&Unknown::Node(node)) if self.is_state(node) => node,
                Some(_) => continue,
                None => break,
            };
            let node = &self.nodes[state];
            let call = node.call;
            let from = Some(from);
            match &node.moves {
                Moves::Direct(moves) if node.rank < horizon => {
                    moves.iter().for_each(|(next, weight)| {
                        builder.flow(Unknown::Node(*next), weight.clone(), from, None)
                    })
                }
                Moves::Waiting(callee, moves) if node.rank < horizon => {
                    enter(&mut builder, *callee, Some(call));
                    moves.iter().for_each(|&(result, next)| {
                        builder.flow(
                            Unknown::Node(next),
                            W::ONE,
                            from,
                            Some(Unknown::Node(result)),
                        )
                    });
                    builder.flow(
                        Unknown::Cut(call),
                        W::ONE,
                        from,
                        Some(Unknown::Cut(*callee)),
                    );
                    builder.flow(
                        Unknown::Stuck(call),
                        W::ONE,
                        from,
                        Some(Unknown::Stuck(*callee)),
                    );
                }
                _ => builder.flow(Unknown::Cut(call), W::ONE, from, None),
            }
        }
        let mut lists = vec![Vec::new(); callees.len()];
        callees
            .into_values()
            .for_each(|(number, list)| lists[number] = list);
        (builder, lists)
    }

    /// Whether a call may wait for a second call, after the result of a first.
    fn branches(&self) -> bool {
        let resumed = self.nodes.iter().flat_map(|node| match &node.moves {
            Moves::Waiting(_, moves) => &moves[..],
            _ => &[],
        });
        let mut pending: Vec<usize> = resumed.map(|&(_, next)| next).collect();
        let mut is_seen = vec![false; self.nodes.len()];
        while let Some(node) = pending.pop() {
            match &self.nodes[node].moves {
                Moves::Waiting(..) => return true,
                Moves::Direct(moves) if !std::mem::replace(&mut is_seen[node], true) => {
                    pending.extend(moves.iter().map(|next| next.0))
                }
                _ => {}
            }
        }
        false
    }

    fn is_state(&self, node: usize) -> bool {
        matches!(self.nodes[node].content, Content::State(_))
    }

    /// Makes each state from which no result can be reached flow to `Stuck`, and nowhere else.
    fn divert_stuck(&self, builder: &mut Flows<W>) {
        let positive = builder.positive();
        let call_of_state = |unknown: &Unknown| match *unknown {
            Unknown::Node(node) if self.is_state(node) => Some(self.nodes[node].call),
            _ => None,
        };
        let mut sources = vec![Vec::new(); positive.len()];
        builder
            .flows
            .iter()
            .filter(|flow| flow.term.by.is_none_or(|by| positive[by]))
            .for_each(|flow| sources[flow.to].extend(flow.term.from));
        let mut pending: Vec<usize> = (0..positive.len())
            .filter(|&index| call_of_state(&builder.unknowns[index]).is_none())
            .collect();
        let mut ends = vec![false; positive.len()];
        while let Some(unknown) = pending.pop() {
            if !std::mem::replace(&mut ends[unknown], true) {
                pending.append(&mut sources[unknown]);
            }
        }
        builder
            .flows
            .retain(|flow| flow.term.from.is_none_or(|from| ends[from]));
        for stuck in (0..ends.len()).filter(|&index| !ends[index]) {
            if let Some(call) = call_of_state(&builder.unknowns[stuck]) {
                builder.flow(Unknown::Stuck(call), W::ONE, Some(stuck), None);
            }
        }
    }
}
