//! For the enumerator: makes each pool whose order nothing can see in one order only, so that it has one run for each
//! multiset.
//!
//! Cards are taken or passed over one by one, which is selection sampling. Dice are counted face by face, each count
//! being binomial. So all the weights are still probabilities.

use super::ir_builder::IrBuilder;
use crate::{
    ArrayOp, Atom, Block, Exit, Function, FunctionId, Inst, IntOp, Kind, LibraryFunction, Op,
    Program, RealOp, Repr, Var,
};
use pel_calculus::builtin::Comparison::{Equal, Greater};
use pel_distributions::Family;
use pel_support::Span;

const CELL: Op = Op::Alloc(Kind::Variant(1));

/// Replaces those that it can of the calls of `repeat` and `deal` with these results. Returns whether it has any.
pub fn run(program: &mut Program, pools: &[(FunctionId, Var)]) -> bool {
    let mut has_changed = false;
    for &(caller, out) in pools {
        let function = &program.functions[caller.index()];
        let definitions = function.definitions();
        let Some(call) = definitions[out.index()].cloned() else {
            continue;
        };
        let code = match call.args[1].var() {
            Some(closure) => definitions[closure.index()]
                .filter(|inst| inst.op == Op::Alloc(Kind::Closure))
                .map(|inst| inst.args[0]),
            None => program
                .statics
                .object(call.args[1])
                .and_then(|closure| closure.field(0)),
        };
        let replacement = match (program.library_call(call.op), call.op.callee(), code) {
            (Some(LibraryFunction::Deal), Some(deal), _) => dealer(program, deal),
            (Some(LibraryFunction::Repeat), _, Some(Atom::Code(code))) => roller(program, code),
            _ => None,
        };
        let Some(replacement) = replacement else {
            continue;
        };
        let insts = program.functions[caller.index()]
            .blocks
            .iter_mut()
            .flat_map(|block| &mut block.insts);
        insts
            .filter(|inst| inst.out == out)
            .for_each(|inst| inst.op = Op::Call(replacement));
        has_changed = true;
    }
    has_changed
}

/// Adds a function that returns a list. `body` gets the function itself and its parameters, and gives the last result.
fn define(
    program: &mut Program,
    params: &[Repr],
    span: Span,
    body: impl FnOnce(&mut IrBuilder, FunctionId, &[Atom]) -> Atom,
) -> FunctionId {
    let mut function = Function {
        name: "multiset".into(),
        result: Repr::Reference,
        ..Function::default()
    };
    let params = Vec::from_iter(params.iter().map(|&repr| function.fresh(repr)));
    let args = Vec::from_iter(params.iter().copied().map(Atom::Var));
    function.add_block(Block::new(params, Exit::Return(Atom::NIL)));
    let id = FunctionId::new(program.functions.len());
    let mut builder = IrBuilder {
        span,
        ..IrBuilder::new(&mut program.statics, &mut function)
    };
    builder.emit(Op::Step(1), &[]);
    let result = body(&mut builder, id, &args);
    builder.leave(Exit::Return(result), builder.here);
    crate::tidy::run(&mut function);
    program.add_function(function)
}

impl IrBuilder<'_> {
    /// Returns what `result` gives if the condition holds, and otherwise goes on.
    fn return_if(&mut self, condition: Atom, result: impl FnOnce(&mut Self) -> Atom) {
        let otherwise = self.block(Vec::new());
        self.go_on_if(condition, otherwise);
        let result = result(self);
        self.leave(Exit::Return(result), otherwise);
    }

    fn plus(&mut self, number: Atom, amount: i64) -> Atom {
        self.emit(Op::Wrapping(IntOp::Add), &[number, Atom::Int(amount)])
    }

    fn fraction(&mut self, parts: [Atom; 2]) -> Atom {
        let parts = parts.map(|part| self.emit(Op::Real(RealOp::FromInt), &[part]));
        self.emit(Op::Real(RealOp::Divide), &parts)
    }
}

