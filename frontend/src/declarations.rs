//! Checks type declarations, and resolves the names in type annotations.

use crate::diagnostic::{Diagnostic, Result, counted, fail};
use crate::library::{PUBLIC_CONSTRUCTORS, PUBLIC_TYPES};
use crate::limits::declarations::*;
use crate::syntax::{Annotation, AnnotationId, Syntax, TypeDeclaration, Word};
use indexmap::IndexSet;
use pel_calculus::types::{
    Collection, Constructor, DataId, Notation, Type, TypeId, Types, Variant,
};
use pel_support::{Span, deep};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

pub struct Declared {
    pub types: Types,
    /// The types and constructors visible in the library, and (below) in the program.
    library: Visible,
    program: Visible,
    /// The type that each alias stands for, by declaration index. It is `None` while the alias is being resolved, which
    /// detects cycles.
    aliases: FxHashMap<usize, Option<TypeId>>,
    sizes: FxHashMap<TypeId, usize>,
    pub array: DataId,
    /// The declared types with a function somewhere in their fields.
    pub hold_functions: Vec<DataId>,
}

#[derive(Clone, Default)]
struct Visible {
    types: FxHashMap<Arc<str>, Named>,
    constructors: FxHashMap<Arc<str>, Constructor>,
}

/// What a type name refers to, before it is applied to arguments.
#[derive(Clone, Copy)]
enum Named {
    Simple(TypeId),
    Data(DataId),
    /// Holds the index of the alias's declaration.
    Alias(usize),
}

pub fn declare(syntax: &Syntax) -> Result<Declared> {
    let builtin = [
        ("Int", Named::Simple(TypeId::INT)),
        ("Real", Named::Simple(TypeId::REAL)),
        ("String", Named::Simple(TypeId::TEXT)),
        ("Bool", Named::Data(DataId::BOOL)),
        ("List", Named::Data(DataId::LIST)),
    ];
    let mut declared = Declared {
        types: Types::default(),
        library: Visible::default(),
        program: Visible::default(),
        aliases: FxHashMap::default(),
        sizes: FxHashMap::default(),
        array: DataId::LIST,
        hold_functions: Vec::new(),
    };
    let own = syntax
        .types
        .partition_point(|declaration| syntax.in_prelude(declaration.name.span));
    declared
        .library
        .types
        .extend(builtin.map(|(name, named)| (name.into(), named)));
    declared.declare_all(syntax, 0..own)?;
    declared.program = declared.library.clone();
    let is_public =
        |name: &str| PUBLIC_TYPES.contains(&name) || builtin.iter().any(|entry| entry.0 == name);
    declared.program.types.retain(|name, _| is_public(name));
    declared
        .program
        .constructors
        .retain(|name, _| PUBLIC_CONSTRUCTORS.contains(&&**name));
    let ids = declared.declare_all(syntax, own..syntax.types.len())?;
    declared.find_functions(ids);
    Ok(declared)
}

fn notation(syntax: &Syntax, name: &Word) -> Notation {
    let collection = Collection::ALL
        .into_iter()
        .find(|kind| kind.name() == &*name.text);
    match collection {
        _ if !syntax.in_prelude(name.span) => Notation::Declared,
        Some(kind) => Notation::Collection(kind),
        None if &*name.text == "Option" => Notation::Optional,
        None => Notation::Declared,
    }
}

pub fn twice(kind: &str, name: &Word) -> Diagnostic {
    let message = format!("the {kind} `{}` is defined twice", name.text);
    Diagnostic::new(name.span, message).hint("rename one of the two")
}

impl Declared {
    /// The constructors that the text at `span` can name.
    pub fn constructors(&self, syntax: &Syntax, span: Span) -> &FxHashMap<Arc<str>, Constructor> {
        if syntax.in_prelude(span) {
            &self.library.constructors
        } else {
            &self.program.constructors
        }
    }

    fn visible(&mut self, syntax: &Syntax, span: Span) -> &mut Visible {
        if syntax.in_prelude(span) {
            &mut self.library
        } else {
            &mut self.program
        }
    }

