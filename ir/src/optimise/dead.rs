//! Dead code elimination. An unused draw is reduced to the check of its parameters.

use crate::graph::predecessors;
use crate::tidy::retain_params;
use crate::{Atom, Effect, Exit, Function, Op, Repr, Var};

/// Says whether an unused draw became a check, which folding may then remove.
pub fn run(function: &mut Function) -> bool {
    let definitions = function.definitions();
    let predecessors = predecessors(function);
    let mut places = vec![None; function.vars as usize];
    let mut pending: Vec<Var> = Vec::new();
    for (index, block) in function.blocks.iter().enumerate() {
        block
            .params
            .iter()
            .enumerate()
            .for_each(|(position, param)| places[param.index()] = Some((index, position)));
        let needed = block
            .insts
            .iter()
            .filter(|inst| is_needed(inst.op))
            .flat_map(|inst| &inst.args);
        let exit = if let Exit::Jump(..) = block.exit {
            &[]
        } else {
            block.exit.args()
        };
        pending.extend(needed.chain(exit).copied().filter_map(Atom::var));
    }
    let mut live = vec![false; function.vars as usize];
    while let Some(var) = pending.pop() {
        if std::mem::replace(&mut live[var.index()], true) {
            continue;
        }
        if let Some(inst) = definitions[var.index()] {
            pending.extend(inst.args.iter().copied().filter_map(Atom::var));
        } else if let Some((block, position)) = places[var.index()] {
            pending.extend(
                predecessors[block].iter().filter_map(|source| {
                    function.blocks[source.index()].exit.args()[position].var()
                }),
            );
        }
    }
    retain_params(function, |param| live[param.index()]);
    let mut changed = false;
    for block in &mut function.blocks {
        block
            .insts
            .retain(|inst| live[inst.out.index()] || is_needed(inst.op));
        for inst in block
            .insts
            .iter_mut()
            .filter(|inst| !live[inst.out.index()])
        {
            if let Op::Draw(family) = inst.op {
                inst.op = Op::Validate(family);
                inst.out.repr = Repr::Int;
                changed = true;
            }
        }
    }
    changed
}

fn is_needed(op: Op) -> bool {
    matches!(op.effect(), Effect::Fault | Effect::Any)
}
