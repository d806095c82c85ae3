//! Answers the queries of compiled runs, and keeps what it has solved.

use super::super::code::Code;
use super::super::{Ending, NIL, Report, Request, Result, Shortcuts, Solver, Stop};
use super::Answers;
use crate::store::{Datum, Store};
use crate::tuning::oracle::*;
use crate::{Budget, Depth, GiveUp};
use pel_distributions::Fault;
use pel_distributions::weight::{Scaled, Weight};
use pel_ir::query::{Piece, Query, Refusal};
use pel_ir::{FunctionId, Kind, Op, Program};
use pel_runtime::Located;
use pel_support::limits::{Bounds, Overrun};
use pel_support::platform::threads::lock;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex};

self_cell::self_cell!(
    struct Prepared {
        owner: Arc<Program>,
        #[not_covariant]
        dependent: Code,
    }
);

/// Turns a report on a query that was too large into its fault.
pub type Explain = fn(&Program, &Report, Overrun) -> Fault;

pub struct Oracle {
    program: Arc<Program>,
    /// The solvers that no thread is using.
    idle: Mutex<Vec<State>>,
    /// Whether the threads take turns at one solver, so that a game or a process is solved only once.
    is_shared: bool,
    /// The most work for one question, unless there is a time limit.
    work: u64,
    explain: Explain,
}

struct State {
    prepared: Prepared,
    /// The code of each closure, by its index after lowering.
    codes: FxHashMap<FunctionId, FunctionId>,
    store: Store,
    answers: Answers<Scaled>,
    refused: Shortcuts,
    /// The latest question that was too large, so that the other threads do not try it again under the same limits.
    hopeless: Option<(Vec<Piece>, (u64, usize), Refusal)>,
}

impl std::fmt::Debug for Oracle {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Oracle").finish_non_exhaustive()
    }
}

/// A run cannot tell a first constructor from a tuple, so the oracle does not either.
fn as_sent(kind: Kind) -> Kind {
    if kind == Kind::Variant(0) {
        Kind::Product
    } else {
        kind
    }
}

impl Oracle {
    /// `program` must come from [`pel_ir::for_oracle`], with floats for Reals.
    pub fn new(mut program: Program, work: u64, explain: Explain) -> Oracle {
        let blocks = program
            .functions
            .iter_mut()
            .flat_map(|function| &mut function.blocks);
        for inst in blocks.flat_map(|block| &mut block.insts) {
            if let Op::Alloc(kind) = &mut inst.op {
                *kind = as_sent(*kind);
            }
        }
        let is_large = |op| {
            matches!(
                op,
                Op::Query(Query::MoveIndex | Query::LongRun | Query::RatesLongRun)
            )
        };
        Oracle {
            is_shared: program.has(is_large),
            program: program.into(),
            idle: Mutex::default(),
            work,
            explain,
        }
    }

    fn ask(
        &self,
        state: &mut State,
        closure: &[Piece],
        span: Span,
        bounds: &Bounds,
    ) -> std::result::Result<Vec<Piece>, Refusal> {
        let work = bounds.deadline.map_or(self.work, |_| u64::MAX / 256);
        let limits = (work, bounds.max_memory);
        if let Some((_, _, refusal)) = state
            .hopeless
            .as_ref()
            .filter(|known| known.0 == closure && known.1 == limits)
        {
            return Err(refusal.clone());
        }
        let report = &mut Report::default();
        let overrun = match state.solve(closure, span, &mut Budget::new(work, bounds), report) {
            Ok(answer) => return Ok(answer),
            Err(GiveUp::Fault(Located { fault, span })) => return Err(Refusal::Fault(fault, span)),
            Err(GiveUp::Limit(limit @ (Overrun::Time | Overrun::Interrupt))) => {
                return Err(Refusal::Limit(limit));
            }
            Err(GiveUp::Limit(limit)) => limit,
            Err(GiveUp::Unsupported | GiveUp::Table(_)) => Overrun::Work("the recursion"),
        };
        let refusal = Refusal::Fault(
            (self.explain)(state.prepared.borrow_owner(), report, overrun),
            span,
        );
        state.hopeless = Some((closure.into(), limits, refusal.clone()));
        state.forget();
        Err(refusal)
    }
}

impl pel_ir::query::Oracle for Oracle {
    fn answer(
        &self,
        closure: &[Piece],
        span: Span,
        bounds: &Bounds,
    ) -> std::result::Result<Vec<Piece>, Refusal> {
        let mut idle = lock(&self.idle);
        let mut state = idle
            .pop()
            .unwrap_or_else(|| State::new(self.program.clone()));
        let held = self.is_shared.then_some(idle);
        let answer = self.ask(&mut state, closure, span, bounds);
        held.unwrap_or_else(|| lock(&self.idle)).push(state);
        answer
    }
}

