//! The image of a pool under a function, ignoring the order of the items.
//!
//! If nothing else holds the pool, the function is applied to its urns (a pushforward): a die becomes another die, and
//! a deck another deck. Otherwise the pool is first split until the function is constant on each urn, so that the image
//! depends on nothing that is still undecided.

use super::super::run::Cursor;
use super::super::{Called, Ending, NIL, Result, Shortcut, Solver, Stop};
use super::laws::Applied;
use super::tables::{Order, Refinement, SourceId, Table, Urn};
use super::{Hand, Need, Segment};
use crate::Mass;
use crate::store::{Datum, ViewId};
use pel_ir::law::Form;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The image of an item that a filter leaves out. No value of a program is this.
pub const DROPPED: Datum = Datum::View(ViewId(0));

/// The function to apply to each item. Any pools in a closure have been replaced by `HIDDEN`.
#[derive(Clone, Copy)]
pub enum Mapping {
    Same,
    By(Datum),
    /// Whether the item equals this Int.
    Equal(Datum),
    /// The item itself if it passes this test, and else `DROPPED`.
    Filter(Datum),
}

/// A source, and the ways in which making one of its items may fail.
pub struct Die<W> {
    source: SourceId,
    success: W,
    failures: Vec<(Ending, W)>,
}

/// The urns of one new hand, and the chances that making it succeeds and fails.
pub struct Image<W> {
    pub urns: Vec<Urn>,
    /// The order of the items, if the mapping has preserved what was known about it.
    pub order: Option<Order>,
    pub success: W,
    pub failures: Vec<(Ending, W)>,
}

impl<W: Mass> Image<W> {
    fn empty(order: Option<Order>) -> Self {
        Image {
            urns: Vec::new(),
            order,
            success: W::ONE,
            failures: Vec::new(),
        }
    }
}

/// The chances of the sums from `least` up, as entries over a common divisor.
pub struct Sums<W: Mass> {
    least: i64,
    entries: Vec<W::Entry>,
    divisor: W::Entry,
}

/// An image, or else what becomes of the law that asked for it.
pub type Imaged<W> = std::result::Result<Image<W>, Applied>;

/// Some items of a list that share a source, and the hand that holds them. An explicit item has no hand.
pub struct Part {
    pub source: SourceId,
    count: u32,
    pub hand: Option<Hand>,
    is_shared: bool,
}

impl<W: Mass> Solver<'_, '_, W> {
    pub(super) fn is_kept(&mut self, hand: Hand, cursor: &Cursor) -> bool {
        self.hands_in(cursor.kept)
            .iter()
            .any(|kept| kept.name == hand.name)
    }

    pub(super) fn parts(
        &mut self,
        segments: &[Segment],
        cursor: &Cursor,
    ) -> Result<Option<Vec<Part>>> {
        let mut parts = Vec::new();
        for segment in segments {
            let hand = match *segment {
                Segment::Item(item) if self.store.is_lazy(item) => return Ok(None),
                Segment::Item(item) => {
                    parts.push(Part {
                        source: self.known(item),
                        count: 1,
                        hand: None,
                        is_shared: false,
                    });
                    continue;
                }
                Segment::Hand(hand) => hand,
            };
            let is_same_table =
                |other: &&Segment| matches!(other, Segment::Hand(other) if other.name == hand.name);
            let is_shared =
                self.is_kept(hand, cursor) || segments.iter().filter(is_same_table).count() > 1;
            let table = self.table(hand.table);
            match table.order {
                Order::Partial { shortcut, .. } => return Err(Stop::Without(shortcut)),
                Order::Sorted { form, window, .. } if form != Form::Items || window.is_some() => {
                    return Ok(None);
                }
                _ => {}
            }
            let part = |urn: &Urn| Part {
                source: urn.source,
                count: urn.counts[hand.number as usize],
                hand: Some(hand),
                is_shared,
            };
            parts.extend(table.urns.iter().map(part).filter(|part| part.count > 0));
        }
        Ok(Some(parts))
    }

