//! Effect analysis: the possible effects of an instruction and its callees, which decide what may be reordered.
//!
//! Draws may be reordered freely. So may faults, since any fault ends the whole job. But evidence must keep its order
//! with faults, because rejecting a run hides the faults that would come later.

use crate::tuning::effects::*;
use crate::{Effect, Exit, FunctionId, Inst, Op, Program};

#[derive(Clone, Copy, Default)]
pub struct Effects {
    /// The instruction may fault or diverge.
    pub may_fail: bool,
    pub weighs: bool,
}

impl Effects {
    const ANY: Effects = Effects {
        may_fail: true,
        weighs: true,
    };

    pub fn of(program: &Program, inst: &Inst) -> Effects {
        let Op::Call(callee) = inst.op else {
            return Effects::of_op(inst.op);
        };
        let mut reached: Vec<FunctionId> = vec![callee];
        let mut all = Effects::default();
        for next in 0..MAX_FUNCTIONS {
            let Some(function) = reached.get(next).map(|id| &program.functions[id.index()]) else {
                return all;
            };
            // The library's own recursions all terminate. Any other loop here was inlined from a closure.
            let is_foreign_loop = |(index, is_head)| {
                is_head && (index != 1 || function.blocks[0].exit.targets().count() > 1)
            };
            all.may_fail |= !function.origin.is_library();
            all.may_fail |= function
                .blocks
                .iter()
                .any(|block| matches!(block.exit, Exit::Fault(..)));
            all.may_fail |= crate::graph::loop_heads(function)
                .into_iter()
                .enumerate()
                .any(is_foreign_loop);
            for inst in function.insts() {
                match inst.op {
                    Op::Call(id) if !reached.contains(&id) => reached.push(id),
                    Op::Call(_) => {}
                    op => all = all.and(Effects::of_op(op)),
                }
            }
        }
        Effects::ANY
    }

    fn of_op(op: Op) -> Effects {
        match op {
            Op::CallClosure | Op::Force | Op::Observe | Op::Score | Op::LogScore => Effects::ANY,
            Op::Trace(op) if op.weighs() => Effects::ANY,
            Op::Step(_) => Effects::default(),
            _ => Effects {
                may_fail: matches!(op.effect(), Effect::Fault | Effect::Any),
                weighs: false,
            },
        }
    }

    pub fn and(self, other: Effects) -> Effects {
        Effects {
            may_fail: self.may_fail || other.may_fail,
            weighs: self.weighs || other.weighs,
        }
    }

    pub fn commutes_with(self, other: Effects) -> bool {
        !(self.weighs && other.may_fail || other.weighs && self.may_fail)
    }
}
