//! Inner queries: questions that a program asks about a function of its own.
//!
//! A query is solved once for each distinct closure. Closures are hash-consed, so that is one lookup. Any weight that a
//! query cuts becomes a `Cut` ending of the query, so it is reported, and makes the engine go deeper if it is too much.
//!
//! - `decisions` finds the states of `best` and `worst`. `game` values them in order, `strategy` solves each cycle among
//!   them, `ties` picks among equal moves, and `worth` is their arithmetic.
//! - `policy` lists the decisions that best play reaches.
//! - `process` finds the states of a Markov process. `stationary` has its long run, and `transient` its state after a time.
//! - `oracle` answers the queries of compiled runs.

mod decisions;
mod game;
mod oracle;
mod policy;
mod process;
mod stationary;
mod strategy;
mod ties;
mod transient;
mod worth;

pub use decisions::Turn;
pub use oracle::Oracle;
pub use policy::{Decision, Listing};

use super::code::Address;
use super::run::{Cursor, Halt, Values};
use super::{Called, Ending, Ends, NIL, Result, Solver, Stop};
use crate::store::{CELL, Datum};
use crate::{GiveUp, Mass};
use pel_distributions::weight::Scaled;
use pel_distributions::{Fault, Objects};
use pel_ir::query::{LOCAL, Query};
use pel_ir::{Inst, Kind, Op, Repr};
use pel_runtime::Located;
use pel_support::{Span, deep};
use rustc_hash::{FxHashMap, FxHashSet};

/// The answers that stay valid for as long as their store does.
pub struct Answers<W> {
    solved: FxHashMap<Datum, Datum>,
    /// For each value that holds a `LOCAL` box, the value without it.
    unboxed: FxHashMap<Datum, Datum>,
    decisions: decisions::Table<W>,
}

impl<W> Default for Answers<W> {
    fn default() -> Self {
        Answers {
            solved: FxHashMap::default(),
            unboxed: FxHashMap::default(),
            decisions: decisions::Table::default(),
        }
    }
}

impl<W> Answers<W> {
    pub fn bytes(&self) -> usize {
        64 * (self.solved.len() + self.unboxed.len()) + self.decisions.bytes()
    }
}

/// What one attempt knows of the queries.
#[derive(Default)]
pub struct Progress {
    /// The queries that are being solved, the innermost last, each with the depth of the calls at its start.
    open: Vec<(Query, Span, usize)>,
    open_keys: FxHashSet<(Query, Values)>,
    /// The answers that are not certain.
    random: FxHashMap<(Query, Values), Called>,
    listed: policy::Listed,
}

/// Something doubtful about a query, which the user should hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caution {
    /// A player holds cards that nothing has looked at.
    SeesCards,
    /// Moves are tied in a cycle that is left so rarely that a difference too small for floats could matter.
    DelicateTie,
    /// Evidence comes after a decision, and a policy's counts leave it out.
    LaterEvidence,
}

fn misuse(span: Span, message: &str, hint: &'static str) -> Stop {
    let fault = Fault::new(message, hint);
    Stop::GiveUp(GiveUp::Fault(Located { fault, span }))
}

/// The ways in which an inner program ends, with the weight of its values and of what was cut.
struct Totals<W> {
    returned: W,
    cut: W,
    is_endless: bool,
    fault: Option<Ending>,
}

impl<W: Mass> Totals<W> {
    fn of(ends: &Ends<W>) -> Self {
        let total = |wanted: fn(Ending) -> bool| {
            W::total(ends.iter().filter(|end| wanted(end.0)).map(|end| &end.1))
        };
        Totals {
            returned: total(|ending| matches!(ending, Ending::Value(_))),
            cut: total(|ending| ending == Ending::Cut),
            is_endless: ends.iter().any(|end| end.0 == Ending::Endless),
            fault: ends
                .iter()
                .map(|end| end.0)
                .find(|ending| matches!(ending, Ending::Fault(_))),
        }
    }
}

