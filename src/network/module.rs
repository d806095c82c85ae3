//! A network as a PEL module, for the sampler and the enumerator.
//!
//! A state is its index, and each table is a packed constant. An observed variable is not drawn,
//! but scores the run by its chance, which is likelihood weighting.

use super::network::Network;
use crate::model::program::Model;
use pel_calculus::builtin::Primitive;
use pel_calculus::literal::Literal;
use pel_calculus::packed::{Item, Packed, Real};
use pel_calculus::term::{Draw, Evaluation, Module, Name, Term, TermId, Terms};
use pel_calculus::types::{Constructor, Repr, Type, TypeId, Types};
use pel_distributions::Family;
use pel_formats::network::Variable;
use pel_support::Span;
use std::sync::Arc;

impl Network {
    /// The same question as a program, with each state as a string. It is the model of [`Network::source`].
    pub fn to_model(&self) -> Model {
        let asked = self.asked();
        let parts = vec!["String"; asked.len()].join(", ");
        let ty = if asked.len() == 1 {
            parts
        } else {
            format!("({parts})")
        };
        Model::of_module(build(self, &asked, true), ty)
    }

    /// The model that gives the index of each state.
    pub(crate) fn model(&self, query: &[usize]) -> Model {
        Model::of_module(build(self, query, false), String::new())
    }
}

/// The module whose result is the states of `query`: as strings if `named` is true, and otherwise as indices.
fn build(network: &Network, query: &[usize], named: bool) -> Module {
    let variables = &network.definition.variables;
    let mut seen = vec![Vec::new(); variables.len()];
    for &(index, state) in &network.evidence {
        seen[index].push(state);
    }
    let mut writer = Writer::default();
    let mut states = vec![Name::default(); variables.len()];
    for index in network.needed(query) {
        let variable = &variables[index];
        let mut row = writer.int(0);
        for &parent in &variable.parents {
            let size = writer.int(variables[parent].states.len());
            let scaled = writer.primitive(Primitive::Multiply, TypeId::INT, [row, size]);
            row = writer.primitive(Primitive::Add, TypeId::INT, [scaled, states[parent]]);
        }
        states[index] = match &seen[index][..] {
            [] => writer.draw(variable, row),
            seen => writer.observe(variable, row, seen),
        };
    }
    for (index, weights) in &network.likelihoods {
        writer.weigh(states[*index], weights);
    }
    let part = |&index: &usize| {
        if named {
            writer.name(&variables[index], states[index])
        } else {
            states[index]
        }
    };
    let parts: Vec<Name> = query.iter().map(part).collect();
    writer.finish(&parts, if named { TypeId::TEXT } else { TypeId::INT })
}

/// Writes a chain of bindings, each of which may use the names before it.
#[derive(Default)]
struct Writer {
    terms: Terms,
    types: Types,
    constants: Vec<(Name, Arc<Packed>)>,
    bindings: Vec<(Name, TermId)>,
}

impl Writer {
    fn draw(&mut self, variable: &Variable, row: Name) -> Name {
        let mut table = Packed::default();
        table.push(Item::Table(variable.rows().len()));
        for chances in variable.rows() {
            push_list(&mut table, chances);
        }
        let list = self.types.list_of(TypeId::REAL);
        let chances = self.entry(table, list, row);
        let draw = Draw {
            family: Family::Categorical,
            parameters: self.variables(&[chances]),
            span: Span::default(),
        };
        let label = self.terms.typed("a", Repr::Int);
        let outcome = self.returned(Term::Outcome(label));
        let generator = self.terms.add(Term::Generator(label, draw, outcome));
        self.bind(generator)
    }

