//! A program's static objects, laid out in memory as the heap would have them.

use crate::heap::{header, words_from};
use crate::lists::{noted, noted_length};
use pel_ir::{Atom, FunctionId, Kind, Program};
use rustc_hash::FxHashMap;

pub struct Image {
    words: Box<[u64]>,
    /// For a program with queries: the index that each function had after lowering, by the engine's word for it.
    codes: FxHashMap<u64, FunctionId>,
}

impl Image {
    /// Gives each object its address. The objects are written by [`Image::fill`].
    pub fn new(program: &Program) -> Image {
        Image {
            words: vec![0; program.statics.size()].into(),
            codes: FxHashMap::default(),
        }
    }

    /// Writes the objects. `code` gives the word by which the engine refers to a function.
    pub fn fill(&mut self, program: &Program, code: impl Fn(FunctionId) -> u64) {
        if program.oracle.is_some() {
            let functions = (0..).map(FunctionId).zip(&program.functions);
            self.codes = functions
                .map(|(id, function)| (code(id), function.lowered))
                .collect();
        }
        for (id, object) in program.statics.iter() {
            self.words[id.index()] = header(object.kind, object.fields().len());
            for (place, field) in (id.index() + 1..).zip(object.fields()) {
                self.words[place] = match field {
                    Atom::Code(id) => code(id),
                    _ => self.word(field).unwrap_or(0),
                };
            }
            // Whatever looks like the cell of a list gets a note of its length, which no run may write.
            let tail = object
                .field(1)
                .filter(|_| object.kind == Kind::Variant(1) && object.fields().len() == 2);
            let rest = match tail {
                Some(Atom::NIL) => Some(0),
                Some(Atom::Static(tail)) => noted_length(self.words[tail.index()]),
                _ => None,
            };
            if let Some(rest) = rest {
                self.words[id.index()] = noted(rest + 1, 0);
            }
        }
    }

    pub(crate) fn lowered_code(&self, word: u64) -> Option<FunctionId> {
        self.codes.get(&word).copied()
    }

    #[inline]
    pub(crate) fn words_from(&self, address: u64) -> Option<&[u64]> {
        words_from(&self.words, address)
    }

    /// The word for a constant that is not code.
    pub fn word(&self, atom: Atom) -> Option<u64> {
        match atom {
            Atom::Static(id) => Some(self.words.as_ptr() as u64 + 8 * id.index() as u64),
            _ => atom.word(),
        }
    }
}
