//! Lists that are made as they are read, so that a reader with a small state never holds the history.
//!
//! A *producer* is a function whose calls of itself give only the rest of its result, as in
//! `x :: running (total + x) rest`. Once a producer has had many different results, its calls are suspended, and each
//! is run when something looks at that part of the list.
//!
//! A part that nothing looks at is never made. That is right only if making it would surely end, with no fault and no
//! evidence, so this is checked when the first call is suspended. A suspended call that may draw carries a *token*,
//! which is a hand with no items. The token tells it from an equal call that draws for itself, and shows whether a
//! caller holds it too.

use super::super::code::Address;
use super::super::run::{Cursor, Halt, Values};
use super::super::{Ending, NIL, Result, Shortcut, Solver, Stop, WeightId};
use super::tables::{Order, Table};
use super::{FRESH, HOLE, Hand, Need, SUSPENDED};
use crate::Mass;
use crate::store::{CELL, Datum};
use crate::tuning::demand::*;
use indexmap::IndexSet;
use pel_distributions::Objects;
use pel_ir::{
    Atom, Exit, Function, FunctionId, Inst, Kind, LibraryFunction, Op, Program, Repr, Var,
};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Memory {
    /// The suspended calls, each alone in a bundle, whose lists surely end with no effect.
    harmless: FxHashSet<Datum>,
    /// Whether each producer is harmless by its code alone, once that has been asked.
    by_code: FxHashMap<FunctionId, bool>,
    /// The producers that are being checked.
    checking: Vec<FunctionId>,
}

pub fn is_producer(program: &Program, id: FunctionId, function: &Function) -> bool {
    let mut calls = (0..).zip(&function.blocks).flat_map(|(number, block)| {
        let calls = block
            .insts
            .iter()
            .filter(move |inst| inst.op == Op::Call(id));
        calls.map(move |call| (number, call))
    });
    let builds = |inst: &Inst| extended_list(program, inst).is_some();
    function.result == Repr::Reference
        && function.calls(id)
        && function.insts().any(builds)
        && calls.all(|(block, call)| ends_the_result(program, function, block, call.out))
}

/// The list that an instruction puts items in front of.
fn extended_list(program: &Program, inst: &Inst) -> Option<Atom> {
    let extends = inst.op == Op::Alloc(CELL)
        || program.library_call(inst.op) == Some(LibraryFunction::Append);
    inst.args
        .get(1)
        .copied()
        .filter(|_| extends && inst.args.len() == 2)
}

/// Whether every path from a call in this block returns a list that ends with the call's result, and uses it for no more.
fn ends_the_result(program: &Program, function: &Function, first: usize, out: Var) -> bool {
    let mut lists = FxHashSet::from_iter([Atom::Var(out)]);
    let mut others = FxHashSet::default();
    let mut is_reached = vec![false; function.blocks.len()];
    is_reached[first] = true;
    for (number, block) in function.blocks.iter().enumerate() {
        if !is_reached[number] {
            continue;
        }
        for inst in &block.insts {
            match inst.args.iter().filter(|arg| lists.contains(arg)).count() {
                0 => {}
                1 if extended_list(program, inst).is_some_and(|rest| lists.contains(&rest)) => {
                    lists.insert(Atom::Var(inst.out));
                }
                _ => return false,
            }
        }
        if matches!(block.exit, Exit::Return(value) if !lists.contains(&value)) {
            return false;
        }
        for (arg, param) in function.passed(&block.exit) {
            let kind = if lists.contains(&arg) {
                &mut lists
            } else {
                &mut others
            };
            kind.insert(Atom::Var(param));
        }
        block
            .exit
            .targets()
            .for_each(|target| is_reached[target.index()] = true);
    }
    lists.is_disjoint(&others)
}

impl<W: Mass> Solver<'_, '_, W> {
    #[inline]
    pub(in super::super) fn is_on_demand(&self, function: FunctionId) -> bool {
        !self.allows(Shortcut::Eager(function)) && self.allows(Shortcut::Demand(function))
    }

    /// The request to restart with a function's lists made on demand, unless that cannot be or has been tried.
    pub(in super::super) fn demand(&self, function: FunctionId) -> Option<Stop> {
        let is_due =
            self.code.facts[function.index()].is_producer && self.allows(Shortcut::Eager(function));
        is_due.then_some(Stop::Without(Shortcut::Eager(function)))
    }

    /// The producer of which this is a suspended call.
    pub(super) fn producer_of(&self, value: Datum) -> Option<FunctionId> {
        let (SUSPENDED, fields) = self.store.get(value)? else {
            return None;
        };
        let function = self.code.function_at(self.store.word(fields[0]) as Address);
        self.is_on_demand(function).then_some(function)
    }

