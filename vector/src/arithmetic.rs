//! The handlers of arithmetic. Each is compiled for its one operation, and works on one word where the lanes share theirs.

use crate::code::{Halt, Handler, Instruction, Source, store};
use crate::column::Column;
use crate::cost;
use crate::kernels::Operand::{self, Each, Same};
use crate::kernels::{self, Faulted};
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::value::Value;
use pel_calculus::builtin::Comparison::{self, *};
use pel_ir::{IntOp, MAX_OPERANDS, Op, RealOp, eval};

impl From<Faulted> for Halt {
    fn from(_: Faulted) -> Halt {
        Halt::Stop
    }
}

/// The handler of an operation on one or two numbers.
pub fn handler(op: Op) -> Option<Handler> {
    macro_rules! specialised {
        ($($op:expr),*) => {
            [$(($op, (|machine, instruction, frame| apply($op, machine, instruction, frame)) as Handler)),*]
        };
    }
    let common = specialised!(
        Op::Real(RealOp::Add),
        Op::Real(RealOp::Subtract),
        Op::Real(RealOp::Multiply),
        Op::Real(RealOp::Compare(Less)),
        Op::Real(RealOp::Compare(Greater)),
        Op::Real(RealOp::FromInt),
        Op::Wrapping(IntOp::Add),
        Op::Wrapping(IntOp::Subtract),
        Op::Int(IntOp::Add),
        Op::Int(IntOp::Subtract),
        Op::Compare(Equal),
        Op::Compare(NotEqual),
        Op::Compare(Less),
        Op::Compare(LessOrEqual),
        Op::Compare(Greater),
        Op::Compare(GreaterOrEqual)
    );
    match op {
        _ if let Some(&(_, handler)) = common.iter().find(|entry| entry.0 == op) => Some(handler),
        Op::Int(_)
        | Op::Wrapping(_)
        | Op::Real(_)
        | Op::Function(_)
        | Op::Guess(_)
        | Op::Mask
        | Op::OneBit
        | Op::CountBits
        | Op::Mix
        | Op::Threshold
        | Op::Width => Some(any),
        Op::Confirm(_) => Some(confirm),
        Op::Validate(family) | Op::LogDensity(family) if !family.takes_list() => Some(check),
        _ => None,
    }
}

fn any(machine: &mut Machine, instruction: &Instruction, frame: &mut [Value]) -> Result<(), Halt> {
    apply(instruction.op, machine, instruction, frame)
}

#[inline(always)]
fn apply(
    op: Op,
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let [a, b] = instruction.ends;
    let value = match (a.read(frame), b.read(frame)) {
        (&Value::Word(a), &Value::Word(b)) => Value::Word(on_words(op, a, b)?),
        (Value::Column(a), Value::Column(b)) => {
            on_columns(op, Each(a.words()), Each(b.words()), machine, instruction)?
        }
        (Value::Column(a), &Value::Word(b)) => {
            on_columns(op, Each(a.words()), Same(b), machine, instruction)?
        }
        (&Value::Word(a), Value::Column(b)) => {
            on_columns(op, Same(a), Each(b.words()), machine, instruction)?
        }
        (Value::Object(_), Value::Word(_)) if matches!(op, Op::Compare(_)) => {
            Value::Word(matches!(op, Op::Compare(NotEqual)).into())
        }
        _ => return on_other_forms(machine, instruction, frame),
    };
    store(frame, instruction.out, value);
    Ok(())
}

#[inline(always)]
fn on_words(op: Op, a: u64, b: u64) -> Result<u64, Faulted> {
    let (x, y) = (f64::from_bits(a), f64::from_bits(b));
    match op {
        Op::Wrapping(op) => Ok(eval::wrapping(op, a, b)),
        Op::Int(op) => eval::int(op, a as i64, b as i64)
            .map(|result| result as u64)
            .ok_or(Faulted),
        Op::Compare(comparison) => Ok(comparison.holds((a as i64).cmp(&(b as i64))).into()),
        Op::Real(RealOp::Add) => Ok((x + y).to_bits()),
        Op::Real(RealOp::Multiply) => Ok((x * y).to_bits()),
        _ => kernels::scalar(op, &[a, b]),
    }
}

#[inline(always)]
fn on_columns(
    op: Op,
    a: Operand,
    b: Operand,
    machine: &mut Machine,
    instruction: &Instruction,
) -> Result<Value, Faulted> {
    machine.work.add(instruction.price);
    if kernels::is_comparison(op) {
        return Ok(Value::of_mask(kernels::compare(op, a, b, machine.width)));
    }
    if matches!(op, Op::Real(RealOp::Defined)) {
        return machine
            .require_none(kernels::undefined(a, b, machine.width))
            .map(|()| Value::default());
    }
    let mut column = Column::new();
    kernels::apply(
        op,
        a,
        b,
        &mut column.words_mut()[..machine.width],
        &machine.active,
    )?;
    Ok(Value::Column(column))
}

