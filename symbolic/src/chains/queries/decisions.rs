//! Finds the move of a `best` or a `worst`.
//!
//! Each move is followed through its tail calls and counters, as any chain is. A decision that is met on the way is a
//! state of the same chain, with one edge for each move. So the chain is a stochastic game, which `game` solves. The move
//! of every decision in it goes into a table, and from then on the program runs as if each decision were a lookup.

use super::super::explore::Search;
use super::super::keys::{Key, Keys};
use super::super::run::Cursor;
use super::super::{CERTAIN, Ending, NIL, Result, Solver, Stop};
use super::game::{Game, Trouble};
use super::worth::{Player, Worth};
use super::{Caution, misuse};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::decisions::*;
use pel_distributions::{Fault, Objects};
use pel_ir::Repr;
use pel_ir::array::items_of_list;
use pel_ir::query::Query;
use pel_support::Span;
use pel_support::limits::Overrun;

/// The address in the key of a decision. No step has it.
const TURN: u32 = u32::MAX;

/// A decision.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Turn {
    pub wants_most: bool,
    pub moves: Datum,
    pub function: Datum,
}

impl Turn {
    pub fn new(operands: &[Datum]) -> Turn {
        Turn {
            wants_most: operands[0] != NIL,
            moves: operands[1],
            function: operands[2],
        }
    }

    fn read(mut values: impl Iterator<Item = Datum>) -> Turn {
        Turn::new(&std::array::from_fn::<_, 3, _>(|_| {
            values.next().unwrap_or(NIL)
        }))
    }

    fn operands(self) -> [Datum; 3] {
        [
            Datum::Word(self.wants_most.into()),
            self.moves,
            self.function,
        ]
    }

    #[inline(always)]
    pub fn key(self) -> Key {
        let mut key = Key::new(TURN);
        self.operands()
            .into_iter()
            .for_each(|operand| key.push(operand));
        key
    }
}

/// The decisions that have been solved.
pub struct Table<W> {
    keys: Keys,
    entries: Vec<Entry<W>>,
    /// The mean of each move of each decision.
    means: Vec<f64>,
}

struct Entry<W> {
    worth: Worth<W>,
    chosen: u32,
    first_mean: u32,
}

impl<W> Default for Table<W> {
    fn default() -> Self {
        Table {
            keys: Keys::default(),
            entries: Vec::new(),
            means: Vec::new(),
        }
    }
}

impl<W> Table<W> {
    pub fn bytes(&self) -> usize {
        self.entries.len() * (KEY_BYTES + size_of::<Entry<W>>()) + 8 * self.means.len()
    }

    /// The index of the move that is taken, and a slice that starts with the means of the moves.
    pub fn get(&self, turn: Turn) -> Option<(usize, &[f64])> {
        let entry = &self.entries[self.keys.find(&turn.key())?];
        Some((
            entry.chosen as usize,
            &self.means[entry.first_mean as usize..],
        ))
    }
}

/// A game whose states have all been found.
struct Found<W> {
    search: Search,
    players: Vec<Player>,
    /// The decisions that were solved earlier, and their worth. They have no edges.
    known: Vec<(usize, Worth<W>)>,
}

impl<W: Mass> Solver<'_, '_, W> {
    /// The index of the move to take, or how the run ends if there is none.
    pub(super) fn decide(
        &mut self,
        turn: Turn,
        span: Span,
    ) -> Result<std::result::Result<usize, Ending>> {
        self.steps += 8;
        loop {
            if let Some((chosen, _)) = self.answers.decisions.get(turn) {
                return Ok(Ok(chosen));
            }
            self.uses("decisions");
            let solve = |solver: &mut Self| {
                let found = solver.find_game(turn, span)?;
                let failure = solver.solve_game(turn, &found, span);
                solver.budget.held -= found.search.bytes;
                failure
            };
            if let Some(failure) = self.inside(Query::Move, &turn.operands(), span, solve)? {
                return Ok(Err(failure));
            }
        }
    }

    fn find_game(&mut self, root: Turn, span: Span) -> Result<Found<W>> {
        let mut found = Found {
            search: Search::default(),
            players: Vec::new(),
            known: Vec::new(),
        };
        let Found {
            search,
            players,
            known,
        } = &mut found;
        search.states.insert(&root.key());
        let mut cursor = Cursor {
            owner: self.owner,
            counts_reals: true,
            is_deciding: true,
            ..self.cursor()
        };
        while search.chain.len() < search.states.len() {
            let state = search.chain.len();
            let endings = search.chain.endings.len();
            let (place, values) = search.states.read(state);
            let turn = (place == TURN).then(|| Turn::read(values));
            if let Some(turn) = turn {
                match self.answers.decisions.keys.find(&turn.key()) {
                    Some(index) => {
                        known.push((state, self.answers.decisions.entries[index].worth.clone()))
                    }
                    None => self.try_moves(turn, search, &mut cursor, span)?,
                }
                let bytes = STATE_BYTES + 2 * size_of::<Worth<W>>() + 12 * search.moves.len();
                self.push_state(search, bytes)?;
                players.push(if turn.wants_most {
                    Player::Most
                } else {
                    Player::Least
                });
            } else {
                self.expand(search, state, &mut cursor)?;
                self.add_state(search)?;
                players.push(Player::Chance);
            }
            if search.chain.endings[endings..]
                .iter()
                .any(|&ending| is_failure(ending))
            {
                break;
            }
        }
        self.release(cursor);
        Ok(found)
    }

