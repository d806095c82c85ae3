//! Control-flow analysis: block order, natural loops and dominators.

use crate::{BlockId, Function};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// The blocks reachable from the entry. Each block comes before the targets of its forward edges.
pub fn reverse_postorder(function: &Function) -> Vec<BlockId> {
    let mut seen = vec![false; function.blocks.len()];
    let mut order = Vec::new();
    let mut path = vec![(BlockId(0), function.blocks[0].exit.targets())];
    while let Some((block, targets)) = path.last_mut() {
        match targets.next_back() {
            Some(next) if !std::mem::replace(&mut seen[next.index()], true) => {
                path.push((next, function.blocks[next.index()].exit.targets()))
            }
            Some(_) => {}
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// For each block, the source of each edge into it, in ascending order.
pub fn predecessors(function: &Function) -> Vec<SmallVec<[BlockId; 4]>> {
    let mut predecessors = vec![SmallVec::new(); function.blocks.len()];
    for (index, block) in function.blocks.iter().enumerate() {
        block
            .exit
            .targets()
            .for_each(|target| predecessors[target.index()].push(BlockId::new(index)));
    }
    predecessors
}

/// Whether each block is the head of a loop.
pub fn loop_heads(function: &Function) -> Vec<bool> {
    let heads = predecessors(function).into_iter().enumerate();
    heads
        .map(|(index, sources)| sources.last().is_some_and(|source| source.index() >= index))
        .collect()
}

/// The natural loop of `head`: the blocks that reach one of its back edges without passing through `head`.
pub fn natural_loop(predecessors: &[SmallVec<[BlockId; 4]>], head: BlockId) -> FxHashSet<BlockId> {
    let mut body = FxHashSet::from_iter([head]);
    let mut pending = predecessors[head.index()].to_vec();
    pending.retain(|&source| source >= head);
    while let Some(block) = pending.pop() {
        if body.insert(block) {
            pending.extend(&predecessors[block.index()]);
        }
    }
    body
}

/// The dominator tree. In a reducible graph, one pass over the forward edges finds it.
pub struct Dominators {
    /// Each block's preorder number in the tree, and the size of its subtree.
    spans: Vec<(u32, u32)>,
}

impl Dominators {
    pub fn new(function: &Function) -> Dominators {
        let mut parent = vec![0; function.blocks.len()];
        for (index, sources) in predecessors(function).iter().enumerate().skip(1) {
            let forward = sources
                .iter()
                .rev()
                .map(|source| source.index())
                .filter(|&source| source < index);
            let common = forward.reduce(|mut a, mut b| {
                while a != b {
                    if a > b { a = parent[a] } else { b = parent[b] }
                }
                a
            });
            parent[index] = common.unwrap_or(0);
        }
        let mut spans = vec![(0, 1); parent.len()];
        (1..parent.len())
            .rev()
            .for_each(|index| spans[parent[index]].1 += spans[index].1);
        let mut next_free = vec![1; parent.len()];
        for index in 1..parent.len() {
            spans[index].0 = next_free[parent[index]];
            next_free[parent[index]] += spans[index].1;
            next_free[index] = spans[index].0 + 1;
        }
        Dominators { spans }
    }

    /// Whether every path to `later` goes through `earlier`. A block dominates itself.
    pub fn dominates(&self, earlier: BlockId, later: BlockId) -> bool {
        let (start, size) = self.spans[earlier.index()];
        (start..start + size).contains(&self.spans[later.index()].0)
    }
}
