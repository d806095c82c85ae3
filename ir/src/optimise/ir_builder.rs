//! Appends instructions to a function, one at a time or from a formula.

use crate::{
    Atom, Block, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, RealOp, Repr, Statics,
    TraceOp, Var,
};
use pel_calculus::builtin::Comparison;
use pel_distributions::NumberFunction;
use pel_distributions::formula::{Handle, Machine, Operator};
use pel_distributions::symbol::{Calculator, Symbol};
use pel_support::Span;
use std::cell::RefCell;

pub struct IrBuilder<'a> {
    pub statics: &'a mut Statics,
    pub function: &'a mut Function,
    pub insts: Vec<Inst>,
    /// The block that will receive `insts`.
    pub here: BlockId,
    pub span: Span,
}

impl<'a> IrBuilder<'a> {
    pub fn new(statics: &'a mut Statics, function: &'a mut Function) -> Self {
        IrBuilder {
            statics,
            function,
            insts: Vec::new(),
            here: BlockId(0),
            span: Span::default(),
        }
    }

    pub fn emit(&mut self, op: Op, args: &[Atom]) -> Atom {
        self.function.emit(&mut self.insts, op, args, self.span)
    }

    pub fn emit_as(&mut self, repr: Repr, op: Op, args: &[Atom]) -> Atom {
        self.function
            .emit_as(repr, &mut self.insts, op, args, self.span)
    }

    pub fn call(&mut self, repr: Repr, callee: FunctionId, args: &[Atom]) -> Atom {
        self.emit_as(repr, Op::Call(callee), args)
    }

    /// Compares two values of any type. Reals are not checked for NaN.
    pub fn compare(&mut self, comparison: Comparison, left: Atom, right: Atom) -> Atom {
        let op = match left.repr() {
            Repr::Real => Op::Real(RealOp::Compare(comparison)),
            Repr::Int | Repr::Reference => Op::Compare(comparison),
        };
        self.emit(op, &[left, right])
    }

    pub fn trace(&mut self, op: TraceOp, args: &[Atom]) -> Atom {
        self.emit(Op::Trace(op), args)
    }

    pub fn block(&mut self, params: Vec<Var>) -> BlockId {
        self.function
            .add_block(Block::new(params, Exit::Return(Atom::ZERO)))
    }

    /// Ends the current block, and continues in `next`.
    pub fn leave(&mut self, exit: Exit, next: BlockId) {
        let block = &mut self.function.blocks[self.here.index()];
        block.insts = std::mem::take(&mut self.insts);
        block.exit = exit;
        self.here = next;
    }

    pub fn go_on_if(&mut self, condition: Atom, otherwise: BlockId) {
        let next = self.block(Vec::new());
        self.leave(Exit::Branch(condition, next, otherwise), next);
    }

    /// Emits a formula that always has a value.
    pub fn total_formula(
        &mut self,
        operands: &[Atom],
        formula: impl for<'s> FnOnce(&[Symbol<'s>]) -> Symbol<'s>,
    ) -> Atom {
        self.formula(operands, |symbols| Some(formula(symbols)))
            .expect("the formula has a value")
    }

    /// Emits a lookup of `index` in a non-empty table of constants.
    pub fn look_up(&mut self, table: &[Atom], index: Atom) -> Atom {
        let object = self
            .statics
            .intern(Kind::Product, table)
            .expect("the entries are constants");
        self.emit_as(table[0].repr(), Op::Index, &[object, index])
    }

    /// Emits a formula, or nothing if `formula` returns `None`. Int operands are converted to Reals.
    pub fn formula(
        &mut self,
        operands: &[Atom],
        formula: impl for<'s> FnOnce(&[Symbol<'s>]) -> Option<Symbol<'s>>,
    ) -> Option<Atom> {
        let start = self.insts.len();
        let real = |&operand: &Atom| match operand.repr() {
            Repr::Int => self.emit(Op::Real(RealOp::FromInt), &[operand]),
            Repr::Real | Repr::Reference => operand,
        };
        let atoms: Vec<Atom> = operands.iter().map(real).collect();
        let recorder = Recorder {
            builder: RefCell::new(self),
            atoms: RefCell::new(atoms),
        };
        let symbol = |handle| Symbol {
            machine: &recorder,
            handle,
        };
        let symbols: Vec<Symbol> = (0..operands.len() as Handle).map(symbol).collect();
        let result = formula(&symbols).map(|result| recorder.atom(result.handle));
        if result.is_none() {
            self.insts.truncate(start);
        }
        result
    }
}

/// The calculator that emits IR. A handle is an index into `atoms`.
struct Recorder<'r, 'a> {
    builder: RefCell<&'r mut IrBuilder<'a>>,
    atoms: RefCell<Vec<Atom>>,
}

impl Recorder<'_, '_> {
    fn atom(&self, handle: Handle) -> Atom {
        self.atoms.borrow()[handle as usize]
    }

    fn name(&self, atom: Atom) -> Handle {
        self.atoms.borrow_mut().push(atom);
        self.atoms.borrow().len() as Handle - 1
    }

    fn emit(&self, op: Op, operands: &[Handle]) -> Handle {
        let args: Vec<Atom> = operands.iter().map(|&handle| self.atom(handle)).collect();
        self.name(self.builder.borrow_mut().emit(op, &args))
    }
}

impl Machine for Recorder<'_, '_> {
    fn constant(&self, number: f64) -> Handle {
        self.name(Atom::Real(number.to_bits()))
    }

    fn operate(&self, operator: Operator, left: Handle, right: Handle) -> Handle {
        let op = match operator {
            Operator::Add => RealOp::Add,
            Operator::Subtract => RealOp::Subtract,
            Operator::Multiply => RealOp::Multiply,
            Operator::Divide => RealOp::Ratio,
        };
        self.emit(Op::Real(op), &[left, right])
    }
}

impl Calculator for Recorder<'_, '_> {
    fn apply(&self, function: &str, operand: Handle) -> Handle {
        self.emit(Op::Guess(NumberFunction::named(function)), &[operand])
    }

    fn if_greater(&self, left: Handle, right: Handle, yes: Handle, no: Handle) -> Handle {
        let holds = self.emit(
            Op::Real(RealOp::Compare(Comparison::Greater)),
            &[left, right],
        );
        self.emit(Op::Select, &[holds, yes, no])
    }
}
