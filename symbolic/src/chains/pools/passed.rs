//! Lets a sorted pool be read a second time without keeping all that the first reader has seen.
//!
//! When two sorted pools are compared item by item, and one is counted afterwards, its leading items have millions of
//! values. But `count (> b)` only needs to know that they all lie above `b`. So while a suspended call goes through a
//! sorted hand, any other holder of the hand keeps only how many items have been passed, and among which values they
//! are. If it later asks something that differs between those values, the engine restarts without this shortcut.

use super::super::run::Values;
use super::super::{CERTAIN, NIL, Shortcut, Solver};
use super::tables::{Change, Order, Table, Urn};
use super::{FRESH, Hand, Segment};
use crate::Mass;
use crate::store::Datum;
use pel_distributions::Objects;
use pel_ir::Kind;
use pel_ir::law::Form;

impl<W: Mass> Solver<'_, '_, W> {
    /// A bundle after `change` has counted the next value of a sorted hand for a suspended call.
    pub(super) fn passed_on(&mut self, bundle: Datum, hand: Hand, change: &Change) -> Datum {
        let changed = self.changed(bundle, hand, change);
        let order = self.table(hand.table).order;
        let (
            Order::Sorted {
                form: Form::Items,
                ranking,
                ..
            },
            true,
        ) = (order, self.allows(Shortcut::Passed))
        else {
            return changed;
        };
        // All the values so far are noted, whether or not the hand had them, so that more states are equal.
        let mut passed = self
            .pools
            .ranked_before
            .get(&ranking)
            .cloned()
            .unwrap_or_default();
        passed.push(change.before.0);
        self.pools
            .ranked_before
            .entry(self.store.field(ranking, 1))
            .or_insert_with(|| passed.clone());
        self.steps += passed.len() as u64;
        let mut name = FRESH;
        let mut fields = self.forget_in(bundle, changed, hand, change, &passed, &mut name);
        // What the caller keeps is a tuple of lists too.
        if fields[0] != NIL {
            let kept = self.forget_in(
                self.store.field(bundle, 0),
                fields[0],
                hand,
                change,
                &passed,
                &mut name,
            );
            fields[0] = self.store.object_of(Kind::Product, &kept);
        }
        self.store.object_of(Kind::Product, &fields)
    }

    /// The fields of a tuple after the change, but with the new items forgotten in each list that is just the hand.
    fn forget_in(
        &mut self,
        before: Datum,
        after: Datum,
        hand: Hand,
        change: &Change,
        passed: &[Datum],
        name: &mut u32,
    ) -> Values {
        let mut fields = Values::from(self.store.fields_of(after));
        for (index, field) in fields.iter_mut().enumerate() {
            let (segments, end) = self.segments(self.store.field(before, index));
            let (mut values, earlier) = match (&segments[..], end) {
                (&[Segment::Hand(only)], NIL) if only == hand => (Vec::new(), 0),
                (&[Segment::Hand(first), Segment::Hand(rest)], NIL)
                    if rest == hand && self.table(first.table).order == Order::Passed =>
                {
                    let table = self.table(first.table);
                    (self.values_in(&table.urns), table.size(0))
                }
                _ => continue,
            };
            let count = change.before.1;
            if earlier + count == 0 {
                continue;
            }
            self.uses("passing");
            values.extend(passed);
            values.sort_unstable();
            values.dedup();
            let source = self.new_source(
                false,
                values.into_iter().map(|value| (value, CERTAIN.0)).collect(),
            );
            let table = self.intern(Table {
                urns: vec![Urn::single(source, earlier + count)],
                order: Order::Passed,
            });
            let rest = self.list_of(
                Hand {
                    table: change.table,
                    ..hand
                },
                NIL,
            );
            *name += 1;
            *field = self.list_of(Hand::new(*name, 0, table), rest);
        }
        fields
    }
}
