//! Lists the decisions that best play reaches, and how often.
//!
//! The program is explored once more as one chain, with a state at each decision. A call that is no tail call is followed
//! twice: its result leads on as usual, and an extra edge of weight 1 enters the callee, whose returns are just endings.
//! The weight that passes through a state is then the mean number of its visits in a run.

use super::super::code::{Address, reaches};
use super::super::explore::Search;
use super::super::flow::{Chain, Flow};
use super::super::run::{Cursor, Halt, Values};
use super::super::{CERTAIN, Ending, NIL, Result, Solver};
use super::{Caution, Turn};
use crate::Mass;
use crate::store::{Datum, Store};
use crate::tuning::decisions::*;
use indexmap::IndexMap;
use pel_calculus::types::Collection;
use pel_distributions::Objects;
use pel_ir::query::{Capture, Query};
use pel_ir::shape::{Shape, ShapeId, Shapes};
use pel_ir::{FunctionId, Op, array};
use pel_runtime::value::{Token, order, tokens_of_words};
use pel_support::{Span, deep};
use std::sync::Arc;

/// A decision that best play reaches.
pub struct Decision {
    pub span: Span,
    pub wants_most: bool,
    /// The variables that the decision's function holds.
    pub values: Vec<(Arc<str>, Vec<Token>)>,
    /// Each move with its mean. A move that holds a function is shown as its index.
    pub moves: Vec<(Vec<Token>, f64)>,
    pub chosen: usize,
    pub reached: f64,
}

/// What a cursor does at a decision, or at a call that may lead to one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Off,
    /// It notes the place and goes on. No fork has come since the state that is being expanded.
    Passes,
    Stops,
}

pub enum Site {
    /// A decision, its place, and the shape of its moves.
    Turn(Turn, Span, Datum),
    Call(Address, Values),
}

#[derive(Default)]
pub struct Listed {
    may_decide: Vec<bool>,
    passed: Option<Site>,
    /// The states that pass a decision, and those that make a call.
    turns: Vec<(usize, (Turn, Span, Datum))>,
    calls: Vec<usize>,
}

impl<W: Mass> Solver<'_, '_, W> {
    pub(in super::super) fn may_decide(&self, function: FunctionId) -> bool {
        self.queries.listed.may_decide[function.index()]
    }

    pub(in super::super) fn stops_at_call(
        &mut self,
        cursor: &mut Cursor,
        entry: Address,
        args: &Values,
    ) -> bool {
        self.stops_for_listing(cursor, || Site::Call(entry, args.clone()))
    }

    /// Whether the cursor must stop here, so that the site is passed from a state of its own.
    pub(super) fn stops_for_listing(
        &mut self,
        cursor: &mut Cursor,
        site: impl FnOnce() -> Site,
    ) -> bool {
        if cursor.listing == Listing::Passes {
            (self.queries.listed.passed, cursor.listing) = (Some(site()), Listing::Stops);
            return false;
        }
        cursor.listing == Listing::Stops
    }

    /// Notes the site that a state has passed, if any.
    pub(in super::super) fn note_site(
        &mut self,
        search: &mut Search,
        state: usize,
        cursor: &mut Cursor,
    ) -> Result<()> {
        match self.queries.listed.passed.take() {
            Some(Site::Turn(turn, span, shape)) => {
                self.queries.listed.turns.push((state, (turn, span, shape)))
            }
            Some(Site::Call(entry, args)) => {
                self.queries.listed.calls.push(state);
                (cursor.added, cursor.kept) = (0, NIL);
                self.enter(cursor, entry, &args);
                self.arrive(search, Halt::Early, CERTAIN, cursor)?;
                search
                    .moves
                    .push((search.chain.ending(Ending::Gained), 0, CERTAIN));
            }
            None => {}
        }
        Ok(())
    }

