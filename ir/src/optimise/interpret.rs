//! The interpreter that runs the IR at compile time, over any domain of values.
//!
//! The interpreter handles control flow: blocks, their parameters, branches and returns. A [`Domain`] defines values
//! and instructions. The `evaluator` computes on constants, tabulation's `pilot` also samples draws, its `summaries`
//! enumerate every outcome, and the vectoriser's `record` emits residual code for whatever it cannot evaluate.

use crate::{Atom, BlockId, Exit, Function, Inst, Var};

/// The state of one call being interpreted. A method returns `None` to abandon the interpretation.
pub trait Domain {
    type Value: Copy;

    fn read(&mut self, atom: Atom) -> Option<Self::Value>;

    fn define(&mut self, var: Var, value: Self::Value);

    /// Charges fuel for a block that is about to start.
    fn enter(&mut self, block: BlockId) -> Option<()>;

    /// The result of an instruction of `block`, or `Some(None)` to pause before it.
    fn apply(
        &mut self,
        block: BlockId,
        inst: &Inst,
        args: &[Self::Value],
    ) -> Option<Option<Self::Value>>;

    /// Whether the branch that ends `block` goes to its first target.
    fn branch(&mut self, block: BlockId, condition: Self::Value) -> Option<bool>;

    /// Whether a jump to this block ends the interpretation.
    fn stops_at(&self, _block: BlockId) -> bool {
        false
    }
}

/// Where to start: at a block, whose arguments are given, or before one of its instructions.
#[derive(Clone, Copy)]
pub enum Start {
    Block(BlockId),
    Instruction(BlockId, usize),
}

pub const ENTRY: Start = Start::Block(BlockId(0));

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    Return,
    Fault,
    /// A jump to a block that the domain stops at.
    Jump(BlockId),
    /// The domain has paused before this instruction of this block.
    Pause(BlockId, usize),
}

/// Interprets `function` from `start`. On entry `values` holds the arguments. On return it holds the operands of the
/// instruction or exit at which interpretation stopped.
#[inline(always)]
pub fn run<D: Domain>(
    domain: &mut D,
    function: &Function,
    mut start: Start,
    values: &mut Vec<D::Value>,
) -> Option<Stop> {
    loop {
        let (id, first) = match start {
            Start::Instruction(id, position) => (id, position),
            Start::Block(id) => {
                domain.enter(id)?;
                for (&param, &value) in function.blocks[id.index()].params.iter().zip(&*values) {
                    domain.define(param, value);
                }
                (id, 0)
            }
        };
        let block = &function.blocks[id.index()];
        for (position, inst) in block.insts.iter().enumerate().skip(first) {
            read_all(domain, &inst.args, values)?;
            match domain.apply(id, inst, values)? {
                Some(result) => domain.define(inst.out, result),
                None => return Some(Stop::Pause(id, position)),
            }
        }
        read_all(domain, block.exit.args(), values)?;
        let next = match block.exit {
            Exit::Jump(target, _) => target,
            Exit::Branch(_, yes, no) => [no, yes][usize::from(domain.branch(id, values.pop()?)?)],
            Exit::Return(_) => return Some(Stop::Return),
            Exit::Fault(..) => return Some(Stop::Fault),
        };
        if domain.stops_at(next) {
            return Some(Stop::Jump(next));
        }
        start = Start::Block(next);
    }
}

#[inline(always)]
fn read_all<D: Domain>(domain: &mut D, atoms: &[Atom], values: &mut Vec<D::Value>) -> Option<()> {
    values.clear();
    for &atom in atoms {
        values.push(domain.read(atom)?);
    }
    Some(())
}
