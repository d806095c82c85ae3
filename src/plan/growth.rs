//! Says which function had too many states for an exact answer, and what might help.

use crate::diagnostic::{Diagnostic, Limit};
use crate::model::program::Model;
use pel_distributions::Family;
use pel_ir::{Function, FunctionId, Kind, LibraryFunction, Op, Origin, Program};

pub fn growth(
    model: &Model,
    program: &Program,
    id: FunctionId,
    states: u64,
    limit: Limit,
) -> Option<Diagnostic> {
    let function = &program.functions[id.index()];
    let Origin::User(span) = function.origin else {
        return None;
    };
    let (bound, flag) = if limit == Limit::Memory {
        ("the memory limit", "--max-memory")
    } else {
        ("the limit on work", "--timeout")
    };
    let message = format!("`{}` grew past {bound}, at {states} states", function.name);
    let hint = format!(
        "{}; or use `pel sample`, or allow more with `{flag}`",
        rewrite(program, function)
    );
    let found = pel_frontend::Diagnostic::new(span, message).hint(hint);
    Some(Diagnostic::in_sources(&found, &model.sources))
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
    } else if builds_list {
        "if it rolls dice into a list by hand, `repeat` and `dice` need far fewer states; else let it keep only what the answer depends on"
    } else {
        "let it keep only what the answer depends on, such as a count in place of a list"
    }
}
