//! Translates the IR to bytecode, fusing comparisons with branches and constants with operations.

use crate::bytecode::{Bytecode, Fallback, Instruction, Instruction as I, Label, Register};
use pel_calculus::builtin::Comparison;
use pel_distributions::Slot;
use pel_ir::{ArrayOp, Atom, Block, BlockId, Exit, Function, Inst, IntOp, Op, Program, RealOp};
use pel_runtime::context::Mode;
use pel_runtime::heap::header;
use pel_runtime::image::Image;
use pel_runtime::{Request, Site};
use pel_support::Span;
use std::cmp::Ordering;

/// Each frame ends with this many registers for constants and for breaking cycles of moves.
const SPARE: u32 = pel_ir::MAX_OPERANDS as u32;

pub fn compile(program: &Program, image: &Image, mode: Mode) -> Bytecode {
    let mut bytecode = Bytecode::default();
    let mut calls = Vec::new();
    for (index, function) in program.functions.iter().enumerate() {
        bytecode.entries.push(bytecode.instructions.len() as Label);
        let (registers, count) = crate::registers::assign(function);
        let most_args = function
            .insts()
            .filter(|inst| inst.op.is_call())
            .map(|inst| inst.args.len())
            .max()
            .unwrap_or(0) as u32;
        let frame = count.max(most_args) + SPARE;
        bytecode.largest_frame = bytecode.largest_frame.max(frame + 3 + most_args);
        let counts = function.use_counts();
        let is_main = index == program.main.index();
        let compiler = Compiler {
            program,
            image,
            mode,
            function,
            is_main,
            registers,
            counts,
            frame,
            out: &mut bytecode,
            calls: &mut calls,
            jumps: Vec::new(),
            span: Span::default(),
        };
        compiler.run();
    }
    calls
        .into_iter()
        .for_each(|at| relabel(&mut bytecode.instructions[at], &bytecode.entries));
    bytecode.main = bytecode.entries[program.main.index()];
    thread_jumps(&mut bytecode);
    bytecode
}

/// Replaces the number of a block or function by its label.
fn relabel(instruction: &mut Instruction, labels: &[Label]) {
    if let I::Code(_, label)
    | I::Jump(label)
    | I::JumpIf(_, label)
    | I::JumpUnless(_, label)
    | I::JumpOnCompare(.., label)
    | I::JumpOnConstant(.., label)
    | I::Call(.., label) = instruction
    {
        *label = labels[*label as usize];
    }
}

fn thread_jumps(bytecode: &mut Bytecode) {
    for at in 0..bytecode.instructions.len() {
        if let I::Jump(label) = bytecode.instructions[at]
            && let I::Step(count) = bytecode.instructions[label as usize]
        {
            bytecode.instructions[at] = I::StepAndJump(count, label + 1);
        }
    }
}

fn mask(comparison: Comparison) -> u8 {
    [Ordering::Less, Ordering::Equal, Ordering::Greater]
        .into_iter()
        .rfold(0, |mask, order| {
            mask << 1 | u8::from(comparison.holds(order))
        })
}

fn small(atom: Atom) -> Option<i32> {
    atom.integer()?.try_into().ok()
}

struct Compiler<'a> {
    program: &'a Program,
    image: &'a Image,
    mode: Mode,
    function: &'a Function,
    is_main: bool,
    registers: Vec<Register>,
    counts: Vec<u32>,
    frame: u32,
    out: &'a mut Bytecode,
    /// The instructions to relabel: `calls` still hold a function's number, and `jumps` a block's number.
    calls: &'a mut Vec<usize>,
    jumps: Vec<usize>,
    span: Span,
}

