//! Symbolic execution with state merging: evaluates a program once, for all its runs together.
//!
//! A draw adds a variable to the graph. Both arms of a random branch are run, each under its guard (path condition),
//! and their results are merged by shape, so that a list of 100 dice is one list. Evidence counts where the guard
//! holds. A run that faults or is cut has *halted*. Whether a run has halted is one more random value, and later
//! evidence does not apply to halted runs. This file has the control flow.

mod arrays;
mod calls;
mod effects;
mod folds;
mod result;
mod shapes;
mod views;

use crate::graph::{Graph, VariableId};
use crate::store::{Datum, Fields, Store};
use crate::tuning::unfold::*;
use crate::{Budget, Depth, End, GiveUp, Goal, Mass};
pub use calls::Summaries;
use folds::Fold;
use indexmap::IndexSet;
use pel_distributions::Objects;
use pel_ir::{Atom, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Program};
use pel_runtime::Located;
use pel_support::deep;
use pel_support::limits::Overrun;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::rc::Rc;

const UNFOLDING: &str = "the unfolded program";

const FALSE: Datum = Datum::Word(0);
const TRUE: Datum = Datum::Word(1);

/// A value, unless no run gets this far.
type IfReached<T = Datum> = Result<Option<T>, GiveUp>;

pub fn run<'p, W: Mass>(
    program: &'p Program,
    store: &mut Store,
    summaries: &mut Summaries<'p, W>,
    depth: Depth,
    goal: Goal,
    budget: &mut Budget,
) -> Result<result::Conclusion<W>, GiveUp> {
    let mut unfolder = Unfolder {
        program,
        store,
        summaries,
        depth,
        budget,
        graph: Graph::default(),
        views: IndexSet::default(),
        mixtures: IndexSet::default(),
        shapes: IndexSet::default(),
        narrowed: FxHashMap::default(),
        allowed: FxHashMap::default(),
        guards: vec![Guard {
            condition: TRUE,
            whole: Some(TRUE),
            forced: Vec::new(),
        }],
        forced: FxHashMap::default(),
        halt: FALSE,
        halts: IndexSet::default(),
        effects: 0,
        active: vec![None; program.functions.len()],
        nesting: 0,
        joins: program.functions.iter().map(joins).collect(),
        folds: (0..)
            .map(FunctionId)
            .zip(&program.functions)
            .map(|(id, function)| Fold::recognise(id, function))
            .collect(),
        optional_cells: FxHashMap::default(),
        partial_tables: 0,
    };
    let result = unfolder.call(program.main, Fields::new())?;
    unfolder.conclude(result, goal)
}

struct Guard {
    condition: Datum,
    /// The conjunction of this condition and all enclosing conditions, computed on demand.
    whole: Option<Datum>,
    /// The thunks whose values hold only under this guard.
    forced: Vec<Datum>,
}

#[derive(Clone)]
struct Activation {
    guards: usize,
    /// Each argument, and for a view, the number of states of its variable that the guards allowed.
    args: smallvec::SmallVec<[(Datum, usize); 3]>,
}

struct Unfolder<'a, 'b, 'p, W> {
    program: &'p Program,
    store: &'a mut Store,
    summaries: &'a mut Summaries<'p, W>,
    depth: Depth,
    budget: &'a mut Budget<'b>,
    graph: Graph<W>,
    /// A view is a variable, and a word for each of its states.
    views: IndexSet<(VariableId, Rc<[u64]>), FxBuildHasher>,
    /// A mixture is a view of shapes, and an object of each shape that has fields.
    mixtures: IndexSet<(Datum, Fields), FxBuildHasher>,
    shapes: IndexSet<shapes::Outline, FxBuildHasher>,
    /// For a view with few distinct words, an equal view of a variable that has one state for each word.
    narrowed: FxHashMap<Datum, Datum>,
    /// The states of a variable that the guards allow, if not all.
    allowed: FxHashMap<VariableId, Rc<[bool]>>,
    guards: Vec<Guard>,
    forced: FxHashMap<Datum, Datum>,
    /// 0 while the run continues. After a halt, one more than the index of the run's end in `halts`.
    halt: Datum,
    halts: IndexSet<End, FxBuildHasher>,
    /// How many draws and scores there have been.
    effects: u64,
    /// The latest call of each function that is running.
    active: Vec<Option<Activation>>,
    nesting: usize,
    joins: Vec<Vec<Option<BlockId>>>,
    folds: Vec<Option<Fold>>,
    /// Maps a list to `(condition, cell)` if the list is `cell` where the condition holds, and otherwise its tail.
    optional_cells: FxHashMap<Datum, (Datum, Datum)>,
    /// How many tables have been made without the rows that a guard rules out.
    partial_tables: u64,
}