    /// The mapping's result for a value, or `None` if the mapping may fault, run for ever or inspect a pool.
    pub(super) fn mapped(&mut self, mapping: Mapping, value: Datum) -> Result<Option<Called>> {
        let closure = match mapping {
            Mapping::Same => return Ok(Some(Called::Sure(value))),
            Mapping::Equal(other) => {
                return Ok(Some(Called::Sure(Datum::Word((value == other).into()))));
            }
            Mapping::By(closure) | Mapping::Filter(closure) => closure,
        };
        let Some(called) = self.probe(closure, value)? else {
            return Ok(None);
        };
        let kept = |test: Datum| if test == NIL { DROPPED } else { value };
        let summary = match (called, mapping) {
            (Called::Sure(test), Mapping::Filter(_)) => return Ok(Some(Called::Sure(kept(test)))),
            (Called::Sure(_), _) => return Ok(Some(called)),
            (Called::Random(summary, _), _) => summary,
        };
        let ends = self.summaries[summary.index()].clone();
        let has_value = ends.iter().any(|end| matches!(end.0, Ending::Value(_)));
        if !has_value
            || ends
                .iter()
                .any(|end| matches!(end.0, Ending::Fault(_) | Ending::Endless | Ending::Blocked))
        {
            return Ok(None);
        }
        if let Mapping::By(_) = mapping {
            return Ok(Some(called));
        }
        let filtered = |&(ending, weight): &(Ending, super::WeightId)| {
            let ending = if let Ending::Value(test) = ending {
                Ending::Value(kept(test))
            } else {
                ending
            };
            (ending, self.weights[weight.index()].clone())
        };
        let ends: Vec<_> = ends.iter().map(filtered).collect();
        self.one_of(ends).map(Some)
    }

    pub(super) fn image(
        &mut self,
        segments: &[Segment],
        mapping: Mapping,
        cursor: &Cursor,
    ) -> Result<Imaged<W>> {
        let Some(parts) = self.parts(segments, cursor)? else {
            return Ok(Err(Applied::Declined));
        };
        let mut image = Image::<W>::empty(None);
        let mut all = Vec::new();
        for part in &parts {
            let source = self.source(part.source).clone();
            let mut results = Vec::with_capacity(source.items.len());
            for &(value, _) in &*source.items {
                let Some(result) = self.mapped(mapping, value)? else {
                    return Ok(Err(Applied::Declined));
                };
                results.push(result);
            }
            let is_random = results
                .iter()
                .any(|result| matches!(result, Called::Random(..)));
            let is_mixed = results.iter().any(|&result| result != results[0]);
            if is_mixed
                && part
                    .hand
                    .is_some_and(|hand| self.table(hand.table).order == Order::Passed)
            {
                return Err(Stop::Without(Shortcut::Passed));
            }
            if let Some(hand) = part
                .hand
                .filter(|_| is_mixed && (part.is_shared || (source.is_deck && is_random)))
            {
                let alike = source
                    .items
                    .iter()
                    .zip(&results)
                    .filter(|(_, result)| **result == results[0]);
                let class = self.class(alike.map(|(item, _)| item.0));
                let need = Need::Refine(hand, Refinement::Split(class));
                return Ok(Err(Applied::Needs(need)));
            }
            all.push(results);
        }
        for (part, results) in parts.iter().zip(all) {
            let die = self.pushed(part.source, results)?;
            self.add_dice(&mut image, &die, part.count)?;
        }
        if let [Segment::Hand(hand)] = segments
            && parts.first().is_some_and(|part| !part.is_shared)
        {
            image.order = Some(self.table(hand.table).order)
                .filter(|order| !matches!(order, Order::Sorted { .. } | Order::Passed));
        }
        // Rolls of one die are in random order, whatever they were made from.
        let is_one_die = |first: &Urn| {
            !self.source(first.source).is_deck
                && image.urns.iter().all(|urn| urn.source == first.source)
        };
        if parts.iter().all(|part| part.hand.is_none())
            && image.urns.first().is_some_and(is_one_die)
        {
            image.order = Some(Order::Random);
        }
        Ok(Ok(image))
    }

    /// The image of `count` independent calls.
    pub(super) fn repeated(&mut self, called: Called, count: u32) -> Result<Image<W>> {
        let mut image = Image::<W>::empty(Some(Order::Random));
        let unit = self.known(NIL);
        let die = self.pushed(unit, vec![called])?;
        self.add_dice(&mut image, &die, count)?;
        Ok(image)
    }

