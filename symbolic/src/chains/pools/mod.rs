//! Pools: delayed sampling for lists of dice that are not yet rolled, and of cards that are still face down.
//!
//! `repeat`, `shuffle` and `deal` return a *hand* of a *table*. The table records only how many items the hand has from
//! each *urn*, which is a die or a deck. When the program inspects a hand, the table is *refined* just enough to
//! answer, and the state forks: either the first item is drawn, or an urn is split into the values that pass a test and
//! the rest, with binomial or hypergeometric counts. Refining early is always correct, so a function that has no law
//! simply draws the items one by one.
//!
//! A table has a name, and a refinement changes all its hands in a state at once. A callee also receives the hands that
//! its caller keeps, and returns them with its refinements applied.
//!
//! - `tables` has the tables and the chances of their refinements.
//! - `names` rewrites the pools in values, and passes them to calls and back.
//! - `demand` makes the lists of any recursive function one item at a time.
//! - `passed` forgets the items of a sorted hand that a suspended call has gone past.
//! - `remainders` lets `symmetry` treat a list that ends in a hand.
//! - `laws`, `images`, `questions` and `sorting` have the *laws*: rules that apply library functions to a pool without
//!   drawing its items.

mod demand;
mod images;
mod laws;
mod names;
mod passed;
mod questions;
mod remainders;
mod sorting;
mod tables;

pub use demand::is_producer;
pub use laws::Applied;
pub use names::SharedHands;

use super::goals::OTHER;
use super::{Called, Ending, NIL, Result, Solver, Stop, WeightId};
use crate::Mass;
use crate::store::{CELL, Datum, lazy_kind};
use indexmap::IndexSet;
use pel_distributions::Objects;
use pel_ir::{Kind, Op};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::rc::Rc;
use tables::{Change, ClassId, Order, Refinement, Source, Table, TableId};

/// A list that starts with a non-empty hand. Its fields are the hand's name and number, its table, and the tail.
const HAND: Kind = lazy_kind(1);
/// A thunk: a call of a pure library function or of a producer, delayed until the resulting list is inspected. Its fields are the
/// address of the code, and the arguments.
const SUSPENDED: Kind = lazy_kind(2);
/// The return value of a call that involves pools: the hands that its caller keeps, and its result.
pub const RETURNED: Kind = lazy_kind(3);
/// A placeholder for a suspended call while the call runs.
const HOLE: Kind = lazy_kind(4);
/// A placeholder for any pool in a closure that is run speculatively on a value.
const HIDDEN: Kind = lazy_kind(5);
/// The items of a set of which only the size is known.
const UNLISTED: Kind = lazy_kind(6);

/// The names of new tables start here, above those of any state.
const FRESH: u32 = 1 << 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hand {
    name: u32,
    number: u32,
    table: TableId,
}

impl Hand {
    fn new(name: u32, number: u32, table: TableId) -> Hand {
        Hand {
            name,
            number,
            table,
        }
    }
}

/// What must be decided before a step can be taken.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Need {
    Refine(Hand, Refinement),
    /// The first item of a hand, for a suspended call.
    Feed(Hand),
    Resume(Datum),
    /// The pool is `HIDDEN`, so it cannot be refined.
    Blocked,
}

/// The distribution of a bundle after a refinement, with each new bundle as an `Ending::Value`. A *bundle* is a tuple
/// of the lazy values of a frame.
pub type Refinements = super::Summary;

type Changes = Rc<[(Change, WeightId)]>;

pub struct Pools<W: Mass> {
    sources: IndexSet<Source, FxBuildHasher>,
    tables: IndexSet<Rc<Table>, FxBuildHasher>,
    /// Sets of values.
    classes: IndexSet<Rc<[Datum]>, FxBuildHasher>,
    changes: FxHashMap<(TableId, u32, Refinement), Changes>,
    refinements: FxHashMap<(Datum, Need), Refinements>,
    /// For each object, its canonical form, if that has been computed.
    canonical: Vec<Option<crate::store::ObjectId>>,
    probes: FxHashMap<(Datum, Datum), Option<Called>>,
    dice: FxHashMap<(tables::SourceId, Vec<Called>), Rc<images::Die<W>>>,
    /// For each die, the latest sum of some of its rolls.
    sums: FxHashMap<tables::SourceId, (u32, images::Sums<W>)>,
    /// For what is left of a ranking, the values that came before it.
    ranked_before: FxHashMap<Datum, Vec<Datum>>,
    demand: demand::Memory,
}

