//! Reverse-mode automatic differentiation, with preaccumulation of the local part of each derivative.
//!
//! The log density is a sum of scores, so a score's adjoint is known as soon as the score is computed. The code after a
//! score sweeps back through the arithmetic that only this score uses, up to values that have a *node* on the tape, and
//! adds to their adjoints. For example, a row of a regression adds to its coefficients' adjoints, and tapes nothing. A
//! value gets a node, with an edge to each node that it depends on, if it is stored, passed on, shared by two sweeps,
//! or used in another loop. The runtime follows the edges backward when the run has ended.

use super::activity::{Flow, analyse, flow};
use crate::graph::{loop_heads, natural_loop, predecessors};
use crate::liveness::variables;
use crate::optimise::ir_builder::IrBuilder;
use crate::tidy::Replacements;
use crate::{Atom, BlockId, Exit, Function, Inst, Op, Program, RealOp, Repr, TraceOp, Var};
use pel_distributions::{Kernel, Native};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const ONE: Atom = Atom::Real(1f64.to_bits());

pub fn run(program: &mut Program) {
    let activity = analyse(program);
    let has_infinite_data = program
        .statics
        .iter()
        .any(|(_, object)| object.fields().any(is_infinite));
    for (function, active) in program.functions.iter_mut().zip(&activity) {
        let original = function.clone();
        let mut rewriter = Rewriter {
            definitions: original.definitions(),
            needs_node: find_nodes(&original, active),
            may_be_infinite: find_infinities(&original, has_infinite_data),
            replacements: Replacements::new(function),
            nodes: FxHashMap::default(),
            boxes: FxHashMap::default(),
            builder: IrBuilder::new(&mut program.statics, function),
            active,
        };
        (0..original.blocks.len()).for_each(|index| rewriter.block(&original, index));
        rewriter.replacements.apply(rewriter.builder.function);
    }
}

fn is_score(op: Op) -> bool {
    matches!(op, Op::Score | Op::LogScore | Op::Trace(TraceOp::LogPrior))
}

fn is_infinite(atom: Atom) -> bool {
    matches!(atom, Atom::Real(word) if f64::from_bits(word).is_infinite())
}

/// Whether each variable may be infinite in a run that has weight, as the logarithm of a dose of 0 is.
fn find_infinities(function: &Function, has_infinite_data: bool) -> Vec<bool> {
    let mut found = vec![has_infinite_data; function.vars as usize];
    for block in &function.blocks {
        let holds = |found: &[bool], atom: Atom| {
            atom.var()
                .map_or(is_infinite(atom), |var| found[var.index()])
        };
        for inst in &block.insts {
            found[inst.out.index()] |= match inst.op {
                Op::Function(function) | Op::Guess(function) => {
                    function.native() == Some(Native::Kernel(Kernel::Log))
                }
                _ => inst.args.iter().any(|&arg| holds(&found, arg)),
            };
        }
        for (arg, param) in function.passed(&block.exit) {
            found[param.index()] |= holds(&found, arg);
        }
    }
    found
}

/// The head of the innermost loop around each block, or 0.
fn innermost_loops(function: &Function) -> Vec<usize> {
    let sources = predecessors(function);
    let mut loops = vec![0; function.blocks.len()];
    for (head, _) in loop_heads(function)
        .into_iter()
        .enumerate()
        .filter(|entry| entry.1)
    {
        natural_loop(&sources, BlockId::new(head))
            .into_iter()
            .for_each(|block| loops[block.index()] = head);
    }
    loops
}

/// Whether each variable needs a tape node. Any other variable is swept for a single score or node, its *owner*.
fn find_nodes(function: &Function, active: &[bool]) -> Vec<bool> {
    let loops = innermost_loops(function);
    let mut needs_node = vec![false; active.len()];
    let mut owners: Vec<Option<(Var, usize)>> = vec![None; active.len()];
    for (block, &here) in function.blocks.iter().zip(&loops).rev() {
        variables(block.exit.args()).for_each(|var| needs_node[var.index()] = true);
        for inst in block.insts.iter().rev() {
            let out = inst.out.index();
            needs_node[out] |= owners[out].is_some_and(|owner| owner.1 != here);
            let (first, owner) = match flow(inst) {
                _ if is_score(inst.op) => (0, (inst.out, here)),
                Flow::Arithmetic(first) if needs_node[out] => (first, (inst.out, here)),
                Flow::Arithmetic(first) if let Some(owner) = owners[out] => (first, owner),
                Flow::Boxed => {
                    variables(&inst.args).for_each(|var| needs_node[var.index()] = true);
                    continue;
                }
                Flow::Arithmetic(_) | Flow::None => continue,
            };
            for var in variables(&inst.args[first..]) {
                needs_node[var.index()] |= *owners[var.index()].get_or_insert(owner) != owner;
            }
        }
    }
    needs_node
}

