//! Spells out a run's log density as arithmetic: the map from coordinates to outcomes, the priors and the scores.

use crate::Coordinates;
use crate::arithmetic::{Builder, Kind};
use crate::expression::{Expression, Kernel, Total};
use crate::run::{ALWAYS, Event, Id, Run, Source};
use crate::scopes::Scopes;
use crate::summing::{Scope, Summing, assign, entries, entry};
use indexmap::IndexMap;
use pel_calculus::builtin::Comparison;
use pel_distributions::coordinates::{Centring, standard_log_density};
use pel_distributions::{Cumulative, Family};
use pel_ir::{Op, RealOp, Repr, Slow};
use pel_support::deep;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::sync::Arc;

const UNSET: Id = Id::MAX;

pub struct Density {
    pub expression: Expression,
    /// For each scaled event: its centre, its scale, its coordinate, and the term of its prior.
    pub scaled: Vec<[Id; 4]>,
    /// The kernel that sums out the discrete events, if any.
    pub sum: Option<Id>,
}

/// What all the densities of a run have in common.
pub struct Model {
    pub run: Run,
    /// The nodes whose faults need terms of their own.
    pub checked: Vec<Id>,
    /// The indices of the events whose centring can be fitted.
    pub scaled: Vec<usize>,
    /// Whether each node depends on a discrete event.
    pub is_discrete: Vec<bool>,
    pub summed: Option<Summed>,
}

struct Speller<'a> {
    model: &'a Model,
    coordinates: Coordinates,
    /// Whether densities and tails come from their full definitions, and not from their shortcuts.
    is_careful: bool,
    expression: Expression,
    scopes: Option<&'a Scopes>,
    /// The index of the outcome that each summed event has at present.
    outcomes: Vec<usize>,
    /// The result for each node. One that depends on summed events has a result for each entry of its table.
    spelt: Vec<Id>,
    cases: FxHashMap<(Id, usize), Id>,
    scaled: Vec<[Id; 4]>,
}

/// A term of the log density.
#[derive(Clone, Copy)]
enum Term {
    Prior(usize),
    Score(Id),
    Check(Id),
}

/// How the discrete events are summed out.
pub struct Summed {
    pub scopes: Scopes,
    /// The terms that have each scope.
    tables: IndexMap<Scope, Vec<Term>>,
    pub summing: Arc<Summing>,
}

impl Model {
    /// The first input is the power of the likelihood. One for each event follows, then two for each scaled event, and
    /// last the sharpness of the sum.
    pub fn inputs(&self) -> usize {
        2 + self.run.events.len() + 2 * self.scaled.len()
    }

    fn terms(&self) -> impl Iterator<Item = Term> {
        let priors = (0..self.run.events.len()).map(Term::Prior);
        let scores = self.run.scores.iter().copied().map(Term::Score);
        priors
            .chain(scores)
            .chain(self.checked.iter().copied().map(Term::Check))
    }

    /// The discrete events that a term depends on, unless they are too many.
    fn scope(&self, scopes: &Scopes, term: Term) -> Option<Scope> {
        match term {
            Term::Prior(index) => {
                let event = &self.run.events[index];
                scopes.of_all(event.parameters.iter().chain([&event.node]))
            }
            Term::Score(id) => scopes.of_all([&id]),
            Term::Check(id) => scopes.of_all(
                [id, self.run.node(id).path]
                    .iter()
                    .filter(|&&id| id != ALWAYS),
            ),
        }
    }

    /// Plans the sum over the discrete events, if it is worth while and small enough.
    pub fn plan_sum(&self) -> Option<Summed> {
        let scopes = Scopes::new(&self.run)?;
        let mut tables: IndexMap<Scope, Vec<Term>> = IndexMap::new();
        for term in self.terms() {
            let scope = self.scope(&scopes, term)?;
            match term {
                _ if scope.is_empty() => {}
                // The sum becomes a part of the likelihood, so no prior that remains may depend on it.
                Term::Prior(index) if self.run.events[index].family.is_continuous() => return None,
                _ => tables.entry(scope).or_default().push(term),
            }
        }
        let summing = Summing::new(&scopes.sizes, &Vec::from_iter(tables.keys().cloned()))?.into();
        Some(Summed {
            scopes,
            tables,
            summing,
        })
    }

