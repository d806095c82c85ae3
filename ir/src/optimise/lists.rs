//! For the sampler: gives a list the form that its uses want.
//!
//! - A list that is made only to be counted or skipped through is fused, and never built.
//! - A constant list that is indexed becomes a table.
//! - Any other list that `length`, `nth` or `drop` is called on is left to `Length`, `Nth` and `Drop`, for which the runtime
//!   keeps an index.
//! - A list of known length that a draw takes is kept in registers. See [`spell_draws`].

use super::ir_builder::IrBuilder;
use super::{Optimiser, dead, fuse};
use crate::LibraryFunction::{self, Drop, Length, Nth};
use crate::tuning::lists::*;
use crate::{
    Atom, BlockId, Exit, Function, FunctionId, Inst, IntOp, Kind, Op, Program, RealOp, Repr,
    Statics, tidy,
};
use pel_calculus::builtin::Comparison;
use pel_distributions::Family;
use pel_distributions::many::MODERATE_TOTALS;

const CELL: Kind = Kind::Variant(1);

impl Optimiser<'_> {
    /// The library function that a call may be replaced for by this pass.
    pub(super) fn indexing(&self, callee: FunctionId) -> Option<LibraryFunction> {
        let function = &self.program.functions[callee.index()];
        let known = function
            .origin
            .library_function()
            .filter(|_| fuse::is_wanted(self) && !self.is_traced)?;
        matches!(
            (known, function.params().len()),
            (Length, 1) | (Nth | Drop, 2)
        )
        .then_some(known)
    }
}

/// Whether a call of `nth` or `drop` goes so short a way that its own code is the quickest.
pub fn is_near(call: &Inst) -> bool {
    matches!(call.args[..], [Atom::Int(..=MAX_NEAR), _])
}

pub fn run(optimiser: &mut Optimiser, id: FunctionId, function: &mut Function) -> bool {
    let is_due = |optimiser: &Optimiser, inst: &Inst| match inst.op {
        Op::Call(callee) => optimiser.indexing(callee).is_some() && callee != id && !is_near(inst),
        Op::Drop | Op::Nth => {
            matches!(inst.args[..], [Atom::Var(_), list] if suffixes(&optimiser.program.statics, list).is_some())
        }
        _ => false,
    };
    if !function.insts().any(|inst| is_due(optimiser, inst)) {
        return false;
    }
    let mut replacements = tidy::Replacements::new(function);
    for index in 0..function.blocks.len() {
        let mut insts = Vec::new();
        for inst in std::mem::take(&mut function.blocks[index].insts) {
            if !is_due(optimiser, &inst) {
                insts.push(inst);
                continue;
            }
            let known = inst
                .op
                .callee()
                .and_then(|callee| optimiser.indexing(callee));
            let mut builder = IrBuilder {
                span: inst.span,
                ..IrBuilder::new(&mut optimiser.program.statics, function)
            };
            replacements.set(inst.out, builder.indexed(known, &inst));
            insts.append(&mut builder.insts);
        }
        function.blocks[index].insts = insts;
    }
    replacements.apply(function);
    true
}

/// A constant list, each of its tails, and `[]`.
fn suffixes(statics: &Statics, list: Atom) -> Option<Vec<Atom>> {
    statics.object(list)?;
    let tails = std::iter::successors(Some(list), |&cell| statics.object(cell)?.field(1));
    Some(Vec::from_iter(tails.take(MAX_TABLE))).filter(|tails| tails.last() == Some(&Atom::NIL))
}

