//! *Laws*: rules that apply a library function to a pool without drawing the pool's items.
//!
//! A law is tried on entry to its function. The law gives the result, or asks for a refinement and is then tried again,
//! or declines, in which case the function's own code runs.

use super::super::code::{Address, Instruction};
use super::super::run::{Cursor, Values};
use super::super::{Called, NIL, Result, Shortcut, Solver, Stop};
use super::images::{Image, Mapping};
use super::tables::{Order, Refinement, Table, Urn};
use super::{FRESH, Hand, Need, SUSPENDED, Segment};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::laws::*;
use pel_distributions::Objects;
use pel_ir::law::{Form, Law};
use pel_ir::{Atom, FunctionId, Kind, Op};

pub enum Applied {
    Declined,
    Needs(Need),
    Gives(Called),
}

/// Unwraps an image, or returns early from the law if the image was declined or needs a refinement.
macro_rules! image {
    ($imaged:expr) => {
        match $imaged? {
            Ok(image) => image,
            Err(applied) => return Ok(applied),
        }
    };
}

pub(super) use image;

pub fn gives(value: Datum) -> Result<Applied> {
    Ok(Applied::Gives(Called::Sure(value)))
}

impl<W: Mass> Solver<'_, '_, W> {
    pub(in super::super) fn apply(&mut self, law: Law, cursor: &mut Cursor) -> Result<Applied> {
        self.spend(2)?;
        let arity = self.program.functions[self.code.function_at(cursor.place).index()]
            .params()
            .len();
        let args = Values::from(&cursor.frame[..arity]);
        let first = args[0];
        let number = self.store.word(first) as i64;
        match law {
            Law::Repeat => return self.repeat(number, args[1]),
            Law::Append => return self.append(&args, cursor),
            Law::Lazy { takes_function } if !takes_function || self.is_total(first, 2) => {
                return self.suspend(&args, cursor);
            }
            Law::Lazy { .. } => return Ok(Applied::Declined),
            Law::Map | Law::Filter if !self.store.is_lazy(args[1]) && !self.may_draw(first) => {
                return Ok(Applied::Declined);
            }
            _ if !law.makes_pools() && !self.store.is_lazy(args[arity - 1]) => {
                return Ok(Applied::Declined);
            }
            _ => {}
        }
        let (segments, end) = self.segments(args[arity - 1]);
        // These keep every item, so nothing is gained by making the items late.
        if matches!(law, Law::Sort(_) | Law::Reverse | Law::Collect)
            && let Some(producer) = self.producer_of(end)
        {
            return Err(Stop::Without(Shortcut::Demand(producer)));
        }
        let has_hands = segments
            .iter()
            .any(|segment| matches!(segment, Segment::Hand(_)));
        let is_sorted = |segment: &Segment| matches!(segment, Segment::Hand(hand) if matches!(self.table(hand.table).order, Order::Sorted { .. }));
        let is_stream = end != NIL || segments.iter().any(is_sorted);
        if let ([Segment::Hand(hand)], NIL) = (&segments[..], end)
            && matches!(
                law,
                Law::Take | Law::Drop | Law::Nth | Law::Sort(Form::Items) | Law::Reverse
            )
            && is_stream
            && !self.is_kept(*hand, cursor)
            && let Some(list) = self.on_sorted(law, number, *hand, cursor)?
        {
            if law != Law::Nth {
                return gives(list);
            }
            cursor.frame[..2].copy_from_slice(&[NIL, list]);
            return Ok(Applied::Declined);
        }
        match law {
            Law::Map | Law::Filter if is_stream && self.is_total(first, 1) => {
                self.suspend(&args, cursor)
            }
            Law::Take if is_stream && number > 0 => self.suspend(&args, cursor),
            Law::Map | Law::Filter | Law::Take | Law::Drop | Law::Nth if is_stream => {
                Ok(Applied::Declined)
            }
            _ if end != NIL => Ok(Applied::Declined),
            Law::Shuffle => self.deal(None, &segments, cursor),
            Law::Deal => self.deal(Some(number), &segments, cursor),
            Law::Map | Law::Filter => self.map(law, first, &segments, cursor),
            _ if !has_hands => Ok(Applied::Declined),
            Law::Sort(form) => self.sort(form, &segments, cursor),
            Law::Reverse => self.reverse(&segments, cursor),
            Law::Length => self
                .length(&segments)?
                .map_or(Ok(Applied::Declined), |length| {
                    gives(Datum::Word(length as u64))
                }),
            Law::Extreme => self.extreme(&segments, cursor),
            Law::Sum | Law::Collect => self.unordered(law, &segments, cursor),
            Law::Ask(question) => self.ask(question, first, &segments, cursor),
            Law::Take | Law::Drop | Law::Nth => self.divide(law, number, &segments, cursor),
            Law::Repeat | Law::Append | Law::Lazy { .. } => Ok(Applied::Declined),
        }
    }

    pub(super) fn code_of(&self, closure: Datum) -> FunctionId {
        FunctionId(self.store.word(self.store.field(closure, 0)) as u32)
    }

