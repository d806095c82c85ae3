//! The interpreter loop.
//!
//! The loop checks no bounds. That is sound for bytecode that `compile` made from a verified, well-typed program:
//! labels and registers are in range by construction, the stack has a margin of several frames below its limit, and the
//! types say which words are objects and what fields they have.
#![allow(unsafe_code)]

use crate::bytecode::{Bytecode, Fallback, Instruction, Instruction as I, Label, Register};
use pel_distributions::NumberFunction;
use pel_ir::eval::int;
use pel_ir::{FIRST_ADDRESS, IntOp};
use pel_runtime::heap::{READY, header_with_tag, size, word};
use pel_runtime::{Context, arrays};

/// # Safety
///
/// `context` must hold a run of `bytecode` that stopped in [`run`].
pub unsafe fn resume(bytecode: &Bytecode, context: &mut Context) {
    // SAFETY: `run` left the instruction and the frame's base at the end of the stack.
    unsafe {
        let [at, base] = *(context.stack.pointer as *const [u64; 2]);
        let next = complete(
            fallback(bytecode, at as Label),
            at as Label,
            base as *mut u64,
            context.result,
        );
        run(bytecode, context, next, base as *mut u64);
    }
}

fn fallback(bytecode: &Bytecode, at: Label) -> &Fallback {
    bytecode.fallbacks[at as usize]
        .as_ref()
        .expect("an instruction that can fail has a fallback")
}

/// Stores the result of the request at `at`, and returns the label at which to continue.
unsafe fn complete(fallback: &Fallback, at: Label, base: *mut u64, result: u64) -> Label {
    let Some(out) = fallback.out else { return at };
    // SAFETY: `out` is a register of the frame at `base`.
    unsafe { *register(base, out) = result };
    at + 1
}

#[inline(always)]
fn register(base: *mut u64, register: Register) -> *mut u64 {
    base.wrapping_sub(register as usize + 1)
}

/// Whether the comparison with this mask holds.
#[inline(always)]
fn holds<T: PartialOrd>(mask: u8, left: T, right: T) -> bool {
    mask >> (u8::from(left >= right) + u8::from(left > right)) & 1 == 1
}

