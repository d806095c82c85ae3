//! The operations of the IR, with their operand and result types, their effects, and the dialects that allow them.

use crate::atom::{Atom, FunctionId, Kind};
use crate::query::Query;
use crate::shape::ShapeId;
use crate::trace::TraceOp;
use pel_calculus::builtin::{ArrayOp, Comparison};
use pel_calculus::types::Repr;
use pel_distributions::{Cumulative, Family, MAX_PARAMETERS, NumberFunction, Slot, Standard};

/// The most operands of an operation that is neither a call nor an allocation.
pub const MAX_OPERANDS: usize = MAX_PARAMETERS + 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    Add,
    Subtract,
    Multiply,
    Quotient,
    Modulo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RealOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// A division that does not fault.
    Ratio,
    Compare(Comparison),
    /// Faults if either operand is NaN. Lowering emits it before each comparison of Reals.
    Defined,
    FromInt,
}

/// An operation that can be replaced by an unchecked formula, with the operation itself as the slow path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slow {
    Function(NumberFunction),
    LogDensity(Family),
    Cumulative(Cumulative),
}

impl Slow {
    pub fn op(self) -> Op {
        match self {
            Slow::Function(function) => Op::Function(function),
            Slow::LogDensity(family) => Op::LogDensity(family),
            Slow::Cumulative(function) => Op::Cumulative(function),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Faults on overflow and on division by zero.
    Int(IntOp),
    /// Arithmetic modulo 2^64. A division requires a non-negative dividend and a positive divisor.
    Wrapping(IntOp),
    /// Compares two Ints, a reference with a constructor that has no fields, or the code of two closures.
    Compare(Comparison),
    Real(RealOp),
    Function(NumberFunction),
    LogDensity(Family),
    Cumulative(Cumulative),
    /// An unchecked number function of Reals. Its result is undefined where the checked function would fault.
    Guess(NumberFunction),
    /// The last operand if it is finite, and otherwise the slow operation applied to the other operands.
    Confirm(Slow),
    /// The second operand if the first is 1, and the third if it is 0.
    Select,
    /// Makes an object of the operands. A generator allocates an `Event`.
    Alloc(Kind),
    Field(u32),
    /// Reads a field of a static object. The second operand is the field's index.
    Index,
    /// See [`crate::array`].
    Array(ArrayOp),
    /// Mixes the word of an Int or a Real into the first operand, which is the hash so far.
    Mix,
    /// The index of a value's constructor.
    Tag,
    Call(FunctionId),
    CallClosure,
    Force,
    /// The outcome of an event. A choice branches on it.
    Read,
    /// Draws immediately, without allocating an event.
    Draw(Family),
    /// Checks a draw's parameters, and faults exactly when the draw would.
    Validate(Family),
    Observe,
    Score,
    LogScore,
    /// Spends steps from the run's budget.
    Step(u32),
    /// Records a draw or a score, so that the thunks now being evaluated do not cache their values.
    Tick,
    /// An operation of the solver. The VM and the JIT have only `Solve`, which goes to the program's oracle.
    Query(Query),

    // Only for the sampler.
    /// One random bit.
    Bit,
    /// Converts a probability to units of 2^-[`pel_distributions::random::THRESHOLD_BITS`]. Faults outside [0, 1].
    Threshold,
    /// 1 with the probability given by a threshold, and otherwise 0.
    Coin,
    /// How many integers lie between two bounds, modulo 2^64. Faults if there are none.
    Width,
    /// A uniform integer below a width.
    Below,
    /// A uniform Real from 0 up to 1.
    Unit,
    Standard(Standard),
    /// A uniform integer below 256.
    Byte,
    /// The bitwise AND of two Ints.
    Mask,
    /// The Int with only this bit set, or 0 unless the operand is from 0 to 63.
    OneBit,
    /// The number of bits that are set.
    CountBits,
    /// Sorts a list of Ints or Reals.
    Sort(Repr),
    /// Sorts a list of tuples or records that hold only words. Gives `[]` if one of those is NaN.
    SortRecords(ShapeId),
    /// The length of a list. This and `Drop` take constant time on a list that they have seen most of before.
    Length,
    /// A list without as many first items as the first operand says.
    Drop,
    /// A `Drop` of whose result only the first item is read, and nothing if the count is negative.
    Nth,
    /// An unshared copy of an array.
    Fresh,
    /// `Get` and `Set` on an unshared array. `Overwrite` updates the array in place.
    Item,
    Overwrite,
    Trace(TraceOp),
    /// The next draw that a lane has recorded, or the first operand once there are no more. A family that draws an item
    /// records the item's position in the list, which is the second operand.
    Replay(Option<Family>),
    /// Runs one of the program's [vector loops](crate::vector) on an object that holds its inputs. The result is the
    /// log score, or NaN if a check failed.
    Vector(u32),
    // Only for the VM and the JIT, which have these in place of `Force` and `Read`.
    IsReady,
    /// The number of ticks so far.
    Clock,
    SetClock,
    /// Makes a thunk or event `Ready` with a value.
    Settle,
    /// Fills a field of an object that nothing has read yet.
    Fill(u32),
}

/// A pattern for the operations that are outside the abstract dialect.
///
/// Code that handles only the abstract dialect uses this pattern in place of `_`, so that its match stays exhaustive.
#[macro_export]
macro_rules! machine_op {
    () => {
        $crate::Op::Bit
            | $crate::Op::Threshold
            | $crate::Op::Coin
            | $crate::Op::Width
            | $crate::Op::Below
            | $crate::Op::Unit
            | $crate::Op::Standard(_)
            | $crate::Op::Byte
            | $crate::Op::Mask
            | $crate::Op::OneBit
            | $crate::Op::CountBits
            | $crate::Op::Sort(_)
            | $crate::Op::SortRecords(_)
            | $crate::Op::Length
            | $crate::Op::Drop
            | $crate::Op::Nth
            | $crate::Op::Fresh
            | $crate::Op::Item
            | $crate::Op::Overwrite
            | $crate::Op::Trace(_)
            | $crate::Op::Replay(_)
            | $crate::Op::Vector(_)
            | $crate::Op::IsReady
            | $crate::Op::Clock
            | $crate::Op::SetClock
            | $crate::Op::Settle
            | $crate::Op::Fill(_)
    };
}

/// A pattern for the abstract operations whose results depend only on the words of their operands.
#[macro_export]
macro_rules! arithmetic_op {
    () => {
        $crate::Op::Int(_)
            | $crate::Op::Wrapping(_)
            | $crate::Op::Compare(_)
            | $crate::Op::Real(_)
            | $crate::Op::Function(_)
            | $crate::Op::Cumulative(_)
            | $crate::Op::Guess(_)
            | $crate::Op::Confirm(_)
            | $crate::Op::Mix
    };
}

/// What an operation may do besides giving its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// No effect: the operation can be dropped or shared.
    None,
    /// It uses random bits: it can be dropped, but not shared.
    Random,
    /// It faults on some operands: it can be shared, but not dropped.
    Fault,
    Any,
}

/// The stage of compilation that a program has reached, which decides the operations that it may contain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// The output of lowering, and the input of the symbolic engines.
    Abstract,
    /// The form optimised for the sampler, with draws expanded into primitive operations.
    Expanded,
    /// The input of the VM and the JIT, in which `Force` and `Read` are expanded too.
    Machine { samples: bool },
}

