//! Partial evaluation of one iteration (a *turn*) of a loop, from its constant arguments to those of the next turn.

use crate::array::{self, Applied};
use crate::eval::eval;
use crate::optimise::evaluator::{decode, encode};
use crate::optimise::interpret::{self, Domain, ENTRY, Start, Stop};
use crate::tuning::record::*;
use crate::vector::Action;
use crate::{
    ArrayOp, Atom, BlockId, Exit, Function, Inst, Kind, Op, Program, RealOp, Repr, TraceOp, Var,
};
use indexmap::IndexSet;
use pel_calculus::builtin::Comparison;
use pel_distributions::{NumberFunction, Objects, Reals};
use pel_support::{Span, deep};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// An action and the lines that give its operands. `Column(n)` is the turn's `n`th constant.
pub type Line = (Action, SmallVec<[usize; 3]>);

#[derive(Clone, Copy)]
enum Value {
    Known(Atom),
    /// The result of a line of the code.
    Line(usize),
    /// A virtual object, which is never allocated. A boxed Real is such an object, holding its value and its node.
    Object(usize),
    /// A node of the tape that the turn has made.
    Node(usize),
}

type Values = SmallVec<[Value; 4]>;
type Frame = FxHashMap<Var, Value>;
const NOTHING: Value = Value::Known(Atom::ZERO);

#[derive(Default)]
pub struct Turn {
    pub code: Vec<Line>,
    pub constants: Vec<u64>,
    pub steps: u64,
    pub scored_at: Option<Span>,
    objects: Vec<(Kind, Values)>,
    /// The adjoint of each node, once it has one, and each edge's node, parent and slope.
    adjoints: Vec<Option<Value>>,
    edges: Vec<(usize, Value, Value)>,
    /// The lines that test whether an unknown list is empty, each with its result for a non-empty list.
    list_tests: Vec<(usize, bool)>,
    guessed: usize,
    work: usize,
    has_faulted: bool,
}

impl Turn {
    /// Whether the turn exceeded its work limit after guessing about a list of unknown length.
    pub fn is_lost_in_list(&self) -> bool {
        self.work > MAX_TURN && self.guessed > 0
    }

    /// The number of list cells that precede the tail that `line` loads.
    fn cells_before(&self, line: usize) -> usize {
        let earlier = |&line: &usize| {
            let (action, operands) = &self.code[line];
            (*action == Action::Apply(Op::Field(1))).then(|| operands[0])
        };
        std::iter::successors(Some(line), earlier).count() - 1
    }
}

pub struct Recorder<'a> {
    program: &'a Program,
    function: &'a Function,
    definitions: Vec<Option<&'a Inst>>,
    head: BlockId,
    body: &'a FxHashSet<BlockId>,
    fuel: &'a mut usize,
    inputs: IndexSet<Var>,
    /// For each test of an unknown list in a turn, whether the list is guessed to be non-empty.
    guesses: Vec<bool>,
    /// The greatest length that is guessed for an unknown list.
    longest: usize,
    frame: Frame,
    pub turn: Turn,
}

impl<'a> Recorder<'a> {
    pub fn new(
        program: &'a Program,
        function: &'a Function,
        head: BlockId,
        body: &'a FxHashSet<BlockId>,
        longest: usize,
        fuel: &'a mut usize,
    ) -> Self {
        Recorder {
            program,
            function,
            definitions: function.definitions(),
            head,
            body,
            fuel,
            inputs: IndexSet::new(),
            guesses: Vec::new(),
            longest,
            frame: Frame::default(),
            turn: Turn::default(),
        }
    }

    /// The variables from outside the loop that the turns have read.
    pub fn inputs(&self) -> Vec<Atom> {
        self.inputs.iter().copied().map(Atom::Var).collect()
    }

    /// Records a turn, and gives the arguments of the next, if there is one and they are constants.
    ///
    /// An unknown list is guessed to continue for as long as that causes no fault. For example, a list of coefficients
    /// gets the length of the data row that it is combined with. The recorded code checks each guess.
    pub fn turn(&mut self, args: &[Atom]) -> Option<Vec<Atom>> {
        for _ in 0..MAX_GUESSES {
            let next = self.attempt(args);
            if !self.turn.has_faulted {
                return next;
            }
            self.guesses.truncate(self.turn.guessed);
            match self.guesses.last_mut()? {
                goes_on @ true => *goes_on = false,
                false => self.guesses.clear(),
            }
        }
        None
    }

