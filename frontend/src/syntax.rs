//! The syntax tree. Nodes live in flat arenas, so dropping a deeply nested tree does not recurse.
//!
//! The parser has already removed the syntactic sugar: operators are applications, `&&` and `||` are `If`s, and a
//! function definition is a `Lambda`.

use dashu_ratio::RBig;
use pel_calculus::builtin::Primitive;
use pel_calculus::types::Constructor;
use pel_support::Span;
use pel_support::index_type;
use rustc_hash::FxHashSet;
use std::sync::Arc;

index_type!(ExprId);
index_type!(PatternId);
index_type!(AnnotationId);
index_type!(
    /// A binding occurrence of a variable or a label.
    BinderId
);

/// A name as written.
#[derive(Clone, Debug)]
pub struct Word {
    pub text: Arc<str>,
    pub span: Span,
}

impl Word {
    pub fn new(text: &str, span: Span) -> Word {
        let text = text.into();
        Word { text, span }
    }
}

#[derive(Clone, Debug)]
pub enum Expr {
    Name(Arc<str>),
    /// A library function that desugaring refers to. No definition in the program can shadow it.
    Prelude(&'static str),
    Constructor(ConstructorName),
    Operator(Primitive),
    Constant(Constant),
    /// The value of a param, to be supplied later. Holds the hole's number, and whether the data may still determine
    /// parts of its type.
    Hole(usize, bool),
    /// The value of a param that has no default.
    Missing,
    List(Vec<ExprId>),
    Record(Vec<(Word, ExprId)>),
    Field(ExprId, Word),
    /// `{record with fields}`.
    Update(ExprId, Vec<(Word, ExprId)>),
    Lambda(Vec<PatternId>, ExprId),
    Apply(ExprId, Vec<ExprId>),
    Generator(BinderId, Origin, ExprId),
    /// A labelled choice or, with no label, the probabilistic sum `N <+> M`.
    Choice(Option<Word>, ExprId, ExprId),
    Outcome(Word),
    Sequence(ExprId, ExprId),
    Let(PatternId, ExprId, ExprId),
    /// Local function definitions, whether they are recursive, and the body.
    Functions(Vec<(BinderId, ExprId)>, bool, ExprId),
    If(ExprId, ExprId, ExprId),
    Match(ExprId, Vec<Clause>),
    Annotated(ExprId, AnnotationId),
}

/// An arm of a `match`.
#[derive(Clone, Copy, Debug)]
pub struct Clause {
    pub pattern: PatternId,
    pub guard: Option<ExprId>,
    pub body: ExprId,
}

impl Clause {
    pub fn plain(pattern: PatternId, body: ExprId) -> Clause {
        Clause {
            pattern,
            guard: None,
            body,
        }
    }

    pub fn exprs(&self) -> impl Iterator<Item = ExprId> + use<> {
        self.guard.into_iter().chain([self.body])
    }
}

/// Where a generator's event comes from.
#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Fair,
    Chance(ExprId),
    Draw(ExprId),
}

