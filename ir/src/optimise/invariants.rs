//! Loop-invariant code motion, for arithmetic on Reals.
//!
//! An operation that may fault is split in two. An unchecked version, whose value may be undefined, moves before the
//! loop, and the check stays in its original place.

use super::Optimiser;
use crate::graph::{Dominators, natural_loop, predecessors};
use crate::liveness::variables;
use crate::tuning::invariants::*;
use crate::{Atom, BlockId, Effect, Function, FunctionId, Inst, Op, RealOp, Repr, Slow, Target};

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.target != Target::Sampler || function.blocks.len() > MAX_BLOCKS {
        return false;
    }
    let sources = predecessors(function);
    let mut changed = false;
    for head in (1..function.blocks.len()).rev().map(BlockId::new) {
        let [entry, latches @ ..] = &sources[head.index()][..] else {
            continue;
        };
        if latches.first().is_none_or(|&first| first < head) {
            continue;
        }
        let dominators = Dominators::new(function);
        let mut body = Vec::from_iter(natural_loop(&sources, head));
        body.sort_unstable();
        let mut varies = vec![false; function.vars as usize];
        for var in body
            .iter()
            .flat_map(|block| function.blocks[block.index()].definitions())
        {
            varies[var.index()] = true;
        }
        // Hoist only from blocks that run in every iteration, since the others may run rarely.
        body.retain(|&block| {
            latches
                .iter()
                .all(|&latch| dominators.dominates(block, latch))
        });
        for block in body {
            let moved = take_invariants(function, block, &mut varies);
            changed |= !moved.is_empty();
            function.blocks[entry.index()].insts.extend(moved);
        }
    }
    changed
}

fn take_invariants(function: &mut Function, block: BlockId, varies: &mut Vec<bool>) -> Vec<Inst> {
    let counts = function.use_counts();
    let mut moved = Vec::new();
    let mut kept = Vec::new();
    for inst in std::mem::take(&mut function.blocks[block.index()].insts) {
        let is_invariant = variables(&inst.args).all(|var| !varies[var.index()]);
        let is_of_reals = matches!(
            inst.op,
            Op::Real(_) | Op::Guess(_) | Op::Function(_) | Op::Select
        ) && (inst.out.repr == Repr::Real || matches!(inst.op, Op::Real(_)));
        let op = match inst.op {
            _ if !is_invariant || !is_of_reals || counts[inst.out.index()] == 0 => None,
            Op::Function(number_function) => {
                let args = [&inst.args[..], &[Atom::Var(inst.out)]].concat();
                let confirm = Op::Confirm(Slow::Function(number_function));
                function.emit(&mut kept, confirm, &args, inst.span);
                Some(Op::Guess(number_function))
            }
            Op::Real(RealOp::Divide) => {
                function.emit(&mut kept, inst.op, &inst.args, inst.span);
                Some(Op::Real(RealOp::Ratio))
            }
            op => Some(op).filter(|op| op.effect() == Effect::None),
        };
        match op {
            Some(op) => {
                varies[inst.out.index()] = false;
                moved.push(Inst { op, ..inst });
            }
            None => kept.push(inst),
        }
    }
    varies.resize(function.vars as usize, true);
    function.blocks[block.index()].insts = kept;
    moved
}