struct Rewriter<'a> {
    builder: IrBuilder<'a>,
    active: &'a [bool],
    definitions: Vec<Option<&'a Inst>>,
    needs_node: Vec<bool>,
    may_be_infinite: Vec<bool>,
    nodes: FxHashMap<Var, Atom>,
    /// The boxed word from which each value was unboxed.
    boxes: FxHashMap<Var, Atom>,
    replacements: Replacements,
}

impl Rewriter<'_> {
    /// The variable, if it is a Real that has a derivative.
    fn smooth(&self, atom: Atom) -> Option<Var> {
        atom.var()
            .filter(|var| var.repr == Repr::Real && self.active[var.index()])
    }

    fn block(&mut self, original: &Function, index: usize) {
        let block = &original.blocks[index];
        let mut params = block.params.clone();
        for (position, &param) in block.params.iter().enumerate() {
            match self.smooth(Atom::Var(param)) {
                Some(_) if index == 0 => {
                    params[position] = self.builder.function.fresh(Repr::Real);
                    self.unbox(param, Atom::Var(params[position]));
                }
                Some(_) => {
                    params.push(self.builder.function.fresh(Repr::Int));
                    self.nodes
                        .insert(param, Atom::Var(params[params.len() - 1]));
                }
                None => {}
            }
        }
        block.insts.iter().for_each(|inst| self.instruction(inst));
        let mut exit = block.exit.clone();
        match &mut exit {
            Exit::Return(result) => *result = self.boxed(*result),
            Exit::Jump(_, args) => {
                for (arg, param) in original.passed(&block.exit) {
                    if self.smooth(Atom::Var(param)).is_some() {
                        args.push(self.smooth(arg).map_or(Atom::ZERO, |var| self.nodes[&var]));
                    }
                }
            }
            Exit::Branch(..) | Exit::Fault(..) => {}
        }
        self.builder.function.blocks[index].params = params;
        self.builder.here = BlockId::new(index);
        self.builder.leave(exit, BlockId(0));
    }

    fn instruction(&mut self, inst: &Inst) {
        self.builder.span = inst.span;
        let is_smooth = self.smooth(Atom::Var(inst.out)).is_some();
        match flow(inst) {
            Flow::Boxed => {
                let args: crate::Atoms = inst.args.iter().map(|&arg| self.boxed(arg)).collect();
                if is_smooth {
                    let word = self.builder.emit_as(Repr::Real, inst.op, &args);
                    return self.unbox(inst.out, word);
                }
                return self.builder.insts.push(Inst { args, ..*inst });
            }
            _ if inst.op == Op::Trace(TraceOp::Like) => {
                self.replacements.set(inst.out, inst.args[0])
            }
            _ => self.builder.insts.push(inst.clone()),
        }
        if is_smooth && self.needs_node[inst.out.index()] {
            let node = self.builder.trace(TraceOp::Node, &[Atom::Var(inst.out)]);
            for (parent, slope) in self.sweep(inst.out, ONE) {
                self.builder.trace(TraceOp::Edge, &[node, parent, slope]);
            }
            self.nodes.insert(inst.out, node);
        }
        if is_score(inst.op)
            && let Some(score) = self.smooth(inst.args[0])
        {
            let adjoint = match inst.op {
                Op::LogScore => ONE,
                Op::Score => self.builder.total_formula(&inst.args, |all| 1.0 / all[0]),
                _ => self.builder.trace(TraceOp::Temperature, &[]),
            };
            for (node, amount) in self.sweep(score, adjoint) {
                self.builder.trace(TraceOp::Accumulate, &[node, amount]);
            }
        }
    }

    fn unbox(&mut self, var: Var, word: Atom) {
        let node = self.builder.trace(TraceOp::NodeOf, &[word]);
        let value = self.builder.trace(TraceOp::ValueOf, &[word, node]);
        self.replacements.set(var, value);
        self.nodes.insert(var, node);
        self.boxes.insert(var, word);
    }

    fn boxed(&mut self, atom: Atom) -> Atom {
        match self.smooth(atom) {
            Some(var) if let Some(&word) = self.boxes.get(&var) => word,
            Some(var) => self
                .builder
                .trace(TraceOp::Boxed, &[atom, self.nodes[&var]]),
            None => atom,
        }
    }

    /// The nodes that `root` depends on, each with its share of the adjoint. Variables are numbered in definition
    /// order, so the sweep takes the highest number first.
    fn sweep(&mut self, root: Var, adjoint: Atom) -> Vec<(Atom, Atom)> {
        let mut pending = BTreeMap::from([(root.index(), (root, adjoint))]);
        let mut reached = Vec::new();
        while let Some((_, (var, adjoint))) = pending.pop_last() {
            if let Some(&node) = self.nodes.get(&var) {
                reached.push((node, adjoint));
                continue;
            }
            let inst = self.definitions[var.index()].expect("a parameter has a node");
            let Flow::Arithmetic(first) = flow(inst) else {
                unreachable!("what comes boxed has a node")
            };
            for position in first..inst.args.len() {
                let Some(operand) = self.smooth(inst.args[position]) else {
                    continue;
                };
                let mut part = self.part(inst, position, adjoint);
                if let Some(&(_, earlier)) = pending.get(&operand.index()) {
                    part = self.builder.emit(Op::Real(RealOp::Add), &[earlier, part]);
                }
                pending.insert(operand.index(), (operand, part));
            }
        }
        reached
    }

    /// The contribution of the adjoint of an instruction's result to the adjoint of the operand at `position`.
    fn part(&mut self, inst: &Inst, position: usize, adjoint: Atom) -> Atom {
        let operands = [
            adjoint,
            inst.args[0],
            inst.args[inst.args.len() - 1],
            Atom::Var(inst.out),
        ];
        match inst.op {
            Op::Select => {
                let mut args = [inst.args[0], Atom::Real(0), Atom::Real(0)];
                args[position] = adjoint;
                self.builder.emit(Op::Select, &args)
            }
            Op::Cumulative(function) => {
                let slope = self
                    .builder
                    .emit(Op::Cumulative(function.by(position)), &inst.args);
                self.builder
                    .emit(Op::Real(RealOp::Multiply), &[adjoint, slope])
            }
            Op::Real(_) | Op::Function(_) | Op::Guess(_) => {
                let is_doubtful = |atom: Atom| {
                    atom.var()
                        .map_or(is_infinite(atom), |var| self.may_be_infinite[var.index()])
                };
                let has_infinite_slope = match (inst.op, position) {
                    (Op::Real(RealOp::Multiply), _) => is_doubtful(inst.args[1 - position]),
                    (Op::Real(RealOp::Divide | RealOp::Ratio), 1) => is_doubtful(inst.args[0]),
                    _ => false,
                };
                self.builder.total_formula(&operands, |all| {
                    let [adjoint, x, y, result] = [all[0], all[1], all[2], all[3]];
                    let part = match (inst.op, position) {
                        (Op::Function(function) | Op::Guess(function), _) => {
                            adjoint * function.slopes()[position](x, y, result)
                        }
                        (Op::Real(RealOp::Subtract), 1) => -adjoint,
                        (Op::Real(RealOp::Multiply), _) => adjoint * [y, x][position],
                        (Op::Real(RealOp::Divide | RealOp::Ratio), 0) => adjoint.per(y),
                        (Op::Real(RealOp::Divide | RealOp::Ratio), _) => -(adjoint.per(y) * result),
                        _ => adjoint,
                    };
                    // An infinite operand that changes nothing has no part in the gradient.
                    if has_infinite_slope {
                        adjoint.abs().unless_zero(part)
                    } else {
                        part
                    }
                })
            }
            _ => adjoint,
        }
    }
}