    fn add_dice(&mut self, image: &mut Image<W>, die: &Die<W>, count: u32) -> Result<()> {
        image.urns.push(Urn::single(die.source, count));
        for _ in (0..count).take_while(|_| !die.failures.is_empty()) {
            self.spend(W::cost(&image.success, 2 + die.failures.len()))?;
            for (ending, weight) in &die.failures {
                let weight = image.success.times(weight);
                match image
                    .failures
                    .iter_mut()
                    .find(|failure| failure.0 == *ending)
                {
                    Some(failure) => failure.1.add(&weight),
                    None => image.failures.push((*ending, weight)),
                }
            }
            image.success = image.success.times(&die.success);
        }
        Ok(())
    }

    /// The pushforward of the source `id`, given the result for each of its items. It is memoised, so that tables built
    /// in the same way compare equal.
    fn pushed(&mut self, mut id: SourceId, mut results: Vec<Called>) -> Result<Rc<Die<W>>> {
        if results.iter().all(|&result| result == results[0]) {
            id = self.known(NIL);
            results.truncate(1);
        }
        self.steps += 2 * results.len() as u64;
        let key = (id, results);
        if let Some(known) = self.pools.dice.get(&key) {
            return Ok(known.clone());
        }
        let source = self.source(id).clone();
        let sure = |result: &Called| match *result {
            Called::Sure(value) => Some(value),
            Called::Random(..) => None,
        };
        let never_failing = |source: SourceId| Die {
            source,
            success: W::ONE,
            failures: Vec::new(),
        };
        let die = match key.1.iter().map(sure).collect::<Option<Vec<Datum>>>() {
            Some(values) if source.values().eq(values.iter().copied()) => never_failing(id),
            Some(values) if source.is_deck => {
                let counts = source.items.iter().map(|card| card.1);
                never_failing(self.deck(values.into_iter().zip(counts)))
            }
            _ => self.mixture(id, &key.1)?,
        };
        let die = Rc::new(die);
        self.store.new_bytes += 120 + size_of_val(&key.1[..]);
        self.pools.dice.insert(key, die.clone());
        Ok(die)
    }

    fn mixture(&mut self, id: SourceId, results: &[Called]) -> Result<Die<W>> {
        let source = self.source(id).clone();
        let total = self.total_share(&source);
        let mut values: BTreeMap<Datum, W> = BTreeMap::new();
        let mut failures = Vec::new();
        for (item, &result) in source.items.iter().zip(results) {
            let chance = self.share(&source, item.1).over(&total);
            for &(ending, weight) in &*self.endings(result)? {
                let weight = chance.times(&self.weights[weight.index()]);
                self.spend(W::cost(&weight, 8))?;
                match ending {
                    Ending::Value(value) => values.entry(value).or_insert(W::ZERO).add(&weight),
                    _ => failures.push((ending, weight)),
                }
            }
        }
        let success = if failures.is_empty() {
            W::ONE
        } else {
            W::total(values.values())
        };
        let items = values
            .into_iter()
            .map(|(value, weight)| (value, self.weight(weight).0))
            .collect();
        Ok(Die {
            source: self.new_source(false, items),
            success,
            failures,
        })
    }

    /// The distribution of `results`, scaled by the probability that the image succeeds, plus the image's failures.
    pub(super) fn unless_failing(
        &mut self,
        image: Image<W>,
        results: impl IntoIterator<Item = (Datum, W)>,
    ) -> Result<Called> {
        let results = results
            .into_iter()
            .map(|(value, weight)| (Ending::Value(value), weight.times(&image.success)));
        let ends: Vec<(Ending, W)> = results.chain(image.failures).collect();
        match ends[..] {
            [(Ending::Value(value), _)] => Ok(Called::Sure(value)),
            _ => self.one_of(ends),
        }
    }

    /// The list of an image's items, of which a filter may drop some.
    pub(super) fn listed(&mut self, image: Image<W>, order: Order) -> Result<Called> {
        let table = Table {
            urns: image.urns.clone(),
            order,
        };
        let may_drop = |urn: &Urn| self.source(urn.source).has(DROPPED);
        if !table.urns.iter().any(may_drop) {
            let list = self.new_hand(table);
            return self.unless_failing(image, [(list, W::ONE)]);
        }
        let dropped = self.class([DROPPED]);
        let tables = self.without(&table, dropped)?;
        let lists: Vec<_> = tables
            .into_iter()
            .map(|(_, rest, weight)| (self.new_hand(Table { order, ..rest }), weight))
            .collect();
        self.unless_failing(image, lists)
    }

