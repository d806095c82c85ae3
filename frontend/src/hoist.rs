//! Plans the call-by-value translation: finds the probabilistic sums and draws whose generators are hoisted to the top
//! of the program.
//!
//! This is the paper's open interpretation (§7). Labels are in pre-order, outermost first: a sum, its left side, then
//! its right side. A draw can be hoisted only if its parameters are constants, which are hoisted with it.

use crate::diagnostic::{Diagnostic, Result, fail};
use crate::resolve::{Names, Referent};
use crate::syntax::{BinderId, Expr, ExprId, Origin, Pattern, Syntax};
use indexmap::IndexMap;
use pel_distributions::Family;
use pel_support::deep;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Hoisted {
    /// Each sum, and the head of each draw, outermost first. A draw has its family and parameters.
    pub sites: IndexMap<ExprId, Option<(Family, Vec<ExprId>)>>,
    /// The named constants that the draws use, in dependency order.
    pub constants: IndexMap<BinderId, ExprId>,
    pub warnings: Vec<Diagnostic>,
}

pub fn plan(syntax: &Syntax, names: &Names) -> Result<Hoisted> {
    let values = syntax
        .definitions
        .iter()
        .map(|definition| (definition.binder, definition.value))
        .collect();
    let mut planner = Planner {
        syntax,
        names,
        values,
        plan: Hoisted::default(),
    };
    let reached = names.groups.iter().flat_map(|group| &group.definitions);
    for &index in reached.filter(|&&index| index >= syntax.prelude_definitions) {
        planner.visit(syntax.definitions[index].value, false)?;
    }
    Ok(planner.plan)
}

struct Planner<'a> {
    syntax: &'a Syntax,
    names: &'a Names,
    values: FxHashMap<BinderId, ExprId>,
    plan: Hoisted,
}

impl Planner<'_> {
    fn visit(&mut self, id: ExprId, mut in_function: bool) -> Result<()> {
        let syntax = self.syntax;
        let mut children = syntax.children(id);
        let (head, arguments) = self.names.spine(syntax, id);
        if let Some(Referent::Binder(binder)) = self.names.referent(head)
            && let Some(effects) = self.names.library.get(&binder)
            && effects.draws
        {
            let message = format!(
                "under `cbv` a draw is made once for its place in the source, but `{}` draws many times",
                syntax.binder(binder).text
            );
            return fail(syntax.span(id), message, "`--strategy strict` allows it");
        }
        if let Some(Referent::Draw(family)) = self.names.referent(head) {
            if arguments.len() < family.arity() {
                return self.cannot_hoist(id);
            }
            let (parameters, rest) = arguments.split_at(family.arity());
            if let Some(&varying) = parameters
                .iter()
                .find(|&&parameter| !self.is_constant(parameter))
            {
                return self.cannot_hoist(varying);
            }
            self.site(head, Some((family, parameters.to_vec())), in_function);
            children = rest.to_vec();
        }
        match syntax.expr(id) {
            Expr::Choice(None, ..) => self.site(id, None, in_function),
            Expr::Lambda(..) => in_function = true,
            Expr::Generator(_, Origin::Draw(draw), body) => {
                children = self.names.spine(syntax, *draw).1;
                children.push(*body);
            }
            Expr::Let(pattern, value, _) => {
                if let Pattern::Binder(binder) = syntax.bare_pattern(*pattern).1 {
                    self.values.insert(*binder, *value);
                }
            }
            _ => {}
        }
        children
            .into_iter()
            .try_for_each(|child| deep(|| self.visit(child, in_function)))
    }

    fn site(&mut self, id: ExprId, draw: Option<(Family, Vec<ExprId>)>, in_function: bool) {
        if in_function {
            let what = if draw.is_some() { "draw" } else { "sum" };
            let message = format!(
                "under `cbv` this {what} is made once, and all calls of the function share it"
            );
            self.plan.warnings.push(
                Diagnostic::new(self.syntax.span(id), message)
                    .hint("`--strategy strict` draws at each call"),
            );
        }
        self.plan.sites.insert(id, draw);
    }

    fn cannot_hoist(&self, id: ExprId) -> Result<()> {
        let message = "under `cbv` a draw moves to the top of the program, so its parameters \
             must be constants";
        let hint = "`--strategy strict` allows any parameters";
        fail(self.syntax.span(id), message, hint)
    }

    fn is_constant(&mut self, id: ExprId) -> bool {
        match (self.syntax.expr(id), self.names.referent(id)) {
            (_, Some(Referent::Draw(_))) => false,
            (Expr::Name(_), Some(Referent::Binder(binder)))
                if let Some(effects) = self.names.library.get(&binder) =>
            {
                !effects.draws && !self.syntax.binder(binder).text.starts_with("_seen")
            }
            (Expr::Name(_), Some(Referent::Binder(binder))) => {
                let Some(&value) = self.values.get(&binder) else {
                    return false;
                };
                let constant =
                    self.plan.constants.contains_key(&binder) || deep(|| self.is_constant(value));
                if constant {
                    self.plan.constants.insert(binder, value);
                }
                constant
            }
            (_, Some(Referent::Primitive(primitive))) => !primitive.is_evidence(),
            (Expr::Constant(_) | Expr::Hole(..) | Expr::Missing | Expr::Prelude(_), _)
            | (_, Some(Referent::Constructor(_))) => true,
            (
                Expr::List(_)
                | Expr::Apply(..)
                | Expr::Annotated(..)
                | Expr::Record(_)
                | Expr::Field(..)
                | Expr::Update(..),
                _,
            ) => self
                .syntax
                .children(id)
                .into_iter()
                .all(|child| deep(|| self.is_constant(child))),
            _ => false,
        }
    }
}
