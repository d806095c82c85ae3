//! Types with variables, and their unification by union-find, with levels for generalisation.
//!
//! Every node of a type is a key in one union-find table, so types are graphs, and shared parts are visited once. A
//! type variable has a level, which is the depth of the function definition that may generalise it, and a class, which
//! limits the types that it may stand for.
//!
//! A record of which only some fields are known is a variable too, with those fields as its kind, as
//! in Ohori's polymorphic record calculus. So `\p. p.hp` takes any record that has an `hp`.

use crate::limits::unify::*;
use ena::unify::{InPlaceUnificationTable, NoError, UnifyKey, UnifyValue};
use pel_calculus::types::{DataId, Labels, Notation, Types};
use pel_support::deep;
use pel_support::index_type;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

index_type!(Ty);

/// The level of a generalised variable.
pub const GENERIC: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Any,
    /// A type with no functions in it.
    Ordered,
    /// `Int` or `Real`.
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Int,
    Real,
    Text,
    Function,
    Data(DataId),
}

#[derive(Clone, Debug)]
pub enum Node {
    /// A type variable, with its level and class.
    Variable(u32, Class),
    /// A variable, with its level and class, that stands for any record with at least these fields. No type variable in
    /// the fields has a higher level.
    Record(u32, Class, Rc<Fields>),
    Applied(Head, Rc<[Ty]>),
}

pub type Fields = BTreeMap<Arc<str>, Ty>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    Mismatch,
    NoField { label: Arc<str>, known: Labels },
    Infinite,
    HoldsFunction,
    TooLarge,
}

impl UnifyKey for Ty {
    type Value = Node;

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Ty {
        Ty(index)
    }

    fn tag() -> &'static str {
        "Ty"
    }
}

impl UnifyValue for Node {
    type Error = NoError;

    fn unify_values(first: &Node, second: &Node) -> Result<Node, NoError> {
        Ok(match (first, second) {
            (Node::Variable(a, c), Node::Variable(b, d)) => {
                // Levels only fall, except when a variable is generalised.
                let level = if *b == GENERIC { GENERIC } else { *a.min(b) };
                Node::Variable(level, *c.max(d))
            }
            // A record variable's node is replaced as a whole. `merge_records` combines the fields.
            (
                Node::Variable(..) | Node::Record(..),
                known @ (Node::Record(..) | Node::Applied(..)),
            )
            | (known, _) => known.clone(),
        })
    }
}

pub struct Unifier {
    table: InPlaceUnificationTable<Ty>,
    hold_functions: FxHashSet<DataId>,
    /// The names of the fields of each datatype.
    labels: Vec<Labels>,
    work: usize,
    budget: usize,
}

impl Unifier {
    pub fn new(types: &Types, hold_functions: &[DataId], expressions: usize) -> Unifier {
        Unifier {
            labels: types
                .datatypes
                .iter()
                .map(|datatype| datatype.labels.clone())
                .collect(),
            table: Default::default(),
            hold_functions: hold_functions.iter().copied().collect(),
            work: 0,
            budget: LEAST_BUDGET + BUDGET_PER_EXPRESSION * expressions,
        }
    }

    pub fn variable(&mut self, level: u32, class: Class) -> Ty {
        self.table.new_key(Node::Variable(level, class))
    }

    /// A new variable for any record with at least these fields. Their types must not have a level above `level`.
    pub fn record(&mut self, level: u32, fields: Fields) -> Ty {
        self.table
            .new_key(Node::Record(level, Class::Any, fields.into()))
    }

    pub fn applied(&mut self, head: Head, parts: &[Ty]) -> Ty {
        self.table.new_key(Node::Applied(head, parts.into()))
    }

    /// The union-find representative of `ty`, and its node.
    pub fn look(&mut self, ty: Ty) -> (Ty, Node) {
        self.work += 1;
        (self.table.find(ty), self.table.probe_value(ty))
    }

    pub fn unify(&mut self, first: Ty, second: Ty) -> Result<(), Failure> {
        match (self.look(first), self.look(second)) {
            _ if self.work > self.budget => return Err(Failure::TooLarge),
            ((a, _), (b, _)) if a == b => return Ok(()),
            ((variable, Node::Variable(level, class)), (other, _))
            | ((other, _), (variable, Node::Variable(level, class))) => {
                let may_be_number = matches!(
                    self.look(other).1,
                    Node::Variable(..) | Node::Applied(Head::Int | Head::Real, _)
                );
                if class == Class::Number && !may_be_number {
                    return Err(Failure::Mismatch);
                }
                self.restrict(other, level, class.min(Class::Ordered), Some(variable))?;
            }
            ((record, Node::Record(level, class, fields)), (other, node))
            | ((other, node), (record, Node::Record(level, class, fields))) => {
                self.restrict(other, level, class, Some(record))?;
                if let Node::Record(..) = node {
                    return self.merge_records(record, &fields, other);
                }
                self.find_fields(&fields, &node)?;
            }
            ((_, Node::Applied(a, these)), (_, Node::Applied(b, those))) => {
                if a != b {
                    return Err(Failure::Mismatch);
                }
                these
                    .iter()
                    .zip(those.iter())
                    .try_for_each(|(&this, &that)| deep(|| self.unify(this, that)))?;
            }
        }
        self.table.union(first, second);
        Ok(())
    }

