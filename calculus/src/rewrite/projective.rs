//! Projective reduction (§6): `H[gen a. N]` becomes the formal sum `H[π0 N] + H[π1 N]`.
//!
//! Projective steps are interleaved with head β-reduction. The summands are reduced round-robin, so that a divergent
//! summand does not starve the others.

use super::constants::{Need, bias, need, split_score, weight};
use super::distribution::Sum;
use super::{Expr, Kind, Redexes, Rewriter, Rule, Work};
use dashu_base::BitTest;
use dashu_ratio::RBig;

/// The next step on a summand.
pub enum Move {
    Rewrite(Vec<usize>, Rule),
    /// The summand splits into these terms, each with its share of the weight.
    Split(Vec<usize>, (&'static str, &'static str), Vec<(Expr, RBig)>),
}

/// The projective or head step of `term`. A head normal form has none.
pub fn head_move(work: &mut Work, term: &Expr) -> Option<Move> {
    if let Some(score) = weight(term) {
        let summands = vec![(split_score(term).1, score)];
        return Some(Move::Split(Vec::new(), Rule::Score.names(), summands));
    }
    let mut path = Vec::new();
    let mut focus = term;
    loop {
        work.0 += 1;
        if let Some(bias) = bias(focus) {
            let mut side = |side| term.with_at(&path, work.branch(focus.body(), side));
            let summands = vec![(side(0), bias.clone()), (side(1), RBig::ONE - bias)];
            return Some(Move::Split(path, ("π", "pi"), summands));
        }
        let rules = focus.rules(Redexes::All);
        if let Some(&rule) = rules
            .iter()
            .find(|rule| !rule.is_permutative() || **rule == Rule::BoxVoid)
        {
            return Some(Move::Rewrite(path, rule));
        }
        let further = match need(focus) {
            Need::Subterm(further) => further,
            _ if matches!(focus.kind, Kind::Lambda(_)) => [0][..].into(),
            _ => return None,
        };
        focus = focus.at(&further);
        path.extend(further);
    }
}

impl Rewriter<'_> {
    /// Applies `next_move` to the summands round-robin, and collects the weighted terms that have no further move.
    pub fn reduce_to_sum(
        &mut self,
        term: Expr,
        next_move: impl Fn(&mut Work, &Expr) -> Option<Move>,
    ) -> Sum {
        let mut finished = Sum::default();
        let mut round = Sum::default();
        self.size = term.size;
        round.add(term, RBig::ONE);
        while !round.terms.is_empty() {
            for (term, weight) in std::mem::take(&mut round.terms) {
                match next_move(&mut self.work, &term) {
                    None => self.merge(&mut finished, term, weight),
                    Some(_) if self.stop.is_some() => finished.unresolved += weight,
                    Some(Move::Rewrite(path, rule)) => {
                        let next = self.step_at(&term, &path, rule);
                        self.merge(&mut round, next, weight);
                    }
                    Some(Move::Split(path, rule, summands)) => {
                        let digits = weight.denominator().bit_len() as u64 / 64;
                        self.work.0 += digits * digits.isqrt();
                        let size: u64 = summands.iter().map(|summand| summand.0.size).sum();
                        if !self.admit(&term, &path, rule, size) {
                            finished.unresolved += weight;
                            continue;
                        }
                        summands.into_iter().for_each(|(summand, share)| {
                            self.merge(&mut round, summand, share * &weight)
                        });
                    }
                }
            }
        }
        finished.sort();
        finished
    }

    fn merge(&mut self, sum: &mut Sum, term: Expr, weight: RBig) {
        let count = sum.terms.len();
        let size = term.size;
        sum.add(term, weight);
        if sum.terms.len() == count {
            self.size = self.size.saturating_sub(size);
        }
    }
}
