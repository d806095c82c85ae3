//! What the planner says of a program's queries: its policy, its warnings, and why one was too large.

use super::growth::grown_value;
use super::task::Task;
use crate::answer::policy::{Decision, Move};
use crate::answer::value::Value;
use crate::diagnostic::Diagnostic;
use crate::model::compiled::Code;
use crate::model::program::Model;
use crate::plan::tuning::offers::{GLANCE_WORK, QUERY_WORK};
use pel_distributions::Fault;
use pel_distributions::weight::Scaled;
use pel_ir::{Program, Target};
use pel_support::Span;
use pel_support::limits::Overrun;
use pel_symbolic::Engines;
use pel_symbolic::chains::{self, Caution, Oracle, Report, Request};

pub const TOO_LARGE: &str = "a query is always solved exactly, so bound its states: stop at a cap, keep only what the future depends on, `sort` a list whose order does not matter, and in a game write a total as `1 + go s` and not as an argument; `--timeout` and `--max-memory` allow more";

pub fn oracle(program: Program) -> Oracle {
    Oracle::new(program, QUERY_WORK, |program, report, limit| {
        let bound = if limit == Overrun::Memory {
            "the memory limit"
        } else {
            "the limit on work"
        };
        let (value, _) = grown_value(program, report).unwrap_or_default();
        let detail = match (value.strip_suffix(": "), limit) {
            (Some(value), _) => format!("; {value}"),
            (None, Overrun::Work(grown)) => format!("; what grew was {grown}"),
            (None, _) => String::new(),
        };
        Fault::new(
            format!("this query is too large to solve within {bound}{detail}"),
            TOO_LARGE,
        )
    })
}

pub fn warning(model: &Model, &(caution, span): &(Caution, Span)) -> Diagnostic {
    let (message, hint) = match caution {
        Caution::SeesCards => (
            "the player sees all that this function can reach, and so sees cards that nothing has looked at yet",
            "keep the cards that are left as a sorted list, and `pick` the next one after the choice; `sort` a hand that the player may see",
        ),
        Caution::DelicateTie => (
            "some moves are tied in floats, in a cycle that lasts so long that a difference too small to see could change the answer",
            "`--rational` compares them exactly",
        ),
        Caution::LaterEvidence => (
            "evidence comes after this decision, and how often a decision is reached takes no account of evidence then",
            "put the evidence before the decisions",
        ),
    };
    model.diagnostic(span, message.into(), hint).into_warning()
}

pub fn policy(model: &Model, decisions: Vec<chains::Decision>) -> Vec<Decision> {
    let mut places = std::collections::HashMap::new();
    let place = |span| {
        let location = model
            .diagnostic(span, String::new(), "")
            .location()
            .cloned();
        location.map_or(String::new(), |location| {
            format!("{}:{}", location.line, location.column)
        })
    };
    let convert = |decision: chains::Decision| Decision {
        place: places
            .entry(decision.span)
            .or_insert_with(|| place(decision.span))
            .clone(),
        maximises: decision.wants_most,
        values: decision
            .values
            .into_iter()
            .map(|(name, value)| (name.to_string(), Value(value)))
            .collect(),
        chosen: Value(decision.moves[decision.chosen].0.clone()),
        moves: decision
            .moves
            .into_iter()
            .map(|(value, mean)| Move {
                value: Value(value),
                mean,
            })
            .collect(),
        reached: decision.reached,
    };
    decisions.into_iter().map(convert).collect()
}

impl Task<'_> {
    /// The warnings about players who see a deck. A compiled run has dealt all its cards, so only the chain engine can tell.
    pub fn seen_cards(&self) -> Vec<Diagnostic> {
        let Some(model) = self
            .program()
            .filter(|model| model.decides() && model.may_have_pools())
        else {
            return Vec::new();
        };
        let (bounds, mut report) = (self.bounds.afresh(None), Report::default());
        if let Ok(program) = model.lower(
            Code {
                target: Target::Chains,
                ..Code::SAMPLER
            },
            &bounds,
        ) {
            let request = Request {
                tolerance: 1e-3,
                work: GLANCE_WORK,
                ..Request::default()
            };
            _ = Scaled::by_chains(&program, request, &bounds, &mut report);
        }
        let seen = report
            .cautions
            .iter()
            .filter(|caution| caution.0 == Caution::SeesCards);
        seen.map(|caution| warning(model, caution)).collect()
    }
}
