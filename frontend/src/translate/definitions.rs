//! Translates definitions, and copies a generic function for each type that it is used at.
//!
//! Only type variables with a class matter, since all values are one word wide. The scope of a
//! function is translated before the function, so that by then all the copies it needs are known.

use super::{Checked, Translator};
use crate::diagnostic::{Diagnostic, Result};
use crate::syntax::{BinderId, Constant, Expr, ExprId};
use crate::unify::{Class, Head, Node, Ty};
use indexmap::IndexMap;
use pel_calculus::literal::Literal;
use pel_calculus::support::{Span, deep};
use pel_calculus::term::{Draw, Name, Term, TermId};
use pel_calculus::types::{DataId, Type, TypeId};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The prelude functions that can fault. Each call gets its own copy, whose faults point at it.
const FAULTING: [&str; 2] = ["nth", "sum"];

#[derive(Clone, Copy)]
pub enum Meaning {
    Unbound,
    /// A name, and whether it has been used.
    Variable(Name, bool),
    /// A member of a group of functions.
    Function {
        group: usize,
        member: usize,
    },
}

pub struct Group {
    functions: Vec<(BinderId, ExprId)>,
    recursive: bool,
    generics: Rc<[Ty]>,
    /// The names of the members of each copy, by the ground types of the generics and the caller.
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
            let definitions = group
                .definitions
                .iter()
                .map(|&index| &syntax.definitions[index]);
            let first = &syntax.definitions[group.definitions[0]];
            links.push(if syntax.is_function(first.value) {
                Link::Functions(self.declare_functions(
                    definitions.map(|d| (d.binder, d.value)).collect(),
                    group.recursive,
                ))
            } else {
                Link::Value(first.binder, self.bind(first.binder), first.value)
            });
        }
        // Where nothing else uses `main`, its value is the innermost term, and needs no name.
        let main = &syntax.definitions[syntax.main];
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
                    if !self.monadic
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
                Some((family, parameters)) => Draw {
                    family: *family,
                    parameters: self.operands(parameters, &mut Vec::new())?,
                    span,
                },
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
        self.groups.push(Group {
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
        let (functions, generics) = (
            self.groups[group].functions.clone(),
            self.groups[group].generics.clone(),
        );
        for (copy, ((types, caller), names)) in
            self.groups[group].copies.clone().into_iter().enumerate()
        {
            self.groups[group].current = Some(copy);
            self.ground.extend(generics.iter().copied().zip(types));
            let outer = std::mem::replace(&mut self.caller, caller);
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

    /// The name that `binder` has at the use `id`, which is part of the call at `call`.
    pub(super) fn variable(&mut self, binder: BinderId, id: Option<ExprId>, call: Span) -> Name {
        let (index, member) = match &mut self.meanings[binder.index()] {
            Meaning::Function { group, member } => (*group, *member),
            Meaning::Variable(name, used) => {
                *used = true;
                return *name;
            }
            Meaning::Unbound => unreachable!("a binder is translated before its uses"),
        };
        if let Some(current) = self.groups[index].current {
            return self.groups[index].copies[current][member];
        }
        let instance = id.and_then(|id| self.typing.as_ref()?.instances.get(&id).cloned());
        let instance = instance.unwrap_or_else(|| self.groups[index].generics.to_vec());
        let types = instance
            .into_iter()
            .map(|ty| self.ground_type(Some(ty)))
            .collect();
        let syntax = self.program.syntax;
        let word = syntax.binder(binder);
        let caller =
            (syntax.in_prelude(word.span) && FAULTING.contains(&&*word.text)).then_some(call);
        let Group {
            copies, functions, ..
        } = &mut self.groups[index];
        let names = || {
            functions
                .iter()
                .map(|function| self.terms.fresh(syntax.binder(function.0).text.clone()))
                .collect()
        };
        copies.entry((types, caller)).or_insert_with(names)[member]
    }

    /// What `ty` is in the copy being translated. What nothing decides is `Int` or `()`.
    pub(super) fn ground_type(&mut self, ty: Option<Ty>) -> TypeId {
        ty.map_or(TypeId::UNKNOWN, |ty| {
            self.ground_part(ty, &mut FxHashMap::default())
        })
    }

    fn ground_part(&mut self, ty: Ty, done: &mut FxHashMap<Ty, TypeId>) -> TypeId {
        let Some(typing) = &mut self.typing else {
            return TypeId::UNKNOWN;
        };
        let (root, node) = typing.unifier.look(ty);
        if let Some(&known) = self.ground.get(&root).or(done.get(&root)) {
            return known;
        }
        let ground = match node {
            Node::Variable {
                class: Class::Number,
                ..
            }
            | Node::Applied(Head::Int, _) => return TypeId::INT,
            Node::Applied(Head::Real, _) => return TypeId::REAL,
            Node::Applied(Head::Text, _) => return TypeId::TEXT,
            Node::Applied(Head::Function, _) => return TypeId::UNKNOWN,
            Node::Variable { .. } => Type::Data(DataId::UNIT, Vec::new()),
            Node::Applied(Head::Data(data), parts) => Type::Data(
                data,
                parts
                    .iter()
                    .map(|&part| deep(|| self.ground_part(part, done)))
                    .collect(),
            ),
        };
        let id = self.types.intern(ground);
        done.insert(root, id);
        id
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
                    Err(_) => Err(Diagnostic::new(
                        span,
                        "this number overflows an Int, which has 64 bits",
                    )
                    .hint("add `.0` to make it a Real")),
                }
            }
            Constant::Integer(number) | Constant::Decimal(number) => {
                Ok(Literal::Real(number.clone()))
            }
        }
    }
}
