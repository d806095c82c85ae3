//! Finds the Reals that are made from functions which level off at 0 or 1, and so may lose their distance from there.

use crate::graph::{loop_heads, predecessors};
use crate::{Atom, Function, Inst, Op, RealOp, Repr};

pub const ONE: Atom = Atom::Real(1f64.to_bits());

/// How a Real is computed.
#[derive(Clone, Debug)]
pub enum Expression {
    Sigmoid(Atom),
    NormalCdf(Atom),
    Exp(Atom),
    /// `-(expm1 x)`.
    OneLessExp(Atom),
    Power(Atom, Atom),
    Sum(Atom, Atom),
    Difference(Atom, Atom),
    Product(Atom, Atom),
    Quotient(Atom, Atom),
    /// `a / (a + b)`.
    Share(Atom, Atom),
    Select(Atom, Atom, Atom),
    /// A parameter of a block, with its arguments.
    Join(Vec<Atom>),
}

impl Expression {
    /// The operands whose logarithms are needed.
    pub fn parts(&self) -> Vec<Atom> {
        use Expression::*;
        match *self {
            Sigmoid(_) | NormalCdf(_) | Exp(_) | OneLessExp(_) => Vec::new(),
            Power(base, _) => vec![base],
            Sum(a, b)
            | Difference(a, b)
            | Product(a, b)
            | Quotient(a, b)
            | Share(a, b)
            | Select(_, a, b) => vec![a, b],
            Join(ref all) => all.clone(),
        }
    }
}

/// A Real that is made from at least one function that levels off.
#[derive(Clone, Debug)]
pub struct Facts {
    pub expression: Expression,
    /// Whether it is from 0 to 1 for any operands.
    pub is_chance: bool,
    /// Whether it may be 0 only because it underflows.
    pub underflows: bool,
    /// Whether it may be 0 only because a difference cancels, as in `1 - sigmoid 50`.
    pub cancels: bool,
}

/// The facts about each variable that has any.
pub struct Analysis(Vec<Option<Facts>>);

impl Analysis {
    pub fn new(function: &Function) -> Analysis {
        let mut analysis = Analysis(vec![None; function.vars as usize]);
        let definitions = function.definitions();
        let defined = |atom: Atom| definitions[atom.var()?.index()];
        let (sources, is_loop) = (predecessors(function), loop_heads(function));
        for (index, block) in function.blocks.iter().enumerate() {
            for (position, param) in block.params.iter().enumerate() {
                if index > 0 && !is_loop[index] && param.repr == Repr::Real {
                    let args = sources[index]
                        .iter()
                        .map(|&source| function.argument(source, position));
                    analysis.0[param.index()] = analysis.facts(Expression::Join(args.collect()));
                }
            }
            for inst in block
                .insts
                .iter()
                .filter(|inst| inst.out.repr == Repr::Real)
            {
                analysis.0[inst.out.index()] =
                    expression(inst, defined).and_then(|found| analysis.facts(found));
            }
        }
        analysis
    }

    pub fn of(&self, atom: Atom) -> Option<&Facts> {
        self.0.get(atom.var()?.index())?.as_ref()
    }

    fn facts(&self, expression: Expression) -> Option<Facts> {
        use Expression::*;
        let parts = expression.parts();
        let known = || parts.iter().filter_map(|&part| self.of(part));
        if !parts.is_empty() && known().next().is_none() && !matches!(expression, Power(..)) {
            return None;
        }
        let is_chance = |&atom: &Atom| self.of(atom).is_some_and(|facts| facts.is_chance);
        Some(Facts {
            is_chance: match &expression {
                Sigmoid(_) | NormalCdf(_) => true,
                Difference(ONE, part) => is_chance(part),
                Product(..) | Select(..) | Join(_) => parts.iter().all(is_chance),
                _ => false,
            },
            underflows: match expression {
                Sigmoid(_) | NormalCdf(_) | Exp(_) | Share(..) => true,
                Sum(..) | OneLessExp(_) => false,
                _ => known().any(|facts| facts.underflows),
            },
            cancels: known().any(|facts| facts.cancels)
                || matches!(expression, Difference(_, part) if self.of(part).is_some()),
            expression,
        })
    }
}

/// Whether `op` is a function that levels off, and faults only for an undefined operand.
pub fn levels_off(op: Op) -> bool {
    matches!(op, Op::Function(function) if function.asymptote().is_some())
}

fn expression<'a>(inst: &Inst, defined: impl Fn(Atom) -> Option<&'a Inst>) -> Option<Expression> {
    use Expression::*;
    use pel_distributions::{Asymptote, Kernel, Native};
    let asymptote = |inst: &Inst| match inst.op {
        Op::Function(function) => function.asymptote(),
        _ => None,
    };
    Some(match (inst.op, &inst.args[..]) {
        (_, &[x]) => match asymptote(inst)? {
            Asymptote::Sigmoid => Sigmoid(x),
            Asymptote::NormalCdf => NormalCdf(x),
            Asymptote::Exp => Exp(x),
            Asymptote::ExpLessOne => return None,
        },
        (Op::Function(function), &[x, y])
            if function.native() == Some(Native::Kernel(Kernel::Power)) =>
        {
            Power(x, y)
        }
        (Op::Real(RealOp::Add), &[a, b]) => Sum(a, b),
        (Op::Real(RealOp::Subtract), &[Atom::Real(0), x]) => OneLessExp(
            defined(x)
                .filter(|inner| asymptote(inner) == Some(Asymptote::ExpLessOne))?
                .args[0],
        ),
        (Op::Real(RealOp::Subtract), &[a, b]) => Difference(a, b),
        (Op::Real(RealOp::Multiply), &[a, b]) => Product(a, b),
        (Op::Real(RealOp::Divide | RealOp::Ratio), &[a, b]) => {
            match defined(b).map(|sum| (sum.op, &sum.args[..])) {
                Some((Op::Real(RealOp::Add), &[own, other] | &[other, own])) if own == a => {
                    Share(a, other)
                }
                _ => Quotient(a, b),
            }
        }
        (Op::Select, &[condition, yes, no]) => Select(condition, yes, no),
        _ => return None,
    })
}
