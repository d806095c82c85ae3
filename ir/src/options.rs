//! What a program is compiled for.

/// The most calls in one run, unless the user sets a limit. The optimiser relies on it.
pub const DEFAULT_STEPS: u64 = 1_000_000_000;

/// The kind of engine that a program is compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Sampler,
    Enumerator,
    /// An engine that shares work between runs. It handles recursion, thunks and events without expansion.
    Symbolic,
    /// The chain engine, which solves each call separately and knows the library's laws. Larger calls are not inlined.
    Chains,
}

impl Target {
    /// Whether the engine takes the abstract dialect, with recursion not converted to loops.
    pub fn is_symbolic(self) -> bool {
        matches!(self, Target::Symbolic | Target::Chains)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub target: Target,
    pub optimise: bool,
    /// Whether the optimiser may turn pieces of a sampled program into tables.
    pub tabulate: bool,
    /// Whether a sampled program keeps a form that can run in vector lanes.
    pub lanes: bool,
    /// Whether Reals are exact fractions.
    pub rational: bool,
    /// Whether a call costs a step even where the optimiser removes it.
    pub count_every_call: bool,
}
