//! Strictness and usage analysis: finds the by-name parameters and `let`s that need no thunk.
//!
//! A name can be bound to its value when all of these hold:
//! - it is certain to be evaluated, unless the run faults or diverges;
//! - evaluating it once is equivalent to evaluating it at each use: it cannot draw, or it is used at most once;
//! - neither its value nor its scope can reach evidence, since an `observe` may reject a run before it would fault.
//!
//! In `walk n at = if n == 0 then at else walk (n - 1) (at + (1 <+> -1))`, `n` is used twice but
//! cannot draw, and `at` draws but is used once. Neither is a thunk.

use super::functions::{spine, uncurry};
use crate::tuning::strictness::*;
use pel_calculus::term::{Module, Name, Term, TermId, Terms};
use pel_support::deep;
use rustc_hash::FxHashMap;

pub fn eager_names(module: &Module) -> Vec<bool> {
    let terms = &module.terms;
    let mut functions = FxHashMap::default();
    for term in terms.descendants(module.root) {
        match term {
            Term::Let(name, value, _) if matches!(terms[*value], Term::Lambda(..)) => {
                _ = functions.insert(*name, uncurry(terms, *value).0)
            }
            Term::Recursive(group, _) => functions.extend(
                group
                    .iter()
                    .map(|&(name, value)| (name, uncurry(terms, value).0)),
            ),
            _ => {}
        }
    }
    let flow = Flow::new(terms, module.root, &functions);
    let draws = flow.reached(|term| matches!(term, Term::Generator(..)));
    let weighs = flow
        .reached(|term| matches!(term, Term::Primitive(primitive, ..) if primitive.is_evidence()));
    let count = terms.name_count();
    let mut analysis = Analysis {
        terms,
        functions,
        weighs,
        sure: vec![true; count],
        once: vec![true; count],
        seen: vec![false; count],
        changed: true,
    };
    for _ in 0..MAX_ROUNDS {
        if !std::mem::take(&mut analysis.changed) {
            return (0..count)
                .map(|name| {
                    analysis.seen[name]
                        && analysis.sure[name]
                        && (analysis.once[name] || !draws[name])
                })
                .collect();
        }
        analysis.usage(module.root);
    }
    vec![false; count]
}

/// A flow graph with an edge from each name and term to whatever may evaluate it. The nodes are the names, then the
/// terms, and finally a single node for all the arguments of unknown functions.
struct Flow<'a> {
    terms: &'a Terms,
    edges: Vec<Vec<usize>>,
}

impl<'a> Flow<'a> {
    fn new(terms: &'a Terms, root: TermId, functions: &FxHashMap<Name, Vec<Name>>) -> Self {
        let node = |id: TermId| terms.name_count() + id.index();
        let unknown = terms.name_count() + terms.all().len();
        let mut edges = vec![Vec::new(); unknown + 1];
        let mut pending = vec![(root, false)];
        while let Some((id, is_named)) = pending.pop() {
            let (head, arguments) = spine(terms, id);
            let mut bound = Vec::new();
            let mut children = Vec::new();
            if let Term::Variable(name) = terms[head] {
                let parameters = functions
                    .get(&name)
                    .map_or(&[][..], |parameters| parameters);
                let direct = if arguments.len() >= parameters.len() {
                    parameters
                } else {
                    &[]
                };
                edges[name.index()].push(node(id));
                for parameter in &parameters[direct.len()..] {
                    edges[unknown].push(parameter.index());
                }
                bound.extend(direct.iter().copied().zip(arguments.iter().copied()));
            } else if head != id {
                children.push(head);
            }
            arguments[bound.len()..]
                .iter()
                .for_each(|&argument| edges[node(argument)].push(unknown));
            children.extend(arguments);
            let mut named = Vec::new();
            match &terms[id] {
                Term::Lambda(..) => {
                    let (parameters, body) = uncurry(terms, id);
                    if !is_named {
                        edges[unknown].extend(parameters.iter().map(|parameter| parameter.index()));
                    }
                    children.push(body);
                }
                Term::Let(name, value, body) => {
                    named.push((*name, *value));
                    children.push(*body);
                }
                Term::Recursive(group, body) => {
                    named.extend(group);
                    children.push(*body);
                }
                Term::Apply(..) => {}
                other => other.for_each_child(|child| children.push(child)),
            }
            match &terms[id] {
                Term::Case(subject, arms, default) => {
                    let fields = arms.iter().flat_map(|arm| &arm.fields);
                    let names = fields.chain(default.iter().map(|d| &d.0));
                    bound.extend(names.map(|&name| (name, *subject)));
                }
                Term::Generator(label, draw, _) => {
                    bound.extend(draw.parameters.iter().map(|&parameter| (*label, parameter)))
                }
                Term::Choice(label, ..) | Term::Outcome(label) => {
                    edges[label.index()].push(node(id))
                }
                _ => {}
            }
            for &(name, value) in bound.iter().chain(&named) {
                edges[node(value)].push(name.index());
            }
            for child in children {
                edges[node(child)].push(node(id));
                pending.push((child, false));
            }
            pending.extend(named.into_iter().map(|(_, value)| (value, true)));
        }
        Flow { terms, edges }
    }

