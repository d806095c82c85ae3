//! Loop vectorisation, for loops that score rows of data.
//!
//! Each iteration (a *turn*) is partially evaluated: whatever depends only on the data is computed, and the rest is
//! recorded as straight-line code. Turns with the same code form a group, whose constants become columns. This removes
//! branches on the data, inner loops over the data, calls and short-lived objects. The scalar loop stays, and takes
//! over at the first turn that was not recorded, or from the start if a check fails.

mod plan;
mod record;
mod schedule;

use super::ir_builder::IrBuilder;
use crate::graph::{natural_loop, predecessors};
use crate::tuning::vectorise::*;
use crate::vector::VectorLoop;
use crate::{Atom, BlockId, Exit, Function, Kind, Op, Program, tidy};
use indexmap::IndexMap;
use pel_calculus::builtin::Comparison;
use pel_support::Span;
use pel_support::limits::Bounds;
use plan::Rows;
use record::Recorder;
use rustc_hash::{FxBuildHasher, FxHashSet};

/// The first iterations of a loop, in vectorised form.
struct Start {
    groups: VectorLoop,
    inputs: Vec<Atom>,
    /// The loop header's arguments for the first iteration that was not recorded.
    next: Vec<Atom>,
    steps: u64,
    span: Span,
}

pub fn run(program: &mut Program, bounds: &Bounds) {
    if program.count_every_call || !program.has(|op| matches!(op, Op::Score | Op::LogScore)) {
        return;
    }
    let mut fuel = FUEL;
    let mut found = Vec::new();
    for (id, function) in program
        .functions
        .iter()
        .enumerate()
        .filter(|entry| entry.1.blocks.len() <= MAX_BLOCKS)
    {
        let sources = predecessors(function);
        let mut covered = FxHashSet::default();
        for head in (1..function.blocks.len()).map(BlockId::new) {
            let [entry, latch, ..] = sources[head.index()][..] else {
                continue;
            };
            if latch < head || covered.contains(&head) {
                continue;
            }
            let body = natural_loop(&sources, head);
            let starts = versions(program, function, entry, &body, &mut fuel, bounds);
            if !starts.is_empty() {
                found.push((id, entry, starts));
                covered.extend(body);
            }
        }
    }
    let changed: FxHashSet<usize> = found.iter().map(|entry| entry.0).collect();
    found
        .into_iter()
        .for_each(|(id, entry, starts)| install(program, id, entry, starts));
    changed
        .into_iter()
        .for_each(|id| _ = tidy::run(&mut program.functions[id]));
}

/// The vector loops that can replace the first iterations of a loop, in the order in which to try them.
fn versions(
    program: &Program,
    function: &Function,
    entry: BlockId,
    body: &FxHashSet<BlockId>,
    fuel: &mut usize,
    bounds: &Bounds,
) -> Vec<Start> {
    let Exit::Jump(head, args) = &function.blocks[entry.index()].exit else {
        return Vec::new();
    };
    let mut insts = body
        .iter()
        .flat_map(|block| &function.blocks[block.index()].insts);
    let weighs = |op: Op| op.is_call() || matches!(op, Op::Score | Op::LogScore);
    if args.iter().any(|arg| arg.var().is_some()) || !insts.any(|inst| weighs(inst.op)) {
        return Vec::new();
    }
    let mut recorder = Recorder::new(program, function, *head, body, usize::MAX, fuel);
    let start = first_turns(&mut recorder, args, bounds);
    if start.is_some() || !recorder.turn.is_lost_in_list() {
        return Vec::from_iter(start);
    }
    let version = |length| {
        let mut recorder = Recorder::new(program, function, *head, body, length, fuel);
        first_turns(&mut recorder, args, bounds)
    };
    LENGTHS.filter_map(version).collect()
}

fn first_turns(recorder: &mut Recorder, args: &[Atom], bounds: &Bounds) -> Option<Start> {
    let mut groups: IndexMap<_, Rows, FxBuildHasher> = IndexMap::default();
    let mut next = args.to_vec();
    let mut turns = 0;
    let mut steps = 0;
    let mut bytes = 0;
    let mut span = None;
    while groups.len() < MAX_GROUPS
        && let Some(after) = recorder.turn(&next)
    {
        let turn = &recorder.turn;
        let index = groups
            .get_index_of(&turn.code)
            .unwrap_or_else(|| groups.insert_full(turn.code.clone(), Rows::default()).0);
        bytes += groups[index].push(&turn.constants);
        next = after;
        turns += 1;
        steps += turn.steps;
        span = span.or(turn.scored_at);
        if turns % 1024 == 0
            && (span.is_none() || bounds.poll().is_err() || bytes > bounds.room() / 4)
        {
            break;
        }
    }
    let span = span.filter(|_| turns >= LEAST_ROWS * groups.len())?;
    let groups = groups
        .into_iter()
        .map(|(code, rows)| plan::group(&code, rows));
    Some(Start {
        groups: groups.collect::<Option<_>>()?,
        inputs: recorder.inputs(),
        next,
        steps,
        span,
    })
}

/// Puts the vector loops on the edge from `entry` to the loop's head.
fn install(program: &mut Program, id: usize, entry: BlockId, starts: Vec<Start>) {
    let function = &mut program.functions[id];
    let Exit::Jump(head, first) = function.blocks[entry.index()].exit.clone() else {
        unreachable!("the loop was recorded from this jump")
    };
    let params: Vec<_> = first.iter().map(|arg| function.fresh(arg.repr())).collect();
    let insts = std::mem::take(&mut function.blocks[entry.index()].insts);
    let mut builder = IrBuilder {
        insts,
        here: entry,
        ..IrBuilder::new(&mut program.statics, function)
    };
    let join = builder.block(params.clone());
    for start in starts {
        let number = program.vector_loops.len() as u32;
        program.vector_loops.push(start.groups);
        builder.span = start.span;
        let refused = builder.block(Vec::new());
        let inputs = builder.emit(
            Op::Alloc(Kind::Product),
            &[&start.inputs[..], &[Atom::ZERO]].concat(),
        );
        let score = builder.emit(Op::Vector(number), &[inputs]);
        let is_defined = builder.compare(Comparison::Equal, score, score);
        builder.go_on_if(is_defined, refused);
        for done in (0..start.steps).step_by(MAX_STEP as usize) {
            builder.emit(Op::Step(MAX_STEP.min(start.steps - done) as u32), &[]);
        }
        builder.emit(Op::LogScore, &[score]);
        builder.leave(Exit::Jump(join, start.next.into()), refused);
    }
    builder.leave(Exit::Jump(join, first), join);
    builder.leave(
        Exit::Jump(head, params.into_iter().map(Atom::Var).collect()),
        head,
    );
}
