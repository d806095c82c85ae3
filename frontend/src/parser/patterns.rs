//! Reads patterns, and the types that annotate them.

use super::Parser;
use crate::diagnostic::Result;
use crate::lexer::Token;
use crate::syntax::{Annotation, AnnotationId, ConstructorName, Pattern, PatternId, Word};
use pel_calculus::builtin::Primitive;
use pel_calculus::types::Constructor;
use pel_support::Span;

impl Parser<'_> {
    pub(super) fn annotated_pattern(&mut self) -> Result<PatternId> {
        let start = self.span();
        let inner = self.alternatives()?;
        if !self.eat(Token::Colon) {
            return Ok(inner);
        }
        let annotation = self.annotation()?;
        Ok(self.add_pattern(Pattern::Annotated(inner, annotation), start))
    }

    pub(super) fn alternatives(&mut self) -> Result<PatternId> {
        let start = self.span();
        let mut patterns = vec![self.pattern()?];
        while self.eat(Token::Bar) {
            patterns.push(self.pattern()?);
        }
        Ok(match patterns[..] {
            [only] => only,
            _ => self.add_pattern(Pattern::Alternatives(patterns), start),
        })
    }

    fn field_pattern(&mut self, label: &Word) -> Result<PatternId> {
        if self.eat(Token::Equals) {
            return self.alternatives();
        }
        let binder = self.add_binder(label.clone());
        Ok(self.add_pattern(Pattern::Binder(binder), label.span))
    }

    pub(super) fn pattern(&mut self) -> Result<PatternId> {
        self.nested(|parser| {
            let start = parser.span();
            let text = parser.text();
            let head = if parser.eat(Token::Capitalised) {
                let fields = parser.atomic_patterns()?;
                let name = ConstructorName::Declared(text.into());
                parser.add_pattern(Pattern::Constructor(name, fields), start)
            } else if parser.eat(Token::Operator(Primitive::Subtract)) {
                let number = parser.number(true)?;
                parser.add_pattern(Pattern::Constant(number), start)
            } else {
                parser
                    .atomic_pattern()?
                    .ok_or_else(|| parser.unexpected("a pattern"))?
            };
            if !parser.eat(Token::Cons) {
                return Ok(head);
            }
            let tail = parser.pattern()?;
            Ok(parser.add_pattern(builtin(Constructor::CONS, vec![head, tail]), start))
        })
    }

    pub(super) fn atomic_patterns(&mut self) -> Result<Vec<PatternId>> {
        std::iter::from_fn(|| self.atomic_pattern().transpose()).collect()
    }

    fn atomic_pattern(&mut self) -> Result<Option<PatternId>> {
        let start = self.span();
        let text = self.text();
        let pattern = if let Some(constant) = self.constant()? {
            Pattern::Constant(constant)
        } else if self.peek() == Token::Name {
            Pattern::Binder(self.binder("a name")?)
        } else if let Token::Bool(value) = self.peek() {
            self.advance();
            builtin(Constructor::boolean(value), Vec::new())
        } else if self.eat(Token::Wildcard) {
            Pattern::Wildcard
        } else if self.eat(Token::Capitalised) {
            Pattern::Constructor(ConstructorName::Declared(text.into()), Vec::new())
        } else if self.eat(Token::OpenRecord) {
            Pattern::Record(self.fields(Self::field_pattern)?)
        } else if self.eat(Token::OpenList) {
            let items = self.separated(Token::CloseList, Self::pattern)?;
            items
                .into_iter()
                .rfold(builtin(Constructor::NIL, Vec::new()), |tail, item| {
                    builtin(Constructor::CONS, vec![item, self.add_pattern(tail, start)])
                })
        } else if self.eat(Token::Open) {
            match self.separated(Token::Close, Self::annotated_pattern)? {
                parts if parts.len() == 1 => return Ok(Some(parts[0])),
                parts => Pattern::Constructor(ConstructorName::Tuple(parts.len()), parts),
            }
        } else {
            return Ok(None);
        };
        Ok(Some(self.add_pattern(pattern, start)))
    }

    pub(super) fn add_pattern(&mut self, pattern: Pattern, start: Span) -> PatternId {
        self.syntax.patterns.push((pattern, self.since(start)));
        PatternId::new(self.syntax.patterns.len() - 1)
    }

    pub(super) fn annotation(&mut self) -> Result<AnnotationId> {
        self.nested(|parser| {
            let start = parser.span();
            let text = parser.text();
            let from = if parser.eat(Token::Capitalised) {
                let arguments = parser.atomic_annotations()?;
                parser.add_annotation(Annotation::Named(text.into(), arguments), start)
            } else {
                parser
                    .atomic_annotation()?
                    .ok_or_else(|| parser.unexpected("a type"))?
            };
            if !parser.eat(Token::Arrow) {
                return Ok(from);
            }
            let to = parser.annotation()?;
            Ok(parser.add_annotation(Annotation::Function(from, to), start))
        })
    }

    pub(super) fn atomic_annotations(&mut self) -> Result<Vec<AnnotationId>> {
        std::iter::from_fn(|| self.atomic_annotation().transpose()).collect()
    }

    fn atomic_annotation(&mut self) -> Result<Option<AnnotationId>> {
        let start = self.span();
        let text = self.text();
        let annotation = if self.eat(Token::Name) {
            Annotation::Variable(text.into())
        } else if self.eat(Token::Capitalised) {
            Annotation::Named(text.into(), Vec::new())
        } else if self.eat(Token::OpenRecord) {
            Annotation::Record(self.fields(|parser, _| {
                let colon = parser.expect(Token::Colon, "`:`");
                colon.map_err(|error| {
                    error.hint("a record's type is written `{hp : Int, name : String}`")
                })?;
                parser.annotation()
            })?)
        } else if self.eat(Token::Open) {
            match self.separated(Token::Close, Self::annotation)? {
                parts if parts.len() == 1 => return Ok(Some(parts[0])),
                parts => Annotation::Tuple(parts),
            }
        } else {
            return Ok(None);
        };
        Ok(Some(self.add_annotation(annotation, start)))
    }

    fn add_annotation(&mut self, annotation: Annotation, start: Span) -> AnnotationId {
        self.syntax
            .annotations
            .push((annotation, self.since(start)));
        AnnotationId::new(self.syntax.annotations.len() - 1)
    }
}

fn builtin(constructor: Constructor, fields: Vec<PatternId>) -> Pattern {
    Pattern::Constructor(ConstructorName::Builtin(constructor), fields)
}