    /// For each node, whether it may evaluate a term for which `source` holds.
    fn reached(&self, source: impl Fn(&Term) -> bool) -> Vec<bool> {
        let terms = self.terms.all();
        let mut pending: Vec<usize> = (0..terms.len())
            .filter(|&index| source(&terms[index]))
            .map(|index| self.terms.name_count() + index)
            .collect();
        let mut reached = vec![false; self.edges.len()];
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut reached[node], true) {
                pending.extend(&self.edges[node]);
            }
        }
        reached
    }
}

/// How the evaluation of a term uses the names in it.
#[derive(Default)]
struct Usage {
    sure: Vec<Name>,
    /// Each name that the term may evaluate, and whether it may do so more than once.
    repeats: FxHashMap<Name, bool>,
}

impl Usage {
    fn merged(mut self, mut other: Usage, both_run: bool) -> Usage {
        if self.repeats.len() < other.repeats.len() {
            std::mem::swap(&mut self.repeats, &mut other.repeats);
        }
        for (name, repeated) in other.repeats {
            self.repeats
                .entry(name)
                .and_modify(|known| *known |= repeated || both_run)
                .or_insert(repeated);
        }
        if both_run {
            other.sure.retain(|name| !self.sure.contains(name));
            self.sure.extend(other.sure);
            self.sure.truncate(MAX_SURE);
        } else {
            self.sure.retain(|name| other.sure.contains(name));
        }
        self
    }

    fn then(self, next: Usage) -> Usage {
        self.merged(next, true)
    }

    fn or(self, other: Usage) -> Usage {
        self.merged(other, false)
    }

    /// Weakens the usage if the term itself is not `sure` to be evaluated, or not evaluated at most `once`.
    fn run(mut self, sure: bool, once: bool) -> Usage {
        if !sure {
            self.sure.clear();
        }
        if !once {
            self.repeats
                .values_mut()
                .for_each(|repeated| *repeated = true);
        }
        self
    }
}

struct Analysis<'a> {
    terms: &'a Terms,
    functions: FxHashMap<Name, Vec<Name>>,
    weighs: Vec<bool>,
    sure: Vec<bool>,
    once: Vec<bool>,
    /// Whether a name is a parameter of a known function, or a `let`.
    seen: Vec<bool>,
    changed: bool,
}

