//! If-conversion: replaces branches by selects, since a branch on a random value is mispredicted
//! half the time.
//!
//! If both arms are cheap and have the same kind of exit and target, both are run. Two consecutive tests that exit to
//! the same place are merged into one test.

use super::Optimiser;
use super::ir_builder::IrBuilder;
use crate::graph::predecessors;
use crate::tuning::select::*;
use crate::{Atom, Block, BlockId, Effect, Exit, Function, FunctionId, Inst, IntOp, Op};
use pel_calculus::builtin::Comparison;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.target.is_symbolic() {
        return false;
    }
    let owned: Vec<bool> = predecessors(function)
        .iter()
        .map(|sources| sources.len() == 1)
        .collect();
    let mut changed = false;
    for index in (0..function.blocks.len()).rev() {
        let Exit::Branch(condition, yes, no) = function.blocks[index].exit else {
            continue;
        };
        let cheap = |function: &Function, id: BlockId| {
            let block = &function.blocks[id.index()];
            let cheap = owned[id.index()]
                && block.insts.len() <= MAX_COST
                && block.insts.iter().map(cost).sum::<usize>() <= MAX_COST;
            cheap.then(|| block.clone())
        };
        let (Some(first), Some(second)) = (cheap(function, yes), cheap(function, no)) else {
            continue;
        };
        let mut builder = IrBuilder::new(&mut optimiser.program.statics, function);
        let exit = if end_alike(&first.exit, &second.exit) {
            builder.both(condition, first, second)
        } else {
            let mut found = None;
            for (leaves_on, (leaving, place), staying) in [
                (true, (&first, yes), &second),
                (false, (&second, no), &first),
            ] {
                let Exit::Branch(inner, inner_yes, inner_no) = staying.exit else {
                    continue;
                };
                // An end-of-list test is seldom mispredicted, and fusion needs to recognise it.
                if tests_list(&builder.function.blocks[index]) || tests_list(staying) {
                    continue;
                }
                for (inner_leaves_on, other, rest) in
                    [(true, inner_yes, inner_no), (false, inner_no, inner_yes)]
                {
                    let other = cheap(builder.function, other)
                        .filter(|other| end_alike(&leaving.exit, &other.exit));
                    let is_total = |block: &Block| {
                        block
                            .insts
                            .iter()
                            .all(|inst| inst.op.effect() == Effect::None)
                    };
                    if let Some(other) = other.filter(|other| {
                        found.is_none() && [leaving, staying, other].into_iter().all(is_total)
                    }) {
                        found = Some(builder.two_tests(
                            (condition, leaves_on),
                            staying,
                            (inner, inner_leaves_on),
                            [leaving.clone(), other],
                            place,
                            rest,
                        ));
                    }
                }
            }
            let Some(exit) = found else { continue };
            exit
        };
        let insts = builder.insts;
        function.blocks[index].insts.extend(insts);
        function.blocks[index].exit = exit;
        changed = true;
    }
    changed
}

fn cost(inst: &Inst) -> usize {
    use IntOp::*;
    match inst.op {
        Op::Wrapping(Add | Subtract | Multiply) | Op::Compare(_) | Op::Select => 1,
        Op::Real(_) if inst.op.effect() == Effect::None => 2,
        Op::Int(Add | Subtract | Multiply) => 3,
        Op::Bit | Op::Coin => 5,
        _ => MAX_COST + 1,
    }
}

fn tests_list(block: &Block) -> bool {
    block
        .insts
        .last()
        .is_some_and(|test| matches!(test.op, Op::Compare(_)) && test.args[1] == Atom::NIL)
}

fn end_alike(first: &Exit, second: &Exit) -> bool {
    let differing = first
        .args()
        .iter()
        .zip(second.args())
        .filter(|(a, b)| a != b)
        .count();
    let same_place = matches!((first, second), (Exit::Return(_), Exit::Return(_)))
        || matches!((first, second), (Exit::Jump(a, _), Exit::Jump(b, _)) if a == b);
    same_place && differing <= 4
}

impl IrBuilder<'_> {
    /// Runs both arms, and selects what they pass on.
    fn both(&mut self, condition: Atom, mut yes: Block, mut no: Block) -> Exit {
        // While both arms start with the same effectful operation, emit it once, on selected operands.
        while let (Some(a), Some(b)) = (yes.insts.first(), no.insts.first())
            && a.op == b.op
            && a.op.effect() != Effect::None
        {
            let mut a = yes.insts.remove(0);
            let b = no.insts.remove(0);
            a.args = a
                .args
                .iter()
                .zip(b.args)
                .map(|(&this, that)| self.emit(Op::Select, &[condition, this, that]))
                .collect();
            a.span = a.span.to(b.span);
            no.uses_mut()
                .filter(|atom| **atom == Atom::Var(b.out))
                .for_each(|atom| *atom = Atom::Var(a.out));
            self.insts.push(a);
        }
        for (taken_on, insts) in [(true, yes.insts), (false, no.insts)] {
            for mut inst in insts {
                // In the arm not taken, checked arithmetic gets a neutral operand, so that it cannot overflow.
                if let Op::Int(op) = inst.op {
                    let own = inst.args[1];
                    let neutral = Atom::Int((op == IntOp::Multiply).into());
                    let mut args = [condition, neutral, neutral];
                    args[if taken_on { 1 } else { 2 }] = own;
                    inst.args[1] = self.emit(Op::Select, &args);
                }
                self.insts.push(inst);
            }
        }
        for (this, &that) in yes.exit.args_mut().iter_mut().zip(no.exit.args()) {
            if *this != that {
                *this = self.emit(Op::Select, &[condition, *this, that]);
            }
        }
        yes.exit
    }

    /// Merges two tests, each paired with the outcome on which it exits. The two exiting `arms` are merged into the
    /// block `place`, and control goes to `rest` if neither test exits.
    fn two_tests(
        &mut self,
        outer: (Atom, bool),
        between: &Block,
        inner: (Atom, bool),
        arms: [Block; 2],
        place: BlockId,
        rest: BlockId,
    ) -> Exit {
        self.insts.extend(between.insts.iter().cloned());
        let [outer, inner] = [outer, inner].map(|(test, on)| {
            if on {
                test
            } else {
                self.emit(Op::Compare(Comparison::Equal), &[test, Atom::ZERO])
            }
        });
        let either = self.emit(Op::Select, &[outer, Atom::ONE, inner]);
        let [first, second] = arms;
        let before = std::mem::take(&mut self.insts);
        let exit = self.both(outer, first, second);
        let merged = std::mem::replace(&mut self.insts, before);
        self.function.blocks[place.index()] = Block::of(merged, exit);
        Exit::Branch(either, place, rest)
    }
}
