//! Terms with de Bruijn indices, for variables and separately for labels.
//!
//! With indices, α-equivalent terms are equal, substitution cannot capture, and the paper's order on labels follows
//! from their indices: `a < b` when `a` has the larger index. A label that is free in the whole term counts as bound
//! outside the term. Subterms are shared. Each node caches its size, its free names and its number of redexes, so that
//! a step can skip the subterms that it does not change.

use super::rules::{Rule, rules_at};
use crate::builtin::Primitive;
use crate::literal::Literal;
use crate::term::Test;
use crate::types::Constructor;
use dashu_base::BitTest;
use dashu_int::UBig;
use dashu_ratio::RBig;
use pel_distributions::Family;
use pel_support::deep;
use rustc_hash::FxHasher;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// The original spelling of a binder, kept for printing. All hints compare equal.
#[derive(Clone, Debug)]
pub struct Hint(pub Arc<str>);

impl PartialEq for Hint {
    fn eq(&self, _: &Hint) -> bool {
        true
    }
}

impl Hash for Hint {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// An arm's test and its variables. The default arm has no test and one variable.
pub type Pattern = (Option<Test>, Vec<Hint>);

#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Kind {
    Variable(u32),
    Free(Arc<str>),
    Lambda(Hint),
    /// An application, and whether it is a labelled redex in the sense of §4.
    Apply(bool),
    /// Its children are the parameters and then the body.
    Generator(Hint, Family),
    Choice(u32),
    /// The outcome of a many-valued event. The outcome of a two-way event is represented as a choice between `true` and
    /// `false`.
    Outcome(u32),
    Literal(Arc<Literal>),
    Construct(Constructor),
    Primitive(Primitive),
    /// Its children are the subject and then the arms.
    Case(Arc<[Pattern]>),
    Sequence,
    /// The function at this index in a group of mutually recursive functions. The children are the whole group.
    Fix(u32, Arc<[Hint]>),
}

/// Which kinds of redex to count or reduce.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Redexes {
    Permutative,
    All,
}

impl Redexes {
    pub fn include(self, rule: Rule) -> bool {
        self == Redexes::All || rule.is_permutative()
    }
}

#[derive(Clone, Debug)]
pub struct Expr(Arc<Node>);

#[derive(Debug)]
pub struct Node {
    pub kind: Kind,
    pub children: SmallVec<[Expr; 2]>,
    /// The number of nodes, counting a shared subterm at each use.
    pub size: u64,
    /// One more than the largest free index of a variable.
    pub variables: u32,
    /// The free labels of the term's choices and of its outcomes, as bit sets by de Bruijn index.
    pub choices: UBig,
    pub outcomes: UBig,
    redexes: [u32; 2],
    hash: u64,
}

impl Expr {
    pub fn new(kind: Kind, children: impl IntoIterator<Item = Expr>) -> Expr {
        let children = children.into_iter().collect();
        let mut node = Node {
            kind,
            children,
            size: 1,
            variables: 0,
            choices: UBig::ZERO,
            outcomes: UBig::ZERO,
            redexes: [0; 2],
            hash: 0,
        };
        match node.kind {
            Kind::Variable(index) => node.variables = index + 1,
            Kind::Choice(label) => node.choices.set_bit(label as usize),
            Kind::Outcome(label) => node.outcomes.set_bit(label as usize),
            _ => {}
        }
        let mut hasher = FxHasher::default();
        let mut redexes = [0u32; 2];
        node.kind.hash(&mut hasher);
        for index in 0..node.children.len() {
            let (variables, labels) = node.binds(index);
            let child = &node.children[index];
            hasher.write_u64(child.hash);
            node.size = node.size.saturating_add(child.size);
            node.variables = node
                .variables
                .max(child.variables.saturating_sub(variables));
            if child.has_labels() {
                node.choices |= &child.choices >> labels as usize;
                node.outcomes |= &child.outcomes >> labels as usize;
            }
            redexes = [0, 1].map(|which| redexes[which].saturating_add(child.redexes[which]));
        }
        rules_at(&node, |rule| {
            redexes = [
                redexes[0].saturating_add(rule.is_permutative().into()),
                redexes[1].saturating_add(1),
            ]
        });
        node.redexes = redexes;
        node.hash = hasher.finish();
        Expr(Arc::new(node))
    }

    pub fn apply(function: Expr, argument: Expr) -> Expr {
        Expr::new(Kind::Apply(false), [function, argument])
    }

