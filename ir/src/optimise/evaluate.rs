//! Compile-time evaluation: runs calls and loops on constants, so that `range 1 52` or the mean of
//! some data is worked out once, and not for each sample.

use super::Optimiser;
use super::evaluator::{Evaluator, Frame};
use crate::graph::{natural_loop, predecessors};
use crate::tidy::Replacements;
use crate::tuning::evaluate::*;
use crate::{Atom, Atoms, BlockId, Exit, Function, FunctionId, Inst, Op, Program, Target};
use rustc_hash::FxHashSet;

pub struct Allowance {
    fuel: usize,
    /// The most fuel for one call or loop, so that an endless computation leaves fuel for the others.
    each: usize,
    depth: usize,
    /// The calls whose evaluation has failed. They are not tried again.
    failed: FxHashSet<(FunctionId, Atoms)>,
}

impl Allowance {
    pub fn new(program: &Program, target: Target) -> Allowance {
        let words = program.statics.size();
        let fuel = match target {
            Target::Sampler => SAMPLER_FUEL + FUEL_PER_WORD * words,
            Target::Enumerator | Target::Symbolic | Target::Chains => FUEL,
        };
        Allowance {
            fuel,
            each: fuel / 3,
            depth: DEPTH + words / 3,
            failed: FxHashSet::default(),
        }
    }
}

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.count_every_call || optimiser.allowance.fuel == 0 {
        return false;
    }
    let predecessors = predecessors(function);
    let mut known = Replacements::new(function);
    let mut changed = false;
    for index in 0..function.blocks.len() {
        function.blocks[index].insts.retain(|inst| {
            // The instructions after an evaluated call are evaluated too, since the next call may depend on them.
            let is_wanted = inst.op.is_call()
                || matches!(
                    inst.op,
                    Op::Array(_)
                        | Op::Sort(_)
                        | Op::SortRecords(_)
                        | Op::Length
                        | Op::Drop
                        | Op::Nth
                        | Op::Fresh
                )
                || (changed && !matches!(inst.op, Op::Step(_)));
            let result = is_wanted.then(|| instruction(optimiser, inst, &known));
            let result = result.flatten().inspect(|&atom| known.set(inst.out, atom));
            changed |= result.is_some();
            result.is_none()
        });
        // This block is the loop's only entry if the header's other predecessors are all back edges.
        if let Exit::Jump(head, args) = &function.blocks[index].exit
            && let [entry, back, ..] = predecessors[head.index()][..]
            && entry.index() == index
            && entry < *head
            && back >= *head
            && let Some(args) = constants(args, &known)
            && let Some(exit) = attempt(optimiser, |evaluator| {
                let body = natural_loop(&predecessors, *head);
                whole_loop(evaluator, function, &body, *head, &args, &mut known)
            })
        {
            function.blocks[index].exit = exit;
            changed = true;
        }
    }
    if changed {
        known.apply(function);
    }
    changed
}

fn instruction(optimiser: &mut Optimiser, inst: &Inst, known: &Replacements) -> Option<Atom> {
    let args = constants(&inst.args, known)?;
    let Op::Call(callee) = inst.op else {
        return attempt(optimiser, |evaluator| evaluator.instruction(inst, &args));
    };
    let call = (callee, args);
    if optimiser.allowance.failed.contains(&call) {
        return None;
    }
    let result = attempt(optimiser, |evaluator| evaluator.instruction(inst, &call.1));
    if result.is_none() {
        optimiser.allowance.failed.insert(call);
    }
    result
}

/// Runs `work` with its share of the fuel. On failure, the static objects that it allocated are dropped.
fn attempt<T>(
    optimiser: &mut Optimiser,
    work: impl FnOnce(&mut Evaluator) -> Option<T>,
) -> Option<T> {
    let allowance = &mut optimiser.allowance;
    let fuel = allowance.fuel.min(allowance.each);
    let size = optimiser.program.statics.size();
    let mut evaluator = Evaluator::new(optimiser.program, optimiser.bounds, fuel);
    evaluator.max_depth = allowance.depth;
    if optimiser.options.target == Target::Sampler {
        evaluator = evaluator.with_versions();
    }
    let result = work(&mut evaluator);
    allowance.fuel -= fuel - evaluator.fuel;
    if result.is_none() {
        optimiser.program.statics.truncate(size);
    }
    result
}

/// The values of `args`, if they are all known.
fn constants(args: &[Atom], known: &Replacements) -> Option<Atoms> {
    let constant = |&arg: &Atom| Some(known.get(arg)).filter(|atom| atom.var().is_none());
    args.iter().map(constant).collect()
}

/// Evaluates a loop to its end, and records the final values of its variables in `known`. Returns the jump that leaves
/// the loop, which can replace the jump into the loop.
fn whole_loop(
    evaluator: &mut Evaluator,
    function: &Function,
    body: &FxHashSet<BlockId>,
    head: BlockId,
    args: &[Atom],
    known: &mut Replacements,
) -> Option<Exit> {
    evaluator.spend(body.len() + function.vars as usize / 256)?;
    let blocks = || body.iter().map(|id| &function.blocks[id.index()]);
    let mut frame = Frame::default();
    frame.fit(function);
    for var in blocks()
        .flat_map(|block| block.uses())
        .filter_map(Atom::var)
    {
        frame.set(var.index(), known.get(Atom::Var(var)));
    }
    let exit = evaluator.region(
        function,
        head,
        args,
        |block| body.contains(&block),
        &mut frame,
    )?;
    let mut values = Vec::new();
    for var in blocks().flat_map(|block| block.definitions()) {
        if let Some(value) = frame.get(Atom::Var(var)) {
            values.push((var, evaluator.settle(value)?));
        }
    }
    values
        .into_iter()
        .for_each(|(var, value)| known.set(var, value));
    Some(exit)
}
