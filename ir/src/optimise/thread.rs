//! Jump threading: if a jump's target only branches on the jump's arguments, redirects the jump past that block.

use super::Optimiser;
use crate::graph::loop_heads;
use crate::{Atom, Atoms, Block, Effect, Exit, Function, FunctionId};

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.target.is_symbolic() {
        return false;
    }
    let counts = function.use_counts();
    let heads = loop_heads(function);
    let is_test = |block: &Block| {
        let own_uses = |var| block.uses().filter(|&atom| atom == Atom::Var(var)).count() as u32;

        matches!(block.exit, Exit::Branch(..))
            && block.params.len() + block.insts.len() <= 4
            && block
                .insts
                .iter()
                .all(|inst| inst.op.effect() == Effect::None)
            && block
                .definitions()
                .all(|var| counts[var.index()] == own_uses(var))
    };
    let tests: Vec<bool> = function
        .blocks
        .iter()
        .zip(heads)
        .map(|(block, is_head)| !is_head && is_test(block))
        .collect();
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
        function.blocks[index].exit = match read(&known, *condition) {
            Atom::Int(holds) => Exit::Jump(if holds != 0 { *yes } else { *no }, Atoms::new()),
            condition if test.insts.is_empty() => Exit::Branch(condition, *yes, *no),
            _ => continue,
        };
        changed = true;
    }
    changed
}
