//! Reduction of what the paper does not have: numbers, data, finite draws and evidence.
//!
//! Arithmetic is exact. An operation that would fault, such as `1 // 0`, is simply no redex.
//! `observe false` becomes `score 0`, and a score moves to the top of its run as `score w; N`.

use super::expr::{Hint, Node};
use super::{Expr, Kind, Rule, Work};
use crate::builtin::{Family, Primitive};
use crate::literal::{Literal, parse_decimal, to_float};
use crate::support::deep;
use crate::term::Test;
use crate::types::Constructor;
use dashu_base::{Abs, BitTest};
use dashu_ratio::RBig;
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;

/// A draw with more outcomes than this is left standing, as is a number with more bits.
const MAX_OUTCOMES: i64 = 2000;
const MAX_BITS: usize = 1 << 14;

pub type Path = SmallVec<[usize; 4]>;

/// What a term needs before it can be run.
pub enum Need {
    Nothing,
    /// This subterm, which is under no binder, must become a value.
    Subterm(Path),
    Ready(Rule),
}

pub fn need(term: &Node) -> Need {
    let first = || Need::Subterm(smallvec![0]);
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
                first()
            }
        }
        Kind::Sequence => Need::Ready(Rule::Delta),
        Kind::Case(_) => ready_if(Rule::Delta, arm(term).is_some()),
        Kind::Primitive(Primitive::Compare(_)) => {
            match compare(&term.children[0], &term.children[1]) {
                Ok(order) => ready_if(Rule::Delta, order.is_some()),
                Err((side, reversed)) => Need::Subterm(
                    [side]
                        .into_iter()
                        .chain(reversed.into_iter().rev())
                        .collect(),
                ),
            }
        }
        Kind::Primitive(primitive) => {
            match term.children.iter().position(|operand| !operand.is_value()) {
                Some(operand) => Need::Subterm(smallvec![operand]),
                None => ready_if(
                    Rule::Delta,
                    primitive_result(*primitive, &term.children).is_some(),
                ),
            }
        }
        Kind::Generator(_, family) => {
            let parameters = &term.children[..term.children.len() - 1];
            let unfinished = |index| {
                unfinished(&parameters[index]).map(|reversed| {
                    [index]
                        .into_iter()
                        .chain(reversed.into_iter().rev())
                        .collect()
                })
            };
            match (0..parameters.len()).find_map(unfinished) {
                Some(path) => Need::Subterm(path),
                None => ready_if(
                    Rule::Draw,
                    *family != Family::Flip && is_finite(*family, parameters),
                ),
            }
        }
        _ => Need::Nothing,
    }
}

/// The reversed path to the first part of some data that is no value.
fn unfinished(term: &Expr) -> Option<Path> {
    match term.kind {
        Kind::Construct(_) => (0..term.children.len()).find_map(|index| {
            let mut path = deep(|| unfinished(&term[index]))?;
            path.push(index);
            Some(path)
        }),
        _ => (!term.is_value()).then(Path::new),
    }
}

/// The order of two values, if they have one; or else the side and reversed path of what to run
/// next.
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

pub fn number(term: &Expr) -> Option<RBig> {
    match &term.kind {
        Kind::Literal(literal) if let Literal::Real(number) = &**literal => Some(number.clone()),
        _ => int(term).map(RBig::from),
    }
}

fn int(term: &Expr) -> Option<i64> {
    match &term.kind {
        Kind::Literal(literal) if let Literal::Int(number) = **literal => Some(number),
        _ => None,
    }
}

fn real(number: RBig) -> Expr {
    Expr::literal(Literal::Real(number))
}

/// The chance that a two-way generator goes left, if that is a number from 0 to 1.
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

/// Whether it is `score w; N`.
pub fn is_weighed_rest(term: &Node) -> bool {
    term.kind == Kind::Sequence && weight(term).is_some()
}

pub fn lift_score(term: &Expr, path: &[usize]) -> Expr {
    let (score, rest) = match term.at(path) {
        weighed if weighed.kind == Kind::Sequence => (weighed[0].clone(), weighed[1].clone()),
        score => (score.clone(), Expr::constant(Constructor::UNIT)),
    };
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
            work.substitute(
                &term[arm + 1],
                if patterns[arm].0.is_some() {
                    &term[0].children
                } else {
                    &term.children[..1]
                },
            )
        }),
        Kind::Primitive(Primitive::Compare(comparison)) => compare(&term[0], &term[1])
            .ok()
            .flatten()
            .map(|order| Expr::constant(Constructor::boolean(comparison.holds(order)))),
        Kind::Primitive(primitive) => primitive_result(*primitive, &term.children),
        Kind::Generator(hint, family) => Some(spell(
            work,
            hint,
            &outcomes(*family, &term.children),
            term.body(),
        )),
        _ => None,
    };
    result.unwrap_or_else(|| term.clone())
}

