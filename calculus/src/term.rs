//! PEL terms with named variables: the output of the front end, and the input of lowering and of the rewriter.
//!
//! The first six forms are the paper's. The others add data, recursion and the continuation monad.
//! Every binder has a [`Name`] of its own, and a term is a tree: no node has two parents.

use crate::builtin::Primitive;
use crate::literal::Literal;
use crate::origin::Origin;
use crate::packed::Packed;
use crate::query::Query;
use crate::types::{Constructor, Repr, TypeId, Types};
use pel_distributions::Family;
use pel_support::Span;
use pel_support::index_type;
use std::sync::Arc;

index_type!(TermId);
index_type!(
    /// A variable or a label.
    Name
);

#[derive(Clone, Debug)]
pub enum Term {
    Variable(Name),
    Lambda(Name, TermId),
    /// A function, its argument, and the representation of its result.
    Apply(TermId, TermId, Repr),
    /// `gen a. N`, where the event `a` comes from the draw.
    Generator(Name, Draw, TermId),
    /// `N <+a> M`.
    Choice(Name, TermId, TermId),
    /// `@a`.
    Outcome(Name),
    Literal(Literal),
    Construct(Constructor, Vec<TermId>),
    /// A primitive and its operands. The type instantiates the type variable of the primitive's signature.
    Primitive(Primitive, TypeId, Vec<TermId>, Span),
    /// Runs a term, and takes the arm for its constructor or literal, or else the default.
    Case(TermId, Vec<Arm>, Option<(Name, TermId)>),
    /// `N; M`.
    Sequence(TermId, TermId),
    /// `let x = M in N`, which means `(\x. N) M`.
    Let(Name, TermId, TermId),
    /// Mutually recursive lambdas, and the term in which they are bound.
    Recursive(Vec<(Name, TermId)>, TermId),
    /// `return V`, which means `\k. k V`.
    Return(TermId),
    /// `bind M (\x. N)`, which means `\k. M (\x. N k)`.
    Bind(Name, TermId, TermId),
}

/// The distribution of an event. A `Flip` with no parameter is the paper's fair generator.
#[derive(Clone, Debug)]
pub struct Draw {
    pub family: Family,
    pub parameters: Vec<TermId>,
    pub span: Span,
}

impl Draw {
    pub fn is_fair(&self) -> bool {
        self.family == Family::Flip && self.parameters.is_empty()
    }

    pub fn fair(span: Span) -> Draw {
        Draw {
            family: Family::Flip,
            parameters: Vec::new(),
            span,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub test: Test,
    /// A name for each field. In a program that is only run, a record's field may be named alone, after `skipped` others.
    pub fields: Vec<Name>,
    pub skipped: u32,
    pub body: TermId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Constructor(Constructor),
    Literal(Literal),
}

/// The store of a program's terms and names.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    terms: Vec<Term>,
    names: Vec<(Arc<str>, Repr)>,
    /// Where each named function comes from.
    pub origins: std::collections::BTreeMap<Name, Origin>,
    /// In a program that makes decisions: the name and the type of each of the user's variables.
    pub described: std::collections::BTreeMap<Name, (Arc<str>, TypeId)>,
    /// Where the program defines `main`.
    pub main: Span,
}

impl Terms {
    pub fn add(&mut self, term: Term) -> TermId {
        self.terms.push(term);
        TermId::new(self.terms.len() - 1)
    }

    pub fn replace(&mut self, id: TermId, term: Term) {
        self.terms[id.index()] = term;
    }

    /// A fresh name for a function or an untyped value. It differs from all other names, whatever its spelling.
    pub fn fresh(&mut self, spelling: impl Into<Arc<str>>) -> Name {
        self.typed(spelling, Repr::Reference)
    }

    /// A fresh name for a value, or for an event's outcome, that has this representation.
    pub fn typed(&mut self, spelling: impl Into<Arc<str>>, repr: Repr) -> Name {
        self.names.push((spelling.into(), repr));
        Name::new(self.names.len() - 1)
    }

    pub fn spelling(&self, name: Name) -> &Arc<str> {
        &self.names[name.index()].0
    }

    pub fn origin(&self, name: Name) -> Origin {
        self.origins.get(&name).copied().unwrap_or_default()
    }

