//! Runs calls and loops on constants at compile time, so that `range 1 52` or the mean of some data
//! is worked out once, and not for each sample.
//!
//! It gives up at a draw, at evidence, at a fault, and when its fuel runs out.

use super::Optimiser;
use super::tidy::Replacements;
use crate::graph::{natural_loop, predecessors};
use crate::{
    Atom, Atoms, Block, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Program, Target, Var,
};
use pel_calculus::support::deep;
use rustc_hash::{FxHashMap, FxHashSet};

/// How many instructions may be evaluated for a program that is run once, and for one that is
/// sampled.
const FUEL: usize = 60_000;
const SAMPLER_FUEL: usize = 1_500_000;
/// A sampled program gets this much more for each constant object, which is enough to sort its
/// data.
const FUEL_PER_OBJECT: usize = 1_000;
/// Calls may nest this deep, and one more for each constant object.
const DEPTH: usize = 20_000;

pub struct Allowance {
    fuel: usize,
    /// The most for one call or loop, so that an endless one leaves some for the others.
    each: usize,
    depth: usize,
    /// The calls that have been given up, which are not tried again.
    failed: FxHashSet<(FunctionId, Atoms)>,
}

impl Allowance {
    pub fn new(program: &Program, target: Target) -> Allowance {
        let objects = program.statics.len();
        let fuel = match target {
            Target::Sampler => SAMPLER_FUEL + FUEL_PER_OBJECT * objects,
            _ => FUEL,
        };
        Allowance {
            fuel,
            each: fuel / 3,
            depth: DEPTH + objects,
            failed: FxHashSet::default(),
        }
    }
}

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    if optimiser.options.count_every_call || optimiser.allowance.fuel == 0 {
        return false;
    }
    let (mut known, predecessors) = (Replacements::new(function), predecessors(function));
    let mut changed = false;
    for index in 0..function.blocks.len() {
        function.blocks[index].insts.retain(|inst| {
            // What follows a call is worked out too, since the next call may depend on it.
            let is_wanted = inst.op.is_call() || (changed && !matches!(inst.op, Op::Step(_)));
            let result = is_wanted.then(|| instruction(optimiser, inst, &known));
            let result = result.flatten().inspect(|&atom| known.set(inst.out, atom));
            changed |= result.is_some();
            result.is_none()
        });
        // The only way into a loop is from this block if the head's other sources come after it.
        if let Exit::Jump(head, args) = &function.blocks[index].exit
            && let [entry, back, ..] = predecessors[head.index()][..]
            && entry.index() == index
            && entry < *head
            && back >= *head
            && let Some(args) = constants(args, |var| Some(known.get(Atom::Var(var))))
            && let Some(exit) = attempt(optimiser, |evaluator| {
                let body = natural_loop(&predecessors, *head);
                evaluator.whole_loop(function, &body, *head, args, &mut known)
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
    let args = constants(&inst.args, |var| Some(known.get(Atom::Var(var))))?;
    let Op::Call(callee) = inst.op else {
        return attempt(optimiser, |evaluator| evaluator.operation(inst.op, args));
    };
    let call = (callee, args.clone());
    if optimiser.allowance.failed.contains(&call) {
        return None;
    }
    let result = attempt(optimiser, |evaluator| evaluator.call(callee, args));
    let failed = &mut optimiser.allowance.failed;
    failed.extend(result.is_none().then_some(call));
    result
}

fn attempt<T>(
    optimiser: &mut Optimiser,
    work: impl FnOnce(&mut Evaluator) -> Option<T>,
) -> Option<T> {
    let allowance = &mut optimiser.allowance;
    let fuel = allowance.fuel.min(allowance.each);
    let mut evaluator = Evaluator {
        program: optimiser.program,
        fuel,
        depth: allowance.depth,
    };
    let result = work(&mut evaluator);
    allowance.fuel -= fuel - evaluator.fuel;
    result
}

/// The values of `args`, if `value` has a constant for each variable.
#[inline]
fn constants(args: &[Atom], value: impl Fn(Var) -> Option<Atom>) -> Option<Atoms> {
    let mut values = Atoms::new();
    for &arg in args {
        let atom = arg.var().map_or(Some(arg), &value)?;
        values.push(Some(atom).filter(|atom| atom.var().is_none())?);
    }
    Some(values)
}

/// Where control goes after a block, and with what arguments.
fn successor(exit: &Exit, args: Atoms) -> Option<(BlockId, Atoms)> {
    match *exit {
        Exit::Jump(target, _) => Some((target, args)),
        Exit::Branch(_, yes, no) => {
            Some((if args[0] != Atom::ZERO { yes } else { no }, Atoms::new()))
        }
        Exit::Return(_) | Exit::Fault(..) => None,
    }
}

struct Evaluator<'a> {
    program: &'a mut Program,
    fuel: usize,
    depth: usize,
}

impl Evaluator<'_> {
    /// Runs a loop to its end. Its variables then have their last values, and the jump that it
    /// leaves by can stand in for the jump into it.
    fn whole_loop(
        &mut self,
        function: &Function,
        body: &FxHashSet<BlockId>,
        mut next: BlockId,
        mut passed: Atoms,
        known: &mut Replacements,
    ) -> Option<Exit> {
        let mut own = FxHashMap::<Var, Atom>::default();
        self.spend(body.len())?;
        while body.contains(&next) {
            let Block {
                params,
                insts,
                exit,
            } = &function.blocks[next.index()];
            own.extend(params.iter().copied().zip(passed));
            let read = |own: &FxHashMap<Var, Atom>, args| {
                constants(args, |var| {
                    own.get(&var)
                        .copied()
                        .or_else(|| Some(known.get(Atom::Var(var))))
                })
            };
            for inst in insts {
                let result = self.operation(inst.op, read(&own, &inst.args)?)?;
                own.insert(inst.out, result);
            }
            self.spend(1)?;
            (next, passed) = successor(exit, read(&own, exit.args())?)?;
        }
        own.into_iter().for_each(|(var, atom)| known.set(var, atom));
        Some(Exit::Jump(next, passed))
    }

    fn call(&mut self, mut callee: FunctionId, mut passed: Atoms) -> Option<Atom> {
        self.depth = self.depth.checked_sub(1)?;
        let (mut values, mut next) = (Vec::new(), BlockId(0));
        let result = 'blocks: loop {
            if next == BlockId(0) {
                let count = self.program.functions[callee.index()].vars as usize;
                self.spend(count / 16)?;
                values.resize(count, Atom::ZERO);
            }
            let block = self.block(callee, next);
            for (param, &value) in block.params.iter().zip(&passed) {
                values[param.index()] = value;
            }
            for position in 0..block.insts.len() {
                let block = self.block(callee, next);
                let Inst {
                    out, op, ref args, ..
                } = block.insts[position];
                let args = constants(args, |var| Some(values[var.index()]))?;
                if let Op::Call(other) = op
                    && block.tail_call().is_some_and(|call| call.out == out)
                {
                    self.spend(1)?;
                    (callee, next, passed) = (other, BlockId(0), args);
                    continue 'blocks;
                }
                values[out.index()] = self.operation(op, args)?;
            }
            self.spend(1)?;
            let exit = &self.block(callee, next).exit;
            let args = constants(exit.args(), |var| Some(values[var.index()]))?;
            if let Exit::Return(_) = exit {
                break args[0];
            }
            (next, passed) = successor(exit, args)?;
        };
        self.depth += 1;
        Some(result)
    }

    fn block(&self, function: FunctionId, block: BlockId) -> &Block {
        &self.program.functions[function.index()].blocks[block.index()]
    }

    fn spend(&mut self, fuel: usize) -> Option<()> {
        self.fuel = self.fuel.checked_sub(fuel)?;
        Some(())
    }

    fn operation(&mut self, op: Op, args: Atoms) -> Option<Atom> {
        // Exact Reals can be long, so that arithmetic on them is not cheap. An object takes memory.
        self.spend(match op {
            Op::Real(_) if self.program.reals.is_exact() => 100,
            Op::Alloc(_) => 4,
            _ => 1,
        })?;
        match (
            op,
            args.first().and_then(|&first| self.program.object(first)),
        ) {
            (Op::Step(_), _) => Some(Atom::ZERO),
            (Op::Select, _) => Some(args[if args[0] != Atom::ZERO { 1 } else { 2 }]),
            (Op::Alloc(kind), _) => self.program.constant(kind, &args),
            (Op::Call(callee), _) | (Op::CallClosure, Some((_, &[Atom::Code(callee), ..]))) => {
                deep(|| self.call(callee, args))
            }
            (Op::Field(index), Some((_, fields))) => fields.get(index as usize).copied(),
            (Op::Force | Op::Read, Some((Kind::Ready, fields))) => Some(fields[0]),
            (Op::Tag, Some((kind, _))) => Some(Atom::Int(kind.tag().into())),
            (Op::Compare(comparison), Some(_)) => args[1]
                .word()
                .map(|_| Atom::Int(comparison.holds(std::cmp::Ordering::Greater).into())),
            _ => super::fold::constant(op, &args, &mut self.program.reals),
        }
    }
}