    fn attempt(&mut self, args: &[Atom]) -> Option<Vec<Atom>> {
        self.turn = Turn {
            code: Vec::with_capacity(self.turn.code.len()),
            constants: Vec::with_capacity(self.turn.constants.len()),
            ..Turn::default()
        };
        self.frame.clear();
        let mut next: Vec<Value> = args.iter().copied().map(Value::Known).collect();
        let (function, head) = (self.function, self.head);
        let call = &mut Call {
            recorder: self,
            function,
            is_loop: true,
        };
        if interpret::run(call, function, Start::Block(head), &mut next)? != Stop::Jump(head) {
            return None;
        }
        while let Some((node, parent, slope)) = self.turn.edges.pop() {
            if let Some(adjoint) = self.turn.adjoints[node] {
                let amount =
                    self.line(Action::Apply(Op::Real(RealOp::Multiply)), &[adjoint, slope])?;
                self.accumulate(parent, amount)?;
            }
        }
        next.into_iter().map(Value::known).collect()
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        *self.fuel = self.fuel.checked_sub(work)?;
        self.turn.work += work;
        (self.turn.work <= MAX_TURN).then_some(())
    }

    /// The outcome of a branch, given which of its arms fault.
    fn decide(&mut self, condition: Value, faults: [bool; 2]) -> Option<bool> {
        let Value::Line(line) = condition else {
            return Some(condition.known()? != Atom::ZERO);
        };
        let holds = if faults[0] != faults[1] {
            faults[1]
        } else {
            let &(_, if_it_goes_on) = self.turn.list_tests.iter().rfind(|test| test.0 == line)?;
            self.turn.guessed += 1;
            self.guesses
                .resize(self.guesses.len().max(self.turn.guessed), true);
            let has_room = self.turn.cells_before(self.turn.code[line].1[0]) < self.longest;
            (has_room && self.guesses[self.turn.guessed - 1]) == if_it_goes_on
        };
        self.line(Action::Expect(holds), &[condition])?;
        Some(holds)
    }

    /// The value of `atom`. A variable that is missing from the frame was defined before the loop.
    fn read(&mut self, atom: Atom) -> Option<Value> {
        let Atom::Var(var) = atom else {
            return Some(Value::Known(atom));
        };
        if let Some(&value) = self.frame.get(&var) {
            return Some(value);
        }
        self.spend(1)?;
        let value = match self.definitions[var.index()] {
            Some(inst)
                if matches!(inst.op, Op::Alloc(kind) if !kind.is_mutable())
                    || tests_for_weight(inst) =>
            {
                let fields = inst.args.iter().map(|&arg| deep(|| self.read(arg)));
                let fields: Values = fields.collect::<Option<_>>()?;
                self.instruction(inst, &fields)?
            }
            _ => {
                let number = self.inputs.insert_full(var).0;
                self.line(Action::Input(number), &[])?
            }
        };
        self.frame.insert(var, value);
        Some(value)
    }

