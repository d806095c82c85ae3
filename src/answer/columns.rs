//! A tally for each part of a sampled result.

use super::estimate::{estimate, has_precision};
use super::layout::{Cut, Layout};
use super::sensitivity::Rows;
use crate::answer::schema::Answer;
use crate::answer::tuning::columns::*;
use crate::answer::value::Value;
use pel_distributions::weight::Scaled;
use pel_runtime::tally::{MAX_OUTCOMES, Numbers, Tally};
use pel_runtime::value::Token;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::collections::BTreeMap;

/// The tally of one part. The key of a non-numeric value is its hash, so that tallies from a cluster agree on it.
#[derive(Serialize, Deserialize)]
pub struct Column {
    pub tally: Tally,
    #[serde(serialize_with = "write_seen", deserialize_with = "read_seen")]
    seen: BTreeMap<Value, u64>,
    /// A reusable buffer for the value that is being looked up.
    #[serde(skip)]
    sought: Vec<Token>,
}

fn write_seen<S: Serializer>(seen: &BTreeMap<Value, u64>, out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(seen.iter().map(|(value, key)| (&value.0, key)))
}

fn read_seen<'a, D: Deserializer<'a>>(input: D) -> Result<BTreeMap<Value, u64>, D::Error> {
    let entries = Vec::<(Vec<Token>, u64)>::deserialize(input)?.into_iter();
    Ok(entries.map(|(tokens, key)| (Value(tokens), key)).collect())
}

impl Default for Column {
    fn default() -> Self {
        Column {
            tally: Tally {
                ignores_heaviest: true,
                ..Tally::default()
            },
            seen: BTreeMap::new(),
            sought: Vec::new(),
        }
    }
}

impl Column {
    /// Records a weighted value, and returns its key.
    pub fn add(&mut self, part: &[Token], weight: Scaled) -> u64 {
        let (numbers, key) = match part[0] {
            Token::Int(number) => (Numbers::Ints, number as u64),
            Token::Real(number) => (Numbers::Reals, number.to_bits()),
            Token::Bool(truth) if self.seen.len() == 2 => (Numbers::None, truth.into()),
            _ if self.seen.len() > MAX_OUTCOMES => (Numbers::None, 0),
            _ => {
                part.clone_into(&mut self.sought);
                let sought = Value(std::mem::take(&mut self.sought));
                let key = self.seen.get(&sought).copied();
                let new = || match part[0] {
                    Token::Bool(truth) => truth.into(),
                    _ => sought.digest(),
                };
                let key =
                    key.unwrap_or_else(|| *self.seen.entry(sought.clone()).or_insert_with(new));
                self.sought = sought.0;
                (Numbers::None, key)
            }
        };
        self.tally.numbers = numbers;
        self.tally.record(&[key], 1, weight);
        key
    }

    pub fn key_of(&self, value: &Value) -> Option<u64> {
        match value.0[0] {
            Token::Int(number) => Some(number as u64),
            Token::Real(number) => Some(number.to_bits()),
            _ => self.seen.get(value).copied(),
        }
    }

    /// `unresolved` is the share of the runs that did not finish.
    pub fn estimate(&mut self, unresolved: f64, engine: crate::options::Engine) -> Answer {
        let values: BTreeMap<u64, &Value> =
            self.seen.iter().map(|(value, &key)| (key, value)).collect();
        let tally = &mut self.tally;
        tally.unresolved.weight = tally.finished.weight * unresolved / (1.0 - unresolved);
        let value = |key: &[u64]| match tally.numbers {
            Numbers::Ints => Value(vec![Token::Int(key[0] as i64)]),
            Numbers::Reals => Value(vec![Token::Real(f64::from_bits(key[0]))]),
            Numbers::None => values[&key[0]].clone(),
        };
        estimate(value, tally, 0, engine)
    }

    fn answer(mut self, name: String, whole: &Answer) -> Answer {
        let mut own = self.estimate(whole.unresolved, whole.engine);
        let is_known = whole.is_unreliable();
        let doubt = own
            .warnings
            .pop()
            .filter(|_| !is_known)
            .map(|doubt| doubt.about(&format!("`{name}`")));
        let mut answer = whole.part(name, own);
        answer.sampling_mut().is_unreliable |= doubt.is_some();
        answer.warnings.extend(doubt);
        answer
    }
}

/// The tallies of a result's parts.
#[derive(Default, Serialize, Deserialize)]
pub struct Parts {
    names: Vec<String>,
    columns: Vec<Column>,
    /// The first runs, if they are kept.
    rows: Rows,
}

impl Parts {
    /// Adds later runs. Only the parts that both have remain, since a sequence may have varied in length in one alone.
    pub fn merge(&mut self, mut other: Parts) {
        if self.names.is_empty() {
            *self = other;
            return;
        }
        if other.names.is_empty() {
            return;
        }
        other.select(&self.names);
        self.select(&other.names);
        for (own, mut other) in self.columns.iter_mut().zip(other.columns) {
            own.tally.merge(other.tally);
            own.seen.append(&mut other.seen);
        }
        self.rows.append(other.rows);
    }

