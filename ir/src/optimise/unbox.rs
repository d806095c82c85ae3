//! Passes a tuple to a block as its fields, so that the state of a loop lives in registers.

use super::Optimiser;
use crate::graph::predecessors;
use crate::{Atom, Exit, Function, FunctionId, Inst, Kind, Op, Var};

const MAX_FIELDS: usize = 12;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let (definitions, predecessors) = (function.definitions(), predecessors(function));
    let new_object = |atom: Atom| match definitions[atom.var()?.index()]? {
        Inst {
            op: Op::Alloc(kind),
            args,
            ..
        } => Some((*kind, args.len())),
        _ => None,
    };
    let is_ready = |atom: Atom| {
        new_object(atom)
            .map(|object| object.0)
            .or(optimiser.program.object(atom).map(|object| object.0))
            == Some(Kind::Ready)
    };
    let mut is_opened = vec![false; function.vars as usize];
    for inst in function
        .insts()
        .filter(|inst| matches!(inst.op, Op::Field(_) | Op::Force | Op::Read))
    {
        inst.args[0]
            .var()
            .inspect(|var| is_opened[var.index()] = true);
    }
    // A parameter that is only passed on is opened if the one that it is passed to is.
    for block in function.blocks.iter().rev() {
        if let Exit::Jump(target, args) = &block.exit {
            for (arg, param) in args.iter().zip(&function.blocks[target.index()].params) {
                arg.var()
                    .inspect(|var| is_opened[var.index()] |= is_opened[param.index()]);
            }
        }
    }
    let mut splits = Vec::new();
    for (index, block) in function.blocks.iter().enumerate().skip(1) {
        for (position, _) in block
            .params
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, param)| is_opened[param.index()])
        {
            let passed = || {
                predecessors[index]
                    .iter()
                    .map(|source| function.blocks[source.index()].exit.args()[position])
            };
            match passed().find_map(new_object) {
                // Whatever else is passed has the same type, so that its fields can be read.
                Some((Kind::Product, size)) if size <= MAX_FIELDS => {
                    splits.push((index, position, Kind::Product, size))
                }
                _ if passed().all(is_ready) => splits.push((index, position, Kind::Ready, 1)),
                _ => {}
            }
        }
    }
    for &(index, position, kind, size) in &splits {
        let fields: Vec<Var> = (0..size).map(|_| function.fresh()).collect();
        let block = &mut function.blocks[index];
        let args = fields.iter().copied().map(Atom::Var).collect();
        block.insts.insert(
            0,
            Inst {
                out: block.params.remove(position),
                op: Op::Alloc(kind),
                args,
                span: Default::default(),
            },
        );
        block.params.extend(fields);
        for source in &predecessors[index] {
            let mut insts = std::mem::take(&mut function.blocks[source.index()].insts);
            let whole = function.blocks[source.index()].exit.args()[position];
            let fields: Vec<Atom> = (0..size as u32)
                .map(|field| {
                    function.emit(&mut insts, Op::Field(field), &[whole], Default::default())
                })
                .collect();
            let block = &mut function.blocks[source.index()];
            block.insts = insts;
            if let Exit::Jump(_, args) = &mut block.exit {
                args.remove(position);
                args.extend(fields);
            }
        }
    }
    !splits.is_empty()
}
