//! Tail recursion elimination: turns a function's tail calls of itself into a loop.

use super::Optimiser;
use crate::{Atom, Block, BlockId, Exit, Function, FunctionId, Op, Var};

pub fn run(optimiser: &mut Optimiser, id: FunctionId, function: &mut Function) -> bool {
    let calls_itself = |block: &Block| {
        block
            .tail_call()
            .is_some_and(|call| call.op == Op::Call(id))
    };
    if optimiser.options.target.is_symbolic() {
        return false;
    }
    let mut changed = false;
    for block in &mut function.blocks {
        changed |= super::recursion::make_item_first(block, id);
    }
    if !function.blocks.iter().any(calls_itself) {
        return changed;
    }
    let head = open_loop(function);
    for block in function
        .blocks
        .iter_mut()
        .filter(|block| calls_itself(block))
    {
        if let Some(call) = block.insts.pop() {
            block.exit = Exit::Jump(head, call.args);
        }
    }
    true
}

/// Turns the entry block into a loop header, and adds a new entry block that jumps to it. Returns the header.
pub fn open_loop(function: &mut Function) -> BlockId {
    let old = function.params().to_vec();
    let params: Vec<Var> = old.iter().map(|param| function.fresh(param.repr)).collect();
    let head = BlockId::new(function.blocks.len());
    let jump = Exit::Jump(head, params.iter().copied().map(Atom::Var).collect());
    function.add_block(Block::new(params, jump));
    function.blocks.swap(0, head.index());
    // Each iteration must cost a step, even if inlining has dropped the callee's `Step`.
    if !function.blocks[head.index()]
        .insts
        .iter()
        .any(|inst| matches!(inst.op, Op::Step(_)))
    {
        let mut step = Vec::new();
        function.emit(&mut step, Op::Step(1), &[], Default::default());
        function.blocks[head.index()].insts.splice(0..0, step);
    }
    head
}
