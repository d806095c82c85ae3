//! Runs calls on constants at compile time, so that `range 1 52` is built once and not for each sample.
//!
//! It gives up at a draw, at evidence, at a fault, and when its fuel runs out.

use super::Optimiser;
use super::tidy::Replacements;
use crate::{Atom, Exit, Function, FunctionId, Kind, Op, Program};
use pel_calculus::support::deep;

/// How many instructions may be evaluated for a whole program, and for one call.
pub const FUEL: usize = 60_000;
const FUEL_PER_CALL: usize = 20_000;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.count_every_call || optimiser.fuel == 0 {
        return false;
    }
    let mut replacements = Replacements::new(function);
    let mut changed = false;
    for block in &mut function.blocks {
        block.insts.retain(|inst| {
            let Op::Call(callee) = inst.op else {
                return true;
            };
            let args: Vec<Atom> = inst.args.iter().map(|&arg| replacements.get(arg)).collect();
            if args.iter().any(|arg| arg.var().is_some()) {
                return true;
            }
            let allowed = optimiser.fuel.min(FUEL_PER_CALL);
            let mut evaluator = Evaluator {
                program: optimiser.program,
                fuel: allowed,
            };
            let result = evaluator.call(callee, args);
            optimiser.fuel -= allowed - evaluator.fuel;
            result.inspect(|&result| replacements.set(inst.out, result));
            changed |= result.is_some();
            result.is_none()
        });
    }
    if changed {
        replacements.apply(function);
    }
    changed
}

struct Evaluator<'a> {
    program: &'a mut Program,
    fuel: usize,
}

impl Evaluator<'_> {
    fn call(&mut self, callee: FunctionId, mut passed: Vec<Atom>) -> Option<Atom> {
        let count = self.program.functions[callee.index()].vars as usize;
        self.fuel = self.fuel.checked_sub(count / 16)?;
        let mut values = vec![Atom::ZERO; count];
        let read = |values: &[Atom], args: &[Atom]| -> Vec<Atom> {
            args.iter()
                .map(|&arg| arg.var().map_or(arg, |var| values[var.index()]))
                .collect()
        };
        let mut current = 0;
        loop {
            let block = &self.program.functions[callee.index()].blocks[current];
            block
                .params
                .iter()
                .zip(&passed)
                .for_each(|(param, &value)| values[param.index()] = value);
            for position in 0..block.insts.len() {
                let inst = &self.program.functions[callee.index()].blocks[current].insts[position];
                let (out, op, args) = (inst.out, inst.op, read(&values, &inst.args));
                values[out.index()] = self.operation(op, args)?;
            }
            self.fuel = self.fuel.checked_sub(1)?;
            let exit = &self.program.functions[callee.index()].blocks[current].exit;
            passed = read(&values, exit.args());
            current = match *exit {
                Exit::Jump(target, _) => target.index(),
                Exit::Branch(_, yes, no) => {
                    if passed[0] != Atom::ZERO {
                        yes.index()
                    } else {
                        no.index()
                    }
                }
                Exit::Return(_) => return Some(passed[0]),
                Exit::Fault(..) => return None,
            };
        }
    }

    fn operation(&mut self, op: Op, args: Vec<Atom>) -> Option<Atom> {
        // Exact Reals can be long, so that arithmetic on them is not cheap.
        let costly = self.program.reals.is_exact() && matches!(op, Op::Real(_));
        self.fuel = self.fuel.checked_sub(if costly { 100 } else { 1 })?;
        match (
            op,
            args.first().and_then(|&first| self.program.object(first)),
        ) {
            (Op::Step(_), _) => Some(Atom::ZERO),
            (Op::Select, _) => Some(if args[0] != Atom::ZERO {
                args[1]
            } else {
                args[2]
            }),
            (Op::Alloc(kind), _) => self.program.constant(kind, &args),
            (Op::Call(callee), _) | (Op::CallClosure, Some((_, &[Atom::Code(callee), ..]))) => {
                deep(|| self.call(callee, args))
            }
            (Op::Field(index), Some((_, fields))) => fields.get(index as usize).copied(),
            (Op::Force | Op::Read, Some((Kind::Ready, fields))) => Some(fields[0]),
            (Op::Tag, Some((kind, _))) => Some(Atom::Int(kind.tag().into())),
            (Op::Compare(comparison), Some(_)) => args[1]
                .word()
                .map(|_| Atom::Int(comparison.holds(std::cmp::Ordering::Greater).into())),
            _ => super::fold::constant(op, &args, &mut self.program.reals),
        }
    }
}