    pub fn density(&self, coordinates: Coordinates, is_careful: bool) -> Density {
        let scopes = self.summed.as_ref().map(|summed| &summed.scopes);
        let mut speller = Speller {
            model: self,
            coordinates,
            is_careful,
            expression: Expression::default(),
            scopes,
            outcomes: vec![0; self.run.events.len()],
            spelt: vec![UNSET; self.run.nodes.len()],
            cases: FxHashMap::default(),
            scaled: Vec::new(),
        };
        for term in self.terms() {
            let is_summed = scopes
                .and_then(|scopes| self.scope(scopes, term))
                .is_some_and(|scope| !scope.is_empty());
            if !is_summed
                && (coordinates != Coordinates::Outcomes || !matches!(term, Term::Prior(_)))
            {
                speller.add(term);
            }
        }
        let sum = self.summed.as_ref().map(|summed| speller.sum(summed));
        Density {
            expression: speller.expression,
            scaled: speller.scaled,
            sum,
        }
    }
}

impl Speller<'_> {
    fn add(&mut self, term: Term) {
        let scaled = self.scaled.len();
        let log = self.log(term);
        let total = if matches!(term, Term::Prior(_)) {
            Total::Prior
        } else {
            Total::Likelihood
        };
        let id = self.expression.term(total, log);
        if let Some(event) = self.scaled.get_mut(scaled) {
            event[3] = id;
        }
    }

    fn sum(
        &mut self,
        Summed {
            scopes,
            tables,
            summing,
        }: &Summed,
    ) -> Id {
        let sharpness = self.expression.input(self.model.inputs() - 1, false);
        let mut operands = Vec::new();
        for (scope, terms) in tables {
            for index in 0..entries(scope, &scopes.sizes).unwrap_or(0) {
                assign(scope, &scopes.sizes, index, &mut self.outcomes);
                let logs: Vec<Id> = terms.iter().map(|&term| self.log(term)).collect();
                let log = self.fold(Kind::Add, &logs);
                operands.push(self.expression.apply(Kind::Multiply, &[sharpness, log]));
            }
        }
        let kernel = self
            .expression
            .kernel(Kernel::Summing(summing.clone()), operands);
        let log = self.expression.part(kernel, 0);
        let log = self.expression.apply(Kind::Divide, &[log, sharpness]);
        self.expression.term(Total::Likelihood, log);
        kernel
    }

    fn fold(&mut self, kind: Kind, ids: &[Id]) -> Id {
        ids[1..].iter().fold(ids[0], |total, &id| {
            self.expression.apply(kind, &[total, id])
        })
    }

    fn log(&mut self, term: Term) -> Id {
        match term {
            Term::Prior(index) => self.event(index).1,
            Term::Score(id) => self.node(id),
            Term::Check(id) => {
                let node = self.model.run.node(id);
                let value = self.node(id);
                let value = if matches!(node.source, Source::Dense(_)) {
                    self.expression.part(value, 0)
                } else {
                    value
                };
                let check = self.expression.apply(Kind::Check, &[value]);
                if node.path == ALWAYS {
                    return check;
                }
                let operands = [self.node(node.path), check, self.expression.constant(0.0)];
                self.expression.apply(Kind::Select, &operands)
            }
        }
    }

    fn nodes(&mut self, ids: &[Id]) -> SmallVec<[Id; 6]> {
        ids.iter().map(|&id| self.node(id)).collect()
    }

    fn node(&mut self, id: Id) -> Id {
        if self.spelt[id as usize] != UNSET {
            return self.spelt[id as usize];
        }
        let case = self
            .scopes
            .and_then(|scopes| Some((id, entry(scopes.of(id)?, &scopes.sizes, &self.outcomes))));
        if let Some(&known) = case.and_then(|case| self.cases.get(&case)) {
            return known;
        }
        let result = deep(|| self.spell(id));
        match case {
            Some(case) => _ = self.cases.insert(case, result),
            None => self.spelt[id as usize] = result,
        }
        result
    }

    /// The outcome of an event, and its log prior.
    fn event(&mut self, index: usize) -> (Id, Id) {
        let Event {
            family,
            ref parameters,
            node,
            ..
        } = self.model.run.events[index];
        let mut operands = self.nodes(parameters);
        if !family.is_continuous() {
            operands.push(self.node(node));
            return (
                operands[operands.len() - 1],
                self.log_density(family, &operands),
            );
        }
        let coordinate = self.expression.input(1 + index, true);
        let last = operands.len();
        operands.push(coordinate);
        let place = self.model.scaled.binary_search(&index).ok();
        let graph = &mut self.expression;
        let (outcome, log_prior) = match (self.coordinates, place) {
            (Coordinates::Fitted, Some(place)) => {
                let first = 1 + self.model.run.events.len() + 2 * place;
                operands.extend([first, first + 1].map(|index| graph.input(index, false)));
                let mut centred = UNSET;
                let log_prior = graph.total_formula(&operands, |all| {
                    let [point, log_prior] = Centring {
                        precision: all[3],
                        pull: all[4],
                    }
                    .place(all[0], all[1], all[2]);
                    centred = point.handle as Id;
                    log_prior + all[1].guard(f64::MIN_POSITIVE, f64::MAX)
                });
                (
                    graph.total_formula(&[centred], |all| family.place(all, all[0]).point),
                    log_prior,
                )
            }
            (Coordinates::Standardised, _)
                if let Some(point) =
                    graph.formula(&operands, |all| family.standardised(all, all[last])) =>
            {
                let log_prior = graph.total_formula(&operands, |all| {
                    standard_log_density(all[last]) + all[1].guard(f64::MIN_POSITIVE, f64::MAX)
                });
                (point, log_prior)
            }
            _ => {
                let point =
                    graph.total_formula(&operands, |all| family.place(all, all[last]).point);
                let stretch =
                    graph.total_formula(&operands, |all| family.place(all, all[last]).log_stretch);
                operands[last] = point;
                let density = self.log_density(family, &operands);
                (point, self.expression.apply(Kind::Add, &[density, stretch]))
            }
        };
        if place == Some(self.scaled.len()) {
            self.scaled
                .push([operands[0], operands[1], coordinate, UNSET]);
        }
        self.spelt[node as usize] = outcome;
        (outcome, log_prior)
    }

    fn spell(&mut self, id: Id) -> Id {
        let model = self.model;
        let node = model.run.node(id);
        let op = match node.source {
            Source::Constant(word) => {
                let number = if node.repr == Repr::Real {
                    f64::from_bits(word)
                } else {
                    word as i64 as f64
                };
                return self.expression.number(number, node.is_shared);
            }
            Source::Event(index) => return self.outcome(index as usize),
            Source::Apply(op) => op,
            Source::Test(comparison) => {
                let args = self.nodes(&node.args);
                return self.expression.apply(Kind::Test(comparison), &args);
            }
            Source::Dense(dense) => {
                let args = self.nodes(&node.args);
                return self
                    .expression
                    .kernel(Kernel::Dense(dense), args.into_vec());
            }
            Source::Part(index) => {
                let kernel = self.node(node.args[0]);
                return self.expression.part(kernel, index);
            }
        };
        match op {
            Op::Select
                if let condition = self.node(node.args[0])
                    && let Some(holds @ (0.0 | 1.0)) = self.expression.known(condition) =>
            {
                self.node(node.args[2 - holds as usize])
            }
            Op::Confirm(_) if !self.is_careful => self.node(node.args[node.args.len() - 1]),
            _ => {
                let args = self.nodes(&node.args);
                let result = self.operation(op, &args);
                // Only a discrete event gives a divisor of exactly 0 any chance.
                if op == Op::Real(RealOp::Divide) && model.is_discrete[node.args[1] as usize] {
                    return self.expression.total_formula(&[result, args[1]], |all| {
                        all[0] + all[1].abs().guard(f64::from_bits(1), f64::INFINITY)
                    });
                }
                result
            }
        }
    }

    fn outcome(&mut self, index: usize) -> Id {
        let is_continuous = self.model.run.events[index].family.is_continuous();
        match self.scopes {
            Some(scopes) if !is_continuous => {
                let variable = scopes.variables[index] as usize;
                self.expression
                    .constant((scopes.least[variable] + self.outcomes[variable] as i64) as f64)
            }
            _ if !is_continuous || self.coordinates == Coordinates::Outcomes => {
                self.expression.input(1 + index, false)
            }
            _ => self.event(index).0,
        }
    }

    fn operation(&mut self, op: Op, args: &[Id]) -> Id {
        let kind = match op {
            Op::Real(RealOp::Add) => Kind::Add,
            Op::Real(RealOp::Subtract) => Kind::Subtract,
            Op::Real(RealOp::Multiply) => Kind::Multiply,
            Op::Real(RealOp::Divide | RealOp::Ratio) => Kind::Divide,
            Op::Real(RealOp::FromInt) | Op::Tag => return args[0],
            Op::Real(RealOp::Compare(comparison)) => Kind::Compare(comparison),
            Op::Compare(comparison) => Kind::Test(comparison),
            Op::Function(function) | Op::Guess(function) => {
                if function.name() == "pow" && self.expression.is(args[1], 2.0) {
                    return self.expression.apply(Kind::Multiply, &[args[0]; 2]);
                }
                Kind::Function(function)
            }
            Op::Select => Kind::Select,
            Op::LogDensity(family) => return self.log_density(family, args),
            Op::Validate(Family::Categorical) => return self.log_total(args),
            Op::Cumulative(function) => return self.tail(function, args),
            Op::Confirm(slow) => return self.confirmed(slow, args),
            _ => Kind::Word(op),
        };
        self.expression.apply(kind, args)
    }

    fn confirmed(&mut self, slow: Slow, args: &[Id]) -> Id {
        let (&guess, args) = args.split_last().expect("a guess is the last operand");
        let exact = self.operation(slow.op(), args);
        let graph = &mut self.expression;
        let value = graph.total_formula(&[guess, exact], |all| {
            all[0]
                .constant(f64::INFINITY)
                .if_greater(all[0].abs(), all[0], all[1])
        });
        graph.apply(Kind::Like, &[value, guess])
    }

    /// A shortcut, unless it is unwanted, or the data alone make it fail.
    fn shortcut(&mut self, spell: impl FnOnce(&mut Expression) -> Option<Id>) -> Option<Id> {
        self.expression.has_met_pole = false;
        let found = if self.is_careful {
            None
        } else {
            spell(&mut self.expression)
        };
        found.filter(|_| !self.expression.has_met_pole)
    }

    fn tail(&mut self, function: Cumulative, args: &[Id]) -> Id {
        let quick = self.shortcut(|graph| graph.formula(args, |all| function.formula(all)));
        let kind = Kind::Word(Op::Cumulative(function));
        quick.unwrap_or_else(|| self.expression.apply_once(kind, args))
    }

    fn log_density(&mut self, family: Family, args: &[Id]) -> Id {
        if family.takes_list() {
            return self.log_share(args);
        }
        let is_constant = args.iter().all(|&arg| self.expression.known(arg).is_some());
        let quick = self.shortcut(|graph| {
            graph.formula(args, |all| family.shortcut(all).filter(|_| !is_constant))
        });
        quick.unwrap_or_else(|| {
            let graph = &mut self.expression;
            let value = graph.apply(Kind::Word(Op::LogDensity(family)), args);
            let formula = graph.formula(args, |all| family.formula(all));
            formula.map_or(value, |formula| graph.apply(Kind::Like, &[value, formula]))
        })
    }

    /// The log mass of a categorical outcome, which follows the weights.
    fn log_share(&mut self, args: &[Id]) -> Id {
        let (&outcome, weights) = args.split_last().expect("the outcome is the last operand");
        let log_total = self.log_total(weights);
        let graph = &mut self.expression;
        let weight =
            weights
                .iter()
                .enumerate()
                .fold(graph.constant(0.0), |other, (index, &weight)| {
                    let index = graph.constant(index as f64);
                    let is_it = graph.apply(Kind::Test(Comparison::Equal), &[outcome, index]);
                    graph.apply(Kind::Select, &[is_it, weight, other])
                });
        graph.total_formula(&[weight, log_total], |all| all[0].log() - all[1])
    }

    /// The logarithm of the sum of some weights. It is NaN if they are not valid.
    fn log_total(&mut self, weights: &[Id]) -> Id {
        let total = self.fold(Kind::Add, weights);
        let graph = &mut self.expression;
        let least = weights[1..].iter().fold(weights[0], |least, &weight| {
            graph.total_formula(&[least, weight], |all| all[0].at_most(all[1]))
        });
        graph.total_formula(&[total, least], |all| {
            let (zero, undefined) = (all[0].constant(0.0), all[0].constant(f64::NAN));
            all[0].log()
                + zero.if_greater(all[1], undefined, all[0].guard(f64::MIN_POSITIVE, f64::MAX))
        })
    }
}
