//! Translates definitions, with monomorphisation: a generic function is copied for the types that
//! it is used at.
//!
//! A type variable with a class is specialised to its full type, and any other variable only to its run-time
//! representation. The code in a function's scope is translated before the function itself, so all the required copies
//! are known when the function is reached.

use super::{Checked, Translator};
use crate::diagnostic::{Result, fail};
use crate::syntax::{BinderId, Constant, Expr, ExprId, Word};
use crate::unify::Ty;
use indexmap::IndexMap;
use pel_calculus::literal::Literal;
use pel_calculus::origin::{LibraryFunction, Origin};
use pel_calculus::term::{Draw, Name, Term, TermId};
use pel_calculus::types::TypeId;
use pel_support::Span;

use std::rc::Rc;

#[derive(Clone, Copy)]
pub enum Meaning {
    Unbound,
    /// A name, and whether it has been used.
    Variable(Name, bool),
    /// A library value, which is inlined at each use.
    Inlined(ExprId),
    /// A member of a group of functions.
    Function {
        group: usize,
        member: usize,
    },
}

pub struct Copies {
    functions: Vec<(BinderId, ExprId)>,
    recursive: bool,
    generics: Rc<[Ty]>,
    /// The function names in each copy of the group, keyed by the ground types of the generics and by the call site.
    copies: IndexMap<(Vec<TypeId>, Option<Span>), Vec<Name>>,
    /// The copy being translated.
    current: Option<usize>,
}

enum Link {
    Value(BinderId, Name, ExprId),
    Functions(usize),
}

