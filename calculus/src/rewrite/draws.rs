//! Reduction of a finite draw to the paper's two-way generators and choices.

use super::expr::{Hint, int, number, real};
use super::{Expr, Kind, Work};
use crate::literal::Literal;
use crate::types::Constructor;
use dashu_ratio::RBig;
use pel_distributions::{Family, Parameters, Reals, Recipe, Slot};

/// A draw with more outcomes than this is not reduced.
const MAX_OUTCOMES: u64 = 2000;
/// The lower limit for draws other than dice and tables, whose probabilities are long fractions.
const MAX_COMPUTED_OUTCOMES: u64 = 100;

/// Whether the parameters are valid constants that give few enough outcomes.
pub fn is_listable(family: Family, operands: &[Expr]) -> bool {
    listable(family, operands).is_some()
}

/// The outcomes with nonzero probability, in ascending order.
pub fn outcomes(family: Family, operands: &[Expr]) -> Option<Vec<(Expr, RBig)>> {
    let (parameters, reals) = listable(family, operands)?;
    let mut listed: Vec<(u64, RBig)> = parameters.outcomes(&reals).ok()?.collect();
    listed.sort_by_key(|&(word, _)| word as i64);
    let value = |word: u64| match family.outcome() {
        Slot::Any => parameters.values[word as usize].clone(),
        Slot::Bool => Expr::constant(Constructor::boolean(word == 1)),
        _ => Expr::literal(Literal::Int(word as i64)),
    };
    Some(
        listed
            .into_iter()
            .map(|(word, chance)| (value(word), chance))
            .collect(),
    )
}

fn listable(family: Family, operands: &[Expr]) -> Option<(Parameters<Expr>, Reals)> {
    if family.is_continuous() {
        return None;
    }
    let mut reals = Reals::new(true);
    let parameters = read(family, operands, &mut reals)?;
    parameters.validate(&reals).ok()?;
    let most = match family.recipe() {
        Recipe::Die | Recipe::Table => MAX_OUTCOMES,
        Recipe::Coin | Recipe::Between(_) | Recipe::Through { .. } | Recipe::Call => {
            MAX_COMPUTED_OUTCOMES
        }
    };
    let (low, high) = family.support().integers(&parameters.given(&reals));
    (high.abs_diff(low) < most).then_some((parameters, reals))
}

/// Reads the parameters. The term may be untyped, so an operand may not have the type of its slot.
fn read(family: Family, operands: &[Expr], reals: &mut Reals) -> Option<Parameters<Expr>> {
    let mut parameters = Parameters::blank(family);
    let mut encode = |term: &Expr| Some(reals.encode(number(term)?));
    for (index, (slot, operand)) in family.slots().zip(operands).enumerate() {
        match slot {
            Slot::Int => parameters.numbers[index] = int(operand)? as u64,
            Slot::Real => parameters.numbers[index] = encode(operand)?,
            Slot::Weights => {
                parameters.weights = items(operand).map(&mut encode).collect::<Option<_>>()?
            }
            Slot::Values => parameters.values = items(operand).cloned().collect(),
            Slot::WeightedValues => {
                for pair in items(operand) {
                    parameters.values.push(pair.children.first()?.clone());
                    parameters.weights.push(encode(pair.children.get(1)?)?);
                }
            }
            Slot::Unit
            | Slot::Bool
            | Slot::Number
            | Slot::Ordered
            | Slot::Any
            | Slot::Array
            | Slot::Object => {
                return None;
            }
        }
    }
    Some(parameters)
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

/// Expands a draw to the chain `gen a(p). N[first] <+a> (gen a(q). N[second] <+a> ...)`, where `N` is `body`.
pub fn spell(work: &mut Work, hint: &Hint, outcomes: &[(Expr, RBig)], body: &Expr) -> Expr {
    let mut spelt = None;
    let mut total = RBig::ZERO;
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
