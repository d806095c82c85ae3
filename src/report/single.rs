//! One answer, in the form that its question asked for.

use super::{csv, extras, overview, table};
use crate::answer::mean::Mean;
use crate::answer::schema::{Answer, Outcome};
use crate::answer::value::{Value, View};
use crate::diagnostic::{Diagnostic, harmless};
use crate::options::Asked;
use crate::sweep::Setting;
use serde::Serialize;
use std::borrow::Cow;
use std::collections::HashSet;

/// Anything as a JSON document, laid out as an answer is.
pub fn to_json(item: &impl Serialize) -> String {
    crate::answer::json::to_text(item, true) + "\n"
}

/// An object of the JSON output. It has only the fields that apply.
#[derive(Default, Serialize)]
pub struct Document<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub params: Option<&'a Setting>,
    #[serde(flatten)]
    pub body: Option<Body<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sweep: Vec<Document<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warnings: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<&'a str>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Body<'a> {
    Whole(Box<Cow<'a, Answer>>),
    Parts {
        marginals: Vec<Cow<'a, Answer>>,
        #[serde(flatten)]
        play: &'a crate::Play,
        #[serde(skip_serializing_if = "Option::is_none")]
        loo: Option<&'a crate::Loo>,
        #[serde(skip_serializing_if = "Option::is_none")]
        sensitivity: Option<&'a [crate::Share]>,
    },
    Mean(Mean),
}

impl<'a> Document<'a> {
    pub fn new(answer: &'a Answer, cumulative: bool) -> Self {
        let written = |answer: &'a Answer| {
            if cumulative {
                Cow::Owned(answer.clone().with_tails())
            } else {
                Cow::Borrowed(answer)
            }
        };
        let body = match answer.asked {
            Asked::Mean => Body::Mean(answer.mean()),
            // At a limit, the whole answer is written instead, since it says how much is unresolved.
            Asked::Parts if answer.limit.is_none() => Body::Parts {
                marginals: answer.parts.iter().map(written).collect(),
                play: &answer.play,
                loo: answer.loo.as_ref(),
                sensitivity: answer.sensitivity.as_deref(),
            },
            _ => Body::Whole(written(answer).into()),
        };
        Document {
            body: Some(body),
            ..Document::default()
        }
    }
}

/// The marginals if those were asked for, and else the answer itself.
pub fn shown(answer: &Answer) -> &[Answer] {
    if answer.asked == Asked::Parts {
        &answer.parts
    } else {
        std::slice::from_ref(answer)
    }
}

/// The answer whose method stands for all. Marginals share theirs, unless splitting has gone on for some.
pub fn for_footer(answer: &Answer) -> &Answer {
    let is_usual = |piece: &&Answer| {
        piece
            .sampling
            .iter()
            .all(|all| all.sampler != crate::Sampler::Splitting)
    };
    shown(answer).iter().find(is_usual).unwrap_or(answer)
}

/// The answers to plot or summarise: the parts, if the whole result has too many outcomes.
pub fn pieces(answer: &Answer) -> &[Answer] {
    table::summed_parts(answer).unwrap_or(shown(answer))
}

pub fn warnings(answer: &Answer) -> impl Iterator<Item = &Diagnostic> {
    let has_levels = |part: &&Answer| part.summary.iter().any(|all| !all.asked_levels.is_empty());
    shown(answer)
        .iter()
        .chain(pieces(answer))
        .chain(answer.parts.iter().filter(has_levels))
        .flat_map(|piece| &piece.warnings)
}

pub fn distinct<'a>(warnings: impl Iterator<Item = &'a Diagnostic>) -> Vec<Diagnostic> {
    let mut seen = HashSet::new();
    warnings
        .filter(|warning| seen.insert(warning.message()))
        .cloned()
        .collect()
}

/// The tables, without the line that says how they were found.
pub fn tables(answer: &Answer, wanted: table::Wanted) -> String {
    let text = distributions(answer, wanted);
    match asked_tables(answer, wanted) {
        more if more.is_empty() => text,
        more => format!("{}\n\n{more}", text.trim_end()),
    }
}

/// The tables of the quantiles and the shares that were asked for.
pub fn asked_tables(answer: &Answer, wanted: table::Wanted) -> String {
    extras::quantiles(answer.pieces()) + &extras::shares(answer, wanted.all)
}

fn distributions(answer: &Answer, wanted: table::Wanted) -> String {
    let named =
        |part: &Answer| format!("{}\n{}\n", harmless(&part.name), table::body(part, wanted));
    match (answer.asked, &answer.outcomes[..]) {
        (Asked::Likeliest, [outcome]) => likeliest(outcome, &answer.variables),
        (Asked::Parts, _) => answer.parts.iter().map(named).collect(),
        _ if let Some(parts) = table::summed_parts(answer)
            && (!wanted.all || answer.is_summarised()) =>
        {
            let rows: Vec<_> = parts
                .iter()
                .map(|part| (vec![part.name.clone()], part))
                .collect();
            overview::summaries(&["part".into()], &rows) + "\n"
        }
        _ if table::summary(answer).is_none() => table::body(answer, wanted) + "\n",
        _ => table::body(answer, wanted),
    }
}

/// The likeliest outcome in full, or the state of each variable, and its chance.
fn likeliest(outcome: &Outcome, variables: &[String]) -> String {
    let states = match outcome.value.view() {
        View::Tuple(states) => states,
        _ => vec![outcome.value.clone()],
    };
    let line = |(variable, state): (&String, &Value)| {
        format!("{} = {}\n", harmless(variable), state.label())
    };
    let value = match variables {
        [] => outcome.value.label() + "\n",
        _ => variables.iter().zip(&states).map(line).collect(),
    };
    let mut chance = table::chance_of(outcome);
    if let Some(fraction) = &outcome.fraction {
        chance += &format!(" = {fraction}");
    }
    format!("{value}\nthe likeliest, with probability {chance}\n")
}

/// A header and rows of CSV, for the answer or for each of its marginals.
pub fn rows(answer: &Answer, cumulative: bool) -> Vec<csv::Rows> {
    let named = |part: &Answer| {
        let columns = [("variable".to_string(), part.name.clone())];
        csv::prefixed(&columns, csv::rows(part, cumulative))
    };
    let mut tables = match answer.asked {
        Asked::Parts => answer.parts.iter().map(named).collect(),
        _ => vec![csv::rows(answer, cumulative)],
    };
    tables.extend(extras::rows(answer, answer.pieces()));
    tables
}
