//! The form of a sampled program that runs in vector lanes, and the form that replays a lane alone.

use crate::graph::predecessors;
use crate::tuning::lanes::*;
use crate::{Atom, Block, BlockId, Exit, Function, Inst, Op, Program, Var, tidy};

/// Whether lanes can run every operation of an optimised program.
pub fn may_suit(program: &Program) -> bool {
    let is_unsuited = |op| match op {
        Op::Force | Op::Read | Op::Tick | Op::Query(_) => true,
        Op::Alloc(kind) => kind.is_mutable(),
        _ => false,
    };
    !program.count_every_call
        && program.size() <= MAX_SIZE
        && program.statics.size() <= MAX_STATICS
        && program.has(Op::is_draw)
        && !program.has(is_unsuited)
}

pub fn form_of(program: &Program) -> Program {
    let mut form = program.clone();
    for function in &mut form.functions {
        while merge_heads(function) {
            tidy::run(function);
            super::dead::run(function);
            tidy::run(function);
        }
    }
    form
}

/// Makes one loop of a loop that begins with another, as a fused `filter` does. Otherwise each lane would skip to its own
/// next item, and the lanes would be at different places in the list from then on.
fn merge_heads(function: &mut Function) -> bool {
    let sources = predecessors(function);
    let latches = |head: BlockId| {
        sources[head.index()]
            .iter()
            .filter(move |&&source| source >= head)
    };
    let nest = |outer: BlockId| {
        let block = &function.blocks[outer.index()];
        let Exit::Jump(inner, _) = block.exit else {
            return None;
        };
        let is_nest = inner > outer
            && block
                .insts
                .iter()
                .all(|inst| matches!(inst.op, Op::Step(_)))
            && [outer, inner]
                .iter()
                .all(|&head| latches(head).next().is_some())
            && latches(inner).count() + 1 == sources[inner.index()].len()
            && !function.blocks[inner.index()].params.is_empty();
        is_nest.then_some((outer, inner))
    };
    let Some((outer, inner)) = (1..sources.len()).map(BlockId::new).find_map(nest) else {
        return false;
    };
    // The inner head takes the outer one's parameters too, and each edge to the outer head gets its own copy of it.
    let Block { params, exit, .. } = function.blocks[outer.index()].clone();
    let unchanged = || params.iter().copied().map(Atom::Var);
    function.blocks[inner.index()].params.extend(&params);
    for latch in latches(inner) {
        if let Exit::Jump(_, args) = &mut function.blocks[latch.index()].exit {
            args.extend(unchanged());
        }
    }
    for source in &sources[outer.index()] {
        let args = exit.args().iter().copied().chain(unchanged()).collect();
        let mut copy = Block::new(params.clone(), Exit::Jump(inner, args));
        let fresh: Vec<Var> = params
            .iter()
            .map(|param| function.fresh(param.repr))
            .collect();
        copy.renumber(|var| {
            params
                .iter()
                .position(|&param| param == var)
                .map_or(var, |place| fresh[place])
                .index()
        });
        let copy = function.add_block(copy);
        function.blocks[source.index()]
            .exit
            .retarget(|target| if target == outer { copy } else { target });
    }
    true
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
        tidy::run(function);
    }
}
