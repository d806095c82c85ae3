//! Where a function comes from, and which of the library's functions the compiler knows about.

use pel_support::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    /// A function with no name in the user's program: a lambda, a thunk, or a local function of the library.
    #[default]
    Anonymous,
    /// A function that the user defined, with the span of its name.
    User(Span),
    /// A function that the library defines, or that lowering generates for a type.
    Library(Option<LibraryFunction>),
}

/// The library functions whose behaviour the optimiser, an engine or a hint relies on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LibraryFunction {
    All,
    Any,
    Append,
    ArraySet,
    ArrayToList,
    /// This, `LogDet`, `Solved` and `Whitened` are the matrix functions that a posterior has dense kernels for.
    Cholesky,
    Concat,
    Contains,
    Count,
    Deal,
    /// The loop inside `deal`, after the count has been checked.
    DealChecked,
    Distinct,
    Drop,
    Filter,
    /// The loop inside `indexed`.
    IndexedFrom,
    Length,
    LogDet,
    Map,
    MapGet,
    MapHas,
    MapInsert,
    MapRemove,
    MapToList,
    Maximum,
    Minimum,
    Nth,
    Remove,
    Repeat,
    Reverse,
    SetAdd,
    SetHas,
    SetOfList,
    SetRemove,
    SetToList,
    Shuffle,
    Solved,
    Sort,
    Sum,
    Take,
    Tally,
    Whitened,
    Zip,
    ZipWith,
    /// Generated: compares two values, and gives -1, 0 or 1.
    Order,
    /// Generated: lists the items of a collection.
    Gather,
}

impl LibraryFunction {
    /// Whether the function's code looks at keys or positions in ways that its result does not show.
    pub fn hides_representation(self) -> bool {
        use LibraryFunction::*;
        matches!(
            self,
            ArrayToList
                | MapGet
                | MapHas
                | MapInsert
                | MapRemove
                | MapToList
                | Order
                | SetAdd
                | SetHas
                | SetRemove
                | SetToList
        )
    }

    pub fn has_dense_kernel(self) -> bool {
        use LibraryFunction::*;
        matches!(self, Cholesky | LogDet | Solved | Whitened)
    }

    /// The library function with this name. No other code recognises library functions by name.
    pub fn named(name: &str) -> Option<LibraryFunction> {
        use LibraryFunction::*;
        Some(match name {
            "all" => All,
            "any" => Any,
            "_append" => Append,
            "Array.set" => ArraySet,
            "Array.to_list" => ArrayToList,
            "_cholesky" => Cholesky,
            "_log_det" => LogDet,
            "_solved" => Solved,
            "_whitened" => Whitened,
            "concat" => Concat,
            "contains" => Contains,
            "count" => Count,
            "deal" => Deal,
            "_deal" => DealChecked,
            "distinct" => Distinct,
            "drop" => Drop,
            "filter" => Filter,
            "_indexed" => IndexedFrom,
            "length" => Length,
            "map" => Map,
            "Map.get" => MapGet,
            "Map.has" => MapHas,
            "Map.insert" => MapInsert,
            "Map.remove" => MapRemove,
            "Map.to_list" => MapToList,
            "maximum" => Maximum,
            "minimum" => Minimum,
            "nth" => Nth,
            "remove" => Remove,
            "repeat" => Repeat,
            "reverse" => Reverse,
            "Set.add" => SetAdd,
            "Set.has" => SetHas,
            "Set.of_list" => SetOfList,
            "Set.remove" => SetRemove,
            "Set.to_list" => SetToList,
            "shuffle" => Shuffle,
            "sort" => Sort,
            "sum" => Sum,
            "take" => Take,
            "tally" => Tally,
            "zip" => Zip,
            "zip_with" => ZipWith,
            _ => return None,
        })
    }
}

impl Origin {
    pub fn is_library(self) -> bool {
        matches!(self, Origin::Library(_))
    }

    pub fn library_function(self) -> Option<LibraryFunction> {
        match self {
            Origin::Library(function) => function,
            Origin::Anonymous | Origin::User(_) => None,
        }
    }
}