    pub(super) fn may_draw(&self, closure: Datum) -> bool {
        self.code.facts[self.code_of(closure).index()].may_draw
    }

    /// Whether a closure has no effect when it is given this many arguments, one at a time.
    fn is_total(&self, closure: Datum, arguments: usize) -> bool {
        let mut code = self.code_of(closure);
        for _ in 1..arguments {
            if let [block] = &self.program.functions[code.index()].blocks[..]
                && self.code.facts[code.index()].is_total
                && let Some(inst) = block.insts.last()
                && inst.op == Op::Alloc(Kind::Closure)
                && block.exit.args() == [Atom::Var(inst.out)]
                && let Some(&Atom::Code(next)) = inst.args.first()
            {
                code = next;
            } else {
                return false;
            }
        }
        self.code.facts[code.index()].is_total && !self.store.is_lazy(closure)
    }

    fn suspend(&mut self, args: &[Datum], cursor: &Cursor) -> Result<Applied> {
        let function = self.code.function_at(cursor.place);
        if args.iter().all(|&arg| self.hands_in(arg).is_empty())
            || !self.allows(Shortcut::Stream(function))
        {
            return Ok(Applied::Declined);
        }
        // Each call of these has its own copy, so a call that waits for itself is in a loop, and would pile up.
        let is_copied = matches!(
            self.code.steps[cursor.place as usize],
            Instruction::Law(
                Law::Map
                    | Law::Filter
                    | Law::Lazy {
                        takes_function: true
                    }
            )
        );
        if is_copied && args.iter().any(|&arg| self.waits_for(arg, function)) {
            return Err(Stop::Without(Shortcut::Stream(function)));
        }
        self.uses("streams");
        gives(self.suspended(cursor.place, args))
    }

    /// A suspended call of the function whose law is at `entry`.
    pub(in super::super) fn suspended(&mut self, entry: Address, args: &[Datum]) -> Datum {
        // `take 0` is the empty list, whatever its argument is.
        if args[0] == NIL && matches!(self.code.steps[entry as usize], Instruction::Law(Law::Take))
        {
            return NIL;
        }
        let mut fields = Values::from_slice(&[Datum::Word(u64::from(entry) + 1)]);
        fields.extend_from_slice(args);
        self.store.object_of(SUSPENDED, &fields)
    }

    fn append(&mut self, args: &[Datum], cursor: &Cursor) -> Result<Applied> {
        let (segments, end) = self.segments(args[0]);
        match end {
            NIL => gives(self.joined(&segments, args[1])),
            _ if self.is_other(end) && self.allows(Shortcut::Suffixes) => {
                Err(Stop::Without(Shortcut::Suffixes))
            }
            _ if self.is_other(end) => gives(end),
            _ => self.suspend(args, cursor),
        }
    }

    fn repeat(&mut self, count: i64, closure: Datum) -> Result<Applied> {
        if !(2..=MAX_SIZE).contains(&count) {
            return Ok(Applied::Declined);
        }
        let closure = self.hidden(closure);
        let Some(called) = self.mapped(Mapping::By(closure), NIL)? else {
            return Ok(Applied::Declined);
        };
        let image = self.repeated(called, count as u32)?;
        self.listed(image, Order::Random).map(Applied::Gives)
    }

    /// `deal`, or with no count `shuffle`.
    fn deal(
        &mut self,
        count: Option<i64>,
        segments: &[Segment],
        cursor: &Cursor,
    ) -> Result<Applied> {
        let Image { urns, .. } = image!(self.image(segments, Mapping::Same, cursor));
        let size: u32 = urns.iter().map(|urn| urn.counts[0]).sum();
        let count = count.unwrap_or(size.into());
        if !(1..=size.into()).contains(&count) {
            return Ok(Applied::Declined);
        }
        let card = |urn: &Urn| match *self.source(urn.source).items {
            [(value, _)] => Some((value, urn.counts[0])),
            _ => None,
        };
        let source = match (urns.iter().map(card).collect::<Option<Vec<_>>>(), &urns[..]) {
            (Some(cards), _) => self.deck(cards),
            (None, [only]) => only.source,
            _ if count == size.into() => return gives(self.new_hand(Table::shuffled(urns))),
            _ => return Ok(Applied::Declined),
        };
        let urns = vec![Urn::single(source, count as u32)];
        gives(self.new_hand(Table::shuffled(urns)))
    }

