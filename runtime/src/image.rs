//! A program's static objects, laid out in memory as the heap would have them.

use crate::heap::header;
use crate::lists::{noted, noted_length};
use pel_ir::{Atom, FunctionId, Kind, Program};

pub struct Image {
    words: Box<[u64]>,
}

impl Image {
    /// Gives each object its address. The objects are written by [`Image::fill`].
    pub fn new(program: &Program) -> Image {
        Image {
            words: vec![0; program.statics.size()].into(),
        }
    }

    /// Writes the objects. `code` gives the word by which the engine refers to a function.
    pub fn fill(&mut self, program: &Program, code: impl Fn(FunctionId) -> u64) {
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

    /// The word for a constant that is not code.
    pub fn word(&self, atom: Atom) -> Option<u64> {
        match atom {
            Atom::Static(id) => Some(self.words.as_ptr() as u64 + 8 * id.index() as u64),
            _ => atom.word(),
        }
    }
}
