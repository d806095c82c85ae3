//! The constant evaluator: the interpreter's domain of concrete values.
//!
//! It gives up at a draw, at evidence, at a fault, at a limit, and when its fuel runs out.

use super::interpret::{self, Domain, ENTRY, Start, Stop};
use super::versions::Versions;
use crate::array::{self, Applied};
use crate::eval::eval;
use crate::shape::{ShapeId, Shapes};
use crate::sort::Keys;
use crate::tuning::evaluator::*;
use crate::{
    ArrayOp, Atom, Atoms, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Program, Repr,
    StaticId, Statics,
};
use crate::{Var, arithmetic_op};
use pel_distributions::{Family, Parameters, Reals};
use pel_support::deep;
use pel_support::limits::Bounds;

/// A reference is encoded as an index with one of these tags in the high bits. A bare constructor has no tag.
const STATIC: u64 = 1 << 32;
const CODE: u64 = 2 << 32;

#[inline(always)]
pub fn encode(constant: Atom) -> Option<u64> {
    match constant {
        Atom::Static(id) => Some(STATIC | u64::from(id.0)),
        Atom::Code(id) => Some(CODE | u64::from(id.0)),
        _ => constant.word(),
    }
}

#[inline(always)]
pub fn decode(repr: Repr, word: u64) -> Atom {
    match repr {
        Repr::Reference if word >= CODE => Atom::Code(FunctionId(word as u32)),
        Repr::Reference if word >= STATIC => Atom::Static(StaticId(word as u32)),
        _ => Atom::of_word(repr, word),
    }
}

/// The operands of `inst` as constants, given their words.
#[inline(always)]
fn operands(inst: &Inst, words: &[u64]) -> Atoms {
    let operand = |(arg, &word): (&Atom, &u64)| decode(arg.repr(), word);
    inst.args.iter().zip(words).map(operand).collect()
}

/// The value of each variable of a function, where it is known.
#[derive(Default)]
pub struct Frame {
    words: Vec<u64>,
    is_known: Vec<bool>,
}

impl Frame {
    pub fn fit(&mut self, function: &Function) {
        self.words.resize(function.vars as usize, 0);
        self.is_known.resize(function.vars as usize, false);
    }

    pub fn get(&self, atom: Atom) -> Option<Atom> {
        Some(decode(atom.repr(), self.word(atom)?))
    }

    /// Sets a variable, unless `value` is not a constant.
    pub fn set(&mut self, index: usize, value: Atom) {
        if let Some(word) = encode(value) {
            self.store(index, word);
        }
    }

    #[inline(always)]
    pub fn word(&self, atom: Atom) -> Option<u64> {
        match atom {
            Atom::Var(var) => self.is_known[var.index()].then(|| self.words[var.index()]),
            _ => encode(atom),
        }
    }

    #[inline(always)]
    pub fn store(&mut self, index: usize, word: u64) {
        self.words[index] = word;
        self.is_known[index] = true;
    }
}

/// The evaluation of a call, or of a loop within a function, on constants. It pauses at a tail call.
struct Call<'c, 'a, Inside> {
    evaluator: &'c mut Evaluator<'a>,
    function: &'c Function,
    frame: &'c mut Frame,
    is_inside: Inside,
}

impl<Inside: Fn(BlockId) -> bool> Domain for Call<'_, '_, Inside> {
    type Value = u64;

    #[inline(always)]
    fn read(&mut self, atom: Atom) -> Option<u64> {
        self.frame.word(atom)
    }

    #[inline(always)]
    fn define(&mut self, var: Var, word: u64) {
        self.frame.store(var.index(), word);
    }

    #[inline(always)]
    fn enter(&mut self, block: BlockId) -> Option<()> {
        self.evaluator
            .spend(1 + self.function.blocks[block.index()].insts.len())
    }

    #[inline(always)]
    fn apply(&mut self, block: BlockId, inst: &Inst, args: &[u64]) -> Option<Option<u64>> {
        let tail_call = || self.function.blocks[block.index()].tail_call();
        if inst.op.callee().is_some() && tail_call().is_some_and(|call| call.out == inst.out) {
            return Some(None);
        }
        self.evaluator.operation(inst, args).map(Some)
    }

    fn branch(&mut self, _: BlockId, condition: u64) -> Option<bool> {
        Some(condition != 0)
    }

    fn stops_at(&self, block: BlockId) -> bool {
        !(self.is_inside)(block)
    }
}