impl<W: Mass> Default for Pools<W> {
    fn default() -> Self {
        Pools {
            sources: IndexSet::default(),
            tables: IndexSet::default(),
            classes: IndexSet::default(),
            changes: FxHashMap::default(),
            refinements: FxHashMap::default(),
            canonical: Vec::new(),
            probes: FxHashMap::default(),
            dice: FxHashMap::default(),
            sums: FxHashMap::default(),
            ranked_before: FxHashMap::default(),
            demand: demand::Memory::default(),
        }
    }
}

/// A segment of a list: one explicit item, or a whole hand.
#[derive(Clone, Copy)]
enum Segment {
    Item(Datum),
    Hand(Hand),
}

impl<W: Mass> Solver<'_, '_, W> {
    /// The hand with which a list starts, and the rest.
    #[inline]
    fn hand(&self, list: Datum) -> Option<(Hand, Datum)> {
        let (HAND, &[Datum::Word(which), Datum::Word(table), rest]) = self.store.get(list)? else {
            return None;
        };
        let hand = Hand::new((which >> 32) as u32, which as u32, TableId(table as u32));
        Some((hand, rest))
    }

    /// The list of a hand's items followed by `rest`. If the items are all the same known value, they become cells.
    fn list_of(&mut self, hand: Hand, rest: Datum) -> Datum {
        if let Some((value, count)) = self.plain(hand) {
            self.steps += 4 * u64::from(count);
            return (0..count).fold(rest, |rest, _| self.cell(value, rest));
        }
        let which = u64::from(hand.name) << 32 | u64::from(hand.number);
        self.store.object_of(
            HAND,
            &[Datum::Word(which), Datum::Word(hand.table.0.into()), rest],
        )
    }

    fn cell(&mut self, item: Datum, rest: Datum) -> Datum {
        self.store.object_of(CELL, &[item, rest])
    }

    /// The segments of a list, and the tail after them, which is `NIL` unless the tail is suspended or unknown.
    fn segments(&mut self, mut list: Datum) -> (Vec<Segment>, Datum) {
        let mut segments = Vec::new();
        loop {
            let (segment, rest) = match (self.store.get(list), self.hand(list)) {
                (Some((CELL, &[item, rest])), _) => (Segment::Item(item), rest),
                (_, Some((hand, rest))) => (Segment::Hand(hand), rest),
                _ => break,
            };
            segments.push(segment);
            list = rest;
        }
        self.steps += segments.len() as u64;
        (segments, list)
    }

    fn joined(&mut self, segments: &[Segment], end: Datum) -> Datum {
        self.steps += 4 * segments.len() as u64;
        segments.iter().rfold(end, |rest, segment| match *segment {
            Segment::Item(item) => self.cell(item, rest),
            Segment::Hand(hand) => self.list_of(hand, rest),
        })
    }

    /// What must be decided about a lazy operand before `op` can run.
    pub(super) fn need_of(&self, op: Op, value: Datum) -> Result<Option<Need>> {
        match (op, self.store.get(value).map(|object| object.0)) {
            (Op::Select, _) | (Op::Compare(_) | Op::Tag, Some(HAND)) => Ok(None),
            (
                Op::Compare(_) | Op::Tag | Op::Field(_),
                Some(HAND | SUSPENDED | OTHER | HIDDEN | UNLISTED),
            ) => self.need_of_top(value).map(Some),
            (Op::Compare(_) | Op::Tag | Op::Field(_), _) => Ok(None),
            _ => self.need_in_full(value).map(Some),
        }
    }

    pub(super) fn tag_of_lazy(&self, value: Datum) -> Datum {
        Datum::Word(if self.hand(value).is_some() {
            CELL.tag().into()
        } else {
            self.store.tag(value) as u64
        })
    }

    /// The first thing to decide of a value that must be known in full.
    pub(super) fn need_in_full(&self, mut value: Datum) -> Result<Need> {
        while let Some((kind, fields)) = self.store.get(value)
            && !matches!(kind, HAND | SUSPENDED | OTHER | HIDDEN | UNLISTED)
            && let Some(&lazy) = fields.iter().find(|&&field| self.store.is_lazy(field))
        {
            value = lazy;
        }
        match self.producer_of(value) {
            Some(producer) => Err(Stop::Without(super::Shortcut::Demand(producer))),
            None => self.need_of_top(value),
        }
    }

    /// Whether a value holds cards of a deck that are in no order yet.
    pub(super) fn holds_unseen_cards(&mut self, value: Datum) -> bool {
        self.hands_in(value).iter().any(|hand| {
            let table = self.table(hand.table);
            table.order == Order::Random
                && table
                    .urns
                    .iter()
                    .any(|urn| self.pools.sources[urn.source.index()].is_deck)
        })
    }

