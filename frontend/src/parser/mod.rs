//! A recursive-descent parser, with precedence climbing for operators. This file reads
//! declarations.

mod expressions;
mod patterns;
mod records;
mod sugar;

use crate::diagnostic::{Diagnostic, Result, fail};
use crate::lexer::{Token, tokenise};
use crate::limits::parser::*;
use crate::sources::{MAX_SOURCE_BYTES, Source, Sources};
use crate::syntax::{BinderId, Definition, Expr, ExprId, Syntax, TypeDeclaration, Word};
use pel_support::{Span, deep};

/// With `separates_dice`, each die of `20d6` becomes its own draw expression, as `cbv` needs, instead of a loop.
pub fn parse(
    sources: &Sources,
    is_compiled: bool,
    separates_dice: bool,
    is_whole: bool,
) -> Result<Syntax> {
    let last = sources.settings().last().unwrap_or(sources.program());
    if last.start + last.text.len() - sources.program().start > MAX_SOURCE_BYTES {
        let message = format!(
            "the program is larger than the limit of {} MiB",
            MAX_SOURCE_BYTES >> 20
        );
        return Err(Diagnostic {
            message,
            span: None,
            hint: None,
        });
    }
    let mut syntax = Syntax {
        prelude_end: sources.program().start as u32,
        ..Syntax::default()
    };
    for part in sources.library(is_compiled, is_whole) {
        Parser::new(part, &mut syntax, false)?.declarations()?;
    }
    syntax.prelude_definitions = syntax.definitions.len();
    Parser::new(sources.program(), &mut syntax, separates_dice)?.program()?;
    for setting in sources.settings() {
        let value = Parser::new(setting, &mut syntax, separates_dice)?.whole_expression()?;
        replace_param(&mut syntax, &setting.name, value)?;
    }
    for (hole, supplied) in sources.supplied.iter().enumerate() {
        let mut parser = Parser::new(supplied, &mut syntax, false)?;
        let is_open = is_open(parser.syntax, &supplied.name);
        let is_shown = !supplied.text.is_empty();
        let mut value = parser.add_at(Expr::Hole(hole, is_open && !is_shown), Span::default());
        if is_open && is_shown {
            let shown = parser.annotation()?;
            value = parser.add_at(Expr::Annotated(value, shown), Span::default());
        }
        replace_param(&mut syntax, &supplied.name, value)?;
    }
    Ok(syntax)
}

/// The name and the text of each declaration of the program. A bare expression is `main`.
pub fn split_declarations(sources: &Sources) -> Result<Vec<(String, String)>> {
    let source = sources.program();
    let mut syntax = Syntax::default();
    let mut parser = Parser::new(source, &mut syntax, false)?;
    if !parser.peek().starts_declaration() {
        return parser
            .whole_expression()
            .map(|_| vec![("main".into(), format!("def main =\n{}", source.text))]);
    }
    parser.declarations()?;
    let mut declarations = Vec::new();
    for tokens in parser
        .tokens
        .chunk_by(|_, next| !next.0.starts_declaration())
    {
        let name = source.slice(tokens[1].1);
        let whole = source.slice(tokens[0].1.to(tokens[tokens.len() - 1].1));
        declarations.push((name.to_string(), whole.to_string()));
    }
    Ok(declarations)
}

/// The name of each param, and whether it has a default.
pub fn params(sources: &Sources) -> Result<Vec<(String, bool)>> {
    let mut syntax = Syntax::default();
    let mut parser = Parser::new(sources.program(), &mut syntax, false)?;
    if parser.peek().starts_declaration() {
        parser.declarations()?;
    }
    let param = |definition: &Definition| {
        let is_missing = matches!(syntax.expr(syntax.bare(definition.value)), Expr::Missing);
        (
            syntax.binder(definition.binder).text.to_string(),
            !is_missing,
        )
    };
    Ok(syntax
        .definitions
        .iter()
        .filter(|definition| definition.is_param)
        .map(param)
        .collect())
}

