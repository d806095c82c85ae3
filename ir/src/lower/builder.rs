//! Appends instructions and blocks to the function being lowered.

use super::Lowerer;
use crate::{Atom, Block, BlockId, Cause, Exit, Function, FunctionId, Inst, Kind, Op, Repr, Var};
use indexmap::IndexSet;
use pel_calculus::origin::Origin;
use pel_support::{Span, deep};
use rustc_hash::FxBuildHasher;

#[derive(Default)]
pub struct Builder {
    blocks: Vec<Block>,
    current: BlockId,
}

/// The blocks and result type of a function that may still have free variables.
pub struct Open(Vec<Block>, Repr);

/// A function's free variables, in the order of the fields that hold them.
pub type Captures = IndexSet<Var, FxBuildHasher>;

impl Open {
    /// The variables that the function uses but does not define.
    pub fn free(&self) -> Captures {
        crate::liveness::free_variables(&self.0)
    }

    /// Adds the environment `holder` as the first parameter, and loads the captured variables from its fields, starting
    /// at field `first`.
    pub fn capture(&mut self, holder: Var, captures: &Captures, first: usize) {
        self.0[0].params.insert(0, holder);
        let load = |out: Var| {
            let op = Op::Field((first + captures.get_index_of(&out)?) as u32);
            Some(Inst::new(out, op, &[Atom::Var(holder)], Span::default()))
        };
        let loads: Vec<Inst> = self.free().into_iter().filter_map(load).collect();
        self.0[0].insts.splice(0..0, loads);
    }
}

impl Lowerer<'_> {
    pub(super) fn reserve(&mut self, name: &str, origin: Origin) -> FunctionId {
        self.program.add_function(Function {
            name: name.into(),
            origin,
            lowered: FunctionId::new(self.program.functions.len()),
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
        Open(
            std::mem::replace(&mut self.builder, outer).blocks,
            result.repr(),
        )
    }

    pub(super) fn close(&mut self, id: FunctionId, Open(mut blocks, result): Open) {
        let mut numbers = Captures::default();
        for block in &mut blocks {
            block.renumber(|var| numbers.insert_full(var).0);
        }
        let function = &mut self.program.functions[id.index()];
        function.blocks = blocks;
        function.vars = numbers.len() as u32;
        function.result = result;
        crate::tidy::run(function);
    }

    pub(super) fn fresh(&mut self, repr: Repr) -> Var {
        self.next_var += 1;
        Var::new(self.next_var - 1, repr)
    }

    pub(super) fn emit(&mut self, op: Op, args: &[Atom]) -> Atom {
        self.emit_at(op, args, Span::default())
    }

    pub(super) fn emit_at(&mut self, op: Op, args: &[Atom], span: Span) -> Atom {
        let repr = op
            .result(args)
            .expect("the operation has a type of its own");
        self.emit_as(repr, op, args, span)
    }

    /// Emits a load or a call, whose result type `repr` does not follow from the operation.
    pub(super) fn fetch(&mut self, repr: Repr, op: Op, args: &[Atom]) -> Atom {
        self.emit_as(repr, op, args, Span::default())
    }

    pub(super) fn emit_as(&mut self, repr: Repr, op: Op, args: &[Atom], span: Span) -> Atom {
        let out = self.fresh(repr);
        let block = &mut self.builder.blocks[self.builder.current.index()];
        block.insts.push(Inst::new(out, op, args, span));
        Atom::Var(out)
    }

    pub(super) fn alloc(&mut self, kind: Kind, fields: &[Atom]) -> Atom {
        self.program
            .statics
            .intern(kind, fields)
            .unwrap_or_else(|| self.emit(Op::Alloc(kind), fields))
    }

    pub(super) fn block(&mut self, params: Vec<Var>) -> BlockId {
        self.builder
            .blocks
            .push(Block::new(params, Exit::Return(Atom::ZERO)));
        BlockId::new(self.builder.blocks.len() - 1)
    }

    /// A join block with one parameter, whose type is set when a value is passed to it.
    pub(super) fn join(&mut self) -> BlockId {
        let param = self.fresh(Repr::Int);
        self.block(vec![param])
    }

    /// Ends the current block by passing `value` to `join`, and continues in `next`.
    pub(super) fn pass(&mut self, value: Atom, join: BlockId, next: BlockId) {
        self.builder.blocks[join.index()].params[0].repr = value.repr();
        self.leave(Exit::Jump(join, [value][..].into()), next);
    }

    /// The parameter of the current block, which must be a join block.
    pub(super) fn joined(&self) -> Atom {
        Atom::Var(self.builder.blocks[self.builder.current.index()].params[0])
    }

    /// Ends the current block, and continues in `next`.
    pub(super) fn leave(&mut self, exit: Exit, next: BlockId) {
        self.builder.blocks[self.builder.current.index()].exit = exit;
        self.builder.current = next;
    }

    /// Branches on `condition`, continues in the true arm, and returns the block of the false arm.
    pub(super) fn branch(&mut self, condition: Atom) -> BlockId {
        let yes = self.block(Vec::new());
        let no = self.block(Vec::new());
        self.leave(Exit::Branch(condition, yes, no), yes);
        no
    }

    pub(super) fn either(
        &mut self,
        condition: Atom,
        yes: impl FnOnce(&mut Self) -> Atom,
        no: impl FnOnce(&mut Self) -> Atom,
    ) -> Atom {
        let otherwise = self.branch(condition);
        let join = self.join();
        let result = yes(self);
        self.pass(result, join, otherwise);
        let result = no(self);
        self.pass(result, join, join);
        self.joined()
    }

    /// Ends the run with a fault. The code lowered after this is unreachable.
    pub(super) fn fault(&mut self, cause: Cause, span: Span, repr: Repr) -> Atom {
        let unreached = self.block(Vec::new());
        self.leave(Exit::Fault(cause, span), unreached);
        Atom::of_word(repr, 0)
    }
}