/// A copy of `deal` whose cards keep the order of the deck.
fn dealer(program: &mut Program, deal: FunctionId) -> Option<FunctionId> {
    let is_dealing = |program: &Program, inst: &Inst| {
        program.library_call(inst.op) == Some(LibraryFunction::DealChecked) && inst.args.len() == 3
    };
    let mut copy = program.functions[deal.index()].clone();
    let call = copy.insts().find(|inst| is_dealing(program, inst))?.clone();
    let dealing = &program.functions[call.op.callee()?.index()];
    let item = dealing
        .insts()
        .find(|inst| inst.op == Op::Array(ArrayOp::Get))?
        .out
        .repr;
    let params = [Repr::Int, Repr::Int, Repr::Reference, Repr::Reference];
    let choose = define(program, &params, call.span, |builder, this, args| {
        let (wanted, size, cards, done) = (args[0], args[1], args[2], args[3]);
        let is_done = builder.compare(Equal, wanted, Atom::ZERO);
        builder.return_if(is_done, |_| done);
        let chance = builder.fraction([wanted, size]);
        let is_taken = builder.emit(Op::Draw(Family::Flip), &[chance]);
        let last = builder.plus(size, -1);
        builder.return_if(is_taken, |builder| {
            let card = builder.emit_as(item, Op::Array(ArrayOp::Get), &[last, cards]);
            let args = [
                builder.plus(wanted, -1),
                last,
                cards,
                builder.emit(CELL, &[card, done]),
            ];
            builder.call(Repr::Reference, this, &args)
        });
        builder.call(Repr::Reference, this, &[wanted, last, cards, done])
    });
    let insts = copy.blocks.iter_mut().flat_map(|block| &mut block.insts);
    for inst in insts.filter(|inst| inst.out == call.out) {
        inst.op = Op::Call(choose);
        inst.args.push(Atom::NIL);
    }
    Some(program.add_function(copy))
}

/// What stands for `repeat` of a closure with this code, if all that the closure does is to roll a die.
fn roller(program: &mut Program, code: FunctionId) -> Option<FunctionId> {
    let [block] = &program.functions[code.index()].blocks[..] else {
        return None;
    };
    let (roll, before) = block.insts.split_last()?;
    let is_plain = before
        .iter()
        .all(|inst| matches!(inst.op, Op::Step(_) | Op::Field(_)));
    if !is_plain
        || roll.op != Op::Draw(Family::Uniform)
        || block.exit.args() != [Atom::Var(roll.out)]
    {
        return None;
    }
    let closure = Atom::Var(block.params[0]);
    let (roll, before) = (roll.clone(), before.to_vec());
    // Each end of the range is a constant, or a field of the closure.
    let end = |atom: Atom| match before.iter().find(|inst| Atom::Var(inst.out) == atom) {
        Some(inst) => (inst.args[0] == closure).then_some((Some(inst.op), atom)),
        None => atom.var().is_none().then_some((None, atom)),
    };
    let ends = [end(roll.args[0])?, end(roll.args[1])?];
    let copies = define(
        program,
        &[Repr::Int, Repr::Int, Repr::Reference],
        roll.span,
        |builder, this, args| {
            let is_done = builder.compare(Equal, args[0], Atom::ZERO);
            builder.return_if(is_done, |_| args[2]);
            let args = [
                builder.plus(args[0], -1),
                args[1],
                builder.emit(CELL, &args[1..]),
            ];
            builder.call(Repr::Reference, this, &args)
        },
    );
    let faces = define(
        program,
        &[Repr::Int, Repr::Int, Repr::Int, Repr::Reference],
        roll.span,
        |builder, this, args| {
            let (dice, low, high, done) = (args[0], args[1], args[2], args[3]);
            let is_done = builder.compare(Equal, dice, Atom::ZERO);
            builder.return_if(is_done, |_| done);
            let is_last = builder.compare(Equal, low, high);
            builder.return_if(is_last, |builder| {
                builder.call(Repr::Reference, copies, &[dice, low, done])
            });
            let width = builder.emit(Op::Int(IntOp::Subtract), &[high, low]);
            let width = builder.emit(Op::Int(IntOp::Add), &[width, Atom::ONE]);
            let chance = builder.fraction([Atom::ONE, width]);
            let count = builder.emit(Op::Draw(Family::Binomial), &[dice, chance]);
            let done = builder.call(Repr::Reference, copies, &[count, high, done]);
            let args = [
                builder.emit(Op::Wrapping(IntOp::Subtract), &[dice, count]),
                low,
                builder.plus(high, -1),
                done,
            ];
            builder.call(Repr::Reference, this, &args)
        },
    );
    Some(define(
        program,
        &[Repr::Int, Repr::Reference],
        roll.span,
        |builder, _, args| {
            let is_empty = builder.compare(Greater, Atom::ONE, args[0]);
            builder.return_if(is_empty, |_| Atom::NIL);
            let [low, high] = ends.map(|(field, constant)| {
                field.map_or(constant, |op| builder.emit_as(Repr::Int, op, &args[1..]))
            });
            builder.emit(Op::Validate(Family::Uniform), &[low, high]);
            builder.call(Repr::Reference, faces, &[args[0], low, high, Atom::NIL])
        },
    ))
}
