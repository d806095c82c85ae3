//! Symbolic values, and what one path through the code has assumed about their order.

use indexmap::IndexSet;
use pel_calculus::builtin::Comparison::{self, *};
use pel_ir::eval::int;
use pel_ir::{Atom, IntOp, Kind, Op};
use pel_support::index_type;
use rustc_hash::FxBuildHasher;

index_type!(TermId);

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Term {
    Unknown(usize),
    Constant(Atom),
    Object(Kind, Vec<TermId>),
    /// An operation with no effect.
    Applied(Op, Vec<TermId>),
    /// A sum or a product of Ints, in any order.
    Combined(IntOp, Vec<TermId>),
    /// What a call, a draw or another effect gave, after a run had made this many just like it.
    Effect(Op, Vec<TermId>, usize),
}

type Fact = (TermId, Comparison, TermId);

#[derive(Default)]
pub struct Terms {
    pub all: IndexSet<Term, FxBuildHasher>,
    pub facts: Vec<Fact>,
}

impl Terms {
    pub fn add(&mut self, term: Term) -> TermId {
        TermId::new(self.all.insert_full(term).0)
    }

    pub fn get(&self, id: TermId) -> &Term {
        &self.all[id.index()]
    }

    pub fn integer(&self, id: TermId) -> Option<i64> {
        match self.get(id) {
            Term::Constant(atom) => atom.integer(),
            _ => None,
        }
    }

    /// A sum or a product, with nested ones flattened and its constants folded.
    pub fn combined(&mut self, op: IntOp, operands: [TermId; 2]) -> Option<TermId> {
        let neutral = i64::from(op == IntOp::Multiply);
        let mut constant = neutral;
        let mut parts = Vec::new();
        let mut pending = operands.to_vec();
        while let Some(id) = pending.pop() {
            match self.get(id) {
                Term::Combined(own, inner) if *own == op => pending.extend(inner),
                &Term::Constant(Atom::Int(number)) => constant = int(op, constant, number)?,
                _ => parts.push(id),
            }
        }
        if constant != neutral || parts.is_empty() {
            parts.push(self.add(Term::Constant(Atom::Int(constant))));
        }
        parts.sort_unstable();
        Some(match parts[..] {
            [only] => only,
            _ => self.add(Term::Combined(op, parts)),
        })
    }

    /// Whether one more fact fits with the others, by the laws of a total order. In doubt, it does.
    pub fn is_possible(&self, fact: Fact) -> bool {
        let mut nodes = IndexSet::<TermId, FxBuildHasher>::default();
        let mut facts = Vec::new();
        for &(left, comparison, right) in self.facts.iter().chain([&fact]) {
            facts.push((
                nodes.insert_full(left).0,
                comparison,
                nodes.insert_full(right).0,
            ));
        }
        if nodes.len() > 64 {
            return true;
        }
        let constants = nodes.iter().enumerate();
        let mut constants =
            Vec::from_iter(constants.filter_map(|(node, &id)| Some((self.integer(id)?, node))));
        constants.sort_unstable();
        facts.extend(constants.windows(2).map(|pair| {
            (
                pair[0].1,
                if pair[0].0 == pair[1].0 { Equal } else { Less },
                pair[1].1,
            )
        }));
        // Bit j of `above[i]` says that node i is at most node j.
        let mut above = Vec::from_iter((0..nodes.len()).map(|node| 1u64 << node));
        for &(left, comparison, right) in &facts {
            above[left] |= u64::from(matches!(comparison, Equal | Less | LessOrEqual)) << right;
            above[right] |=
                u64::from(matches!(comparison, Equal | Greater | GreaterOrEqual)) << left;
        }
        for via in 0..above.len() {
            let onward = above[via];
            above
                .iter_mut()
                .filter(|row| **row >> via & 1 == 1)
                .for_each(|row| *row |= onward);
        }
        facts.iter().all(|&(left, comparison, right)| {
            let are_equal = above[left] >> right & above[right] >> left & 1 == 1;
            !(are_equal && matches!(comparison, NotEqual | Less | Greater))
        })
    }

    /// Whether the facts show that two terms are equal.
    pub fn are_equal(&self, left: TermId, right: TermId) -> bool {
        match (self.get(left), self.get(right)) {
            _ if left == right => true,
            (Term::Object(a, first), Term::Object(b, second)) if a == b => {
                self.are_all_equal(first, second)
            }
            (Term::Applied(a, first), Term::Applied(b, second))
                if a == b && self.are_all_equal(first, second) =>
            {
                true
            }
            (Term::Combined(a, first), Term::Combined(b, second))
                if a == b && self.are_permutations(first, second) =>
            {
                true
            }
            _ => !self.is_possible((left, NotEqual, right)),
        }
    }

    pub fn are_all_equal(&self, left: &[TermId], right: &[TermId]) -> bool {
        left.len() == right.len() && left.iter().zip(right).all(|(&a, &b)| self.are_equal(a, b))
    }

    pub fn are_permutations(&self, left: &[TermId], right: &[TermId]) -> bool {
        let mut unmatched = right.to_vec();
        let is_matched = |&term: &TermId| {
            let found = unmatched
                .iter()
                .position(|&other| self.are_equal(term, other));
            found.map(|index| unmatched.swap_remove(index)).is_some()
        };
        left.len() == right.len() && left.iter().all(is_matched)
    }
}