impl<W: Mass> Solver<'_, '_, W> {
    /// Runs a query whose operands are not lazy.
    pub(super) fn query(
        &mut self,
        query: Query,
        inst: &Inst,
        args: &[Datum],
        cursor: &mut Cursor,
    ) -> Result<Option<Halt>> {
        let mut inner = Values::new();
        args.iter()
            .for_each(|&arg| inner.push(self.without_boxes(arg)));
        self.owner = cursor.owner;
        let called = match query {
            Query::Reveal => Called::Sure(args[0]),
            Query::Move | Query::MoveIndex => {
                let turn = Turn::new(&inner);
                if cursor.is_deciding && query == Query::Move {
                    return Ok(Some(Halt::Decides(turn)));
                }
                if self.stops_for_listing(cursor, || policy::Site::Turn(turn, inst.span, args[3])) {
                    return Ok(Some(Halt::Early));
                }
                match self.decide(turn, inst.span)? {
                    Err(failure) => self.one_of([(failure, W::ONE)])?,
                    Ok(index) if query == Query::MoveIndex => {
                        Called::Sure(Datum::Word(index as u64))
                    }
                    Ok(index) => {
                        let rest = (0..index).fold(args[1], |list, _| self.store.field(list, 1));
                        Called::Sure(self.store.field(rest, 0))
                    }
                }
            }
            _ => self.answer(query, inner, inst.span)?,
        };
        self.take(called, inst.out, None, cursor)
    }

    fn answer(&mut self, query: Query, args: Values, span: Span) -> Result<Called> {
        self.steps += 4;
        if let Some(&value) = self
            .answers
            .solved
            .get(&args[0])
            .filter(|_| query == Query::Solve)
        {
            return Ok(Called::Sure(value));
        }
        let key = (query, args.clone());
        if let Some(&called) = self.queries.random.get(&key) {
            return Ok(called);
        }
        self.uses("queries");
        let called = self.inside(query, &args, span, |solver| match query {
            Query::Solve => solver.call_closure(args[0], NIL),
            Query::Outcomes => solver.outcomes(args[0], span),
            Query::Mean => solver.mean(args[0], span),
            Query::Certain => solver.certain(args[0], solver.store.field(args[1], 0), span),
            Query::LongRun | Query::RatesLongRun | Query::RatesAfter => {
                solver.process(query, &args, span)
            }
            Query::IsSolver | Query::IsSampled | Query::Move | Query::MoveIndex | Query::Reveal => {
                unreachable!("`{query:?}` needs no solving here")
            }
        })?;
        self.store.new_bytes += 64;
        match (query, called) {
            (Query::Solve, Called::Sure(value)) => _ = self.answers.solved.insert(args[0], value),
            // The library asks for these only inside a `Solve`.
            (Query::Outcomes | Query::Mean, _) => {}
            _ => _ = self.queries.random.insert(key, called),
        }
        Ok(called)
    }

    /// Solves a query, unless that needs the query's own answer.
    fn inside<T>(
        &mut self,
        query: Query,
        args: &[Datum],
        span: Span,
        solve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let key = (query, Values::from_slice(args));
        self.queries.open.push((query, span, self.calls.depth()));
        if !self.queries.open_keys.insert(key.clone()) {
            return Err(self.circular());
        }
        let outer = self.calls.set_estimates_aside();
        let found = deep(|| solve(self))?;
        if self.is_estimating() {
            return Err(self.circular());
        }
        self.calls.restore_estimates(outer);
        self.queries.open_keys.remove(&key);
        self.queries.open.pop();
        Ok(found)
    }

    /// The place of the innermost query that is being solved, and the depth of the calls at its start.
    pub(super) fn open_query(&self) -> Option<(Span, usize)> {
        self.queries
            .open
            .last()
            .map(|&(_, span, depth)| (span, depth))
    }

