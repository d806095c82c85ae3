//! The abstract domain: how a value in one run corresponds to the same value in another run.

use pel_ir::FunctionId;
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// No run gets here.
    Never,
    Same,
    /// The same constructor, which has no fields.
    Bare,
    /// The same Int, which the change leaves alone: a renaming does not move it, or it is among the keys of `Members`.
    Fixed,
    /// The same Int, which is an end of the range of names, or the length of an array that names index.
    Bound(i64),
    /// The same list, which has each name equally often.
    Range,
    /// The second value is the first after the renaming.
    Name,
    /// Both are zero, or neither is.
    Sign,
    /// Lists or sets that have the same members among these Ints.
    Members(Form, Rc<[i64]>),
    /// The values may differ in any way.
    Any,
    /// The same constructor, with related fields. Any further fields are the same.
    Object(Rc<[Relation]>),
    Closure(FunctionId, Rc<[Relation]>),
    /// Collections with related items. The items of a map are pairs.
    Of(Form, Rc<Relation>),
}

/// Which items of two collections correspond.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// Those at the same position.
    List,
    /// Those at positions that the renaming takes to each other.
    Permuted,
    /// The items correspond in some order.
    Multiset,
    /// The first items correspond, and the others do in some order.
    Headed,
    Array,
    /// As `Permuted`, for an array.
    Indexed,
    Set,
    Map,
}

use Relation::*;

impl Form {
    /// The form for the same type in which nothing is rearranged.
    pub fn plain(self) -> Form {
        match self {
            Form::Permuted | Form::Multiset | Form::Headed => Form::List,
            Form::Indexed => Form::Array,
            plain => plain,
        }
    }
}

impl Relation {
    pub fn of(form: Form, item: Relation) -> Relation {
        Of(form, item.into())
    }

    pub fn pair(first: Relation, second: Relation) -> Relation {
        Object([first, second].into())
    }

    /// Whether the two values are equal.
    pub fn is_equal(&self) -> bool {
        match self {
            Never | Same | Bare | Fixed | Bound(_) | Range => true,
            Name | Sign | Members(..) | Any => false,
            Object(fields) | Closure(_, fields) => fields.iter().all(Relation::is_equal),
            Of(form, item) => **item == Never || (*form == form.plain() && item.is_equal()),
        }
    }

    /// Whether two such values are equal in one run exactly when they are equal in the other.
    pub fn keeps_equality(&self) -> bool {
        match self {
            Sign | Members(..) | Any => false,
            Object(fields) | Closure(_, fields) => fields.iter().all(Relation::keeps_equality),
            Of(Form::Multiset | Form::Headed, _) => self.is_equal(),
            Of(_, item) => item.keeps_equality(),
            _ => true,
        }
    }

    /// Whether the two values have the same outermost constructor.
    pub fn keeps_constructor(&self) -> bool {
        !matches!(self, Name | Sign | Members(..) | Any)
    }

    /// The form and the items, if these are known to be collections of the type whose plain form is given.
    pub fn items(&self, plain: Form) -> Option<(Form, Relation)> {
        let is_tree = matches!(plain, Form::Set | Form::Map);
        match self {
            Of(form, item) if form.plain() == plain => Some((*form, Relation::clone(item))),
            Never | Bare => Some((plain, Never)),
            Object(fields) if is_tree && fields.get(1) == Some(&Bare) => Some((plain, Never)),
            _ => self.is_equal().then_some((plain, Same)),
        }
    }

    /// The keys of a `Members` within this relation.
    pub fn keys(&self) -> Option<&Rc<[i64]>> {
        match self {
            Members(_, keys) => Some(keys),
            Object(fields) => fields.iter().find_map(Relation::keys),
            Of(_, item) => item.keys(),
            _ => None,
        }
    }

