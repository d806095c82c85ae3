//! Makes copies of functions that do not weigh the run: a scored copy returns its log score, and a quiet copy drops it.

use super::relevance::{is_evidence, is_indirect};

use crate::optimise::ir_builder::IrBuilder;
use crate::{
    Atom, Block, BlockId, Effect, Exit, Function, FunctionId, Inst, Op, Program, RealOp, Repr,
    TraceOp, tidy,
};
use pel_calculus::builtin::Comparison;
use pel_support::deep;
use rustc_hash::{FxHashMap, FxHashSet};

pub const IMPOSSIBLE: Atom = Atom::Real(f64::NEG_INFINITY.to_bits());

/// The possible effects of an operation, including those of its callees.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Doings {
    pub weighs: bool,
    observes: bool,
    /// The operation may draw, or call an unknown function.
    pub draws: bool,
}

#[derive(Default)]
pub struct Copier {
    doings: Vec<Doings>,
    scored: FxHashMap<FunctionId, FunctionId>,
    quiet: FxHashMap<FunctionId, FunctionId>,
}

impl Copier {
    pub fn new(program: &Program) -> Copier {
        let mut copier = Copier {
            doings: vec![Doings::default(); program.functions.len()],
            ..Copier::default()
        };
        let mut order: Vec<usize> = (0..program.functions.len()).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &index in &order {
                let all = program.functions[index]
                    .insts()
                    .map(|inst| copier.doings(inst.op));
                let doings = all.fold(Doings::default(), |all, each| Doings {
                    weighs: all.weighs || each.weighs,
                    observes: all.observes || each.observes,
                    draws: all.draws || each.draws,
                });
                has_changed |= std::mem::replace(&mut copier.doings[index], doings) != doings;
            }
            order.reverse();
        }
        copier
    }

    pub fn doings(&self, op: Op) -> Doings {
        match op {
            Op::Call(callee) => self.doings.get(callee.index()).copied().unwrap_or_default(),
            _ => Doings {
                weighs: is_evidence(op) || is_indirect(op),
                observes: op == Op::Observe,
                draws: matches!(op, Op::Draw(_)) || is_indirect(op),
            },
        }
    }

    /// The instruction without its evidence, or `None` if the instruction is itself evidence.
    pub fn quieten(&mut self, program: &mut Program, inst: Inst) -> Option<Inst> {
        match inst.op {
            Op::Call(callee) if self.doings(inst.op).weighs => Some(Inst {
                op: Op::Call(self.quiet(program, callee)),
                ..inst
            }),
            op => (!is_evidence(op)).then_some(inst),
        }
    }

    fn quiet(&mut self, program: &mut Program, id: FunctionId) -> FunctionId {
        if let Some(&copy) = self.quiet.get(&id) {
            return copy;
        }
        let mut function = program.functions[id.index()].clone();
        let copy = program.add_function(Function::default());
        self.quiet.insert(id, copy);
        for block in &mut function.blocks {
            let old = std::mem::take(&mut block.insts).into_iter();
            block.insts = old
                .filter_map(|inst| deep(|| self.quieten(program, inst)))
                .collect();
        }
        let all = function
            .insts()
            .filter(|inst| !matches!(inst.op, Op::Step(_) | Op::Tick))
            .map(|inst| inst.out)
            .collect();
        drop_unused(&mut function, &all);
        program.functions[copy.index()] = function;
        copy
    }

    /// A copy of `id` that takes a log weight as an extra last parameter, and returns that weight plus its log scores.
    pub fn scored(&mut self, program: &mut Program, id: FunctionId) -> FunctionId {
        if let Some(&copy) = self.scored.get(&id) {
            return copy;
        }
        let mut function = program.functions[id.index()].clone();
        let copy = program.add_function(Function::default());
        self.scored.insert(id, copy);
        let mut callees = FxHashMap::default();
        for inst in function.insts() {
            if let Op::Call(callee) = inst.op
                && self.doings(inst.op).weighs
            {
                callees.insert(
                    inst.out,
                    deep(|| [self.scored(program, callee), self.quiet(program, callee)]),
                );
            }
        }
        function.result = Repr::Real;
        let count = function.blocks.len();
        let mut builder = IrBuilder::new(&mut program.statics, &mut function);
        let rejected = builder
            .function
            .add_block(Block::new(Vec::new(), Exit::Return(IMPOSSIBLE)));
        for index in 0..count {
            let block = builder.function.blocks[index].clone();
            let param = builder.function.fresh(Repr::Real);
            builder.function.blocks[index].params.push(param);
            builder.here = BlockId::new(index);
            let mut total = Atom::Var(param);
            let tail_call = block.tail_call().map(|call| call.out);
            for inst in block.insts {
                builder.span = inst.span;
                match inst.op {
                    Op::LogScore => {
                        total = builder.total_formula(&[total, inst.args[0]], |all| all[0] + all[1])
                    }
                    Op::Score => {
                        let log = builder.emit(
                            Op::Function(pel_distributions::NumberFunction::named("log")),
                            &inst.args,
                        );
                        total = builder.emit(Op::Real(RealOp::Add), &[total, log]);
                    }
                    Op::Trace(TraceOp::Replicate(_)) => {}
                    Op::Observe => builder.go_on_if(inst.args[0], rejected),
                    op if let Some(&[scored, quiet]) = callees.get(&inst.out) => {
                        let args = [&inst.args[..], &[total]].concat();
                        total = builder.call(Repr::Real, scored, &args);
                        if self.doings(op).observes && tail_call != Some(inst.out) {
                            let is_possible =
                                builder.compare(Comparison::NotEqual, total, IMPOSSIBLE);
                            builder.go_on_if(is_possible, rejected);
                        }
                        builder.insts.push(Inst {
                            op: Op::Call(quiet),
                            ..inst
                        });
                    }
                    _ => builder.insts.push(inst),
                }
            }
            let exit = builder.passing(block.exit, total);
            builder.leave(exit, BlockId(0));
        }
        drop_unused(&mut function, &callees.into_keys().collect());
        tidy::run(&mut function);
        program.functions[copy.index()] = function;
        copy
    }
}

/// Drops unused pure instructions and unused `repeats`. A scored copy has already run each repeat and raised any fault.
pub fn drop_unused(function: &mut Function, repeats: &FxHashSet<crate::Var>) {
    loop {
        let size = function.size();
        let counts = function.use_counts();
        let is_spare = |inst: &Inst| {
            counts[inst.out.index()] == 0
                && (inst.op.effect() == Effect::None || repeats.contains(&inst.out))
        };
        for block in &mut function.blocks {
            block.insts.retain(|inst| !is_spare(inst));
        }
        if function.size() == size {
            return;
        }
    }
}

impl IrBuilder<'_> {
    /// Rewrites `exit` to pass `total` to its targets too, or to return `total`.
    fn passing(&mut self, exit: Exit, total: Atom) -> Exit {
        match exit {
            Exit::Jump(target, args) => {
                Exit::Jump(target, args.into_iter().chain([total]).collect())
            }
            Exit::Branch(condition, yes, no) => {
                let [yes, no] = [yes, no].map(|target| {
                    self.function.add_block(Block::new(
                        Vec::new(),
                        Exit::Jump(target, [total][..].into()),
                    ))
                });
                Exit::Branch(condition, yes, no)
            }
            Exit::Return(_) => Exit::Return(total),
            Exit::Fault(..) => exit,
        }
    }
}
