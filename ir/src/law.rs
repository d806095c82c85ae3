//! The library functions for which the chain engine has algebraic laws. Their calls are kept intact for that engine.

use crate::{Function, LibraryFunction, Repr};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Repeat,
    Shuffle,
    Deal,
    Map,
    Filter,
    Sort(Form),
    Reverse,
    Length,
    Sum,
    /// `maximum` or `minimum`.
    Extreme,
    /// `Set.of_list`.
    Collect,
    Ask(Question),
    Take,
    Drop,
    Nth,
    Append,
    /// The call can be deferred: it has no effect, provided that the function it takes first, if any, has none.
    Lazy {
        takes_function: bool,
    },
}

/// A query about the items of a list that satisfy a predicate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    Count,
    Any,
    All,
    Contains,
}

/// How a sorted list represents each value: by all its copies, by one copy, or paired with its count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Items,
    Distinct,
    Tally,
}

impl Law {
    pub fn of(function: &Function) -> Option<Law> {
        use LibraryFunction as F;
        let (law, arity) = match function.origin.library_function()? {
            F::Repeat => (Law::Repeat, 2),
            F::Shuffle => (Law::Shuffle, 1),
            F::Deal => (Law::Deal, 2),
            F::Map => (Law::Map, 2),
            F::Filter => (Law::Filter, 2),
            F::Sort => (Law::Sort(Form::Items), 1),
            F::Distinct => (Law::Sort(Form::Distinct), 1),
            F::Tally => (Law::Sort(Form::Tally), 1),
            F::Reverse => (Law::Reverse, 1),
            F::Length => (Law::Length, 1),
            F::Sum if function.result == Repr::Int => (Law::Sum, 1),
            F::Maximum | F::Minimum => (Law::Extreme, 1),
            F::SetOfList => (Law::Collect, 1),
            F::Count => (Law::Ask(Question::Count), 2),
            F::Any => (Law::Ask(Question::Any), 2),
            F::All => (Law::Ask(Question::All), 2),
            F::Contains if function.params()[0].repr == Repr::Int => {
                (Law::Ask(Question::Contains), 2)
            }
            F::Take => (Law::Take, 2),
            F::Drop => (Law::Drop, 2),
            F::Nth => (Law::Nth, 2),
            F::Append => (Law::Append, 2),
            F::Zip | F::IndexedFrom => (
                Law::Lazy {
                    takes_function: false,
                },
                2,
            ),
            F::ZipWith => (
                Law::Lazy {
                    takes_function: true,
                },
                3,
            ),
            _ => return None,
        };
        (function.params().len() == arity).then_some(law)
    }

    /// Whether the law can apply to plain lists too. The other laws need a list whose items are not yet drawn.
    pub fn makes_pools(self) -> bool {
        matches!(
            self,
            Law::Repeat | Law::Shuffle | Law::Deal | Law::Map | Law::Filter
        )
    }
}
