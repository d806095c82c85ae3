//! Builds the Markov chain of a call by breadth-first search of its states, and passes the chain to the solvers.

use super::flow::{Chain, Edge, Flow, Target};
use super::keys::{Key, Keys};
use super::moments::Moments;
use super::queries::Listing;
use super::run::{Cursor, Halt, Values};
use super::{CERTAIN, Ending, NIL, Result, Solver, WeightId};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::explore::*;
use pel_ir::Repr;
use pel_ir::shape::Shape;
use pel_support::limits::Overrun;

/// A transition: its target, the word that it adds to the result, and its weight.
type Move = (Target, u64, WeightId);

/// A search that is under way.
#[derive(Default)]
pub struct Search {
    pub states: Keys,
    pub chain: Chain,
    pub moves: Vec<Move>,
    /// The probability of reaching each state along the edges found so far. It is empty if none may be pruned.
    chances: Vec<f64>,
    pub bytes: usize,
}

impl<W: Mass> Solver<'_, '_, W> {
    /// How the program ends, and the moments of its result if they come from equations.
    pub(super) fn solve_main(
        &mut self,
        wants_mean: bool,
    ) -> Result<(super::Ends<W>, Option<Moments>)> {
        let shape = &self.program.shapes[self.program.result];
        let repr = if matches!(shape, Shape::Real) {
            Repr::Real
        } else {
            Repr::Int
        };
        let is_number = matches!(shape, Shape::Int | Shape::Real);
        let wants_mean = wants_mean && is_number;
        let mut cursor = Cursor {
            is_main: true,
            counts_reals: wants_mean,
            ..self.cursor()
        };
        let entry = self.code.facts[self.program.main.index()].entry;
        self.enter(&mut cursor, entry, &[]);
        let start = self.state(&mut cursor)?;
        let chain = self.explore(&start, &mut cursor)?;
        if !chain.has_amounts() || !is_number {
            return Ok((self.distribution(&chain)?, None));
        }
        let (totals, moments) = self.moments(&chain, repr)?;
        let ends = if wants_mean {
            totals
        } else {
            self.distribution(&chain)?
        };
        Ok((ends, moments))
    }

    /// How a call ends from the state `start` on.
    pub(super) fn solve_from(
        &mut self,
        start: &Key,
        cursor: &mut Cursor,
    ) -> Result<Vec<(Ending, W)>> {
        let chain = self.explore(start, cursor)?;
        self.distribution(&chain)
    }

    /// The key of the cursor's state: its address and live values, with pools renamed canonically.
    #[inline]
    pub(super) fn state(&mut self, cursor: &mut Cursor) -> Result<Key> {
        let live = self.code.live(cursor.place, &mut self.steps);
        if self.store.is_lazy(cursor.kept)
            || live
                .iter()
                .any(|var| self.store.is_lazy(cursor.frame[var.index()]))
        {
            let bundle = self.bundle(cursor, None);
            let bundle = self.canonical(bundle)?;
            self.unbundle(bundle, cursor, None);
        }
        let mut key = Key::new(cursor.place);
        live.iter()
            .for_each(|var| key.push(cursor.frame[var.index()]));
        key.push(cursor.kept);
        self.steps += live.len() as u64;
        Ok(key)
    }

    #[inline]
    pub(super) fn restore(
        &mut self,
        cursor: &mut Cursor,
        place: u32,
        mut values: impl Iterator<Item = Datum>,
    ) {
        self.move_to(cursor, place);
        let live = self.code.live(place, &mut self.steps);
        for (var, value) in live.iter().zip(&mut values) {
            cursor.frame[var.index()] = value;
        }
        cursor.kept = values.next().unwrap_or(NIL);
    }

    pub(super) fn explore(&mut self, start: &Key, cursor: &mut Cursor) -> Result<Chain> {
        self.spend(20)?;
        let mut search = Search {
            chances: vec![1.0],
            ..Search::default()
        };
        search.states.insert(start);
        let mut trial = EARLY_TRIAL;
        let begun = self.steps;
        while search.chain.len() < search.states.len() {
            let state = search.chain.len();
            if self.is_slight(&search, state) {
                search
                    .moves
                    .push((search.chain.ending(Ending::Cut), 0, CERTAIN));
            } else {
                self.expand(&mut search, state, cursor)?;
            }
            self.add_state(&mut search)?;
            if search.chain.len() == trial {
                trial *= 4;
                if let Some(prefix) =
                    self.deep_enough_prefix(&search.chain, self.steps - begun > COSTLY_CHAIN)?
                {
                    search.chain = prefix;
                    break;
                }
            }
        }
        self.budget.held -= search.bytes;
        Ok(search.chain)
    }

