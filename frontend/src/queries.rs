//! Checks the uses of `memo` and of the queries.

use crate::diagnostic::{Diagnostic, Result, fail};
use crate::resolve::{Names, Referent};
use crate::syntax::{BinderId, Expr, ExprId, Syntax};

#[derive(Default)]
pub struct Uses {
    /// Whether the program uses `best` or `worst`.
    pub decides: bool,
    pub warnings: Vec<Diagnostic>,
}

/// With a `refusal`, which says why and what to do, any use is an error.
pub fn check(syntax: &Syntax, names: &Names, refusal: Option<[&str; 2]>) -> Result<Uses> {
    let mut uses = Uses::default();
    let own = (0..syntax.exprs.len()).map(ExprId::new);
    for id in own.filter(|&id| !syntax.in_prelude(syntax.span(id))) {
        let (head, arguments) = match syntax.expr(id) {
            Expr::Apply(..) => names.spine(syntax, id),
            _ => (id, Vec::new()),
        };
        let Some(binder) = strict_function(names, head) else {
            continue;
        };
        let name = &*syntax.binder(binder).text;
        if let Some([why, hint]) = refusal {
            let shown = if name.starts_with('_') { "memo" } else { name };
            return fail(syntax.span(head), format!("`{shown}` {why}"), hint);
        }
        uses.decides |= names.library[&binder].decides;
        let (message, hint) = match (name, &arguments[..]) {
            ("memo", [_, _, ..]) => (
                "this `memo` remembers nothing, since each evaluation of it starts a new table",
                "name it once, as in `def g = memo f`, and call `g`",
            ),
            ("memo", &[function]) | ("_memoised", &[_, function, _]) if matches!(syntax.expr(syntax.bare(function)), Expr::Lambda(parameters, _) if parameters.len() > 1) => {
                (
                    "`memo` remembers only the first argument, so the body runs again at every call",
                    "take a tuple, as in `memo (\\(a, b). ...)`",
                )
            }
            _ => continue,
        };
        uses.warnings
            .push(Diagnostic::new(syntax.span(head), message).hint(hint));
    }
    Ok(uses)
}

fn strict_function(names: &Names, id: ExprId) -> Option<BinderId> {
    match names.referent(id)? {
        Referent::Binder(binder) => names.library.get(&binder)?.needs_strict.then_some(binder),
        _ => None,
    }
}
