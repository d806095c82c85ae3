//! Rewrites the pools in values, and passes them to calls and back.
//!
//! States that differ only in the names of their tables, or in hands that nothing holds any more, are equivalent. The
//! *canonical* form therefore names tables, and numbers hands, in order of first occurrence.

use super::super::code::Address;
use super::super::run::{Cursor, Halt, Values};
use super::super::{CERTAIN, Called, Ending, NIL, Result, Solver, WeightId};
use super::tables::{Table, TableId, Urn};
use super::{FRESH, HAND, HOLE, Hand, RETURNED, SUSPENDED};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::names::*;
use pel_distributions::Objects;
use pel_ir::{Kind, Var};
use pel_support::deep;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub type Hands = SmallVec<[Hand; 4]>;

/// The caller's hands that a callee may refine, in the order in which it gives them back.
#[derive(Default)]
pub struct SharedHands(Hands);

/// A table's name, the table, and the numbers of its hands that a value holds.
type Held = (u32, TableId, SmallVec<[u32; 4]>);

#[derive(Default)]
struct Rewritten {
    visits: usize,
    /// A value to replace without traversing it, and its replacement.
    replaced: Option<(Datum, Datum)>,
    done: FxHashMap<Datum, Datum>,
}

impl<W: Mass> Solver<'_, '_, W> {
    fn tuple(&mut self, fields: &[Datum]) -> Datum {
        self.steps += 4;
        self.store.object_of(Kind::Product, fields)
    }

