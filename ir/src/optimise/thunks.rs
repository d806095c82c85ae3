//! Thunk lowering for the VM and the JIT: expands `Force` and `Read` into a test of whether the value is ready, and a
//! call that computes the value if it is not.
//!
//! A thunk caches its value if the clock did not tick during its evaluation. An event always caches its outcome, and
//! restores the clock, since every later read gets the same outcome.

use crate::{Atom, Atoms, Block, BlockId, Exit, Function, FunctionId, Inst, Op, Program, Repr};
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
        program.add_function(first_use(op, repr));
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
        function.add_block(Block {
            params: Vec::new(),
            insts,
            exit: Exit::Jump(after, [value][..].into()),
        })
    });
    function.blocks[index].exit = Exit::Branch(
        function.emit(&mut insts, Op::IsReady, &args, span),
        ready,
        waiting,
    );
    function.blocks[index].insts = insts;
}

fn first_use(op: Op, result: Repr) -> Function {
    let mut function = Function {
        name: op.to_string().into(),
        result,
        ..Function::default()
    };
    let object = function.fresh(Repr::Reference);
    let span = Default::default();
    let mut entry = Vec::new();
    let mut keep = Vec::new();
    let before = function.emit(&mut entry, Op::Clock, &[], span);
    let value = function.emit_as(
        result,
        &mut entry,
        Op::CallClosure,
        &[Atom::Var(object)],
        span,
    );
    function.emit(&mut keep, Op::Settle, &[Atom::Var(object), value], span);
    let exit = if op == Op::Read {
        function.emit(&mut entry, Op::SetClock, &[before], span);
        Exit::Jump(BlockId(1), Atoms::new())
    } else {
        let after = function.emit(&mut entry, Op::Clock, &[], span);
        Exit::Branch(
            function.emit(
                &mut entry,
                Op::Compare(Comparison::Equal),
                &[before, after],
                span,
            ),
            BlockId(1),
            BlockId(2),
        )
    };
    function.blocks = vec![
        Block {
            params: vec![object],
            insts: entry,
            exit,
        },
        Block {
            params: Vec::new(),
            insts: keep,
            exit: Exit::Return(value),
        },
        Block::new(Vec::new(), Exit::Return(value)),
    ];
    crate::tidy::run(&mut function);
    function
}