impl State {
    fn new(program: Arc<Program>) -> State {
        let functions = (0..)
            .map(FunctionId)
            .zip(&program.functions)
            .zip(program.closure_codes());
        let codes = functions
            .filter(|entry| entry.1)
            .map(|((id, function), _)| (function.lowered, id))
            .collect();
        let store = Store::with_kinds(&program, as_sent);
        State {
            prepared: Prepared::new(program, |program| Code::new(program, &store, true)),
            codes,
            store,
            answers: Answers::default(),
            refused: Shortcuts::default(),
            hopeless: None,
        }
    }

    fn forget(&mut self) {
        self.store = Store::with_kinds(self.prepared.borrow_owner(), as_sent);
        self.answers = Answers::default();
    }

    fn solve(
        &mut self,
        closure: &[Piece],
        span: Span,
        budget: &mut Budget,
        report: &mut Report,
    ) -> std::result::Result<Vec<Piece>, GiveUp> {
        // Under MCMC every question is new, so the old ones are dropped from time to time. Decisions cost more to find again.
        let held = self.store.bytes() + self.answers.bytes();
        if held > KEPT_BYTES + STORE_PER_DECISION * self.answers.decisions.bytes()
            || budget.fits(2 * held).is_err()
        {
            self.forget();
        }
        let mut depth = Depth::first(
            Request {
                tolerance: TOLERANCE,
                ..Request::default()
            },
            1e3,
        );
        loop {
            budget.held = self.store.bytes() + self.answers.bytes();
            let closure = self.receive(closure);
            let State {
                prepared,
                store,
                answers,
                refused,
                ..
            } = self;
            let found = prepared.with_dependent(|_, code| {
                let mut solver =
                    Solver::new(code, budget, refused, report, std::mem::take(store), depth);
                solver.answers = std::mem::take(answers);
                solver.fix_forks();
                let found = solver.sure_answer(closure, span);
                solver.note_growth();
                (*store, *answers) = solver.into_answers();
                found
            });
            match found {
                Ok(Some(value)) => {
                    let mut pieces = Vec::new();
                    send(store, value, &mut pieces, &mut FxHashMap::default());
                    return Ok(pieces);
                }
                Ok(None) if depth.floor < DEEPEST_FLOOR => return Err(GiveUp::Unsupported),
                Ok(None) => depth = depth.deeper(),
                Err(stop) => stop.refuse(refused)?,
            }
        }
    }

    fn receive(&mut self, pieces: &[Piece]) -> Datum {
        let (mut stack, mut objects) = (Vec::new(), Vec::new());
        for &piece in pieces {
            let value = match piece {
                Piece::Word(word) => Datum::Word(word),
                Piece::Code(code) => self
                    .codes
                    .get(&code)
                    .map_or(NIL, |id| Datum::Word(id.0.into())),
                Piece::Again(index) => objects[index as usize],
                Piece::Object(kind, count) => {
                    let fields = stack.drain(stack.len() - count as usize..).collect();
                    objects.push(self.store.object(kind, fields));
                    objects[objects.len() - 1]
                }
                Piece::Static(_) => unreachable!("a run sends its static objects in full"),
            };
            stack.push(value);
        }
        stack[0]
    }
}

fn send(store: &Store, value: Datum, pieces: &mut Vec<Piece>, sent: &mut FxHashMap<Datum, u32>) {
    let piece = match (value, store.get(value)) {
        (_, Some(_)) if let Some(&index) = sent.get(&value) => Piece::Again(index),
        (_, Some((kind, fields))) => {
            fields
                .iter()
                .for_each(|&field| deep(|| send(store, field, pieces, sent)));
            sent.insert(value, sent.len() as u32);
            Piece::Object(kind, fields.len() as u32)
        }
        (_, None) => Piece::Word(pel_distributions::Objects::word(store, value)),
    };
    pieces.push(piece);
}

impl Solver<'_, '_, Scaled> {
    /// The result of a closure that makes no draw, or `None` if too much of it was cut.
    fn sure_answer(&mut self, closure: Datum, span: Span) -> Result<Option<Datum>> {
        let called = self.answer(Query::Solve, [closure][..].into(), span)?;
        let ends = self.ends_of(called)?;
        for &(ending, weight) in &ends {
            match ending {
                Ending::Fault(index) => {
                    return Err(Stop::GiveUp(GiveUp::Fault(
                        self.faults[index as usize].clone(),
                    )));
                }
                Ending::Cut if weight.float() > TOLERANCE => return Ok(None),
                _ => {}
            }
        }
        let Some(&(Ending::Value(value), _)) = ends
            .iter()
            .find(|end| end.0 != Ending::Cut && !end.1.is_zero())
        else {
            return Err(GiveUp::Unsupported.into());
        };
        // What was cut is far below a sampler's own error, so the nested answers can be kept too.
        for ((query, args), called) in std::mem::take(&mut self.queries.random) {
            if let [(Ending::Value(value), _), (Ending::Cut, doubt)] = self.ends_of(called)?[..]
                && query == Query::Solve
                && doubt.float() <= TOLERANCE
            {
                self.answers.solved.insert(args[0], value);
            }
        }
        Ok(Some(value))
    }
}
