//! Name resolution: finds what each name refers to, and sorts the definitions by their dependencies.

mod draws;
mod library;
mod patterns;

use crate::declarations::{Declared, twice};
use crate::diagnostic::{Diagnostic, Result, fail};
use crate::library::{is_core, is_free_in_terms};
use crate::syntax::{
    AnnotationId, BinderId, ConstructorName, Expr, ExprId, Origin, PatternId, Syntax, Word,
};
use indexmap::IndexSet;
use library::Effects;
use pel_calculus::builtin::Primitive;
use pel_calculus::types::{Constructor, Notation, TypeId};
use pel_distributions::Family;
use pel_support::{Span, components, deep};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Referent {
    Binder(BinderId),
    Primitive(Primitive),
    Draw(Family),
    Constructor(Constructor),
    /// A free variable or label of an open term, as an index into [`Names::free`].
    Free(usize),
}

#[derive(Default)]
pub struct Names {
    /// The referent of each name, constructor, operator, labelled choice and outcome, indexed by expression.
    referents: Vec<Option<Referent>>,
    pub constructors: FxHashMap<PatternId, Constructor>,
    pub records: FxHashMap<ExprId, Constructor>,
    /// Maps a variable in a later alternative of an or-pattern to the same-named variable in the first alternative.
    aliases: FxHashMap<BinderId, BinderId>,
    /// The effects of each definition of the library.
    pub library: FxHashMap<BinderId, Effects>,
    /// The type of each annotation, and the names of its type variables in the order of their parameter numbers.
    pub annotations: FxHashMap<AnnotationId, (TypeId, IndexSet<Arc<str>>)>,
    /// Each free name, and whether it is a label.
    pub free: IndexSet<(Arc<str>, bool)>,
    /// The definitions in the order in which they run. A group of several is mutually recursive.
    pub groups: Vec<Group>,
    pub main_is_used: bool,
    expansions: Vec<draws::Expansion>,
}

pub struct Group {
    pub definitions: Vec<usize>,
    pub recursive: bool,
}

impl Group {
    /// The binder and the value of each definition.
    pub fn members(&self, syntax: &Syntax) -> Vec<(BinderId, ExprId)> {
        let definitions = self.definitions.iter().map(|&at| &syntax.definitions[at]);
        definitions.map(|d| (d.binder, d.value)).collect()
    }
}

impl Names {
    pub fn referent(&self, id: ExprId) -> Option<Referent> {
        self.referents[id.index()]
    }

    /// The binder that uses of this variable refer to.
    pub fn original(&self, mut binder: BinderId) -> BinderId {
        while let Some(&first) = self.aliases.get(&binder) {
            binder = first;
        }
        binder
    }

    /// The head of an application and all its arguments, however they are parenthesised.
    pub fn spine(&self, syntax: &Syntax, id: ExprId) -> (ExprId, Vec<ExprId>) {
        let mut head = syntax.bare(id);
        let mut arguments = Vec::new();
        while let Expr::Apply(function, more) = syntax.expr(head) {
            arguments.extend(more.iter().rev());
            head = syntax.bare(*function);
        }
        arguments.reverse();
        (head, arguments)
    }

    /// The family and parameters of a draw that has all its parameters.
    pub fn draw(&self, syntax: &Syntax, id: ExprId) -> Option<(Family, Vec<ExprId>)> {
        let (head, arguments) = self.spine(syntax, id);
        match self.referent(head) {
            Some(Referent::Draw(family)) if arguments.len() == family.arity() => {
                Some((family, arguments))
            }
            _ => None,
        }
    }
}

/// Resolves every name. If `open` is set, an unknown name is a free variable instead of an error.
pub fn resolve(syntax: &Syntax, declared: &mut Declared, open: bool) -> Result<Names> {
    let names = resolve_with(syntax, declared, open, false)?;
    if names.free.is_empty() {
        return Ok(names);
    }
    resolve_with(syntax, declared, open, true)
}