    fn instruction(&mut self, inst: &Inst, args: &[Value]) -> Option<Value> {
        use Value::{Known, Node, Object};
        let statics = &self.program.statics;
        Some(match (inst.op, args) {
            (Op::Step(count), _) => {
                self.turn.steps += u64::from(count);
                NOTHING
            }
            (Op::Call(callee), _) => self.call(callee.index(), args)?,
            (Op::CallClosure, _) => match self.field(args[0], 0)? {
                Known(Atom::Code(callee)) => self.call(callee.index(), args)?,
                _ => return None,
            },
            (Op::Alloc(kind), _) if !kind.is_mutable() => self.object(kind, args),
            (Op::Trace(TraceOp::Boxed), _) => self.object(Kind::Product, args),
            (Op::Trace(TraceOp::ValueOf), &[Object(_), _]) => self.field(args[0], 0)?,
            (Op::Trace(TraceOp::NodeOf), &[Object(_)]) => self.field(args[0], 1)?,
            (Op::Trace(TraceOp::ValueOf), &[Known(_), _]) => args[0],
            (Op::Trace(TraceOp::NodeOf), &[Known(_)]) => NOTHING,
            (Op::Trace(TraceOp::Node), _) => {
                self.turn.adjoints.push(None);
                Node(self.turn.adjoints.len() - 1)
            }
            (Op::Trace(TraceOp::Edge), &[Node(node), parent, slope]) => {
                self.turn.edges.push((node, parent, slope));
                NOTHING
            }
            (Op::Trace(TraceOp::Accumulate), _) => self.accumulate(args[0], args[1])?,
            (Op::Field(index), &[Known(_) | Object(_)]) => self.field(args[0], index as usize)?,
            (Op::Index, &[Known(_), Known(Atom::Int(index))]) => {
                self.field(args[0], index as usize)?
            }
            (Op::Tag, &[Object(object)]) => {
                Known(Atom::Int(self.turn.objects[object].0.tag().into()))
            }
            (Op::Tag, &[Known(atom)]) => Known(Atom::Int(statics.tag(atom) as i64)),
            (Op::Compare(comparison), &[Object(_), _]) => {
                Known(Atom::Int((comparison == Comparison::NotEqual).into()))
            }
            (Op::Compare(comparison), &[Value::Line(_), Known(Atom::NIL)]) => {
                let test = self.line(Action::Apply(inst.op), args)?;
                self.turn
                    .list_tests
                    .push((self.turn.code.len() - 1, comparison == Comparison::NotEqual));
                test
            }
            // A log weight is seldom minus infinity, so that case is left to the scalar loop.
            (_, &[Value::Line(_), _]) if tests_for_weight(inst) => {
                let test = self.line(Action::Apply(inst.op), args)?;
                self.line(Action::Expect(true), &[test])?;
                Known(Atom::ONE)
            }
            (Op::Select, &[Known(condition), yes, no]) => {
                [yes, no][usize::from(condition == Atom::ZERO)]
            }
            (Op::Observe, &[Known(Atom::ONE)]) => NOTHING,
            (Op::Observe, _) => self.line(Action::Expect(true), args)?,
            (Op::Score, _) => {
                let log =
                    self.line(Action::Apply(Op::Guess(NumberFunction::named("log"))), args)?;
                self.score(log, inst.span)?
            }
            (Op::LogScore, _) => self.score(args[0], inst.span)?,
            (op, _)
                if let Some(atoms) = args
                    .iter()
                    .map(|arg| arg.known())
                    .collect::<Option<SmallVec<[Atom; 4]>>>() =>
            {
                Known(self.constant(op, &atoms, inst.out.repr)?)
            }
            (Op::Confirm(_), &[.., guess]) => {
                self.line(Action::Finite, &[guess])?;
                guess
            }
            (op, _) if is_supported(op) => self.line(Action::Apply(op), args)?,
            _ => return None,
        })
    }

    fn call(&mut self, callee: usize, args: &[Value]) -> Option<Value> {
        let function = &self.program.functions[callee];
        let caller = std::mem::take(&mut self.frame);
        let mut values = args.to_vec();
        let call = &mut Call {
            recorder: self,
            function,
            is_loop: false,
        };
        let stop = deep(|| interpret::run(call, function, ENTRY, &mut values));
        self.frame = caller;
        (stop? == Stop::Return).then(|| values[0])
    }

    fn constant(&self, op: Op, args: &[Atom], repr: Repr) -> Option<Atom> {
        let statics = &self.program.statics;
        if let Op::Array(op @ (ArrayOp::Get | ArrayOp::Length)) = op {
            return match array::apply(op, args, statics).ok()? {
                Applied::Item(item) => Some(item),
                Applied::Length(length) => Some(Atom::Int(length as i64)),
                Applied::Items(_) => None,
            };
        }
        let words: SmallVec<[u64; 4]> =
            args.iter().map(|&arg| encode(arg)).collect::<Option<_>>()?;
        Some(decode(repr, eval(op, &words, &mut Reals::Float)?.ok()?))
    }

    fn object(&mut self, kind: Kind, fields: &[Value]) -> Value {
        self.turn.objects.push((kind, fields.into()));
        Value::Object(self.turn.objects.len() - 1)
    }

    fn field(&self, object: Value, index: usize) -> Option<Value> {
        match object {
            Value::Object(object) => self.turn.objects[object].1.get(index).copied(),
            _ => self
                .program
                .statics
                .object(object.known()?)?
                .field(index)
                .map(Value::Known),
        }
    }