/// Whether `name` is defined as `[]`.
fn is_open(syntax: &Syntax, name: &str) -> bool {
    syntax.definitions.iter().any(|definition| {
        &*syntax.binder(definition.binder).text == name && syntax.is_empty_list(definition.value)
    })
}

fn replace_param(syntax: &mut Syntax, wanted: &str, value: ExprId) -> Result<()> {
    let definitions = &mut syntax.definitions;
    let binders = &syntax.binders;
    let name = |definition: &Definition| &*binders[definition.binder.index()].text;
    let Some(param) = definitions
        .iter_mut()
        .find(|d| d.is_param && name(d) == wanted)
    else {
        let params: Vec<&str> = definitions
            .iter()
            .filter(|d| d.is_param)
            .map(name)
            .collect();
        let known = if params.is_empty() {
            "declare it with `param name = value`".into()
        } else {
            format!("its params are: {}", params.join(", "))
        };
        let message = format!("the program has no param `{}`", wanted.escape_debug());
        let error = Diagnostic::new(syntax.exprs[value.index()].1, message);
        return Err(error.suggest(wanted, params, &known));
    };
    param.replaced.get_or_insert(param.value);
    param.value = value;
    Ok(())
}

struct Parser<'a> {
    source: &'a Source,
    tokens: Vec<(Token, Span)>,
    position: usize,
    nesting: usize,
    /// The nesting depth at which an expression may end in the operator of a section, as in `(2 *)`.
    section_nesting: usize,
    separates_dice: bool,
    syntax: &'a mut Syntax,
}

impl<'a> Parser<'a> {
    fn new(source: &'a Source, syntax: &'a mut Syntax, separates_dice: bool) -> Result<Self> {
        Ok(Parser {
            source,
            tokens: tokenise(source)?,
            position: 0,
            nesting: 0,
            section_nesting: 0,
            separates_dice,
            syntax,
        })
    }

    fn program(&mut self) -> Result<()> {
        if self.peek() == Token::EndOfText {
            let hint = "write an expression, such as `flip 0.5`";
            return fail(self.span(), "the program is empty", hint);
        }
        if self.peek().starts_declaration() {
            self.declarations()?;
        } else {
            let value = self.whole_expression()?;
            let binder = self.add_binder(Word::new("main", self.syntax.span(value)));
            self.define(binder, value, false);
        }
        let is_main =
            |definition: &Definition| &*self.syntax.binder(definition.binder).text == "main";
        let Some(main) = self.syntax.definitions.iter().position(is_main) else {
            let hint = "give the result as `def main = ...`";
            return fail(self.span(), "the program has no `main`", hint);
        };
        self.syntax.main = main;
        self.define_tables();
        Ok(())
    }

    /// Makes each `def f = memo g` a function and a table, so that it may call itself.
    fn define_tables(&mut self) {
        let own = self.syntax.definitions[self.syntax.prelude_definitions..].to_vec();
        let is_named = |definition: &Definition, name: &str| {
            &*self.syntax.binder(definition.binder).text == name
        };
        if own.iter().any(|definition| is_named(definition, "memo")) {
            return;
        }
        for definition in own.iter().filter(|definition| !definition.is_param) {
            if let Some((name, table)) = self.split_memo(definition.value) {
                let binder = self.add_binder(name);
                self.define(binder, table, false);
            }
        }
    }

    fn whole_expression(&mut self) -> Result<ExprId> {
        let value = self.expression()?;
        if self.peek().starts_declaration() {
            let message = "a declaration cannot follow a bare expression";
            let hint = "start the expression with `def main =`";
            return fail(self.span(), message, hint);
        }
        self.expect(Token::EndOfText, "an operator or the end of the text")?;
        Ok(value)
    }

