//! Converts terms with names to terms with de Bruijn indices, and back.

use super::expr::{Hint, Pattern};
use super::{Expr, Kind};
use crate::print::{Style, print};
use crate::term::{Arm, Draw, Evaluation, Module, Name, Term, TermId, Terms};
use crate::types::{Constructor, Repr, TypeId, Types};
use indexmap::IndexSet;
use pel_distributions::Family;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// What is needed to print a term: its datatypes, and its free labels, outermost first.
#[derive(Debug, Default)]
pub struct Vocabulary {
    pub types: Types,
    pub labels: Vec<Arc<str>>,
}

/// The term of a module, with `let`, `return` and `bind` expanded. The term of a strict module is applied to the
/// identity function, as its final continuation.
pub fn import(module: &Module) -> (Expr, Vocabulary) {
    let terms = &module.terms;
    let generators: FxHashMap<Name, Family> = terms
        .all()
        .iter()
        .filter_map(|term| match term {
            Term::Generator(label, draw, _) => Some((*label, draw.family)),
            _ => None,
        })
        .collect();
    let labels = terms
        .descendants(module.root)
        .filter(|term| !matches!(term, Term::Variable(_)))
        .filter_map(Term::mentions);
    let mut free: IndexSet<Name> = labels
        .filter(|label| !generators.contains_key(label))
        .collect();
    free.sort_by_key(|&label| terms.spelling(label));
    let levels = free.iter().copied().zip(0..).collect();
    let mut importer = Importer {
        terms,
        generators,
        levels,
        variables: 0,
        labels: free.len() as u32,
    };
    let mut term = importer.term(module.root);
    if module.evaluation == Evaluation::Strict {
        term = Expr::apply(term, Expr::lambda("result", variable(0)));
    }
    let spellings = free.iter().map(|&label| terms.spelling(label).clone());
    let vocabulary = Vocabulary {
        types: module.types.clone(),
        labels: spellings.collect(),
    };
    (term, vocabulary)
}

fn variable(index: u32) -> Expr {
    Expr::new(Kind::Variable(index), [])
}

struct Importer<'a> {
    terms: &'a Terms,
    generators: FxHashMap<Name, Family>,
    /// The de Bruijn level of each name. Variables and labels are counted separately.
    levels: FxHashMap<Name, u32>,
    variables: u32,
    labels: u32,
}