    /// The distribution of the sum of `count` cards from a deck, by dynamic programming over the distinct card values.
    fn total_of_cards(&mut self, cards: &[(i64, u32)], count: u32) -> Result<Vec<(i64, W)>> {
        let mut left: u32 = cards.iter().map(|card| card.1).sum();
        // For each number of cards still to come, the chance of each total so far.
        let mut totals = BTreeMap::from([(count, BTreeMap::from([(0, W::ONE)]))]);
        for &(value, copies) in cards {
            left -= copies;
            for (wanted, sums) in std::mem::take(&mut totals) {
                for (found, chance) in super::tables::hypergeometric::<W>(wanted, copies, left) {
                    self.spend(W::cost(&chance, 3 * sums.len()))?;
                    let next = totals.entry(wanted - found).or_default();
                    for (sum, weight) in &sums {
                        next.entry(sum + value * i64::from(found))
                            .or_insert(W::ZERO)
                            .add(&weight.times(&chance));
                    }
                    self.budget.fits(40 * next.len() * (count as usize + 1))?;
                }
            }
        }
        Ok(totals.remove(&0).into_iter().flatten().collect())
    }

    /// The distribution of the sum of some small Ints, by convolution.
    pub(super) fn total_of(&mut self, urns: &[Urn]) -> Result<Option<Vec<(Datum, W)>>> {
        const MAX_WIDTH: i64 = 1 << 24;
        let mut least = 0i64;
        let mut sums = vec![W::UNIT];
        let mut divisor = W::UNIT;
        for urn in urns {
            let source = self.source(urn.source).clone();
            let number = |value: Datum| pel_distributions::Objects::word(&self.store, value) as i64;
            if self.has_huge_values(urn) {
                return Ok(None);
            }
            let count = urn.counts[0];
            let (terms, times): (Vec<(i64, W)>, u32) = match *source.items {
                [(only, _)] => (vec![(number(only) * i64::from(count), W::ONE)], 1),
                _ if source.is_deck => {
                    let cards: Vec<(i64, u32)> = source
                        .items
                        .iter()
                        .map(|card| (number(card.0), card.1))
                        .collect();
                    (self.total_of_cards(&cards, count)?, 1)
                }
                _ => {
                    let total = self.total_share(&source);
                    let term = |item: &(Datum, u32)| {
                        (number(item.0), self.share(&source, item.1).over(&total))
                    };
                    (source.items.iter().map(term).collect(), count)
                }
            };
            let low = terms.iter().map(|term| term.0).min().unwrap_or(0);
            let width = terms.iter().map(|term| term.0 - low).max().unwrap_or(0);
            if width > 64 * terms.len() as i64
                || sums.len() as i64 + width * i64::from(times) > MAX_WIDTH
            {
                return Ok(None);
            }
            let (entries, below) = W::entries(terms.iter().map(|term| &term.1));
            // A random number of dice asks for each sum in turn, so the last one is carried on.
            let is_one_die = urns.len() == 1 && times > 1;
            let mut done = 0;
            if is_one_die
                && let Some((rolls, known)) = self
                    .pools
                    .sums
                    .remove(&urn.source)
                    .filter(|known| known.0 <= times)
            {
                (done, least, sums, divisor) = (rolls, known.least, known.entries, known.divisor);
            }
            for _ in done..times {
                let bytes = W::extra_bytes(&divisor);
                self.spend(
                    1 + sums.len() * terms.len() * (if W::EXACT { 8 } else { 1 } + bytes / 32) / 12,
                )?;
                self.budget
                    .fits(2 * sums.len() * (size_of::<W::Entry>() + bytes))?;
                let mut next = vec![W::NONE; sums.len() + width as usize];
                for (term, entry) in terms.iter().zip(&entries) {
                    next[(term.0 - low) as usize..]
                        .iter_mut()
                        .zip(&sums)
                        .for_each(|(next, sum)| W::add_product(next, sum, entry));
                }
                sums = next;
                divisor = W::product(&divisor, &below);
                least += low;
            }
            if is_one_die {
                let known = Sums {
                    least,
                    entries: sums.clone(),
                    divisor: divisor.clone(),
                };
                self.pools.sums.insert(urn.source, (times, known));
            }
        }
        let possible = (least..).zip(sums).filter(|(_, entry)| !W::is_none(entry));
        Ok(Some(
            possible
                .map(|(sum, entry)| (Datum::Word(sum as u64), W::quotient(entry, &divisor)))
                .collect(),
        ))
    }
}