fn resolve_with(
    syntax: &Syntax,
    declared: &mut Declared,
    open: bool,
    only_core: bool,
) -> Result<Names> {
    let names = Names {
        referents: vec![None; syntax.exprs.len()],
        ..Names::default()
    };
    let mut resolver = Resolver {
        syntax,
        declared,
        open,
        names,
        scope: Scope::default(),
        labels: Scope::default(),
        prelude: Scope::default(),
        used: Vec::new(),
        effects: Effects::default(),
        only_core,
    };
    // The library defines `normal_cdf` itself, which hides the primitive.
    for primitive in Primitive::named().filter(|primitive| primitive.name() != "normal_cdf") {
        resolver.scope.insert(
            primitive.name().into(),
            vec![Referent::Primitive(primitive)],
        );
    }
    for &family in Family::ALL.iter() {
        resolver
            .scope
            .insert(family.name().into(), vec![Referent::Draw(family)]);
    }
    let index_of: FxHashMap<_, _> = syntax
        .definitions
        .iter()
        .enumerate()
        .map(|(i, d)| (d.binder, i))
        .collect();
    let mut needs = Vec::new();
    let (prelude, program) = syntax.definitions.split_at(syntax.prelude_definitions);
    let mut effects = Vec::new();
    for (definitions, is_library) in [(prelude, true), (program, false)] {
        let binders: Vec<BinderId> = definitions
            .iter()
            .map(|definition| definition.binder)
            .collect();
        resolver.bind("name", &binders)?;
        if is_library {
            resolver.prelude = resolver.scope.clone();
        }
        for definition in definitions {
            for value in definition.values() {
                resolver.expr(value)?;
            }
            let mut needed: Vec<usize> = resolver
                .used
                .drain(..)
                .filter_map(|binder| index_of.get(&binder).copied())
                .collect();
            needed.sort_unstable();
            needs.push(needed);
            effects.extend(is_library.then(|| std::mem::take(&mut resolver.effects)));
        }
        let is_visible = |name: &str| {
            !(name.starts_with('_')
                || (only_core && !is_core(name))
                || (open && is_free_in_terms(name)))
        };
        resolver
            .scope
            .retain(|name, meanings| !meanings.is_empty() && is_visible(name));
    }
    resolver.names.library = library::effects(syntax, effects, &needs);
    resolver.names.main_is_used = needs.iter().any(|needed| needed.contains(&syntax.main));
    resolver.names.groups = order(syntax, &needs)?;
    Ok(resolver.names)
}

/// Sorts definitions into strongly connected components: values in source order, `main` last, dependencies first.
fn order(syntax: &Syntax, needs: &[Vec<usize>]) -> Result<Vec<Group>> {
    let is_value = |index: usize| !syntax.is_function(syntax.definitions[index].value);
    let mut roots: Vec<usize> = (syntax.prelude_definitions..needs.len()).collect();
    roots.sort_by_key(|&index| (!is_value(index), index == syntax.main));
    let group = |definitions: Vec<usize>| {
        let recursive = definitions.len() > 1 || needs[definitions[0]].contains(&definitions[0]);
        if recursive && let Some(&value) = definitions.iter().find(|&&index| is_value(index)) {
            let name = syntax.binder(syntax.definitions[value].binder);
            let message = format!("the value `{}` is defined in terms of itself", name.text);
            let hint = "only a function can be recursive: give it a parameter, such as `()`";
            return fail(name.span, message, hint);
        }
        Ok(Group {
            definitions,
            recursive,
        })
    };
    components(needs, roots).into_iter().map(group).collect()
}

/// For each name, its bindings in the enclosing scopes, innermost last.
type Scope = FxHashMap<Arc<str>, Vec<Referent>>;

struct Resolver<'a> {
    syntax: &'a Syntax,
    declared: &'a mut Declared,
    open: bool,
    names: Names,
    scope: Scope,
    labels: Scope,
    prelude: Scope,
    used: Vec<BinderId>,
    /// The effects of the built-ins that the current definition mentions.
    effects: Effects,
    only_core: bool,
}

