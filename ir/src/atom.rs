//! The operands of the IR: typed variables and constants.

use pel_calculus::types::Repr;
use pel_support::index_type;
use smallvec::SmallVec;

index_type!(FunctionId);
index_type!(
    /// The offset of an object's header among a program's [`crate::Statics`].
    StaticId
);

/// A reference below this value is the index of a constructor. Any other reference is an address.
pub const FIRST_ADDRESS: u64 = 1 << 16;

/// A variable. Every occurrence carries the variable's type, and the verifier checks that the occurrences agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    number: u32,
    pub repr: Repr,
}

impl Var {
    pub fn new(index: usize, repr: Repr) -> Var {
        Var {
            number: index as u32,
            repr,
        }
    }

    #[inline]
    pub fn index(self) -> usize {
        self.number as usize
    }

    /// The variable of the same type with another index.
    pub fn renumbered(self, index: usize) -> Var {
        Var::new(index, self.repr)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    Int(i64),
    /// A Real, as the program's [`pel_distributions::Reals`] encode it.
    Real(u64),
    /// A reference that is a constructor without fields, such as `[]`.
    Bare(u32),
    Static(StaticId),
    /// The code of a closure, thunk or event, which is its field 0.
    Code(FunctionId),
}

pub type Atoms = SmallVec<[Atom; 2]>;

impl Atom {
    pub const ZERO: Atom = Atom::Int(0);
    pub const ONE: Atom = Atom::Int(1);
    pub const NIL: Atom = Atom::Bare(0);

    /// The constant of type `repr` that `word` encodes. The word must not be an address.
    pub fn of_word(repr: Repr, word: u64) -> Atom {
        match repr {
            Repr::Int => Atom::Int(word as i64),
            Repr::Real => Atom::Real(word),
            Repr::Reference => Atom::Bare(word as u32),
        }
    }

    pub fn repr(self) -> Repr {
        match self {
            Atom::Var(var) => var.repr,
            Atom::Int(_) => Repr::Int,
            Atom::Real(_) => Repr::Real,
            Atom::Bare(_) | Atom::Static(_) | Atom::Code(_) => Repr::Reference,
        }
    }

    #[inline]
    pub fn var(self) -> Option<Var> {
        if let Atom::Var(var) = self {
            Some(var)
        } else {
            None
        }
    }

    /// The word that encodes this constant, or `None` for a variable or an address.
    #[inline]
    pub fn word(self) -> Option<u64> {
        match self {
            Atom::Int(number) => Some(number as u64),
            Atom::Real(word) => Some(word),
            Atom::Bare(index) => Some(index.into()),
            Atom::Var(_) | Atom::Static(_) | Atom::Code(_) => None,
        }
    }

    /// The value of an Int or the index of a bare constructor, which are the constants that `Compare` takes.
    pub fn integer(self) -> Option<i64> {
        self.word()
            .filter(|_| self.repr() != Repr::Real)
            .map(|word| word as i64)
    }
}

/// The kind of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A constructor of a type that has several.
    Variant(u32),
    /// A tuple, the only constructor of a type, or what a function captured.
    Product,
    /// Its code takes the closure and one argument.
    Closure,
    /// Its code takes the thunk, and runs at each `Force` until an evaluation finishes without a `Tick`.
    Thunk,
    /// A lazy draw. Its code takes the event and makes the draw, at the first `Read`.
    Event,
    /// An evaluated thunk or event. Field 0 holds its value.
    Ready,
}

impl Kind {
    /// The index of the constructor that makes such an object.
    pub fn tag(self) -> u32 {
        if let Kind::Variant(index) = self {
            index
        } else {
            0
        }
    }

    /// Whether running the program changes such an object.
    pub fn is_mutable(self) -> bool {
        matches!(self, Kind::Thunk | Kind::Event)
    }
}
