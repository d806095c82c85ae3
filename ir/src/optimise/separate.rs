//! For the chain engine: gives each call of a library function that makes a list its own copy of the function.
//!
//! That engine decides for a whole function whether its list is made on demand, and whether its order can be seen. One
//! use of `map` should not decide that for the others.

use crate::tuning::separate::*;
use crate::{FunctionId, LibraryFunction::*, Op, Program};

pub fn run(program: &mut Program) {
    let mut is_taken = vec![false; program.functions.len()];
    let mut copies = Vec::new();
    for caller in 0..program.functions.len() {
        let mut blocks = program.functions[caller].blocks.clone();
        for inst in blocks.iter_mut().flat_map(|block| &mut block.insts) {
            let makes_list = matches!(
                program.library_call(inst.op),
                Some(Map | Filter | ZipWith | Concat | Repeat)
            );
            let Some(callee) = inst
                .op
                .callee()
                .filter(|callee| makes_list && callee.index() != caller)
            else {
                continue;
            };
            if std::mem::replace(&mut is_taken[callee.index()], true) && copies.len() < MAX_COPIES {
                inst.op = Op::Call(FunctionId::new(is_taken.len() + copies.len()));
                copies.push(callee);
            }
        }
        program.functions[caller].blocks = blocks;
    }
    for original in copies {
        let mut copy = program.functions[original.index()].clone();
        let insts = copy.blocks.iter_mut().flat_map(|block| &mut block.insts);
        for inst in insts.filter(|inst| inst.op == Op::Call(original)) {
            inst.op = Op::Call(FunctionId::new(program.functions.len()));
        }
        program.add_function(copy);
    }
}
