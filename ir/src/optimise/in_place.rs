//! Destructive update: an array that only one variable holds at a time is updated in place, without version arrays.
//! This pass runs after the main optimiser, since it introduces mutable objects.
//!
//! A *web* is a set of variables that pass an array on through jumps and `Set`. A web is *owned* if all its arrays are
//! new or are copies of small constants, no array is live across a `Set` or the allocation of another, and no `Set` can
//! follow a use through which an array might escape. Nothing escapes through a call that returns a number.

use super::inline::splice_all;
use crate::graph::predecessors;
use crate::liveness::{Liveness, variables};
use crate::tuning::in_place::*;
use crate::{ArrayOp, Atom, Exit, Function, Inst, Op, Program, Repr, Statics, Var};
use rustc_hash::FxHashSet;

const SET: Op = Op::Array(ArrayOp::Set);

pub fn run(program: &mut Program) {
    let mut calls = vec![0; program.functions.len()];
    let insts = program.functions.iter().flat_map(Function::insts);
    insts
        .filter_map(|inst| inst.op.callee())
        .for_each(|callee| calls[callee.index()] += 1);
    for index in 0..program.functions.len() {
        if program.functions[index].size() <= MAX_FUNCTION {
            inline_setters(program, index, &calls);
        }
    }
    for function in program
        .functions
        .iter_mut()
        .filter(|function| function.size() <= MAX_FUNCTION)
    {
        let mut seen = Web::default();
        let results: Vec<Var> = function
            .insts()
            .filter(|inst| inst.op == SET)
            .map(|inst| inst.out)
            .collect();
        for result in results {
            if seen.contains(&result) {
                continue;
            }
            let web = web_of(function, result);
            seen.extend(&web);
            if has_new_arrays(function, &web, &program.statics) && is_linear(function, &web) {
                rewrite(function, &web);
            }
        }
    }
}

/// `calls` counts the places that call each function.
fn inline_setters(program: &mut Program, index: usize, calls: &[u32]) {
    let mut function = std::mem::take(&mut program.functions[index]);
    let blocks = function.blocks.len();
    let functions = &program.functions;
    splice_all(&mut function, true, |id| {
        let callee = &functions[id.index()];
        let limit = if calls[id.index()] == 1 {
            MAX_MOVED
        } else {
            MAX_INLINED
        };
        let is_setter = callee.is_within(limit)
            && callee.has(|op| op == SET)
            && !callee.calls(id)
            && !callee.has_tail_call();
        is_setter.then_some(callee)
    });
    if function.blocks.len() > blocks {
        crate::tidy::run(&mut function);
    }
    program.functions[index] = function;
}

type Web = FxHashSet<Var>;

fn is_in(web: &Web, atom: Atom) -> bool {
    atom.var().is_some_and(|var| web.contains(&var))
}

/// Each pair of a variable and an atom from which the variable may receive an array.
fn flows(function: &Function) -> Vec<(Var, Atom)> {
    let mut flows: Vec<(Var, Atom)> = function
        .insts()
        .filter(|inst| inst.op == SET)
        .map(|inst| (inst.out, inst.args[2]))
        .collect();
    for block in &function.blocks {
        for (arg, param) in function.passed(&block.exit) {
            if param.repr == Repr::Reference {
                flows.push((param, arg));
            }
        }
    }
    flows
}

fn web_of(function: &Function, start: Var) -> Web {
    let flows = flows(function);
    let mut web = Web::from_iter([start]);
    let mut size = 0;
    while std::mem::replace(&mut size, web.len()) < web.len() {
        for &(to, from) in flows.iter().chain(flows.iter().rev()) {
            if web.contains(&to) || is_in(&web, from) {
                web.extend([to].into_iter().chain(from.var()));
            }
        }
    }
    web
}

fn makes_array(inst: &Inst) -> bool {
    matches!(
        inst.op,
        Op::Array(ArrayOp::Make | ArrayOp::OfList) | Op::Fresh
    )
}