    /// The decisions that a run reaches, given its evidence. The code must have no laws, which would hide calls.
    pub(in super::super) fn policy(&mut self, evidence: &W) -> Result<Vec<Decision>> {
        self.queries.listed.may_decide = reaches(self.program, |inst| {
            matches!(inst.op, Op::Query(Query::Move) | Op::CallClosure)
        });
        let mut cursor = Cursor {
            counts_reals: true,
            listing: Listing::Stops,
            ..self.cursor()
        };
        self.enter(
            &mut cursor,
            self.code.facts[self.program.main.index()].entry,
            &[],
        );
        let start = self.state(&mut cursor)?;
        let chain = self.explore(&start, &mut cursor)?;
        let mut listed = std::mem::take(&mut self.queries.listed);
        listed.turns.retain(|entry| entry.0 < chain.len());
        let mut flow = Flow::new(&chain, &self.weights, None);
        let traps = flow.traps();
        let mut through = vec![W::ZERO; chain.len()];
        flow.absorb(&traps, self.budget, |state, weight| {
            through[state] = weight.clone()
        })?;
        let before_evidence = listed.before_evidence(&chain);
        let whole = if before_evidence.is_some() {
            &W::ONE
        } else {
            evidence
        };
        let mut reached = IndexMap::<_, f64, rustc_hash::FxBuildHasher>::default();
        for (state, site) in listed.turns {
            let is_trapped = traps.get(state) == Some(&true);
            *reached.entry(site).or_default() += if is_trapped {
                f64::INFINITY
            } else {
                through[state].over(whole).scaled().float()
            };
        }
        before_evidence
            .into_iter()
            .for_each(|span| self.caution(Caution::LaterEvidence, span));
        let mut sites = Vec::from_iter(reached);
        let code =
            |solver: &Self, turn: Turn| solver.store.callee(Op::CallClosure, &[turn.function]);
        sites.sort_by_key(|&((turn, span, _), _)| (span.start, code(self, turn)));
        let mut decisions = Vec::new();
        for group in sites
            .chunk_by(|a, b| (a.0.1, code(self, a.0.0)) == (b.0.1, code(self, b.0.0)))
            .collect::<Vec<_>>()
        {
            let turns = Vec::from_iter(group.iter().map(|entry| entry.0.0));
            let captures = self.captures_to_show(&turns);
            let first = decisions.len();
            for &((turn, span, shape), reached) in group {
                decisions.extend(self.describe(
                    turn,
                    span,
                    ShapeId::new(self.store.word(shape) as usize),
                    &captures,
                    reached,
                ));
                self.store.new_bytes += LISTED_BYTES * (captures.len() + self.moves_of(turn).len());
                self.spend(20)?;
            }
            decisions[first..].sort_by(|a: &Decision, b| {
                let pairs = a.values.iter().zip(&b.values);
                pairs.fold(std::cmp::Ordering::Equal, |known, (a, b)| {
                    known.then_with(|| order(&a.1, &b.1))
                })
            });
        }
        Ok(decisions)
    }

    fn captured(&self, turn: Turn, capture: &Capture) -> Datum {
        capture.path.iter().fold(turn.function, |object, &index| {
            self.store.field(object, index as usize)
        })
    }

    /// The variables of some decisions with the same code. One that never changes is left out if it is long, or if only
    /// another function reads it.
    fn captures_to_show(&self, turns: &[Turn]) -> Vec<Capture> {
        let code = self.store.callee(Op::CallClosure, &[turns[0].function]);
        let all = code.and_then(|code| {
            self.program
                .captures
                .get(&self.program.functions[code.index()].lowered)
        });
        let is_shown = |capture: &&Capture| {
            let first = self.captured(turns[0], capture);
            let is_minor = || {
                (capture.path.len() > 1 && turns.len() > 1)
                    || self.tokens(first, capture.shape).len() > LONG_VALUE
            };
            !self.program.shapes.holds_function(capture.shape)
                && (turns
                    .iter()
                    .any(|&turn| self.captured(turn, capture) != first)
                    || !is_minor())
        };
        all.into_iter()
            .flatten()
            .filter(is_shown)
            .cloned()
            .collect()
    }

    fn describe(
        &self,
        turn: Turn,
        span: Span,
        shape: ShapeId,
        captures: &[Capture],
        reached: f64,
    ) -> Option<Decision> {
        let (chosen, means) = self.answers.decisions.get(turn)?;
        let is_opaque = self.program.shapes.holds_function(shape);
        let shown = |(index, item)| {
            if is_opaque {
                vec![Token::Int(index)]
            } else {
                self.tokens(item, shape)
            }
        };
        let value = |capture: &Capture| {
            (
                capture.name.clone(),
                self.tokens(self.captured(turn, capture), capture.shape),
            )
        };
        Some(Decision {
            span,
            wants_most: turn.wants_most,
            values: captures.iter().map(value).collect(),
            moves: (0..)
                .zip(self.moves_of(turn))
                .map(shown)
                .zip(means.iter().copied())
                .collect(),
            chosen,
            reached,
        })
    }

