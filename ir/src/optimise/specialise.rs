//! Call-pattern specialisation: copies a function for the closures, tuples and constants that a
//! call is known to pass.
//!
//! The copy takes only the unknown parts as parameters, and rebuilds the objects on entry. Folding then turns the
//! closure calls into direct calls, which leaves the objects dead. A recursive call that passes the same objects on has
//! the same pattern, so it calls the copy.

use super::Optimiser;
use crate::tuning::specialise::*;
use crate::{
    Atom, Atoms, Block, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Program, Repr, Var,
};
use rustc_hash::FxHashMap;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Pattern {
    Unknown(Repr),
    Constant(Atom),
    Object(Kind, Vec<Pattern>),
}

#[derive(Default)]
pub struct Copies {
    made: FxHashMap<(FunctionId, Vec<Pattern>), FunctionId>,
    /// The original function from which each copy derives.
    origins: FxHashMap<FunctionId, FunctionId>,
    under_way: FxHashMap<FunctionId, u32>,
    /// How many more instructions may be copied.
    room: usize,
}

impl Copies {
    pub fn new(program_size: usize) -> Copies {
        Copies {
            room: 5000 + 2 * program_size,
            ..Copies::default()
        }
    }
}

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let definitions = function.definitions();
    let mut calls = FxHashMap::default();
    for inst in function.insts() {
        let Op::Call(callee) = inst.op else { continue };
        if optimiser.is_opaque(callee) || optimiser.indexing(callee).is_some() {
            continue;
        }
        let mut unknowns = Atoms::new();
        let mut describe = |(position, &arg): (usize, &Atom)| match arg {
            Atom::Var(_) => pattern(arg, &definitions, MAX_DEPTH, &mut unknowns),
            _ if is_worth_fixing(optimiser.program, callee, position, arg) => {
                Pattern::Constant(arg)
            }
            _ => {
                unknowns.push(arg);
                Pattern::Unknown(arg.repr())
            }
        };
        let patterns: Vec<Pattern> = inst.args.iter().enumerate().map(&mut describe).collect();
        if unknowns.len() <= MAX_PARAMS
            && patterns
                .iter()
                .any(|pattern| !matches!(pattern, Pattern::Unknown(_)))
            && let Some(copy) = copy(optimiser, callee, patterns)
        {
            calls.insert(inst.out, (Op::Call(copy), unknowns));
        }
    }
    let changed = !calls.is_empty();
    for inst in function
        .blocks
        .iter_mut()
        .flat_map(|block| &mut block.insts)
    {
        if let Some(call) = calls.remove(&inst.out) {
            (inst.op, inst.args) = call;
        }
    }
    changed
}

/// Whether to specialise on `constant`: it is a closure, or every recursive call passes it on unchanged.
fn is_worth_fixing(program: &Program, id: FunctionId, position: usize, constant: Atom) -> bool {
    let callee = &program.functions[id.index()];
    if !callee.is_within(MAX_SIZE) {
        return false;
    }
    let mut recursive = callee
        .insts()
        .filter(|inst| inst.op == Op::Call(id))
        .peekable();
    let is_invariant = recursive.peek().is_some()
        && recursive.all(|call| call.args[position] == Atom::Var(callee.params()[position]));
    is_invariant || program.statics.kind(constant) == Some(Kind::Closure)
}

fn pattern(
    atom: Atom,
    definitions: &[Option<&Inst>],
    depth: usize,
    unknowns: &mut Atoms,
) -> Pattern {
    match atom.var().and_then(|var| definitions[var.index()]) {
        Some(Inst {
            op: Op::Alloc(kind @ (Kind::Closure | Kind::Product | Kind::Ready)),
            args,
            ..
        }) if depth > 0 && args.len() <= MAX_PARAMS => Pattern::Object(
            *kind,
            args.iter()
                .map(|&field| pattern(field, definitions, depth - 1, unknowns))
                .collect(),
        ),
        None if let Atom::Code(_) = atom => Pattern::Constant(atom),
        _ => {
            unknowns.push(atom);
            Pattern::Unknown(atom.repr())
        }
    }
}

fn copy(
    optimiser: &mut Optimiser,
    callee: FunctionId,
    patterns: Vec<Pattern>,
) -> Option<FunctionId> {
    let copies = &mut optimiser.copies;
    let key = (callee, patterns);
    if let Some(&made) = copies.made.get(&key) {
        return Some(made);
    }
    let origin = copies.origins.get(&callee).copied().unwrap_or(callee);
    let original = &optimiser.program.functions[callee.index()];
    if !original.is_within(MAX_SIZE) || copies.under_way.get(&origin) >= Some(&MAX_NESTED) {
        return None;
    }
    copies.room = copies.room.checked_sub(original.size())?;
    let mut function = original.clone();
    let mut entry = Block::new(Vec::new(), Exit::Return(Atom::ZERO));
    let mut args = Atoms::new();
    let mut names = Vec::new();
    for (position, pattern) in key.1.iter().enumerate() {
        args.push(rebuild(
            pattern,
            &mut function,
            &mut entry.params,
            &mut entry.insts,
        ));
        names.resize(
            entry.params.len(),
            original.param_name(position).cloned().unwrap_or_default(),
        );
    }
    function.param_names = names;
    entry.exit = Exit::Jump(BlockId::new(function.blocks.len()), args);
    let last = function.add_block(entry);
    function.blocks.swap(0, last.index());
    crate::tidy::run(&mut function);
    let id = optimiser.program.add_function(function);
    copies.made.insert(key, id);
    copies.origins.insert(id, origin);
    *copies.under_way.entry(origin).or_default() += 1;
    optimiser.optimise(id);
    *optimiser.copies.under_way.entry(origin).or_default() -= 1;
    Some(id)
}

fn rebuild(
    pattern: &Pattern,
    function: &mut Function,
    params: &mut Vec<Var>,
    insts: &mut Vec<Inst>,
) -> Atom {
    match pattern {
        Pattern::Constant(atom) => *atom,
        Pattern::Unknown(repr) => {
            params.push(function.fresh(*repr));
            Atom::Var(params[params.len() - 1])
        }
        Pattern::Object(kind, fields) => {
            let fields: Vec<Atom> = fields
                .iter()
                .map(|field| rebuild(field, function, params, insts))
                .collect();
            function.emit(insts, Op::Alloc(*kind), &fields, Default::default())
        }
    }
}
