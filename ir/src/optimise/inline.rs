//! Inlining: replaces calls of small functions by their bodies. A callee may hold a loop, but may
//! not call itself.

use super::{Optimiser, State};
use crate::tuning::inline::*;
use crate::{Atom, Block, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Target};

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let mut is_object = vec![false; function.vars as usize];
    let mut is_fusible = vec![false; function.vars as usize];
    for inst in function.insts() {
        is_object[inst.out.index()] = matches!(inst.op, Op::Alloc(_));
        is_fusible[inst.out.index()] = super::fuse::producer(optimiser, inst).is_some();
    }
    let is_private = used_once_at_home(function);
    let mut size = function.size();
    let mut changed = false;
    for index in 0..function.blocks.len() {
        // Going backward means that splitting the block moves each instruction only once.
        for position in (0..function.blocks[index].insts.len()).rev() {
            let call = &function.blocks[index].insts[position];
            let Op::Call(id) = call.op else { continue };
            optimiser.optimise(id);
            let done = *optimiser.state(id) == State::Done;
            let callee = &optimiser.program.functions[id.index()];
            let known = call
                .args
                .iter()
                .any(|arg| arg.var().is_none_or(|var| is_object[var.index()]));
            let consumes = call
                .args
                .iter()
                .any(|arg| arg.var().is_some_and(|var| is_fusible[var.index()]));
            let limit = match size < ORDINARY {
                true if consumes => CONSUMER,
                true if known
                    || optimiser
                        .callers
                        .get(id.index())
                        .is_none_or(|&callers| callers <= 1) =>
                {
                    PROMISING
                }
                true => SMALL,
                false => TINY,
            };
            let is_kept = optimiser.is_opaque(id)
                || (optimiser.options.target == Target::Chains && is_worth_summarising(callee));
            // A list that is made for this call alone is best fused with it. Any other is indexed.
            let is_indexed = optimiser.indexing(id).is_some()
                && !super::lists::is_near(call)
                && !(call.args.last().and_then(|list| list.var())).is_some_and(|list| {
                    !optimiser.is_early && is_fusible[list.index()] && is_private[list.index()]
                });
            if done && !is_kept && !is_indexed && callee.is_within(limit) && !callee.calls(id) {
                size += callee.size();
                let keep_step = optimiser.options.count_every_call;
                splice(function, index, position, callee, keep_step);
                changed = true;
            }
        }
    }
    changed
}

/// Whether each variable has one use, which is in the block that defines it.
fn used_once_at_home(function: &Function) -> Vec<bool> {
    let counts = function.use_counts();
    let mut homes = vec![usize::MAX; counts.len()];
    let mut is_private = vec![false; counts.len()];
    for (index, block) in function.blocks.iter().enumerate() {
        block
            .definitions()
            .for_each(|var| homes[var.index()] = index);
        for var in block.uses().filter_map(Atom::var) {
            is_private[var.index()] = counts[var.index()] == 1 && homes[var.index()] == index;
        }
    }
    is_private
}

/// Whether the chain engine should solve a function separately: it is more than a thin wrapper of one call or draw.
fn is_worth_summarising(function: &Function) -> bool {
    let forks = function.insts().filter(|inst| {
        inst.op.is_call() || matches!(inst.op, Op::Draw(_) | Op::Alloc(Kind::Event))
    });
    match forks.count() {
        0 => false,
        1 => function.size() > 2 * TINY,
        _ => true,
    }
}

/// Replaces each direct call for which `body_of` gives a body. The calls within those bodies stay.
pub fn splice_all<'a>(
    function: &mut Function,
    keep_step: bool,
    body_of: impl Fn(FunctionId) -> Option<&'a Function>,
) {
    for index in 0..function.blocks.len() {
        for position in (0..function.blocks[index].insts.len()).rev() {
            let callee = function.blocks[index].insts[position].op.callee();
            if let Some(body) = callee.and_then(&body_of) {
                splice(function, index, position, body, keep_step);
            }
        }
    }
}

/// Replaces the call at `position` in the block `index` by the body of `callee`.
pub fn splice(
    function: &mut Function,
    index: usize,
    position: usize,
    callee: &Function,
    keep_step: bool,
) {
    let entry = append_copy(function, callee, keep_step);
    let after = BlockId::new(function.blocks.len());
    for block in &mut function.blocks[entry.index()..] {
        if let Exit::Return(value) = block.exit {
            block.exit = Exit::Jump(after, [value][..].into());
        }
    }
    let block = &mut function.blocks[index];
    let insts = block.insts.split_off(position + 1);
    let Inst { out, args, .. } = block.insts.remove(position);
    let exit = std::mem::replace(&mut block.exit, Exit::Jump(entry, args));
    function.add_block(Block {
        params: vec![out],
        insts,
        exit,
    });
}

/// Appends a copy of the blocks of `callee`, and returns the copy's entry block.
pub fn append_copy(function: &mut Function, callee: &Function, keep_step: bool) -> BlockId {
    let first_var = function.vars as usize;
    let entry = BlockId::new(function.blocks.len());
    function.vars += callee.vars;
    for mut block in callee.blocks.iter().cloned() {
        block.renumber(|var| first_var + var.index());
        block.exit.retarget(|target| BlockId(target.0 + entry.0));
        function.blocks.push(block);
    }
    // The entry block's `Step` paid for the call, which is gone. Every loop has a `Step` of its own.
    if !keep_step {
        function.blocks[entry.index()]
            .insts
            .retain(|inst| !matches!(inst.op, Op::Step(_)));
    }
    entry
}
