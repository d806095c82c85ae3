//! The rewrite rules: Figure 1 of the paper, and analogous rules for data.
//!
//! A choice moves out of any subterm, unless a binder or the order of labels prevents that. A generator moves out of a
//! lambda, and out of a subterm that must be evaluated next, but never out of an argument.

use super::constants::{self, Need};
use super::expr::Node;
use super::{Expr, Kind, Work};
use crate::types::Constructor;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    Beta,
    Idempotence,
    CancelLeft,
    CancelRight,
    PlusLambda,
    PlusFunction,
    PlusArgument,
    PlusLeft,
    PlusRight,
    PlusBox,
    BoxVoid,
    BoxLambda,
    BoxFunction,
    /// A choice moves out of this child of a form that the paper does not have.
    PlusData(usize),
    /// A generator moves out of an operand or the subject of a case.
    BoxData,
    /// A primitive, a case or a sequence is reduced, once the operands that it needs are values.
    Delta,
    /// A recursive function that has an argument is unfolded.
    Unfold,
    /// A finite draw is expanded to two-way generators.
    Draw,
    /// A score moves out of a subterm that must be run next.
    Score,
}

impl Rule {
    pub fn is_permutative(self) -> bool {
        !matches!(
            self,
            Rule::Beta | Rule::Delta | Rule::Unfold | Rule::Draw | Rule::Score
        )
    }

    /// The rule's name, in Unicode and in ASCII. The paper's rules keep their names.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Rule::Beta => ("β", "beta"),
            Rule::Idempotence => ("i", "i"),
            Rule::CancelLeft => ("c1", "c1"),
            Rule::CancelRight => ("c2", "c2"),
            Rule::PlusLambda => ("⊕λ", "plus-abs"),
            Rule::PlusFunction => ("⊕f", "plus-fun"),
            Rule::PlusArgument => ("⊕a", "plus-arg"),
            Rule::PlusLeft => ("⊕⊕1", "plus-plus-1"),
            Rule::PlusRight => ("⊕⊕2", "plus-plus-2"),
            Rule::PlusBox => ("⊕□", "plus-box"),
            Rule::BoxVoid => ("⧄", "box-void"),
            Rule::BoxLambda => ("□λ", "box-abs"),
            Rule::BoxFunction => ("□f", "box-fun"),
            Rule::PlusData(_) => ("⊕d", "plus-data"),
            Rule::BoxData => ("□d", "box-data"),
            Rule::Delta => ("δ", "delta"),
            Rule::Unfold => ("rec", "rec"),
            Rule::Draw => ("draw", "draw"),
            Rule::Score => ("score", "score"),
        }
    }

    /// If this rule lifts a choice out of a child of `term`, the index of that child.
    pub(super) fn lifts(self, term: &Node) -> Option<usize> {
        match self {
            Rule::PlusLambda | Rule::PlusFunction | Rule::PlusLeft => Some(0),
            Rule::PlusArgument | Rule::PlusRight => Some(1),
            Rule::PlusBox => Some(term.children.len() - 1),
            Rule::PlusData(child) => Some(child),
            _ => None,
        }
    }
}

/// Calls `found` with each rule whose redex is the whole of `term`. The rules that shrink the term come first.
pub fn rules_at(term: &Node, mut found: impl FnMut(Rule)) {
    let kind = |child: usize| &term.children[child].kind;
    match &term.kind {
        Kind::Choice(_) => {
            if term.children[0] == term.children[1] {
                found(Rule::Idempotence);
            }
            if *kind(0) == term.kind {
                found(Rule::CancelLeft);
            }
            if *kind(1) == term.kind {
                found(Rule::CancelRight);
            }
        }
        Kind::Apply(_) if matches!(kind(0), Kind::Lambda(_)) => found(Rule::Beta),
        Kind::Apply(_) if matches!(kind(0), Kind::Generator(..)) => found(Rule::BoxFunction),
        Kind::Apply(_) if matches!(kind(0), Kind::Fix(..)) => found(Rule::Unfold),
        Kind::Lambda(_) if can_leave_lambda(&term.children[0]) => found(Rule::BoxLambda),
        Kind::Generator(..) if !term.body().has_label(0) => found(Rule::BoxVoid),
        _ => match constants::need(term) {
            Need::Nothing => {}
            Need::Ready(rule) => found(rule),
            Need::Subterm(path) => match term.children[path[0]].at(&path[1..]) {
                needed if matches!(needed.kind, Kind::Generator(..)) => found(Rule::BoxData),
                needed
                    if constants::weight(needed).is_some() && !constants::is_weighed_rest(term) =>
                {
                    found(Rule::Score)
                }
                _ => {}
            },
        },
    }
    (0..term.children.len())
        .filter_map(|child| lifting(term, child))
        .for_each(found);
}

