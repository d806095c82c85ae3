//! Partial evaluation of a whole run, with the outcomes of its events unknown.
//!
//! Calls, lists, maps and branches on the data all disappear. At a branch on an unknown, both arms are followed to the
//! end of their function, and their results are merged by selects. For example, sorting three draws leaves six selects.
//! The attempt fails if the draws that a run makes, or the shape of a value that evidence needs, depend on chance.

mod matrices;
mod operations;
mod values;

pub use values::{Heap, Value};

use crate::run::{ALWAYS, Id, Node, Run, Source};
use crate::tuning::unroll::*;
use pel_ir::{Atom, BlockId, Exit, Function, FunctionId, Inst, Op, Program, Repr, TraceOp};
use pel_support::limits::Bounds;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

type Values = SmallVec<[Value; 8]>;

/// What makes two nodes equal: their source, operands, representation and path.
type NodeKey = (Source, SmallVec<[Id; 4]>, Repr, Id);

/// What a call gives: a value, or `None` if it is sure to fault. The error means that it cannot be unrolled.
type Outcome = Result<Option<Value>, Stuck>;

pub struct Stuck;

pub struct Unrolled<'a> {
    pub run: Run,
    pub heap: Heap<'a>,
    /// The result, unless some part of it could not be unrolled.
    pub result: Option<Value>,
}

struct Unroller<'a> {
    program: &'a Program,
    bounds: &'a Bounds,
    /// Whether each function is sure to make no event and meet no evidence.
    is_quiet: Vec<bool>,
    is_in_quiet_call: bool,
    run: Run,
    heap: Heap<'a>,
    shared: FxHashMap<NodeKey, Id>,
    /// Terms that are NaN where the program faults, and otherwise 0.
    checks: Vec<Id>,
    /// The frames of the open calls.
    stack: Vec<Value>,
    path: Id,
    nesting: usize,
    /// The index of the next event. It is less than their number in the second arm of a branch.
    next_event: usize,
    /// The operands of the latest test for NaN.
    tested: [Value; 2],
    address: i64,
    span: Span,
    spent: u64,
    /// How much may be spent, and when the limits are next looked at.
    fuel: u64,
    next_poll: u64,
    /// What an undecided branch may spend. Each failure halves it, so that many failures cost little more than one.
    branch_fuel: u64,
    has_lost_result: bool,
}

pub fn unroll<'a>(program: &'a Program, bounds: &'a Bounds) -> Option<Unrolled<'a>> {
    let mut unroller = Unroller {
        program,
        bounds,
        is_quiet: quiet_functions(program),
        is_in_quiet_call: false,
        run: Run::default(),
        heap: Heap::new(&program.statics),
        shared: FxHashMap::default(),
        checks: Vec::new(),
        stack: Vec::new(),
        path: ALWAYS,
        nesting: 0,
        next_event: 0,
        tested: [Value::Unknown; 2],
        address: 0,
        span: Span::default(),
        spent: 0,
        fuel: FUEL,
        next_poll: 0,
        branch_fuel: BRANCH_FUEL,
        has_lost_result: false,
    };
    let result = unroller.enter(program.main, &[]).ok()??;
    let Unroller {
        mut run,
        heap,
        mut checks,
        has_lost_result,
        ..
    } = unroller;
    if run.scores.iter().any(|&score| run.node(score).is_fresh) {
        return None;
    }
    let has_fresh_check = checks.iter().any(|&check| run.node(check).is_fresh);
    checks.retain(|&check| !run.node(check).is_fresh);
    checks.sort_unstable();
    checks.dedup();
    run.scores.extend(checks);
    let result = (!has_lost_result && !has_fresh_check).then_some(result);
    Some(Unrolled { run, heap, result })
}

fn quiet_functions(program: &Program) -> Vec<bool> {
    let is_code = program.closure_codes();
    let mut is_quiet = vec![true; program.functions.len()];
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        let closures_are_quiet = is_quiet
            .iter()
            .zip(&is_code)
            .all(|(&quiet, &code)| quiet || !code);
        for (index, function) in program.functions.iter().enumerate().rev() {
            let is_loud = |op| match op {
                Op::Call(callee) => !is_quiet[callee.index()],
                Op::CallClosure | Op::Force | Op::Read => !closures_are_quiet,
                _ => matches!(
                    op,
                    Op::Observe | Op::Score | Op::LogScore | Op::Trace(TraceOp::Event(_))
                ),
            };
            if is_quiet[index] && function.has(is_loud) {
                (is_quiet[index], has_changed) = (false, true);
            }
        }
    }
    is_quiet
}

impl<'a> Unroller<'a> {
    fn spend(&mut self, work: usize) -> Result<(), Stuck> {
        self.spent += work as u64;
        if self.spent >= self.next_poll {
            let items = self.run.nodes.len() + self.heap.size() + self.stack.len();
            let is_too_large =
                items > MAX_ITEMS || items * BYTES_PER_ITEM > self.bounds.max_memory / 2;
            if is_too_large || self.bounds.poll().is_err() {
                return Err(Stuck);
            }
            self.next_poll = self.spent + (1 << 16);
        }
        if self.spent > self.fuel {
            Err(Stuck)
        } else {
            Ok(())
        }
    }

