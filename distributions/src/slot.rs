//! The types in the signatures of built-in functions.

/// A type in a built-in's signature. A signature has at most one type variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Unit,
    Bool,
    Int,
    Real,
    /// The variable, which must be `Int` or `Real`.
    Number,
    /// The variable, which must hold no function.
    Ordered,
    /// The variable.
    Any,
    /// `List Real`.
    Weights,
    /// A list of the variable.
    Values,
    /// A list of pairs of the variable and a `Real`.
    WeightedValues,
    /// An array of the variable.
    Array,
}

impl Slot {
    pub const fn is_list(self) -> bool {
        matches!(self, Slot::Weights | Slot::Values | Slot::WeightedValues)
    }
}