impl Analysis<'_> {
    fn usage(&mut self, id: TermId) -> Usage {
        deep(|| self.form(id))
    }

    fn form(&mut self, id: TermId) -> Usage {
        let terms = self.terms;
        match &terms[id] {
            Term::Variable(name) if self.functions.contains_key(name) => Usage::default(),
            Term::Variable(name) => Usage {
                sure: vec![*name],
                repeats: FxHashMap::from_iter([(*name, false)]),
            },
            Term::Apply(..) => {
                let (head, arguments) = spine(terms, id);
                let parameters = terms[head]
                    .mentions()
                    .and_then(|name| self.functions.get(&name));
                let parameters = parameters
                    .filter(|parameters| parameters.len() <= arguments.len())
                    .cloned()
                    .unwrap_or_default();
                arguments
                    .iter()
                    .enumerate()
                    .fold(self.usage(head), |usage, (index, &argument)| {
                        usage.then(self.passed(argument, parameters.get(index).copied()))
                    })
            }
            Term::Let(name, value, body) if !self.functions.contains_key(name) => {
                let mut usage = self.usage(*body);
                self.conclude(*name, *body, &mut usage);
                self.passed(*value, Some(*name)).then(usage)
            }
            Term::Let(_, lambda, body) => self.function(*lambda).then(self.usage(*body)),
            Term::Recursive(group, body) => group
                .iter()
                .fold(Usage::default(), |usage, f| usage.then(self.function(f.1)))
                .then(self.usage(*body)),
            Term::Lambda(..) => self.passed(uncurry(terms, id).1, None),
            Term::Choice(_, left, right) => self.usage(*left).or(self.usage(*right)),
            Term::Case(subject, arms, default) => {
                let bodies = arms
                    .iter()
                    .map(|arm| arm.body)
                    .chain(default.map(|default| default.1));
                let arms = bodies
                    .map(|body| self.usage(body))
                    .reduce(Usage::or)
                    .unwrap_or_default();
                self.usage(*subject).then(arms)
            }
            Term::Generator(_, draw, body) => draw
                .parameters
                .iter()
                .fold(self.usage(*body), |usage, &parameter| {
                    usage.then(self.usage(parameter).run(false, true))
                }),
            Term::Construct(_, fields) => self.fields(fields),
            other => {
                let mut usage = Usage::default();
                other.for_each_child(|child| {
                    usage = std::mem::take(&mut usage).then(self.usage(child))
                });
                usage
            }
        }
    }

    fn fields(&mut self, fields: &[TermId]) -> Usage {
        fields
            .iter()
            .fold(Usage::default(), |usage, &field| match &self.terms[field] {
                Term::Construct(..) => usage.then(self.usage(field)),
                _ => usage.then(self.passed(field, None)),
            })
    }

    /// The usage of a term that is bound to `name`, or that escapes if `name` is `None`.
    fn passed(&mut self, term: TermId, name: Option<Name>) -> Usage {
        let (sure, once) = name.map_or((false, false), |name| {
            (self.sure[name.index()], self.once[name.index()])
        });
        self.usage(term).run(sure, once)
    }

    fn function(&mut self, lambda: TermId) -> Usage {
        let (parameters, body) = uncurry(self.terms, lambda);
        let mut usage = self.usage(body);
        parameters
            .into_iter()
            .for_each(|parameter| self.conclude(parameter, body, &mut usage));
        usage.run(false, false)
    }

    /// Records how `scope` uses `name`, and removes `name` from `usage`.
    fn conclude(&mut self, name: Name, scope: TermId, usage: &mut Usage) {
        let index = name.index();
        let near_evidence =
            self.weighs[index] || self.weighs[self.terms.name_count() + scope.index()];
        let sure = self.sure[index] && usage.sure.contains(&name) && !near_evidence;
        let once = self.once[index] && usage.repeats.remove(&name) != Some(true);
        usage.sure.retain(|other| *other != name);
        self.changed |= (sure, once) != (self.sure[index], self.once[index]);
        self.sure[index] = sure;
        self.once[index] = once;
        self.seen[index] = true;
    }
}
