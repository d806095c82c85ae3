//! Constant objects, in the same layout as on the heap: a header word, and a word for each field.
//!
//! Each object comes after the objects that it points to, except in a program for the sampler. A parallel array has one
//! byte per word, which gives the kind of the word's content.

use crate::atom::{Atom, FunctionId, Kind, StaticId};
use hashbrown::HashTable;
use pel_distributions::Objects;
use rustc_hash::FxHasher;
use std::hash::{Hash, Hasher};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Header,
    Int,
    Real,
    Bare,
    Static,
    Code,
}

/// A header has the number of fields in its high half. Its low half is one of these codes, or the index of a variant.
const PRODUCT: u32 = u32::MAX;
const CLOSURE: u32 = u32::MAX - 1;
const READY: u32 = u32::MAX - 2;

#[derive(Clone, Debug, Default)]
pub struct Statics {
    words: Vec<u64>,
    contents: Vec<Content>,
    /// The objects in this many words at the start are the program's data. They hold no code, and
    /// are kept or dropped together.
    data: usize,
    /// The objects that [`Statics::intern`] has made.
    interned: HashTable<StaticId>,
}

#[derive(Clone, Copy)]
pub struct Object<'a> {
    pub kind: Kind,
    words: &'a [u64],
    contents: &'a [Content],
}

impl Object<'_> {
    #[inline]
    pub fn field(self, index: usize) -> Option<Atom> {
        Some(atom(*self.contents.get(index)?, self.words[index]))
    }

    #[inline]
    pub fn fields(self) -> impl ExactSizeIterator<Item = Atom> + Clone {
        self.contents
            .iter()
            .zip(self.words)
            .map(|(&content, &word)| atom(content, word))
    }
}

#[inline]
fn atom(content: Content, word: u64) -> Atom {
    match content {
        Content::Int | Content::Header => Atom::Int(word as i64),
        Content::Real => Atom::Real(word),
        Content::Bare => Atom::Bare(word as u32),
        Content::Static => Atom::Static(StaticId(word as u32)),
        Content::Code => Atom::Code(FunctionId(word as u32)),
    }
}

#[inline]
fn object<'a>(words: &'a [u64], contents: &'a [Content], id: StaticId) -> Object<'a> {
    let header = words[id.index()];
    let fields = id.index() + 1..id.index() + 1 + (header >> 32) as usize;
    let kind = match header as u32 {
        PRODUCT => Kind::Product,
        CLOSURE => Kind::Closure,
        READY => Kind::Ready,
        index => Kind::Variant(index),
    };
    Object {
        kind,
        words: &words[fields.clone()],
        contents: &contents[fields],
    }
}

#[inline(always)]
fn packed(field: Atom) -> (Content, u64) {
    match field {
        Atom::Int(number) => (Content::Int, number as u64),
        Atom::Real(word) => (Content::Real, word),
        Atom::Bare(index) => (Content::Bare, index.into()),
        Atom::Static(id) => (Content::Static, id.0.into()),
        Atom::Code(id) => (Content::Code, id.0.into()),
        Atom::Var(_) => unreachable!("a static object holds only constants"),
    }
}

fn hash(kind: Kind, fields: impl Iterator<Item = Atom>) -> u64 {
    let mut hasher = FxHasher::default();
    kind.hash(&mut hasher);
    fields.for_each(|field| field.hash(&mut hasher));
    hasher.finish()
}

impl Statics {
    /// The number of words, with the headers.
    pub fn size(&self) -> usize {
        self.words.len()
    }

    /// The memory that the objects take, here and in an engine's image together.
    pub fn bytes(&self) -> usize {
        17 * self.size()
    }

    pub fn reserve(&mut self, words: usize) {
        self.words.reserve(words);
        self.contents.reserve(words);
    }

    /// Notes that all the objects so far are data.
    pub fn end_data(&mut self) {
        self.data = self.size();
    }

    pub fn is_data(&self, id: StaticId) -> bool {
        id.index() < self.data
    }

    pub fn contains(&self, id: StaticId) -> bool {
        self.contents.get(id.index()) == Some(&Content::Header)
    }