fn has_new_arrays(function: &Function, web: &Web, statics: &Statics) -> bool {
    let is_small = |atom: Atom| {
        statics
            .object(atom)
            .is_some_and(|array| array.fields().len() <= MAX_COPIED)
    };
    let is_from_table = |inst: &Inst| {
        inst.op == Op::Index
            && statics
                .object(inst.args[0])
                .is_some_and(|table| table.fields().all(is_small))
    };
    !function.params().iter().any(|param| web.contains(param))
        && function.insts().all(|inst| {
            !web.contains(&inst.out) || inst.op == SET || makes_array(inst) || is_from_table(inst)
        })
        && flows(function)
            .iter()
            .all(|&(to, from)| !web.contains(&to) || from.var().is_some() || is_small(from))
}

/// Whether an array of the web may escape through `inst`. An operand that is only read or consumed does not escape.
fn may_keep(inst: &Inst, web: &Web) -> bool {
    let others = match inst.op {
        Op::Array(ArrayOp::Get | ArrayOp::Length) | Op::Fresh => &[][..],
        Op::Array(ArrayOp::Set) => &inst.args[..2],
        op if op.is_call() && inst.out.repr != Repr::Reference => &[],
        _ => &inst.args,
    };
    others.iter().any(|&arg| is_in(web, arg))
}

/// Whether at most one of the web's variables is live wherever an array is made or passed on, and no `Set` can follow
/// an escape. The latter is a monotone backward analysis, so a conflict found before the fixed point is real.
fn is_linear(function: &Function, web: &Web) -> bool {
    let liveness = Liveness::new(function, |var| web.contains(&var));
    let sources = predecessors(function);
    let mut is_set_after = vec![false; function.blocks.len()];
    let mut pending: Vec<usize> = (0..function.blocks.len()).collect();
    let is_own = |var: &Var| web.contains(var);
    while let Some(index) = pending.pop() {
        let block = &function.blocks[index];
        let mut live = Web::from_iter(liveness.after(block));
        let mut is_set = block
            .exit
            .targets()
            .any(|target| is_set_after[target.index()]);
        let passed: Vec<Atom> = function
            .passed(&block.exit)
            .filter_map(|(arg, param)| is_own(&param).then_some(arg))
            .collect();
        if passed.len() + live.len() > 1 && !passed.is_empty() {
            return false;
        }
        is_set &= passed.iter().all(|arg| arg.var().is_some());
        live.extend(variables(block.exit.args()).filter(is_own));
        for inst in block.insts.iter().rev() {
            if is_own(&inst.out) {
                live.remove(&inst.out);
                if !live.is_empty() {
                    return false;
                }
                is_set = inst.op == SET && inst.args[2].var().is_some();
            }
            if may_keep(inst, web) && (is_set || is_own(&inst.out)) {
                return false;
            }
            live.extend(variables(&inst.args).filter(is_own));
        }
        if is_set && !std::mem::replace(&mut is_set_after[index], true) {
            pending.extend(sources[index].iter().map(|source| source.index()));
        }
    }
    true
}

fn rewrite(function: &mut Function, web: &Web) {
    for index in 0..function.blocks.len() {
        let mut insts = Vec::new();
        let copied = |function: &mut Function, insts: &mut Vec<Inst>, array: &mut Atom| {
            if array.var().is_none() {
                *array = function.emit(insts, Op::Fresh, &[*array], Default::default());
            }
        };
        for mut inst in std::mem::take(&mut function.blocks[index].insts) {
            match inst.op {
                SET if web.contains(&inst.out) => {
                    copied(function, &mut insts, &mut inst.args[2]);
                    inst.op = Op::Overwrite;
                }
                Op::Index if web.contains(&inst.out) => {
                    let constant = function.fresh(Repr::Reference);
                    insts.push(Inst::new(constant, inst.op, &inst.args, inst.span));
                    inst = Inst::new(inst.out, Op::Fresh, &[Atom::Var(constant)], inst.span);
                }
                Op::Array(ArrayOp::Get) if is_in(web, inst.args[1]) => inst.op = Op::Item,
                Op::Array(ArrayOp::Length) if is_in(web, inst.args[0]) => inst.op = Op::Field(0),
                _ => {}
            }
            insts.push(inst);
        }
        let mut exit = function.blocks[index].exit.clone();
        if let Exit::Jump(target, args) = &mut exit {
            for (position, arg) in args.iter_mut().enumerate() {
                if web.contains(&function.blocks[target.index()].params[position]) {
                    copied(function, &mut insts, arg);
                }
            }
        }
        function.blocks[index].insts = insts;
        function.blocks[index].exit = exit;
    }
}
