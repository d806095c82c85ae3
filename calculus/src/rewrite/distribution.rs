//! Reads the distribution off a normal form.
//!
//! The generators and choices at the top form a decision tree whose leaves are the outcomes. A generator inside an
//! argument stays part of its leaf. Data is the exception: a result is evaluated deeply, so the fields of a constructor
//! are read too.

use super::constants::{bias, compare, weight};
use super::{Expr, Kind, Redexes, Stop, Work};
use crate::types::Constructor;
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
            terms.extend(
                if compare(&a.0, &b.0) == Ok(Some(std::cmp::Ordering::Greater)) {
                    later.next()
                } else {
                    earlier.next()
                },
            );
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
        let mut work = Work(0);
        return Decision::Fork(
            bias,
            [0, 1].map(|side| {
                let branch = work.project(term.body(), 0, side);
                work.shift(&branch, 0, -1)
            }),
        );
    }
    let rest = || {
        if term.kind == Kind::Sequence {
            term[1].clone()
        } else {
            Expr::constant(Constructor::UNIT)
        }
    };
    weight(term).map_or(Decision::Leaf, |weight| Decision::Weigh(weight, rest()))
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
                let mut rows = vec![(Vec::new(), weight)];
                for field in &term.children {
                    let field = deep(|| read_within(field, which, room))?;
                    *room = room
                        .checked_sub((rows.len() * field.terms.len() * term.children.len()) as u64)
                        .ok_or(Stop::Size)?;
                    sum.unresolved += rows.iter().fold(RBig::ZERO, |total, row| total + &row.1)
                        * &field.unresolved;
                    let extended =
                        |(parts, weight): &(Vec<Expr>, RBig), (part, own): (&Expr, &RBig)| {
                            (
                                [&parts[..], std::slice::from_ref(part)].concat(),
                                weight * own,
                            )
                        };
                    rows = rows
                        .iter()
                        .flat_map(|row| {
                            field
                                .terms
                                .iter()
                                .map(move |outcome| extended(row, outcome))
                        })
                        .collect();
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
