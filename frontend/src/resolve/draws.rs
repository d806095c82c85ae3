//! The forms whose last part is a draw that is not made: `y ~ draw` and `truncated lo hi draw`.
//!
//! The resolver points the draw's name at the function that does the form's work. Where that needs more expressions,
//! it notes an [`Expansion`], and they are added once the names are known.

use super::{Names, Referent, Resolver, innermost};
use crate::diagnostic::{Result, fail};
use crate::syntax::{Expr, ExprId, Syntax};
use pel_calculus::builtin::Primitive;
use pel_distributions::{Cumulative, Curve, Family, Side};

pub enum Expansion {
    /// This name of a library function gets the family's tails, their inverses and its density as arguments.
    Law(ExprId, Family),
    /// This log density weighs the run.
    Likelihood(ExprId),
}

impl Names {
    pub fn expand(&mut self, syntax: &mut Syntax) {
        for expansion in std::mem::take(&mut self.expansions) {
            let (Expansion::Law(id, _) | Expansion::Likelihood(id)) = expansion;
            let (span, referent) = (syntax.span(id), self.referents[id.index()].take());
            let old = std::mem::replace(&mut syntax.exprs[id.index()].0, Expr::Missing);
            let mut add = |expr, referent| {
                syntax.exprs.push((expr, span));
                self.referents.push(referent);
                ExprId::new(syntax.exprs.len() - 1)
            };
            let old = add(old, referent);
            let mut primitive = |it| add(Expr::Operator(it), Some(Referent::Primitive(it)));
            let new = match expansion {
                Expansion::Likelihood(_) => {
                    Expr::Apply(primitive(Primitive::Likelihood), vec![old])
                }
                Expansion::Law(_, family) => {
                    let sides = [Side::Below, Side::Above];
                    let curves = sides
                        .map(Curve::LogTail)
                        .into_iter()
                        .chain(sides.map(Curve::Inverse));
                    let parts =
                        curves.map(|curve| Primitive::Cumulative(Cumulative::new(family, curve)));
                    let parts = parts.chain([Primitive::LogDensity(family)]);
                    Expr::Apply(old, parts.map(primitive).collect())
                }
            };
            syntax.exprs[id.index()].0 = new;
        }
    }
}