    /// Declares a group of possibly mutually recursive types. Returns the datatypes among them, without the aliases.
    fn declare_all(
        &mut self,
        syntax: &Syntax,
        places: std::ops::Range<usize>,
    ) -> Result<Vec<DataId>> {
        let mut seen = FxHashSet::default();
        let mut datatypes = Vec::new();
        for place in places.clone() {
            let declaration = &syntax.types[place];
            let name = &declaration.name;
            if !seen.insert(&name.text) {
                return Err(twice("type", name));
            }
            let mut named = Named::Alias(place);
            if declaration.alias.is_none() {
                let notation = notation(syntax, name);
                let data = self.types.declare(
                    &name.text,
                    notation,
                    declaration.parameters.len(),
                    Vec::new(),
                );
                if notation == Notation::Collection(Collection::Array) {
                    self.array = data;
                }
                datatypes.push((declaration, data));
                named = Named::Data(data);
            }
            self.visible(syntax, name.span)
                .types
                .insert(name.text.clone(), named);
        }
        for place in places.filter(|&place| syntax.types[place].alias.is_some()) {
            self.alias(syntax, place, syntax.types[place].name.span)?;
        }
        seen.clear();
        for &(declaration, data) in &datatypes {
            if let Some((name, _)) = declaration
                .variants
                .iter()
                .find(|variant| !seen.insert(&variant.0.text))
            {
                return Err(twice("constructor", name));
            }
            self.add_variants(syntax, declaration, data)?;
        }
        Ok(datatypes.into_iter().map(|datatype| datatype.1).collect())
    }

    fn add_variants(
        &mut self,
        syntax: &Syntax,
        declaration: &TypeDeclaration,
        data: DataId,
    ) -> Result<()> {
        if let Some((name, _)) = declaration.variants.get(MAX_CONSTRUCTORS) {
            let message = format!("a type has at most {MAX_CONSTRUCTORS} constructors");
            return fail(name.span, message, "use strings or numbers");
        }
        let mut parameter = parameters(declaration)?;
        for (index, (name, written)) in (0..).zip(&declaration.variants) {
            self.visible(syntax, name.span)
                .constructors
                .insert(name.text.clone(), Constructor { data, index });
            let fields = written
                .iter()
                .map(|&field| self.written(syntax, field, &mut parameter));
            let fields = fields.collect::<Result<_>>()?;
            let name = match self.types.datatype(data).notation {
                Notation::Collection(kind) => format!("{}.of_list", kind.name()).into(),
                _ => name.text.clone(),
            };
            self.types.add_variant(data, Variant { name, fields });
        }
        Ok(())
    }

    /// The type that the alias with declaration index `place` stands for. `span` is the use to blame for a cycle.
    fn alias(&mut self, syntax: &Syntax, place: usize, span: Span) -> Result<TypeId> {
        let declaration = &syntax.types[place];
        let name = &declaration.name.text;
        match self.aliases.get(&place) {
            Some(&Some(ty)) => return Ok(ty),
            Some(None) => {
                let message = format!("the record type `{name}` is defined in terms of itself");
                let hint = format!("give it a constructor: `type {name} = {name} {{...}}`");
                return fail(span, message, hint);
            }
            None => self.aliases.insert(place, None),
        };
        let written = declaration.alias.expect("the declaration is an alias");
        let ty = self.written(syntax, written, &mut parameters(declaration)?)?;
        self.aliases.insert(place, Some(ty));
        Ok(ty)
    }

    /// The number of nodes in a type, written out as a tree.
    fn size(&mut self, ty: TypeId) -> usize {
        if let Some(&size) = self.sizes.get(&ty) {
            return size;
        }
        let parts = match self.types.get(ty) {
            Type::Data(_, parts) => parts.clone(),
            Type::Function(from, to) => vec![*from, *to],
            _ => Vec::new(),
        };
        let size = parts.into_iter().fold(1usize, |size, part| {
            size.saturating_add(deep(|| self.size(part)))
        });
        self.sizes.insert(ty, size);
        size
    }