/// Arithmetic on bits, or a comparison of a reference.
#[inline(never)]
fn on_other_forms(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let [a, b] = instruction.ends.map(|source| source.read(frame));
    let value = match (instruction.op, a, b) {
        (Op::Compare(comparison @ (Equal | NotEqual)), ..)
            if let Some(equal) = machine.equal(a, b)? =>
        {
            Value::of_mask(if comparison == Equal { equal } else { !equal })
        }
        (Op::Wrapping(IntOp::Add), Value::Bits(bits), Value::Column(total))
        | (Op::Wrapping(IntOp::Add), Value::Column(total), Value::Bits(bits)) => machine
            .column(cost::SELECT, |out| {
                kernels::add_either(out, &bits.mask(), Each(total.words()), [1, 0])
            }),
        _ => {
            widen(machine, &instruction.args, frame);
            return any(machine, instruction, frame);
        }
    };
    store(frame, instruction.out, value);
    Ok(())
}

/// Turns the operands that are bits into columns, in place.
#[inline(always)]
fn widen(machine: &mut Machine, args: &[Source], frame: &mut [Value]) {
    for arg in args {
        if let Value::Bits(bits) = arg.read(frame) {
            let column = machine.widen(bits);
            store(frame, arg.slot, column);
        }
    }
}

impl Machine<'_> {
    /// The lanes where two values are equal, if their forms show that without a loop.
    fn equal(&mut self, a: &Value, b: &Value) -> Result<Option<Mask>, Stop> {
        Ok(match (a, b) {
            _ if a.is_flat() && b.is_flat() => a.bits().zip(b.bits()).map(|(a, b)| a & b | !a & !b),
            (object, Value::Word(bare)) | (Value::Word(bare), object) => {
                Some(self.is_bare(object, *bare))
            }
            _ => return Err(Stop),
        })
    }

    #[inline(always)]
    fn require_none(&self, faulty: Mask) -> Result<(), Faulted> {
        if (faulty & self.active).is_empty() {
            Ok(())
        } else {
            Err(Faulted)
        }
    }
}

/// Runs a fused instruction. `shared` takes the words of operands that the lanes share, and `varying` takes any others.
#[inline(always)]
fn fused<const N: usize>(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
    shared: impl FnOnce([u64; N]) -> Result<u64, Faulted>,
    varying: impl FnOnce(&mut Machine, [Operand; N]) -> Result<Value, Faulted>,
) -> Result<(), Halt> {
    let args: &[Source; N] = instruction.args.first_chunk().ok_or(Stop)?;
    widen(machine, args, frame);
    let mut operands = [Same(0); N];
    let mut words = [0; N];
    let mut is_shared = true;
    for index in 0..N {
        operands[index] = args[index].read(frame).operand();
        match operands[index] {
            Same(word) => words[index] = word,
            Each(_) => is_shared = false,
        }
    }
    let value = if is_shared {
        Value::Word(shared(words)?)
    } else {
        varying(machine, operands)?
    };
    store(frame, instruction.out, value);
    Ok(())
}

/// The product of two Reals, rounded, plus a third.
pub fn multiply_add(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let shared = |[a, b, c]: [u64; 3]| {
        Ok((f64::from_bits(a) * f64::from_bits(b) + f64::from_bits(c)).to_bits())
    };
    fused(machine, instruction, frame, shared, |machine, [a, b, c]| {
        Ok(machine.column(cost::SIMPLE, |out| kernels::multiply_add(out, a, b, c)))
    })
}

/// A comparison of Reals, which faults if one is NaN.
pub fn defined_comparison(comparison: Comparison) -> Handler {
    #[inline(always)]
    fn run(
        comparison: Comparison,
        machine: &mut Machine,
        instruction: &Instruction,
        frame: &mut [Value],
    ) -> Result<(), Halt> {
        let shared = |[a, b]: [u64; 2]| {
            let order = f64::from_bits(a).partial_cmp(&f64::from_bits(b));
            Ok(comparison.holds(order.ok_or(Faulted)?).into())
        };
        fused(machine, instruction, frame, shared, |machine, [a, b]| {
            machine.work.add(cost::SIMPLE + cost::SIMPLE / 2);
            machine.require_none(kernels::undefined(a, b, machine.width))?;
            Ok(Value::of_mask(kernels::compare(
                Op::Real(RealOp::Compare(comparison)),
                a,
                b,
                machine.width,
            )))
        })
    }
    match comparison {
        Equal => |machine, instruction, frame| run(Equal, machine, instruction, frame),
        NotEqual => |machine, instruction, frame| run(NotEqual, machine, instruction, frame),
        Less => |machine, instruction, frame| run(Less, machine, instruction, frame),
        LessOrEqual => |machine, instruction, frame| run(LessOrEqual, machine, instruction, frame),
        Greater => |machine, instruction, frame| run(Greater, machine, instruction, frame),
        GreaterOrEqual => {
            |machine, instruction, frame| run(GreaterOrEqual, machine, instruction, frame)
        }
    }
}

