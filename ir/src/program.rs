//! Programs, functions and blocks. The verifier checks these invariants:
//!
//! - A function is a graph of blocks in static single assignment form. Block 0 is the entry; its parameters are the
//!   function's, and nothing jumps to it. Only a `Jump` passes arguments.
//! - Blocks are in reverse postorder, and the graph is reducible, so every backward edge closes a loop.
//! - Functions are closed. A lambda's captured variables are in an object that is passed as its first parameter.
//! - Every value is one word, and is an Int, a Real or a reference. The operands of operations, jumps, calls and
//!   returns have the expected types. The fields of objects are typed where they are read.
//! - A program holds only the operations of its [`Dialect`].
//! - A call whose result is immediately returned is a tail call, except in `main`, which nothing calls.

use crate::atom::{Atom, Atoms, FunctionId, Var};
use crate::op::{Dialect, Op};
use crate::query::{Capture, Oracle};
use crate::shape::{ShapeId, Shapes};
use crate::statics::Statics;
use pel_calculus::origin::{LibraryFunction, Origin};
use pel_calculus::types::Repr;
use pel_distributions::{Fault, Reals};
use pel_support::{Span, index_type};
use std::sync::Arc;

index_type!(BlockId);

#[derive(Clone, Debug)]
pub struct Inst {
    pub out: Var,
    pub op: Op,
    pub args: Atoms,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    Misuse(pel_calculus::builtin::Misuse),
    /// A value nested too deeply in a non-regular type, whose parts have ever larger types.
    TooDeep,
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Fault {
        match cause {
            Cause::Misuse(misuse) => misuse.fault(),
            Cause::TooDeep => Fault::new(
                "this value is too deep for a type whose parts have ever larger types",
                "use a type that recurs with the same arguments",
            ),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Exit {
    Jump(BlockId, Atoms),
    /// To the first block on 1, and to the second on 0.
    Branch(Atom, BlockId, BlockId),
    Return(Atom),
    Fault(Cause, Span),
}

#[derive(Clone, Debug)]
pub struct Block {
    pub params: Vec<Var>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub name: Arc<str>,
    pub origin: Origin,
    /// The index that this function had after lowering. It identifies the code of a closure across targets.
    pub lowered: FunctionId,
    /// The names in the source of the last parameters, for messages.
    pub param_names: Vec<Arc<str>>,
    pub blocks: Vec<Block>,
    /// One more than the largest variable.
    pub vars: u32,
    pub result: Repr,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub functions: Vec<Function>,
    pub main: FunctionId,
    pub dialect: Dialect,
    pub statics: Statics,
    pub vector_loops: Vec<crate::vector::VectorLoop>,
    /// The same program before it got mutable objects, if that form may run in vector lanes.
    pub for_lanes: Option<Arc<Program>>,
    pub reals: Reals,
    /// The string literals in ascending order.
    pub texts: Vec<Arc<str>>,
    pub shapes: Shapes,
    /// The shape of the result. If the shape has a count, `main` returns the result's rank among its values.
    pub result: ShapeId,
    /// Whether arguments and fields are thunks.
    pub by_name: bool,
    /// Whether the user set the step limit, so that sampling goes on after a run reaches it.
    pub count_every_call: bool,
    /// The verifier's error for the optimised program, if this is the unoptimised fallback.
    pub optimiser_failure: Option<String>,
    /// What answers the queries of a compiled run.
    pub oracle: Option<Arc<dyn Oracle>>,
    /// In a program with queries: the variables that each closure holds, by the `lowered` index of its code.
    pub captures: Arc<rustc_hash::FxHashMap<FunctionId, Vec<Capture>>>,
}

impl Inst {
    pub fn new(out: Var, op: Op, args: &[Atom], span: Span) -> Inst {
        Inst {
            out,
            op,
            args: args.into(),
            span,
        }
    }
}

impl Exit {
    pub fn args(&self) -> &[Atom] {
        match self {
            Exit::Jump(_, args) => args,
            Exit::Branch(atom, ..) | Exit::Return(atom) => std::slice::from_ref(atom),
            Exit::Fault(..) => &[],
        }
    }

    pub fn args_mut(&mut self) -> &mut [Atom] {
        match self {
            Exit::Jump(_, args) => args,
            Exit::Branch(atom, ..) | Exit::Return(atom) => std::slice::from_mut(atom),
            Exit::Fault(..) => &mut [],
        }
    }

    pub fn targets(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        let targets = match *self {
            Exit::Jump(target, _) => [Some(target), None],
            Exit::Branch(_, yes, no) => [Some(yes), Some(no)],
            _ => [None, None],
        };
        targets.into_iter().flatten()
    }

    pub fn retarget(&mut self, mut change: impl FnMut(BlockId) -> BlockId) {
        match self {
            Exit::Jump(target, _) => *target = change(*target),
            Exit::Branch(_, yes, no) => (*yes, *no) = (change(*yes), change(*no)),
            _ => {}
        }
    }
}

impl Block {
    pub fn new(params: Vec<Var>, exit: Exit) -> Block {
        Block {
            params,
            insts: Vec::new(),
            exit,
        }
    }

    /// A block without parameters.
    pub fn of(insts: Vec<Inst>, exit: Exit) -> Block {
        Block {
            params: Vec::new(),
            insts,
            exit,
        }
    }

    /// The block's parameters, and the result of every instruction.
    pub fn definitions(&self) -> impl Iterator<Item = Var> {
        self.params
            .iter()
            .copied()
            .chain(self.insts.iter().map(|inst| inst.out))
    }

    /// Gives each variable a new index, in the definitions first and then in the uses.
    pub fn renumber(&mut self, mut index: impl FnMut(Var) -> usize) {
        let results = self.insts.iter_mut().map(|inst| &mut inst.out);
        for var in self.params.iter_mut().chain(results) {
            *var = var.renumbered(index(*var));
        }
        for atom in self.uses_mut() {
            if let Atom::Var(var) = atom {
                *var = var.renumbered(index(*var));
            }
        }
    }

    /// The operands of every instruction and of the exit.
    pub fn uses(&self) -> impl Iterator<Item = Atom> {
        self.insts
            .iter()
            .flat_map(|inst| &inst.args)
            .chain(self.exit.args())
            .copied()
    }

    pub fn uses_mut(&mut self) -> impl Iterator<Item = &mut Atom> {
        self.insts
            .iter_mut()
            .flat_map(|inst| &mut inst.args)
            .chain(self.exit.args_mut())
    }

    /// The block's last instruction, if it is a call whose result the block returns.
    pub fn tail_call(&self) -> Option<&Inst> {
        self.insts.last().filter(|inst| {
            inst.op.is_call()
                && matches!(self.exit, Exit::Return(atom) if atom == Atom::Var(inst.out))
        })
    }
}

impl Function {
    pub fn params(&self) -> &[Var] {
        &self.blocks[0].params
    }

    pub fn param_name(&self, position: usize) -> Option<&Arc<str>> {
        let from_end = self.params().len().checked_sub(position)?;
        self.param_names
            .get(self.param_names.len().checked_sub(from_end)?)
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    pub fn uses(&self) -> impl Iterator<Item = Atom> {
        self.blocks.iter().flat_map(Block::uses)
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.insts.len() + 1).sum()
    }

    /// Whether the size is at most `limit`. A function with many blocks is refused without counting.
    pub fn is_within(&self, limit: usize) -> bool {
        self.blocks.len() <= limit && self.size() <= limit
    }

    /// Each argument that `exit` passes to a block, with the parameter that receives it.
    pub fn passed<'a>(&'a self, exit: &'a Exit) -> impl Iterator<Item = (Atom, Var)> {
        let params: &[Var] = match exit {
            Exit::Jump(target, _) => &self.blocks[target.index()].params,
            _ => &[],
        };
        exit.args().iter().copied().zip(params.iter().copied())
    }

    /// The argument at `position` of the jump that ends `source`.
    pub fn argument(&self, source: BlockId, position: usize) -> Atom {
        self.blocks[source.index()].exit.args()[position]
    }

    pub fn fresh(&mut self, repr: Repr) -> Var {
        self.vars += 1;
        Var::new(self.vars as usize - 1, repr)
    }

    pub fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId::new(self.blocks.len() - 1)
    }

    /// Appends an instruction to `insts`, and returns its result. The result's type follows from the operation.
    pub fn emit(&mut self, insts: &mut Vec<Inst>, op: Op, args: &[Atom], span: Span) -> Atom {
        let repr = op
            .result(args)
            .expect("the operation has a type of its own");
        self.emit_as(repr, insts, op, args, span)
    }

    /// Like `emit`, but with an explicit result type, as loads and calls need.
    pub fn emit_as(
        &mut self,
        repr: Repr,
        insts: &mut Vec<Inst>,
        op: Op,
        args: &[Atom],
        span: Span,
    ) -> Atom {
        let out = self.fresh(repr);
        insts.push(Inst::new(out, op, args, span));
        Atom::Var(out)
    }

    /// Appends an instruction that has no span to a block, and returns its result.
    pub fn append(&mut self, block: BlockId, repr: Repr, op: Op, args: &[Atom]) -> Atom {
        let out = self.fresh(repr);
        let inst = Inst::new(out, op, args, Span::default());
        self.blocks[block.index()].insts.push(inst);
        Atom::Var(out)
    }

    pub fn has(&self, wanted: impl Fn(Op) -> bool) -> bool {
        self.insts().any(|inst| wanted(inst.op))
    }

    pub fn has_tail_call(&self) -> bool {
        self.blocks.iter().any(|block| block.tail_call().is_some())
    }

    pub fn calls(&self, callee: FunctionId) -> bool {
        self.has(|op| op == Op::Call(callee))
    }

    /// How many times each variable is used.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.vars as usize];
        self.uses()
            .filter_map(Atom::var)
            .for_each(|var| counts[var.index()] += 1);
        counts
    }

