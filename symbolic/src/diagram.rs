//! Knowledge compilation to ordered decision diagrams.
//!
//! Each variable becomes a diagram that gives its state in terms of the draws alone. That suits programs with much
//! logic over few draws, such as rounds of flooding through random links. Their graphs are too densely connected for
//! variable elimination, but equal functions recur and share nodes.

use crate::factor::{Factor, Key, TABLES, width};
use crate::graph::{Graph, Table, VariableId};
use crate::{Budget, Mass};
use indexmap::IndexSet;
use pel_support::deep;
use pel_support::limits::Overrun;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// Either a leaf's number, tagged with `LEAF`, or the index of a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Diagram(u32);

const LEAF: u32 = 1 << 31;

impl Diagram {
    fn leaf(number: usize) -> Diagram {
        Diagram(LEAF | number as u32)
    }

    fn as_leaf(self) -> Option<usize> {
        self.0.checked_sub(LEAF).map(|number| number as usize)
    }
}

type Diagrams = SmallVec<[Diagram; 4]>;

/// A decision on one draw. The draws above the node determine which row of this draw's table applies.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    level: u32,
    /// Where the row starts in the table.
    row: u32,
    /// One child for each entry of the row.
    children: Diagrams,
}

struct Builder<'a, 'b> {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// The memo table of the current `apply`: its result for each list of operands.
    done: FxHashMap<Diagrams, Diagram>,
    budget: &'a mut Budget<'b>,
}

impl Builder<'_, '_> {
    fn node(&mut self, node: Node) -> Diagram {
        if node.children.iter().all(|&child| child == node.children[0]) {
            return node.children[0];
        }
        Diagram(self.nodes.insert_full(node).0 as u32)
    }

    /// Bryant's apply algorithm: combines the operands, calling `leaves` on each tuple of their leaves.
    fn apply(
        &mut self,
        operands: Diagrams,
        leaves: &mut impl FnMut(&mut Self, &[Diagram]) -> Diagram,
    ) -> Result<Diagram, Overrun> {
        self.done = FxHashMap::default();
        self.descend(operands, leaves)
    }

    fn descend(
        &mut self,
        operands: Diagrams,
        leaves: &mut impl FnMut(&mut Self, &[Diagram]) -> Diagram,
    ) -> Result<Diagram, Overrun> {
        let top = |operand: &Diagram| {
            let node = self.nodes.get_index(operand.0 as usize)?;
            Some((node.level, node.row, node.children.len()))
        };
        let Some((level, row, count)) = operands.iter().filter_map(top).min() else {
            return Ok(leaves(self, &operands));
        };
        if let Some(&known) = self.done.get(&operands) {
            return Ok(known);
        }
        self.budget.spend(3 + count, TABLES)?;
        self.budget
            .fits(64 * (self.nodes.len() + self.done.len()))?;
        let mut children = Diagrams::new();
        for index in 0..count {
            let child = |&operand: &Diagram| match self.nodes.get_index(operand.0 as usize) {
                Some(node) if node.level == level => node.children[index],
                _ => operand,
            };
            let below = operands.iter().map(child).collect();
            children.push(deep(|| self.descend(below, leaves))?);
        }
        let diagram = self.node(Node {
            level,
            row,
            children,
        });
        self.done.insert(operands, diagram);
        Ok(diagram)
    }
}

