//! The primitives behind `infer`, `expect`, `best`, `worst`, the long run and `memo`. Only `queries.pel` names them.
//!
//! The chain engine is the *solver* of all queries. Every other engine hands it a closure with [`Query::Solve`].

use pel_distributions::Slot;

/// An operation of the solver. Each function among its operands takes one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Query {
    /// Whether the program is compiled for the solver, and whether for a sampler. Both become constants.
    IsSolver,
    IsSampled,
    /// The result of `f ()`, which makes no draw of its own.
    Solve,
    /// The normalised distribution of `f ()`, in no order.
    Outcomes,
    /// The mean of `f ()`.
    Mean,
    /// Given whether the greatest mean is wanted, some moves and a function: the move to take, or its index.
    Move,
    MoveIndex,
    /// Draws from the long run of a step and a start, in discrete or in continuous time.
    LongRun,
    RatesLongRun,
    /// Draws the state after a time, given that time, the moves and a start.
    RatesAfter,
    /// The result of `f x`, which is a fault unless it is certain.
    Certain,
    /// Its operand, with every die in it rolled and every card turned up.
    Reveal,
}

impl Query {
    /// Every query, with its name and the types of its operands and result.
    pub const ALL: [(Query, &str, &[Slot], Slot); 12] = {
        use Query::*;
        use Slot::*;
        [
            (IsSolver, "_is_solver", &[Unit], Bool),
            (IsSampled, "_is_sampled", &[Unit], Bool),
            (Solve, "_solve", &[Object], Any),
            (Outcomes, "_outcomes", &[Object], WeightedValues),
            (Mean, "_expected", &[Object], Real),
            (Move, "_move", &[Bool, Values, Object], Any),
            (MoveIndex, "_move_index", &[Bool, Values, Object], Int),
            (LongRun, "_long_run", &[Object, Any], Any),
            (RatesLongRun, "_rates_long_run", &[Object, Any], Any),
            (RatesAfter, "_rates_after", &[Real, Object, Any], Any),
            (Certain, "_certain", &[Object, Object], Any),
            (Reveal, "_reveal", &[Any], Any),
        ]
    };

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn signature(self) -> (Vec<Slot>, Slot) {
        let (_, _, operands, result) = Self::ALL[self as usize];
        (operands.to_vec(), result)
    }
}