impl IrBuilder<'_> {
    fn indexed(&mut self, known: Option<LibraryFunction>, inst: &Inst) -> Atom {
        let (count, list) = (inst.args[0], inst.args[inst.args.len() - 1]);
        if known == Some(Length) {
            return self.emit(Op::Length, &[list]);
        }
        let is_negative = self.compare(Comparison::Less, count, Atom::ZERO);
        let rest = match suffixes(self.statics, list) {
            Some(tails) => {
                let is_nth = known == Some(Nth);
                let last = Atom::Int(tails.len() as i64 - 1 - i64::from(is_nth));
                let from_start = self.emit(Op::Select, &[is_negative, Atom::ZERO, count]);
                let is_beyond = self.compare(Comparison::Greater, from_start, last);
                let place = self.emit(Op::Select, &[is_beyond, last, from_start]);
                let items = tails
                    .iter()
                    .filter_map(|&cell| self.statics.object(cell)?.field(0));
                let items = Vec::from_iter(items);
                if is_nth && items[0].repr() == inst.out.repr {
                    // `nth 0 []` has the fault.
                    let is_inside = self.compare(Comparison::Equal, place, count);
                    let checked = self.emit(Op::Select, &[is_inside, list, Atom::NIL]);
                    self.emit_as(inst.out.repr, inst.op, &[Atom::ZERO, checked]);
                    return self.look_up(&items, place);
                }
                self.look_up(&tails, place)
            }
            None if known == Some(Nth) => self.emit(Op::Nth, &[count, list]),
            None => self.emit(Op::Drop, &[count, list]),
        };
        if known != Some(Nth) {
            return rest;
        }
        // `nth 0` reads the item, or has the fault.
        let rest = self.emit(Op::Select, &[is_negative, Atom::NIL, rest]);
        self.emit_as(inst.out.repr, inst.op, &[Atom::ZERO, rest])
    }
}

/// Spells out each draw from a short list whose cells the function has just made, so that the cells need not be made.
/// Lanes draw from such a list in another way, so this runs only for the VM and the JIT.
pub fn spell_draws(program: &mut Program) {
    for function in &mut program.functions {
        let draws = known_lists(function, &program.statics);
        for (index, position, items) in draws.iter().rev() {
            spell(
                function,
                &mut program.statics,
                BlockId::new(*index),
                *position,
                items,
            );
        }
        if !draws.is_empty() {
            tidy::run(function);
            dead::run(function);
            tidy::run(function);
        }
    }
}

/// The place of each draw that can be spelt out, and the fields of each item: itself, or a value and a weight.
fn known_lists(function: &Function, statics: &Statics) -> Vec<(usize, usize, Vec<Vec<Atom>>)> {
    if function.size() > MAX_SPELT_FUNCTION {
        return Vec::new();
    }
    let definitions = function.definitions();
    let fields = |object: Atom| match object.var() {
        Some(var) => definitions[var.index()]
            .filter(|inst| matches!(inst.op, Op::Alloc(_)))
            .map(|inst| inst.args.to_vec()),
        None => statics
            .object(object)
            .map(|object| object.fields().collect()),
    };
    let items = |draw: &Inst| {
        let Op::Draw(family @ (Family::Categorical | Family::Choose | Family::Pick)) = draw.op
        else {
            return None;
        };
        let (mut items, mut rest) = (Vec::new(), draw.args[0]);
        while rest != Atom::NIL && items.len() < MAX_SPELT {
            let [item, tail] = fields(rest)?.try_into().ok()?;
            items.push(if family == Family::Choose {
                fields(item)?
            } else {
                vec![item]
            });
            rest = tail;
        }
        // The types can differ only in unreachable code.
        let fits = |item: &Vec<Atom>| match (family, &item[..]) {
            (Family::Categorical, [weight]) => weight.repr() == Repr::Real,
            (Family::Pick, [value]) => value.repr() == draw.out.repr,
            (_, [value, weight]) => (value.repr(), weight.repr()) == (draw.out.repr, Repr::Real),
            _ => false,
        };
        (rest == Atom::NIL && !items.is_empty() && items.iter().all(fits)).then_some(items)
    };
    let mut found = Vec::new();
    for (index, block) in function.blocks.iter().enumerate() {
        let each = block.insts.iter().enumerate();
        found.extend(each.filter_map(|(position, inst)| Some((index, position, items(inst)?))));
    }
    found
}

