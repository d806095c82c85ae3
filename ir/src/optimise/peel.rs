//! Unrolls, in full, a loop over a short list whose cells are known: a constant, or cells that the function has made.
//!
//! The items then become constants or stay in registers. For example, a comprehension over the offsets of a cell's
//! neighbours becomes straight code, and a list that it builds is in turn known to the loops that read it.

use super::{Optimiser, fuse};
use crate::graph::{loop_heads, natural_loop, predecessors};
use crate::liveness::Liveness;
use crate::tuning::peel::*;
use crate::{Atom, BlockId, Exit, Function, FunctionId, Inst, Op, Statics};
use pel_calculus::builtin::Comparison;
use rustc_hash::FxHashMap;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let mut changed = false;
    while fuse::is_wanted(optimiser)
        && !optimiser.is_traced
        && function.is_within(MAX_FUNCTION)
        && let Some(walk) = find(function, &optimiser.program.statics)
    {
        walk.unroll(function);
        optimiser.clean(function, "peel");
        changed = true;
    }
    changed
}

/// The length of a list whose cells are all known, if it is short.
pub fn known_length(list: Atom, definitions: &[Option<&Inst>], statics: &Statics) -> Option<usize> {
    let tail = |&cell: &Atom| match cell.var() {
        Some(var) => definitions[var.index()]
            .filter(|inst| matches!(inst.op, Op::Alloc(kind) if !kind.is_mutable()))
            .and_then(|inst| inst.args.get(1).copied()),
        None => statics.object(cell)?.field(1),
    };
    let tails = std::iter::successors(Some(list), tail);
    tails.take(MAX_TURNS + 1).position(|rest| rest == Atom::NIL)
}

/// A loop whose head tests for the end of a list, and whose turns each take one cell.
struct Walk {
    entry: BlockId,
    /// The head, the rest of the loop, and the blocks that only its early exits lead to.
    blocks: Vec<BlockId>,
    /// Where the head goes if the list has a cell, and if it has ended.
    inside: BlockId,
    end: BlockId,
    turns: usize,
}

/// The innermost loop that can be unrolled.
fn find(function: &Function, statics: &Statics) -> Option<Walk> {
    let (sources, definitions) = (predecessors(function), function.definitions());
    let walk = |head: BlockId| {
        let block = &function.blocks[head.index()];
        let (&entry, latches) = sources[head.index()].split_first()?;
        let (&Exit::Branch(condition, yes, no), true) = (&block.exit, latches[0] >= head) else {
            return None;
        };
        let test = definitions[condition.var()?.index()]?;
        let (cursor, end, inside) = match (test.op, &test.args[..]) {
            (Op::Compare(Comparison::Equal), &[cursor, Atom::NIL]) => (cursor, yes, no),
            (Op::Compare(Comparison::NotEqual), &[cursor, Atom::NIL]) => (cursor, no, yes),
            _ => return None,
        };
        let position = block
            .params
            .iter()
            .position(|&param| Atom::Var(param) == cursor)?;
        let turns = known_length(function.argument(entry, position), &definitions, statics)?;
        let takes_a_cell = |&latch: &BlockId| {
            let next = function.argument(latch, position).var();
            next.and_then(|next| definitions[next.index()])
                .is_some_and(|next| next.op == Op::Field(1) && next.args[0] == cursor)
        };
        let body = natural_loop(&sources, head);
        let exits = body
            .iter()
            .flat_map(|block| function.blocks[block.index()].exit.targets());
        let early = exits.filter(|exit| *exit != end && sources[exit.index()].len() == 1);
        let mut blocks = Vec::from_iter(early.chain(body.iter().copied()));
        blocks.sort_unstable();
        blocks.dedup();
        let size: usize = blocks
            .iter()
            .map(|block| 1 + function.blocks[block.index()].insts.len())
            .sum();
        let walk = Walk {
            entry,
            blocks,
            inside,
            end,
            turns,
        };
        (turns * size <= MAX_COPIED
            && !body.contains(&end)
            && latches.iter().all(takes_a_cell)
            && walk.is_closed(function))
        .then_some(walk)
    };
    let heads = loop_heads(function);
    (1..heads.len())
        .rev()
        .filter(|&index| heads[index])
        .map(BlockId::new)
        .find_map(walk)
}

impl Walk {
    /// Whether the loop's variables are out of use after each early exit, so that they may have several copies.
    fn is_closed(&self, function: &Function) -> bool {
        let blocks = || {
            self.blocks
                .iter()
                .map(|block| &function.blocks[block.index()])
        };
        let mut is_own = vec![false; function.vars as usize];
        blocks()
            .flat_map(|block| block.definitions())
            .for_each(|var| is_own[var.index()] = true);
        let liveness = Liveness::new(function, |var| is_own[var.index()]);
        let mut targets = blocks().skip(1).flat_map(|block| block.exit.targets());
        targets
            .all(|target| self.blocks.contains(&target) || liveness.at(target.index()).is_empty())
    }

    /// Puts a copy of the loop before it for each turn. The head itself remains as the last test.
    fn unroll(&self, function: &mut Function) {
        let head = self.blocks[0];
        let mut next = head;
        for _ in 0..self.turns {
            let first = function.blocks.len();
            let mut copies = Vec::from_iter(
                self.blocks
                    .iter()
                    .map(|block| function.blocks[block.index()].clone()),
            );
            let definitions = copies.iter().flat_map(|block| block.definitions());
            let renamed: FxHashMap<_, _> = definitions
                .map(|var| (var, function.fresh(var.repr)))
                .collect();
            copies[0].exit = Exit::Jump(self.inside, Default::default());
            copies[0]
                .insts
                .retain(|inst| !matches!(inst.op, Op::Step(_)));
            for mut block in copies {
                block.renumber(|var| renamed.get(&var).unwrap_or(&var).index());
                block
                    .exit
                    .retarget(|target| match self.blocks.binary_search(&target) {
                        Ok(0) => next,
                        Ok(place) => BlockId::new(first + place),
                        Err(_) => target,
                    });
                function.blocks.push(block);
            }
            next = BlockId::new(first);
        }
        function.blocks[self.entry.index()].exit.retarget(|_| next);
        function.blocks[head.index()].exit = Exit::Jump(self.end, Default::default());
    }
}
