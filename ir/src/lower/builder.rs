//! Appends instructions and blocks to the function being lowered.

use super::Lowerer;
use crate::{Atom, Block, BlockId, Cause, Exit, Function, FunctionId, Inst, Kind, Op, Var};
use indexmap::IndexSet;
use pel_calculus::support::{Span, deep};
use rustc_hash::{FxBuildHasher, FxHashSet};

#[derive(Default)]
pub struct Builder {
    blocks: Vec<Block>,
    current: BlockId,
}

/// The blocks of a function that may still use variables from outside.
pub struct Open(Vec<Block>);

/// Variables from outside, in the order of the fields that hold them.
pub type Captures = IndexSet<Var, FxBuildHasher>;

impl Open {
    /// The variables that it uses and does not define.
    pub fn free(&self) -> Captures {
        let defined: FxHashSet<Var> = self
            .0
            .iter()
            .flat_map(|block| {
                block
                    .params
                    .iter()
                    .copied()
                    .chain(block.insts.iter().map(|inst| inst.out))
            })
            .collect();
        self.0
            .iter()
            .flat_map(Block::uses)
            .filter_map(Atom::var)
            .filter(|var| !defined.contains(var))
            .collect()
    }

    /// Adds `holder` as the first parameter, and reads what is captured from its fields, from
    /// `first` on.
    pub fn capture(&mut self, holder: Var, captures: &Captures, first: usize) {
        self.0[0].params.insert(0, holder);
        let load = |out: Var| {
            let op = Op::Field((first + captures.get_index_of(&out)?) as u32);
            Some(Inst {
                out,
                op,
                args: [Atom::Var(holder)][..].into(),
                span: Span::default(),
            })
        };
        let loads: Vec<Inst> = self.free().into_iter().filter_map(load).collect();
        self.0[0].insts.splice(0..0, loads);
    }
}

impl Lowerer<'_> {
    pub(super) fn reserve(&mut self, name: &str) -> FunctionId {
        self.program.add_function(Function {
            name: name.into(),
            ..Function::default()
        })
    }

    /// Defines a function that captures nothing.
    pub(super) fn define(
        &mut self,
        id: FunctionId,
        params: Vec<Var>,
        body: impl FnOnce(&mut Self) -> Atom,
    ) {
        let open = self.open(params, body);
        self.close(id, open);
    }

    pub(super) fn open(&mut self, params: Vec<Var>, body: impl FnOnce(&mut Self) -> Atom) -> Open {
        let outer = std::mem::take(&mut self.builder);
        self.block(params);
        let result = deep(|| body(self));
        self.leave(Exit::Return(result), BlockId(0));
        Open(std::mem::replace(&mut self.builder, outer).blocks)
    }

    pub(super) fn close(&mut self, id: FunctionId, Open(mut blocks): Open) {
        let mut numbers = Captures::default();
        let mut renumber = |var: &mut Var| *var = Var::new(numbers.insert_full(*var).0);
        for block in &mut blocks {
            block
                .params
                .iter_mut()
                .chain(block.insts.iter_mut().map(|inst| &mut inst.out))
                .for_each(&mut renumber);
            for atom in block.uses_mut() {
                if let Atom::Var(var) = atom {
                    renumber(var);
                }
            }
        }
        let function = &mut self.program.functions[id.index()];
        (function.blocks, function.vars) = (blocks, numbers.len() as u32);
        crate::optimise::tidy::run(function);
    }

    pub(super) fn fresh(&mut self) -> Var {
        self.next_var += 1;
        Var(self.next_var - 1)
    }

    pub(super) fn emit(&mut self, op: Op, args: &[Atom]) -> Atom {
        self.emit_at(op, args, Span::default())
    }

    pub(super) fn emit_at(&mut self, op: Op, args: &[Atom], span: Span) -> Atom {
        let out = self.fresh();
        self.builder.blocks[self.builder.current.index()]
            .insts
            .push(Inst {
                out,
                op,
                args: args.into(),
                span,
            });
        Atom::Var(out)
    }

    pub(super) fn alloc(&mut self, kind: Kind, fields: &[Atom]) -> Atom {
        self.program
            .constant(kind, fields)
            .unwrap_or_else(|| self.emit(Op::Alloc(kind), fields))
    }

    pub(super) fn block(&mut self, params: Vec<Var>) -> BlockId {
        self.builder
            .blocks
            .push(Block::new(params, Exit::Return(Atom::ZERO)));
        BlockId::new(self.builder.blocks.len() - 1)
    }

    /// A block that takes one value.
    pub(super) fn join(&mut self) -> BlockId {
        let param = self.fresh();
        self.block(vec![param])
    }

    /// The value that the current block, a join, takes.
    pub(super) fn joined(&self) -> Atom {
        Atom::Var(self.builder.blocks[self.builder.current.index()].params[0])
    }

    /// Ends the current block, and goes on in `next`.
    pub(super) fn leave(&mut self, exit: Exit, next: BlockId) {
        self.builder.blocks[self.builder.current.index()].exit = exit;
        self.builder.current = next;
    }

    /// Goes on where `condition` holds, and gives the block for where it does not.
    pub(super) fn branch(&mut self, condition: Atom) -> BlockId {
        let (yes, no) = (self.block(Vec::new()), self.block(Vec::new()));
        self.leave(Exit::Branch(condition, yes, no), yes);
        no
    }

    pub(super) fn either(
        &mut self,
        condition: Atom,
        yes: impl FnOnce(&mut Self) -> Atom,
        no: impl FnOnce(&mut Self) -> Atom,
    ) -> Atom {
        let (otherwise, join) = (self.branch(condition), self.join());
        let result = yes(self);
        self.leave(Exit::Jump(join, [result][..].into()), otherwise);
        let result = no(self);
        self.leave(Exit::Jump(join, [result][..].into()), join);
        self.joined()
    }

    /// Ends the run. What is lowered after this is never reached.
    pub(super) fn fault(&mut self, cause: Cause, span: Span) -> Atom {
        let unreached = self.block(Vec::new());
        self.leave(Exit::Fault(cause, span), unreached);
        Atom::ZERO
    }
}