    /// The error for the innermost query, if it needs its own answer.
    pub(super) fn circular(&self) -> Stop {
        match self.queries.open.last() {
            Some(&(Query::Move, span, _)) => misuse(
                span,
                "this decision depends on itself through a call that is neither a tail call nor a counter",
                "a cycle may only add to its result, as `1 + go s` does; for `0.9 * go s` write `if flip 0.9 then go s else 0`, and for `-(go s)` let the other player use `worst`",
            ),
            open => misuse(
                open.map_or(Span::default(), |open| open.1),
                "this query needs its own answer",
                "let each level ask a simpler question, as in `if depth == 0 then ... else listener (depth - 1)`",
            ),
        }
    }

    pub(super) fn caution(&mut self, caution: Caution, span: Span) {
        if !self.report.cautions.contains(&(caution, span)) {
            self.report.cautions.push((caution, span));
        }
    }

    /// Notes a decision whose function holds cards that are still face down.
    pub(super) fn check_cards(&mut self, inst: &Inst, args: &[Datum]) {
        if inst.op == Op::Query(Query::Move) && self.holds_unseen_cards(args[2]) {
            self.caution(Caution::SeesCards, inst.span);
        }
    }

    /// A value as a query sees it, with `NIL` for each event and table that was made outside.
    #[inline]
    fn without_boxes(&mut self, value: Datum) -> Datum {
        if !self.store.has_box(value) {
            return value;
        }
        if let Some(&known) = self.answers.unboxed.get(&value) {
            return known;
        }
        let Some((kind, fields)) = self.store.get(value).filter(|object| object.0 != LOCAL) else {
            return NIL;
        };
        let fields = Values::from_slice(fields);
        let fields: Values = fields
            .iter()
            .map(|&field| deep(|| self.without_boxes(field)))
            .collect();
        let unboxed = self.store.object_of(kind, &fields);
        self.answers.unboxed.insert(value, unboxed);
        unboxed
    }

    fn entry_of(&self, closure: Datum) -> Result<Address> {
        let callee = self
            .store
            .callee(Op::CallClosure, &[closure])
            .ok_or(GiveUp::Unsupported)?;
        Ok(self.code.facts[callee.index()].entry)
    }

    fn call_closure(&mut self, closure: Datum, argument: Datum) -> Result<Called> {
        self.call(self.entry_of(closure)?, &[closure, argument], NIL, NIL)
    }

    fn ends_of(&mut self, called: Called) -> Result<Ends<W>> {
        let endings = self.endings(called)?;
        Ok(endings
            .iter()
            .map(|&(ending, weight)| (ending, self.weights[weight.index()].clone()))
            .collect())
    }

    /// A query's result, of which a share is in doubt.
    fn with_doubt(&mut self, value: Datum, doubt: W) -> Result<Called> {
        self.has_cut |= !doubt.is_zero();
        let rest = W::ONE.less(&doubt);
        let doubt = if rest.is_zero() { W::ONE } else { doubt };
        self.one_of([(Ending::Value(value), rest), (Ending::Cut, doubt)])
    }

    /// How a query ends if its inner program has no distribution to give.
    fn failure(&mut self, totals: &Totals<W>, span: Span) -> Option<Ending> {
        let fault = match totals {
            Totals {
                fault: Some(fault), ..
            } => return Some(*fault),
            Totals {
                is_endless: true, ..
            } => Fault::new(
                "the function in this query may never end",
                "bound it, or let it give a result for the runs that go on",
            ),
            _ if !totals.returned.is_zero() => return None,
            _ if !totals.cut.is_zero() => return Some(Ending::Cut),
            _ => Fault::new(
                "no run of the function in this query meets its evidence",
                "test for the impossible case before asking, or let the evidence allow some noise",
            ),
        };
        Some(self.fault(fault, span))
    }

    fn real(&mut self, weight: &W) -> Datum {
        Datum::Word(match weight.fraction() {
            Some(fraction) => self.store.reals.encode(fraction),
            None => weight.scaled().float().to_bits(),
        })
    }