    /// The type of a field, if `record` is known to be a record that has it or may be given it. Unlike unification with
    /// a new record variable, this does not visit the other fields.
    pub fn field(&mut self, record: Ty, label: &Arc<str>) -> Option<Ty> {
        match self.look(record) {
            (_, Node::Applied(Head::Data(data), parts)) => {
                Some(parts[self.labels[data.index()].binary_search(label).ok()?])
            }
            (_, Node::Record(_, _, fields)) if fields.contains_key(label) => Some(fields[label]),
            (root, Node::Record(level, class, mut fields)) => {
                // The table gives up its reference first, so that the fields are extended in place.
                self.table
                    .union_value(root, Node::Record(level, class, Rc::default()));
                let field = self.variable(level, class);
                Rc::make_mut(&mut fields).insert(label.clone(), field);
                self.table
                    .union_value(root, Node::Record(level, class, fields));
                Some(field)
            }
            _ => None,
        }
    }

    /// Unifies `fields` with the same-named fields of `node`, which must be a concrete record type.
    fn find_fields(&mut self, fields: &Fields, node: &Node) -> Result<(), Failure> {
        let (known, parts) = match node {
            Node::Applied(Head::Data(data), parts) if !self.labels[data.index()].is_empty() => {
                (self.labels[data.index()].clone(), parts)
            }
            _ => return Err(Failure::Mismatch),
        };
        for (label, &ty) in fields {
            let Ok(place) = known.binary_search(label) else {
                return Err(Failure::NoField {
                    label: label.clone(),
                    known,
                });
            };
            deep(|| self.unify(ty, parts[place]))?;
        }
        Ok(())
    }

    /// Merges two record variables into one. `other` must already be restricted to the level and class of `record`.
    fn merge_records(&mut self, record: Ty, fields: &Fields, other: Ty) -> Result<(), Failure> {
        let Node::Record(level, class, others) = self.look(other).1 else {
            return Err(Failure::Mismatch);
        };
        self.restrict(record, level, class, Some(other))?;
        let mut all = Fields::clone(&others);
        for (label, &ty) in fields {
            let same = *all.entry(label.clone()).or_insert(ty);
            deep(|| self.unify(ty, same))?;
        }
        self.table.union(record, other);
        let merged = Node::Record(level, class, all.into());
        self.table.union_value(record, merged);
        Ok(())
    }

    /// Limits every variable in `ty` to this level and class. Fails if `absent` occurs in `ty` (the occurs check).
    pub fn restrict(
        &mut self,
        ty: Ty,
        level: u32,
        class: Class,
        absent: Option<Ty>,
    ) -> Result<(), Failure> {
        for (part, node) in self.parts(ty) {
            match node {
                _ if Some(part) == absent => return Err(Failure::Infinite),
                Node::Variable(old, _) => {
                    let limited = Node::Variable(old.min(level), class);
                    self.table.union_value(part, limited);
                }
                Node::Record(old, own, fields) => {
                    let limited = Node::Record(old.min(level), own.max(class), fields);
                    self.table.union_value(part, limited);
                }
                Node::Applied(Head::Function, _) if class > Class::Any => {
                    return Err(Failure::HoldsFunction);
                }
                Node::Applied(Head::Data(data), _)
                    if class > Class::Any && self.hold_functions.contains(&data) =>
                {
                    return Err(Failure::HoldsFunction);
                }
                Node::Applied(..) => {}
            }
        }
        Ok(())
    }

    /// The distinct nodes of `ty`, from left to right.
    pub fn parts(&mut self, ty: Ty) -> Vec<(Ty, Node)> {
        let mut pending = vec![ty];
        let mut seen = FxHashSet::default();
        let mut parts = Vec::new();
        while let Some(next) = pending.pop() {
            let (root, node) = self.look(next);
            if seen.insert(root) {
                match &node {
                    Node::Applied(_, inner) => pending.extend(inner.iter().rev()),
                    Node::Record(_, _, fields) => pending.extend(fields.values().rev()),
                    Node::Variable(..) => {}
                }
                parts.push((root, node));
            }
        }
        parts
    }

