//! Turns the draws on which evidence depends into events.
//!
//! An event's address is a hash of its site and its call stack, as in Wingate, Stuhlmüller and Goodman's lightweight
//! Metropolis-Hastings. Loops are still recursive calls at this stage, so each iteration has its own address.

use super::relevance::Relevance;
use crate::optimise::ir_builder::IrBuilder;
use crate::tidy::{self, Replacements};
use crate::{Atom, Block, Exit, Function, Inst, Op, Program, RealOp, TraceOp};
use pel_distributions::Family;
use pel_distributions::coordinates::standard_log_density;

pub fn for_values(program: &mut Program, relevance: &Relevance) {
    let mut places = 0;
    for (id, function) in program.functions.iter_mut().enumerate() {
        let is_event = |inst: &Inst| matches!(inst.op, Op::Draw(_)) && relevance.is_kept(id, inst);
        let needs_path = |inst: &Inst| is_event(inst) || relevance.leads_to_event(inst.op);
        if !function.insts().any(needs_path) {
            continue;
        }
        let mut path = Atom::ZERO;
        for index in 0..function.blocks.len() {
            let old = std::mem::take(&mut function.blocks[index].insts);
            let mut builder = IrBuilder::new(&mut program.statics, function);
            if index == 0 {
                path = builder.trace(TraceOp::Path, &[]);
            }
            for mut inst in old {
                if needs_path(&inst) {
                    places += 1;
                    let address = builder.emit(Op::Mix, &[path, Atom::Int(places)]);
                    if let Op::Draw(family) = inst.op {
                        inst.op = Op::Trace(TraceOp::Event(family));
                        inst.args.push(address);
                    } else {
                        builder.trace(TraceOp::SetPath, &[address]);
                    }
                }
                builder.insts.push(inst);
            }
            function.blocks[index].insts = builder.insts;
        }
    }
}

/// Makes the events of the gradient form, drops irrelevant code, and pairs each density with a differentiable formula.
pub fn for_gradient(program: &mut Program, relevance: &Relevance, is_standardised: bool) {
    for (id, function) in program.functions.iter_mut().enumerate() {
        slice(function, id, relevance);
        let mut replacements = Replacements::new(function);
        for index in 0..function.blocks.len() {
            let old = std::mem::take(&mut function.blocks[index].insts);
            let mut builder = IrBuilder::new(&mut program.statics, function);
            for inst in old {
                builder.span = inst.span;
                match inst.op {
                    Op::Draw(family) if family.is_continuous() => {
                        replacements.set(
                            inst.out,
                            builder.continuous_event(family, &inst.args, is_standardised),
                        );
                    }
                    Op::Draw(family) => {
                        replacements.set(inst.out, builder.discrete_event(family, &inst))
                    }
                    Op::LogDensity(family) => {
                        replacements.set(inst.out, builder.smooth_density(family, &inst.args))
                    }
                    // The weights in the list may be boxed, so the operation that reads them checks them instead.
                    Op::Validate(family) if family.takes_list() => {}
                    _ => builder.insts.push(inst),
                }
            }
            function.blocks[index].insts = builder.insts;
        }
        replacements.apply(function);
    }
}

fn slice(function: &mut Function, id: usize, relevance: &Relevance) {
    if !relevance.matters(id) {
        let exit = Exit::Return(Atom::of_word(function.result, 0));
        function.blocks = vec![Block::new(function.params().to_vec(), exit)];
    }
    for block in &mut function.blocks {
        block.insts.retain(|inst| relevance.is_kept(id, inst));
        for atom in block
            .uses_mut()
            .filter(|atom| !relevance.is_needed(id, **atom))
        {
            *atom = Atom::of_word(atom.repr(), 0);
        }
    }
    tidy::run(function);
    // If the result is not needed, return that of the block's final call, so that the call stays a tail call.
    for block in function
        .blocks
        .iter_mut()
        .filter(|_| !relevance.is_result_needed(id))
    {
        if let (Exit::Return(result), Some(last)) = (&mut block.exit, block.insts.last())
            && last.op.is_call()
            && last.out.repr == result.repr()
        {
            *result = Atom::Var(last.out);
        }
    }
}

impl IrBuilder<'_> {
    fn continuous_event(
        &mut self,
        family: Family,
        parameters: &[Atom],
        is_standardised: bool,
    ) -> Atom {
        let coordinate = self.trace(TraceOp::Coordinate, &[]);
        let operands = [parameters, &[coordinate]].concat();
        let last = parameters.len();
        if is_standardised
            && let Some(point) = self.formula(&operands, |all| family.standardised(all, all[last]))
        {
            self.emit(Op::Validate(family), parameters);
            let log_prior = self.total_formula(&[coordinate], |all| standard_log_density(all[0]));
            self.trace(TraceOp::LogPrior, &[log_prior]);
            return point;
        }
        let point = self.total_formula(&operands, |all| family.place(all, all[last]).point);
        let stretch = self.total_formula(&operands, |all| family.place(all, all[last]).log_stretch);
        let density = self.smooth_density(family, &[parameters, &[point]].concat());
        let log_prior = self.emit(Op::Real(RealOp::Add), &[density, stretch]);
        self.trace(TraceOp::LogPrior, &[log_prior]);
        point
    }

    /// The runtime adds the event's log mass to the prior, and also differentiates it if the family takes a list.
    fn discrete_event(&mut self, family: Family, draw: &Inst) -> Atom {
        let args = [&draw.args[..], &[Atom::ZERO]].concat();
        let outcome = self.emit_as(draw.out.repr, Op::Trace(TraceOp::Event(family)), &args);
        if let Some(formula) = self.formula(&[&draw.args[..], &[outcome]].concat(), |all| {
            family.formula(all)
        }) {
            let nothing = self.trace(TraceOp::Like, &[Atom::Real(0), formula]);
            self.trace(TraceOp::LogPrior, &[nothing]);
        }
        outcome
    }

    fn smooth_density(&mut self, family: Family, args: &[Atom]) -> Atom {
        let Some(formula) = self.formula(args, |all| family.formula(all)) else {
            return self.trace(TraceOp::Mass, args);
        };
        let density = self.emit(Op::LogDensity(family), args);
        self.trace(TraceOp::Like, &[density, formula])
    }
}
