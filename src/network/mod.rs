//! Bayesian networks.

mod bif;
mod scanner;
mod source;

use crate::decode::Text;
use crate::exact::{SYMBOLIC_WORK, check_tolerance};
use crate::{Answer, Diagnostic, Engine, Error, ExactOptions, Limit, Model, SampleOptions, Value};
use dashu_ratio::RBig;
use pel_calculus::literal::parse_decimal;
use pel_runtime::value::Token;
use pel_runtime::weight::Scaled;
use pel_symbolic::graph::{self, Graph, Table, VariableId};
use pel_symbolic::{Budget, Mass, eliminate};
use std::path::Path;
use std::sync::Arc;

#[derive(Debug)]
struct Variable {
    name: String,
    states: Vec<Arc<str>>,
    parents: Vec<usize>,
    /// A row of chances for each assignment of the parents, the last parent changing fastest. Each
    /// row adds up to one within 1%.
    table: Vec<f64>,
}

/// A discrete Bayesian network, with what is observed in it and what is asked of it.
///
/// ```
/// let text = "variable rain { type discrete [2] { yes, no }; }
///             probability (rain) { table 0.2, 0.8; }
///             variable wet { type discrete [2] { yes, no }; }
///             probability (wet | rain) { (yes) 0.9, 0.1; (no) 0.1, 0.9; }";
/// let network = pel::Network::parse("weather", text)?.observe("wet", "yes")?.query("rain")?;
/// assert!((network.exact(&Default::default())?.p("yes") - 9.0 / 13.0).abs() < 1e-12);
/// # Ok::<(), pel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Network {
    variables: Arc<[Variable]>,
    /// The variables, each after its parents.
    order: Arc<[usize]>,
    query: Vec<usize>,
    evidence: Vec<(usize, usize)>,
    warnings: Vec<Diagnostic>,
}

impl Network {
    /// Reads a BIF file, which may be gzipped.
    pub fn load(path: impl AsRef<Path>) -> Result<Network, Error> {
        Network::of_text(&Text::load(path.as_ref(), None)?)
    }

