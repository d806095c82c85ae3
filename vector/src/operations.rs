//! The handlers of the operations on objects, calls, draws and evidence.

use crate::code::{Halt, Handler, Instruction, Source, store};
use crate::machine::{Machine, Stop};
use crate::value::Value;
use pel_distributions::MAX_PARAMETERS;
use pel_ir::{ArrayOp, Op, array};
use smallvec::SmallVec;

/// Makes a handler of an expression that gives the instruction's result.
macro_rules! giving {
    (|$machine:ident, $instruction:ident, $frame:ident| $value:expr) => {
        |$machine, $instruction, $frame| {
            let value = $value;
            store($frame, $instruction.out, value);
            Ok(())
        }
    };
}

pub fn handler(op: Op) -> Handler {
    match op {
        Op::Field(_) => field,
        Op::Alloc(_) => allocate,
        Op::Select => select,
        Op::Call(_) | Op::CallClosure | Op::Observe | Op::Score | Op::LogScore => rejecting,
        Op::Index => giving!(|machine, instruction, frame| {
            let [table, index] = instruction.ends;
            machine.look_up(table.read(frame), index.read(frame), 0)
        }),
        Op::Array(ArrayOp::Get) => giving!(|machine, instruction, frame| {
            let ([index, array], lanes) = (instruction.ends, machine.active);
            machine.get(index.read(frame), array.read(frame), &lanes)?
        }),
        Op::Array(ArrayOp::Set) => giving!(|machine, instruction, frame| {
            let lanes = machine.active;
            let [index, new, array] = [0, 1, 2].map(|place| instruction.args[place].fetch(frame));
            machine.set(&index, &new, array, &lanes)?
        }),
        Op::Bit | Op::Byte | Op::Unit | Op::Standard(_) => {
            giving!(|machine, instruction, frame| {
                let lanes = machine.active;
                machine.draw(instruction.op, &Value::Word(0), &lanes)?
            })
        }
        _ => giving!(|machine, instruction, frame| machine.operation(
            instruction.op,
            &instruction.args,
            frame
        )?),
    }
}

fn field(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let Op::Field(index) = instruction.op else {
        return Err(Halt::Stop);
    };
    let lanes = machine.active;
    let value = machine.field(instruction.ends[0].read(frame), index as usize, &lanes)?;
    store(frame, instruction.out, value);
    Ok(())
}

fn allocate(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let Op::Alloc(kind) = instruction.op else {
        return Err(Halt::Stop);
    };
    let fields = match instruction.args[..] {
        [first, second] => SmallVec::from_buf([first.fetch(frame), second.fetch(frame)]),
        _ => SmallVec::from_vec(
            instruction
                .args
                .iter()
                .map(|arg| arg.fetch(frame))
                .collect(),
        ),
    };
    let value = match kind {
        array::KIND => machine.new_array(fields[array::HEAD..].to_vec(), machine.active),
        _ => Value::object(kind, fields),
    };
    store(frame, instruction.out, value);
    Ok(())
}

fn select(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let &[condition, yes, no] = instruction.args.first_chunk().ok_or(Stop)?;
    let value = match *condition.read(frame) {
        Value::Word(word) => (if word != 0 { yes } else { no }).read(frame).clone(),
        ref condition => {
            let holds = machine.holds(condition);
            let (in_yes, in_no) = (machine.active & holds, machine.active & !holds);
            machine.merge(yes.read(frame), &in_yes, no.read(frame), &in_no)?
        }
    };
    store(frame, instruction.out, value);
    Ok(())
}

/// An operation in which evidence may reject lanes.
fn rejecting(
    machine: &mut Machine,
    instruction: &Instruction,
    frame: &mut [Value],
) -> Result<(), Halt> {
    let args = &instruction.args;
    let mut value = Value::default();
    match instruction.op {
        Op::Call(callee) => {
            value = machine.call(callee.index(), args.iter().map(|arg| arg.fetch(frame)))?
        }
        Op::CallClosure => {
            let closures = machine.uniform_parts(args[0].read(frame), machine.active);
            let argument = instruction.ends[1].read(frame);
            (machine.active, value) = machine.for_each(closures, |machine, closure, lanes| {
                let function = machine.field(&closure, 0, lanes)?.at(0) as usize;
                machine.active = *lanes;
                let result = machine.call(
                    function,
                    [closure, argument.clone()].into_iter().take(args.len()),
                );
                *lanes = machine.active;
                result
            })?;
        }
        Op::Observe => machine.active = machine.active & machine.holds(args[0].read(frame)),
        op => machine.score(op, args[0].fetch(frame))?,
    }
    store(frame, instruction.out, value);
    if machine.active.is_empty() {
        Err(Halt::Rejected)
    } else {
        Ok(())
    }
}

impl Machine<'_> {
    fn operation(&mut self, op: Op, args: &[Source], frame: &mut [Value]) -> Result<Value, Stop> {
        let lanes = &{ self.active };
        let first = args.first().ok_or(Stop)?.read(frame);
        let last = args[args.len() - 1].read(frame);
        match op {
            Op::Tag => self.tag(first, lanes),
            Op::Array(ArrayOp::OfList) => self.array_of_list(first, lanes),
            Op::Array(ArrayOp::Make) => self.make_array(first, last, lanes),
            Op::Array(ArrayOp::Length) => self.length_of_array(first, lanes),
            Op::Fresh => Ok(first.clone()),
            Op::Sort(_) | Op::SortRecords(_) => self.sort(op, first, lanes),
            Op::Length => self.length(first, lanes),
            Op::Nth if !matches!(first, Value::Word(_)) => self.nth(first, last, lanes),
            Op::Drop | Op::Nth => self.drop_items(first, last, lanes),
            Op::Validate(family) => self.of_list_parameter(family, first, None, lanes),
            Op::LogDensity(family) => self.of_list_parameter(family, first, Some(last), lanes),
            Op::Draw(family) if !family.takes_list() => {
                let mut parameters: [Value; MAX_PARAMETERS] = Default::default();
                for (parameter, arg) in parameters.iter_mut().zip(args) {
                    *parameter = arg.fetch(frame);
                }
                let outcome = self.sample(family, &mut parameters[..args.len()], lanes)?;
                self.record(&outcome, lanes);
                Ok(outcome)
            }
            _ => self.draw(op, first, lanes),
        }
    }
}
