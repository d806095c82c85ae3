//! Dead function elimination: removes the functions and static objects that `main` cannot reach.

use crate::{Atom, FunctionId, Op, Program};

pub fn run(program: &mut Program) {
    let reached = Reachable::from_main(program);
    let places = places(&reached.functions);
    let moved_function = |id: FunctionId| FunctionId::new(places[id.index()]);
    let moved_static = program
        .statics
        .retain(&reached.statics, reached.data, moved_function);
    let mut kept = reached.functions.iter();
    program.functions.retain(|_| kept.next() == Some(&true));
    for block in program
        .functions
        .iter_mut()
        .flat_map(|function| &mut function.blocks)
    {
        for atom in block.uses_mut() {
            match atom {
                Atom::Code(id) => *id = moved_function(*id),
                Atom::Static(id) => *id = moved_static(*id),
                Atom::Var(_) | Atom::Int(_) | Atom::Real(_) | Atom::Bare(_) => {}
            }
        }
        for inst in &mut block.insts {
            if let Op::Call(id) = &mut inst.op {
                *id = moved_function(*id);
            }
        }
    }
    program.main = moved_function(program.main);
}

pub fn live_functions(program: &Program) -> Vec<FunctionId> {
    let is_live = Reachable::from_main(program).functions;
    (0..is_live.len())
        .filter(|&index| is_live[index])
        .map(FunctionId::new)
        .collect()
}

/// Which functions are reachable, and which static objects, indexed by the offsets of their headers.
struct Reachable {
    functions: Vec<bool>,
    statics: Vec<bool>,
    data: bool,
}

impl Reachable {
    fn from_main(program: &Program) -> Reachable {
        let is_address = |atom: &Atom| matches!(atom, Atom::Code(_) | Atom::Static(_));
        let mut functions = vec![false; program.functions.len()];
        let mut statics = vec![false; program.statics.size()];
        let mut data = false;
        let mut pending = vec![Atom::Code(program.main)];
        while let Some(atom) = pending.pop() {
            match atom {
                Atom::Code(id) if !std::mem::replace(&mut functions[id.index()], true) => {
                    let function = &program.functions[id.index()];
                    pending.extend(function.uses().filter(is_address));
                    for inst in function.insts() {
                        if let Op::Call(callee) = inst.op {
                            pending.push(Atom::Code(callee));
                        }
                    }
                }
                Atom::Static(id) if program.statics.is_data(id) => data = true,
                Atom::Static(id) if !std::mem::replace(&mut statics[id.index()], true) => {
                    pending.extend(program.statics.get(id).fields().filter(is_address));
                }
                _ => {}
            }
        }
        Reachable {
            functions,
            statics,
            data,
        }
    }
}

/// The new index of each item once the items that are not kept are removed.
fn places(kept: &[bool]) -> Vec<usize> {
    kept.iter()
        .scan(0, |next, &keep| {
            Some(std::mem::replace(next, *next + usize::from(keep)))
        })
        .collect()
}
