//! Messages and hints for type errors.

use crate::diagnostic::Diagnostic;

use crate::syntax::{ConstructorName, Expr, ExprId, Syntax};
use crate::unify::Failure;
use pel_calculus::builtin::Primitive;
use pel_support::Span;
use std::sync::Arc;

/// Why some type is expected of an expression.
pub enum Position {
    /// A function argument. Holds the function's name, if any, and the argument's size if it is written as a tuple, or
    /// else 0.
    Argument(Option<Arc<str>>, usize),
    Operand(Primitive),
    /// An operand of `++`.
    Appended,
    /// An end of a range.
    Bound,
    /// The list that a comprehension takes its items from.
    Source,
    /// The expression that a field is read from.
    Record,
    Condition,
    /// An arm of a choice, an `if` or a `match`, after the first.
    Arm,
    Item,
    Pattern,
    Annotated,
    Other,
}

impl Position {
    pub fn argument(syntax: &Syntax, function: ExprId, argument: ExprId) -> Position {
        let size = match syntax.expr(argument) {
            Expr::Apply(head, _)
                if let Expr::Constructor(ConstructorName::Tuple(size)) = syntax.expr(*head) =>
            {
                *size
            }
            _ => 0,
        };
        match syntax.expr(function) {
            Expr::Operator(primitive) => Position::Operand(*primitive),
            Expr::Prelude("_append") => Position::Appended,
            Expr::Prelude("range") => Position::Bound,
            Expr::Prelude(_) => Position::Source,
            Expr::Name(name) | Expr::Constructor(ConstructorName::Declared(name)) => {
                Position::Argument(Some(name.clone()), size)
            }
            Expr::Constructor(ConstructorName::Builtin(_)) => Position::Item,
            _ => Position::Argument(None, size),
        }
    }
}

pub fn explain(
    span: Span,
    failure: Failure,
    place: &Position,
    expected: &str,
    found: &str,
) -> Diagnostic {
    let (message, hint) = match failure {
        Failure::TooLarge => (
            "the types of this program are too large".into(),
            "a type that doubles at each definition soon passes the limit",
        ),
        Failure::Infinite => (
            format!("this would need an infinite type, since `{found}` must equal `{expected}`"),
            "a value cannot contain itself or be its own argument; \
             `pel reduce` takes untyped terms",
        ),
        Failure::HoldsFunction => (
            format!("functions cannot be compared, and this has type `{found}`"),
            "is an argument missing?",
        ),
        Failure::NoField { label, known } => {
            let error = Diagnostic::new(span, format!("this record has no field `{label}`"));
            let fields = known.iter().map(|known| &**known);
            let listed: Vec<&str> = fields.clone().take(30).collect();
            let all = format!("its fields are: {}", listed.join(", "));
            return error.suggest(&label, fields, &all);
        }
        Failure::Mismatch => {
            let message = format!(
                "expected {}, but this is {}",
                described(expected),
                described(found)
            );
            return Diagnostic::new(span, message).hint(hint(place, expected, found));
        }
    };
    Diagnostic::new(span, message).hint(hint)
}

fn described(ty: &str) -> String {
    if ty == "number" {
        "a number (`Int` or `Real`)".into()
    } else {
        format!("`{ty}`")
    }
}