    fn declarations(&mut self) -> Result<()> {
        loop {
            let is_param = self.peek() == Token::Param;
            if self.eat(Token::Type) {
                self.type_declaration()?;
            } else if self.eat(Token::Def) || self.eat(Token::Param) {
                let binder = self.defined_name()?;
                if is_param && !matches!(self.peek(), Token::Equals | Token::Colon) {
                    return Err(self
                        .unexpected("`=`")
                        .hint("a param has a default or a type, as in `param n = 1` or `param xs : List Real`; use `def` for a function"));
                }
                let value = self.defined_value(is_param)?;
                self.define(binder, value, is_param);
            } else {
                return self.expect(Token::EndOfText, "an operator, `def`, `param` or `type`");
            }
        }
    }

    /// Reads the name of a definition. Only the library may define a qualified name such as `Map.empty`.
    fn defined_name(&mut self) -> Result<BinderId> {
        if self.peek() != Token::Capitalised || !self.syntax.in_prelude(self.span()) {
            return self.binder("a name");
        }
        let mut word = self.word(Token::Capitalised, "a module")?;
        let member = self.member().ok_or_else(|| self.unexpected("`.`"))?;
        word.text = format!("{}.{}", word.text, member.text).into();
        Ok(self.add_binder(word))
    }

    /// Reads `pattern* (: type)? = expr`. A param that has a type needs no value.
    fn defined_value(&mut self, is_param: bool) -> Result<ExprId> {
        let start = self.span();
        let parameters = self.atomic_patterns()?;
        let is_annotated = self.eat(Token::Colon);
        let annotation = is_annotated.then(|| self.annotation()).transpose()?;
        let is_last = self.peek().starts_declaration() || self.peek() == Token::EndOfText;
        let mut value = if is_param && is_last {
            self.add(Expr::Missing, start)
        } else {
            self.expect(Token::Equals, "`=`")?;
            self.expression()?
        };
        if let Some(annotation) = annotation {
            value = self.add(Expr::Annotated(value, annotation), self.syntax.span(value));
        }
        Ok(if parameters.is_empty() {
            value
        } else {
            self.add(Expr::Lambda(parameters, value), start)
        })
    }

    fn type_declaration(&mut self) -> Result<()> {
        let name = self.word(
            Token::Capitalised,
            "a type name, which starts with a capital",
        )?;
        let mut parameters = Vec::new();
        let mut variants = Vec::new();
        while self.peek() == Token::Name {
            parameters.push(self.word(Token::Name, "a type variable")?);
        }
        self.expect(Token::Equals, "`=`")?;
        let alias = (self.peek() == Token::OpenRecord)
            .then(|| self.annotation())
            .transpose()?;
        self.eat(Token::Bar);
        while alias.is_none() && (variants.is_empty() || self.eat(Token::Bar)) {
            let constructor = self.word(
                Token::Capitalised,
                "a constructor, which starts with a capital",
            )?;
            variants.push((constructor, self.atomic_annotations()?));
        }
        self.syntax.types.push(TypeDeclaration {
            name,
            parameters,
            variants,
            alias,
        });
        Ok(())
    }