pub struct Evaluator<'a> {
    pub functions: &'a [Function],
    pub statics: &'a mut Statics,
    pub reals: &'a mut Reals,
    shapes: &'a Shapes,
    pub bounds: &'a Bounds,
    pub fuel: usize,
    pub max_depth: usize,
    /// Whether new objects are hash-consed.
    pub interns: bool,
    /// Version arrays. Without them, each `Set` copies its array.
    versions: Option<Versions>,
    /// The size of the static objects when this evaluator was created.
    first_static: usize,
    depth: usize,
    /// The fuel spent since the limits were last polled.
    unpolled: usize,
    /// The frames and argument buffers of finished calls, kept for reuse.
    spare: Vec<(Frame, Vec<u64>)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(program: &'a mut Program, bounds: &'a Bounds, fuel: usize) -> Self {
        Evaluator {
            first_static: program.statics.size(),
            functions: &program.functions,
            statics: &mut program.statics,
            reals: &mut program.reals,
            shapes: &program.shapes,
            bounds,
            fuel,
            max_depth: usize::MAX,
            interns: false,
            versions: None,
            depth: 0,
            unpolled: 0,
            spare: Vec::new(),
        }
    }

    /// Enables in-place array updates. A static object may then precede an object that it points to.
    pub fn with_versions(self) -> Self {
        Evaluator {
            versions: Some(Versions::default()),
            ..self
        }
    }

    /// Replaces the array versions in `value` by flat arrays, so that the program can keep the value.
    pub fn settle(&mut self, value: Atom) -> Option<Atom> {
        match &mut self.versions {
            Some(versions) => versions.settle(value, self.first_static, self.fuel, self.statics),
            None => Some(value),
        }
    }

    /// The function that a closure calls.
    pub fn code_of(&self, closure: u64) -> Option<FunctionId> {
        let closure = self.statics.object(decode(Repr::Reference, closure))?;
        match closure.field(0)? {
            Atom::Code(id) => Some(id),
            _ => None,
        }
    }

    #[inline(always)]
    fn allocate(&mut self, kind: Kind, fields: &[Atom]) -> Option<Atom> {
        if self.interns {
            self.statics.intern(kind, fields)
        } else {
            Some(self.statics.push(kind, fields))
        }
    }

    fn sort(&mut self, repr: Repr, list: u64) -> Option<u64> {
        let items = array::items_of_list(decode(Repr::Reference, list), self.statics);
        let mut words: Vec<u64> = items.map(Atom::word).collect::<Option<_>>()?;
        self.spend(5 * words.len())?;
        crate::sort::sort(repr, &mut words).ok()?;
        self.list(words.into_iter().map(|word| Atom::of_word(repr, word)))
    }

    fn sort_records(&mut self, shape: ShapeId, list: u64) -> Option<u64> {
        let mut items: Vec<Atom> =
            array::items_of_list(decode(Repr::Reference, list), self.statics).collect();
        self.spend(10 * items.len())?;
        Keys::of(self.shapes, shape)?.sort(&mut items, self.statics, &mut Default::default());
        self.list(items.into_iter())
    }

    fn list(&mut self, mut items: impl DoubleEndedIterator<Item = Atom>) -> Option<u64> {
        encode(items.try_rfold(Atom::NIL, |rest, item| {
            self.allocate(Kind::Variant(1), &[item, rest])
        })?)
    }

    /// Passes up to `most` cells of a list, and gives their number and the rest.
    fn walk(&mut self, mut list: u64, most: i64) -> Option<(u64, u64)> {
        let mut passed = 0;
        while list != 0 && passed < most {
            self.spend(1)?;
            list = self.field(list, 1, Repr::Reference)?;
            passed += 1;
        }
        Some((passed as u64, list))
    }

    /// The result of an instruction whose operands have these values.
    pub fn instruction(&mut self, inst: &Inst, args: &[Atom]) -> Option<Atom> {
        self.spend(1)?;
        let words: Vec<u64> = args.iter().map(|&arg| encode(arg)).collect::<Option<_>>()?;
        let result = decode(inst.out.repr, self.operation(inst, &words)?);
        self.settle(result)
    }

    /// Runs from the block `start` until control leaves the blocks that satisfy `is_inside`, and returns that jump.
    pub fn region(
        &mut self,
        function: &Function,
        start: BlockId,
        args: &[Atom],
        is_inside: impl Fn(BlockId) -> bool,
        frame: &mut Frame,
    ) -> Option<Exit> {
        let mut passed = args.iter().map(|&arg| encode(arg)).collect::<Option<_>>()?;
        let call = &mut Call {
            evaluator: self,
            function,
            frame,
            is_inside,
        };
        let Stop::Jump(next) = interpret::run(call, function, Start::Block(start), &mut passed)?
        else {
            return None;
        };
        let params = function.blocks[next.index()].params.iter().zip(passed);
        let args = params.map(|(param, word)| self.settle(decode(param.repr, word)));
        Some(Exit::Jump(next, args.collect::<Option<_>>()?))
    }

    fn call(&mut self, mut callee: FunctionId, args: &[u64]) -> Option<u64> {
        self.depth = Some(self.depth + 1).filter(|&depth| depth <= self.max_depth)?;
        let (mut frame, mut passed) = self.spare.pop().unwrap_or_default();
        args.clone_into(&mut passed);
        loop {
            let function = &self.functions[callee.index()];
            self.spend(function.vars as usize / 16)?;
            frame.fit(function);
            let call = &mut Call {
                evaluator: self,
                function,
                frame: &mut frame,
                is_inside: |_| true,
            };
            match interpret::run(call, function, ENTRY, &mut passed)? {
                Stop::Pause(block, position) => {
                    callee = function.blocks[block.index()].insts[position].op.callee()?
                }
                Stop::Return => break,
                Stop::Fault | Stop::Jump(_) => return None,
            }
        }
        self.depth -= 1;
        let result = passed[0];
        self.spare.push((frame, passed));
        Some(result)
    }

    #[inline]
    pub fn spend(&mut self, fuel: usize) -> Option<()> {
        self.fuel = self.fuel.checked_sub(fuel)?;
        self.unpolled += fuel;
        if self.unpolled > POLL_INTERVAL {
            self.unpolled = 0;
            let bytes = self.statics.bytes() + self.reals.bytes() + self.depth * CALL_BYTES;
            self.bounds
                .poll()
                .ok()
                .filter(|()| bytes <= self.bounds.room() / 2)?;
        }
        Some(())
    }

    fn array(&mut self, op: ArrayOp, inst: &Inst, words: &[u64]) -> Option<u64> {
        let mut args = operands(inst, words);
        if let Some(versions) = self
            .versions
            .as_mut()
            .filter(|_| !matches!(op, ArrayOp::OfList | ArrayOp::Make))
        {
            let last = args.len() - 1;
            let version = args[last];
            args[last] = versions.flat(version, self.statics);
            let mut result = None;
            if op == ArrayOp::Set {
                let place = array::place(words[0], array::length(args[last], self.statics)).ok()?;
                result = Some(versions.set(version, place, args[1], self.statics)?);
            }
            let copied = std::mem::take(&mut versions.copied);
            self.spend(3 + copied)?;
            if let Some(result) = result {
                return encode(result);
            }
        }
        let price = if op == ArrayOp::Set { COPY_PRICE } else { 1 };
        self.spend(array::cost(op, &args, self.statics).saturating_mul(price))?;
        let result = match array::apply(op, &args, self.statics).ok()? {
            Applied::Item(item) => item,
            Applied::Length(length) => Atom::Int(length as i64),
            Applied::Items(items) => self.allocate(array::KIND, &array::constant_fields(items))?,
        };
        encode(result).filter(|_| result.repr() == inst.out.repr)
    }

    /// A field of `object`. In unreachable code, the field may be missing or have another type.
    #[inline(always)]
    fn field(&self, object: u64, index: u32, repr: Repr) -> Option<u64> {
        let field = self
            .statics
            .object(decode(Repr::Reference, object))?
            .field(index as usize)?;
        encode(field).filter(|_| field.repr() == repr)
    }

    /// The parameters of a draw whose operands have these words.
    pub fn parameters(&self, family: Family, inst: &Inst, words: &[u64]) -> Parameters<Atom> {
        Parameters::read(family, &operands(inst, words), self.statics)
    }

    #[inline(always)]
    pub fn operation(&mut self, inst: &Inst, args: &[u64]) -> Option<u64> {
        let object = || self.statics.object(decode(Repr::Reference, args[0]));
        match inst.op {
            Op::Step(_) => Some(0),
            Op::Field(index) => self.field(args[0], index, inst.out.repr),
            Op::Index => self.field(args[0], args[1].try_into().ok()?, inst.out.repr),
            Op::Fresh => Some(args[0]),
            Op::Sort(repr) => self.sort(repr, args[0]),
            Op::SortRecords(shape) => self.sort_records(shape, args[0]),
            Op::Length => Some(self.walk(args[0], i64::MAX)?.0),
            Op::Drop | Op::Nth => Some(self.walk(args[1], args[0] as i64)?.1),
            Op::Force | Op::Read if object()?.kind == Kind::Ready => {
                self.field(args[0], 0, inst.out.repr)
            }
            Op::Tag => Some(object().map_or(args[0], |object| object.kind.tag().into())),
            Op::Alloc(kind) if !kind.is_mutable() => {
                self.spend(3)?;
                encode(self.allocate(kind, &operands(inst, args))?)
            }
            Op::Array(op) => self.array(op, inst, args),
            Op::Call(callee) => deep(|| self.call(callee, args)),
            Op::CallClosure => {
                let callee = self.code_of(args[0])?;
                deep(|| self.call(callee, args))
            }
            // These draw, weigh the run or involve a mutable object, so their results are not constants.
            Op::Force
            | Op::Read
            | Op::Alloc(_)
            | Op::Draw(_)
            | Op::Observe
            | Op::Score
            | Op::LogScore
            | Op::Query(_)
            | Op::Tick => None,
            #[allow(
                unreachable_patterns,
                reason = "the machine operations on objects are handled above"
            )]
            op @ (arithmetic_op!()
            | Op::Select
            | Op::Validate(_)
            | Op::LogDensity(_)
            | crate::machine_op!()) => {
                // Exact Reals can be long fractions, so arithmetic on them costs extra fuel.
                if self.reals.is_exact() && matches!(op, Op::Real(_) | Op::Function(_)) {
                    self.spend(100)?;
                }
                eval(op, args, self.reals)?.ok()
            }
        }
    }
}