    /// The law of `map` and `filter`.
    fn map(
        &mut self,
        law: Law,
        closure: Datum,
        segments: &[Segment],
        cursor: &Cursor,
    ) -> Result<Applied> {
        let closure = self.hidden(closure);
        let mapping = match law {
            Law::Map => Mapping::By(closure),
            _ => Mapping::Filter(closure),
        };
        let shortcut = Shortcut::Unordered(self.code_of(closure));
        let mut is_plain = segments
            .iter()
            .all(|segment| matches!(segment, Segment::Item(_)));
        let is_owned = matches!(*segments, [Segment::Hand(hand)] if !self.is_kept(hand, cursor));
        if !is_owned && !self.allows(shortcut) {
            return Ok(Applied::Declined);
        }
        // If the list is known and the function draws nothing, the result is known too, and no pool is needed.
        for segment in segments {
            if let (true, &Segment::Item(item)) = (is_plain, segment) {
                is_plain = self.store.is_lazy(item)
                    || !matches!(self.mapped(mapping, item)?, Some(Called::Random(..)));
            }
        }
        if is_plain {
            return Ok(Applied::Declined);
        }
        let image = image!(self.image(segments, mapping, cursor));
        let order = image.order.unwrap_or(Order::Unknown(shortcut));
        self.listed(image, order).map(Applied::Gives)
    }

    fn reverse(&mut self, segments: &[Segment], cursor: &Cursor) -> Result<Applied> {
        let [Segment::Hand(hand)] = *segments else {
            return Ok(Applied::Declined);
        };
        if self.is_kept(hand, cursor) {
            Ok(Applied::Declined)
        } else {
            gives(self.list_of(hand, NIL))
        }
    }

    pub(super) fn length(&self, segments: &[Segment]) -> Result<Option<i64>> {
        let mut length = 0;
        for segment in segments {
            length += match segment {
                Segment::Item(_) => 1,
                Segment::Hand(hand) => match self.table(hand.table).order {
                    Order::Partial { shortcut, .. } => return Err(Stop::Without(shortcut)),
                    Order::Sorted {
                        form: Form::Distinct | Form::Tally,
                        ..
                    } => return Ok(None),
                    Order::Sorted {
                        window: Some(window),
                        ..
                    } => window.length.into(),
                    _ => i64::from(self.table(hand.table).size(hand.number)),
                },
            };
        }
        Ok(Some(length))
    }

    /// A list of the same items, one urn after another. Its tables get names above all those in a state.
    pub(super) fn rearranged(&mut self, urns: Vec<Urn>) -> Datum {
        let table = self.intern(Table::shuffled(urns));
        let urns = self.table(table).urns.clone();
        (FRESH / 2..).zip(urns).fold(NIL, |rest, (name, urn)| {
            let table = self.intern(Table::shuffled(vec![urn]));
            self.list_of(Hand::new(name, 0, table), rest)
        })
    }

    /// Whether an urn may give an Int so large that a sum could overflow.
    pub(super) fn has_huge_values(&self, urn: &Urn) -> bool {
        let is_huge = |value: Datum| (self.store.word(value) as i64).unsigned_abs() > 1 << 30;
        self.source(urn.source).values().any(is_huge)
    }

    fn unordered(
        &mut self,
        law: Law,
        segments: &[Segment],
        cursor: &mut Cursor,
    ) -> Result<Applied> {
        let image = image!(self.image(segments, Mapping::Same, cursor));
        if law == Law::Collect
            && self.allows(Shortcut::Sizes)
            && let Some(sets) = self.size_of_set(cursor.place, image.urns.clone())?
        {
            return Ok(Applied::Gives(sets));
        }
        // Where only the mean of the sum is wanted, its dice are added to a counter one at a time.
        let is_counted = cursor.counts_reals
            && image.failures.is_empty()
            && self.allows(Shortcut::Counters)
            && image
                .urns
                .iter()
                .all(|urn| !self.source(urn.source).is_deck && !self.has_huge_values(urn));
        if law == Law::Sum && !is_counted {
            if let Some(sums) = self.total_of(&image.urns)? {
                return self.unless_failing(image, sums).map(Applied::Gives);
            }
            // The order decides whether a sum of huge numbers overflows on the way.
            if image.urns.iter().any(|urn| self.has_huge_values(urn)) {
                return Ok(Applied::Declined);
            }
        }
        cursor.frame[0] = self.rearranged(image.urns);
        let bundle = self.bundle(cursor, None);
        let bundle = self.canonical(bundle)?;
        self.unbundle(bundle, cursor, None);
        Ok(Applied::Declined)
    }

    /// The law of `take`, `drop` and `nth`. If position `count` falls inside a hand, the hand is first cut there.
    fn divide(
        &mut self,
        law: Law,
        count: i64,
        segments: &[Segment],
        cursor: &mut Cursor,
    ) -> Result<Applied> {
        let mut left = count;
        let mut taken = 0;
        while let Some(segment) = segments.get(taken).filter(|_| left > 0) {
            let Some(length) = self.length(&[*segment])? else {
                return Ok(Applied::Declined);
            };
            if let (&Segment::Hand(hand), true) = (segment, length > left) {
                self.require_order(hand)?;
                let need = Need::Refine(hand, Refinement::Cut(left as u32));
                return Ok(Applied::Needs(need));
            }
            left -= length;
            taken += 1;
        }
        let (before, after) = segments.split_at(taken);
        if law != Law::Nth {
            return gives(self.joined(if law == Law::Take { before } else { after }, NIL));
        }
        cursor.frame[0] = Datum::Word(left as u64);
        cursor.frame[1] = self.joined(after, NIL);
        Ok(Applied::Declined)
    }
}
