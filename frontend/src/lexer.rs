//! Splits text into tokens.

use crate::diagnostic::{Diagnostic, Result};
use crate::sources::Source;
use logos::Logos;
use pel_calculus::builtin::{Comparison, Primitive};
use pel_support::Span;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"#[^\n\r]*", allow_greedy = true))]
#[logos(subpattern rest = r"[\p{XID_Continue}'&&[^λ]]")]
pub enum Token {
    #[regex(r"[\p{XID_Start}_&&[^λ]](?&rest)*")]
    Name,
    /// A name that starts with a capital. It is lexed as `Name`, and [`tokenise`] reclassifies it.
    Capitalised,
    #[regex(r"[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r"[0-9]+d[0-9]+")]
    Dice,
    #[regex(r#""([^"\\\n\r]|\\[^\n\r])*""#)]
    Text,
    #[token("_", priority = 9)]
    Wildcard,
    #[token("true", |_| true)]
    #[token("⊤", |_| true)]
    #[token("false", |_| false)]
    #[token("⊥", |_| false)]
    Bool(bool),
    #[token("type")]
    Type,
    #[token("param")]
    Param,
    #[token("def")]
    Def,
    #[token("gen")]
    Gen,
    #[token("let")]
    Let,
    #[token("rec")]
    Rec,
    #[token("in")]
    In,
    #[token("if")]
    If,
    #[token("then")]
    Then,
    #[token("else")]
    Else,
    #[token("match")]
    Match,
    #[token("with")]
    With,
    #[token("end")]
    End,
    #[token("\\")]
    #[token("λ")]
    Lambda,
    #[regex(r"<\+(?&rest)*>|⊕(_(?&rest)+)?")]
    Choice,
    #[token("+", |_| Primitive::Add)]
    #[token("-", |_| Primitive::Subtract)]
    #[token("*", |_| Primitive::Multiply)]
    #[token("/", |_| Primitive::Divide)]
    #[token("//", |_| Primitive::Quotient)]
    #[token("%", |_| Primitive::Modulo)]
    #[token("==", |_| Primitive::Compare(Comparison::Equal))]
    #[token("!=", |_| Primitive::Compare(Comparison::NotEqual))]
    #[token("<", |_| Primitive::Compare(Comparison::Less))]
    #[token("<=", |_| Primitive::Compare(Comparison::LessOrEqual))]
    #[token(">", |_| Primitive::Compare(Comparison::Greater))]
    #[token(">=", |_| Primitive::Compare(Comparison::GreaterOrEqual))]
    Operator(Primitive),
    #[token("&&")]
    And,
    #[token("||")]
    Or,
    #[token("::")]
    Cons,
    #[token("++")]
    Append,
    #[token("->")]
    Arrow,
    #[token("=")]
    Equals,
    #[token(".")]
    Dot,
    #[token("..")]
    Dots,
    #[token("|>")]
    Pipe,
    #[token("{")]
    OpenRecord,
    #[token("}")]
    CloseRecord,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token(";")]
    Semicolon,
    #[token("|")]
    Bar,
    #[token("~")]
    Tilde,
    #[token("@")]
    At,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("[")]
    OpenList,
    #[token("]")]
    CloseList,
    EndOfText,
}

impl Token {
    pub fn starts_declaration(self) -> bool {
        matches!(self, Token::Type | Token::Param | Token::Def)
    }
}

/// The tokens of `source`, the last of which is `EndOfText`.
pub fn tokenise(source: &Source) -> Result<Vec<(Token, Span)>> {
    let offset = |position: usize| (source.start + position) as u32;
    let mut tokens = Vec::new();
    for (token, range) in Token::lexer(&source.text).spanned() {
        let span = Span {
            start: offset(range.start),
            end: offset(range.end),
        };
        let text = &source.text[range.start..];
        tokens.push(match token {
            Ok(Token::Name) if text.starts_with(char::is_uppercase) => (Token::Capitalised, span),
            Ok(token) => (token, span),
            Err(()) => return Err(stray(text, span)),
        });
    }
    let end = tokens.last().map_or(offset(0), |(_, span)| span.end);
    tokens.push((Token::EndOfText, Span { start: end, end }));
    name_fields(&mut tokens);
    Ok(tokens)
}

/// Turns keywords such as `type` and `end` into names where they label a field: data columns often have such names.
fn name_fields(tokens: &mut [(Token, Span)]) {
    use Token::*;
    for index in 1..tokens.len().saturating_sub(1) {
        let [(before, earlier), (token, span), (after, _)] =
            [index - 1, index, index + 1].map(|at| tokens[at]);
        let is_read = before == Dot && earlier.end == span.start;
        let is_given =
            matches!(before, OpenRecord | Comma | With) && matches!(after, Equals | Colon);
        if matches!(token, Type | Param | Def | Rec | End) && (is_read || is_given) {
            tokens[index].0 = Name;
        }
    }
}

fn stray(text: &str, span: Span) -> Diagnostic {
    let character = text.chars().next().unwrap_or(' ');
    let hint = match character {
        '"' => {
            return Diagnostic::new(span, "this string has no closing quote")
                .hint("a string ends on the line where it starts");
        }
        '\'' | '“' | '”' | '‘' | '’' => "strings are written in plain double quotes",
        '!' => "write `not x` to negate, and `gen a.` for a generator",
        '&' => "write `&&` for \"and\"",
        '^' => "write `pow x y` for a power",
        _ => "it may stand only in a string or a comment",
    };
    let message = format!("unexpected character `{}`", character.escape_debug());
    Diagnostic::new(span, message).hint(hint)
}

/// The text that a string token stands for.
pub fn unescape(token: &str, span: Span) -> Result<String> {
    let mut rest = &token[1..token.len() - 1];
    let mut text = String::new();
    while let Some((before, escape)) = rest.split_once('\\') {
        let code_point = || {
            let (digits, _) = escape.strip_prefix("u{")?.split_once('}')?;
            let character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
            Some((character, digits.len() + 3))
        };
        let (character, length) = match escape.chars().next() {
            Some('n') => ('\n', 1),
            Some('t') => ('\t', 1),
            Some('r') => ('\r', 1),
            Some(plain @ ('"' | '\\')) => (plain, 1),
            _ => code_point().ok_or_else(|| {
                Diagnostic::new(span, "this string has an unknown escape")
                    .hint(r#"the escapes are \n, \t, \r, \", \\ and \u{e9}"#)
            })?,
        };
        text.push_str(before);
        text.push(character);
        rest = &escape[length..];
    }
    Ok(text + rest)
}
