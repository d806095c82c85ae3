//! Tables, which record what is known of the hands dealt from some urns, and the probabilities of their refinements.

use super::super::{CERTAIN, NIL, Result, Shortcut, Solver, Stop, WeightId};
use super::Hand;
use crate::Mass;
use crate::store::Datum;
use indexmap::IndexMap;
use pel_ir::Kind;
use pel_ir::law::Form;
use pel_support::index_type;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::rc::Rc;

index_type!(SourceId);
index_type!(TableId);
index_type!(ClassId);

/// A die or a deck. A source with one value is a die.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Source {
    pub is_deck: bool,
    /// The distinct values, in ascending order of their words. Each is paired with its count in a deck, or with the
    /// index of its weight in a die. The weights need not add up to one.
    pub items: Rc<[(Datum, u32)]>,
}

/// A source shared by a table's hands. They hold independent rolls of a die, or disjoint random cards of a deck.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Urn {
    pub source: SourceId,
    /// How many items each hand has from this source.
    pub counts: SmallVec<[u32; 4]>,
}

/// A non-empty range of positions within a hand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Window {
    pub skipped: u32,
    pub length: u32,
}

/// How the items of a hand are arranged.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Order {
    /// All arrangements are equally likely.
    Random,
    /// This shortcut has discarded the order.
    Unknown(Shortcut),
    /// The order is discarded, and so are the counts of the `hidden` values in the only hand. No urn has those values.
    Partial { shortcut: Shortcut, hidden: ClassId },
    /// All that is known of the only hand is its size, and that its values are among those of the only urn.
    Passed,
    /// The table's only hand is sorted by `ranking`, a list of the values that the hand may contain. If there is a
    /// `window`, the hand stands only for the items in that range.
    Sorted {
        ranking: Datum,
        form: Form,
        window: Option<Window>,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Table {
    pub urns: Vec<Urn>,
    pub order: Order,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Refinement {
    /// Draw the first item of the hand. For a sorted hand, count the copies of the first value in the ranking.
    Top,
    /// Cut the hand in two after this many items.
    Cut(u32),
    /// Count how many items of each hand are in a class.
    Split(ClassId),
}

/// The table after a refinement, and the items before and after the refined hand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Change {
    pub table: TableId,
    /// An item, and how many copies of it come before the hand.
    pub before: (Datum, u32),
    /// The number of a new hand that follows the refined hand.
    pub after: Option<u32>,
}

impl Source {
    pub fn values(&self) -> impl Iterator<Item = Datum> {
        self.items.iter().map(|item| item.0)
    }

    pub fn has(&self, value: Datum) -> bool {
        self.values().any(|own| own == value)
    }
}

impl Urn {
    /// An urn of a table that has one hand.
    pub fn single(source: SourceId, count: u32) -> Urn {
        let counts = SmallVec::from_slice(&[count]);
        Urn { source, counts }
    }
}

impl Change {
    /// A change that puts nothing before or after the hand.
    fn only(table: TableId) -> Change {
        Change {
            table,
            before: (NIL, 0),
            after: None,
        }
    }
}

impl Table {
    pub fn shuffled(urns: Vec<Urn>) -> Table {
        let order = Order::Random;
        Table { urns, order }
    }

    pub fn size(&self, hand: u32) -> u32 {
        self.urns.iter().map(|urn| urn.counts[hand as usize]).sum()
    }
}

/// The distribution of a count from `least` to `most`, where `ratio(k)` is P(k + 1) / P(k).
fn by_ratios<W: Mass>(least: u32, most: u32, ratio: impl Fn(u32) -> W) -> Vec<(u32, W)> {
    let mut weights = vec![W::ONE];
    for count in least..most {
        weights.push(weights[weights.len() - 1].times(&ratio(count)));
    }
    let total = W::total(&weights);
    (least..)
        .zip(weights.iter().map(|weight| weight.over(&total)))
        .collect()
}

fn whole<W: Mass>(first: u32, second: u32) -> W {
    W::integer(u128::from(first) * u128::from(second))
}

fn binomial<W: Mass>(trials: u32, odds: &W) -> Vec<(u32, W)> {
    by_ratios(0, trials, |count| {
        odds.times(&whole(trials - count, 1))
            .over(&whole(count + 1, 1))
    })
}

/// How many of `drawn` cards are among the `good` ones.
pub fn hypergeometric<W: Mass>(drawn: u32, good: u32, bad: u32) -> Vec<(u32, W)> {
    let ratio = |count| {
        whole::<W>(good - count, drawn - count).over(&whole(count + 1, bad + count + 1 - drawn))
    };
    by_ratios(drawn.saturating_sub(bad), drawn.min(good), ratio)
}

impl<W: Mass> Solver<'_, '_, W> {
    pub(super) fn table(&self, id: TableId) -> &Rc<Table> {
        &self.pools.tables[id.index()]
    }

    pub(super) fn source(&self, id: SourceId) -> &Source {
        &self.pools.sources[id.index()]
    }

    /// The values that these urns may give, with repeats.
    pub(super) fn values_in(&self, urns: &[Urn]) -> Vec<Datum> {
        let sources = urns.iter().map(|urn| self.source(urn.source));
        sources.flat_map(|source| source.values()).collect()
    }

    /// Interns a source. The items must be sorted and distinct.
    pub(super) fn new_source(&mut self, is_deck: bool, items: Vec<(Datum, u32)>) -> SourceId {
        let source = match items[..] {
            [(only, _)] => Source {
                is_deck: false,
                items: [(only, CERTAIN.0)].into(),
            },
            _ => Source {
                is_deck,
                items: items.into(),
            },
        };
        let bytes = 48 + size_of_val(&*source.items);
        self.steps += source.items.len() as u64;
        let (index, is_new) = self.pools.sources.insert_full(source);
        self.store.new_bytes += if is_new { bytes } else { 0 };
        SourceId::new(index)
    }

    pub(super) fn known(&mut self, value: Datum) -> SourceId {
        self.new_source(false, vec![(value, CERTAIN.0)])
    }

    /// The deck of these cards, each with its count.
    pub(super) fn deck(&mut self, cards: impl IntoIterator<Item = (Datum, u32)>) -> SourceId {
        let mut counts = std::collections::BTreeMap::new();
        cards
            .into_iter()
            .for_each(|(card, count)| *counts.entry(card).or_insert(0) += count);
        self.new_source(true, counts.into_iter().collect())
    }

    /// The weight of an item of a source.
    pub(super) fn share(&self, source: &Source, item: u32) -> W {
        if source.is_deck {
            W::integer(item.into())
        } else {
            self.weights[item as usize].clone()
        }
    }

    pub(super) fn total_share(&self, source: &Source) -> W {
        let shares = source.items.iter().map(|item| self.share(source, item.1));
        W::total(&shares.collect::<Vec<W>>())
    }

    /// Interns a table. Unused urns are dropped and urns of the same die are merged, so equivalent tables get one id.
    pub(super) fn intern(&mut self, mut table: Table) -> TableId {
        table
            .urns
            .retain(|urn| urn.counts.iter().any(|&count| count > 0));
        table
            .urns
            .sort_by(|a, b| (a.source, &a.counts).cmp(&(b.source, &b.counts)));
        table.urns.dedup_by(|later, earlier| {
            let is_same = later.source == earlier.source && !self.source(later.source).is_deck;
            if is_same {
                earlier
                    .counts
                    .iter_mut()
                    .zip(&later.counts)
                    .for_each(|(total, count)| *total += count);
            }
            is_same
        });
        if let (Order::Unknown(_), [only]) = (table.order, &table.urns[..])
            && self.source(only.source).items.len() == 1
        {
            table.order = Order::Random;
        }
        self.steps += 10 + 4 * table.urns.len() as u64;
        if let Some(index) = self.pools.tables.get_index_of(&table) {
            return TableId::new(index);
        }
        self.store.new_bytes += 100 + size_of_val(&table.urns[..]);
        TableId::new(self.pools.tables.insert_full(table.into()).0)
    }

    /// The value and its count, if all items of a hand are the same known value. An empty hand gives `(NIL, 0)`.
    pub(super) fn plain(&self, hand: Hand) -> Option<(Datum, u32)> {
        let table = self.table(hand.table);
        let mut own = table
            .urns
            .iter()
            .filter(|urn| urn.counts[hand.number as usize] > 0);
        match (table.order, own.next()) {
            (Order::Partial { .. } | Order::Passed, _) => None,
            (_, None) => Some((NIL, 0)),
            (Order::Sorted { .. }, _) => None,
            (_, Some(urn)) => match *self.source(urn.source).items {
                [(value, _)] if own.next().is_none() => {
                    Some((value, urn.counts[hand.number as usize]))
                }
                _ => None,
            },
        }
    }

    pub(super) fn changes(
        &mut self,
        hand: Hand,
        refinement: Refinement,
    ) -> Result<Rc<[(Change, WeightId)]>> {
        let key = (hand.table, hand.number, refinement);
        if let Some(known) = self.pools.changes.get(&key) {
            return Ok(known.clone());
        }
        let table = self.table(hand.table).clone();
        let number = hand.number as usize;
        let unmoved = |(table, weight)| (Change::only(table), weight);
        let changes = match (refinement, table.order) {
            (_, Order::Passed) => return Err(Stop::Without(Shortcut::Passed)),
            (
                Refinement::Top,
                Order::Sorted {
                    ranking,
                    form,
                    window,
                },
            ) => self.peel(&table, ranking, form, window)?,
            (Refinement::Top, _) => self.turn_up(&table, number)?,
            (Refinement::Cut(size), _) => self.cut(&table, number, size)?,
            (Refinement::Split(class), _) => {
                let tables = self.split(&table, class)?;
                tables.into_iter().map(unmoved).collect()
            }
        };
        let changes: Rc<[_]> = changes
            .into_iter()
            .map(|(change, weight)| (change, self.weight(weight)))
            .collect();
        self.store.new_bytes += 64 + size_of_val(&*changes);
        self.pools.changes.insert(key, changes.clone());
        Ok(changes)
    }

    fn turn_up(&mut self, table: &Table, hand: usize) -> Result<Vec<(Change, W)>> {
        let size = W::integer(table.size(hand as u32).into());
        let mut changes = Vec::new();
        for (index, urn) in table
            .urns
            .iter()
            .enumerate()
            .filter(|(_, urn)| urn.counts[hand] > 0)
        {
            let source = self.source(urn.source).clone();
            let each = W::integer(urn.counts[hand].into())
                .over(&size)
                .over(&self.total_share(&source));
            for (place, &(value, item)) in source.items.iter().enumerate() {
                self.spend(4)?;
                let mut next = table.clone();
                next.urns[index].counts[hand] -= 1;
                if source.is_deck {
                    let mut cards = source.items.to_vec();
                    cards[place].1 -= 1;
                    cards.retain(|card| card.1 > 0);
                    next.urns[index].source = self.new_source(true, cards);
                }
                let change = Change {
                    table: self.intern(next),
                    before: (value, 1),
                    after: None,
                };
                changes.push((change, each.times(&self.share(&source, item))));
            }
        }
        Ok(changes)
    }

    /// The same table, with the items that a hand is known to hold merged back into one deck.
    fn gathered(&mut self, table: &Table, hand: usize) -> Table {
        let mut table = table.clone();
        let mut cards = Vec::new();
        for urn in table.urns.iter_mut().filter(|urn| urn.counts[hand] > 0) {
            match self.source(urn.source) {
                Source { items, .. } if items.len() == 1 => {
                    cards.push((items[0].0, urn.counts[hand]))
                }
                Source {
                    is_deck: true,
                    items,
                } if items.iter().map(|card| card.1).sum::<u32>() == urn.counts[hand] => {
                    cards.extend_from_slice(items)
                }
                _ => continue,
            }
            urn.counts[hand] = 0;
        }
        if !cards.is_empty() {
            let mut counts = SmallVec::from_elem(0, table.urns[0].counts.len());
            counts[hand] = cards.iter().map(|card| card.1).sum();
            table.urns.push(Urn {
                source: self.deck(cards),
                counts,
            });
        }
        table
    }

    /// The hand keeps `size` of its items, and the others go to a new hand.
    fn cut(&mut self, table: &Table, hand: usize, size: u32) -> Result<Vec<(Change, W)>> {
        let table = &self.gathered(table, hand);
        let mut left = table.size(hand as u32);
        let mut partial = vec![(Vec::new(), size, W::ONE)];
        for urn in &table.urns {
            left -= urn.counts[hand];
            for (urns, wanted, weight) in std::mem::take(&mut partial) {
                for (count, chance) in hypergeometric::<W>(wanted, urn.counts[hand], left) {
                    self.spend(4 + urns.len())?;
                    let mut urn = urn.clone();
                    urn.counts.push(urn.counts[hand] - count);
                    urn.counts[hand] = count;
                    partial.push((
                        [&urns[..], &[urn]].concat(),
                        wanted - count,
                        weight.times(&chance),
                    ));
                }
            }
            self.budget.fits(partial.len() * 40 * table.urns.len())?;
        }
        let after = Some(table.urns[0].counts.len() as u32);
        let order = table.order;
        let change = |(urns, _, weight)| {
            let change = Change::only(self.intern(Table { urns, order }));
            (Change { after, ..change }, weight)
        };
        Ok(partial.into_iter().map(change).collect())
    }

    /// The tables in which each urn lies inside the class or outside it.
    pub(super) fn split(&mut self, table: &Table, class: ClassId) -> Result<Vec<(TableId, W)>> {
        let class = self.pools.classes[class.index()].clone();
        let order = table.order;
        let mut whole = Vec::new();
        let mut mixed = Vec::new();
        for urn in &table.urns {
            let source = self.source(urn.source).clone();
            let (inside, outside): (Vec<_>, Vec<_>) = source
                .items
                .iter()
                .partition(|item| class.binary_search(&item.0).is_ok());
            self.spend(1 + source.items.len() / 4)?;
            if inside.is_empty() || outside.is_empty() {
                whole.push(urn.clone());
            } else {
                mixed.push((
                    urn,
                    [inside, outside].map(|items| Source {
                        items: items.into(),
                        ..source
                    }),
                ));
            }
        }
        let mut tables = vec![(self.intern(Table { urns: whole, order }), W::ONE)];
        for (urn, sides) in mixed {
            let ways = self.ways(urn, &sides)?;
            let mut next = IndexMap::<TableId, W, FxBuildHasher>::default();
            for (done, weight) in tables {
                for (urns, chance) in &ways {
                    self.spend(W::cost(chance, 1))?;
                    // `intern` may reset the order of a subset of the urns, so the order is taken from the whole table.
                    let urns = [&self.table(done).urns[..], urns].concat();
                    let id = self.intern(Table { urns, order });
                    next.entry(id).or_insert(W::ZERO).add(&weight.times(chance));
                }
            }
            tables = next.into_iter().collect();
        }
        Ok(tables)
    }

    /// Each way in which an urn's items can fall on two sides, with its chance.
    fn ways(&mut self, urn: &Urn, sides: &[Source; 2]) -> Result<Vec<([Urn; 2], W)>> {
        let cards = sides.each_ref().map(|side| {
            if side.is_deck {
                side.items.iter().map(|card| card.1).sum()
            } else {
                0u32
            }
        });
        let odds = self
            .total_share(&sides[0])
            .over(&self.total_share(&sides[1]));
        let empty = sides.each_ref().map(|side| Urn {
            source: self.new_source(side.is_deck, side.items.to_vec()),
            counts: SmallVec::new(),
        });
        let mut ways = vec![(empty, W::ONE)];
        for &size in &urn.counts {
            for (urns, weight) in std::mem::take(&mut ways) {
                let left = |side: usize| cards[side] - urns[side].counts.iter().sum::<u32>();
                let chances = if sides[0].is_deck {
                    hypergeometric(size, left(0), left(1))
                } else {
                    binomial(size, &odds)
                };
                for (count, chance) in chances {
                    self.spend(W::cost(&chance, 4))?;
                    let mut urns = urns.clone();
                    urns[0].counts.push(count);
                    urns[1].counts.push(size - count);
                    ways.push((urns, weight.times(&chance)));
                }
                self.budget.fits(ways.len() * 120)?;
            }
        }
        Ok(ways)
    }

    /// For a table with one hand: each possible count of items in `class`, the table of the rest, and the weight.
    pub(super) fn without(
        &mut self,
        table: &Table,
        class: ClassId,
    ) -> Result<Vec<(u32, Table, W)>> {
        let values = self.pools.classes[class.index()].clone();
        let tables = self.split(table, class)?;
        let taken = |(table, weight): (TableId, W)| {
            let mut table = Table::clone(self.table(table));
            let is_inside = |urn: &mut Urn| {
                values
                    .binary_search(&self.source(urn.source).items[0].0)
                    .is_ok()
            };
            let count = table
                .urns
                .extract_if(.., is_inside)
                .map(|urn| urn.counts[0])
                .sum();
            (count, table, weight)
        };
        Ok(tables.into_iter().map(taken).collect())
    }

    /// Counts the first value of a sorted hand's ranking.
    fn peel(
        &mut self,
        table: &Table,
        ranking: Datum,
        form: Form,
        window: Option<Window>,
    ) -> Result<Vec<(Change, W)>> {
        let Some((_, &[value, ranking])) = self.store.get(ranking) else {
            unreachable!("the ranking has every value of the hand")
        };
        let class = self.class([value]);
        let mut changes = IndexMap::<Change, W, FxBuildHasher>::default();
        for (mut count, mut rest, weight) in self.without(table, class)? {
            let window = window.map(|Window { skipped, length }| {
                let passed = skipped.min(count);
                count = length.min(count - passed);
                Window {
                    skipped: skipped - passed,
                    length: length - count,
                }
            });
            rest.order = Order::Sorted {
                ranking,
                form,
                window,
            };
            if window.is_some_and(|window| window.length == 0) {
                rest = Table::shuffled(Vec::new());
            }
            let before = match form {
                Form::Items => (value, count),
                Form::Distinct => (value, count.min(1)),
                Form::Tally => (
                    self.store
                        .object_of(Kind::Product, &[value, Datum::Word(count.into())]),
                    count.min(1),
                ),
            };
            let change = Change {
                before,
                ..Change::only(self.intern(rest))
            };
            changes.entry(change).or_insert(W::ZERO).add(&weight);
        }
        Ok(changes.into_iter().collect())
    }
}