    /// Does some work with at most this much fuel.
    fn rationed<T>(&mut self, fuel: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.fuel;
        self.fuel = outer.min(self.spent + fuel);
        let result = work(self);
        self.fuel = outer;
        result
    }

    /// A call. If a quiet one cannot be unrolled, its result is unknown, which does no harm unless evidence needs it.
    fn call(&mut self, callee: FunctionId, args: &[Value]) -> Outcome {
        if self.is_in_quiet_call || !self.is_quiet[callee.index()] {
            return self.enter(callee, args);
        }
        let before = (
            self.path,
            self.nesting,
            self.checks.len(),
            self.stack.len(),
            self.run.nodes.len(),
        );
        self.is_in_quiet_call = true;
        let outcome = self.rationed(QUIET_FUEL, |this| this.enter(callee, args));
        self.is_in_quiet_call = false;
        outcome.or_else(|Stuck| {
            let (path, nesting, checks, stack, nodes) = before;
            (self.path, self.nesting, self.has_lost_result) = (path, nesting, true);
            self.branch_fuel /= 2;
            self.checks.truncate(checks);
            self.stack.truncate(stack);
            for node in self.run.nodes.drain(nodes..).filter(|node| node.is_shared) {
                let scope = node.scope();
                self.shared
                    .remove(&(node.source, node.args, node.repr, scope));
            }
            Ok(Some(Value::Unknown))
        })
    }

    fn enter(&mut self, callee: FunctionId, args: &[Value]) -> Outcome {
        if let Some(result) = self.dense_call(callee, args)? {
            return Ok(Some(result));
        }
        let base = self.stack.len();
        let function = self.open_frame(callee, base, args);
        let outcome = deep(|| self.follow(function, BlockId(0), base, true));
        self.stack.truncate(base);
        outcome
    }

