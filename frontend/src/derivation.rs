//! The typing derivation of the program's result, as the rules of §5 give it.
//!
//! Each line is a judgment and the name of its rule, and its premises are indented below it.

use crate::infer::Typing;
use crate::limits::derivation::*;
use crate::sources::Sources;
use crate::syntax::{BinderId, Expr, ExprId, Pattern, PatternId, Syntax};
use crate::unify::{Node, Ty, TypeWriter};
use pel_calculus::types::Types;
use pel_support::{Span, deep};

pub fn derivation(
    sources: &Sources,
    syntax: &Syntax,
    types: &Types,
    typing: &mut Typing,
) -> String {
    let mut writer = TypeWriter::new(&mut typing.unifier, types, "Int", 400);
    let main = syntax.definitions[syntax.main].value;
    // The result's type is written first, so that its variables are named as `check` names them.
    writer.text(typing.result);
    let mut deriver = Deriver {
        sources,
        syntax,
        every: &typing.every,
        binders: &typing.binders,
        writer,
        context: Vec::new(),
        lines: Vec::new(),
    };
    deriver.expr(main, 0);
    let cut =
        (deriver.lines.len() >= MAX_LINES).then(|| format!("… (cut after {MAX_LINES} lines)\n"));
    deriver.lines.into_iter().chain(cut).collect()
}

struct Deriver<'a> {
    sources: &'a Sources,
    syntax: &'a Syntax,
    every: &'a [Ty],
    binders: &'a [Ty],
    writer: TypeWriter<'a>,
    context: Vec<BinderId>,
    lines: Vec<String>,
}