impl Op {
    pub fn effect(self) -> Effect {
        match self {
            Op::Trace(op) => op.effect(),
            Op::Wrapping(_)
            | Op::Compare(_)
            | Op::Select
            | Op::Alloc(_)
            | Op::Field(_)
            | Op::Tag
            | Op::Mix
            | Op::Array(ArrayOp::Length | ArrayOp::OfList | ArrayOp::Make)
            | Op::Mask
            | Op::Guess(_)
            | Op::OneBit
            | Op::CountBits
            | Op::Sort(Repr::Int)
            | Op::SortRecords(_)
            | Op::Length
            | Op::Drop
            | Op::Nth
            | Op::Fresh
            | Op::Index => Effect::None,
            Op::Real(
                RealOp::Add
                | RealOp::Subtract
                | RealOp::Multiply
                | RealOp::Ratio
                | RealOp::Compare(_)
                | RealOp::FromInt,
            ) => Effect::None,
            Op::Bit | Op::Byte | Op::Coin | Op::Below | Op::Unit | Op::Standard(_) => {
                Effect::Random
            }
            Op::Int(_)
            | Op::Real(RealOp::Divide | RealOp::Defined)
            | Op::Function(_)
            | Op::LogDensity(_)
            | Op::Cumulative(_)
            | Op::Validate(_)
            | Op::Threshold
            | Op::Array(ArrayOp::Get | ArrayOp::Set)
            | Op::Confirm(_)
            | Op::Sort(_)
            | Op::Width => Effect::Fault,
            Op::Call(_)
            | Op::CallClosure
            | Op::Force
            | Op::Read
            | Op::Draw(_)
            | Op::Observe
            | Op::Score
            | Op::LogScore
            | Op::Step(_)
            | Op::Tick
            | Op::Query(_)
            | Op::IsReady
            | Op::Clock
            | Op::SetClock
            | Op::Settle
            | Op::Item
            | Op::Overwrite
            | Op::Vector(_)
            | Op::Replay(_)
            | Op::Fill(_) => Effect::Any,
        }
    }

