//! Carries chances as logarithms, from the functions that make them to the evidence that uses them.
//!
//! `1 - sigmoid 50` is 0 as a float, so a run that needs that chance would have no weight, and the posterior would end
//! at a false wall. This pass follows `log p` and `log (1 - p)` through the arithmetic in between:
//!
//! ```text
//! score (1 - normal_cdf 0 1 z)    =>    log_score (log_normal_cdf (-z))
//! ```
//!
//! Where some operand turns out to be negative, the logarithms are NaN and the original operation runs, so every fault
//! stays. The pass sees one function at a time, after inlining. A chance that is stored in a list is still rounded.

mod expression;
mod tails;

use super::Optimiser;
use super::ir_builder::IrBuilder;
use crate::tidy::Replacements;
use crate::{Atom, Exit, Function, FunctionId, Inst, Op, Program, RealOp, Repr, Slow, Target, Var};
use expression::{Analysis, Expression, levels_off};
use pel_distributions::formula::Direct;
use pel_distributions::{Family, Kernel, MAX_PARAMETERS, Native, NumberFunction, Slot};
use rustc_hash::{FxHashMap, FxHashSet};
use std::f64::consts::LN_2;
use tails::{LOG_ZERO, Tails};

/// Whether the pass may find something to do in the program.
pub fn may_apply(program: &Program) -> bool {
    program.has(|op| matches!(op, Op::Score | Op::LogScore)) && program.has(levels_off)
}

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let is_source = |op| levels_off(op) || is_kernel(op, Kernel::Power);
    if optimiser.options.rational || !function.has(is_source) {
        return false;
    }
    // An exact engine weighs a coin's outcomes, so it can meet evidence that no sample would.
    let weighs_coins = optimiser.has_evidence && optimiser.options.target != Target::Sampler;
    let mut rewriter = Rewriter {
        analysis: Analysis::new(function),
        weighs_coins,
        tails: FxHashMap::default(),
    };
    let wanted = rewriter.wanted(function);
    if wanted.is_empty() {
        return drop_unused(function);
    }
    let original = function.clone();
    let mut replacements = Replacements::new(function);
    let mut builder = IrBuilder::new(&mut optimiser.program.statics, function);
    for (index, block) in original.blocks.iter().enumerate() {
        for &param in block.params.iter().filter(|param| wanted.contains(param)) {
            let added = [(); 3].map(|()| builder.function.fresh(Repr::Real));
            builder.function.blocks[index].params.extend(added);
            let [log, top, log_gap] = added.map(Atom::Var);
            // A chance's limit is always 1, which later steps rely on.
            let is_chance = rewriter.is_chance(Atom::Var(param));
            let top = if is_chance { expression::ONE } else { top };
            rewriter.tails.insert(param, Tails { log, top, log_gap });
        }
        for inst in &block.insts {
            builder.span = inst.span;
            match rewriter.operand(inst) {
                Some(operand) => {
                    replacements.set(inst.out, rewriter.consume(&mut builder, inst, operand))
                }
                None => builder.insts.push(inst.clone()),
            }
            if wanted.contains(&inst.out) {
                rewriter.define(&mut builder, inst.out);
            }
        }
        let mut exit = block.exit.clone();
        if let Exit::Jump(_, args) = &mut exit {
            for (arg, _) in original
                .passed(&block.exit)
                .filter(|pair| wanted.contains(&pair.1))
            {
                let Tails { log, top, log_gap } = rewriter.tails_of(&mut builder, arg);
                args.extend([log, top, log_gap]);
            }
        }
        builder.here = crate::BlockId::new(index);
        builder.leave(exit, builder.here);
    }
    replacements.apply(function);
    true
}

/// Reduces each function that levels off and is no longer used to the check of its operand.
fn drop_unused(function: &mut Function) -> bool {
    let counts = function.use_counts();
    let insts = function
        .blocks
        .iter_mut()
        .flat_map(|block| &mut block.insts);
    let unused = insts.filter(|inst| levels_off(inst.op) && counts[inst.out.index()] == 0);
    let reduce = |inst: &mut Inst| {
        inst.op = Op::Real(RealOp::Defined);
        inst.args.push(inst.args[0]);
        inst.out.repr = Repr::Int;
    };
    unused.map(reduce).count() > 0
}

fn is_kernel(op: Op, kernel: Kernel) -> bool {
    matches!(op, Op::Function(function) if function.native() == Some(Native::Kernel(kernel)))
}

fn counts_trials(family: Family) -> bool {
    let machine = Direct::default();
    family
        .trials(&[machine.symbol(0.0); MAX_PARAMETERS + 1])
        .is_some()
}

struct Rewriter {
    analysis: Analysis,
    weighs_coins: bool,
    tails: FxHashMap<Var, Tails>,
}

impl Rewriter {
    fn is_chance(&self, atom: Atom) -> bool {
        self.analysis.of(atom).is_some_and(|facts| facts.is_chance)
    }

