//! Hindley–Milner type inference, with classes for numbers and for comparison.
//!
//! Only functions and library values are generalised: if `let x = 1 <+> 2` were generic in its number type, `x` would
//! be drawn once for each type that it is used at. Generators and choices have the type of their bodies, as in §5.

use crate::Purpose;
use crate::declarations::Declared;
use crate::diagnostic::{Result, fail};
use crate::hoist::Hoisted;
use crate::limits::infer::*;
use crate::mismatch::{Position, explain};
use crate::resolve::{Names, Referent};
use crate::syntax::{
    AnnotationId, BinderId, Clause, Constant, Expr, ExprId, Origin, Pattern, PatternId, Syntax,
    Word,
};
use crate::unify::{Class, Failure, Head, Node, Ty, TypeWriter, Unifier};
use pel_calculus::types::{Constructor, DataId, Type, TypeId, Types};
use pel_distributions::Family;
use pel_distributions::Slot;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::sync::Arc;

/// What the translation needs in order to give every number and comparison one ground type.
pub struct Typing {
    pub unifier: Unifier,
    /// The type of each literal, and the type variable in the signature at each use of a built-in.
    pub exprs: FxHashMap<ExprId, Ty>,
    /// The type of every pattern.
    pub patterns: FxHashMap<PatternId, Ty>,
    /// For each generalised function, the generic variables of its group.
    pub generics: FxHashMap<BinderId, Rc<[Ty]>>,
    /// The instantiation of a group's generic variables at each use of a function from outside the group.
    pub instances: FxHashMap<ExprId, Vec<Ty>>,
    /// The type of every expression, of each variable, and of each label's outcome.
    pub every: Vec<Ty>,
    pub binders: Vec<Ty>,
    pub result: Ty,
    pub result_text: String,
}

pub fn infer(
    syntax: &Syntax,
    declared: &Declared,
    names: &Names,
    hoisted: &Hoisted,
    purpose: Purpose,
) -> Result<Typing> {
    let mut unifier = Unifier::new(
        &declared.types,
        &declared.hold_functions,
        syntax.exprs.len(),
    );
    let free = names
        .free
        .iter()
        .map(|_| unifier.variable(0, Class::Any))
        .collect();
    let typing = Typing {
        unifier,
        exprs: FxHashMap::default(),
        patterns: FxHashMap::default(),
        generics: FxHashMap::default(),
        instances: FxHashMap::default(),
        every: vec![Ty(0); syntax.exprs.len()],
        binders: vec![Ty(0); syntax.binders.len()],
        result: Ty(0),
        result_text: String::new(),
    };
    let mut checker = Checker {
        syntax,
        types: &declared.types,
        array: declared.array,
        names,
        hoisted,
        last_die: None,
        typing,
        free,
        written: Vec::new(),
        level: 0,
        place: Position::Other,
    };
    for group in &names.groups {
        let first = &syntax.definitions[group.definitions[0]];
        // A library value, such as `Set.empty`, is inlined at each use, so it can be generalised too.
        let is_general =
            syntax.is_function(first.value) || names.library.contains_key(&first.binder);
        if is_general && first.replaced.is_none() {
            checker.functions(&group.members(syntax))?;
        } else {
            let ty = checker.fresh(Class::Any);
            for value in first.values() {
                checker.check(value, ty)?;
            }
            checker.typing.binders[first.binder.index()] = ty;
            checker.written.clear();
        }
    }
    let main = &syntax.definitions[syntax.main];
    let mut typing = checker.typing;
    typing.result = typing.binders[main.binder.index()];
    typing.result_text =
        TypeWriter::new(&mut typing.unifier, &declared.types, "Int", 100_000).text(typing.result);
    if purpose == Purpose::Run
        && typing
            .unifier
            .restrict(typing.result, u32::MAX, Class::Ordered, None)
            .is_err()
    {
        let shown =
            TypeWriter::new(&mut typing.unifier, &declared.types, "Int", 200).text(typing.result);
        let message =
            format!("the result has type `{shown}`, and functions cannot be listed as outcomes");
        let hint = "is an argument missing? Arguments are separated by spaces, as in `f x y`. To see a function's normal form, use `pel reduce`";
        return fail(syntax.span(main.value), message, hint);
    }
    Ok(typing)
}