    pub fn repr_of_name(&self, name: Name) -> Repr {
        self.names[name.index()].1
    }

    /// The representation of what a typed term gives when it is run.
    pub fn repr(&self, mut id: TermId, types: &Types) -> Repr {
        loop {
            id = match &self[id] {
                Term::Variable(name) | Term::Outcome(name) => return self.repr_of_name(*name),
                Term::Lambda(..) => return Repr::Reference,
                Term::Apply(_, _, repr) => return *repr,
                Term::Literal(Literal::Real(_)) => return Repr::Real,
                Term::Literal(Literal::Int(_) | Literal::Text(_)) => return Repr::Int,
                Term::Construct(constructor, _) => return types.repr_of_data(constructor.data),
                Term::Primitive(primitive, ty, ..) => {
                    return Repr::of_slot(primitive.signature().1).unwrap_or(types.repr(*ty));
                }
                Term::Case(_, _, Some((_, body))) => *body,
                Term::Case(_, arms, None) => arms[0].body,
                Term::Generator(_, _, body)
                | Term::Choice(_, _, body)
                | Term::Sequence(_, body)
                | Term::Let(_, _, body)
                | Term::Recursive(_, body)
                | Term::Return(body)
                | Term::Bind(_, _, body) => *body,
            };
        }
    }

    pub fn name_count(&self) -> usize {
        self.names.len()
    }

    pub fn all(&self) -> &[Term] {
        &self.terms
    }

    /// The term `root` and all its subterms.
    pub fn descendants(&self, root: TermId) -> impl Iterator<Item = &Term> {
        let mut pending = vec![root];
        std::iter::from_fn(move || {
            let term = &self[pending.pop()?];
            term.for_each_child(|child| pending.push(child));
            Some(term)
        })
    }
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.terms[id.index()]
    }
}

impl Term {
    pub fn for_each_child(&self, mut visit: impl FnMut(TermId)) {
        match self {
            Term::Variable(_) | Term::Outcome(_) | Term::Literal(_) => {}
            Term::Lambda(_, body) | Term::Return(body) => visit(*body),
            Term::Apply(first, second, _)
            | Term::Choice(_, first, second)
            | Term::Sequence(first, second)
            | Term::Let(_, first, second)
            | Term::Bind(_, first, second) => [*first, *second].into_iter().for_each(visit),
            Term::Generator(_, draw, body) => draw
                .parameters
                .iter()
                .chain([body])
                .copied()
                .for_each(visit),
            Term::Construct(_, parts) | Term::Primitive(_, _, parts, _) => {
                parts.iter().copied().for_each(visit)
            }
            Term::Case(subject, arms, default) => {
                visit(*subject);
                arms.iter()
                    .map(|arm| arm.body)
                    .chain(default.map(|d| d.1))
                    .for_each(visit);
            }
            Term::Recursive(functions, body) => {
                functions.iter().map(|f| f.1).chain([*body]).for_each(visit)
            }
        }
    }

    /// The variable or label that this node itself uses.
    pub fn mentions(&self) -> Option<Name> {
        match self {
            Term::Variable(name) | Term::Choice(name, ..) | Term::Outcome(name) => Some(*name),
            _ => None,
        }
    }
}

/// A whole program in PEL.
#[derive(Clone, Debug)]
pub struct Module {
    pub terms: Terms,
    pub types: Types,
    pub root: TermId,
    pub result: TypeId,
    pub evaluation: Evaluation,
    /// The values of the variables that are free in `root`.
    pub constants: Vec<(Name, Arc<Packed>)>,
}

impl Module {
    /// Whether the program uses this operation of the solver. Every public query uses [`Query::Solve`].
    pub fn asks(&self, query: Query) -> bool {
        let is_it = |term: &Term| matches!(term, Term::Primitive(Primitive::Query(own), ..) if *own == query);
        self.terms.all().iter().any(is_it)
    }
}

/// Which forms of term a module uses. [`Module::verify`] checks this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evaluation {
    /// The module has no `return` or `bind`. Arguments and fields may be any terms, so they need thunks.
    ByName,
    /// The module is a computation of the continuation monad, in which every operand is a value.
    Strict,
}
