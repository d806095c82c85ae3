//! Jump threading: if a jump's target only branches on the jump's arguments, redirects the jump past that block.
//! The code that the jump then leads to must use no variable of the block.

use super::Optimiser;
use crate::graph::loop_heads;
use crate::liveness::Liveness;
use crate::{Atom, Atoms, Block, BlockId, Effect, Exit, Function, FunctionId};

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.target.is_symbolic() {
        return false;
    }
    let heads = loop_heads(function);
    let is_test = |block: &Block| {
        matches!(block.exit, Exit::Branch(..))
            && block.params.len() + block.insts.len() <= 4
            && block
                .insts
                .iter()
                .all(|inst| inst.op.effect() == Effect::None)
    };
    let tests: Vec<bool> = function
        .blocks
        .iter()
        .zip(heads)
        .map(|(block, is_head)| !is_head && is_test(block))
        .collect();
    let mut homes = vec![None; function.vars as usize];
    for (index, block) in function
        .blocks
        .iter()
        .enumerate()
        .filter(|entry| tests[entry.0])
    {
        block
            .definitions()
            .for_each(|var| homes[var.index()] = Some(BlockId::new(index)));
    }
    let liveness = Liveness::new(function, |var| homes[var.index()].is_some());
    let mut changed = false;
    for index in 0..function.blocks.len() {
        let Exit::Jump(target, args) = &function.blocks[index].exit else {
            continue;
        };
        let test = &function.blocks[target.index()];
        let (true, Exit::Branch(condition, yes, no)) = (tests[target.index()], &test.exit) else {
            continue;
        };
        let mut known: Vec<_> = test
            .params
            .iter()
            .copied()
            .zip(args.iter().copied())
            .collect();
        let read = |known: &[_], atom: Atom| {
            known
                .iter()
                .find(|(var, _)| atom == Atom::Var(*var))
                .map_or(atom, |entry| entry.1)
        };
        for inst in &test.insts {
            let args: Atoms = inst.args.iter().map(|&arg| read(&known, arg)).collect();
            known.extend(
                super::fold::constant(inst.op, &args, &mut optimiser.program.reals)
                    .map(|result| (inst.out, result)),
            );
        }
        let exit = match read(&known, *condition) {
            Atom::Int(holds) => Exit::Jump(if holds != 0 { *yes } else { *no }, Atoms::new()),
            condition if test.insts.is_empty() => Exit::Branch(condition, *yes, *no),
            _ => continue,
        };
        let needs_test = |next: BlockId| {
            let mut live = liveness.at(next.index()).iter();
            live.any(|var| homes[var.index()] == Some(*target))
        };
        if exit.targets().any(needs_test) {
            continue;
        }
        function.blocks[index].exit = exit;
        changed = true;
    }
    changed
}
