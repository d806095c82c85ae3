//! Tail recursion modulo cons, and recursive inlining. They run after the main optimiser, since tail recursion modulo
//! cons introduces mutable objects.
//!
//! A function that returns `x :: <recursive call>` builds its list front to back in a loop, and fills each cell's tail
//! when the next cell is known. Backtracking to a fork may leave a stale tail, but the tail is filled again before it
//! is read. Any other small recursive function is inlined into itself once.

use super::inline::splice_all;
use super::loops::open_loop;
use crate::tuning::recursion::*;
use crate::{Atom, Block, Exit, Function, FunctionId, Kind, Op, Program, Repr};
use pel_support::Span;

pub fn run(program: &mut Program) {
    for index in 0..program.functions.len() {
        let id = FunctionId::new(index);
        let mut function = std::mem::take(&mut program.functions[index]);
        let is_cell = |block: &Block| ends_with_cell(block, id);
        if function.blocks.iter().any(is_cell) && !function.has_tail_call() {
            build_forward(&mut function, id);
        } else if function.calls(id) && function.size() <= MAX_DOUBLED {
            double(&mut function, id, program);
        }
        program.functions[index] = function;
    }
}

/// Whether the block ends by calling `id` and returning a list cell whose tail is the call's result.
pub fn ends_with_cell(block: &Block, id: FunctionId) -> bool {
    let ([.., call, cell], Exit::Return(result)) = (&block.insts[..], &block.exit) else {
        return false;
    };
    let tail = Atom::Var(call.out);
    call.op == Op::Call(id)
        && matches!(cell.op, Op::Alloc(Kind::Variant(_)))
        && result.var() == Some(cell.out)
        && matches!(cell.args[..], [item, rest] if item != tail && rest == tail)
}

/// Moves a call of `id` down to just before the block's final cell, past the allocations that build the cell's item.
pub fn make_item_first(block: &mut Block, id: FunctionId) -> bool {
    let Some((_, before)) = block.insts.split_last() else {
        return false;
    };
    let Some(call) = before
        .iter()
        .rposition(|inst| !matches!(inst.op, Op::Alloc(_)))
    else {
        return false;
    };
    let end = before.len();
    let rest = Atom::Var(before[call].out);
    if call + 1 == end
        || before[call].op != Op::Call(id)
        || before[call..].iter().any(|inst| inst.args.contains(&rest))
    {
        return false;
    }
    block.insts[call..end].rotate_left(1);
    true
}

fn build_forward(function: &mut Function, id: FunctionId) {
    let head = open_loop(function);
    let last = function.fresh(Repr::Reference);
    let span = Span::default();
    function.blocks[head.index()].params.push(last);
    let mut first = Atom::ZERO;
    for index in 0..function.blocks.len() {
        let goes_on = ends_with_cell(&function.blocks[index], id);
        let mut insts = std::mem::take(&mut function.blocks[index].insts);
        let mut exit = function.blocks[index].exit.clone();
        match &mut exit {
            // A dummy head cell, whose tail will be the whole list.
            Exit::Jump(_, args) if index == 0 => {
                first = function.emit(&mut insts, Op::Alloc(Kind::Product), &[Atom::NIL; 2], span);
                args.push(first);
            }
            Exit::Return(result) if goes_on => {
                let mut call = insts.remove(insts.len() - 2);
                let cell = insts.len() - 1;
                insts[cell].args[1] = Atom::NIL;
                function.emit(&mut insts, Op::Fill(1), &[Atom::Var(last), *result], span);
                call.args.push(*result);
                exit = Exit::Jump(head, call.args);
            }
            Exit::Return(result) => {
                function.emit(&mut insts, Op::Fill(1), &[Atom::Var(last), *result], span);
                *result =
                    function.emit_as(Repr::Reference, &mut insts, Op::Field(1), &[first], span);
            }
            _ => {}
        }
        function.blocks[index].insts = insts;
        function.blocks[index].exit = exit;
    }
    crate::tidy::run(function);
}

fn double(function: &mut Function, id: FunctionId, program: &mut Program) {
    let body = function.clone();
    splice_all(function, program.count_every_call, |callee| {
        (callee == id).then_some(&body)
    });
    crate::tidy::run(function);
    super::fold::run(program, function);
    super::dead::run(function);
    crate::tidy::run(function);
}