    #[doc(hidden)]
    pub fn of_text(file: &Text) -> Result<Network, Error> {
        let mut network = Network::parse(&file.name, &file.text)?;
        let doubt = network.variables.iter().find_map(|variable| {
            let states = variable.states.iter().map(|state| &**state);
            let mut names = states.chain([&*variable.name]);
            names.find_map(|name| file.doubt(name, || "a variable".into()))
        });
        network.warnings.extend(doubt);
        Ok(network)
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Reads text in the BIF format. `name` is for messages.
    pub fn parse(name: &str, text: &str) -> Result<Network, Error> {
        let (variables, order) = bif::parse(text)
            .map_err(|(diagnostic, range)| Error::Compile(diagnostic.at(name, text, range)))?;
        Ok(Network {
            variables: variables.into(),
            order: order.into(),
            query: Vec::new(),
            evidence: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Whether a text with this name is meant as a network, and not as a program.
    #[doc(hidden)]
    pub fn recognises(name: &str, text: &str) -> bool {
        let name = name.to_lowercase();
        name.trim_end_matches(".gz").ends_with(".bif")
            || (!name.ends_with(".pel") && bif::starts_like_bif(text))
    }

    /// The names of the variables, in the order declared.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(|variable| &*variable.name)
    }

    /// Adds a variable to what is asked. With several, the outcomes are tuples. With none, all are
    /// asked.
    pub fn query(mut self, variable: &str) -> Result<Network, Error> {
        self.query.push(self.find(variable)?);
        Ok(self)
    }

    pub fn observe(mut self, variable: &str, state: &str) -> Result<Network, Error> {
        let index = self.find(variable)?;
        let states = self.variables[index].states.iter().map(|state| &**state);
        let state = position(
            state,
            states,
            &format!("`{variable}` has no state"),
            "its states are",
        )
        .map_err(Error::Compile)?;
        self.evidence.push((index, state));
        Ok(self)
    }

    /// The joint distribution of what is asked.
    pub fn exact(&self, options: &ExactOptions) -> Result<Answer, Error> {
        Ok(self
            .answer(&[self.asked()], options, SYMBOLIC_WORK)?
            .swap_remove(0))
    }

    /// The distribution of each variable that is asked, by itself.
    pub fn exact_marginals(&self, options: &ExactOptions) -> Result<Vec<(String, Answer)>, Error> {
        self.marginals_within(options, SYMBOLIC_WORK)
    }

    /// An estimate of the joint distribution, by likelihood weighting.
    pub fn sample(&self, options: &SampleOptions) -> Result<Answer, Error> {
        self.relabel(self.model(&self.asked())?.sample(options), &self.asked())
    }

    /// An estimate for each variable that is asked, all from the same runs.
    pub fn sample_marginals(
        &self,
        options: &SampleOptions,
    ) -> Result<Vec<(String, Answer)>, Error> {
        let asked = self.asked();
        let mut found = self.model(&asked)?.sample_marginals(options);
        let parts = match &mut found {
            Ok(parts) => parts.iter_mut(),
            Err(Error::Limit { partial, parts, .. }) => {
                self.name_states(partial, &asked);
                parts.iter_mut()
            }
            Err(_) => Default::default(),
        };
        for (part, &index) in parts.zip(&asked) {
            self.name_states(part, &[index]);
        }
        Ok(self.asked_names().into_iter().zip(found?).collect())
    }

    /// The names of the variables that are asked about.
    #[doc(hidden)]
    pub fn asked_names(&self) -> Vec<String> {
        let name = |index: usize| self.variables[index].name.clone();
        self.asked().into_iter().map(name).collect()
    }

    /// A pel program that gives the same answers, with each state as a string.
    pub fn source(&self) -> String {
        source::program(self, &self.asked(), true)
    }

    /// Whether an exact answer comes quickly, and it if so.
    #[doc(hidden)]
    pub fn quickly(
        &self,
        options: &SampleOptions,
        marginals: bool,
    ) -> Option<Result<Vec<(String, Answer)>, Error>> {
        let (exact, work) = (
            ExactOptions::default().limits(options.limits.clone()),
            SYMBOLIC_WORK / 20,
        );
        let found = if marginals {
            self.marginals_within(&exact, work)
        } else {
            self.answer(&[self.asked()], &exact, work).map(|answers| {
                answers
                    .into_iter()
                    .map(|answer| (String::new(), answer))
                    .collect()
            })
        };
        Some(found).filter(|found| {
            !matches!(
                found,
                Err(Error::Limit {
                    limit: Limit::Work | Limit::Memory,
                    ..
                })
            )
        })
    }

    fn marginals_within(
        &self,
        options: &ExactOptions,
        work: u64,
    ) -> Result<Vec<(String, Answer)>, Error> {
        let answers = self.answer(
            &self
                .asked()
                .into_iter()
                .map(|index| vec![index])
                .collect::<Vec<_>>(),
            options,
            work,
        )?;
        Ok(self.asked_names().into_iter().zip(answers).collect())
    }

    fn answer(
        &self,
        queries: &[Vec<usize>],
        options: &ExactOptions,
        work: u64,
    ) -> Result<Vec<Answer>, Error> {
        check_tolerance(options)?;
        if matches!(options.engine, Engine::Vm | Engine::Jit) {
            return queries
                .iter()
                .map(|query| self.relabel(self.model(query)?.exact(options), query))
                .collect();
        }
        if options.rational {
            self.eliminate::<RBig>(queries, options, work, |chance| {
                parse_decimal(&format!("{chance:e}")).unwrap_or_default()
            })
        } else {
            self.eliminate(queries, options, work, |chance| Scaled::new(chance, 0))
        }
    }

    fn eliminate<W: Mass>(
        &self,
        queries: &[Vec<usize>],
        options: &ExactOptions,
        work: u64,
        weight: fn(f64) -> W,
    ) -> Result<Vec<Answer>, Error> {
        let (mut graph, mut ids) = (
            Graph::<W>::default(),
            vec![VariableId(0); self.variables.len()],
        );
        for index in self.needed(&queries.concat()) {
            let (
                Variable {
                    states,
                    parents,
                    table,
                    ..
                },
                mut chances,
            ) = (&self.variables[index], Vec::new());
            for (row, written) in (0..).zip(table.chunks(states.len())) {
                let first = chances.len();
                chances.extend(
                    (0..)
                        .zip(written)
                        .filter(|entry| *entry.1 > 0.0)
                        .map(|(state, &chance)| (row, state, weight(chance))),
                );
                let total = W::total(chances[first..].iter().map(|chance| &chance.2));
                chances[first..]
                    .iter_mut()
                    .for_each(|chance| chance.2 = chance.2.over(&total));
            }
            ids[index] = graph.add(graph::Variable {
                size: states.len(),
                parents: parents.iter().map(|&parent| ids[parent]).collect(),
                table: Table::Chances(chances),
            });
        }
        for &(index, seen) in &self.evidence {
            graph.evidence.push((
                ids[index],
                (0..self.variables[index].states.len())
                    .map(|state| if state == seen { W::ONE } else { W::ZERO })
                    .collect(),
            ));
        }
        let limits = options.limits.start();
        let mut budget = Budget::new(
            if options.limits.timeout.is_some() {
                u64::MAX
            } else {
                work.saturating_mul(queries.len().isqrt() as u64)
            },
            &limits,
        );
        let answer = |query: &Vec<usize>| {
            let mut distinct: Vec<VariableId> = query.iter().map(|&index| ids[index]).collect();
            distinct.sort_unstable();
            distinct.dedup();
            let value = |states: Vec<u32>| {
                self.value(query.iter().map(|&index| {
                    (
                        index,
                        states[distinct.partition_point(|&id| id < ids[index])] as usize,
                    )
                }))
            };
            match eliminate::joint(&graph, &distinct, &mut budget) {
                Ok(rows) => Answer::exact(
                    rows.into_iter()
                        .map(|(states, weight)| (value(states), weight))
                        .collect(),
                    &W::ZERO,
                    Engine::Symbolic,
                )
                .conclude(None, 0),
                Err(limit) => {
                    Answer::exact(Vec::new(), &W::ONE, Engine::Symbolic).conclude(Some(limit), 0)
                }
            }
        };
        queries.iter().map(answer).collect()
    }

    fn model(&self, query: &[usize]) -> Result<Model, Error> {
        Model::compile(source::program(self, query, false))
    }

    fn relabel(&self, mut result: Result<Answer, Error>, query: &[usize]) -> Result<Answer, Error> {
        match &mut result {
            Ok(answer) => self.name_states(answer, query),
            Err(Error::Limit { partial, .. }) => self.name_states(partial, query),
            Err(_) => {}
        }
        result
    }

    /// Puts the names of states in place of the indices that [`Network::model`] gives.
    fn name_states(&self, answer: &mut Answer, query: &[usize]) {
        answer.summary = None;
        for outcome in &mut answer.outcomes {
            let states = outcome
                .value
                .0
                .iter()
                .filter_map(Token::number)
                .map(|state| state as usize);
            outcome.value = self.value(query.iter().copied().zip(states));
        }
    }

    fn value(&self, states: impl Iterator<Item = (usize, usize)>) -> Value {
        let tokens: Vec<Token> = states
            .map(|(index, state)| {
                Token::State(state as u32, self.variables[index].states[state].clone())
            })
            .collect();
        Value(if tokens.len() == 1 {
            tokens
        } else {
            [vec![Token::Tuple], tokens, vec![Token::End]].concat()
        })
    }

    fn asked(&self) -> Vec<usize> {
        if self.query.is_empty() {
            (0..self.variables.len()).collect()
        } else {
            self.query.clone()
        }
    }

    /// What `query` and the evidence depend on, each after its parents.
    fn needed(&self, query: &[usize]) -> Vec<usize> {
        let mut needed = vec![false; self.variables.len()];
        query
            .iter()
            .chain(self.evidence.iter().map(|evidence| &evidence.0))
            .for_each(|&index| needed[index] = true);
        for &index in self.order.iter().rev() {
            if needed[index] {
                self.variables[index]
                    .parents
                    .iter()
                    .for_each(|&parent| needed[parent] = true);
            }
        }
        self.order
            .iter()
            .copied()
            .filter(|&index| needed[index])
            .collect()
    }

    fn find(&self, name: &str) -> Result<usize, Error> {
        position(
            name,
            self.variables.iter().map(|variable| &*variable.name),
            "the network has no variable",
            "its variables are",
        )
        .map_err(Error::Compile)
    }
}

/// The place of `name` among `names`, or an error that lists them.
pub(crate) fn position<'a>(
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
    problem: &str,
    listing: &str,
) -> Result<usize, Diagnostic> {
    names
        .clone()
        .position(|known| known == name)
        .ok_or_else(|| {
            let guess = pel_frontend::similar(name, names.clone())
                .map_or(String::new(), |guess| format!("did you mean `{guess}`? "));
            let listed: Vec<&str> = names
                .clone()
                .take(30)
                .chain(names.clone().nth(30).map(|_| "…"))
                .collect();
            Diagnostic::plain(
                format!("{problem} `{name}`"),
                &format!("{guess}{listing}: {}", listed.join(", ")),
            )
        })
}
