//! Closure conversion.
//!
//! `\x. \y. M` becomes one function of two parameters, preceded by an environment parameter if it captures anything. A
//! saturated application calls the function directly. Any other use makes a closure. Closures take one argument at a
//! time: each *stage* adds its argument to a new closure, and the last stage makes the call.

use super::builder::{Captures, Open};
use super::queries::Held;
use super::{Binding, Lowerer};
use crate::tuning::functions::*;
use crate::{Atom, FunctionId, Kind, Op, Repr};
use pel_calculus::origin::Origin;
use pel_calculus::term::{Name, Term, TermId, Terms};
use std::rc::Rc;

#[derive(Clone)]
pub struct Known {
    id: FunctionId,
    captured: Option<Atom>,
    parameters: Rc<[Parameter]>,
    result: Repr,
}

#[derive(Clone, Copy)]
struct Parameter {
    name: Name,
    repr: Repr,
    /// Whether the caller evaluates the argument even though the module is call-by-name.
    is_eager: bool,
}

/// The parameters and the body of a lambda, merged with those of the lambdas that it immediately returns.
pub fn uncurry(terms: &Terms, mut body: TermId) -> (Vec<Name>, TermId) {
    let mut parameters = Vec::new();
    loop {
        let inner = if let Term::Return(value) = terms[body] {
            value
        } else {
            body
        };
        match terms[inner] {
            Term::Lambda(name, rest) if parameters.len() < MAX_ARITY => {
                parameters.push(name);
                body = rest;
            }
            _ => return (parameters, body),
        }
    }
}

/// The head of an application, and its arguments.
pub fn spine(terms: &Terms, mut head: TermId) -> (TermId, Vec<TermId>) {
    let mut arguments = Vec::new();
    while let Term::Apply(function, argument, _) = terms[head] {
        arguments.push(argument);
        head = function;
    }
    arguments.reverse();
    (head, arguments)
}

