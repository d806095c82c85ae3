//! Thunk lowering for the VM and the JIT: expands `Force` and `Read` into a test of whether the value is ready, and a
//! call that computes the value if it is not.
//!
//! A thunk caches its value if the clock did not tick during its evaluation. An event always caches its outcome, and
//! restores the clock, since every later read gets the same outcome.

use super::ir_builder::IrBuilder;
use crate::{Atom, Atoms, Block, Exit, Function, FunctionId, Inst, Op, Program, Repr, Statics};
use pel_calculus::builtin::Comparison;

pub fn run(program: &mut Program) {
    if !program.has(|op| matches!(op, Op::Force | Op::Read)) {
        return;
    }
    let count = program.functions.len();
    // The slow-path functions that handle a first use, one for each operation and result type.
    let mut slow_paths = indexmap::IndexSet::new();
    for function in &mut program.functions {
        let blocks = function.blocks.len();
        for index in 0..blocks {
            for position in (0..function.blocks[index].insts.len()).rev() {
                let Inst { op, out, .. } = function.blocks[index].insts[position];
                if matches!(op, Op::Force | Op::Read) {
                    let slow = count + slow_paths.insert_full((op, out.repr)).0;
                    expand(function, index, position, FunctionId::new(slow));
                }
            }
        }
        if function.blocks.len() > blocks {
            crate::tidy::run(function);
        }
    }
    for (op, repr) in slow_paths {
        let function = first_use(&mut program.statics, op, repr);
        program.add_function(function);
    }
}

fn expand(function: &mut Function, index: usize, position: usize, slow: FunctionId) {
    let mut insts = std::mem::take(&mut function.blocks[index].insts);
    let later = insts.split_off(position + 1);
    let Some(Inst {
        out, args, span, ..
    }) = insts.pop()
    else {
        return;
    };
    let after = function.add_block(Block {
        params: vec![out],
        insts: later,
        exit: function.blocks[index].exit.clone(),
    });
    let [ready, waiting] = [Op::Field(0), Op::Call(slow)].map(|op| {
        let mut insts = Vec::new();
        let value = function.emit_as(out.repr, &mut insts, op, &args, span);
        function.add_block(Block::of(insts, Exit::Jump(after, [value][..].into())))
    });
    function.blocks[index].exit = Exit::Branch(
        function.emit(&mut insts, Op::IsReady, &args, span),
        ready,
        waiting,
    );
    function.blocks[index].insts = insts;
}

fn first_use(statics: &mut Statics, op: Op, result: Repr) -> Function {
    let mut function = Function {
        name: op.to_string().into(),
        result,
        ..Function::default()
    };
    let object = function.fresh(Repr::Reference);
    let mut builder = IrBuilder::new(statics, &mut function);
    builder.block(vec![object]);
    let keep = builder.block(Vec::new());
    let discard = builder.block(Vec::new());
    let before = builder.emit(Op::Clock, &[]);
    let value = builder.emit_as(result, Op::CallClosure, &[Atom::Var(object)]);
    let exit = if op == Op::Read {
        builder.emit(Op::SetClock, &[before]);
        Exit::Jump(keep, Atoms::new())
    } else {
        let after = builder.emit(Op::Clock, &[]);
        let is_unchanged = builder.compare(Comparison::Equal, before, after);
        Exit::Branch(is_unchanged, keep, discard)
    };
    builder.leave(exit, keep);
    builder.emit(Op::Settle, &[Atom::Var(object), value]);
    builder.leave(Exit::Return(value), discard);
    builder.leave(Exit::Return(value), discard);
    crate::tidy::run(&mut function);
    function
}
