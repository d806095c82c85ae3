//! The laws of sorted pools, which list their values one at a time, each with all its copies.

use super::super::code::Address;
use super::super::run::Cursor;
use super::super::{Called, Ending, NIL, Result, Solver};
use super::images::{Image, Mapping};
use super::laws::{Applied, gives, image};
use super::tables::{Order, Refinement, Table, Urn, Window};
use super::{Hand, Need, Segment};
use crate::Mass;
use crate::store::Datum;
use pel_distributions::Objects;
use pel_ir::Kind;
use pel_ir::law::{Form, Law};
use std::collections::BTreeMap;
use std::rc::Rc;

impl<W: Mass> Solver<'_, '_, W> {
    /// The distinct values that these urns may give, or `None` if every item is already decided.
    fn open_values(&mut self, urns: &[Urn]) -> Option<Rc<[Datum]>> {
        let is_decided = |urn: &Urn| self.source(urn.source).items.len() == 1;
        if urns.iter().all(is_decided) {
            return None;
        }
        let class = self.class(self.values_in(urns));
        Some(self.pools.classes[class.index()].clone())
    }

    /// Sorts a pool lazily. The function's own code is run on the distinct values to rank them. A pool that is also
    /// held elsewhere is instead counted in full, and then sorted like any other list.
    pub(super) fn sort(
        &mut self,
        form: Form,
        segments: &[Segment],
        cursor: &mut Cursor,
    ) -> Result<Applied> {
        let Image { urns, .. } = image!(self.image(segments, Mapping::Same, cursor));
        let Some(values) = self.open_values(&urns) else {
            cursor.frame[0] = self.rearranged(urns);
            return Ok(Applied::Declined);
        };
        let values: Vec<Segment> = values.iter().copied().map(Segment::Item).collect();
        let list = self.joined(&values, NIL);
        let Called::Sure(sorted) = self.call(cursor.place + 1, &[list], NIL, NIL)? else {
            return Ok(Applied::Declined);
        };
        let mut ranking = self.segments(sorted).0;
        if ranking.len() != values.len() {
            return Ok(Applied::Declined);
        }
        for segment in ranking.iter_mut().filter(|_| form == Form::Tally) {
            if let Segment::Item(pair) = segment {
                *pair = self.store.field(*pair, 0);
            }
        }
        self.uses("sorting");
        let order = Order::Sorted {
            ranking: self.joined(&ranking, NIL),
            form,
            window: None,
        };
        gives(self.new_hand(Table { urns, order }))
    }

    /// `Set.of_list` of a pool, as sets of which only the size is known. The function's own code, which follows the law
    /// at `entry`, is run to check that the set also treats the pool's distinct values as distinct.
    pub(super) fn size_of_set(&mut self, entry: Address, urns: Vec<Urn>) -> Result<Option<Called>> {
        let Some(values) = self.open_values(&urns) else {
            return Ok(None);
        };
        let all = values
            .iter()
            .fold(NIL, |rest, &value| self.cell(value, rest));
        let Called::Sure(set) = self.call(entry + 1, &[all], NIL, NIL)? else {
            return Ok(None);
        };
        if self.store.field(set, 0) != Datum::Word(values.len() as u64) {
            return Ok(None);
        }
        // For each table of the values still to come, the chance of each number of values so far.
        let mut tables = BTreeMap::from([(self.intern(Table::shuffled(urns)), vec![W::ONE])]);
        for &value in &*values {
            let class = self.class([value]);
            for (table, sizes) in std::mem::take(&mut tables) {
                for (count, rest, chance) in self.without(&self.table(table).clone(), class)? {
                    self.spend(W::cost(&chance, sizes.len()))?;
                    let next = tables.entry(self.intern(rest)).or_default();
                    next.resize(
                        next.len().max(sizes.len() + usize::from(count > 0)),
                        W::ZERO,
                    );
                    next[usize::from(count > 0)..]
                        .iter_mut()
                        .zip(&sizes)
                        .for_each(|(next, size)| next.add(&size.times(&chance)));
                }
            }
        }
        self.uses("sizes");
        let items = self.store.object_of(super::UNLISTED, &[NIL]);
        let set = |(size, weight)| {
            let fields = [Datum::Word(size), items, NIL];
            let set = self.store.object_of(Kind::Product, &fields);
            (Ending::Value(set), weight)
        };
        let sets: Vec<_> = (0..).zip(tables.into_values().flatten()).map(set).collect();
        self.one_of(sets).map(Some)
    }

    /// `maximum` or `minimum`. The function's own code picks the best value that the list may contain, and the pool is
    /// split to count that value. This repeats until the best remaining value is certain to be present.
    pub(super) fn extreme(&mut self, segments: &[Segment], cursor: &Cursor) -> Result<Applied> {
        let Some(parts) = self.parts(segments, cursor)? else {
            return Ok(Applied::Declined);
        };
        let values: Vec<Datum> = parts
            .iter()
            .flat_map(|part| self.source(part.source).values())
            .collect();
        self.spend(values.len())?;
        let all = values
            .iter()
            .fold(NIL, |rest, &value| self.cell(value, rest));
        let Called::Sure(best) = self.call(cursor.place + 1, &[all], NIL, NIL)? else {
            return Ok(Applied::Declined);
        };
        let holders = parts
            .iter()
            .filter(|part| self.source(part.source).has(best))
            .map(|part| (self.source(part.source).items.len(), part.hand));
        match holders.min_by_key(|holder| holder.0) {
            Some((1, _)) => gives(best),
            Some((_, Some(hand))) => Ok(Applied::Needs(Need::Refine(
                hand,
                Refinement::Split(self.class([best])),
            ))),
            _ => Ok(Applied::Declined),
        }
    }

    /// Takes from, drops from, sorts or reverses a sorted hand that nothing else holds.
    pub(super) fn on_sorted(
        &mut self,
        law: Law,
        wanted: i64,
        hand: Hand,
        cursor: &Cursor,
    ) -> Result<Option<Datum>> {
        let table = self.table(hand.table).clone();
        let Order::Sorted {
            mut ranking,
            form,
            window,
        } = table.order
        else {
            return Ok(None);
        };
        if form != Form::Items && law != Law::Reverse {
            return Ok(None);
        }
        let size = table.size(hand.number);
        let Window {
            mut skipped,
            mut length,
        } = window.unwrap_or(Window {
            skipped: 0,
            length: size,
        });
        let count = wanted.clamp(0, length.into()) as u32;
        match law {
            Law::Take => length = count,
            Law::Nth if i64::from(count) != wanted || count == length => return Ok(None),
            Law::Nth => {
                skipped += count;
                length = 1;
            }
            Law::Drop => {
                skipped += count;
                length -= count;
            }
            _ if law != Law::Reverse
                && self.call(cursor.place + 1, &[ranking], NIL, NIL)? == Called::Sure(ranking) => {}
            // Reverse the ranking. For a sort, a ranking that is not already in order must be in the opposite order.
            _ => {
                let mut values = self.segments(ranking).0;
                values.reverse();
                ranking = self.joined(&values, NIL);
                skipped = size - skipped - length;
            }
        }
        if length == 0 {
            return Ok(Some(NIL));
        }
        let window = (length < size).then_some(Window { skipped, length });
        let table = self.intern(Table {
            urns: table.urns.clone(),
            order: Order::Sorted {
                ranking,
                form,
                window,
            },
        });
        Ok(Some(self.list_of(Hand { table, ..hand }, NIL)))
    }
}