    /// The type `name`, applied to `arguments`.
    fn applied(
        &mut self,
        syntax: &Syntax,
        name: &str,
        arguments: Vec<TypeId>,
        span: Span,
    ) -> Result<TypeId> {
        let known = &self.visible(syntax, span).types;
        let Some(&named) = known.get(name) else {
            let error = Diagnostic::new(span, format!("unknown type `{name}`"));
            let otherwise =
                "the built-in types are Bool, Int, Real, String, List, Option, Array, Map and Set";
            return Err(error.suggest(name, known.keys().map(|known| &**known), otherwise));
        };
        let wanted = match named {
            Named::Simple(_) => 0,
            Named::Data(data) => self.types.datatype(data).parameters,
            Named::Alias(place) => syntax.types[place].parameters.len(),
        };
        if arguments.len() != wanted {
            let message = format!(
                "the type `{name}` takes {}, but has {} here",
                counted(wanted, "argument"),
                arguments.len()
            );
            let hint = "inside another type, it needs parentheses: `(List Int)`";
            return fail(span, message, hint);
        }
        match named {
            Named::Simple(ty) => Ok(ty),
            Named::Data(data) => Ok(self.types.intern(Type::Data(data, arguments))),
            Named::Alias(place) => {
                let general = deep(|| self.alias(syntax, place, span))?;
                let ty = self.types.substitute(general, &arguments);
                if self.size(ty) > MAX_ALIAS_SIZE {
                    let hint = "a type that doubles at each definition soon passes the limit";
                    return fail(span, format!("the type `{name}` is too large"), hint);
                }
                Ok(ty)
            }
        }
    }

    /// The type that an annotation stands for. `variable` maps each type variable to a parameter number.
    pub fn written(
        &mut self,
        syntax: &Syntax,
        id: AnnotationId,
        variable: &mut dyn FnMut(&Arc<str>, Span) -> Result<usize>,
    ) -> Result<TypeId> {
        let (annotation, span) = &syntax.annotations[id.index()];
        let mut parts = |declared: &mut Self, ids: &[AnnotationId]| -> Result<Vec<TypeId>> {
            ids.iter()
                .map(|&part| deep(|| declared.written(syntax, part, variable)))
                .collect()
        };
        let ty = match annotation {
            Annotation::Variable(name) => Type::Parameter(variable(name, *span)?),
            Annotation::Function(from, to) => {
                let ends = parts(self, &[*from, *to])?;
                Type::Function(ends[0], ends[1])
            }
            Annotation::Tuple(ids) => {
                Type::Data(self.types.tuple(ids.len()).data, parts(self, ids)?)
            }
            Annotation::Record(fields) => {
                let mut fields: Vec<&(Word, AnnotationId)> = fields.iter().collect();
                fields.sort_by_key(|field| &field.0.text);
                let record = self
                    .types
                    .record(fields.iter().map(|field| field.0.text.clone()));
                let ids: Vec<AnnotationId> = fields.iter().map(|field| field.1).collect();
                Type::Data(record.data, parts(self, &ids)?)
            }
            Annotation::Named(name, ids) => {
                let arguments = parts(self, ids)?;
                return self.applied(syntax, name, arguments, *span);
            }
        };
        Ok(self.types.intern(ty))
    }

    fn find_functions(&mut self, declared: Vec<DataId>) {
        let mut users: FxHashMap<DataId, Vec<DataId>> = FxHashMap::default();
        let mut found = Vec::new();
        for data in declared {
            let variants = self.types.datatype(data).variants.iter();
            let mut pending: Vec<TypeId> = variants.flat_map(|v| v.fields.clone()).collect();
            while let Some(ty) = pending.pop() {
                match self.types.get(ty) {
                    Type::Function(..) => found.push(data),
                    Type::Data(used, parts) => {
                        users.entry(*used).or_default().push(data);
                        pending.extend(parts);
                    }
                    _ => {}
                }
            }
        }
        while let Some(data) = found.pop() {
            self.hold_functions.push(data);
            found.extend(users.remove(&data).unwrap_or_default());
        }
    }
}

/// The function that numbers the type variables of a declaration.
fn parameters(
    declaration: &TypeDeclaration,
) -> Result<impl FnMut(&Arc<str>, Span) -> Result<usize>> {
    let mut names = IndexSet::new();
    if let Some(repeated) = declaration
        .parameters
        .iter()
        .find(|word| !names.insert(word.text.clone()))
    {
        return Err(twice("type variable", repeated));
    }
    Ok(move |variable: &Arc<str>, span| {
        names.get_index_of(variable).ok_or_else(|| {
            let hint = format!(
                "list it after the type's name: `type {} {variable} = ...`",
                declaration.name.text
            );
            Diagnostic::new(span, format!("unknown type variable `{variable}`")).hint(hint)
        })
    })
}
