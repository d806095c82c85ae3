//! Activity analysis: finds the Reals that may depend smoothly on a coordinate, and the objects that may hold one.

use super::relevance::{is_indirect, raise};
use crate::{ArrayOp, Atom, Exit, Inst, Op, Program, RealOp, Repr, TraceOp};

/// How an instruction propagates derivatives.
pub enum Flow {
    /// The result is a smooth function of the operands from this index on.
    Arithmetic(usize),
    /// The instruction stores or passes its operands in boxed form, and its result is boxed too.
    Boxed,
    None,
}

pub fn flow(inst: &Inst) -> Flow {
    match inst.op {
        Op::Real(
            RealOp::Add | RealOp::Subtract | RealOp::Multiply | RealOp::Divide | RealOp::Ratio,
        ) => Flow::Arithmetic(0),
        Op::Function(_) | Op::Guess(_) | Op::Cumulative(_) if inst.out.repr == Repr::Real => {
            Flow::Arithmetic(0)
        }
        Op::Select if inst.out.repr == Repr::Real => Flow::Arithmetic(1),
        Op::Trace(TraceOp::Like) | Op::Confirm(_) => Flow::Arithmetic(inst.args.len() - 1),
        Op::Trace(TraceOp::Event(family)) if family.takes_list() => Flow::Boxed,
        Op::Trace(TraceOp::Coordinate | TraceOp::Mass)
        | Op::Select
        | Op::Alloc(_)
        | Op::Field(_)
        | Op::Query(_)
        | Op::Index => Flow::Boxed,
        Op::Array(ArrayOp::Get | ArrayOp::Set | ArrayOp::Make | ArrayOp::OfList) | Op::Call(_) => {
            Flow::Boxed
        }
        op if is_indirect(op) => Flow::Boxed,
        _ => Flow::None,
    }
}

/// For each function, whether each variable is active.
pub fn analyse(program: &Program) -> Vec<Vec<bool>> {
    let mut active: Vec<Vec<bool>> = program
        .functions
        .iter()
        .map(|function| vec![false; function.vars as usize])
        .collect();
    let mut results = vec![false; active.len()];
    for (index, _) in program
        .closure_codes()
        .into_iter()
        .enumerate()
        .filter(|entry| entry.1)
    {
        for param in program.functions[index].params() {
            active[index][param.index()] = param.repr != Repr::Int;
        }
    }
    let mut order: Vec<usize> = (0..active.len()).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &index in &order {
            let function = &program.functions[index];
            let is_active = |active: &[Vec<bool>], atom: &Atom| {
                atom.var().is_some_and(|var| active[index][var.index()])
            };
            for block in &function.blocks {
                for inst in &block.insts {
                    let holds = match (inst.op, flow(inst)) {
                        (Op::Call(callee), _) => {
                            let params = program.functions[callee.index()].params();
                            for (arg, param) in inst.args.iter().zip(params) {
                                let holds = is_active(&active, arg);
                                has_changed |=
                                    raise(&mut active[callee.index()][param.index()], holds);
                            }
                            results[callee.index()]
                        }
                        (op, _) if is_indirect(op) || op == Op::Trace(TraceOp::Coordinate) => true,
                        (_, Flow::Arithmetic(first)) => {
                            inst.args[first..].iter().any(|arg| is_active(&active, arg))
                        }
                        (_, Flow::Boxed) => inst.args.iter().any(|arg| is_active(&active, arg)),
                        (_, Flow::None) => false,
                    };
                    let holds = holds && inst.out.repr != Repr::Int;
                    has_changed |= raise(&mut active[index][inst.out.index()], holds);
                }
                if let Exit::Return(result) = &block.exit {
                    has_changed |= raise(&mut results[index], is_active(&active, result));
                }
                for (arg, param) in function.passed(&block.exit) {
                    let holds = is_active(&active, &arg);
                    has_changed |= raise(&mut active[index][param.index()], holds);
                }
            }
        }
        order.reverse();
    }
    active
}