    fn is_slight(&self, search: &Search, state: usize) -> bool {
        let is_small =
            |&chance: &f64| chance < 1e-10 && libm::log2(chance) < self.depth.floor - SLIGHT_BITS;
        search.chances.get(state).is_some_and(is_small)
    }

    /// A prefix of an unfinished chain, if so little weight reaches the later states that they may be cut.
    fn deep_enough_prefix(&mut self, chain: &Chain, is_costly: bool) -> Result<Option<Chain>> {
        let is_early = chain.len() < FIRST_TRIAL && !self.depth.is_endless;
        if is_early && (W::EXACT || !chain.has_amounts()) {
            return Ok(None);
        }
        let floor = self.depth.floor - if is_early { EARLY_BITS } else { 0.0 };
        let is_first = chain.len()
            == if self.depth.is_endless {
                EARLY_TRIAL
            } else {
                FIRST_TRIAL
            };
        // The fewer states are kept, the fewer outcomes there are, and the shorter their fractions.
        let mut states = if is_first && !is_early {
            SHORTEST_PREFIX
        } else {
            chain.len()
        };
        while states <= chain.len() {
            let prefix = chain.prefix(states);
            if is_early
                && !is_costly
                && !Flow::new(&prefix, &self.weights, None).counts_in_a_cycle()
            {
                break;
            }
            let ends = self.absorption(&prefix)?;
            let total = |is_wanted: fn(Ending) -> bool| {
                W::total(ends.iter().filter(|end| is_wanted(end.0)).map(|end| &end.1)).log2()
            };
            if total(|ending| ending == Ending::Cut)
                < floor + total(|ending| matches!(ending, Ending::Value(_)))
            {
                self.has_cut = true;
                return Ok(Some(prefix));
            }
            states *= 4;
        }
        Ok(None)
    }

    /// Finds the moves out of a state.
    pub(super) fn expand(
        &mut self,
        search: &mut Search,
        state: usize,
        cursor: &mut Cursor,
    ) -> Result<()> {
        let (place, values) = search.states.read(state);
        self.restore(cursor, place, values);
        self.states[cursor.owner.index()] += 1;
        cursor.added = 0;
        let is_listing = cursor.listing != Listing::Off;
        if is_listing {
            cursor.listing = Listing::Passes;
        }
        let mut halt = self.run(cursor, false)?;
        if is_listing {
            cursor.listing = Listing::Stops;
        }
        // A state that only saves repeating a long stretch leads to the fork's own state, where fewer values are live.
        if self.is_worth_a_state(place)
            && cursor.place != place
            && !is_listing
            && !matches!(halt, Halt::End(_) | Halt::Decides(_))
        {
            halt = Halt::Early;
        }
        self.for_each_move(halt, cursor, |solver, halt, weight, cursor| {
            solver.arrive(search, halt, weight, cursor)
        })?;
        match is_listing {
            true => self.note_site(search, state, cursor),
            false => Ok(()),
        }
    }

