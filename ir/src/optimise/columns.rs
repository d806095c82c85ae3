//! Turns a loop over a constant list, such as rows of data, into a loop that indexes a table. An iteration then does
//! not have to wait for the previous iteration's load.
//!
//! The list is replaced by a call of a producer that reads the table, and the producer is fused with the loop.

use super::ir_builder::IrBuilder;
use super::{Optimiser, fuse};
use crate::graph::loop_heads;
use crate::tuning::columns::*;
use crate::{Atom, Exit, Function, FunctionId, Inst, IntOp, Kind, Op, Repr, Statics};
use pel_calculus::builtin::Comparison;

const CELL: Kind = Kind::Variant(1);

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if !fuse::is_wanted(optimiser) || function.size() > fuse::MAX_CONSUMER {
        return false;
    }
    let heads = loop_heads(function);
    for index in 0..function.blocks.len() {
        let Exit::Jump(head, args) = function.blocks[index].exit.clone() else {
            continue;
        };
        for (position, &list) in args.iter().enumerate().filter(|_| heads[head.index()]) {
            if optimiser.program.statics.kind(list) != Some(CELL) {
                continue;
            }
            let reader = FunctionId::new(optimiser.program.functions.len());
            let mut changed = function.clone();
            let out = changed.fresh(Repr::Reference);
            let call = Inst::new(out, Op::Call(reader), &[Atom::ZERO], Default::default());
            changed.blocks[index].insts.push(call.clone());
            changed.blocks[index].exit.args_mut()[position] = Atom::Var(out);
            let Some(web) = fuse::Web::new(&changed, reader, &call, index) else {
                continue;
            };
            let Some(body) = reader_of(&mut optimiser.program.statics, list, reader)
                .filter(|body| web.fits(body))
            else {
                continue;
            };
            web.fuse(&mut changed, &body, false);
            *function = changed;
            return true;
        }
    }
    false
}

/// Builds a producer of a constant list's items from a given index on. Its recursive calls refer to `id`.
fn reader_of(statics: &mut Statics, list: Atom, id: FunctionId) -> Option<Function> {
    let mut rest = list;
    let mut items = Vec::new();
    while rest != Atom::NIL && items.len() <= *LENGTHS.end() {
        let cell = statics
            .object(rest)
            .filter(|cell| cell.kind == CELL && cell.fields().len() == 2)?;
        items.push(cell.field(0)?);
        rest = cell.field(1)?;
    }
    if !LENGTHS.contains(&items.len()) {
        return None;
    }
    let mut function = Function {
        result: Repr::Reference,
        ..Function::default()
    };
    let index = function.fresh(Repr::Int);
    let mut builder = IrBuilder::new(statics, &mut function);
    builder.block(vec![index]);
    let inside = builder.block(Vec::new());
    let end = builder.block(Vec::new());
    let length = Atom::Int(items.len() as i64);
    let is_inside = builder.compare(Comparison::Less, Atom::Var(index), length);
    builder.leave(Exit::Branch(is_inside, inside, end), inside);
    let item = builder.look_up(&items, Atom::Var(index));
    let next = builder.emit(Op::Wrapping(IntOp::Add), &[Atom::Var(index), Atom::ONE]);
    let rest = builder.call(Repr::Reference, id, &[next]);
    let cell = builder.emit(Op::Alloc(CELL), &[item, rest]);
    builder.leave(Exit::Return(cell), end);
    builder.leave(Exit::Return(Atom::NIL), end);
    Some(function)
}
