//! Reads records, field accesses, and qualified names such as `Map.empty`.

use super::Parser;
use crate::declarations::twice;
use crate::diagnostic::{Result, fail};
use crate::lexer::Token;
use crate::syntax::{Expr, ExprId, Word};
use pel_support::Span;
use rustc_hash::FxHashSet;

impl Parser<'_> {
    /// Reads what follows `{` in an expression.
    pub(super) fn record(&mut self) -> Result<Expr> {
        let value = |parser: &mut Self, label: &Word| {
            if parser.eat(Token::Equals) {
                return parser.expression();
            }
            Ok(parser.add_at(Expr::Name(label.text.clone()), label.span))
        };
        let starts_field = matches!(
            [self.peek(), self.peek_at(1)],
            [
                Token::Name,
                Token::Equals | Token::Comma | Token::CloseRecord
            ] | [Token::CloseRecord, _]
                | [_, Token::Colon | Token::Equals]
        );
        if starts_field {
            return self.fields(value).map(Expr::Record);
        }
        let record = self.expression()?;
        self.expect(Token::With, "`with`")
            .map_err(|error| error.hint(RECORD))?;
        Ok(Expr::Update(record, self.fields(value)?))
    }

    /// Reads fields and then `}`. `rest` reads what follows each field's name.
    pub(super) fn fields<T>(
        &mut self,
        mut rest: impl FnMut(&mut Self, &Word) -> Result<T>,
    ) -> Result<Vec<(Word, T)>> {
        if self.peek() == Token::CloseRecord {
            let hint = "write `()` for no value, or `Map.empty` for an empty map";
            return fail(self.span(), "a record needs at least one field", hint);
        }
        let mut seen = FxHashSet::default();
        self.separated(Token::CloseRecord, |parser| {
            let label = parser
                .word(Token::Name, "the name of a field")
                .map_err(|error| error.hint(RECORD))?;
            if !seen.insert(label.text.clone()) {
                return Err(twice("field", &label));
            }
            let value = rest(parser, &label)?;
            if parser.peek() == Token::Colon {
                return Err(parser.unexpected("`,` or `}`").hint(RECORD));
            }
            Ok((label, value))
        })
    }

    /// Reads any number of `.field` after `record`, which began at `start`.
    pub(super) fn projections(&mut self, mut record: ExprId, start: Span) -> ExprId {
        while let Some(label) = self.member() {
            record = self.add(Expr::Field(record, label), start);
        }
        record
    }

    /// Reads `.name`, if that comes next with no space before or in it.
    pub(super) fn member(&mut self) -> Option<Word> {
        let [(_, before), (Token::Dot, dot), (Token::Name, name), ..] =
            self.tokens[self.position - 1..]
        else {
            return None;
        };
        if before.end != dot.start || dot.end != name.start {
            return None;
        }
        self.advance();
        self.word(Token::Name, "a name").ok()
    }
}

const RECORD: &str = "a record is written `{hp = 5, name = \"Orc\"}`, and a changed copy `{p with hp = 1}`; for a dictionary, use `Map.of_list [(key, value)]`";
