//! Says which function and which value grew too much for an exact answer, and what might help.

use super::queries::TOO_LARGE;
use crate::diagnostic::{Diagnostic, Limit};
use crate::model::program::Model;
use crate::plan::tuning::growth::*;
use pel_distributions::Family;
use pel_ir::{Function, Kind, LibraryFunction, Op, Origin, Program};
use pel_support::Span;
use pel_symbolic::chains::{Grown, Report};

/// The diagnostic for a limit that the chain engine has reached, in place of the `plain` one.
pub fn growth(
    model: &Model,
    program: &Program,
    report: &Report,
    limit: Limit,
    plain: &Diagnostic,
) -> Option<Diagnostic> {
    let (id, states) = report
        .largest
        .or(report.open_query.map(|_| (program.main, 0)))?;
    let function = &program.functions[id.index()];
    let grew = |bound: &str| format!("`{}` grew past {bound}, at {states} states", function.name);
    let (message, flag) = match limit {
        Limit::Memory => (grew("the memory limit"), "--max-memory"),
        Limit::Work => (grew("the limit on work"), "--timeout"),
        Limit::Time => (plain.message().into(), "--timeout"),
        _ => return None,
    };
    let (value, place) = grown_value(program, report).unwrap_or_default();
    if let Some(span) = report.open_query {
        let message = message.replace(&format!("`{}`", function.name), "this query");
        return Some(model.diagnostic(span, message, &format!("{value}{TOO_LARGE}")));
    }
    let span = match function.origin {
        Origin::User(span) => span,
        _ => place
            .filter(|&span| span != Span::default())
            .unwrap_or(model.module.terms.main),
    };
    let hint = format!(
        "{value}{}; or use `pel sample`, or allow more with `{flag}`",
        rewrite(program, function)
    );
    Some(model.diagnostic(span, message, &hint))
}

/// A sentence on the value that has taken the most different values, and the place of a call that has it.
pub fn grown_value(program: &Program, report: &Report) -> Option<(String, Option<Span>)> {
    // A value that the user has named is preferred to a copy of it inside the library.
    let weight = |grown: &&Grown| match program.functions[grown.function.index()].origin {
        Origin::User(_) => grown.values * PREFERENCE,
        _ => grown.values,
    };
    let mut grown = Vec::from_iter(
        report
            .grown
            .iter()
            .filter(|grown| grown.values >= MANY_VALUES),
    );
    grown.sort_by_key(|grown| std::cmp::Reverse(weight(grown)));
    grown.into_iter().find_map(|grown| describe(program, grown))
}

/// The name by which the user knows a function, if any.
fn public_name(function: &Function) -> Option<String> {
    let name = &*function.name;
    match function.origin {
        Origin::User(_) => Some(name.into()),
        Origin::Library(Some(known)) if known.hides_representation() => {
            let (module, member) = name.split_once('_')?;
            Some(format!(
                "{}{}.{member}",
                module[..1].to_uppercase(),
                &module[1..]
            ))
        }
        Origin::Library(_) => (!name.starts_with('_')).then(|| name.into()),
        Origin::Anonymous => None,
    }
}

/// A sentence that names a value and counts it, and the place of a call that has it.
fn describe(program: &Program, grown: &Grown) -> Option<(String, Option<Span>)> {
    let function = &program.functions[grown.function.index()];
    let owner = public_name(function)?;
    let (name, call) = match function.insts().find(|inst| inst.out == grown.var) {
        Some(call) => {
            let callee = call
                .op
                .callee()
                .and_then(|callee| public_name(&program.functions[callee.index()]));
            let name = callee.map_or(format!("a result in `{owner}`"), |name| {
                format!("the result of `{name}`")
            });
            (name, Some(call))
        }
        None => {
            let mut insts = program.functions.iter().flat_map(Function::insts);
            let call = insts
                .find(|inst| inst.op == Op::Call(grown.function) && inst.span != Span::default());
            match (function.origin, function.param_name(grown.var.index())) {
                // A parameter that is a pattern gets the name `p`.
                (Origin::User(_), Some(name)) if !matches!(&**name, "p" | "") => {
                    (format!("`{name}` in `{owner}`"), call)
                }
                (Origin::User(_), _) => (format!("an argument of `{owner}`"), call),
                _ => (
                    format!(
                        "a value that a loop or a comprehension carries through the library's `{owner}`"
                    ),
                    call,
                ),
            }
        }
    };
    let unit = 10u64.pow(grown.values.ilog10() - 1);
    let count = (grown.values + unit / 2) / unit * unit;
    Some((
        format!("{name} took about {count} values: "),
        call.map(|call| call.span),
    ))
}

/// A hint on how to rewrite the function with fewer states, guessed from the operations that it uses.
fn rewrite(program: &Program, function: &Function) -> &'static str {
    use LibraryFunction::{ArraySet, Drop, Filter, Length, Nth, Remove, Take};
    let mut called = function
        .insts()
        .filter_map(|inst| program.library_call(inst.op));
    let rearranges = called.any(|callee| {
        matches!(
            callee,
            Remove | Take | Drop | Nth | Filter | ArraySet | Length
        )
    });
    let picks = function
        .insts()
        .any(|inst| matches!(inst.op, Op::Draw(Family::Uniform | Family::Pick)));
    let builds_list = function
        .insts()
        .any(|inst| inst.op == Op::Alloc(Kind::Variant(1)));
    if picks && rearranges {
        "if it shuffles or deals by hand, `shuffle` and `deal` need far fewer states"
    } else if builds_list && picks {
        "if it rolls dice into a list by hand, `repeat` and `dice` need far fewer states; else let it keep only what the answer depends on"
    } else {
        "keep only what the answer depends on, such as a count in place of a list"
    }
}