    /// The callee, if this is a direct call.
    pub fn callee(self) -> Option<FunctionId> {
        if let Op::Call(id) = self {
            Some(id)
        } else {
            None
        }
    }

    /// Whether the operation uses random bits.
    pub fn is_draw(self) -> bool {
        self.effect() == Effect::Random || matches!(self, Op::Draw(_))
    }

    pub fn is_call(self) -> bool {
        matches!(self, Op::Call(_) | Op::CallClosure)
    }

    pub fn is_allowed_at(self, dialect: Dialect) -> bool {
        let is_machine = matches!(dialect, Dialect::Machine { .. });
        match self {
            Op::Bit
            | Op::Threshold
            | Op::Coin
            | Op::Width
            | Op::Below
            | Op::Unit
            | Op::Byte
            | Op::Mask
            | Op::OneBit
            | Op::CountBits
            | Op::Sort(_)
            | Op::SortRecords(_)
            | Op::Length
            | Op::Drop
            | Op::Nth
            | Op::Fresh
            | Op::Trace(_)
            | Op::Standard(_) => {
                matches!(
                    dialect,
                    Dialect::Expanded | Dialect::Machine { samples: true }
                )
            }
            Op::IsReady | Op::Clock | Op::SetClock | Op::Settle | Op::Fill(_) => is_machine,
            Op::Item | Op::Overwrite | Op::Vector(_) | Op::Replay(_) => {
                dialect == Dialect::Machine { samples: true }
            }
            Op::Force | Op::Read => !is_machine,
            Op::Query(query) => query == Query::Solve || dialect == Dialect::Abstract,
            Op::Int(_)
            | Op::Wrapping(_)
            | Op::Compare(_)
            | Op::Real(_)
            | Op::Function(_)
            | Op::Guess(_)
            | Op::Confirm(_)
            | Op::LogDensity(_)
            | Op::Cumulative(_)
            | Op::Select
            | Op::Alloc(_)
            | Op::Field(_)
            | Op::Index
            | Op::Array(_)
            | Op::Mix
            | Op::Tag
            | Op::Call(_)
            | Op::CallClosure
            | Op::Draw(_)
            | Op::Validate(_)
            | Op::Observe
            | Op::Score
            | Op::LogScore
            | Op::Step(_)
            | Op::Tick => true,
        }
    }

    /// The type of the result, or `None` if it depends on the value loaded or the function called. An operation that
    /// has no result gives the Int 0.
    #[inline]
    pub fn result(self, args: &[Atom]) -> Option<Repr> {
        match self {
            Op::Field(_) | Op::Index | Op::Call(_) | Op::CallClosure | Op::Force | Op::Read => None,
            Op::Trace(op) => op.result(),
            Op::Query(query) => Repr::of_slot(query.signature().1),
            Op::Array(ArrayOp::Get) | Op::Item => None,
            Op::Array(ArrayOp::Length)
            | Op::Mix
            | Op::Mask
            | Op::Byte
            | Op::OneBit
            | Op::CountBits
            | Op::Length => Some(Repr::Int),
            Op::Sort(_) | Op::SortRecords(_) | Op::Drop | Op::Nth | Op::Fresh | Op::Overwrite => {
                Some(Repr::Reference)
            }
            Op::Guess(_) | Op::Confirm(_) | Op::Vector(_) => Some(Repr::Real),
            Op::Array(ArrayOp::OfList | ArrayOp::Make | ArrayOp::Set) => Some(Repr::Reference),
            Op::Select => args.get(1).map(|arg| arg.repr()),
            Op::Replay(_) => args.first().map(|arg| arg.repr()),
            Op::Draw(family) => Repr::of_slot(family.outcome()),
            Op::Function(function) => Repr::of_slot(function.result()),
            Op::Cumulative(function) => Repr::of_slot(function.signature().1),
            Op::Alloc(_) => Some(Repr::Reference),
            Op::Real(RealOp::Compare(_) | RealOp::Defined) => Some(Repr::Int),
            Op::Real(_) | Op::LogDensity(_) | Op::Unit | Op::Standard(_) => Some(Repr::Real),
            Op::Int(_)
            | Op::Wrapping(_)
            | Op::Compare(_)
            | Op::Tag
            | Op::Validate(_)
            | Op::Observe
            | Op::Score
            | Op::LogScore
            | Op::Step(_)
            | Op::Tick
            | Op::Bit
            | Op::Threshold
            | Op::Coin
            | Op::Width
            | Op::Below
            | Op::IsReady
            | Op::Clock
            | Op::SetClock
            | Op::Settle
            | Op::Fill(_) => Some(Repr::Int),
        }
    }

