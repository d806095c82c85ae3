//! Register allocation, by a linear scan of each block.
//!
//! Variables that are local to one block share registers, and every other variable has its own register. A variable
//! that is last used as a block argument is computed in the parameter's register, if that register is free by then.

use crate::bytecode::Register;
use pel_ir::{Atom, Exit, Function, Op};

/// The register of each variable, and the number of registers.
pub fn assign(function: &Function) -> (Vec<Register>, u32) {
    const NONE: Register = Register::MAX;
    let counts = function.use_counts();
    let mut registers = vec![NONE; counts.len()];
    let mut next = 0..;
    let mut fresh = || next.next().unwrap_or(NONE);
    for param in function.blocks.iter().flat_map(|block| &block.params) {
        registers[param.index()] = fresh();
    }
    // For each variable, the number of its uses in the current block, and the position of the last use.
    let mut uses = vec![(0, 0); counts.len()];
    let mut free = Vec::new();
    for block in &function.blocks {
        let operands = || {
            block
                .insts
                .iter()
                .map(|inst| &inst.args[..])
                .chain([block.exit.args()])
                .enumerate()
        };
        let variables = || {
            operands().flat_map(|(position, args)| {
                args.iter()
                    .filter_map(move |arg| Some((position, arg.var()?)))
            })
        };
        variables()
            .for_each(|(position, var)| uses[var.index()] = (uses[var.index()].0 + 1, position));
        let mut expiring = vec![Vec::new(); block.insts.len() + 1];
        for (position, inst) in block.insts.iter().enumerate() {
            let out = inst.out.index();
            let (count, last) = uses[inst.out.index()];
            let passed_to = match &block.exit {
                Exit::Jump(target, args) if last == block.insts.len() && args.len() < 64 => args
                    .iter()
                    .position(|&arg| arg == Atom::Var(inst.out))
                    .map(|index| function.blocks[target.index()].params[index]),
                _ => None,
            };
            // Some instructions write their result before they have read every operand.
            let reads_first = matches!(
                inst.op,
                Op::Int(_) | Op::Wrapping(_) | Op::Field(_) | Op::Real(_) | Op::Function(_)
            );
            let is_spent =
                |(count, last)| count == 0 || last < position || (last == position && reads_first);
            registers[out] = match passed_to {
                _ if count < counts[out] => fresh(),
                Some(param) if is_spent(uses[param.index()]) => registers[param.index()],
                _ => {
                    let register = free.pop().unwrap_or_else(&mut fresh);
                    expiring[last.max(position)].push(register);
                    register
                }
            };
            free.append(&mut expiring[position]);
        }
        free.append(&mut expiring[block.insts.len()]);
        variables().for_each(|(_, var)| uses[var.index()] = (0, 0));
    }
    (registers, fresh())
}
