//! Scalar replacement: passes a tuple to a block as its fields, so that the state of a loop lives
//! in registers.

use super::Optimiser;
use crate::graph::predecessors;
use crate::tuning::unbox::*;
use crate::{Atom, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Repr, Var};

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
        for (arg, param) in function.passed(&block.exit) {
            arg.var()
                .inspect(|var| is_opened[var.index()] |= is_opened[param.index()]);
        }
    }
    let mut splits = Vec::new();
    for (index, block) in function.blocks.iter().enumerate().skip(1) {
        for (position, param) in block.params.iter().enumerate().rev() {
            if !is_opened[param.index()] {
                continue;
            }
            let argument = |&source: &BlockId| function.argument(source, position);
            let passed = || predecessors[index].iter().map(argument);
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
        let args: Vec<Atom> = fields.iter().copied().map(Atom::Var).collect();
        let out = block.params.remove(position);
        let rebuilt = Inst::new(out, Op::Alloc(kind), &args, Default::default());
        block.insts.insert(0, rebuilt);
        block.params.extend(fields);
        for &source in &predecessors[index] {
            let whole = function.argument(source, position);
            let fields: Vec<Atom> = (0..)
                .zip(reprs)
                .map(|(field, &repr)| function.append(source, repr, Op::Field(field), &[whole]))
                .collect();
            if let Exit::Jump(_, args) = &mut function.blocks[source.index()].exit {
                args.remove(position);
                args.extend(fields);
            }
        }
    }
    !splits.is_empty()
}
