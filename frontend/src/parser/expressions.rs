//! Reads expressions, by precedence climbing.

use super::Parser;
use crate::diagnostic::{Result, fail};
use crate::lexer::{Token, unescape};
use crate::syntax::{Clause, Constant, ConstructorName, Expr, ExprId, Origin, Pattern, Word};
use pel_calculus::builtin::Primitive;
use pel_calculus::types::Constructor;
use pel_support::Span;
use pel_support::{parse_decimal, to_float};

const SEQUENCE: u8 = 1;
const SEEN: u8 = 2;
const CHOICE: u8 = 3;
const COMPARISON: u8 = 6;
pub(super) const PIPE: u8 = 7;
const NEGATION: u8 = 11;

/// The precedence of an infix operator, and the least precedence that its right operand may have.
pub(super) fn precedence(token: Token) -> Option<(u8, u8)> {
    Some(match token {
        Token::Semicolon => (SEQUENCE, SEQUENCE),
        Token::Tilde => (SEEN, CHOICE),
        Token::Choice => (CHOICE, CHOICE),
        Token::Or => (4, 4),
        Token::And => (5, 5),
        Token::Operator(Primitive::Compare(_)) => (COMPARISON, PIPE),
        Token::Pipe => (PIPE, PIPE + 1),
        Token::Cons | Token::Append => (8, 8),
        Token::Operator(Primitive::Add | Primitive::Subtract) => (9, 10),
        Token::Operator(_) => (10, NEGATION),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<ExprId> {
        self.above(SEQUENCE)
    }

    /// Reads an expression whose operators have at least this precedence.
    pub(super) fn above(&mut self, least: u8) -> Result<ExprId> {
        self.nested(|parser| {
            let start = parser.span();
            let mut left = parser.operand()?;
            let mut last = None;
            while let Some((level, right_level)) =
                precedence(parser.peek()).filter(|p| p.0 >= least)
            {
                let ends_section =
                    parser.is_at_section_operator() && parser.peek_at(1) == Token::Close;
                if ends_section && parser.nesting == parser.section_nesting {
                    break;
                }
                if level == COMPARISON && last == Some(level) {
                    let hint = "write `a < b && b < c`";
                    return fail(parser.span(), "comparisons do not chain", hint);
                }
                last = Some(level);
                let token = parser.peek();
                let text = parser.text();
                let span = parser.span();
                parser.advance();
                let right = match token {
                    Token::Pipe => parser.piped_function()?,
                    _ => parser.above(right_level)?,
                };
                let expr = parser.infix(token, text, span, left, right);
                left = parser.add(expr, start);
                if token == Token::Tilde {
                    parser.syntax.seen.insert(left);
                }
            }
            Ok(left)
        })
    }

    pub(super) fn infix(
        &mut self,
        token: Token,
        text: &str,
        span: Span,
        left: ExprId,
        right: ExprId,
    ) -> Expr {
        let constructor = |constructor| Expr::Constructor(ConstructorName::Builtin(constructor));
        let function = match token {
            Token::Operator(primitive) => Expr::Operator(primitive),
            Token::Cons => constructor(Constructor::CONS),
            Token::Append => Expr::Prelude("_append"),
            Token::Pipe | Token::Tilde => return Expr::Apply(right, vec![left]),
            Token::And => {
                let no = self.add_at(constructor(Constructor::FALSE), span);
                return Expr::If(left, right, no);
            }
            Token::Or => {
                let yes = self.add_at(constructor(Constructor::TRUE), span);
                return Expr::If(left, yes, right);
            }
            Token::Choice => {
                let label = text
                    .strip_prefix("⊕_")
                    .or_else(|| text.strip_prefix("<+")?.strip_suffix('>'));
                let label = label.filter(|label| !label.is_empty());
                return Expr::Choice(label.map(|label| Word::new(label, span)), left, right);
            }
            _ => return Expr::Sequence(left, right),
        };
        Expr::Apply(self.add_at(function, span), vec![left, right])
    }

    pub(super) fn operand(&mut self) -> Result<ExprId> {
        let start = self.span();
        let expr = if self.eat(Token::Lambda) {
            let parameters = self.atomic_patterns()?;
            if parameters.is_empty() {
                return Err(self
                    .unexpected("a parameter")
                    .hint("write `\\x. body`, or `\\(). body` for no argument"));
            }
            self.expect(Token::Dot, "`.`")
                .map_err(|error| error.hint("write `\\x. body`"))?;
            Expr::Lambda(parameters, self.expression()?)
        } else if self.eat(Token::Gen) {
            self.generator()?
        } else if self.eat(Token::Let) {
            self.binding()?
        } else if self.eat(Token::If) {
            let condition = self.expression()?;
            self.expect(Token::Then, "`then`")?;
            let yes = self.expression()?;
            self.expect(Token::Else, "`else`")?;
            Expr::If(condition, yes, self.above(SEEN)?)
        } else if self.eat(Token::Operator(Primitive::Subtract)) {
            if self.peek() == Token::Number {
                Expr::Constant(self.number(true)?)
            } else {
                let negate = self.add_at(Expr::Operator(Primitive::Negate), start);
                Expr::Apply(negate, vec![self.above(NEGATION)?])
            }
        } else {
            return self.application();
        };
        Ok(self.add(expr, start))
    }

    fn generator(&mut self) -> Result<Expr> {
        let label = self.binder("the name of a label")?;
        let drawn = self.eat(Token::Tilde);
        let mut source = Origin::Fair;
        if drawn || self.peek() == Token::Open {
            self.expect(Token::Open, "`(`")?;
            let inner = self.expression()?;
            self.expect(Token::Close, "`)`")?;
            source = if drawn {
                Origin::Draw(inner)
            } else {
                Origin::Chance(inner)
            };
        }
        self.expect(Token::Dot, "`.`")
            .map_err(|error| error.hint("write `gen a. body`"))?;
        Ok(Expr::Generator(label, source, self.expression()?))
    }

    /// Reads what follows `let`.
    fn binding(&mut self) -> Result<Expr> {
        let runs_once = self.syntax.in_prelude(self.span()) && self.eat(Token::At);
        let recursive = self.eat(Token::Rec);
        let has_parameters = self.peek() == Token::Name
            && !matches!(self.peek_at(1), Token::Equals | Token::Cons | Token::Colon);
        let mut functions = Vec::new();
        let mut tables = Vec::new();
        if recursive || has_parameters {
            while functions.is_empty() || (recursive && self.eat(Token::Comma)) {
                let binder = self.binder("a name")?;
                let value = self.defined_value(false)?;
                tables.extend(self.split_memo(value));
                if !self.syntax.is_function(value) {
                    let span = self.syntax.binder(binder).span;
                    let hint = "give it a parameter, such as `()`";
                    return fail(span, "only a function can be recursive", hint);
                }
                functions.push((binder, value));
            }
        } else {
            let pattern = self.annotated_pattern()?;
            self.syntax.run_once.extend(runs_once.then_some(pattern));
            self.expect(Token::Equals, "`=`")?;
            let value = self.expression()?;
            match self.syntax.patterns[pattern.index()].0 {
                Pattern::Binder(binder) if self.syntax.is_function(value) => {
                    functions.push((binder, value))
                }
                _ => {
                    self.expect(Token::In, "`in`")?;
                    return Ok(Expr::Let(pattern, value, self.expression()?));
                }
            }
        }
        self.expect(Token::In, "`in`")?;
        let mut whole = Expr::Functions(functions, recursive, self.expression()?);
        for (name, table) in tables {
            whole = Expr::Let(
                self.variable(&name.text, name.span),
                table,
                self.add(whole, name.span),
            );
        }
        Ok(whole)
    }

    fn application(&mut self) -> Result<ExprId> {
        let start = self.span();
        let function = self
            .atom()?
            .ok_or_else(|| self.unexpected("an expression"))?;
        let mut arguments = Vec::new();
        while let Some(argument) = self.atom()? {
            arguments.push(argument);
        }
        // As in the paper, a last argument that is a lambda or a generator needs no parentheses.
        if matches!(self.peek(), Token::Lambda | Token::Gen) {
            arguments.push(self.operand()?);
        }
        if arguments.is_empty() {
            return Ok(function);
        }
        Ok(self.add(Expr::Apply(function, arguments), start))
    }

    fn atom(&mut self) -> Result<Option<ExprId>> {
        let start = self.span();
        let token = self.peek();
        let text = self.text();
        if let Some(constant) = self.constant()? {
            return Ok(Some(self.add(Expr::Constant(constant), start)));
        }
        if token == Token::Dice {
            return self.dice().map(Some);
        }
        if !matches!(
            token,
            Token::OpenRecord
                | Token::Name
                | Token::Capitalised
                | Token::Bool(_)
                | Token::At
                | Token::OpenList
                | Token::Open
                | Token::Match
        ) {
            return Ok(None);
        }
        self.advance();
        let expr = match token {
            Token::Name => Expr::Name(text.into()),
            Token::Capitalised if let Some(member) = self.member() => {
                Expr::Name(format!("{text}.{}", member.text).into())
            }
            Token::Capitalised => Expr::Constructor(ConstructorName::Declared(text.into())),
            Token::Bool(value) => {
                Expr::Constructor(ConstructorName::Builtin(Constructor::boolean(value)))
            }
            Token::At => Expr::Outcome(self.word(Token::Name, "the name of a label")?),
            Token::OpenRecord => self.record()?,
            Token::Match => self.matching()?,
            _ => {
                let inner = if token == Token::Open {
                    self.parenthesised(start)?
                } else {
                    self.list(start)?
                };
                return Ok(Some(self.projections(inner, start)));
            }
        };
        let atom = self.add(expr, start);
        Ok(Some(self.projections(atom, start)))
    }

    /// Reads what follows `(`.
    fn parenthesised(&mut self, start: Span) -> Result<ExprId> {
        let negates =
            self.peek() == Token::Operator(Primitive::Subtract) && self.peek_at(1) != Token::Close;
        if self.is_at_section_operator() && !negates {
            return self.section(None, start);
        }
        let mut parts = Vec::new();
        if self.peek() != Token::Close {
            let outer = std::mem::replace(&mut self.section_nesting, self.nesting + 1);
            let first = self.annotated_expression();
            self.section_nesting = outer;
            parts.push(first?);
            if self.is_at_section_operator() && self.peek_at(1) == Token::Close {
                return self.section(parts.pop(), start);
            }
            if self.peek() != Token::Close {
                self.expect(Token::Comma, "`,` or `)`")?;
            }
        }
        parts.extend(self.separated(Token::Close, Self::annotated_expression)?);
        let tuple = Expr::Constructor(ConstructorName::Tuple(parts.len()));
        Ok(match parts[..] {
            [] => self.add(tuple, start),
            [only] => only,
            _ => {
                let tuple = self.add(tuple, start);
                self.add(Expr::Apply(tuple, parts), start)
            }
        })
    }

    fn annotated_expression(&mut self) -> Result<ExprId> {
        let start = self.span();
        let inner = self.expression()?;
        if !self.eat(Token::Colon) {
            return Ok(inner);
        }
        let annotation = self.annotation()?;
        Ok(self.add(Expr::Annotated(inner, annotation), start))
    }

    fn matching(&mut self) -> Result<Expr> {
        let subject = self.expression()?;
        self.expect(Token::With, "`with`")?;
        self.eat(Token::Bar);
        let mut arms = Vec::new();
        while arms.is_empty() || self.eat(Token::Bar) {
            let pattern = self.alternatives()?;
            let guard = self.eat(Token::If).then(|| self.expression()).transpose()?;
            self.expect(Token::Arrow, "`->`")?;
            let body = self.expression()?;
            arms.push(Clause {
                pattern,
                guard,
                body,
            });
        }
        self.expect(Token::End, "`|` or `end`")?;
        Ok(Expr::Match(subject, arms))
    }

    pub(super) fn constant(&mut self) -> Result<Option<Constant>> {
        match self.peek() {
            Token::Number => self.number(false).map(Some),
            Token::Text => {
                let text = unescape(self.text(), self.span())?;
                self.advance();
                Ok(Some(Constant::Text(text.into())))
            }
            _ => Ok(None),
        }
    }

    /// Rejects a name that directly follows the number at `span`, as in `2x`.
    pub(super) fn refuse_suffix(&self, span: Span) -> Result<()> {
        if self.span().start == span.end
            && matches!(
                self.peek(),
                Token::Name | Token::Capitalised | Token::Wildcard
            )
        {
            let hint = "write `2 * x` to multiply, and numbers without `_`";
            return fail(self.span(), "a name cannot follow a number directly", hint);
        }
        Ok(())
    }

    pub(super) fn number(&mut self, negative: bool) -> Result<Constant> {
        let text = self.text();
        let span = self.span();
        self.expect(Token::Number, "a number")?;
        self.refuse_suffix(span)?;
        let fits =
            |value: &_| to_float(value).is_finite() && (to_float(value) != 0.0 || value.is_zero());
        let Some(value) = (text.len() <= 5000)
            .then(|| parse_decimal(text))
            .flatten()
            .filter(fits)
        else {
            let message = "this number is too large, too small or too long for a Real";
            let hint = "Reals reach from about 1e-323 to 1e308; `log_score` takes smaller weights";
            return fail(span, message, hint);
        };
        let value = if negative { -value } else { value };
        Ok(if text.contains(['.', 'e', 'E']) {
            Constant::Decimal(value)
        } else {
            Constant::Integer(value)
        })
    }
}
