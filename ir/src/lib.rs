//! The closure IR: lowering from PEL, the optimiser, a verifier and a printer.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

pub mod density;
pub mod eval;
pub mod graph;
mod lower;
mod optimise;
pub mod parameters;
mod print;
mod program;
pub mod shape;
mod verify;

pub use optimise::draws::THRESHOLD_BITS;
pub use program::*;
pub use verify::verify;

use pel_calculus::term::Module;

/// The most calls in one run, unless the user sets a limit. The optimiser relies on it.
pub const DEFAULT_STEPS: u64 = 1_000_000_000;

/// What will answer a program's draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Sampler,
    Enumerator,
    /// An engine that shares work between runs. It keeps recursion, thunks and events as they are.
    Symbolic,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub target: Target,
    pub optimise: bool,
    /// Whether Reals are exact fractions.
    pub rational: bool,
    /// Whether a call costs a step even where the optimiser removes it.
    pub count_every_call: bool,
}

/// Lowers and optimises a closed, typed module.
pub fn compile(module: &Module, options: Options) -> Program {
    let mut program = lower::lower(module, options);
    optimise::run(&mut program, options);
    program
}
