//! Reads the distribution off a normal form.
//!
//! The generators and choices at the top form a decision tree whose leaves are the outcomes. A generator inside an
//! argument stays part of its leaf. Data is the exception: a result is evaluated deeply, so the fields of a constructor
//! are read too.

use super::constants::{bias, compare, split_score, weight};
use super::{Expr, Kind, Redexes, Stop, Work};
use dashu_ratio::RBig;
use indexmap::IndexMap;
use pel_support::deep;
use rustc_hash::FxBuildHasher;

/// Distinct terms with weights, which are not normalised.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sum {
    pub terms: IndexMap<Expr, RBig, FxBuildHasher>,
    /// The total weight of the terms that are not yet in normal form.
    pub unresolved: RBig,
}

impl Sum {
    pub fn add(&mut self, term: Expr, weight: RBig) {
        if !weight.is_zero() {
            *self.terms.entry(term).or_default() += weight;
        }
    }

    pub fn total(&self) -> RBig {
        self.terms
            .values()
            .fold(self.unresolved.clone(), |total, weight| total + weight)
    }

    /// Puts the terms in ascending order, if they are all data of one type.
    pub fn sort(&mut self) {
        fn is_data(term: &Expr) -> bool {
            matches!(term.kind, Kind::Literal(_) | Kind::Construct(_))
                && term.children.iter().all(|field| deep(|| is_data(field)))
        }
        if self.terms.keys().all(is_data) {
            let mut terms: Vec<(Expr, RBig)> = self.terms.drain(..).collect();
            merge_sort(&mut terms);
            self.terms.extend(terms);
        }
    }
}

/// Untyped data may not be totally ordered, and the standard library's sort may panic on such input.
fn merge_sort(terms: &mut Vec<(Expr, RBig)>) {
    if terms.len() > 1 {
        let mut halves = [terms.split_off(terms.len() / 2), std::mem::take(terms)];
        halves.iter_mut().for_each(merge_sort);
        let [mut later, mut earlier] = halves.map(|half| half.into_iter().peekable());
        while let (Some(a), Some(b)) = (earlier.peek(), later.peek()) {
            let is_later = compare(&a.0, &b.0) == Ok(Some(std::cmp::Ordering::Greater));
            let half = if is_later { &mut later } else { &mut earlier };
            terms.extend(half.next());
        }
        terms.extend(earlier.chain(later));
    }
}

/// One node of the decision tree.
pub enum Decision {
    /// The chance of the left branch, and the two branches.
    Fork(RBig, [Expr; 2]),
    Weigh(RBig, Expr),
    Leaf,
}

pub fn decision(term: &Expr) -> Decision {
    if let Some(bias) = bias(term)
        && term.body().kind == Kind::Choice(0)
    {
        let branches = [0, 1].map(|side| Work(0).branch(term.body(), side));
        return Decision::Fork(bias, branches);
    }
    match weight(term) {
        Some(weight) => Decision::Weigh(weight, split_score(term).1),
        None => Decision::Leaf,
    }
}

/// The distribution of `term`. `room` bounds the total nodes built to combine the outcomes of constructors' fields.
pub fn read(term: &Expr, which: Redexes, mut room: u64) -> Result<Sum, Stop> {
    let mut sum = read_within(term, which, &mut room)?;
    sum.sort();
    Ok(sum)
}

fn read_within(term: &Expr, which: Redexes, room: &mut u64) -> Result<Sum, Stop> {
    let mut sum = Sum::default();
    let mut pending = vec![(term.clone(), RBig::ONE)];
    while let Some((term, weight)) = pending.pop() {
        match decision(&term) {
            _ if weight.is_zero() => {}
            Decision::Fork(bias, [left, right]) => pending.extend([
                (right, (RBig::ONE - &bias) * &weight),
                (left, bias * weight),
            ]),
            Decision::Weigh(score, rest) => pending.push((rest, weight * score)),
            Decision::Leaf if matches!(term.kind, Kind::Construct(_)) => {
                let mut rows: Vec<(Vec<Expr>, RBig)> = vec![(Vec::new(), weight)];
                for field in &term.children {
                    let field = deep(|| read_within(field, which, room))?;
                    *room = room
                        .checked_sub((rows.len() * field.terms.len() * term.children.len()) as u64)
                        .ok_or(Stop::Size)?;
                    sum.unresolved += rows.iter().fold(RBig::ZERO, |total, row| total + &row.1)
                        * &field.unresolved;
                    let mut extended = Vec::new();
                    for (parts, weight) in &rows {
                        for (part, own) in &field.terms {
                            let parts = [&parts[..], std::slice::from_ref(part)].concat();
                            extended.push((parts, weight * own));
                        }
                    }
                    rows = extended;
                }
                rows.into_iter().for_each(|(parts, weight)| {
                    sum.add(Expr::new(term.kind.clone(), parts), weight)
                });
            }
            Decision::Leaf if term.redexes(which) > 0 => sum.unresolved += weight,
            Decision::Leaf => sum.add(term, weight),
        }
    }
    Ok(sum)
}
