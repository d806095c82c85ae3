//! The types in the signatures of built-in functions.

/// A type in a built-in's signature. A signature has at most one type variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Unit,
    Bool,
    Int,
    Real,
    /// The type variable, which must be `Int` or `Real`.
    Number,
    /// The type variable, which must be a type that contains no function.
    Ordered,
    /// The type variable, with no constraint.
    Any,
    /// `List Real`.
    Weights,
    /// `List a`, where `a` is the type variable.
    Values,
    /// A list of pairs of the type variable and a `Real`.
    WeightedValues,
    /// `Array a`, where `a` is the type variable.
    Array,
    /// A function or another object, of a type that only the annotations in the library constrain.
    Object,
}

impl Slot {
    pub const fn is_list(self) -> bool {
        matches!(self, Slot::Weights | Slot::Values | Slot::WeightedValues)
    }
}
