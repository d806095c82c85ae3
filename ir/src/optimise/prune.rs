//! Removes the functions and static objects that `main` cannot reach.

use crate::{Atom, Atoms, Block, FunctionId, Op, Program, StaticId};

pub fn run(program: &mut Program) {
    let (functions, statics) = reached(program);
    let (function_places, static_places) = (places(&functions), places(&statics));
    let moved = |atom: &mut Atom| match atom {
        Atom::Code(id) => *id = FunctionId::new(function_places[id.index()]),
        Atom::Static(id) => *id = StaticId::new(static_places[id.index()]),
        _ => {}
    };
    let mut kept = functions.iter();
    program.functions.retain(|_| kept.next() == Some(&true));
    for block in program
        .functions
        .iter_mut()
        .flat_map(|function| &mut function.blocks)
    {
        block.uses_mut().for_each(moved);
        for inst in &mut block.insts {
            if let Op::Call(id) = &mut inst.op {
                *id = FunctionId::new(function_places[id.index()]);
            }
        }
    }
    // Data makes many objects, and most often none of them changes.
    let is_moved = |mut atom: Atom| {
        let before = atom;
        moved(&mut atom);
        atom != before
    };
    let changes = |((_, fields), &is_kept): (&(_, Atoms), &bool)| {
        !is_kept || fields.iter().copied().any(is_moved)
    };
    let first = program.statics.iter().zip(&statics).position(changes);
    let first = first.unwrap_or(statics.len());
    let later: Vec<_> = program.statics.drain(first..).collect();
    for ((kind, mut fields), _) in later
        .into_iter()
        .zip(&statics[first..])
        .filter(|entry| *entry.1)
    {
        fields.iter_mut().for_each(moved);
        program.statics.insert((kind, fields));
    }
    program.main = FunctionId::new(function_places[program.main.index()]);
}

pub fn live_functions(program: &Program) -> Vec<FunctionId> {
    reached(program)
        .0
        .iter()
        .enumerate()
        .filter(|entry| *entry.1)
        .map(|entry| FunctionId::new(entry.0))
        .collect()
}

fn reached(program: &Program) -> (Vec<bool>, Vec<bool>) {
    let (mut functions, mut statics) = (
        vec![false; program.functions.len()],
        vec![false; program.statics.len()],
    );
    let mut pending = vec![Atom::Code(program.main)];
    while let Some(atom) = pending.pop() {
        match atom {
            Atom::Code(id) if !std::mem::replace(&mut functions[id.index()], true) => {
                let function = &program.functions[id.index()];
                pending.extend(
                    function
                        .blocks
                        .iter()
                        .flat_map(Block::uses)
                        .filter(|atom| matches!(atom, Atom::Code(_) | Atom::Static(_))),
                );
                pending.extend(function.insts().filter_map(|inst| {
                    if let Op::Call(id) = inst.op {
                        Some(Atom::Code(id))
                    } else {
                        None
                    }
                }));
            }
            Atom::Static(id) if !std::mem::replace(&mut statics[id.index()], true) => {
                pending.extend(&program.statics[id.index()].1)
            }
            _ => {}
        }
    }
    (functions, statics)
}

/// Where each item goes when only those that are kept stay.
fn places(kept: &[bool]) -> Vec<usize> {
    kept.iter()
        .scan(0, |next, &keep| {
            Some(std::mem::replace(next, *next + usize::from(keep)))
        })
        .collect()
}
