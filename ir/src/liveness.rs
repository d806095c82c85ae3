//! Liveness: which variables the code after some point may still read.
//!
//! In SSA form a variable is live on every path back from a use to its single definition. Liveness is therefore
//! computed by path exploration, which needs no iteration to a fixed point.

use crate::graph::predecessors;
use crate::{Atom, Block, BlockId, Function, Var};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

pub fn variables(atoms: &[Atom]) -> impl Iterator<Item = Var> {
    atoms.iter().filter_map(|atom| atom.var())
}

pub fn occurrences(var: Var, atoms: &[Atom]) -> u32 {
    variables(atoms).filter(|&other| other == var).count() as u32
}

/// The variables that `blocks` use but do not define, in the order of their first uses.
pub fn free_variables(blocks: &[Block]) -> IndexSet<Var, FxBuildHasher> {
    let defined: FxHashSet<Var> = blocks.iter().flat_map(Block::definitions).collect();
    let used = blocks.iter().flat_map(Block::uses).filter_map(Atom::var);
    used.filter(|var| !defined.contains(var)).collect()
}

/// Marks each block at whose start a variable is live, walking back from the block `user` to the defining block `home`.
/// `mark` returns whether the block was newly marked.
pub fn walk_back(
    sources: &[SmallVec<[BlockId; 4]>],
    user: usize,
    home: usize,
    mut mark: impl FnMut(usize) -> bool,
) {
    let mut pending = SmallVec::<[usize; 8]>::from_slice(&[user]);
    while let Some(block) = pending.pop() {
        if block != home && mark(block) {
            pending.extend(sources[block].iter().map(|source| source.index()));
        }
    }
}

/// The live-in variables of each block, excluding the block's own parameters.
pub struct Liveness(Vec<Vec<Var>>);

impl Liveness {
    /// Tracks only the variables for which `wanted` holds.
    pub fn new(function: &Function, wanted: impl Fn(Var) -> bool) -> Liveness {
        let mut homes = vec![0; function.vars as usize];
        let mut uses = Vec::new();
        for (index, block) in function.blocks.iter().enumerate() {
            block
                .definitions()
                .for_each(|var| homes[var.index()] = index);
            let read = block.uses().filter_map(Atom::var);
            uses.extend(read.filter(|&var| wanted(var)).map(|var| (var, index)));
        }
        uses.sort_by_key(|(var, _)| var.index());
        let sources = predecessors(function);
        let mut live = vec![Vec::new(); function.blocks.len()];
        for (var, user) in uses {
            walk_back(&sources, user, homes[var.index()], |block| {
                let is_new = live[block].last() != Some(&var);
                live[block].extend(is_new.then_some(var));
                is_new
            });
        }
        Liveness(live)
    }

    /// The total size of the live sets, which measures the work of computing them.
    pub fn size(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// The live-in variables of the block with this index.
    pub fn at(&self, block: usize) -> &[Var] {
        &self.0[block]
    }

    /// The live-out variables of `block`. A variable may appear twice.
    pub fn after(&self, block: &Block) -> impl Iterator<Item = Var> {
        block
            .exit
            .targets()
            .flat_map(|target| &self.0[target.index()])
            .copied()
    }

    /// The variables that are live before an instruction of a block, in ascending order.
    pub fn before(&self, block: &Block, position: usize) -> Vec<Var> {
        let insts = &block.insts[position..];
        let mut defined: Vec<usize> = insts.iter().map(|inst| inst.out.index()).collect();
        defined.sort_unstable();
        let operands = insts.iter().flat_map(|inst| variables(&inst.args));
        let read = operands
            .chain(variables(block.exit.args()))
            .chain(self.after(block));
        let mut live: Vec<Var> = read
            .filter(|var| defined.binary_search(&var.index()).is_err())
            .collect();
        live.sort_unstable_by_key(|var| var.index());
        live.dedup();
        live
    }
}