impl Importer<'_> {
    fn term(&mut self, id: TermId) -> Expr {
        deep(|| self.form(id))
    }

    fn form(&mut self, id: TermId) -> Expr {
        let terms = self.terms;
        let label = |name: &Name| self.labels - 1 - self.levels[name];
        match &terms[id] {
            Term::Variable(name) => self.levels.get(name).map_or_else(
                || Expr::new(Kind::Free(terms.spelling(*name).clone()), []),
                |level| variable(self.variables - 1 - level),
            ),
            Term::Lambda(name, body) => self.lambda(*name, *body),
            Term::Apply(function, argument, _) => {
                self.plain(Kind::Apply(false), &[*function, *argument])
            }
            Term::Generator(name, draw, body) => {
                let mut children: Vec<Expr> = draw
                    .parameters
                    .iter()
                    .map(|&parameter| self.term(parameter))
                    .collect();
                self.levels.insert(*name, self.labels);
                self.labels += 1;
                children.push(self.term(*body));
                self.labels -= 1;
                Expr::new(Kind::Generator(self.hint(*name), draw.family), children)
            }
            Term::Choice(name, left, right) => {
                self.plain(Kind::Choice(label(name)), &[*left, *right])
            }
            Term::Outcome(name) if self.generators.get(name) == Some(&Family::Flip) => {
                Expr::choice(
                    label(name),
                    Expr::constant(Constructor::TRUE),
                    Expr::constant(Constructor::FALSE),
                )
            }
            Term::Outcome(name) => Expr::new(Kind::Outcome(label(name)), []),
            Term::Literal(literal) => Expr::literal(literal.clone()),
            Term::Construct(constructor, fields) => {
                self.plain(Kind::Construct(*constructor), fields)
            }
            Term::Primitive(primitive, _, operands, _) => {
                self.plain(Kind::Primitive(*primitive), operands)
            }
            Term::Sequence(first, second) => self.plain(Kind::Sequence, &[*first, *second]),
            Term::Case(subject, arms, default) => {
                let arms = arms
                    .iter()
                    .map(|arm| (Some(arm.test.clone()), &arm.fields[..], arm.body));
                let arms = arms.chain(
                    default
                        .iter()
                        .map(|(name, body)| (None, std::slice::from_ref(name), *body)),
                );
                let subject = self.term(*subject);
                let (patterns, bodies): (Vec<Pattern>, Vec<Expr>) = arms
                    .map(|(test, names, body)| ((test, self.hints(names)), self.under(names, body)))
                    .unzip();
                Expr::new(
                    Kind::Case(patterns.into()),
                    [subject].into_iter().chain(bodies),
                )
            }
            Term::Let(name, value, body) => {
                Expr::apply(self.lambda(*name, *body), self.term(*value))
            }
            Term::Recursive(functions, body) => self.recursive(functions, *body),
            Term::Return(value) => {
                self.continued(|this| Expr::apply(variable(0), this.term(*value)))
            }
            Term::Bind(name, first, second) => self.continued(|this| {
                let rest = Expr::apply(this.under(&[*name], *second), variable(1));
                Expr::apply(
                    this.term(*first),
                    Expr::new(Kind::Lambda(this.hint(*name)), [rest]),
                )
            }),
        }
    }

    fn recursive(&mut self, functions: &[(Name, TermId)], body: TermId) -> Expr {
        let names: Vec<Name> = functions.iter().map(|function| function.0).collect();
        let hints: Arc<[Hint]> = self.hints(&names).into();
        let lambdas: Vec<Expr> = functions
            .iter()
            .map(|function| self.under(&names, function.1))
            .collect();
        let member = |index: usize| Expr::fix(index, &hints, &lambdas);
        if let Term::Variable(name) = self.terms[body]
            && let Some(index) = names.iter().position(|&own| own == name)
        {
            return member(index);
        }
        let function = hints.iter().rfold(self.under(&names, body), |body, hint| {
            Expr::new(Kind::Lambda(hint.clone()), [body])
        });
        (0..names.len()).map(member).fold(function, Expr::apply)
    }

    fn plain(&mut self, kind: Kind, children: &[TermId]) -> Expr {
        Expr::new(kind, children.iter().map(|&child| self.term(child)))
    }

    fn lambda(&mut self, name: Name, body: TermId) -> Expr {
        Expr::new(Kind::Lambda(self.hint(name)), [self.under(&[name], body)])
    }

    /// `\k. body`.
    fn continued(&mut self, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        self.variables += 1;
        let body = body(self);
        self.variables -= 1;
        Expr::lambda("k", body)
    }

    fn under(&mut self, names: &[Name], body: TermId) -> Expr {
        self.levels
            .extend(names.iter().copied().zip(self.variables..));
        self.variables += names.len() as u32;
        let body = self.term(body);
        self.variables -= names.len() as u32;
        body
    }

    fn hint(&self, name: Name) -> Hint {
        Hint(self.terms.spelling(name).clone())
    }

    fn hints(&self, names: &[Name]) -> Vec<Hint> {
        names.iter().map(|&name| self.hint(name)).collect()
    }
}

impl Vocabulary {
    /// The source text of `term`, and the byte range in that text of the subterm at `path`.
    pub fn marked(
        &self,
        term: &Expr,
        path: Option<&[usize]>,
        unicode: bool,
    ) -> (String, Range<usize>) {
        let mut exporter = Exporter::default();
        for label in &self.labels {
            exporter.labels.push(exporter.terms.fresh(label.clone()));
        }
        let root = exporter.term(term, path);
        let style = Style {
            unicode,
            lines: false,
            marked: exporter.marked,
        };
        print(&exporter.terms, &self.types, root, style)
    }