/// The weight of each assignment of the `query`. In `order`, each variable must come after its parents.
pub fn joint<W: Mass>(
    graph: &Graph<W>,
    order: &[VariableId],
    query: &[VariableId],
    budget: &mut Budget,
) -> Result<Factor<W>, Overrun> {
    let mut builder = Builder {
        nodes: IndexSet::default(),
        done: FxHashMap::default(),
        budget,
    };
    let mut diagrams = vec![Diagram::leaf(0); graph.variables.len()];
    for (level, &id) in (0..).zip(order) {
        let variable = &graph[id];
        let mut state = |builder: &mut Builder, leaves: &[Diagram]| {
            let digit = |row, (parent, leaf): (&VariableId, &Diagram)| {
                row * graph[*parent].size + leaf.as_leaf().unwrap_or(0)
            };
            let row = variable.parents.iter().zip(leaves).fold(0, digit);
            match &variable.table {
                Table::Function(states) => Diagram::leaf(states[row] as usize),
                Table::Chances(chances) => {
                    let start = chances.partition_point(|chance| (chance.0 as usize) < row);
                    let entries = chances[start..]
                        .iter()
                        .take_while(|chance| chance.0 as usize == row);
                    let children = entries
                        .map(|chance| Diagram::leaf(chance.1 as usize))
                        .collect();
                    builder.node(Node {
                        level,
                        row: start as u32,
                        children,
                    })
                }
            }
        };
        builder.budget.spend(3, TABLES)?;
        let parents = variable.parents.iter().map(|id| diagrams[id.index()]);
        diagrams[id.index()] = builder.apply(parents.collect(), &mut state)?;
    }
    let scope: Vec<_> = query
        .iter()
        .map(|&id| (id, width(graph[id].size)))
        .collect();
    if scope.iter().map(|field| field.1).sum::<u32>() >= Key::BITS {
        return Err(Overrun::Work(TABLES));
    }
    let (root, leaves) = conjoin(&mut builder, graph, &diagrams, &scope)?;
    let mut weights = FxHashMap::<Key, W>::default();
    let chances = chances_of_leaves(&mut builder, graph, order, root, leaves.len())?;
    for ((key, weight), chance) in leaves.iter().zip(chances) {
        weights
            .entry(*key)
            .or_insert(W::ZERO)
            .add(&weight.times(&chance));
    }
    weights.retain(|_, weight| !weight.is_zero());
    let (entries, divisor) = W::entries(weights.values());
    Ok(Factor {
        scope,
        entries: weights.into_keys().zip(entries).collect(),
        divisor,
    })
}

/// Builds a single diagram in which each leaf holds an assignment of the scope and the weight of the evidence.
fn conjoin<W: Mass>(
    builder: &mut Builder,
    graph: &Graph<W>,
    diagrams: &[Diagram],
    scope: &[(VariableId, u32)],
) -> Result<(Diagram, Vec<(Key, W)>), Overrun> {
    let mut leaves = vec![(0, W::ZERO), (0, W::ONE)];
    let mut root = Diagram::leaf(1);
    let mut extend = |id: VariableId, change: &dyn Fn(usize) -> (Key, W)| {
        let mut made = FxHashMap::default();
        let mut next = |_: &mut Builder, pair: &[Diagram]| {
            let [old, state] = [pair[0], pair[1]].map(|leaf| leaf.as_leaf().unwrap_or(0));
            let (bits, factor) = change(state);
            if old == 0 || factor.is_zero() {
                return Diagram::leaf(0);
            }
            if bits == 0 && factor.less(&W::ONE).is_zero() && W::ONE.less(&factor).is_zero() {
                return pair[0];
            }
            *made.entry((old, state)).or_insert_with(|| {
                leaves.push((leaves[old].0 | bits, leaves[old].1.times(&factor)));
                Diagram::leaf(leaves.len() - 1)
            })
        };
        root = builder.apply([root, diagrams[id.index()]][..].into(), &mut next)?;
        Ok::<(), Overrun>(())
    };
    for (id, weights) in &graph.evidence {
        extend(*id, &|state| (0, weights[state].clone()))?;
    }
    let mut shift = 0;
    for &(id, bits) in scope {
        extend(id, &|state| ((state as Key) << shift, W::ONE))?;
        shift += bits;
    }
    Ok((root, leaves))
}

/// The probability of each leaf. Nodes are made after their children, so one pass in reverse order is enough.
fn chances_of_leaves<W: Mass>(
    builder: &mut Builder,
    graph: &Graph<W>,
    order: &[VariableId],
    root: Diagram,
    count: usize,
) -> Result<Vec<W>, Overrun> {
    let first_leaf = builder.nodes.len();
    let place = |diagram: Diagram| {
        diagram
            .as_leaf()
            .map_or(diagram.0 as usize, |leaf| first_leaf + leaf)
    };
    let mut reached = vec![W::ZERO; first_leaf + count];
    reached[place(root)] = W::ONE;
    for (index, node) in builder.nodes.iter().enumerate().rev() {
        let through = std::mem::replace(&mut reached[index], W::ZERO);
        if let (false, Table::Chances(chances)) =
            (through.is_zero(), &graph[order[node.level as usize]].table)
        {
            builder
                .budget
                .spend(W::cost(&through, node.children.len()), TABLES)?;
            for (&child, chance) in node.children.iter().zip(&chances[node.row as usize..]) {
                reached[place(child)].add(&through.times(&chance.2));
            }
        }
    }
    Ok(reached.split_off(first_leaf))
}
