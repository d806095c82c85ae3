//! For the chain engine: moves each stretch of code that makes pools and reduces them to numbers into its own function.
//!
//! The engine solves a call once for each list of arguments. So a round of dice in a battle is then solved once for each
//! number of dice, and not again for each size of the armies.

use crate::LibraryFunction::{Deal, Repeat, Shuffle};
use crate::liveness::{Liveness, free_variables};
use crate::tuning::stretches::*;
use crate::{Atom, Block, Effect, Exit, Function, FunctionId, Inst, Kind, Op, Program, Repr, Var};
use pel_support::Span;

pub fn run(program: &mut Program) {
    for id in (0..program.functions.len()).map(FunctionId::new) {
        let function = &program.functions[id.index()];
        if function.origin.library_function().is_some()
            || !function.is_within(MAX_FUNCTION)
            || !function.insts().any(|inst| makes_pool(program, inst))
        {
            continue;
        }
        let mut function = function.clone();
        let liveness = Liveness::new(&function, |_| true);
        for block in 0..function.blocks.len() {
            let mut start = 0;
            while let Some(inst) = function.blocks[block].insts.get(start) {
                if makes_pool(program, inst) {
                    outline(program, id, &mut function, &liveness, (block, start));
                }
                start += 1;
            }
        }
        program.functions[id.index()] = function;
    }
}

fn makes_pool(program: &Program, inst: &Inst) -> bool {
    matches!(program.library_call(inst.op), Some(Repeat | Deal | Shuffle))
}

/// Outlines the shortest stretch from `start` of which no object is used later, if some value passes it by.
fn outline(
    program: &mut Program,
    id: FunctionId,
    function: &mut Function,
    liveness: &Liveness,
    (number, start): (usize, usize),
) -> Option<()> {
    let block = &function.blocks[number];
    let (mut before, mut inside) = (Vec::new(), Vec::<Inst>::new());
    let mut end = start;
    let live = loop {
        let inst = block
            .insts
            .get(end)
            .filter(|inst| inst.op != Op::Call(id) && end - start < MAX_LENGTH)?;
        end += 1;
        let is_dependent = inside
            .iter()
            .any(|earlier| inst.args.contains(&Atom::Var(earlier.out)));
        let can_go_first = !is_dependent && inst.op.effect() == Effect::None;
        if can_go_first {
            &mut before
        } else {
            &mut inside
        }
        .push(inst.clone());
        let live = liveness.before(block, end);
        if inside
            .iter()
            .all(|inst| inst.out.repr != Repr::Reference || !live.contains(&inst.out))
        {
            break live;
        }
    };
    let outputs = Vec::from_iter(
        inside
            .iter()
            .map(|inst| inst.out)
            .filter(|out| live.contains(out)),
    );
    let mut body = Block::of(inside, Exit::Return(Atom::ZERO));
    let inputs = free_variables(std::slice::from_ref(&body));
    if outputs.is_empty()
        || live
            .iter()
            .all(|var| outputs.contains(var) || inputs.contains(var))
    {
        return None;
    }
    let result = match outputs[..] {
        [only] => only,
        _ => function.fresh(Repr::Reference),
    };
    let args = Vec::from_iter(inputs.iter().copied().map(Atom::Var));
    let callee = FunctionId::new(program.functions.len());
    before.push(Inst::new(result, Op::Call(callee), &args, Span::default()));
    if outputs.len() > 1 {
        let fields = Vec::from_iter(outputs.iter().copied().map(Atom::Var));
        body.insts.push(Inst::new(
            result,
            Op::Alloc(Kind::Product),
            &fields,
            Span::default(),
        ));
        let read = |(index, &out): (u32, &Var)| {
            Inst::new(out, Op::Field(index), &[Atom::Var(result)], Span::default())
        };
        before.extend((0..).zip(&outputs).map(read));
    }
    (body.params, body.exit) = (
        inputs.into_iter().collect(),
        Exit::Return(Atom::Var(result)),
    );
    let mut outlined = Function {
        name: function.name.clone(),
        origin: function.origin,
        lowered: function.lowered,
        param_names: Vec::new(),
        blocks: vec![body],
        vars: function.vars,
        result: result.repr,
    };
    crate::tidy::run(&mut outlined);
    program.add_function(outlined);
    function.blocks[number].insts.splice(start..end, before);
    Some(())
}
