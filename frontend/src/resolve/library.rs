//! Effect analysis of the library's definitions, and hints for unknown qualified names.

use super::Referent;
use crate::diagnostic::Diagnostic;
use crate::library::OVERFLOWING;
use crate::syntax::{BinderId, Syntax};
use pel_calculus::builtin::{ArrayOp, Primitive};
use pel_calculus::types::Collection;
use rustc_hash::FxHashMap;

/// The effects that a library definition may have, directly or through the definitions that it uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    pub draws: bool,
    /// Whether it can fail at run time. Such a function is copied for each use, so that its faults point at that use.
    pub faults: bool,
    /// Whether it asks a query or keeps a table, which only a compiled strict program can do.
    pub needs_strict: bool,
    pub decides: bool,
}

impl Effects {
    pub fn of(referent: Referent) -> Effects {
        use Primitive::*;
        let draws = matches!(referent, Referent::Draw(_));
        let faults = matches!(
            referent,
            Referent::Primitive(
                Fail(_)
                    | Array(ArrayOp::Get | ArrayOp::Set)
                    | Divide
                    | Function(_)
                    | Score
                    | LogScore
                    | Likelihood
                    | Chance
                    | Cumulative(_)
            )
        );
        let needs_strict = matches!(referent, Referent::Primitive(Query(_) | Tables));
        Effects {
            draws,
            faults: faults || draws || matches!(referent, Referent::Primitive(Query(_))),
            needs_strict,
            decides: referent == Referent::Primitive(Payoff),
        }
    }

    pub fn and(self, other: Effects) -> Effects {
        Effects {
            draws: self.draws || other.draws,
            faults: self.faults || other.faults,
            needs_strict: self.needs_strict || other.needs_strict,
            decides: self.decides || other.decides,
        }
    }
}

/// The transitive effects of each library definition, from its `own` effects and the definitions that it `needs`.
pub fn effects(
    syntax: &Syntax,
    mut own: Vec<Effects>,
    needs: &[Vec<usize>],
) -> FxHashMap<BinderId, Effects> {
    let binders = syntax.definitions[..own.len()]
        .iter()
        .map(|definition| definition.binder);
    for (effects, binder) in own.iter_mut().zip(binders.clone()) {
        effects.faults |= OVERFLOWING.contains(&&*syntax.binder(binder).text);
    }
    for group in pel_support::components(needs, 0..own.len()) {
        let reached = group
            .iter()
            .flat_map(|&member| needs[member].iter().copied().chain([member]));
        let all = reached.fold(Effects::default(), |all, index| all.and(own[index]));
        group.into_iter().for_each(|member| own[member] = all);
    }
    binders.zip(own).collect()
}

/// Adds the hint for an unknown name such as `Array.size`.
pub fn hint_for_member<'a>(
    error: Diagnostic,
    name: &str,
    visible: impl Iterator<Item = &'a str>,
) -> Diagnostic {
    let (module, member) = name.split_once('.').unwrap_or(("", name));
    let mut visible: Vec<&str> = visible.collect();
    visible.sort_unstable();
    let members = |module: &str| -> Vec<&str> {
        let own = visible
            .iter()
            .filter_map(|name| name.strip_prefix(module)?.strip_prefix('.'));
        own.collect()
    };
    let modules = Collection::ALL.map(Collection::name);
    let otherwise = match members(module)[..] {
        [] if visible.contains(&member) && pel_support::similar(module, modules).is_none() => {
            return error.hint(format!("`{member}` is in no module: write just `{member}`"));
        }
        [] => "the modules are Array, Map, Matrix, Rates and Set",
        ref known => {
            let all = format!("`{module}` has: {}", known.join(", "));
            return match pel_support::similar(member, known.iter().copied()) {
                Some(near) => error.hint(format!("did you mean `{module}.{near}`?")),
                None => error.hint(all),
            };
        }
    };
    error.suggest(name, visible, otherwise)
}