    fn open_frame(&mut self, callee: FunctionId, base: usize, args: &[Value]) -> &'a Function {
        let function = &self.program.functions[callee.index()];
        self.stack
            .resize(base + function.vars as usize, Value::Unknown);
        for (param, &value) in function.params().iter().zip(args) {
            self.stack[base + param.index()] = value;
        }
        function
    }

    fn read(&self, base: usize, atom: Atom) -> Value {
        atom.var()
            .map_or(Value::Known(atom), |var| self.stack[base + var.index()])
    }

    /// Follows a function from a block to its end. A tail call reuses the frame at `base` only if `owns_frame`.
    fn follow(
        &mut self,
        mut function: &'a Function,
        mut id: BlockId,
        mut base: usize,
        mut owns_frame: bool,
    ) -> Outcome {
        let mut args = Values::new();
        'blocks: loop {
            let block = &function.blocks[id.index()];
            self.spend(1 + block.insts.len())?;
            for inst in &block.insts {
                args.clear();
                args.extend(inst.args.iter().map(|&arg| self.read(base, arg)));
                let value = match self.callee(inst, &args)? {
                    Some(callee)
                        if self.is_jump(callee)
                            && block.tail_call().is_some_and(|call| call.out == inst.out) =>
                    {
                        base = if owns_frame { base } else { self.stack.len() };
                        (function, id, owns_frame) =
                            (self.open_frame(callee, base, &args), BlockId(0), true);
                        continue 'blocks;
                    }
                    Some(callee) => self.call(callee, &args)?,
                    None => self.instruction(inst, &args)?,
                };
                let Some(value) = value else {
                    return Ok(None);
                };
                self.stack[base + inst.out.index()] = value;
            }
            id = match block.exit {
                Exit::Return(atom) => return Ok(Some(self.read(base, atom))),
                Exit::Fault(..) => return Ok(None),
                Exit::Jump(target, ref passed) => {
                    let values: Values = passed.iter().map(|&arg| self.read(base, arg)).collect();
                    for (param, value) in function.blocks[target.index()].params.iter().zip(values)
                    {
                        self.stack[base + param.index()] = value;
                    }
                    target
                }
                Exit::Branch(condition, yes, no) => match self.read(base, condition) {
                    Value::Known(atom) => {
                        if atom == Atom::ZERO {
                            no
                        } else {
                            yes
                        }
                    }
                    Value::Node(condition) => {
                        let faults = [yes, no].map(|arm| {
                            matches!(function.blocks[arm.index()].exit, Exit::Fault(..))
                        });
                        if faults[0] == faults[1] {
                            return self.both_arms(function, base, condition, [yes, no]);
                        }
                        self.require(condition, faults[1]);
                        if faults[1] { yes } else { no }
                    }
                    _ => return Err(Stuck),
                },
            };
        }
    }

    fn callee(&self, inst: &Inst, args: &[Value]) -> Result<Option<FunctionId>, Stuck> {
        match inst.op {
            Op::Call(callee) => Ok(Some(callee)),
            Op::CallClosure => match self.heap.field(args[0], 0) {
                Some(Value::Known(Atom::Code(callee))) => Ok(Some(callee)),
                _ => Err(Stuck),
            },
            _ => Ok(None),
        }
    }

    /// Whether a tail call of this function needs nothing that `call` and `enter` would do.
    fn is_jump(&self, callee: FunctionId) -> bool {
        let known = self.program.functions[callee.index()]
            .origin
            .library_function();
        (self.is_in_quiet_call || !self.is_quiet[callee.index()])
            && !known.is_some_and(|known| known.has_dense_kernel())
    }

    /// Notes that the run faults unless `condition` is as `wanted`.
    fn require(&mut self, condition: Id, wanted: bool) {
        let [fine, undefined] = [0.0, f64::NAN].map(|number| self.real(number));
        let check = if wanted {
            self.select(condition, fine, undefined)
        } else {
            self.select(condition, undefined, fine)
        };
        self.checks.push(check);
    }

    /// Both arms must make the same discrete draws, which become one event each, with selected parameters.
    fn both_arms(
        &mut self,
        function: &'a Function,
        base: usize,
        condition: Id,
        arms: [BlockId; 2],
    ) -> Outcome {
        if self.nesting == MAX_NESTING {
            return Err(Stuck);
        }
        let (outer, first_event, frames) = (self.path, self.next_event, self.stack.len());
        let marks = [self.run.scores.len(), self.checks.len()];
        let [zero, one] = [Atom::ZERO, Atom::ONE].map(|atom| self.constant(atom, true));
        let paths = [condition, self.select(condition, zero, one)].map(|own| match outer {
            ALWAYS => own,
            _ => self.select(outer, own, zero),
        });
        self.nesting += 1;
        let mut ends = Vec::new();
        for (arm, path) in arms.into_iter().zip(paths) {
            (self.path, self.next_event) = (path, first_event);
            let result = self.rationed(self.branch_fuel, |this| {
                deep(|| this.follow(function, arm, base, false))
            })?;
            self.stack.truncate(frames);
            if result.is_none() {
                let undefined = self.real(f64::NAN);
                self.checks.push(undefined);
            }
            let terms = [
                self.run.scores.split_off(marks[0]),
                self.checks.split_off(marks[1]),
            ];
            ends.push((result, self.next_event, terms));
        }
        (self.path, self.nesting) = (outer, self.nesting - 1);
        let [(yes, yes_events, yes_terms), (no, no_events, no_terms)] = &ends[..] else {
            unreachable!("a branch has two arms")
        };
        if yes_events != no_events {
            return Err(Stuck);
        }
        let nothing = self.real(0.0);
        for (kind, (yes, no)) in yes_terms.iter().zip(no_terms).enumerate() {
            for index in 0..yes.len().max(no.len()) {
                let [yes, no] = [yes, no].map(|terms| *terms.get(index).unwrap_or(&nothing));
                let term = self.select(condition, yes, no);
                [&mut self.run.scores, &mut self.checks][kind].push(term);
            }
        }
        match (*yes, *no) {
            (Some(yes), Some(no)) => self.merge(condition, yes, no).map(Some),
            (yes, no) => Ok(yes.or(no)),
        }
    }

    /// Adds a node, or finds an equal one.
    fn node(&mut self, source: Source, args: &[Id], repr: Repr) -> Id {
        let operands = || args.iter().map(|&arg| self.run.node(arg));
        let is_draw = matches!(source, Source::Apply(Op::Draw(_)));
        self.add(Node {
            source,
            args: args.into(),
            repr,
            path: self.path,
            span: self.span,
            is_shared: !is_draw && operands().all(|node| node.is_shared),
            is_fresh: is_draw || operands().any(|node| node.is_fresh),
        })
    }

    fn add(&mut self, node: Node) -> Id {
        let next = self.run.nodes.len() as Id;
        let id = match node.is_shared {
            true => *self
                .shared
                .entry((node.source, node.args.clone(), node.repr, node.scope()))
                .or_insert(next),
            false => next,
        };
        if id == next {
            self.run.nodes.push(node);
        }
        id
    }

    /// `atom` is a word. It is shared if it is written in the program, and so is no datum.
    fn constant(&mut self, atom: Atom, is_shared: bool) -> Id {
        self.add(Node {
            source: Source::Constant(atom.word().unwrap_or(0)),
            args: SmallVec::new(),
            repr: atom.repr(),
            path: ALWAYS,
            span: self.span,
            is_shared,
            is_fresh: false,
        })
    }

    fn real(&mut self, number: f64) -> Id {
        self.constant(Atom::Real(number.to_bits()), true)
    }

    fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        self.node(
            Source::Apply(Op::Select),
            &[condition, yes, no],
            self.run.node(yes).repr,
        )
    }
}

impl Node {
    /// Equal nodes are merged only within one path, so that a fault stays under its own condition.
    fn scope(&self) -> Id {
        if matches!(self.source, Source::Event(_)) {
            ALWAYS
        } else {
            self.path
        }
    }
}