    fn tokens(&self, value: Datum, shape: ShapeId) -> Vec<Token> {
        let (mut words, mut tokens) = (Vec::new(), Vec::new());
        write_words(&self.store, &self.program.shapes, value, shape, &mut words);
        tokens_of_words(self.program, shape, &self.store.reals, &words, &mut tokens);
        tokens
    }
}

impl Listed {
    /// The place of a decision after which evidence may reject a run, if there is one.
    fn before_evidence(&self, chain: &Chain) -> Option<Span> {
        let lost = chain.endings.get_index_of(&Ending::Lost)?;
        let targets = |state: usize| chain.out_of(state).map(|edge| chain.edges[edge].to);
        let edges: Vec<Vec<usize>> = (0..chain.len())
            .map(|state| targets(state).filter_map(|to| to.as_state()).collect())
            .collect();
        let mut is_lost: Vec<bool> = (0..chain.len())
            .map(|state| targets(state).any(|to| to.as_ending() == Some(lost)))
            .collect();
        let mut decision = vec![None; chain.len()];
        self.turns
            .iter()
            .for_each(|&(state, (_, span, _))| decision[state] = Some(span));
        for part in pel_support::components(&edges, [0]) {
            let near = || {
                part.iter()
                    .chain(part.iter().flat_map(|&state| &edges[state]))
            };
            let found = (
                near().any(|&state| is_lost[state]),
                near().find_map(|&state| decision[state]),
            );
            part.iter()
                .for_each(|&state| (is_lost[state], decision[state]) = found);
        }
        let sites = self
            .turns
            .iter()
            .map(|entry| entry.0)
            .chain(self.calls.iter().copied());
        sites
            .filter(|&state| is_lost.get(state) == Some(&true))
            .find_map(|state| decision[state])
    }
}

/// Appends the words of a value in preorder, with a list in place of each collection.
fn write_words(store: &Store, shapes: &Shapes, value: Datum, shape: ShapeId, words: &mut Vec<u64>) {
    let write = |value, shape, words: &mut Vec<u64>| {
        deep(|| write_words(store, shapes, value, shape, words))
    };
    match &shapes[shape] {
        Shape::Data { variants, .. } => {
            words.push(store.tag(value) as u64);
            let parts = store
                .fields_of(value)
                .iter()
                .zip(&variants[store.tag(value)]);
            parts.for_each(|(&field, &shape)| write(field, shape, words));
        }
        &Shape::Collection { kind, list } => {
            let parts = |shape: ShapeId, variant: usize| match &shapes[shape] {
                Shape::Data { variants, .. } => &variants[variant][..],
                _ => &[],
            };
            let item = parts(list, 1)[0];
            let mut entries = Vec::new();
            match kind {
                Collection::Array => entries.extend(
                    store.fields_of(value)[array::HEAD..]
                        .iter()
                        .map(|&item| [item, NIL]),
                ),
                Collection::Map | Collection::Set => {
                    list_tree(store, store.field(value, 1), &mut entries)
                }
            }
            for entry in entries {
                words.push(1);
                if kind == Collection::Map {
                    words.push(0);
                    entry
                        .into_iter()
                        .zip(parts(item, 0))
                        .for_each(|(part, &shape)| write(part, shape, words));
                } else {
                    write(entry[0], item, words);
                }
            }
            words.push(0);
        }
        Shape::Int | Shape::Real | Shape::Text | Shape::TooDeep => words.push(store.word(value)),
    }
}

/// Appends the keys and values of one of the library's treaps, in order.
fn list_tree(store: &Store, tree: Datum, entries: &mut Vec<[Datum; 2]>) {
    if let &[_, left, key, value, right] = store.fields_of(tree) {
        deep(|| list_tree(store, left, entries));
        entries.push([key, value]);
        deep(|| list_tree(store, right, entries));
    }
}