    /// Runs each move up to its first fork or decision.
    fn try_moves(
        &mut self,
        turn: Turn,
        search: &mut Search,
        cursor: &mut Cursor,
        span: Span,
    ) -> Result<()> {
        let entry = self.entry_of(turn.function)?;
        let mut rest = turn.moves;
        if rest == NIL {
            let fault = Fault::new(
                "a decision needs at least one move",
                "test for `[]` first, and give the result of a player who cannot move",
            );
            search
                .moves
                .push((search.chain.ending(self.fault(fault, span)), 0, CERTAIN));
        }
        while let &[item, later] = self.store.fields_of(rest) {
            rest = later;
            (cursor.added, cursor.kept) = (0, NIL);
            self.enter(cursor, entry, &[turn.function, item]);
            let halt = self.run(cursor, true)?;
            self.arrive(search, halt, CERTAIN, cursor)?;
        }
        self.states[cursor.owner.index()] += 1;
        if search.chain.len() > WATCHED_STATES {
            self.note_moves(self.code.body(cursor.owner), search.moves.len());
        }
        Ok(())
    }

    fn worth_of(&mut self, word: u64, repr: Repr, span: Span) -> Result<Worth<W>> {
        match self.store.reals.float(word) {
            real if repr == Repr::Int || real.is_finite() => {
                Ok(Worth::finite(self.signed(word, repr)?))
            }
            real if real.is_nan() => Err(misuse(
                span,
                &Fault::undefined().message,
                Fault::undefined().hint,
            )),
            real => Ok(Worth::infinite(real.signum() as i8)),
        }
    }

    /// Adds the decisions of a game to the table, or gives the ending that keeps it from having a solution.
    fn solve_game(&mut self, root: Turn, found: &Found<W>, span: Span) -> Result<Option<Ending>> {
        let chain = &found.search.chain;
        match chain.endings.iter().find(|&&ending| is_failure(ending)) {
            Some(&fault @ Ending::Fault(_)) => return Ok(Some(fault)),
            Some(_) => {
                let hint =
                    "put the evidence inside an `infer`, and draw from its result with `choose`";
                return Err(misuse(
                    span,
                    "a move of this decision has evidence in it",
                    hint,
                ));
            }
            None => {}
        }
        let function = self.code.function_at(self.entry_of(root.function)?);
        let repr = self.program.functions[function.index()].result;
        let amounts = chain
            .amounts
            .iter()
            .map(|&word| self.worth_of(word, repr, span))
            .collect::<Result<_>>()?;
        let ending = |ending: &Ending| match *ending {
            Ending::Value(value) => self.worth_of(self.store.word(value), repr, span),
            _ => Ok(Worth::ZERO),
        };
        let endings = chain.endings.iter().map(ending).collect::<Result<_>>()?;
        let mut game = Game::new(chain, &self.weights, &found.players, amounts, endings);
        found
            .known
            .iter()
            .for_each(|(state, worth)| game.worth[*state] = worth.clone());
        game.solve(self.budget)
            .map_err(|trouble| describe(trouble, span))?;
        if game.doubt() > MAX_DOUBT {
            self.has_cut = true;
            return Ok(Some(Ending::Cut));
        }
        let table = &mut self.answers.decisions;
        let before = table.bytes();
        for state in (0..chain.len()).filter(|&state| found.players[state] != Player::Chance) {
            if table.keys.is_full()
                || table.means.len() + chain.out_of(state).len() > u32::MAX as usize
            {
                return Err(Overrun::Memory.into());
            }
            if !chain.out_of(state).is_empty()
                && table
                    .keys
                    .insert(&Turn::read(found.search.states.read(state).1).key())
                    .1
            {
                table.entries.push(Entry {
                    worth: game.worth[state].clone(),
                    chosen: game.chosen[state],
                    first_mean: table.means.len() as u32,
                });
                table
                    .means
                    .extend(chain.out_of(state).map(|edge| game.worth_of(edge).float()));
            }
        }
        self.store.new_bytes += table.bytes() - before;
        if game.is_delicate {
            self.caution(Caution::DelicateTie, span);
        }
        Ok(None)
    }

    pub(super) fn moves_of(&self, turn: Turn) -> Vec<Datum> {
        items_of_list(turn.moves, &self.store).collect()
    }
}

fn is_failure(ending: Ending) -> bool {
    matches!(ending, Ending::Fault(_) | Ending::Lost | Ending::Gained)
}

fn describe(trouble: Trouble, span: Span) -> Stop {
    match trouble {
        Trouble::Stop(stop) => stop,
        Trouble::MixedSigns => misuse(
            span,
            "play can go on for ever while it both adds to the result and takes from it, so there is no mean to compare",
            "add a coin that stops the game, as in `if flip 0.99 then go s else 0`, or a limit on the turns",
        ),
        Trouble::Undefined => misuse(
            span,
            "a move of this decision may gain without limit and may lose without limit, so it has no mean",
            "add a coin that stops the game, or keep the results finite",
        ),
    }
}
