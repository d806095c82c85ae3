//! Sparse tables of weights over several variables, and their product.
//!
//! Only assignments with nonzero weight are stored, so a table over variables that determine each other stays small
//! however many variables it has. An assignment is packed into one integer, with a bit field for each variable.

use crate::graph::VariableId;
use crate::{Budget, Mass};
use pel_support::limits::Overrun;
use rustc_hash::FxHashMap;

pub type Key = u128;
pub const TABLES: &str = "a table of joint values";

/// Variables with the widths of their fields, from the lowest bits up.
pub type Scope = Vec<(VariableId, u32)>;

pub struct Factor<W: Mass> {
    pub scope: Scope,
    pub entries: Vec<(Key, W::Entry)>,
    pub divisor: W::Entry,
}

#[inline]
pub fn width(size: usize) -> u32 {
    size.next_power_of_two().ilog2()
}

fn bits(scope: &[(VariableId, u32)]) -> u32 {
    scope.iter().map(|field| field.1).sum()
}

/// Moves the bit fields of a key from their positions in one scope to their positions in another.
pub struct Projection(smallvec::SmallVec<[(u32, Key, u32); 6]>);

impl Projection {
    pub fn new(
        from: &[(VariableId, u32)],
        to: &[(VariableId, u32)],
        wanted: impl Fn(VariableId) -> bool,
    ) -> Projection {
        let mut moves = smallvec::SmallVec::<[(u32, Key, u32); 6]>::new();
        let mut source = 0;
        for &(variable, width) in from {
            if let Some(position) = to
                .iter()
                .position(|field| field.0 == variable)
                .filter(|_| width > 0 && wanted(variable))
            {
                let target = bits(&to[..position]);
                let mask = (1 << width) - 1;
                match moves.last_mut() {
                    // Fields that are adjacent in both scopes are moved together.
                    Some((start, run, end))
                        if *start + run.count_ones() == source
                            && *end + run.count_ones() == target =>
                    {
                        *run |= mask << run.count_ones()
                    }
                    _ => moves.push((source, mask, target)),
                }
            }
            source += width;
        }
        Projection(moves)
    }

    #[inline(always)]
    pub fn of(&self, key: Key) -> Key {
        self.0.iter().fold(0, |moved, &(source, mask, target)| {
            moved | (key >> source & mask) << target
        })
    }
}

/// A variable that is a function of its parents. A product can add the variable without building a factor for it.
#[derive(Clone)]
pub struct Derived<'a> {
    pub field: (VariableId, u32),
    pub states: &'a [u32],
    /// Each parent, with its stride in `states`.
    pub strides: Vec<(VariableId, usize)>,
}

/// Computes a key's contribution to a derived variable's row index, from each parent's shift, mask and stride.
struct Row(smallvec::SmallVec<[(u32, usize, usize); 3]>);

impl Row {
    fn new(derived: Option<&Derived>, scope: &Scope, skip: impl Fn(VariableId) -> bool) -> Row {
        let field = |&(parent, stride): &(VariableId, usize)| {
            let is_parent =
                |field: &(VariableId, u32)| field.0 == parent && field.1 > 0 && !skip(parent);
            let position = scope.iter().position(is_parent)?;
            Some((
                bits(&scope[..position]),
                (1usize << scope[position].1) - 1,
                stride,
            ))
        };
        let parents = derived.iter().flat_map(|derived| &derived.strides);
        Row(parents.filter_map(field).collect())
    }

    #[inline(always)]
    fn of(&self, key: Key) -> usize {
        let part = |&(shift, mask, stride): &(u32, usize, usize)| {
            ((key >> shift) as usize & mask) * stride
        };
        self.0.iter().map(part).sum()
    }
}

/// A map from keys to small numbers: an array where the keys have few bits, and else a hash table.
pub enum Slots {
    Dense(Vec<u32>),
    Sparse(FxHashMap<Key, u32>),
}

const EMPTY: u32 = u32::MAX;