impl Translator<'_> {
    pub(super) fn program(&mut self) -> Result<TermId> {
        let Checked { syntax, names, .. } = self.program;
        let mut links = Vec::new();
        for group in &names.groups {
            let first = &syntax.definitions[group.definitions[0]];
            if names.library.contains_key(&first.binder) && !syntax.is_function(first.value) {
                self.meanings[first.binder.index()] = Meaning::Inlined(first.value);
                continue;
            }
            links.push(if syntax.is_function(first.value) {
                Link::Functions(self.declare_functions(group.members(syntax), group.recursive))
            } else {
                Link::Value(first.binder, self.bind(first.binder), first.value)
            });
        }
        // Where nothing else uses `main`, its value is the innermost term, and needs no name.
        let main = &syntax.definitions[syntax.main];
        self.terms.main = syntax.binder(main.binder).span;
        let mut body = if names.main_is_used {
            let name = self.variable(main.binder, None, Span::default());
            self.returned(Term::Variable(name))
        } else {
            links.retain(|link| !matches!(link, Link::Value(binder, ..) if *binder == main.binder));
            self.expr(main.value)?
        };
        // The library functions that hoisted parameters use go outside the generators.
        let (prelude, own): (Vec<_>, Vec<_>) = links.into_iter().partition(|link| match link {
            Link::Functions(group) => {
                syntax.in_prelude(syntax.span(self.groups[*group].functions[0].1))
            }
            Link::Value(..) => false,
        });
        body = self.close(own, body)?;
        body = self.close_labels(body)?;
        self.close(prelude, body)
    }

    fn close(&mut self, links: Vec<Link>, body: TermId) -> Result<TermId> {
        links
            .into_iter()
            .rev()
            .try_fold(body, |body, link| match link {
                Link::Functions(group) => self.define_functions(group, body),
                Link::Value(binder, ..)
                    if !self.is_strict()
                        && matches!(self.meanings[binder.index()], Meaning::Variable(_, false)) =>
                {
                    Ok(body)
                }
                Link::Value(_, name, value) => {
                    let value = self.expr(value)?;
                    Ok(self.define(name, value, body))
                }
            })
    }

    /// The paper's label closure: wraps `body` in the generators of its hoisted sums and draws.
    fn close_labels(&mut self, mut body: TermId) -> Result<TermId> {
        let hoisted = self.program.hoisted;
        let constants = hoisted
            .constants
            .iter()
            .map(|(&binder, &value)| Link::Value(binder, self.bind(binder), value))
            .collect();
        for (site, draw) in hoisted.sites.iter().rev() {
            let Some(&label) = self.labels.get(site) else {
                continue;
            };
            let span = self.span(*site);
            let draw = match draw {
                None => Draw::fair(span),
                Some((family, parameters)) => {
                    self.draw(*family, parameters, span, &mut Vec::new())?
                }
            };
            body = self.terms.add(Term::Generator(label, draw, body));
        }
        self.close(constants, body)
    }

    pub(super) fn declare_functions(
        &mut self,
        functions: Vec<(BinderId, ExprId)>,
        recursive: bool,
    ) -> usize {
        let group = self.groups.len();
        for (member, (binder, _)) in functions.iter().enumerate() {
            self.meanings[binder.index()] = Meaning::Function { group, member };
        }
        let generics = self
            .typing
            .as_ref()
            .and_then(|typing| typing.generics.get(&functions[0].0).cloned())
            .unwrap_or_default();
        self.groups.push(Copies {
            functions,
            recursive,
            generics,
            copies: IndexMap::new(),
            current: None,
        });
        group
    }

    /// Wraps `body` in the copies of `group` that it uses.
    pub(super) fn define_functions(&mut self, group: usize, mut body: TermId) -> Result<TermId> {
        let syntax = self.program.syntax;
        let functions = self.groups[group].functions.clone();
        let generics = self.groups[group].generics.clone();
        for (copy, ((types, caller), names)) in
            self.groups[group].copies.clone().into_iter().enumerate()
        {
            self.groups[group].current = Some(copy);
            self.ground.extend(generics.iter().copied().zip(types));
            // A function inside a library function has the caller of that one.
            let outer = self.caller;
            self.caller = caller.or(outer);
            let mut defined = Vec::new();
            for (&name, &(_, value)) in names.iter().zip(&functions) {
                let Expr::Lambda(parameters, inner) = syntax.expr(syntax.bare(value)) else {
                    unreachable!("a group holds lambdas")
                };
                defined.push((name, self.function(parameters, *inner)?));
            }
            self.caller = outer;
            let recursive = self.groups[group].recursive;
            body = self.terms.add(if recursive {
                Term::Recursive(defined, body)
            } else {
                Term::Let(defined[0].0, defined[0].1, body)
            });
        }
        Ok(body)
    }

    /// The name for `binder` at the use `id`, within the call at `call`. For a function, this selects or adds a copy.
    pub(super) fn variable(&mut self, binder: BinderId, id: Option<ExprId>, call: Span) -> Name {
        let (index, member) = match &mut self.meanings[binder.index()] {
            Meaning::Function { group, member } => (*group, *member),
            Meaning::Variable(name, used) => {
                *used = true;
                return *name;
            }
            Meaning::Unbound | Meaning::Inlined(_) => {
                unreachable!("a binder is translated before its uses")
            }
        };
        if let Some(current) = self.groups[index].current {
            return self.groups[index].copies[current][member];
        }
        let instance = id.and_then(|id| self.typing.as_ref()?.instances.get(&id).cloned());
        let instance = instance.unwrap_or_else(|| self.groups[index].generics.to_vec());
        let generics = self.groups[index].generics.clone();
        let key = |(&generic, ty)| self.type_of_copy(generic, ty);
        let types = generics.iter().zip(instance).map(key).collect();
        let syntax = self.program.syntax;
        let library = &self.program.names.library;
        let caller = library
            .get(&binder)
            .is_some_and(|effects| effects.faults)
            .then_some(call);
        let Copies {
            copies, functions, ..
        } = &mut self.groups[index];
        let mut name_of = |&(binder, _): &(BinderId, ExprId)| {
            let Word { text, span } = syntax.binder(binder);
            let origin = if library.contains_key(&binder) {
                Origin::Library(LibraryFunction::named(text))
            } else if syntax.in_prelude(*span) {
                Origin::Anonymous
            } else {
                Origin::User(*span)
            };
            let name = self.terms.fresh(syntax.spelling(binder));
            self.terms.origins.insert(name, origin);
            name
        };
        let names = || functions.iter().map(&mut name_of).collect();
        copies.entry((types, caller)).or_insert_with(names)[member]
    }

    pub(super) fn literal(
        &mut self,
        constant: &Constant,
        ty: Option<Ty>,
        span: Span,
    ) -> Result<Literal> {
        match constant {
            Constant::Text(text) => Ok(Literal::Text(text.clone())),
            Constant::Integer(number) if self.ground_type(ty) != TypeId::REAL => {
                match i64::try_from(number.numerator()) {
                    Ok(small) => Ok(Literal::Int(small)),
                    Err(_) => {
                        let message = "this number overflows an Int, which has 64 bits";
                        fail(span, message, "add `.0` to make it a Real")
                    }
                }
            }
            Constant::Integer(number) | Constant::Decimal(number) => {
                Ok(Literal::Real(number.clone()))
            }
        }
    }
}