    fn select(&mut self, names: &[String]) {
        let old = std::mem::take(&mut self.names).into_iter().zip(0..);
        let old: BTreeMap<String, usize> = old.collect();
        self.names = Vec::from_iter(names.iter().filter(|&name| old.contains_key(name)).cloned());
        let places = Vec::from_iter(self.names.iter().map(|name| old[name]));
        let take = |&place: &usize| std::mem::take(&mut self.columns[place]);
        self.columns = places.iter().map(take).collect();
        self.rows.select(&places);
    }

    /// Gives the answer for the whole result its parts, and the runs that were kept.
    pub fn complete(self, whole: &mut Answer) {
        let named = self.columns.into_iter().zip(self.names.clone());
        let parts = named.map(|(column, name)| column.answer(name, whole));
        whole.parts = parts.collect();
        whole.rows = Some((self.names, self.rows));
    }
}

/// Tallies the parts of each run as it comes.
pub struct Columns {
    cut: Cut,
    is_continuous: bool,
    /// The layout of the first run's result, narrowed to fit the later runs.
    layout: Option<Layout>,
    columns: Vec<Column>,
    /// The first runs, if they are wanted.
    pub rows: Option<Rows>,
    /// Whether a run's result did not fit the layout, which invalidates the columns.
    pub is_spoilt: bool,
    /// Whether single Reals are listed while they are few.
    lists_reals: bool,
    /// The memory that the columns may take, and whether they have come to that.
    room: usize,
    pub is_full: bool,
    runs: u64,
}

impl Columns {
    pub fn new(cut: Cut, is_continuous: bool, lists_reals: bool, room: usize) -> Columns {
        Columns {
            cut,
            is_continuous,
            layout: None,
            columns: Vec::new(),
            rows: None,
            is_spoilt: false,
            lists_reals,
            room,
            is_full: false,
            runs: 0,
        }
    }

    pub fn add(&mut self, value: &Value, weight: Scaled) {
        if self.is_spoilt || self.is_full {
            return;
        }
        let layout = self
            .layout
            .get_or_insert_with(|| Layout::for_samples(value, self.cut, self.is_continuous));
        if self.columns.is_empty() {
            let coarseness = layout
                .size()
                .div_ceil(FINE_PARTS)
                .next_power_of_two()
                .ilog2();
            layout.visit(&value.0, &mut |part| {
                let mut column = Column::default();
                if matches!(part[0], Token::Real(_)) {
                    column.tally.sketch.coarseness = coarseness.min(MAX_COARSENESS);
                    column.tally.summarised = !self.lists_reals;
                }
                self.columns.push(column);
            });
        }
        let mut columns = self.columns.iter_mut();
        let mut add = |part: &[Token]| {
            if let Some(column) = columns.next() {
                column.add(part, weight);
            }
        };
        if !layout.visit(&value.0, &mut add) {
            layout.narrow(value);
            self.is_spoilt = true;
            self.columns.clear();
            self.rows
                .iter_mut()
                .for_each(|rows| *rows = Rows::default());
            self.runs = 0;
        } else if let Some(rows) = self.rows.as_mut().filter(|rows| rows.room() > 0) {
            rows.add(layout, value, weight.ln());
        }
        self.runs += 1;
        if self.runs.is_multiple_of(CHECK_INTERVAL) && self.bytes() > self.room {
            let reals = self
                .columns
                .iter_mut()
                .filter(|column| column.tally.numbers == Numbers::Reals);
            reals.for_each(|column| column.tally.summarise());
            self.is_full = self.bytes() > self.room;
        }
    }

    fn bytes(&self) -> usize {
        let held = self
            .columns
            .iter()
            .flat_map(|column| column.tally.held().into_iter().zip(BYTES_HELD));
        held.map(|(count, each)| count * each).sum()
    }

    pub fn into_parts(self) -> Parts {
        let layout = self.layout.filter(|_| !self.columns.is_empty());
        Parts {
            names: layout.map(|layout| layout.names()).unwrap_or_default(),
            columns: self.columns,
            rows: self.rows.unwrap_or_default(),
        }
    }

    /// See [`Tally::close_block`].
    pub fn close_block(&mut self, replicate: usize) {
        for column in &mut self.columns {
            column.tally.close_block(replicate);
        }
    }

    /// The geometric mean of the parts' [gains](Tally::gain).
    pub fn gain(&self) -> Option<f64> {
        let gains = self.columns.iter().filter_map(|column| column.tally.gain());
        let logs = Vec::from_iter(gains.map(libm::log));
        (!logs.is_empty()).then(|| libm::exp(logs.iter().sum::<f64>() / logs.len() as f64))
    }

    pub fn have_precision(&self, wanted: f64) -> bool {
        // Parts that the caller did not ask for need not reach the precision.
        self.cut == Cut::Everything
            || self
                .columns
                .iter()
                .all(|column| has_precision(&column.tally, wanted))
    }
}
