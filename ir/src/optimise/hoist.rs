//! Code hoisting: if both arms of a branch begin with the same call, moves the call before the branch.
//!
//! A single run makes the call once either way. But the symbolic engine runs both arms, so without hoisting `filter`
//! would call itself twice for each item.

use super::Optimiser;
use crate::graph::predecessors;
use crate::tidy::Replacements;
use crate::{Atom, Block, Effect, Exit, Function, FunctionId, Op, Target};

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.target != Target::Symbolic {
        return false;
    }
    let predecessors = predecessors(function);
    let mut same = Replacements::new(function);
    let mut changed = false;
    for index in (0..function.blocks.len()).rev() {
        let Exit::Branch(_, yes, no) = function.blocks[index].exit else {
            continue;
        };
        let arms = [yes, no].map(|arm| arm.index());
        let [first, second] = arms.map(|arm| &function.blocks[arm]);
        if arms.iter().any(|&arm| predecessors[arm].len() != 1) {
            continue;
        }
        let length = shared_start(first, second);
        let [moved, dropped] =
            arms.map(|arm| Vec::from_iter(function.blocks[arm].insts.drain(..length)));
        for (kept, dropped) in moved.iter().zip(dropped) {
            same.set(dropped.out, Atom::Var(kept.out));
        }
        function.blocks[index].insts.extend(moved);
        changed |= length > 0;
    }
    same.apply(function);
    changed
}

/// The length of the blocks' common prefix, if it consists of effect-free instructions and then a call. Otherwise 0.
fn shared_start(first: &Block, second: &Block) -> usize {
    let mut earlier = Vec::new();
    for (a, b) in first.insts.iter().zip(&second.insts).take(8) {
        let is_alike =
            |pair: (&Atom, &Atom)| pair.0 == pair.1 || earlier.contains(&(*pair.0, *pair.1));
        if a.op != b.op
            || a.out.repr != b.out.repr
            || a.args.len() != b.args.len()
            || !a.args.iter().zip(&b.args).all(is_alike)
        {
            break;
        }
        earlier.push((Atom::Var(a.out), Atom::Var(b.out)));
        match a.op {
            Op::Call(_) => return earlier.len(),
            op if op.effect() != Effect::None => break,
            _ => {}
        }
    }
    0
}