    /// The instruction that defines each variable, or `None` for a parameter.
    pub fn definitions(&self) -> Vec<Option<&Inst>> {
        let mut definitions = vec![None; self.vars as usize];
        self.insts()
            .for_each(|inst| definitions[inst.out.index()] = Some(inst));
        definitions
    }
}

impl Program {
    pub fn add_function(&mut self, function: Function) -> FunctionId {
        self.functions.push(function);
        FunctionId::new(self.functions.len() - 1)
    }

    /// The library function that `op` calls, if the compiler knows it.
    pub fn library_call(&self, op: Op) -> Option<LibraryFunction> {
        self.functions[op.callee()?.index()]
            .origin
            .library_function()
    }

    /// For each function, the indices of the functions that it calls directly.
    pub fn call_graph(&self) -> Vec<Vec<usize>> {
        let callees = |function: &Function| {
            let calls = function.insts().filter_map(|inst| inst.op.callee());
            calls.map(FunctionId::index).collect()
        };
        self.functions.iter().map(callees).collect()
    }

    /// Whether each function is the code of a closure, a thunk or an event.
    pub fn closure_codes(&self) -> Vec<bool> {
        let mut is_code = vec![false; self.functions.len()];
        let objects = self
            .statics
            .iter()
            .filter_map(|(_, object)| object.field(0));
        for atom in self
            .functions
            .iter()
            .flat_map(Function::uses)
            .chain(objects)
        {
            if let Atom::Code(id) = atom {
                is_code[id.index()] = true;
            }
        }
        is_code
    }

    pub fn size(&self) -> usize {
        self.functions.iter().map(Function::size).sum()
    }

    pub fn largest_function(&self) -> usize {
        self.functions.iter().map(Function::size).max().unwrap_or(0)
    }

    pub fn has(&self, wanted: impl Fn(Op) -> bool) -> bool {
        self.functions.iter().any(|function| function.has(&wanted))
    }
}