impl Slots {
    /// `uses` is about how many lookups there will be.
    fn new(bits: u32, uses: usize) -> Slots {
        if bits <= 25 && 1 << bits <= 16 * uses + 64 {
            Slots::Dense(vec![EMPTY; 1 << bits])
        } else {
            Slots::Sparse(FxHashMap::with_capacity_and_hasher(
                uses.min(1 << 12),
                Default::default(),
            ))
        }
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> u32 {
        match self {
            Slots::Dense(slots) => slots[key as usize],
            Slots::Sparse(slots) => slots.get(&key).copied().unwrap_or(EMPTY),
        }
    }

    #[inline(always)]
    fn slot(&mut self, key: Key) -> &mut u32 {
        match self {
            Slots::Dense(slots) => &mut slots[key as usize],
            Slots::Sparse(slots) => slots.entry(key).or_insert(EMPTY),
        }
    }
}

impl<W: Mass> Factor<W> {
    pub fn one() -> Self {
        Factor {
            scope: Vec::new(),
            entries: vec![(0, W::UNIT)],
            divisor: W::UNIT,
        }
    }

    pub fn has(&self, variable: VariableId) -> bool {
        self.scope.iter().any(|field| field.0 == variable)
    }

    pub fn bytes(&self) -> usize {
        self.entries.len() * (size_of::<(Key, W::Entry)>() + W::extra_bytes(&self.divisor))
    }

    /// The state of each of its variables in `key`.
    pub fn states(&self, mut key: Key) -> impl Iterator<Item = (VariableId, u32)> {
        self.scope.iter().map(move |&(variable, width)| {
            let state = key & ((1 << width) - 1);
            key >>= width;
            (variable, state as u32)
        })
    }

    /// Multiplies two factors and eliminates the variables that `keep` rejects. `held` bytes are in use elsewhere.
    pub fn times(
        &self,
        other: &Self,
        derived: Option<&Derived>,
        keep: impl Fn(VariableId) -> bool,
        merge: Merge,
        held: usize,
        budget: &mut Budget,
    ) -> Result<Self, Overrun> {
        let join = Join::new(self, other, derived, keep, budget)?;
        let [large, small] = [join.large, join.small];
        let pairs = large
            .entries
            .len()
            .saturating_mul(small.entries.len() / join.groups.max(1));
        let mut places = join.merges.then(|| Slots::new(bits(&join.scope), pairs));
        let mut result = Factor::<W> {
            scope: join.scope.clone(),
            entries: Vec::with_capacity(large.entries.len()),
            divisor: W::product(&self.divisor, &other.divisor),
        };
        let cost = 1
            + W::extra_bytes(&result.divisor) / 256
            + usize::from(matches!(places, Some(Slots::Sparse(_))));
        let mut done = 0;
        for (key, weight) in &large.entries {
            join.partners(*key, |partner, key| {
                let other = &small.entries[partner].1;
                match places.as_mut().map(|places| places.slot(key)) {
                    Some(&mut place) if place != EMPTY => {
                        let known = &mut result.entries[place as usize].1;
                        match merge {
                            Merge::Sum => W::add_product(known, weight, other),
                            Merge::Max => _ = W::raise(known, W::product(weight, other)),
                        }
                    }
                    place => {
                        place
                            .into_iter()
                            .for_each(|place| *place = result.entries.len() as u32);
                        result.entries.push((key, W::product(weight, other)));
                    }
                }
                done += cost;
            });
            if done > 20_000 {
                budget.spend(std::mem::take(&mut done), TABLES)?;
                budget.fits(held + 2 * result.bytes())?;
            }
        }
        budget.spend(done, TABLES)?;
        Ok(result)
    }

    /// If the last of several variables has one state in every entry, moves it to a factor of its own.
    pub fn split_off_certain(&mut self) -> Option<Self> {
        let (&field, others @ [_, ..]) = self.scope.split_last()? else {
            return None;
        };
        let shift = bits(others);
        let state = self.entries.first()?.0.checked_shr(shift)?;
        self.entries
            .iter()
            .all(|entry| entry.0 >> shift == state)
            .then_some(())?;
        self.entries
            .iter_mut()
            .for_each(|entry| entry.0 ^= state << shift);
        self.scope.pop();
        Some(Factor {
            scope: [field].into_iter().collect(),
            entries: vec![(state, W::UNIT)],
            divisor: W::UNIT,
        })
    }