impl Compiler<'_> {
    fn run(mut self) {
        let mut labels = Vec::new();
        for (index, block) in self.function.blocks.iter().enumerate() {
            labels.push(self.out.instructions.len() as Label);
            self.block(block, BlockId::new(index + 1));
        }
        self.jumps
            .iter()
            .for_each(|&at| relabel(&mut self.out.instructions[at], &labels));
    }

    fn block(&mut self, block: &Block, next: BlockId) {
        let only_feeds = |inst: &Inst, atoms: &[Atom]| {
            self.counts[inst.out.index()] == 1 && atoms.first() == Some(&Atom::Var(inst.out))
        };
        let is_test = |inst: &&Inst| {
            matches!((inst.op, &block.exit), (Op::Compare(_), Exit::Branch(..)))
                && only_feeds(inst, block.exit.args())
        };
        let last = block
            .tail_call()
            .filter(|_| !self.is_main)
            .or(block.insts.last().filter(is_test));
        let mut insts = &block.insts[..block.insts.len() - usize::from(last.is_some())];
        while let [inst, rest @ ..] = insts {
            insts = rest;
            if let (Op::Below, Some(width @ 1..), [add, rest @ ..]) =
                (inst.op, inst.args.first().copied().and_then(small), rest)
                && add.op == Op::Wrapping(IntOp::Add)
                && self.counts[inst.out.index()] == 1
                && add.args[0] == Atom::Var(inst.out)
                && let Some(low) = small(add.args[1])
            {
                self.emit(I::Uniform(
                    self.registers[add.out.index()],
                    width as u32,
                    low,
                ));
                insts = rest;
            } else {
                self.instruction(inst);
            }
        }
        match (&block.exit, last) {
            (Exit::Jump(target, args), _) => {
                let params = self.function.blocks[target.index()]
                    .params
                    .iter()
                    .map(|param| self.registers[param.index()]);
                self.parallel_move(params.zip(args.iter().copied()).collect());
                self.jump(*target, next);
            }
            (Exit::Branch(condition, yes, no), test) => {
                let (taken, other, on) = if *yes == next {
                    (no.0, *yes, false)
                } else {
                    (yes.0, *no, true)
                };
                let jump = match test {
                    Some(Inst {
                        op: Op::Compare(comparison),
                        args,
                        ..
                    }) => {
                        let mask = mask(if on {
                            *comparison
                        } else {
                            comparison.negated()
                        });
                        let left = self.operand(args[0], 0);
                        small(args[1]).map_or_else(
                            || I::JumpOnCompare(mask, left, self.operand(args[1], 1), taken),
                            |right| I::JumpOnConstant(mask, left, right, taken),
                        )
                    }
                    _ if on => I::JumpIf(self.operand(*condition, 0), taken),
                    _ => I::JumpUnless(self.operand(*condition, 0), taken),
                };
                self.jumps.push(self.out.instructions.len());
                self.emit(jump);
                self.jump(other, next);
            }
            (Exit::Return(_), Some(call)) => {
                self.parallel_move((0..).zip(call.args.iter().copied()).collect());
                if let Op::Call(callee) = call.op {
                    self.naming_function(I::Jump(callee.0))
                } else {
                    self.emit(I::TailCallClosure)
                }
            }
            (Exit::Return(value), None) => {
                let value = self.operand(*value, 0);
                self.span = Span::default();
                if !self.is_main {
                    return self.emit(I::Return(value));
                }
                let finish = match self.mode {
                    Mode::Count => I::Finish(value),
                    _ => I::Request,
                };
                self.fallible(finish, Request::Finish, &[value], Some(self.frame - 1));
                self.emit(I::NextRun);
            }
            (Exit::Fault(cause, span), _) => {
                self.span = *span;
                self.fallible(I::Request, Request::Fault(*cause), &[], None);
            }
        }
    }

    fn jump(&mut self, target: BlockId, next: BlockId) {
        if target != next {
            self.jumps.push(self.out.instructions.len());
            self.emit(I::Jump(target.0));
        }
    }

    fn instruction(&mut self, inst: &Inst) {
        let out = self.registers[inst.out.index()];
        let args = &inst.args[..];
        self.span = inst.span;
        match (inst.op, args) {
            (Op::Call(_) | Op::CallClosure, _) => {
                (self.frame + 1..)
                    .zip(args)
                    .for_each(|(register, &arg)| self.load(register, arg));
                let call = if let Op::Call(callee) = inst.op {
                    self.calls.push(self.out.instructions.len());
                    I::Call(out, self.frame, callee.0)
                } else {
                    I::CallClosure(out, self.frame)
                };
                self.fallible(call, Request::Stack, &[], None);
            }
            (Op::Alloc(kind), &[first, second]) => {
                let pair = I::Pair(
                    header(kind, 2) as u16,
                    out,
                    self.operand(first, 0),
                    self.operand(second, 1),
                );
                self.fallible(pair, Request::Heap(3), &[], None);
            }
            (Op::Alloc(kind), _) => {
                let allocate = I::Allocate(out, header(kind, args.len()));
                self.fallible(allocate, Request::Heap(args.len() + 1), &[], None);
                for (index, &arg) in (0..).zip(args) {
                    let field = self.operand(arg, 0);
                    self.emit(I::SetField(out, index, field));
                }
            }
            (Op::Select, &[condition, yes, no]) => {
                self.load(out, no);
                let select = I::MoveIf(out, self.operand(condition, 0), self.operand(yes, 1));
                self.emit(select);
            }
            (Op::Overwrite, &[index, item, array]) => {
                let operands = [
                    self.operand(index, 0),
                    self.operand(item, 1),
                    self.operand(array, 2),
                ];
                let overwrite = I::Overwrite(operands[0], operands[1], operands[2]);
                self.fallible(overwrite, Request::Op(inst.op, 3), &operands, None);
                self.load(out, array);
            }
            (Op::Step(count), _) => {
                self.fallible(I::Step(count), Request::Fuel, &[], Some(self.frame - 1))
            }
            (Op::Coin, &[Atom::Int(threshold)]) => {
                self.emit(I::CoinConstant(out, threshold as u64))
            }
            (Op::Int(IntOp::Add) | Op::Wrapping(IntOp::Add) | Op::Compare(_), &[left, right])
                if let Some(right) = small(right) =>
            {
                let left = self.operand(left, 0);
                match inst.op {
                    Op::Compare(comparison) => {
                        self.emit(I::CompareConstant(mask(comparison), out, left, right))
                    }
                    Op::Wrapping(_) => self.emit(I::WrappingAddConstant(out, left, right)),
                    // On overflow, the interpreter puts the constant in the last register.
                    op => self.fallible(
                        I::AddConstant(out, left, right),
                        Request::Op(op, 2),
                        &[left, self.frame - 1],
                        Some(out),
                    ),
                }
            }
            (op, _) => {
                let operands: Vec<Register> = (0..)
                    .zip(args)
                    .map(|(spare, &arg)| self.operand(arg, spare))
                    .collect();
                let plain = self.plain(op, out, &operands);
                self.fallible(plain, Request::Op(op, args.len()), &operands, Some(out));
            }
        }
    }

    /// The instruction for an operation whose operands are in registers.
    fn plain(&self, op: Op, out: Register, operands: &[Register]) -> Instruction {
        let a = operands.first().copied().unwrap_or(0);
        let b = operands.last().copied().unwrap_or(0);
        match op {
            Op::Int(IntOp::Add) => I::Add(out, a, b),
            Op::Int(IntOp::Subtract) => I::Subtract(out, a, b),
            Op::Int(IntOp::Multiply) => I::Multiply(out, a, b),
            Op::Int(IntOp::Quotient) | Op::Wrapping(IntOp::Quotient) => I::Quotient(out, a, b),
            Op::Int(IntOp::Modulo) | Op::Wrapping(IntOp::Modulo) => I::Modulo(out, a, b),
            Op::Wrapping(IntOp::Add) => I::WrappingAdd(out, a, b),
            Op::Wrapping(IntOp::Subtract) => I::WrappingSubtract(out, a, b),
            Op::Wrapping(IntOp::Multiply) => I::WrappingMultiply(out, a, b),
            Op::Compare(comparison) => I::Compare(mask(comparison), out, a, b),
            Op::Real(_) if self.program.reals.is_exact() => I::Request,
            Op::Real(RealOp::Add) => I::RealAdd(out, a, b),
            Op::Real(RealOp::Subtract) => I::RealSubtract(out, a, b),
            Op::Real(RealOp::Multiply) => I::RealMultiply(out, a, b),
            Op::Real(RealOp::Divide) => I::RealDivide(out, a, b),
            Op::Real(RealOp::Compare(comparison)) => I::RealCompare(mask(comparison), out, a, b),
            Op::Real(RealOp::Ratio) => I::RealRatio(out, a, b),
            Op::Function(function) | Op::Guess(function)
                if function.result() == Slot::Real && !self.program.reals.is_exact() =>
            {
                I::Function(function.number() as u8, out, a, b)
            }
            Op::Confirm(_) => I::Confirm(out, b),
            Op::Mask => I::Mask(out, a, b),
            Op::Byte => I::Byte(out),
            Op::Real(RealOp::Defined) => I::Defined(a, b),
            Op::Real(RealOp::FromInt) => I::FromInt(out, a),
            Op::Field(index) => I::Field(out, a, index),
            Op::Fill(index) => I::SetField(a, index, b),
            Op::Index => I::Index(out, a, b),
            Op::Array(ArrayOp::Get) | Op::Item => I::Item(out, a, b),
            Op::Tag => I::Tag(out, a),
            Op::IsReady => I::IsReady(out, a),
            Op::Tick => I::Tick,
            Op::Clock => I::Clock(out),
            Op::SetClock => I::SetClock(a),
            Op::Bit => I::Bit(out),
            Op::Coin => I::Coin(out, a),
            Op::Below => I::Below(out, a),
            Op::Unit => I::Unit(out),
            Op::Standard(standard) => I::Standard(standard, out),
            Op::Observe => I::Observe(a),
            Op::LogScore => I::LogScore(a),
            Op::Function(_)
            | Op::LogDensity(_)
            | Op::Cumulative(_)
            | Op::Draw(_)
            | Op::Validate(_)
            | Op::Score
            | Op::Threshold
            | Op::Width
            | Op::Array(_)
            | Op::Guess(_)
            | Op::Sort(_)
            | Op::SortRecords(_)
            | Op::Length
            | Op::Drop
            | Op::Nth
            | Op::OneBit
            | Op::CountBits
            | Op::Fresh
            | Op::Mix
            | Op::Trace(_)
            | Op::Vector(_)
            | Op::Replay(_)
            | Op::Query(_)
            | Op::Settle => I::Request,
            Op::Select
            | Op::Overwrite
            | Op::Alloc(_)
            | Op::Call(_)
            | Op::CallClosure
            | Op::Step(_)
            | Op::Force
            | Op::Read => {
                unreachable!("`{op}` has code of its own, or belongs to an earlier stage")
            }
        }
    }

    /// Emits the moves as if they were simultaneous. Cycles are broken with a spare register.
    fn parallel_move(&mut self, moves: Vec<(Register, Atom)>) {
        let source = |atom: Atom| atom.var().map(|var| self.registers[var.index()]);
        let mut pending: Vec<(Register, Register)> = moves
            .iter()
            .filter_map(|&(to, from)| Some((to, source(from).filter(|&from| from != to)?)))
            .collect();
        while let Some(&(first, _)) = pending.first() {
            let spare = self.frame - 1;
            match pending
                .iter()
                .position(|&(to, _)| pending.iter().all(|&(_, from)| from != to))
            {
                Some(index) => {
                    let (to, from) = pending.swap_remove(index);
                    self.emit(I::Move(to, from));
                }
                None => {
                    self.emit(I::Move(spare, first));
                    pending
                        .iter_mut()
                        .filter(|entry| entry.1 == first)
                        .for_each(|entry| entry.1 = spare);
                }
            }
        }
        moves
            .into_iter()
            .filter(|entry| entry.1.var().is_none())
            .for_each(|(to, constant)| self.load(to, constant));
    }

    /// The register that holds `atom`. A constant is first loaded into a spare register.
    fn operand(&mut self, atom: Atom, spare: u32) -> Register {
        let register = atom.var().map_or(self.frame - SPARE + spare, |var| {
            self.registers[var.index()]
        });
        self.load(register, atom);
        register
    }

    fn load(&mut self, to: Register, atom: Atom) {
        match atom {
            Atom::Var(var) if self.registers[var.index()] == to => {}
            Atom::Var(var) => self.emit(I::Move(to, self.registers[var.index()])),
            Atom::Code(id) => self.naming_function(I::Code(to, id.0)),
            constant => self.emit(I::Constant(to, self.image.word(constant).unwrap_or(0))),
        }
    }

    fn naming_function(&mut self, instruction: Instruction) {
        self.calls.push(self.out.instructions.len());
        self.emit(instruction);
    }

    fn emit(&mut self, instruction: Instruction) {
        self.out.instructions.push(instruction);
        self.out.fallbacks.push(None);
    }

    fn fallible(
        &mut self,
        instruction: Instruction,
        request: Request,
        registers: &[Register],
        out: Option<Register>,
    ) {
        let operands = std::array::from_fn(|index| registers.get(index).copied().unwrap_or(0));
        self.out.instructions.push(instruction);
        self.out.fallbacks.push(Some(Fallback {
            site: Site {
                request,
                span: self.span,
            },
            operands,
            out,
            frame: self.frame,
        }));
    }
}
