//! The choices for a reduction.

use crate::options::{Limits, setters};
use pel_calculus::rewrite;

/// Which steps are taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// β and the permutative rules, to the normal form.
    #[default]
    Full,
    /// The permutative rules, to the p-normal form.
    Permutative,
    /// Complete steps (§4) with every β-redex labelled, to the normal form.
    Complete,
    /// Projective and head steps (§6), to a sum of head normal forms.
    Projective,
    /// The steps of the call-by-value source calculus (§7), to a sum of normal forms.
    ByValue,
}

/// Which redex is next, in [`Mode::Full`] and [`Mode::Permutative`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// The head, then the outermost label, then the arguments. This order finds a normal form if one exists.
    #[default]
    Normal,
    Outermost,
    Innermost,
    /// A random redex, chosen with this seed.
    Random(u64),
}

impl Order {
    pub(super) fn internal(self) -> rewrite::Order {
        match self {
            Order::Normal => rewrite::Order::Normal,
            Order::Outermost => rewrite::Order::Outermost,
            Order::Innermost => rewrite::Order::Innermost,
            Order::Random(seed) => rewrite::Order::Random(seed),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct ReduceOptions {
    pub(super) mode: Mode,
    pub(super) order: Order,
    pub(super) trace: bool,
    pub(super) distribution: bool,
    pub(super) limits: Limits,
}

impl ReduceOptions {
    setters! {
        mode: Mode,
        order: Order,
        /// Whether to keep the steps. At most 10,000 are kept, and fewer if the terms are large.
        trace: bool,
        /// Whether to read the distribution off the normal form.
        distribution: bool,
        /// Here a step is a rewrite, and the default limit is 10^7 steps. The memory limit bounds the term's size.
        limits: Limits,
    }
}
