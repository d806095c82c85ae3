//! The machine's code. It is threaded: each instruction holds the function that runs it.

use crate::machine::{Machine, Stop};
use crate::narrowing::Loop;
use crate::value::Value;
use pel_ir::Op;
use pel_ir::shape::Shapes;

/// A place in the frame of a call. Constants have slots too.
pub type Slot = u32;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Source {
    pub slot: Slot,
    /// Whether nothing reads the slot afterwards, so that its value may be taken.
    pub is_last: bool,
}

impl Source {
    #[inline(always)]
    pub fn read(self, frame: &[Value]) -> &Value {
        &frame[self.slot as usize]
    }

    #[inline(always)]
    pub fn fetch(self, frame: &mut [Value]) -> Value {
        let value = &mut frame[self.slot as usize];
        if self.is_last {
            std::mem::take(value)
        } else {
            value.clone()
        }
    }
}

#[inline(always)]
pub fn store(frame: &mut [Value], slot: Slot, value: Value) {
    std::mem::replace(&mut frame[slot as usize], value).discard();
}

/// Why the rest of a block does not run.
#[derive(Clone, Copy)]
pub enum Halt {
    Stop,
    /// Evidence has rejected every active lane.
    Rejected,
}

impl From<Stop> for Halt {
    #[inline(always)]
    fn from(_: Stop) -> Halt {
        Halt::Stop
    }
}

pub type Handler = fn(&mut Machine, &Instruction, &mut [Value]) -> Result<(), Halt>;

pub struct Instruction {
    pub handler: Handler,
    pub op: Op,
    pub out: Slot,
    pub args: Box<[Source]>,
    /// The first and the last of `args`.
    pub ends: [Source; 2],
    /// The slots that are emptied afterwards, so that their columns can be used again.
    pub releases: Box<[Slot]>,
    /// The price of arithmetic on columns.
    pub price: u64,
}

/// A move to a block, and the value for each of that block's parameters.
pub struct Edge {
    pub target: usize,
    pub moves: Vec<(Slot, Source)>,
}

pub enum Exit {
    Jump(Edge),
    Branch(Source, [Edge; 2]),
    /// All the lanes that return have gathered here, with their result.
    Return(Source),
    Fault,
}

impl Exit {
    pub fn edges(&mut self) -> &mut [Edge] {
        match self {
            Exit::Jump(edge) => std::slice::from_mut(edge),
            Exit::Branch(_, edges) => edges,
            Exit::Return(_) | Exit::Fault => &mut [],
        }
    }

    /// The operands, in the order in which they are read.
    pub fn sources(&mut self) -> impl DoubleEndedIterator<Item = &mut Source> {
        let (first, edges) = match self {
            Exit::Jump(edge) => (None, std::slice::from_mut(edge)),
            Exit::Branch(condition, edges) => (Some(condition), &mut edges[..]),
            Exit::Return(result) => (Some(result), &mut [][..]),
            Exit::Fault => (None, &mut [][..]),
        };
        let moves = edges.iter_mut().flat_map(|edge| &mut edge.moves);
        first.into_iter().chain(moves.map(|entry| &mut entry.1))
    }
}

pub struct Block {
    pub instructions: Vec<Instruction>,
    pub exit: Exit,
    /// The estimated cost of interpreting the block, and of one run's pass through it as machine code.
    pub overhead: u64,
    pub scalar: u64,
    /// The loop whose head this is.
    pub heads: Option<Box<Loop>>,
}

pub struct Function {
    pub blocks: Vec<Block>,
    /// The word with which each slot starts. The parameters are the first slots.
    pub frame: Vec<u64>,
}

pub struct Code {
    pub functions: Vec<Function>,
    pub main: usize,
    /// The constant objects: for each its tag, and then its fields. A reference is an offset plus `FIRST_ADDRESS`.
    pub constants: Vec<u64>,
    pub shapes: Shapes,
}
