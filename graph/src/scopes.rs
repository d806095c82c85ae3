//! Finds the discrete events on which each node of a run depends, so that they can be summed out.

use crate::run::{Event, Id, Run, Source};
use crate::summing::{Scope, entries};
use crate::tuning::summing::*;
use indexmap::IndexSet;
use pel_distributions::Bound;

/// The index of a scope whose table would be too large.
const TOO_LARGE: u32 = u32::MAX;

/// The discrete events are the variables, and are numbered in order.
pub struct Scopes {
    /// The variable of each discrete event, by the event's index.
    pub variables: Vec<u32>,
    /// The least outcome of each variable, and the number of its outcomes.
    pub least: Vec<i64>,
    pub sizes: Vec<usize>,
    distinct: IndexSet<Scope>,
    of_nodes: Vec<u32>,
}

impl Scopes {
    /// Returns `None` unless there are many discrete events, each with a few known outcomes.
    pub fn new(run: &Run) -> Option<Scopes> {
        let mut scopes = Scopes {
            variables: Vec::new(),
            least: Vec::new(),
            sizes: Vec::new(),
            distinct: IndexSet::from([Scope::new()]),
            of_nodes: Vec::new(),
        };
        for event in &run.events {
            scopes.variables.push(scopes.sizes.len() as u32);
            if !event.family.is_continuous() {
                let (least, most) = range(run, event)?;
                scopes.least.push(least);
                scopes.sizes.push(most.abs_diff(least) as usize + 1);
            }
        }
        if scopes.sizes.len() < LEAST_EVENTS {
            return None;
        }
        for node in &run.nodes {
            let scope = match node.source {
                Source::Event(index) if !run.events[index as usize].family.is_continuous() => {
                    Some([scopes.variables[index as usize]][..].into())
                }
                _ => scopes.of_all(&node.args),
            };
            let index = scope.map_or(TOO_LARGE, |scope| {
                scopes.distinct.insert_full(scope).0 as u32
            });
            scopes.of_nodes.push(index);
        }
        Some(scopes)
    }

    /// The scope of a node that depends on some variable.
    pub fn of(&self, id: Id) -> Option<&Scope> {
        let index = self.of_nodes[id as usize];
        self.distinct
            .get_index(index as usize)
            .filter(|_| index > 0)
    }

    /// The union of the scopes of some nodes, unless its table would be too large.
    pub fn of_all<'a>(&self, ids: impl IntoIterator<Item = &'a Id>) -> Option<Scope> {
        let mut scope = Scope::new();
        for &id in ids {
            scope.extend_from_slice(
                self.distinct
                    .get_index(self.of_nodes[id as usize] as usize)?,
            );
        }
        scope.sort_unstable();
        scope.dedup();
        entries(&scope, &self.sizes).map(|_| scope)
    }
}

fn range(run: &Run, event: &Event) -> Option<(i64, i64)> {
    let end = |bound| match bound {
        Bound::Constant(number) => Some(number),
        Bound::Parameter(index) => run
            .constant(event.parameters[index])
            .map(|word| word as i64),
        Bound::LastItem => Some(event.parameters.len() as i64 - 1),
        Bound::Unbounded => None,
    };
    let (least, most) = (
        end(event.family.support().low)?,
        end(event.family.support().high)?,
    );
    (least <= most && most.abs_diff(least) < MAX_TABLE as u64).then_some((least, most))
}