    /// The variables that are live at the cursor. With `out`, those live after the instruction, except `out` itself.
    fn held(
        &mut self,
        cursor: &Cursor,
        out: Option<Var>,
    ) -> impl Iterator<Item = usize> + use<'_, W> {
        let live = self
            .code
            .live(cursor.place + u32::from(out.is_some()), &mut self.steps);
        live.iter()
            .filter(move |&&var| Some(var) != out)
            .map(|var| var.index())
    }

    /// A tuple of what the caller keeps and of the lazy values in the frame.
    pub(in super::super) fn bundle(&mut self, cursor: &Cursor, out: Option<Var>) -> Datum {
        let mut fields = Values::from_slice(&[cursor.kept]);
        fields.extend(self.held(cursor, out).map(|index| cursor.frame[index]));
        let mut is_first = true;
        fields.retain(|value| std::mem::take(&mut is_first) || self.store.is_lazy(*value));
        self.tuple(&fields)
    }

    /// Writes the fields of a rewritten bundle back into the cursor.
    pub(in super::super) fn unbundle(
        &mut self,
        bundle: Datum,
        cursor: &mut Cursor,
        out: Option<Var>,
    ) {
        let slots: SmallVec<[usize; 8]> = self.held(cursor, out).collect();
        let fields = self.store.fields_of(bundle);
        cursor.kept = fields[0];
        let mut next = 1;
        for index in slots {
            if self.store.is_lazy(cursor.frame[index]) {
                cursor.frame[index] = fields[next];
                next += 1;
            }
        }
    }

    /// The distinct hands in a value, in the order in which they are met.
    pub(super) fn hands_in(&mut self, value: Datum) -> Hands {
        let mut hands = Hands::new();
        let mut visits = 0;
        if self.store.is_lazy(value) {
            self.gather(value, &mut hands, &mut visits, &mut FxHashSet::default());
        }
        self.steps += (visits * (2 + hands.len() / 4)) as u64;
        hands
    }

    fn gather(
        &self,
        value: Datum,
        hands: &mut Hands,
        visits: &mut usize,
        seen: &mut FxHashSet<Datum>,
    ) {
        *visits += 1;
        let is_large = *visits > SMALL_WALK;
        if is_large && !seen.insert(value) {
            return;
        }
        if let Some((hand, _)) = self.hand(value).filter(|(hand, _)| !hands.contains(hand)) {
            hands.push(hand);
        }
        for &field in self.store.fields_of(value) {
            match self.store.is_lazy(field) {
                true if is_large => deep(|| self.gather(field, hands, visits, seen)),
                true => self.gather(field, hands, visits, seen),
                false => {}
            }
        }
    }

    /// Rebuilds the lazy objects in a value, bottom up. `change` receives each object with its rewritten fields.
    fn rewrite(
        &mut self,
        value: Datum,
        state: &mut Rewritten,
        change: &mut impl FnMut(&mut Self, Datum, Kind, &[Datum]) -> Datum,
    ) -> Datum {
        let Some((kind, fields)) = self.store.get(value).filter(|_| self.store.is_lazy(value))
        else {
            return value;
        };
        if let Some((_, to)) = state.replaced.filter(|(from, _)| *from == value) {
            return to;
        }
        state.visits += 1;
        let is_large = state.visits > SMALL_WALK;
        if is_large && let Some(&done) = state.done.get(&value) {
            return done;
        }
        self.steps += 6;
        let mut fields = Values::from_slice(fields);
        for field in &mut fields {
            if !self.store.is_lazy(*field) {
                continue;
            }
            *field = if is_large {
                deep(|| self.rewrite(*field, state, change))
            } else {
                self.rewrite(*field, state, change)
            };
        }
        let changed = change(self, value, kind, &fields);
        if is_large {
            state.done.insert(value, changed);
        }
        changed
    }

    /// Replaces each list that starts with a hand by what `change` makes of the hand and the rest.
    pub(super) fn rewrite_hands(
        &mut self,
        value: Datum,
        mut change: impl FnMut(&mut Self, Hand, Datum) -> Datum,
    ) -> Datum {
        self.rewrite(
            value,
            &mut Rewritten::default(),
            &mut |solver, old, kind, fields| match solver.hand(old) {
                Some((hand, _)) => change(solver, hand, fields[2]),
                None => solver.store.object_of(kind, fields),
            },
        )
    }

    pub(super) fn replace(&mut self, value: Datum, from: Datum, to: Datum) -> Datum {
        let mut state = Rewritten {
            replaced: Some((from, to)),
            ..Rewritten::default()
        };
        self.rewrite(value, &mut state, &mut |solver, _, kind, fields| {
            solver.store.object_of(kind, fields)
        })
    }

    /// The canonical form of a value: tables are named in order, and hands that the value does not hold are dropped.
    pub(in super::super) fn canonical(&mut self, value: Datum) -> Result<Datum> {
        self.spend(1)?;
        let (Datum::Object(id), true) = (value, self.store.is_lazy(value)) else {
            return Ok(value);
        };
        if let Some(&Some(known)) = self.pools.canonical.get(id.index()) {
            return Ok(Datum::Object(known));
        }
        let hands = self.hands_in(value);
        let mut tables: SmallVec<[Held; 2]> = SmallVec::new();
        for hand in &hands {
            match tables.iter_mut().find(|table| table.0 == hand.name) {
                Some(table) => table.2.push(hand.number),
                None => tables.push((hand.name, hand.table, [hand.number][..].into())),
            }
        }
        let mut is_same = true;
        for (name, (old_name, table, numbers)) in (0..).zip(&mut tables) {
            let narrowed = self.narrowed(*table, numbers);
            is_same &= name == *old_name && narrowed == *table && numbers.is_sorted();
            *table = narrowed;
        }
        let renamed = |solver: &mut Self, hand: Hand, rest| {
            let name = tables
                .iter()
                .position(|table| table.0 == hand.name)
                .unwrap_or(0);
            let (_, table, numbers) = &tables[name];
            let number = numbers.iter().position(|&number| number == hand.number);
            let hand = Hand::new(name as u32, number.unwrap_or(0) as u32, *table);
            solver.list_of(hand, rest)
        };
        let canonical = if is_same {
            value
        } else {
            self.rewrite_hands(value, renamed)
        };
        if let Datum::Object(found) = canonical {
            let length = self
                .pools
                .canonical
                .len()
                .max(id.index().max(found.index()) + 1);
            self.pools.canonical.resize(length, None);
            self.pools.canonical[id.index()] = Some(found);
            self.pools.canonical[found.index()] = Some(found);
        }
        Ok(canonical)
    }

    /// The table restricted to these hands. Cards that are never seen can be treated as still in the deck.
    fn narrowed(&mut self, id: TableId, numbers: &[u32]) -> TableId {
        let table = self.table(id);
        if table
            .urns
            .first()
            .is_none_or(|urn| (0..urn.counts.len() as u32).eq(numbers.iter().copied()))
        {
            return id;
        }
        let urn = |urn: &Urn| Urn {
            source: urn.source,
            counts: numbers
                .iter()
                .map(|&number| urn.counts[number as usize])
                .collect(),
        };
        self.intern(Table {
            urns: table.urns.iter().map(urn).collect(),
            order: table.order,
        })
    }

    /// What a call gives when it returns `value`.
    #[inline]
    pub(in super::super) fn returned(&mut self, value: Datum, cursor: &Cursor) -> Result<Ending> {
        if cursor.kept == NIL && (!self.store.is_lazy(value) || self.hands_in(value).is_empty()) {
            return Ok(Ending::Value(value));
        }
        // A law that has changed the caller's kept hands has already paired them with its result.
        let is_paired = matches!(self.store.get(value), Some((RETURNED, _)));
        let both = if is_paired {
            value
        } else {
            self.store.object(RETURNED, [cursor.kept, value].into())
        };
        self.canonical(both).map(Ending::Value)
    }

    /// Calls a function. The hands of `bundle` that share a table with an argument are passed as the callee's `kept`.
    pub(in super::super) fn call_beside(
        &mut self,
        bundle: Datum,
        entry: Address,
        args: &[Datum],
        goal: Datum,
    ) -> Result<(Called, SharedHands)> {
        let passed: Hands = args.iter().flat_map(|&arg| self.hands_in(arg)).collect();
        let mut shared = self.hands_in(bundle);
        shared.retain(|hand| passed.iter().any(|other| other.name == hand.name));
        let lists: Values = shared.iter().map(|&hand| self.list_of(hand, NIL)).collect();
        let kept = if lists.is_empty() {
            NIL
        } else {
            self.tuple(&lists)
        };
        let mut all = Values::from_slice(&[kept]);
        all.extend(args.iter().copied().filter(|&arg| self.store.is_lazy(arg)));
        let all = self.tuple(&all);
        let all = self.canonical(all)?;
        let mut args = Values::from_slice(args);
        for (index, arg) in (1..).zip(args.iter_mut().filter(|arg| self.store.is_lazy(**arg))) {
            *arg = self.store.field(all, index);
        }
        let called = self.call(entry, &args, self.store.field(all, 0), goal)?;
        Ok((called, SharedHands(shared)))
    }

    /// The result of a call, with the cursor's own pools brought up to date.
    pub(in super::super) fn receive(
        &mut self,
        returned: Datum,
        out: Var,
        shared_hands: Option<&SharedHands>,
        cursor: &mut Cursor,
    ) -> Result<Datum> {
        if !matches!(self.store.get(returned), Some((RETURNED, _))) {
            return Ok(returned);
        }
        let bundle = self.bundle(cursor, Some(out));
        let (bundle, value) = self.merged(
            bundle,
            shared_hands.unwrap_or(&SharedHands::default()),
            returned,
        )?;
        self.unbundle(bundle, cursor, Some(out));
        Ok(value)
    }

    /// The bundle with a finished call's refinements applied, and the call's result.
    fn merged(
        &mut self,
        bundle: Datum,
        SharedHands(shared): &SharedHands,
        returned: Datum,
    ) -> Result<(Datum, Datum)> {
        if !matches!(self.store.get(returned), Some((RETURNED, _))) {
            return Ok((bundle, returned));
        }
        if !self.store.is_lazy(bundle) {
            return Ok((bundle, self.store.field(returned, 1)));
        }
        let returned = self.rewrite_hands(returned, |solver, hand, rest| {
            let name = hand.name + FRESH;
            solver.list_of(Hand { name, ..hand }, rest)
        });
        let kept = self.store.field(returned, 0);
        let bundle = self.rewrite_hands(bundle, |solver, hand, rest| {
            match shared.iter().position(|&other| other == hand) {
                Some(index) if rest == NIL => solver.store.field(kept, index),
                Some(index) => {
                    let segments = solver.segments(solver.store.field(kept, index)).0;
                    solver.joined(&segments, rest)
                }
                None => solver.list_of(hand, rest),
            }
        });
        let both = self.tuple(&[bundle, self.store.field(returned, 1)]);
        let both = self.canonical(both)?;
        Ok((self.store.field(both, 0), self.store.field(both, 1)))
    }

    /// Runs a suspended call, and puts its result wherever the bundle has the call.
    pub(super) fn resume(
        &mut self,
        bundle: Datum,
        suspended: Datum,
    ) -> Result<Vec<(Ending, WeightId)>> {
        if let Some(producer) = self.producer_of(suspended) {
            return self.produce(producer, bundle, suspended);
        }
        let fields = Values::from(self.store.fields_of(suspended));
        // One turn of the call usually inspects no pool, and then nothing else in the bundle changes.
        let mut cursor = Cursor {
            is_resumed: true,
            ..self.cursor()
        };
        let entry = self.store.word(fields[0]) as Address;
        self.enter(&mut cursor, entry, &fields[1..]);
        let halt = self.run(&mut cursor, false)?;
        self.release(cursor);
        if let Halt::End(Ending::Value(value)) = halt {
            let filled = self.replace(bundle, suspended, value);
            return Ok(vec![(Ending::Value(self.canonical(filled)?), CERTAIN)]);
        }
        let hole = self.store.object(HOLE, [NIL][..].into());
        let bundle = self.replace(bundle, suspended, hole);
        self.fill_hole(bundle, entry, &fields[1..])
    }

    /// Makes a call, and puts its result in the bundle's hole.
    pub(super) fn fill_hole(
        &mut self,
        bundle: Datum,
        entry: Address,
        args: &[Datum],
    ) -> Result<Vec<(Ending, WeightId)>> {
        let hole = self.store.object_of(HOLE, &[NIL]);
        let (called, shared_hands) = self.call_beside(bundle, entry, args, NIL)?;
        let mut refined = Vec::new();
        for &(ending, weight) in &*self.endings(called)? {
            let Ending::Value(returned) = ending else {
                refined.push((ending, weight));
                continue;
            };
            let (bundle, value) = self.merged(bundle, &shared_hands, returned)?;
            let filled = self.replace(bundle, hole, value);
            refined.push((Ending::Value(self.canonical(filled)?), weight));
        }
        Ok(refined)
    }

    /// The closure with its pools replaced by `HIDDEN`, so that its results cannot depend on them.
    pub(super) fn hidden(&mut self, closure: Datum) -> Datum {
        self.rewrite(
            closure,
            &mut Rewritten::default(),
            &mut |solver, _, kind, fields| match kind {
                HAND | SUSPENDED => solver.unreadable(),
                _ => solver.store.object_of(kind, fields),
            },
        )
    }

    /// Calls a closure from `hidden` on a value, with memoisation. Returns `None` if a result may contain a pool.
    pub(super) fn probe(&mut self, closure: Datum, value: Datum) -> Result<Option<Called>> {
        if let Some(&known) = self.pools.probes.get(&(closure, value)) {
            self.steps += 2;
            return Ok(known);
        }
        let entry = self.code.facts[self.code_of(closure).index()].entry;
        let called = self.call(entry, &[closure, value], NIL, NIL)?;
        let plain = self.without_pools(called)?;
        if !self.is_estimating() {
            self.store.new_bytes += 64;
            self.pools.probes.insert((closure, value), plain);
        }
        Ok(plain)
    }

    fn without_pools(&mut self, called: Called) -> Result<Option<Called>> {
        let is_lazy = |solver: &Self, ending: Ending| matches!(ending, Ending::Value(value) if solver.store.is_lazy(value));
        match called {
            Called::Sure(result) => Ok((!self.store.is_lazy(result)).then_some(called)),
            Called::Random(summary, _) => {
                let ends = &self.summaries[summary.index()];
                self.steps += ends.len() as u64 / 2;
                Ok((!ends.iter().any(|end| is_lazy(self, end.0))).then_some(called))
            }
        }
    }
}
