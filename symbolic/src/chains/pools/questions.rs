//! The laws of `count`, `any`, `all` and `contains`, which need only how many items pass a test.

use super::super::run::Cursor;
use super::super::{Called, Ending, NIL, Result, Shortcut, Solver};
use super::images::Mapping;
use super::laws::{Applied, gives, image};
use super::tables::{Order, Table, Urn};
use super::{Hand, Segment};
use crate::Mass;
use crate::store::Datum;
use pel_ir::law::Question;

impl<W: Mass> Solver<'_, '_, W> {
    pub(super) fn ask(
        &mut self,
        question: Question,
        subject: Datum,
        segments: &[Segment],
        cursor: &mut Cursor,
    ) -> Result<Applied> {
        let mapping = if question == Question::Contains {
            Mapping::Equal(subject)
        } else {
            Mapping::By(self.hidden(subject))
        };
        if let [Segment::Hand(hand)] = *segments
            && let Some(applied) = self.ask_and_forget(question, mapping, hand, cursor)?
        {
            return Ok(applied);
        }

        let image = image!(self.image(segments, mapping, cursor));
        // `any` and `all` short-circuit, so evidence in their test applies only to the items that they reach.
        if question != Question::Count
            && image
                .failures
                .iter()
                .any(|failure| failure.0 != Ending::Cut)
        {
            return Ok(Applied::Declined);
        }
        let Some(counts) = self.total_of(&image.urns)? else {
            return Ok(Applied::Declined);
        };
        let size: u32 = image.urns.iter().map(|urn| urn.counts[0]).sum();
        let answer = |(count, weight): (Datum, W)| {
            let holds = match question {
                Question::Count => return (count, weight),
                Question::Any | Question::Contains => count != NIL,
                Question::All => count == Datum::Word(size.into()),
            };
            (Datum::Word(holds.into()), weight)
        };
        self.unless_failing(image, counts.into_iter().map(answer))
            .map(Applied::Gives)
    }

    /// Answers a question about a hand that the caller keeps, and returns the hand without the items that were asked
    /// about. A pool that is queried for each value in turn then has few states.
    fn ask_and_forget(
        &mut self,
        question: Question,
        mapping: Mapping,
        hand: Hand,
        cursor: &mut Cursor,
    ) -> Result<Option<Applied>> {
        let table = self.table(hand.table).clone();
        let (shortcut, hidden) = match table.order {
            Order::Partial { shortcut, hidden } => {
                (shortcut, self.pools.classes[hidden.index()].to_vec())
            }
            Order::Sorted { .. } | Order::Passed => return Ok(None),
            _ if self
                .hands_in(cursor.kept)
                .iter()
                .filter(|kept| kept.name == hand.name)
                .ne([&hand]) =>
            {
                return Ok(None);
            }
            _ if self.allows(Shortcut::Counted) => (Shortcut::Counted, Vec::new()),
            _ if self.allows(Shortcut::Searched) => (Shortcut::Searched, Vec::new()),
            _ => return Ok(None),
        };
        let wanted = Called::Sure(Datum::Word((question != Question::All).into()));
        let values = self.values_in(&table.urns);
        let mut passing = Vec::new();
        for (index, &value) in hidden.iter().chain(&values).enumerate() {
            match self.mapped(mapping, value)? {
                Some(result) if result == wanted && index >= hidden.len() => passing.push(value),
                // A search hides only the values that it found, so this value is in the hand.
                Some(result)
                    if result == wanted
                        && shortcut == Shortcut::Searched
                        && question != Question::Count =>
                {
                    return gives(Datum::Word((question != Question::All).into())).map(Some);
                }
                Some(result @ Called::Sure(_)) if result != wanted => {}
                _ => return Ok(None),
            }
        }
        let class = self.class(passing.iter().copied());
        if shortcut == Shortcut::Searched
            && (question == Question::Count || self.pools.classes[class.index()].len() > 1)
        {
            return Ok(None);
        }
        self.uses("forgetting");
        let own = |urn: &Urn| Urn::single(urn.source, urn.counts[hand.number as usize]);
        let urns = table.urns.iter().map(own).filter(|urn| urn.counts[0] > 0);
        let table = Table::shuffled(urns.collect());
        let mut ends = Vec::new();
        for (count, mut rest, weight) in self.without(&table, class)? {
            let is_hidden = shortcut == Shortcut::Counted || count > 0;
            let hidden = self.class(
                hidden
                    .iter()
                    .chain(passing.iter().filter(|_| is_hidden))
                    .copied(),
            );
            rest.order = Order::Partial { shortcut, hidden };
            let remaining = Hand::new(hand.name, 0, self.intern(rest));
            let kept = self.rewrite_hands(cursor.kept, |solver, other, rest| {
                solver.list_of(if other == hand { remaining } else { other }, rest)
            });
            let answer = match question {
                Question::Count => count.into(),
                Question::Any | Question::Contains => (count > 0).into(),
                Question::All => (count == 0).into(),
            };
            let returned = if kept == NIL {
                Datum::Word(answer)
            } else {
                self.store
                    .object(super::RETURNED, [kept, Datum::Word(answer)].into())
            };
            ends.push((Ending::Value(returned), weight));
        }
        self.one_of(ends).map(Applied::Gives).map(Some)
    }
}