fn hint(place: &Position, expected: &str, found: &str) -> String {
    let is_number = |ty: &str| matches!(ty, "number" | "Int" | "Real");
    let is_list = |ty: &str| ty.starts_with("List");
    let is_function = |ty: &str| ty.contains("->");
    let hint = match (place, expected, found) {
        (Position::Record, ..) => crate::habits::METHODS,
        (Position::Bound, ..) => "the ends of a range are Ints",
        (Position::Source, ..) if !is_list(found) => {
            "`x <- xs` takes the items of a list; `Array.to_list` and `Set.to_list` make one"
        }
        _ if expected.starts_with('{') && found.starts_with('{') => {
            "two records have one type only if they have the same fields, of the same types"
        }
        _ if found.starts_with("Option") && !expected.starts_with("Option") => {
            "this may be `None`: use `or_else default`, or a `match` with an arm for each case"
        }
        _ if expected.starts_with("Option") && !found.starts_with("Option") => {
            "`Some x` makes an Option of a value"
        }
        _ if is_list(expected)
            && let Some((module @ ("Array" | "Set" | "Map"), _)) = found.split_once(' ')
            && !is_function(found) =>
        {
            return format!("`{module}.to_list` gives its items as a list");
        }
        _ if is_list(found)
            && let Some((module @ ("Array" | "Set" | "Map"), _)) = expected.split_once(' ')
            && !is_function(expected) =>
        {
            return format!("`{module}.of_list` makes one of a list");
        }
        (Position::Argument(name, size @ 2..), ..)
            if !expected.starts_with('(') || is_function(expected) =>
        {
            let name = name.as_deref().unwrap_or("f");
            let arguments: String = ('a'..='z')
                .take(*size)
                .flat_map(|letter| [' ', letter])
                .collect();
            return format!(
                "arguments are separated by spaces: write `{name}{arguments}`, without the commas"
            );
        }
        (Position::Argument(..), ..)
            if expected.starts_with('(') && expected.contains(", ") && !found.starts_with('(') =>
        {
            "this function takes a tuple, as in `f (x, y)`; one defined as `def f x y` takes `f x y`"
        }
        (Position::Appended | Position::Operand(Primitive::Add), _, "String") => {
            "strings cannot be joined: `++` joins lists, and a tuple or a list can hold several strings"
        }
        (Position::Appended, ..) if !is_list(found) => {
            "`++` joins two lists; `x :: xs` puts one item before a list"
        }
        (Position::Operand(Primitive::Add), ..) if is_list(found) => {
            "`++` joins two lists, and `sum xs` adds up one"
        }
        (Position::Operand(Primitive::Multiply), ..) if is_list(found) => {
            "`repeat n (\\(). x)` makes a list of n items, and `map` works on each item of one"
        }
        (Position::Operand(Primitive::Subtract), ..) if is_function(found) => {
            "is an argument missing? A negative one needs parentheses, as in `f (-1)`"
        }
        (Position::Argument(Some(name), _), ..)
            if matches!(&**name, "min" | "max") && is_list(found) =>
        {
            return format!("`{name}` takes two numbers; for a list, write `{name}imum xs`");
        }
        (_, "Real", "Int") => "`real x` makes a Real of an Int",
        (_, "Int", "Real") => {
            "`floor x` or `round x` makes an Int of a Real, and `real n` goes the other way"
        }
        (Position::Argument(Some(name), _), "Bool", _) if &**name == "not" => {
            "`not` takes what comes next, so write `not (x == y)`"
        }
        (Position::Arm | Position::Item, "Bool", _) | (_, _, "Bool")
            if is_number(expected) || is_number(found) =>
        {
            "both sides need one type; `if b then 1 else 0` makes a number of a Bool"
        }
        (_, _, "List Bool") if expected.strip_prefix("List ").is_some_and(is_number) => {
            "`map (\\b. if b then 1 else 0) xs` makes numbers of Bools"
        }
        (_, "Bool", _) if is_number(found) => "compare it, as in `n != 0`",
        (Position::Condition, ..) if is_list(found) => "compare it, as in `xs != []`",
        _ if is_function(found) && !is_function(expected) => {
            "is an argument missing? Arguments are separated by spaces, as in `f x y`"
        }
        _ if expected.starts_with("() ->") => "delay it with `\\(). ...`",
        _ if is_function(expected) && !is_function(found) => {
            "a function goes here, such as `\\x. ...`; are the arguments in the right order?"
        }
        (Position::Argument(Some(name), _), ..) => {
            return format!(
                "this argument of `{name}` must have that type; are its arguments in the right order?"
            );
        }
        (Position::Argument(None, _), ..) => {
            "the argument must have the type that the function takes"
        }
        (Position::Operand(_) | Position::Appended, ..) => {
            "both sides of an operator need one type, which it must be defined for"
        }
        (Position::Condition, ..) => "a condition is `true` or `false`, as a comparison is",
        (Position::Arm, ..) => "the arms of a choice, an `if` or a `match` all need one type",
        (Position::Item, ..) => {
            "the items of a list all need one type; a tuple, as in `(1, \"a\")`, may mix them"
        }
        (Position::Pattern, ..) => "a pattern needs the type of the value that it is matched with",
        (Position::Annotated, ..) => "it must have the type that is written for it",
        (Position::Other | Position::Source, ..) => {
            "it must have the type that its other uses give it"
        }
    };
    hint.into()
}