impl Resolver<'_> {
    /// Resolves `y ~ draw`, whose last argument is `y`.
    pub(super) fn seen(&mut self, id: ExprId) -> Result<()> {
        let syntax = self.syntax;
        let (head, arguments) = self.names.spine(syntax, id);
        let (name, meaning) = match syntax.expr(head) {
            Expr::Name(name) => (&**name, innermost(&self.scope, name)),
            Expr::Prelude(name) => (*name, self.in_library(name)),
            _ => ("", None),
        };
        let own_density = || {
            let endings = ["_log_pdf", "_log_pmf"].into_iter();
            endings
                .map(|ending| format!("{name}{ending}"))
                .find_map(|name| innermost(&self.scope, &name))
        };
        let weigher = match meaning {
            _ if self.is_truncation(head) && arguments.len() == 4 => {
                let is_count = self.law(&arguments[..3])?;
                self.expr(arguments[3])?;
                self.refer_to_library(
                    head,
                    ["_seen_truncated", "_seen_truncated_count"][usize::from(is_count)],
                );
                return Ok(());
            }
            Some(Referent::Draw(family)) => (arguments.len() == family.arity() + 1).then(|| {
                let built_in = Referent::Primitive(Primitive::Seen(family));
                self.in_library(&format!("_seen_{name}"))
                    .unwrap_or(built_in)
            }),
            _ if meaning == self.in_library(name)
                && self.in_library(&format!("_seen_{name}")).is_some() =>
            {
                self.with_arity(&format!("_seen_{name}"), arguments.len())
            }
            _ => own_density().inspect(|_| self.names.expansions.push(Expansion::Likelihood(id))),
        };
        let Some(weigher) = weigher else {
            // An unknown name is the likelier mistake.
            self.form(id)?;
            let message = "after `~` comes a built-in draw with all its arguments";
            let hint = "write `y ~ normal m s`; for a distribution of your own, such as `y ~ ramp a`, define \
                `ramp_log_pdf a y`; for any other expression, write `observe (y == e)`";
            return fail(syntax.span(syntax.children(id)[0]), message, hint);
        };
        self.refer(head, weigher);
        self.annotations_of_spine(id)?;
        arguments
            .into_iter()
            .try_for_each(|argument| self.expr(argument))
    }

    /// Resolves an application of `truncated`, and says whether it was one.
    pub(super) fn truncation(&mut self, id: ExprId) -> Result<bool> {
        let Expr::Apply(function, _) = self.syntax.expr(id) else {
            return Ok(false);
        };
        let mut head = *function;
        while let Expr::Apply(function, _) = self.syntax.expr(head) {
            head = *function;
        }
        if !self.is_truncation(head) {
            return Ok(false);
        }
        let arguments = self.names.spine(self.syntax, id).1;
        if arguments.len() != 3 {
            return Ok(false);
        }
        let is_count = self.law(&arguments)?;
        self.refer_to_library(
            head,
            ["truncated", "_truncated_count"][usize::from(is_count)],
        );
        Ok(true)
    }

    /// Whether the program names the built-in `truncated` here. The library itself uses it as a function of a law.
    pub(super) fn is_truncation(&self, id: ExprId) -> bool {
        matches!(self.syntax.expr(id), Expr::Name(name) if &**name == "truncated")
            && !self.syntax.in_prelude(self.syntax.span(id))
            && self.means_built_in("truncated")
    }

    /// Resolves the two ends and the draw of a truncation, and says whether the draw is an Int.
    fn law(&mut self, arguments: &[ExprId]) -> Result<bool> {
        let syntax = self.syntax;
        let (head, parameters) = self.names.spine(syntax, arguments[2]);
        let name = match syntax.expr(head) {
            Expr::Name(name) if self.means_built_in(name) => &**name,
            Expr::Prelude(name) => *name,
            _ => "",
        };
        let is_count = match (
            self.in_library(name),
            self.with_arity(&format!("_law_{name}"), parameters.len()),
        ) {
            (_, Some(law)) => {
                self.refer(head, law);
                true
            }
            (Some(Referent::Draw(family)), _)
                if family.has_tails() && family.arity() == parameters.len() =>
            {
                self.refer_to_library(head, &format!("_law{}", family.arity()));
                self.names.expansions.push(Expansion::Law(head, family));
                !family.is_continuous()
            }
            _ => return Err(misused_truncation(syntax, arguments[2])),
        };
        self.annotations_of_spine(arguments[2])?;
        parameters
            .into_iter()
            .try_for_each(|parameter| self.expr(parameter))?;
        for &end in &arguments[..2] {
            self.expr(end)?;
            let size = match syntax.expr(end) {
                Expr::Apply(sign, inner)
                    if matches!(syntax.expr(*sign), Expr::Operator(Primitive::Negate)) =>
                {
                    inner[0]
                }
                _ => end,
            };
            if is_count && self.names.referent(size) == self.in_library("inf") {
                self.refer_to_library(size, "_endless");
            }
        }
        Ok(is_count)
    }

    /// Resolves the annotations between an application and its head.
    fn annotations_of_spine(&mut self, mut id: ExprId) -> Result<()> {
        loop {
            id = match *self.syntax.expr(id) {
                Expr::Apply(function, _) => function,
                Expr::Annotated(inner, annotation) => {
                    self.annotation(annotation).map(|()| inner)?
                }
                _ => return Ok(()),
            }
        }
    }

    fn in_library(&self, name: &str) -> Option<Referent> {
        self.prelude.get(name)?.first().copied()
    }

    fn means_built_in(&self, name: &str) -> bool {
        innermost(&self.scope, name).is_some_and(|meaning| Some(meaning) == self.in_library(name))
    }

    /// The library function with this name, if it has this many parameters.
    fn with_arity(&self, name: &str, arity: usize) -> Option<Referent> {
        let syntax = self.syntax;
        let referent = self.in_library(name)?;
        let mut definitions = syntax.definitions.iter();
        let definition =
            definitions.find(|definition| Referent::Binder(definition.binder) == referent)?;
        matches!(syntax.expr(definition.value), Expr::Lambda(parameters, _) if parameters.len() == arity).then_some(referent)
    }

    fn refer_to_library(&mut self, id: ExprId, name: &str) {
        self.refer(id, self.in_library(name).expect("the library defines it"));
    }
}

pub fn misused_truncation(syntax: &Syntax, id: ExprId) -> crate::Diagnostic {
    let message =
        "`truncated` takes two ends, and then a built-in draw of one number with all its arguments";
    crate::Diagnostic::new(syntax.span(id), message)
        .hint("write `truncated 0 inf (normal m s)`; it cannot be passed as a function")
}
