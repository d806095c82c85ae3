//! Unrolling: peels the calls of a small recursive function whose argument is a count near its end, or a list whose
//! cells the caller has just allocated.
//!
//! For example, `sum (repeat 4 die)` becomes four draws and three additions, and builds no list.

use super::inline::splice;
use super::peel::known_length;
use super::{Optimiser, fuse};
use crate::tuning::unroll::*;
use crate::{Atom, Block, Exit, Function, FunctionId, Inst, Kind, Op};

pub fn run(optimiser: &mut Optimiser, id: FunctionId, function: &mut Function) -> bool {
    let mut turns = 0;
    // A function that only calls itself last is about to become a loop.
    let is_inner_call = |block: &Block| {
        let calls = block.insts.iter().filter(|inst| inst.op == Op::Call(id));
        calls.count()
            > usize::from(
                block
                    .tail_call()
                    .is_some_and(|call| call.op == Op::Call(id)),
            )
    };
    let is_recursive = function.blocks.iter().any(is_inner_call);
    while turns < MAX_TURNS
        && !is_recursive
        && !optimiser.options.target.is_symbolic()
        && let Some((block, position, callee)) = find(optimiser, id, function)
    {
        splice(
            function,
            block,
            position,
            &optimiser.lowered[&callee],
            optimiser.options.count_every_call,
        );
        optimiser.clean(function, "unroll");
        turns += 1;
    }
    turns > 0
}

/// Whether a function is small enough to unroll. Its lowered form is then saved, before its recursion becomes a loop.
pub fn is_small(function: &Function) -> bool {
    function.size() <= MAX_CALLEE
}

fn find(
    optimiser: &Optimiser,
    own: FunctionId,
    function: &Function,
) -> Option<(usize, usize, FunctionId)> {
    let definitions = function
        .is_within(MAX_CALLER)
        .then(|| function.definitions())?;
    let is_cell = |arg: &Atom| {
        arg.var()
            .and_then(|var| definitions[var.index()])
            .is_some_and(|inst| matches!(inst.op, Op::Alloc(Kind::Variant(_))))
    };
    for (block, Block { insts, .. }) in function.blocks.iter().enumerate() {
        for (position, call) in insts.iter().enumerate() {
            let Op::Call(id) = call.op else { continue };
            let Some(callee) = optimiser.lowered.get(&id).filter(|_| id != own) else {
                continue;
            };
            // The argument that the callee first branches on. The parameters are a function's first
            // variables.
            let entry = &callee.blocks[0];
            let decides = |test: &&Inst| {
                matches!((test.op, &entry.exit), (Op::Compare(_), Exit::Branch(..)))
                    && entry.exit.args() == [Atom::Var(test.out)]
            };
            let test = entry.insts.last().filter(decides);
            let tested = test
                .filter(|test| test.args[1].var().is_none())
                .and_then(|test| Some((call.args.get(test.args[0].var()?.index())?, test.args[1])));
            let own_calls = callee
                .insts()
                .filter(|inst| inst.op == Op::Call(id))
                .count();
            let is_loop = callee.blocks.iter().any(|block| {
                block
                    .tail_call()
                    .is_some_and(|call| call.op == Op::Call(id))
            });
            let is_decided = tested.is_some_and(|tested| match tested {
                (&Atom::Int(count), Atom::Int(end)) => count.abs_diff(end) <= MAX_COUNT,
                (Atom::Bare(_), _) => true,
                // With several calls, as in `filter`, the code would double at each cell.
                _ if own_calls > 1 => false,
                // A loop over a constant list is left to `peel`, which sees how large its turns are.
                (&list @ Atom::Static(_), _) => {
                    let length = known_length(list, &definitions, &optimiser.program.statics);
                    fuse::is_wanted(optimiser)
                        && !is_loop
                        && length.is_some_and(|length| length as u64 <= MAX_COUNT)
                }
                (list, _) => is_cell(list),
            });
            let is_straight = callee.blocks.len() == 1 && call.args.iter().any(is_cell);
            let is_worth_it = if own_calls > 0 {
                is_decided
            } else {
                is_straight
            };
            if is_worth_it {
                return Some((block, position, id));
            }
        }
    }
    None
}
