//! The form for rare events, in which each draw reads a normal score and each of the user's comparisons reports its margin.
//!
//! Each draw and each comparison is a *site* with a number of its own. They are numbered before any function is inlined,
//! so all the calls of a function share its sites.

use crate::optimise::ir_builder::IrBuilder;
use crate::tidy::Replacements;
use crate::{Atom, Inst, Op, Program, RealOp, Repr, TraceOp};
use pel_calculus::builtin::Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
use pel_calculus::origin::Origin;
use pel_distributions::{Family, Recipe};

pub fn insert(program: &mut Program) {
    let mut sites = 0;
    let mut next_site = || {
        sites += 1;
        Atom::Int(sites - 1)
    };
    for function in &mut program.functions {
        let is_users = !matches!(function.origin, Origin::Library(_));
        let mut replacements = Replacements::new(function);
        for index in 0..function.blocks.len() {
            let old = std::mem::take(&mut function.blocks[index].insts);
            let mut builder = IrBuilder::new(&mut program.statics, function);
            for inst in old {
                builder.span = inst.span;
                match inst.op {
                    Op::Draw(family) => {
                        replacements.set(inst.out, builder.by_score(family, &inst, next_site()))
                    }
                    _ if is_users && let Some(sides) = ordered_sides(&inst) => {
                        let holds = builder.emit(inst.op, &inst.args);
                        let reals = sides.map(|side| match side.repr() {
                            Repr::Int => builder.emit(Op::Real(RealOp::FromInt), &[side]),
                            _ => side,
                        });
                        let gap = builder.emit(Op::Real(RealOp::Subtract), &reals);
                        let outcome = builder.trace(TraceOp::Margin, &[holds, gap, next_site()]);
                        replacements.set(inst.out, outcome);
                    }
                    _ => builder.insts.push(inst),
                }
            }
            function.blocks[index].insts = builder.insts;
        }
        replacements.apply(function);
    }
}

/// The side of a comparison of numbers that must be the greater, and then the other.
fn ordered_sides(inst: &Inst) -> Option<[Atom; 2]> {
    let (Op::Compare(comparison) | Op::Real(RealOp::Compare(comparison))) = inst.op else {
        return None;
    };
    match (comparison, &inst.args[..]) {
        (_, [left, _]) if left.repr() == Repr::Reference => None,
        (Greater | GreaterOrEqual, &[left, right]) => Some([left, right]),
        (Less | LessOrEqual, &[left, right]) => Some([right, left]),
        _ => None,
    }
}

impl IrBuilder<'_> {
    /// Where a family is a formula of a standard draw, the runtime need only invert that one law.
    fn by_score(&mut self, family: Family, draw: &Inst, site: Atom) -> Atom {
        let (source, formula) = match family.recipe() {
            Recipe::Between(formula) => (None, formula),
            Recipe::Through {
                standard, formula, ..
            } => (Some(standard), formula),
            _ => {
                let args = [&draw.args[..], &[site]].concat();
                return self.emit_as(draw.out.repr, Op::Trace(TraceOp::Noise(family)), &args);
            }
        };
        self.emit(Op::Validate(family), &draw.args);
        let drawn = self.trace(TraceOp::Source(source), &[site]);
        self.total_formula(&[&draw.args[..], &[drawn]].concat(), |operands| {
            formula(operands, operands[draw.args.len()])
        })
    }
}
