//! Picks the handler for each instruction, and lets one loop do the work of a few that often come together.
//!
//! A loop is bound by its loads and stores, so two operations in one loop take the time of one.

use crate::code::Handler;
use crate::{arithmetic, operations};
use pel_calculus::builtin::Comparison::{self, *};
use pel_ir::{Atom, Inst, IntOp, Op, RealOp};

/// The instructions of a block with their handlers. A fused one has the operands that its handler takes. `uses` counts
/// the uses of each variable.
pub fn fuse(insts: &[Inst], uses: &[u32]) -> Vec<(Inst, Handler)> {
    // The machine's own budget ends a batch long before a run could reach the limit on steps.
    let mut rest: Vec<Option<&Inst>> = insts
        .iter()
        .filter(|inst| !matches!(inst.op, Op::Step(_)))
        .map(Some)
        .collect();
    let mut fused = Vec::new();
    while let Some(next) = rest.pop() {
        let Some(inst) = next else { continue };
        let mut earlier = Earlier {
            insts: &mut rest,
            uses,
        };
        let (args, handler) = earlier.with(inst).unwrap_or_else(|| {
            (
                inst.args.to_vec(),
                arithmetic::handler(inst.op).unwrap_or_else(|| operations::handler(inst.op)),
            )
        });
        fused.push((Inst::new(inst.out, inst.op, &args, inst.span), handler));
    }
    fused.reverse();
    fused
}

/// The instructions before the one in hand, less those that have been fused into later ones.
struct Earlier<'a, 'b> {
    insts: &'b mut Vec<Option<&'a Inst>>,
    uses: &'b [u32],
}

impl<'a> Earlier<'a, '_> {
    /// How far back an instruction is looked for.
    const REACH: usize = 8;

    fn take(&mut self, is_wanted: impl Fn(&Inst) -> bool) -> Option<&'a Inst> {
        let mut recent = self.insts.iter_mut().rev().take(Self::REACH);
        recent.find(|inst| inst.is_some_and(&is_wanted))?.take()
    }

    /// Takes the instruction that defines `atom`, if nothing else uses it. It must have no effect.
    fn take_only(&mut self, atom: Atom, is_wanted: impl Fn(&Inst) -> bool) -> Option<&'a Inst> {
        let var = atom.var().filter(|var| self.uses[var.index()] == 1)?;
        self.take(|inst| inst.out == var && is_wanted(inst))
    }

    /// Takes the check that comes right before a comparison of Reals, and says whether there was one.
    fn take_check(&mut self, compared: &[Atom]) -> bool {
        let last = self.insts.iter_mut().rev().find(|inst| inst.is_some());
        let is_check =
            |inst: &mut &Inst| inst.op == Op::Real(RealOp::Defined) && inst.args[..] == *compared;
        last.and_then(|inst| inst.take_if(is_check)).is_some()
    }

    fn with(&mut self, inst: &Inst) -> Option<(Vec<Atom>, Handler)> {
        let is_product = |inst: &Inst| inst.op == Op::Real(RealOp::Multiply);
        match (inst.op, &inst.args[..]) {
            (Op::Real(RealOp::Add), &[a, b]) => {
                [(a, b), (b, a)].into_iter().find_map(|(own, other)| {
                    let product = self.take_only(own, is_product)?;
                    Some((
                        vec![product.args[0], product.args[1], other],
                        arithmetic::multiply_add as Handler,
                    ))
                })
            }
            (Op::Real(RealOp::Compare(comparison)), args) if self.take_check(args) => {
                Some((args.to_vec(), arithmetic::defined_comparison(comparison)))
            }
            (Op::Select, &[condition, yes, no]) => {
                let test =
                    self.take_only(condition, |test| takes_greater(test, yes, no).is_some())?;
                let is_checked = matches!(test.op, Op::Real(_)) && self.take_check(&test.args);
                let handler = arithmetic::extreme(
                    takes_greater(test, yes, no)?,
                    matches!(test.op, Op::Real(_)),
                    is_checked,
                );
                Some((vec![yes, no], handler))
            }
            (Op::Wrapping(IntOp::Add), &[a, b]) => {
                [(a, b), (b, a)].into_iter().find_map(|(own, other)| {
                    let is_of_constants = |inst: &Inst| {
                        inst.op == Op::Select
                            && inst.args[1..].iter().all(|arg| arg.var().is_none())
                    };
                    let select = self.take_only(own, is_of_constants)?;
                    Some((
                        [&[other], &select.args[..]].concat(),
                        arithmetic::add_either as Handler,
                    ))
                })
            }
            _ => None,
        }
    }
}

/// If `test` makes a select of `yes` and `no` a maximum or a minimum: whether it is a maximum.
fn takes_greater(test: &Inst, yes: Atom, no: Atom) -> Option<bool> {
    let comparison: Comparison = match test.op {
        Op::Compare(comparison) | Op::Real(RealOp::Compare(comparison)) => comparison,
        _ => return None,
    };
    let comparison = match test.args[..] {
        [a, b] if (a, b) == (yes, no) => comparison,
        [a, b] if (b, a) == (yes, no) => comparison.mirrored(),
        _ => return None,
    };
    matches!(comparison, Greater | Less).then_some(comparison == Greater)
}