    /// A value that blocks any operation which reads it.
    pub(super) fn unreadable(&mut self) -> Datum {
        self.store.object_of(HIDDEN, &[NIL])
    }

    /// The length of a list, if nothing must be decided to know it.
    pub(super) fn known_length(&mut self, list: Datum) -> Option<i64> {
        let (segments, end) = self.segments(list);
        self.length(&segments).ok()?.filter(|_| end == NIL)
    }

    /// What must be decided to know a value's outermost constructor. The list arguments of a suspended call are decided
    /// before the call is resumed, so that their forks are states of the same chain.
    fn need_of_top(&self, mut value: Datum) -> Result<Need> {
        let is_undecided =
            |value: &&Datum| matches!(self.store.get(**value), Some((HAND | SUSPENDED, _)));
        let outermost = value;
        while let Some((SUSPENDED, fields)) = self.store.get(value) {
            match fields.iter().find(is_undecided) {
                Some(&list) => value = list,
                None => return Ok(Need::Resume(value)),
            }
        }
        let Some((hand, _)) = self.hand(value) else {
            return match self.store.get(value) {
                Some((OTHER, _)) => Err(self.looked_into(value)),
                Some((UNLISTED, _)) => Err(Stop::Without(super::Shortcut::Sizes)),
                _ => Ok(Need::Blocked),
            };
        };
        self.require_order(hand)?;
        Ok(if value == outermost {
            Need::Refine(hand, Refinement::Top)
        } else {
            Need::Feed(hand)
        })
    }

    fn require_order(&self, hand: Hand) -> Result<()> {
        match self.table(hand.table).order {
            Order::Random | Order::Sorted { .. } => Ok(()),
            Order::Passed => Err(Stop::Without(super::Shortcut::Passed)),
            Order::Unknown(shortcut) | Order::Partial { shortcut, .. } => {
                Err(Stop::Without(shortcut))
            }
        }
    }

    pub(super) fn refinements(&mut self, bundle: Datum, need: Need) -> Result<Refinements> {
        self.spend(3)?;
        if let Some(known) = self.pools.refinements.get(&(bundle, need)) {
            return Ok(known.clone());
        }
        let mut refined = Vec::new();
        match need {
            Need::Blocked => {}
            Need::Resume(suspended) => refined = self.resume(bundle, suspended)?,
            Need::Feed(hand) => {
                for (change, weight) in &*self.changes(hand, Refinement::Top)? {
                    let changed = self.passed_on(bundle, hand, change);
                    refined.push((Ending::Value(self.canonical(changed)?), *weight));
                }
            }
            Need::Refine(hand, refinement) => {
                for (change, weight) in &*self.changes(hand, refinement)? {
                    let changed = self.changed(bundle, hand, change);
                    refined.push((Ending::Value(self.canonical(changed)?), *weight));
                }
            }
        }
        let refined: Refinements = refined.into();
        self.store.new_bytes += 80 + size_of_val(&*refined);
        if !self.is_estimating() {
            self.pools
                .refinements
                .insert((bundle, need), refined.clone());
        }
        Ok(refined)
    }

    /// A value after a change to the table of `subject`.
    fn changed(&mut self, value: Datum, subject: Hand, change: &Change) -> Datum {
        self.rewrite_hands(value, |solver, hand, mut rest| {
            if hand.name != subject.name {
                return solver.list_of(hand, rest);
            }
            let hand = Hand {
                table: change.table,
                ..hand
            };
            if hand.number != subject.number {
                return solver.list_of(hand, rest);
            }
            if let Some(number) = change.after {
                rest = solver.list_of(Hand { number, ..hand }, rest);
            }
            let list = solver.list_of(hand, rest);
            let (item, count) = change.before;
            solver.steps += 4 * u64::from(count);
            (0..count).fold(list, |rest, _| solver.cell(item, rest))
        })
    }

    fn class(&mut self, values: impl IntoIterator<Item = Datum>) -> ClassId {
        let mut values: Vec<Datum> = values.into_iter().collect();
        values.sort_unstable();
        values.dedup();
        self.steps += 2 * values.len() as u64;
        let bytes = 48 + size_of_val(&values[..]);
        let (index, is_new) = self.pools.classes.insert_full(values.into());
        self.store.new_bytes += if is_new { bytes } else { 0 };
        ClassId::new(index)
    }

    /// Interns a new table, and returns the list of its only hand.
    fn new_hand(&mut self, table: Table) -> Datum {
        self.uses("pools");
        let table = self.intern(table);
        self.list_of(Hand::new(FRESH, 0, table), NIL)
    }
}
