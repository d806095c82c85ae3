//! δ-reduction: the rules for numbers, data, finite draws and evidence, which the paper does not have.
//!
//! Arithmetic is exact. An operation that would fault, such as `1 // 0`, is not a redex. `observe false` becomes
//! `score 0`, and a score moves to the top of its run as `score w; N`.

use super::draws;
use super::expr::{Node, int, number, real};
use super::{Expr, Kind, Rule, Work};
use crate::builtin::Primitive;
use crate::literal::Literal;
use crate::term::Test;
use crate::types::Constructor;
use dashu_base::Abs;
use dashu_ratio::RBig;
use pel_distributions::{Family, NumberFunction, Slot, bit_length};
use pel_support::{deep, parse_decimal, to_float};
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;

/// An operation whose result would have more bits than this is not reduced.
const MAX_BITS: usize = 1 << 14;

pub type Path = SmallVec<[usize; 4]>;

/// What must happen before a term can be reduced.
pub enum Need {
    Nothing,
    /// The subterm at this path, which is under no binder, must first become a value.
    Subterm(Path),
    Ready(Rule),
}

pub fn need(term: &Node) -> Need {
    let ready_if = |rule, holds| {
        if holds {
            Need::Ready(rule)
        } else {
            Need::Nothing
        }
    };
    match &term.kind {
        Kind::Apply(_) | Kind::Case(_) | Kind::Sequence if !term.children[0].is_value() => {
            // Nothing after a score of zero is run.
            if is_weighed_rest(term) && weight(term).is_some_and(|weight| weight.is_zero()) {
                Need::Ready(Rule::Delta)
            } else {
                Need::Subterm(smallvec![0])
            }
        }
        Kind::Sequence => Need::Ready(Rule::Delta),
        Kind::Case(_) => ready_if(Rule::Delta, arm(term).is_some()),
        Kind::Primitive(Primitive::Compare(_)) => {
            match compare(&term.children[0], &term.children[1]) {
                Ok(order) => ready_if(Rule::Delta, order.is_some()),
                Err((side, mut reversed)) => {
                    reversed.push(side);
                    need_subterm(reversed)
                }
            }
        }
        Kind::Primitive(primitive) => {
            let operands = &term.children[..];
            let reversed: Option<Path> = match primitive {
                Primitive::InFull | Primitive::Seen(_) => first_unfinished(operands),
                _ => operands
                    .iter()
                    .position(|operand| !operand.is_value())
                    .map(|index| smallvec![index]),
            };
            match reversed {
                Some(reversed) => need_subterm(reversed),
                None => ready_if(
                    Rule::Delta,
                    primitive_result(*primitive, operands).is_some(),
                ),
            }
        }
        Kind::Generator(_, family) => match first_unfinished(term.parameters()) {
            Some(reversed) => need_subterm(reversed),
            None => ready_if(
                Rule::Draw,
                *family != Family::Flip && draws::is_listable(*family, term.parameters()),
            ),
        },
        _ => Need::Nothing,
    }
}

fn need_subterm(reversed: Path) -> Need {
    Need::Subterm(reversed.into_iter().rev().collect())
}

/// The reversed path to the first subterm of `children` that is not a value, looking inside constructors.
fn first_unfinished(children: &[Expr]) -> Option<Path> {
    children.iter().enumerate().find_map(|(index, child)| {
        let mut path = match child.kind {
            Kind::Construct(_) => deep(|| first_unfinished(&child.children))?,
            _ if child.is_value() => return None,
            _ => Path::new(),
        };
        path.push(index);
        Some(path)
    })
}

