//! Moves an allocation into the one arm of a branch that uses it. So a loop makes its result once, and not in each turn.

use super::Optimiser;
use crate::graph::predecessors;
use crate::liveness::{Liveness, variables};
use crate::{Exit, Function, FunctionId, Inst, Op, Repr, Target};
use rustc_hash::FxHashSet;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let is_object = |inst: &Inst| matches!(inst.op, Op::Alloc(kind) if !kind.is_mutable());
    if optimiser.options.target != Target::Sampler || !function.insts().any(is_object) {
        return false;
    }
    let sources = predecessors(function);
    let liveness = Liveness::new(function, |var| var.repr == Repr::Reference);
    let mut changed = false;
    for index in (0..function.blocks.len()).rev() {
        let Exit::Branch(_, yes, no) = function.blocks[index].exit else {
            continue;
        };
        // An object that moves takes the uses of its fields with it.
        let mut used_in =
            [yes, no].map(|arm| FxHashSet::from_iter(liveness.at(arm.index()).iter().copied()));
        let mut used_here = FxHashSet::default();
        for position in (0..function.blocks[index].insts.len()).rev() {
            let inst = &function.blocks[index].insts[position];
            let side = usize::from(used_in[1].contains(&inst.out));
            let arm = [yes, no][side].index();
            if is_object(inst)
                && !used_here.contains(&inst.out)
                && !used_in[1 - side].contains(&inst.out)
                && sources[arm].len() == 1
            {
                used_in[side].extend(variables(&inst.args));
                let inst = function.blocks[index].insts.remove(position);
                function.blocks[arm].insts.insert(0, inst);
                changed = true;
            } else {
                used_here.extend(variables(&inst.args));
            }
        }
    }
    changed
}
