//! Turns inferred types into ground types and representations, for the copy of a function being translated.
//!
//! An unconstrained type variable defaults to `Int` if it must be a number, and otherwise to `()`. A record variable
//! defaults to the record with exactly its known fields.

use super::Translator;
use crate::syntax::{BinderId, ExprId, PatternId};
use crate::unify::{Class, Head, Node, Ty};
use pel_calculus::types::{DataId, Repr, Type, TypeId};
use pel_support::deep;
use rustc_hash::FxHashMap;

impl Translator<'_> {
    pub(super) fn type_of(&self, id: ExprId) -> Option<Ty> {
        Some(self.typing.as_ref()?.every[id.index()])
    }

    /// The type of a literal, or of the type variable in a built-in's signature.
    pub(super) fn operand_type(&self, id: ExprId) -> Option<Ty> {
        self.typing.as_ref()?.exprs.get(&id).copied()
    }

    pub(super) fn ground_type(&mut self, ty: Option<Ty>) -> TypeId {
        ty.map_or(TypeId::UNKNOWN, |ty| {
            self.ground_part(ty, false, &mut FxHashMap::default())
        })
    }

    /// The datatype of an expression that is a record.
    pub(super) fn datatype_of(&mut self, id: ExprId) -> DataId {
        let ty = self.type_of(id);
        if let Some((_, Node::Applied(Head::Data(data), _))) = ty.and_then(|ty| self.look(ty)) {
            return data;
        }
        let ground = self.ground_type(ty);
        let Type::Data(data, _) = self.types.get(ground) else {
            unreachable!("a program that reads a record has types")
        };
        *data
    }

    /// The ground type of a hole. If `is_open`, undetermined type variables stay open instead of taking a default.
    pub(super) fn type_of_hole(&mut self, id: ExprId, is_open: bool) -> TypeId {
        self.type_of(id).map_or(TypeId::UNKNOWN, |ty| {
            self.ground_part(ty, is_open, &mut FxHashMap::default())
        })
    }

    /// Reduces `instance`, the type of `generic` at some use, to the part that selects a copy of the function.
    pub(super) fn type_of_copy(&mut self, generic: Ty, instance: Ty) -> TypeId {
        match self.look(generic) {
            _ if self.program.decides => self.ground_type(Some(instance)),
            Some((_, Node::Variable(_, Class::Any))) if self.will_run => {
                self.repr(instance).example()
            }
            Some((_, Node::Variable(_, Class::Any))) => TypeId::UNKNOWN,
            _ => self.ground_type(Some(instance)),
        }
    }

    pub(super) fn repr_of_expr(&mut self, id: ExprId) -> Repr {
        self.type_of(id).map_or(Repr::Reference, |ty| self.repr(ty))
    }

    pub(super) fn repr_of_binder(&mut self, id: BinderId) -> Repr {
        let ty = self
            .typing
            .as_ref()
            .map(|typing| typing.binders[id.index()]);
        ty.map_or(Repr::Reference, |ty| self.repr(ty))
    }

    pub(super) fn repr_of_pattern(&mut self, id: PatternId) -> Repr {
        let ty = self.typing.as_ref().map(|typing| typing.patterns[&id]);
        ty.map_or(Repr::Reference, |ty| self.repr(ty))
    }

    /// The representations of the first `arity` parameters of `function`, and then of its result.
    pub(super) fn reprs_of_call(&mut self, function: ExprId, arity: usize) -> Vec<Repr> {
        let mut reprs = vec![Repr::Reference; arity + 1];
        let Some(mut ty) = self.type_of(function) else {
            return reprs;
        };
        for repr in &mut reprs[..arity] {
            if let Some((_, Node::Applied(Head::Function, ends))) = self.look(ty) {
                *repr = self.repr(ends[0]);
                ty = ends[1];
            }
        }
        reprs[arity] = self.repr(ty);
        reprs
    }

    fn look(&mut self, ty: Ty) -> Option<(Ty, Node)> {
        Some(self.typing.as_mut()?.unifier.look(ty))
    }

    fn repr(&mut self, ty: Ty) -> Repr {
        match self.look(ty) {
            Some((root, _)) if let Some(&known) = self.ground.get(&root) => self.types.repr(known),
            Some((_, Node::Variable(..) | Node::Applied(Head::Int | Head::Text, _))) => Repr::Int,
            Some((_, Node::Applied(Head::Real, _))) => Repr::Real,
            Some((_, Node::Applied(Head::Data(data), _))) => self.types.repr_of_data(data),
            Some((_, Node::Record(..) | Node::Applied(Head::Function, _))) | None => {
                Repr::Reference
            }
        }
    }

    fn ground_part(&mut self, ty: Ty, is_open: bool, done: &mut FxHashMap<Ty, TypeId>) -> TypeId {
        let Some((root, node)) = self.look(ty) else {
            return TypeId::UNKNOWN;
        };
        if let Some(&known) = self.ground.get(&root).or(done.get(&root)) {
            return known;
        }
        let ground = match node {
            Node::Variable(_, class) if is_open => Type::Open {
                is_number: class == Class::Number,
            },
            Node::Variable(_, Class::Number) | Node::Applied(Head::Int, _) => Type::Int,
            Node::Variable(..) => Type::Data(DataId::UNIT, Vec::new()),
            Node::Record(_, _, fields) => {
                let record = self.types.record(fields.keys().cloned());
                let ground = |&part: &Ty| deep(|| self.ground_part(part, is_open, done));
                Type::Data(record.data, fields.values().map(ground).collect())
            }
            Node::Applied(Head::Real, _) => Type::Real,
            Node::Applied(Head::Text, _) => Type::Text,
            Node::Applied(Head::Function, _) => Type::Unknown,
            Node::Applied(Head::Data(data), parts) => {
                let ground = |&part: &Ty| deep(|| self.ground_part(part, is_open, done));
                Type::Data(data, parts.iter().map(ground).collect())
            }
        };
        let id = self.types.intern(ground);
        done.insert(root, id);
        id
    }
}