    /// Maps each key to the index of its entry.
    pub fn index(&self) -> Slots {
        let mut places = Slots::new(bits(&self.scope), self.entries.len());
        for (place, (key, _)) in (0..).zip(&self.entries) {
            *places.slot(*key) = place;
        }
        places
    }
}

/// How a product combines entries that differ only in eliminated variables.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Merge {
    Sum,
    Max,
}

/// A hash join: the pairs of entries of two factors that agree on the variables that they share.
pub struct Join<'a, W: Mass> {
    pub large: &'a Factor<W>,
    pub small: &'a Factor<W>,
    /// The scope of the product.
    scope: Scope,
    /// Whether several pairs may give one key of the product.
    merges: bool,
    /// The head of each linked list of the small factor's entries, keyed by the states of the shared variables.
    firsts: Slots,
    /// For each small entry: its bits of the product's key, the next entry in its list, and its term of the row index.
    links: Vec<(Key, u32, usize)>,
    groups: usize,
    to_shared: Projection,
    to_result: Projection,
    row: Row,
    /// The states of the derived variable, if there is one, and where its field starts.
    derived: Option<(&'a [u32], u32)>,
}

impl<'a, W: Mass> Join<'a, W> {
    pub fn new(
        first: &'a Factor<W>,
        second: &'a Factor<W>,
        derived: Option<&Derived<'a>>,
        keep: impl Fn(VariableId) -> bool,
        budget: &mut Budget,
    ) -> Result<Self, Overrun> {
        let [large, small] = if first.entries.len() >= second.entries.len() {
            [first, second]
        } else {
            [second, first]
        };
        let (shared, own): (Scope, Scope) =
            small.scope.iter().partition(|field| large.has(field.0));
        let all = large.scope.iter().chain(&own);
        let mut scope: Scope = all.copied().filter(|field| keep(field.0)).collect();
        let merges = scope.len() < large.scope.len() + own.len();
        let shift = bits(&scope).min(Key::BITS - 1);
        scope.extend(derived.map(|derived| derived.field));
        if bits(&scope) > Key::BITS {
            return Err(Overrun::Work(TABLES));
        }
        budget.spend(10 + large.entries.len() + small.entries.len(), TABLES)?;
        let mut firsts = Slots::new(bits(&shared), large.entries.len());
        let mut links = Vec::with_capacity(small.entries.len());
        let to_shared = Projection::new(&small.scope, &shared, |_| true);
        let to_result = Projection::new(&small.scope, &scope, |variable| !large.has(variable));
        let row = Row::new(derived, &small.scope, |variable| large.has(variable));
        let mut groups = 0;
        for (index, &(key, _)) in (0..).zip(&small.entries) {
            let next = std::mem::replace(firsts.slot(to_shared.of(key)), index);
            links.push((to_result.of(key), next, row.of(key)));
            groups += usize::from(next == EMPTY);
        }
        Ok(Join {
            large,
            small,
            merges,
            firsts,
            links,
            groups,
            to_shared: Projection::new(&large.scope, &shared, |_| true),
            to_result: Projection::new(&large.scope, &scope, |_| true),
            row: Row::new(derived, &large.scope, |_| false),
            derived: derived.map(|derived| (derived.states, shift)),
            scope,
        })
    }

    /// For each entry of the small factor that matches `key` of the large factor, calls `visit` with the index of the
    /// entry and the key of the product.
    #[inline(always)]
    pub fn partners(&self, key: Key, mut visit: impl FnMut(usize, Key)) {
        let base = self.to_result.of(key);
        let row = self.row.of(key);
        let mut next = self.firsts.get(self.to_shared.of(key));
        while let Some(&(rest, later, offset)) = self.links.get(next as usize) {
            let state = self.derived.map_or(0, |(states, shift)| {
                Key::from(states[row + offset]) << shift
            });
            visit(next as usize, base | rest | state);
            next = later;
        }
    }
}
