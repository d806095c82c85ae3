//! The distribution of each part of a result.

use super::layout::{Cut, Layout};
use crate::answer::schema::{Answer, Outcome, Sampling};
use crate::answer::value::Value;
use crate::options::Asked;
use dashu_ratio::RBig;
use pel_distributions::weight::{Scaled, Weight};
use pel_runtime::value::Token;
use std::collections::BTreeMap;

impl Answer {
    /// For an exact answer whose outcomes are tuples, records or arrays of one length, the
    /// distribution of each part, with its `name`. For an estimate, use
    /// [`Model::sample_marginals`](crate::Model::sample_marginals), which also gives standard errors.
    pub fn marginals(&self) -> Vec<Answer> {
        let values = self.outcomes.iter().map(|outcome| &outcome.value);
        let Some(layout) = Layout::common(values, Cut::Arrays) else {
            return vec![self.only_part()];
        };
        let fractions: Option<Vec<RBig>> = self.outcomes.iter().map(Outcome::exact).collect();
        if let Some(fractions) = fractions {
            let unresolved = RBig::ONE.less(&RBig::total(&fractions));
            return self.split(&layout, &unresolved, fractions);
        }
        let weights = self.outcomes.iter().map(Outcome::weight).collect();
        self.split(&layout, &Scaled::new(self.unresolved, 0), weights)
    }

    fn only_part(&self) -> Answer {
        Answer {
            name: "part 1".into(),
            ..self.clone()
        }
    }

    fn split<W: Weight>(&self, layout: &Layout, unresolved: &W, weights: Vec<W>) -> Vec<Answer> {
        let mut columns: Vec<BTreeMap<Value, W>> = vec![BTreeMap::new(); layout.size()];
        for (outcome, weight) in self.outcomes.iter().zip(weights) {
            let parts = layout.parts(&outcome.value).unwrap_or_default();
            for (column, part) in columns.iter_mut().zip(parts) {
                column.entry(part).or_insert(W::ZERO).add(&weight);
            }
        }
        let answer = |(name, column): (String, BTreeMap<Value, W>)| {
            let own = Answer::exact(column.into_iter().collect(), unresolved, self.engine);
            self.part(name, own)
        };
        let names = layout.names();
        names.into_iter().zip(columns).map(answer).collect()
    }

    /// Replaces the answer's only outcome, a placeholder that shows the shape of the result, with these marginals.
    pub(crate) fn set_parts<W: Weight>(
        &mut self,
        parts: Vec<Vec<(Vec<Token>, W)>>,
        unresolved: &W,
    ) {
        let Some(form) = self.outcomes.pop() else {
            return;
        };
        let answer = |(name, part): (String, Vec<(Vec<Token>, W)>)| {
            let weighed = part
                .into_iter()
                .map(|(tokens, weight)| (Value(tokens), weight));
            let own = Answer::exact(weighed.collect(), unresolved, self.engine);
            self.part(name, own)
        };
        let names = Layout::new(&form.value, Cut::Arrays).names();
        self.parts = names.into_iter().zip(parts).map(answer).collect();
    }

    /// An answer that consists only of these exact marginals. `parts` must not be empty.
    pub(crate) fn of_parts(parts: Vec<Answer>) -> Answer {
        let mut answer = Answer::empty(parts[0].engine);
        answer.evidence = parts[0].evidence;
        answer.log_evidence = parts[0].log_evidence;
        Answer { parts, ..answer }
    }

    /// Turns this into an answer of marginals. A result with no parts becomes `part 1`, unless nothing is known of it.
    pub(crate) fn split_into_parts(&mut self) {
        let is_unknown =
            self.limit.is_some() && (self.sampling.is_some() || self.outcomes.is_empty());
        self.parts = match &self.sampling {
            _ if !self.parts.is_empty() => std::mem::take(&mut self.parts),
            _ if is_unknown => return,
            None => self.marginals(),
            Some(_) => vec![self.only_part()],
        };
        self.asked = Asked::Parts;
    }

    /// The answer for one part: the outcomes and summary of `part`, with this answer's evidence and other metadata.
    pub(crate) fn part(&self, name: String, part: Answer) -> Answer {
        let summarised = part.is_summarised();
        let mut answer = Answer {
            name,
            outcomes: part.outcomes,
            summary: part.summary,
            sampling: self.sampling.clone().map(|sampling| Sampling {
                summarised,
                ..sampling
            }),
            warnings: self.warnings.clone(),
            unresolved: self.unresolved,
            evidence: self.evidence,
            log_evidence: self.log_evidence,
            moments: self.moments.clone(),
            ..Answer::empty(self.engine)
        };
        answer.warn_of_mean();
        answer
    }
}