    /// Generalises the variables of `ty` that are deeper than `level`, and returns them.
    pub fn generalise(&mut self, ty: Ty, level: u32) -> Vec<Ty> {
        let mut generics = Vec::new();
        for (part, mut node) in self.parts(ty) {
            if let Node::Variable(own, _) | Node::Record(own, ..) = &mut node
                && *own > level
                && *own != GENERIC
            {
                *own = GENERIC;
                self.table.union_value(part, node);
                generics.push(part);
            }
        }
        generics
    }

    /// Copies `ty` with new variables at `level` for the generic ones.
    pub fn instantiate(&mut self, ty: Ty, level: u32, copies: &mut FxHashMap<Ty, Ty>) -> Ty {
        let (root, node) = self.look(ty);
        if let Some(&copy) = copies.get(&root) {
            return copy;
        }
        let copy = match node {
            Node::Variable(GENERIC, class) => self.variable(level, class),
            Node::Record(GENERIC, class, fields) => {
                let copy = |(label, &ty): (&Arc<str>, &Ty)| {
                    (label.clone(), deep(|| self.instantiate(ty, level, copies)))
                };
                let fields = Rc::new(fields.iter().map(copy).collect());
                self.table.new_key(Node::Record(level, class, fields))
            }
            Node::Applied(head, parts) if !parts.is_empty() && self.work <= self.budget => {
                let parts: Vec<Ty> = parts
                    .iter()
                    .map(|&part| deep(|| self.instantiate(part, level, copies)))
                    .collect();
                self.applied(head, &parts)
            }
            _ => root,
        };
        copies.insert(root, copy);
        copy
    }
}

/// Prints types. A type variable keeps the same letter in every type that one writer prints.
pub struct TypeWriter<'a> {
    pub unifier: &'a mut Unifier,
    types: &'a Types,
    letters: FxHashMap<Ty, usize>,
    /// The name to print for a variable of class `Number`.
    number: &'a str,
    /// The length past which the rest of a type is left out.
    room: usize,
}

impl<'a> TypeWriter<'a> {
    pub fn new(unifier: &'a mut Unifier, types: &'a Types, number: &'a str, room: usize) -> Self {
        TypeWriter {
            unifier,
            types,
            letters: FxHashMap::default(),
            number,
            room,
        }
    }

    pub fn text(&mut self, ty: Ty) -> String {
        let mut out = String::new();
        self.write(ty, 0, &mut out);
        out
    }

    fn record<'f>(
        &mut self,
        fields: impl Iterator<Item = (&'f Arc<str>, &'f Ty)>,
        close: &str,
        out: &mut String,
    ) {
        for (index, (label, &ty)) in fields.enumerate() {
            out.push_str(if index == 0 { "{" } else { ", " });
            out.push_str(&format!("{label} : "));
            deep(|| self.write(ty, 0, out));
            if out.len() > self.room {
                break;
            }
        }
        out.push_str(close);
    }

    /// `context` decides on parentheses: it is 1 left of an arrow, 2 in a type argument, and otherwise 0.
    fn write(&mut self, ty: Ty, context: u8, out: &mut String) {
        let (parts, open, separator, close, inner) = match self.unifier.look(ty) {
            _ if out.len() > self.room => return out.push('…'),
            (_, Node::Variable(_, Class::Number)) => return out.push_str(self.number),
            (root, Node::Variable(..)) => {
                let next = self.letters.len();
                return out.push_str(&letter(*self.letters.entry(root).or_insert(next)));
            }
            (_, Node::Record(_, _, fields)) => return self.record(fields.iter(), ", ..}", out),
            (_, Node::Applied(Head::Int, _)) => return out.push_str("Int"),
            (_, Node::Applied(Head::Real, _)) => return out.push_str("Real"),
            (_, Node::Applied(Head::Text, _)) => return out.push_str("String"),
            (_, Node::Applied(Head::Function, parts)) => {
                (parts, String::new(), " -> ", context >= 1, [1, 0])
            }
            (_, Node::Applied(Head::Data(data), parts)) => match self.types.datatype(data) {
                record if record.notation == Notation::Record => {
                    return self.record(record.labels.iter().zip(parts.iter()), "}", out);
                }
                tuple if tuple.notation == Notation::Tuple => {
                    (parts, String::new(), ", ", true, [0, 0])
                }
                named if parts.is_empty() => return out.push_str(&named.name),
                named => (parts, format!("{} ", named.name), " ", context == 2, [2, 2]),
            },
        };
        out.push_str(if close { "(" } else { "" });
        out.push_str(&open);
        for (index, &part) in parts.iter().enumerate() {
            out.push_str(if index == 0 { "" } else { separator });
            deep(|| self.write(part, inner[index.min(1)], out));
        }
        out.push_str(if close { ")" } else { "" });
    }
}

/// The names a, b, ..., z, a1, b1, and so on.
pub fn letter(index: usize) -> String {
    let letter = char::from(b'a' + (index % 26) as u8);
    if index < 26 {
        letter.into()
    } else {
        format!("{letter}{}", index / 26)
    }
}