/// Compares two terms, giving `Ok(None)` if they have no order. If a subterm must be evaluated first, the error holds
/// its side (0 or 1) and its reversed path.
pub fn compare(left: &Expr, right: &Expr) -> Result<Option<Ordering>, (usize, Path)> {
    match (&left.kind, &right.kind) {
        _ if !left.is_value() || !right.is_value() => Err((left.is_value().into(), Path::new())),
        (Kind::Literal(a), Kind::Literal(b))
            if let (Literal::Text(a), Literal::Text(b)) = (&**a, &**b) =>
        {
            Ok(Some(a.cmp(b)))
        }
        (Kind::Construct(a), Kind::Construct(b)) if a == b => {
            for index in 0..left.children.len() {
                let mut order = deep(|| compare(&left[index], &right[index]));
                if let Err((_, path)) = &mut order {
                    path.push(index);
                }
                if order != Ok(Some(Ordering::Equal)) {
                    return order;
                }
            }
            Ok(Some(Ordering::Equal))
        }
        (Kind::Construct(a), Kind::Construct(b)) if a.data == b.data => {
            Ok(Some(a.index.cmp(&b.index)))
        }
        _ => Ok(number(left).zip(number(right)).map(|(a, b)| a.cmp(&b))),
    }
}

/// The probability that a two-way generator chooses left, if its parameter is a number from 0 to 1.
pub fn bias(generator: &Node) -> Option<RBig> {
    match (&generator.kind, &generator.children[..]) {
        (Kind::Generator(_, Family::Flip), [_]) => Some(RBig::ONE / RBig::from(2)),
        (Kind::Generator(_, Family::Flip), [chance, _]) => {
            number(chance).filter(|chance| (RBig::ZERO..=RBig::ONE).contains(chance))
        }
        _ => None,
    }
}

/// The `w` of `score w` or of `score w; N`.
pub fn weight(term: &Node) -> Option<RBig> {
    let score = if term.kind == Kind::Sequence {
        &term.children[0]
    } else {
        term
    };
    (score.kind == Kind::Primitive(Primitive::Score))
        .then(|| number(&score.children[0]))?
        .filter(|weight| *weight >= RBig::ZERO)
}

/// Whether `term` has the form `score w; N`.
pub fn is_weighed_rest(term: &Node) -> bool {
    term.kind == Kind::Sequence && weight(term).is_some()
}

/// Splits `score w; N` into `score w` and `N`. For a lone `score w`, the rest is `()`.
pub fn split_score(term: &Expr) -> (Expr, Expr) {
    match term.kind {
        Kind::Sequence => (term[0].clone(), term[1].clone()),
        _ => (term.clone(), Expr::constant(Constructor::UNIT)),
    }
}

pub fn lift_score(term: &Expr, path: &[usize]) -> Expr {
    let (score, rest) = split_score(term.at(path));
    Expr::new(Kind::Sequence, [score, term.with_at(path, rest)])
}

/// The index of the arm that a case takes.
fn arm(case: &Node) -> Option<usize> {
    let (Kind::Case(patterns), subject) = (&case.kind, &case.children[0]) else {
        return None;
    };
    patterns.iter().position(|(test, _)| match test {
        Some(Test::Constructor(constructor)) => subject.kind == Kind::Construct(*constructor),
        Some(Test::Literal(literal)) => {
            compare(subject, &Expr::literal(literal.clone())) == Ok(Some(Ordering::Equal))
        }
        None => true,
    })
}

/// The contractum of a term that is [`Need::Ready`].
pub fn compute(work: &mut Work, term: &Expr) -> Expr {
    let result = match &term.kind {
        Kind::Sequence => Some(term[usize::from(term[0].is_value())].clone()),
        Kind::Case(patterns) => arm(term).map(|arm| {
            let bound = match patterns[arm].0 {
                Some(_) => &term[0].children[..],
                None => &term.children[..1],
            };
            work.substitute(&term[arm + 1], bound)
        }),
        Kind::Primitive(Primitive::Compare(comparison)) => compare(&term[0], &term[1])
            .ok()
            .flatten()
            .map(|order| Expr::constant(Constructor::boolean(comparison.holds(order)))),
        Kind::Primitive(primitive) => primitive_result(*primitive, &term.children),
        Kind::Generator(hint, family) => {
            let outcomes = draws::outcomes(*family, term.parameters());
            outcomes.map(|outcomes| draws::spell(work, hint, &outcomes, term.body()))
        }
        _ => None,
    };
    result.unwrap_or_else(|| term.clone())
}