    fn outcomes(&mut self, closure: Datum, span: Span) -> Result<Called> {
        let called = self.call_closure(closure, NIL)?;
        let ends = self.ends_of(called)?;
        let totals = Totals::of(&ends);
        if let Some(failure) = self.failure(&totals, span) {
            return self.one_of([(failure, W::ONE)]);
        }
        self.spend(ends.len())?;
        let mut list = NIL;
        for (ending, weight) in ends.iter().rev() {
            if let Ending::Value(value) = *ending {
                let chance = self.real(&weight.over(&totals.returned));
                let pair = self.store.object_of(Kind::Product, &[value, chance]);
                list = self.store.object_of(CELL, &[pair, list]);
            }
        }
        self.with_doubt(list, totals.cut.over(&totals.returned.plus(&totals.cut)))
    }

    fn mean(&mut self, closure: Datum, span: Span) -> Result<Called> {
        let mut cursor = Cursor {
            owner: self.owner,
            counts_reals: true,
            ..self.cursor()
        };
        self.enter(&mut cursor, self.entry_of(closure)?, &[closure, NIL]);
        let start = self.state(&mut cursor)?;
        let chain = self.explore(&start, &mut cursor)?;
        self.release(cursor);
        let values = chain.endings.iter().filter_map(|ending| match *ending {
            Ending::Value(value) => Some(self.store.reals.float(self.store.word(value))),
            _ => None,
        });
        let infinite: f64 = values.clone().filter(|value| !value.is_finite()).sum();
        let amounts = chain
            .amounts
            .iter()
            .map(|&word| self.store.reals.float(word));
        let largest = values
            .chain(amounts)
            .fold(0.0, |most, value| value.abs().max(most));
        let (ends, moments) = match infinite {
            0.0 => self.moments(&chain, Repr::Real)?,
            _ => (self.absorption(&chain)?, None),
        };
        let mut totals = Totals::of(&ends);
        let growth = moments.as_ref().map_or(0, |moments| moments.infinite);
        if growth != 0 && totals.fault.is_none() && !W::EXACT {
            return Ok(Called::Sure(Datum::Word(
                (f64::from(growth) * f64::INFINITY).to_bits(),
            )));
        }
        if infinite.is_nan() {
            totals.fault = Some(self.fault(Fault::undefined(), span));
        }
        if let Some(failure) = self.failure(&totals, span) {
            return self.one_of([(failure, W::ONE)]);
        }
        let Some(moments) = moments else {
            return Ok(Called::Sure(Datum::Word(infinite.to_bits())));
        };
        let word = moments
            .exact_mean
            .map_or(moments.mean.to_bits(), |mean| self.store.reals.encode(mean));
        // What was cut may be worth as much as the largest value that was seen, which shows up a heavy tail.
        let leverage =
            (largest / moments.mean.abs().max(moments.variance.sqrt().min(1.0))).max(1.0);
        let leverage = W::guesses(Scaled::new(leverage.min(f64::MAX / 2.0), 0))[1].clone();
        self.with_doubt(
            Datum::Word(word),
            totals.cut.over(&totals.returned).times(&leverage),
        )
    }

    fn certain(&mut self, closure: Datum, argument: Datum, span: Span) -> Result<Called> {
        let called = self.call_closure(closure, argument)?;
        let ends = self.ends_of(called)?;
        let values = Vec::from_iter(ends.iter().filter(|end| matches!(end.0, Ending::Value(_))));
        let is_lazy =
            matches!(values[..], [&(Ending::Value(value), _)] if self.store.is_lazy(value));
        if values.len() > 1
            || is_lazy
            || ends
                .iter()
                .any(|end| matches!(end.0, Ending::Lost | Ending::Gained))
        {
            return Err(misuse(
                span,
                "this `memo` function is random and was made outside a query, so it may not be called inside one",
                "call it first and pass the value, or make the `memo` inside the query",
            ));
        }
        Ok(called)
    }
}
