//! Induction variable analysis: bounds the counters of loops, so that they need no check for
//! overflow.
//!
//! Every iteration of a loop costs a step. Under the default step limit, a variable that changes by a bounded amount
//! per iteration therefore stays within that amount times the limit of its initial value.

use super::ranges::{self, Range};
use crate::graph::predecessors;
use crate::tuning::counters::*;
use crate::{Atom, DEFAULT_STEPS, Function, Inst, IntOp, Op, Var};
use rustc_hash::FxHashMap;

/// How far each parameter of a loop header can move from its initial value, where a bound is known.
pub fn drifts(function: &Function) -> FxHashMap<Var, Range> {
    let definitions = function.definitions();
    let mut drifts = FxHashMap::default();
    for (index, sources) in predecessors(function).iter().enumerate() {
        let turns = &sources[sources.partition_point(|source| source.index() < index)..];
        if turns.is_empty() {
            continue;
        }
        for (position, &param) in function.blocks[index].params.iter().enumerate() {
            let each = turns.iter().try_fold(Range::exactly(0), |all, &source| {
                let next = function.argument(source, position);
                Some(all.union(change(next, param, &definitions, MAX_DEPTH)?))
            });
            // The bound is deliberately symmetric. It should only remove overflow checks: if it also decided the
            // program's own tests, an endless loop could be stopped by a different limit.
            let limit = 2 * i128::from(DEFAULT_STEPS);
            let most = Range::new(-limit, limit);
            let total = each.and_then(|each| ranges::unchecked(IntOp::Multiply, each, most));
            drifts.extend(total.map(|total| (param, total)));
        }
    }
    drifts
}

/// The range of `atom - param`.
fn change(atom: Atom, param: Var, definitions: &[Option<&Inst>], depth: usize) -> Option<Range> {
    if atom == Atom::Var(param) {
        return Some(Range::exactly(0));
    }
    let inst = definitions[atom.var()?.index()].filter(|_| depth > 0)?;
    let changed = |index: usize| change(inst.args[index], param, definitions, depth - 1);
    let by = |op, own: usize| {
        ranges::unchecked(
            op,
            changed(own)?,
            range(inst.args[1 - own], definitions, depth),
        )
    };
    match inst.op {
        Op::Int(IntOp::Add) | Op::Wrapping(IntOp::Add) => {
            by(IntOp::Add, 0).or_else(|| by(IntOp::Add, 1))
        }
        Op::Int(IntOp::Subtract) | Op::Wrapping(IntOp::Subtract) => by(IntOp::Subtract, 0),
        Op::Select => Some(changed(1)?.union(changed(2)?)),
        _ => None,
    }
}

fn range(atom: Atom, definitions: &[Option<&Inst>], depth: usize) -> Range {
    match atom {
        Atom::Int(number) => Range::exactly(number),
        Atom::Var(var)
            if depth > 0
                && let Some(inst) = definitions[var.index()] =>
        {
            let args: Vec<Range> = inst
                .args
                .iter()
                .take(crate::MAX_OPERANDS)
                .map(|&arg| range(arg, definitions, depth - 1))
                .collect();
            ranges::of(inst.op, |index| args[index])
        }
        _ => Range::ANY,
    }
}
