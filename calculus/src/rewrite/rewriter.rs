//! The driver of reduction: takes steps within a budget, and reports each step to an optional watcher.

use super::rules::rules_at;
use super::{Expr, Redexes, Rule, Work};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The limit on [`Work`] is this much for each step of the budget, and at least `LEAST_WORK`.
const WORK_PER_STEP: u64 = 8;
const LEAST_WORK: u64 = 50_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Finds the normal form whenever there is one, and wastes few steps. See `normalise.rs`.
    Normal,
    /// The leftmost of the outermost redexes.
    Outermost,
    /// The leftmost of the innermost redexes.
    Innermost,
    /// A redex chosen uniformly at random, with this seed.
    Random(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Steps,
    Size,
    Work,
    /// [`Budget::poll`] returned `true`.
    Polled,
}

#[derive(Clone, Copy)]
pub struct Budget<'a> {
    pub steps: u64,
    /// The most nodes in the term.
    pub size: u64,
    /// Called periodically. Reduction stops if it returns `true`.
    pub poll: &'a dyn Fn() -> bool,
}

/// A term, and the step that is about to be taken in it.
pub struct Redex {
    pub term: Expr,
    pub path: Vec<usize>,
    pub rule: (&'static str, &'static str),
}

pub struct Rewriter<'a> {
    pub steps: u64,
    pub stop: Option<Stop>,
    pub work: Work,
    /// Called with each step, until it returns `false`.
    pub watcher: Option<&'a mut dyn FnMut(Redex) -> bool>,
    budget: Budget<'a>,
    next_poll: u64,
    /// The size of the whole term.
    pub(super) size: u64,
    /// The ancestors of the term being rewritten, outermost first, each with the index of the child on the path to that
    /// term.
    pub(super) context: Vec<(Expr, usize)>,
}

impl<'a> Rewriter<'a> {
    pub fn new(budget: Budget<'a>) -> Self {
        Rewriter {
            steps: 0,
            stop: None,
            work: Work(0),
            watcher: None,
            budget,
            next_poll: 0,
            size: 0,
            context: Vec::new(),
        }
    }

    /// The normal form of `term`. If reduction ends early, sets `stop` and gives the term reached so far.
    pub fn reduce(&mut self, mut term: Expr, which: Redexes, order: Order) -> Expr {
        self.size = term.size;
        if order == Order::Normal {
            return self.normalise(term, which);
        }
        let mut rng = match order {
            Order::Random(seed) => Some(ChaCha8Rng::seed_from_u64(seed)),
            _ => None,
        };
        while self.stop.is_none() && term.redexes(which) > 0 {
            let rank = match &mut rng {
                Some(rng) => rng.random_range(0..term.redexes(which)),
                None => 0,
            };
            let (path, rule) = redex(&term, which, rank, order == Order::Innermost);
            term = self.step_at(&term, &path, rule);
        }
        term
    }

    pub fn step_at(&mut self, term: &Expr, path: &[usize], rule: Rule) -> Expr {
        self.work.0 += path.len() as u64;
        let contractum = self.work.contract(term.at(path), rule);
        let next = term.with_at(path, contractum);
        if self.admit(term, path, rule.names(), next.size) {
            next
        } else {
            term.clone()
        }
    }

    /// Whether the budget allows a step at `path` that replaces `term` by a term of `size` nodes. If so, counts the
    /// step and reports it to the watcher.
    pub(super) fn admit(
        &mut self,
        term: &Expr,
        path: &[usize],
        rule: (&'static str, &'static str),
        size: u64,
    ) -> bool {
        let size = self.size.saturating_sub(term.size).saturating_add(size);
        let polled = self.work.0 >= self.next_poll && {
            self.next_poll = self.work.0 + 10_000;
            (self.budget.poll)()
        };
        let max_work = self.budget.steps.saturating_mul(WORK_PER_STEP);
        let limits = [
            (self.steps >= self.budget.steps, Stop::Steps),
            (size > self.budget.size, Stop::Size),
            (self.work.0 > max_work.max(LEAST_WORK), Stop::Work),
            (polled, Stop::Polled),
        ];
        let reached = limits.into_iter().find(|limit| limit.0);
        self.stop = self.stop.or(reached.map(|limit| limit.1));
        if self.stop.is_some() {
            return false;
        }
        self.steps += 1;
        self.size = size;
        if let Some(watcher) = &mut self.watcher {
            let mut term = term.clone();
            for (outer, child) in self.context.iter().rev() {
                term = outer.with(*child, term);
            }
            let above = self.context.iter().map(|level| level.1);
            let path = above.chain(path.iter().copied()).collect();
            if !watcher(Redex { term, path, rule }) {
                self.watcher = None;
            }
        }
        true
    }
}

impl Expr {
    /// The rules whose redex is this whole term.
    pub fn rules(&self, which: Redexes) -> smallvec::SmallVec<[Rule; 4]> {
        let mut rules = smallvec::SmallVec::new();
        rules_at(self, |rule| {
            rules.extend(which.include(rule).then_some(rule))
        });
        rules
    }

    /// Every redex, as its path and rule, outermost and leftmost first.
    pub fn all_redexes(&self, which: Redexes) -> impl Iterator<Item = (Vec<usize>, Rule)> {
        (0..self.redexes(which)).map(move |rank| redex(self, which, rank, false))
    }
}

/// The redex at index `rank`, counting in preorder, or in postorder if `children_first`.
fn redex(
    mut term: &Expr,
    which: Redexes,
    mut rank: u32,
    children_first: bool,
) -> (Vec<usize>, Rule) {
    let mut path = Vec::new();
    'descent: loop {
        let rules = term.rules(which);
        if !children_first {
            match rules.get(rank as usize) {
                Some(&rule) => return (path, rule),
                None => rank -= rules.len() as u32,
            }
        }
        for (index, child) in term.children.iter().enumerate() {
            if rank < child.redexes(which) {
                path.push(index);
                term = child;
                continue 'descent;
            }
            rank -= child.redexes(which);
        }
        return (path, rules[rank as usize]);
    }
}
