//! Lowers the primitives of queries and of `memo`, and notes what closures hold so that a policy can show it.

use super::builder::Captures;
use super::{Binding, Lowerer};
use crate::query::{Capture, LOCAL, Query};
use crate::{Atom, Cause, FunctionId, Op, Origin, Repr, Var};
use pel_calculus::builtin::{Comparison, Misuse};
use pel_calculus::term::Name;
use pel_calculus::types::TypeId;
use pel_support::Span;
use rustc_hash::FxHashMap;

/// What a field of a closure, or of a function's environment, holds.
#[derive(Clone, Copy)]
pub enum Held {
    Variable(Var),
    Argument(Name),
}

#[derive(Default)]
pub struct Layouts {
    /// The user's variable that each variable was last used as.
    names: FxHashMap<Var, Name>,
    environments: FxHashMap<Var, Vec<Held>>,
    closures: Vec<(FunctionId, Vec<Held>)>,
}

fn held(captures: &Captures) -> Vec<Held> {
    captures.iter().copied().map(Held::Variable).collect()
}

impl Lowerer<'_> {
    /// The last operand of `Move` is the shape of a move.
    pub(super) fn query(
        &mut self,
        query: Query,
        ty: TypeId,
        mut args: Vec<Atom>,
        span: Span,
    ) -> Atom {
        let repr = Repr::of_slot(query.signature().1).unwrap_or(self.types().repr(ty));
        if !self.has_queries {
            return Atom::of_word(repr, 0);
        }
        if query == Query::Move {
            args.push(Atom::Int(self.program.shapes.of(ty).index() as i64));
        }
        self.emit_as(repr, Op::Query(query), &args, span)
    }

    /// Reads or writes the tables of `memo`, by a call that [`super::tables`] removes.
    pub(super) fn tables(&mut self, written: Option<Atom>) -> Atom {
        let [read, write] = self.table_calls.unwrap_or_else(|| {
            [(0, Atom::NIL), (1, Atom::ZERO)].map(|(arity, result)| {
                let id = self.reserve("tables", Origin::Library(None));
                let params = (0..arity).map(|_| self.fresh(Repr::Reference)).collect();
                self.define(id, params, |_| result);
                id
            })
        });
        self.table_calls = Some([read, write]);
        match written {
            None => self.fetch(Repr::Reference, Op::Call(read), &[]),
            Some(tables) => self.fetch(Repr::Int, Op::Call(write), &[tables]),
        }
    }

    /// The outcome in the box of an event that was made at `span`.
    pub(super) fn unbox(&mut self, event: Atom, repr: Repr, span: Span) -> Atom {
        let is_own = self.emit(Op::Compare(Comparison::NotEqual), &[event, Atom::NIL]);
        self.either(
            is_own,
            |lowerer| lowerer.fetch(repr, Op::Field(0), &[event]),
            |lowerer| lowerer.fault(Cause::Misuse(Misuse::OuterEvent), span, repr),
        )
    }

    pub(super) fn boxed(&mut self, value: Atom) -> Atom {
        self.alloc(LOCAL, &[value])
    }

    pub(super) fn note_use(&mut self, name: Name, binding: &Binding) {
        if let &Binding::Plain(Atom::Var(var)) = binding
            && self.terms.described.contains_key(&name)
        {
            self.layouts.names.insert(var, name);
        }
    }

    pub(super) fn note_environment(&mut self, environment: Option<Atom>, captures: &Captures) {
        if let Some(Atom::Var(var)) = environment.filter(|_| self.has_queries) {
            self.layouts.environments.insert(var, held(captures));
        }
    }

    pub(super) fn note_closure(&mut self, code: FunctionId, fields: impl Iterator<Item = Held>) {
        if self.has_queries {
            self.layouts.closures.push((code, fields.collect()));
        }
    }

    /// The user's variables in each closure.
    pub(super) fn captures(&mut self) -> FxHashMap<FunctionId, Vec<Capture>> {
        let Layouts {
            names,
            environments,
            closures,
        } = std::mem::take(&mut self.layouts);
        let mut of_closure = |fields: Vec<Held>| {
            let mut captures: Vec<Capture> = Vec::new();
            let mut pending: std::collections::VecDeque<_> = (1..)
                .zip(fields)
                .map(|(index, held)| (vec![index], held))
                .collect();
            let mut opened = Vec::new();
            while let Some((path, held)) = pending.pop_front() {
                let name = match held {
                    Held::Variable(var)
                        if let Some(inner) = environments.get(&var)
                            && !opened.contains(&var) =>
                    {
                        opened.push(var);
                        pending.extend(
                            (0..)
                                .zip(inner)
                                .map(|(index, &held)| ([&path[..], &[index]].concat(), held)),
                        );
                        continue;
                    }
                    Held::Variable(var) => names.get(&var).copied(),
                    Held::Argument(name) => Some(name),
                };
                if let Some((name, ty)) = name.and_then(|name| self.terms.described.get(&name))
                    && captures.iter().all(|other| other.name != *name)
                {
                    let (name, shape) = (name.clone(), self.program.shapes.of(*ty));
                    captures.push(Capture { name, shape, path });
                }
            }
            captures
        };
        closures
            .into_iter()
            .map(|(code, fields)| (code, of_closure(fields)))
            .collect()
    }
}
