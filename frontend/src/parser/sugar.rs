//! Parses and desugars dice, pipes, operator sections, ranges and list comprehensions.
//!
//! Generated variables start with `#`, so they cannot clash with a name in the program.

use super::Parser;
use super::expressions::{PIPE, precedence};
use crate::diagnostic::{Result, fail};
use crate::lexer::Token;
use crate::limits::sugar::*;
use crate::syntax::{Clause, Constant, ConstructorName, Expr, ExprId, Pattern, PatternId, Word};
use pel_calculus::builtin::Primitive;
use pel_calculus::types::Constructor;
use pel_support::Span;

/// A part of a comprehension, after its `|`.
enum Qualifier {
    Items(PatternId, ExprId),
    Condition(ExprId),
}

impl Parser<'_> {
    pub(super) fn dice(&mut self) -> Result<ExprId> {
        let span = self.span();
        let numbers = self.text().split('d').map(str::parse::<i64>);
        let [Ok(count), Ok(sides)] = Vec::from_iter(numbers)[..] else {
            let message = "this number overflows an Int, which has 64 bits";
            let hint = "`3d6` is the sum of three dice with six sides";
            return fail(span, message, hint);
        };
        let (count, sides) = (count as u64, sides as u64);
        self.advance();
        self.refuse_suffix(span)?;
        let number = |parser: &mut Self, number: u64| {
            parser.add_at(Expr::Constant(Constant::Integer(number.into())), span)
        };
        if count > FEW_DICE && !self.separates_dice {
            let arguments = [count, sides, 0].map(|value| number(self, value));
            return Ok(self.call("_roll", &arguments, span));
        }
        if count > MAX_SEPARATE_DICE {
            let message = format!("under `cbv` a roll has at most {MAX_SEPARATE_DICE} dice");
            return fail(span, message, "`--strategy strict` allows any number");
        }
        let mut total = None;
        for _ in 0..count {
            let bounds = [1, sides].map(|value| number(self, value));
            let die = self.call("uniform", &bounds, span);
            total = Some(total.map_or(die, |total| {
                let add = self.add_at(Expr::Operator(Primitive::Add), span);
                self.add_at(Expr::Apply(add, vec![total, die]), span)
            }));
        }
        Ok(total.unwrap_or_else(|| number(self, 0)))
    }

    /// Rewrites `memo f` to `\x. _memoised table f x`, and gives the name and the value of the table.
    pub(super) fn split_memo(&mut self, value: ExprId) -> Option<(Word, ExprId)> {
        let value = self.syntax.bare(value);
        let Expr::Apply(head, arguments) = self.syntax.expr(value).clone() else {
            return None;
        };
        let &[function] = &arguments[..] else {
            return None;
        };
        if !matches!(self.syntax.expr(head), Expr::Name(name) if &**name == "memo")
            || !matches!(
                self.syntax.expr(self.syntax.bare(function)),
                Expr::Lambda(..) | Expr::Name(_)
            )
        {
            return None;
        }
        let span = self.syntax.span(head);
        let name = Word::new(&format!("#table{}", value.index()), span);
        let [table, x] =
            [name.text.clone(), "#x".into()].map(|name| self.add_at(Expr::Name(name), span));
        let body = self.call("_memoised", &[table, function, x], span);
        self.syntax.exprs[value.index()].0 = Expr::Lambda(vec![self.variable("#x", span)], body);
        let unit = self.add_at(
            Expr::Constructor(ConstructorName::Builtin(Constructor::UNIT)),
            span,
        );
        Some((name, self.call("_new_table", &[unit], span)))
    }

    /// Reads what follows `|>`.
    pub(super) fn piped_function(&mut self) -> Result<ExprId> {
        let function = self.nested(Self::operand)?;
        if precedence(self.peek()).is_some_and(|levels| levels.0 > PIPE) {
            let operator = self.text();
            let message = format!("this `{operator}` would be part of the function after `|>`");
            let hint = "put the pipe in parentheses, as in `(xs |> sum) + 2`";
            return fail(self.span(), message, hint);
        }
        Ok(function)
    }

    /// Whether the next token is an operator that is allowed in a section, such as `(+ 1)`.
    pub(super) fn is_at_section_operator(&self) -> bool {
        matches!(
            self.peek(),
            Token::Operator(_) | Token::Cons | Token::Append | Token::And | Token::Or
        )
    }

    /// Reads the rest of the section `(op)` or `(op right)`, or of `(left op)` if `left` has already been read.
    pub(super) fn section(&mut self, left: Option<ExprId>, start: Span) -> Result<ExprId> {
        let token = self.peek();
        let text = self.text();
        let span = self.span();
        self.advance();
        let right = match precedence(token) {
            Some((_, level)) if self.peek() != Token::Close => Some(self.above(level)?),
            _ => None,
        };
        self.expect(Token::Close, "`)`").map_err(|error| {
            error.hint("an operator takes one operand here, as in `(>= 5)` or `(* (n + 1))`")
        })?;
        let names = ["#x", "#y"];
        let [first, second] = names.map(|name| self.add_at(Expr::Name(name.into()), span));
        let applied = self.infix(token, text, span, first, second);
        let applied = self.add(applied, start);
        let [x, y] = names.map(|name| self.variable(name, span));
        let (parameters, given) = match (left, right) {
            (Some(left), _) => (vec![y], Some((x, left))),
            (None, Some(right)) => (vec![x], Some((y, right))),
            (None, None) => (vec![x, y], None),
        };
        let function = self.add(Expr::Lambda(parameters, applied), start);
        Ok(given.map_or(function, |(name, value)| {
            self.add(Expr::Let(name, value, function), start)
        }))
    }

    /// Reads what follows `[`.
    pub(super) fn list(&mut self, start: Span) -> Result<ExprId> {
        if self.eat(Token::CloseList) {
            return Ok(self.add(Expr::List(Vec::new()), start));
        }
        let first = self.expression()?;
        if self.eat(Token::Dots) {
            let last = self.expression()?;
            self.expect(Token::CloseList, "`]`")?;
            return Ok(self.call("range", &[first, last], self.since(start)));
        }
        if self.eat(Token::Bar) {
            if self.peek() == Token::CloseList {
                return Err(self
                    .unexpected("an expression")
                    .hint("write `[x * x | x <- xs, x > 0]`"));
            }
            let qualifiers = self.separated(Token::CloseList, Self::qualifier)?;
            return Ok(self.comprehension(first, &qualifiers, self.since(start)));
        }
        if self.peek() != Token::CloseList {
            self.expect(Token::Comma, "`,` or `]`")?;
        }
        let mut items = vec![first];
        items.extend(self.separated(Token::CloseList, Self::expression)?);
        Ok(self.add(Expr::List(items), start))
    }

    fn qualifier(&mut self) -> Result<Qualifier> {
        let position = self.position;
        let patterns = self.syntax.patterns.len();
        let binders = self.syntax.binders.len();
        if let Ok(pattern) = self.pattern()
            && self.text() == "<"
            && self.peek_at(1) == Token::Operator(Primitive::Subtract)
            && self.span().end == self.tokens[self.position + 1].1.start
        {
            self.position += 2;
            return Ok(Qualifier::Items(pattern, self.expression()?));
        }
        self.position = position;
        self.syntax.patterns.truncate(patterns);
        self.syntax.binders.truncate(binders);
        self.expression().map(Qualifier::Condition)
    }

    /// Desugars a comprehension to nested folds that collect the items in reverse. An item that does not match its
    /// pattern is skipped.
    fn comprehension(&mut self, item: ExprId, qualifiers: &[Qualifier], span: Span) -> ExprId {
        if let &[Qualifier::Items(pattern, list)] = qualifiers
            && self.always_fits(pattern)
        {
            let function = self.add_at(Expr::Lambda(vec![pattern], item), span);
            return self.call("_mapped", &[list, function], span);
        }
        let done = |parser: &mut Self| parser.add_at(Expr::Name("#done".into()), span);
        let cons = Expr::Constructor(ConstructorName::Builtin(Constructor::CONS));
        let cons = self.add_at(cons, span);
        let cell = Expr::Apply(cons, vec![item, done(self)]);
        let mut body = self.add_at(cell, span);
        let mut outermost = None;
        for qualifier in qualifiers.iter().rev() {
            let unchanged = done(self);
            body = match *qualifier {
                Qualifier::Condition(condition) => {
                    self.add_at(Expr::If(condition, body, unchanged), span)
                }
                Qualifier::Items(pattern, list) => {
                    let other = self.add_pattern(Pattern::Wildcard, span);
                    let clauses = vec![
                        Clause::plain(pattern, body),
                        Clause::plain(other, unchanged),
                    ];
                    let subject = self.add_at(Expr::Name("#item".into()), span);
                    let matched = self.add_at(Expr::Match(subject, clauses), span);
                    let parameters = ["#done", "#item"].map(|name| self.variable(name, span));
                    let step = self.add_at(Expr::Lambda(parameters.into(), matched), span);
                    let start = done(self);
                    outermost = Some([list, step]);
                    self.call("_for", &[list, start, step], span)
                }
            };
        }
        let has_one_list = matches!(qualifiers, [Qualifier::Items(..), rest @ ..]
            if rest.iter().all(|qualifier| matches!(qualifier, Qualifier::Condition(_))));
        if let Some(parts) = outermost.filter(|_| has_one_list) {
            return self.call("_collected", &parts, span);
        }
        let name = self.variable("#done", span);
        let empty = self.add_at(Expr::List(Vec::new()), span);
        let gathered = self.add_at(Expr::Let(name, empty, body), span);
        self.call("reverse", &[gathered], span)
    }

    /// Whether a pattern matches every value, whatever the program declares.
    fn always_fits(&self, pattern: PatternId) -> bool {
        let fits = |&part: &PatternId| pel_support::deep(|| self.always_fits(part));
        match self.syntax.bare_pattern(pattern).1 {
            Pattern::Wildcard | Pattern::Binder(_) => true,
            Pattern::Constructor(ConstructorName::Tuple(_), parts) => parts.iter().all(fits),
            Pattern::Record(fields) => fields.iter().map(|field| &field.1).all(fits),
            _ => false,
        }
    }

    pub(super) fn variable(&mut self, name: &str, span: Span) -> PatternId {
        let binder = self.add_binder(Word::new(name, span));
        self.add_pattern(Pattern::Binder(binder), span)
    }

    fn call(&mut self, function: &'static str, arguments: &[ExprId], span: Span) -> ExprId {
        let function = self.add_at(Expr::Prelude(function), span);
        self.add_at(Expr::Apply(function, arguments.into()), span)
    }
}
