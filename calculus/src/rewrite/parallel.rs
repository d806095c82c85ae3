//! Labelled terms, parallel β-reduction and complete reduction (§4).

use super::{Expr, Kind, Order, Redexes, Rewriter, Rule, Work};
use pel_support::deep;

/// Labels the β-redexes for which `chosen` returns `true`. `chosen` is called once for each redex, in
/// leftmost-outermost order.
pub fn label(term: &Expr, chosen: &mut impl FnMut() -> bool) -> Expr {
    let kind = match term.kind {
        _ if term.redexes(Redexes::All) == 0 => return term.clone(),
        Kind::Apply(_) => Kind::Apply(matches!(term[0].kind, Kind::Lambda(_)) && chosen()),
        _ => term.kind.clone(),
    };
    Expr::new(
        kind,
        term.children
            .iter()
            .map(|child| deep(|| label(child, chosen))),
    )
}

impl Work {
    /// The labelled reduct: every labelled redex is contracted, the inner ones first.
    pub fn reduct(&mut self, term: &Expr) -> Expr {
        if term.redexes(Redexes::All) == 0 {
            return term.clone();
        }
        self.0 += 2;
        let rebuilt = Expr::new(
            term.kind.clone(),
            term.children
                .iter()
                .map(|child| deep(|| self.reduct(child))),
        );
        if rebuilt.kind == Kind::Apply(true) {
            self.contract(&rebuilt, Rule::Beta)
        } else {
            rebuilt
        }
    }

    /// A labelled permutative step. A choice or generator that moves out of the lambda of a labelled redex also moves
    /// out of the redex.
    pub fn labelled_step(&mut self, term: &Expr, path: &[usize], rule: Rule) -> Expr {
        let next = term.with_at(path, self.contract(term.at(path), rule));
        match (path, rule) {
            ([above @ .., 0], Rule::PlusLambda | Rule::BoxLambda)
                if term.at(above).kind == Kind::Apply(true) =>
            {
                let second = if rule == Rule::PlusLambda {
                    Rule::PlusFunction
                } else {
                    Rule::BoxFunction
                };
                next.with_at(above, self.contract(next.at(above), second))
            }
            _ => next,
        }
    }
}

impl Rewriter<'_> {
    /// A complete step: the parallel β-step of a labelled term, followed by reduction to permutative normal form.
    pub fn complete_step(&mut self, labelled: &Expr) -> Expr {
        let reduct = self.work.reduct(labelled);
        self.size = labelled.size;
        if !self.admit(labelled, &[], ("⇛", "complete"), reduct.size) {
            return label(labelled, &mut || false);
        }
        let watcher = self.watcher.take();
        let normal = self.reduce(reduct, Redexes::Permutative, Order::Normal);
        self.watcher = watcher;
        normal
    }

    /// Takes complete steps with all redexes labelled, or a plain step if the first redex is not β or permutative.
    pub fn reduce_completely(&mut self, mut term: Expr) -> Expr {
        while self.stop.is_none()
            && let Some((path, rule)) = { term.all_redexes(Redexes::All).next() }
        {
            self.size = term.size;
            term = if rule == Rule::Beta || rule.is_permutative() {
                self.complete_step(&label(&term, &mut || true))
            } else {
                self.step_at(&term, &path, rule)
            };
        }
        term
    }
}
