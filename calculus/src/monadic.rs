//! Checks the invariant of [`Evaluation::Strict`]: that a module is in monadic normal form.
//!
//! ```text
//! value       ::= x | literal | \x. computation | Ctor value*
//! computation ::= return value | return @a | return (primitive value*) | value value
//!               | bind computation (\x. computation) | evidence value; computation
//!               | let x = \y. computation in computation, and the same with rec
//!               | gen a ~ (family value*). computation | computation <+a> computation
//!               | match value with computation*
//! ```
//!
//! In this form every operand is a value, so lowering can compile `bind` as plain sequencing.

use crate::term::{Evaluation, Module, Term, TermId};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Value,
    Lambda,
    /// The operand of `return`.
    Returned,
    Evidence,
    Computation,
}

impl Module {
    /// Checks that the module uses only the forms that its [`Evaluation`] allows, and reports the first violation.
    pub fn verify(&self) -> Result<(), String> {
        if self.evaluation == Evaluation::ByName {
            let mut terms = self.terms.descendants(self.root);
            return match terms.find(|term| matches!(term, Term::Return(_) | Term::Bind(..))) {
                Some(term) => Err(format!("{term:?} is in a module that runs by name")),
                None => Ok(()),
            };
        }
        let mut pending = vec![(self.root, Role::Computation)];
        while let Some((id, role)) = pending.pop() {
            let term = &self.terms[id];
            let Some((most, last)) = roles_inside(term, role) else {
                return Err(format!("{term:?} stands where a {role:?} should"));
            };
            let mut children: Vec<TermId> = Vec::new();
            term.for_each_child(|child| children.push(child));
            for (index, &child) in children.iter().enumerate() {
                let is_last = match term {
                    Term::Case(..) => index > 0,
                    _ => index + 1 == children.len(),
                };
                pending.push((child, if is_last { last } else { most }));
            }
        }
        Ok(())
    }
}

/// The roles of the children of `term`: one for the leading children, and one for the last child or the arms of a
/// `match`. Gives `None` if `term` cannot have `role`.
fn roles_inside(term: &Term, role: Role) -> Option<(Role, Role)> {
    use Role::*;
    let is_value = matches!(role, Value | Returned);
    let (fits, most, last) = match term {
        Term::Variable(_) | Term::Literal(_) | Term::Construct(..) => (is_value, Value, Value),
        Term::Lambda(..) => (is_value || role == Lambda, Computation, Computation),
        Term::Outcome(_) => (role == Returned, Value, Value),
        Term::Primitive(primitive, ..) if primitive.is_evidence() => {
            (role == Evidence, Value, Value)
        }
        Term::Primitive(..) => (role == Returned, Value, Value),
        Term::Return(_) => (role == Computation, Returned, Returned),
        Term::Apply(..) => (role == Computation, Value, Value),
        Term::Bind(..) | Term::Choice(..) => (role == Computation, Computation, Computation),
        Term::Sequence(..) => (role == Computation, Evidence, Computation),
        Term::Let(..) | Term::Recursive(..) => (role == Computation, Lambda, Computation),
        Term::Generator(..) | Term::Case(..) => (role == Computation, Value, Computation),
    };
    fits.then_some((most, last))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Terms;
    use crate::types::{Constructor, Repr, TypeId, Types};

    /// `f (f ())`. `is_bound` says whether the result of the inner call is first bound to a variable.
    fn nested_call(is_bound: bool) -> Module {
        let mut terms = Terms::default();
        let function = terms.fresh("f");
        let call = |terms: &mut Terms, argument| {
            let function = terms.add(Term::Variable(function));
            terms.add(Term::Apply(function, argument, Repr::Int))
        };
        let unit = terms.add(Term::Construct(Constructor::UNIT, Vec::new()));
        let inner = call(&mut terms, unit);
        let root = if is_bound {
            let name = terms.fresh("v");
            let variable = terms.add(Term::Variable(name));
            let outer = call(&mut terms, variable);
            terms.add(Term::Bind(name, inner, outer))
        } else {
            call(&mut terms, inner)
        };
        Module {
            terms,
            types: Types::default(),
            root,
            result: TypeId::INT,
            evaluation: Evaluation::Strict,
            constants: Vec::new(),
        }
    }

    #[test]
    fn an_operand_must_be_a_value() {
        assert_eq!(nested_call(true).verify(), Ok(()));
        assert!(
            nested_call(false)
                .verify()
                .unwrap_err()
                .contains("where a Value should")
        );
    }
}