fn spell(
    function: &mut Function,
    statics: &mut Statics,
    block: BlockId,
    position: usize,
    items: &[Vec<Atom>],
) {
    let mut before = std::mem::take(&mut function.blocks[block.index()].insts);
    let after = before.split_off(position + 1);
    let draw = before.pop().expect("the draw is at this position");
    let exit = function.blocks[block.index()].exit.clone();
    let mut builder = IrBuilder {
        insts: before,
        here: block,
        span: draw.span,
        ..IrBuilder::new(statics, function)
    };
    let join = builder.block(vec![draw.out]);
    let values: Vec<Atom> = match draw.op {
        Op::Draw(Family::Categorical) => (0..items.len() as i64).map(Atom::Int).collect(),
        _ => items.iter().map(|item| item[0]).collect(),
    };
    if draw.op == Op::Draw(Family::Pick) {
        let place = builder.emit(Op::Below, &[Atom::Int(items.len() as i64)]);
        let starts: Vec<Atom> = (1..items.len() as i64).map(Atom::Int).collect();
        let value = builder.last_reached(place, &starts, &values);
        builder.leave(Exit::Jump(join, [value][..].into()), join);
    } else {
        let unusual = builder.block(Vec::new());
        let weights: Vec<Atom> = items.iter().map(|item| item[item.len() - 1]).collect();
        let value = builder.weighted(&weights, &values, unusual);
        builder.leave(Exit::Jump(join, [value][..].into()), unusual);
        let list = items.iter().rfold(Atom::NIL, |rest, item| {
            let item = if item.len() == 1 {
                item[0]
            } else {
                builder.emit(Op::Alloc(Kind::Product), item)
            };
            builder.emit(Op::Alloc(CELL), &[item, rest])
        });
        let value = builder.emit_as(draw.out.repr, draw.op, &[list]);
        builder.leave(Exit::Jump(join, [value][..].into()), join);
    }
    builder.insts = after;
    builder.leave(exit, join);
}

impl IrBuilder<'_> {
    /// The value at the last of the ascending `starts` that `point` has reached. The first value has no start.
    fn last_reached(&mut self, point: Atom, starts: &[Atom], values: &[Atom]) -> Atom {
        let mut found = values[0];
        for (&start, pair) in starts.iter().zip(values.windows(2)) {
            let is_reached = self.compare(Comparison::LessOrEqual, start, point);
            found = match *pair {
                [Atom::Int(earlier), Atom::Int(later)] if later.checked_sub(earlier) == Some(1) => {
                    self.emit(Op::Wrapping(IntOp::Add), &[found, is_reached])
                }
                _ => self.emit(Op::Select, &[is_reached, pair[1], found]),
            };
        }
        found
    }

    /// Draws one of `values`. Goes to `unusual` if a weight is invalid, or if rounding may matter.
    fn weighted(&mut self, weights: &[Atom], values: &[Atom], unusual: BlockId) -> Atom {
        let real = |number: f64| Atom::Real(number.to_bits());
        let mut totals = vec![weights[0]];
        for &weight in &weights[1..] {
            totals.push(self.emit(Op::Real(RealOp::Add), &[totals[totals.len() - 1], weight]));
        }
        let total = totals[totals.len() - 1];
        let unit = self.emit(Op::Unit, &[]);
        let point = self.emit(Op::Real(RealOp::Multiply), &[unit, total]);
        let signs = weights
            .iter()
            .map(|&weight| (Comparison::GreaterOrEqual, weight, real(0.0)));
        let bounds = [
            (
                Comparison::GreaterOrEqual,
                total,
                real(MODERATE_TOTALS.start),
            ),
            (Comparison::Less, total, real(MODERATE_TOTALS.end)),
            (Comparison::Less, point, total),
        ];
        for (comparison, left, right) in signs.chain(bounds) {
            let holds = self.compare(comparison, left, right);
            self.go_on_if(holds, unusual);
        }
        self.last_reached(point, &totals, values)
    }
}
