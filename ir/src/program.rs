//! The IR. Its invariants, which [`crate::verify`] checks:
//!
//! - A function is a graph of blocks in static single assignment form. Block 0 is the entry; its
//!   parameters are the function's, and nothing jumps to it. Only a `Jump` passes arguments.
//! - Blocks are in reverse postorder, and the graph is reducible, so a loop is an edge that goes
//!   back.
//! - Functions are closed. What a lambda captured is in an object that comes as its first
//!   parameter.
//! - Every value is one word: an Int, a Real, the rank of a string, the index of a constructor that
//!   has no fields, or the address of an object. Operations say which they take.
//! - A call whose result is at once returned is a tail call, except in `main`, which nothing calls.

use crate::eval::Reals;
use crate::shape::{ShapeId, Shapes};
use indexmap::IndexSet;
use pel_calculus::builtin::{Comparison, Family};
use pel_calculus::index_type;
use pel_calculus::support::Span;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::sync::Arc;

index_type!(Var);
index_type!(BlockId);
index_type!(FunctionId);
index_type!(StaticId);

/// A word below this that stands for a constructor is its index; any other is an address.
pub const FIRST_ADDRESS: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    Int(i64),
    /// A Real, as the program's [`Reals`] encode it.
    Real(u64),
    Static(StaticId),
    /// The code of a closure, thunk or event, which is its field 0.
    Code(FunctionId),
}

pub type Atoms = SmallVec<[Atom; 2]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A constructor of a type that has several.
    Variant(u32),
    /// A tuple, the only constructor of a type, or what a function captured.
    Product,
    /// Its code takes the closure and one argument.
    Closure,
    /// Its code takes the thunk. It runs at each `Force`, until one run has no `Tick`.
    Thunk,
    /// Its code takes the event, and draws. It runs at the first `Read`.
    Event,
    /// A thunk or event whose value is known, and is its field 0.
    Ready,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    Add,
    Subtract,
    Multiply,
    Quotient,
    Modulo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RealOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Compare(Comparison),
    /// Faults if either operand is not a number. It comes before each comparison.
    Defined,
    FromInt,
    Floor,
    Round,
    Sqrt,
    Exp,
    Log,
    Pow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Faults on overflow and on division by zero.
    Int(IntOp),
    /// Arithmetic modulo 2^64. A division has a dividend of at least 0 and a divisor above 0.
    Wrapping(IntOp),
    /// Compares words as signed integers.
    Compare(Comparison),
    Real(RealOp),
    LogDensity(Family),
    /// The second operand if the first is 1, and the third if it is 0.
    Select,
    /// Makes an object of the operands. A generator allocates an `Event`.
    Alloc(Kind),
    Field(u32),
    /// The index of a value's constructor.
    Tag,
    Call(FunctionId),
    CallClosure,
    Force,
    /// The outcome of an event. A choice branches on it.
    Read,
    /// Decides a new event at once. A `Flip` with no operand is fair.
    Draw(Family),
    /// Faults where the draw would.
    Validate(Family),
    Observe,
    Score,
    LogScore,
    /// Spends steps from the run's budget.
    Step(u32),
    /// Notes that the thunks now running have drawn or scored, so that they must run again.
    Tick,

    // Only for the sampler.
    /// One random bit.
    Bit,
    /// A chance in units of 2^-[`crate::THRESHOLD_BITS`]. Faults unless it is from 0 to 1.
    Threshold,
    /// 1 with the chance that a threshold gives, and else 0.
    Coin,
    /// How many integers lie between two bounds, modulo 2^64. Faults if there are none.
    Width,
    /// A uniform integer below a width.
    Below,
    /// A uniform Real from 0 up to 1.
    Unit,
    StandardNormal,
    StandardExponential,
    /// The field of a static object whose index is the second operand.
    Index,

    // Only for the VM and the JIT, which have these in place of `Force` and `Read`.
    IsReady,
    /// The number of ticks so far.
    Clock,
    SetClock,
    /// Makes a thunk or event `Ready` with a value.
    Settle,
    /// Fills a field of an object that nothing has read yet.
    Fill(u32),
}

/// What an operation may do besides giving its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Nothing: it can be dropped or shared.
    None,
    /// It uses random bits: it can be dropped, but not shared.
    Random,
    /// It faults on some operands: it can be shared, but not dropped.
    Fault,
    Any,
}

impl Op {
    pub fn effect(self) -> Effect {
        use RealOp::*;
        match self {
            Op::Wrapping(_)
            | Op::Compare(_)
            | Op::Select
            | Op::Alloc(_)
            | Op::Field(_)
            | Op::Tag
            | Op::Index => Effect::None,
            Op::Real(Add | Subtract | Multiply | Compare(_) | FromInt) => Effect::None,
            Op::Bit
            | Op::Coin
            | Op::Below
            | Op::Unit
            | Op::StandardNormal
            | Op::StandardExponential => Effect::Random,
            Op::Int(_)
            | Op::Real(_)
            | Op::LogDensity(_)
            | Op::Validate(_)
            | Op::Threshold
            | Op::Width => Effect::Fault,
            _ => Effect::Any,
        }
    }