    /// Whether `args` have the right number and types. The verifier checks a direct call against its callee instead.
    pub fn accepts(self, args: &[Atom]) -> bool {
        use Repr::{Int, Real, Reference};
        let types: Vec<Repr> = args.iter().map(|arg| arg.repr()).collect();
        let fill = |slots: Vec<Slot>| {
            types
                .iter()
                .copied()
                .map(Some)
                .eq(slots.into_iter().map(Repr::of_slot))
        };
        match self {
            Op::Step(_)
            | Op::Tick
            | Op::Bit
            | Op::Byte
            | Op::Unit
            | Op::Standard(_)
            | Op::Clock => types.is_empty(),
            Op::Real(RealOp::FromInt)
            | Op::Observe
            | Op::Coin
            | Op::Below
            | Op::SetClock
            | Op::OneBit
            | Op::CountBits => types == [Int],
            Op::Score | Op::LogScore | Op::Threshold => types == [Real],
            Op::Field(_) | Op::Tag | Op::Force | Op::Read | Op::IsReady => types == [Reference],
            Op::Int(_) | Op::Wrapping(_) | Op::Width | Op::Mask => types == [Int, Int],
            Op::Real(_) => types == [Real, Real],
            Op::Vector(_) => types == [Reference],
            Op::Index => types == [Reference, Int],
            Op::Array(ArrayOp::OfList | ArrayOp::Length)
            | Op::Sort(_)
            | Op::SortRecords(_)
            | Op::Length
            | Op::Fresh => types == [Reference],
            Op::Array(ArrayOp::Make) => matches!(types[..], [Int, _]),
            Op::Array(ArrayOp::Get) | Op::Item | Op::Drop | Op::Nth => types == [Int, Reference],
            Op::Array(ArrayOp::Set) | Op::Overwrite => matches!(types[..], [Int, _, Reference]),
            Op::Mix => matches!(types[..], [Int, Int | Real]),
            Op::Compare(_) => types == [Int, Int] || types == [Reference, Reference],
            Op::Select => matches!(types[..], [Int, yes, no] if yes == no),
            Op::Settle | Op::Fill(_) => matches!(types[..], [Reference, _]),
            Op::CallClosure => matches!(types[..], [Reference] | [Reference, _]),
            Op::Call(_) => true,
            Op::Query(Query::Solve) => types == [Reference],
            Op::Query(query) => {
                types.len() == query.signature().0.len() + usize::from(query == Query::Move)
            }
            Op::Replay(None) => matches!(types[..], [Int | Real]),
            Op::Replay(Some(_)) => matches!(types[..], [_, Reference]),
            Op::Trace(op) => types == op.operands(),
            Op::Alloc(Kind::Closure | Kind::Thunk | Kind::Event) => {
                matches!(args, [Atom::Code(_), ..])
            }
            Op::Alloc(Kind::Variant(_) | Kind::Product) => !args.is_empty(),
            Op::Alloc(Kind::Ready) => args.len() == 1,
            Op::Function(function) | Op::Guess(function) => {
                fill(vec![Slot::Real; function.arity()])
            }
            Op::Confirm(slow) => {
                types.last() == Some(&Real) && slow.op().accepts(&args[..args.len() - 1])
            }
            Op::Cumulative(function) => fill(function.signature().0),
            Op::Draw(family) | Op::Validate(family) => fill(family.slots().collect()),
            Op::LogDensity(family) => fill(family.slots().chain([family.outcome()]).collect()),
        }
    }
}