    pub fn lambda(hint: &str, body: Expr) -> Expr {
        Expr::new(Kind::Lambda(Hint(hint.into())), [body])
    }

    /// The fair generator.
    pub fn generator(hint: &str, body: Expr) -> Expr {
        Expr::new(Kind::Generator(Hint(hint.into()), Family::Flip), [body])
    }

    pub fn choice(label: u32, left: Expr, right: Expr) -> Expr {
        Expr::new(Kind::Choice(label), [left, right])
    }

    /// The function at index `member` in a recursive group.
    pub fn fix(member: usize, hints: &Arc<[Hint]>, group: &[Expr]) -> Expr {
        let kind = Kind::Fix(member as u32, hints.clone());
        Expr::new(kind, group.iter().cloned())
    }

    pub fn literal(literal: Literal) -> Expr {
        Expr::new(Kind::Literal(literal.into()), [])
    }

    pub fn constant(constructor: Constructor) -> Expr {
        Expr::new(Kind::Construct(constructor), [])
    }

    /// The subterm at `path`, which is a list of child indices.
    pub fn at(&self, path: &[usize]) -> &Expr {
        path.iter().fold(self, |term, &index| &term[index])
    }

    pub fn with(&self, index: usize, child: Expr) -> Expr {
        let mut children = self.children.clone();
        children[index] = child;
        Expr::new(self.kind.clone(), children)
    }

    pub fn with_at(&self, path: &[usize], subterm: Expr) -> Expr {
        match path {
            [] => subterm,
            [index, rest @ ..] => self.with(*index, deep(|| self[*index].with_at(rest, subterm))),
        }
    }

    pub fn is(&self, other: &Expr) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The address of the node, if it has several parents.
    pub(super) fn shared_address(&self) -> Option<usize> {
        (Arc::strong_count(&self.0) > 1).then_some(Arc::as_ptr(&self.0) as usize)
    }
}

impl Node {
    /// How many variables and labels this node binds in one of its children.
    pub fn binds(&self, child: usize) -> (u32, u32) {
        match &self.kind {
            Kind::Lambda(_) => (1, 0),
            Kind::Generator(..) => (0, (child + 1 == self.children.len()).into()),
            Kind::Case(patterns) if child > 0 => (patterns[child - 1].1.len() as u32, 0),
            Kind::Fix(_, names) => (names.len() as u32, 0),
            _ => (0, 0),
        }
    }

    /// The last child, which for a binder is its body.
    pub fn body(&self) -> &Expr {
        &self.children[self.children.len() - 1]
    }

    /// The children before the body, which for a generator are its parameters.
    pub fn parameters(&self) -> &[Expr] {
        &self.children[..self.children.len() - 1]
    }

    pub fn redexes(&self, which: Redexes) -> u32 {
        self.redexes[which as usize]
    }

    pub fn has_labels(&self) -> bool {
        !(self.choices.is_zero() && self.outcomes.is_zero())
    }

    pub fn has_label(&self, label: u32) -> bool {
        self.choices.bit(label as usize) || self.outcomes.bit(label as usize)
    }

    /// The paper's label judgment: the length of the shortest θ for which θ ⊢ this term.
    pub fn labels_needed(&self) -> u32 {
        self.choices.bit_len().max(self.outcomes.bit_len()) as u32
    }

    /// Whether the term is a literal, a constructor or a function. Its subterms need not be values.
    pub fn is_value(&self) -> bool {
        matches!(
            self.kind,
            Kind::Literal(_) | Kind::Construct(_) | Kind::Lambda(_) | Kind::Fix(..)
        )
    }
}

impl std::ops::Deref for Expr {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl std::ops::Index<usize> for Expr {
    type Output = Expr;

    fn index(&self, index: usize) -> &Expr {
        &self.children[index]
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.is(other)
            || (self.hash == other.hash
                && self.size == other.size
                && self.kind == other.kind
                && deep(|| self.children == other.children))
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.hash);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if self.size > 100 {
            deep(|| self.children.clear());
        }
    }
}

pub fn number(term: &Expr) -> Option<RBig> {
    match &term.kind {
        Kind::Literal(literal) if let Literal::Real(number) = &**literal => Some(number.clone()),
        _ => int(term).map(RBig::from),
    }
}

pub fn int(term: &Expr) -> Option<i64> {
    match &term.kind {
        Kind::Literal(literal) if let Literal::Int(number) = **literal => Some(number),
        _ => None,
    }
}

pub fn real(number: RBig) -> Expr {
    Expr::literal(Literal::Real(number))
}