    /// Runs each branch of a fork up to the next halt, and passes that halt to `arrive` with the branch's weight.
    #[inline]
    pub(super) fn for_each_move(
        &mut self,
        halt: Halt,
        cursor: &mut Cursor,
        mut arrive: impl FnMut(&mut Self, Halt, WeightId, &mut Cursor) -> Result<()>,
    ) -> Result<()> {
        let place = cursor.place;
        let added = cursor.added;
        let live = self.code.live(place, &mut self.steps);
        let saved: Values = live
            .iter()
            .map(|var| cursor.frame[var.index()])
            .chain([cursor.kept])
            .collect();
        let rewind = |solver: &mut Self, cursor: &mut Cursor| {
            solver.restore(cursor, place, saved.iter().copied());
            cursor.added = added;
        };
        match halt {
            Halt::End(_) | Halt::Early | Halt::Waits(..) | Halt::Decides(_) => {
                arrive(self, halt, CERTAIN, cursor)?
            }
            Halt::Refine(refinements) => {
                self.note_moves(place, refinements.len());
                for &(ending, weight) in &*refinements {
                    rewind(self, cursor);
                    let next = match ending {
                        Ending::Value(bundle) => {
                            self.unbundle(bundle, cursor, None);
                            self.run(cursor, true)?
                        }
                        _ => Halt::End(ending),
                    };
                    arrive(self, next, weight, cursor)?;
                }
            }
            Halt::Results(called, ..) | Halt::Returns(called) => {
                let endings = self.endings(called)?;
                self.note_moves(place, endings.len());
                for &(ending, weight) in &*endings {
                    rewind(self, cursor);
                    let next = match (ending, &halt) {
                        (Ending::Value(value), Halt::Results(_, out, shared_hands)) => {
                            self.deliver(value, *out, shared_hands.as_ref(), cursor)?;
                            self.run(cursor, true)?
                        }
                        (Ending::Value(value), _) => Halt::End(self.returned(value, cursor)?),
                        _ => Halt::End(ending),
                    };
                    arrive(self, next, weight, cursor)?;
                }
            }
        }
        Ok(())
    }

    /// Records the move to the state or ending at which the cursor has stopped.
    #[inline]
    pub(super) fn arrive(
        &mut self,
        search: &mut Search,
        halt: Halt,
        weight: WeightId,
        cursor: &mut Cursor,
    ) -> Result<()> {
        self.spend(3)?;
        let mut added = cursor.added;
        let target = match halt {
            Halt::End(ending @ Ending::Value(_)) => {
                search.chain.ending(self.abstracted(ending, cursor))
            }
            Halt::End(ending) => {
                added = 0;
                search.chain.ending(ending)
            }
            _ => {
                let key = match halt {
                    Halt::Decides(turn) => turn.key(),
                    _ => self.state(cursor)?,
                };
                let (index, is_new) = search.states.insert(&key);
                if is_new {
                    search.bytes += key.len();
                    self.budget.held += key.len();
                    // Lookups in a large hash table are slower, so they are charged more.
                    self.steps += if index > 100_000 { 12 } else { 0 };
                }
                Target::state(index)
            }
        };
        search.moves.push((target, added, weight));
        Ok(())
    }

    /// Adds the next state to the chain. Moves that differ only in their weights become one edge.
    pub(super) fn add_state(&mut self, search: &mut Search) -> Result<()> {
        let moves = &mut search.moves;
        moves.sort_unstable();
        let mut merged = 0;
        let mut first = 0;
        while first < moves.len() {
            let (target, added, mut weight) = moves[first];
            let count = moves[first..]
                .iter()
                .take_while(|other| other.0 == target && other.1 == added)
                .count();
            if count > 1 {
                weight = self.weight(W::total(
                    moves[first..first + count]
                        .iter()
                        .map(|each| &self.weights[each.2.index()]),
                ));
            }
            moves[merged] = (target, added, weight);
            merged += 1;
            first += count;
        }
        moves.truncate(merged);
        if self.has_cut && self.may_prune && !search.chances.is_empty() {
            self.spread_chance(search);
        }
        let bytes = STATE_BYTES + merged * if search.chain.has_amounts() { 12 } else { 8 };
        self.push_state(search, bytes)
    }

    /// Adds the next state to the chain with an edge for each move, and holds its `bytes`.
    #[inline]
    pub(super) fn push_state(&mut self, search: &mut Search, bytes: usize) -> Result<()> {
        search.bytes += bytes;
        self.budget.hold(bytes)?;
        if search.states.is_full() || search.chain.is_full() {
            return Err(Overrun::Memory.into());
        }
        search.chain.push(
            search
                .moves
                .drain(..)
                .map(|(to, added, weight)| (Edge { to, weight }, added)),
        );
        Ok(())
    }

    fn spread_chance(&self, search: &mut Search) {
        let state = search.chain.len();
        // The states that were found before anything was cut count as likely.
        let is_late = search.chances.len() <= state;
        search
            .chances
            .resize(search.states.len(), f64::from(is_late));
        for &(target, _, weight) in &search.moves {
            if let Some(next) = target.as_state() {
                search.chances[next] +=
                    search.chances[state] * self.weights[weight.index()].scaled().float();
            }
        }
    }
}
