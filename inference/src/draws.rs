//! What chains and islands keep of their runs.

use pel_runtime::Located;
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
}

impl Faults {
    pub fn merge(&mut self, other: &Faults) {
        self.count += other.count;
        self.first = self.first.take().or_else(|| other.first.clone());
    }

    pub fn total<'a>(all: impl Iterator<Item = &'a Faults>) -> Faults {
        let mut total = Faults::default();
        all.for_each(|faults| total.merge(faults));
        total
    }
}

/// What one island of SMC has found.
#[derive(Clone, Debug)]
pub struct Island {
    /// The logarithm of an estimate of the evidence.
    pub log_evidence: f64,
    /// Results of equal weight.
    pub keys: Keys,
    pub work: u64,
    pub faults: Faults,
}

/// The draws of a chain or an island.
pub struct Group {
    pub keys: Keys,
    /// The log weight that each draw of the group has.
    pub log_weight: f64,
}
