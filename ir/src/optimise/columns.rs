//! Turns a loop over a constant list, such as rows of data, into a loop that indexes a table. An iteration then does
//! not have to wait for the previous iteration's load.
//!
//! The list is replaced by a call of a producer that reads the table, and the producer is fused with the loop.

use super::ir_builder::IrBuilder;
use super::{Optimiser, fuse};
use crate::graph::loop_heads;
use crate::tuning::columns::*;
use crate::{Atom, Block, BlockId, Exit, Function, FunctionId, IntOp, Kind, Op, Repr, Statics};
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
            if optimiser
                .program
                .statics
                .object(list)
                .is_none_or(|object| object.kind != CELL)
            {
                continue;
            }
            let reader = FunctionId::new(optimiser.program.functions.len());
            let mut changed = function.clone();
            let mut insts = Vec::new();
            let call = changed.emit_as(
                Repr::Reference,
                &mut insts,
                Op::Call(reader),
                &[Atom::ZERO],
                Default::default(),
            );
            changed.blocks[index].insts.extend(insts.iter().cloned());
            changed.blocks[index].exit.args_mut()[position] = call;
            let Some(web) = fuse::Web::new(&changed, reader, &insts[0], index) else {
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
    let is_inside = builder.emit(
        Op::Compare(Comparison::Less),
        &[Atom::Var(index), Atom::Int(items.len() as i64)],
    );
    let test = std::mem::take(&mut builder.insts);
    let item = builder.look_up(&items, Atom::Var(index));
    let next = builder.emit(Op::Wrapping(IntOp::Add), &[Atom::Var(index), Atom::ONE]);
    let rest = builder.emit_as(Repr::Reference, Op::Call(id), &[next]);
    let cell = builder.emit(Op::Alloc(CELL), &[item, rest]);
    let insts = builder.insts;
    function.blocks = vec![
        Block {
            params: vec![index],
            insts: test,
            exit: Exit::Branch(is_inside, BlockId(1), BlockId(2)),
        },
        Block {
            params: Vec::new(),
            insts,
            exit: Exit::Return(cell),
        },
        Block::new(Vec::new(), Exit::Return(Atom::NIL)),
    ];
    Some(function)
}
