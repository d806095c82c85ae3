//! The form of a sampled program that runs in vector lanes, and the form that replays a lane alone.

use crate::tuning::lanes::*;
use crate::{Atom, Inst, Op, Program};

/// Whether lanes can run every operation of an optimised program.
pub fn may_suit(program: &Program) -> bool {
    let is_lazy = |op| match op {
        Op::Force | Op::Read | Op::Tick => true,
        Op::Alloc(kind) => kind.is_mutable(),
        _ => false,
    };
    !program.count_every_call
        && program.size() <= MAX_SIZE
        && program.statics.size() <= MAX_STATICS
        && program.has(Op::is_draw)
        && !program.has(is_lazy)
}

/// Follows each draw by a `Replay`, which takes the place of its result.
pub fn replay_draws(program: &mut Program) {
    for function in &mut program.functions {
        for index in 0..function.blocks.len() {
            let mut insts = Vec::new();
            for inst in std::mem::take(&mut function.blocks[index].insts) {
                if !inst.op.is_draw() {
                    insts.push(inst);
                    continue;
                }
                let fresh =
                    function.emit_as(inst.out.repr, &mut insts, inst.op, &inst.args, inst.span);
                let (family, args): (_, &[Atom]) = match inst.op {
                    Op::Draw(family) if family.gives_item() => {
                        (Some(family), &[fresh, inst.args[0]])
                    }
                    _ => (None, &[fresh]),
                };
                insts.push(Inst::new(inst.out, Op::Replay(family), args, inst.span));
            }
            function.blocks[index].insts = insts;
        }
        crate::tidy::run(function);
    }
}
