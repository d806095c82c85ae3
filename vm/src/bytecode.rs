//! The bytecode's instructions, of 16 bytes each. In most instructions the first operand is the destination register.
//!
//! Register `r` is the word `r + 1` below the frame's base. The word after a function's registers holds the return
//! address, and the callee's registers follow, so a caller moves arguments straight into the callee's registers. A tail
//! call moves the arguments into the caller's own registers, and jumps.

use pel_distributions::Standard;
use pel_ir::{MAX_OPERANDS, Program};
use pel_runtime::Site;
use std::fmt::Write;

pub type Register = u32;
/// The index of an instruction.
pub type Label = u32;

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Move(Register, Register),
    Constant(Register, u64),
    /// Loads the label of a function.
    Code(Register, Label),
    /// Moves the third register to the first if the second is not zero.
    MoveIf(Register, Register, Register),

    Add(Register, Register, Register),
    AddConstant(Register, Register, i32),
    Subtract(Register, Register, Register),
    Multiply(Register, Register, Register),
    Quotient(Register, Register, Register),
    Modulo(Register, Register, Register),
    WrappingAdd(Register, Register, Register),
    WrappingAddConstant(Register, Register, i32),
    WrappingSubtract(Register, Register, Register),
    WrappingMultiply(Register, Register, Register),
    Mask(Register, Register, Register),
    /// Compares by a mask, whose bits 0, 1 and 2 say whether less, equal and greater count as true.
    Compare(u8, Register, Register, Register),
    CompareConstant(u8, Register, Register, i32),

    RealAdd(Register, Register, Register),
    RealSubtract(Register, Register, Register),
    RealMultiply(Register, Register, Register),
    RealDivide(Register, Register, Register),
    RealCompare(u8, Register, Register, Register),
    RealRatio(Register, Register, Register),
    /// Applies a number function. A unary function gets its operand twice. A NaN result falls back to the runtime.
    Function(u8, Register, Register, Register),
    /// Moves a Real if it is finite, and otherwise falls back to the runtime.
    Confirm(Register, Register),
    Defined(Register, Register),
    FromInt(Register, Register),

    /// Allocates an object with this header. Its fields are then set one by one.
    Allocate(Register, u64),
    /// Allocates an object of two fields, with this tag.
    Pair(u16, Register, Register, Register),
    SetField(Register, u32, Register),
    Field(Register, Register, u32),
    Index(Register, Register, Register),
    /// Reads an array, the third register, at an index.
    Item(Register, Register, Register),
    /// Writes an item in place, given an index, the item and the array.
    Overwrite(Register, Register, Register),
    Tag(Register, Register),
    IsReady(Register, Register),
    Tick,
    Clock(Register),
    SetClock(Register),

    Bit(Register),
    Byte(Register),
    Coin(Register, Register),
    CoinConstant(Register, u64),
    Below(Register, Register),
    /// A uniform integer of this width from this lower bound.
    Uniform(Register, u32, i32),
    Unit(Register),
    Standard(Standard, Register),
    Observe(Register),
    LogScore(Register),
    Step(u32),
    /// Leaves the operation to the runtime.
    Request,

    Jump(Label),
    /// A `Jump` fused with the `Step` at its target.
    StepAndJump(u32, Label),
    JumpIf(Register, Label),
    JumpUnless(Register, Label),
    JumpOnCompare(u8, Register, Register, Label),
    JumpOnConstant(u8, Register, i32, Label),
    /// Calls a function from a frame of this many registers.
    Call(Register, u32, Label),
    CallClosure(Register, u32),
    /// Jumps to the code of the closure in register 0.
    TailCallClosure,
    Return(Register),
    /// Gives the result of `main`, and starts the next run.
    Finish(Register),
    NextRun,
}

const _: () = assert!(size_of::<Instruction>() == 16);

/// The request to make of the runtime when an instruction cannot complete by itself.
#[derive(Clone, Copy, Debug)]
pub struct Fallback {
    pub site: Site,
    pub operands: [Register; MAX_OPERANDS],
    /// The register for the result. If there is none, the instruction is retried after the request.
    pub out: Option<Register>,
    /// The number of registers in the frame.
    pub frame: u32,
}

#[derive(Default)]
pub struct Bytecode {
    pub instructions: Vec<Instruction>,
    pub fallbacks: Vec<Option<Fallback>>,
    pub entries: Vec<Label>,
    pub main: Label,
    /// The most words that a function writes below its base.
    pub largest_frame: u32,
}

impl Bytecode {
    pub fn listing(&self, program: &Program) -> String {
        let mut text = String::new();
        let mut entries = self.entries.iter().zip(&program.functions).peekable();
        for (label, (instruction, fallback)) in
            (0..).zip(self.instructions.iter().zip(&self.fallbacks))
        {
            if let Some((_, function)) = entries.next_if(|entry| *entry.0 == label) {
                _ = writeln!(text, "{}:", function.name);
            }
            _ = match (instruction, fallback) {
                (Instruction::Request, Some(fallback)) => writeln!(
                    text,
                    "{label:6}  Request({:?}, {:?}, {:?})",
                    fallback.out, fallback.site.request, fallback.operands
                ),
                _ => writeln!(text, "{label:6}  {instruction:?}"),
            };
        }
        text
    }
}