    /// Whether its result is a Real, where the operation alone says so.
    pub fn gives_real(self) -> bool {
        match self {
            Op::Real(op) => !matches!(
                op,
                RealOp::Compare(_) | RealOp::Defined | RealOp::Floor | RealOp::Round
            ),
            Op::Draw(family) => family.is_continuous(),
            _ => matches!(
                self,
                Op::LogDensity(_) | Op::Unit | Op::StandardNormal | Op::StandardExponential
            ),
        }
    }

    pub fn is_call(self) -> bool {
        matches!(self, Op::Call(_) | Op::CallClosure)
    }
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub out: Var,
    pub op: Op,
    pub args: Atoms,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    BadIndex,
    /// A value of a type whose parts have ever larger types.
    TooDeep,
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
    pub blocks: Vec<Block>,
    /// One more than the largest variable.
    pub vars: u32,
}

/// Constant objects. Each comes after those that it points to, and equal ones are one.
pub type Statics = IndexSet<(Kind, Atoms), FxBuildHasher>;

#[derive(Clone, Debug)]
pub struct Program {
    pub functions: Vec<Function>,
    pub main: FunctionId,
    pub statics: Statics,
    pub reals: Reals,
    /// The string literals in ascending order.
    pub texts: Vec<Arc<str>>,
    pub shapes: Shapes,
    /// The shape of the result. If that has a count, `main` returns the result's rank.
    pub result: ShapeId,
    /// Whether arguments and fields are thunks.
    pub by_name: bool,
    /// Whether the user set the step limit, so that sampling goes on after a run reaches it.
    pub count_every_call: bool,
}

impl Atom {
    pub const ZERO: Atom = Atom::Int(0);
    pub const ONE: Atom = Atom::Int(1);

    pub fn var(self) -> Option<Var> {
        if let Atom::Var(var) = self {
            Some(var)
        } else {
            None
        }
    }

    /// The word of a constant that is no address.
    pub fn word(self) -> Option<u64> {
        match self {
            Atom::Int(number) => Some(number as u64),
            Atom::Real(word) => Some(word),
            _ => None,
        }
    }
}

impl Kind {
    /// The index of the constructor that makes such an object.
    pub fn tag(self) -> u32 {
        if let Kind::Variant(index) = self {
            index
        } else {
            0
        }
    }

    /// Whether running the program changes such an object.
    pub fn is_mutable(self) -> bool {
        matches!(self, Kind::Thunk | Kind::Event)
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

    /// Its last instruction, if that is a call whose result it returns.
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

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    pub fn uses(&self) -> impl Iterator<Item = Atom> {
        self.blocks.iter().flat_map(Block::uses)
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.insts.len() + 1).sum()
    }

    pub fn fresh(&mut self) -> Var {
        self.vars += 1;
        Var(self.vars - 1)
    }

    pub fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId::new(self.blocks.len() - 1)
    }

    /// Appends an instruction to `insts`, and gives its result.
    pub fn emit(&mut self, insts: &mut Vec<Inst>, op: Op, args: &[Atom], span: Span) -> Atom {
        let out = self.fresh();
        insts.push(Inst {
            out,
            op,
            args: args.into(),
            span,
        });
        Atom::Var(out)
    }

    pub fn calls(&self, callee: FunctionId) -> bool {
        self.insts().any(|inst| inst.op == Op::Call(callee))
    }

    /// How many times each variable is used.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.vars as usize];
        self.uses()
            .filter_map(Atom::var)
            .for_each(|var| counts[var.index()] += 1);
        counts
    }

    /// The instruction that gives each variable, unless it is a parameter.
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

    /// The static object of these fields, if they are constants and it never changes.
    pub fn constant(&mut self, kind: Kind, fields: &[Atom]) -> Option<Atom> {
        let constant = !kind.is_mutable() && fields.iter().all(|field| field.var().is_none());
        constant.then(|| {
            Atom::Static(StaticId::new(
                self.statics.insert_full((kind, fields.into())).0,
            ))
        })
    }

    /// The kind and fields of a static object.
    pub fn object(&self, atom: Atom) -> Option<(Kind, &[Atom])> {
        let Atom::Static(id) = atom else { return None };
        let (kind, fields) = &self.statics[id.index()];
        Some((*kind, fields))
    }

    pub fn largest_function(&self) -> usize {
        self.functions.iter().map(Function::size).max().unwrap_or(0)
    }

    pub fn has(&self, wanted: impl Fn(Op) -> bool) -> bool {
        self.functions
            .iter()
            .flat_map(Function::insts)
            .any(|inst| wanted(inst.op))
    }
}