/// Runs from the instruction `at` until the context stops the run or has no runs left.
///
/// # Safety
///
/// `base` must be a frame on the context's stack, in the state that the instruction expects.
pub unsafe fn run(bytecode: &Bytecode, context: &mut Context, at: Label, mut base: *mut u64) {
    let code = bytecode.instructions.as_ptr();
    let place = |label: Label| code.wrapping_add(label as usize);
    let mut next: *const Instruction = place(at);
    macro_rules! r {
        ($register:expr) => {
            *register(base, $register)
        };
    }
    macro_rules! real {
        ($register:expr) => {
            f64::from_bits(r!($register))
        };
    }
    // SAFETY: see the head of this file.
    unsafe {
        loop {
            // A dispatch that straddles two cache lines makes every instruction half as fast.
            #[cfg(target_arch = "x86_64")]
            std::arch::asm!(".p2align 6", options(nomem, nostack, preserves_flags));
            // Instructions run in this inner loop, and break out of it to make a request of the runtime.
            loop {
                let instruction = next;
                next = next.add(1);
                macro_rules! checked {
                    ($op:ident, $out:expr, $a:expr, $b:expr) => {{
                        let Some(result) = int(IntOp::$op, r!($a) as i64, r!($b) as i64) else {
                            break;
                        };
                        r!($out) = result as u64
                    }};
                }
                macro_rules! allocate {
                    ($header:expr) => {{
                        let object = context.heap.next as u64;
                        let end = context.heap.next + 8 * size($header);
                        if end > context.heap.limit {
                            break;
                        }
                        context.heap.next = end;
                        *word(object, 0) = $header;
                        object
                    }};
                }
                macro_rules! call {
                    ($frame:expr, $label:expr) => {{
                        if (base as usize) < context.stack.limit {
                            break;
                        }
                        r!($frame) = next as u64;
                        next = place($label);
                        base = register(base, $frame);
                    }};
                }
                macro_rules! jump_if {
                    ($condition:expr, $label:expr) => {
                        if $condition {
                            next = place($label);
                            // A real branch lets the processor run ahead; a conditional move would
                            // not.
                            std::hint::black_box(());
                        }
                    };
                }
                match *instruction {
                    I::Move(out, from) => r!(out) = r!(from),
                    I::Constant(out, constant) => r!(out) = constant,
                    I::Code(out, label) => r!(out) = label.into(),
                    I::MoveIf(out, condition, from) => {
                        r!(out) =
                            std::hint::select_unpredictable(r!(condition) != 0, r!(from), r!(out))
                    }
                    I::Add(out, a, b) => checked!(Add, out, a, b),
                    I::AddConstant(out, a, b) => match (r!(a) as i64).checked_add(b.into()) {
                        Some(sum) => r!(out) = sum as u64,
                        None => {
                            r!(fallback(bytecode, instruction.offset_from(code) as Label)
                                .operands[1]) = b as u64;
                            break;
                        }
                    },
                    I::Subtract(out, a, b) => checked!(Subtract, out, a, b),
                    I::Multiply(out, a, b) => checked!(Multiply, out, a, b),
                    I::Quotient(out, a, b) => checked!(Quotient, out, a, b),
                    I::Modulo(out, a, b) => checked!(Modulo, out, a, b),
                    I::WrappingAdd(out, a, b) => r!(out) = r!(a).wrapping_add(r!(b)),
                    I::WrappingAddConstant(out, a, b) => r!(out) = r!(a).wrapping_add(b as u64),
                    I::WrappingSubtract(out, a, b) => r!(out) = r!(a).wrapping_sub(r!(b)),
                    I::WrappingMultiply(out, a, b) => r!(out) = r!(a).wrapping_mul(r!(b)),
                    I::Compare(mask, out, a, b) => {
                        r!(out) = holds(mask, r!(a) as i64, r!(b) as i64).into()
                    }
                    I::CompareConstant(mask, out, a, b) => {
                        r!(out) = holds(mask, r!(a) as i64, b.into()).into()
                    }
                    I::RealAdd(out, a, b) => r!(out) = (real!(a) + real!(b)).to_bits(),
                    I::RealSubtract(out, a, b) => r!(out) = (real!(a) - real!(b)).to_bits(),
                    I::RealMultiply(out, a, b) => r!(out) = (real!(a) * real!(b)).to_bits(),
                    I::RealDivide(_, a, b)
                        if real!(b) == 0.0 || real!(a).is_nan() || real!(b).is_nan() =>
                    {
                        break;
                    }
                    I::RealDivide(out, a, b) => r!(out) = (real!(a) / real!(b)).to_bits(),
                    I::RealCompare(mask, out, a, b) => {
                        r!(out) = holds(mask, real!(a), real!(b)).into()
                    }
                    I::RealRatio(out, a, b) => r!(out) = (real!(a) / real!(b)).to_bits(),
                    I::Function(number, out, a, b) => {
                        match NumberFunction::of_number(number.into()).unchecked(real!(a), real!(b))
                        {
                            result if result.is_nan() => break,
                            result => r!(out) = result.to_bits(),
                        }
                    }
                    I::Confirm(out, guess) if real!(guess).is_finite() => r!(out) = r!(guess),
                    I::Confirm(..) => break,
                    I::Mask(out, a, b) => r!(out) = r!(a) & r!(b),
                    I::Byte(out) => r!(out) = context.random.bytes(1),
                    I::Overwrite(index, item, store) => {
                        if r!(index) >= *word(r!(store), arrays::LENGTH) {
                            break;
                        }
                        *word(r!(store), arrays::ITEMS + r!(index) as usize) = r!(item);
                    }
                    I::Defined(a, b) if real!(a).is_nan() || real!(b).is_nan() => break,
                    I::Defined(..) => {}
                    I::FromInt(out, a) => r!(out) = (r!(a) as i64 as f64).to_bits(),
                    I::Allocate(out, header) => r!(out) = allocate!(header),
                    I::Pair(tag, out, first, second) => {
                        let object = allocate!(header_with_tag(tag.into(), 2));
                        *word(object, 1) = r!(first);
                        *word(object, 2) = r!(second);
                        r!(out) = object;
                    }
                    I::SetField(object, index, from) => {
                        *word(r!(object), index as usize + 1) = r!(from)
                    }
                    I::Field(out, object, index) => r!(out) = *word(r!(object), index as usize + 1),
                    I::Index(out, object, index) => {
                        r!(out) = *word(r!(object), r!(index) as usize + 1)
                    }
                    I::Item(out, index, array) => {
                        let store = arrays::store_of(r!(array));
                        if r!(index) >= *word(store, arrays::LENGTH) {
                            break;
                        }
                        r!(out) = *word(store, arrays::ITEMS + r!(index) as usize);
                    }
                    I::Tag(out, value) => {
                        r!(out) = if r!(value) < FIRST_ADDRESS {
                            r!(value)
                        } else {
                            *word(r!(value), 0) & 0xffff
                        }
                    }
                    I::IsReady(out, object) => {
                        r!(out) = (*word(r!(object), 0) & READY == READY).into()
                    }
                    I::Tick => context.clock += 1,
                    I::Clock(out) => r!(out) = context.clock,
                    I::SetClock(from) => context.clock = r!(from),
                    I::Bit(out) => r!(out) = context.random.bit(),
                    I::Coin(out, threshold) => r!(out) = context.random.coin(r!(threshold)),
                    I::CoinConstant(out, threshold) => r!(out) = context.random.coin(threshold),
                    I::Below(out, width) => r!(out) = context.random.below(r!(width)),
                    I::Uniform(out, width, low) => {
                        r!(out) = context.random.below(width.into()).wrapping_add(low as u64)
                    }
                    I::Unit(out) => r!(out) = context.random.unit().to_bits(),
                    I::Standard(standard, out) => {
                        r!(out) = context.random.standard(standard).to_bits()
                    }
                    I::Observe(condition) if r!(condition) != 0 => {}
                    I::LogScore(log) if context.add_log_score(real!(log)) => {}
                    I::Observe(_) | I::LogScore(_) | I::Request => break,
                    I::Step(count) | I::StepAndJump(count, _) => {
                        if let I::StepAndJump(_, label) = *instruction {
                            next = place(label);
                        }
                        context.fuel -= i64::from(count);
                        if context.fuel < 0 {
                            break;
                        }
                    }
                    I::Jump(label) => next = place(label),
                    I::JumpIf(condition, label) => jump_if!(r!(condition) != 0, label),
                    I::JumpUnless(condition, label) => jump_if!(r!(condition) == 0, label),
                    I::JumpOnCompare(mask, a, b, label) => {
                        jump_if!(holds(mask, r!(a) as i64, r!(b) as i64), label)
                    }
                    I::JumpOnConstant(mask, a, b, label) => {
                        jump_if!(holds(mask, r!(a) as i64, b.into()), label)
                    }
                    I::Call(_, frame, label) => call!(frame, label),
                    I::CallClosure(_, frame) => call!(frame, *word(r!(frame + 1), 1) as Label),
                    I::TailCallClosure => next = place(*word(r!(0), 1) as Label),
                    I::Return(from) => {
                        let result = r!(from);
                        next = *base as *const Instruction;
                        let (I::Call(out, frame, _) | I::CallClosure(out, frame)) = *next.sub(1)
                        else {
                            std::hint::unreachable_unchecked()
                        };
                        base = base.add(frame as usize + 1);
                        r!(out) = result;
                    }
                    I::Finish(value) => match context
                        .window
                        .get_mut(r!(value).wrapping_sub(context.window_start) as usize)
                    {
                        Some(count) => *count += 1,
                        None => break,
                    },
                    I::NextRun => {
                        context.runs_left -= 1;
                        if context.runs_left == 0 {
                            return;
                        }
                        context.begin_run();
                        next = place(bytecode.main);
                    }
                }
            }
            let at = next.offset_from(code) as Label - 1;
            let fallback = fallback(bytecode, at);
            context.serve(&fallback.site, fallback.operands.map(|operand| r!(operand)));
            if context.stopped {
                let end = register(base, fallback.frame + 1);
                *end.cast::<[u64; 2]>() = [at.into(), base as u64];
                context.stack.pointer = end as usize;
                return;
            }
            next = place(complete(fallback, at, base, context.result));
        }
    }
}
