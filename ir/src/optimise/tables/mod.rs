//! Tabulation: a small piece of a program is enumerated at compile time, and becomes one lookup or one draw.
//!
//! For example, a round of RISK rolls, sorts and compares five dice, but its only result is how many armies each side
//! loses. For given numbers of dice, the round becomes a single draw from three outcomes.
//!
//! - `outline` turns each conditional into a call, so that a piece is just some instructions of one block.
//! - `pilot` profiles a few runs with a fixed seed, to see what each instruction costs and which values occur.
//! - `pieces` grows the pieces, and computes the `joint` distribution of their results from the `summaries` of calls.
//! - `rewrite` replaces the pieces by tables.
//!
//! The pilot decides only what is profitable. A table is guarded by a test of its inputs. The original code runs for
//! inputs outside the table, and for inputs on which it might fault or reach evidence. A loop whose number of
//! iterations depends on its own draws is never enumerated.

mod joint;
pub mod outline;
mod pieces;
mod pilot;
mod rewrite;
mod summaries;

use super::Optimiser;
use super::evaluator::Evaluator;
use crate::Program;
use crate::tuning::tables::*;
use rustc_hash::FxHashSet;

/// The functions must hold no loops.
pub fn run(optimiser: &mut Optimiser) {
    let first_outlined = optimiser.program.functions.len();
    let cycles = cycles_of(optimiser.program);
    for id in super::prune::live_functions(optimiser.program) {
        outline::run(optimiser.program, id, &cycles);
    }
    let program = &mut *optimiser.program;
    let main = program.main;
    let cycles = cycles_of(program);
    let profile = pilot::run(program, optimiser.bounds, first_outlined);
    let is_barrier = pieces::barriers(program, optimiser.has_evidence);
    let evaluator = Evaluator::new(program, optimiser.bounds, FUEL);
    let functions = evaluator.functions;
    let mut summaries = summaries::Summaries::new(evaluator, &cycles);
    let mut chosen = Vec::new();
    let mut pending = vec![main];
    let mut reached = FxHashSet::from_iter([main]);
    // Callers come first, since a callee that is absorbed into a caller's table needs no tables of its own.
    while let Some(id) = pending.pop() {
        let pieces = pieces::find(id, &profile, &is_barrier[id.index()], &mut summaries);
        let swallowed: FxHashSet<_> = pieces
            .iter()
            .flat_map(|piece| piece.members.iter().map(|inst| inst.out))
            .collect();
        let others = functions[id.index()]
            .insts()
            .filter(|inst| !swallowed.contains(&inst.out));
        let callees = others.flat_map(|inst| profile.callees(id, inst));
        pending.extend(callees.filter(|&callee| reached.insert(callee)));
        chosen.push((id, pieces));
    }
    for (id, pieces) in chosen {
        rewrite::run(
            &mut program.statics,
            &mut program.functions[id.index()],
            pieces,
        );
    }
    outline::undo(program, first_outlined..program.functions.len());
    program.functions.truncate(first_outlined);
}

/// For each function, the number of its strongly connected component in the call graph.
pub fn cycles_of(program: &Program) -> Vec<usize> {
    let mut cycles = vec![0; program.functions.len()];
    let parts = pel_support::components(&program.call_graph(), 0..cycles.len());
    for (number, members) in parts.iter().enumerate() {
        members.iter().for_each(|&member| cycles[member] = number);
    }
    cycles
}