    /// Suspends a call of a producer, and goes on with that as the result.
    pub(in super::super) fn delay(
        &mut self,
        callee: FunctionId,
        args: &[Datum],
        out: Var,
        cursor: &mut Cursor,
    ) -> Result<Option<Halt>> {
        self.uses("demand");
        let mut fields = Values::from_slice(&[Datum::Word(self.code.body(callee).into())]);
        fields.extend_from_slice(args);
        if self.code.facts[callee.index()].may_draw {
            let order = Order::Partial {
                shortcut: Shortcut::Demand(callee),
                hidden: self.class([]),
            };
            let table = self.intern(Table {
                urns: Vec::new(),
                order,
            });
            let token = self.list_of(Hand::new(FRESH, 0, table), NIL);
            fields.push(self.store.object_of(Kind::Product, &[token]));
        }
        let suspended = self.store.object_of(SUSPENDED, &fields);
        // The check of a first call covers the calls that give the rest of its list.
        if callee != self.code.function_at(cursor.place) {
            // A list that is passed through the same producer again and again would keep all its history.
            if args.iter().any(|&arg| self.waits_for(arg, callee)) {
                if self.pools.sources.is_empty() {
                    self.budget.give_way();
                }
                return Err(Stop::Without(Shortcut::Demand(callee)));
            }
            if !self.check_harmless(callee, suspended)? {
                return Ok(Some(Halt::End(Ending::Blocked)));
            }
        }
        cursor.frame[out.index()] = suspended;
        cursor.place += 1;
        let bundle = self.bundle(cursor, None);
        let bundle = self.canonical(bundle)?;
        self.unbundle(bundle, cursor, None);
        Ok(None)
    }

    /// Whether a list ends in a suspended call of this function, or in a call that waits for one.
    pub(super) fn waits_for(&mut self, list: Datum, function: FunctionId) -> bool {
        let Some(rest) = self.ends_suspended(list) else {
            return false;
        };
        let fields = Values::from(self.store.fields_of(rest));
        self.code.function_at(self.store.word(fields[0]) as Address) == function
            || fields
                .into_iter()
                .any(|arg| pel_support::deep(|| self.waits_for(arg, function)))
    }

    /// The suspended call that gives the rest of a list.
    fn ends_suspended(&mut self, list: Datum) -> Option<Datum> {
        let rest = self.segments(list).1;
        matches!(self.store.get(rest), Some((SUSPENDED, _))).then_some(rest)
    }

    /// Makes the list of a suspended call while keeping none of it. Every step must give a value, and every state must
    /// lead to the end. Returns false if the call needs a pool that is hidden.
    fn check_harmless(&mut self, producer: FunctionId, suspended: Datum) -> Result<bool> {
        let refusal = || Stop::Without(Shortcut::Demand(producer));
        let start = self.alone(suspended)?;
        if self.pools.demand.harmless.contains(&start) {
            return Ok(true);
        }
        if self.pools.demand.checking.contains(&producer) {
            return Err(refusal());
        }
        self.pools.demand.checking.push(producer);
        let mut states = IndexSet::<Datum, FxBuildHasher>::from_iter([start]);
        let mut sources = vec![Vec::new()];
        let mut ending = Vec::new();
        for state in 0.. {
            let Some(&bundle) = states.get_index(state) else {
                break;
            };
            let Memory {
                harmless, by_code, ..
            } = &mut self.pools.demand;
            let ask = || self.symmetries.prover(self.program).is_harmless(producer);
            if harmless.len() + state >= FEW_STATES && *by_code.entry(producer).or_insert_with(ask)
            {
                ending.extend(0..states.len());
                break;
            }
            if state == MAX_STATES {
                return Err(refusal());
            }
            let need = self.need_of_top(self.store.field(bundle, 1))?;
            let blocked = [(Ending::Blocked, super::super::CERTAIN)].into();
            let steps = if need == Need::Blocked {
                blocked
            } else {
                self.refinements(bundle, need)?
            };
            for &(step, _) in &*steps {
                let next = match step {
                    Ending::Value(next) => self.ends_suspended(self.store.field(next, 1)),
                    Ending::Blocked => {
                        self.pools.demand.checking.pop();
                        return Ok(false);
                    }
                    _ => return Err(refusal()),
                };
                match next.map(|next| self.alone(next)).transpose()? {
                    Some(next) if !self.pools.demand.harmless.contains(&next) => {
                        let next = states.insert_full(next).0;
                        sources.resize(states.len(), Vec::new());
                        sources[next].push(state);
                    }
                    _ => ending.push(state),
                }
            }
        }
        while let Some(state) = ending.pop() {
            self.pools.demand.harmless.insert(states[state]);
            ending.append(&mut sources[state]);
        }
        self.pools.demand.checking.pop();
        self.store.new_bytes += 24 * states.len();
        let do_all_end = states
            .iter()
            .all(|state| self.pools.demand.harmless.contains(state));
        do_all_end.then_some(true).ok_or_else(refusal)
    }

    /// The bundle that holds only this value.
    fn alone(&mut self, value: Datum) -> Result<Datum> {
        let bundle = self.store.object_of(Kind::Product, &[NIL, value]);
        self.canonical(bundle)
    }

    /// Runs a suspended call of a producer up to its next call of itself, and puts the result in the bundle.
    pub(super) fn produce(
        &mut self,
        producer: FunctionId,
        bundle: Datum,
        suspended: Datum,
    ) -> Result<Vec<(Ending, WeightId)>> {
        let arity = self.program.functions[producer.index()].params().len();
        let fields = Values::from(self.store.fields_of(suspended));
        let hole = self.store.object_of(HOLE, &[NIL]);
        let bundle = self.replace(bundle, suspended, hole);
        // A caller that holds the same call would not learn what has been drawn.
        if let Some(&token) = fields.get(1 + arity)
            && let [token] = self.hands_in(token)[..]
            && self.hands_in(bundle).contains(&token)
        {
            return Err(Stop::Without(Shortcut::Demand(producer)));
        }
        self.fill_hole(bundle, self.code.body(producer), &fields[1..=arity])
    }
}
