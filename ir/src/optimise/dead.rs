//! Dead code elimination. An unused draw is reduced to the check of its parameters.

use crate::graph::predecessors;
use crate::liveness::variables;
use crate::tidy::retain_params;
use crate::{Effect, Exit, Function, Op, Repr, Var};

/// Says whether an unused draw became a check, which folding may then remove.
pub fn run(function: &mut Function) -> bool {
    let definitions = function.definitions();
    let predecessors = predecessors(function);
    let mut places = vec![None; function.vars as usize];
    let mut pending: Vec<Var> = Vec::new();
    for (index, block) in function.blocks.iter().enumerate() {
        for (position, param) in block.params.iter().enumerate() {
            places[param.index()] = Some((index, position));
        }
        for inst in block.insts.iter().filter(|inst| is_needed(inst.op)) {
            pending.extend(variables(&inst.args));
        }
        if !matches!(block.exit, Exit::Jump(..)) {
            pending.extend(variables(block.exit.args()));
        }
    }
    let mut live = vec![false; function.vars as usize];
    while let Some(var) = pending.pop() {
        if std::mem::replace(&mut live[var.index()], true) {
            continue;
        }
        if let Some(inst) = definitions[var.index()] {
            pending.extend(variables(&inst.args));
        } else if let Some((block, position)) = places[var.index()] {
            for &source in &predecessors[block] {
                pending.extend(function.argument(source, position).var());
            }
        }
    }
    retain_params(function, |param| live[param.index()]);
    let mut changed = false;
    for block in &mut function.blocks {
        block
            .insts
            .retain(|inst| live[inst.out.index()] || is_needed(inst.op));
        for inst in &mut block.insts {
            if let Op::Draw(family) = inst.op
                && !live[inst.out.index()]
            {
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