    pub fn text(&self, term: &Expr, unicode: bool) -> String {
        self.marked(term, None, unicode).0
    }
}

#[derive(Default)]
struct Exporter {
    terms: Terms,
    variables: Vec<Name>,
    labels: Vec<Name>,
    free: FxHashMap<Arc<str>, Name>,
    marked: Option<TermId>,
}

impl Exporter {
    fn term(&mut self, term: &Expr, path: Option<&[usize]>) -> TermId {
        let shared = self.fresh(match &term.kind {
            Kind::Lambda(hint) | Kind::Generator(hint, _) => std::slice::from_ref(hint),
            Kind::Fix(_, hints) => hints,
            _ => &[],
        });
        let mut children = Vec::new();
        let mut arms = Vec::new();
        for (index, child) in term.children.iter().enumerate() {
            let outside = (self.variables.len(), self.labels.len());
            match (&term.kind, term.binds(index)) {
                (Kind::Case(patterns), _) if index > 0 => {
                    arms.push(self.fresh(&patterns[index - 1].1));
                    self.variables.extend(&arms[index - 1]);
                }
                (_, (0, 0)) => {}
                (_, (0, _)) => self.labels.extend(&shared),
                _ => self.variables.extend(&shared),
            }
            children.push(deep(|| {
                self.term(child, path.and_then(|path| path.strip_prefix(&[index])))
            }));
            self.variables.truncate(outside.0);
            self.labels.truncate(outside.1);
        }
        let named = self.form(&term.kind, &shared, arms, children);
        let id = self.terms.add(named);
        if path.is_some_and(<[usize]>::is_empty) {
            self.marked = Some(id);
        }
        id
    }

    fn form(
        &mut self,
        kind: &Kind,
        bound: &[Name],
        fields: Vec<Vec<Name>>,
        mut children: Vec<TermId>,
    ) -> Term {
        let find = |names: &[Name], index: u32| names[names.len() - 1 - index as usize];
        match kind {
            Kind::Variable(index) => Term::Variable(find(&self.variables, *index)),
            Kind::Free(name) => Term::Variable(
                *self
                    .free
                    .entry(name.clone())
                    .or_insert_with(|| self.terms.fresh(name.clone())),
            ),
            Kind::Lambda(_) => Term::Lambda(bound[0], children[0]),
            Kind::Apply(_) => Term::Apply(children[0], children[1], Repr::Reference),
            Kind::Generator(_, family) => {
                let body = children.swap_remove(children.len() - 1);
                let draw = Draw {
                    family: *family,
                    parameters: children,
                    span: Span::default(),
                };
                Term::Generator(bound[0], draw, body)
            }
            Kind::Choice(label) => {
                Term::Choice(find(&self.labels, *label), children[0], children[1])
            }
            Kind::Outcome(label) => Term::Outcome(find(&self.labels, *label)),
            Kind::Literal(literal) => Term::Literal((**literal).clone()),
            Kind::Construct(constructor) => Term::Construct(*constructor, children),
            Kind::Primitive(primitive) => {
                Term::Primitive(*primitive, TypeId::UNKNOWN, children, Span::default())
            }
            Kind::Sequence => Term::Sequence(children[0], children[1]),
            Kind::Fix(member, _) => Term::Recursive(
                bound.iter().copied().zip(children).collect(),
                self.terms.add(Term::Variable(bound[*member as usize])),
            ),
            Kind::Case(patterns) => {
                let mut arms = Vec::new();
                let mut default = None;
                for (((test, _), fields), &body) in patterns.iter().zip(fields).zip(&children[1..])
                {
                    match test {
                        Some(test) => arms.push(Arm {
                            skipped: 0,
                            test: test.clone(),
                            fields,
                            body,
                        }),
                        None => default = Some((fields[0], body)),
                    }
                }
                Term::Case(children[0], arms, default)
            }
        }
    }

    fn fresh(&mut self, hints: &[Hint]) -> Vec<Name> {
        hints
            .iter()
            .map(|hint| self.terms.fresh(hint.0.clone()))
            .collect()
    }
}