struct Checker<'a> {
    syntax: &'a Syntax,
    types: &'a Types,
    array: DataId,
    names: &'a Names,
    hoisted: &'a Hoisted,
    typing: Typing,
    free: Vec<Ty>,
    /// The type variables that the annotations of the enclosing definitions have named.
    written: Vec<(Arc<str>, Ty)>,
    level: u32,
    /// The context that demands the currently expected type. It selects the hint in a type error.
    place: Position,
    /// The latest use of `uniform`, which is the likely cause of an Int where a Real is wanted nearby.
    last_die: Option<Span>,
}

impl Checker<'_> {
    fn functions(&mut self, functions: &[(BinderId, ExprId)]) -> Result<()> {
        let written = self.written.len();
        self.level += 1;
        for (binder, _) in functions {
            self.typing.binders[binder.index()] = self.fresh(Class::Any);
        }
        for &(binder, value) in functions {
            self.check(value, self.typing.binders[binder.index()])?;
            self.written.truncate(written);
        }
        self.level -= 1;
        let generalise = |(binder, _): &(BinderId, _)| {
            self.typing
                .unifier
                .generalise(self.typing.binders[binder.index()], self.level)
        };
        let generics: Rc<[Ty]> = functions.iter().flat_map(generalise).collect();
        for &(binder, _) in functions {
            self.typing.generics.insert(binder, generics.clone());
        }
        Ok(())
    }

    fn check(&mut self, id: ExprId, expected: Ty) -> Result<()> {
        // A hoisted draw ends up outside every function, so no function may generalise its type.
        let hoisted = !self.hoisted.sites.is_empty()
            && matches!(
                self.hoisted.sites.get(&self.names.spine(self.syntax, id).0),
                Some(Some(_))
            );
        self.typing.every[id.index()] = expected;
        let level = self.level;
        self.level = if hoisted { 0 } else { level };
        let checked = deep(|| self.form(id, expected));
        self.level = level;
        checked
    }

    fn check_at(&mut self, place: Position, id: ExprId, expected: Ty) -> Result<()> {
        self.at(place, |checker| checker.check(id, expected))
    }

    fn at(&mut self, place: Position, check: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outer = std::mem::replace(&mut self.place, place);
        let checked = check(self);
        self.place = outer;
        checked
    }

    fn infer(&mut self, id: ExprId) -> Result<Ty> {
        let ty = self.fresh(Class::Any);
        self.check_at(Position::Other, id, ty)?;
        Ok(ty)
    }

    fn form(&mut self, id: ExprId, expected: Ty) -> Result<()> {
        let syntax = self.syntax;
        let span = self.syntax.span(id);
        match syntax.expr(id) {
            Expr::Name(_)
            | Expr::Prelude(_)
            | Expr::Constructor(_)
            | Expr::Operator(_)
            | Expr::Outcome(_) => {
                let found = self.reference(id);
                self.expect(span, expected, found)
            }
            Expr::Constant(constant) => {
                let found = self.constant(constant);
                self.typing.exprs.insert(id, found);
                self.expect(span, expected, found)
            }
            Expr::Hole(..) | Expr::Missing => Ok(()),
            Expr::Record(fields) => {
                let data = self.names.records[&id].data;
                let labels = &self.types.datatype(data).labels;
                let mut parts = vec![expected; labels.len()];
                for (label, value) in fields {
                    parts[labels.partition_point(|other| *other < label.text)] =
                        self.infer(*value)?;
                }
                let found = self.data(data, &parts);
                self.expect(span, expected, found)
            }
            Expr::Field(record, label) => {
                let record = self.record(*record)?;
                let found = self.field(record, label)?;
                self.expect(span, expected, found)
            }
            Expr::Update(record, fields) => {
                let found = self.infer(*record)?;
                for (label, value) in fields {
                    let ty = self.field(found, label)?;
                    self.check_at(Position::Other, *value, ty)?;
                }
                self.expect(span, expected, found)
            }
            Expr::List(items) => {
                let item = self.fresh(Class::Any);
                let list = self.data(DataId::LIST, &[item]);
                items
                    .iter()
                    .try_for_each(|&each| self.check_at(Position::Item, each, item))?;
                self.expect(span, expected, list)
            }
            Expr::Lambda(parameters, body) => {
                let mut parts: Vec<Ty> = (0..=parameters.len())
                    .map(|_| self.fresh(Class::Any))
                    .collect();
                let found = self.arrows(&parts);
                self.expect(span, expected, found)?;
                for (&pattern, &ty) in parameters.iter().zip(&parts) {
                    self.pattern(pattern, ty)?;
                }
                self.check(*body, parts.swap_remove(parameters.len()))
            }
            Expr::Apply(function, arguments) => {
                let found = self.application(*function, arguments)?;
                self.expect(span, expected, found)
            }
            Expr::Generator(label, source, body) => {
                if let Origin::Chance(chance) = source {
                    let real = self.slot(Slot::Real, expected);
                    self.check(*chance, real)?;
                }
                self.typing.binders[label.index()] = match source {
                    Origin::Draw(draw) => self.infer(*draw)?,
                    _ => self.data(DataId::BOOL, &[]),
                };
                self.check(*body, expected)
            }
            Expr::Choice(label, left, right) => {
                if let Some(label) = label {
                    let outcome = self.reference(id);
                    let boolean = self.data(DataId::BOOL, &[]);
                    let hint = format!(
                        "a choice needs a two-way event; the outcome of this one is `@{}`",
                        label.text
                    );
                    self.expect(label.span, boolean, outcome)
                        .map_err(|error| error.hint(hint))?;
                }
                self.check(*left, expected)?;
                self.check_at(Position::Arm, *right, expected)
            }
            Expr::Sequence(first, second) => {
                let discarded = self.infer(*first)?;
                if let Node::Applied(Head::Function, _) = self.typing.unifier.look(discarded).1 {
                    let message = "this is a function, so running it does nothing";
                    return fail(syntax.span(*first), message, "is an argument missing?");
                }
                self.check(*second, expected)
            }
            Expr::Let(pattern, value, body) => {
                self.arms(*value, &[Clause::plain(*pattern, *body)], expected)
            }
            Expr::Match(subject, arms) => self.arms(*subject, arms, expected),
            Expr::Functions(functions, _, body) => {
                self.functions(functions)?;
                self.check(*body, expected)
            }
            Expr::If(condition, yes, no) => {
                let boolean = self.data(DataId::BOOL, &[]);
                self.check_at(Position::Condition, *condition, boolean)?;
                // The constant branch of a desugared `&&` or `||` has the operator's span, so it is checked first.
                let (first, second) = if syntax.span(*no) < syntax.span(*yes) {
                    (no, yes)
                } else {
                    (yes, no)
                };
                self.check(*first, expected)?;
                let is_operator = syntax.span(*condition).start == span.start;
                let place = if is_operator {
                    Position::Condition
                } else {
                    Position::Arm
                };
                self.check_at(place, *second, expected)
            }
            Expr::Annotated(inner, annotation) => {
                let written = self.annotation(*annotation);
                self.check_at(Position::Annotated, *inner, written)?;
                self.expect(span, expected, written)
            }
        }
    }

    fn application(&mut self, function: ExprId, arguments: &[ExprId]) -> Result<Ty> {
        let mut ty = self.infer(function)?;
        for &argument in arguments {
            let parts = match self.typing.unifier.look(ty).1 {
                Node::Applied(Head::Function, parts) => [parts[0], parts[1]],
                _ => {
                    let parts = [self.fresh(Class::Any), self.fresh(Class::Any)];
                    let arrow = self.arrows(&parts);
                    let unified = self.typing.unifier.unify(ty, arrow);
                    if unified.is_err_and(|failure| failure != Failure::TooLarge) {
                        let shown = self.writer().text(ty);
                        let message = format!(
                            "this is given as an argument, but what comes before it has type \
                             `{shown}`, and is not a function"
                        );
                        let is_index = matches!(self.syntax.expr(argument), Expr::List(_));
                        let hint = if is_index && shown.starts_with("List") {
                            crate::habits::INDEXING
                        } else if is_index && shown.starts_with("Array") {
                            crate::habits::ARRAY_INDEXING
                        } else {
                            "is an operator, a comma or a pair of parentheses missing?"
                        };
                        return fail(self.syntax.span(argument), message, hint);
                    }
                    parts
                }
            };
            let place = Position::argument(self.syntax, function, argument);
            self.check_at(place, argument, parts[0])?;
            ty = parts[1];
        }
        Ok(ty)
    }

    /// Like `infer`, for what a field is read from. A name or a field has a type already, and unifying a new variable
    /// with that would visit the whole record at each read.
    fn record(&mut self, id: ExprId) -> Result<Ty> {
        let ty = match self.syntax.expr(id) {
            _ if !self.hoisted.sites.is_empty() => return self.infer(id),
            Expr::Name(_) => self.reference(id),
            Expr::Field(outer, label) => {
                let outer = deep(|| self.record(*outer))?;
                self.field(outer, label)?
            }
            _ => return self.infer(id),
        };
        self.typing.every[id.index()] = ty;
        Ok(ty)
    }

    /// The type of a field that `record` must have.
    fn field(&mut self, record: Ty, label: &Word) -> Result<Ty> {
        // A hoisted draw lowers the level of all that it reads, which only unification does.
        if self.hoisted.sites.is_empty()
            && let Some(known) = self.typing.unifier.field(record, &label.text)
        {
            return Ok(known);
        }
        let field = self.fresh(Class::Any);
        let fields = [(label.text.clone(), field)].into();
        let wanted = self.typing.unifier.record(self.level, fields);
        self.at(Position::Record, |checker| {
            checker.expect(label.span, wanted, record)
        })?;
        Ok(field)
    }

    fn arms(&mut self, subject: ExprId, arms: &[Clause], expected: Ty) -> Result<()> {
        let ty = self.infer(subject)?;
        for arm in arms {
            self.at(Position::Pattern, |checker| {
                checker.pattern(arm.pattern, ty)
            })?;
        }
        for guard in arms.iter().filter_map(|arm| arm.guard) {
            let boolean = self.data(DataId::BOOL, &[]);
            self.check_at(Position::Condition, guard, boolean)?;
        }
        self.check(arms[0].body, expected)?;
        arms[1..]
            .iter()
            .try_for_each(|arm| self.check_at(Position::Arm, arm.body, expected))
    }

    fn pattern(&mut self, id: PatternId, expected: Ty) -> Result<()> {
        let (pattern, span) = &self.syntax.patterns[id.index()];
        self.typing.patterns.insert(id, expected);
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Binder(binder) => {
                self.typing.binders[binder.index()] = expected;
                let original = self.typing.binders[self.names.original(*binder).index()];
                self.expect(*span, original, expected)?;
            }
            Pattern::Record(fields) => {
                for (label, pattern) in fields {
                    let ty = self.field(expected, label)?;
                    deep(|| self.pattern(*pattern, ty))?;
                }
            }
            Pattern::Alternatives(patterns) => {
                patterns
                    .iter()
                    .try_for_each(|&pattern| deep(|| self.pattern(pattern, expected)))?;
            }
            Pattern::Constant(constant) => {
                let found = self.constant(constant);

                self.expect(*span, expected, found)?;
            }
            Pattern::Annotated(inner, annotation) => {
                let written = self.annotation(*annotation);
                self.expect(*span, expected, written)?;
                deep(|| self.pattern(*inner, written))?;
            }
            Pattern::Constructor(_, fields) => {
                let parts = self.constructor(self.names.constructors[&id]);
                self.expect(*span, expected, parts[fields.len()])?;
                for (&field, ty) in fields.iter().zip(parts) {
                    deep(|| self.pattern(field, ty))?;
                }
            }
        }
        Ok(())
    }

    /// The type of whatever `id` refers to.
    fn reference(&mut self, id: ExprId) -> Ty {
        let (mut slots, result) = match self.names.referent(id) {
            Some(Referent::Primitive(primitive)) => primitive.signature(),
            Some(Referent::Draw(family)) => {
                if family == Family::Uniform {
                    self.last_die = Some(self.syntax.span(id));
                }
                (family.slots().collect(), family.outcome())
            }
            Some(Referent::Constructor(constructor)) => {
                let parts = self.constructor(constructor);
                return self.arrows(&parts);
            }
            Some(Referent::Free(index)) => return self.free[index],
            Some(Referent::Binder(binder)) => return self.instance(id, binder),
            None => return self.fresh(Class::Any),
        };
        let variable = self.fresh(match slots[0] {
            Slot::Number => Class::Number,
            Slot::Ordered => Class::Ordered,
            _ => Class::Any,
        });
        self.typing.exprs.insert(id, variable);
        slots.push(result);
        let parts: Vec<Ty> = slots
            .into_iter()
            .map(|slot| self.slot(slot, variable))
            .collect();
        self.arrows(&parts)
    }

    fn instance(&mut self, id: ExprId, binder: BinderId) -> Ty {
        let ty = self.typing.binders[binder.index()];
        let Some(generics) = self.typing.generics.get(&binder) else {
            return ty;
        };
        let unifier = &mut self.typing.unifier;
        let mut copies = FxHashMap::default();
        let instance = generics
            .iter()
            .map(|&generic| unifier.instantiate(generic, self.level, &mut copies));
        self.typing.instances.insert(id, instance.collect());
        unifier.instantiate(ty, self.level, &mut copies)
    }

    fn slot(&mut self, slot: Slot, variable: Ty) -> Ty {
        let item = match slot {
            Slot::Unit => return self.data(DataId::UNIT, &[]),
            Slot::Bool => return self.data(DataId::BOOL, &[]),
            Slot::Int => return self.declared(TypeId::INT, &[]),
            Slot::Real => return self.declared(TypeId::REAL, &[]),
            Slot::Number | Slot::Ordered | Slot::Any => return variable,
            Slot::Object => return self.fresh(Class::Any),
            Slot::Array => return self.data(self.array, &[variable]),
            Slot::Weights => self.slot(Slot::Real, variable),
            Slot::Values => variable,
            Slot::WeightedValues => {
                let weight = self.slot(Slot::Real, variable);
                self.data(DataId::PAIR, &[variable, weight])
            }
        };
        self.data(DataId::LIST, &[item])
    }

    /// The types of a constructor's fields, and then of its result.
    fn constructor(&mut self, constructor: Constructor) -> Vec<Ty> {
        let types = self.types;
        let arguments: Vec<Ty> = (0..types.datatype(constructor.data).parameters)
            .map(|_| self.fresh(Class::Any))
            .collect();
        let mut parts: Vec<Ty> = types
            .variant(constructor)
            .fields
            .iter()
            .map(|&field| self.declared(field, &arguments))
            .collect();
        parts.push(self.data(constructor.data, &arguments));
        parts
    }

    fn annotation(&mut self, id: AnnotationId) -> Ty {
        let (ty, variables) = &self.names.annotations[&id];
        let mut arguments = Vec::new();
        for name in variables {
            let known = self.written.iter().find(|(known, _)| known == name);
            if let Some(&(_, variable)) = known {
                arguments.push(variable);
            } else {
                let variable = self.fresh(Class::Any);
                self.written.push((name.clone(), variable));
                arguments.push(variable);
            }
        }
        self.declared(*ty, &arguments)
    }

    fn declared(&mut self, ty: TypeId, arguments: &[Ty]) -> Ty {
        let (head, parts) = match self.types.get(ty) {
            Type::Parameter(index) => return arguments[*index],
            Type::Unknown | Type::Open { .. } => return self.fresh(Class::Any),
            Type::Int => (Head::Int, vec![]),
            Type::Real => (Head::Real, vec![]),
            Type::Text => (Head::Text, vec![]),
            Type::Function(from, to) => (Head::Function, vec![*from, *to]),
            Type::Data(data, parts) => (Head::Data(*data), parts.clone()),
        };
        let parts: Vec<Ty> = parts
            .into_iter()
            .map(|part| deep(|| self.declared(part, arguments)))
            .collect();
        self.typing.unifier.applied(head, &parts)
    }

    fn constant(&mut self, constant: &Constant) -> Ty {
        match constant {
            Constant::Integer(_) => self.fresh(Class::Number),
            Constant::Decimal(_) => self.declared(TypeId::REAL, &[]),
            Constant::Text(_) => self.declared(TypeId::TEXT, &[]),
        }
    }

    /// The curried function type whose result is the last of `parts`, and whose parameters are the others.
    fn arrows(&mut self, parts: &[Ty]) -> Ty {
        let result = parts[parts.len() - 1];
        let parameters = &parts[..parts.len() - 1];
        parameters.iter().rfold(result, |to, &from| {
            self.typing.unifier.applied(Head::Function, &[from, to])
        })
    }

    fn data(&mut self, data: DataId, parts: &[Ty]) -> Ty {
        self.typing.unifier.applied(Head::Data(data), parts)
    }

    fn fresh(&mut self, class: Class) -> Ty {
        self.typing.unifier.variable(self.level, class)
    }

    fn writer(&mut self) -> TypeWriter<'_> {
        TypeWriter::new(&mut self.typing.unifier, self.types, "number", 200)
    }

    fn expect(&mut self, span: Span, expected: Ty, found: Ty) -> Result<()> {
        let Err(failure) = self.typing.unifier.unify(expected, found) else {
            return Ok(());
        };
        let mut writer = self.writer();
        let expected = writer.text(expected);
        let found = writer.text(found);
        let error = explain(span, failure, &self.place, &expected, &found);
        let is_near = |die: Span| {
            span.end
                .checked_sub(die.start)
                .is_some_and(|gap| gap < NEAR_DIE)
        };
        Err(match (&*expected, &*found) {
            ("Int", "Real") | ("Real", "Int") if self.last_die.is_some_and(is_near) => {
                let usual = error.hint.clone().unwrap_or_default();
                error.hint(format!(
                    "`uniform` draws an Int, and `uniform_real` a Real; {usual}"
                ))
            }
            _ => error,
        })
    }
}