fn primitive_result(primitive: Primitive, operands: &[Expr]) -> Option<Expr> {
    let score = |weight| Expr::new(Kind::Primitive(Primitive::Score), [real(weight)]);
    match (primitive, &operands[0].kind) {
        (Primitive::InFull, _) => return Some(operands[0].clone()),
        (Primitive::IsPointwise, _) => return Some(Expr::constant(Constructor::FALSE)),
        (Primitive::Seen(family), _) => {
            let (seen, parameters) = operands.split_last()?;
            let mut chance = RBig::ZERO;
            for (outcome, own) in draws::outcomes(family, parameters)? {
                if compare(&outcome, seen).ok()??.is_eq() {
                    chance += own;
                }
            }
            return Some(score(chance));
        }
        (Primitive::Observe, Kind::Construct(Constructor::TRUE)) => {
            return Some(Expr::constant(Constructor::UNIT));
        }
        (Primitive::Observe, Kind::Construct(Constructor::FALSE)) => {
            return Some(score(RBig::ZERO));
        }
        _ => {}
    }
    let a = number(&operands[0])?;
    let b = number(&operands[operands.len() - 1])?;
    let ints = operands.iter().all(|operand| int(operand).is_some());

    let (result, is_int) = match primitive {
        Primitive::Divide | Primitive::Quotient | Primitive::Modulo if b.is_zero() => return None,
        Primitive::Add => (a + b, ints),
        Primitive::Subtract => (a - b, ints),
        Primitive::Multiply => (a * b, ints),
        Primitive::Divide => (a / b, false),
        Primitive::Quotient => ((a / b).floor().into(), true),
        Primitive::Modulo => (&a - RBig::from((&a / &b).floor()) * b, ints),
        Primitive::Negate => (-a, ints),
        Primitive::Abs => (a.abs(), ints),
        Primitive::Min => (a.min(b), ints),
        Primitive::Max => (a.max(b), ints),
        Primitive::ToReal => (a, false),
        Primitive::Function(function) => (apply(function, &a, &b)?, function.result() == Slot::Int),
        Primitive::Chance => return Some(score(a)),
        Primitive::LogScore | Primitive::Likelihood => {
            return decimal(pel_distributions::exp(to_float(&a)))
                .filter(|weight| !weight.is_zero())
                .map(score);
        }
        // These primitives are reduced by other rules, or not at all.
        Primitive::Compare(_)
        | Primitive::Observe
        | Primitive::Score
        | Primitive::LogDensity(_)
        | Primitive::Cumulative(_)
        | Primitive::IsPointwise
        | Primitive::Replicate
        | Primitive::Seen(_)
        | Primitive::Fail(_)
        | Primitive::Array(_)
        | Primitive::InFull
        | Primitive::Sampler(_)
        | Primitive::Query(_)
        | Primitive::Payoff
        | Primitive::Tables
        | Primitive::SetTables
        | Primitive::Local
        | Primitive::Waiting
        | Primitive::Hash
        | Primitive::Entry => return None,
    };
    if is_int {
        return Some(Expr::literal(Literal::Int(
            result.numerator().try_into().ok()?,
        )));
    }
    (bit_length(&result) <= MAX_BITS).then(|| real(result))
}

/// The exact result if it is rational and small enough, and otherwise the shortest decimal of the float result.
fn apply(function: NumberFunction, x: &RBig, y: &RBig) -> Option<RBig> {
    let approximate = || decimal(function.unchecked(to_float(x), to_float(y)));
    function
        .on_fractions(x, y, MAX_BITS)
        .ok()
        .or_else(approximate)
}

/// The shortest decimal that rounds to `float`, if `float` is finite.
fn decimal(float: f64) -> Option<RBig> {
    let size = parse_decimal(&format!("{:e}", float.abs()))?;
    Some(if float < 0.0 { -size } else { size })
}