    /// Scores by the probability of the observed state, or by zero if the observations in `seen` conflict.
    fn observe(&mut self, variable: &Variable, row: Name, seen: &[usize]) -> Name {
        let is_possible = seen.iter().all(|&state| state == seen[0]);
        let weights = variable
            .rows()
            .map(|chances| Real::Short(if is_possible { chances[seen[0]] } else { 0.0 }));
        let totals = variable.rows().map(|chances| {
            let exact = chances.iter().map(|&chance| Real::Short(chance).exact());
            Real::Fraction(exact.reduce(|sum, chance| sum + chance).unwrap_or_default())
        });
        let weight = self.real_entry(weights.collect(), row);
        let total = self.real_entry(totals.collect(), row);
        let chance = self.primitive(Primitive::Divide, TypeId::REAL, [weight, total]);
        self.score(chance, seen[0])
    }

    fn weigh(&mut self, state: Name, weights: &[f64]) {
        let weight = self.real_entry(weights.iter().copied().map(Real::Short).collect(), state);
        self.score(weight, 0);
    }

    fn real_entry(&mut self, reals: Vec<Real>, index: Name) -> Name {
        let mut table = Packed::default();
        table.push(Item::Table(reals.len()));
        for real in reals {
            table.push(Item::Real(real));
        }
        self.entry(table, TypeId::REAL, index)
    }

    /// Scores by `weight`, and then gives `state`.
    fn score(&mut self, weight: Name, state: usize) -> Name {
        let operands = self.variables(&[weight]);
        let score = Term::Primitive(Primitive::Score, TypeId::REAL, operands, Span::default());
        let score = self.terms.add(score);
        let state = self.returned(Term::Literal(Literal::Int(state as i64)));
        let scored = self.terms.add(Term::Sequence(score, state));
        self.bind(scored)
    }

    fn name(&mut self, variable: &Variable, state: Name) -> Name {
        let mut names = Packed::default();
        names.push(Item::Table(variable.states.len()));
        for name in &variable.states {
            names.push_text(name);
        }
        self.entry(names, TypeId::TEXT, state)
    }

    fn entry(&mut self, table: Packed, ty: TypeId, index: Name) -> Name {
        let name = self.terms.fresh("table");
        self.constants.push((name, table.into()));
        self.primitive(Primitive::Entry, ty, [name, index])
    }

    fn int(&mut self, number: usize) -> Name {
        let literal = self.returned(Term::Literal(Literal::Int(number as i64)));
        self.bind(literal)
    }

    fn primitive(&mut self, primitive: Primitive, ty: TypeId, operands: [Name; 2]) -> Name {
        let operands = self.variables(&operands);
        let result = self.returned(Term::Primitive(primitive, ty, operands, Span::default()));
        self.bind(result)
    }

    fn variables(&mut self, names: &[Name]) -> Vec<TermId> {
        names
            .iter()
            .map(|&name| self.terms.add(Term::Variable(name)))
            .collect()
    }

    fn returned(&mut self, value: Term) -> TermId {
        let value = self.terms.add(value);
        self.terms.add(Term::Return(value))
    }

    fn bind(&mut self, computation: TermId) -> Name {
        let name = self
            .terms
            .typed("v", self.terms.repr(computation, &self.types));
        self.bindings.push((name, computation));
        name
    }

    /// The module that returns the only part, or a tuple of several parts. Every part has the type `ty`.
    fn finish(mut self, parts: &[Name], ty: TypeId) -> Module {
        let (value, result) = match parts {
            &[only] => (Term::Variable(only), ty),
            _ => {
                let tuple = self.types.tuple(parts.len());
                let result = self
                    .types
                    .intern(Type::Data(tuple.data, vec![ty; parts.len()]));
                (Term::Construct(tuple, self.variables(parts)), result)
            }
        };
        let mut root = self.returned(value);
        for (name, computation) in self.bindings.into_iter().rev() {
            root = self.terms.add(Term::Bind(name, computation, root));
        }
        Module {
            terms: self.terms,
            types: self.types,
            root,
            result,
            evaluation: Evaluation::Strict,
            constants: self.constants,
        }
    }
}

fn push_list(packed: &mut Packed, numbers: &[f64]) {
    for &number in numbers {
        packed.push(Item::Construct(Constructor::CONS));
        packed.push(Item::Real(Real::Short(number)));
    }
    packed.push(Item::Construct(Constructor::NIL));
}
