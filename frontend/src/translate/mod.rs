//! The three translations into PEL.
//!
//! - `cbn` (§2) reads `N <+> M` as `gen a. N <+a> M`, and leaves the rest as it is.
//! - `cbv` (§7) gives each sum a label, and closes the whole term with their generators.
//! - `strict` is `cbn` inside the continuation monad, which makes every argument a value first.
//!
//! One traversal serves all three: under call-by-name, `returned` and `operand` add nothing to a term.

mod definitions;
mod ground;
mod patterns;
mod records;

use crate::diagnostic::{Result, fail};
use crate::hoist::Hoisted;
use crate::infer::Typing;
use crate::limits::translate::*;
use crate::matches::Decisions;
use crate::resolve::{Names, Referent};
use crate::syntax::{BinderId, Clause, Expr, ExprId, Origin, Syntax};
use crate::unify::Ty;
use definitions::Meaning;
use pel_calculus::builtin::Primitive;
use pel_calculus::term::{Arm, Draw, Evaluation, Module, Name, Term, TermId, Terms, Test};
use pel_calculus::types::{Constructor, DataId, Repr, Type, TypeId, Types};
use pel_distributions::Family;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    Strict,
    ByName,
    ByValue,
}

#[derive(Clone, Copy)]
pub struct Checked<'a> {
    pub syntax: &'a Syntax,
    pub names: &'a Names,
    pub decisions: &'a Decisions,
    pub hoisted: &'a Hoisted,
    /// Whether the program makes decisions. A policy shows values, so every variable then needs its whole type.
    pub decides: bool,
}

pub fn translate(
    program: Checked,
    types: Types,
    typing: Option<Typing>,
    strategy: Strategy,
    purpose: crate::Purpose,
) -> Result<(Module, Vec<crate::Hole>)> {
    let mut terms = Terms::default();
    let free = program
        .names
        .free
        .iter()
        .map(|(name, _)| terms.fresh(name.clone()))
        .collect();
    let evaluation = match strategy {
        Strategy::Strict => Evaluation::Strict,
        Strategy::ByName | Strategy::ByValue => Evaluation::ByName,
    };
    let mut translator = Translator {
        program,
        typing,
        evaluation,
        will_run: purpose == crate::Purpose::Run,
        terms,
        types,
        free,
        meanings: vec![Meaning::Unbound; program.syntax.binders.len()],
        groups: Vec::new(),
        ground: FxHashMap::default(),
        labels: FxHashMap::default(),
        caller: None,
        holes: Vec::new(),
        unnamed_fields: 0,
    };
    let root = translator.program()?;
    let result = translator.typing.as_ref().map(|typing| typing.result);
    let result = translator.ground_type(result);
    let module = Module {
        terms: translator.terms,
        types: translator.types,
        root,
        result,
        evaluation,
        constants: Vec::new(),
    };
    Ok((module, translator.holes))
}

fn conditional(condition: TermId, yes: TermId, no: TermId) -> Term {
    let arm = |value, body| Arm {
        skipped: 0,
        test: Test::Constructor(Constructor::boolean(value)),
        fields: Vec::new(),
        body,
    };
    Term::Case(condition, vec![arm(true, yes), arm(false, no)], None)
}

/// Bindings of a term's operands: each computation runs, in this order, before the term that uses its name.
type Pending = Vec<(Name, TermId)>;

struct Translator<'a> {
    program: Checked<'a>,
    typing: Option<Typing>,
    evaluation: Evaluation,
    /// Whether the module will be lowered, so that each of its names needs one representation.
    will_run: bool,
    terms: Terms,
    types: Types,
    free: Vec<Name>,
    meanings: Vec<Meaning>,
    groups: Vec<definitions::Copies>,
    /// What the generic variables stand for in the copies being translated.
    ground: FxHashMap<Ty, TypeId>,
    /// The labels of hoisted sums and draws.
    labels: FxHashMap<ExprId, Name>,
    /// Where the user called the prelude function being translated, if faults should point there.
    caller: Option<Span>,
    holes: Vec<crate::Hole>,
    /// A counter that gives fresh positions to the fields of matched records, for the fields that no pattern names.
    unnamed_fields: u32,
}