fn primitive_result(primitive: Primitive, operands: &[Expr]) -> Option<Expr> {
    let score = |weight| Expr::new(Kind::Primitive(Primitive::Score), [real(weight)]);
    match (primitive, &operands[0].kind) {
        (Primitive::Observe, Kind::Construct(Constructor::TRUE)) => {
            return Some(Expr::constant(Constructor::UNIT));
        }
        (Primitive::Observe, Kind::Construct(Constructor::FALSE)) => {
            return Some(score(RBig::ZERO));
        }
        _ => {}
    }
    let (a, b) = (
        number(&operands[0])?,
        number(&operands[operands.len() - 1])?,
    );
    let ints = operands.iter().all(|operand| int(operand).is_some());
    let float = |function: fn(f64, f64) -> f64| {
        let result = function(to_float(&a), to_float(&b));
        parse_decimal(&format!("{:e}", result.abs()))
            .map(|size| if result < 0.0 { -size } else { size })
    };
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
        Primitive::Floor => (a.floor().into(), true),
        Primitive::Round => (a.round().into(), true),
        Primitive::Sqrt => (float(|x, _| x.sqrt())?, false),
        Primitive::Exp => (float(|x, _| x.exp())?, false),
        Primitive::Log => (float(|x, _| x.ln())?, false),
        Primitive::Pow if b.is_int() && to_float(&b).abs() <= 64.0 && !a.is_zero() => {
            (a.pow(to_float(&b) as isize), false)
        }
        Primitive::Pow => (float(f64::powf)?, false),
        Primitive::LogScore => {
            return float(|x, _| x.exp())
                .filter(|weight| !weight.is_zero())
                .map(score);
        }
        _ => return None,
    };
    if is_int {
        return Some(Expr::literal(Literal::Int(
            result.numerator().try_into().ok()?,
        )));
    }
    (result.numerator().bit_len() + result.denominator().bit_len() <= MAX_BITS)
        .then(|| real(result))
}

fn items(mut list: &Expr) -> impl Iterator<Item = &Expr> {
    std::iter::from_fn(move || {
        let [item, rest] = &list.children[..] else {
            return None;
        };
        (list.kind == Kind::Construct(Constructor::CONS)).then(|| list = rest)?;
        Some(item)
    })
}

fn is_finite(family: Family, parameters: &[Expr]) -> bool {
    match family {
        Family::Uniform => int(&parameters[0])
            .zip(int(&parameters[1]))
            .is_some_and(|(low, high)| (0..MAX_OUTCOMES).contains(&high.saturating_sub(low))),
        Family::Binomial => {
            int(&parameters[0]).is_some_and(|trials| (0..100).contains(&trials))
                && number(&parameters[1]).is_some_and(|p| (RBig::ZERO..=RBig::ONE).contains(&p))
        }
        _ => !outcomes(family, parameters).is_empty(),
    }
}

/// The outcomes of a finite draw that have weight, or none if its parameters are wrong.
fn outcomes(family: Family, parameters: &[Expr]) -> Vec<(Expr, RBig)> {
    let whole = |number| Expr::literal(Literal::Int(number));
    let first = int(&parameters[0]).unwrap_or(0);
    let listed: Option<Vec<(Expr, RBig)>> = match family {
        Family::Uniform => int(&parameters[1]).map(|high| {
            (first..=high)
                .map(|value| (whole(value), RBig::ONE))
                .collect()
        }),
        Family::Binomial => number(&parameters[1]).map(|p| {
            let (mut ways, q) = (RBig::ONE, RBig::ONE - &p);
            let outcome = |count: i64| {
                let weight = &ways * p.pow(count as isize) * q.pow((first - count) as isize);
                ways *= RBig::from(first - count) / RBig::from(count + 1);
                (whole(count), weight)
            };
            (0..=first).map(outcome).collect()
        }),
        Family::Pick => Some(
            items(&parameters[0])
                .map(|item| (item.clone(), RBig::ONE))
                .collect(),
        ),
        Family::Categorical => (0..)
            .zip(items(&parameters[0]))
            .map(|(index, weight)| Some((whole(index), number(weight)?)))
            .collect(),
        Family::Choose => items(&parameters[0])
            .map(|pair| {
                Some((
                    pair.children.first()?.clone(),
                    number(pair.children.get(1)?)?,
                ))
            })
            .collect(),
        _ => None,
    };
    let listed = listed.filter(|listed| {
        listed.len() as i64 <= MAX_OUTCOMES && listed.iter().all(|outcome| outcome.1 >= RBig::ZERO)
    });
    listed
        .into_iter()
        .flatten()
        .filter(|outcome| !outcome.1.is_zero())
        .collect()
}

/// `gen a(p). N[first] <+a> (gen a(q). N[second] <+a> ...)`.
fn spell(work: &mut Work, hint: &Hint, outcomes: &[(Expr, RBig)], body: &Expr) -> Expr {
    let (mut spelt, mut total) = (None, RBig::ZERO);
    for (outcome, weight) in outcomes.iter().rev() {
        total += weight;
        let decided = work.decide(body, outcome);
        spelt = Some(match spelt {
            None => decided,
            Some(rest) => {
                let bias = Some(weight / &total)
                    .filter(|bias| bias * RBig::from(2) != RBig::ONE)
                    .map(real);
                let choice = Expr::choice(0, work.shift(&decided, 0, 1), work.shift(&rest, 0, 1));
                Expr::new(
                    Kind::Generator(hint.clone(), Family::Flip),
                    bias.into_iter().chain([choice]),
                )
            }
        });
    }
    spelt.unwrap_or_else(|| body.clone())
}
