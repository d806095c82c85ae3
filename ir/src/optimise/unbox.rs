//! Scalar replacement: passes a tuple to a block as its fields, so that the state of a loop lives
//! in registers.

use super::Optimiser;
use crate::graph::predecessors;
use crate::tuning::unbox::*;
use crate::{Atom, Exit, Function, FunctionId, Inst, Kind, Op, Repr, Var};

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let definitions = function.definitions();
    let predecessors = predecessors(function);
    // The kind of an object and the types of its fields.
    let new_object = |atom: Atom| -> Option<(Kind, Vec<Repr>)> {
        let inst = definitions[atom.var()?.index()]?;
        let Op::Alloc(kind) = inst.op else {
            return None;
        };
        Some((kind, inst.args.iter().map(|arg| arg.repr()).collect()))
    };
    let ready = |atom: Atom| {
        let constant = optimiser
            .program
            .statics
            .object(atom)
            .filter(|object| object.kind == Kind::Ready);
        let constant =
            constant.map(|object| (object.kind, object.fields().map(Atom::repr).collect()));
        new_object(atom)
            .filter(|object| object.0 == Kind::Ready)
            .or(constant)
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
    // A parameter also counts as opened if it is passed on to a parameter that is opened.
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
                // The other arguments for this parameter have the same type, so their fields can be loaded too.
                Some((Kind::Product, reprs)) if reprs.len() <= MAX_FIELDS => {
                    splits.push((index, position, (Kind::Product, reprs)))
                }
                _ if passed().all(|atom| ready(atom).is_some()) => splits.extend(
                    passed()
                        .find_map(ready)
                        .map(|object| (index, position, object)),
                ),
                _ => {}
            }
        }
    }
    for &(index, position, (kind, ref reprs)) in &splits {
        let fields: Vec<Var> = reprs.iter().map(|&repr| function.fresh(repr)).collect();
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
            let fields: Vec<Atom> = (0..)
                .zip(reprs)
                .map(|(field, &repr)| {
                    function.emit_as(
                        repr,
                        &mut insts,
                        Op::Field(field),
                        &[whole],
                        Default::default(),
                    )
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