/// The first operand if it is greater, or less, than the second, and otherwise the second. With `is_checked`, a NaN faults.
pub fn extreme(is_maximum: bool, is_real: bool, is_checked: bool) -> Handler {
    #[inline(always)]
    fn run<const MAXIMUM: bool, const REAL: bool, const CHECKED: bool>(
        machine: &mut Machine,
        instruction: &Instruction,
        frame: &mut [Value],
    ) -> Result<(), Halt> {
        let pick = |a: u64, b: u64| {
            let (high, low) = if MAXIMUM { (a, b) } else { (b, a) };
            let (x, y) = (f64::from_bits(high), f64::from_bits(low));
            let takes_first = if REAL {
                x > y
            } else {
                high as i64 > low as i64
            };
            (
                if takes_first { a } else { b },
                CHECKED && (x.is_nan() | y.is_nan()),
            )
        };
        let shared = |[a, b]: [u64; 2]| {
            Some(pick(a, b))
                .filter(|found| !found.1)
                .map(|found| found.0)
                .ok_or(Faulted)
        };
        fused(machine, instruction, frame, shared, |machine, [a, b]| {
            let mut faulty = Mask::NONE;
            let value = machine.column(cost::SELECT, |out| {
                faulty = kernels::checked(out, a, b, pick)
            });
            machine.require_none(faulty).map(|()| value)
        })
    }
    match (is_maximum, is_real, is_checked) {
        (true, false, _) => run::<true, false, false>,
        (false, false, _) => run::<false, false, false>,
        (true, true, false) => run::<true, true, false>,
        (false, true, false) => run::<false, true, false>,
        (true, true, true) => run::<true, true, true>,
        (false, true, true) => run::<false, true, true>,
    }
}

/// An Int plus one of two constants. The operands are the Int, the condition and the constants.
pub fn add_either(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let &[total, condition, yes, no] = instruction.args.first_chunk().ok_or(Stop)?;
    let holds = machine.holds(condition.read(frame));
    let amounts = [yes.read(frame).at(0), no.read(frame).at(0)];
    widen(machine, &[total], frame);
    let value = match (total.read(frame), holds & machine.active) {
        (Value::Word(total), taken) if taken.is_empty() => {
            Value::Word(total.wrapping_add(amounts[1]))
        }
        (Value::Word(total), taken) if taken == machine.active => {
            Value::Word(total.wrapping_add(amounts[0]))
        }
        (total, _) => machine.column(cost::SELECT, |out| {
            kernels::add_either(out, &holds, total.operand(), amounts)
        }),
    };
    store(frame, instruction.out, value);
    Ok(())
}

/// Gives its last operand if that is finite, as it nearly always is.
fn confirm(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let guess = instruction.ends[1];
    let is_finite = match guess.read(frame) {
        Value::Word(word) => f64::from_bits(*word).is_finite(),
        Value::Column(column) => {
            machine.work.add(cost::SIMPLE);
            (kernels::outside(machine.width, Each(column.words()), f64::MIN, f64::MAX)
                & machine.active)
                .is_empty()
        }
        _ => false,
    };
    if !is_finite {
        return check(machine, instruction, frame);
    }
    let value = guess.fetch(frame);
    store(frame, instruction.out, value);
    Ok(())
}

/// A check or a log density, whose operands are all numbers.
fn check(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let Instruction { op, ref args, .. } = *instruction;
    widen(machine, args, frame);
    let mut operands = [Same(0); MAX_OPERANDS];
    for (operand, arg) in operands.iter_mut().zip(args) {
        *operand = arg.read(frame).operand();
    }
    let operands = &operands[..args.len()];
    if operands.iter().all(|operand| matches!(operand, Same(_))) {
        let words: [u64; MAX_OPERANDS] =
            std::array::from_fn(|index| operands.get(index).map_or(0, |operand| operand.at(0)));
        let word = kernels::scalar(op, &words[..args.len()])?;
        store(frame, instruction.out, Value::Word(word));
        return Ok(());
    }
    let doubts = kernels::doubts(op, operands, machine.width) & machine.active;
    machine.work.add(cost::SIMPLE);
    let mut value = Value::default();
    if !doubts.is_empty() {
        let mut column = Column::new();
        machine.work.add_for(cost::one_by_one(op), doubts.count());
        kernels::copy(
            &mut column.words_mut()[..machine.width],
            operands[args.len() - 1],
        );
        kernels::settle(op, operands, doubts, column.words_mut())?;
        value = Value::Column(column);
    }
    store(frame, instruction.out, value);
    Ok(())
}