    /// Reads items separated by commas, and then `close`.
    fn separated<T>(
        &mut self,
        close: Token,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if self.peek() != close {
                let wanted = match close {
                    Token::Close => "`,` or `)`",
                    Token::CloseRecord => "`,` or `}`",
                    _ => "`,` or `]`",
                };
                self.expect(Token::Comma, wanted)?;
            }
        }
        Ok(items)
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} deep");
            return fail(self.span(), message, "split it into several `def`s");
        }
        self.nesting += 1;
        let parsed = deep(|| parse(self));
        self.nesting -= 1;
        parsed
    }

    /// Adds an expression that reaches from `start` to the last token read.
    fn add(&mut self, expr: Expr, start: Span) -> ExprId {
        self.add_at(expr, self.since(start))
    }

    fn add_at(&mut self, expr: Expr, span: Span) -> ExprId {
        self.syntax.exprs.push((expr, span));
        ExprId::new(self.syntax.exprs.len() - 1)
    }

    fn define(&mut self, binder: BinderId, value: ExprId, is_param: bool) {
        self.syntax.definitions.push(Definition {
            binder,
            value,
            is_param,
            replaced: None,
        });
    }

    fn add_binder(&mut self, word: Word) -> BinderId {
        self.syntax.binders.push(word);
        BinderId::new(self.syntax.binders.len() - 1)
    }

    fn binder(&mut self, wanted: &str) -> Result<BinderId> {
        let word = self.word(Token::Name, wanted)?;
        Ok(self.add_binder(word))
    }

    fn word(&mut self, token: Token, wanted: &str) -> Result<Word> {
        let word = Word::new(self.text(), self.span());
        self.expect(token, wanted)?;
        Ok(word)
    }

    fn peek(&self) -> Token {
        self.tokens[self.position].0
    }

    fn peek_at(&self, ahead: usize) -> Token {
        self.tokens
            .get(self.position + ahead)
            .map_or(Token::EndOfText, |token| token.0)
    }

    fn span(&self) -> Span {
        self.tokens[self.position].1
    }

    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].1)
    }

    fn text(&self) -> &'a str {
        self.source.slice(self.span())
    }

    fn advance(&mut self) {
        self.position = (self.position + 1).min(self.tokens.len() - 1);
    }

    fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, token: Token, wanted: &str) -> Result<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.unexpected(wanted))
        }
    }

    /// A hint for a syntax error, if the line up to the current token looks like Python.
    fn habit(&self, wanted: &str) -> Option<&'static str> {
        const MAX_TOKENS: usize = 60;
        const MAX_BINDERS: usize = 1000;
        if let [(Token::Dot, _), (Token::Number, _), ..] = self.tokens[self.position..] {
            return None;
        }
        let text = |span: Span| self.source.slice(span);
        let mut start = self.position.saturating_sub(1);
        while start > self.position.saturating_sub(MAX_TOKENS)
            && !text(self.tokens[start - 1].1.to(self.tokens[start].1)).contains('\n')
        {
            start -= 1;
        }
        let line: Vec<(Token, &str)> = self.tokens[start..=self.position]
            .iter()
            .map(|&(token, span)| (token, text(span)))
            .collect();
        let recent = self.syntax.binders.iter().rev().take(MAX_BINDERS);
        let is_defined = |name: &str| {
            recent
                .clone()
                .any(|binder| &*binder.text == name && !self.syntax.in_prelude(binder.span))
        };
        crate::habits::for_syntax(&line, wanted, is_defined)
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token::EndOfText => "the end of the text".into(),
            Token::Text => "a string".into(),
            Token::Number => "a number".into(),
            _ => format!("`{}`", self.text().chars().take(40).collect::<String>()),
        };
        let hint = match (self.peek(), wanted) {
            _ if let Some(hint) = self.habit(wanted) => hint.into(),
            (Token::Equals, _) => "`=` defines a name; compare with `==`".into(),
            (Token::Dots, _) => "a range is written `[1..6]`".into(),
            (Token::Dot, _) if self.peek_at(1) == Token::Name => {
                "a field is read with no spaces, as in `p.hp`".into()
            }
            (Token::Dot, _) => "a number has digits on both sides of its point, as in `0.5`".into(),
            (Token::Lambda | Token::If | Token::Let | Token::Gen, _)
                if !wanted.contains("name") =>
            {
                "as an argument, this needs parentheses".into()
            }
            (_, "`in`") => "write `let name = value in body`".into(),
            (_, "`then`" | "`else`") => "write `if condition then value else value`".into(),
            (_, "`|` or `end`" | "`with`" | "`->`") => {
                "write `match value with | pattern -> result end`".into()
            }
            _ => format!("something is missing or left over here: {wanted} comes next"),
        };
        Diagnostic::new(self.span(), format!("expected {wanted}, but found {found}")).hint(hint)
    }
}