    fn score(&mut self, log: Value, span: Span) -> Option<Value> {
        self.turn.scored_at = Some(span);
        self.line(Action::Score, &[log])
    }

    fn accumulate(&mut self, node: Value, amount: Value) -> Option<Value> {
        match node {
            Value::Known(Atom::ZERO) => {}
            Value::Node(node) => {
                self.turn.adjoints[node] = Some(match self.turn.adjoints[node] {
                    Some(earlier) => {
                        self.line(Action::Apply(Op::Real(RealOp::Add)), &[earlier, amount])?
                    }
                    None => amount,
                });
            }
            _ => _ = self.line(Action::Accumulate, &[node, amount])?,
        }
        Some(NOTHING)
    }

    /// Appends a line. Fails if an operand is an address, a virtual object or a node, whose words are not yet known.
    fn line(&mut self, action: Action, operands: &[Value]) -> Option<Value> {
        let turn = &mut self.turn;
        let line_of = |operand: &Value| match *operand {
            Value::Line(line) => Some(line),
            Value::Known(atom) => {
                turn.constants.push(atom.word()?);
                turn.code
                    .push((Action::Column(turn.constants.len() - 1), SmallVec::new()));
                Some(turn.code.len() - 1)
            }
            Value::Object(_) | Value::Node(_) => None,
        };
        let operands = operands.iter().map(line_of).collect::<Option<_>>()?;
        turn.code.push((action, operands));
        Some(Value::Line(turn.code.len() - 1))
    }
}

/// The interpretation of one turn, which ends at the loop's header or exit, or of a call made by the turn.
struct Call<'c, 'a> {
    recorder: &'c mut Recorder<'a>,
    function: &'a Function,
    is_loop: bool,
}

impl Domain for Call<'_, '_> {
    type Value = Value;

    fn read(&mut self, atom: Atom) -> Option<Value> {
        self.recorder.read(atom)
    }

    fn define(&mut self, var: Var, value: Value) {
        self.recorder.frame.insert(var, value);
    }

    fn enter(&mut self, block: BlockId) -> Option<()> {
        self.recorder
            .spend(1 + self.function.blocks[block.index()].insts.len())
    }

    fn apply(&mut self, _: BlockId, inst: &Inst, args: &[Value]) -> Option<Option<Value>> {
        self.recorder.instruction(inst, args).map(Some)
    }

    fn branch(&mut self, block: BlockId, condition: Value) -> Option<bool> {
        let exit = |block: BlockId| &self.function.blocks[block.index()].exit;
        let mut faults = exit(block)
            .targets()
            .map(|arm| matches!(exit(arm), Exit::Fault(..)));
        let faults = [faults.next()?, faults.next()?];
        let holds = self.recorder.decide(condition, faults)?;
        self.recorder.turn.has_faulted = faults[usize::from(!holds)];
        Some(holds)
    }

    fn stops_at(&self, block: BlockId) -> bool {
        self.is_loop && (block == self.recorder.head || !self.recorder.body.contains(&block))
    }
}

impl Value {
    fn known(self) -> Option<Atom> {
        if let Value::Known(atom) = self {
            Some(atom)
        } else {
            None
        }
    }
}

/// Whether the instruction asks if a number is above minus infinity.
fn tests_for_weight(inst: &Inst) -> bool {
    inst.op == Op::Real(RealOp::Compare(Comparison::Greater))
        && inst.args[1] == Atom::Real(f64::NEG_INFINITY.to_bits())
}

/// Whether the runtime can do the operation in a vector loop.
fn is_supported(op: Op) -> bool {
    match op {
        Op::Validate(family) | Op::LogDensity(family) => family
            .slots()
            .all(|slot| Repr::of_slot(slot).is_some_and(|repr| repr != Repr::Reference)),
        _ => matches!(
            op,
            Op::Real(_)
                | Op::Int(_)
                | Op::Wrapping(_)
                | Op::Compare(_)
                | Op::Select
                | Op::Function(_)
                | Op::Guess(_)
                | Op::Field(_)
                | Op::Tag
                | Op::Array(ArrayOp::Get)
                | Op::Trace(TraceOp::NodeOf | TraceOp::ValueOf)
        ),
    }
}