/// Whether `body` is a generator that can leave its lambda. It cannot if its parameters use the lambda's variable.
fn can_leave_lambda(body: &Expr) -> bool {
    matches!(body.kind, Kind::Generator(..))
        && body
            .parameters()
            .iter()
            .all(|parameter| !uses(parameter, 0))
}

fn uses(term: &Expr, variable: u32) -> bool {
    let inside = |child| pel_support::deep(|| uses(&term[child], variable + term.binds(child).0));
    term.variables > variable
        && (term.kind == Kind::Variable(variable) || (0..term.children.len()).any(inside))
}

/// The rule that lifts a choice out of this child, if the child is a choice that may move.
pub fn lifting(term: &Node, child: usize) -> Option<Rule> {
    let Kind::Choice(label) = term.children[child].kind else {
        return None;
    };
    match term.kind {
        Kind::Lambda(_) => Some(Rule::PlusLambda),
        Kind::Apply(_) => Some([Rule::PlusFunction, Rule::PlusArgument][child]),
        Kind::Choice(own) => (label > own).then_some([Rule::PlusLeft, Rule::PlusRight][child]),
        Kind::Generator(..) if child + 1 == term.children.len() => {
            (label > 0).then_some(Rule::PlusBox)
        }
        _ => Some(Rule::PlusData(child)),
    }
}

impl Work {
    /// The contractum of a redex of `rule`.
    pub fn contract(&mut self, term: &Expr, rule: Rule) -> Expr {
        self.0 += 3;
        if let Some(child) = rule.lifts(term)
            && let Kind::Choice(label) = term[child].kind
        {
            let [left, right] = [0, 1].map(|side| term.with(child, term[child][side].clone()));
            return Expr::choice(label - term.binds(child).1, left, right);
        }
        match (rule, &term[0].kind) {
            (Rule::Beta, _) => self.substitute(&term[0][0], &term.children[1..]),
            (Rule::Idempotence, _) => term[0].clone(),
            (Rule::CancelLeft, _) => term.with(0, term[0][0].clone()),
            (Rule::CancelRight, _) => term.with(1, term[1][1].clone()),
            (Rule::BoxVoid, _) => self.shift(term.body(), 0, -1),
            (Rule::BoxLambda, generator) => {
                let shift = |parameter: &Expr| self.shift(parameter, -1, 0);
                let parameters = term[0].parameters().iter().map(shift);
                let lambda = term.with(0, term[0].body().clone());
                Expr::new(generator.clone(), parameters.chain([lambda]))
            }
            (Rule::BoxFunction, _) => self.lift_generator(term, &[0]),
            (Rule::Unfold, Kind::Fix(member, names)) => {
                let members: Vec<Expr> = (0..names.len())
                    .map(|other| Expr::fix(other, names, &term[0].children))
                    .collect();
                term.with(0, self.substitute(&term[0][*member as usize], &members))
            }
            _ => match constants::need(term) {
                Need::Subterm(path) if rule == Rule::BoxData => self.lift_generator(term, &path),
                Need::Subterm(path) => constants::lift_score(term, &path),
                _ => constants::compute(self, term),
            },
        }
    }

    /// Moves the generator at `path`, which is under no binder, to the top.
    pub(super) fn lift_generator(&mut self, term: &Expr, path: &[usize]) -> Expr {
        let generator = term.at(path);
        let emptied = term.with_at(path, Expr::constant(Constructor::UNIT));
        let context = self.shift(&emptied, 0, 1);
        let body = context.with_at(path, generator.body().clone());
        generator.with(generator.children.len() - 1, body)
    }
}