impl Translator<'_> {
    fn is_strict(&self) -> bool {
        self.evaluation == Evaluation::Strict
    }

    fn expr(&mut self, id: ExprId) -> Result<TermId> {
        if self.terms.all().len() > MAX_TERMS {
            let message = "the program is too large, once each function is copied for the types that \
                 it is used at";
            return fail(
                self.span(id),
                message,
                "annotate numbers as `Int` or `Real`",
            );
        }
        let mut pending = Pending::new();
        let last = deep(|| self.form(id, &mut pending))?;
        Ok(self.after(pending, last))
    }

    fn form(&mut self, id: ExprId, pending: &mut Pending) -> Result<TermId> {
        let Checked { syntax, names, .. } = self.program;
        let span = self.span(id);
        let term = match syntax.expr(id) {
            Expr::Name(_)
            | Expr::Prelude(_)
            | Expr::Constructor(_)
            | Expr::Operator(_)
            | Expr::Apply(..) => return self.application(id, pending),
            Expr::Annotated(inner, _) => return self.expr(*inner),
            Expr::Constant(constant) => {
                let literal = self.literal(constant, self.operand_type(id), span)?;
                return Ok(self.returned(Term::Literal(literal)));
            }
            Expr::Hole(number, is_open) => {
                let ty = self.type_of_hole(id, *is_open);
                let name = self.terms.typed("data", self.types.repr(ty));
                let term = self.terms.add(Term::Variable(name));
                self.holes.push(crate::Hole {
                    number: *number,
                    term,
                    name,
                    ty,
                });
                return Ok(self.returned_id(term));
            }
            // `Missing` gets here only in a program that is checked but not run.
            Expr::Missing => {
                let name = self.terms.fresh("missing");
                return Ok(self.returned(Term::Variable(name)));
            }
            Expr::Record(fields) => return self.record(id, fields, pending),
            Expr::Field(record, label) => return self.field(id, *record, label, pending),
            Expr::Update(record, fields) => return self.update(*record, fields, pending),
            Expr::List(items) => {
                let items = self.operands(items, pending)?;
                let list = items.into_iter().rfold(
                    Term::Construct(Constructor::NIL, Vec::new()),
                    |tail, item| {
                        Term::Construct(Constructor::CONS, vec![item, self.terms.add(tail)])
                    },
                );
                return Ok(self.returned(list));
            }
            Expr::Lambda(parameters, body) => {
                let lambda = self.function(parameters, *body)?;
                return Ok(self.returned_id(lambda));
            }
            Expr::Outcome(_) => return Ok(self.returned(Term::Outcome(self.label(id)))),
            Expr::Generator(label, source, body) => {
                let draw = match *source {
                    Origin::Fair => Draw::fair(span),
                    Origin::Chance(chance) => {
                        self.draw(Family::Flip, &[chance], self.span(chance), pending)?
                    }
                    Origin::Draw(draw) => {
                        let (family, parameters) = names
                            .draw(syntax, draw)
                            .expect("resolution has checked the draw");
                        self.draw(family, &parameters, self.span(draw), pending)?
                    }
                };
                Term::Generator(self.bind(*label), draw, self.expr(*body)?)
            }
            Expr::Choice(Some(_), left, right) => {
                Term::Choice(self.label(id), self.expr(*left)?, self.expr(*right)?)
            }
            Expr::Choice(None, left, right) => {
                let hoisted = self.hoisted_label(id);
                let label = hoisted.unwrap_or_else(|| self.terms.typed("a", Repr::Int));
                let choice = Term::Choice(label, self.expr(*left)?, self.expr(*right)?);
                if hoisted.is_some() {
                    choice
                } else {
                    Term::Generator(label, Draw::fair(span), self.terms.add(choice))
                }
            }
            Expr::Sequence(first, second) => match (self.expr(*first)?, self.expr(*second)?) {
                (first, second) if self.is_strict() => {
                    Term::Bind(self.name_for("_", first), first, second)
                }
                (first, second) => Term::Sequence(first, second),
            },
            Expr::If(condition, yes, no) => {
                let condition = self.operand(*condition, pending)?;
                let yes = self.expr(*yes)?;
                conditional(condition, yes, self.expr(*no)?)
            }
            Expr::Let(pattern, value, body) => {
                return self.matching(*value, &[Clause::plain(*pattern, *body)]);
            }
            Expr::Match(subject, arms) => return self.matching(*subject, arms),
            Expr::Functions(functions, recursive, body) => {
                let group = self.declare_functions(functions.clone(), *recursive);
                let body = self.expr(*body)?;
                return self.define_functions(group, body);
            }
        };
        Ok(self.terms.add(term))
    }

    fn draw(
        &mut self,
        family: Family,
        parameters: &[ExprId],
        span: Span,
        pending: &mut Pending,
    ) -> Result<Draw> {
        Ok(Draw {
            family,
            parameters: self.operands(parameters, pending)?,
            span,
        })
    }

    fn application(&mut self, id: ExprId, pending: &mut Pending) -> Result<TermId> {
        let Checked { syntax, names, .. } = self.program;
        let (head, arguments) = names.spine(syntax, id);
        // Each arm of `(if c then f else g) x` gets a call of its own, so that neither function needs a closure.
        let is_variable = |id: &ExprId| {
            matches!(names.referent(*id), Some(Referent::Binder(_)))
                && matches!(syntax.expr(*id), Expr::Name(_))
        };
        if let Expr::If(condition, yes, no) = *syntax.expr(head)
            && self.will_run
            && self.is_strict()
            && !arguments.is_empty()
            && [yes, no].iter().all(is_variable)
        {
            return self.apply_either([condition, yes, no], &arguments, id, pending);
        }
        let referent = names
            .referent(head)
            .filter(|_| !matches!(syntax.expr(head), Expr::Choice(..) | Expr::Outcome(_)));
        let arity = match referent {
            Some(Referent::Primitive(primitive)) => primitive.signature().0.len(),
            Some(Referent::Draw(family)) => family.arity(),
            Some(Referent::Constructor(constructor)) => self.types.arity(constructor),
            _ => 0,
        };
        let (own, rest) = arguments.split_at(arity.min(arguments.len()));
        let function = match (referent, self.hoisted_draw(head)) {
            (_, Some(label)) => self.returned(Term::Outcome(label)),
            (None, _) => self.expr(head)?,
            (Some(Referent::Binder(binder)), _)
                if let Meaning::Inlined(value) = self.meanings[binder.index()] =>
            {
                let call = self.span(id);
                let outer = self.caller.replace(call);
                let inlined = self.expr(value);
                self.caller = outer;
                inlined?
            }
            (Some(Referent::Binder(binder)), _) => {
                let name = self.variable(binder, Some(head), self.span(id));
                self.returned(Term::Variable(name))
            }
            (Some(Referent::Free(index)), _) => self.returned(Term::Variable(self.free[index])),
            (Some(builtin), _) => {
                let mut operands = self.operands(own, pending)?;
                let reprs = self.reprs_of_call(head, arity);
                let missing = reprs[own.len()..arity].iter();
                let missing: Vec<Name> = missing.map(|&repr| self.terms.typed("x", repr)).collect();
                for &name in &missing {
                    operands.push(self.terms.add(Term::Variable(name)));
                }
                let body = self.builtin(builtin, head, operands, self.span(id))?;
                if missing.is_empty() {
                    body
                } else {
                    let lambda = self.lambda(&missing, body);
                    self.returned_id(lambda)
                }
            }
        };
        if rest.is_empty() {
            return Ok(function);
        }
        let function = self.named(function, pending);
        let arguments = self.operands(rest, pending)?;
        let result = self.repr_of_expr(id);
        Ok(self.apply(function, arguments, result, pending))
    }

    fn apply_either(
        &mut self,
        [condition, yes, no]: [ExprId; 3],
        arguments: &[ExprId],
        id: ExprId,
        pending: &mut Pending,
    ) -> Result<TermId> {
        let condition = self.operand(condition, pending)?;
        let mut given = Vec::new();
        for &argument in arguments {
            let value = self.expr(argument)?;
            given.push(self.name_for("v", value));
            pending.push((given[given.len() - 1], value));
        }
        let result = self.repr_of_expr(id);
        let mut arm = |function: ExprId| -> Result<TermId> {
            let mut own = Pending::new();
            let function = self.operand(function, &mut own)?;
            let given = given
                .iter()
                .map(|&name| self.terms.add(Term::Variable(name)))
                .collect();
            let call = self.apply(function, given, result, &mut own);
            Ok(self.after(own, call))
        };
        let term = conditional(condition, arm(yes)?, arm(no)?);
        Ok(self.terms.add(term))
    }

    /// A primitive, draw or constructor, applied to all its arguments.
    fn builtin(
        &mut self,
        builtin: Referent,
        head: ExprId,
        operands: Vec<TermId>,
        span: Span,
    ) -> Result<TermId> {
        Ok(match builtin {
            Referent::Primitive(Primitive::Payoff) => {
                let ty = self.ground_type(self.operand_type(head));
                // A type that nothing constrains has become `()`, which matters only in a run.
                let is_open =
                    !self.will_run && matches!(self.types.get(ty), Type::Data(DataId::UNIT, _));
                if !is_open
                    && !matches!(
                        self.types.get(ty),
                        Type::Int | Type::Real | Type::Data(DataId::BOOL, _)
                    )
                {
                    let message = "a move is chosen by its mean, so its result must be an Int, a Real or a Bool";
                    return fail(
                        span,
                        message,
                        "give the number that the player cares about; `--policy` shows the moves",
                    );
                }
                self.returned_id(operands[0])
            }
            Referent::Primitive(Primitive::InFull) if self.is_strict() => {
                self.returned_id(operands[0])
            }
            Referent::Primitive(primitive) => {
                let ty = self.operand_type(head);
                let term = Term::Primitive(primitive, self.ground_type(ty), operands, span);
                if !(self.is_strict() && primitive.is_evidence()) {
                    return Ok(self.returned(term));
                }
                let sequence = Term::Sequence(
                    self.terms.add(term),
                    self.returned(Term::Construct(Constructor::UNIT, Vec::new())),
                );
                self.terms.add(sequence)
            }
            Referent::Draw(family) => {
                let outcome = self.reprs_of_call(head, family.arity())[family.arity()];
                let label = self.terms.typed("a", outcome);
                let outcome = self.returned(Term::Outcome(label));
                let draw = Draw {
                    family,
                    parameters: operands,
                    span,
                };
                self.terms.add(Term::Generator(label, draw, outcome))
            }
            Referent::Constructor(constructor) => {
                self.returned(Term::Construct(constructor, operands))
            }
            Referent::Binder(_) | Referent::Free(_) => unreachable!("variables are not built in"),
        })
    }

    /// Applies `function` to `arguments` one at a time. `result` is the representation of the final result.
    fn apply(
        &mut self,
        function: TermId,
        arguments: Vec<TermId>,
        result: Repr,
        pending: &mut Pending,
    ) -> TermId {
        let mut applied = None;
        for (index, &argument) in arguments.iter().enumerate() {
            let function = applied.map_or(function, |partial| self.named(partial, pending));
            let repr = if index + 1 == arguments.len() {
                result
            } else {
                Repr::Reference
            };
            applied = Some(self.terms.add(Term::Apply(function, argument, repr)));
        }
        applied.unwrap_or(function)
    }

    /// The curried lambda with the parameters `names`, which must not be empty.
    fn lambda(&mut self, names: &[Name], body: TermId) -> TermId {
        let body = names[1..]
            .iter()
            .rfold(body, |body, &name| self.returned(Term::Lambda(name, body)));
        self.terms.add(Term::Lambda(names[0], body))
    }

    fn operands(&mut self, ids: &[ExprId], pending: &mut Pending) -> Result<Vec<TermId>> {
        ids.iter().map(|&id| self.operand(id, pending)).collect()
    }

    fn operand(&mut self, id: ExprId, pending: &mut Pending) -> Result<TermId> {
        let term = self.expr(id)?;
        Ok(self.named(term, pending))
    }

    /// A term that can stand for the result of `computation` in an argument or a field.
    fn named(&mut self, computation: TermId, pending: &mut Pending) -> TermId {
        match self.terms[computation] {
            _ if !self.is_strict() => computation,
            Term::Return(value)
                if !matches!(self.terms[value], Term::Primitive(..) | Term::Outcome(_)) =>
            {
                value
            }
            _ => {
                let name = self.name_for("v", computation);
                pending.push((name, computation));
                self.terms.add(Term::Variable(name))
            }
        }
    }

    /// A fresh name for the result of `term`.
    fn name_for(&mut self, spelling: &str, term: TermId) -> Name {
        let repr = self.terms.repr(term, &self.types);
        self.terms.typed(spelling, repr)
    }

    fn after(&mut self, pending: Pending, last: TermId) -> TermId {
        pending
            .into_iter()
            .rfold(last, |rest, (name, value)| self.define(name, value, rest))
    }

    /// Binds `name` to `computation` in `body`: with a monadic bind if strict, and otherwise with a `let`.
    fn define(&mut self, name: Name, computation: TermId, body: TermId) -> TermId {
        self.terms.add(if self.is_strict() {
            Term::Bind(name, computation, body)
        } else {
            Term::Let(name, computation, body)
        })
    }

    fn returned(&mut self, value: Term) -> TermId {
        let value = self.terms.add(value);
        self.returned_id(value)
    }

    fn returned_id(&mut self, value: TermId) -> TermId {
        if self.is_strict() {
            self.terms.add(Term::Return(value))
        } else {
            value
        }
    }

    fn bind(&mut self, binder: BinderId) -> Name {
        let repr = self.repr_of_binder(binder);
        let name = self.terms.typed(self.program.syntax.spelling(binder), repr);
        self.alias(binder, name);
        name
    }

    /// Lets `name` stand for a variable of the program.
    fn alias(&mut self, binder: BinderId, name: Name) {
        self.meanings[binder.index()] = Meaning::Variable(name, false);
        let syntax = self.program.syntax;
        let word = syntax.binder(binder);
        if self.program.decides && !syntax.in_prelude(word.span) && !word.text.starts_with('#') {
            let ty = self
                .typing
                .as_ref()
                .map(|typing| typing.binders[binder.index()]);
            let ty = self.ground_type(ty);
            self.terms.described.insert(name, (word.text.clone(), ty));
        }
    }

    fn label(&self, id: ExprId) -> Name {
        match self.program.names.referent(id) {
            Some(Referent::Free(index)) => self.free[index],
            Some(Referent::Binder(binder))
                if let Meaning::Variable(name, _) = self.meanings[binder.index()] =>
            {
                name
            }
            _ => unreachable!("resolution has bound every label"),
        }
    }

    fn hoisted_draw(&mut self, head: ExprId) -> Option<Name> {
        let draw = self.program.hoisted.sites.get(&head)?;
        draw.as_ref().and_then(|_| self.hoisted_label(head))
    }

    fn hoisted_label(&mut self, site: ExprId) -> Option<Name> {
        let (index, _, draw) = self.program.hoisted.sites.get_full(&site)?;
        let outcome = match draw {
            Some((family, _)) => self.reprs_of_call(site, family.arity())[family.arity()],
            None => Repr::Int,
        };
        let label = || self.terms.typed(crate::unify::letter(index), outcome);
        Some(*self.labels.entry(site).or_insert_with(label))
    }

    fn span(&self, id: ExprId) -> Span {
        self.caller.unwrap_or(self.program.syntax.span(id))
    }
}
