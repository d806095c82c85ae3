//! The call-by-value source calculus of §7 of the paper, and its interpretation in PEL.
//!
//! A source term is stored as its call-by-name translation: a sum is `gen a. N <+a> M`, where `a` occurs nowhere else.
//! A value is a term that contains no sum.

use super::projective::Move;
use super::{Expr, Kind, Rule, Work};
use dashu_ratio::RBig;
use pel_distributions::Family;
use pel_support::deep;

/// The two sides of a sum.
pub fn summands(term: &Expr) -> Option<&[Expr]> {
    let (Kind::Generator(_, Family::Flip), [choice]) = (&term.kind, &term.children[..]) else {
        return None;
    };
    (choice.kind == Kind::Choice(0) && !choice[0].has_labels() && !choice[1].has_labels())
        .then_some(&choice.children[..])
}

fn parts(term: &Expr) -> &[Expr] {
    summands(term).unwrap_or(&term.children)
}

/// Whether `term` has only variables, lambdas, applications, sums and constants without fields.
pub fn is_source(term: &Expr) -> bool {
    let allowed = matches!(term.kind, Kind::Lambda(_) | Kind::Apply(_))
        || summands(term).is_some()
        || (term.children.is_empty() && !term.has_labels());
    allowed && parts(term).iter().all(|part| deep(|| is_source(part)))
}

/// The path of each sum, in preorder.
pub fn sums(term: &Expr) -> Vec<Vec<usize>> {
    let mut found = Vec::new();
    find_sums(term, &mut Vec::new(), &mut |path| {
        found.push(path.to_vec());
        true
    });
    found
}

/// Calls `found` with the path of each sum, until `found` returns `false`.
fn find_sums(term: &Expr, path: &mut Vec<usize>, found: &mut impl FnMut(&[usize]) -> bool) -> bool {
    (summands(term).is_none() || found(path))
        && term.children.iter().enumerate().all(|(index, child)| {
            path.push(index);
            let go_on = deep(|| find_sums(child, path, found));
            path.pop();
            go_on
        })
}

/// The step `M ⊕ N → M + N` on the sum at `path`.
pub fn resolve(term: &Expr, path: &[usize]) -> Vec<Expr> {
    parts(term.at(path))
        .iter()
        .map(|side| term.with_at(path, side.clone()))
        .collect()
}

/// The next step. Sums are resolved first, which makes every argument a value. Then the outermost β-redex is reduced.
pub fn next_move(work: &mut Work, term: &Expr) -> Option<Move> {
    let mut first = None;
    work.0 += term.size / 8;
    find_sums(term, &mut Vec::new(), &mut |path| {
        first.replace(path.to_vec()).is_some()
    });
    let Some(path) = first else {
        return term
            .all_redexes(super::Redexes::All)
            .next()
            .map(|(path, _)| Move::Rewrite(path, Rule::Beta));
    };
    let halves = resolve(term, &path)
        .into_iter()
        .map(|side| (side, RBig::ONE / RBig::from(2)))
        .collect();
    Some(Move::Split(path, ("⊕v", "sum"), halves))
}

/// The open interpretation `θ ⊢ P`, as the length of θ and the term `P`. The `i`th sum in preorder gets the `i`th
/// label, counting from the outermost.
pub fn open_interpretation(term: &Expr) -> (u32, Expr) {
    fn interpret(term: &Expr, unused: &mut u32) -> Expr {
        let kind = if summands(term).is_some() {
            *unused -= 1;
            Kind::Choice(*unused)
        } else {
            term.kind.clone()
        };
        Expr::new(
            kind,
            parts(term)
                .iter()
                .map(|part| deep(|| interpret(part, unused))),
        )
    }
    let count = sums(term).len() as u32;
    (count, interpret(term, &mut { count }))
}

/// The label closure of `θ ⊢ P`, where θ has `count` labels.
pub fn label_closure((count, term): (u32, Expr)) -> Expr {
    (0..count).fold(term, |term, _| Expr::generator("a", term))
}
