//! The default reduction strategy: normal order, extended to choices.
//!
//! The strategy reduces at the head first, so a discarded argument is never reduced. Then it lifts the choices on the
//! outermost label to the top, cancels the other choices on that label in both branches, and continues in each branch.
//! It enters the arguments only when no label is free. As a result it works only on subterms that are part of the
//! normal form, and it never moves a choice past a choice on another label and then back. Such moves make the
//! leftmost-outermost order slow on terms with many sums.

use super::constants::{Need, need};
use super::rules::lifting;
use super::{Expr, Kind, Redexes, Rewriter, Rule};
use dashu_base::BitTest;
use pel_support::deep;

impl Rewriter<'_> {
    pub(super) fn normalise(&mut self, mut term: Expr, which: Redexes) -> Expr {
        while self.stop.is_none() && term.redexes(which) > 0 {
            term = self.head(term, which, true);
            if let Some(outermost) = term.choices.bit_len().checked_sub(1) {
                term = self.split(term, outermost as u32);
            }
            for child in 0..term.children.len() {
                term = self.inside(term, child, which, |this, child| {
                    this.normalise(child, which)
                });
            }
            if let Some(&rule) = term.rules(which).first() {
                term = self.step(term, rule);
            }
        }
        term
    }

    /// Head reduction. Unless `thorough`, it stops at a lambda or a generator, which the enclosing term then handles.
    fn head(&mut self, mut term: Expr, which: Redexes, thorough: bool) -> Expr {
        while self.stop.is_none() && term.redexes(which) > 0 {
            if !thorough && matches!(term.kind, Kind::Lambda(_) | Kind::Generator(..)) {
                break;
            }
            if let Some(rule) = term
                .rules(which)
                .into_iter()
                .find(|rule| rule.lifts(&term).is_none())
            {
                term = self.step(term, rule);
                continue;
            }
            let before = self.steps;
            if let Need::Subterm(path) = need(&term) {
                term = self.needed(term, &path, which);
            }
            if self.steps == before && matches!(term.kind, Kind::Lambda(_) | Kind::Generator(..)) {
                let body = term.children.len() - 1;
                term = self.inside(term, body, which, |this, body| this.head(body, which, true));
                if term
                    .rules(which)
                    .iter()
                    .all(|rule| rule.lifts(&term).is_some())
                {
                    break;
                }
            } else if self.steps == before {
                break;
            }
        }
        term
    }

    fn needed(&mut self, term: Expr, path: &[usize], which: Redexes) -> Expr {
        match path {
            [] => self.head(term, which, false),
            [child, rest @ ..] => self.inside(term, *child, which, |this, child| {
                this.needed(child, rest, which)
            }),
        }
    }

    /// Rewrites `term` to a choice on `label` whose branches have no choice on `label`. The label must be the outermost
    /// free label of `term`.
    fn split(&mut self, term: Expr, label: u32) -> Expr {
        let mut term = self.lift(term, label);
        for (side, cancel) in [(0, Rule::CancelLeft), (1, Rule::CancelRight)] {
            while self.stop.is_none() && term[side].choices.bit(label as usize) {
                term = self.inside(term, side, Redexes::All, |this, branch| {
                    this.lift(branch, label)
                });
                term = self.step(term, cancel);
            }
        }
        term
    }

    fn lift(&mut self, term: Expr, label: u32) -> Expr {
        if term.kind == Kind::Choice(label) {
            return term;
        }
        let inner = |child: usize| label + term.binds(child).1;
        let has_choice = |&child: &usize| term[child].choices.bit(inner(child) as usize);
        let Some(child) = (0..term.children.len()).find(has_choice) else {
            return term;
        };
        let inner = inner(child);
        let term = self.inside(term, child, Redexes::All, |this, child| {
            this.lift(child, inner)
        });
        match lifting(&term, child) {
            Some(rule) => self.step(term, rule),
            None => term,
        }
    }

    /// Rewrites one child, if it holds a redex.
    fn inside(
        &mut self,
        term: Expr,
        child: usize,
        which: Redexes,
        rewrite: impl FnOnce(&mut Self, Expr) -> Expr,
    ) -> Expr {
        if self.stop.is_some() || term[child].redexes(which) == 0 {
            return term;
        }
        self.work.0 += 1;
        self.context.push((term.clone(), child));
        let rewritten = deep(|| rewrite(self, term[child].clone()));
        self.context.pop();
        if rewritten.is(&term[child]) {
            term
        } else {
            term.with(child, rewritten)
        }
    }

    fn step(&mut self, term: Expr, rule: Rule) -> Expr {
        if self.stop.is_some() {
            term
        } else {
            self.step_at(&term, &[], rule)
        }
    }
}