/// The immediate post-dominator of each block: the first block in which all paths from it meet. `None` means that the
/// paths return separately.
fn joins(function: &Function) -> Vec<Option<BlockId>> {
    let mut joins: Vec<Option<BlockId>> = vec![None; function.blocks.len()];
    for (index, block) in function.blocks.iter().enumerate().rev() {
        let meet = |mut a: Option<BlockId>, mut b: Option<BlockId>| {
            while a != b {
                if a? < b? {
                    a = joins[a?.index()]
                } else {
                    b = joins[b?.index()]
                }
            }
            a
        };
        joins[index] = block.exit.targets().map(Some).reduce(meet).flatten();
    }
    joins
}

/// How a region of a function ends: with the arguments for the block at which the region stops, or with a tail call.
enum Continuation {
    Values(Fields),
    Call(FunctionId, Fields),
}

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    fn call(&mut self, mut callee: FunctionId, mut args: Fields) -> IfReached {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(Overrun::Work("the depth of the recursion").into());
        }
        let mut replaced: Vec<(FunctionId, Option<Activation>)> = Vec::new();
        let result = loop {
            args.iter_mut().for_each(|arg| *arg = self.settled(*arg));
            if let Some(fold) = self.random_fold(callee, &args)
                && !self.summaries.functions.contains(&callee)
            {
                break deep(|| self.fold(callee, fold, args))?;
            }
            if self.should_table(callee, &args)? {
                break self.table(callee, &args)?;
            }
            let activation = Activation {
                guards: self.guards.len(),
                args: args.iter().map(|&arg| (arg, self.breadth(arg))).collect(),
            };
            let earlier = self.active[callee.index()].replace(activation);
            if replaced.iter().all(|entry| entry.0 != callee) {
                replaced.push((callee, earlier));
            }
            let function = &self.program.functions[callee.index()];
            let mut frame = vec![FALSE; function.vars as usize];
            frame
                .iter_mut()
                .zip(&args)
                .for_each(|(slot, &arg)| *slot = arg);
            self.budget.spend(2 + frame.len() / 8, UNFOLDING)?;
            self.budget.hold(self.store.take_bytes())?;
            match deep(|| self.stretch(callee, &mut frame, BlockId(0), None))? {
                Some(Continuation::Call(next, next_args)) => (callee, args) = (next, next_args),
                Some(Continuation::Values(values)) => break Some(values[0]),
                None => break None,
            }
        };
        replaced
            .into_iter()
            .for_each(|(function, earlier)| self.active[function.index()] = earlier);
        self.nesting -= 1;
        Ok(result)
    }

    /// Whether to leave a call to the chain engine. Recursion under a random guard is unfolded only if it is sure to
    /// end: it must descend into an argument, or narrow an argument's range.
    fn should_table(&mut self, callee: FunctionId, args: &[Datum]) -> Result<bool, GiveUp> {
        let earlier = match &self.active[callee.index()] {
            _ if self.summaries.functions.contains(&callee) => return Ok(true),
            Some(earlier) if earlier.guards < self.guards.len() => earlier.args.clone(),
            _ => return Ok(false),
        };
        let function = &self.program.functions[callee.index()];
        let is_lookup = function.insts().all(|inst| {
            inst.op == Op::Call(callee)
                || matches!(inst.op, Op::Step(_))
                || inst.op.effect() != pel_ir::Effect::Any
        });
        if is_lookup && self.variables(args).len() == 1 {
            return Ok(true);
        }
        let variable = |value| self.variable_of(value);
        let shrinks = |(&(old, breadth), &new): (&(Datum, usize), &Datum)| {
            self.is_part(new, old)
                || (self.breadth(new) < breadth
                    && (variable(new) == variable(old)
                        || variable(old).is_some_and(|old| {
                            self.allowed.contains_key(&old) && variable(new).is_none()
                        })))
        };
        if earlier.iter().zip(args).any(shrinks) {
            Ok(false)
        } else {
            Err(GiveUp::Table(callee))
        }
    }

    fn operands(&self, atoms: &[Atom], frame: &[Datum]) -> Fields {
        let read = |&atom: &Atom| self.settled(self.store.read(atom, frame));
        atoms.iter().map(read).collect()
    }

    /// Runs from the block `start` to the block `end`, or else out of the function.
    fn stretch(
        &mut self,
        id: FunctionId,
        frame: &mut [Datum],
        mut start: BlockId,
        end: Option<BlockId>,
    ) -> IfReached<Continuation> {
        let function = &self.program.functions[id.index()];
        let mut passed: Option<Fields> = None;
        while Some(start) != end {
            let block = &function.blocks[start.index()];
            block
                .params
                .iter()
                .zip(passed.iter().flatten())
                .for_each(|(param, &value)| frame[param.index()] = value);
            self.budget.spend(1 + block.insts.len(), UNFOLDING)?;
            for inst in &block.insts {
                let args = self.operands(&inst.args, frame);
                if block.tail_call().is_some_and(|call| call.out == inst.out)
                    && let Some(callee) = self.store.callee(inst.op, &args)
                {
                    return Ok(Some(Continuation::Call(callee, args)));
                }
                let Some(value) = self.instruction(inst, args)? else {
                    return Ok(None);
                };
                frame[inst.out.index()] = value;
            }
            let args = self.operands(block.exit.args(), frame);
            (start, passed) = match block.exit {
                Exit::Return(_) => return Ok(Some(Continuation::Values(args))),
                Exit::Fault(cause, span) => {
                    let fault = cause.into();
                    self.halt_with(End::Fault(Box::new(Located { fault, span })))?;
                    return Ok(None);
                }
                Exit::Jump(target, _) => (target, Some(args)),
                Exit::Branch(_, yes, no) if !matches!(args[0], Datum::View(_)) => {
                    (if args[0] != FALSE { yes } else { no }, None)
                }
                Exit::Branch(_, yes, no) => {
                    let join = self.joins[id.index()][start.index()];
                    let arm = |this: &mut Self, holds| {
                        deep(|| this.stretch(id, frame, if holds { yes } else { no }, join))
                    };
                    match (self.either(args[0], arm)?, join) {
                        (Some(Continuation::Values(values)), Some(join)) => (join, Some(values)),
                        (flow, _) => return Ok(flow),
                    }
                }
            };
        }
        Ok(Some(Continuation::Values(passed.unwrap_or_default())))
    }

    /// Runs `arm` where a random `condition` holds and where it does not, and merges what they
    /// give. Two tail calls of one function that differ only in numbers become one call, under no
    /// guard.
    fn either(
        &mut self,
        condition: Datum,
        mut arm: impl FnMut(&mut Self, bool) -> IfReached<Continuation>,
    ) -> IfReached<Continuation> {
        let negation = self.not(condition)?;
        let flows = (
            self.guarded(condition, |this| arm(this, true))?,
            self.guarded(negation, |this| arm(this, false))?,
        );
        let is_word = |value: &Datum| matches!(value, Datum::Word(_) | Datum::View(_));
        if let (Some(Continuation::Call(callee, yes)), Some(Continuation::Call(other, no))) = &flows
            && callee == other
            && !self.summaries.functions.contains(callee)
            && yes
                .iter()
                .zip(no)
                .all(|(yes, no)| yes == no || (is_word(yes) && is_word(no)))
        {
            let args = self.merge_all(condition, yes, no)?;
            return Ok(Some(Continuation::Call(*callee, args)));
        }
        let mut finish = |guard, flow| match flow {
            Some(Continuation::Call(callee, args)) => Ok(self
                .guarded(guard, |this| this.call(callee, args))?
                .map(|value| [value][..].into())),
            Some(Continuation::Values(values)) => Ok::<Option<Fields>, GiveUp>(Some(values)),
            None => Ok(None),
        };
        let values = match (finish(condition, flows.0)?, finish(negation, flows.1)?) {
            (Some(yes), Some(no)) => {
                Some(self.merge_noting_cells([condition, negation], &yes, &no)?)
            }
            (yes, no) => yes.or(no),
        };
        Ok(values.map(Continuation::Values))
    }

    fn merge_all(
        &mut self,
        condition: Datum,
        yes: &[Datum],
        no: &[Datum],
    ) -> Result<Fields, GiveUp> {
        let mut done = FxHashMap::default();
        yes.iter()
            .zip(no)
            .map(|(&yes, &no)| self.merge(condition, yes, no, &mut done))
            .collect()
    }

    fn guarded<T>(
        &mut self,
        condition: Datum,
        work: impl FnOnce(&mut Self) -> IfReached<T>,
    ) -> IfReached<T> {
        let Some((variable, words)) = self.view(condition) else {
            return if condition == FALSE {
                Ok(None)
            } else {
                work(self)
            };
        };
        let allowed = (0..words.len())
            .map(|state| words[state] != 0 && self.is_allowed(variable, state))
            .collect();
        let before = self.allowed.insert(variable, allowed);
        self.guards.push(Guard {
            condition,
            whole: None,
            forced: Vec::new(),
        });
        let result = work(self);
        self.guards
            .pop()
            .into_iter()
            .flat_map(|guard| guard.forced)
            .for_each(|thunk| _ = self.forced.remove(&thunk));
        match before {
            Some(before) => self.allowed.insert(variable, before),
            None => self.allowed.remove(&variable),
        };
        result
    }

    fn instruction(&mut self, inst: &Inst, args: Fields) -> IfReached {
        match (inst.op, args.first()) {
            (
                Op::Field(_) | Op::CallClosure | Op::Force | Op::Read,
                Some(&mixture @ Datum::Mixture(_)),
            ) => self.for_each_shape(mixture, |this, object| {
                this.instruction(inst, [object].iter().chain(&args[1..]).copied().collect())
            }),
            (Op::Array(op), _) => self.array(inst, op, args),
            (Op::Alloc(Kind::Event), _) => self.event(args),
            (Op::Alloc(kind), _) => Ok(Some(self.store.object(kind, args))),
            (Op::Force, Some(thunk)) if let Some(&value) = self.forced.get(thunk) => {
                Ok(Some(value))
            }
            (op, _) if let Some(callee) = self.store.callee(op, &args) => {
                let effects = self.effects;
                let thunk = args.first().copied().filter(|_| op == Op::Force);
                let result = self.call(callee, args)?;
                if let (Some(thunk), Some(value), Some(guard)) =
                    (thunk, result, self.guards.last_mut())
                    && effects == self.effects
                {
                    guard.forced.push(thunk);
                    self.forced.insert(thunk, value);
                }
                Ok(result)
            }
            (Op::CallClosure, _) => Ok(None),
            (Op::Field(index), Some(&object)) => {
                Ok(self.store.fields_of(object).get(index as usize).copied())
            }
            (Op::Force | Op::Read, Some(&object)) => Ok(Some(self.store.field(object, 0))),
            (Op::Select, Some(&condition @ Datum::View(_))) => self
                .merge(condition, args[1], args[2], &mut FxHashMap::default())
                .map(Some),
            (Op::Select, Some(&condition)) => {
                Ok(Some(args[if condition == FALSE { 2 } else { 1 }]))
            }
            (Op::Tag, Some(&value)) => self.constructor(value).map(Some),

            _ => self.effect(inst, &args),
        }
    }

    /// Draws an event eagerly. Gives up if the draw weighs the run or, under call-by-name, may fault or never end.
    fn event(&mut self, fields: Fields) -> IfReached {
        let code = FunctionId(self.store.word(fields[0]) as u32);
        let before = (self.halt, self.graph.evidence.len());
        let closure = self.store.object(Kind::Closure, fields);
        let outcome = self
            .call(code, [closure][..].into())?
            .ok_or(GiveUp::Unsupported)?;
        if self.graph.evidence.len() != before.1
            || (self.halt != before.0
                && self.program.by_name
                && self.halts.iter().any(|end| *end != End::Cut))
        {
            return Err(GiveUp::Unsupported);
        }
        Ok(Some(self.store.object(Kind::Ready, [outcome][..].into())))
    }
}