impl Deriver<'_> {
    fn expr(&mut self, id: ExprId, depth: usize) {
        let outside = self.context.len();
        if self.lines.len() < MAX_LINES {
            deep(|| self.form(id, depth));
        }
        self.context.truncate(outside);
    }

    fn form(&mut self, id: ExprId, mut depth: usize) {
        let syntax = self.syntax;
        let mut ty = self.every[id.index()];
        let rule = match syntax.expr(id) {
            Expr::Lambda(parameters, body) => {
                for (index, &parameter) in parameters.iter().enumerate() {
                    let binders: String = parameters[index..]
                        .iter()
                        .take(MAX_TERM)
                        .map(|&pattern| {
                            format!("\\{}. ", self.text(syntax.patterns[pattern.index()].1))
                        })
                        .collect();
                    let term = binders + &self.text(syntax.span(*body));
                    self.line(depth + index, term, ty, "abs");
                    self.bind(parameter);
                    ty = self.result(ty);
                }
                return self.expr(*body, depth + parameters.len());
            }
            Expr::Apply(function, arguments)
                if matches!(
                    syntax.expr(*function),
                    Expr::Operator(_) | Expr::Constructor(_) | Expr::Prelude(_)
                ) =>
            {
                self.line(depth, self.text(syntax.span(id)), ty, "const");
                return arguments
                    .iter()
                    .for_each(|&argument| self.expr(argument, depth + 1));
            }
            Expr::Apply(function, arguments) => {
                let mut text = self.operand(*function);
                let mut partial = Vec::new();
                ty = self.every[function.index()];
                for &argument in arguments {
                    text = clipped(&format!("{text} {}", self.operand(argument)));
                    ty = self.result(ty);
                    partial.push((text.clone(), ty));
                }
                for (index, (text, ty)) in partial.into_iter().rev().enumerate() {
                    self.line(depth + index, text, ty, "app");
                }
                self.expr(*function, depth + arguments.len());
                return arguments.iter().enumerate().for_each(|(index, &argument)| {
                    self.expr(argument, depth + arguments.len() - index)
                });
            }
            Expr::Choice(None, left, right) => {
                let choice = format!("{} <+a> {}", self.operand(*left), self.operand(*right));
                self.line(depth, format!("gen a. {choice}"), ty, "gen");
                depth += 1;
                self.line(depth, choice, ty, "choice");
                self.expr(*left, depth + 1);
                return self.expr(*right, depth + 1);
            }
            Expr::Name(_) => "var",
            Expr::Choice(..) => "choice",
            Expr::Generator(..) => "gen",
            Expr::Let(..) | Expr::Functions(..) => "let",
            Expr::If(..) | Expr::Match(..) => "case",
            Expr::Record(_) => "record",
            Expr::Field(..) => "field",
            Expr::Update(..) => "with",
            Expr::Sequence(..) => "seq",
            Expr::Annotated(..) => "ann",
            _ => "const",
        };
        self.line(depth, self.text(syntax.span(id)), ty, rule);
        let children = syntax.children(id);
        let outside = self.context.len();
        for (index, &child) in children.iter().enumerate().take(MAX_LINES) {
            match syntax.expr(id) {
                Expr::Let(pattern, ..) if index > 0 => self.bind(*pattern),
                Expr::Match(_, arms)
                    if let Some(arm) = arms
                        .iter()
                        .take(index)
                        .find(|arm| arm.exprs().any(|own| own == child)) =>
                {
                    self.bind(arm.pattern)
                }
                Expr::Functions(functions, recursive, _)
                    if *recursive || index == functions.len() =>
                {
                    self.context
                        .extend(functions.iter().map(|function| function.0))
                }
                _ => {}
            }
            self.expr(child, depth + 1);
            self.context.truncate(outside);
        }
    }

    fn bind(&mut self, pattern: PatternId) {
        match self.syntax.bare_pattern(pattern).1 {
            Pattern::Binder(binder) => self.context.push(*binder),
            Pattern::Record(fields) => fields.iter().for_each(|field| deep(|| self.bind(field.1))),
            Pattern::Alternatives(patterns) => deep(|| self.bind(patterns[0])),
            Pattern::Constructor(_, fields) => {
                fields.iter().for_each(|&field| deep(|| self.bind(field)))
            }
            _ => {}
        }
    }

    fn result(&mut self, function: Ty) -> Ty {
        match self.writer.unifier.look(function).1 {
            Node::Applied(_, parts) if parts.len() == 2 => parts[1],
            _ => function,
        }
    }

    fn line(&mut self, depth: usize, term: String, ty: Ty, rule: &str) {
        if self.lines.len() >= MAX_LINES {
            return;
        }
        let hidden = self.context.len().saturating_sub(MAX_CONTEXT);
        let mut context: Vec<String> = Vec::new();
        if hidden > 0 {
            context.push("…".into());
        }
        for &binder in &self.context[hidden..] {
            let ty = self.writer.text(self.binders[binder.index()]);
            context.push(format!("{} : {ty}", self.syntax.spelling(binder)));
        }
        let ty = self.writer.text(ty);
        let judgment = format!("{} |- {} : {ty}", context.join(", "), clipped(&term));
        let indent = "  ".repeat(depth.min(60));
        let line = format!("{indent}{}   ({rule})\n", judgment.trim_start());
        self.lines.push(line);
    }

    fn operand(&self, id: ExprId) -> String {
        let text = self.text(self.syntax.span(id));
        if self.syntax.children(id).is_empty() || matches!(self.syntax.expr(id), Expr::List(_)) {
            text
        } else {
            format!("({text})")
        }
    }

    /// The source text at `span`, on one line and clipped to `MAX_TERM` characters.
    fn text(&self, span: Span) -> String {
        let text = self.sources.locate(span).0.slice(span);
        let words: Vec<&str> = text.split_whitespace().take(MAX_TERM).collect();
        clipped(&words.join(" "))
    }
}

fn clipped(text: &str) -> String {
    if text.chars().nth(MAX_TERM).is_none() {
        text.into()
    } else {
        text.chars().take(MAX_TERM - 1).chain(['…']).collect()
    }
}
