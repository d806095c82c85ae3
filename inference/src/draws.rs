//! What chains and islands keep of their runs.

use crate::weights::log_add;
use pel_runtime::Located;
use pel_support::Span;
use serde::{Deserialize, Serialize};

/// The keys (flat encodings) of some results, concatenated.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Keys {
    pub words: Vec<u64>,
    pub ends: Vec<usize>,
}

impl Keys {
    pub fn push(&mut self, key: &[u64]) {
        self.words.extend_from_slice(key);
        self.ends.push(self.words.len());
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u64]> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&end| &self.words[std::mem::replace(&mut start, end)..end])
    }
}

/// The proposals that ended in a fault, and were given no weight.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Faults {
    pub count: u64,
    pub first: Option<Located>,
    /// For each score, how many trajectories ended because it was exactly 0.
    pub zeros: Vec<(Span, u64)>,
}

impl Faults {
    pub fn merge(&mut self, other: &Faults) {
        self.count += other.count;
        self.first = self.first.take().or_else(|| other.first.clone());
        other
            .zeros
            .iter()
            .for_each(|&(span, count)| self.add_zeros(span, count));
    }

    pub fn add_zeros(&mut self, span: Span, count: u64) {
        match self.zeros.iter_mut().find(|entry| entry.0 == span) {
            Some(entry) => entry.1 += count,
            None => self.zeros.push((span, count)),
        }
    }

    pub fn total<'a>(all: impl Iterator<Item = &'a Faults>) -> Faults {
        let mut total = Faults::default();
        all.for_each(|faults| total.merge(faults));
        total
    }
}

/// What one island of SMC has found.
#[derive(Clone, Debug, Default)]
pub struct Island {
    /// For each stratum that has any: results of equal weight, and the log of an estimate of the stratum's evidence.
    pub strata: Vec<(Keys, f64)>,
    pub work: u64,
    pub faults: Faults,
}

impl Island {
    pub fn add(&mut self, keys: Keys, log_evidence: f64) {
        if !keys.ends.is_empty() {
            self.strata.push((keys, log_evidence));
        }
    }

    pub fn log_evidence(&self) -> f64 {
        let logs = self.strata.iter().map(|stratum| stratum.1);
        logs.reduce(log_add).unwrap_or(f64::NEG_INFINITY)
    }
}

/// Draws of equal weight: those of a chain, or of one stratum of an island.
pub struct Group {
    pub keys: Keys,
    /// The log weight that each draw of the group has.
    pub log_weight: f64,
    /// The number of the chain or the island. Groups that differ in this are independent.
    pub source: usize,
}
