//! Lists that end in what remains of a pool, as the rules that merge states need them.

use super::super::{NIL, Solver};
use super::tables::{Order, Refinement, Table, Urn};
use super::{Hand, Need, Segment};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::symmetry::*;

impl<W: Mass> Solver<'_, '_, W> {
    /// The need to draw the next item, if a list is some known items and then a pool with few multisets.
    pub(in super::super) fn need_of_small_rest(&mut self, list: Datum) -> Option<Need> {
        let (segments, _) = self.segments(list);
        let [Segment::Item(_), .., Segment::Hand(hand)] = segments[..] else {
            return None;
        };
        let table = self.table(hand.table);
        let multisets = |urn: &Urn| {
            let values = self.source(urn.source).items.len() as f64;
            let sizes = (1..=urn.counts[hand.number as usize]).map(f64::from);
            sizes
                .map(|size| (values + size - 1.0) / size)
                .product::<f64>()
        };
        let is_small = table.urns.iter().map(multisets).product::<f64>() <= FEW_MULTISETS;
        (is_small && table.order == Order::Random).then_some(Need::Refine(hand, Refinement::Top))
    }

    /// The known items of a list, and the hand after them, if that is dealt from one deck in random order.
    fn ending_in_deck(&mut self, list: Datum) -> Option<(Vec<Segment>, Hand)> {
        self.store.is_lazy(list).then_some(())?;
        let (mut segments, end) = self.segments(list);
        let (Segment::Hand(hand), NIL) = (segments.pop()?, end) else {
            return None;
        };
        let table = self.table(hand.table);
        let is_deck = matches!(&table.urns[..], [urn] if self.source(urn.source).is_deck);
        let is_known = |segment: &Segment| matches!(*segment, Segment::Item(item) if !self.store.is_lazy(item));
        (is_deck && table.order == Order::Random && segments.iter().all(is_known))
            .then_some((segments, hand))
    }

    /// A list that ends in such a hand, with all the deck's cards in place of the hand.
    pub(in super::super) fn spread_deck(&mut self, list: Datum) -> Option<Datum> {
        let (mut segments, hand) = self.ending_in_deck(list)?;
        for &(card, copies) in &*self.source(self.table(hand.table).urns[0].source).items {
            segments.extend(std::iter::repeat_n(Segment::Item(card), copies as usize));
        }
        Some(self.joined(&segments, NIL))
    }

    /// Undoes `spread_deck` of `list`, after the `cards` that it gave have been renamed.
    pub(in super::super) fn gather_deck(&mut self, list: Datum, cards: Datum) -> Datum {
        let Some((known, hand)) = self.ending_in_deck(list) else {
            return list;
        };
        let (segments, _) = self.segments(cards);
        let (known, deck) = segments.split_at(known.len());
        let source = self.deck(deck.iter().filter_map(|segment| match *segment {
            Segment::Item(card) => Some((card, 1)),
            Segment::Hand(_) => None,
        }));
        let urn = Urn::single(source, self.table(hand.table).size(hand.number));
        let table = self.intern(Table::shuffled(vec![urn]));
        let rest = self.list_of(Hand::new(hand.name, 0, table), NIL);
        self.joined(known, rest)
    }
}
