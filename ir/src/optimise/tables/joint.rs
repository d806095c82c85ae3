//! The joint distribution of some variables, for each value of some inputs.

use super::summaries::{Summaries, Words};
use crate::optimise::evaluator::encode;
use crate::tuning::joint::*;
use crate::{Atom, Inst, Var};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// A variable that indexes a table. The table covers `count` consecutive words, starting at `least`.
#[derive(Clone, Copy, PartialEq)]
pub struct Input {
    pub var: Var,
    pub least: u64,
    pub count: usize,
}

/// A conditional probability table. The columns are the inputs and then the outputs. The probabilities of the rows with
/// the same inputs sum to one, unless there are no such rows.
#[derive(Clone)]
pub struct Joint {
    pub inputs: Vec<Input>,
    pub outputs: Vec<Var>,
    pub rows: Vec<(Words, f64)>,
}

impl Joint {
    pub fn unit() -> Joint {
        Joint {
            inputs: Vec::new(),
            outputs: Vec::new(),
            rows: vec![(Words::new(), 1.0)],
        }
    }

    pub fn of_input(input: Input) -> Joint {
        let row = |offset: u64| (Words::from_slice(&[input.least.wrapping_add(offset)]), 1.0);
        Joint {
            inputs: vec![input],
            outputs: Vec::new(),
            rows: (0..input.count as u64).map(row).collect(),
        }
    }

    pub fn keys(&self) -> usize {
        self.inputs
            .iter()
            .fold(1, |keys, input| keys.saturating_mul(input.count))
    }

    /// The mixed-radix index of a row's inputs among all the combinations that the table covers.
    pub fn key_of(&self, row: &[u64]) -> usize {
        self.inputs.iter().zip(row).fold(0, |key, (input, word)| {
            key * input.count + word.wrapping_sub(input.least) as usize
        })
    }

    pub fn column(&self, var: Var) -> Option<usize> {
        self.inputs
            .iter()
            .map(|input| input.var)
            .chain(self.outputs.iter().copied())
            .position(|own| own == var)
    }

    /// The natural join with `other`, which must be conditionally independent of `self` given the inputs.
    pub fn join(&self, other: &Joint, summaries: &mut Summaries) -> Option<Joint> {
        let places = other
            .inputs
            .iter()
            .map(|input| self.inputs.iter().position(|own| own == input));
        let places: Vec<Option<usize>> = places.collect();
        let new = || (0..places.len()).filter(|&index| places[index].is_none());
        let mut joint = Joint {
            inputs: self
                .inputs
                .iter()
                .copied()
                .chain(new().map(|index| other.inputs[index]))
                .collect(),
            outputs: [&self.outputs[..], &other.outputs].concat(),
            rows: Vec::new(),
        };
        let shared_keys = self.keys().saturating_mul(other.keys()) / joint.keys();
        let size = self.rows.len() * other.rows.len() / shared_keys.max(1);
        if joint.keys() > MAX_KEYS || size > MAX_ROWS {
            return None;
        }
        summaries.evaluator.spend(ROW_PRICE * size)?;
        let mut matching: FxHashMap<Words, Vec<&(Words, f64)>> = FxHashMap::default();
        for row in &other.rows {
            let shared = places
                .iter()
                .zip(&row.0)
                .filter(|(place, _)| place.is_some());
            matching
                .entry(shared.map(|pair| *pair.1).collect())
                .or_default()
                .push(row);
        }
        for (words, chance) in &self.rows {
            let shared: Words = places.iter().flatten().map(|&place| words[place]).collect();
            let (inputs, outputs) = words.split_at(self.inputs.len());
            for (more, share) in matching.get(&shared).into_iter().flatten() {
                let inputs = inputs.iter().copied().chain(new().map(|index| more[index]));
                let row = inputs
                    .chain(outputs.iter().copied())
                    .chain(more[places.len()..].iter().copied());
                joint.rows.push((row.collect(), chance * share));
            }
            if joint.rows.len() > 2 * MAX_ROWS {
                return None;
            }
        }
        Some(joint)
    }

    /// The distribution, after `inst`, of the outputs that are still `needed`. All the rows are dropped for any inputs
    /// on which the instruction may fault.
    pub fn after(
        &self,
        inst: &Inst,
        needed: impl Fn(Var) -> bool,
        summaries: &mut Summaries,
    ) -> Option<Joint> {
        let outputs: Vec<Var> = self
            .outputs
            .iter()
            .copied()
            .chain([inst.out])
            .filter(|&var| needed(var))
            .collect();
        let kept: Vec<usize> = (0..self.inputs.len())
            .chain(outputs.iter().filter_map(|&var| self.column(var)))
            .collect();
        let keeps_result = needed(inst.out);
        let columns: Vec<Option<usize>> = inst
            .args
            .iter()
            .map(|arg| self.column(arg.var()?))
            .collect();
        let mut rows: IndexMap<Words, f64, FxBuildHasher> = IndexMap::default();
        let mut failed = FxHashSet::default();
        for (row, chance) in &self.rows {
            let word = |(&arg, column): (&Atom, &Option<usize>)| {
                column.map_or(encode(arg), |column| Some(row[column]))
            };
            let args: Words = inst
                .args
                .iter()
                .zip(&columns)
                .map(word)
                .collect::<Option<_>>()?;
            let Some(summary) = summaries.of(inst, &args) else {
                failed.insert(self.key_of(row));
                if !summaries.has_faulted || summaries.is_exhausted() || self.inputs.is_empty() {
                    return None;
                }
                continue;
            };
            summaries
                .evaluator
                .spend(ROW_PRICE * summary.outcomes.len())
                .filter(|()| rows.len() <= MAX_ROWS)?;
            for &(result, share) in &*summary.outcomes {
                let words = kept
                    .iter()
                    .map(|&column| row[column])
                    .chain(keeps_result.then_some(result));
                *rows.entry(words.collect()).or_default() += chance * share;
            }
        }
        let rows = rows
            .into_iter()
            .filter(|(row, _)| !failed.contains(&self.key_of(row)))
            .collect();
        (2 * failed.len() <= self.keys()).then(|| Joint {
            inputs: self.inputs.clone(),
            outputs,
            rows,
        })
    }
}
