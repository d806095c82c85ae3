//! Evaluates operations that neither draw nor weigh, on known values.

use crate::store::{Datum, Store};
use crate::tuning::compute::*;
use crate::{Budget, GiveUp};
use pel_distributions::{Fault, Objects, Parameters, Reals};
use pel_ir::array::{self, Applied};
use pel_ir::{FunctionId, Kind, Op, arithmetic_op, machine_op};
use pel_support::limits::Overrun;

/// The result of an operation that depends only on the words of its operands.
pub fn arithmetic(op: Op, words: &[u64], reals: &mut Reals) -> Result<u64, Fault> {
    pel_ir::eval::eval(op, words, reals).expect("the operation is arithmetic")
}

impl Store {
    /// The function that `op` calls, if it calls one.
    pub fn callee(&self, op: Op, args: &[Datum]) -> Option<FunctionId> {
        match (op, args.first().and_then(|&first| self.get(first))) {
            (
                Op::CallClosure | Op::Force,
                Some((Kind::Closure | Kind::Thunk, &[Datum::Word(code), ..])),
            ) => Some(FunctionId(code as u32)),
            _ => op.callee(),
        }
    }

    /// Charges the budget in advance for an operation that makes an array.
    #[inline]
    pub fn pay_for(&mut self, op: Op, args: &[Datum], budget: &mut Budget) -> Result<(), GiveUp> {
        let Op::Array(op) = op else { return Ok(()) };
        let items = array::cost(op, args, self);
        if items > MAX_ARRAY_ITEMS {
            return Err(Overrun::Work("the length of an array").into());
        }
        budget.spend(items / 4, "the number of arrays")?;
        Ok(budget.hold(self.take_bytes())?)
    }

    /// The result of an operation that neither calls, draws nor weighs. A thunk or an event must be ready.
    pub fn compute(&mut self, op: Op, args: &[Datum]) -> Result<Datum, Fault> {
        Ok(match op {
            Op::Alloc(kind) => self.object_of(kind, args),
            Op::Field(index) => self.field(args[0], index as usize),
            Op::Index => self.field(args[0], self.word(args[1]) as usize),
            Op::Force | Op::Read => self.field(args[0], 0),
            Op::Select => args[if args[0] == Datum::Word(0) { 2 } else { 1 }],
            Op::Tag => Datum::Word(self.tag(args[0]) as u64),
            Op::Array(op) => match array::apply(op, args, self)? {
                Applied::Item(item) => item,
                Applied::Length(length) => Datum::Word(length as u64),
                Applied::Items(items) => {
                    let fields = array::fields(items, |number| Datum::Word(number as u64));
                    self.object(array::KIND, fields.collect())
                }
            },
            Op::Validate(family) => {
                Parameters::read(family, args, self).validate(&self.reals)?;
                Datum::Word(0)
            }
            Op::LogDensity(family) => {
                let parameters = Parameters::read(family, &args[..args.len() - 1], self);
                Datum::Word(parameters.log_density(self.word(args[args.len() - 1]), &self.reals)?)
            }
            arithmetic_op!() => {
                let words: smallvec::SmallVec<[u64; 2]> =
                    args.iter().map(|&arg| self.word(arg)).collect();
                let before = self.reals.bytes();
                let result = arithmetic(op, &words, &mut self.reals);
                self.new_bytes += self.reals.bytes() - before;
                Datum::Word(result?)
            }
            Op::Call(_)
            | Op::CallClosure
            | Op::Draw(_)
            | Op::Observe
            | Op::Score
            | Op::LogScore
            | Op::Step(_)
            | Op::Query(_)
            | Op::Tick => {
                unreachable!("each engine runs `{op}` itself")
            }
            machine_op!() => unreachable!("the verifier keeps `{op}` out of the abstract dialect"),
        })
    }
}