#[derive(Clone, Debug)]
pub enum ConstructorName {
    Builtin(Constructor),
    Tuple(usize),
    Declared(Arc<str>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    /// A number with no point or exponent, which serves as an Int or as a Real.
    Integer(RBig),
    Decimal(RBig),
    Text(Arc<str>),
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    Binder(BinderId),
    Constant(Constant),
    Constructor(ConstructorName, Vec<PatternId>),
    /// Some of a record's fields.
    Record(Vec<(Word, PatternId)>),
    Alternatives(Vec<PatternId>),
    Annotated(PatternId, AnnotationId),
}

#[derive(Clone, Debug)]
pub enum Annotation {
    Variable(Arc<str>),
    Named(Arc<str>, Vec<AnnotationId>),
    Tuple(Vec<AnnotationId>),
    Record(Vec<(Word, AnnotationId)>),
    Function(AnnotationId, AnnotationId),
}

#[derive(Clone, Debug)]
pub struct TypeDeclaration {
    pub name: Word,
    pub parameters: Vec<Word>,
    pub variants: Vec<(Word, Vec<AnnotationId>)>,
    /// If the declaration is an alias, the record type that it names. An alias has no variants.
    pub alias: Option<AnnotationId>,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub binder: BinderId,
    pub value: ExprId,
    pub is_param: bool,
    /// The default value in the source, if a setting replaced it. The default still constrains the param's type.
    pub replaced: Option<ExprId>,
}

impl Definition {
    /// The replaced default, if any, and then the value.
    pub fn values(&self) -> impl Iterator<Item = ExprId> + use<> {
        self.replaced.into_iter().chain([self.value])
    }
}

#[derive(Debug, Default)]
pub struct Syntax {
    pub exprs: Vec<(Expr, Span)>,
    pub patterns: Vec<(Pattern, Span)>,
    pub annotations: Vec<(Annotation, Span)>,
    pub binders: Vec<Word>,
    pub types: Vec<TypeDeclaration>,
    /// The applications that are written `y ~ draw`. Their last argument is `y`.
    pub seen: FxHashSet<ExprId>,
    /// The patterns of the library's `let @x`, whose value is run once under every strategy.
    pub run_once: FxHashSet<PatternId>,
    /// The prelude's definitions, and then the program's.
    pub definitions: Vec<Definition>,
    pub prelude_definitions: usize,
    /// The offset at which the prelude's text ends.
    pub prelude_end: u32,
    /// The index of `main` among the definitions.
    pub main: usize,
}

impl Syntax {
    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()].0
    }

    pub fn span(&self, id: ExprId) -> Span {
        self.exprs[id.index()].1
    }

    pub fn binder(&self, id: BinderId) -> &Word {
        &self.binders[id.index()]
    }

    /// The expression under any annotations.
    pub fn bare(&self, mut id: ExprId) -> ExprId {
        while let Expr::Annotated(inner, _) = self.expr(id) {
            id = *inner;
        }
        id
    }

    /// The pattern under any annotations.
    pub fn bare_pattern(&self, mut id: PatternId) -> (PatternId, &Pattern) {
        loop {
            match &self.patterns[id.index()].0 {
                Pattern::Annotated(inner, _) => id = *inner,
                pattern => return (id, pattern),
            }
        }
    }

    pub fn is_function(&self, id: ExprId) -> bool {
        matches!(self.expr(self.bare(id)), Expr::Lambda(..))
    }

    pub fn is_empty_list(&self, id: ExprId) -> bool {
        matches!(self.expr(id), Expr::List(items) if items.is_empty())
    }

    /// Whether any record field is read, updated or matched. Translating these needs the record's type.
    pub fn reads_fields(&self) -> bool {
        let reads = |expr: &(Expr, Span)| matches!(expr.0, Expr::Field(..) | Expr::Update(..));
        let opens = |pattern: &(Pattern, Span)| matches!(pattern.0, Pattern::Record(_));
        self.exprs.iter().any(reads) || self.patterns.iter().any(opens)
    }

    /// A variable's name in the translated term, as a plain identifier: `Map.empty` becomes `map_empty`.
    pub fn spelling(&self, id: BinderId) -> Arc<str> {
        let text = &self.binder(id).text;
        match text.split_once('.') {
            Some((module, name)) => format!("{}_{name}", module.to_lowercase()).into(),
            None => text.strip_prefix('#').map_or(text.clone(), Into::into),
        }
    }

    pub fn in_prelude(&self, span: Span) -> bool {
        span.start < self.prelude_end
    }

    /// The expressions directly inside `id`, from left to right.
    pub fn children(&self, id: ExprId) -> Vec<ExprId> {
        match self.expr(id) {
            Expr::Name(_)
            | Expr::Prelude(_)
            | Expr::Constructor(_)
            | Expr::Operator(_)
            | Expr::Constant(_)
            | Expr::Hole(..)
            | Expr::Missing
            | Expr::Outcome(_) => vec![],
            Expr::Record(fields) => fields.iter().map(|field| field.1).collect(),
            Expr::Field(record, _) => vec![*record],
            Expr::Update(record, fields) => [*record]
                .into_iter()
                .chain(fields.iter().map(|field| field.1))
                .collect(),
            Expr::List(items) => items.clone(),
            Expr::Lambda(_, body)
            | Expr::Annotated(body, _)
            | Expr::Generator(_, Origin::Fair, body) => vec![*body],
            Expr::Apply(function, arguments) => [&[*function], &arguments[..]].concat(),
            Expr::Generator(_, Origin::Chance(first) | Origin::Draw(first), second)
            | Expr::Choice(_, first, second)
            | Expr::Sequence(first, second)
            | Expr::Let(_, first, second) => vec![*first, *second],
            Expr::Functions(functions, _, body) => functions
                .iter()
                .map(|function| function.1)
                .chain([*body])
                .collect(),
            Expr::If(condition, yes, no) => vec![*condition, *yes, *no],
            Expr::Match(subject, arms) => [*subject]
                .into_iter()
                .chain(arms.iter().flat_map(Clause::exprs))
                .collect(),
        }
    }
}