    pub fn field(&self, index: usize) -> Relation {
        match (self, index) {
            (Never | Bare, _) => Never,
            (Object(fields) | Closure(_, fields), _) => fields.get(index).cloned().unwrap_or(Same),
            (Of(Form::List | Form::Headed, item), 0) => Relation::clone(item),
            (Of(Form::List, _), 1) => self.clone(),
            (Of(Form::Headed, item), 1) => Of(Form::Multiset, item.clone()),
            // The size.
            (Of(Form::Set | Form::Map, _), 0) => Same,
            _ => self.coarsest(),
        }
    }

    /// The lists with one more item in front.
    pub fn cell(item: &Relation, rest: &Relation) -> Relation {
        match rest.items(Form::List) {
            None if matches!(rest, Members(Form::List, _)) && item.is_equal() => rest.clone(),
            Some((Form::List, others)) => Relation::of(Form::List, item.join(&others)),
            Some((_, others)) => Relation::of(Form::Multiset, item.join(&others)),
            None => Relation::pair(item.clone(), rest.clone()),
        }
    }

    /// The same lists, each in any order.
    pub fn unordered(&self) -> Relation {
        match self.items(Form::List) {
            Some((_, Never)) => self.clone(),
            Some((_, item)) => Relation::of(Form::Multiset, item),
            None => Any,
        }
    }

    fn coarsest(&self) -> Relation {
        if self.is_equal() { Same } else { Any }
    }

    /// A relation that holds wherever either does.
    pub fn join(&self, other: &Relation) -> Relation {
        match (self, other) {
            _ if self == other => self.clone(),
            (Never, only) | (only, Never) => only.clone(),
            (Name, Fixed) | (Fixed, Name) => Name,
            (loose @ (Sign | Members(..)), equal) | (equal, loose @ (Sign | Members(..)))
                if equal.is_equal() =>
            {
                loose.clone()
            }
            (Of(form, item), rest) | (rest, Of(form, item))
                if let Some((other_form, other_item)) = rest.items(form.plain()) =>
            {
                let item = item.join(&other_item);
                match form.plain() {
                    _ if *form == other_form => Relation::of(*form, item),
                    Form::List => Relation::of(Form::Multiset, item),
                    _ => Any,
                }
            }
            (Closure(code, fields), Closure(other_code, _)) if code == other_code => {
                Closure(*code, self.join_fields(other, fields.len()))
            }
            (object @ Object(_), Bare) | (Bare, object @ Object(_)) => object.clone(),
            (Object(first), Object(second)) => {
                Object(self.join_fields(other, first.len().max(second.len())))
            }
            (Object(fields), Same) | (Same, Object(fields)) => {
                Object(self.join_fields(other, fields.len()))
            }
            _ if other.is_equal() => self.coarsest(),
            _ => Any,
        }
    }

    fn join_fields(&self, other: &Relation, count: usize) -> Rc<[Relation]> {
        let joined = (0..count).map(|index| self.field(index).join(&other.field(index)));
        joined.collect()
    }

    /// A weaker relation that nests at most `depth` deep, so that a function has finitely many contexts. Facts about
    /// constants are kept only if `keeps_constants`.
    pub fn widened(&self, depth: usize, keeps_constants: bool) -> Relation {
        let inner = |part: &Relation| part.widened(depth - 1, keeps_constants);
        match self {
            Bare | Fixed | Bound(_) | Range if !keeps_constants => Same,
            Object(_) | Closure(..) | Of(..) if depth == 0 => self.coarsest(),
            Object(fields) => {
                let fields: Rc<[Relation]> = fields.iter().map(inner).collect();
                let is_plain = fields.iter().all(|field| *field == Same);
                if is_plain { Same } else { Object(fields) }
            }
            Closure(code, fields) => Closure(*code, fields.iter().map(inner).collect()),
            Of(Form::Headed, item) => Relation::of(Form::Multiset, inner(item)),
            Of(form, item) => match inner(item) {
                Same if *form == form.plain() => Same,
                item => Relation::of(*form, item),
            },
            _ => self.clone(),
        }
    }
}