impl Lowerer<'_> {
    /// Lowers a lambda. An anonymous lambda with one non-eager parameter serves directly as its closure's code.
    pub(super) fn lambda(&mut self, name: Option<Name>, lambda: TermId) -> Binding {
        let mut known = self.declare(name, lambda);
        let mut open = self.body(lambda);
        if name.is_none()
            && matches!(
                *known.parameters,
                [Parameter {
                    is_eager: false,
                    ..
                }]
            )
        {
            return Binding::Plain(self.enclose(Kind::Closure, known.id, open));
        }
        let captures = open.free();
        if !captures.is_empty() {
            open.capture(self.fresh(Repr::Reference), &captures, 0);
            known.captured = Some(self.record(&captures));
            self.note_environment(known.captured, &captures);
        }
        self.close(known.id, open);
        Binding::Function(known, Vec::new())
    }

    pub(super) fn recursive(&mut self, functions: &[(Name, TermId)]) {
        let terms = self.terms;
        let mentioned = functions
            .iter()
            .flat_map(|function| terms.descendants(function.1))
            .filter_map(Term::mentions);
        let captures = mentioned
            .filter_map(|name| self.bindings[name.index()].as_ref())
            .any(|value| match value {
                Binding::Plain(atom)
                | Binding::Thunk(atom, _)
                | Binding::Event(atom, _)
                | Binding::Boxed(atom, ..) => atom.var().is_some(),
                Binding::Function(known, arguments) => known
                    .captured
                    .iter()
                    .chain(arguments)
                    .any(|atom| atom.var().is_some()),
            });
        let holder = captures.then(|| self.fresh(Repr::Reference));
        let mut declared = Vec::new();
        for &(name, lambda) in functions {
            let known = Known {
                captured: holder.map(Atom::Var),
                ..self.declare(Some(name), lambda)
            };
            self.bindings[name.index()] = Some(Binding::Function(known.clone(), Vec::new()));

            declared.push(known);
        }
        let bodies: Vec<Open> = functions
            .iter()
            .map(|function| self.body(function.1))
            .collect();
        let captures: Captures = bodies
            .iter()
            .flat_map(Open::free)
            .filter(|&var| Some(var) != holder)
            .collect();
        let captured = holder.map(|_| self.record(&captures));
        self.note_environment(captured, &captures);
        self.note_environment(holder.map(Atom::Var), &captures);
        for ((known, mut open), (name, _)) in declared.into_iter().zip(bodies).zip(functions) {
            if let Some(holder) = holder {
                open.capture(holder, &captures, 0);
            }
            self.close(known.id, open);
            self.bindings[name.index()] =
                Some(Binding::Function(Known { captured, ..known }, Vec::new()));
        }
    }

    fn declare(&mut self, name: Option<Name>, lambda: TermId) -> Known {
        let id = match name {
            Some(name) => self.reserve(self.terms.spelling(name), self.terms.origin(name)),
            None => self.reserve("lambda", Origin::Anonymous),
        };
        let (names, body) = uncurry(self.terms, lambda);
        let spellings = names.iter().map(|&name| self.terms.spelling(name).clone());
        self.program.functions[id.index()].param_names = spellings.collect();
        let parameter = |&name: &Name| Parameter {
            name,
            repr: self.terms.repr_of_name(name),
            is_eager: self.eager[name.index()],
        };
        let parameters = names.iter().map(parameter).collect();
        Known {
            id,
            captured: None,
            parameters,
            result: self.terms.repr(body, self.types()),
        }
    }

    fn body(&mut self, lambda: TermId) -> Open {
        let (names, body) = uncurry(self.terms, lambda);
        let mut params = Vec::new();
        for name in names {
            let repr = self.terms.repr_of_name(name);
            let is_eager = self.eager[name.index()];
            let param = self.fresh(if is_eager { repr } else { self.passed(repr) });
            let atom = Atom::Var(param);
            self.bindings[name.index()] = Some(if is_eager {
                Binding::Plain(atom)
            } else {
                self.received(atom, repr)
            });
            params.push(param);
        }
        self.open(params, |lowerer| {
            lowerer.emit(Op::Step(1), &[]);
            lowerer.atom(body)
        })
    }

    fn record(&mut self, captures: &Captures) -> Atom {
        let fields: Vec<Atom> = captures.iter().copied().map(Atom::Var).collect();
        if fields.is_empty() {
            Atom::NIL
        } else {
            self.alloc(Kind::Product, &fields)
        }
    }

    /// A thunk or an event that runs `body`.
    pub(super) fn suspend(&mut self, kind: Kind, body: impl FnOnce(&mut Self) -> Atom) -> Atom {
        let is_thunk = kind == Kind::Thunk;
        let id = self.reserve(if is_thunk { "thunk" } else { "event" }, Origin::Anonymous);
        let open = self.open(Vec::new(), |lowerer| {
            if is_thunk {
                lowerer.emit(Op::Step(1), &[]);
            }
            body(lowerer)
        });
        self.enclose(kind, id, open)
    }

    /// Allocates an object that holds the code of `open` and the variables that the code captures.
    fn enclose(&mut self, kind: Kind, id: FunctionId, mut open: Open) -> Atom {
        let captures = open.free();
        open.capture(self.fresh(Repr::Reference), &captures, 1);
        self.note_closure(id, captures.iter().copied().map(Held::Variable));
        self.close(id, open);
        let fields: Vec<Atom> = [Atom::Code(id)]
            .into_iter()
            .chain(captures.into_iter().map(Atom::Var))
            .collect();
        self.alloc(kind, &fields)
    }

    pub(super) fn application(&mut self, id: TermId, result: Repr) -> Binding {
        let (head, arguments) = spine(self.terms, id);
        let mut function = self.run(head);
        let mut rest = &arguments[..];
        while let [next, later @ ..] = rest {
            (function, rest) = match function {
                Binding::Function(known, given)
                    if given.len() + rest.len() >= known.parameters.len() =>
                {
                    let (now, later) = rest.split_at(known.parameters.len() - given.len());
                    (Binding::Plain(self.call(&known, &given, now)), later)
                }
                Binding::Function(known, mut given) => {
                    given.push(self.argument(*next));
                    (Binding::Function(known, given), later)
                }
                closure => {
                    let args = [self.materialise(closure), self.argument(*next)];
                    let repr = if later.is_empty() {
                        result
                    } else {
                        Repr::Reference
                    };
                    (
                        Binding::Plain(self.fetch(repr, Op::CallClosure, &args)),
                        later,
                    )
                }
            };
        }
        function
    }

    /// Calls `known` with the arguments that it was `given` earlier, and then the `rest`.
    fn call(&mut self, known: &Known, given: &[Atom], rest: &[TermId]) -> Atom {
        let mut args: Vec<Atom> = known.captured.into_iter().collect();
        for (&atom, parameter) in given.iter().zip(&*known.parameters) {
            args.push(if parameter.is_eager {
                self.force(atom, parameter.repr)
            } else {
                atom
            });
        }
        for (&term, parameter) in rest.iter().zip(&known.parameters[given.len()..]) {
            args.push(if parameter.is_eager {
                self.atom(term)
            } else {
                self.argument(term)
            });
        }
        self.fetch(known.result, Op::Call(known.id), &args)
    }

    pub(super) fn closure(&mut self, known: &Known, given: &[Atom]) -> Atom {
        let code = Atom::Code(self.stage(known, given.len()));
        let fields: Vec<Atom> = [code]
            .iter()
            .chain(&known.captured)
            .chain(given)
            .copied()
            .collect();
        self.alloc(Kind::Closure, &fields)
    }

    fn stage(&mut self, known: &Known, count: usize) -> FunctionId {
        if let Some(&stage) = self.stages.get(&(known.id, count)) {
            return stage;
        }
        let name = format!("{}.{count}", self.program.functions[known.id.index()].name);
        let stage = self.reserve(&name, Origin::Anonymous);
        self.stages.insert((known.id, count), stage);
        // An environment that is a constant holds no variable, and any other name stands in for it.
        let environment = known
            .captured
            .map(|atom| Held::Variable(atom.var().unwrap_or(self.fresh(Repr::Reference))));
        let given = known.parameters[..count]
            .iter()
            .map(|parameter| Held::Argument(parameter.name));
        self.note_closure(stage, environment.into_iter().chain(given));
        let closure = self.fresh(Repr::Reference);
        let argument = self.fresh(self.passed(known.parameters[count].repr));
        self.define(stage, vec![closure, argument], |lowerer| {
            let captured = known.captured.map(Atom::repr);
            let earlier = known.parameters[..count]
                .iter()
                .map(|parameter| lowerer.passed(parameter.repr));
            let reprs: Vec<Repr> = captured.into_iter().chain(earlier).collect();
            let mut fields = (1..)
                .zip(reprs)
                .map(|(index, repr)| lowerer.fetch(repr, Op::Field(index), &[Atom::Var(closure)]));
            let known = Known {
                captured: captured.and_then(|_| fields.next()),
                ..known.clone()
            };
            let given: Vec<Atom> = fields.chain([Atom::Var(argument)]).collect();
            if given.len() == known.parameters.len() {
                lowerer.call(&known, &given, &[])
            } else {
                lowerer.closure(&known, &given)
            }
        });
        stage
    }
}
