//! The type of a program's result.

use pel_calculus::term::Module;
use pel_calculus::types::{self, Collection, Notation, TypeId};
use std::collections::HashSet;
use std::sync::Arc;

/// A type, which is looked at one layer at a time.
///
/// ```
/// use pel::TypeView;
///
/// let model = pel::Model::compile("{hits = 1d6, wins = flip 0.5}")?;
/// let TypeView::Record(fields) = model.result().view() else { panic!() };
/// assert!(fields[1].0 == "wins" && matches!(fields[1].1.view(), TypeView::Bool));
/// # Ok::<(), pel::Error>(())
/// ```
#[derive(Clone)]
pub struct Type {
    pub(crate) module: Arc<Module>,
    pub(crate) id: TypeId,
}

/// The outermost layer of a [`Type`].
#[derive(Clone)]
#[non_exhaustive]
pub enum TypeView {
    Bool,
    Int,
    Real,
    Text,
    /// A tuple, or `()`.
    Tuple(Vec<Type>),
    List(Type),
    /// The fields, in the order of their names.
    Record(Vec<(String, Type)>),
    Array(Type),
    Set(Type),
    Map(Type, Type),
    /// `Option` or a declared type, with its arguments.
    Named(String, Vec<Type>),
    /// A type that no value of the result has, such as that of the items of `[]`.
    Unknown,
}

impl Type {
    pub fn view(&self) -> TypeView {
        let (data, arguments) = match self.module.types.get(self.id) {
            types::Type::Int => return TypeView::Int,
            types::Type::Real => return TypeView::Real,
            types::Type::Text => return TypeView::Text,
            types::Type::Data(data, arguments) => (self.module.types.datatype(*data), arguments),
            _ => return TypeView::Unknown,
        };
        let part = |index: usize| Type {
            id: arguments[index],
            ..self.clone()
        };
        let parts = (0..arguments.len()).map(part);
        match data.notation {
            Notation::Bool => TypeView::Bool,
            Notation::List => TypeView::List(part(0)),
            Notation::Tuple => TypeView::Tuple(parts.collect()),
            Notation::Record => {
                let labels = data.labels.iter().map(ToString::to_string);
                TypeView::Record(labels.zip(parts).collect())
            }
            Notation::Collection(Collection::Array) => TypeView::Array(part(0)),
            Notation::Collection(Collection::Set) => TypeView::Set(part(0)),
            Notation::Collection(Collection::Map) => TypeView::Map(part(0), part(1)),
            Notation::Optional | Notation::Declared => {
                TypeView::Named(data.name.to_string(), parts.collect())
            }
        }
    }

    /// Whether it is a tuple, a record, a list or an array.
    pub(crate) fn has_parts(&self) -> bool {
        matches!(
            self.view(),
            TypeView::Tuple(_) | TypeView::Record(_) | TypeView::List(_) | TypeView::Array(_)
        )
    }

    pub(crate) fn has_real_parts(&self) -> bool {
        self.has_parts() && self.has_reals()
    }

    /// Whether it is Real, or has Real among its arguments.
    pub(crate) fn has_reals(&self) -> bool {
        let mut seen = HashSet::new();
        let mut pending = vec![self.id];
        while let Some(id) = pending.pop() {
            if let (true, types::Type::Data(_, arguments)) =
                (seen.insert(id), self.module.types.get(id))
            {
                pending.extend(arguments);
            }
        }
        seen.contains(&TypeId::REAL)
    }
}
