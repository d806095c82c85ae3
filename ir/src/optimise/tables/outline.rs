//! Outlining: moves each conditional without recursive calls to its own function. `undo` inlines them again.

use crate::graph::Dominators;
use crate::liveness::free_variables;
use crate::optimise::inline::splice_all;
use crate::{Atom, Atoms, Block, BlockId, Exit, Function, FunctionId, Op, Program, Repr};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The blocks from a branch up to the join point of its arms, or up to the end of the function.
struct Region {
    blocks: Vec<BlockId>,
    join: Option<BlockId>,
}

pub fn run(program: &mut Program, id: FunctionId, cycles: &[usize]) {
    let mut function = std::mem::take(&mut program.functions[id.index()]);
    let dominators = Dominators::new(&function);
    let recurs = |block: &Block| {
        let is_in_cycle =
            |callee: FunctionId| cycles.get(callee.index()) == Some(&cycles[id.index()]);
        block
            .insts
            .iter()
            .any(|inst| matches!(inst.op, Op::Call(callee) if is_in_cycle(callee)))
    };
    for start in (0..function.blocks.len()).rev().map(BlockId::new) {
        let Some(region) = region(&function, start, &dominators, recurs) else {
            continue;
        };
        let (outlined, args) = extract(&function, start, &region);
        let repr = outlined.result;
        let op = Op::Call(program.add_function(outlined));
        let result = function.append(start, repr, op, &args);
        let passed = |join: BlockId| {
            function.blocks[join.index()]
                .params
                .iter()
                .map(|_| result)
                .collect()
        };
        let exit = region
            .join
            .map_or(Exit::Return(result), |join| Exit::Jump(join, passed(join)));
        function.blocks[start.index()].exit = exit;
    }
    crate::tidy::run(&mut function);
    program.functions[id.index()] = function;
}

fn region(
    function: &Function,
    start: BlockId,
    dominators: &Dominators,
    recurs: impl Fn(&Block) -> bool,
) -> Option<Region> {
    let block = |id: BlockId| &function.blocks[id.index()];
    let Exit::Branch(_, yes, no) = block(start).exit else {
        return None;
    };
    let mut frontier = BTreeSet::from([yes, no]);
    let mut blocks = Vec::new();
    let mut returns = false;
    while frontier.len() > usize::from(!returns) {
        let faulting = frontier
            .iter()
            .find(|&&id| matches!(block(id).exit, Exit::Fault(..)));
        let next = *faulting.or(frontier.first())?;
        if !dominators.dominates(start, next) || recurs(block(next)) {
            return None;
        }
        frontier.remove(&next);
        frontier.extend(
            block(next)
                .exit
                .targets()
                .filter(|target| !blocks.contains(target)),
        );
        returns |= matches!(block(next).exit, Exit::Return(_));
        blocks.push(next);
    }
    let join = frontier.pop_first();
    // A definition can be used only in blocks that it dominates, so no block of the region may dominate the join.
    let is_closed = |join: BlockId| {
        block(join).params.len() <= 1 && blocks.iter().all(|&id| !dominators.dominates(id, join))
    };
    // An arm that only faults guards the other arm, whose code may rely on the test, for example to read a list cell.
    let is_guarded = |join: BlockId| {
        blocks
            .iter()
            .all(|&id| block(id).exit.targets().all(|target| target != join))
    };
    join.is_none_or(|join| is_closed(join) && !is_guarded(join))
        .then_some(Region { blocks, join })
}

/// Builds the function for a region, and returns it with the arguments for its call.
fn extract(function: &Function, start: BlockId, region: &Region) -> (Function, Atoms) {
    let mut blocks = vec![Block::new(
        Vec::new(),
        function.blocks[start.index()].exit.clone(),
    )];
    blocks.extend(
        region
            .blocks
            .iter()
            .map(|id| function.blocks[id.index()].clone()),
    );
    let mut result = function.result;
    if let Some(join) = region.join {
        let params = function.blocks[join.index()].params.clone();
        let value = params.first().map_or(Atom::ZERO, |&param| Atom::Var(param));
        result = params.first().map_or(Repr::Int, |param| param.repr);
        blocks.push(Block::new(params, Exit::Return(value)));
    }
    let places: FxHashMap<BlockId, BlockId> = region
        .blocks
        .iter()
        .copied()
        .chain(region.join)
        .zip((1..).map(BlockId))
        .collect();
    blocks
        .iter_mut()
        .for_each(|block| block.exit.retarget(|target| places[&target]));
    let free = free_variables(&blocks);
    blocks[0].params = free.iter().copied().collect();
    let mut outlined = Function {
        lowered: function.lowered,
        param_names: Vec::new(),
        name: function.name.clone(),
        origin: function.origin,
        blocks,
        vars: function.vars,
        result,
    };
    crate::tidy::run(&mut outlined);
    (outlined, free.into_iter().map(Atom::Var).collect())
}

/// Inlines the `outlined` functions. An outlined function may call only outlined functions with lower indices.
pub fn undo(program: &mut Program, outlined: std::ops::Range<usize>) {
    for index in (outlined.start..program.functions.len()).chain(0..outlined.start) {
        let mut function = std::mem::take(&mut program.functions[index]);
        let functions = &program.functions;
        splice_all(&mut function, true, |id| {
            outlined
                .contains(&id.index())
                .then(|| &functions[id.index()])
        });
        crate::tidy::run(&mut function);
        program.functions[index] = function;
    }
}