impl Resolver<'_> {
    fn expr(&mut self, id: ExprId) -> Result<()> {
        if self.syntax.seen.contains(&id) {
            return deep(|| self.seen(id));
        }
        if self.is_truncation(id) {
            return Err(draws::misused_truncation(self.syntax, id));
        }
        if !deep(|| self.truncation(id))?
            && let Some(referent) = deep(|| self.form(id))?
        {
            self.refer(id, referent);
        }
        Ok(())
    }

    fn refer(&mut self, id: ExprId, referent: Referent) {
        if let Referent::Binder(binder) = referent {
            self.used.push(binder);
        }
        self.effects = self.effects.and(Effects::of(referent));
        self.names.referents[id.index()] = Some(referent);
    }

    /// Whether `name` is a free variable, although it starts with a capital.
    fn is_free(&self, name: &Arc<str>, span: Span) -> bool {
        let is_hidden = |constructor: &Constructor| {
            let notation = self.declared.types.datatype(constructor.data).notation;
            self.only_core && notation == Notation::Optional && !self.syntax.in_prelude(span)
        };
        let known = self.declared.constructors(self.syntax, span);
        self.open && known.get(name).is_none_or(is_hidden)
    }

    fn form(&mut self, id: ExprId) -> Result<Option<Referent>> {
        let syntax = self.syntax;
        let span = self.syntax.span(id);
        match syntax.expr(id) {
            Expr::Name(name) => return self.variable(name, span).map(Some),
            Expr::Prelude(name) => return Ok(self.prelude.get(*name).map(|meanings| meanings[0])),
            Expr::Operator(primitive) => return Ok(Some(Referent::Primitive(*primitive))),
            Expr::Constructor(ConstructorName::Declared(name)) if self.is_free(name, span) => {
                return Ok(Some(self.free(name, false)));
            }
            Expr::Constructor(name) => {
                return Ok(Some(Referent::Constructor(self.constructor(name, span)?)));
            }
            Expr::Outcome(label) => return self.label(label).map(Some),
            Expr::Choice(Some(label), left, right) => {
                self.expr(*left)?;
                let label = self.label(label)?;
                self.expr(*right)?;
                return Ok(Some(label));
            }
            Expr::Generator(label, source, body) => self.generator(*label, *source, *body)?,
            Expr::Lambda(parameters, body) => self.parameters(parameters, [*body])?,
            Expr::Record(fields) => {
                let labels = fields.iter().map(|field| field.0.text.clone());
                let record = self.declared.types.record(labels);
                self.names.records.insert(id, record);
                fields.iter().try_for_each(|field| self.expr(field.1))?;
            }
            Expr::Let(pattern, value, body) => {
                self.expr(*value)?;
                self.parameters(&[*pattern], [*body])?;
            }
            Expr::Match(subject, arms) => {
                self.expr(*subject)?;
                arms.iter()
                    .try_for_each(|arm| self.parameters(&[arm.pattern], arm.exprs()))?;
            }
            Expr::Functions(functions, recursive, body) => {
                let (binders, values): (Vec<_>, Vec<_>) = functions.iter().copied().unzip();
                let (outside, inside) = values.split_at(if *recursive { 0 } else { values.len() });
                outside.iter().try_for_each(|&value| self.expr(value))?;
                self.bind("name", &binders)?;
                inside
                    .iter()
                    .chain([body])
                    .try_for_each(|&value| self.expr(value))?;
                self.unbind(&binders);
            }
            Expr::Annotated(inner, annotation) => {
                self.expr(*inner)?;
                self.annotation(*annotation)?;
            }
            _ => syntax
                .children(id)
                .into_iter()
                .try_for_each(|child| self.expr(child))?,
        }
        Ok(None)
    }

    fn generator(&mut self, label: BinderId, source: Origin, body: ExprId) -> Result<()> {
        if let Origin::Chance(inner) | Origin::Draw(inner) = source {
            self.expr(inner)?;
        }
        if let Origin::Draw(draw) = source
            && self.names.draw(self.syntax, draw).is_none()
        {
            let message = "an event must come from a built-in draw with all its parameters";
            let hint = "for example, `gen d ~ (uniform 1 6). @d + @d`";
            return fail(self.syntax.span(draw), message, hint);
        }
        let name = &self.syntax.binder(label).text;
        self.labels
            .entry(name.clone())
            .or_default()
            .push(Referent::Binder(label));
        self.expr(body)?;
        self.labels.get_mut(name).and_then(Vec::pop);
        Ok(())
    }

    /// Resolves `body` in the scope of `patterns`. A pattern may shadow the variables of earlier patterns.
    fn parameters(
        &mut self,
        patterns: &[PatternId],
        body: impl IntoIterator<Item = ExprId>,
    ) -> Result<()> {
        let mut binders = Vec::new();
        for &pattern in patterns {
            let earlier = binders.len();
            self.pattern(pattern, &mut binders)?;
            self.bind("variable", &binders[earlier..])?;
        }
        body.into_iter().try_for_each(|expr| self.expr(expr))?;
        self.unbind(&binders);
        Ok(())
    }

    fn annotation(&mut self, id: AnnotationId) -> Result<()> {
        let mut variables = IndexSet::new();
        let ty = self.declared.written(self.syntax, id, &mut |name, _| {
            Ok(variables.insert_full(name.clone()).0)
        })?;
        self.names.annotations.insert(id, (ty, variables));
        Ok(())
    }

    fn bind(&mut self, kind: &str, binders: &[BinderId]) -> Result<()> {
        let mut seen = FxHashSet::default();
        for &binder in binders {
            let word = self.syntax.binder(binder);
            if !seen.insert(&word.text) {
                return Err(twice(kind, word));
            }
            self.scope
                .entry(word.text.clone())
                .or_default()
                .push(Referent::Binder(binder));
        }
        Ok(())
    }

    fn unbind(&mut self, binders: &[BinderId]) {
        for &binder in binders {
            self.scope
                .get_mut(&self.syntax.binder(binder).text)
                .and_then(Vec::pop);
        }
    }

    fn variable(&mut self, name: &Arc<str>, span: Span) -> Result<Referent> {
        if let Some(referent) = innermost(&self.scope, name) {
            return Ok(referent);
        }
        if self.open {
            return Ok(self.free(name, false));
        }
        let error = Diagnostic::new(span, format!("unknown name `{name}`"));
        Err(if innermost(&self.labels, name).is_some() {
            error.hint(format!("`{name}` is a label; its outcome is `@{name}`"))
        } else if name.contains('.') {
            library::hint_for_member(error, name, visible(&self.scope))
        } else if let Some(hint) = crate::habits::for_name(name) {
            error.hint(hint)
        } else {
            error.suggest(name, visible(&self.scope), "define it with `let` or `def`")
        })
    }

    fn label(&mut self, label: &Word) -> Result<Referent> {
        let name = &label.text;
        match innermost(&self.labels, name) {
            Some(referent) => Ok(referent),
            None if self.open => Ok(self.free(name, true)),
            None => {
                let message = format!("no `gen` makes the label `{name}`");
                let error = Diagnostic::new(label.span, message);
                let otherwise = format!("put `gen {name}.` around its uses");
                Err(error.suggest(name, visible(&self.labels), &otherwise))
            }
        }
    }

    fn free(&mut self, name: &Arc<str>, is_label: bool) -> Referent {
        Referent::Free(self.names.free.insert_full((name.clone(), is_label)).0)
    }

    fn constructor(&mut self, name: &ConstructorName, span: Span) -> Result<Constructor> {
        let name = match name {
            ConstructorName::Builtin(constructor) => return Ok(*constructor),
            ConstructorName::Tuple(size) => return Ok(self.declared.types.tuple(*size)),
            ConstructorName::Declared(name) => name,
        };
        let constructors = self.declared.constructors(self.syntax, span);
        if let Some(&constructor) = constructors.get(name) {
            return Ok(constructor);
        }
        let error = Diagnostic::new(span, format!("unknown constructor `{name}`"));
        if let Some(hint) = crate::habits::for_name(name) {
            return Err(error.hint(hint));
        }
        let known = constructors.keys().map(|known| &**known);
        let otherwise = "declare it with `type`; a variable starts with a small letter";
        Err(error.suggest(name, known.chain(["true", "false"]), otherwise))
    }
}

fn innermost(scope: &Scope, name: &str) -> Option<Referent> {
    scope.get(name)?.last().copied()
}

fn visible(scope: &Scope) -> impl Iterator<Item = &str> {
    scope
        .iter()
        .filter(|(name, meanings)| !meanings.is_empty() && !name.starts_with('#'))
        .map(|(name, _)| &**name)
}