    /// The operand that the instruction would be better given as logarithms.
    fn operand(&self, inst: &Inst) -> Option<Atom> {
        let facts = |index: usize| self.analysis.of(inst.args[index]);
        let index = match inst.op {
            Op::LogDensity(family) if counts_trials(family) => {
                facts(family.arity() - 1).map(|_| family.arity() - 1)
            }
            Op::Draw(Family::Flip) => (self.weighs_coins && facts(0)?.is_chance).then_some(0),
            op if op == Op::Score || is_kernel(op, Kernel::Log) => {
                (facts(0)?.underflows || facts(0)?.cancels).then_some(0)
            }
            _ => None,
        };
        Some(inst.args[index?])
    }

    /// The variables whose tails are needed.
    fn wanted(&self, function: &Function) -> FxHashSet<Var> {
        let mut pending: Vec<Atom> = function
            .insts()
            .filter_map(|inst| self.operand(inst))
            .collect();
        let mut wanted = FxHashSet::default();
        while let Some(atom) = pending.pop() {
            if let (Some(facts), Some(var)) = (self.analysis.of(atom), atom.var())
                && wanted.insert(var)
            {
                pending.extend(facts.expression.parts());
            }
        }
        wanted
    }

    fn tails_of(&self, builder: &mut IrBuilder, atom: Atom) -> Tails {
        let known = atom.var().and_then(|var| self.tails.get(&var));
        known.copied().unwrap_or_else(|| builder.plain_tails(atom))
    }

    fn define(&mut self, builder: &mut IrBuilder, var: Var) {
        let facts = self.analysis.of(Atom::Var(var));
        let expression: &Expression = &facts.expect("a wanted variable has facts").expression;
        let parts = expression
            .parts()
            .into_iter()
            .map(|part| self.tails_of(builder, part));
        let parts: Vec<Tails> = parts.collect();
        let tails = builder.tails(Atom::Var(var), expression, &parts);
        self.tails.insert(var, tails);
    }

    /// Emits an instruction in terms of its operand's logarithms, and returns its result.
    fn consume(&self, builder: &mut IrBuilder, inst: &Inst, operand: Atom) -> Atom {
        let tails = self.tails_of(builder, operand);
        let is_sure = self.is_chance(operand);
        // The fallback is also computed here, so that the gradient follows it.
        let or_plain = |builder: &mut IrBuilder, log: Atom, value: Atom| {
            if is_sure {
                return log;
            }
            builder.total_formula(&[log, LOG_ZERO, value], |all| {
                all[0].if_greater(all[1], all[0], all[2].log())
            })
        };
        let confirmed = |builder: &mut IrBuilder, slow: Slow, result: Atom| match is_sure {
            true => result,
            false => builder.emit(Op::Confirm(slow), &[&inst.args[..], &[result]].concat()),
        };
        let log = or_plain(builder, tails.log, operand);
        match inst.op {
            Op::Function(function) => confirmed(builder, Slow::Function(function), log),
            Op::Score => {
                let log = confirmed(
                    builder,
                    Slow::Function(NumberFunction::named("_log_of_score")),
                    log,
                );
                builder.emit(Op::LogScore, &[log])
            }
            Op::LogDensity(family) => {
                let complement = builder.total_formula(&[operand], |all| 1.0 - all[0]);
                let log_complement = builder.log_complement(tails);
                let log_complement = or_plain(builder, log_complement, complement);
                let mut density =
                    builder.density_by_logs(family, &inst.args, [log, log_complement]);
                if !is_sure {
                    density = builder
                        .total_formula(&[density, operand], |all| all[0] + all[1].guard(0.0, 1.0));
                }
                confirmed(builder, Slow::LogDensity(family), density)
            }
            _ => {
                let odds = builder.emit(Op::Real(RealOp::Subtract), &[log, tails.log_gap]);
                builder.emit(Op::Draw(Family::FlipLogit), &[odds])
            }
        }
    }
}

impl IrBuilder<'_> {
    /// The log mass of a family that counts trials: its mass for a chance of 1/2, corrected by the logs of the two chances.
    fn density_by_logs(
        &mut self,
        family: Family,
        args: &[Atom],
        [log, log_complement]: [Atom; 2],
    ) -> Atom {
        if family.outcome() == Slot::Bool {
            return self.emit(Op::Select, &[args[1], log, log_complement]);
        }
        let mut even = args.to_vec();
        even[family.arity() - 1] = Atom::Real(0.5f64.to_bits());
        let base = self.emit(Op::LogDensity(family), &even);
        let count = even.len();
        even.extend([base, log, log_complement]);
        let density = self.formula(&even, |all| {
            let [successes, failures] = family.trials(all)?;
            let term = |side: usize| successes.constant(LN_2) + all[count + 1 + side];
            Some(
                all[count]
                    + successes.unless_zero(successes * term(0))
                    + failures.unless_zero(failures * term(1)),
            )
        });
        density.expect("the family counts trials")
    }
}