    #[inline]
    pub fn get(&self, id: StaticId) -> Object<'_> {
        object(&self.words, &self.contents, id)
    }

    /// The object that `atom` names, if it names one.
    #[inline]
    pub fn object(&self, atom: Atom) -> Option<Object<'_>> {
        if let Atom::Static(id) = atom {
            Some(self.get(id))
        } else {
            None
        }
    }

    pub fn kind(&self, atom: Atom) -> Option<Kind> {
        Some(self.object(atom)?.kind)
    }

    pub fn iter(&self) -> impl Iterator<Item = (StaticId, Object<'_>)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let id = (next < self.size()).then(|| StaticId::new(next))?;
            let object = self.get(id);
            next += 1 + object.words.len();
            Some((id, object))
        })
    }

    /// Adds an object that never changes, and whose fields are constants.
    #[inline(always)]
    pub fn push(&mut self, kind: Kind, fields: &[Atom]) -> Atom {
        let id = StaticId::new(self.size());
        let code = match kind {
            Kind::Variant(index) => index,
            Kind::Product => PRODUCT,
            Kind::Closure => CLOSURE,
            Kind::Ready => READY,
            Kind::Thunk | Kind::Event => unreachable!("a static object never changes"),
        };
        self.words
            .push((fields.len() as u64) << 32 | u64::from(code));
        self.contents.push(Content::Header);
        for &field in fields {
            let (content, word) = packed(field);
            self.words.push(word);
            self.contents.push(content);
        }
        Atom::Static(id)
    }

    /// Hash-consing: returns the unique interned object with this kind and these fields. Returns `None` if the kind is
    /// mutable or a field is not a constant.
    pub fn intern(&mut self, kind: Kind, fields: &[Atom]) -> Option<Atom> {
        if kind.is_mutable() || fields.iter().any(|field| field.var().is_some()) {
            return None;
        }
        let is_equal = |&id: &StaticId| {
            let known = self.get(id);
            known.kind == kind && known.fields().eq(fields.iter().copied())
        };
        if let Some(&known) = self
            .interned
            .find(hash(kind, fields.iter().copied()), is_equal)
        {
            return Some(Atom::Static(known));
        }
        let id = StaticId::new(self.size());
        self.push(kind, fields);
        self.remember(id);
        Some(Atom::Static(id))
    }

    /// Changes a field of an object. The object must not be interned, and no code may refer to it yet.
    pub fn overwrite(&mut self, object: Atom, index: usize, field: Atom) {
        if let Atom::Static(id) = object {
            let place = id.index() + 1 + index;
            (self.contents[place], self.words[place]) = packed(field);
        }
    }

    fn remember(&mut self, id: StaticId) {
        let hash_of = |&id: &StaticId| {
            let object = object(&self.words, &self.contents, id);
            hash(object.kind, object.fields())
        };
        self.interned.insert_unique(hash_of(&id), id, hash_of);
    }

    /// Drops the objects pushed since the size was `size`. None of them may be interned.
    pub fn truncate(&mut self, size: usize) {
        self.words.truncate(size);
        self.contents.truncate(size);
    }

    /// Keeps the objects whose headers are marked in `is_kept`, and the data if `is_data_kept`. Renumbers the functions
    /// that they refer to, and returns the map from old to new object ids.
    pub fn retain(
        &mut self,
        is_kept: &[bool],
        is_data_kept: bool,
        moved_code: impl Fn(FunctionId) -> FunctionId,
    ) -> impl Fn(StaticId) -> StaticId + 'static {
        let first = self.data;
        self.data = if is_data_kept { first } else { 0 };
        let mut places = vec![0; self.size() - first];
        let mut next = self.data;
        let mut is_copying = false;
        for old in first..self.size() {
            if self.contents[old] == Content::Header {
                is_copying = is_kept[old];
                places[old - first] = next as u32;
            }
            if is_copying {
                self.words[next] = self.words[old];
                self.contents[next] = self.contents[old];
                next += 1;
            }
        }
        self.truncate(next);
        if next < first {
            self.words.shrink_to_fit();
            self.contents.shrink_to_fit();
        }
        let moved = move |id: StaticId| match id.index().checked_sub(first) {
            Some(offset) => StaticId(places[offset]),
            None => id,
        };
        for (word, content) in self.words.iter_mut().zip(&self.contents).skip(self.data) {
            match content {
                Content::Static => *word = moved(StaticId(*word as u32)).0.into(),
                Content::Code => *word = moved_code(FunctionId(*word as u32)).0.into(),
                Content::Header | Content::Int | Content::Real | Content::Bare => {}
            }
        }
        for id in std::mem::take(&mut self.interned) {
            if is_kept[id.index()] {
                self.remember(moved(id));
            }
        }
        moved
    }
}

impl Objects for Statics {
    type Value = Atom;

    fn tag(&self, value: Atom) -> usize {
        self.object(value)
            .map_or(self.word(value) as usize, |object| {
                object.kind.tag() as usize
            })
    }

    fn field(&self, object: Atom, index: usize) -> Atom {
        self.object(object)
            .and_then(|object| object.field(index))
            .unwrap_or(Atom::ZERO)
    }

    fn word(&self, value: Atom) -> u64 {
        value.word().unwrap_or(0)
    }
}
