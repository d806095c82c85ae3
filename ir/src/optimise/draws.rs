//! Draw lowering, for the sampler only: expands each draw into cheap operations on random bits, following its family's
//! recipe, and expands each log density into its formula.
//!
//! Doing this in the IR ensures that the VM and the JIT use the same random bits in the same order.

use super::Optimiser;
use super::ir_builder::IrBuilder;
use crate::{Atom, Function, FunctionId, IntOp, Op, Repr, Slow, Target};
use pel_distributions::random::threshold;
use pel_distributions::symbol::Symbol;
use pel_distributions::{Cumulative, Family, Parameters, Reals, Recipe};

pub(super) fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let may_spell = |op: Op| matches!(op, Op::Draw(_) | Op::LogDensity(_) | Op::Cumulative(_));
    if optimiser.options.target != Target::Sampler || !function.has(may_spell) {
        return false;
    }
    let mut replacements = crate::tidy::Replacements::new(function);
    let mut changed = false;
    for index in 0..function.blocks.len() {
        let old = std::mem::take(&mut function.blocks[index].insts);
        let mut builder = IrBuilder::new(&mut optimiser.program.statics, function);
        for inst in old {
            builder.span = inst.span;
            let spelt = match inst.op {
                Op::Draw(family) => builder.draw(family, &inst.args, inst.out.repr),
                Op::LogDensity(family) => builder.density(family, &inst.args),
                Op::Cumulative(function) => builder.tail(function, &inst.args),
                _ => None,
            };
            match spelt {
                Some(result) => replacements.set(inst.out, result),
                None => builder.insts.push(inst),
            }
            changed |= spelt.is_some();
        }
        function.blocks[index].insts = builder.insts;
    }
    replacements.apply(function);
    changed
}

impl IrBuilder<'_> {
    fn density(&mut self, family: Family, args: &[Atom]) -> Option<Atom> {
        let guess = self.formula(args, |operands| family.shortcut(operands))?;
        Some(self.emit(
            Op::Confirm(Slow::LogDensity(family)),
            &[args, &[guess]].concat(),
        ))
    }

    fn tail(&mut self, function: Cumulative, args: &[Atom]) -> Option<Atom> {
        let guess = self.formula(args, |operands| function.formula(operands))?;
        Some(self.emit(
            Op::Confirm(Slow::Cumulative(function)),
            &[args, &[guess]].concat(),
        ))
    }

    fn draw(&mut self, family: Family, args: &[Atom], repr: Repr) -> Option<Atom> {
        Some(match family.recipe() {
            Recipe::Coin if args[0] == Atom::Real(0.5f64.to_bits()) => self.emit(Op::Bit, &[]),
            Recipe::Coin => {
                let threshold = self.emit(Op::Threshold, args);
                self.emit(Op::Coin, &[threshold])
            }
            Recipe::Die => {
                let width = self.emit(Op::Width, args);
                let offset = self.emit(Op::Below, &[width]);
                self.emit(Op::Wrapping(IntOp::Add), &[offset, args[0]])
            }
            Recipe::Between(formula) => self.transformed(family, args, Op::Unit, formula),
            Recipe::Through {
                standard, formula, ..
            } => self.transformed(family, args, Op::Standard(standard), formula),
            Recipe::Table => self.item(family, args, repr)?,
            Recipe::Call => return None,
        })
    }

    /// A formula of the parameters, and of a draw that takes none.
    fn transformed(
        &mut self,
        family: Family,
        args: &[Atom],
        source: Op,
        formula: for<'a> fn(&[Symbol<'a>], Symbol<'a>) -> Symbol<'a>,
    ) -> Atom {
        self.emit(Op::Validate(family), args);
        let drawn = self.emit(source, &[]);
        self.total_formula(&[args, &[drawn]].concat(), |operands| {
            formula(operands, operands[args.len()])
        })
    }

    /// Draws from a constant list.
    fn item(&mut self, family: Family, args: &[Atom], repr: Repr) -> Option<Atom> {
        if args.iter().any(|arg| arg.var().is_some()) {
            return None;
        }
        let mut parameters = Parameters::read(family, args, self.statics);
        parameters.validate(&Reals::Float).ok()?;
        if !family.gives_item() {
            parameters.values = (0..parameters.weights.len() as i64)
                .map(Atom::Int)
                .collect();
        }
        let chances = parameters.given(&Reals::Float).chances();
        let values = &parameters.values;
        // The types can differ only in unreachable code.
        if values[0].repr() != repr {
            return None;
        }
        Some(match chances[..] {
            [] => {
                let index = self.emit(Op::Below, &[Atom::Int(values.len() as i64)]);
                self.look_up(values, index)
            }
            [first, _] => {
                let heads = self.emit(Op::Coin, &[Atom::Int(threshold(first) as i64)]);
                self.emit(Op::Select, &[heads, values[0], values[1]])
            }
            _ => self.alias_draw(&[values.iter().copied().zip(chances).collect()], Atom::ZERO),
        })
    }
}
