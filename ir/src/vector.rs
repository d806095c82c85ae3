//! Loops over data that the runtime executes many rows at a time, with SIMD instructions.
//!
//! A vector loop is straight-line code over columns, and only adds to the log score and to adjoints. If a check fails,
//! the vector loop has no effect, and the scalar loop runs instead.

use crate::Op;
use crate::print::words;
use smallvec::SmallVec;
use std::fmt::{Display, Formatter, Result};

/// The number of rows in a strip, which is the batch that is processed at once. With more, a loop's values would
/// not fit in the first cache.
pub const STRIP: usize = 256;
/// A vector loop covers whole groups of this many rows, so each column repeats its last row to fill a group.
pub const GROUP: usize = 64;
/// Each value starts at a multiple of this many words, which is the size of a vector register.
pub const ALIGNMENT: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// A field of the loop's operand.
    Input(usize),
    Constant(u64),
    Column(usize),
    Apply(Op),
    /// The product of two Reals, rounded, plus a third.
    MultiplyAdd,
    /// Checks that a Real is finite.
    Finite,
    /// Checks that a condition has this outcome.
    Expect(bool),
    /// The sum over all the rows of a Real, or of the product of two.
    Sum,
    /// Adds to the log score.
    Score,
    /// Adds to the adjoint of a node.
    Accumulate,
}

/// When a value is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// The same for all rows. The value is still computed in program order, after the checks that guard it.
    Fixed,
    Varying,
    /// After the last row.
    Closing,
}

#[derive(Clone, Copy, Debug)]
pub enum Operand {
    /// An offset into the scratch space.
    Scratch(usize),
    Column(usize),
}

#[derive(Clone, Debug)]
pub struct VectorInst {
    pub action: Action,
    pub stage: Stage,
    pub operands: SmallVec<[Operand; 3]>,
    /// The offset of the result in the scratch space, and its width there in words.
    pub out: usize,
    pub width: usize,
}

/// The rows that take one path through the loop's body.
#[derive(Clone, Debug)]
pub struct Group {
    pub rows: usize,
    pub columns: Vec<Vec<u64>>,
    pub steps: Vec<VectorInst>,
    /// The number of words of scratch space that the group needs.
    pub scratch: usize,
}

pub type VectorLoop = Vec<Group>;

impl Display for Group {
    fn fmt(&self, out: &mut Formatter) -> Result {
        writeln!(out, "  {} rows:", self.rows)?;
        for step in &self.steps {
            let action = match step.action {
                Action::Apply(op) => op.to_string(),
                Action::Constant(word) => format!("constant.{word:#x}"),
                other => words(&other),
            };
            let operands: String = step
                .operands
                .iter()
                .map(|place| format!(" {}", words(place)))
                .collect();
            writeln!(
                out,
                "    {} scratch.{} = {action}{operands}",
                words(&step.stage),
                step.out
            )?;
        }
        Ok(())
    }
}
